test_that("predictions equal glm's, and are NA for what the fit has not seen", {
  data <- twostep_data("poisson")
  fit <- quiet_twostep(
    y ~ x1 + x2 + offset(shift), data, groups = 3, family = poisson, effects = 2, varying = ~x2
  )
  model <- reference_glm(y ~ x1 + x2:g + offset(shift), fit, data)
  new <- transform(with_cells(fit, data), x1 = x1 + 1, shift = 2)[sample(960, 30), ]
  for (type in c("link", "response")) {
    expect_equal(predict(fit, type = type), predict(model, type = type), tolerance = 1e-7)
    expect_equal(predict(fit, new, type = type), predict(model, new, type = type), tolerance = 1e-7)
  }
  expect_equal(c(AIC(fit), glance(fit)$BIC), c(AIC(model), BIC(model)))
  new$unit[1] <- 999
  new$time[2] <- 99
  expect_warning(predicted <- predict(fit, new), "999.*99")
  expect_equal(unname(which(is.na(predicted))), 1:2)
  expect_false(is.na(predict(update(fit, effects = "constant"), new[2, ])))
})

test_that("the table of choices has each number's fit, and update takes one without a search", {
  data <- twostep_data()
  fit <- quiet_twostep(y ~ x1, data, family = probit_family)
  table <- group_selection(fit, groups = 12)
  expect_named(table, c("groups", "objective", "criterion", "noise", "x1"))
  expect_equal(table$groups, c(seq_len(glance(fit)$groups), 12))
  pooled <- glm(y ~ x1, probit_family, data)
  expect_equal(
    c(table$objective[1], table$x1[1]), c(-logLik(pooled), coef(pooled)[[2]]), tolerance = 1e-6
  )
  seed <- .Random.seed
  three <- update(fit, groups = 3)
  expect_identical(.Random.seed, seed)
  expect_equal(
    coef(three), coef(gfe_twostep(y ~ x1, data, twostep_index, 3, family = probit_family))
  )
  expect_equal(coef(three)[[1]], table$x1[3])
  expect_error(group_selection(suppressMessages(update(fit, groups = ~region))), "were given")
})

test_that("new units are placed as the fit's own were", {
  data <- twostep_data()
  base <- quiet_twostep(y ~ x1 + x2, data, groups = 4, family = binomial)
  changes <- list(
    list(groups = 4), list(moments = ~ y + poly(x1, 2)), list(iterate = Inf, effects = 2),
    list(first_step = "conditional", basis = "spline", effects = 2)
  )
  new <- transform(data[sample(which(data$unit <= 50)), ], unit = unit + 500)
  for (change in changes) {
    fit <- suppressMessages(do.call(update, c(list(base), change)))
    expect_equal(group_membership(fit, newdata = new), setNames(fit$group[1:50], 501:550))
  }
  new$x1[new$unit == 501] <- NA
  expect_equal(unname(rowSums(group_membership(base, "weights", newdata = new))), c(NA, rep(1, 49)))
})

test_that("sandwich reads the scores and the bread", {
  skip_if_not_installed("sandwich")
  data <- twostep_data("logit")
  fit <- gfe_twostep(y ~ x1 + x2, data, twostep_index, 2, family = binomial, varying = ~x2)
  model <- reference_glm(y ~ x1 + x2:g, fit, data)
  by_time <- function(x) {
    sandwich::vcovCL(x, cluster = data$time, type = "HC0")[names(coef(fit)), names(coef(fit))]
  }
  expect_equal(by_time(fit), by_time(model), tolerance = 1e-6)
})

test_that("the bootstrap repeats both steps, and matches the labels", {
  data <- twostep_data("gaussian", n_units = 60)
  data$y <- data$y + ifelse(data$unit > 30, 30 + 2 * data$x2, 0)
  fit <- gfe_twostep(
    y ~ x1 + x2, data, twostep_index, 2, moments = ~y, varying = ~x2, bias = "jackknife"
  )
  units <- c(1, 1, 2, 5:50)
  drawn <- do.call(
    rbind,
    Map(function(old, new) transform(data[data$unit == old, ], unit = new), units, seq_along(units))
  )
  expect_equal(twostep_refitter(fit)(units)$coefficients, unname(coef(update(fit, data = drawn))))

  fit <- add_bootstrap(update(fit, bias = "none"), 60)
  expect_equal(sqrt(diag(vcov(fit, "bootstrap"))), sqrt(diag(vcov(fit))), tolerance = 0.3)
  expect_equal(group_membership(fit, "bootstrap"), group_membership(fit, "weights"))
  expect_lt(pairwise_test(fit, "x2")$p.value[1], 1e-6)
})

