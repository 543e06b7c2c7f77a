test_that("with known groups a profile is the weighted means of the units' means", {
  data <- mixture_panel(60)
  data$v <- replace(data$w + data$group, data$unit <= 5 | data$time == 2, NA)
  data$kind <- c("a", "b", "c")[1 + data$unit %% 7 %% 3]
  fit <- gfe(y ~ x, data, c("unit", "time"), ~group, weights = weight)
  profile <- group_profile(fit, ~ v + kind, data)
  units <- aggregate(cbind(v, group, weight) ~ unit, data, mean)
  means <- lm(v ~ 0 + factor(group), units, weights = weight)
  expect_equal(profile$estimate[1:2], unname(coef(means)))
  expect_equal(profile$units, rep(c(55, 60), c(2, 6)))
  shares <- prop.table(xtabs(weight ~ group + kind, data[data$time == 1, ]), 1)
  expect_equal(profile$estimate[-(1:2)], c(shares))
  expect_equal(profile$df, rep(1:2, c(2, 6)))
  skip_if_not_installed("sandwich")
  variance <- sandwich::vcovHC(means, "HC2") * 60 / 59
  expect_equal(profile$std.error[1:2], unname(sqrt(diag(variance))))
})

test_that("the correction is that of Bolck, Croon and Hagenaars", {
  data <- mixture_panel(300, 1)
  fit <- quiet_mix_reg(I(y + group - x) ~ 1, data, groups = 2)
  posterior <- group_membership(fit, "weights")
  confusion <- crossprod(posterior) / colSums(posterior)
  weights <- posterior %*% solve(confusion)
  expected <- unname(colSums(weights * data$a) / colSums(weights))
  expect_equal(group_profile(fit, ~a, data)$estimate, expected)
  expect_equal(
    group_profile(fit, ~y)$estimate, unname(colSums(posterior * data$y) / colSums(posterior))
  )
})

test_that("the true means are recovered where the assigned units' are not", {
  data <- mixture_panel(2500, 2)
  data$a <- data$a + ave(data$x, data$unit)
  for (estimator in list(mix_reg, fcm_reg, gfe, mgfe)) {
    fit <- suppressMessages(estimator(y ~ x + w, data, c("unit", "time"), 2,
      varying = ~x, control = search_control(starts = 2)
    ))
    profile <- group_profile(fit, ~ a + group, data)
    expect_lt(max(abs(profile$estimate - 1:2) / profile$std.error), 3)
    plain <- group_profile(fit, ~group, data, adjust = FALSE)
    expect_gt(min(abs(plain$estimate - 1:2) / plain$std.error), 5)
  }
})

test_that("a profile's change in the probabilities is its derivative", {
  set.seed(1)
  posterior <- prop.table(matrix(rexp(150), 50), 1)
  step <- 1e-7 * (prop.table(matrix(rexp(150), 50), 1) - posterior)
  rest <- list(z = cbind(a = rnorm(50)), weight = runif(50), controls = matrix(rnorm(100), 50))
  for (own in c(TRUE, FALSE)) {
    at <- function(p) do.call(profile_means, c(rest, list(own = own, posterior = p)))
    difference <- at(posterior + step)$estimate - at(posterior)$estimate
    expect_equal(1e7 * at(posterior)$change(step), 1e7 * difference, tolerance = 1e-5)
  }
})

test_that("a profile prints, plots, and refuses what it can't describe", {
  data <- mixture_panel(200, 1)
  fit <- mix_reg(y ~ x + w, data, groups = 2)
  profile <- group_profile(fit, ~ a + I(0 * a + 0.1), data)
  expect_output(print(profile), "allowing for uncertain membership")
  expect_output(print(profile[c("term", "estimate")]), "estimate")
  expect_equal(profile$p.value[3], NA_real_)
  marks <- describe_plot(profile, "a")$marks
  expect_equal(marks$upper[marks$kind == "interval"], profile$conf.high[1:2])
  expect_error(group_profile(fit, ~ I(a + NA), data), "missing in every row")
  expect_error(group_profile(fit, ~ log(abs(time - 1)), data), "nfinite")
  expect_error(group_profile(fit, ~regoin, data), "region")
  expect_error(group_profile(fit), "must name the variables")
})

test_that("the quantiles of a subset come from its own units, at the ends too", {
  found <- weighted_quantiles(cbind(1:4, c(NA, 7, 6, 5)), c(0, 0.5, 0.5, 0), c(0, 1))
  expect_equal(found, cbind(2:3, 6:7))
})
