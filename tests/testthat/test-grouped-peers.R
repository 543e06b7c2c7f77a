# Other packages' tools, on our fits.
index <- c("unit", "time")

test_that("sandwich gives a fit the variances that it gives the regression on dummies", {
  skip_if_not_installed("sandwich")
  for (i in seq(1, nrow(grouped_cases), by = 5)) {
    case <- grouped_cases[i, ]
    panel <- rough_panel(i, n_units = 45, keep = case$keep)
    panel <- panel[sample(nrow(panel)), ]
    if (case$unit_effects) panel <- panel[ave(panel$time, panel$unit, FUN = length) > 1, ]
    fit <- fit_case(if (i %% 2) gfe else wgfe, panel, case, ~group)
    x <- dummy_design(panel, panel$group, case$varying, case$effects, case$unit_effects)
    weights <- dummy_fit(x, panel$y, case_weights(panel, case), panel$group, i %% 2 == 0)$weights
    reference <- lm(panel$y ~ 0 + x, weights = weights)
    slopes <- utils::tail(names(coef(reference)), length(coef(fit)))
    for (cluster in list(NULL, panel[c("region", "time")])) {
      expected <- sandwich::vcovCL(reference, cluster %||% panel$unit, type = "HC0")[slopes, slopes]
      expect_equal(sandwich::vcovCL(fit, cluster), expected, ignore_attr = TRUE, tolerance = 1e-5)
    }
  }
})

test_that("sandwich finds clusters by formula or vector, whatever rows were dropped", {
  skip_if_not_installed("sandwich")
  local_panel <- rough_panel(1)[150:1, ]
  local_panel$x1[c(4, 77)] <- NA
  fit <- gfe(y ~ lag(x1), local_panel, index, ~group)
  expected <- sandwich::vcovCL(update(fit, cluster = ~region))
  expect_equal(sandwich::vcovCL(fit, ~region), expected)
  expect_equal(sandwich::vcovCL(fit, local_panel$region), expected)
  part <- update(fit, subset = unit %% 4 > 0)
  expect_equal(sandwich::vcovCL(part, ~region), sandwich::vcovCL(update(part, cluster = ~region)))
  local_panel <- local_panel[150:1, ]
  expect_equal(sandwich::vcovCL(fit, ~unit), sandwich::vcovCL(fit))
  rm(local_panel)
  expect_equal(sandwich::vcovCL(fit, ~unit), sandwich::vcovCL(fit))
})

test_that("lmtest and car agree with summary", {
  skip_if_not_installed("lmtest")
  skip_if_not_installed("car")
  fit <- democracy_fit(3)
  expect_equal(lmtest::coeftest(fit)[, ], coef(summary(fit)))
  expect_equal(lmtest::coeftest(fit, vcov, type = "fixed_t")[, ], coef(summary(fit, "fixed_t")))
  expect_equal(lmtest::coefci(fit), confint(fit))
  test <- car::linearHypothesis(fit, "lag_income = 0", test = "F")
  expect_equal(test$`Pr(>F)`[2], tidy(fit)$p.value[2])
})

test_that("modelsummary makes a table", {
  skip_if_not_installed("modelsummary")
  skip_if_not_installed("broom")
  fit <- democracy_fit()
  table <- modelsummary::modelsummary(
    list(a = fit, b = fit), "data.frame",
    vcov = list(vcov(fit), vcov(fit, "fixed_t"))
  )
  expect_identical(table$a[1:2], c("0.302", "(0.055)"))
  expect_identical(table$b[2], "(0.108)")
  expect_identical(table$a[table$term == "Num.Obs."], "630")
})
