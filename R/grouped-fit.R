#' Make the result of `gfe()`, `wgfe()` or `ggfe()`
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
  if (!is.null(panel[["structural"]]) || is_corrected(list(panel = panel, settings = settings))) {
    list2env(structural_parts(panel, settings, group, estimates, selection, path), environment())
  }
  n_groups <- max(group)
  problem <- partition_problem(panel, settings)
  estimates <- estimates %||% fit_partition(problem, group, n_groups)
  known <- !is.null(labels)
  labels <- labels %||% as.character(seq_len(n_groups))
  rows <- partition_residuals(problem, group, estimates)
  periods <- if (settings$effects == "time" && !panel$cross_section) panel$time_labels
  piece <- list(panel = panel, settings = settings, group = group, estimates = estimates)
  first_stage <- grouped_first_stage(piece, labels)
  new_fit(
    c(settings$estimator, "latentpanel_grouped"), spec, panel, estimates$coefficients,
    map = coef_map(settings$varying, n_groups),
    fitted = panel$y - rows$residuals, residuals = rows$residuals,
    objective = estimates$objective, search = search,
    stats = c(
      list(groups = n_groups, r.squared = r_squared(panel, rows$residuals)),
      grouped_likelihood(panel, settings, group, estimates),
      if (!is.null(first_stage)) list(first_stage_f = min(first_stage$f))
    ),
    group = group, group_labels = labels, known = known, settings = settings, estimates = estimates,
    effects = structure(estimates$effects, dimnames = list(labels, periods %||% "(Intercept)")),
    unit_levels = rows$unit_effects, path = path, first_stage = first_stage,
    selection = selection %||% selection_table(panel, settings, list(estimates), n_assigned = 0)
  )
}

#' The normal likelihood at a fit's groups and estimates
#'
#' `gfe()` has one variance, as `lm()` has. `wgfe()` has one for each group, and `ggfe()` a matrix.
#' @inheritParams new_grouped_fit
#' @return A list of numbers: `logLik`, `parameters`, `deviance` and `sigma`. A model with
#'   instruments has only the last two.
#' @noRd
grouped_likelihood <- function(panel, settings, group, estimates) {
  n <- panel$n_rows
  deviance <- sum(estimates$squares)
  rows <- sum_by(as.double(diff(panel$unit_start)), group, max(group))[, 1L]
  log_variances <- switch(settings$estimator,
    gfe = log(deviance / n),
    wgfe = log(estimates$squares / rows),
    ggfe = apply(estimates$covariances, 3L, function(x) determinant(x)$modulus / nrow(x))
  )
  n_variances <- length(log_variances) *
    if (settings$estimator == "ggfe") choose(panel$n_periods + 1, 2) else 1
  statistics <- list(
    logLik = (sum(log(panel$weights %||% 1)) - sum(rows * (log(2 * pi) + 1 + log_variances))) / 2,
    parameters = estimates$n_parameters + n_variances, deviance = deviance,
    sigma = if (n > estimates$n_parameters) sqrt(deviance / (n - estimates$n_parameters)) else NaN
  )
  if (has_instruments(panel)) statistics[c("deviance", "sigma")] else statistics
}

#' @export
upgrade_format_1.latentpanel_grouped <- function(fit) {
  names(fit)[names(fit) == "design"] <- "settings"
  clashed <- duplicated(names(fit$coefficients))
  map <- coef_map(fit$settings$varying, length(fit$group_labels))
  fit <- set_coefficients(fit, fit$estimates$coefficients, map)
  fit$stats <- c(
    fit$stats[c("groups", "r.squared")],
    grouped_likelihood(fit$panel, fit$settings, fit$group, fit$estimates)
  )
  if (!is.null(fit[["bootstrap"]])) {
    # Format 1 holds, for a repeated name, the draws of the first coefficient that had it.
    fit$bootstrap$draws$coefficients[, clashed] <- NA
    colnames(fit$bootstrap$draws$coefficients) <- names(fit$coefficients)
  }
  set_variance(keep_bic(fit))
}
