test_that("print says when the conditions were relaxed, and points to confint", {
  text <- function(...) {
    paste(
      trimws(capture.output(rc_bounds(w ~ lag(w), wage_panel(), bounds_index, ...))), collapse = " "
    )
  }
  expect_match(text(), "cannot all hold.*not a confidence set.*confint")
  expect_no_match(text(conditions = "pooled"), "relax")
  expect_match(suppressWarnings(text(relax = NA)), "set is empty")
})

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
  expect_named(as.data.frame(fit), c("target", "term", "at", "lower", "upper", "delta"))
  expect_identical(glance(fit)$nobs, 40L * 6L)
  table <- tidy(fit, conf.int = TRUE, replicates = 20)
  expect_true(all(table$conf.low <= table$lower & table$upper <= table$conf.high))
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
  expect_error(coef(fit), "no point estimate")
  stack <- list(y ~ lag(y), x ~ 1)
  fit <- rc_bounds(stack, data, bounds_index, conditions = "pooled")
  expect_equal(formula(fit), stack, ignore_formula_env = TRUE)
})
