# These call the methods for marginaleffects directly, so they also run where it does not work.

data <- tools_panel()
some_rows <- function(predict) {
  values <- predict(transform(data, x = data$x + 2))
  c(values[1:3], mean(values))
}

test_that("predictions have the errors of lm() with dummies, under each variance", {
  skip_if_not_installed("sandwich")
  fit <- tools_fit(gfe, y ~ x + f, data, ~g, varying = ~x, absorb = ~k, weights = quote(w))
  peer <- lm(y ~ x:factor(g) + f + factor(g) * factor(t) + factor(k), data, weights = w)
  variances <- list(
    list(NULL, sandwich::vcovCL(peer, data$id, type = "HC1")), list("iid", vcov(peer)),
    list("HC1", sandwich::vcovHC(peer, "HC1")), list("robust", sandwich::vcovHC(peer, "HC3"))
  )
  for (pair in variances) {
    expect_equal(
      delta_method(fit, some_rows, pair[[1L]]), peer_method(peer, some_rows, pair[[2L]]),
      tolerance = 1e-5
    )
  }
})

test_that("predictions with instruments have the errors of two-stage least squares", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("AER")
  fit <- tools_fit(gfe, y ~ x | z, data, ~g, effects = "constant")
  peer <- AER::ivreg(y ~ x + factor(g) | z + factor(g), data = data)
  clustered <- sandwich::vcovCL(peer, data$id, type = "HC1")
  expected <- peer_method(peer, some_rows, clustered)
  expect_equal(delta_method(fit, some_rows), expected, tolerance = 1e-5)
  expected <- peer_method(peer, some_rows, vcov(peer))
  expect_equal(delta_method(fit, some_rows, "iid"), expected, tolerance = 1e-5)
})

test_that("unit effects follow the slopes, and their mean has an error", {
  fit <- tools_fit(gfe, y ~ x, data, 1, unit_effects = TRUE)
  moved <- set_coef.latentpanel_fit(fit, c(x = 3))
  expect_equal(coef(moved), c(x = 3))
  shift <- (3 - coef(fit)[["x"]]) * (data$x - ave(data$x, data$id))
  expect_equal(predict(moved, data), fitted(fit) + shift)
  expect_equal(predict(moved), fitted(fit) + shift)

  peer <- lm(y ~ 0 + factor(id) + x + factor(t), data)
  own <- coef(peer)[data$id]
  n <- nrow(data)
  factor <- 50 / 49 * (n - 1) / (n - 6)
  error <- sqrt(factor * sum(rowsum(own - mean(own), data$id)^2)) / n
  overall <- function(predict) mean(predict(data))
  expect_equal(delta_method(fit, overall), c(mean(data$y), error), tolerance = 1e-5)
  expect_equal(delta_method(fit, overall, "iid")[2L], sigma(peer) / sqrt(n), tolerance = 1e-5)
})

test_that("a move between firms has the error of lm() with dummies", {
  fit <- tools_fit(worker_firm, y ~ x, data, firm = ~k, groups = ~k, bias = "none")
  peer <- lm(y ~ x + factor(id) + factor(k), data)
  move <- function(predict) {
    mean(predict(transform(data, k = 2L)) - predict(transform(data, k = 1L)))
  }
  expected <- unname(summary(peer)$coefficients["factor(k)2", 1:2])
  expect_equal(delta_method(fit, move, "iid"), expected, tolerance = 1e-5)
})

test_that("nonlinear averages allow for the group effects, as glm() does", {
  skip_if_not_installed("sandwich")
  for (model in list(list(b ~ x, binomial("probit")), list(n ~ x, poisson()))) {
    fit <- tools_fit(gfe_twostep, model[[1L]], data, ~g, family = model[[2L]])
    peer <- glm(update(model[[1L]], ~ . + factor(g)), model[[2L]], data, epsilon = 1e-13)
    both <- function(predict) c(mean_slope(data)(predict), some_rows(predict))
    clustered <- sandwich::vcovCL(peer, data$id, type = "HC1")
    expect_equal(delta_method(fit, both), peer_method(peer, both, clustered), tolerance = 1e-4)
    expect_equal(
      delta_method(fit, both, "iid"), peer_method(peer, both, vcov(peer)), tolerance = 1e-4
    )
  }
})

