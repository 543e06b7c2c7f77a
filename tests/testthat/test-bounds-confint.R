test_that("Stoye's critical values are those of his table", {
  found <- vapply(c(-1, 0, 0.8, 0.9, 0.95, 0.99, 1), stoye_critical, 0, alpha = 0.05)
  expect_lt(max(abs(found - c(1.645, 1.645, 1.645, 1.655, 1.696, 1.806, 1.96))), 6e-3)
})

test_that("Stoye's interval joins its two parts", {
  # With E = 4 the ends are the centre -/+ sign(D) sqrt(|D|), so these draws give them standard
  # errors of 0.1 and 0.2, uncorrelated.
  interval <- function(lower, upper) {
    as_parts <- function(l, u) cbind((l + u) / 2, 4, sign(u - l) * (u - l)^2 / 4)
    noise <- sqrt(3 / 4) * cbind(0.1 * c(1, 1, -1, -1), 0.2 * c(1, -1, 1, -1))
    draws <- as_parts(lower + noise[, 1L], upper + noise[, 2L])
    stoye_interval(list(estimate = drop(as_parts(lower, upper)), draws = draws), 0.05)
  }
  expect_equal(interval(0, 1), c(-0.1, 0.2) * qnorm(0.95) + 0:1)
  expect_equal(interval(1, 0), 2 / 3 + c(-1, 1) * qnorm(0.975) * 0.02 * sqrt(2) / 0.3)
})

test_that("the jackknife is the leave-one-out one when there are few units", {
  data <- rc_panel(1, 30, 5)
  closed <- function(data) {
    design <- rc_named(
      y ~ lag(y), data, conditions = "pooled", standardize = FALSE
    )$design
    closed_form_terms(design$equations[[1L]], design$forms)
  }
  without <- vapply(
    1:30, function(i) closed_form(closed(data[data$unit != i, ]))[2L, ], numeric(3L)
  )
  expected <- 30 * closed_form(closed(data))[2L, ] - 29 * rowMeans(without)
  expect_equal(closed_form_draws(closed(data), 20)[[2L]]$estimate, expected)
})

test_that("the two-step test has its normal critical values", {
  set.seed(2)
  limit <- function(means) {
    shifts <- matrix(rnorm(1e5 * length(means)), 1e5)
    draws <- list(mean = means, se = 1 + 0 * means, shifts = shifts, draw_se = 1 + 0 * shifts)
    inequality_limit(draws, 0.05)
  }
  expect_equal(limit(0), -qnorm(0.955), tolerance = 0.02)
  expect_equal(limit(c(0, 0, 0)), -qnorm(0.955^(1 / 3)), tolerance = 0.02)
  # Inequalities that are surely slack cost nothing.
  expect_equal(limit(c(0, -20, -20)), -qnorm(0.955), tolerance = 0.02)
  expect_identical(inequality_limit(list(mean = numeric()), 0.05), -Inf)
})

test_that("a unit's multipliers do not depend on its own fold, nor two folds' on each other", {
  data <- rc_panel(3, 100, 5)
  fold <- rep(1:5, 20)
  minima <- function(data) {
    fit <- rc_named(
      y ~ lag(y), data, terms = "lag(y)", conditions = "pooled", standardize = FALSE
    )
    program <- first_program(fit)
    expect_lte(
      mean(lagrangian_minima(program, shrunk_multipliers(program, 1)[[1L]])), fit$bounds$lower
    )
    cross_fitted_minima(program, fold, 1)
  }
  before <- minima(data)
  # Reflecting unit 3 changes what it teaches, and hardly the scale of the coordinates.
  after <- minima(transform(data, y = ifelse(unit == 3, -y, y)))
  change <- tapply(abs(after - before)[-3L], fold[-3L], max)
  expect_gt(min(change[1:2]), 10 * max(change[3:5]))
})

test_that("intervals hold the bounds and the truth, and widen with the level", {
  data <- rc_panel(4, 400, 6)
  fit <- rc_named(y ~ lag(y), data,
    target = c("mean", "variance", "cdf"), terms = "lag(y)", at = 1.5, max_lag = 0
  )
  interval <- function(...) {
    set.seed(1)
    confint(fit, ..., replicates = 99)
  }
  wide <- interval()
  expect_named(wide, c("target", "term", "at", "lower", "upper"))
  truth <- c(0.4, 0.8^2 / 12, 1)
  expect_true(all(wide$lower <= pmin(truth, fit$bounds$lower)))
  expect_true(all(wide$upper >= pmax(truth, fit$bounds$upper)))
  expect_true(all(is.finite(wide$upper)) && wide$lower[3L] > 0.2)
  for (method in c("stoye", "inequalities")) {
    ends <- lapply(c(0.95, 0.8), function(level) unlist(interval(1, level, method = method)[4:5]))
    expect_true(ends[[1L]][1L] < ends[[2L]][1L] && ends[[2L]][2L] < ends[[1L]][2L])
    expect_lt(diff(ends[[1L]]), 1.8 * (fit$bounds$upper[1L] - fit$bounds$lower[1L]))
  }
  expect_identical(interval(1), interval(1))
  expect_error(interval(method = "stoye"), "closed form")
  expect_error(interval("lag(x)"), "parm")
  expect_error(interval(level = 95), "level")
})

test_that("an empty set has an interval, whatever the relaxation", {
  interval <- function(...) {
    fit <- suppressWarnings(
      rc_named(w ~ lag(w), wage_panel(), terms = "lag(w)", ...)
    )
    expect_true(fit$bounds$status %in% c("empty", "relaxed"))
    set.seed(1)
    ends <- unlist(confint(fit, replicates = 49)[c("lower", "upper")])
    expect_true(-1.5 < ends[1L] && ends[1L] < 0.47 && 0.47 < ends[2L] && ends[2L] < 2.5)
    ends
  }
  expect_identical(interval(relax = NA), interval(relax = 2))
  interval(conditions = "full", relax = NA)
  interval(common = ~time)
})

test_that("degree 4 and correlations have intervals", {
  data <- rc_panel(5, 100, 8)
  fit <- rc_named(y ~ lag(y), data,
    target = c("second_moment", "correlation"), terms = c("lag(y)", "alpha"),
    conditions = "pooled", degree = 4
  )
  interval <- confint(fit, replicates = 49)
  expect_true(all(interval$lower <= c(0.8^2 / 3, 0.3) & c(0.8^2 / 3, 0.3) <= interval$upper))
  expect_true(all(interval$lower >= c(0, -1) & interval$upper <= c(100, 1)))
})

test_that("conditions that the data reject give no interval from the inequalities", {
  data <- transform(rc_panel(6, 300, 5), y = y + 3 * (time %% 2))
  fit <- rc_named(y ~ 1, data, conditions = "full")
  expect_warning(interval <- confint(fit, replicates = 49), class = "latentpanel_warning_rejected")
  expect_identical(interval$lower, NA_real_)
})
