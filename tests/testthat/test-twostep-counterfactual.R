test_that("a counterfactual is the mean change in the predictions", {
  data <- transform(twostep_data("poisson"), kind = factor(c("a", "b", "c"))[1 + time %% 3])
  fit <- quiet_twostep(y ~ poly(x1, 2) + lag(x1) + kind * x2 + offset(shift), data,
    groups = 3, family = poisson, weights = w
  )
  mean_in <- function(new) {
    weighted.mean(predict(fit, new, type = "response"), data$w, na.rm = TRUE)
  }
  curve <- average_effects(fit, effect = x1 ~ x1 + at, at = c(-1, 0, 0.5))
  by_hand <- sapply(curve$at, function(at) mean_in(transform(data, x1 = x1 + at)) - mean_in(data))
  expect_equal(curve$estimate, by_hand)
  expect_equal(curve$std.error[2], 0)
  level <- average_effects(fit, effect = list(kind ~ "c", shift ~ 2 * shift), type = "level")
  expect_equal(level$estimate, mean_in(transform(data, kind = "c", shift = 2 * shift)))
  drawn <- describe_plot(curve)$marks
  expect_equal(drawn$lower[drawn$kind == "band"], curve$conf.low)
  expect_equal(drawn$y[drawn$kind == "path"], by_hand)
})

test_that("a formula, a function and the usual effect agree, in estimates and errors", {
  data <- transform(twostep_data(), before = ave(y, unit, FUN = function(y) c(NA, y[-8])))
  switched <- function(theta, alpha, data) {
    own <- if (ncol(alpha) > 1) alpha[, "x1"] else theta[["x1"]]
    rest <- own * data$x1 + theta[["before"]] * data$before + alpha[, 1]
    pnorm(rest + theta[["dummy"]]) - pnorm(rest)
  }
  models <- list(
    list(groups = 3, varying = ~x1), list(groups = 3, bias = "jackknife", effects = 2),
    list(groups = ~unit, bias = "analytic"),
    list(groups = ~unit, bias = "analytic", effects = "factor")
  )
  for (model in models) {
    fit <- suppressWarnings(suppressMessages(do.call(gfe_twostep, c(
      list(y ~ dummy + x1 + before, data, twostep_index, family = probit_family), model
    ))))
    usual <- suppressMessages(average_effects(fit))[1, c("estimate", "std.error")]
    own <- suppressMessages(average_effects(fit, effect = switched))
    expect_equal(own[names(usual)], usual, tolerance = 1e-6)
    levels <- suppressMessages(average_effects(fit, effect = dummy ~ at, at = 0:1, type = "level"))
    expect_equal(diff(levels$estimate), usual$estimate)
  }
})

test_that("a user's likelihood gives the curve of the same family", {
  data <- twostep_data()
  fit <- function(...) quiet_twostep(y ~ x1 + x2, data, groups = ~ I(unit %% 3), ...)
  rise <- function(theta, alpha, data, at) {
    index <- theta[[1]] * data$x1 + theta[[2]] * data$x2 + alpha[, 1]
    pnorm(index + at * theta[[1]]) - pnorm(index)
  }
  own <- fit(loglik = probit_loglik, start = probit_start, bias = "jackknife")
  # With known groups the halves add next to no noise.
  expect_true(with(diagnose(own), ok[check == "jackknife_noise"]))
  own <- expect_silent(average_effects(own, effect = rise, at = 1:2))
  usual <- fit(family = probit_family, bias = "jackknife")
  usual <- average_effects(usual, effect = x1 ~ x1 + at, at = 1:2, vcov = "halves")
  expect_equal(own$estimate, usual$estimate, tolerance = 1e-5)
  # One uses the observed Hessian, and the other the expected.
  expect_equal(own$std.error, usual$std.error, tolerance = 0.05)
})

test_that("a curve allows for the noise of the jackknife, and says when that is large", {
  set.seed(1)
  data <- expand.grid(time = 1:4, unit = 1:200)
  data$y <- rnorm(800, rnorm(200)[data$unit] * (data$time > 2))
  loglik <- function(theta, alpha, data) dnorm(data$y, alpha[, 1], exp(theta[[1]]), log = TRUE)
  fit <- quiet_twostep(
    y ~ 1, data, groups = ~unit, loglik = loglik, start = list(theta = 0, alpha = 0),
    bias = "jackknife"
  )
  # The estimate is half the log of a sum of squares within units, in the whole and in each half.
  influence <- function(rows) {
    squares <- tapply(data$y[rows], data$unit[rows], var)
    squares / mean(squares) / 2
  }
  whole <- influence(TRUE)
  corrected <- 2 * whole - (influence(data$time <= 2) + influence(data$time > 2)) / 2
  check <- subset(diagnose(fit), check == "jackknife_noise")
  expect_equal(check$value, sd(corrected) / sd(whole), tolerance = 1e-4)
  expect_false(check$ok)
  shifted <- function(theta, alpha, data, at) theta[[1]] + at + 0 * data$y
  expect_message(curve <- average_effects(fit, effect = shifted, at = 0), "add_bootstrap")
  expect_equal(curve$std.error^2, vcov(fit, "halves")[[1]], tolerance = 1e-6)
})

test_that("a counterfactual that means nothing is refused", {
  fit <- quiet_twostep(y ~ x1 + log(w), twostep_data(), groups = 2)
  refused <- function(pattern, ...) expect_error(average_effects(fit, ...), pattern)
  refused("need `effect`", at = 1:2)
  refused("no regressor uses", effect = x2 ~ 1)
  refused("does not use `at`", effect = x1 ~ 1, at = 1:2)
  refused("such as", effect = ~x1)
  refused("twice", effect = list(x1 ~ 1, x1 ~ 2))
  refused("one for each row", effect = x1 ~ 1:3)
  refused("infinite in row", effect = w ~ 0)
  refused("data, at", effect = function(theta, alpha, data) 1, at = 1)
})
