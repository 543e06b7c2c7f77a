# The checks that a fuzzy regression's groups, and their mean effect, are what they seem.

#' Those checks, as a list
#' @param fit An `fcm_reg` fit.
#' @noRd
fcm_bias_checks <- function(fit) {
  if (is.null(fit$search)) {
    return(list())
  }
  design <- fcm_design(fit$panel, fit$settings)
  single <- design$n_outcomes == 1L
  remedy <- "It misleads mix_reg() too: to compare known groups, use groups = ~ column."
  list(
    if (ncol(design$x) > 0L) discrete_outcome_check(fit, remedy),
    if (!is.null(design$first_stage)) fcm_first_stage_check(fit, design),
    if (single && !fit$panel$cross_section) fcm_levels_check(fit, design),
    if (single && is.null(design$first_stage) && design$n_varying > 0L) fcm_mean_check(fit, design)
  )
}

#' The check `"unit_effects"`
#' @inheritParams fcm_first_stage_check
#' @noRd
fcm_levels_check <- function(fit, design) {
  fits <- fcm_group_fits(fit, design$x[, order(design$columns), drop = FALSE], design$level)
  residuals <- c(fit$panel$y) - (fit$panel$offset %||% 0) - do.call(cbind, fits)
  levels <- if (ncol(fit$effects) > 0L) rowMeans(fit$effects) else numeric(length(fits))
  level_groups_check(fit, residuals, levels, if (is.null(fit$first_stage)) "mgfe" else "gfe")
}

#' The check that the weights do not follow the first stage's residual
#'
#' Its value is the largest correlation between the two, over groups and endogenous regressors.
#' @param design The fit's list from `fcm_design()`.
#' @inheritParams fcm_bias_checks
#' @noRd
fcm_first_stage_check <- function(fit, design) {
  panel <- fit$panel
  centre <- function(x) sweep(x, 2L, crossprod(design$weight, x))
  residuals <- centre(means_by(design$first_stage$residuals, panel$unit, panel$n_units))
  weights <- centre(fit$membership)
  g <- rep(seq_len(ncol(weights)), ncol(residuals))
  j <- rep(seq_len(ncol(residuals)), each = ncol(weights))
  products <- design$weight * weights[, g] * residuals[, j]
  spread <- function(x) sqrt(colSums(design$weight * x^2))
  correlation <- abs(colSums(products)) / (spread(weights)[g] * spread(residuals)[j])
  noise <- sqrt(colSums(sum_by(products, panel$cluster, panel$n_clusters)^2))
  failed <- correlation > 0.15 & abs(colSums(products)) > 3.3 * noise
  new_check(
    "first_stage", !any(failed, na.rm = TRUE), max(correlation, 0, na.rm = TRUE),
    "The groups follow the first stage's residual, so their slopes differ even if every unit has the
     same effect. For the mean effect use groups = 1, which is two-stage least squares. For groups
     in the effect of the instrument, put it in place of the regressor in mix_reg()."
  )
}

#' The check that the mean of the units' slopes agrees with least squares, where groups overlap
#'
#' Its value is their largest difference, in standard errors of least squares.
#' @inheritParams fcm_first_stage_check
#' @noRd
fcm_mean_check <- function(fit, design) {
  panel <- fit$panel
  own <- seq_len(design$n_varying)
  loads <- tcrossprod(design$basis$q, design$basis$r_inverse[own, , drop = FALSE])
  influence <- sum_by(loads, panel$unit, panel$n_units, design$row_weight * c(design$y))
  influence <- design$scale * influence
  error_of <- function(x) standard_errors(cluster_sandwich(list(scores = x), fit_clusters(fit)))
  means <- fit$solutions[[fit$taken]]$mean_slopes[fit$settings$varying]
  pooled <- stats::setNames(fit$pooled, colnames(panel$x))[fit$settings$varying]
  distance <- abs(means - pooled) / error_of(influence)
  failed <- distance > 1 & fit$stats$partition.coefficient < 0.95
  if (any(failed, na.rm = TRUE)) {
    noise <- error_of(fcm_average_influence(fit, FALSE, FALSE) - influence)
    failed <- failed & abs(means - pooled) > stats::qnorm(1 - 0.025 / length(own)) * noise
  }
  worst <- order(!failed %in% TRUE, -distance)[1L]
  new_check(
    "mean_effect", !isTRUE(failed[worst]), distance[worst],
    "The mean slope of {names(pooled)[worst]} is {format_number(means[worst], 3L)}, but least
     squares gives {format_number(pooled[worst], 3L)}. Fuzzy weights bias it where unequal groups
     overlap. Use mix_reg(), whose slopes and shares allow for overlap."
  )
}
