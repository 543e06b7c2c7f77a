test_that("a default fit recovers types, slopes and effects", {
  data <- types_data(500, 15)
  truth <- types_truth(data)
  expect_silent(fit <- fit_types(data))
  expect_gt(cor(unit_types(fit), truth$type), 0.9)
  expect_lt(max(sqrt(colMeans((unit_coef(fit) - truth[c("slope1", "slope2")])^2))), 0.11)
  expect_gt(cor(c(t(type_effects(fit, unit_types(fit)))), data$effect), 0.9)
  expect_equal(coef(fit), colMeans(unit_coef(fit)))
  expect_true(all(unit_types(fit) >= 0 & unit_types(fit) <= 1))
})

test_that("unbalanced panels work, with units seen once and a period that few have", {
  data <- types_data(400, 15, missing = 0.25)
  data <- data[(data$unit > 10 | !duplicated(data$unit)) & (data$time < 15 | data$unit > 396), ]
  fit <- fit_types(data)
  truth <- types_truth(data)
  expect_gt(cor(unit_types(fit)[-(1:10)], truth$type[-(1:10)]), 0.8)
  expect_lt(max(abs(coef(fit) - mean(truth$type))), 0.05)
  expect_true(all(is.finite(c(fitted(fit), type_effects(fit, 0:1)))))
  expect_silent(fit <- add_bootstrap(fit, 5))
})

test_that("common slopes are the same for every unit, and in the model's order", {
  data <- types_data(300, 15, slopes = function(type) cbind(2, 2 * type))
  slopes <- unit_coef(fit_types(data, varying = ~x2))
  expect_identical(colnames(slopes), c("x1", "x2"))
  expect_lt(sd(slopes[, "x1"]), 1e-12)
  expect_equal(slopes[[1, "x1"]], 2, tolerance = 0.03)
  expect_gt(cor(slopes[, "x2"], types_truth(data)$slope2), 0.9)
})

test_that("a model without regressors orders the units by their paths", {
  data <- types_data()
  data$y <- 10 * data$effect + rnorm(nrow(data))
  fit <- fit_types(data, formula = y ~ 1)
  expect_length(coef(fit), 0)
  expect_gt(cor(unit_types(fit), types_truth(data)$type), 0.95)
  expect_output(print(summary(add_bootstrap(fit, 3))), "Type fixed effects")
  expect_identical(nrow(tidy(fit, "slopes")), 0L)
  expect_plots(plot(fit))
})

test_that("the mean time effect rises with the type", {
  data <- types_data(200)
  fit <- fit_types(data)
  mirrored <- fit_types(transform(data, y = -y))
  expect_gt(diff(rowMeans(type_effects(fit, c(0.1, 0.9)))), 0)
  expect_equal(unit_types(mirrored), 1 - unit_types(fit), tolerance = 1e-4)
  expect_equal(unit_coef(mirrored), -unit_coef(fit), tolerance = 1e-4)
})

test_that("row order, names and the seed do not matter", {
  data <- types_data(missing = 0.1)
  fit <- fit_types(data)
  expect_identical(unit_coef(fit_types(data[sample(nrow(data)), ])), unit_coef(fit))
  labels <- paste0("u", sample(100))
  renamed <- fit_types(transform(data, unit = labels[unit]))
  expect_equal(unname(unit_coef(renamed)[labels, ]), unname(unit_coef(fit)), tolerance = 1e-6)
})

test_that("the fit follows changes of scale and origin", {
  data <- types_data()
  fit <- fit_types(data)
  slopes <- unit_coef(fit)
  scaled <- fit_types(transform(data, x1 = 1e9 * x1, x2 = 1e-9 * x2, z1 = 1e9 * z1, z2 = z1 - z2))
  expect_equal(unit_coef(scaled) * rep(c(1e9, 1e-9), each = 100), slopes, tolerance = 1e-6)
  shifted <- fit_types(transform(data, x1 = x1 + 1e6, z2 = z2 + 1e6, y = y + 1e6))
  expect_equal(unit_coef(shifted), slopes, tolerance = 1e-5)
  expect_equal(residuals(shifted), residuals(fit), tolerance = 1e-5)
  small <- fit_types(transform(data, y = 1e-9 * y))
  expect_equal(1e9 * unit_coef(small), slopes, tolerance = 1e-6)
  expect_equal(1e18 * fit_objective(small), fit_objective(fit))
  raised <- transform(data, y = y + x1 + x2)
  expect_equal(unit_coef(fit_types(raised)), slopes + 1, tolerance = 1e-6)
  offset <- fit_types(raised, formula = y ~ x1 + x2 + offset(x1 + x2) | z1 + z2)
  expect_equal(residuals(offset), residuals(fit), tolerance = 1e-6)
  expect_equal(predict(offset, raised), fitted(offset))
})

