# Data and a likelihood written apart from the package's, for the tests of mix_reg().

quiet_mix_reg <- function(...) {
  suppressMessages(mix_reg(...), classes = "latentpanel_check")
}

# An unbalanced panel of two overlapping groups, with a predictor `a`, weights and clusters.
mixture_panel <- function(n_units = 150, n_periods = 3) {
  set.seed(7)
  data <- simulate_fcm(n_units, n_periods)
  data$a <- stats::rnorm(n_units)[data$unit] + data$group
  data$weight <- 1 + data$unit %% 3
  data$region <- data$unit %% 12
  data[data$time == 1 | stats::runif(nrow(data)) > 0.2, ]
}

# Each unit's log of share times density. The parameters are the two intercepts, the two slopes of
# x, that of w, the two log scales, the logit's intercept and slope in a, and perhaps log(nu).
plain_joint <- function(theta, data) {
  d <- tabulate(data$unit)
  second <- stats::plogis(theta[8] + theta[9] * data$a[!duplicated(data$unit)])
  nu <- exp(theta[10])
  log(cbind(1 - second, second)) + vapply(1:2, function(g) {
    residuals <- data$y - theta[g] - theta[2 + g] * data$x - theta[5] * data$w
    q <- c(rowsum(residuals^2, data$unit)) / exp(2 * theta[5 + g])
    -d * theta[5 + g] + if (is.na(nu)) {
      -d * log(2 * pi) / 2 - q / 2
    } else {
      lgamma((nu + d) / 2) - lgamma(nu / 2) - d * log(nu * pi) / 2 - (nu + d) * log1p(q / nu) / 2
    }
  }, d + 0)
}

plain_parameters <- function(fit) {
  odds <- tidy(fit, "predictors")$estimate
  nu <- as.double(glance(fit)[["nu"]])
  unname(c(group_effects(fit), coef(fit), log(tidy(fit, "groups")$sigma), odds, log(nu)))
}
