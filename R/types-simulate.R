#' Simulate a panel with type fixed effects
#'
#' Draws from a design after Rivero (2024, section 4.4), with two endogenous regressors and two
#' instruments, all of them correlated with the type. The paper gives both regressors the same first
#' stage, which leaves the slopes unidentified; here the first stages differ.
#'
#' @details
#' Types \eqn{\xi_i} are Beta(2, 2) less one half, and
#' \deqn{y_{it} = \theta_1(\xi_i) x_{1it} + \theta_2(\xi_i) x_{2it} + \alpha_{it} + u_{it},}
#' \deqn{x_{1it} = z_{1it} - z_{2it} + \alpha_{it} + v_{1it}, \quad
#'   x_{2it} = z_{1it} + z_{2it} + \alpha_{it} / 2 + v_{2it}.}
#' The instruments are normal with mean \eqn{\alpha_{it}}, variance 1 and correlation 0.5. The
#' errors \eqn{u}, \eqn{v_1} and \eqn{v_2} are standard normal with correlations 0.5. With
#' \eqn{\lambda_t} normal with standard deviation 0.5, the time effect \eqn{\alpha_{it}} is
#'
#' * `"two-way"`: \eqn{\xi_i + \lambda_t};
#' * `"interactive"`: \eqn{\xi_i \lambda_t};
#' * `"autoregressive"`: \eqn{0.9 \alpha_{i,t-1}} plus the unit's own uniform draw on (-0.1, 0.1),
#'   from \eqn{\alpha_{i0} = \xi_i}. The type then explains only part of the effect.
#'
#' @param n_units,n_periods Positive whole numbers.
#' @param ... Must be empty.
#' @param effects A string: the kind of time effect.
#' @param slopes A function that takes a vector of types and returns a matrix with a column for each
#'   of the two slopes. A vector stands for both.
#' @return A data frame with the columns `unit`, `time`, `y`, `x1`, `x2`, `z1` and `z2`, and the
#'   truth in `type`, `slope1`, `slope2` and `effect`.
#' @inherit tfe references
#' @seealso [tfe()]
#' @examples
#' set.seed(1)
#' head(simulate_tfe())
#' curved <- simulate_tfe(200, 10, slopes = function(type) cbind(type, exp(2 * type)))
#' plot(slope2 ~ type, curved, subset = time == 1)
#' @export
simulate_tfe <- function(n_units = 500, n_periods = 15, ...,
                         effects = c("two-way", "interactive", "autoregressive"),
                         slopes = identity) {
  check_dots_empty()
  n_units <- check_count(n_units)
  n_periods <- check_count(n_periods)
  effects <- check_choice(effects)
  check_class(slopes, "function", "a function of the type")
  n_rows <- as.double(n_units) * n_periods
  check_memory(160 * n_rows, "The simulated panel")

  type <- stats::rbeta(n_units, 2, 2) - 0.5
  theta <- slopes(type)
  if (!is.numeric(theta) || NROW(theta) != n_units || NCOL(theta) > 2L || !all(is.finite(theta))) {
    abort(c(
      "{.arg slopes} must return one or two finite numbers for each type.",
      x = "For {n_units} type{?s} from -0.5 to 0.5 it returned {describe_value(theta)}."
    ), class = "latentpanel_error_argument")
  }
  unit <- rep(seq_len(n_units), each = n_periods)
  theta <- matrix(theta, n_units, 2L)[unit, , drop = FALSE]
  effect <- c(draw_type_effects(type, n_periods, effects))
  correlated <- function(n) {
    (stats::rnorm(n_rows) + matrix(stats::rnorm(n_rows * n), n_rows)) / sqrt(2)
  }
  z <- effect + correlated(2L)
  errors <- correlated(3L)
  x1 <- z[, 1L] - z[, 2L] + effect + errors[, 2L]
  x2 <- z[, 1L] + z[, 2L] + effect / 2 + errors[, 3L]
  data.frame(
    unit = unit, time = rep(seq_len(n_periods), n_units),
    y = theta[, 1L] * x1 + theta[, 2L] * x2 + effect + errors[, 1L],
    x1 = x1, x2 = x2, z1 = z[, 1L], z2 = z[, 2L],
    type = type[unit], slope1 = theta[, 1L], slope2 = theta[, 2L], effect = effect
  )
}

#' Draw the time effects of `simulate_tfe()`
#'
#' @param type A double vector with a type for each unit.
#' @param n_periods A whole number.
#' @param effects A string: the kind of effect.
#' @return A periods by units double matrix.
#' @noRd
draw_type_effects <- function(type, n_periods, effects) {
  if (effects != "autoregressive") {
    return(outer(stats::rnorm(n_periods, sd = 0.5), type, if (effects == "two-way") "+" else "*"))
  }
  paths <- matrix(stats::runif(n_periods * length(type), -0.1, 0.1), n_periods)
  last <- type
  for (period in seq_len(n_periods)) {
    last <- paths[period, ] <- 0.9 * last + paths[period, ]
  }
  paths
}
