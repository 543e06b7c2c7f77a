test_that("labels are matched, and units are matched by name", {
  a <- c(p = 1, q = 1, r = 1, s = 2, t = 2, u = 2, only = 1)
  b <- c(u = "x", t = "x", s = "y", r = "z", q = "z", p = "z")
  comparison <- compare_groups(a, b)
  expect_equal(unclass(comparison$table), rbind(c(3, 0, 0), c(0, 2, 1)), ignore_attr = TRUE)
  expect_identical(colnames(comparison$table), c("z", "x", "y"))
  expect_equal(comparison$agreement, 5 / 6)
  # Of 15 pairs, 6 are together in a, 4 in b and 4 in both.
  expect_equal(comparison$adjusted_rand, (4 - 24 / 15) / (5 - 24 / 15))
  expect_identical(with(tidy(comparison), unit[!agree]), "s")
  expect_equal(compare_groups(b, a)$agreement, 5 / 6)
  expect_output(print(summary(comparison)), "5 of 6 units.*1 unit not in both.*Units that move")
  expect_plots(plot(comparison, main = "Two groupings"))
})

test_that("a fit agrees with its own relabelled groups", {
  fit <- democracy_fit(3)
  comparison <- compare_groups(fit, 4 - rev(group_membership(fit)))
  expect_identical(c(comparison$agreement, comparison$adjusted_rand), c(1, 1))
})

test_that("groupings that can't be lined up are refused", {
  expect_error(compare_groups(1:3, 1:4), "3 and 4")
  expect_error(compare_groups(c(a = 1), c(b = 1)), "no unit in common")
  expect_error(compare_groups(c(a = 1, a = 2), 1:2), "twice")
  expect_error(compare_groups(cars, 1:2), "a fit with groups")
})