test_that("a regressor that the time effects absorb is dropped", {
  data <- transform(types_data(), trend = time / 3)
  expect_message(fit <- fit_types(data, formula = y ~ x1 + trend + x2 | z1 + z2 + trend), "trend")
  expect_equal(unit_coef(fit)[, -2], unit_coef(fit_types(data)))
  expect_true(all(is.na(c(coef(fit)[["trend"]], unit_coef(fit)[, "trend"]))))
  expect_identical(is.na(diag(vcov(add_bootstrap(fit, 4)))), is.na(coef(fit)))
  expect_equal(predict(fit, data), fitted(fit))
})

test_that("the automatic bandwidth narrows as types get clearer and units more", {
  chosen <- function(...) {
    suppressWarnings(fit_types(types_data(...), control = search_control(starts = 1)))$bandwidth
  }
  base <- chosen(300, 15)
  expect_gt(chosen(300, 4), base)
  expect_gt(chosen(40, 15), base)
  expect_lt(chosen(300, 15, slopes = function(type) 4 * type), base)
})

test_that("data without heterogeneity give a warning and nearly flat curves", {
  data <- types_data(400, 10)
  data$y <- data$x1 - data$x2 + data$time + rnorm(nrow(data))
  expect_warning(fit <- fit_types(data), "heterogeneity", class = "latentpanel_warning_homogeneous")
  expect_lt(max(abs(coef(fit) - c(1, -1))), 0.05)
  expect_lt(max(apply(unit_coef(fit), 2, sd)), 0.06)

  data$y <- data$x1 - data$x2 + data$time
  for (method in c("descent", "sgd")) {
    expect_warning(exact <- fit_types(data, method = method), "heterogeneity")
    expect_equal(unname(unit_coef(exact)), matrix(c(1, -1), 400, 2, TRUE))
  }
})

test_that("a bandwidth that leaves types empty is named", {
  data <- types_data(30, 15)
  expect_warning(
    fit <- fit_types(data, formula = y ~ x1 + x2, bandwidth = 0.01, control = search_control(2)),
    "bandwidth of 0.01 leaves",
    class = "latentpanel_warning_empty"
  )
  expect_true(all(is.finite(c(unit_coef(fit), type_effects(fit, 0:20 / 20)))))
  expect_error(fit_types(data, bandwidth = 1e-4), "type space empty")
})

test_that("what cannot be fitted is refused with its cause", {
  data <- types_data(20, 5)
  expect_error(fit_types(data, formula = y ~ x1 + x2 | z1), "instrument")
  expect_error(suppressMessages(fit_types(data, formula = y ~ x1 + x2 | z1 + time)), "instrument")
  expect_error(fit_types(data[data$time < 3, ]), "too few periods")
  expect_error(fit_types(data[data$time == 1, ]), "too few periods")
  expect_error(fit_types(data[data$unit < 4, ]), "too few units")
  expect_error(fit_types(transform(data, y = time / 3)), "same for all units")
  expect_error(fit_types(types_data(5, 501)), "501 periods")
  expect_error(with_types_options(fit_types(data), latentpanel.memory_limit = 5e4), "memory")
  data$useless <- residuals(lm(z2 ~ x1 + x2 + factor(time), data))
  expect_error(fit_types(data, formula = y ~ x1 + x2 | z1 + useless), "do not identify")
  for (bad in list(0, -1, NA, "wide", c(0.1, 0.2), NULL)) {
    expect_error(fit_types(data, bandwidth = bad), "bandwidth")
  }
  expect_error(fit_types(data, bandwith = 0.1), "bandwidth")
  expect_error(fit_types(data, method = "newton"), "method")
  expect_error(fit_types(data, refit = NA), "refit")
  expect_error(fit_types(data, varying = ~z1), "z1")
  expect_error(fit_types(data, control = list()), "search_control")
})

test_that("the simulator draws the design that it describes", {
  data <- types_data(2000, 10, slopes = function(type) cbind(type, type^2))
  noise <- with(data, cbind(
    y - slope1 * x1 - slope2 * x2 - effect, x1 - z1 + z2 - effect, x2 - z1 - z2 - effect / 2,
    z1 - effect, z2 - effect
  ))
  block <- c(1, 1, 1, 2, 2)
  expect_lt(max(abs(cov(noise) - (outer(block, block, "==") + diag(5)) / 2)), 0.04)
  expect_equal(var(data$type), 1 / 20, tolerance = 0.08)
  expect_equal(data$slope2, data$type^2)
  expect_length(unique(round(data$effect - data$type, 10)), 10)
  interactive <- types_data(5, 4, effects = "interactive")
  expect_length(unique(round(interactive$effect / interactive$type, 10)), 4)
  paths <- matrix(types_data(50, 4, effects = "autoregressive")$effect, 4)
  expect_equal(max(abs(paths[-1, ] - 0.9 * paths[-4, ])), 0.1, tolerance = 0.05)
  expect_error(simulate_tfe(slopes = function(type) 1), "slopes")
})
