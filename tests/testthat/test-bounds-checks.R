failing <- function(fit) with(diagnose(fit), check[!ok])

test_that("a sound fit passes every check, in silence", {
  fit <- expect_silent(rc_bounds(w ~ lag(w), wage_panel(), bounds_index, conditions = "pooled"))
  expect_identical(failing(fit), character())
  # Three conditions for 532 men, who have nine periods for two coefficients.
  expect_equal(diagnose(fit)$value[2:3], c(3 / 532, 7))
  expect_snapshot(summary(fit))
})

test_that("relaxed and empty sets are said when fitted and when printed", {
  wages <- wage_panel()
  expect_snapshot(aloud(rc_bounds(w ~ lag(w), wages, bounds_index, conditions = "history")))
  expect_warning(
    fit <- rc_bounds(w ~ lag(w), wages, bounds_index, relax = NA),
    class = "latentpanel_warning_empty"
  )
  expect_identical(failing(fit), "empty")
  expect_snapshot(fit)
})

test_that("each doubtful model fails its own check", {
  data <- rc_panel(2, 30, 6)
  pooled <- function(formula, data) {
    rc_bounds(formula, data, bounds_index, conditions = "pooled") |>
      suppressWarnings() |>
      suppressMessages()
  }
  expect_identical(failing(pooled(y ~ diff(y), data))[1L], "endogenous")
  expect_identical(failing(pooled(list(y ~ 1, z ~ I(z^2)), cbind(data, z = data$y))), "endogenous")
  expect_identical(failing(pooled(y ~ lag(y), data[data$time <= 2, ])), "periods")
  expect_identical(failing(pooled(y ~ lag(y) + alpha, data)), "identified")
  expect_identical(failing(pooled(y ~ lag(y), data[data$unit <= 2, ]))[1L], "conditions")
})

test_that("a relaxed set warns, and its tables say that it is relaxed", {
  expect_warning(
    fit <- rc_bounds(w ~ lag(w), wage_panel(), bounds_index, conditions = "history"),
    class = "latentpanel_warning_relaxed"
  )
  expect_identical(c(as.data.frame(fit)$status, tidy(fit)$status), rep("relaxed", 4L))
})

test_that("a set that many conditions have nearly emptied is named", {
  data <- rc_panel(1, 250, 6)
  expect_message(
    fit <- rc_bounds(y ~ lag(y), data, bounds_index, conditions = "history"),
    class = "latentpanel_message_overfit"
  )
  expect_identical(failing(fit), "overfit")
})

test_that("timing that contradicts itself gives a warning", {
  set.seed(1)
  panel <- simulate_rc_bounds(60, 8, slope = c(0, 1))
  fit <- function(formula, ...) rc_bounds(formula, panel, c("unit", "time"), ...)
  expect_warning(fit(y ~ x + lead(x), predetermined = ~x), "later value of `x`")
  expect_warning(fit(y ~ x + lag(x), predetermined = ~ lag(x)), "`x` is taken as strictly")
  expect_no_warning(fit(y ~ x + lag(x), predetermined = ~x))
})
