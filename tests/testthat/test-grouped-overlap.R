overlap_of <- function(data, groups, formula = y ~ x1, ..., estimator = gfe) {
  control <- search_control(starts = 2, patience = 10)
  fit <- estimator(formula, data, c("unit", "time"), groups, ..., control = control) |>
    suppressMessages()
  checks <- diagnose(fit)
  checks[checks$check == "overlap", ]
}

test_that("without slopes, the index is nine times the share of misclassified units", {
  # Two paths that are 4 errors apart misclassify pnorm(-2) of the units.
  set.seed(1)
  data <- data.frame(unit = rep(1:6000, each = 4), time = 1:4)
  data$y <- 2 * (data$unit %% 2) + stats::rnorm(nrow(data))
  for (estimator in c(gfe, wgfe)) {
    value <- overlap_of(data, 2, y ~ 1, estimator = estimator)$value
    expect_equal(value / 9 / stats::pnorm(-2), 1, tolerance = 0.15)
  }
})

test_that("the check fails where groups overlap, whatever the model's options", {
  set.seed(2)
  panels <- lapply(c(0.5, 3), function(apart) {
    data <- simulate_gfe(150, 6, effect_sd = apart)
    transform(data, z = x1 + stats::rnorm(900), region = sample(4, 900, TRUE), w = 1 + unit %% 3)
  })
  passes <- function(...) vapply(panels, function(data) overlap_of(data, 3, ...)$ok, NA)
  expect_identical(passes(), c(FALSE, TRUE))
  expect_identical(passes(y ~ x1 | z), c(FALSE, TRUE))
  expect_identical(passes(absorb = ~region), c(FALSE, TRUE))
  expect_identical(passes(unit_effects = TRUE, varying = ~x1), c(FALSE, TRUE))
  expect_match(overlap_of(panels[[1L]], 3)$advice, "mgfe")
  expect_identical(nrow(overlap_of(panels[[1L]], ~group)), 0L)
})

test_that("it sees groups that serial correlation makes look apart", {
  set.seed(3)
  data <- simulate_gfe(600, 8, effect_sd = 0.7, error_sd = 0)
  data$y <- data$y + as.vector(stats::arima.sim(list(ar = 0.8), nrow(data), sd = 0.6))
  fit <- suppressMessages(gfe(y ~ x1, data, c("unit", "time"), 3, control = search_control(2)))
  expect_lt(misclassified_shares(overlap_sample(fit), fit)[["plain"]], 1 / 9)
  expect_false(overlap_check(fit)$ok)
})

test_that("it sees groups that the criterion missed, and none where there are none", {
  set.seed(6)
  expect_match(overlap_of(simulate_gfe(1000, 5, effect_sd = 0.5), 1:2)$advice, "more groups")
  expect_true(overlap_of(simulate_gfe(1000, 5, groups = 1), 1:2)$ok)
})
