test_that("roots and classes agree with polyroot()", {
  set.seed(1)
  found <- classify_dynamics(runif(400, -2, 2), runif(400, -2, 2))
  roots <- mapply(function(l, f) polyroot(c(l, -1, f)), found$lag, found$lead)
  expect_equal(found$root_small + found$root_large, colSums(roots))
  expect_equal(Mod(found$root_small), apply(Mod(roots), 2, min))
  expect_equal(Mod(found$root_large), apply(Mod(roots), 2, max))
  real <- c("explosive", "saddle-point", "stable")[colSums(Mod(roots) < 1) + 1]
  expect_identical(as.character(found$class), ifelse(abs(Im(roots[1, ])) > 1e-7, "cyclical", real))
  expect_true(all(table(found$class) > 0))
})

test_that("a worked case and the edge cases are right", {
  # 0.4 r^2 - r + 0.4 = 0.4 (r - 1 / 2) (r - 2)
  found <- classify_dynamics(c(0.4, 0.5, 0.5, 0), c(0.4, 0.25, 0, 0.5))
  expect_equal(found$root_small[-2], c(0.5, 0.5, 0) + 0i)
  expect_equal(Re(found$root_large[-2]), c(2, Inf, 2))
  expect_equal(found$discount_factor, c(1, 0.5, 0, Inf))
  expect_equal(found$multiplier, c(5, 4, 2, 2))
})

test_that("addiction_dynamics() reads each unit's coefficients", {
  data <- transform(cigarettes, p = price / cpi)
  formula <- sales ~ p + lead(sales) + lag(sales) | p + lag(p) + lead(p)
  fit <- suppressWarnings(tfe(formula, data, c("state", "year")))
  expect_message(dynamics <- addiction_dynamics(fit, "lag(sales)", "lead(sales)"), "noise")
  expect_identical(suppressMessages(addiction_dynamics(fit)), dynamics)
  expect_identical(dynamics$unit, rownames(unit_coef(fit)))
  expect_equal(cbind(dynamics$lead, dynamics$lag), unname(unit_coef(fit)[, 2:3]))
  expect_identical(class(dynamics[1:2, ]), "data.frame")
  expect_identical(dim(as.data.frame(dynamics)), c(46L, 9L))
  expect_output(print(dynamics), "too weak")
  expect_output(print(summary(dynamics)), "Across units")
  expect_plots(plot(dynamics))

  expect_error(addiction_dynamics(fit, lag = "lag(sale)"), "Did you mean")
  expect_error(addiction_dynamics(fit, lag = "p", lead = "p"), "different")
  expect_error(addiction_dynamics(fit, lag = 1), "name of a coefficient")
  expect_error(addiction_dynamics(fit_types(types_data())), "Can't find the lag")
  expect_error(addiction_dynamics(1), "tfe")
})

test_that("every method works on dynamics saved in format 1", {
  dynamics <- readRDS(test_path("fixtures", "addiction_dynamics-v1.rds"))
  expect_output(print(dynamics), "saddle-point")
  expect_output(print(summary(dynamics)), "multiplier")
  expect_identical(as.data.frame(dynamics)$lag, dynamics[, "lag"])
  expect_plots(plot(dynamics))
})

test_that("the interval of a ratio holds the values that a t test accepts", {
  limits <- ratio_interval(c(1, 1), c(2, 0.1), 0.3, 0.2, 0.1)
  expect_equal((1 - 2 * limits[1, ])^2, 0.3 - 2 * 0.1 * limits[1, ] + 0.2 * limits[1, ]^2)
  expect_identical(limits[2, ], c(-Inf, Inf))
})

test_that("dynamics have intervals, and say when units may all be alike", {
  source(system.file("replication", "types-designs.R", package = "latentpanel"), local = TRUE)
  set.seed(1)
  control <- search_control(2, patience = 0)
  alike <- replicate(5, simplify = FALSE, {
    fit <- fit_design(draw_addicts(100), control = control)
    tryCatch(addiction_dynamics(fit), latentpanel_message_noise = conditionMessage)
  })
  expect_gte(sum(vapply(alike, is.character, NA)), 4)

  data <- draw_addicts(300, spread = 0.3)
  fit <- add_bootstrap(fit_design(data, control = control), 30)
  expect_silent(found <- addiction_dynamics(fit))
  middle <- order(found$type)[150]
  expect_true(with(found[middle, ], lag_low < 0.35 && lag_high > 0.35 && lag_high - lag_low < 0.3))
  truth <- 1 / (1 - 1.9 * 0.35)
  expect_true(with(found[middle, ], multiplier_low < truth && truth < multiplier_high))
  expect_gt(found$certainty[middle], 0.9)
  narrow <- addiction_dynamics(fit, level = 0.5)
  expect_true(all(narrow$discount_factor_low > found$discount_factor_low))
  expect_output(print(found), "middle \\(95%\\)")
  expect_plots(plot(found))
})
