test_that("a round of iteration moves each unit to its most likely group", {
  for (family in list(probit_family, binomial("cloglog"), poisson(), gaussian())) {
    model <- switch(family$family, binomial = "probit", family$family)
    data <- twostep_data(model)
    fit <- quiet_twostep(y ~ x1 + x2, data, groups = 5, family = family, effects = 2, weights = w)
    index <- t(group_effects(fit))[data$time, ] + drop(as.matrix(data[c("x1", "x2")]) %*% coef(fit))
    mean <- ifelse(is.finite(index), family$linkinv(index), index > 0)
    rows <- switch(model,
      probit = dbinom(data$y, 1, mean, log = TRUE),
      poisson = dpois(data$y, mean, log = TRUE),
      gaussian = -(data$y - mean)^2
    )
    values <- rowsum(data$w * matrix(rows, nrow(data)), data$unit)
    gains <- apply(values, 1, max) > values[cbind(1:120, fit$group)]
    expected <- ifelse(gains, max.col(values, "first"), fit$group)
    moved <- suppressMessages(update(fit, iterate = 1))$group
    expect_gt(sum(gains), 5)
    expect_equal(match(moved, unique(moved)), match(expected, unique(expected)))
  }
})

test_that("iterating never lowers the likelihood, and infinite groups take in units", {
  set.seed(1)
  data <- simulate_twostep(200, 8)
  fits <- lapply(c(0:3, Inf), function(r) {
    set.seed(2)
    quiet_twostep(y ~ x1, data, groups = 12, family = probit_family, iterate = r)
  })
  objectives <- sapply(fits, fit_objective)
  expect_false(is.unsorted(rev(objectives)))
  expect_lt(objectives[2], objectives[1])
  last <- fits[[5]]
  expect_true(last$iteration$settled)
  expect_true(all(tabulate(last$group) > 0))
  expect_equal(is.infinite(group_effects(last)[last$group]), unit_means(data$y, data) %in% 0:1)
  expect_equal(coef(last), coef(reference_glm(y ~ x1, last, data))["x1"], tolerance = 1e-7)
})

test_that("a group that the iteration empties is dropped", {
  data <- twostep_data("gaussian", n_units = 20)
  data$y <- data$y + 100 * (data$unit > 10)
  data$given <- ifelse(data$unit %in% c(1, 20), 3, 1 + (data$unit > 10))
  fit <- gfe_twostep(y ~ x1, data, twostep_index, ~given, iterate = 5)
  expect_equal(unname(group_membership(fit)), rep(1:2, each = 10))
  expect_output(print(fit), "2 left of 3")
})

test_that("the jackknife runs both steps again on each half of the periods", {
  set.seed(3)
  data <- simulate_twostep(150, 9)
  plain <- function(periods) {
    quiet_twostep(y ~ x1, data[data$time %in% periods, ], family = probit_family, iterate = 1)
  }
  both <- function(periods) c(coef(plain(periods)), average_effects(plain(periods))$estimate)

  even <- quiet_twostep(
    y ~ x1, data, family = probit_family, iterate = 1, bias = "jackknife", subset = time < 9
  )
  expect_equal(
    c(coef(even), average_effects(even)$estimate), 2 * both(1:8) - (both(1:4) + both(5:8)) / 2
  )
  expect_equal(even$uncorrected, coef(plain(1:8)))
  expect_equal(vcov(even), vcov(plain(1:8)))

  odd <- suppressMessages(update(even, subset = NULL))
  halves <- sapply(list(1:4, 5:9, 1:5, 6:9), function(periods) coef(plain(periods)))
  expect_equal(coef(odd), 2 * coef(plain(1:9)) - mean(halves))
})

test_that("a half keeps the lag of its first period", {
  data <- twostep_data("gaussian", n_periods = 9)
  fit <- gfe_twostep(y ~ lag(y) + x1, data, twostep_index, 3, bias = "jackknife")
  part <- function(periods) {
    coef(gfe_twostep(y ~ lag(y) + x1, data, twostep_index, 3, subset = time %in% periods))
  }
  expect_equal(coef(fit), 2 * part(2:9) - (part(2:5) + part(6:9)) / 2)
})

test_that("with time groups the jackknife splits the units too", {
  data <- twostep_data("gaussian")
  data$y <- data$y + 3 * data$time %% 2
  part <- function(rows) coef(gfe_twostep(y ~ x1, data[rows, ], twostep_index, 3, time_groups = 2))
  odd <- rank(unit_means(data$y, data))[data$unit] %% 2 == 1
  expect_equal(
    coef(gfe_twostep(y ~ x1, data, twostep_index, 3, time_groups = 2, bias = "jackknife")),
    3 * part(TRUE) - (part(data$time <= 4) + part(data$time > 4)) / 2 - (part(odd) + part(!odd)) / 2
  )
})

test_that("the jackknife says what it can't correct, and where it fails", {
  data <- transform(twostep_data(), late = dummy * (time > 4))
  expect_warning(
    fit <- quiet_twostep(
      y ~ x1 + x2 + late, data, groups = 2, family = binomial, varying = ~x2, bias = "jackknife"
    ),
    "leaves `late` uncorrected"
  )
  expect_equal(
    coef(fit) == fit$uncorrected, c(x1 = FALSE, `x2:g1` = TRUE, `x2:g2` = TRUE, late = TRUE)
  )
  expect_output(print(fit), "does not correct group slopes")
  data$late <- data$dummy * pmax(data$y, data$time <= 4)
  expect_error(
    quiet_twostep(y ~ x1 + late, data, groups = 2, family = binomial, bias = "jackknife"),
    "periods 5 to 8.*separation by `late`"
  )
  expect_error(
    gfe_twostep(y ~ x1, data, twostep_index, 2, bias = "jackknife", subset = time < 4),
    "at least 4 periods"
  )
})

test_that("a half that lacks a factor's first level does not correct the other levels", {
  data <- twostep_data("gaussian")
  data$level <- factor(ifelse(data$time > 4, pmax(data$w, 2), data$w))
  data$y <- data$y + c(0, 1, 3)[data$level]
  slopes <- function(rows) coef(lm(y ~ x1 + level + factor(region), data[rows, ]))
  expected <- slopes(TRUE)[c("x1", "level2", "level3")]
  expected[1] <- 2 * expected[1] - (slopes(data$time <= 4)[2] + slopes(data$time > 4)[2]) / 2
  expect_warning(
    fit <- gfe_twostep(y ~ x1 + level, data, twostep_index, ~region, bias = "jackknife"),
    "leaves `level2` and `level3` uncorrected"
  )
  expect_equal(coef(fit), expected)
  expect_output(print(fit), "leaves `level2` and `level3` uncorrected")
  expect_warning(effects <- average_effects(fit), "`level2` and `level3` uncorrected")
  expect_equal(effects$estimate, unname(expected))
})
