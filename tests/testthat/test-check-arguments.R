test_that("counts, numbers and flags come back in their type, or are refused by name", {
  expect_identical(check_count(3), 3L)
  expect_identical(check_count(c(2, Inf), several = TRUE, infinite = TRUE), c(2, Inf))
  expect_null(check_count(NULL, null = TRUE))
  for (starts in list(0, 2.5, NA, NaN, Inf, "3", 1:2, NULL, TRUE, 1e10, factor(3), list(3))) {
    expect_error(check_count(starts), "`starts` must be a whole number")
  }
  expect_identical(check_number(1L, 0, 1), 1)
  expect_identical(check_number(Inf, 0, open = TRUE, infinite = TRUE), Inf)
  expect_error(check_number(1, 0, 1, open = c(FALSE, TRUE)), "at least 0 and less than 1, not 1")
  expect_error(check_number(Inf), "finite")
  expect_false(check_flag(FALSE))
  for (refit in list(NA, 1, "TRUE", c(TRUE, TRUE))) {
    expect_error(check_flag(refit), "`refit` must be TRUE or FALSE")
  }
})

test_that("a choice may be left out or shortened, and a slip gets the nearest choice", {
  pick <- function(effects = c("time", "constant")) check_choice(effects)
  expect_identical(pick(), "time")
  expect_identical(pick("const"), "constant")
  expect_error(pick("tmie"), "Did you mean `time`")
  for (bad in list(NA_character_, "", 1, NULL, c("constant", "time"))) {
    expect_error(pick(bad), "must be one of")
  }
  expect_null(nearest_name("zebra", c("time", "constant")))
})

test_that("dots swallow nothing, and are not evaluated", {
  estimate <- function(x, ..., unit_effects = FALSE) check_dots_empty(allow = "complete")
  expect_null(estimate(1, complete = TRUE))
  expect_error(estimate(1, unit_efects = stop("evaluated")), "Did you mean `unit_effects`")
  expect_error(estimate(1, 2), "must be named")
  expect_error(estimate(1, 2, complete = TRUE), "must be named")
})

test_that("groups are a number, a range or a formula", {
  expect_identical(check_groups(c(3, 1, 3), 5), c(1L, 3L))
  expect_identical(check_groups(~region), ~region)
  expect_error(check_groups(6, 5), "more groups than there are units")
  expect_error(check_groups(2.5), "whole number")
  expect_error(check_groups(1:2, several = FALSE), "a whole number")
  expect_error(check_groups(~region, known = FALSE), "whole number")
  expect_error(check_groups("region"), "~ column", fixed = TRUE)
  expect_error((function(groups) check_groups(groups))(), "`groups` is missing")
})

test_that("conditions have classes, blame the user's call, and never evaluate its text", {
  name <- "{stop('evaluated')} %s"
  estimate <- function(data) abort(c("Bad {.var {name}}.", i = "See {name}."), class = "mine")
  error <- tryCatch(do.call("estimate", list(mtcars)), mine = identity)
  expect_s3_class(error, "latentpanel_error")
  expect_identical(conditionCall(error), quote(estimate()))
  expect_length(gregexpr(name, conditionMessage(error), fixed = TRUE)[[1]], 2)
  expect_warning(warn("{name}"), name, fixed = TRUE, class = "latentpanel_warning")
  expect_message(inform("{name}"), name, fixed = TRUE, class = "latentpanel_message")
  expect_error(check_choice("{1+1", c("{1+1}", "b", "{1+12")), "`{1+1}`", fixed = TRUE)
})

test_that("a task past the memory or a limit is refused with both sizes", {
  expect_error(check_memory(1e18, "The grid"), "needs 1 EB", class = "latentpanel_error_size")
  old <- options(latentpanel.memory_limit = 1e6)
  on.exit(options(old))
  expect_null(check_memory(1e6, "The grid"))
  expect_error(check_memory(2e6, "The grid"), "needs 2 MB, and the limit is 1 MB")
  expect_error(check_limit(12000, 5000, "conditions"), "12,000 conditions, and the limit is 5,000")
})
