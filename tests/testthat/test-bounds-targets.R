test_that("interval arithmetic spans the variance and the correlation", {
  expect_equal(variance_range(c(-1, 2), c(5, 9)), c(1, 9))
  expect_equal(variance_range(c(-3, -2), c(5, 10)), c(0, 6))
  ends <- list(
    mean = c(0.1, 0.2), square = c(1, 1.2), other_mean = c(-0.3, 0.1), other_square = c(2, 2.5)
  )
  # The covariance is the cross moment less [-0.06, 0.02]. The variances are in [0.96, 1.19] and
  # [1.91, 2.5].
  range_at <- function(cross) correlation_range(c(ends, list(cross = cross)))
  expect_equal(range_at(c(0.5, 0.6)), c(0.48 / sqrt(1.19 * 2.5), 0.66 / sqrt(0.96 * 1.91)))
  expect_equal(range_at(c(-0.5, -0.4)), c(-0.52 / sqrt(0.96 * 1.91), -0.34 / sqrt(1.19 * 2.5)))
  ends$square <- c(0, Inf)
  expect_equal(range_at(c(0.5, 0.6)), c(0, 1))
  expect_equal(range_at(c(-Inf, Inf)), c(-1, 1))
  expect_identical(range_at(c(NA, 1)), c(NA_real_, NA_real_))
})

test_that("a distribution function is made monotone, and a missing end stays missing", {
  table <- data.frame(target = "cdf", term = "a", lower = c(0.2, NA, 0.1), upper = c(0.7, 0.6, 0.9))
  expect_identical(monotone_ranges(table, TRUE)$lower, c(0.2, NA, 0.2))
  expect_identical(monotone_ranges(table, TRUE)$upper, c(0.6, 0.6, 0.9))
  expect_identical(monotone_ranges(table, FALSE)$lower, c(0.1, NA, 0.1))
  expect_identical(monotone_ranges(table, FALSE)$upper, c(0.7, 0.7, 0.9))
})

# All units have the same regressor and errors sum to zero against it, so the conditions can hold at
# the true coefficients, and the bounds must contain their moments.
two_equations <- function(n = 40) {
  set.seed(1)
  data <- data.frame(unit = rep(seq_len(n), each = 5L), time = 1:5, x = -2:2)
  a <- rnorm(n, 1)
  data$a <- a[data$unit]
  data$b <- (0.8 * a + 0.6 * rnorm(n))[data$unit]
  data$size <- (a + rnorm(n))[data$unit]
  data$y <- data$a * data$x + rnorm(n)[data$unit] + c(1, -2, 0, 2, -1) / 10
  data$z <- data$b * data$x + rnorm(n)[data$unit]
  data
}

test_that("cross moments have their derived bounds", {
  data <- two_equations()
  first <- data[data$time == 1L, ]
  fit <- rc_named(list(y ~ 0 + x, z ~ 0 + x), data,
    target = "correlation", terms = c("y:x", "z:x", "size"), conditions = "pooled"
  )
  expect_identical(fit$bounds$term, c("y:x, z:x", "y:x, size", "z:x, size"))
  # Here a coefficient is its mean, plus half the deviation of the unit's estimate, plus any
  # deviation u with E u^2 = variance / 4. Cauchy-Schwarz bounds each product with u.
  moment <- function(x, y) mean((x - mean(x)) * (y - mean(y)))
  settled <- lapply(1:2, settle_equation, fit$design, NA)
  ends <- function(i) bound_quantity(fit$requests[[i]]$needs$cross, fit$design, settled)$ends
  size <- first$size / sqrt(moment(first$size, first$size))
  expect_equal(
    ends(2L), (moment(first$a, size) + c(-1, 1) * sqrt(moment(first$a, first$a))) / 2,
    tolerance = 1e-6
  )
  # Across equations the covariance is sd(a) sd(b) cos(s) cos(t) cos(angle + s + t), at its extremes
  # over the angles s and t through which the two coefficients turn from their estimates.
  angle <- acos(cor(first$a, first$b))
  extremes <- c(-cos((pi - angle) / 3)^3, cos(angle / 3)^3)
  expect_equal(
    ends(1L),
    mean(first$a) * mean(first$b) +
      sqrt(moment(first$a, first$a) * moment(first$b, first$b)) * extremes,
    tolerance = 1e-6
  )
})

test_that("correlations contain the truth, within and across equations", {
  data <- two_equations()
  first <- data[data$time == 1L, ]
  for (degree in c(2, 4)) {
    fit <- rc_named(list(one = y ~ x, two = z ~ x), data,
      target = "correlation", terms = ~ one:x + two:x + size, conditions = "pooled", degree = degree
    )
    truth <- c(cor(first$a, first$b), cor(first$size, first$a), cor(first$size, first$b))
    expect_identical(unique(fit$bounds$status), "solved")
    expect_true(all(fit$bounds$lower <= truth & truth <= fit$bounds$upper))
    expect_true(all(abs(c(fit$bounds$lower, fit$bounds$upper)) <= 1))
  }
})

test_that("each equation of a stack has the bounds and the relaxation that it has alone", {
  data <- rc_panel(2, 80, 6)
  data$z <- rc_panel(3, 80, 6)$y
  stack <- as.data.frame(rc_named(list(y ~ lag(y), z ~ lag(z)), data))
  expect_identical(stack$term, c("y:(Intercept)", "y:lag(y)", "z:(Intercept)", "z:lag(z)"))
  alone <- lapply(c(y ~ lag(y), z ~ lag(z)), rc_named, data)
  expect_equal(stack[-2L], do.call(rbind, lapply(alone, as.data.frame))[-2L])
  both <- rc_named(
    list(y ~ lag(z), z ~ lag(z)), data, conditions = "pooled", terms = "lag(z)"
  )
  expect_identical(both$design$predetermined, c("y:lag(z)", "z:lag(z)"))
  expect_identical(both$bounds$term, c("y:lag(z)", "z:lag(z)"))
})

test_that("a variance combines the mean and the second moment", {
  ends <- rc_ends(
    w ~ lag(w), wage_panel(), target = c("mean", "second_moment", "variance"), terms = ~ lag(w)
  )
  expect_gt(ends[1L, 1L], 0)
  expect_equal(ends[3L, ], ends[2L, ] - ends[1L, 2:1]^2)
})

test_that("the default points span the units' estimates, in order", {
  data <- rc_panel(4, 100, 6)
  bounds <- rc_named(
    y ~ lag(y), data, target = "cdf", terms = "lag(y)", conditions = "pooled"
  )$bounds
  own <- vapply(split(data$y, data$unit), function(y) coef(lm(y[-1L] ~ y[-7L]))[[2L]], 0)
  expect_gt(mean(own > min(bounds$at) & own < max(bounds$at)), 0.9)
  expect_false(is.unsorted(bounds$at) || is.unsorted(bounds$lower) || is.unsorted(bounds$upper))
})
