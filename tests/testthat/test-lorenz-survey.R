test_that("imputations are fitted alone and averaged", {
  data <- imputed_households()
  fit <- lorenz_map(~ income + wealth, data, weights = w, implicate = ~copy)
  each <- lapply(split(data, data$copy), lorenz_map, formula = ~ income + wealth, weights = w)
  mean_of <- function(fun, ...) (fun(each[[1]], ...) + fun(each[[2]], ...)) / 2
  expect_equal(coef(fit), mean_of(coef))
  expect_equal(gini_index(fit, 3), mean_of(gini_index, 3))
  expect_equal(predict(fit, c(0.4, 0.9)), mean_of(predict, c(0.4, 0.9)))
  expect_equal(inverse_lorenz(fit, c(0.4, 0.2)), mean_of(inverse_lorenz, c(0.4, 0.2)))
  expect_identical(rank_cells(fit, 2), rank_cells(each[[2]]))
  expect_identical(rank_cells(fit, "2"), rank_cells(each[[2]]))
  expect_equal(augment(fit)$.rank_wealth[61:120], augment(each[[2]])$.rank_wealth)
  expect_error(rank_cells(fit, 3), "at most 2")
  many <- data.frame(x = 1:400, id = rep(1:200, 2))
  expect_error(lorenz_map(~x, many, implicate = ~id), "does not look like")
})

test_that("subgroups are populations of their own", {
  data <- imputed_households()
  data$region[3] <- NA
  fits <- lorenz_map(~ income + wealth, data, weights = w, by = ~region, implicate = ~copy)
  south <- lorenz_map(~ income + wealth, data,
    weights = w, subset = region == "south", implicate = ~copy
  )
  expect_named(fits, c("north", "south"))
  expect_identical(fits$south$maps, south$maps)
  expect_identical(gini_index(fits)[["south"]], gini_index(south))
  expect_identical(coef(fits)["south", ], coef(south))
  expect_identical(predict(fits, c(0.5, 0.5))$south, predict(south, c(0.5, 0.5)))
  expect_equal(tidy(fits)[4:6, -1], tidy(south), ignore_attr = "row.names")
  expect_identical(glance(fits)[c("group", "nobs")], data.frame(group = names(fits), nobs = 59:60))
  ranks <- augment(fits, data)$.rank_income
  expect_identical(which(is.na(ranks)), 3L)
  expect_identical(ranks[seq(2, 120, 2)], augment(south)$.rank_income[seq(2, 120, 2)])
  expect_output(print(fits), "Lorenz maps by region.*1 row dropped")
  expect_s3_class(fits["south"], "lorenz_maps")
  expect_error(fits["west"], "Choose one or more")
  expect_error(rank_cells(fits), "must be one Lorenz map")

  expect_named(c(fits, all = south, south), c("north", "south", "all", "4"))
  expect_error(c(south, lorenz_map(~ wealth + income, data)), "same order")
  expect_error(augment(c(south, south)), "not the subgroups")
})

test_that("a replicate is the fit to its resample, with its own means", {
  data <- imputed_households()[1:60, ]
  fit <- lorenz_map(~ income + wealth, data, weights = w)
  sample <- replicate_sample(fit, "1", list(delta = c(2, 2), ranks = kept_ranks(fit, NULL)))
  set.seed(1)
  drawn <- sample(60, replace = TRUE)
  found <- replicate_statistics(sample, tabulate(drawn, 60) * sample$weights)
  again <- lorenz_map(~ income + wealth, data[sample$rows[drawn], ], weights = w)
  expect_equal(found$coefficients, coef(again), tolerance = 1e-6)
  expect_equal(found$shares, c(predict(again, kept_ranks(fit, NULL))), tolerance = 1e-6)
})

test_that("the bootstrap standard error agrees with the jackknife", {
  set.seed(2)
  x <- as.matrix(simulate_lorenz(80, c(0.4, 0.6)))
  w <- runif(80, 1, 2)
  left_out <- vapply(1:80, function(i) gini_index(lorenz_of(x[-i, ], w[-i])), 0)
  jackknife <- sqrt(79 * mean((left_out - mean(left_out))^2))
  fit <- add_bootstrap(lorenz_of(x, w), 150)
  expect_equal(tidy(fit)$std.error[1] / jackknife, 1, tolerance = 0.2)

  draws <- fit$bootstrap$draws$coefficients
  expect_equal(vcov(fit), var(draws))
  expect_equal(c(confint(fit, "b", 0.9)), coef(fit)[["b"]] + qnorm(c(0.05, 0.95)) * sd(draws[, 3]))
  expect_equal(
    c(confint(fit, 1, method = "percentile")), unname(quantile(draws[, 1], c(0.025, 0.975)))
  )
  expect_equal(tidy(fit, conf.int = TRUE)$conf.high, unname(confint(fit)[, 2]))
  # Draws of one index say nothing about another.
  expect_identical(tidy(fit, delta = 3)$std.error, rep(NA_real_, 3))
})

