data <- tools_panel()
fit <- tools_fit(gfe, y ~ x * f, data, ~g)
peer <- lm(y ~ x * f + factor(g) * factor(t), data)
numbers <- function(table) c(table$estimate, table$std.error)

test_that("marginaleffects gives what it gives for lm() with dummies", {
  skip_without_marginaleffects()
  skip_if_not_installed("sandwich")
  clustered <- sandwich::vcovCL(peer, data$id, type = "HC1")
  agree <- function(tool, ...) {
    expected <- tool(peer, ..., vcov = clustered)
    expect_equal(numbers(tool(fit, ...)), numbers(expected), tolerance = 1e-4)
  }
  agree(marginaleffects::avg_slopes, variables = c("x", "f"))
  agree(marginaleffects::avg_predictions, by = "t")
  agree(marginaleffects::avg_comparisons, variables = "f", comparison = "ratioavg")
  agree(marginaleffects::hypotheses, "x / fb = 0")
  expect_setequal(marginaleffects::avg_slopes(fit, vcov = FALSE)$term, c("x", "f"))
  joint <- marginaleffects::hypotheses(fit, joint = TRUE)
  expect_equal(joint$statistic, c(coef(fit) %*% solve(vcov(fit), coef(fit))) / 5)
  classical <- marginaleffects::hypotheses(fit, "x = 0", vcov = "iid")
  expect_equal(classical$std.error, sqrt(vcov(peer)["x", "x"]), tolerance = 1e-5)
  grid <- marginaleffects::predictions(fit, marginaleffects::datagrid(x = 0:1, f = "a"))
  expect_equal(diff(grid$estimate), coef(peer)[["x"]])
})

test_that("marginaleffects is refused what has no sound answer", {
  skip_without_marginaleffects()
  within <- tools_fit(gfe, y ~ x + w, data, ~g, unit_effects = TRUE)
  expect_identical(marginaleffects::avg_slopes(within)$term, "x")
  expect_error(marginaleffects::avg_slopes(within, variables = "w"), "does not identify")
  expect_error(marginaleffects::avg_comparisons(within, variables = "g"), "not among")
  grid <- function(...) marginaleffects::predictions(within, marginaleffects::datagrid(w = 1:2))
  expect_error(grid(), "does not identify")
  expect_message(marginaleffects::avg_predictions(fit, vcov = ~t), "10 effects are too small")
  expect_message(marginaleffects::predictions(within), "single units")
  logit <- function(...) tools_fit(gfe_twostep, b ~ x, data, ..., family = binomial())
  expect_error(marginaleffects::avg_slopes(logit(2, bias = "jackknife")), "average_effects")
  expect_error(marginaleffects::avg_predictions(logit(~id)), "average_effects")
  expect_error(marginaleffects::avg_slopes(logit(~id), vcov = "HC1"), "average_effects")
  within <- logit(~id)
  expect_true(any(is.infinite(group_effects(within))))
  on_index <- marginaleffects::avg_slopes(within, type = "link")
  expect_equal(numbers(on_index), numbers(tidy(within)), tolerance = 1e-4)
  gaps <- transform(data, x = replace(x, 1L, NA))
  expect_error(marginaleffects::avg_predictions(fit, gaps), "no average")
  tools <- c(marginaleffects::avg_slopes, marginaleffects::predictions, marginaleffects::hypotheses)
  for (tool in tools) {
    expect_error(tool(lorenz_map(~w, data)), "needs a regression")
    expect_error(tool(lorenz_map(~w, data, by = ~g)), "needs a regression")
  }
  two <- tools_fit(fcm_reg, cbind(y, z) ~ x, data, 2)
  expect_error(marginaleffects::avg_slopes(two), "several outcomes")
  expect_equal(numbers(marginaleffects::hypotheses(two)), numbers(tidy(two)), tolerance = 1e-5)
})

