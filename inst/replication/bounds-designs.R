# What the studies of bounds share: a dynamic panel, and the variants of it that they draw.

#' A panel in which each unit has its own level, persistence and slope
#'
#' Each series runs for 20 periods before it is seen.
#' @param units,periods Whole numbers. The first period only supplies a lag.
#' @param persistence,slope Two numbers each: the range of a uniform coefficient. Without `slope`
#'   there is no second regressor.
#' @param level_sd A number: the spread of the levels to which the units return.
#' @param scale_sd A number: the spread of the logarithms of the units' error scales.
#' @param feedback A number: how much `x` responds to the last outcome.
#' @param shock A function that draws a given number of errors of variance 1.
#' @return A data frame of `unit`, `time`, `y` and `x`. Its attribute `truth` has the population's
#'   mean persistence and slope.
dynamic_panel <- function(units, periods, persistence = c(0.6, 0.95), slope = NULL, level_sd = 1,
                          scale_sd = 0, feedback = 0, shock = stats::rnorm) {
  uniform <- function(range) stats::runif(units, min(range), max(range))
  rho <- uniform(persistence)
  beta <- uniform(c(slope, if (is.null(slope)) 0))
  level <- level_sd * stats::rnorm(units)
  scale <- 0.3 * exp(scale_sd * stats::rnorm(units))
  y <- x <- matrix(level, 20L + periods, units, byrow = TRUE)
  for (t in seq_len(nrow(y))[-1L]) {
    x[t, ] <- 0.5 * x[t - 1L, ] + 0.1 * level + feedback * y[t - 1L, ] + 0.3 * stats::rnorm(units)
    y[t, ] <- level + rho * (y[t - 1L, ] - level) + beta * x[t, ] + scale * shock(units)
  }
  seen <- 20L + seq_len(periods)
  structure(
    data.frame(
      unit = rep(seq_len(units), each = periods), time = seq_len(periods),
      y = c(y[seen, ]), x = c(x[seen, ])
    ),
    truth = c(mean(persistence), if (!is.null(slope)) mean(slope))
  )
}

# Arguments of dynamic_panel().
variants <- list(
  persistent = list(),
  `exogenous x` = list(persistence = c(0.2, 0.8), slope = c(-1, 3)),
  `predetermined x` = list(persistence = c(0.2, 0.8), slope = c(0, 1), feedback = -0.2),
  `same persistence` = list(persistence = c(0.5, 0.5)),
  `heavy tails` = list(
    persistence = c(0, 0.8), scale_sd = 0.7, shock = function(n) stats::rt(n, 5) * sqrt(0.6)
  ),
  `identical units` = list(persistence = c(0.5, 0.5), level_sd = 0)
)

#' Fit the model of a variant; a draw that earns a warning counts like any other
#' @param panel A result of `dynamic_panel()`.
#' @param variant An element of `variants`.
#' @param ... Arguments of `rc_bounds()`.
#' @return Bounds on the slopes.
fit_variant <- function(panel, variant, ...) {
  terms <- c("lag(y)", if (!is.null(variant$slope)) "x")
  suppressMessages(suppressWarnings(rc_bounds(
    stats::reformulate(terms, "y"), panel, c("unit", "time"),
    terms = terms, predetermined = if (!is.null(variant$feedback)) ~x, ...
  )))
}
