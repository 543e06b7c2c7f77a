unit_fit_of <- function(formula, data, ...) {
  call <- match.call()
  call[[1]] <- quote(gfe_twostep)
  call[c("index", "groups", "bias")] <- list(twostep_index, ~unit, "analytic")
  suppressMessages(eval(call, parent.frame()))
}

# Each unit's corrected score, written out from its definition for a binary outcome.
corrected_scores <- function(slopes, data, terms, link, lags = 0) {
  family <- binomial(link)
  t(sapply(Filter(function(unit) var(unit$y) > 0, split(data, data$unit)), function(unit) {
    x <- as.matrix(unit[terms])
    n <- nrow(x)
    score <- function(eta) {
      (unit$y - family$linkinv(eta)) * family$mu.eta(eta) / family$variance(family$linkinv(eta))
    }
    base <- drop(x %*% slopes)
    eta <- base + uniroot(function(a) sum(score(base + a)), c(-5, 5), tol = 1e-12)$root
    w <- family$mu.eta(eta)^2 / family$variance(family$linkinv(eta))
    z <- w * if (link == "probit") -eta else 1 - 2 * plogis(eta)
    past <- lags * n / (n - 1) * c(0, score(eta)[-n])
    centred <- sweep(x, 2, colSums(w * x) / sum(w))
    colSums(centred * (score(eta) + n / (n - 1) * (z / 2 + w * past) / sum(w)))
  }))
}

test_that("the slopes solve the corrected score, in unbalanced and dynamic panels", {
  data <- twostep_data()
  data$before <- ave(data$y, data$unit, FUN = function(y) c(NA, y[-8]))
  data <- data[data$time > 1 + data$unit %% 3, ]
  for (link in c("probit", "logit")) {
    fit <- unit_fit_of(y ~ x1 + x2, data, family = link)
    expect_lt(max(abs(colSums(corrected_scores(coef(fit), data, c("x1", "x2"), link)))), 1e-3)
    expect_equal(fit$uncorrected, coef(suppressMessages(update(fit, bias = "none"))))
    fit <- unit_fit_of(y ~ x1 + before, data, family = link)
    scores <- corrected_scores(coef(fit), data, c("x1", "before"), link, lags = 1)
    expect_lt(max(abs(colSums(scores))), 1e-3)
    # The sandwich, from the same scores and the inverse information.
    bread <- fit_scores(fit)$bread
    n <- c(units = nrow(scores), rows = sum(is.finite(predict(fit))))
    factor <- n[[1]] / (n[[1]] - 1) * (n[[2]] - 1) / (n[[2]] - 3)
    expect_equal(unname(vcov(fit)), factor * crossprod(scores %*% bread), tolerance = 1e-5)
  }
})

test_that("unit effects nested in the clusters do not count, and units seen once change nothing", {
  skip_if_not_installed("fixest")
  data <- twostep_data("gaussian")[-(2:8), ]
  fit <- unit_fit_of(y ~ x1 + x2, data, weights = w, cluster = ~region)
  peer <- fixest::feols(y ~ x1 + x2 | unit, data[-1, ], weights = ~w, cluster = ~region)
  expect_equal(coef(fit), coef(peer))
  expect_equal(c(vcov(fit)), c(vcov(peer)))
  expect_equal(nobs(fit), nrow(data) - 1)
})

test_that("successes and failures equal glm(), and are corrected as their single trials are", {
  data <- twostep_data()
  data$s <- rbinom(nrow(data), data$w, pnorm(data$x1 / 2 + data$effect / 2))
  data[1, c("s", "w")] <- 0
  fit <- quiet_twostep(cbind(s, w - s) ~ x1, data, groups = ~region, family = binomial)
  model <- glm(cbind(s, w - s) ~ x1 + factor(region), binomial, data)
  expect_equal(coef(fit), coef(model)["x1"], tolerance = 1e-6)
  expect_equal(c(logLik(fit)), c(logLik(model)))
  expect_equal(coef(suppressMessages(update(fit, . ~ .))), coef(fit))
  expect_error(update(fit, cbind(s, -s) ~ .), "can't be negative")

  single <- data[rep(seq_len(nrow(data)), data$w), ]
  single <- transform(single, y = +(sequence(data$w) <= s), time = 3 * time + sequence(data$w))
  expect_equal(
    coef(unit_fit_of(cbind(s, w - s) ~ x1, data, family = "probit")),
    coef(unit_fit_of(y ~ x1, single, family = "probit")),
    tolerance = 1e-6
  )
})

