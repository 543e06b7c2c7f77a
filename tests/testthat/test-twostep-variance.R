test_that("one and two ways of clustering equal sandwich's for glm, for slopes and effects", {
  skip_if_not_installed("sandwich")
  data <- twostep_data("logit")
  data$y[data$unit <= 10] <- 0
  data$kind <- ifelse(data$unit <= 10, 4, 1 + data$unit %% 3)
  data$mixed <- (data$unit + data$time) %% 11
  fit <- suppressMessages(quiet_twostep(
    y ~ x1 + x2, data, groups = ~kind, family = probit_family, varying = ~x2, weights = w
  ))
  model <- reference_glm(y ~ x1 + x2:g, fit, data, weighted = TRUE)
  slopes <- names(coef(fit, complete = FALSE))
  for (cluster in c(~region, ~time, ~mixed, ~ unit + time, ~ region + mixed)) {
    expected <- sandwich::vcovCL(model, cluster = model$data[all.vars(cluster)], type = "HC1")
    expect_equal(
      vcov(fit, complete = FALSE, cluster = cluster, data = data), expected[slopes, slopes],
      tolerance = 1e-6
    )
    expect_equal(
      tidy(fit, "effects", vcov = cluster, data = data)$std.error,
      c(unname(sqrt(diag(expected)))[1:3], NA),
      tolerance = 1e-6
    )
  }
})

test_that("in a linear model the average effects have the slopes' errors, under every variance", {
  fit <- add_bootstrap(gfe_twostep(y ~ x1 + dummy, twostep_data("gaussian"), twostep_index, 3), 9)
  seed <- .Random.seed
  for (vcov in list("bootstrap", "hessian", ~time, ~ unit + time, 4 * vcov(fit))) {
    expect_equal(
      average_effects(fit, vcov = vcov)[-2], tidy(fit, conf.int = TRUE, vcov = vcov),
      tolerance = 1e-7
    )
  }
  expect_identical(.Random.seed, seed)
  expect_error(average_effects(update(fit), vcov = "bootstrap"), "no bootstrap draws")
})

test_that("bootstrap errors of effects and average effects are those of refitting each sample", {
  data <- transform(twostep_data("logit", n_units = 40), kind = unit %% 2)
  fit <- gfe_twostep(y ~ x1, data, twostep_index, ~kind, family = binomial)
  by_glm <- function(units) {
    rows <- unlist(split(seq_len(nrow(data)), data$unit)[units])
    model <- glm(y ~ 0 + factor(kind) + x1, binomial, data[rows, ])
    list(values = c(coef(model)[1:2], coef(model)[[3]] * mean(dlogis(predict(model)))))
  }
  set.seed(3)
  expected <- unname(apply(bootstrap_draws(1:40, 12, by_glm)$draws$values, 2, sd))
  set.seed(3)
  fit <- add_bootstrap(fit, 12)
  expect_equal(tidy(fit, "effects", vcov = "bootstrap")$std.error, expected[1:2], tolerance = 1e-5)
  expect_equal(average_effects(fit, vcov = "bootstrap")$std.error, expected[3], tolerance = 1e-5)
  expect_equal(average_effects(fit, vcov = vcov(fit)), average_effects(fit))
})

test_that("names that clash change no number", {
  data <- twostep_data("gaussian")
  data <- transform(data, g = factor(dummy + 1), g2 = shift, other = shift, noise = x2)
  data$h <- data$g
  results <- function(formula) {
    set.seed(1)
    fit <- gfe_twostep(formula, data, twostep_index, 2, varying = ~x1, bias = "jackknife")
    fit <- add_bootstrap(fit, 3)
    expect_equal(anyDuplicated(names(coef(fit))) + anyDuplicated(names(group_selection(fit))), 0)
    lapply(list(
      coef(fit), vcov(fit), vcov(fit, "hessian"), vcov(fit, "bootstrap"), unit_coef(fit),
      average_effects(fit)[-1], group_selection(fit), summary(fit)$tables$`Before the jackknife`
    ), unname)
  }
  expect_equal(results(y ~ x1 * g + g2 + noise), results(y ~ x1 * h + other + x2))
})

test_that("the likelihood, deviance, sigma and residuals are glm's at the fit's groups", {
  cases <- list(gaussian = gaussian(), poisson = poisson(), probit = binomial("cloglog"))
  for (name in names(cases)) {
    data <- twostep_data(name)
    fit <- gfe_twostep(y ~ x1 + x2, data, twostep_index, 2, family = cases[[name]], weights = w)
    model <- reference_glm(y ~ x1 + x2, fit, data, weighted = TRUE)
    expect_equal(
      unlist(glance(fit)[c("logLik", "BIC", "deviance", "sigma")], use.names = FALSE),
      c(logLik(model), BIC(model), deviance(model), sqrt(deviance(model) / df.residual(model)))
    )
    expect_equal(residuals(fit, "working"), residuals(model, "working"), tolerance = 1e-5)
    expect_equal(augment(fit, newdata = data)$.fitted, unname(fitted(model)), tolerance = 1e-6)
  }
})

test_that("no method swallows an argument", {
  data <- twostep_data("gaussian", n_units = 20)
  fit <- gfe_twostep(y ~ x1, data, twostep_index, 2)
  expect_warning(predict(fit, new_data = data), "newdata", class = "latentpanel_warning_argument")
  expect_warning(predict(fit, se.fit = TRUE), "se.fit")
  expect_warning(residuals(fit, kind = "pearson"), "kind")
  expect_warning(fitted(fit, type = "link"), "type")
  expect_error(average_effects(fit, type = "hessian"), "type")
})

test_that("a likelihood or family may find its variables in any way, and keeps them when saved", {
  data <- transform(twostep_data("gaussian", n_units = 30), kind = unit %% 2)
  fits <- local({
    hidden_spread <- 2
    hidden_power <- 0
    find <- function(name, env = parent.frame()) eval(as.name(paste0("hidden_", name)), env)
    own <- function(theta, alpha, data) {
      dnorm(data$y, theta * data$x1 + alpha[, 1], find("spread"), log = TRUE)
    }
    family <- quasi()
    family$variance <- function(mu) mu^find("power")
    start <- list(theta = c(x1 = 0), alpha = 0)
    list(
      gfe_twostep(y ~ x1, data, twostep_index, ~kind, loglik = own, start = start),
      gfe_twostep(y ~ x1, data, twostep_index, ~kind, family = family)
    )
  })
  expected <- function(rows) coef(lm(y ~ x1 + kind, data[rows, ]))["x1"]
  for (fit in unserialize(serialize(fits, NULL))) {
    expect_equal(coef(fit), expected(TRUE), tolerance = 1e-6)
    expect_equal(coef(update(fit, subset = time > 2)), expected(data$time > 2), tolerance = 1e-6)
    expect_equal(add_bootstrap(fit, 2)$bootstrap$failed, 0)
  }
})
