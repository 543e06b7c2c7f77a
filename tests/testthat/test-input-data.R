# Data as users hold them give the result of clean data.

clean <- input_data()

for_estimators("any order of the rows gives an identical result", NULL, function(estimator) {
  set.seed(5)
  shuffled <- clean[sample(144), ]
  expect_identical(
    input_numbers(fit_input(estimator, shuffled)), input_numbers(fit_input(estimator, clean))
  )
})

for_estimators("other kinds of data frame work, and are left alone", NULL, function(estimator) {
  for (package in c("tibble", "data.table", "plm")) skip_if_not_installed(package)
  expected <- fit_input(estimator, clean)
  backwards <- clean[144:1, ]
  table <- data.table::as.data.table(backwards)
  indexed <- plm::pdata.frame(backwards, c("id", "t"))
  for (data in list(tibble::as_tibble(backwards), table, indexed)) {
    before <- serialize(data, NULL, version = 2)
    expect_same_fit(fit_input(estimator, data), expected)
    expect_identical(serialize(data, NULL, version = 2), before)
  }
  own_index <- plm::pdata.frame(backwards, c("id", "t"), drop.index = TRUE)
  expect_same_fit(fit_input(estimator, own_index, index = NA), expected)

  fit <- fit_input(estimator, table)
  before <- serialize(fit, NULL, version = 2)
  data.table::set(table, 1:144, "y", 0)
  expect_identical(serialize(fit, NULL, version = 2), before)
})

for_estimators("units may be of any type, and renamed", "index", function(estimator) {
  skip_if_not_installed("bit64")
  expected <- fit_input(estimator, clean)
  spellings <- list(
    as.character(clean$id), factor(clean$id, 30:0), 1e15 + clean$id,
    bit64::as.integer64("9007199254740992") + clean$id
  )
  for (id in spellings) {
    expect_same_fit(fit_input(estimator, replace(clean, "id", list(id))), expected)
  }
  renamed <- paste0("\u00e9", (7 * clean$id) %% 24)
  renamed[clean$t > 3] <- iconv(renamed[clean$t > 3], "UTF-8", "latin1")
  expect_same_fit(fit_input(estimator, transform(clean, id = renamed)), expected, tolerance = 1e-5)
})

for_estimators("time may be of any type, and lags follow it", "index", function(estimator) {
  by_hand <- transform(clean, earlier = c(NA, x[-144]))[clean$t > 1, ]
  expected <- fit_input(estimator, by_hand, y ~ earlier)
  lag <- function(...) stop("masked")
  month_ends <- seq(as.Date("2000-12-01"), by = "month", length.out = 6) - 1
  spellings <- list(
    seq(1970, 1995, 5), as.character(7:12), factor(as.character(7:12)), month_ends,
    as.POSIXct(paste0("2021-03-", 11:16), tz = "America/New_York"), ordered(month.abb, month.abb)
  )
  for (times in spellings) {
    expect_same_fit(fit_input(estimator, transform(clean, t = times[t]), y ~ lag(x)), expected)
  }
  expect_same_fit(fit_input(estimator, clean, y ~ lag(x), subset = t > 1), expected)

  with_times <- function(times) fit_input(estimator, transform(clean, t = times[t]), y ~ lag(x))
  expect_message(fit <- with_times(paste0("wave", 7:12)), "natural order")
  expect_same_fit(fit, expected)
  expect_warning(with_times(c(200110:200112, 200201:200203)), "year and period")
  expect_error(with_times(month.name), "ordered factor")
  expect_error(fit_input(estimator, clean, y ~ dplyr::lag(x)), "does not know the panel")
  expect_error(fit_input(estimator, clean[c(1:144, 8), ]), "`id` = 2 and `t` = 2")
})

for_estimators("incomplete rows are dropped and counted", NULL, function(estimator) {
  messy <- rbind(NA, clean[1:70, ], transform(clean[1:2, ], id = 99, x = NA), clean[71:144, ], NA)
  fit <- fit_input(estimator, messy)
  expected <- fit_input(estimator, clean)
  expect_same_fit(fit, expected)
  expect_output(print(fit), "4\\s+rows\\s+dropped")
  if (estimator$name != "rc_bounds") {
    augmented <- augment(fit)
    added <- grep("^[.](fitted|rank)", names(augmented))[1]
    expect_equal(augmented$y, messy$y)
    expect_equal(which(is.na(augmented[[added]])), c(1, 72, 73, 148))
    expect_equal(augmented[[added]][!is.na(messy$x)], augment(expected)[[added]])
  }
})

for_estimators("gaps and lone rows work, or the error says why", "index", function(estimator) {
  ragged <- clean[-c(2:6, 9, 20, 21, 144), ]
  if ("gaps" %in% estimator$can) {
    fit <- fit_input(estimator, ragged)
    # Worker effects leave out the unit that is seen once.
    expect_identical(fit$panel$n_rows, 135L - (estimator$name == "worker_firm"))
    expect_true(all(is.finite(utils::head(input_numbers(fit), 2))))
  } else {
    expect_error(fit_input(estimator, ragged), "needs a balanced panel")
  }
})

for_estimators("weights of zero or missing drop the row", "weights", function(estimator) {
  expected <- fit_input(estimator, clean[clean$id > 2, ], weights = w)
  holes <- transform(clean, w = replace(w, 1:12, rep(c(0, NA), each = 6)))
  fit <- fit_input(estimator, holes, weights = w)
  expect_same_fit(fit, expected)
  expect_output(print(fit), "12\\s+rows\\s+dropped")
  expect_same_fit(fit_input(estimator, clean, weights = w, subset = id > 2), expected)
  expect_error(fit_input(estimator, clean, weights = w - 2), "not negative")
})

for_estimators("scale and origin do not matter", "regression", function(estimator) {
  expected <- fit_input(estimator, clean)
  slope <- grep("^x", names(coef(expected)))
  for (change in list(c(1e9, 0), c(1e-9, 0), c(1, 1e6))) {
    fit <- fit_input(estimator, transform(clean, x = change[1] * x + change[2]))
    expect_equal(coef(fit)[slope] * change[1], coef(expected)[slope], tolerance = 1e-5)
    expect_equal(fitted(fit), fitted(expected), tolerance = 1e-5)
  }
})

test_that("bounds and Lorenz maps follow the scale of a variable too", {
  bounds <- function(data) {
    found <- as.data.frame(rc_bounds(y ~ x, data, c("id", "t"), conditions = "pooled"))
    unlist(found[found$term == "x", c("lower", "upper")])
  }
  for (scale in c(1e9, 1e-9)) {
    scaled <- transform(clean, x = scale * x)
    expect_equal(bounds(scaled) * scale, bounds(clean), tolerance = 1e-5)
    expect_equal(gini_index(lorenz_map(~ y + x, scaled)), gini_index(lorenz_map(~ y + x, clean)))
  }
  expect_equal(bounds(transform(clean, x = x + 1e6)), bounds(clean), tolerance = 1e-5)
})