test_that("every kind of fit prints, plots and is bootstrapped", {
  data <- twostep_data(n_units = 60)
  base <- quiet_twostep(
    y ~ x1 + x2, data, groups = 3, family = binomial, control = search_control(1, patience = 2)
  )
  changes <- list(
    list(groups = "auto", moments = ~y, bias = "jackknife"), list(groups = ~ I(unit %% 2)),
    list(. ~ 1),
    list(time_groups = 2, iterate = 1), list(first_step = "conditional"), list(groups = 1),
    list(moments = cbind(a = setNames(rnorm(60), 1:60))),
    list(family = NULL, loglik = probit_loglik, start = probit_start, effects = 2)
  )
  for (change in changes) {
    fit <- suppressMessages(do.call(update, c(list(base), change)))
    expect_output(print(summary(fit)), "Two-step grouped fixed effects")
    seed <- .Random.seed
    expect_plots(plot(fit))
    expect_identical(.Random.seed, seed)
    expect_equal(add_bootstrap(fit, 3)$bootstrap$failed, 0)
  }
  expect_plots(plot(base, "moments", moments = c("x1", "x2"), main = "Title", col = 1:3))
  expect_error(plot(base, term = "x3"), "x3")
  expect_error(plot(suppressMessages(update(base, groups = ~region)), "objective"), "known groups")
})

test_that("a fit keeps nothing of its caller but what its functions use", {
  make <- function(custom) {
    ballast <- rnorm(5e5)
    sign <- function(y) 2 * y - 1
    own <- function(theta, alpha, data) {
      pnorm(sign(data$y) * (theta * data$x1 + alpha), log.p = TRUE)
    }
    data <- twostep_data(n_units = 40)
    if (custom) {
      gfe_twostep(
        y ~ x1, data, twostep_index, 2, loglik = own, start = list(theta = 0, alpha = 0),
        moments = ~ y + x1
      )
    } else {
      gfe_twostep(y ~ x1, data, twostep_index, 2, family = binomial("probit"), moments = ~ y + x1)
    }
  }
  saved <- lapply(c(TRUE, FALSE), function(custom) serialize(make(custom), NULL))
  expect_lt(max(lengths(saved)), 1e6)
  again <- lapply(saved, function(bytes) unname(coef(update(unserialize(bytes), groups = 3))))
  expect_equal(again[[1]], again[[2]], tolerance = 1e-6)
})

test_that("bad arguments and outcomes are refused, with the cause", {
  data <- twostep_data()
  refused <- function(pattern, formula = y ~ x1, ...) {
    expect_error(
      gfe_twostep(formula, data, twostep_index, ...), pattern, class = "latentpanel_error"
    )
  }
  refused("`I\\(2 \\* y\\)` must be between 0 and 1.*has 2", I(2 * y) ~ x1, family = binomial)
  refused("`x2` must be zero or more", x2 ~ x1, family = poisson)
  refused("`y` must be positive", family = Gamma)
  refused("outside the range of the log link", I(x2 - 5) ~ x1, groups = 2, family = gaussian("log"))
  refused("`family` must be a family", family = "probbit")
  refused("more groups than there are units", groups = 121)
  refused("`groups` must be a whole number", groups = 2.5)
  refused("\"auto\" or a whole number", groups = "many")
  refused("`gamma`", gamma = 0)
  refused("`iterate`", iterate = -1)
  refused("only 8 periods", effects = 9)
  refused("only 8 periods", time_groups = 9)
  refused("Give one of them", effects = 2, time_groups = 2)
  refused("Did you mean `iterate`", itrate = 2)
  refused("Did you mean `x1`", moments = ~xx1)
  refused("one-sided", moments = y ~ x1)
  refused("overflows", y ~ x1 + offset(1000 * w), groups = 2, family = poisson)
  expect_warning(quiet_twostep(I(y / 2) ~ x1, data, groups = 2, family = poisson), "quasipoisson")
  expect_true(
    is.na(
      logLik(expect_silent(quiet_twostep(I(y / 2) ~ x1, data, groups = 2, family = quasipoisson)))
    )
  )
})

