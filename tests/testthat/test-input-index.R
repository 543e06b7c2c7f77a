# An index is read as it was meant, or the user is told.

clean <- input_data()

for_estimators("a doubtful index gets a warning or an error", "index", function(estimator) {
  with_ids <- function(a, b) transform(clean, id = c(a, b, paste0("u", 3:24))[id])
  expect_warning(fit_input(estimator, with_ids("Peru", "PERU")), "letter case.*PERU.*Peru")
  expect_warning(fit_input(estimator, with_ids("Per\u00fa", "Peru\u0301")), "accent is composed")
  swapped <- stats::setNames(clean, c("year", "firm", names(clean)[-(1:2)]))
  expect_warning(fit_input(estimator, swapped, index = c("year", "firm")), "swapped")
  expect_error(fit_input(estimator, clean, index = ~ id + I(t %/% 2)), "names of columns")
  expect_same_fit(
    fit_input(estimator, clean, index = ~ factor(id) + as.numeric(t)), fit_input(estimator, clean)
  )
})

test_that("a swap is seen from names or from values, and sound indexes pass", {
  data <- transform(toy_panel(), a = 1990 + t, b = letters[id], day = as.Date("2001-01-01") + t)
  for (index in list(c("t", "id"), c("a", "b"), c("day", "b"), c("a", "id"))) {
    expect_warning(panel_of(y ~ x, data, index), "swapped")
    expect_silent(panel_of(y ~ x, data, rev(index)))
  }
  expect_silent(panel_of(y ~ x, transform(data, id = 2000 + id)))
  expect_silent(panel_of(y ~ x, transform(data, id = c("Peru", "Per\u00fa", "Per\u00f9")[id])))
  expect_warning(panel_of(y ~ x, transform(data, id = c("1", "2", ".")[id])), "means missing")
})

for_estimators("a factor's own order of levels is that of time", "index", function(estimator) {
  visits <- c("Screening", "Baseline", "Treatment", "Follow-up", "Exit", "After")
  data <- transform(clean, t = factor(visits[t], visits))
  fit <- fit_input(estimator, data, y ~ lag(x))
  expected <- fit_input(estimator, clean, y ~ lag(x))
  expect_same_fit(fit, expected)
  expect_equal(fit$panel$time_labels, visits[-1])
  if ("regression" %in% estimator$can) {
    as_text <- transform(data, t = as.character(t))
    suppressWarnings(expect_equal(predict(fit, as_text), predict(expected, clean)))
  }
})

test_that("levels give way to numbers and dates, and say nothing in alphabetical order", {
  in_order <- function(labels) steps_of(factor(labels, labels))
  expect_equal(in_order(c("T-2", "T-1", "T-0")), 0:2)
  expect_equal(in_order(month.name[1:3]), 0:2)
  expect_equal(in_order(c("wave9", "wave10", "wave12")), c(0, 1, 3))
  expect_equal(in_order(c("2002Q1", "2001Q4", "2002Q2")), c(1, 0, 2))
  expect_equal(in_order(c("2001-03-01", "2001-01-01", "2001-02-01")), c(2, 0, 1))
  for (labels in list(c("after", "Before", "during"), c("03/04/2001", "01/05/2001"))) {
    expect_equal(code_time(factor(labels, labels), "t", NULL)$order, "unclear")
  }
})

for_estimators("dates that skip weekends get a remedy that works", "index", function(estimator) {
  data <- transform(clean, t = (as.Date("2024-01-10") + c(0:2, 5:7))[t])
  expect_message(fit_input(estimator, data, y ~ lag(x)), "weekends.*ordered")
  expect_same_fit(
    fit_input(estimator, transform(data, t = ordered(t)), y ~ lag(x)),
    fit_input(estimator, clean, y ~ lag(x))
  )
})

for_estimators("rows lost to lags are counted apart", c("index", "gaps"), function(estimator) {
  data <- transform(clean, y = replace(y, 4, NA))
  printed <- gsub("\\s+", " ", capture_output(print(fit_input(estimator, data, y ~ lag(x)))))
  expect_match(printed, "1 with missing values, 24 for lags")
})

test_that("a lag of a missing value is missing, and one of an absent period is lost", {
  counts <- function(formula, data) unname(panel_of(formula, data)$dropped[c("missing", "lags")])
  data <- toy_panel()
  expect_equal(counts(y ~ log(lag(diff(x)) + 9), data), c(0, 6))
  expect_equal(counts(y ~ lag(x, -1:1), data), c(0, 6))
  expect_equal(counts(y ~ lag(x), data[-2, ]), c(0, 4))
  data$x[2] <- NA
  expect_equal(counts(y ~ lag(x), data), c(1, 3))
  expect_equal(counts(y ~ x + is.na(lead(y)), transform(data, x = replace(x, 4, NA))), c(2, NA))
})

test_that("period effects refuse a time column with one row in each period", {
  data <- transform(clean, t = seq_along(t))
  for (estimator in input_estimators[c("gfe", "wgfe", "ggfe", "mgfe", "tfe")]) {
    expect_error(fit_input(estimator, data), "one row in each period")
  }
  for (estimator in input_estimators[c("gfe_twostep", "fcm_reg")]) {
    expect_error(fit_input(estimator, data, effects = "time"), "one row in each period")
  }
})

for_estimators("other packages' arguments get advice", "groups", function(estimator) {
  expect_error(fit_input(estimator, clean, G = 2), "Did you mean `groups`")
  expect_error(fit_input(estimator, clean, panel.id = ~ id + t), "`index`")
  expect_error(fit_input(estimator, clean, vcov = "hetero"), "`cluster = ~ column`")
  expect_error(fit_input(estimator, clean, y ~ v | x ~ w), "y ~ x + v | w + v", fixed = TRUE)
})

test_that("the main messages about input read well", {
  data <- toy_panel()
  said <- function(expression) cat(tryCatch(expression, condition = conditionMessage))
  expect_snapshot({
    said(panel_of(y ~ 1 | x ~ z, data, instruments = TRUE))
    said(panel_of(y ~ w | id + t | x ~ z, data))
    said(panel_of(y ~ x | id^t, data, instruments = TRUE))
    said(panel_of(y ~ x, transform(data, x = replace(x, 5, "."))))
    said(panel_of(y ~ x, data, c("t", "id")))
    said(panel_of(y ~ x, data, ~ id + round(t / 2)))
    said(panel_of(y ~ stats::lag(x), data))
    said(panel_of(y ~ lag(x, 4), data))
    said(drop_collinear(panel_of(y ~ x, transform(data, t = y)), "time"))
    said(gfe(y ~ x, data, panel.id = ~ id + t, k = 2, model = "within", nrep = 5, vcov = "iid"))
  })
})
