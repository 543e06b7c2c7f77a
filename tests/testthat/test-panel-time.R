test_that("numbers step by the greatest common divisor, however they are spelled", {
  expect_equal(steps_of(c(1990, 1970, 1975, NA)), c(4, 0, 1, NA))
  expect_equal(steps_of(c(0, 6, 15)), c(0, 2, 5))
  expect_equal(steps_of(c("9", "10", " 12", "9.0", "", ".")), c(0, 1, 3, 0, NA, NA))
  expect_equal(steps_of(factor(c("9", "10", "8"), c("10", "8", "9", "other"))), c(1, 2, 0))
  expect_equal(steps_of(c(-1, 0, -0, 2)), c(0, 1, 1, 3))
  expect_equal(steps_of(7), 0)
  expect_error(steps_of(c(1, Inf)), "infinite in row 2")
})

test_that("fractions of a year are steps, even when rounded", {
  expect_equal(steps_of(c(2001, 2001.25, 2001.75)), c(0, 1, 3))
  expect_equal(steps_of(c("2001,25", "2001,5", "2002")), c(0, 1, 3))
  expect_equal(steps_of(c(0.1, 0.1 + 0.2, 0.3, 0.2)), c(0, 2, 2, 1))
  months <- c(0:30, 33, 200)
  for (digits in c(2, 3, 6, 15)) {
    expect_equal(steps_of(round(2001 + months / 12, digits)), months)
  }
  expect_equal(steps_of(c(1, 2, 3, 5) / 7), c(0, 1, 2, 4))
})

test_that("dates follow the calendar, from the first or the last day of the period", {
  kept <- c(1:14, 16, 20)
  for (by in c("year", "5 years", "quarter", "month", "week", "4 weeks", "day")) {
    first <- seq(as.Date("1999-10-01"), by = by, length.out = 20)[kept]
    for (dates in list(first, first - 1, first + 14)) {
      expect_equal(steps_of(dates), kept - 1)
      expect_equal(steps_of(format(dates)), kept - 1)
      expect_equal(steps_of(as.POSIXct(format(dates), tz = "America/New_York")), kept - 1)
      expect_equal(steps_of(.POSIXct(86400 * as.double(dates), "Europe/London")), kept - 1)
      expect_equal(steps_of(.POSIXct(86400 * as.double(dates), "Atlantic/Azores")), kept - 1)
    }
  }
  last_weekdays <- as.Date(c("2021-01-29", "2021-02-26", "2021-03-31", "2021-05-31"))
  expect_equal(steps_of(last_weekdays), c(0, 1, 2, 4))
  # The first of February, of March and of May: 28 and 61 days apart.
  expect_equal(steps_of(as.Date(c("2021-02-01", "2021-03-01", "2021-05-01"))), c(0, 1, 3))
})

test_that("hours are counted through a change of the clocks", {
  hours <- as.POSIXct("2021-11-06 23:00", tz = "America/New_York") + 3600 * c(0:4, 6)
  expect_equal(steps_of(hours), c(0:4, 6))
  expect_equal(anyDuplicated(code_time(hours, "t", NULL)$labels), 0)
})

test_that("an ordered factor steps by level, and other labels in their natural order", {
  expect_equal(steps_of(ordered(c("c", "a", "z"), c("z", "c", "b", "a"))), c(1, 3, 0))
  expect_equal(steps_of(ordered(c(1, 2, 10))), 0:2)
  expect_equal(steps_of(c("wave10", "wave9", "Wave 12")), c(1, 0, 3))
  expect_equal(steps_of(c("2002Q1", "2001Q4", "2002Q3")), c(1, 0, 3))
  expect_equal(steps_of(c("Q1 2002", "Q4 2001", "Q3 2002")), c(1, 0, 3))
  expect_equal(steps_of(c("2001m12", "2002m1", "2002m3")), c(0, 1, 3))
  expect_equal(steps_of(c("2001-11", "2001-12", "2002-02")), c(0, 1, 3))
  expect_equal(steps_of(c("1950-1954", "1955-1959", "1965-1969")), c(0, 1, 3))
  expect_equal(steps_of(c("1950-1954", "1955-1961", "1962-1964")), 0:2)
  expect_equal(steps_of(c("1999/00", "2000/01", "1998/99")), c(1, 2, 0))
  expect_equal(steps_of(c("2001W52", "2002W1", "2002W2")), 0:2)
})

test_that("the order of labels is announced or refused only if a lag depends on it", {
  data <- toy_panel()
  with_times <- function(times) transform(data, t = times[t])
  waves <- with_times(paste0("wave", 8:11))
  expect_silent(panel_of(y ~ x, waves))
  expect_message(panel_of(y ~ lag(x) + lead(x), waves), "wave8, wave9, wave10, wave11")
  for (times in list(month.name[1:4], sprintf("0%d/04/2001", 1:4), c(1:3, "last"))) {
    expect_equal(panel_of(y ~ x, with_times(times))$n_periods, 4)
    expect_error(panel_of(y ~ lag(x), with_times(times)), "Date.*ordered factor")
    expect_error(panel_of(y ~ x, with_times(times), ordered_time = TRUE), "unclear")
  }
  expect_equal(panel_of(y ~ x, with_times(month.name))$time_labels, month.name[1:4])
})

test_that("a code for year and period gets a warning, if there is a lag", {
  data <- toy_panel()
  for (times in list(c(200111, 200112, 200201, 200202), c(20013, 20014, 20021, 20022))) {
    coded <- transform(data, t = times[t])
    expect_silent(panel_of(y ~ x, coded))
    expect_warning(panel <- panel_of(y ~ lag(x), coded), "year and period.*each new year")
    expect_equal(panel$y, c(12, 14, 22, 24, 32, 34))
  }
  expect_silent(panel_of(y ~ lag(x), transform(data, t = 200012 + 100 * t)))
  expect_silent(panel_of(y ~ lag(x), transform(data, t = 1998 + t)))
})
