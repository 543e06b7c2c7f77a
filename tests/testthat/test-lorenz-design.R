textbook_gini <- function(x, w) sum(outer(w, w) * abs(outer(x, x, "-"))) / (2 * sum(w) * sum(w * x))

api_designs <- function() {
  api <- new.env()
  utils::data("api", package = "survey", envir = api)
  list(
    survey::svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = api$apiclus1),
    survey::svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = api$apiclus2),
    survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = api$apistrat)
  )
}

by_survey <- function(design, statistic) {
  found <- survey::withReplicates(design, statistic)
  list(estimate = unname(c(coef(found))), variance = unname(as.matrix(vcov(found))[, ]))
}

clustered_households <- function() {
  set.seed(1)
  data <- data.frame(village = rep(1:30, each = 8), zone = rep(1:3, each = 80), sex = 0:1)
  data$income <- exp(rnorm(30, sd = 0.5)[data$village] + rnorm(240, sd = 0.2))
  data$wealth <- data$income * exp(rnorm(240, sd = 0.4))
  data$w <- runif(240, 1, 2)
  data
}

test_that("with one attribute, the index and its error are those of the survey package", {
  skip_if_not_installed("survey")
  for (design in api_designs()) {
    replicated <- suppressWarnings(survey::as.svrepdesign(design))
    expected <- by_survey(replicated, function(w, data) textbook_gini(data$api00, w))
    for (data in list(design, replicated)) {
      fit <- suppressWarnings(lorenz_map(~api00, data))
      expect_equal(list(estimate = gini_index(fit), variance = c(vcov(fit))), expected)
    }
    margin <- qt(0.975, survey::degf(replicated)) * sqrt(expected$variance)
    expect_equal(c(confint(fit)), expected$estimate + c(-1, 1) * margin)
  }
  expect_snapshot(lorenz_map(~api00, api_designs()[[1]]))
  expect_error(lorenz_map(~api00, design, weights = pw), "brings its own")
  expect_error(confint(fit, method = "percentile"), "replicate weights")
})

test_that("subgroups, shares and other replicate weights agree with the survey package too", {
  skip_if_not_installed("survey")
  set.seed(1)
  design <- survey::as.svrepdesign(api_designs()[[1]], "bootstrap", replicates = 20, mse = TRUE)
  fits <- lorenz_map(~enroll, design, by = ~sch.wide, subset = enroll < 1500)
  expected <- by_survey(design, function(w, data) {
    vapply(c("No", "Yes"), function(x) {
      textbook_gini(data$enroll, w * (data$sch.wide == x & data$enroll < 1500))
    }, 0)
  })
  expect_equal(unname(vcov(fits)), expected$variance)
  test <- pairwise_test(fits)
  expect_equal(test$estimate, -diff(expected$estimate))
  expect_equal(test$std.error^2, sum(expected$variance * c(1, -1, -1, 1)))

  expected <- by_survey(design, function(w, data) {
    at <- order(data$enroll)[w[order(data$enroll)] > 0]
    held <- cumsum((w * data$enroll)[at])
    approx(cumsum(w[at]) / sum(w), held / max(held), 0.4)$y
  })
  fit <- lorenz_map(~enroll, design)
  expect_equal(c(predict(fit, 0.4, se.fit = TRUE)$se.fit), sqrt(expected$variance))
  expect_equal(tidy(fit, "shares", ranks = 0.4)$estimate, expected$estimate)
})

test_that("a fit keeps its design for update(), and imputed designs follow Rubin's rules", {
  skip_if_not_installed("survey")
  design <- api_designs()[[1]]
  fit <- lorenz_map(~api00, design)
  other <- lorenz_map(~api99, design)
  expect_equal(vcov(update(fit, ~api99)), vcov(other))
  gone <- local({
    lost <- design
    lorenz_map(~api00, lost)
  })
  expect_equal(vcov(update(gone, normalize = FALSE)), vcov(fit))

  both <- lorenz_map(~api00, list(design, update(design, api00 = api99)))
  estimates <- c(gini_index(fit), gini_index(other))
  expect_equal(gini_index(both), mean(estimates))
  expect_equal(c(vcov(both)), c(vcov(fit) + vcov(other)) / 2 + 1.5 * var(estimates))
})

