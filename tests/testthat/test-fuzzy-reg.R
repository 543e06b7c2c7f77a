test_that("without regressors it is e1071's fuzzy c-means", {
  set.seed(1)
  fit <- fcm_reg(cbind(Sepal.Length, Sepal.Width, Petal.Length, Petal.Width) ~ 1, iris, groups = 3)
  expect_equal(fit_objective(fit), 0.4458952047, tolerance = 1e-9)
  skip_if_not_installed("e1071")
  for (m in c(1.2, 1.8, 3)) {
    fit <- update(fit, m = m)
    peer <- e1071::cmeans(iris[1:4], iris[c(1, 60, 110), 1:4],
      m = m, iter.max = 1000, control = list(reltol = 1e-16)
    )
    expect_equal(group_effects(fit), peer$centers, tolerance = 1e-6, ignore_attr = TRUE)
    expect_equal(group_membership(fit, "weights"), peer$membership,
      tolerance = 1e-6, ignore_attr = TRUE
    )
    expect_equal(fit_objective(fit), peer$withinerror, tolerance = 1e-9)
  }
})

test_that("the objective and the weights are those of their formulas, for any m", {
  set.seed(2)
  data <- simulate_fcm(301)
  for (m in c(1.05, 1.5, 2, 4)) {
    fit <- fcm_reg(y ~ x + w, data, groups = 3, varying = ~x, m = m)
    model <- fuzzy_model(data, "y", c("x", "w"), 3, m)
    par <- fuzzy_estimates(fit)
    expect_equal(fit_objective(fit), sum(fuzzy_terms(par, model)), tolerance = 1e-12)
    expect_equal(unname(group_membership(fit, "weights")), fuzzy_weights(par, model))
  }
})

test_that("the vectorised power is exact to rounding, over the whole range", {
  y <- c(0, 10^seq(-120, -0.31, length.out = 500))
  problem <- list(
    y = cbind(y), x = matrix(1, 501), weight = rep(1, 501), first_row = 0:501, n_groups = 2,
    n_periods = 0, n_varying = 1, intercept = TRUE
  )
  for (m in c(1.01, 1.8, 3, 40)) {
    ratio <- (y^2 / (1 - y)^2)^(1 / (m - 1))
    found <- fcm_weigh(c(problem, m = m), c(0, 1))$membership[, 2]
    kept <- ratio > 1e-120
    expect_lt(max(abs(found[kept] * (1 + ratio[kept]) / ratio[kept] - 1)), 2e-13)
    expect_lt(max(found[!kept]), 2e-120)
  }
})

test_that("no general optimiser finds a lower objective", {
  set.seed(3)
  data <- simulate_fcm(120)
  fit <- fcm_reg(y ~ x + w, data, groups = 2, varying = ~x)
  model <- fuzzy_model(data, "y", c("x", "w"), 2)
  found <- replicate(5, {
    start <- fuzzy_estimates(fit) + rnorm(5)
    optim(start, function(par) sum(fuzzy_terms(par, model)), method = "BFGS")$value
  })
  expect_gte(min(found), fit_objective(fit))
  expect_equal(min(found), fit_objective(fit), tolerance = 1e-6)
})

test_that("a large sample gives the minimiser of the population objective", {
  set.seed(4)
  fit <- fcm_reg(y ~ x + w, simulate_fcm(1e5),
    groups = 2, varying = ~x, control = search_control(starts = 2)
  )
  expect_lt(max(abs(fuzzy_estimates(fit) - c(-0.262, 2.258, 0.667, 1.334, 0.5))), 0.03)
})

test_that("as m nears 1 the fit is that of gfe()", {
  set.seed(5)
  data <- simulate_fcm(80, intercepts = c(0, 3), n_periods = 5)
  for (effects in c("constant", "time")) {
    hard <- gfe(y ~ x + w, data, c("unit", "time"), 2, varying = ~x, effects = effects)
    soft <- fcm_reg(y ~ x + w, data, c("unit", "time"), 2,
      varying = ~x, effects = effects, m = 1.001
    )
    expect_equal(coef(soft), coef(hard), tolerance = 1e-6)
    expect_equal(group_effects(soft), group_effects(hard), tolerance = 1e-6)
    expect_identical(group_membership(soft), group_membership(hard))
  }
})

