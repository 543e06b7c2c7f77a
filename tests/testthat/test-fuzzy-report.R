test_that("names that clash change no number", {
  set.seed(1)
  data <- transform(fuzzy_panel(200, 1), g = factor(rbinom(200, 1, 0.5) + 1), groups = x2)
  data$h <- data$g
  numbers <- function(formula, varying) {
    fit <- add_bootstrap(seeded_fcm(formula, data, groups = 2, varying = varying), 3)
    expect_false(anyDuplicated(names(coef(fit))) || anyDuplicated(names(group_selection(fit))))
    tables <- list(
      tidy(fit), tidy(fit, vcov = "bootstrap"), average_effects(fit), quantile(fit),
      pairwise_test(fit), group_selection(fit), augment(fit, data)[-seq_along(data)]
    )
    numeric <- lapply(tables, function(table) Filter(is.numeric, as.list(table)))
    unname(unlist(c(numeric, unit_coef(fit), summary(fit)$tables[[4]])))
  }
  # `y:x:g2` is a group's slope, an interaction, and a slope of the outcome called `y:x`.
  expect_equal(
    numbers(cbind(y = y, `y:x` = y2) ~ x * g + groups, ~ x + groups),
    numbers(cbind(a = y, b = y2) ~ x * h + x2, ~ x + x2)
  )
})

test_that("known groups have the statistics of lm(), and pass an unknown slope to no other", {
  set.seed(2)
  data <- transform(fuzzy_panel(200, 1), b = z * (group == 1))
  expect_warning(fit <- fcm_reg(y ~ x + b, data, groups = ~group, weights = sw), "singular")
  peer <- lm(y ~ factor(group) / (x + b), data, weights = sw)
  expect_equal(
    unlist(glance(fit)[c("sigma", "deviance", "logLik", "parameters")], use.names = FALSE),
    c(sigma(peer), deviance(peer), logLik(peer), attr(logLik(peer), "df"))
  )
  expect_identical(unname(is.na(unit_coef(fit)[, "b"])), data$group[order(data$unit)] == 2)
  expect_equal(unlist(group_selection(fit)[c("x", "b")], use.names = FALSE),
    average_effects(fit)$estimate
  )
  expect_identical(is.na(quantile(add_bootstrap(fit, 3), 0.5)$std.error), c(FALSE, TRUE))
})

test_that("a fit saved in format 1 gives what a new fit does", {
  old <- readRDS(test_path("fixtures", "fcm_reg-v1.rds"))
  expect_identical(coef(old), old$coefficients)
  expect_identical(vcov(old), old$vcov$cluster)
  expect_equal(tidy(old, "effects")$std.error^2, diag(old$variance)[c(old$layout$effects)])
  expect_equal(
    tidy(old, "effects", vcov = "bootstrap")$std.error,
    apply(old$bootstrap$draws$parameters[, c(old$layout$effects)], 2, sd)
  )
  new <- update(old, m = 1.8, groups = 2)
  expect_equal(diagnose(old)[-1, ], diagnose(new)[-1, ])
  expect_equal(vcov(old, cluster = ~ I(w > 0)), vcov(new, cluster = ~ I(w > 0)))
})

test_that("the report and the checks read as they should", {
  fit <- readRDS(test_path("fixtures", "fcm_reg-v1.rds"))
  expect_snapshot(print(summary(fit), digits = 3))
  data <- data.frame(y = sin(1:60) + c(40, numeric(59)), x = cos(3 * 1:60), z = sin(7 * 1:60))
  expect_snapshot(invisible(aloud(seeded_fcm(y ~ x | z, data, groups = 2, varying = NULL))))
})
