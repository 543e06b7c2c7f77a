set.seed(1)
toy <- toy_data()
refit_toy <- function(fit) {
  function(units) {
    panel <- panel_take_units(fit$panel, units)
    list(coefficients = lm.fit(cbind(1, panel$x), panel$y)$coefficients[-1])
  }
}

test_that("the bootstrap variance of a mean is the plug-in one", {
  values <- rnorm(20)
  draws <- bootstrap_draws(1:20, 4000, function(units) list(mean = mean(values[units])))$draws
  expect_equal(var(draws$mean[, 1]) / (mean((values - mean(values))^2) / 20), 1, tolerance = 0.08)
})

test_that("clusters are drawn whole", {
  cluster <- c(2L, 1L, 2L, 3L, 3L, 2L)
  counts <- bootstrap_draws(cluster, 50, function(units) list(n = tabulate(units, 6)))$draws$n
  expect_identical(counts[, 1], counts[, 6])
  expect_identical(counts[, 4], counts[, 5])
  expect_equal(rowSums(counts[, c(1, 2, 4)]), rep(3, 50))
  expect_error(bootstrap_draws(c(1L, 1L), 10, identity), "at least two")
})

test_that("the draws feed the variance and the percentile intervals", {
  fit <- toy_fit(y ~ x + I(2 * x), toy)
  fit <- bootstrap_fit(fit, 200, refit_toy(fit))
  slopes <- fit$bootstrap$draws$coefficients[, "x"]
  expect_equal(vcov(fit, "bootstrap")["x", "x"], var(slopes))
  expect_equal(sd(slopes) / sqrt(vcov(fit)["x", "x"]), 1, tolerance = 0.2)
  limits <- confint(fit, "x", method = "percentile")
  expect_equal(c(limits), unname(quantile(slopes, c(0.025, 0.975))))
  expect_output(print(summary(fit, "bootstrap")), "bootstrap by id, 200 replicates")
  expect_output(print(summary(fit), digits = 2), paste0("Boot. Error.*", signif(sd(slopes), 2)))
  expect_error(vcov(fit, "bootstrap", cluster = ~region), "can't be clustered afterwards")
  expect_error(bootstrap_fit(fit, 1e9, refit_toy(fit)), "the limit is 1,000,000")
})

test_that("failed replicates are counted and named", {
  fit <- toy_fit(y ~ x, toy)
  tried <- 0
  flaky <- function(units) {
    tried <<- tried + 1
    warning("muffled")
    if (tried <= 3) stop("no luck")
    list(coefficients = if (tried == 4) NA else tried, share = factor(tried %% 2, 0:1))
  }
  expect_warning(fit <- bootstrap_fit(fit, 10, flaky, "share"), "4 of 10.*no luck")
  expect_equal(fit$bootstrap$draws$coefficients[, "x"], 5:10)
  expect_equal(c(fit$bootstrap$means$share), c(0.5, 0.5))
  expect_output(print(summary(fit, "bootstrap")), "6 replicates \\(4 more failed\\)")
  expect_error(bootstrap_fit(fit, 5, function(units) stop("never")), "5 of 5.*never")
  expect_error(bootstrap_fit(fit, 1, flaky), "at least 2")
})
