failed_twostep <- function(fit) with(diagnose(fit), check[!ok])

test_that("a sound fit passes its checks, and prints its report", {
  data <- twostep_data("logit")
  fit <- expect_silent(gfe_twostep(
    y ~ x1 + x2, data, twostep_index, 2, family = binomial, varying = ~x2, bias = "jackknife"
  ))
  expect_equal(
    diagnose(fit)$check,
    c("counts", "distinct_moments", "signal", "separation", "small_group", "jackknife")
  )
  expect_length(failed_twostep(fit), 0)
  expect_snapshot(summary(fit))
})

test_that("each caution is given once, and stays with the fit", {
  data <- twostep_data("gaussian")
  data <- transform(data, kind = ifelse(region == 0, "few", "many"), late = time > 6)
  failed <- function(formula, ...) {
    compared <- "latentpanel_message_fixed_effects"
    fit <- aloud(suppressMessages(gfe_twostep(formula, data, twostep_index, ...), compared))
    setdiff(failed_twostep(fit), "fixed_effects")
  }
  expect_snapshot({
    failed(y ~ x1, ~kind, varying = ~x1, cluster = ~region)
    failed(y ~ x1, 3, moments = ~ I(unit %% 2))
    failed(y ~ x1, 2:3, gamma = 0.01)
    failed(y ~ x1 + late, 2, bias = "jackknife")
    failed(y ~ x1, 2, moments = ~shift, iterate = 1)
    failed(abs(y) ~ x1, 2, family = poisson)
  })
})