test_that("the simulator draws from its design", {
  set.seed(1)
  data <- simulate_twostep(3000, 4, c(1, -0.5), correlation = 0.6, effects = "time")
  model <- glm(
    y ~ x1 + x2 + effect, probit_family, data[abs(data$effect) < 2, ]
  ) |> suppressWarnings()
  expect_equal(unname(coef(model)), c(0, 1, -0.5, 1), tolerance = 0.05)
  expect_equal(as.vector(tapply(data$effect, data$time, sd)), 1:4 / 2, tolerance = 0.05)
  expect_equal(with(data[data$time == 2, ], cov(effect, x1 + x2)), 0.6 * sqrt(2), tolerance = 0.1)
})

test_that("fits saved in format 1 work with every method", {
  fits <- readRDS(test_path("fixtures", "gfe_twostep-v1.rds"))
  data <- panel_data(fits$family$panel)
  model <- reference_glm(y ~ x1 + x2:g, fits$family, data)
  expect_equal(fits$family$uncorrected, coef(model)[names(coef(fits$family))], tolerance = 1e-6)
  expect_equal(predict(fits$family, data)[names(fitted(model))], predict(model), tolerance = 1e-6)
  expect_equal(residuals(fits$family), data$y - fitted(fits$family))
  expect_equal(average_effects(fits$family)$term, c("x1", "x2"))
  expect_equal(
    average_effects(fits$loglik, effect = probit_loglik)$estimate * nrow(data),
    logLik(fits$loglik)[1]
  )
  for (fit in fits) {
    expect_output(print(fit), "Two-step")
    expect_output(print(summary(fit, vcov = "bootstrap")), "Groups")
    expect_plots(plot(fit))
    expect_equal(sqrt(diag(vcov(fit))), setNames(tidy(fit)$std.error, names(coef(fit))))
    expect_true(all(confint(fit, vcov = "hessian")[, 1] < coef(fit)))
    expect_equal(tidy(fit, "effects")$estimate, c(t(group_effects(fit))))
    expect_equal(c(glance(fit)$objective, nobs(fit)), c(-logLik(fit), nrow(augment(fit))))
    expect_equal(group_membership(fit, newdata = data), group_membership(fit))
    expect_equal(dim(group_membership(fit, "bootstrap")), c(nrow(unit_coef(fit)), 2))
    expect_equal(group_selection(fit)$objective, fit_objective(fit))
    expect_equal(coef(update(fit, data = data)), coef(fit), tolerance = 1e-6)
    expect_equal(add_bootstrap(fit, 2)$bootstrap$replicates, 2)
  }
})

test_that("fixed effects are bootstrapped without a matrix of units by units", {
  data <- twostep_data("gaussian", n_units = 400, n_periods = 3)
  fit <- gfe_twostep(y ~ x1, data, twostep_index, ~unit)
  units <- rep(seq(2L, 400L, by = 2L), 2)
  within <- function(x) (x - ave(x, data$unit))[data$unit %in% units]
  expect_equal(
    twostep_refitter(fit)(units),
    list(coefficients = sum(within(data$x1) * within(data$y)) / sum(within(data$x1)^2))
  )
  expect_length(add_bootstrap(fit, 2)$bootstrap$means, 0)
  expect_equal(matching_labels(c(5L, 2L, 5L, 3L), c(1L, 3L, 1L, 2L), 6L), c(5, 3, 2))
})

test_that("moments without terms are refused", {
  data <- twostep_data()
  expect_error(gfe_twostep(y ~ x1, data, twostep_index, 2, moments = ~1), "has no terms")
})
