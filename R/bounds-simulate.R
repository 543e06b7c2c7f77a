#' Simulate a dynamic panel with random coefficients
#'
#' Draws from the autoregression of Lee (2019, Example 1), in which every unit has its own
#' intercept and its own persistence, with an optional regressor:
#' \deqn{y_{it} = \alpha_i + \rho_i y_{i,t-1} + \beta_i x_{it} + e_{it}.}{
#'   y[it] = alpha[i] + rho[i] y[i,t-1] + beta[i] x[it] + e[it].}
#'
#' The persistence and the slope are uniform on their ranges and independent. The intercept is
#' normal, and correlated with the persistence. The regressor is standard normal and strictly
#' exogenous, and the errors are normal. Each series starts from its stationary distribution, so
#' the first observation depends on the coefficients too.
#'
#' @param n_units A whole number.
#' @param n_periods A whole number: the periods in which the model can be fitted. One more, period
#'   0, supplies the first lag.
#' @param ... Must be empty.
#' @param persistence Two numbers between -1 and 1: the range of the coefficient on the lag. If
#'   they are equal, all units share it.
#' @param slope Two numbers, the range of the coefficient on `x`, or `NULL` for no regressor.
#' @param intercept_sd,error_sd Numbers: the standard deviations of the intercept and the errors.
#' @param sd_intercept,sd_error Other names for those two.
#' @param correlation A number: the correlation of the intercept with the normal score of the
#'   persistence.
#' @return A data frame with a row for each unit and period: `unit`, `time`, `y`, `x` if there is
#'   one, and the unit's true coefficients `alpha`, `rho` and, with `x`, `beta`.
#' @references Lee, W. (2019). Identification and estimation of dynamic random coefficient models.
#'   Working paper.
#' @seealso [rc_bounds()]
#' @examples
#' set.seed(1)
#' panel <- simulate_rc_bounds(2000, 6)
#' mean(panel$rho)
#' rc_bounds(y ~ lag(y), panel, c("unit", "time"))
#' @export
simulate_rc_bounds <- function(n_units = 500, n_periods = 5, ..., persistence = c(0, 0.8),
                               slope = NULL, intercept_sd = 0.5, error_sd = 1, correlation = 0.3,
                               sd_intercept = NULL, sd_error = NULL) {
  check_dots_empty()
  n_units <- check_count(n_units)
  n_periods <- check_count(n_periods)
  persistence <- check_number(persistence, -1, 1, open = TRUE, several = TRUE)
  slope <- check_number(slope, several = TRUE, null = TRUE)
  intercept_sd <- either_argument(intercept_sd, sd_intercept)
  intercept_sd <- check_number(intercept_sd, min = 0)
  error_sd <- either_argument(error_sd, sd_error)
  error_sd <- check_number(error_sd, min = 0)
  correlation <- check_number(correlation, -1, 1)
  check_memory(100 * n_units * (n_periods + 1), "The panel")

  score <- stats::rnorm(n_units)
  rho <- min(persistence) + diff(range(persistence)) * stats::pnorm(score)
  alpha <- intercept_sd * (correlation * score + sqrt(1 - correlation^2) * stats::rnorm(n_units))
  beta <- if (is.null(slope)) 0 else stats::runif(n_units, min(slope), max(slope))
  x <- matrix(stats::rnorm(n_units * (n_periods + 1)), n_units)
  y <- alpha + beta * x + error_sd * stats::rnorm(length(x))
  before <- alpha / (1 - rho) + sqrt((error_sd^2 + beta^2) / (1 - rho^2)) * stats::rnorm(n_units)
  for (t in seq_len(n_periods + 1L)) {
    before <- y[, t] <- y[, t] + rho * before
  }
  unit <- rep(seq_len(n_units), each = n_periods + 1L)
  panel <- data.frame(
    unit = unit, time = 0:n_periods, y = c(t(y)), x = c(t(x)),
    alpha = alpha[unit], rho = rho[unit], beta = beta[unit]
  )
  if (is.null(slope)) panel[setdiff(names(panel), c("x", "beta"))] else panel
}
