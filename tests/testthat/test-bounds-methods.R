test_that("the usual estimates are those of least squares", {
  data <- rc_panel(1, 30, 6, slope = c(0, 1))
  data$before <- ave(data$y, data$unit, FUN = function(y) c(NA, y[-7L]))
  data$y[5L] <- NA
  data$before[6L] <- NA
  usual <- unname(rc_bounds(y ~ lag(y) + x, data, bounds_index, conditions = "pooled")$usual)
  expect_equal(usual[, 1L], unname(coef(lm(y ~ before + x, data))))
  expect_equal(usual[-1L, 2L], unname(coef(lm(y ~ before + x + factor(unit), data))[2:3]))
  own <- vapply(split(data, data$unit), function(one) coef(lm(y ~ before + x, one)), numeric(3L))
  expect_equal(usual[, 3L], unname(rowMeans(own)))

  shared <- coef(lm(y ~ 0 + x + factor(unit) + factor(unit):before, data))
  usual <- rc_bounds(y ~ lag(y), data, bounds_index, conditions = "pooled", common = ~x)$usual
  expect_equal(unname(usual[, 3L]), c(mean(shared[2:31]), mean(shared[32:61]), shared[[1L]]))
})

test_that("a fit holds nothing of its caller's", {
  make <- function() {
    ballast <- runif(1e6)
    model <- y ~ lag(y)
    rc_bounds(list(model, x ~ y), rc_panel(2, 50, 5, slope = 0:1), bounds_index,
      predetermined = ~y, conditions = "pooled", subset = unit > ballast[1L]
    )
  }
  expect_lt(length(serialize(make(), NULL)), 5e5)
})

test_that("every method works on a saved fit of format 1", {
  fit <- readRDS(test_path("fixtures", "rc_bounds-v1.rds"))
  expect_output(print(fit), "Distribution function")
  expect_output(print(summary(fit)), "duality gap")
  expect_named(as.data.frame(fit), c("target", "term", "at", "lower", "upper", "delta", "status"))
  expect_identical(glance(fit)$nobs, 40L * 6L)
  data <- panel_data(fit$panel)
  units <- plain_units(data, "pooled")
  expect_equal(c(fit$bounds$lower[2L], fit$bounds$upper[2L]), plain_closed_form(units, 0:1))
  fresh <- rc_bounds(y ~ lag(y), data, bounds_index,
    target = c("mean", "variance", "correlation", "cdf"), at = c(0, 1), conditions = "pooled"
  )
  tables <- lapply(list(fit, fresh), function(one) {
    set.seed(1)
    tidy(one, conf.int = TRUE, replicates = 20)
  })
  expect_equal(tables[[1L]], tables[[2L]], tolerance = 1e-3)
  # Every interval is made to hold its bounds, so only a margin beyond them shows that it works.
  means <- tables[[1L]][1:2, ]
  margins <- with(means, c(lower - conf.low, conf.high - upper) / (upper - lower))
  expect_true(all(margins > 0.02 & margins < 2))
  expect_equal(diagnose(fit), diagnose(fresh))
  intervals <- confint(fit, "lag(y)", replicates = 20)
  for (type in c("mean", "variance", "correlation", "cdf")) {
    expect_plots(plot(fit, type))
    expect_plots(plot(fit, type, intervals, main = "Title", col = 2:5))
  }
  expect_error(plot(fit, "second_moment"), "type")
  expect_error(plot(fit, intervals = 1), "confint")
})

test_that("the simulator has the stated distribution", {
  data <- rc_panel(3, 20000, 2, persistence = c(0.2, 0.6), slope = c(1, 2), sd_error = 2)
  expect_named(data, c("unit", "time", "y", "x", "alpha", "rho", "beta"))
  first <- data[data$time == 0, ]
  second <- data[data$time == 1, ]
  error <- with(second, y - alpha - rho * first$y - beta * x)
  expect_equal(c(sd(error), mean(first$rho), mean(first$beta)), c(2, 0.4, 1.5), tolerance = 0.02)
  expect_equal(var(data$y[data$time == 2]), var(first$y), tolerance = 0.04)
  expect_error(simulate_rc_bounds(persistence = c(0, 1)), "persistence")
})

