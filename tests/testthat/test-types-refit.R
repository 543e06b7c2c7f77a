test_that("with a very wide bandwidth the refit is pooled 2SLS with period dummies", {
  for (missing in c(0, 0.3)) {
    data <- types_data(missing = missing)
    pooled <- dummy_2sls(data)
    for (bandwidth in c(1e4, Inf)) {
      fit <- fit_types(data, bandwidth = bandwidth)
      expect_equal(unname(unit_coef(fit)), matrix(pooled[1:2], 100, 2, TRUE), tolerance = 1e-6)
      expect_equal(c(type_effects(fit, 0.3)), pooled[-(1:2)], tolerance = 1e-6)
    }
    expect_equal(unname(fit$pooled), pooled[1:2])
  }
})

test_that("so it is with more instruments, common slopes, identity weights or no instruments", {
  data <- types_data(missing = 0.1)
  data$z3 <- data$z1^2
  pooled <- dummy_2sls(data, z = cbind(data$z1, data$z2, data$z3))[1:2]
  for (varying in list(~., ~x2, NULL)) {
    fit <- fit_types(data,
      formula = y ~ x1 + x2 | z1 + z2 + z3, varying = varying, bandwidth = 1e5,
      weighting = "identity"
    )
    expect_equal(unname(coef(fit)), pooled, tolerance = 1e-6)
  }
  fit <- fit_types(data, formula = y ~ x1 + x2, bandwidth = 1e5)
  expect_equal(coef(fit), coef(lm(y ~ x1 + x2 + factor(time), data))[2:3], tolerance = 1e-6)
})

test_that("the refit at a type is kernel-weighted 2SLS", {
  data <- types_data(missing = 0.2)
  parts <- types_parts(data, bandwidth = 0.15)
  locations <- runif(nrow(data))
  moments <- types_local_moments(parts$design, locations, parts$problem$kernel)
  curves <- types_unscale(parts$design, types_refit(parts$design, moments))
  for (point in c(1, 20, 48)) {
    expect_equal(
      c(curves$slopes[point, ], curves$effects[point, ]),
      dummy_2sls(data, gaussian_weights(locations, 0.15)[, point]),
      tolerance = 1e-3
    )
  }
})

test_that("the refit leaves the types and the objective, and removes the bias", {
  data <- types_data(1500, 15)
  truth <- colMeans(types_truth(data)[c("slope1", "slope2")])
  control <- search_control(starts = 2)
  refitted <- fit_types(data, bandwidth = 0.08, control = control)
  raw <- fit_types(data, bandwidth = 0.08, control = control, refit = FALSE)
  expect_identical(fit_objective(refitted), fit_objective(raw))
  expect_equal(abs(cor(unit_types(refitted), unit_types(raw))), 1)
  expect_lt(max(abs(coef(refitted) - truth)), 0.02)
  expect_gt(coef(raw)[["x1"]] - truth[[1]], 0.12)
})

test_that("the first-stage statistic is Sanderson and Windmeijer's", {
  data <- types_data()
  data$z3 <- data$z1^2
  fit <- fit_types(data, formula = y ~ x1 + x2 | z1 + z2 + z3, bandwidth = 1e5)
  by_hand <- function(own, other) {
    data$instrumented <- fitted(lm(other ~ z1 + z2 + z3 + factor(time), data))
    data$rest <- own - coef(lm(own ~ instrumented + factor(time), data))[[2]] * other
    test <- anova(lm(rest ~ factor(time), data), lm(rest ~ z1 + z2 + z3 + factor(time), data))
    test$F[2] * 3 / 2
  }
  expected <- c(x1 = by_hand(data$x1, data$x2), x2 = by_hand(data$x2, data$x1))
  expect_equal(fit$first_stage[, "Median"], expected, tolerance = 1e-6)
  expect_equal(update(fit, varying = NULL)$first_stage[, "Least"], expected, tolerance = 1e-6)
})

test_that("weak instruments earn a warning only when the refit uses them", {
  data <- types_data()
  # The two regressors share a first stage, so each is strong alone and weak given the other.
  data$x2 <- data$x1 + rnorm(nrow(data))
  expect_warning(fit <- fit_types(data), "too weak", class = "latentpanel_warning_weak")
  expect_output(print(fit), "too weak")
  expect_no_warning(expect_message(fit_types(data, refit = FALSE), "instruments are weak"))
  expect_null(fit_types(data, formula = y ~ x1 + x2)$first_stage)
  fit <- fit_types(types_data(), formula = y ~ x1 + x2 | z1 + x2)
  expect_identical(rownames(fit$first_stage), "x1")
})
