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
