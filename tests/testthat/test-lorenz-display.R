test_that("alpha-Lorenz curves are level sets, and right angles under equality", {
  fit <- lorenz_map(~ income + I(wealth - 0.5), imputed_households())
  curves <- tidy(fit, "curves", alpha = c(0.3, 0.9))
  expect_lt(min(curves[[3]]), 0)
  expect_lt(max(abs(inverse_lorenz(fit, curves[curves$alpha == 0.9, -1]) - 0.9)), 1e-3)

  expect_equal(equality_inverse(equality_corner(0.8), 2), 0.8)
  equal <- tidy(lorenz_of(cbind(1, 1)), "curves", alpha = 0.8)
  expect_lt(max(abs(pmin(equal$a, equal$b) - equality_corner(0.8))), 3e-4)
})

test_that("plots draw, and say when they can't", {
  data <- imputed_households()
  fits <- lorenz_map(~ income + wealth, data, by = ~copy)
  expect_plots(plot(fits, alpha = 0.8, main = "Copies", lty = 1:2))
  expect_plots(plot(fits, "shares"))
  expect_plots(plot(fits, "cells"))
  one <- lorenz_map(~income, data)
  expect_plots(plot(one))
  expect_error(plot(one, "curves"), "need two attributes")
  expect_error(plot(one, "cells"), "has cells to draw")
  expect_error(plot(fits, alpha = 1), "less than 1")
})

test_that("the summary shows the means and shares", {
  report <- summary(lorenz_of(cbind(c(0, 4), 3)))
  expect_equal(report$tables$Attributes$Mean, c(2, 3))
  expect_equal(report$tables$Attributes$Zero, c(0.5, 0))
  # At rank (0.75, 0.75): 2 on a quarter of the first axis, times 0.75 of the second.
  expect_equal(
    unlist(report$tables$`Shares below a rank`[3, ]),
    c(Rank = 0.75, Population = 0.5625, a = 0.375, b = 0.5625)
  )
})

test_that("every method works on fits saved in format 1", {
  saved <- readRDS(test_path("fixtures", "lorenz_map-v1.rds"))
  groups <- readRDS(test_path("fixtures", "lorenz_maps-v1.rds"))
  for (fit in c(saved, unclass(groups))) {
    d <- glance(fit)$attributes
    rows <- augment(fit)
    rows <- rows[!is.na(rows$.rank_inc), ]
    expect_equal(coef(fit)[["inc"]], pairwise_gini(rows$inc, rows$fsize))
    expect_identical(tidy(fit)$estimate[1], gini_index(fit))
    expect_equal(c(predict(fit, rep(1, d))), rep(1, d))
    expect_equal(inverse_lorenz(fit, rep(2, d)), 1)
    expect_equal(sum(rank_cells(fit)$weights), 1)
    expect_true(lorenz_dominates(fit, fit))
    expect_identical(diagnose(fit)$ok[1:2], c(TRUE, TRUE))
    expect_identical(nrow(confint(fit)), nrow(vcov(add_bootstrap(fit, 2))))
    expect_output(print(summary(fit)), "Gini index")
    expect_plots(plot(fit, "shares"))
  }
  expect_plots(plot(saved$cells, alpha = 0.9))
  expect_plots(plot(groups, "cells"))
  expect_output(print(summary(groups)), "Lorenz maps by marr")
  expect_identical(unique(diagnose(groups)$group), names(groups))
  expect_identical(check_fit(groups[[2]])$subgroup, names(groups)[2])
  expect_equal(vcov(groups)[4:6, 4:6], vcov(groups[[2]]), ignore_attr = TRUE)
  expect_identical(tidy(groups, conf.int = TRUE)$conf.low, unname(confint(groups)[, 1]))
})

test_that("the reports read as they should", {
  fits <- lorenz_map(~nettfa, savings, subset = age < 30, by = ~marr)
  expect_snapshot({
    summary(fits[[1]])
    fits
    diagnose(fits)
    lorenz_dominates(fits[[1]], fits[[2]])
  })
})
