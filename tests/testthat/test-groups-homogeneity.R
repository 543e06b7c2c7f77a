one_group <- function(panel, formula = y ~ x1, ...) {
  suppressMessages(gfe(formula, panel, c("unit", "time"), 1, ...))
}

test_that("the statistic is the fall in squares that the groups bring in lm()", {
  set.seed(1)
  panel <- transform(simulate_gfe(40, 8, 2, effect_sd = 30), w = runif(320, 0.5, 2))
  panel$x1 <- rnorm(320)
  fit <- one_group(panel, weights = w, varying = ~x1)
  settings <- c(homogeneity_settings(fit, NULL), list(lagged = FALSE))
  halves <- split_periods(fit$panel$time, fit$panel, settings, 2L, NULL)
  scores <- split_scores(halves, settings, 2L, NULL, NULL)

  early <- panel[panel$time <= 4, ]
  last <- weighted.residuals(lm(y ~ x1 + factor(time), early, weights = w))[early$time == 4]
  late <- transform(panel[panel$time > 5, ], time = factor(time), last = last[unit])
  null <- lm(y ~ x1 + time + time:last, late, weights = w / mean(w))
  full <- update(null, . ~ . + factor(group):(time + x1))
  expect_equal(sum(scores$total^2), deviance(null) - deviance(full))
  expect_length(scores$total, 4)
})

test_that("random signs give the p-value of all the signs", {
  set.seed(2)
  scores <- matrix(rnorm(20, 0.4), 10)
  signs <- as.matrix(expand.grid(rep(list(c(-1, 1)), 10)))
  exact <- mean(rowSums((signs %*% scores)^2) >= sum(colSums(scores)^2) - 1e-9)
  found <- sign_test(list(total = colSums(scores), scores = scores), 20000)
  expect_lt(abs(found$p - exact), 0.01)
})

test_that("the instrument of a lagged outcome acts on forward orthogonal deviations", {
  panel <- list(unit = rep(1:2, c(3, 2)), unit_start = c(0L, 3L, 5L))
  z <- c(2, -1, 5, 3, 7)
  u <- c(1, 4, 6, 2, -3)
  deviations <- c(sqrt(2 / 3) * (1 - 5), sqrt(1 / 2) * (4 - 6), 0, sqrt(1 / 2) * (2 + 3), 0)
  expect_equal(sum(forward_instrument(z, panel) * u), sum(z * deviations))
})

test_that("it finds groups, and tells their paths from their slopes", {
  set.seed(3)
  paths <- simulate_gfe(100, 8, 2, effect_sd = 1.5)
  test <- homogeneity_test(one_group(paths, varying = ~x1), replicates = 199)
  expect_s3_class(test, "htest")
  expect_equal(test$p.value, 0.01)
  expect_gt(homogeneity_test(one_group(paths, varying = ~x1), "slopes")$p.value, 0.05)

  slopes <- simulate_gfe(100, 10, 2, slopes = cbind(c(0, 2)), effect_sd = 0)
  slopes <- transform(slopes, z = x1 + rnorm(1000), sector = sample(9, 1000, TRUE))
  index <- c("unit", "time")
  fits <- suppressMessages(list(
    wgfe(y ~ x1, slopes, index, 2, varying = ~x1), mgfe(y ~ x1, slopes, index, 2, varying = ~x1),
    fcm_reg(y ~ x1, slopes, index, 2), mix_reg(y ~ x1, slopes, index, 2),
    one_group(slopes, y ~ x1 | z, varying = ~x1), one_group(slopes[-(1:200 * 3), ], varying = ~x1),
    one_group(slopes, varying = ~x1, effects = "common", absorb = ~sector)
  ))
  for (fit in fits) expect_lt(homogeneity_test(fit, "slopes", replicates = 199)$p.value, 0.05)
  within <- one_group(slopes, varying = ~x1, effects = "constant", unit_effects = TRUE)
  expect_match(homogeneity_test(within)$method, "equal slopes")
})

test_that("serial correlation is not taken for groups", {
  set.seed(4)
  p <- replicate(12, {
    panel <- simulate_gfe(300, 8, 1, error_sd = 0)
    panel$y <- panel$y + c(t(chol(0.7^abs(outer(1:8, 1:8, "-")))) %*% matrix(rnorm(2400), 8))
    homogeneity_test(one_group(panel), replicates = 99)$p.value
  })
  expect_lte(sum(p <= 0.05), 2)
})

test_that("the test does not depend on the order of the rows or the units of measure", {
  set.seed(5)
  panel <- simulate_gfe(60, 7, 1)
  test <- function(data) {
    set.seed(1)
    homogeneity_test(one_group(data, y ~ x1 + lag(y), unit_effects = TRUE))[1:3]
  }
  expect_equal(test(transform(panel[420:1, ], y = 1e6 * y, x1 = 1e-9 * x1)), test(panel))
})

test_that("it says why it can't be used", {
  set.seed(6)
  panel <- simulate_gfe(40, 6, 2)
  index <- c("unit", "time")
  refused <- function(fit, text, ...) {
    expect_error(homogeneity_test(suppressWarnings(suppressMessages(fit)), ...), text)
  }
  refused(gfe(y ~ x1, panel, index, ~group), "known")
  refused(fcm_reg(y ~ x1, panel, groups = 2), "needs a panel")
  refused(fcm_reg(cbind(y, x1) ~ 1, panel, index, 2), "one outcome")
  refused(gfe_twostep(y ~ x1, panel, index, 2), "continuous")
  refused(one_group(panel, subset = time < 4), "at least 4 periods")
  refused(one_group(panel, cluster = ~ I(unit %% 5)), "5 clusters")
  refused(one_group(panel, y ~ lead(y)), "lead")
  refused(one_group(panel), "varying", what = "slopes")
  refused(one_group(transform(panel, y = x1 + time)), "exactly")
})

test_that("pairwise_test() points to it if the groups were estimated", {
  set.seed(7)
  fit <- suppressMessages(gfe(y ~ x1, simulate_gfe(40, 6, 2), c("unit", "time"), 2, varying = ~x1))
  printed <- function(fit) paste(capture.output(pairwise_test(fit)), collapse = " ")
  expect_match(printed(fit), "cannot +show +that +groups +exist.*homogeneity_test")
  expect_no_match(printed(suppressMessages(update(fit, groups = ~ I(unit > 20)))), "homogeneity")
})
