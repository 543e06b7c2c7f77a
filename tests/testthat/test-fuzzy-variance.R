# The stacked sandwich by numerical differentiation: the gradient of each unit's term, beside the
# first stage's normal equations. With `term`, the mean of that weighted slope is stacked in too.
numerical_variance <- function(fit, model, z = NULL, endogenous = character(), cluster = NULL,
                               term = NULL) {
  par <- fuzzy_estimates(fit)
  own <- seq_along(par)
  z <- cbind(model$levels, z)
  row_weight <- model$weight[model$unit]
  first <- if (length(endogenous) > 0) lm.wfit(z, model$x[, endogenous], row_weight)$coefficients
  regressors <- function(all) {
    x <- model$x
    x[, endogenous] <- z %*% matrix(all[-own], ncol(z))
    x
  }
  terms <- function(all) fuzzy_terms(all[own], model, regressors(all))
  all <- c(par, first)
  # Complex steps give first derivatives to rounding, which can then be differentiated again.
  scores <- function(all) {
    sapply(own, function(j) Im(terms(all + 1e-20i * (seq_along(all) == j))) * 1e20)
  }
  moments <- function(all) {
    errors <- (model$x - regressors(all)) * row_weight
    stages <- lapply(endogenous, function(name) rowsum(z * errors[, name], model$unit))
    do.call(cbind, c(list(scores(all)), stages))
  }
  total <- function(all) colSums(moments(all))
  jacobian <- numDeriv::jacobian(total, all, method.args = list(r = 2))
  influence <- -moments(all) %*% t(solve(jacobian))
  if (!is.null(term)) {
    slopes <- function(all) {
      fuzzy_weights(all[own], model, regressors(all)) %*% all[paste0(term, ":g", 1:model$n_groups)]
    }
    average <- function(all) sum(model$weight * slopes(all))
    influence <- model$weight * (slopes(all) - average(all)) +
      influence %*% numDeriv::grad(average, all)
    own <- 1
  }
  factor <- if (is.null(cluster)) 1 else 12 / 11
  factor * crossprod(rowsum(influence, cluster %||% seq_len(nrow(influence))))[own, own]
}

expect_variance <- function(fit, expected) {
  effects <- seq_along(group_effects(fit))
  testthat::expect_equal(vcov(fit), expected[-effects, -effects],
    tolerance = 1e-6, ignore_attr = TRUE
  )
  errors <- matrix(sqrt(diag(expected))[effects], nrow(group_effects(fit)))
  testthat::expect_equal(tidy(fit, "effects")$std.error, c(t(errors)), tolerance = 1e-6)
}

test_that("the gradient and the Hessian are numDeriv's, away from the minimum", {
  skip_if_not_installed("numDeriv")
  set.seed(1)
  data <- fuzzy_panel(140)
  for (effects in c("constant", "time")) {
    point <- fcm_fit_point(fcm_reg(cbind(y, y2) ~ x + w + x2, data, c("unit", "time"), 2,
      varying = ~ x + x2, effects = effects, weights = sw, m = 1.6
    ))
    at <- function(theta) fcm_derivatives(point$problem, theta, scores = TRUE)
    theta <- point$theta + rnorm(length(point$theta), sd = 0.2)
    expect_equal(at(theta)$gradient, numDeriv::grad(function(t) at(t)$objective, theta))
    expect_equal(at(theta)$hessian, numDeriv::jacobian(function(t) at(t)$gradient, theta),
      tolerance = 1e-7
    )
    expect_equal(colSums(at(theta)$scores), at(theta)$gradient)
    expect_lt(max(abs(at(point$theta)$gradient)), 1e-13)
  }
})

test_that("the variance of a cross-section is the numerical sandwich", {
  skip_if_not_installed("numDeriv")
  set.seed(2)
  data <- fuzzy_panel(200, 1)
  model <- fuzzy_model(data, "y", c("x", "w"), 3)
  fit <- fcm_reg(y ~ x + w, data, groups = 3, varying = ~x)
  expect_variance(fit, numerical_variance(fit, model))
  expect_equal(average_effects(fit)$std.error^2, numerical_variance(fit, model, term = "x"),
    tolerance = 1e-6
  )
  z <- as.matrix(data[c("z", "w")])
  fit <- fcm_reg(y ~ x + w | z + w, data, groups = 3, varying = ~x)
  expect_variance(fit, numerical_variance(fit, model, z, "x"))
})