test_that("formula() gives formulas, and coef() says that there is no point estimate", {
  data <- rc_panel(1, 30, 5, slope = c(0, 1))
  fit <- rc_bounds(y ~ lag(y), data, bounds_index, conditions = "pooled")
  expect_equal(formula(fit), y ~ lag(y), ignore_formula_env = TRUE)
  for (method in list(coef, vcov, predict)) expect_error(method(fit), "no point estimate")
  stack <- list(y ~ lag(y), x ~ 1)
  fit <- rc_bounds(stack, data, bounds_index, conditions = "pooled")
  expect_equal(formula(fit), stack, ignore_formula_env = TRUE)
})

test_that("no method swallows an argument", {
  fit <- rc_bounds(y ~ lag(y), rc_panel(1, 30, 5), bounds_index, conditions = "pooled")
  for (method in list(tidy, glance, summary, nobs, as.data.frame)) {
    expect_warning(method(fit, level = 0.9), "level", class = "latentpanel_warning_argument")
  }
  expect_error(confint(fit, conf.level = 0.9), "conf.level")
})

test_that("coefficients of one name keep their own bounds", {
  data <- rc_panel(4, 60, 9, slope = c(0, 1))
  data <- transform(data, g = factor(time %% 2), h = factor(time %% 2), g1 = x, size = unit %% 7)
  pooled <- function(formula, ...) rc_ends(formula, data, conditions = "pooled", ...)
  expect_equal(pooled(y ~ g + g1), pooled(y ~ h + x))
  expect_equal(pooled(y ~ g + g1, terms = "g1"), pooled(y ~ h + x)[2:3, ])
  expect_equal(pooled(y ~ lag(x, -1:1)), pooled(y ~ lead(x) + x + lag(x)))
  expect_equal(pooled(y ~ x:time, terms = ~ time:x), pooled(y ~ x:time, terms = "x:time"))
  expect_equal(
    pooled(list(a = y ~ x:time, `a:x` = x ~ time)), rbind(pooled(y ~ x:time), pooled(x ~ time))
  )
  correlation <- function(formula, ...) pooled(formula, target = "correlation", terms = c(...))
  expect_equal(
    correlation(y ~ lag(x, 1:2), "lag(x, 1:2)2", "size"),
    correlation(y ~ lag(x) + lag(x, 2), "lag(x, 2)", "size"),
    tolerance = 1e-5
  )
  expect_error(correlation(y ~ g + x, "g1", "x"), "both a coefficient and a column")
})

test_that("a fit keeps the formulas that it was given, and a saved one recovers them", {
  data <- rc_panel(1, 30, 6, slope = c(0, 1))
  stack <- list(y ~ lag(y) + time, `a:b` = x ~ 0 + lag(x))
  fit <- rc_bounds(stack, data, bounds_index, conditions = "pooled", common = ~ time + I(time^2))
  expect_equal(fit$formula, stack, ignore_formula_env = TRUE)
  dotted <- rc_bounds(y ~ ., cbind(data[1:4], w = rnorm(210)), bounds_index,
    conditions = "pooled", common = ~ factor(time) + x
  )
  expect_equal(dotted$formula, y ~ x + w, ignore_formula_env = TRUE)
  expect_equal(tidy(update(dotted)), tidy(dotted))
  saved <- fit
  names(saved)[names(saved) == "design"] <- "model"
  saved[c("formula", "checks", "format_version")] <- list(NULL, NULL, 1L)
  expect_equal(check_fit(saved)$formula, stack, ignore_formula_env = TRUE)
})
