# The jackknife variance of the slopes and the errors of the effects, by fitting again.
by_refitting <- function(panel, cluster, ...) {
  estimates <- function(panel) {
    fit <- known_fit(panel, ...)
    c(coef(fit), t(group_effects(fit)))
  }
  whole <- estimates(panel)
  shifts <- t(sapply(unique(cluster), function(out) estimates(panel[cluster != out, ]) - whole))
  unname(crossprod(shifts) * (nrow(shifts) - 1) / nrow(shifts))
}

expect_jackknife <- function(panel, by, ..., effects = TRUE, tolerance = 1e-7) {
  old <- options(latentpanel.checks = FALSE)
  on.exit(options(old))
  expected <- by_refitting(panel, panel[[by]], ...)
  fit <- known_fit(panel, ...)
  slopes <- seq_along(coef(fit))
  variance <- vcov(fit, "jackknife", cluster = reformulate(by), data = panel)
  expect_equal(unname(variance), expected[slopes, slopes], tolerance = tolerance)
  if (effects) {
    table <- tidy(fit, "effects", vcov = "jackknife", cluster = reformulate(by), data = panel)
    expect_equal(table$std.error, sqrt(diag(expected))[-slopes], tolerance = tolerance)
  }
}

test_that("the jackknife variance is that of fitting again without each cluster", {
  even <- endogenous_panel(1, 24, 4)
  gaps <- endogenous_panel(2, 30, 5, keep = 0.9)
  instrumented <- y ~ x1 + x2 | z1 + z2 + x2
  expect_jackknife(even, "unit", varying = ~x1, weights = "w")
  expect_jackknife(even, "region", unit_effects = TRUE, weights = "unit_w")
  expect_jackknife(gaps, "region", unit_effects = TRUE, weights = "w", varying = ~x1)
  expect_jackknife(gaps, "trade", unit_effects = TRUE, effects = FALSE)
  expect_jackknife(gaps, "trade", effects = FALSE)
  expect_jackknife(gaps, "region", absorb = ~trade, varying = ~x1, effects = FALSE)
  expect_jackknife(gaps, "region", instrumented, absorb = ~ trade:time, effects = FALSE)
  expect_jackknife(gaps, "region", instrumented, varying = ~x1, weights = "w")
  expect_jackknife(gaps, "region", instrumented, unit_effects = TRUE, bias = "jackknife")
})

test_that("a small group's slope has its own degrees of freedom, which a check advises", {
  panel <- transform(rough_panel(3), group = 1 + (unit > 3))
  expect_message(
    fit <- gfe(y ~ x1 + x2, panel, c("unit", "time"), ~group, varying = ~x1), "\"jackknife\""
  )
  table <- tidy(fit, vcov = "jackknife", conf.int = TRUE)
  expect_equal(with(table, (conf.high - estimate) / std.error), qt(0.975, c(2, 26, 29)))
  expect_equal(unname(confint(fit, vcov = "jackknife")[, 2]), table$conf.high)
  effects <- tidy(fit, "effects", vcov = "jackknife", conf.int = TRUE)
  ratios <- with(effects, (conf.high - estimate) / std.error)
  expect_equal(ratios, qt(0.975, rep(c(2, 26), each = 5)))

  lone <- known_fit(transform(panel, group = 1 + (unit > 1)), varying = ~x1, effects = "constant")
  expect_identical(unname(is.na(diag(vcov(lone, "jackknife")))), c(TRUE, FALSE, FALSE))
})

test_that("wgfe keeps its weights, and two ways of clustering add up", {
  panel <- rough_panel(4)
  fit <- known_fit(panel, estimator = wgfe)
  panel$w <- 1 / tidy(fit, "groups")$sigma[panel$group]
  expect_equal(vcov(fit, "jackknife"), vcov(known_fit(panel, weights = "w"), "jackknife"))
  panel$row <- seq_len(nrow(panel))
  by <- function(cluster) vcov(fit, "jackknife", cluster = cluster, data = panel)
  expect_equal(by(~ unit + time), by(~unit) + by(~time) - by(~row))
})

test_that("the default variance of ggfe estimates the covariances again", {
  small <- rough_panel(5, 30, 3)
  expect_jackknife(small, "unit", estimator = ggfe, tolerance = 1e-4)
  fit <- known_fit(small, estimator = ggfe)
  expect_identical(vcov(fit), vcov(fit, "jackknife"))
  expect_identical(vcov(fit, cluster = ~time), vcov(fit, "cluster", cluster = ~time))
  expect_error(vcov(fit, "jackknife", cluster = ~time), "whole units")

  # Large groups use a derivative. A lagged outcome moves the slopes through the covariances.
  set.seed(6)
  large <- simulate_gfe(130, 4, 2, error_sd = c(0.3, 1.5))
  fit <- known_fit(large, y ~ lag(y) + x1, estimator = ggfe)
  expected <- by_refitting(large, large$unit, y ~ lag(y) + x1, estimator = ggfe)
  expect_equal(unname(sqrt(diag(vcov(fit)) / diag(expected)[1:2])), c(1, 1), tolerance = 0.05)
})

test_that("the bias correction combines fits to halves of each unit's own periods", {
  panel <- rough_panel(7, 30, 8, keep = 0.9)
  place <- ave(panel$time, panel$unit, FUN = seq_along)
  half <- ave(panel$time, panel$unit, FUN = length) / 2
  samples <- list(
    TRUE, place <= floor(half), place > floor(half), place <= ceiling(half), place > ceiling(half)
  )
  mix <- c(2, rep(-1 / 4, 4))
  pieces <- lapply(samples, function(rows) {
    part <- panel[rows, ]
    x <- dummy_design(part, part$group, varying = TRUE, unit_effects = TRUE)
    net <- qr.resid(qr(x[, seq_len(ncol(x) - 4)]), cbind(x[, ncol(x) - 3:0], part$y))
    fit <- lm.fit(net[, 1:4], net[, 5])
    scores <- rowsum(net[, 1:4] * fit$residuals, part$unit)
    list(slopes = unname(fit$coefficients), influence = scores %*% solve(crossprod(net[, 1:4])))
  })
  combine <- function(name) Reduce(`+`, Map(`*`, lapply(pieces, `[[`, name), mix))
  fit <- known_fit(panel, varying = ~x1, unit_effects = TRUE, bias = "jackknife")
  expect_equal(unname(coef(fit)), combine("slopes"))
  factor <- 30 / 29 * (nrow(panel) - 1) / (nrow(panel) - 4 - 3 * 7 - 1)
  expect_equal(unname(vcov(fit)), factor * crossprod(combine("influence")))
  expect_equal(predict(fit, panel), fitted(fit))
  expect_lt(max(abs(tapply(residuals(fit), panel[c("group", "time")], sum))), 1e-10)
  plain <- suppressMessages(update(fit, bias = "none"))
  expect_equal(vcov(fit, "fixed_t"), vcov(plain, "fixed_t"))
})

test_that("the checks of a dynamic panel advise the correction, and say where it fails", {
  panel <- transform(rough_panel(8, 30, 7), late = x2 * (time > 5))
  failed <- function(...) {
    checks <- diagnose(known_fit(panel, ..., unit_effects = TRUE))
    checks$advice[!checks$ok]
  }
  expect_match(failed(y ~ lag(y)), "bias = \"jackknife\"")
  expect_length(failed(y ~ lag(y), bias = "jackknife"), 0)
  expect_match(failed(y ~ lag(y) + late, bias = "jackknife"), "did not correct `late`")
  expect_error(known_fit(panel[panel$time < 4, ], bias = "jackknife"), "at least 4 periods")
})
