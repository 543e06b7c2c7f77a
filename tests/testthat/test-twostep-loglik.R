test_that("a probit written as loglik has the built-in one's estimates and likelihood", {
  data <- twostep_data()
  for (effects in list("constant", "time")) {
    built_in <- quiet_twostep(
      y ~ x1 + x2, data, groups = 6, family = probit_family, effects = effects, weights = w
    )
    own <- quiet_twostep(
      y ~ x1 + x2, data, groups = 6, loglik = probit_loglik, start = probit_start,
      effects = effects, weights = w
    )
    expect_equal(coef(own), coef(built_in), tolerance = 1e-6)
    expect_equal(logLik(own), logLik(built_in), tolerance = 1e-9)
    expect_equal(unname(group_effects(own)), unname(group_effects(built_in)), tolerance = 1e-5)
    expect_equal(vcov(own, "hessian"), vcov(built_in, "hessian"), tolerance = 1e-5)
  }
  expect_gt(own$infinite[["cells"]], 0)
  expect_equal(own$infinite, built_in$infinite)
  expect_equal(sum(augment(own)$.loglik), as.numeric(logLik(built_in)))
})

test_that("iteration, the jackknife, errors and averages agree with the built-in logit", {
  data <- twostep_data("logit")
  index <- function(theta, alpha, data) {
    theta[["x1"]] * data$x1 + theta[["x2"]] * data$x2 + alpha[, 1]
  }
  logit <- function(theta, alpha, data) {
    dbinom(data$y, 1, plogis(index(theta, alpha, data)), log = TRUE)
  }
  built_in <- quiet_twostep(
    y ~ x1 + x2, data, groups = 4, family = binomial, iterate = 3, bias = "jackknife",
    cluster = ~region
  )
  own <- suppressMessages(update(built_in, family = NULL, loglik = logit, start = probit_start))
  expect_identical(group_membership(own), group_membership(built_in))
  expect_equal(coef(own), coef(built_in), tolerance = 1e-6)
  expect_equal(vcov(own), vcov(built_in), tolerance = 1e-5)
  expect_equal(
    tidy(own, "effects")$std.error, tidy(built_in, "effects")$std.error, tolerance = 1e-5
  )
  slope <- function(theta, alpha, data) theta[["x1"]] * dlogis(index(theta, alpha, data))
  expect_equal(
    average_effects(own, effect = slope)[3:4], average_effects(built_in)[1, 3:4], tolerance = 1e-5
  )
  expect_identical(
    group_membership(own, newdata = data), group_membership(built_in, newdata = data)
  )
})

test_that("several effects, a variance parameter and any scale give least squares", {
  data <- transform(twostep_data("gaussian"), y = 1e4 * y + 1e5, x1 = x1 * 1e-6)
  calls <- 0
  counter <- environment()
  normal <- function(theta, alpha, data) {
    counter$calls <- counter[["calls"]] + 1
    dnorm(
      data$y, theta[1] * data$x1 + alpha[, "level"] + alpha[, "slope"] * data$x2, exp(theta[2]),
      log = TRUE
    )
  }
  start <- list(theta = c(0, 0), alpha = c(level = 0, slope = 0))
  own <- gfe_twostep(y ~ x1 + x2, data, twostep_index, 3, loglik = normal, start = start)
  model <- lm(y ~ 0 + x1 + g + x2:g, with_cells(own, data))
  expect_equal(
    coef(own) / c(coef(model)[[1]], log(mean(residuals(model)^2)) / 2), c(theta1 = 1, theta2 = 1),
    tolerance = 1e-6
  )
  expect_equal(c(group_effects(own)), unname(coef(model)[-1]), tolerance = 1e-6)
  expect_equal(colnames(group_effects(own)), c("level", "slope"))
  expect_equal(as.numeric(logLik(own)), as.numeric(logLik(model)))

  # One call perturbs every group, so forty groups cost about as many calls as three.
  few <- calls
  update(own, groups = 40)
  expect_gt(few, 20)
  expect_lt(calls - few, 2 * few)
})

test_that("loglik reads the formula's terms and any other column, and needs no theta", {
  data <- twostep_data("poisson")
  counts <- function(theta, alpha, data) {
    dpois(data$y, exp(theta * data$`lag(x1)` + alpha + data$shift), log = TRUE)
  }
  own <- quiet_twostep(
    y ~ lag(x1), data, groups = 3, loglik = counts, start = list(theta = 0, alpha = 0)
  )
  built_in <- quiet_twostep(
    y ~ lag(x1) + offset(shift), data, groups = 3, family = poisson, moments = ~ y + lag(x1)
  )
  expect_equal(unname(coef(own)), unname(coef(built_in)), tolerance = 1e-5)

  means <- gfe_twostep(
    y ~ 1, data, twostep_index, 3, loglik = function(theta, alpha, data) -(data$y - alpha)^2,
    start = list(alpha = 0)
  )
  expect_equal(c(group_effects(means)), as.vector(tapply(data$y, means$group[data$unit], mean)))
})

