expect_equals_glm <- function(fit, model, terms = c("x1", "x2"), cluster = "unit") {
  expect_equal(unname(coef(fit)), unname(coef(model)[terms]), tolerance = 1e-7)
  expect_equal(fitted(fit)[names(fitted(model))], fitted(model), tolerance = 1e-7)
  skip_if_not_installed("sandwich")
  expect_equal(
    unname(vcov(fit)), unname(reference_vcov(model, cluster)[terms, terms]), tolerance = 1e-6
  )
}

families <- list(
  gaussian = gaussian(), probit = probit_family, logit = binomial(), poisson = poisson()
)

for (name in names(families)) {
  test_that(paste("at its partition the", name, "model equals glm and vcovCL"), {
    data <- twostep_data(name)
    for (effects in list("constant", "time", 3)) {
      fit <- quiet_twostep(
        y ~ x1 + x2, data, groups = 6, family = families[[name]], effects = effects
      )
      model <- reference_glm(y ~ x1 + x2, fit, data)
      expect_equal(fit_objective(fit), -as.numeric(logLik(model)), tolerance = 1e-10)
      expect_equals_glm(fit, model)
    }
  })

  test_that(paste("weights, offsets, clusters, group slopes and gaps work in the", name, "model"), {
    data <- twostep_data(name, seed = 2)
    data <- data[runif(nrow(data)) < 0.8, ]
    fit <- quiet_twostep(y ~ x1 + x2 + offset(shift), data,
      groups = 3, family = families[[name]], effects = 2, varying = ~x2, weights = w,
      cluster = ~region
    )
    model <- reference_glm(y ~ x1 + x2:g + offset(shift), fit, data, weighted = TRUE)
    expect_named(coef(fit), c("x1", "x2:g1", "x2:g2", "x2:g3"))
    expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(model)), tolerance = 1e-10)
    expect_equal(attr(logLik(fit), "df"), attr(logLik(model), "df"))
    for (type in c("response", "pearson", "deviance")) {
      expect_equal(residuals(fit, type), residuals(model, type), tolerance = 1e-6)
    }
    expect_equals_glm(fit, model, names(coef(fit)), "region")
    effects <- tidy(fit, "effects")
    cells <- paste0("cell", effects$group, ".", (effects$time > 4) + 1)
    expect_equal(effects$estimate, unname(coef(model)[cells]), tolerance = 1e-6)
    expect_equal(
      effects$std.error, unname(sqrt(diag(reference_vcov(model, "region")))[cells]),
      tolerance = 1e-6
    )
  })
}

test_that("other families work through their own functions", {
  binary <- twostep_data()
  positive <- transform(twostep_data("gaussian"), y = exp(y / 3))
  cases <- list(
    list(binomial("cloglog"), binary), list(Gamma("log"), positive),
    list(gaussian("log"), positive),
    list(quasi("log", "mu"), twostep_data("poisson")),
    list(poisson("sqrt"), transform(twostep_data("poisson"), y = y + 3))
  )
  for (case in cases) {
    fit <- quiet_twostep(
      y ~ x1 + x2, case[[2]], groups = 5, family = case[[1]], effects = "time", weights = w
    )
    model <- reference_glm(y ~ x1 + x2, fit, case[[2]], case[[1]], weighted = TRUE)
    expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(model)), tolerance = 1e-8)
    expect_equal(vcov(fit, "hessian"), vcov(model)[c("x1", "x2"), c("x1", "x2")], tolerance = 1e-5)
    expect_equals_glm(fit, model)
  }
})

test_that("the Hessian variance is the inverse of the observed Hessian", {
  data <- twostep_data("gaussian")
  fit <- gfe_twostep(y ~ x1 + x2, data, twostep_index, 4)
  expect_equal(vcov(fit, "hessian"), vcov(reference_glm(y ~ x1 + x2, fit, data))[5:6, 5:6])

  data <- twostep_data()
  fit <- gfe_twostep(y ~ x1 + x2, data, twostep_index, 3, family = probit_family)
  x <- model.matrix(~ 0 + x1 + x2 + g, with_cells(fit, data))
  minus_loglik <- function(b) -sum(pnorm((2 * data$y - 1) * x %*% b, log.p = TRUE))
  hessian <- optimHess(c(coef(fit), group_effects(fit)), minus_loglik)
  expect_equal(vcov(fit, "hessian"), solve(hessian)[1:2, 1:2], tolerance = 1e-5)
})

