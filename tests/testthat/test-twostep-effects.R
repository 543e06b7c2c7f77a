# The average change in glm's predictions between two versions of the data, as a function of its
# coefficients.
average_change <- function(model, from, to, per = 1) {
  terms <- delete.response(terms(model))
  design <- function(data) model.matrix(terms, model.frame(terms, data, xlev = model$xlevels))
  designs <- list(design(from), design(to))
  function(b = coef(model)) {
    means <- lapply(designs, function(x) model$family$linkinv(drop(x %*% b)))
    weighted.mean((means[[2]] - means[[1]]) / per, model$prior.weights)
  }
}

test_that("average effects and their delta-method errors equal those worked out from glm", {
  skip_if_not_installed("sandwich")
  cases <- list(
    list("probit", probit_family), list("poisson", poisson()), list("probit", binomial("cloglog"))
  )
  for (case in cases) {
    data <- twostep_data(case[[1]])
    data$kind <- sample(c("a", "b", "c"), nrow(data), replace = TRUE)
    data$size <- exp(data$x2)
    fit <- gfe_twostep(y ~ x1 + I(x1^2) + log(size) + dummy + kind + x1:dummy,
      data, twostep_index, 2,
      family = case[[2]], effects = 2, varying = ~ log(size), weights = w, cluster = ~region
    )
    model <- reference_glm(
      y ~ x1 + I(x1^2) + log(size):g + dummy + kind + x1:dummy, fit, data, weighted = TRUE
    )
    data <- model$data
    changes <- list(
      x1 = average_change(
        model, transform(data, x1 = x1 - 1e-4), transform(data, x1 = x1 + 1e-4), 2e-4
      ),
      `log(size)` = average_change(
        model, transform(data, size = size / exp(1e-4)), transform(data, size = size * exp(1e-4)),
        2e-4
      ),
      dummy = average_change(model, transform(data, dummy = 0), transform(data, dummy = 1)),
      kindb = average_change(model, transform(data, kind = "a"), transform(data, kind = "b")),
      kindc = average_change(model, transform(data, kind = "a"), transform(data, kind = "c"))
    )
    gradients <- sapply(changes, function(change) {
      apply(diag(1e-4, length(coef(model))), 2, function(h) {
        (change(coef(model) + h) - change(coef(model) - h)) / 2e-4
      })
    })
    effects <- average_effects(fit, target = "sample")
    expect_equal(effects$term, names(changes))
    expect_equal(effects$type, rep(c("derivative", "difference"), 2:3))
    expect_equal(
      effects$estimate, unname(sapply(changes, function(change) change())), tolerance = 1e-6
    )
    errors <- sqrt(diag(t(gradients) %*% reference_vcov(model, "region") %*% gradients))
    expect_equal(effects$std.error, unname(errors), tolerance = 1e-5)
  }
})

test_that("the error for the population is that of weighting each unit up a little", {
  data <- transform(twostep_data("logit", n_units = 24), third = unit %% 3)
  fit <- gfe_twostep(y ~ x1, data, twostep_index, ~third, family = binomial)
  average <- function(weights) {
    model <- glm(
      y ~ x1 + factor(third), quasibinomial, data, weights = weights,
      control = list(epsilon = 1e-14)
    )
    weighted.mean(coef(model)[["x1"]] * dlogis(predict(model)), weights)
  }
  influence <- sapply(1:24, function(i) {
    (average(1 + 1e-4 * (data$unit == i)) - average(1 - 1e-4 * (data$unit == i))) / 2e-4
  })
  expect_equal(
    average_effects(fit)$std.error, sqrt(24 / 23 * 191 / 188 * sum(influence^2)), tolerance = 1e-5
  )
})

test_that("in a linear model the average effects are the slopes, and a lag is its own regressor", {
  fit <- gfe_twostep(y ~ x1 + lag(x1) + dummy, twostep_data("gaussian"), twostep_index, 3)
  expect_equal(average_effects(fit)[-2], tidy(fit, conf.int = TRUE), tolerance = 1e-8)
})

test_that("a polynomial has one effect, however it is written", {
  data <- twostep_data()
  effect <- function(formula) {
    average_effects(quiet_twostep(formula, data, groups = ~region, family = binomial))
  }
  expect_equal(effect(y ~ poly(x1, 2)), effect(y ~ x1 + I(x1^2)), tolerance = 1e-7)
  expect_equal(effect(y ~ x1 + I((x1 - mean(x1))^2)), effect(y ~ x1 + I(x1^2)), tolerance = 1e-7)
  expect_equal(nrow(effect(y ~ 1)), 0)
})

test_that("rows of infinite cells count with an effect of zero", {
  data <- twostep_data()
  fit <- quiet_twostep(y ~ x1, data, groups = ~unit, family = probit_family)
  model <- reference_glm(y ~ x1, fit, data)
  expect_lt(nobs(model), nobs(fit))
  expect_equal(
    average_effects(fit)$estimate, coef(model)[["x1"]] * sum(dnorm(predict(model))) / nrow(data),
    tolerance = 1e-7
  )
})

test_that("an effect that needs a dropped column, or a slope tied to one, is NA", {
  data <- transform(twostep_data("gaussian"), age = time + unit %% 7)
  fit <- suppressMessages(gfe_twostep(y ~ x1 * time, data, twostep_index, 3, effects = "time"))
  expect_message(effects <- average_effects(fit), "does not identify the average effect of `time`")
  expect_equal(effects$estimate, c(coef(fit)[["x1"]] + 4.5 * coef(fit)[["x1:time"]], NA))

  fit <- suppressMessages(gfe_twostep(y ~ x1 + age + factor(time), data, twostep_index, ~unit))
  expect_message(effects <- average_effects(fit), "`age`")
  expect_equal(effects$estimate, c(coef(fit)[["x1"]], rep(NA, 8)))

  data$fixed <- 0.1 * data$region
  fit <- suppressMessages(gfe_twostep(y ~ x1 + fixed, data, twostep_index, ~region))
  expect_equal(suppressMessages(average_effects(fit))$estimate, unname(coef(fit)))
})

test_that("a variable from outside the data has one effect too", {
  data <- twostep_data("gaussian")
  outside <- data$x1
  power <- 2
  effect <- function(formula) average_effects(gfe_twostep(formula, data, twostep_index, ~region))
  expected <- effect(y ~ x1 + I(x1^2))
  expect_equal(effect(y ~ outside + I(outside^power))[-1], expected[-1])
  both <- cbind(outside, 0)
  expect_equal(effect(y ~ both[, 1] + I(both[, 1]^2))[-1], expected[-1])
  expect_equal(effect(y ~ data$x1 + I(data$x1^2))[-1], expected[-1])
})