test_that("an effect on which no row of a group depends is NA", {
  data <- transform(twostep_data("gaussian"), half = 1 + (unit > 60))
  squares <- function(theta, alpha, data) {
    -(data$y - theta * data$x1 - alpha[, 1] - alpha[, 2] * data$x2 * (data$half == 2))^2
  }
  own <- gfe_twostep(
    y ~ x1, data, twostep_index, ~half, loglik = squares, start = list(theta = 0, alpha = c(0, 0))
  )
  expected <- coef(
    lm(y ~ 0 + factor(half) + x2:I(half == 2) + x1, transform(data, x2 = x2 * (half == 2)))
  )
  expect_equal(c(group_effects(own)), unname(expected[c(1, 2, 4, 5)]), tolerance = 1e-6)
})

test_that("a loglik that fails, or has no maximum, gets an error that names the cause", {
  data <- twostep_data()
  fit_with <- function(loglik, start = probit_start, ...) {
    quiet_twostep(y ~ x1, data, groups = 3, loglik = loglik, start = start, ...)
  }
  expect_error(
    fit_with(function(theta, alpha, data) stop("no {wages}")), "x1 = 0, x2 = 0.*no \\{wages\\}"
  )
  expect_error(
    fit_with(function(theta, alpha, data) log(alpha - (data$unit == 2) + 0.5)), "NaN for row 9 "
  )
  expect_error(
    fit_with(function(...) sum(probit_loglik(...))), "one number for each of the 960 rows"
  )
  expect_error(
    fit_with(function(theta, ...) probit_loglik(theta, ...) + if (theta[1] > 0.1) NaN else 0),
    "not finite next to the point reached"
  )
  with_third <- function(column) {
    function(theta, alpha, data) probit_loglik(theta, alpha + theta[3] * data[[column]], data)
  }
  third <- list(theta = c(x1 = 0, x2 = 0, extra = 0), alpha = 0)
  data <- transform(
    data, one = 1, none = 0, sure = y * dummy, complete = 2 * y - 1, mixed = y * dummy - x2
  )
  for (column in c("one", "none", "sure", "complete", "mixed")) {
    expect_error(
      fit_with(with_third(column), third), "no single maximum in .*`extra`", info = column
    )
  }
})

test_that("the arguments that go with loglik are checked", {
  data <- twostep_data()
  fit_with <- function(...) gfe_twostep(y ~ x1, data, twostep_index, 2, ...)
  expect_error(fit_with(loglik = probit_loglik), "needs `start`")
  expect_error(fit_with(start = probit_start), "only with `loglik`")
  expect_error(
    fit_with(loglik = function(theta) 0, start = probit_start), "function(theta, alpha, data)",
    fixed = TRUE
  )
  expect_error(
    fit_with(loglik = probit_loglik, start = list(theta = NA, alpha = 0)), "start$theta",
    fixed = TRUE
  )
  expect_error(
    fit_with(loglik = probit_loglik, start = probit_start, family = binomial), "Give one of them"
  )
  expect_error(
    fit_with(loglik = probit_loglik, start = probit_start, varying = ~x1), "start$alpha",
    fixed = TRUE
  )
  fit <- fit_with(loglik = probit_loglik, start = probit_start)
  expect_error(predict(fit), "no predictions")
  expect_error(residuals(fit), "no residuals")
  expect_error(average_effects(fit), "`effect` must say")
})

test_that("iteration treats an infinite effect as infinite, and names 0 * log(0) as the fault", {
  set.seed(1)
  data <- simulate_twostep(300, 10)
  fit_with <- function(...) {
    set.seed(2)
    quiet_twostep(y ~ x1, data, groups = 15, iterate = 3, ...)
  }
  by_cases <- function(theta, alpha, data) {
    p <- pnorm(theta * data$x1 + alpha)
    ifelse(data$y == 1, log(p), log(1 - p))
  }
  by_products <- function(theta, alpha, data) {
    p <- pnorm(theta * data$x1 + alpha)
    data$y * log(p) + (1 - data$y) * log(1 - p)
  }
  start <- list(theta = 0, alpha = 0)
  built_in <- fit_with(family = probit_family)
  expect_gt(built_in$infinite[["cells"]], 0)
  expect_equal(logLik(fit_with(loglik = by_cases, start = start))[1], logLik(built_in)[1])
  expect_error(fit_with(loglik = by_products, start = start), "returned NaN")
})

test_that("effects that start far off do not carry theta onto a plateau", {
  # The chance of z is flat in theta once the index is large.
  loglik <- function(theta, alpha, data) {
    chance <- 0.05 + 0.4 * plogis(theta[[1]] + theta[[2]] * alpha[, 1])
    dnorm(data$y, alpha[, 1], 0.3, log = TRUE) + dbinom(data$z, 1, chance, log = TRUE)
  }
  set.seed(1)
  data <- expand.grid(time = 1:10, unit = 1:120)
  data$known <- data$unit %% 4 + 1
  level <- c(-2, -1, 1, 2)
  data$y <- rnorm(1200, level[data$known], 0.3)
  data$z <- rbinom(1200, 1, 0.05 + 0.4 * plogis(level[data$known]))
  best <- optim(
    c(0, 1, level), function(p) -sum(loglik(p[1:2], cbind(p[2 + data$known]), data)),
    method = "BFGS", control = list(reltol = 1e-14)
  )
  for (first in c(0, 0.01, 3)) {
    fit <- quiet_twostep(
      y ~ 1, data, groups = ~known, loglik = loglik, start = list(theta = c(0, 1), alpha = first)
    )
    expect_equal(unname(coef(fit)), best$par[1:2], tolerance = 1e-3)
  }
})
