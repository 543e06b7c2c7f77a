first_stage_data <- function(n = 240) {
  z <- cbind(z1 = rnorm(n), w = rnorm(n) + 1e3, z2 = rnorm(n))
  list(
    z = z, x = cbind(w = z[, "w"], x = drop(z %*% c(0.3, 1, 0.2)) + rnorm(n)),
    weight = runif(n), level = rep_len(1:4, n), cluster = rep(1:40, each = n / 40)
  )
}

test_that("the first stage and its F are those of a weighted, clustered lm()", {
  skip_if_not_installed("sandwich")
  set.seed(1)
  d <- first_stage_data()
  stage <- fit_first_stage(d$x, d$z, c(FALSE, TRUE), level_frame(240, d$weight, d$level))
  peer <- lm(d$x[, "x"] ~ 0 + factor(d$level) + d$z, weights = d$weight)
  expect_equal(c(stage$coefficients), unname(coef(peer)))
  expect_equal(c(stage$fitted), unname(fitted(peer)))
  variance <- sandwich::vcovCL(peer, d$cluster, type = "HC0")[c(5, 7), c(5, 7)]
  slopes <- coef(peer)[c(5, 7)]
  wald <- sum(slopes * solve(variance, slopes))
  expect_equal(first_stage_f(stage, d$cluster), c(x = wald / 2), tolerance = 1e-6)
  expect_null(fit_first_stage(d$x, d$z, c(FALSE, FALSE), level_frame(240)))
})

test_that("effects may be removed beforehand, and a group given by its rows or by weights", {
  set.seed(2)
  d <- first_stage_data()
  f <- function(x, z, frame, cluster = d$cluster) {
    first_stage_f(fit_first_stage(x, z, c(FALSE, TRUE), frame), cluster)
  }
  within <- function(x) `colnames<-`(demean(x, list(d$level)), colnames(x))
  expect_equal(
    f(within(d$x), within(d$z), level_frame(240)), f(d$x, d$z, level_frame(240, level = d$level))
  )
  own <- d$cluster %% 2 == 0
  expect_equal(
    f(d$x, d$z, level_frame(240, as.double(own), d$level)),
    f(d$x[own, ], d$z[own, ], level_frame(120, level = d$level[own]), d$cluster[own])
  )
})

test_that("the check fails on a statistic that is low or missing", {
  expect_true(instruments_check(c(x = 10))$ok)
  expect_match(instruments_check(c(x = 50, `{v}` = 3))$advice, "is 3 for {v}.", fixed = TRUE)
  expect_false(instruments_check(c(x = NA_real_))$ok)
})

test_that("an instrument is known by its values, whatever its name", {
  set.seed(3)
  data <- transform(simulate_tfe(100, 8), u = rnorm(800), v = rnorm(800))
  data$copy <- data$u * data$v
  at <- c("unit", "time")
  formulas <- c(y ~ x1 + u:v | z1 + u:v, y ~ x1 + u:v | z1 + v:u, y ~ x1 + u:v | z1 + copy)
  strength <- lapply(formulas, function(formula) {
    types <- suppressMessages(tfe(formula, data, at, bandwidth = 0.15))
    fuzzy <- fcm_reg(formula, data, at, 1, effects = "time")
    expect_equal(types$pooled_f, fuzzy$first_stage$f)
    types$first_stage
  })
  expect_identical(rownames(strength[[1]]), "x1")
  expect_equal(strength[2:3], strength[c(1, 1)], tolerance = 1e-5)
})
