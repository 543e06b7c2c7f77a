quick_mgfe <- function(formula, data, groups = 3, ...) {
  control <- search_control(starts = 2, patience = 10)
  suppressMessages(mgfe(formula, data, c("unit", "time"), groups, ..., control = control))
}

# Overlapping groups, with gaps, a predictor of membership, and weights that vary within units.
gappy_panel <- function(n_units = 150) {
  set.seed(4)
  data <- simulate_gfe(n_units, 6, effect_sd = 0.9, slopes = cbind(c(0.5, 1, 1.5), 1))
  data$z <- stats::rnorm(n_units)[data$unit] + data$group
  data$w <- stats::runif(nrow(data), 1, 3)
  data$y <- data$y + stats::rt(n_units, 5)[data$unit] / 2
  data[stats::runif(nrow(data)) > 0.2, ]
}

# One unit's log density, from the whole covariance matrix.
dense_density <- function(r, time, w, sigma, stats, within = FALSE) {
  scale <- sigma^2 * (stats$rho^abs(outer(time, time, "-")) * mean(w) / sqrt(outer(w, w)) +
    stats$lambda)
  if (within) {
    differences <- diff(diag(length(r)))
    scale <- differences %*% scale %*% t(differences)
    r <- diff(r)
  }
  d <- length(r)
  nu <- stats$nu
  lgamma((nu + d) / 2) - lgamma(nu / 2) - d * log(nu * pi) / 2 - log(det(scale)) / 2 -
    (nu + d) * log(1 + sum(r * solve(scale, r)) / nu) / 2
}

test_that("the likelihood and the probabilities are those of dense matrices", {
  data <- gappy_panel()
  data <- data[ave(data$y, data$unit, FUN = length) > 1, ]
  for (within in c(FALSE, TRUE)) {
    fit <- quick_mgfe(y ~ x2 + x1, data, varying = ~x1, weights = w, unit_effects = within)
    slopes <- rbind(coef(fit)[["x2"]], coef(fit)[paste0("x1:g", 1:3)])
    residuals <- data$y - cbind(data$x2, data$x1) %*% slopes - t(group_effects(fit))[data$time, ]
    densities <- t(sapply(split(seq_len(nrow(data)), data$unit), function(i) {
      sapply(1:3, function(g) {
        dense_density(residuals[i, g], data$time[i], data$w[i], fit$scales[g], fit$stats, within)
      })
    }))
    point <- mgfe_point(fit)
    joint <- exp(densities) * mgfe_units(point, point$theta)$prior
    weight <- tapply(data$w, data$unit, mean)
    expect_equal(c(logLik(fit)), sum(weight * log(rowSums(joint))) / mean(weight))
    expect_equal(group_membership(fit, "weights"), joint / rowSums(joint), ignore_attr = TRUE)
  }
})

test_that("the gradient is that of the objective, and the estimate is its root", {
  data <- gappy_panel(60)
  for (within in c(FALSE, TRUE)) {
    fit <- suppressWarnings(quick_mgfe(y ~ x2 + x1, data, 5,
      varying = ~x1, weights = w, membership = ~z, unit_effects = within
    ))
    point <- mgfe_point(fit)
    at <- function(theta) .Call(ffi_mgfe_derivatives, point, theta, FALSE, native_run("", FALSE))
    expect_lt(max(abs(at(point$theta)$gradient)), 1e-5)
    theta <- point$theta + stats::rnorm(point$at$size, sd = 0.1) * point$free
    differences <- apply(diag(1e-5 * point$free), 2L, function(step) {
      (at(theta + step)$objective - at(theta - step)$objective) / 2e-5
    })
    expect_equal(at(theta)$gradient, differences, tolerance = 1e-6)
  }
})

