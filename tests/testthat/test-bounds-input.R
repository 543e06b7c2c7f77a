test_that("row order, unit names and the kind of table do not matter", {
  data <- rc_panel(1, 60, 5, slope = c(0, 1))
  clean <- rc_ends(y ~ lag(y) + x, data)
  expect_identical(rc_ends(y ~ lag(y) + x, data[sample(nrow(data)), ]), clean)
  renamed <- transform(
    data, unit = paste0("u", 100 - unit), time = as.Date(paste0(2000 + time, "-01-01"))
  )
  expect_equal(rc_ends(y ~ lag(y) + x, renamed), clean, tolerance = 1e-6)
  expect_equal(rc_ends(y ~ lag(y) + ., data[1:4]), clean)
  expect_equal(rc_ends("y ~ lag(y) + x", data), clean)
  expect_equal(
    rc_ends(y ~ lag(y) + x, transform(data, x = 1e9 * x)), clean / c(1, 1, 1e9), tolerance = 1e-6
  )
  skip_if_not_installed("plm")
  fit <- rc_bounds(y ~ lag(y) + x, plm::pdata.frame(data, bounds_index))
  expect_equal(ends_of(fit), ends_of(rc_bounds(y ~ lag(y) + x, data, bounds_index)))
})

test_that("a ready-made lag, a lead as outcome and an offset mean what they say", {
  data <- rc_panel(2, 50, 6, slope = c(1, 1))
  clean <- rc_ends(y ~ lag(y), data)
  data$before <- ave(data$y, data$unit, FUN = function(y) c(NA, y[-7L]))
  expect_equal(rc_ends(y ~ before, data[data$time > 0, ]), clean, tolerance = 1e-6)
  expect_equal(rc_ends(lead(y) ~ y, data), clean, tolerance = 1e-6)
  expect_equal(
    rc_ends(y ~ lag(y) + offset(x), data, conditions = "pooled"),
    rc_ends(I(y - x) ~ lag(y), data, conditions = "pooled")
  )
  expect_error(rc_ends(y ~ lead(y), data), "later value")
})

test_that("a term built on a ready-made lag is predetermined, as it is with lag()", {
  data <- rc_panel(2, 80, 6, slope = c(0, 1))
  earlier <- function(v) ave(v, data$unit, FUN = function(v) c(NA, v[-7L]))
  data <- transform(data, y1 = earlier(y), x1 = earlier(x), level1 = exp(earlier(y)))
  same <- function(ready, spelt) {
    fits <- lapply(list(ready, spelt), function(formula) {
      rc_named(formula, data, max_lag = 0, standardize = FALSE)
    })
    expect_identical(glance(fits[[1L]])$conditions, glance(fits[[2L]])$conditions)
    expect_equal(fits[[1L]]$bounds$lower, fits[[2L]]$bounds$lower, tolerance = 1e-5)
  }
  same(y ~ y1 + I(y1^2), y ~ lag(y) + I(lag(y)^2))
  same(y ~ y1:x, y ~ lag(y):x)
  same(diff(y) ~ y1, diff(y) ~ lag(y))
  same(y ~ log(level1) + level1, y ~ lag(y) + exp(lag(y)))
  same(list(y ~ y1 + x1, x ~ y1), list(y ~ lag(y) + lag(x), x ~ lag(y)))
  fit <- rc_named(list(y ~ y1 + x, x ~ x1), data, conditions = "pooled")
  expect_identical(fit$design$predetermined, c("y:y1", "x:x1"))
})

test_that("a regressor that holds the present outcome is named", {
  data <- rc_panel(2, 30, 6, slope = c(0, 1))
  pooled <- function(formula) rc_ends(formula, data, conditions = "pooled")
  for (formula in c(y ~ diff(y), diff(y) ~ y, y ~ lag(y) + x:lead(y), y ~ I(y^2))) {
    expect_warning(pooled(formula), class = "latentpanel_warning_endogenous")
  }
  for (formula in c(lead(y) ~ y, y ~ lag(diff(y)), I(y - x) ~ x, y ~ I(lag(y) - mean(y)), y ~ 1)) {
    expect_silent(pooled(formula))
  }
})

test_that("a subset and missing values give the result of data without those rows", {
  data <- rc_panel(3, 90, 7, slope = c(0, 1))
  fit <- rc_named(y ~ lag(y) + x, data, subset = unit > 10 & time > 1)
  expected <- rc_named(y ~ lag(y) + x, data[data$unit > 10 & data$time > 0, ])
  expect_equal(as.data.frame(fit), as.data.frame(expected))
})

test_that("repeated instruments are left out", {
  data <- rc_panel(4, 200, 6)
  count <- function(...) glance(rc_named(..., data = data))$conditions
  # Five periods, with a constant and 2 to 6 earlier outcomes, and the quadratic condition.
  expect_identical(count(y ~ lag(y) + lag(y, 2)), 5 + sum(2:6) + 1)
  expect_identical(count(y ~ lag(y), common = ~ factor(time)), 6 + sum(1:6) + 1)
  data$age <- data$time + data$unit %% 17
  expect_identical(count(y ~ lag(y) + age), 2 * 6 + sum(1:6) + 1)
})

