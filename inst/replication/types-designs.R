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

#' Stationary autoregressive noise of variance one
#' @param n_units,n_periods Whole numbers.
#' @param persistence A number from 0 to 1.
#' @return A double vector, unit after unit.
persistent_noise <- function(n_units, n_periods, persistence = 0) {
  shocks <- matrix(stats::rnorm(n_units * n_periods), n_periods)
  shocks[-1L, ] <- shocks[-1L, ] * sqrt(1 - persistence^2)
  c(stats::filter(shocks, persistence, "recursive"))
}

#' The index of a balanced panel, unit after unit
#' @inheritParams persistent_noise
#' @return A data frame.
empty_panel <- function(n_units, n_periods) {
  expand.grid(time = seq_len(n_periods), unit = seq_len(n_units))
}

#' Ordinary unit effects, a slope of one, and a persistent regressor that is correlated with them
#' @inheritParams persistent_noise
#' @return A data frame with the true `slope`.
draw_two_way <- function(n_units = 200L, n_periods = 10L) {
  panel <- empty_panel(n_units, n_periods)
  level <- stats::rnorm(n_units)
  lasting <- 0.7 * level + stats::rnorm(n_units, sd = sqrt(0.51))
  panel$x <- lasting[panel$unit] + stats::rnorm(nrow(panel), sd = 0.3)
  panel$slope <- 1
  panel$y <- panel$x + level[panel$unit] + stats::rnorm(n_periods)[panel$time] +
    stats::rnorm(nrow(panel), sd = 0.3)
  panel
}

#' An endogenous regressor whose slope follows the type, and unit effects that do not
#' @inheritParams persistent_noise
#' @param spread A number: the slope is one plus this times the type, whose deviation is 0.22.
#' @param scales A number: the deviation of the logarithm of the units' error scales.
#' @param interactive A number: the size of a time effect that is proportional to the type.
#' @param confounded A number from 0 to 1: the correlation of the instrument's and the outcome's
#'   unit effects.
#' @return A data frame with the true `type` and `slope`.
draw_mixed <- function(n_units = 500L, n_periods = 15L, spread = 2, persistence = 0, scales = 0,
                       interactive = 0, confounded = 0.7) {
  panel <- empty_panel(n_units, n_periods)
  each_unit <- function(sd = 1) stats::rnorm(n_units, sd = sd)[panel$unit]
  noise <- function() persistent_noise(n_units, n_periods, persistence)
  panel$type <- stats::rbeta(n_units, 2, 2)[panel$unit] - 0.5
  panel$slope <- 1 + spread * panel$type
  level <- each_unit()
  path <- interactive * panel$type * stats::rnorm(n_periods)[panel$time]
  shock <- noise()
  error <- (shock + sqrt(3) * noise()) / 2 * exp(each_unit(scales))
  panel$z <- confounded * level + each_unit(sqrt(1 - confounded^2)) + path + noise()
  panel$x <- panel$z + level / 2 + shock
  panel$y <- panel$slope * panel$x + 2 * level + path + stats::rnorm(n_periods)[panel$time] + error
  panel
}

#' The mixed design with trends, and each unit seen for a run of eight or more periods
#' @inheritParams persistent_noise
#' @return A data frame.
draw_unbalanced <- function(n_units = 500L, n_periods = 15L) {
  panel <- draw_mixed(n_units, n_periods)
  trend <- panel$time / 2
  panel[c("x", "z")] <- panel[c("x", "z")] + trend
  panel$y <- panel$y + (panel$slope + 2) * trend
  span <- sample(8:n_periods, n_units, replace = TRUE)
  before <- floor(stats::runif(n_units) * (n_periods - span + 1))
  panel[(panel$time - before[panel$unit] - 1) %/% span[panel$unit] == 0, ]
}

#' Consumers who are rationally addicted, and foresee prices and tastes
#' @inheritParams persistent_noise
#' @param spread A number up to 0.35: the lag's coefficient is 0.35 plus this times the type, and
#'   the lead's is nine tenths of it.
#' @return A data frame with consumption `y`, the price `p`, and the true `lag`.
draw_addicts <- function(n_units = 500L, n_periods = 20L, spread = 0) {
  n_steps <- n_periods + 40L
  lag <- 0.35 + spread * (stats::rbeta(n_units, 2, 2) - 0.5)
  price <- matrix(persistent_noise(n_units, n_steps, 0.3), n_steps)
  path <- -price + stats::rnorm(n_units * n_steps, sd = 0.5)
  # The solution that stays bounded discounts the future at one root and the past at the other.
  half <- (1 + sqrt(1 - 3.6 * lag^2)) / 2
  for (t in (n_steps - 1L):1) path[t, ] <- path[t, ] + 0.9 * lag / half * path[t + 1L, ]
  for (t in 2:n_steps) path[t, ] <- path[t, ] + lag / half * path[t - 1L, ]
  kept <- 20L + seq_len(n_periods)
  panel <- empty_panel(n_units, n_periods)
  cbind(panel, y = c(path[kept, ]) / half[panel$unit], p = c(price[kept, ]), lag = lag[panel$unit])
}

#' Fit the model of any of these designs, quietly
#' @param panel A data frame.
#' @param ... Arguments of `tfe()`.
#' @return A fit.
fit_design <- function(panel, ...) {
  models <- list(
    x1 = y ~ x1 + x2 | z1 + z2, z = y ~ x | z, x = y ~ x,
    p = y ~ lag(y) + lead(y) + p | p + lag(p) + lead(p)
  )
  model <- models[[intersect(names(models), names(panel))[1L]]]
  suppressMessages(suppressWarnings(tfe(model, panel, c("unit", "time"), ...)))
}
