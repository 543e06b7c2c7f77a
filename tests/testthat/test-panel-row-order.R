# Code that follows the order of the rows is right, or says that it is not.

ordered_panel <- function() {
  data <- data.frame(id = rep(1:12, each = 6), t = rep(1:6, 12), y = cos(1:72), x = sin((1:72)^2))
  data$treated <- as.double(data$t == 2 + data$id %% 4)
  data
}

test_that("a variable that runs across units gives one warning, in any role", {
  data <- ordered_panel()
  n <- nrow(data)
  total <- function(v) Reduce(`+`, v, accumulate = TRUE)
  carry <- function(v) v[!is.na(v)][cumsum(!is.na(v))]
  terms <- expression(
    cumsum(x), cummax(treated), cummin(x), total(x), c(NA, x[-n]), c(NA, head(x, -1)), seq_along(x),
    stats::filter(x, rep(1 / 3, 3), sides = 1), lag(cumsum(x)), cumsum(data$x), cumsum(t > 3),
    factor(cumsum(treated)), cumsum(ifelse(is.na(lag(x)), 0, lag(x))), rev(cumsum(rev(x))),
    carry(replace(x, t == 1 & id > 1, NA))
  )
  for (term in terms) {
    formula <- eval(bquote(y ~ .(term)))
    expect_warning(panel_of(formula, data), "across units", class = "latentpanel_warning_order")
  }
  expect_warning(panel_of(y ~ cumsum(x), data[order(data$t), ]), "across units")
  expect_warning(panel_of(y ~ cumsum(x) | cumsum(x), data, instruments = TRUE), "across units")
  expect_warning(panel_of(y ~ x, data, subset = cummax(treated) > 0), "across units")
  expect_warning(panel_of(y ~ x, data, weights = cumsum(x^2)), "across units")
  fit <- suppressMessages(gfe(y ~ x, data, c("id", "t"), groups = 1))
  expect_warning(group_profile(fit, ~ cumsum(x)), "across units")
})

test_that("a variable that works within units needs their rows in order of time", {
  data <- ordered_panel()
  formula <- y ~ ave(x, id, FUN = cumsum)
  expected <- c(apply(matrix(data$x, 6), 2L, cumsum))
  for (rows in list(1:72, order(data$t), order(-data$id))) {
    panel <- expect_silent(panel_of(formula, data[rows, ]))
    expect_equal(c(panel$x), expected)
  }
  expect_warning(panel_of(formula, data[72:1, ]), "not that of time")
  expect_warning(panel_newdata(panel, data[72:1, ]), "not that of time")
})

test_that("sound variables pass in silence, and leave the random numbers alone", {
  data <- ordered_panel()
  data$id[5L] <- NA
  w <- cos((1:72)^2)
  held <- list(w = w)
  weigh <- function(v) v * w
  terms <- expression(
    ave(x, t), ave(x, id), rank(x), I(x / sd(x)), weigh(x), atan(x * w), atan(x * held$w),
    splines::ns(x, 2), cut(x, 3), rep(1:6, 12), atan(lag(x)), factor(t, unique(t)),
    I(t - t[1L]), ave(x, data$t, FUN = median), do.call(lag, list(x))
  )
  for (term in terms) expect_silent(panel_of(eval(bquote(y ~ .(term))), data))
  data <- ordered_panel()
  expect_silent(panel_of(y ~ unlist(tapply(x, id, cumsum)), data))
  expect_silent(panel_of(y ~ x, data, cluster = ~ cumsum(!duplicated(id))))
  expect_silent(panel_of(y ~ x, data, subset = duplicated(id)))
  expect_silent(panel_of(y ~ cumsum(x), data, index = NULL))
  set.seed(1)
  expected <- c(data$x + rnorm(72), runif(1))
  set.seed(1)
  panel <- expect_silent(panel_of(y ~ I(x + rnorm(length(x))), data))
  expect_equal(c(panel$x, runif(1)), expected)
})

test_that("do.call() does not hide another package's lag", {
  expect_error(panel_of(y ~ do.call(stats::lag, list(x)), ordered_panel()), "does not know")
  skip_if_not_installed("dplyr")
  expect_error(panel_of(y ~ do.call(dplyr::lag, list(x, 1)), ordered_panel()), "does not know")
})

test_that("a third argument of a shift is not ignored", {
  data <- ordered_panel()
  expect_error(panel_of(y ~ diff(x, 1, 2), data), "diff(diff(x))", fixed = TRUE)
  expect_error(panel_of(y ~ lag(x, 1, 0), data), "fill a gap")
  expect_equal(c(panel_of(y ~ diff(x, 2, 1), data)$x), c(diff(matrix(data$x, 6), 2)))
  expect_equal(c(panel_of(y ~ lead(x, 1, NA), data)$x), data$x[data$t > 1])
})

test_that("new data are shifted with the fit's basis and the fit's step", {
  data <- ordered_panel()
  panel <- panel_of(y ~ lag(scale(x)) + lag(k = 2, poly(x, 2)) + diff(splines::ns(x, 2)), data)
  expect_equal(panel_newdata(panel, data[1:6, ], need = NULL)$x[3:6, ], panel$x[1:4, ])

  panel <- panel_of(y ~ lag(x), data[data$t %% 2 == 0, ])
  found <- panel_newdata(panel, data[1:6, ], need = "unit")
  expect_equal(c(found$x), c(NA, NA, data$x[1:4]))

  data$t <- seq(as.Date("2001-01-01"), by = "month", length.out = 6)[data$t]
  daily <- transform(data[1:6, ], t = t[2L] + 0:5)
  expect_error(panel_newdata(panel_of(y ~ lag(x), data), daily), "fit's steps")
})

test_that("a lag after the fit needs a clear order of time", {
  data <- transform(ordered_panel(), t = month.name[t])
  fit <- suppressMessages(gfe(y ~ x, data, c("id", "t"), groups = 1))
  expect_error(group_profile(fit, ~ lag(x)), "unclear")
})

test_that("a ready-made seasonal lag counts in the long run, and an offset is not overlooked", {
  set.seed(1)
  data <- data.frame(id = rep(1:10, each = 30), t = 1:30, y = rnorm(300), x = rnorm(300))
  data$before <- ave(data$y, data$id, FUN = function(y) c(rep(NA, 12), y[1:18]))
  fit <- function(formula) suppressMessages(gfe(formula, data, c("id", "t"), groups = 1))
  seasonal <- fit(y ~ lag(y) + before + x)
  slopes <- coef(seasonal)
  expect_equal(long_run(seasonal)$estimate, slopes[[3]] / (1 - sum(slopes[1:2])))
  expect_error(long_run(fit(y ~ lag(y) + x + offset(lag(y, 2) / 2))), "by itself")
})

test_that("a dummy is not taken for the lag of an outcome that starts at zero", {
  data <- transform(toy_panel(), y = y * (t > 1))
  expect_equal(outcome_lags(panel_of(y ~ I(1 * (t == 2)), data)), NA_integer_)
})
