# What users of fixest, plm, flexmix, PAGFL and base R type, and what to write here.

#' Other packages' arguments
#'
#' @return A list of lists: `theirs` (a character vector), `ours` (a string, the argument that a
#'   function must have for the advice to apply) and `advice` (a cli template, or `NULL`).
#' @noRd
argument_habits <- function() {
  habit <- function(theirs, ours, advice = NULL) list(theirs = theirs, ours = ours, advice = advice)
  errors <- c("vcov", "vcov.", "se", "ssc", "robust", "se_type", "clusters", "cluster_by")
  list(
    habit(c("G", "K", "k", "n_groups", "ngroups", "centers", "n_clusters"), "groups"),
    habit("lambda", "groups", "To choose the number of groups, give a range: `groups = 1:6`."),
    habit(
      c("panel.id", "panel", "id", "unit", "time", "idvar", "timevar", "n_periods"), "index",
      "Name the unit and time columns in `index`, as in `index = c(\"firm\", \"year\")`."
    ),
    habit(c("fml", "form"), "formula"),
    habit(c("new_data", "data"), "newdata"),
    habit(errors, "vcov"),
    habit(errors, "type", "Choose the kind of variance with `type`, or clusters with `cluster`."),
    habit(
      errors, "cluster",
      "Errors are clustered by unit, or by `cluster = ~ column`. Choose another kind after
       fitting, as in `summary(fit, vcov = )`."
    ),
    habit(errors, "formula", "Inference comes after fitting: see `confint()` and the help page."),
    habit(
      c("fixef", "fe", "fixed_effects"), "absorb",
      "Name fixed effects in `absorb`, as in `absorb = ~ industry`, or set `unit_effects = TRUE`."
    ),
    habit(
      c("model", "effect", "fixef", "fe", "within"), "unit_effects",
      "For an intercept for each unit, set `unit_effects = TRUE`. The groups' own effects are
       chosen by `effects`."
    ),
    habit(
      c("nrep", "nstart", "starts", "iter.max", "max_iter", "maxit", "tol"), "control",
      "The search is set by `control`, as in `control = search_control(starts = 100)`."
    ),
    habit(c("nrep", "nstart"), "starts"),
    habit(c("R", "B", "reps", "nboot"), "replicates"),
    habit(c("Z", "instruments", "inst", "iv"), "formula", "Where an estimator takes instruments,
          they follow a bar in the formula, as in `y ~ x + w | z + w`."),
    habit("offset", "formula", "Put it in the formula, as in `y ~ x + offset(w)`."),
    habit(c("na.action", "na.rm"), "formula", "Incomplete rows are always dropped, and counted."),
    habit(c("split", "fsplit"), "by"),
    habit(c("split", "fsplit"), "subset", "Fit each sample with `subset`."),
    habit(
      c("nthreads", "threads", "parallel", "cores", "mc.cores"), "...",
      "Set the threads with `options(latentpanel.threads = )`."
    ),
    habit("seed", "...", "Call `set.seed()` first.")
  )
}
