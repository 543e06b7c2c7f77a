#' Make the result of `gfe()` or `wgfe()`
#'
#' @param spec A list from `capture_call()`.
#' @param panel A list from `build_panel()`.
#' @param settings A list, as for `partition_problem()`.
#' @param group An integer vector: each unit's group.
#' @param labels A character vector that names known groups, or `NULL` for estimated ones.
#' @param estimates A list from `fit_partition()`, or `NULL` to fit it here.
#' @param search A list with `starts`, `hits` and `tolerance`, or `NULL`.
#' @param selection A data frame from `selection_table()`, or `NULL` for known groups.
#' @param path A list from `search_path()` if several numbers of groups were tried, or `NULL`.
#' @return A `latentpanel_fit` that also holds these arguments, `known`, `effects`, and
#'   `unit_levels`, the unit effects if there are any.
#' @noRd
new_grouped_fit <- function(spec, panel, settings, group, labels = NULL, estimates = NULL,
                            search = NULL, selection = NULL, path = NULL) {
  n_groups <- max(group)
  problem <- partition_problem(panel, settings)
  estimates <- estimates %||% fit_partition(problem, group, n_groups)
  known <- !is.null(labels)
  labels <- labels %||% as.character(seq_len(n_groups))
  selection <- selection %||% selection_table(panel, settings, list(estimates), n_assigned = 0)
  names(estimates$coefficients) <- slope_names(colnames(panel$x), settings$varying, labels)
  report_estimates(estimates, labels)

  rows <- partition_residuals(problem, group, estimates)
  periods <- if (settings$effects == "time" && !panel$cross_section) panel$time_labels
  fit <- new_fit(
    c(settings$estimator, "latentpanel_grouped"), spec, panel,
    coefficients = with_dropped_terms(panel, estimates$coefficients, settings$varying, n_groups),
    vcov = list(), fitted = panel$y - rows$residuals, residuals = rows$residuals,
    objective = estimates$objective, search = search,
    stats = list(
      groups = n_groups, r.squared = 1 - sum(estimates$squares) / total_squares(problem),
      BIC = selection$criterion[selection$groups == n_groups]
    ),
    group = group, group_labels = labels, known = known, design = settings, estimates = estimates,
    effects = structure(estimates$effects, dimnames = list(labels, periods %||% "(Intercept)")),
    unit_levels = rows$unit_effects, selection = selection, path = path
  )
  fit$vcov$cluster <- align_vcov(slope_variance(fit), names(fit$coefficients))
  unmeasured <- unmeasured_slopes(fit)
  if (length(unmeasured) > 0L) {
    warn(c(
      "The standard error{?s} of {.code {unmeasured}} {?is/are} far too small.",
      x = "Clustering can't measure the noise in a slope whose group has so few units or clusters.",
      i = "Use fewer groups, let fewer slopes vary, or cluster more finely."
    ), class = "latentpanel_warning_one_cluster")
  }
  fit
}

#' The outcome's weighted sum of squares about its mean
#' @param problem A list from `partition_problem()`.
#' @return A number.
#' @noRd
total_squares <- function(problem) {
  sum(outcome_moments(problem, rep(1L, problem$n_units), 1L)$squares)
}

#' Say what the partition leaves unidentified or unsettled
#' @inheritParams new_grouped_fit
#' @return Nothing.
#' @noRd
report_estimates <- function(estimates, labels) {
  aliased <- names(which(is.na(estimates$coefficients)))
  if (length(aliased) > 0L) {
    inform(c(i = "Dropped {.code {aliased}}: collinear with the group effects or the other
                  regressors, at the groups found."), class = "latentpanel_message_collinear")
  }
  collapsed <- labels[estimates$collapsed]
  if (length(collapsed) > 0L) {
    warn(c(
      "The variance of group{?s} {collapsed} collapses to zero.",
      x = "The estimator gives a group that it fits exactly, in some direction, all the weight. So
           the slopes and their standard errors may rest on that group alone.",
      i = "Use fewer groups, or {.fn gfe}."
    ), class = "latentpanel_warning_collapse")
  } else if (!estimates$converged) {
    warn(
      "The reweighting did not converge, so the slopes are approximate.",
      class = "latentpanel_warning_convergence"
    )
  }
}