test_that("with one group and a lagged outcome, normal errors give least squares", {
  fit <- mgfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), 1,
    errors = "normal"
  ) |> suppressMessages()
  ols <- lm(democracy ~ 0 + lag_democracy + lag_income + factor(year), democracy)
  expect_equal(c(coef(fit), group_effects(fit)), coef(ols), ignore_attr = TRUE, tolerance = 1e-5)
  expect_equal(c(logLik(fit)), c(logLik(ols)))
  expect_equal(attr(logLik(fit), "df"), 10, tolerance = 1e-5)
  skip_if_not_installed("sandwich")
  by_country <- sqrt(diag(sandwich::vcovCL(ols, ~country, type = "HC1")))
  errors <- c(tidy(fit)$std.error, tidy(fit, "effects")$std.error)
  expect_equal(errors, unname(by_country), tolerance = 2e-3)
  two_way <- sandwich::vcovCL(ols, ~ country + year, type = "HC1")[1:2, 1:2]
  expect_equal(vcov(fit, cluster = ~ country + year), two_way, tolerance = 5e-3)
})

test_that("in a large short panel it finds the truth, which gfe() misses", {
  set.seed(2)
  data <- simulate_gfe(4000, 5, effect_sd = 0.7)
  data$z <- stats::rnorm(4000)[data$unit] + (data$group == 3)
  fit <- quick_mgfe(y ~ x1, data, membership = ~z)
  hard <- suppressMessages(gfe(y ~ x1, data, c("unit", "time"), 3, control = search_control(2)))
  expect_lt(abs(coef(fit) - 1), 2.5 * sqrt(vcov(fit)[1L]))
  expect_gt(abs(coef(hard) - 1), 3 * sqrt(vcov(hard)[1L]))
  order <- match_rows(attr(data, "effects"), group_effects(fit))
  expect_lt(max(abs(group_effects(fit)[order, ] - attr(data, "effects"))), 0.15)
  # Normal classes that are one apart have log odds with a slope of one.
  odds <- fit$predictors[order, "z"]
  expect_lt(max(abs(odds - odds[1L] - c(0, 0, 1))), 0.2)
  wrong <- mean(order[data$group[data$time == 1]] != group_membership(fit))
  expect_lt(abs(glance(fit)$misclassified - wrong), 0.02)
})

test_that("the fit does not depend on the threads, the kernels or the units of measure", {
  data <- gappy_panel()
  fit_with <- function(data, ...) {
    old <- options(...)
    on.exit(options(old))
    set.seed(1)
    fit <- quick_mgfe(y ~ x1 + x2, data, varying = ~x1, membership = ~z)
    c(coef(fit), sqrt(diag(vcov(fit))))
  }
  one <- fit_with(data, latentpanel.threads = 1)
  expect_identical(fit_with(data, latentpanel.threads = 2), one)
  expect_equal(fit_with(data, latentpanel.avx2 = FALSE), one, tolerance = 1e-6)
  moved <- transform(data, y = 1e4 * y + 5, x1 = 1e4 * x1 - 300, x2 = 1e4 * x2, z = z / 50)
  expect_equal(fit_with(moved, latentpanel.threads = 1), one, tolerance = 1e-6)
})

test_that("new data, the bootstrap and update() agree with the fit", {
  data <- gappy_panel()
  fit <- quick_mgfe(y ~ x1 + x2, data, 2:4, varying = ~x1, membership = ~z)
  expect_identical(glance(fit)$groups, 3L)
  expect_equal(predict(fit, data), fitted(fit))
  new <- transform(data[rev(seq_len(nrow(data))), ], unit = unit + 1000)
  expect_equal(
    group_membership(fit, "weights", newdata = new), group_membership(fit, "weights"),
    ignore_attr = TRUE
  )
  expect_error(group_membership(fit, newdata = transform(new, z = y)), "constant within")
  expect_warning(expect_true(all(is.na(predict(fit, new)))), "unit")
  fewer <- suppressMessages(update(fit, groups = 2))
  expect_equal(fit_objective(fewer), group_selection(fit)$objective[1L])
  expect_equal(coef(fewer), coef(quick_mgfe(y ~ x1 + x2, data, 2, varying = ~x1, membership = ~z)),
    tolerance = 1e-5
  )
  draws <- add_bootstrap(fit, 60)$bootstrap$draws$coefficients
  ratio <- apply(draws, 2L, stats::mad) / sqrt(diag(vcov(fit)))
  expect_true(all(ratio > 0.65 & ratio < 1.6))
})

