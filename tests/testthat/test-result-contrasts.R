set.seed(1)
toy <- toy_data(45, 6)

test_that("pairwise and joint tests equal car's", {
  skip_if_not_installed("car")
  fit <- toy_fit(y ~ x + z, toy, groups = ~kind)
  by_car <- function(hypothesis) car::linearHypothesis(fit, hypothesis, test = "F")[2, ]
  tests <- pairwise_test(fit, "x")
  expect_identical(paste(tests$group1, tests$group2), c("a b", "a c", "b c"))
  expect_equal(tests$statistic[2]^2, by_car("x:ga = x:gc")$F)
  expect_equal(tests$p.value[3], by_car("x:gb = x:gc")$`Pr(>F)`)
  expect_equal(attr(tests, "joint")$statistic, by_car(c("x:ga = x:gb", "x:ga = x:gc"))$F)
  expect_equal(pairwise_test(fit, adjust = "holm")$p.value[1:3], p.adjust(tests$p.value, "holm"))
  expect_output(print(tests), "All groups equal")
  expect_error(pairwise_test(fit, "xx"), "Did you mean `x`")
  expect_error(pairwise_test(toy_fit(y ~ x, toy), "x"), "no coefficients that differ")
})

test_that("a unit has the slopes of its group", {
  fit <- toy_fit(y ~ x, toy, groups = ~kind)
  slopes <- coef(lm(y ~ x:kind, toy))
  expect_equal(unit_coef(fit)["4", ], slopes[3], ignore_attr = TRUE)
  expect_equal(group_membership(fit, "weights")["4", ], c(a = 0, b = 1, c = 0))
  expect_identical(as.character(augment(fit)$.group), toy$kind)
  expect_error(unit_types(fit), "tfe")
})

test_that("long-run effects equal car's delta method", {
  skip_if_not_installed("car")
  by_car <- function(fit, expression) {
    b <- setNames(coef(fit), paste0("b", 1 + seq_along(coef(fit))))
    unlist(car::deltaMethod(b, expression, vcov. = unname(vcov(fit)))[1:2], use.names = FALSE)
  }
  ours <- function(table, term) unlist(table[table$term == term, 2:3], use.names = FALSE)
  fit <- toy_fit(y ~ lag(y) + lag(y, 2) + x + lag(x) + z, toy)
  expect_identical(long_run(fit)$term, c("x", "z"))
  expect_equal(ours(long_run(fit), "x"), by_car(fit, "(b4 + b5) / (1 - b2 - b3)"))
  expect_equal(ours(long_run(fit), "z"), by_car(fit, "b6 / (1 - b2 - b3)"))
  grouped <- toy_fit(y ~ lag(y) + x, toy, groups = ~kind)
  expect_equal(ours(long_run(grouped), "x:gb"), by_car(grouped, "b6 / (1 - b3)"))
})

test_that("a ready-made lag is recognised, and a model without one is refused", {
  toy$before <- toy$y[match(paste(toy$id, toy$t - 1), paste(toy$id, toy$t))]
  expected <- long_run(toy_fit(y ~ lag(y) + x, toy))
  expect_equal(long_run(toy_fit(y ~ before + x, toy)), expected)
  expect_equal(long_run(toy_fit(y ~ before + x, toy), lags = "before"), expected)
  expect_identical(long_run(toy_fit(y ~ before + kind, toy))$term, c("kindb", "kindc"))
  expect_error(long_run(toy_fit(y ~ x, toy)), "no lag of y")
  expect_error(long_run(toy_fit(y ~ before * x, toy)), "linearly")
  expect_error(long_run(toy_fit(y ~ lag(y) * x, toy)), "linearly")
  toy$y <- (-1.5)^toy$t + toy$x / 10
  expect_warning(long_run(toy_fit(y ~ lag(y) + x, toy)), "not stable")
})

test_that("a model has the same long run in levels and in error-correction form", {
  levels <- long_run(toy_fit(y ~ lag(y) + lag(y, 2) + x + lag(x), toy))
  corrected <- toy_fit(diff(y) ~ lag(y) + lag(diff(y)) + diff(x) + lag(x), toy)
  expect_equal(long_run(corrected)[-1], levels[-1])
  expect_equal(long_run(corrected, lags = "lag(y)")[-1], levels[-1])
  expect_equal(long_run(toy_fit(y ~ lag(y) + diff(lag(y)) + x + diff(x), toy)), levels)
  toy$before <- toy$y[match(paste(toy$id, toy$t - 1), paste(toy$id, toy$t))]
  ready_made <- toy_fit(I(y - before) ~ before + x, toy)
  expect_equal(long_run(ready_made), long_run(toy_fit(y ~ lag(y) + x, toy)))
  toy$y <- 1.5^toy$t + toy$z / 10
  expect_warning(long_run(toy_fit(diff(y) ~ lag(y) + x, toy)), "not stable")
})

test_that("a model in differences alone has the long run of its differences", {
  fit <- toy_fit(diff(y) ~ lag(diff(y)) + diff(x), toy)
  expect_equal(long_run(fit)$estimate, unname(coef(fit)[2] / (1 - coef(fit)[1])))
})
