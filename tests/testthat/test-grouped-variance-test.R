index <- c("unit", "time")

test_that("the statistic comes from the two published objectives, whichever fit is given", {
  # At two groups: 19.847 and 0.1719, in Table 3.4 of Rivero (2024).
  test <- variance_test(democracy_fit(2), "asymptotic")
  expect_s3_class(test, "htest")
  expect_equal(test$statistic[[1]], 2 * (19.847 - 630 * 0.1719^2) / 0.1719^2, tolerance = 2e-3)
  expect_equal(variance_test(democracy_fit(2, wgfe), "asymptotic")$statistic, test$statistic)
  expect_equal(variance_test(democracy_fit(2), replicates = 19)$p.value, 1 / 20)
})

test_that("with known groups the statistic nears the likelihood ratio", {
  set.seed(1)
  panel <- simulate_gfe(600, 5, 3, slopes = NULL, error_sd = c(0.97, 1, 1.03))
  panel$w <- 7
  fit <- gfe(y ~ 1, panel, index, ~group, weights = w)
  squares <- residuals(fit)^2
  ratio <- sum(log(mean(squares) / ave(squares, panel$group)))
  test <- variance_test(fit, "asymptotic")
  expect_equal(test$statistic[[1]], ratio, tolerance = 0.03)
  expect_equal(test$p.value, exp(-test$statistic[[1]] / 2))
  expect_equal(mean(variance_test(fit, replicates = 150)$draws), 2, tolerance = 0.3)
})

test_that("donors come from all groups, are seen in the same periods, and give whole series", {
  panel <- rough_panel(2, keep = 0.75)
  problem <- with(gfe(y ~ x1, panel, index, ~group), partition_problem(panel, settings))
  draw <- donor_rows(problem)
  rows <- replicate(30, draw())
  expect_identical(problem$cell[rows], rep(problem$cell, 30))
  donors <- matrix(problem$unit[rows], nrow(rows))
  expect_identical(donors, donors[match(problem$unit, problem$unit), ])
  expect_gt(mean(panel$group[rows] != panel$group), 0.4)
})

test_that("fits without two variances are refused", {
  expect_error(variance_test(democracy_fit(1)), "one group")
  expect_error(variance_test(lm(dist ~ speed, cars)), "`gfe\\(\\)` or `wgfe\\(\\)`")
  exact <- data.frame(unit = rep(1:6, each = 2), time = 1:2, y = rep(0:1, each = 6))
  expect_error(variance_test(gfe(y ~ 1, exact, index, 2)), "exact")
  expect_error(variance_test(gfe(y ~ 1, exact, index, 4)), "two units in each group")
})

test_that("a unit that gfe isolates is put in a group of two, as by brute force", {
  set.seed(1)
  panel <- data.frame(unit = rep(1:7, each = 4), time = 1:4, y = rnorm(28))
  panel$y[1:4] <- panel$y[1:4] + 30
  fit <- suppressMessages(gfe(y ~ 1, panel, index, 2))
  expect_identical(min(tabulate(group_membership(fit))), 1L)
  best <- vapply(c(FALSE, TRUE), function(by_deviation) {
    min(vapply(all_partitions(7, 2, least = 2), function(group) {
      group <- group[panel$unit]
      dummy_fit(dummy_design(panel, group), panel$y, rep(1, 28), group, by_deviation)$objective
    }, 0))
  }, 0)
  expect_message(test <- variance_test(fit, "asymptotic"), "two or more")
  expect_equal(test$statistic[[1]], 2 * (best[1] / best[2]^2 - 28))
})
