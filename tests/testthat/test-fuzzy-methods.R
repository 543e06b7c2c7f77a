test_that("units' slopes, their summaries and predictions follow from the weights", {
  set.seed(1)
  data <- simulate_fcm(200)
  fit <- fcm_reg(y ~ x + w, data, groups = 2, varying = ~x)
  mu <- group_membership(fit, "weights")
  slopes <- coef(fit)[1:2]
  own <- drop(mu %*% slopes)
  expect_equal(unit_coef(fit), cbind(x = own, w = coef(fit)[["w"]]))
  expect_equal(unname(unit_coef(fit, type = "modal")[, "x"]), unname(slopes[max.col(mu)]))
  expect_equal(average_effects(fit)$estimate, mean(own))
  probs <- c(0, 0.1, 0.333, 0.5, 1)
  expect_equal(quantile(fit, probs)$estimate, unname(quantile(own, probs, type = 1)))
  expect_equal(augment(fit)$.coef_x, unname(own))
  expect_equal(glance(fit)$partition.coefficient, mean(rowSums(mu^2)))
  expect_equal(glance(fit)$partition.entropy, -mean(rowSums(mu * log(mu))))
  contrast <- c(1, -1, 0)
  expect_equal(
    pairwise_test(fit, "x")$statistic,
    sum(contrast * coef(fit)) / sqrt(drop(contrast %*% vcov(fit) %*% contrast))
  )

  lines <- cbind(1, data$x, data$w) %*% rbind(c(group_effects(fit)), slopes, coef(fit)[["w"]])
  expect_equal(predict(fit, type = "groups"), lines, ignore_attr = TRUE)
  expect_equal(fitted(fit), rowSums(mu * lines))
  expect_equal(residuals(fit), data$y - fitted(fit))
  expect_equal(unname(predict(fit, data, "modal")), lines[cbind(1:200, max.col(mu))])
  expect_message(average <- predict(fit, data[c("x", "w")]), "no outcome")
  expect_equal(unname(average), drop(lines %*% colMeans(mu)))
  expect_error(average_effects(fit, vcov = "bootstrap"), "no bootstrap draws")
  expect_error(plot(fit, "gap"), "no gap statistic")
  expect_error(quantile(update(fit, varying = NULL)), "no slope that differs")
})

test_that("new data are weighed as the fitted data were, through the first stage", {
  set.seed(2)
  data <- fuzzy_panel()
  data$band <- cut(data$z, c(-Inf, -0.5, 0.5, Inf))
  data <- data[sample(nrow(data)), ]
  panel <- fcm_reg(cbind(y, y2) ~ w + x + offset(x2) | band + w, data, c("unit", "time"), 2,
    varying = ~x, effects = "time"
  )
  expect_named(coef(panel), c("y:w", "y:x:g1", "y:x:g2", "y2:w", "y2:x:g1", "y2:x:g2"))
  expect_equal(group_membership(panel, "weights", data), group_membership(panel, "weights"))
  expect_equal(predict(panel, data), fitted(panel))
  expect_warning(new <- predict(panel, transform(data[1:2, ], unit = c(1, 999))), "New unit")
  expect_identical(unname(is.na(new[, 1])), c(FALSE, TRUE))

  section <- fcm_reg(y ~ x + w | band + w, data, groups = 2)
  expect_equal(predict(section, data[5:1, ]), fitted(section)[5:1])
  expect_identical(group_membership(section, newdata = data), group_membership(section))
  expect_error(group_membership(section, newdata = data[c("y", "x", "w")]), "band")
  expect_true(is.na(group_membership(section, newdata = transform(data[1, ], y = NA_real_))))
})

test_that("the simulator draws from its model", {
  set.seed(3)
  data <- simulate_fcm(20000, endogeneity = 0.6)
  error <- data$y - c(0, 2)[data$group] - c(0.5, 1.5)[data$group] * data$x - 0.5 * data$w
  found <- c(sd(error), sd(data$x), cor(error, data$z), cor(error, data$x), mean(data$group))
  expect_lt(max(abs(found - c(1, 1, 0, 0.6 / sqrt(2), 1.5))), 0.03)
  rebate <- simulate_fcm(500, design = "rebate", error_sd = 0, controls = numeric())
  expect_named(rebate, c("unit", "time", "group", "y", "x", "z"))
  slopes <- coef(fcm_reg(y ~ x, rebate, groups = 5))
  expect_equal(unname(slopes), c(0.651, 0.423, 0.245, 0.516, 0.289))
})

test_that("every method works on a fit saved in the first format", {
  fit <- readRDS(test_path("fixtures", "fcm_reg-v1.rds"))
  data <- augment(fit)
  expect_equal(coef(update(fit, m = 1.8, groups = 2)), coef(fit))
  expect_identical(glance(update(fit, groups = 3))$groups, 3L)
  expect_output(print(fit), "Fuzzy c-means regression")
  expect_output(print(summary(fit, vcov = "bootstrap")), "Partition")
  expect_equal(unname(predict(fit, data)), data$y - unname(residuals(fit)))
  expect_equal(group_membership(fit, "weights", data), group_membership(fit, "weights"))
  expect_identical(dim(group_membership(fit, "bootstrap")), c(nobs(fit), 2L))
  for (type in c("cluster", "bootstrap", "fixed_weights")) {
    expect_true(all(is.finite(confint(fit, vcov = type))))
    expect_true(all(tidy(fit, "effects", vcov = type)$std.error > 0))
  }
  expect_equal(tidy(fit, "groups")$units, tabulate(data$.group))
  expect_equal(average_effects(fit)$estimate, mean(unit_coef(fit)[, "x"]))
  expect_true(all(is.finite(quantile(add_bootstrap(fit, 3))$conf.low)))
  expect_identical(nrow(pairwise_test(fit)), 1L)
  expect_equal(group_selection(fit)$objective[2], fit_objective(fit))
  for (type in c("distribution", "modal", "groups", "weights", "gap")) {
    expect_plots(plot(fit, type, main = "A title"))
  }
})

test_that("plots cope with several terms, one group, and no slope", {
  set.seed(4)
  data <- simulate_fcm(100)
  expect_plots(plot(fcm_reg(y ~ x + w, data, groups = 2), xlim = c(0.6, 1)))
  expect_plots(plot(fcm_reg(y ~ x, data, groups = 1)))
  expect_plots(plot(fcm_reg(cbind(y, x) ~ 1, data, groups = 2)))
})
