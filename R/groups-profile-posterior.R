# The probabilities of membership that group_profile() corrects with, for every kind of fit.

#' What is not known about a fit's groups
#' @param fit A `latentpanel_fit` with groups.
#' @return `NULL` if the groups are to be taken as they are. Otherwise the list of
#'   `group_probabilities()` with `controls`, a centred double matrix over the units, or `NULL`; and
#'   `own`, the names of the columns on which the probabilities rest.
#' @noRd
uncertain_groups <- function(fit) {
  doubt <- if (length(group_labels(fit)) > 1L && !groups_are_known(fit)) group_probabilities(fit)
  # With unit effects, the units' means play no part in the probabilities.
  if (is.null(doubt) || isTRUE(fit$settings$unit_effects)) {
    return(doubt)
  }
  panel <- fit$panel
  x <- panel$x[, !holds_outcome(panel) & !is_endogenous(panel), drop = FALSE]
  x <- cbind(panel$designs$membership$x, x)
  x <- x[, seq_len(min(ncol(x), panel$n_units %/% 20L)), drop = FALSE]
  means <- means_by(x, panel$unit, panel$n_units)
  own <- c(all.vars(panel$formula), all.vars(panel$designs$membership$formula))
  c(doubt, list(controls = if (ncol(x) > 0L) sweep(means, 2L, colMeans(means)), own = own))
}

#' The posterior probabilities of a fit's groups
#' @param fit A `latentpanel_fit` with two or more estimated groups.
#' @return `NULL` if it has none. Otherwise a list: `membership`, units by groups, and the
#'   `posterior` and `parts` that `posterior_influence()` takes.
#' @noRd
group_probabilities <- function(fit) {
  UseMethod("group_probabilities")
}

#' @export
group_probabilities.default <- function(fit) {
  NULL
}

#' The list of `group_probabilities()`, from a mixture that is started at a fit's groups
#' @param fit A `latentpanel_fit`.
#' @param panel,settings Its regression, as for `partition_problem()`.
#' @noRd
probabilities_near <- function(fit, panel, settings) {
  n_groups <- length(group_labels(fit))
  sizes <- tabulate(fit$group, n_groups)
  found <- if (all(sizes > 0L)) mixture_near(panel, settings, fit$group)
  if (!is.null(found)) {
    likeliest <- max.col(found$units$posterior, "first")
    order <- match_partitions(fit$group, likeliest, n_groups, n_groups)
    kept <- tabulate(fit$group[order[fit$group] == likeliest], n_groups)
  }
  if (is.null(found) || any(kept < sizes / 2)) {
    inform(c(
      "A mixture does not bear out these groups, so the profile takes them as they were assigned.",
      i = "Units in the wrong group then hide differences. Use {.fn mgfe} or {.fn mix_reg}."
    ), class = "latentpanel_message_profile")
    return(NULL)
  }
  inverse <- mgfe_curvature(found$problem, found$theta)$inverse
  list(
    membership = found$units$posterior[, order],
    posterior = function(step) mgfe_units(found$problem, found$theta + step)$posterior[, order],
    parts = list(scores = found$units$scores, all = inverse)
  )
}

#' The maximum of the mixture likelihood that is nearest to a partition, an integer vector
#' @inheritParams probabilities_near
#' @return A list of the `problem`, `theta`, and `units` from `mgfe_units()`; or `NULL` if there is
#'   none, or the model is too large.
#' @noRd
mixture_near <- function(panel, settings, group) {
  problem <- partition_problem(panel, settings)
  estimates <- fit_partition(problem, group, max(group))
  panel$y <- panel$y - absorbed_part(problem$absorb, estimates)
  settings$lagged <- settings[["lagged"]] %||% holds_outcome(panel)
  design <- mgfe_design(panel, settings)
  model <- mgfe_model(design, group, estimates, "t")
  found <- if (!is.null(model) && model$at$size <= 2000L) fit_mgfe(design, model)
  if (!is.null(found) && !found$status %in% c("not_finite", "unbounded")) {
    problem <- mgfe_problem(design, found$model)
    list(problem = problem, theta = found$theta, units = mgfe_units(problem, found$theta, TRUE))
  }
}
