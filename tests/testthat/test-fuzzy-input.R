test_that("bad arguments are refused by name", {
  set.seed(1)
  data <- fuzzy_panel()
  fit <- function(...) fcm_reg(y ~ x + w, data, ...)
  for (m in list(1, 0.5, NA, Inf, "2", c(2, 3))) expect_error(fit(groups = 2, m = m), "`m` must be")
  expect_error(fit(groups = 2, m = 1000), "`m` is too large")
  expect_error(fit(), "`groups` is missing")
  expect_error(fit(groups = 2.5), "whole number")
  expect_error(fit(c("unit", "time"), 61), "more groups than there are units")
  expect_error(fit(groups = 60), "more coefficients than rows")
  expect_error(fit(groups = 2, effects = "time"), "needs periods")
  expect_error(fit(groups = 2, varying = ~xx), "not a term")
  expect_error(fit(groups = 2, varyng = ~x), "varying")
  expect_error(fit(groups = 1:2, gap_samples = 1), "gap_samples")
  expect_error(fit(groups = 2, control = list()), "search_control")
  expect_error(fcm_reg(y ~ 0 + x, data, groups = 2, varying = NULL), "Nothing differs")
  expect_error(fcm_reg(y ~ x, data, c("unit", "time"), 2, weights = exp(w)), "constant within")
  expect_error(fcm_reg(y ~ x + w | z, data, groups = 2), "fewer instruments")
  expect_error(fcm_reg(y ~ 1, simulate_fcm(5000), groups = 4001), "limit is 4,000")
  expect_error(simulate_fcm(10, slopes = 1:3), "an element for each group")
})

test_that("residuals of exactly zero give the exact answer", {
  fit <- seeded_fcm(y ~ 1, data.frame(y = rep(c(0, 1, 5), 20)), groups = 3)
  expect_equal(c(group_effects(fit)), c(0, 1, 5))
  expect_equal(fit_objective(fit), 0)
  expect_equal(unname(group_membership(fit, "weights")), diag(3)[rep(1:3, 20), ])

  # The lines cross at x = 0, where both residuals are zero.
  lines <- transform(expand.grid(x = -5:5, slope = c(-1, 2)), y = slope * x)
  for (m in c(1.01, 1.8)) {
    fit <- seeded_fcm(y ~ x, lines, groups = 2, m = m)
    expect_equal(sort(unname(coef(fit))), c(-1, 2))
    expect_equal(unname(rowSums(group_membership(fit, "weights"))), rep(1, 22))
    expect_false(is.nan(average_effects(fit)$estimate))
  }
  expect_error(fcm_reg(y ~ x, lines[1:11, ], groups = 2), "fit the outcome exactly")
  expect_equal(coef(fcm_reg(y ~ x, lines[1:11, ], groups = 1)), c(`x:g1` = -1))
})

test_that("groups that merge are reported", {
  set.seed(2)
  data <- data.frame(y = I(matrix(rnorm(3000), 100)))
  expect_warning(fit <- fcm_reg(y ~ 1, data, groups = 3, m = 3), "Groups 1, 2, and 3 have merged")
  expect_equal(group_effects(fit)[2, ], colMeans(data$y), ignore_attr = TRUE)
  expect_output(print(fit), "have merged")
})

test_that("a singular Hessian is named, and spares the other standard errors", {
  set.seed(3)
  # The first unit is a group by itself, and its regressor never moves.
  data <- simulate_fcm(50, intercepts = 0, slopes = 1, n_periods = 4)
  data[1:4, c("x", "y")] <- list(5, 1000 + 1:4)
  expect_warning(
    fit <- fcm_reg(y ~ x, data, c("unit", "time"), 2, m = 1.2),
    "singular, so the data do not determine x:g2"
  )
  expect_equal(coef(fit)[["x:g1"]], coef(lm(y ~ x, data[-(1:4), ]))[["x"]])
  expect_identical(is.na(diag(vcov(fit))), c(`x:g1` = FALSE, `x:g2` = TRUE))
  expect_output(print(fit), "Group 2 has fewer than 10 units")

  data <- transform(simulate_fcm(100), x = ifelse(group == 2, 1, x))
  expect_warning(known <- fcm_reg(y ~ x, data, groups = ~group), "singular")
  expect_identical(unname(is.na(unit_coef(known)[, "x"])), data$group == 2)
  expect_equal(fitted(known), fitted(lm(y ~ factor(group) * x, data)))
})

test_that("weak and useless instruments are named", {
  set.seed(4)
  data <- fuzzy_panel(300, 1)
  expect_warning(fcm_reg(y ~ x | z2, data, groups = 2), "instruments are weak")
  # The instrument z moves both regressors, and nothing tells them apart.
  data$twin <- data$x + rnorm(300)
  expect_warning(fcm_reg(y ~ x + twin | z + z3, data, groups = 1), "weak.*for x.*for twin")
  data$useless <- residuals(lm(z ~ x + w, data))
  expect_error(fcm_reg(y ~ x + w | useless + w, data, groups = 2), "do not identify the effect")
  data$useless <- residuals(lm(z ~ x, data))
  expect_error(fcm_reg(y ~ x | useless, data, groups = 2), "do not identify the effect")
})