test_that("collinear and short units are dropped and counted", {
  data <- rc_panel(5, 60, 5)
  clean <- rc_ends(y ~ lag(y), data[data$unit > 3, ])
  data$y[data$unit <= 2] <- 1.5
  data <- data[data$unit != 3 | data$time <= 1, ]
  fit <- rc_named(y ~ lag(y), data)
  expect_equal(cbind(fit$bounds$lower, fit$bounds$upper), clean)
  expect_identical(fit$dropped$collinear, c("1", "2", "3"))
  expect_identical(nobs(fit), 57L * 5L)
  expect_output(print(fit), "57 used, 3 dropped for collinear")
})

test_that("trim drops the units of least eigenvalue", {
  data <- rc_panel(6, 105, 5)
  least <- vapply(plain_units(data, "pooled"), function(u) min(eigen(crossprod(u$r))$values), 0)
  fit <- rc_named(y ~ lag(y), data, trim = 0.1, standardize = FALSE)
  expect_setequal(fit$dropped$trimmed, names(sort(least))[1:10])
  kept <- data[!data$unit %in% fit$dropped$trimmed, ]
  expect_equal(fit$bounds$upper, rc_ends(y ~ lag(y), kept, standardize = FALSE)[, 2L])
})

test_that("a term that is not identified is dropped by name, and has no bounds", {
  data <- transform(rc_panel(7, 100, 6, slope = c(0, 1)), double = 2 * x)
  pooled <- function(...) rc_ends(..., data = data, conditions = "pooled")
  clean <- rbind(pooled(y ~ lag(y) + x), NA)
  expect_message(expect_equal(pooled(y ~ lag(y) + x + double), clean), "double")
  expect_message(expect_equal(pooled(y ~ lag(y) + x + alpha), clean), "alpha")
  expect_message(expect_equal(pooled(y ~ lag(y) + x, common = ~alpha), clean), "alpha")
  expect_message(expect_equal(pooled(y ~ lag(y) + x, common = ~ I(x * rho)), clean), "absorbed")
  fit <- suppressMessages(rc_named(y ~ lag(y) + alpha, data, terms = "alpha"))
  expect_identical(tidy(fit)$status, "not identified")
  expect_output(print(fit), "unbounded")
  expect_identical(confint(fit)$lower, NA_real_)
})

test_that("a sample that is too thin is named", {
  data <- rc_panel(8, 12, 6, slope = c(0, 1))
  expect_error(rc_ends(y ~ lag(y), data[data$time <= 1, ]), class = "latentpanel_error_periods")
  expect_warning(
    rc_ends(y ~ lag(y), data[data$time <= 2, ], conditions = "pooled"),
    class = "latentpanel_warning_periods"
  )
  expect_warning(fit <- rc_named(y ~ lag(y), data), "more conditions than the units")
  expect_output(print(fit), "more conditions")
  expect_error(rc_ends(y ~ x + I(x * rho), data), class = "latentpanel_error_collinear")
  expect_error(rc_ends(y ~ 0, data), "no coefficient")
  data <- rc_panel(8, 200, 5)
  expect_warning(rc_ends(y ~ lag(y), data[data$time < 5 | data$unit < 4, ]), "Period 5")
})

test_that("a failed solve is named, and gives no number", {
  old <- options(latentpanel.sdp_iterations = 3L)
  on.exit(options(old))
  data <- rc_panel(9, 200, 5)
  for (conditions in c("pooled", "full")) {
    expect_warning(
      fit <- rc_named(
        y ~ lag(y), data, target = "variance", conditions = conditions
      ),
      class = "latentpanel_warning_not_converged"
    )
    expect_true(all(is.na(c(fit$bounds$lower, fit$bounds$upper))))
    expect_output(print(summary(fit)), "did not converge")
    expect_plots(plot(fit))
  }
})

test_that("a problem past the limits is refused", {
  data <- rc_panel(10, 100, 70, slope = c(0, 1))
  expect_error(rc_ends(y ~ lag(y) + x, data), "moment conditions", class = "latentpanel_error_size")
  expect_error(
    rc_ends(y ~ lag(y, 1:6), data, conditions = "pooled", degree = 4), "moments for each unit"
  )
  old <- options(latentpanel.memory_limit = 2e6)
  on.exit(options(old))
  expect_error(rc_ends(y ~ lag(y, 1:3), data, conditions = "pooled", degree = 4), "memory")
})

test_that("bad arguments are named", {
  data <- rc_panel(11, 40, 5, slope = c(0, 1))
  refused <- function(message, ...) expect_error(rc_ends(y ~ lag(y) + x, data, ...), message)
  refused("degree", degree = 3)
  refused("relax", relax = 0.5)
  refused("trim", trim = 1)
  refused("max_lag", max_lag = -1)
  refused("variance", target = "varaince")
  refused("Did you mean `lag\\(y\\)`", terms = "lag(x)")
  refused("only with", terms = "rho")
  refused("not a term", predetermined = ~z)
  refused("partial", common = ~time, target = "variance")
  refused("partial", common = ~time, conditions = "full")
  refused("cdf", at = 0)
  refused("two", target = "correlation", terms = "x")
  refused("constant within", target = "correlation", terms = c("x", "time"))
  refused("conditions", condtions = "full")
  refused("weights", weights = 1)
  expect_error(rc_ends(y ~ x | unit, data), "bar")
  expect_error(rc_ends(list(y ~ x, ~x), data), "formula")
  expect_error(rc_bounds(y ~ x), "data")
  expect_error(rc_bounds(y ~ x, data, NULL), "index")
})
