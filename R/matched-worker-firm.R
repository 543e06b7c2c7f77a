#' Worker and firm effects, with firms in classes
#'
#' How much of the variance of wages is due to workers, to firms, and to the sorting of workers into
#' firms? With an effect for each firm, as in Abowd, Kramarz and Margolis (1999), the answer is
#' biased when few workers move: the variance of the firm effects is overstated, and sorting can get
#' the wrong sign. `worker_firm()` first sorts the firms into a few classes by their distributions
#' of wages, so that many movers identify each effect. [wage_decomposition()] gives the answer.
#'
#' @section Model:
#' The wage of worker \eqn{i} in period \eqn{t}, at a firm of class \eqn{k}, is
#' \deqn{y_{it} = x_{it}'\theta + a_i + \psi_k + u_{it}.}{y_it = x_it' theta + a_i + psi_k + u_it.}
#' Who moves where may depend on the effects, but not on the errors.
#'
#' 1. Each firm's distribution of wages, net of the regressors, is evaluated at the 19 ventiles of
#'    all wages. Firms are classified by k-means on those shares, weighted by their rows. Classes
#'    are numbered by their mean wage, lowest first.
#' 2. The slopes and effects are those of least squares at these classes. Workers who change class
#'    identify the \eqn{\psi_k}{psi_k}, in the largest set of classes that they connect.
#' 3. The jackknife halves the workers of each firm, movers and stayers apart, and does both steps
#'    on each half. It corrects the variances and the covariance, not the slopes or the effects.
#'
#' The idea is that of Bonhomme, Lamadon and Manresa (2019). The details are ours, and rest on
#' simulations.
#'
#' @section Limits:
#' * **Sorting is overstated where firms are classified by whom they hire.** A firm's wages reflect
#'   its workers as well as its own effect. In simulations with no sorting at all and ten workers to
#'   a firm, the correlation came out at 0.07, and the variance of firm effects a fifth too low.
#'   Where firms differ in whom they hire for reasons other than their pay, a true 0.24 came out at
#'   0.33. No check can see this.
#' * Firms in one class share one effect, so the variance of firm effects is somewhat understated.
#' * The variance of the worker effects is corrected for their noise as if the errors were
#'   uncorrelated over time. With persistent errors it is too high.
#' * Workers who are seen once are left out, and counted. A worker has one job in a period.
#' * Standard errors of slopes and effects are clustered by worker and take the classes as known.
#'   Those of the decomposition come from [add_bootstrap()].
#' * There are at most 1,000 classes.
#'
#' @section Checks:
#' [diagnose()] lists these:
#' * `"small_firms"`: the share of rows in firms with fewer than five workers, whose wages say more
#'   about those workers than about the firm. It fails above a quarter.
#' * `"connected"`: the share of rows in classes that no mover links to the largest connected set.
#'   They have no effect, and are left out of the decomposition. It fails if there are any.
#' * `"movers"`: the share of the variance of the class effects that is sampling noise. It fails
#'   above a fifth.
#' * `"jackknife"`: whether both halves could be estimated, on the connected set of the whole. If
#'   not, the decomposition is left uncorrected.
#' * `"nickell"`: the regressors made from another period's wage. It fails if there are any.
#'
#' @inheritParams gfe
#' @param formula A formula for the wage, usually in logarithms, such as `y ~ 1` or
#'   `y ~ I(age^2) + factor(year)`. The worker effects take the place of the intercept.
#' @param data A data frame with a row for each worker and period, in any order.
#' @param index A character vector: the names of the worker and the time column.
#' @param firm A one-sided formula that names the column of firms.
#' @param groups A whole number of classes, or a one-sided formula that names a column of known
#'   classes, which must be constant within firms.
#' @param bias A string: `"jackknife"` or `"none"`.
#' @return A fit of class `worker_firm`. Read it with [wage_decomposition()], the
#'   [standard methods][latentpanel-methods], [group_effects()] for the effects of the classes,
#'   which have mean zero over the rows, and [its own methods][worker_firm-methods].
#' @references
#' Abowd, J. M., Kramarz, F. and Margolis, D. N. (1999). High wage workers and high wage firms.
#' *Econometrica*, 67(2), 251-333.
#'
#' Bonhomme, S., Lamadon, T. and Manresa, E. (2019). A distributional framework for matched employer
#' employee data. *Econometrica*, 87(3), 699-739.
#' @examples
#' set.seed(1)
#' jobs <- simulate_worker_firm(n_workers = 5000, n_firms = 250)
#' fit <- worker_firm(y ~ 1, jobs, c("unit", "time"), firm = ~firm)
#' summary(fit)
#' c(firm = var(jobs$firm_effect), correlation = cor(jobs$firm_effect, jobs$worker_effect))
#' plot(fit)
#' @export
worker_firm <- function(formula, data, index, firm, groups = 10, ..., bias = c("jackknife", "none"),
                        subset, control = search_control()) {
  check_dots_empty()
  spec <- capture_call("worker_firm")
  if (missing(firm)) {
    abort(c(
      "{.arg firm} is missing.",
      i = "Name the column of firms, as in {.code firm = ~ employer}."
    ), class = "latentpanel_error_argument")
  }
  check_one_sided(firm, null = FALSE)
  groups <- check_groups(groups, several = FALSE)
  known <- inherits(groups, "formula")
  settings <- list(bias = check_choice(bias), control = check_control(control))
  panel <- build_panel(
    formula, data, index,
    subset = substitute(subset), extras = list(firm = firm, groups = if (known) groups),
    cross_section = FALSE
  )
  panel <- drop_collinear(drop_singletons(panel), "unit")
  firms <- code_firms(panel)
  classes <- if (known) known_firm_classes(panel, firms)
  settings$known <- classes$code
  settings$n_classes <- if (known) length(classes$labels) else groups
  check_firms(firms, settings$n_classes)
  panel$extras <- NULL

  samples <- matched_samples(panel, firms, settings)
  estimate <- estimate_matched(samples, settings, keep = TRUE, call = environment())
  new_matched_fit(spec, panel, firms, settings, estimate, classes$labels)
}