test_that("known groups keep their labels, and drop what they absorb", {
  data <- transform(gappy_panel(), kind = letters[group], middle = 1 * (group == 2))
  fit <- quick_mgfe(y ~ x1 + x2 + middle, data, ~kind, varying = ~x1)
  expect_named(coef(fit), c("x1:ga", "x1:gb", "x1:gc", "x2", "middle"))
  expect_true(is.na(coef(fit)[["middle"]]))
  expect_lt(max(abs(coef(fit)[1:4] - c(0.5, 1, 1.5, 1))), 0.2)
  expect_equal(unname(group_membership(fit)), data$group[!duplicated(data$unit)])
})

test_that("each way of going wrong is named", {
  failed <- function(fit) with(diagnose(fit), check[ok %in% FALSE])
  set.seed(3)
  data <- simulate_gfe(120, 6, effect_sd = 2)
  expect_length(failed(quick_mgfe(y ~ x1, data)), 0L)

  still <- quick_mgfe(y ~ x1, transform(data, y = y * (group > 1), x1 = x1 * (group > 1)))
  expect_match(diagnose(still)$advice, "never changes", all = FALSE)
  expect_identical(c(glance(still)$nu, diff(still$scales)), c(Inf, 0, 0))
  expect_true("mass_points" %in% failed(quick_mgfe(I(1 * (y > 0)) ~ x1, data, 2)))
  expect_true("small_group" %in% failed(quick_mgfe(I(y + 50 * (unit == 1)) ~ x1, data, 4)))
  expect_true("one_group" %in% failed(quick_mgfe(y ~ x1, simulate_gfe(120, 6, groups = 1), 2)))
  expect_true("parameters" %in% failed(quick_mgfe(y ~ x1, simulate_gfe(30, 20))))
  expect_true("nickell" %in% failed(quick_mgfe(y ~ lag(y), data, unit_effects = TRUE)))
  expect_true("range" %in% failed(quick_mgfe(y ~ x1, data, 1:2)))
  far <- transform(data, y = y + 30 * group, top = 1 * (group == 3))
  expect_warning(fit <- quick_mgfe(y ~ x1 + top, far), class = "latentpanel_warning_singular")
  expect_identical(is.na(diag(vcov(fit))), c(x1 = FALSE, top = TRUE))

  expect_error(quick_mgfe(I(x1 + group) ~ x1, data), "exactly")
  expect_error(mgfe(y ~ x1, data, NULL, 2), "mix_reg")
  expect_error(quick_mgfe(y ~ x1, data, effects = "constant", unit_effects = TRUE), "apart")
})

test_that("a descent converges where a large objective hides its last steps", {
  set.seed(7)
  panel <- simulate_gfe(5000, 5, effect_sd = 0.7)
  fit <- suppressMessages(mgfe(y ~ x1, panel, c("unit", "time"), 1))
  expect_identical(fit$solutions[[1]]$status, "ok")
})

test_that("the criteria divide the likelihood by the design effect of the weights", {
  set.seed(2)
  data <- simulate_gfe(120, 4, 1)
  data$w <- ifelse(data$unit <= 30, 5, 1)
  table <- group_selection(mgfe(y ~ x1, data, c("unit", "time"), groups = 1, weights = w))
  deviance <- -2 * table$logLik / ((25 + 3) / 4 / 2^2)
  expect_equal(table$criterion, deviance + 3 * table$parameters)
  expect_equal(table$bic, deviance + log(120) * table$parameters)
})