test_that("so is that of a weighted, clustered panel with two outcomes and two first stages", {
  skip_if_not_installed("numDeriv")
  set.seed(3)
  data <- fuzzy_panel()
  fit <- fcm_reg(cbind(y, y2) ~ x2 + w + x | z + z2 + z3 + w, data, c("unit", "time"), 2,
    varying = ~x, effects = "time", weights = sw, cluster = ~region
  )
  model <- fuzzy_model(data, c("y", "y2"), c("x2", "w", "x"), 2, time = TRUE, weight = "sw")
  numerical <- function(...) {
    z <- as.matrix(data[c("z", "z2", "z3", "w")])
    numerical_variance(fit, model, z, c("x", "x2"), unique(data$unit) %% 12, ...)
  }
  expect_variance(fit, numerical())
  expect_equal(average_effects(fit)$std.error[2]^2, numerical(term = "y2:x"), tolerance = 1e-6)
})

test_that("one group with instruments is two-stage least squares", {
  skip_if_not_installed("AER")
  skip_if_not_installed("sandwich")
  set.seed(4)
  data <- fuzzy_panel(200, 1)
  fit <- fcm_reg(y ~ x + w | z + w, data, groups = 1, varying = NULL)
  peer <- AER::ivreg(y ~ x + w | z + w, data = data)
  expect_equal(coef(fit), coef(peer)[-1])
  expect_equal(residuals(fit), residuals(peer))
  expect_equal(vcov(fit), sandwich::sandwich(peer)[-1, -1])
  first <- lm(x ~ z + w, data)
  robust <- sandwich::vcovCL(first, type = "HC0")
  expect_equal(glance(fit)$first.stage.f, coef(first)[["z"]]^2 / robust["z", "z"])
})

test_that("with fixed weights it is the variance of the stacked weighted regression", {
  skip_if_not_installed("sandwich")
  set.seed(5)
  data <- simulate_fcm(300)
  fit <- fcm_reg(y ~ x + w, data, groups = 2, varying = ~x)
  stacked <- transform(rbind(data, data), g = gl(2, 300), mu = c(group_membership(fit, "weights")))
  wls <- lm(y ~ 0 + g + g:x + w, stacked, weights = mu^1.8)
  expected <- sandwich::vcovCL(wls, stacked$unit, type = "HC0", cadjust = FALSE)
  expect_equal(coef(fit), coef(wls)[c(4, 5, 3)], ignore_attr = TRUE)
  expect_equal(vcov(fit, "fixed_weights"), expected[c(4, 5, 3), c(4, 5, 3)], ignore_attr = TRUE)
})

test_that("the sandwich package gets the same variance from the scores", {
  skip_if_not_installed("sandwich")
  set.seed(6)
  data <- fuzzy_panel()
  fit <- fcm_reg(y ~ x + w | z + w, data, c("unit", "time"), 2, varying = ~x, cluster = ~region)
  expect_equal(sandwich::vcovCL(fit, data$region, type = "HC0"), vcov(fit))
})

test_that("the bootstrap agrees with the sandwich, and keeps the labels", {
  set.seed(7)
  data <- simulate_fcm(500, intercepts = c(0, 4), endogeneity = 0.5)
  fit <- add_bootstrap(fcm_reg(y ~ x + w | z + w, data, groups = 2, varying = ~x), 150)
  expect_lt(max(abs(sqrt(diag(vcov(fit, "bootstrap")) / diag(vcov(fit))) - 1)), 0.25)
  ratio <- average_effects(fit, vcov = "bootstrap")$std.error / average_effects(fit)$std.error
  expect_lt(abs(ratio - 1), 0.25)
  shares <- group_membership(fit, "bootstrap")
  expect_gt(mean(shares[cbind(1:500, group_membership(fit))]), 0.95)
  quantiles <- quantile(fit, c(0.1, 0.505, 1))
  expect_true(all(quantiles$conf.low < quantiles$estimate))
  expect_true(all(quantiles$conf.high > quantiles$estimate))
  largest <- apply(fit$bootstrap$draws$coefficients[, 1:2], 1, max)
  expect_equal(quantile(fit, 1, "modal")$std.error, sd(largest))
})

test_that("a replicate is the fit to its resample", {
  set.seed(8)
  data <- fuzzy_panel()
  fit <- fcm_reg(y ~ x + w | z + w, data, c("unit", "time"), 2, varying = ~x, weights = sw)
  units <- sort(sample(60, replace = TRUE))
  rows <- lapply(seq_along(units), function(i) transform(data[data$unit == units[i], ], unit = i))
  direct <- update(fit, data = do.call(rbind, rows))
  refit <- fcm_refit(fit$panel, fit$settings, 1:2, fcm_fit_point(fit), list(fit$parameters))
  draw <- refit(units)
  expect_equal(draw$coefficients, unname(coef(direct)), tolerance = 1e-4)
  expect_equal(draw$mean_weighted, average_effects(direct)$estimate, tolerance = 1e-4)
  expect_equal(draw$quantiles_weighted[26], quantile(direct, 0.25)$estimate, tolerance = 1e-4)
})

