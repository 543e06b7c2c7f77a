choose_quietly <- function(panel, groups = 1:4, ..., formula = y ~ x1, estimator = gfe) {
  light <- search_control(starts = 3, patience = 10)
  suppressMessages(estimator(formula, panel, c("unit", "time"), groups, ..., control = light))
}

# Errors with a level, serial correlation and heavy tails, and a fifth of the rows missing.
correlated_panel <- function(n_units, groups, effect_sd) {
  panel <- simulate_gfe(n_units, 4, groups, effect_sd = effect_sd, error_sd = 0)
  errors <- t(chol(0.5^abs(outer(1:4, 1:4, "-")) + 0.5)) %*% matrix(rnorm(4 * n_units), 4)
  panel$y <- panel$y + c(errors) * sqrt(6 / rchisq(n_units, 6))[panel$unit]
  panel[panel$time %in% c(1, 4) | runif(nrow(panel)) > 0.4, ]
}

# The mixture's likelihood from dense matrices, maximised by optim(). Unit effects are differenced.
dense_criteria <- function(fit, panel, unit_effects) {
  groups <- max(group_membership(fit))
  patterns <- split(panel, tapply(2^panel$time, panel$unit, sum)[panel$unit])
  densities <- function(theta) {
    nu <- 1 / theta[5]
    shares <- prop.table(c(1, exp(theta[6]))[seq_len(groups)])
    do.call(rbind, lapply(patterns, function(part) {
      time <- unique(part$time)
      keep <- if (unit_effects) diff(diag(length(time))) else diag(length(time))
      shape <- theta[3]^abs(outer(time, time, "-")) + theta[4]
      scale <- exp(theta[2]) * keep %*% shape %*% t(keep)
      d <- nrow(keep)
      constant <- lgamma((nu + d) / 2) - lgamma(nu / 2) - log(det(nu * pi * scale)) / 2
      do.call(cbind, lapply(seq_len(groups), function(g) {
        r <- keep %*% matrix(part$y - theta[1] * part$x1 - theta[2 + 4 * g + time], length(time))
        shares[g] * exp(constant) * (1 + colSums(r * solve(scale, r)) / nu)^(-(nu + d) / 2)
      }))
    }))
  }
  free <- rep(Inf, 1 + 4 * groups)
  best <- optim(
    c(coef(fit), 0, 0.4, 0.4, 0.15, 0, t(group_effects(fit))),
    function(theta) -2 * sum(log(rowSums(densities(theta)))),
    method = "L-BFGS-B", lower = c(-Inf, -3, -0.9, 0, 0.001, -free),
    upper = c(Inf, 3, 0.95, 9, 0.25, free)
  )
  posterior <- prop.table(densities(best$par), 1)
  parameters <- 1 + groups * (4 - unit_effects) + groups - 1 + 4 - unit_effects
  bic <- best$value + parameters * log(max(panel$unit))
  c(icl = bic - 2 * sum(posterior * log(posterior)), mixture_bic = bic)
}

test_that("the criteria are those of the mixture's maximised likelihood", {
  set.seed(1)
  panel <- correlated_panel(120, 2, 2)
  for (unit_effects in c(FALSE, TRUE)) {
    for (groups in 1:2) {
      fit <- choose_quietly(panel, groups, unit_effects = unit_effects)
      found <- unlist(group_selection(fit)[c("icl", "mixture_bic")])
      expect_lt(max(abs(found - dense_criteria(fit, panel, unit_effects)) / c(1, 0.3)), 1)
    }
  }
})

test_that("the default finds the true number of groups in each kind of model", {
  set.seed(2)
  for (truth in c(1, 3)) {
    panel <- simulate_gfe(90, 10, truth, effect_sd = 1.5)
    panel$w <- rexp(900) + 0.05
    level <- rnorm(90, sd = 2)[panel$unit]
    levels <- transform(panel, y = x1 + 3 * group + rnorm(900, sd = 0.4) / sqrt(w))
    panel$s <- sample(12, 900, replace = TRUE)
    fits <- list(
      choose_quietly(panel), choose_quietly(panel, estimator = wgfe),
      choose_quietly(panel[runif(900) > 0.25, ]), choose_quietly(panel, formula = y ~ x1 + lag(x1)),
      choose_quietly(transform(panel, y = y + level), unit_effects = TRUE),
      choose_quietly(transform(panel, y = y + (group - 2) * x1), varying = ~x1),
      choose_quietly(levels, effects = "constant", weights = w),
      choose_quietly(transform(levels, y = y + sin(time)), effects = "common", weights = w),
      choose_quietly(transform(panel, y = y + s), absorb = ~s),
      choose_quietly(panel, weights = rep(runif(90, 0.2, 3), each = 10))
    )
    expect_equal(vapply(fits, function(fit) glance(fit)$groups, 0), rep(truth, 10))
  }
})

