#' Simulate a panel with continuous heterogeneity
#'
#' Draws from the probit design of Bonhomme, Lamadon and Manresa (2019), and from its relatives:
#' \deqn{x_{itj} = \mu_{ij} f_t + v_{itj}, \qquad \eta_{it} = x_{it}'\theta + a_i f_t,}{x_itj =
#' mu_ij f_t + v_itj, eta_it = x_it' theta + a_i f_t,} where the \eqn{\mu_{ij}}{mu_ij} and
#' \eqn{v_{itj}}{v_itj} are independent standard normal draws. The effect \eqn{a_i} is standard
#' normal too, and has the given `correlation` with the sum of the unit's
#' \eqn{\mu_{ij}}{mu_ij}. The defaults give their first design, in which \eqn{a_i = \mu_{i1}}{a_i =
#' mu_i1}. The heterogeneity has as many dimensions as there are regressors, and one more unless
#' `correlation` is 1 or -1.
#'
#' @param n_units,n_periods Positive whole numbers.
#' @param slopes A numeric vector with a slope for each regressor.
#' @param model A string, the outcome given the index \eqn{\eta}{eta}: `"probit"` or `"logit"` for a
#'   binary one, `"poisson"` for a count with mean \eqn{\exp(\eta)}{exp(eta)}, or `"gaussian"` for
#'   the index plus standard normal noise.
#' @param correlation A number from -1 to 1.
#' @param effects A string: `"constant"` for \eqn{f_t = 1}, or `"time"` for \eqn{f_t = 2 t / T}.
#' @return A data frame with `unit`, `time`, `y`, the regressors `x1`, `x2` and so on, and the true
#'   `effect`, \eqn{a_i f_t}.
#' @references
#' Bonhomme, S., Lamadon, T. and Manresa, E. (2019). Discretizing unobserved heterogeneity. Working
#' paper.
#' @examples
#' set.seed(1)
#' panel <- simulate_twostep(n_units = 500)
#' coef(glm(y ~ x1, binomial("probit"), panel))
#' coef(gfe_twostep(y ~ x1, panel, c("unit", "time"), family = binomial("probit")))
#' @export
simulate_twostep <- function(n_units = 1000, n_periods = 20, slopes = 1,
                             model = c("probit", "logit", "poisson", "gaussian"), correlation = 1,
                             effects = c("constant", "time")) {
  n_units <- check_count(n_units)
  n_periods <- check_count(n_periods)
  slopes <- check_number(slopes, several = TRUE)
  model <- check_choice(model)
  correlation <- check_number(correlation, -1, 1)
  effects <- check_choice(effects)
  check_memory(8 * n_units * n_periods * (length(slopes) + 6), "The panel")

  unit <- rep(seq_len(n_units), each = n_periods)
  time <- rep(seq_len(n_periods), n_units)
  factor <- if (effects == "time") 2 * time / n_periods else 1
  means <- matrix(stats::rnorm(n_units * length(slopes)), n_units)
  type <- correlation * rowSums(means) / sqrt(length(slopes)) +
    sqrt(1 - correlation^2) * stats::rnorm(n_units)
  index <- effect <- type[unit] * factor
  regressors <- list()
  for (j in seq_along(slopes)) {
    x <- regressors[[paste0("x", j)]] <- means[unit, j] * factor + stats::rnorm(length(unit))
    index <- index + slopes[j] * x
  }
  y <- switch(model,
    probit = as.integer(index + stats::rnorm(length(unit)) > 0),
    logit = as.integer(index + stats::rlogis(length(unit)) > 0),
    poisson = stats::rpois(length(unit), exp(index)),
    gaussian = index + stats::rnorm(length(unit))
  )
  list2DF(c(list(unit = unit, time = time, y = y), regressors, list(effect = effect)))
}
