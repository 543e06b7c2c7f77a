# Data and peers for the tests of other packages' tools.

#' An unbalanced panel with two groups, `g`, in random order
tools_panel <- function() {
  set.seed(18)
  data <- data.frame(id = rep(1:50, each = 5L), t = 1:5)
  n <- nrow(data)
  data$g <- 1L + data$id %% 2L
  data$z <- rnorm(n)
  data$x <- 1 + data$z + rnorm(n)
  data$f <- factor(sample(c("a", "b", "c"), n, TRUE))
  data$k <- sample(4L, n, TRUE)
  data$w <- runif(50L, 0.5, 2)[data$id]
  data$y <- data$g * (4 + data$t / 4 + data$x / 2) + (data$f == "b") + rnorm(n) * (1 + data$z^2 / 4)
  data$b <- as.integer(data$x / 2 + data$g - 2 + rnorm(n) > 0)
  data$n <- rpois(n, exp(data$x / 5 + data$g / 2))
  data[sample(n, n - 10L), ]
}

#' Call an estimator on such a panel, without its checks
tools_fit <- function(estimator, formula, data, ...) {
  old <- options(latentpanel.checks = FALSE)
  on.exit(options(old))
  suppressMessages(do.call(estimator, list(formula, quote(data), c("id", "t"), ...)))
}

#' A statistic of a fit's predictions and its error, by the steps that marginaleffects takes
#' @param statistic A function of a function that predicts for a data frame.
delta_method <- function(fit, statistic, vcov = NULL, type = "response") {
  values <- get_coef.latentpanel_result(fit)
  at <- function(values) {
    moved <- set_coef.latentpanel_fit(fit, values)
    statistic(function(data) get_predict.latentpanel_result(moved, data, type)$estimate)
  }
  with_error(at, values, get_vcov.latentpanel_result(fit, vcov, type))
}

#' The same for an `lm()` or `glm()` of full rank, given its `variance`
peer_method <- function(peer, statistic, variance) {
  with_error(function(values) {
    peer$coefficients <- values
    statistic(function(data) unname(predict(peer, data, type = "response")))
  }, coef(peer), variance)
}

#' The value of a function `at` some `values`, then its errors, given their `variance`
with_error <- function(at, values, variance) {
  estimate <- at(values)
  jacobian <- matrix(vapply(seq_along(values), function(j) {
    (at(replace(values, j, values[j] + 1e-6)) - estimate) / 1e-6
  }, estimate), length(estimate))
  c(estimate, sqrt(rowSums(jacobian %*% variance * jacobian)))
}

#' The mean slope in `x`, as a statistic for those
mean_slope <- function(data) {
  up <- down <- data
  up$x <- data$x + 1e-3
  down$x <- data$x - 1e-3
  function(predict) mean(predict(up) - predict(down)) / 2e-3
}

#' Skip where marginaleffects is absent, or installs but can't run
skip_without_marginaleffects <- function() {
  skip_if(getRversion() < "4.4.0", "marginaleffects needs R 4.4")
  skip_if_not_installed("marginaleffects", "0.32.0")
}