test_that("clusters and strata of a data frame give the error of the design's jackknife", {
  skip_if_not_installed("survey")
  data <- clustered_households()
  data$local <- data$village %% 10
  design <- survey::svydesign(~village, strata = ~zone, weights = ~w, data = data)
  expected <- vcov(lorenz_map(~income, design, by = ~sex))
  fits <- lorenz_map(~income, data, weights = w, cluster = ~local, strata = ~zone, by = ~sex)
  fits <- add_bootstrap(fits, 400)
  expect_equal(vcov(fits), expected, tolerance = 0.2)
  expect_output(print(fits), "clustered by local and stratified by zone, 400")
  plain <- add_bootstrap(lorenz_map(~income, data, weights = w, by = ~sex), 100)
  expect_identical(vcov(plain)[1, 2], 0)
  expect_lt(vcov(plain)[1, 1], expected[1, 1] / 2)
  expect_error(confint(update(fits, strata = ~village)), "two clusters or more in each stratum")
})

test_that("stacked imputations are noticed, and a panel is not", {
  data <- clustered_households()
  stacked <- rbind(data, transform(data, income = income * (1 + village %% 2)))
  stacked$copy <- rep(1:2, each = 240)
  expect_message(lorenz_map(~income, stacked), "implicate = ~ copy")
  expect_silent(lorenz_map(~income, stacked, implicate = ~copy))
  stacked$income <- stacked$income * runif(480, 0.99, 1.01)
  expect_silent(lorenz_map(~income, stacked))
  expect_message(lorenz_map(~income, transform(stacked, implicate = copy)), "stacked")
  listed <- lorenz_map(~income, split(stacked, stacked$copy))
  expect_equal(coef(listed), coef(lorenz_map(~income, stacked, implicate = ~copy)))
})

test_that("an index that rests on a few values is flagged", {
  data <- clustered_households()
  expect_true(all(diagnose(lorenz_map(~ income + wealth, data))$ok))
  data$wealth[1] <- sum(data$wealth[-1])
  expect_message(lorenz_map(~ income + wealth, data), "hold 50% of wealth")
})

test_that("the errors of top shares are the spread of the replicates' own shares", {
  skip_if_not_installed("survey")
  set.seed(1)
  data <- simulate_lorenz(3000, sd = c(a = 1, b = 1.8))
  counts <- rmultinom(4, 3000, rep(1, 3000))
  design <- survey::svrepdesign(
    data = data, repweights = counts, weights = rep(1, 3000), type = "bootstrap"
  )
  fit_to <- function(...) suppressMessages(lorenz_map(...))
  for (case in list(list(~b, c(0.999, 0.9999)), list(~ a + b, cbind(1, c(0.995, 0.999))))) {
    again <- apply(counts, 2, function(w) {
      predict(fit_to(case[[1]], cbind(data, w), weights = w), case[[2]])
    })
    fit <- fit_to(case[[1]], design)
    errors <- predict(fit, case[[2]], se.fit = TRUE)$se.fit
    expect_equal(c(errors), apply(again, 1, sd), tolerance = 1e-4)
  }
})

test_that("draws on a grid without the top ranks still serve, and say where they do not", {
  set.seed(1)
  fit <- coarse <- add_bootstrap(lorenz_map(~income, simulate_lorenz(200)), 9)
  kept <- fit$bootstrap$ranks[, 1] %in% kept_nodes(1L)
  coarse$bootstrap$ranks <- fit$bootstrap$ranks[kept, , drop = FALSE]
  coarse$bootstrap$draws$shares <- fit$bootstrap$draws$shares[, kept]
  expect_equal(predict(coarse, 0.9, se.fit = TRUE), predict(fit, 0.9, se.fit = TRUE))
  expect_warning(predict(coarse, 0.999, se.fit = TRUE), "above rank 0.995")
})