test_that("the criteria move only by the Jacobian when the data are rescaled", {
  set.seed(3)
  panel <- transform(simulate_gfe(60, 6, 2, effect_sd = 1.5), w = runif(360, 0.5, 2))
  criteria <- function(data, threads = 1) {
    old <- options(latentpanel.threads = threads)
    on.exit(options(old))
    set.seed(1)
    group_selection(choose_quietly(data, 1:3, weights = w))$icl
  }
  plain <- criteria(panel)
  expect_identical(criteria(panel[360:1, ], threads = 2), plain)
  scaled <- criteria(transform(panel, y = 1e6 * y, x1 = 1e-9 * x1 + 1e-4, w = 50 * w))
  expect_equal(scaled - 720 * log(1e6), plain, tolerance = 1e-5)
})

test_that("a sample of a large panel keeps a small group", {
  set.seed(4)
  panel <- simulate_gfe(6000, 4, 2, effect_sd = 9, shares = c(0.995, 0.005))
  fit <- choose_quietly(panel, ~group)
  problem <- partition_problem(fit$panel, fit$settings)
  partitions <- list(rep(1L, 6000), fit$group)
  fits <- Map(fit_partition, list(problem), partitions, 1:2)
  icl <- mixture_criteria(fit$panel, problem, partitions, fits)$icl
  expect_lt(icl[2], icl[1])
  # The groups are far apart and the errors normal, so this is nearly the likelihood of lm().
  sizes <- tabulate(fit$group)
  deviance <- -2 * (c(logLik(fit)) + sum(sizes * log(sizes / 6000)))
  expect_lt(abs(icl[2] - deviance - 14 * log(6000)), 6)
})

test_that("an outlier makes no group, and mass points leave the criteria finite", {
  set.seed(5)
  panel <- simulate_gfe(60, 8, 1)
  expect_equal(glance(choose_quietly(transform(panel, y = y + 50 * (unit == 1) * time)))$groups, 1)
  panel$y <- (panel$unit > 40) * panel$y
  table <- group_selection(choose_quietly(panel, formula = y ~ 1))
  # With normal errors, which the t falls back on, one group's deviance is at most that of lm().
  pooled <- -2 * c(logLik(lm(y ~ factor(time), panel)))
  expect_equal(table$icl[1] - 11 * log(60), pooled, tolerance = 0.1)
  expect_true(all(is.finite(table$icl)))
})

test_that("the table holds all three criteria, and update() changes the one in use", {
  set.seed(6)
  panel <- transform(simulate_gfe(80, 6, 1), bic = x1)
  fit <- choose_quietly(panel, formula = y ~ bic)
  table <- group_selection(fit)
  expect_named(table, c("groups", "objective", "criterion", "bic", "icl", "mixture_bic", "bic.1"))
  expect_identical(table$criterion, table$icl)
  expect_output(print(summary(fit)), "ICL is lowest at 1 of 1 to 4 groups")
  state <- .Random.seed
  other <- suppressMessages(update(fit, criterion = "bic"))
  expect_identical(.Random.seed, state)
  expect_identical(group_selection(other)$criterion, table$bic.1)
  expect_equal(glance(other)$groups, which.min(table$bic.1))
  expect_equal(group_selection(choose_quietly(panel, 1, formula = y ~ bic))$icl, table$icl[1])
  expect_error(choose_quietly(panel, criterion = "aic"), "mixture_bic")
})

test_that("a fit saved in format 1 keeps to the BIC", {
  fit <- readRDS(test_path("fixtures", "gfe-v1.rds"))
  table <- group_selection(fit)
  expect_identical(table[names(fit$selection)], fit$selection)
  expect_true(all(is.finite(table$icl)))
  again <- group_selection(suppressMessages(update(fit, groups = 1:4)))
  expect_identical(again$criterion, again$bic)
})

test_that("a check doubts the number of groups when they overlap, and not when they are apart", {
  set.seed(7)
  selection <- function(effect_sd) {
    checks <- diagnose(choose_quietly(simulate_gfe(600, 6, 3, effect_sd = effect_sd)))
    checks[checks$check == "selection", ]
  }
  expect_true(selection(2)$ok)
  expect_match(selection(0.6)$advice, "slope of `x1` is .* with .* and .* with .*update")
})

test_that("a group of outliers is doubted, and true groups with skewed errors are not", {
  set.seed(1)
  data <- simulate_gfe(200, 8, 2, effect_sd = 3, error_sd = 0)
  data$y <- data$y + stats::rexp(1600)
  skewness <- function(data) {
    fit <- suppressMessages(gfe(y ~ x1, data, c("unit", "time"), groups = 1:3))
    checks <- diagnose(fit)
    list(max(group_membership(fit)), checks$ok[checks$check == "skewness"])
  }
  expect_identical(skewness(data), list(2L, TRUE))
  outliers <- which(data$group == 1 & data$time == 4)[1:15]
  data$y[outliers] <- data$y[outliers] + 12
  expect_identical(skewness(data), list(3L, FALSE))
})

test_that("ggfe() has no criterion, as its objective is not a sum of squares", {
  set.seed(1)
  fit <- ggfe(y ~ x1, simulate_gfe(60, 3, 2), c("unit", "time"), groups = ~group)
  expect_true(all(is.na(group_selection(fit)[c("criterion", "icl", "mixture_bic", "bic")])))
})