test_that("with one binary regressor, groups are paired by rank whatever the seed", {
  set.seed(5)
  data <- data.frame(d = 0:1, g = rep(0:2, each = 60), w = rnorm(180))
  data$y <- 20 * data$g + data$d * (1 + data$g) + data$w + rnorm(180, sd = 0.1)
  for (seed in 1:3) {
    expect_message(
      fit <- seeded_fcm(y ~ d + w, data, groups = 3, varying = ~d, seed = seed), "paired by rank"
    )
    expect_equal(unname(coef(fit)), c(1, 2, 3, 1), tolerance = 0.05)
  }
  expect_lt(max(diag(vcov(add_bootstrap(fit, 20), "bootstrap"))), 0.01)
  # Units that are seen both treated and not do identify the pairing.
  data$unit <- rep(1:90, each = 2)
  expect_silent(fcm_reg(y ~ d + w, data, c("unit", "d"), 3, varying = ~d))
})

test_that("so are those of a fully interacted model, which is a fit to each level", {
  set.seed(7)
  data <- data.frame(f = gl(3, 1, 240), g = rep(0:1, each = 120), x = rnorm(240), w = rnorm(240))
  data$y <- 8 * data$g + (as.integer(data$f) - 2 * data$g) * data$x + rnorm(240)
  apart <- lapply(split(data, data$f), function(part) {
    predict(seeded_fcm(y ~ x, part, groups = 2), type = "groups")
  })
  apart <- do.call(rbind, unname(apart))[rownames(data), ]
  for (shift in c(0, 1, 2, 1e5)) {
    moved <- transform(data, x = x + shift)
    expect_message(fit <- seeded_fcm(y ~ x * f, moved, groups = 2, seed = shift), "paired by rank")
    expect_equal(predict(fit, type = "groups"), apart, tolerance = 1e-6)
  }
  expect_message(seeded_fcm(cbind(y, w) ~ 0 + f + f:x, data, groups = 2), "paired by rank")
  # A slope that the levels share ties their groups together.
  expect_silent(seeded_fcm(y ~ x + f, data, groups = 2))
  expect_silent(seeded_fcm(y ~ x * f + w, data, groups = 2))
})

test_that("an interaction is exogenous in whichever order the instruments name it", {
  set.seed(8)
  data <- fuzzy_panel(200, 1)
  same <- seeded_fcm(y ~ x + w * z2 | z + w * z2, data, groups = 2, varying = ~x)
  turned <- seeded_fcm(y ~ x + w * z2 | z + z2 * w, data, groups = 2, varying = ~x)
  expect_named(turned$first_stage$f, "x")
  expect_equal(turned$first_stage$f, same$first_stage$f)
  expect_equal(vcov(turned), vcov(same))
})

test_that("standard errors and first stages that cannot be trusted say so", {
  set.seed(9)
  data <- fuzzy_panel(200, 1)
  expect_warning(
    fcm_reg(y ~ x | z + z2 + z3, data, groups = 1, cluster = ~ I(unit %% 2)), "may be weak"
  )
  expect_output(print(fcm_reg(as.numeric(y > 1) ~ x, data, groups = 2)), "fitted exactly")
  fit <- fcm_reg(I(y + 1e6) ~ x, data, groups = 2)
  expect_no_match(capture_output(print(summary(fit))), "fitted exactly|so near 1")
  expect_output(print(summary(update(fit, m = 1.01))), "so near 1")
})

test_that("collinear terms and incomplete rows are dropped", {
  set.seed(6)
  data <- transform(simulate_fcm(100), twice = 2 * x)
  data$w[3] <- NA
  clean <- fcm_reg(y ~ x + w, data[-3, ], groups = 2)
  expect_message(fit <- fcm_reg(y ~ x + twice + w, data, groups = 2), "twice")
  expect_named(coef(fit), c("x:g1", "x:g2", "twice", "w:g1", "w:g2"))
  expect_equal(coef(fit, complete = FALSE), coef(clean))
  expect_equal(vcov(fit, complete = FALSE), vcov(clean))
  expect_equal(unit_coef(fit)[, c("x", "w")], unit_coef(clean))
  expect_identical(which(is.na(augment(fit)$.coef_x)), 3L)
  expect_equal(predict(fit, data)[-3], fitted(clean))
  expect_identical(dim(vcov(add_bootstrap(fit, 3), "bootstrap")), c(5L, 5L))
})

test_that("the compiled entries refuse a malformed problem", {
  point <- fcm_fit_point(seeded_fcm(y ~ x, simulate_fcm(50), groups = 2))
  faults <- list(
    first_row = c(0L, 0L, 2:50), n_varying = 9, m = 1, known = rep(3L, 50), x = matrix(1, 3),
    n_periods = 2, weight = 1
  )
  for (name in names(faults)) {
    problem <- replace(point$problem, name, faults[name])
    expect_error(fcm_weigh(problem, point$theta), "Internal error")
  }
})