test_that("a proportion with its trials as weights, a factor and a logical are binomial outcomes", {
  data <- twostep_data()
  fit <- quiet_twostep(y ~ x1, data, groups = ~region, family = "probit")
  expect_equal(
    coef(quiet_twostep(y == 1 ~ x1, data, groups = ~region, family = probit_family)), coef(fit)
  )
  expect_equal(
    coef(quiet_twostep(ifelse(y, "yes", "no") ~ x1, data, groups = ~region, family = "probit")),
    coef(fit)
  )
  data$y <- rbinom(nrow(data), data$w, pnorm(data$x1 + data$effect)) / data$w
  for (link in c("probit", "cloglog")) {
    fit <- quiet_twostep(y ~ x1 + x2, data, groups = 4, family = binomial(link), weights = w)
    model <- reference_glm(y ~ x1 + x2, fit, data, weighted = TRUE)
    expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(model)))
    expect_equals_glm(fit, model)
  }
})

test_that("a dynamic model takes its lag by time value", {
  data <- twostep_data()
  data <- data[-c(3, 20), ]
  fit <- quiet_twostep(y ~ lag(y) + x1, data, groups = 4, family = binomial)
  data$before <- data$y[match(paste(data$unit, data$time - 1), paste(data$unit, data$time))]
  expect_equals_glm(
    fit, reference_glm(y ~ before + x1, fit, data[!is.na(data$before), ]), c("before", "x1")
  )
})

test_that("the log distribution functions are right in the table, at its ends and far beyond", {
  z <- c(-1e4, -300, -40, -12.001, seq(-12, 12, by = 0.0137), 11.999, 12, 20, 37)
  n <- length(z)
  rows_at <- function(family) {
    panel <- list(
      y = rep(1, n), x = matrix(0, n, 0), unit = seq_len(n), time = rep(1L, n), n_units = n
    )
    family_rows(cell_design(panel, 1L, list(family = family, varying = logical())), z)
  }
  ratio <- exp(dnorm(z, log = TRUE) - pnorm(z, log.p = TRUE))
  probit <- rows_at(probit_family)
  expect_lt(max(abs(probit$score / ratio - 1)), 1e-7)
  expect_lt(max(abs(probit$score - ratio)[z > -12]), 1e-12)
  expect_lt(max(abs(probit$mean / pnorm(z) - 1)[z > -35]), 1e-12)
  expect_lt(max(abs(probit$curvature - ratio * (z + ratio))[z > -50]), 1e-7)
  logit <- rows_at(binomial())
  expect_lt(max(abs(logit$score / plogis(-z) - 1)), 1e-12)
  expect_lt(max(abs(logit$information / dlogis(z) - 1)[z > -500]), 1e-12)
})

test_that("a row far on the wrong side counts in full", {
  data <- twostep_data()
  data$shift[1] <- 45 * (1 - 2 * data$y[1])
  fit <- gfe_twostep(y ~ x1 + offset(shift), data, twostep_index, 1, family = probit_family)
  best <- optim(c(0, 0), function(b) {
    -sum(pnorm((2 * data$y - 1) * (b[1] * data$x1 + b[2] + data$shift), log.p = TRUE))
  }, control = list(reltol = 1e-15))
  expect_equal(fit_objective(fit), best$value, tolerance = 1e-10)
  expect_equal(coef(fit)[[1]], best$par[1], tolerance = 1e-5)
})

test_that("cells without variation are counted, and have infinite effects", {
  data <- twostep_data()
  expect_message(
    fit <- gfe_twostep(y ~ x1 + x2, data, twostep_index, ~unit, family = probit_family),
    "no variation"
  )
  means <- unit_means(data$y, data)
  expect_gt(sum(means %in% 0:1), 5)
  expect_equal(group_effects(fit)[means %in% 0:1], ifelse(means == 1, Inf, -Inf)[means %in% 0:1])
  expect_equal(fit$infinite, c(cells = 1, rows = 8) * sum(means %in% 0:1))
  expect_output(print(fit), paste("infinite in", sum(means %in% 0:1), "units"))
  expect_equal(
    unname(residuals(fit, "pearson"))[means[data$unit] %in% 0:1], rep(0, fit$infinite[["rows"]])
  )
  expect_equal(coef(fit), coef(reference_glm(y ~ x1 + x2, fit, data))[c("x1", "x2")])

  data$y <- as.numeric(data$unit > 60)
  expect_error(
    gfe_twostep(y ~ x1, data, twostep_index, ~region, family = binomial),
    "does not vary in any cell"
  )
})

test_that("separation is an error that names the regressors to blame, and no others", {
  data <- twostep_data()
  data$sure <- data$y * (data$dummy == 1)
  data$complete <- (2 * data$y - 1) * runif(nrow(data))
  data$mixed <- data$sure - data$x2
  data$blurred <- data$complete + 5 * data$x2
  for (family in list(probit_family, binomial(), binomial("cloglog"))) {
    separated <- function(formula, names) {
      expect_error(
        gfe_twostep(formula, data, twostep_index, 3, family = family, moments = ~ y + x1),
        paste0("separation by ", names, "."),
        fixed = TRUE, class = "latentpanel_error_separation"
      )
    }
    separated(y ~ x1 + sure, "`sure`")
    separated(y ~ x1 + complete, "`complete`")
    separated(y ~ x1 + x2 + mixed, "`x2` and `mixed`")
    separated(y ~ x1 + x2 + blurred, "`x2` and `blurred`")
  }
  counts <- transform(twostep_data("poisson"), none = (y == 0) * dummy * 1e-6)
  expect_error(
    gfe_twostep(y ~ x1 + none, counts, twostep_index, 3, family = poisson), "separation by `none`"
  )
})