test_that("imputations are combined by Rubin's rules", {
  data <- imputed_households()
  fit <- lorenz_map(~wealth, data, weights = w, implicate = ~copy)
  expect_error(vcov(fit), "holds no bootstrap draws")
  set.seed(3)
  made <- confint(fit, replicates = 40)
  set.seed(3)
  fit <- add_bootstrap(fit, 40)
  expect_identical(confint(fit), made)

  estimates <- c(by(data, data$copy, function(part) pairwise_gini(part$wealth, part$w)))
  draws <- fit$bootstrap$draws$coefficients
  within <- (var(draws[1:20]) + var(draws[21:40])) / 2
  total <- within + 1.5 * var(estimates)
  df <- 1 / (1.5 * var(estimates) / total)^2
  expect_equal(c(made), mean(estimates) + qt(c(0.025, 0.975), df) * sqrt(total))
  expect_output(print(fit), "40\\s+replicates,\\s+and\\s+Rubin's\\s+rules")
  expect_error(confint(fit, method = "percentile"), "Rubin")
})

test_that("subgroups and the discrete method have intervals, and failures are counted", {
  set.seed(4)
  fits <- add_bootstrap(lorenz_map(~income, imputed_households(), by = ~region), 10, delta = 3)
  expect_identical(confint(fits, delta = 3)["south:income", ], confint(fits$south, delta = 3)[1, ])
  expect_output(print(fits), "S-Gini.*Standard errors")
  three <- lorenz_of(simulate_lorenz(30, c(1, 1, 1)), n_ranks = 64)
  limits <- confint(three, replicates = 5)
  expect_true(all(limits[, 1] < coef(three) & coef(three) < limits[, 2]))
  expect_warning(add_bootstrap(lorenz_of(c(-1, -1, -1, 4)), 30), "mean of `a` is not positive")
})

test_that("draws for another delta leave every method speaking of the same indices", {
  plain <- lorenz_map(~ income + wealth, imputed_households(), implicate = ~copy)
  fits <- lapply(c(2, 4), function(delta) {
    set.seed(1)
    add_bootstrap(plain, 10, delta = delta)
  })
  fit <- fits[[2]]
  expect_identical(tidy(fit, conf.int = TRUE), tidy(fits[[1]], conf.int = TRUE))
  for (delta in c(2, 4)) {
    table <- tidy(fit, delta = delta)
    expect_identical(table$estimate, unname(coef(fit, delta = delta)))
    expect_identical(table$estimate[1], glance(fit, delta = delta)$gini)
    expect_equal(table$std.error^2, unname(diag(vcov(fit, delta = delta))))
    expect_equal(table$estimate, unname(rowMeans(confint(fit, delta = delta))))
  }
  expect_error(vcov(fit, delta = 3), class = "latentpanel_error_no_draws")
  expect_named(summary(fit)$tables[1:2], c("Gini index", "S-Gini index, delta = (4, 4)"))
})

test_that("combined fits keep each attribute under its own name", {
  data <- imputed_households()
  a <- lorenz_map(~ income + wealth, data)
  b <- lorenz_map(~ income + w, data)
  fits <- c(a = a, b = b)
  expect_equal(coef(fits)[, "wealth"], c(a = pairwise_gini(data$wealth), b = NA))
  expect_equal(coef(fits)[, "w"], c(a = NA, b = pairwise_gini(data$w)))
  expect_identical(as.matrix(summary(fits)$tables[[1]][1:4]), coef(fits))
  expect_named(tidy(fits, "curves", alpha = 0.5), c("group", "alpha", "income", "wealth", "w"))
  expect_identical(nobs(fits), 240L)
  expect_error(c(a, lorenz_map(~ w + income, data)), "same order")

  names(data)[1:2] <- c("group", "alpha")
  curves <- tidy(lorenz_map(~ group + alpha, data, by = ~copy), "curves", alpha = 0.5)
  expect_named(curves, c("group", "alpha", "group.1", "alpha.1"))
})

test_that("no method swallows an argument", {
  fits <- lorenz_map(~income, imputed_households(), by = ~region)
  for (method in list(tidy, glance, summary, nobs)) {
    expect_warning(method(fits[1], dleta = 3), "dleta")
    expect_warning(method(fits[[1]], dleta = 3), "dleta")
  }
  expect_error(tidy(fits, alpha = 0.1), "`alpha` is not for")
  expect_error(tidy(fits, "subsets", conf.int = TRUE), "`conf.int` is not for")
  set.seed(1)
  table <- tidy(fits, conf.int = TRUE, replicates = 9, method = "percentile")
  set.seed(1)
  expect_equal(table$conf.low, unname(confint(fits, replicates = 9, method = "percentile")[, 1]))
})
