# What the studies of type fixed effects share: the shapes of curve, and how a fit is scored.

shapes <- list(
  linear = identity,
  shifted = function(type) type + 1,
  steep = function(type) 3 * type,
  logarithm = function(type) cbind(type, log(type + 0.6)),
  sine = function(type) cbind(sin(2 * pi * type) / 2, type),
  parabola = function(type) cbind(type, 2 * type^2),
  flat = function(type) 0 * type
)

#' Fit the model of `simulate_tfe()`; a draw that earns a warning counts like any other
#' @param panel A data frame from `simulate_tfe()`.
#' @param ... Arguments of `tfe()`.
#' @return A fit.
fit_types <- function(panel, ...) {
  suppressWarnings(tfe(y ~ x1 + x2 | z1 + z2, panel, c("unit", "time"), ...))
}

#' The errors of estimated unit slopes
#' @param slopes A units by two double matrix.
#' @param panel A data frame from `simulate_tfe()`.
#' @param types A numeric vector of estimated types, or `NULL`.
#' @return A named double vector.
score_slopes <- function(slopes, panel, types = NULL) {
  truth <- panel[panel$time == 1L, ]
  errors <- unname(slopes - cbind(truth$slope1, truth$slope2))
  c(
    bias = colMeans(errors), rmse = sqrt(colMeans(errors^2)),
    median = apply(abs(errors), 2L, stats::median),
    correlation = if (is.null(types)) NA else abs(stats::cor(types, truth$type))
  )
}

#' The errors of a fit from `tfe()`
#' @param fit A fit.
#' @inheritParams score_slopes
#' @return A named double vector.
score_fit <- function(fit, panel) {
  c(score_slopes(unit_coef(fit), panel, unit_types(fit)), bandwidth = fit$bandwidth)
}