test_that("one row on the other side is enough for a maximum", {
  data <- twostep_data()
  data$x2 <- data$y * data$dummy
  data$x2[match(0, data$y)] <- 1
  fit <- quiet_twostep(y ~ x1 + x2, data, groups = 2, family = binomial())
  expect_equals_glm(fit, reference_glm(y ~ x1 + x2, fit, data))
})

test_that("a group slope that separates is NA, and the others are at their limits", {
  data <- twostep_data()
  data$third <- data$unit %% 3
  data$y[data$third == 1 & data$dummy == 1] <- 1
  expect_warning(
    fit <- gfe_twostep(
      y ~ x1 + dummy, data, twostep_index, ~third, family = binomial, varying = ~dummy
    ),
    "`dummy:g1`, because of separation"
  )
  model <- glm(
    y ~ x1 + factor(third) + dummy:factor(third), binomial, data,
    subset = !(third == 1 & dummy == 1)
  )
  expect_equal(unname(coef(fit)), unname(coef(model)[c(2, 5:7)]), tolerance = 1e-6)
  expect_equal(fit_objective(fit), -as.numeric(logLik(model)))
  expect_equal(is.na(diag(vcov(fit))), is.na(coef(fit)))
  expect_message(average_effects(fit), "leaves out the groups")
  expect_warning(
    expect_true(all(is.na(predict(fit, data[data$third == 1, ])))), "no estimated effect"
  )
})

test_that("regressors that are collinear or absorbed are NA and named", {
  data <- transform(twostep_data(), twice = 2 * x1, wide = region / 3)
  expect_message(
    fit <- quiet_twostep(y ~ x1 + twice + x2, data, groups = 3, family = binomial), "twice"
  )
  expect_equal(is.na(coef(fit)), c(x1 = FALSE, twice = TRUE, x2 = FALSE))
  expect_message(
    fit <- quiet_twostep(y ~ wide + x1, data, groups = ~region, family = binomial), "wide"
  )
  expect_equal(
    coef(fit)[-1], coef(quiet_twostep(y ~ x1, data, groups = ~region, family = binomial))
  )
  expect_message(effects <- average_effects(fit), "average effect of `wide`")
  expect_equal(is.na(effects$estimate), c(TRUE, FALSE))
  expect_message(
    quiet_twostep(y ~ time + x1, data, groups = 2, effects = "time"), "`time`: absorbed"
  )
})

test_that("the fit follows a change of scale or origin, of the regressors and of the weights", {
  for (name in names(families)) {
    data <- twostep_data(name)
    fit <- quiet_twostep(
      y ~ x1 + x2 + dummy, data, groups = 4, family = families[[name]], weights = w
    )
    moved <- update(
      fit, data = transform(data, x1 = x1 * 1e9, x2 = x2 * 1e-9, dummy = dummy + 1e6, w = w * 1e6)
    )
    expect_identical(group_membership(moved), group_membership(fit))
    expect_equal(coef(moved) * c(1e9, 1e-9, 1), coef(fit), tolerance = 1e-8)
    expect_equal(diag(vcov(moved)) * c(1e18, 1e-18, 1), diag(vcov(fit)), tolerance = 1e-7)
  }
})

test_that("threads change nothing, and AVX2 only the rounding", {
  data <- twostep_data(n_units = 2400, n_periods = 16)
  fit_with <- function(...) {
    old <- options(...)
    on.exit(options(old))
    set.seed(1)
    fit <- quiet_twostep(
      y ~ x1 + x2, data, groups = 4, family = probit_family, varying = ~x2, iterate = 2
    )
    list(coef(fit), vcov(fit), group_membership(fit))
  }
  one <- fit_with(latentpanel.threads = 1)
  expect_identical(fit_with(latentpanel.threads = 2), one)
  expect_equal(fit_with(latentpanel.avx2 = FALSE), one, tolerance = 1e-10)
})

test_that("compiled code refuses a model that does not hold together", {
  fit <- gfe_twostep(y ~ x1, twostep_data("gaussian"), twostep_index, 2)
  model <- native_problem(fit_cell_design(fit), 2L)
  run <- function(..., group = fit$group) {
    .Call(ffi_twostep_fit, utils::modifyList(model, list(...)), group, native_run("Test", FALSE))
  }
  expect_equal(run()$slopes, coef(fit)[[1]])
  expect_error(run(family = 9), "family")
  expect_error(run(unit = rev(model$unit)), "sorted")
  expect_error(run(y = 1))
  expect_error(run(group = fit$group + 1L))
  expect_error(run(block = model$block + 1L))
})
