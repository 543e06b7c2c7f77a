automatic <- function(data, ..., formula = y ~ lag(y)) rc_bounds(formula, data, bounds_index, ...)

test_that("the default takes the longest history with 2 K^2 <= N", {
  # Four periods have 8, 11, 13 and 14 linear conditions at a max_lag of 0, 1, 2 and 3.
  data <- rc_panel(1, 392, 4)
  for (case in list(c(128, 0), c(241, 0), c(242, 1), c(391, 2), c(392, Inf))) {
    some <- data[data$unit <= case[1L], ]
    fit <- expect_silent(automatic(some, terms = "lag(y)"))
    expected <- plain_closed_form(plain_units(some, "history", max_lag = case[2L]), 0:1)
    expect_equal(drop(ends_of(fit)), expected)
  }
  few <- data[data$unit <= 127, ]
  expect_equal(ends_of(automatic(few))[2L, ], plain_closed_form(plain_units(few, "pooled"), 0:1))
  expect_identical(glance(automatic(data, conditions = "auto", max_lag = 1))$conditions, 12)
  # A period with few units cannot bear conditions of its own.
  expect_identical(glance(automatic(data[data$time < 4 | data$unit < 20, ]))$conditions, 3)
})

test_that("released calls that name or imply the history conditions keep them", {
  data <- rc_panel(2, 100, 4)
  expected <- plain_closed_form(plain_units(data, "history"), 0:1)
  implied <- list(
    list(relax = 1.01), list(max_lag = Inf), list(conditions = c("history", "pooled", "full")),
    list(conditions = "h")
  )
  for (arguments in implied) {
    fit <- suppressMessages(do.call(automatic, c(list(data), arguments)))
    expect_equal(ends_of(fit)[2L, ], expected)
  }
  expect_warning(automatic(data, conditions = "auto", relax = 2), "never relaxes")

  saved <- suppressMessages(automatic(data, conditions = "history"))
  names(saved)[names(saved) == "design"] <- "model"
  saved$arguments$conditions <- saved$call$conditions <- saved$model$equations[[1L]]$static <- NULL
  saved$format_version <- 1L
  expect_equal(drop(ends_of(suppressMessages(update(saved, terms = "lag(y)")))), expected)
  expect_identical(update(saved, evaluate = FALSE)$conditions, "history")
  expect_identical(tidy(saved)$estimate, c(NA_real_, NA_real_))
})

test_that("an empty set gives way to the pooled one, and is never relaxed", {
  data <- transform(rc_panel(3, 400, 4), y = y + 3 * (time == 2))
  expect_message(fit <- automatic(data), class = "latentpanel_message_fallback")
  expect_equal(ends_of(fit)[2L, ], plain_closed_form(plain_units(data, "pooled"), 0:1))
  expect_output(print(fit), "nearly empty")
  fit <- suppressMessages(automatic(data, target = "variance", terms = "lag(y)"))
  expect_identical(as.list(fit$bounds[c(4L, 6:7)]), list(lower = 0, delta = 0, status = "solved"))
  expect_output(print(fit), "always allow a variance of 0")
  # In a stack, each equation has its own conditions.
  data$z <- rc_panel(4, 400, 4)$y
  stack <- suppressMessages(automatic(data, formula = list(y ~ lag(y), z ~ lag(z))))
  expect_equal(ends_of(stack)[3:4, ], ends_of(automatic(data, formula = z ~ lag(z))))
  expect_identical(stack$design$n_conditions, c(3, 15))
  set.seed(1)
  interval <- confint(stack, replicates = 20)
  expect_true(all(interval$lower < stack$bounds$lower & stack$bounds$upper < interval$upper))
})

test_that("conditions of degree 4 that cannot hold are given up", {
  # Slopes are all but fixed at least squares, whose errors are correlated with the fit's cube.
  data <- data.frame(unit = rep(1:12, each = 4L), time = 1:4, x = c(1, 1, 1, 3))
  data$y <- c(1, 1, 1, 0) + data$unit / 1000
  named <- rc_named(y ~ 0 + x, data, conditions = "pooled", degree = 4, relax = NA) |>
    suppressWarnings()
  expect_identical(named$bounds$status, "empty")
  expect_message(fit <- automatic(data, formula = y ~ 0 + x, degree = 4), "degree = 2")
  expect_identical(fit$bounds$status, "solved")
})

test_that("default bounds that are narrow beside their sampling error are widened", {
  # With one regressor for all, the set is the mean of the units' means, and has its usual error.
  data <- rc_panel(5, 40, 4)
  means <- tapply(data$y, data$unit, mean)
  fit <- automatic(data, formula = y ~ 1)
  expect_equal(drop(ends_of(fit)), mean(means) + c(-2, 2) * sd(means) / sqrt(40))
  expect_output(print(fit), "widened")
  long <- rc_panel(5, 12, 150, persistence = c(0, 0.1), slope = c(-5, 5), intercept_sd = 0)
  expect_message(
    named <- automatic(long, formula = y ~ lag(y) + x, terms = "x", conditions = "pooled"),
    class = "latentpanel_message_precision"
  )
  fit <- automatic(long, formula = y ~ lag(y) + x, terms = "x")
  expect_true(fit$bounds$lower < named$bounds$lower && named$bounds$upper < fit$bounds$upper)
})

test_that("the share of a set that is lost to overfitting is the jackknife's", {
  design <- rc_named(y ~ lag(y), rc_panel(6, 250, 6), max_lag = 1)$design
  closed <- closed_form_terms(design$equations[[1L]], design$forms)
  without <- vapply(1:250, function(i) closed_form(closed, seq_len(250) != i)[1L, "d"], 0)
  whole <- closed_form(closed)[[1L, "d"]]
  expected <- 1 - whole / (250 * whole - 249 * mean(without))
  expect_equal(overfit_share(1L, design), expected, tolerance = 0.1)
})

test_that("an interval that is noise gives way to the pooled one", {
  roomy <- list(seen = matrix(1, 100L, 2L), period = rep(1:2, 10L))
  expect_equal(trusted_overlap(c(0.8, 1.2), c(0.7, 1.1), roomy), c(0.8, 1.1))
  expect_equal(trusted_overlap(c(-3, 3), c(0.7, 1.1), roomy), c(0.7, 1.1))
  expect_null(trusted_overlap(c(-3, 0.72), c(0.7, 1.1), roomy))
  expect_null(trusted_overlap(c(-3, 0.5), c(0.7, 1.1), roomy))
  data <- rc_panel(7, 30, 9)
  fit <- suppressWarnings(rc_named(y ~ lag(y), data, terms = "lag(y)", relax = NA))
  set.seed(1)
  expect_message(interval <- confint(fit, replicates = 99), class = "latentpanel_message_noise")
  pooled <- confint(update(fit, conditions = "pooled"), replicates = 99)
  expect_equal(interval, pooled, tolerance = 0.15)
})