test_that("emmeans gives the means of lm() with dummies, over the sample's effects", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("sandwich")
  clustered <- sandwich::vcovCL(peer, data$id, type = "HC1")
  expected <- function(rows) {
    x <- t(vapply(levels(data$f), function(level) {
      grid <- data
      grid$x <- 3
      grid$f[] <- level
      colMeans(model.matrix(terms(peer), grid)[rows, ])
    }, coef(peer)))
    unname(c(x %*% coef(peer), sqrt(diag(x %*% clustered %*% t(x)))))
  }
  means <- function(...) {
    summary(suppressMessages(emmeans::emmeans(fit, ..., at = list(x = 3))))
  }
  found <- means(~f)
  expect_equal(c(found$emmean, found$SE), expected(TRUE), tolerance = 1e-6)
  expect_equal(found$df, rep(49, 3L))
  expect_output(print(means(~f, vcov. = ~t)), "10 effects are too small")
  found <- means(~ f | .group, by_group = TRUE)[4:6, ]
  expect_equal(c(found$emmean, found$SE), expected(data$g == 2L), tolerance = 1e-6)
})

test_that("emmeans knows links, lags, transformed outcomes, and what is not estimable", {
  skip_if_not_installed("emmeans")
  counts <- tools_fit(gfe_twostep, n ~ f, data, ~id, family = poisson())
  ratios <- summary(emmeans::emmeans(counts, trt.vs.ctrl ~ f, type = "response")$contrasts)
  expected <- exp(coef(glm(n ~ f + factor(id), poisson(), data))[2:3])
  expect_equal(ratios$ratio, unname(expected), tolerance = 1e-6)
  expect_true(all(is.na(summary(emmeans::emmeans(counts, ~f))$emmean)))

  logs <- tools_fit(gfe, log(y + 5) ~ lag(x) + w, data, ~g, unit_effects = TRUE)
  found <- summary(emmeans::emmeans(logs, ~lag_x, type = "response"))
  expect_equal(found$response, exp(mean(model.frame(logs)[[1L]])) - 5)
  expect_true(is.na(summary(emmeans::emtrends(logs, ~1, var = "w"))$w.trend))
  expect_error(emmeans::emmeans(lorenz_map(~w, data), ~1), "needs a regression")
})

test_that("car tests each term in all groups, as it does for lm()", {
  skip_if_not_installed("car")
  for (type in c("II", "III")) {
    found <- car::Anova(fit, type = type, test.statistic = "F", vcov. = "iid")
    expected <- car::Anova(peer, type = type)[rownames(found), ]
    expect_equal(unname(as.matrix(found)), unname(as.matrix(expected[-1L])))
  }
  varying <- tools_fit(gfe, y ~ w + x, data, ~g, varying = ~x, unit_effects = TRUE)
  slopes <- coef(varying)[2:3]
  expected <- c(slopes %*% solve(vcov(varying)[2:3, 2:3], slopes))
  expect_equal(car::Anova(varying)$Chisq, c(NA, expected))
  expect_error(car::Anova(lorenz_map(~w, data)), "needs a regression")
})

test_that("lmtest compares fits, past a dropped term and between common and group slopes", {
  skip_if_not_installed("lmtest")
  expected <- anova(peer, update(peer, . ~ . - x:f))
  for (change in list("x:f", 3, . ~ . - x:f, tools_fit(gfe, y ~ x + f, data, ~g))) {
    found <- lmtest::waldtest(fit, change, vcov = "iid", test = "F")
    expect_equal(found[-1L], expected[c("Df", "F", "Pr(>F)")], ignore_attr = TRUE)
  }
  common <- tools_fit(gfe, y ~ w + x + z, data, ~g, unit_effects = TRUE)
  expect_equal(lmtest::waldtest(common, "z")$Chisq[2L], tidy(common)$statistic[3L]^2)
  varying <- tools_fit(gfe, y ~ w + x + z, data, ~g, unit_effects = TRUE, varying = ~x)
  contrast <- c(1, -1)
  gap <- sum(contrast * coef(varying)[2:3])^2 / c(contrast %*% vcov(varying)[2:3, 2:3] %*% contrast)
  expect_equal(lmtest::waldtest(common, varying)$Chisq[2L], gap)
  expect_equal(lmtest::waldtest(fit, "x:f", "f")$Df, c(NA, -2, -2))
  expect_error(lmtest::waldtest(fit, tools_fit(gfe, y ~ x, data, 3)), "group_selection")
})
