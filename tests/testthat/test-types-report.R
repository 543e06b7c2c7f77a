test_that("an argument that tfe's methods can't use is not passed over", {
  fit <- readRDS(test_path("fixtures", "tfe-v1.rds"))
  expect_error(vcov(fit, cluster = ~year), class = "latentpanel_error_argument")
  expect_error(tidy(fit, cluster = ~year), class = "latentpanel_error_argument")
  expect_warning(tidy(fit, at = 0.5), "not used")
  expect_warning(tidy(fit, "slopes", levl = 0.9), "levl")
  expect_equal(tidy(fit, exponentiate = TRUE)$estimate, unname(exp(fit$coefficients)))
  expect_snapshot(print(summary(fit), digits = 3))
})

test_that("dynamics are refused unless they are those of one lag and one lead", {
  data <- transform(subset(cigarettes, year >= 80), y = log(sales), p = log(price / cpi))
  dynamics <- function(formula, ...) {
    fit <- suppressMessages(suppressWarnings(tfe(formula, data, c("state", "year"))))
    addiction_dynamics(fit, ...)
  }
  expect_error(dynamics(y ~ lag(y) + lag(y, 2) + lead(y)), "also enters through `lag(y, 2)`",
    fixed = TRUE
  )
  expect_error(dynamics(y ~ lag(y) * p + lead(y)), "also enters")
  expect_error(dynamics(y ~ lag(y) + lead(y), "lead(y)", "lag(y)"), "another period")
  expect_error(dynamics(diff(y) ~ lag(y) + lead(y), "lag(y)", "lead(y)"), "in levels")
})