test_that("one group is least squares, and known groups are a regression with interactions", {
  set.seed(6)
  data <- fuzzy_panel(100, 1)
  one <- fcm_reg(y ~ x + w + offset(z), data, groups = 1, varying = NULL, weights = sw)
  ols <- lm(y ~ x + w + offset(z), data, weights = sw)
  expect_equal(coef(one), coef(ols)[-1])
  expect_equal(fitted(one), fitted(ols))

  data$kind <- c("b", "a")[data$group]
  known <- fcm_reg(y ~ x + w, data, groups = ~kind, varying = ~x)
  ols <- lm(y ~ 0 + kind + kind:x + w, data)
  expect_equal(fuzzy_estimates(known), coef(ols)[c(1, 2, 4, 5, 3)], ignore_attr = TRUE)
  expect_named(coef(known), c("x:ga", "x:gb", "w"))
  expect_equal(predict(known, data[c("x", "w", "kind")]), fitted(ols))
  expect_warning(unseen <- predict(known, data.frame(x = 1, w = 1, kind = c("a", "c", NA))), "New")
  expect_identical(unname(is.na(unseen)), c(FALSE, TRUE, TRUE))
  skip_if_not_installed("sandwich")
  robust <- sandwich::vcovHC(ols, "HC0")[c(4, 5, 3), c(4, 5, 3)]
  expect_equal(vcov(known), robust, ignore_attr = TRUE)
})

test_that("a formula without an intercept gives lines through the origin", {
  x <- seq(1, 4, length.out = 40)
  fit <- seeded_fcm(y ~ 0 + x, data.frame(x, y = x * c(1, 3)), groups = 2)
  expect_equal(coef(fit), c(`x:g1` = 1, `x:g2` = 3))
  expect_identical(dim(group_effects(fit)), c(2L, 0L))
  expect_output(print(summary(fit)), "x:g2")
})

test_that("whole-number weights are repeated units", {
  set.seed(7)
  data <- transform(simulate_fcm(150), times = sample(3, 150, TRUE))
  weighted <- fcm_reg(y ~ x + w | z + w, data, groups = 2, varying = ~x, weights = times)
  repeated <- fcm_reg(y ~ x + w | z + w, data[rep(1:150, data$times), ], groups = 2, varying = ~x)
  expect_equal(fuzzy_estimates(weighted), fuzzy_estimates(repeated))
  expect_equal(fit_objective(weighted), fit_objective(repeated))
  expect_equal(quantile(weighted), quantile(repeated))
})

test_that("row order, threads and AVX2 do not change the fit", {
  set.seed(8)
  data <- fuzzy_panel(150)
  fit <- function(data, ...) {
    force(data)
    old <- options(list(...))
    on.exit(options(old))
    fit <- seeded_fcm(cbind(y, y2) ~ x + w, data, c("unit", "time"), 2:3,
      varying = ~x, effects = "time", gap_samples = 3
    )
    list(coef(fit), vcov(fit), group_membership(fit, "weights"), group_selection(fit))
  }
  base <- fit(data, latentpanel.threads = 1)
  expect_identical(fit(data[sample(nrow(data)), ], latentpanel.threads = 2), base)
  expect_equal(fit(data, latentpanel.avx2 = FALSE), base, tolerance = 1e-6)
})

test_that("scaling and shifting only rescale the fit", {
  set.seed(9)
  data <- simulate_fcm(300)
  base <- fcm_reg(y ~ x + w | z + w, data, groups = 2, varying = ~x)
  moved <- update(base, data = transform(data, x = 1e9 * x, w = 1e-9 * w, z = z + 1e6, y = 1e5 * y))
  factor <- 1e5 * c(1e-9, 1e-9, 1e9)
  expect_equal(coef(moved) / factor, coef(base), tolerance = 1e-7)
  expect_equal(vcov(moved) / outer(factor, factor), vcov(base), tolerance = 1e-7)
  shifted <- update(base, data = transform(data, x = x + 1e6, w = w - 1e6, y = y + 1e6))
  expect_equal(coef(shifted), coef(base), tolerance = 1e-7)
  expect_equal(vcov(shifted), vcov(base), tolerance = 1e-6)
  expect_equal(average_effects(shifted), average_effects(base), tolerance = 1e-6)
})

test_that("groups are numbered by mean outcome, and seeds agree on real data", {
  fits <- lapply(1:3, function(seed) {
    seeded_fcm(nettfa ~ p401k + inc + age | e401k + inc + age, savings[1:2000, ],
      groups = 4, varying = ~p401k, seed = seed
    )
  })
  expect_equal(coef(fits[[2]]), coef(fits[[1]]))
  expect_equal(coef(fits[[3]]), coef(fits[[1]]))
  expect_false(is.unsorted(tapply(savings$nettfa[1:2000], group_membership(fits[[1]]), mean)))
})

test_that("Newton's method leaves the saddle where all groups coincide", {
  set.seed(10)
  fit <- fcm_reg(y ~ x + w, simulate_fcm(200, intercepts = c(0, 5)), groups = 2, varying = ~x)
  point <- fcm_fit_point(fit)
  saddle <- 0 * point$theta
  expect_lt(max(abs(fcm_derivatives(point$problem, saddle)$gradient)), 1e-12)
  finished <- .Call(ffi_fcm_newton, point$problem, saddle, native_run("Test"))
  reached <- fcm_derivatives(point$problem, finished$theta)
  expect_identical(finished$status, "ok")
  expect_lt(max(abs(reached$gradient)), 1e-13)
  expect_gt(min(eigen(reached$hessian)$values), 0)
})
