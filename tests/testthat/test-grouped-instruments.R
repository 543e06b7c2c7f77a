index <- c("unit", "time")
instrumented <- y ~ x1 + x2 | z1 + z2 + x2

# Group effects that enter x by `in_x`. At 1 / 0.6 they cancel in E[y | x, z].
blind_panel <- function(in_x, n_periods = 15) {
  set.seed(4)
  panel <- simulate_gfe(90, n_periods, 3, slopes = numeric(), effect_sd = 0.8, error_sd = 0)
  effect <- panel$y
  v <- rnorm(nrow(panel))
  panel$z <- 0.7 * effect + rnorm(nrow(panel))
  panel$x <- 0.7 * panel$z + in_x * effect + v
  panel$y <- panel$x + effect + 0.6 * v + 0.8 * rnorm(nrow(panel))
  panel
}

test_that("at its groups an instrumented fit is that of fixest", {
  skip_if_not_installed("fixest")
  panel <- endogenous_panel(1, 45, 6, keep = 0.9)
  for (g in 1:3) {
    panel[paste0(c("a", "b", "c"), g)] <- panel[c("x1", "z1", "z2")] * (panel$group == g)
  }
  common <- "x1 ~ z1 + z2"
  own <- "a1 + a2 + a3 ~ b1 + b2 + b3 + c1 + c2 + c3"
  cases <- list(
    list("group^time", common), list("group^time", own, varying = ~x1),
    list("group^time + unit", common, unit_effects = TRUE),
    list("group", own, varying = ~x1, effects = "constant"),
    list("group + time + trade", own, varying = ~x1, effects = "common", absorb = ~trade),
    list("group^time + unit + trade", common, unit_effects = TRUE, absorb = ~trade)
  )
  for (case in cases) {
    for (estimator in c(gfe, wgfe)) {
      fit <- do.call(known_fit, c(
        list(panel, instrumented, weights = "w", estimator = estimator), case[-(1:2)]
      ))
      sigma <- sqrt(tapply(panel$w * residuals(fit)^2, panel$group, sum) /
        tapply(panel$w, panel$group, sum))
      peer <- fixest::feols(
        as.formula(paste("y ~ x2 |", case[[1]], "|", case[[2]])), panel,
        weights = panel$w / if (inherits(fit, "wgfe")) c(sigma)[panel$group] else 1,
        cluster = ~unit, fixef.tol = 1e-10, notes = FALSE
      )
      expect_equal(coef(fit), coef(peer), ignore_attr = TRUE, tolerance = 1e-7)
      expect_equal(tidy(fit)$std.error, c(fixest::se(peer)), ignore_attr = TRUE, tolerance = 0.01)
      expect_equal(residuals(fit), residuals(peer), ignore_attr = TRUE, tolerance = 1e-6)
      if (is.null(case$varying)) {
        wald <- fixest::fitstat(peer, "ivwald")[[1]]$stat
        expect_equal(fit$first_stage$f[["x1"]], wald, tolerance = 0.02)
      }
    }
  }
})

test_that("the effects of an instrumented fit have the errors of two stages on dummies", {
  panel <- endogenous_panel(2, keep = 0.9)
  fit <- known_fit(panel, instrumented)
  x <- dummy_design(panel, panel$group)
  fitted <- qr.fitted(qr(cbind(x[, -(ncol(x) - 1)], panel$z1, panel$z2)), x)
  influence <- rowsum(fitted * residuals(fit), panel$unit) %*% solve(crossprod(fitted))
  factor <- 30 / 29 * (nrow(x) - 1) / (nrow(x) - ncol(x))
  effects <- tidy(fit, "effects")
  effects <- effects[order(effects$time), ]
  expect_equal(effects$estimate, qr.coef(qr(fitted), panel$y)[1:15])
  expect_equal(effects$std.error, sqrt(factor * colSums(influence^2))[1:15])
})