test_that("mean slopes are those of average_effects()", {
  balanced <- data[data$id %in% which(tabulate(data$id) == 5L), ]
  agree <- function(fit, ..., vcov = NULL) {
    own <- suppressMessages(average_effects(fit, ..., vcov = vcov))
    found <- delta_method(fit, mean_slope(balanced), vcov)
    expect_equal(found, c(own$estimate, own$std.error), tolerance = 1e-4)
  }
  agree(target = "sample", tools_fit(
    gfe_twostep, b ~ x, balanced, ~id, family = binomial("probit"), bias = "analytic"
  ))
  agree(target = "sample", tools_fit(
    gfe_twostep, n ~ x, balanced, ~id, family = poisson(), effects = "factor"
  ))
  agree(tools_fit(mgfe, y ~ x, balanced, 2, varying = ~x, effects = "constant"))
  agree(tools_fit(mix_reg, y ~ x, balanced, 2), vcov = ~t)
  agree(tools_fit(fcm_reg, y ~ x, balanced, 2))
})

test_that("predict() follows the coefficients in every family", {
  fits <- list(
    tools_fit(wgfe, y ~ x, data, 2), tools_fit(mgfe, y ~ x, data, 2),
    tools_fit(mix_reg, y ~ x, data, 2, varying = NULL),
    tools_fit(fcm_reg, y ~ x, data, 2, varying = NULL),
    tools_fit(tfe, y ~ x, data, bandwidth = 0.3), tools_fit(gfe_twostep, y ~ x, data, 2)
  )
  for (fit in fits) {
    moved <- set_coef.latentpanel_fit(fit, coef(fit) + 2)
    expect_equal(unname(predict(moved, data) - predict(fit, data)), 2 * data$x)
    expect_equal(predict(moved), predict(moved, data))
  }
})

test_that("another variance of the slopes reaches the predictions", {
  fit <- tools_fit(gfe, y ~ x, data, ~g)
  expect_equal(delta_method(fit, mean_slope(data), matrix(4))[2L], 2, tolerance = 1e-4)
  expect_equal(delta_method(fit, some_rows, vcov(fit)), delta_method(fit, some_rows))
})

test_that("too many effects count through their mean", {
  set.seed(1)
  wide <- data.frame(id = rep(1:6, each = 300L), t = 1:300, x = rnorm(1800L), y = rnorm(1800L) + 5)
  fit <- tools_fit(gfe, y ~ x, wide, ~ I(id %% 2))
  expect_length(get_coef.latentpanel_result(fit), 2L)
  found <- delta_method(fit, function(predict) mean(predict(wide)), "iid")
  expect_equal(found, c(mean(wide$y), sigma(fit) / sqrt(1800)), tolerance = 1e-5)
})

test_that("lags become columns, and a row of a cross-section finds its group", {
  fit <- tools_fit(gfe, y ~ lag(y) + I(lag(x)^2) + lag(z, 1:2), data, ~g)
  flat <- flat_data(fit)
  earlier <- function(k) match(paste(flat$id, flat$t - k), paste(data$id, data$t))
  expect_equal(flat$lag_y, data$y[earlier(1L)])
  expect_equal(flat$lag_z_2, data$z[earlier(2L)])
  rows <- c(3L, 1L, 3L)
  found <- get_predict.latentpanel_result(fit, flat[rows, ])
  expect_equal(found$estimate, unname(fitted(fit))[rows])
  expect_error(get_predict.latentpanel_result(fit, data), "lag_y.*get_data")
  expect_error(get_predict.latentpanel_result(fit, transform(flat, id = 99)), "not seen")

  known <- suppressMessages(gfe(y ~ x, data, NULL, ~g))
  expect_equal(predict(known, data), fitted(lm(y ~ x + factor(g), data)))
  found <- suppressMessages(gfe(y ~ x, data, NULL, 2))
  expect_equal(unname(predict(found, augment(found))), unname(fitted(found)))
  expect_warning(predict(found, data), class = "latentpanel_warning_newdata")
})
