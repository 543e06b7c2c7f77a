# Other packages' classes and operators never reach the arithmetic.

clean <- input_data()

for_estimators("a stale index gives way to the columns", NULL, function(estimator) {
  skip_if_not_installed("plm")
  # dplyr moves the rows and keeps the attributes, unless plm is new enough to have methods for it.
  change <- function(data, keep = clean$t > 1) {
    rows <- intersect(order(clean$x), which(keep))
    kept <- replace(attributes(data), "row.names", list(row.names(data)[rows]))
    `attributes<-`(lapply(unclass(data), `[`, rows), kept)
  }
  stale <- change(plm::pdata.frame(clean, c("id", "t")))
  fit <- fit_input(estimator, stale, index = NA)
  expect_same_fit(fit, fit_input(estimator, change(clean)))
  if ("regression" %in% estimator$can) expect_equal(predict(fit, stale), fitted(fit))
  if ("index" %in% estimator$can) {
    bare <- plm::pdata.frame(clean, c("id", "t"), drop.index = TRUE)
    expect_error(fit_input(estimator, change(bare), index = NA), "stale")
    expect_error(fit_input(estimator, change(bare, clean$t > 0), index = NA), "stale")
  }
})

for_estimators("indexed and grouped frames are as plain ones", "index", function(estimator) {
  for (package in c("collapse", "dplyr", "data.table")) skip_if_not_installed(package)
  formula <- y ~ lag(x) + diff(v)
  expected <- fit_input(estimator, clean, formula)
  frames <- list(
    collapse::findex_by(clean, id, t), collapse::fgroup_by(clean, id), dplyr::group_by(clean, id),
    collapse::findex_by(data.table::as.data.table(clean), id, t)
  )
  for (data in frames) {
    fit <- fit_input(estimator, data, formula)
    expect_same_fit(fit, expected)
    if ("regression" %in% estimator$can) {
      suppressWarnings(expect_equal(predict(fit, data), predict(expected, clean)))
      expect_equal(augment(fit)$.fitted, augment(expected)$.fitted)
    }
  }
  outside <- frames[[1]]
  expect_same_fit(fit_input(estimator, clean, y ~ lag(outside$x) + diff(outside$v)), expected)
})

test_that("a column of any class counts as its values, in every role", {
  for (package in c("units", "zoo", "haven", "bit64", "collapse")) skip_if_not_installed(package)
  data <- transform(toy_panel(), w = id + 1, region = id %/% 2)
  build <- function(data) {
    panel_of(
      y ~ lag(x) + diff(x) + log(x) + I(x / w) + offset(t), data,
      weights = w / 2, subset = x > 1, cluster = ~region, extras = list(groups = ~region)
    )
  }
  expected <- build(data)
  index <- lapply(data[1:2], factor)
  classes <- list(
    function(x) units::as_units(x, "m"), zoo::zoo, bit64::as.integer64, stats::ts, I,
    function(x) haven::labelled(x, c(one = 1)), function(x) collapse::reindex(x, index),
    function(x) structure(x, class = "unheard_of")
  )
  for (wrap in classes) {
    wrapped <- new_frame(lapply(data[names(data) != "g"], wrap), 12)
    panel <- build(wrapped)
    expect_equal(panel_numbers(panel), panel_numbers(expected))
    expect_equal(panel_classes(panel, "groups"), panel_classes(expected, "groups"))
    new <- panel_newdata(expected, wrapped, need = "unit")
    expect_equal(new$x[expected$row, ], expected$x)
  }
  data$x <- units::as_units(data$x, "km")
  expect_equal(panel_of(y ~ units::set_units(x, "m"), data)$x[, 1], 1000 * toy_panel()$x)
  data$g <- zoo::zoo(factor(data$g))
  expect_equal(colnames(panel_of(y ~ g, data)$x), c("gb", "gc"))
})

test_that("compiled code refuses a column that has kept such a class", {
  series <- structure(c(1, 2), class = "pseries")
  expect_error(.Call(ffi_panel_gather, list(series), 1:2), "plain column")
  expect_error(.Call(ffi_panel_distinct, series), "plain column")
  expect_error(.Call(ffi_panel_gather, list(c(1, 2)), c(1L, NA)), "codes from 1 to 2")
})

test_that("months and quarters keep their labels, and are numbers in arithmetic", {
  skip_if_not_installed("zoo")
  months <- transform(toy_panel(), t = zoo::as.yearmon(2001 + (t + 9) / 12))
  panel <- panel_of(y ~ lag(x) + I(t / 7), months)
  expect_equal(panel$time_labels, c("Dec 2001", "Jan 2002", "Feb 2002"))
  expect_equal(panel$x[1:3, 2], (2001 + 11:13 / 12) / 7)
  expect_warning(new <- panel_newdata(panel, months[4:1, ]), "Nov 2001")
  expect_equal(new$time, c(3:1, NA))
  expect_equal(panel_of(y ~ x, months, subset = t >= "2002-01")$n_periods, 2)
  quarters <- transform(toy_panel(), t = zoo::as.yearqtr(2001 + (t + 1) / 4))
  expect_equal(panel_of(y ~ lag(x), quarters)$time_labels, c("2001 Q4", "2002 Q1", "2002 Q2"))
})

for_estimators("other packages' operators are refused by any name", "index", function(estimator) {
  for (package in c("collapse", "dplyr", "plm", "data.table")) skip_if_not_installed(package)
  back <- collapse::L
  centre <- collapse::fwithin
  change <- base::diff
  wrapper <- function(value) value - dplyr::lag(value)
  formulas <- list(
    y ~ back(x), y ~ log(centre(x) + 9), y ~ c(0, change(x)), y ~ wrapper(x), y ~ collapse::D(x),
    y ~ collapse::G(x, g = id), y ~ plm::Within(x), y ~ (data.table::shift)(x), back(y) ~ x
  )
  for (formula in formulas) {
    expect_error(fit_input(estimator, clean, formula), "does not know the panel")
  }
  expect_error(fit_input(estimator, clean, subset = back(x) > 0), "does not know the panel")
})

test_that("operators that are given the index, and their namesakes, are let through", {
  skip_if_not_installed("collapse")
  data <- toy_panel()[12:1, ]
  same <- function(a, b) expect_equal(c(panel_of(a, data)$x), c(panel_of(b, data)$x))
  same(y ~ collapse::L(x, 1, id, t), y ~ lag(x))
  same(y ~ collapse::W(x, id), y ~ I(x - ave(x, id)))
  d <- function(value) value / diff(range(value))
  same(y ~ d(x), y ~ I(x / 8))
})