#' The firms of a panel
#' @param panel A list from `build_panel()`, with `firm` among its extras.
#' @param call The frame or call to blame.
#' @return A list: `code`, by row; `labels` and `workers`, by firm; and `moved`, 0 or 1 by worker.
#' @noRd
code_firms <- function(panel, call = parent.frame()) {
  firms <- panel_classes(panel, "firm", by_unit = FALSE, call = call)
  if (is_categorical(panel$extras$firm[[1L]])) {
    warn_doubtful_ids(firms$labels, names(panel$extras$firm)[1L])
  }
  c(firms, .Call(ffi_matched_workers, matched_problem(panel, firms)))
}

#' The classes that the user gave, with a `code` for each firm
#' @inheritParams code_firms
#' @param firms A list from `code_firms()`.
#' @noRd
known_firm_classes <- function(panel, firms, call = parent.frame()) {
  classes <- panel_classes(panel, "groups", by_unit = FALSE, call = call)
  code <- classes$code[match(seq_along(firms$labels), firms$code)]
  row <- which(code[firms$code] != classes$code)[1L]
  if (!is.na(row)) {
    abort(c(
      "The classes in {.arg groups} must be constant within each firm.",
      x = "Firm {firms$labels[firms$code[row]]} is in another class in row {panel$row[row]}."
    ), class = "latentpanel_error_data", call = call)
  }
  list(code = code, labels = classes$labels)
}

#' Refuse firms that can't be put in so many classes, or that nobody moves between
#' @inheritParams known_firm_classes
#' @param n_classes A whole number.
#' @noRd
check_firms <- function(firms, n_classes, call = parent.frame()) {
  check_limit(n_classes, 1000, "classes", "Ten are usually enough.", call)
  n_firms <- length(firms$labels)
  if (n_classes > n_firms) {
    abort(c(
      "Can't form more classes than there are firms.",
      x = "{.arg groups} is {n_classes}, but the data have {n_firms} firm{?s}.",
      i = "Set {.arg groups} to {n_firms} or less."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (n_classes > 1L && max(firms$moved) == 0L) {
    abort(c(
      "There are no movers: no worker is seen in two firms.",
      x = "Only workers who move can tell a firm's effect from those of its workers.",
      i = "Check {.arg firm} and {.arg index}, or use more periods."
    ), class = "latentpanel_error_data", call = call)
  }
}