test_that("the search is that of the regression with the first stage's residual", {
  panel <- endogenous_panel(3, 36)
  panel$control <- residuals(lm(x1 ~ z1 + z2 + x2 + factor(time), panel))
  quiet <- function(...) suppressMessages(gfe(..., panel, index, 1:3, control = search_control(8)))
  set.seed(1)
  fit <- quiet(formula = instrumented)
  plain <- quiet(formula = y ~ x1 + x2 + control)
  expect_identical(group_membership(fit), group_membership(plain))
  expect_equal(group_selection(fit)[1:3], group_selection(plain)[1:3])
  expect_named(group_selection(fit), setdiff(names(group_selection(plain)), "control"))
  two <- suppressMessages(update(fit, groups = 2))
  expect_equal(unlist(group_selection(fit)[2, c("x1", "x2")]), coef(two))
  expect_equal(fit_objective(two), group_selection(plain)$objective[2])
  expect_identical(group_membership(fit, newdata = panel), group_membership(plain, newdata = panel))
  expect_equal(predict(fit, panel[c(index, "x1", "x2")]), fitted(fit))
  expect_error(vcov(fit, "fixed_t"), "bootstrap")
  expect_error(logLik(fit), "no likelihood")
  expect_output(print(fit), "First stage: +F = ")
  expect_error(gfe(y ~ x1, panel, index, 2, classify = "fitted"), "first stage")
})

test_that("a replicate repeats both stages and the correction on the units drawn", {
  panel <- endogenous_panel(4, 24)
  fit <- known_fit(panel, instrumented, unit_effects = TRUE, bias = "jackknife", absorb = ~trade)
  units <- c(1:20, 3, 3, 7, 9)
  drawn <- transform(panel[c(outer(1:5, 5 * (units - 1), `+`)), ], unit = rep(1:24, each = 5))
  again <- suppressMessages(update(fit, data = drawn))
  draw <- grouped_refit(fit, search_control())(units)
  expect_equal(draw$coefficients, unname(coef(again)))
  expect_equal(draw$effects, unname(group_effects(again)))
})

test_that("every method works with instruments, a correction and absorbed effects together", {
  panel <- endogenous_panel(6, 45, 6, keep = 0.95)
  panel$y <- panel$y + panel$trade
  set.seed(1)
  fit <- suppressMessages(wgfe(instrumented, panel, index, 1:2,
    effects = "common", varying = ~x1, absorb = ~trade, bias = "jackknife", start = ~ I(group > 1),
    control = search_control(4)
  ))
  fit <- add_bootstrap(suppressMessages(update(fit, groups = 2)), 3)
  expect_equal(predict(fit, panel), fitted(fit))
  expect_gt(mean(group_membership(fit, newdata = panel) == group_membership(fit)), 0.9)
  for (vcov in c("cluster", "jackknife", "bootstrap")) {
    expect_true(all(tidy(fit, "effects", vcov = vcov)$std.error > 0))
    expect_plots(plot(fit, "effects", vcov = vcov))
  }
  expect_named(fit$first_stage$f, c("x1:g1", "x1:g2"))
})

test_that("the check finds weak instruments, and the blind spot of each search", {
  advice <- function(panel, formula = y ~ x | z, ...) {
    fit <- suppressMessages(gfe(formula, panel, index, 3, control = search_control(4), ...))
    with(diagnose(fit), advice[check == "instruments"])
  }
  expect_identical(advice(blind_panel(0.5)), NA_character_)
  expect_match(advice(transform(blind_panel(0.5), z = sin(seq_along(y)))), "weak")
  expect_match(advice(blind_panel(1 / 0.6)), "classify = \"fitted\"")
  expect_identical(advice(blind_panel(1 / 0.6), classify = "fitted"), NA_character_)
  expect_identical(advice(blind_panel(-1)), NA_character_)
  expect_match(advice(blind_panel(-1), classify = "fitted"), "classify = \"control\"")
})

test_that("instruments may be rescaled or shifted, and the rows shuffled", {
  panel <- endogenous_panel(5)
  fit <- known_fit(panel, instrumented, varying = ~x1)
  moved <- transform(panel, z1 = 1e9 * z1, z2 = z2 + 1e6, x1 = x1 * 1e-9)[sample(nrow(panel)), ]
  again <- known_fit(moved, instrumented, varying = ~x1)
  scale <- c(1e9, 1e9, 1e9, 1)
  expect_equal(coef(again), scale * coef(fit), tolerance = 1e-7)
  expect_equal(vcov(again, "jackknife") / tcrossprod(scale), vcov(fit, "jackknife"),
    tolerance = 1e-6
  )
  expect_equal(again$first_stage, fit$first_stage, tolerance = 1e-6)
  expect_equal(coef(known_fit(panel, y ~ x1 + x2 | x1 + x2)), coef(known_fit(panel)))
})
