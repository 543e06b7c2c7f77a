#' Simulate a panel with latent groups
#'
#' Draws from the model of [gfe()]. The group effects are independent normal draws, and each
#' regressor is `loading` times the unit's effect plus standard normal noise, so pooled least
#' squares is biased unless `loading` is 0.
#'
#' @param n_units,n_periods,groups Positive whole numbers.
#' @param slopes A numeric vector with a slope for each regressor, which may be empty; or a matrix
#'   with a row for each group, for group slopes.
#' @param effect_sd A number: the standard deviation of the group effects.
#' @param error_sd A numeric vector: the standard deviation of the normal errors, for all groups or
#'   for each.
#' @param loading A number: how strongly the regressors follow the group effects.
#' @param shares A numeric vector: each group's probability, for all groups or for each.
#' @return A data frame with `unit`, `time`, `y`, the regressors `x1`, `x2` and so on, and the true
#'   `group`. Its attribute `effects` is the groups by periods matrix of true effects. Groups are
#'   numbered by their expected outcome, lowest first, if they share their slopes.
#' @examples
#' set.seed(1)
#' panel <- simulate_gfe(n_units = 200, groups = 3, slopes = c(1, -0.5))
#' fit <- gfe(y ~ x1 + x2, panel, c("unit", "time"), groups = 3)
#' coef(fit)
#' table(true = panel$group[panel$time == 1], found = group_membership(fit))
#' @export
simulate_gfe <- function(n_units = 100, n_periods = 10, groups = 3, slopes = 1, effect_sd = 1,
                         error_sd = 1, loading = 0.5, shares = 1) {
  n_units <- check_count(n_units)
  n_periods <- check_count(n_periods)
  groups <- check_count(groups)
  check_number(effect_sd, min = 0)
  check_number(loading)
  error_sd <- check_by_group(error_sd, groups)
  shares <- check_by_group(shares, groups)
  if (all(shares == 0)) abort("At least one of {.arg shares} must be positive.")
  if (length(slopes) > 0L) check_number(as.vector(slopes), several = TRUE, arg = "slopes")
  if (!is.matrix(slopes)) slopes <- matrix(as.double(slopes), groups, length(slopes), byrow = TRUE)
  if (nrow(slopes) != groups) {
    expected <- "a vector, or a matrix with a row for each group"
    abort_argument(slopes, expected, "slopes", environment())
  }
  check_memory(8 * n_units * n_periods * (ncol(slopes) + 5), "The panel")

  effects <- matrix(stats::rnorm(groups * n_periods, sd = effect_sd), groups)
  level <- (1 + loading * mean(rowSums(slopes))) * rowMeans(effects)
  effects <- effects[order(level), , drop = FALSE]
  unit <- rep(seq_len(n_units), each = n_periods)
  time <- rep(seq_len(n_periods), n_units)
  group <- sample.int(groups, n_units, replace = TRUE, prob = shares)[unit]
  effect <- effects[cbind(group, time)]
  panel <- list(unit = unit, time = time, y = effect + error_sd[group] * stats::rnorm(length(unit)))
  for (j in seq_len(ncol(slopes))) {
    x <- panel[[paste0("x", j)]] <- loading * effect + stats::rnorm(length(unit))
    panel$y <- panel$y + slopes[group, j] * x
  }
  structure(list2DF(c(panel, list(group = group))), effects = effects)
}

#' Check numbers that are given once, or once for each group
#' @param x The value to check.
#' @param groups An integer scalar.
#' @param arg A string, the argument's name.
#' @param call An environment: where the error is reported.
#' @return A double vector with an element for each group.
#' @noRd
check_by_group <- function(x, groups, arg = deparse1(substitute(x)), call = parent.frame()) {
  values <- check_number(x, min = 0, several = TRUE, arg = arg, call = call)
  if (!length(values) %in% c(1L, groups)) {
    abort_argument(x, "one number, or one for each group", arg, call)
  }
  rep_len(values, groups)
}