test_that("a unit's weight counts as copies of it, and scales and threads change nothing", {
  data <- transform(twostep_data(), copies = 1 + unit %% 2)
  fit <- unit_fit_of(y ~ x1 + x2, data, family = "probit", weights = copies / 7)
  doubled <- rbind(data, transform(data[data$copies == 2, ], unit = -unit))
  expect_equal(
    coef(fit), coef(unit_fit_of(y ~ x1 + x2, doubled, family = "probit")), tolerance = 1e-6
  )
  for (effects in c("constant", "factor")) {
    plain <- unit_fit_of(y ~ x1 + x2, data, family = "logit", effects = effects)
    moved <- unit_fit_of(y ~ I(1e9 * x1) + I(x2 + 1e6), data, family = "logit", effects = effects)
    expect_equal(unname(coef(moved)) * c(1e9, 1), unname(coef(plain)), tolerance = 1e-4)
    expect_equal(c(vcov(moved) * tcrossprod(c(1e9, 1))), c(vcov(plain)), tolerance = 1e-3)
  }
  large <- simulate_twostep(2000, 10)
  on_threads <- function(threads) {
    old <- options(latentpanel.threads = threads)
    on.exit(options(old))
    coef(unit_fit_of(y ~ x1, large, family = "probit"))
  }
  expect_identical(on_threads(1), on_threads(2))
})

test_that("a linear autoregression solves its unbiased score, and recovers the truth", {
  set.seed(2)
  n <- 3000
  y <- matrix(rnorm(n), n, 6)
  for (t in 2:6) y[, t] <- y[, 1] + 0.6 * y[, t - 1] + rnorm(n)
  data <- data.frame(unit = seq_len(n), time = rep(1:6, each = n), y = c(y))
  fit <- unit_fit_of(y ~ lag(y), data)
  by_unit <- function(rho) {
    e <- y[, -1] - rho * y[, -6]
    e <- e - rowMeans(e)
    rowSums(y[, -6] * e) + rowSums(e^2) / 4 * sum((4:1) * rho^(0:3)) / 5
  }
  rho <- coef(fit)[[1]]
  expect_lt(abs(sum(by_unit(rho))), 1e-3)
  rise <- sum(by_unit(rho + 1e-5) - by_unit(rho - 1e-5)) / 2e-5
  expect_equal(c(vcov(fit)), sum(by_unit(rho)^2) / rise^2, tolerance = 1e-3)
  expect_lt(abs(rho - 0.6), 3 * sqrt(c(vcov(fit))))
  expect_gt(abs(fit$uncorrected[[1]] - 0.6), 10 * sqrt(c(vcov(fit))))
  expect_equal(predict(fit, data)[names(fitted(fit))], fitted(fit))
  one_lag <- unit_fit_of(y ~ lag(y), data, bias_lags = 1)
  expect_equal(with(diagnose(one_lag), check[!ok]), "feedback")
})

test_that("a linear factor model is that of principal components, with every method", {
  set.seed(3)
  data <- simulate_twostep(60, 6, 1, "gaussian", effects = "time")
  fit <- unit_fit_of(y ~ x1, data, effects = "factor")
  left <- function(slope) {
    e <- matrix(data$y - slope * data$x1, 6)
    sum(svd(e - rowMeans(e))$d[-1]^2)
  }
  best <- optimize(left, c(0.5, 1.5), tol = 1e-9)
  expect_equal(coef(fit)[[1]], best$minimum, tolerance = 1e-5)
  expect_equal(deviance(fit), best$objective)
  expect_equal(mean(fit$factor^2), 1)
  expect_equal(c(t(group_effects(fit))) + coef(fit) * data$x1, unname(fitted(fit)))
  expect_equal(predict(fit, data), fitted(fit))
  # The sandwich is that of the regression on every derivative of the effects.
  own <- fit$step$effects[data$unit]
  rest <- model.matrix(~ factor(time) * own + factor(unit):fit$factor[time], data)
  x <- qr.resid(qr(rest), data$x1)
  scores <- rowsum(x * residuals(fit), data$unit)
  expect_equal(
    c(vcov(fit)), sum(scores^2) / sum(x^2)^2 * 60 / 59 * 359 / (360 - 12), tolerance = 1e-5
  )
  expect_equal(average_effects(fit)$std.error, sqrt(c(vcov(fit))), tolerance = 1e-6)
  expect_true(all(is.na(tidy(fit, "effects")$std.error)))
  expect_output(print(summary(fit)), "Factor")
  expect_error(group_membership(fit, newdata = data), "its own effect")
  drawn <- add_bootstrap(fit, 5)
  expect_equal(
    average_effects(drawn, vcov = "bootstrap")$std.error, sqrt(c(vcov(drawn, "bootstrap")))
  )
})

test_that("what the correction can't do is refused, with the call to make", {
  data <- twostep_data()
  refused <- function(pattern, ...) {
    expect_error(gfe_twostep(y ~ x1, data, twostep_index, ...), pattern)
  }
  refused("groups = ~unit", bias = "analytic")
  refused("groups = ~unit", ~region, effects = "factor")
  refused("jackknife", ~unit, bias = "analytic", family = binomial("cloglog"))
  refused("`varying` and `iterate`", ~unit, bias = "analytic", varying = ~x1, iterate = 1)
  refused("period dummies", ~unit, bias = "analytic", effects = "time")
  fit <- quiet_twostep(y ~ x1, data, groups = 2, bias = c("none", "jackknife"))
  expect_null(fit$halves)
})

