index <- c("unit", "time")
panel <- rough_panel(1)

test_that("update needs nothing of the frame that made the fit", {
  make <- function(model, data, classes, first, outside) {
    gfe(model, data, index, classes, weights = outside, subset = time >= first)
  }
  fits <- lapply(list(y ~ x1 + x2), make, panel, ~group, 2, panel$w)
  fit <- unserialize(serialize(fits[[1]], NULL))
  expected <- lm(y ~ x1 + factor(group * 100 + time), panel, weights = w, subset = time >= 2)
  expect_equal(coef(update(fit, . ~ . - x2)), coef(expected)["x1"])
  expect_equal(nobs(update(fit, subset = NULL)), 150)
  expect_null(weights(update(fit, weights = NULL)))
  expect_error(update(fit, . ~ . + region), "can't be found")
})

test_that("update finds a column that was not kept, and keeps its changes for the next", {
  fit <- gfe(y ~ x1, panel, index, ~group)
  level <- ~region
  twice <- update(update(fit, cluster = level, varying = ~x1), . ~ . + x2)
  direct <- gfe(y ~ x1 + x2, panel, index, ~group, cluster = ~region, varying = ~x1)
  expect_equal(vcov(twice), vcov(direct))
  expect_equal(coef(update(twice, formula = y ~ x1, varying = NULL)), coef(fit))
  expect_equal(coef(eval(update(fit, . ~ . + x2, evaluate = FALSE))), coef(update(fit, . ~ . + x2)))
  expect_error(update(fit, grups = 2), "Did you mean `groups`")
})

test_that("a fit holds no other object of its caller, even through do.call", {
  make <- function() {
    large <- runif(1e5)
    wide <- cbind(panel, unused = matrix(0, 150, 500))
    fit <- do.call(gfe, list(y ~ x1, wide, index, ~group, varying = ~x1))
    allow_tiny_groups(update(add_bootstrap(fit, 3), cluster = ~group))
  }
  expect_lt(length(serialize(make(), NULL)), 1e5)
})

test_that("NULL is dropped from a call only where it asks for the default", {
  first <- panel[panel$time == 1, ]
  fit <- gfe(y ~ x1, first, NULL, ~group, varying = NULL)
  expect_equal(coef(eval(update(fit, cluster = NULL, evaluate = FALSE))), coef(fit))
  pooled <- update(gfe(y ~ x1, panel, index, 1), index = NULL, evaluate = FALSE)
  expect_equal(coef(eval(pooled)), coef(lm(y ~ x1, panel))["x1"])
})

test_that("a changed call can be evaluated, though do.call() or lapply() made the fit", {
  expected <- coef(lm(y ~ x1 + factor(group * 100 + time), panel))["x1"]
  called <- do.call(gfe, list(y ~ x1, panel, index, 1))
  applied <- lapply(list(y ~ x1), gfe, data = panel, index = index, groups = 1)[[1]]
  expect_identical(applied$call$data, quote(panel))
  changed <- update(called, groups = ~group, data = panel, evaluate = FALSE)
  expect_equal(coef(eval(changed)), expected)
  expect_equal(coef(eval(update(called, evaluate = FALSE))), coef(called))
})

test_that("an argument that the estimator lacks is refused", {
  fit <- gfe(y ~ x1, panel, index, ~group)
  expect_error(update(fit, wieghts = w, evaluate = FALSE), "Did you mean `weights`")
  expect_error(update(fit, groups = 2, groups = 3), "each once")
  expect_error(update(fit, 3), "must be named")
  expect_equal(coef(update(fit, group = 1)), coef(gfe(y ~ x1, panel, index, 1)))
  set.seed(1)
  expect_error(update(ggfe(y ~ x1, simulate_gfe(40, 4, 2), index, 1), weights = x1^2), "weights")
})

test_that("changes that pass through lapply() are read where they were typed", {
  fits <- list(gfe(y ~ x1, panel, index, ~group))
  again <- function(last, part) lapply(fits, update, subset = time <= last, data = part)[[1]]
  expect_equal(nobs(again(3, panel[panel$unit <= 20, ])), sum(panel$unit <= 20 & panel$time <= 3))
})

test_that("data that were sorted since the fit are matched, and changed data are announced", {
  own <- panel
  outside <- own$w
  fit <- update(gfe(y ~ x1, own, index, 1, weights = outside), groups = ~ I(unit %% 2))
  expected <- coef(gfe(y ~ x1 + x2, panel, index, ~ I(unit %% 2), weights = w))
  x2 <- rev(own$x2)
  own <- own[order(own$x2), ]
  expect_equal(coef(expect_silent(update(fit, . ~ . + x2))), expected)
  own$y <- 2 * own$y
  expect_warning(update(fit, . ~ . + x2), "changed since the fit")
  rm(own)
  expect_error(update(fit, . ~ . + x2), "has not kept the column `x2`")
  expect_error(update(fit, weights = "w"), "has not kept the column `w`")
})

test_that("bounds are updated without their data, common terms and stacks included", {
  set.seed(1)
  long <- transform(simulate_rc_bounds(100, 6), u = rnorm(700), v = rnorm(700))
  bounds <- function(gone, ...) rc_bounds(data = gone, index = index, ...)
  expect_same <- function(a, b) suppressMessages(expect_equal(as.data.frame(a), as.data.frame(b)))
  fit <- suppressWarnings(bounds(long + 0, formula = y ~ lag(y), common = ~u))
  expect_same(update(fit, common = NULL), bounds(long, formula = y ~ lag(y)))
  stack <- list(a = y ~ lag(y), b = v ~ lag(v))
  expect_same(
    update(bounds(long + 0, formula = stack), conditions = "pooled"),
    bounds(long, formula = stack, conditions = "pooled")
  )
})

test_that("Lorenz maps are updated without their data, alone or in a list", {
  few <- savings[1:80, ]
  maps <- (function(gone, young) {
    lorenz_map(~ inc + age, gone, by = ~marr, weights = fsize, subset = age < young)
  })(few + 0, 50)
  direct <- lorenz_map(~inc, few, by = ~marr, weights = fsize, subset = age < 50)
  expect_equal(coef(update(maps, ~inc)), coef(direct))
  expect_equal(coef(update(maps[[2]], ~inc)), coef(direct[[2]]))
  expect_equal(coef(update(maps[2], ~inc)), coef(direct[2]))
  expect_equal(coef(update(c(a = maps[[2]], b = maps[[1]]), ~inc)$a), coef(direct[[2]]))
  expect_equal(nobs(update(maps, ~inc, by = NULL, subset = NULL)), 80)
})

test_that("results saved in format 1 can be updated", {
  fixture <- function(name) readRDS(test_path("fixtures", paste0(name, "-v1.rds")))
  for (old in c(fixture("lorenz_map")[c("line", "cells")], list(fixture("lorenz_maps")))) {
    expect_equal(coef(update(old)), coef(old), tolerance = 1e-6)
  }
  old <- fixture("rc_bounds")
  expect_equal(as.data.frame(update(old)), as.data.frame(old), tolerance = 1e-5)
})
