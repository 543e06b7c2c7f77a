index <- c("unit", "time")

# `batch` cuts across both units and periods.
batch_panel <- function(...) transform(rough_panel(...), batch = (unit + 3 * time^2) %% 11)

test_that("one or two clusters of any kind give the errors of lm with vcovCL", {
  skip_if_not_installed("sandwich")
  cases <- grouped_cases[grouped_cases$keep < 1 & grouped_cases$weights != "unit_w", ]
  for (i in seq_len(nrow(cases))) {
    case <- cases[i, ]
    estimator <- if (i %% 3 == 0) "wgfe" else "gfe"
    panel <- batch_panel(i, 45, 8, keep = 0.9)
    fit <- fit_case(estimator, panel, case, ~group)
    x <- dummy_design(panel, panel$group, case$varying, case$effects, case$unit_effects)
    by_hand <- dummy_fit(x, panel$y, case_weights(panel, case), panel$group, estimator == "wgfe")
    peer <- lm(panel$y ~ 0 + x, weights = by_hand$weights)
    slopes <- tail(names(coef(peer)), length(coef(fit)))
    for (ways in list("region", "time", "batch", c("unit", "time"), c("region", "batch"))) {
      nested <- 44 * (case$unit_effects && any(ways %in% c("unit", "region")))
      expected <- peer_vcov(peer, panel[ways], nested)[slopes, slopes]
      if (any(diag(expected) < 0)) next
      found <- vcov(fit, cluster = reformulate(ways), data = panel)
      expect_equal(found, expected, tolerance = 1e-5, ignore_attr = TRUE, info = paste(i, ways))
    }
  }
})

expect_effect_errors <- function(panel, unit_effects, all_ways) {
  fit <- gfe(y ~ x1, panel, index, ~group, weights = panel$w, unit_effects = unit_effects)
  basis <- if (unit_effects) contr.sum(max(panel$time)) else diag(max(panel$time))
  paths <- lapply(1:3, function(g) (panel$group == g) * basis[panel$time, ])
  panel$dummies <- cbind(do.call(cbind, paths), if (unit_effects) outer(panel$unit, 1:45, "=="))
  peer <- lm(y ~ 0 + dummies + x1, panel, weights = panel$w)
  to_effects <- diag(3) %x% basis
  at <- seq_len(ncol(to_effects))
  for (ways in all_ways) {
    nested <- 44 * unit_effects * any(ways %in% c("unit", "region"))
    variance <- peer_vcov(peer, panel[ways], nested)[at, at]
    expected <- unname(rowSums(to_effects %*% variance * to_effects))
    found <- allow_tiny_groups(tidy(fit, "effects", cluster = reformulate(ways), data = panel))
    testthat::expect_equal(found$std.error^2, replace(expected, expected < -1e-12, NA))
  }
}

test_that("so do the effects, with and without unit effects, few or many", {
  skip_if_not_installed("sandwich")
  panel <- batch_panel(1, 45, 5)[-c(2, 9, 28), ]
  ways <- list("unit", "region", "batch", "time", c("unit", "batch"))
  expect_effect_errors(panel, FALSE, ways)
  expect_effect_errors(panel, TRUE, ways)
  expect_effect_errors(batch_panel(1, 21, 135), FALSE, "unit")
})

test_that("the fixed-T variance takes clusters, and with known groups is that of HC0", {
  skip_if_not_installed("sandwich")
  panel <- batch_panel(1, 120, 6)[-c(2, 9, 28), ]
  fit <- gfe(y ~ x1 + x2, panel, index, 3, control = search_control(8))
  expect_equal(
    vcov(fit, "fixed_t", cluster = ~region), vcov(update(fit, cluster = ~region), "fixed_t")
  )
  known <- gfe(y ~ x1, panel, index, ~group, unit_effects = TRUE, weights = w)
  peer <- lm(y ~ x1 + factor(unit) + factor(group):factor(time), panel, weights = w)
  expected <- sandwich::vcovCL(peer, cluster = panel$batch, type = "HC0")[2, 2]
  expect_equal(c(vcov(known, "fixed_t", cluster = ~batch)), expected)
})

test_that("clusters named afterwards warn if they hold a whole group or cell", {
  fit <- gfe(y ~ x1, rough_panel(1), index, ~group, varying = ~x1)
  expect_warning(vcov(fit, cluster = ~group), class = "latentpanel_warning_one_cluster")
  expect_warning(tidy(fit, "effects", cluster = ~time), "15 effects rest on one")
  expect_no_warning(vcov(fit, cluster = ~time))
})

test_that("unit effects give the errors of fixest, and units seen once change nothing", {
  panel <- subset(rough_panel(3, 60, 3), unit <= 30 | time == 1 + unit %% 3)
  fit <- function(data, groups) gfe(y ~ x1, data, index, groups, unit_effects = TRUE)
  whole <- fit(panel, ~group)
  expect_equal(tidy(whole), tidy(fit(panel[panel$unit <= 30, ], ~group)))
  expect_identical(nobs(whole), 90L)
  skip_if_not_installed("fixest")
  peer <- fixest::feols(y ~ x1 | unit + time, panel[panel$unit <= 30, ], cluster = ~unit)
  expect_equal(c(vcov(fit(panel, 1))), c(vcov(peer)))
})

test_that("coefficients of one name keep their own errors, draws and columns", {
  set.seed(1)
  panel <- transform(rough_panel(1, 60), g = factor(sample(2, 300, TRUE)), groups = x2)
  panel$h <- panel$g
  fit <- function(formula) {
    set.seed(2)
    add_bootstrap(gfe(formula, panel, index, ~group, varying = ~x1), 5)
  }
  clash <- fit(y ~ x1 * g + groups)
  plain <- fit(y ~ x1 * h + x2)
  for (type in c("cluster", "fixed_t", "bootstrap")) {
    expect_equal(unname(vcov(clash, type)), unname(vcov(plain, type)))
  }
  expect_equal(unname(unit_coef(clash)), unname(unit_coef(plain)))
  expect_equal(unname(group_selection(clash)), unname(group_selection(plain)))
  expect_identical(group_selection(clash)$groups, 3L)
  expect_equal(predict(clash, panel), predict(plain, panel))
})