test_that("the comparison passes the paper's design, and otherwise names a call that works", {
  set.seed(4)
  fit <- quiet_twostep(y ~ x1, simulate_twostep(400), family = probit_family)
  expect_true(all(diagnose(fit)$ok))
  # Large enough to be thinned.
  data <- simulate_twostep(5000, 10, c(1, -0.5, 0.5), correlation = 0.7)
  expect_message(
    fit <- gfe_twostep(y ~ x1 + x2 + x3, data, twostep_index, 3, family = probit_family),
    class = "latentpanel_message_fixed_effects"
  )
  advice <- with(diagnose(fit), advice[check == "fixed_effects"])
  better <- suppressMessages(eval(str2lang(sub(".*Use `(.*)`.*", "\\1", advice))))
  expect_equal(unname(coef(better)), c(1, -0.5, 0.5), tolerance = 0.05)
  short <- unit_fit_of(y ~ x1, simulate_twostep(500, 3), family = "probit")
  expect_equal(with(diagnose(short), check[!ok]), "short_panel")
})

test_that("a regressor that is constant within units has a slope only where it means something", {
  data <- transform(twostep_data("gaussian"), z = unit %% 7)
  expect_message(fit <- quiet_twostep(y ~ z + x1, data), "slope of `z` is `NA`")
  expect_true(is.na(coef(fit)[["z"]]))
  expect_equal(coef(suppressMessages(update(fit, groups = 1))), coef(lm(y ~ z + x1, data))[-1])
  expect_false(anyNA(coef(quiet_twostep(y ~ z + x1, data, groups = 3, moments = ~x1))))
})

test_that("the jackknife halves each unit's own periods, and its variance counts the halves", {
  data <- transform(twostep_data("gaussian"), own = time, time = time + unit %% 5)
  fit <- quiet_twostep(y ~ x1, data, groups = ~unit, bias = "jackknife")
  within <- function(rows) {
    x <- rows * (data$x1 - ave(data$x1, data$unit, rows))
    y <- data$y - ave(data$y, data$unit, rows)
    slope <- sum(x * y) / sum(x^2)
    c(slope, rowsum(x * (y - slope * x), data$unit) / sum(x^2))
  }
  by_hand <- 2 * within(data$own > 0) - (within(data$own <= 4) + within(data$own > 4)) / 2
  expect_equal(coef(fit)[[1]], by_hand[1])
  expect_equal(c(vcov(fit, "halves")), sum(by_hand[-1]^2) * 120 / 119 * 959 / 958)
  expect_equal(average_effects(fit, vcov = "halves")$std.error, sqrt(c(vcov(fit, "halves"))))
})

test_that("a correction that overshoots says so, and one that is accurate does not", {
  set.seed(1)
  steep <- unit_fit_of(y ~ x1, simulate_twostep(2000, 10, 2), family = "probit")
  expect_lt(confint(steep)[2], 2)
  expect_equal(with(diagnose(steep), check[!ok]), "short_panel")
  expect_true(all(diagnose(unit_fit_of(y ~ x1, simulate_twostep(1000, 8), family = "probit"))$ok))
  expect_message(average_effects(steep, effect = x1 ~ x1 + 2), "understated")
})

test_that("the bias that is left with a lagged binary outcome is reported in short panels only", {
  dynamic <- function(n_units, n_periods) {
    y <- matrix(0, n_periods + 10, n_units)
    effect <- rnorm(n_units, -0.5)
    for (t in 2:nrow(y)) y[t, ] <- y[t - 1, ] + effect + rnorm(n_units) > 0
    data <- data.frame(unit = c(col(y)), time = c(row(y)), y = c(y))
    unit_fit_of(y ~ lag(y), data[data$time >= 10, ], family = "probit")
  }
  set.seed(1)
  short <- dynamic(2000, 8)
  expect_equal(with(diagnose(short), check[!ok]), "feedback")
  expect_message(average_effects(short), "leaves part of the bias.*lag\\(y\\)")
  long <- dynamic(200, 30)
  expect_true(all(diagnose(long)$ok))
  expect_no_message(average_effects(long))
})

test_that("a ready-made lag is found inside a term, and a lead is not passed as corrected", {
  data <- transform(twostep_data("gaussian"), side = factor(unit %% 2))
  data$before <- ave(data$y, data$unit, FUN = function(y) c(NA, y[-length(y)]))
  same <- function(ready, written) {
    expect_equal(unname(coef(unit_fit_of(ready, data))), unname(coef(unit_fit_of(written, data))))
  }
  same(y ~ before:side, y ~ lag(y):side)
  same(y ~ before + I(before^2), y ~ lag(y) + I(lag(y)^2))
  expect_equal(with(diagnose(unit_fit_of(y ~ lead(y), data)), check[!ok]), "feedback")
})