# Each row's influence on the coefficients of `y ~ x + w | z + w` with two groups, from the stacked
# normal equations of both stages, written out with dummies and differentiated numerically.
row_influence <- function(fit, data) {
  z <- cbind(1, data$z, data$w)
  moments <- function(all) {
    x <- drop(z %*% all[6:8])
    e <- sapply(1:2, function(g) data$y - all[g] - all[2 + g] * x - all[5] * data$w)
    u <- rowsum(e^2, data$unit)^(-1 / 0.8)
    e <- e * ((u / rowSums(u))^1.8)[data$unit, ]
    data$sw * cbind(e, e * x, rowSums(e) * data$w, z * (data$x - x))
  }
  all <- c(fuzzy_estimates(fit), lm.wfit(z, data$x, data$sw)$coefficients)
  -moments(all) %*% t(solve(numDeriv::jacobian(function(all) colSums(moments(all)), all)))[, 1:5]
}

test_that("clusters that cut across units get each row's own influence, first stage included", {
  skip_if_not_installed("numDeriv")
  set.seed(9)
  data <- fuzzy_panel(80, 12)
  fit <- fcm_reg(y ~ x + w | z + w, data, c("unit", "time"), 2, varying = ~x, weights = sw)
  influence <- row_influence(fit, data)
  by <- function(cluster) {
    sums <- rowsum(influence, cluster)
    crossprod(sums) * nrow(sums) / (nrow(sums) - 1)
  }
  both <- by(data$time) + by(data$region) - by(paste(data$time, data$region))
  expected <- list(by(data$time), both)
  for (ways in 1:2) {
    cluster <- list(~time, ~ time + region)[[ways]]
    expect_equal(unname(vcov(fit, cluster = cluster)), expected[[ways]][3:5, 3:5], tolerance = 1e-6)
    effects <- tidy(fit, "effects", vcov = cluster)
    expect_equal(effects$std.error^2, diag(expected[[ways]])[1:2], tolerance = 1e-6)
    expect_equal(effects$p.value, 2 * pt(-abs(effects$statistic), 11))
  }
})

test_that("clustering afterwards equals clustering in the fit, for all that is derived", {
  set.seed(10)
  data <- fuzzy_panel()
  fit <- fcm_reg(cbind(y, y2) ~ x + w | z + w, data, c("unit", "time"), 2, effects = "time")
  above <- update(fit, cluster = ~region)
  expect_equal(vcov(fit, cluster = ~unit), vcov(fit))
  expect_equal(vcov(fit, cluster = ~region), vcov(above), tolerance = 1e-6)
  expect_equal(average_effects(fit, vcov = ~region), average_effects(above), tolerance = 1e-6)
  expect_equal(tidy(fit, "effects", vcov = ~region), tidy(above, "effects"), tolerance = 1e-6)
  for (frozen in c(FALSE, TRUE)) {
    by_row <- fcm_average_influence(fit, frozen, TRUE)
    expect_equal(unname(rowsum(by_row, fit$panel$unit)), fcm_average_influence(fit, frozen, FALSE))
  }
  expect_error(average_effects(fit, vcov = vcov(fit)), "covers only the slopes")
  expect_error(average_effects(fit, "modal", vcov = ~region), "only a bootstrap")
  expect_error(quantile(fit, vcov = "bootstrap"), "no bootstrap draws")
})

test_that("one group clustered in two ways is two-stage least squares", {
  skip_if_not_installed("AER")
  skip_if_not_installed("sandwich")
  set.seed(11)
  data <- fuzzy_panel(40, 10)
  fit <- fcm_reg(y ~ x + w | z + w, data, c("unit", "time"), 1)
  peer <- AER::ivreg(y ~ x + w | z + w, data = data)
  expected <- sandwich::vcovCL(peer, data[c("unit", "time")], type = "HC0", multi0 = FALSE)[-1, -1]
  expect_equal(vcov(fit, cluster = ~ unit + time), expected, ignore_attr = TRUE)
  expect_equal(average_effects(fit, vcov = ~ unit + time)$std.error^2, unname(diag(expected)))
  expect_equal(glance(fit)$sigma, peer$sigma)
})
