unit_check <- function(panel, formula = y ~ x1, groups = 1, ..., index = c("unit", "time"),
                       estimator = gfe) {
  checks <- diagnose(suppressMessages(estimator(formula, panel, index, groups, ...)))
  as.list(checks[checks$check == "unit_effects", ])
}

test_that("the contrast is that of lm() with and without unit effects", {
  set.seed(1)
  for (n_periods in c(6, 60)) {
    panel <- simulate_gfe(20, n_periods, 2)[-c(3, 14), ]
    panel <- transform(panel, w = runif(length(y), 1, 3), fixed = rnorm(20)[unit])
    fit <- suppressMessages(gfe(y ~ x1 + fixed, panel, c("unit", "time"), ~group, weights = w))
    within <- lm(y ~ x1 + factor(unit) + factor(group):factor(time), panel, weights = w)
    expect_equal(level_contrast(fit, FALSE)$shift, c(coef(within)[["x1"]] - coef(fit)[[1]], NA))
  }
})

test_that("it fails if the units' levels go with a regressor, and not if they are random", {
  set.seed(2)
  panel <- simulate_gfe(150, 8, 2, effect_sd = 2)
  level <- rnorm(150, sd = 0.7)[panel$unit]
  random <- transform(panel, y = y + level)
  correlated <- transform(random, x1 = x1 + level, y = y + level)
  expect_true(unit_check(random, groups = 2)$ok)
  expect_match(unit_check(correlated, groups = 2)$advice, "`x1` is 1.[23].*unit_effects = TRUE")
  expect_false(unit_check(correlated, groups = 2, estimator = mgfe)$ok)
  expect_length(unit_check(correlated, groups = 2, unit_effects = TRUE)$ok, 0)
})

test_that("with a lagged outcome it tells unit effects from the Nickell bias", {
  set.seed(3)
  panel <- simulate_gfe(4000, 6, 1)
  dynamic <- function(level) {
    shocks <- matrix(panel$y + level[panel$unit], 6)
    transform(panel, y = c(stats::filter(shocks, 0.5, "recursive")))
  }
  expect_true(unit_check(dynamic(numeric(4000)), y ~ x1 + lag(y))$ok)
  expect_match(unit_check(dynamic(rnorm(4000)), y ~ x1 + lag(y))$advice, "jackknife")
})

test_that("it fails on real panels in which one group hides the units' levels", {
  skip_if_not_installed("plm")
  skip_if_not_installed("AER")
  read <- function(name, package) get(data(list = name, package = package, envir = environment()))
  states <- c("state", "year")
  deaths <- unit_check(read("Fatalities", "AER"), I(1e4 * fatal / pop) ~ beertax, index = states)
  # Stock and Watson's two-way fixed effects estimate.
  expect_match(deaths$advice, "-0.64 with an effect for each unit")
  expect_false(unit_check(read("Cigar", "plm"), log(sales) ~ log(price / cpi), index = states)$ok)
  expect_false(unit_check(read("Males", "plm"), wage ~ union + married, index = c("nr", "year"))$ok)
})
