test_that("the rule takes the largest gap among those that beat every smaller number", {
  # Differences between columns have standard deviation 0.1 or 0.2, and sqrt(1 + 1 / 3) is 1.155.
  reference <- outer(c(-0.1, 0, 0.1), c(0, 1, 2, 3))
  rule <- function(gap, merged = logical(4)) fcm_gap_rule(-gap, reference, merged)
  expect_identical(rule(c(0, 0.22, 0, 0))$chosen, 1L)
  expect_identical(rule(c(0, 0.24, 0, 0))$chosen, 2L)
  expect_identical(rule(c(0, 1, 1.2, 1.3))$chosen, 2L)
  expect_identical(rule(c(0, -1, 0.45, 0))$chosen, 1L)
  expect_identical(rule(c(0, 1, 0, 2))$table$eligible, c(TRUE, TRUE, FALSE, TRUE))
  expect_identical(rule(c(0, 1, 0, 2), merged = 1:4 == 4)$chosen, 2L)
})

test_that("it finds separated groups, and none where there are none", {
  set.seed(1)
  three <- simulate_fcm(300, intercepts = c(0, 8, 16), slopes = c(0.2, 0.5, 1))
  fit <- fcm_reg(y ~ x + w, three, groups = 1:4, varying = ~x)
  expect_identical(glance(fit)$groups, 3L)
  expect_identical(glance(update(fit, groups = c(2, 3, 5)))$groups, 3L)
  none <- update(fit, data = simulate_fcm(300, intercepts = 0, slopes = 1))
  expect_identical(glance(none)$groups, 1L)

  # A uniform error has variance range^2 / 12.
  errors <- residuals(lm(y ~ x + w, three))
  expected <- log(diff(range(errors))^2 / 12 / mean(errors^2))
  expect_lt(abs(group_selection(fit)$criterion[1] - expected), 0.05)
  expect_equal(group_selection(fit)$x[3], mean(unit_coef(fit)[, "x"]))

  point <- .Random.seed
  two <- update(fit, groups = 2)
  expect_identical(.Random.seed, point)
  expect_equal(coef(two), coef(fcm_reg(y ~ x + w, three, groups = 2, varying = ~x)))
  expect_output(print(two), "the gap statistic chose 3")
})

test_that("an exact fit takes the fewest groups, and merged groups are never chosen", {
  set.seed(2)
  exact <- simulate_fcm(100, intercepts = c(0, 9), error_sd = 0)
  expect_identical(glance(fcm_reg(y ~ x + w, exact, groups = 1:4, varying = ~x))$groups, 2L)
  noise <- simulate_fcm(60, intercepts = 0, slopes = 1, n_periods = 20)
  fit <- fcm_reg(y ~ x, noise, c("unit", "time"), 1:3, effects = "time", gap_samples = 5)
  expect_identical(glance(fit)$groups, 1L)
})
