test_that("lags, leads and differences equal a search by unit and time, with gaps", {
  set.seed(1)
  data <- expand.grid(id = 1:15, t = seq(1970, 2020, 5))[sample(165, 130), ]
  data$y <- rnorm(130)
  data$x <- rnorm(130)
  back <- function(k) data$x[match(paste(data$id, data$t - 5 * k), paste(data$id, data$t))]
  expected <- cbind(back(1), back(2), back(-1), data$x - back(1), back(1) - back(2))
  expected[!complete.cases(expected), ] <- NA
  panel <- panel_of(y ~ lag(x) + lag(x, 2) + lead(x) + diff(x) + lag(diff(x)), data)
  expect_equal(unname(by_row(panel, panel$x, pad = TRUE)), expected)
  expect_equal(unname(panel_shift(panel, "x", c(0, 3))), cbind(data$x, back(3))[panel$row, ])
  both <- panel_of(y ~ lag(x, 1:2), data)
  expect_equal(unname(both$x), cbind(back(1), back(2))[both$row, ])
})

test_that("lags see rows that the subset or a missing value removes", {
  data <- toy_panel()
  expect_equal(panel_of(x ~ lag(y), data, subset = t == 3)$x[, 1], c(12, 22, 32))
  data$x[data$t == 2] <- NA
  expect_equal(panel_of(x ~ lag(y), data, subset = id == 1)$x[, 1], c(12, 13))
  expect_equal(panel_of(x ~ 1, data, subset = lag(y) == 22 | t == 1)$row, c(1, 5, 7, 9))
})

test_that("no other lag is used, or accepted", {
  data <- toy_panel()
  lag <- lead <- diff <- function(...) stop("masked")
  expect_equal(unname(panel_of(x ~ lag(y) + diff(y) + lead(y), data)$x[1, ]), c(11, 1, 13))
  expect_error(panel_of(y ~ stats::lag(x), data), "does not know the panel")
  expect_error(panel_of(y ~ log(dplyr::lag(x)), data), "does not know the panel")
  previous <- function(x) stats::lag(x)
  expect_error(panel_of(y ~ previous(x), data), "does not know the panel")
  expect_error(panel_of(y ~ lag(x), data, NULL), "need a panel")
  expect_error(panel_of(y ~ lag(x, 0.5), data), "whole number")
  expect_error(panel_of(y ~ lag(x, t), data), "a number of steps")
  expect_error(panel_of(y ~ l(x), data), "`lag()`", fixed = TRUE)
  expect_error(panel_of(y ~ lag(x, 4), data), "No rows are left.*One step of `t` is 1")
})

test_that("the panel knows which columns are lags of the outcome", {
  data <- toy_panel()
  k <- 2
  lags <- panel_of(log(y) ~ log(lag(y)) + lag(log(y), k) + lead(x) + lag(y) + x:lag(y), data)$lags
  expect_equal(lags$variable, c("log(y)", "log(y)", "x", "y", NA))
  expect_equal(lags$shift, c(1, 2, -1, 1, NA))
  expect_equal(lags$outcome, c(1, 2, NA, NA, NA))
  expect_equal(lags$uses_outcome, c(TRUE, TRUE, FALSE, TRUE, TRUE))
  expect_equal(panel_of(lead(y) ~ y, data)$lags$outcome, 1)
  expect_equal(panel_of(diff(x) ~ diff(lag(x)), data)$lags$outcome, 1)

  ready_made <- panel_of(democracy ~ lag_income + lag_democracy, democracy, c("country", "year"))
  expect_equal(outcome_lags(ready_made), c(NA, 1))
})

test_that("a difference of infinite values is refused, not dropped", {
  data <- toy_panel()
  data$x[1:4] <- 0
  expect_error(panel_of(y ~ diff(log(x)), data), "infinite in 3 rows")
})

test_that("a lag and a lead of one length get different names", {
  endings <- function(formula) sub(".*[)]", "", colnames(panel_of(formula, toy_panel())$x))
  expect_equal(endings(x ~ lag(y, -1:1)), c("-1", "0", "1"))
  expect_equal(endings(x ~ lead(y, 1:2)), c("1", "2"))
  expect_equal(unname(panel_of(x ~ lead(y, -1:1), toy_panel())$x[1, ]), c(11, 12, 13))
})
