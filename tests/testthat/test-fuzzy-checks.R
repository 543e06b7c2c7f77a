fuzzy_failures <- function(...) {
  table <- diagnose(suppressMessages(fcm_reg(...)))
  setNames(table$advice, table$check)[!table$ok]
}

test_that("groups that are artefacts are flagged, with the call to make instead", {
  set.seed(1)
  data <- data.frame(u = rnorm(1000), x = rnorm(1000), z = rbinom(1000, 1, 0.5))
  data$d <- data$z * (data$u + rnorm(1000) > 0)
  expect_match(fuzzy_failures(I(2 * d + u) ~ d | z, data, groups = 2)[["first_stage"]], "mix_reg")
  expect_match(fuzzy_failures(pmax(x + u, 0) ~ x, data, groups = 2)[["mass_points"]], "is 0 in")
  expect_match(fuzzy_failures(I(x + u > 0) ~ x, data, groups = 2)[["binary"]], "glm")

  data[c("unit", "time")] <- list(rep(1:200, each = 5), 1:5)
  data$y <- data$x + data$u + rnorm(200)[data$unit]
  for (groups in c(2, 5)) {
    failures <- fuzzy_failures(y ~ x, data, c("unit", "time"), groups)
    expect_match(failures[["unit_effects"]], "unit_effects = TRUE")
  }
  unequal <- simulate_fcm(2000, intercepts = c(0, 1.5), slopes = c(0.2, 1.2), shares = c(4, 1))
  pooled <- format(coef(lm(y ~ x + w, unequal))[["x"]], digits = 3)
  failures <- fuzzy_failures(y ~ x + w, unequal, groups = 2, varying = ~x)
  expect_match(failures[["mean_effect"]], paste("slope of x is .* least squares gives", pooled))
})

test_that("real groups are seldom flagged", {
  set.seed(1)
  apart <- simulate_fcm(500, intercepts = c(0, 20), endogeneity = 0.5)
  expect_length(fuzzy_failures(y ~ x + w | z + w, apart, groups = 2, varying = ~x), 0)
  flagged <- unlist(lapply(1:20, function(draw) {
    names(fuzzy_failures(y ~ x + w, simulate_fcm(150, 5), c("unit", "time"), 2))
  }))
  # The check of the mean is a test at 5%.
  expect_true(all(flagged == "mean_effect"))
  expect_lte(length(flagged), 3)
})

test_that("means and quantiles over a subset are those of its units", {
  set.seed(1)
  data <- simulate_fcm(300, intercepts = c(0, 5))
  fit <- add_bootstrap(fcm_reg(y ~ x + w, data, groups = 2, varying = ~x), 99)
  slopes <- unname(unit_coef(fit)[data$z > 0.5, "x"])
  n <- length(slopes)
  average <- average_effects(fit, subset = z > 0.5)
  expect_equal(average$estimate, mean(slopes))
  expect_equal(quantile(fit, 0.3, subset = z > 0.5)$estimate, sort(slopes)[ceiling(0.3 * n)])
  drawn <- average_effects(fit, subset = z > 0.5, vcov = "bootstrap")
  expect_lt(abs(log(drawn$std.error / average$std.error)), 0.25)
  expect_gt(drawn$std.error, average_effects(fit, vcov = "bootstrap")$std.error)
})
