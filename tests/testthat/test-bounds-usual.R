test_that("an identified mean is estimated by the mean of the units' own estimates", {
  data <- rc_panel(1, 60, 7, persistence = c(0, 0), slope = c(0, 1))
  own <- t(vapply(split(data, data$unit), function(one) coef(lm(y ~ x, one)), numeric(2L)))
  fit <- expect_silent(rc_bounds(y ~ x, data, bounds_index))
  expect_equal(coef(fit), colMeans(own))
  expect_equal(vcov(fit), cov(own) / 60)
  table <- tidy(fit, conf.int = TRUE)
  expect_equal(table$std.error, unname(apply(own, 2L, sd)) / sqrt(60))
  expect_equal(c(table$conf.low[2L], table$conf.high[2L]), c(t.test(own[, 2L])$conf.int))
  expect_match(capture_output(print(fit)), "Estimate of the mean.*Mean across units")
  expect_plots(plot(fit, intervals = confint(fit)))

  named <- update(fit, conditions = "pooled")
  expect_equal(confint(named, method = "mean_group"), confint(fit))
  expect_lt(confint(named, replicates = 20)$lower[2L], named$bounds$lower[2L])
  dynamic <- update(fit, predetermined = ~x)
  expect_identical(tidy(dynamic)$estimate, c(NA_real_, NA_real_))
  expect_error(confint(dynamic, method = "mean_group"), "strictly exogenous")
  expect_error(confint(update(fit, subset = unit < 9)), "at least 10 units, not 8")
})

test_that("with common terms, the mean-group estimate has the jackknife's variance", {
  data <- rc_panel(2, 150, 5, persistence = c(0, 0), slope = c(0, 1))
  data$w <- data$x + data$time + rnorm(nrow(data))
  fit <- rc_bounds(y ~ x, data, bounds_index, common = ~w)
  parts <- vapply(split(data, data$unit), function(one) {
    both <- lm(cbind(y, w) ~ x, one)
    c(coef(both), crossprod(residuals(both))[2L, ])
  }, numeric(6L))
  estimate <- function(m) c(m[1:2] - m[3:4] * m[5L] / m[6L], m[5L] / m[6L])
  expect_equal(coef(fit), estimate(rowMeans(parts)), ignore_attr = TRUE)
  without <- t(vapply(1:150, function(i) estimate(rowMeans(parts[, -i])), numeric(3L)))
  expect_equal(unname(vcov(fit) / (cov(without) * 149^2 / 150)), matrix(1, 3, 3), tolerance = 0.03)
})

test_that("a linear combination has the bounds of the same coefficient in a rewritten model", {
  data <- rc_panel(3, 80, 7, slope = c(0, 1))
  ends <- function(formula, terms, ...) {
    rc_ends(formula, data, terms = terms, conditions = "pooled", ...)
  }
  # b x + c lag(x) is (b + c) x - c diff(x).
  expect_equal(
    ends(y ~ x + lag(x), "x + lag(x)", target = c("mean", "variance", "cdf"), at = 0.5),
    ends(y ~ x + diff(x), "x", target = c("mean", "variance", "cdf"), at = 0.5),
    tolerance = 1e-6
  )
  expected <- 1 + plain_closed_form(plain_units(data, "pooled", "exogenous"), c(1, -2, 0.25))
  formula <- ~ I(-(lag(y) - x / 8) * 2 + (Intercept) + 1)
  for (terms in list("1 + (Intercept) - 2 * lag(y) + x / 4", formula)) {
    expect_equal(drop(ends(y ~ lag(y) + x, terms)), expected)
  }
  expect_equal(ends(list(y ~ x, x ~ 1), "-y:x"), -ends(y ~ x, "x")[, 2:1, drop = FALSE])
  expect_equal(ends(y ~ lag(y), "2 * x", common = ~x), 2 * ends(y ~ lag(y), "x", common = ~x))
  fit <- rc_bounds(y ~ lag(y) + x, data, bounds_index,
    terms = c(total = "lag(y) + x", "x - lag(y)"), target = c("mean", "correlation")
  )
  expect_identical(fit$bounds$term, c("total", "x - lag(y)", "total, x - lag(y)"))
  expect_equal(fit$usual["total", ], fit$usual["lag(y)", ] + fit$usual["x", ])
  expect_plots(plot(fit, intervals = confint(fit, "total", replicates = 20)))

  refused <- function(terms, message) expect_error(ends(y ~ lag(y) + x, terms), message)
  refused("x / (1 - lag(y))", "not linear")
  refused("x * lag(y)", "not linear")
  refused("x - x", "cancel")
  refused("x + lag(z)", "`lag\\(z\\)`, which is not")
  refused(c(x = "2 * x"), "taken")
  expect_error(ends(list(y ~ x, x ~ 1), "y:x + x:(Intercept)"), "several equations")
  expect_error(ends(y ~ x + lag(x, 1:2), "x + lag(x, 1:2)"), "several coefficients")
})

test_that("the pooled error variance lies between that of the units' own fits and of one for all", {
  data <- rc_panel(4, 50, 6, slope = c(0, 1))[-c(7L, 14L, 21L), ]
  data <- transform(data, y = 10 * y, w = rnorm(nrow(data)))
  squares <- function(formula) mean(residuals(lm(formula, data))^2)
  ends <- function(...) {
    drop(rc_ends(y ~ x, data, target = "error_variance", conditions = "pooled", ...))
  }
  expect_equal(ends(), c(squares(y ~ factor(unit) * x), squares(y ~ x)))
  expect_equal(ends(common = ~w), c(squares(y ~ factor(unit) * x + w), squares(y ~ x + w)))
})

test_that("the error variance is the same by the solver, and its intervals hold the truth", {
  data <- rc_panel(5, 400, 5, error_sd = 2)
  fit <- rc_named(y ~ lag(y), data, target = "error_variance", max_lag = 1)
  program <- first_program(fit)
  expect_equal(
    c(minimise_program(program, 0)$value, -minimise_program(negate_program(program), 0)$value),
    drop(ends_of(fit)),
    tolerance = 1e-6
  )
  set.seed(1)
  for (method in c("stoye", "inequalities")) {
    interval <- confint(fit, method = method, replicates = 49)
    expect_false(is.unsorted(c(2, interval$lower, 4, interval$upper, 7)))
  }
  expect_plots(plot(fit, intervals = interval))
  stack <- rc_named(list(a = y ~ lag(y), I(2 * y) ~ lag(y)), data,
    target = "error_variance", conditions = "pooled", degree = 4
  )
  expect_identical(stack$bounds$term, c("a", "I(2 * y)"))
  expect_equal(ends_of(stack)[2L, ], 4 * ends_of(stack)[1L, ], tolerance = 1e-6)
})
