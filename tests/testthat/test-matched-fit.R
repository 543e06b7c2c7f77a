set.seed(1)
jobs <- simulate_worker_firm(1200, 60, 5, movers = 0.4)
jobs$x <- rnorm(6000) + 2 * jobs$firm_effect
jobs$v <- rnorm(6000) + jobs$x
jobs$y <- jobs$y + 0.3 * jobs$x
jobs <- jobs[runif(6000) > 0.15, ]
jobs <- jobs[ave(jobs$time, jobs$unit, FUN = length) > 1, ]
at <- c("unit", "time")
fit_jobs <- function(data, formula = y ~ x + v, groups = 4, ...) {
  set.seed(1)
  worker_firm(formula, data, at, ~firm, groups, ...)
}
fit <- fit_jobs(jobs, bias = "none")
jobs$class <- factor(group_membership(fit)[as.character(jobs$firm)])

test_that("at its classes, the fit is fixest's", {
  skip_if_not_installed("fixest")
  peer <- fixest::feols(y ~ x + v + class | unit, jobs, cluster = ~unit)
  expect_equal(coef(fit), coef(peer)[1:2])
  expect_equal(vcov(fit), vcov(peer)[1:2, 1:2], ignore_attr = TRUE)
  expect_equal(unname(residuals(fit)), residuals(peer))
  expect_equal(as.double(logLik(fit)), as.double(logLik(peer)))
  expect_equal(vcov(fit, cluster = ~firm), vcov(peer, cluster = ~firm)[1:2, 1:2],
    tolerance = 1e-6, ignore_attr = TRUE
  )

  centring <- (diag(4) - rep(1, 4) %o% c(prop.table(table(jobs$class))))[, -1]
  effects <- tidy(fit, "effects")
  expect_equal(effects$estimate, drop(centring %*% coef(peer)[3:5]), ignore_attr = TRUE)
  errors <- function(variance) sqrt(rowSums(centring %*% variance[3:5, 3:5] * centring))
  expect_equal(effects$std.error, errors(vcov(peer)), ignore_attr = TRUE)
  expect_equal(tidy(fit, "effects", cluster = ~firm)$std.error,
    errors(vcov(peer, cluster = ~firm)),
    ignore_attr = TRUE
  )
})

test_that("the decomposition holds the moments of the effects, and adds up", {
  rows <- augment(fit)
  n <- nrow(jobs)
  moments <- cov(rows[c(".worker_effect", ".firm_effect")]) * (n - 1) / n
  noise <- sum(rows$.resid^2) / (n - length(unique(jobs$unit)) - 3 - 2)
  worker <- moments[1, 1] - noise * length(unique(jobs$unit)) / n
  expected <- c(worker, moments[2, 2], moments[1, 2], moments[1, 2] / sqrt(worker * moments[2, 2]))
  found <- wage_decomposition(fit)
  expect_identical(found$term, c("worker", "firm", "covariance", "correlation", "residual"))
  expect_equal(found$estimate, c(expected, noise))
  net <- jobs$y - drop(as.matrix(jobs[c("x", "v")]) %*% coef(fit))
  expect_equal(sum(found$estimate * c(1, 1, 2, 0, 1)), var(net), tolerance = 1e-3)
})

test_that("firms are classified by their shares below the ventiles", {
  plain <- fit_jobs(jobs, round(y, 1) ~ 1, bias = "none")
  wage <- round(jobs$y, 1)
  below <- outer(wage, quantile(wage, 1:19 / 20, type = 1), "<=")
  shares <- rowsum(below + 0, jobs$firm) / c(table(jobs$firm))
  sample <- matched_samples(plain$panel, plain$firms, plain$settings)[[1]]
  expect_equal(sample$shares, shares, ignore_attr = TRUE)
  by_row <- shares[as.character(jobs$firm), ]
  class <- group_membership(plain)[as.character(jobs$firm)]
  squares <- sum((by_row - apply(by_row, 2, ave, class))^2)
  expect_lte(squares, kmeans(by_row, 4, nstart = 20)$tot.withinss + 1e-8)
  expect_false(is.unsorted(tapply(wage, class, mean)))
})

test_that("the jackknife combines fits to balanced halves of each firm's workers", {
  corrected <- fit_jobs(jobs, groups = ~class)
  problem <- matched_problem(corrected$panel, corrected$firms)
  half <- halve_workers(problem, corrected$firms$moved)
  cells <- paste(first_firms(problem), corrected$firms$moved)
  expect_lte(max(abs(tapply(2 * half - 1, cells, sum))), 1)
  part <- function(rows) wage_decomposition(fit_jobs(jobs[rows, ], groups = ~class, bias = "none"))
  first <- half[match(jobs$unit, unique(jobs$unit))] == 1
  expected <- 2 * part(TRUE)$estimate - (part(first)$estimate + part(!first)$estimate) / 2
  expect_equal(wage_decomposition(corrected)$estimate[-4], expected[-4])
})

test_that("the result does not depend on order, names, scale or threads", {
  expected <- wage_decomposition(fit_jobs(jobs))$estimate
  other <- jobs[sample(nrow(jobs)), ]
  other$unit <- paste0("w", 5000 - other$unit)
  other$firm <- factor(paste("Caf\u00e9", 100 - other$firm))
  other$y <- 1e6 + 1000 * other$y
  other$x <- 1e-9 * other$x
  old <- options(latentpanel.threads = 1L)
  on.exit(options(old))
  expect_equal(wage_decomposition(fit_jobs(other))$estimate, expected * c(1e6, 1e6, 1e6, 1, 1e6))
})

test_that("a worker seen once changes nothing, and a regressor of the class is dropped", {
  once <- transform(jobs[1:5, ], unit = -(1:5))
  more <- fit_jobs(rbind(jobs, once), bias = "none")
  expect_equal(wage_decomposition(more), wage_decomposition(fit))
  expect_message(lost <- fit_jobs(jobs, y ~ x + I(class == 2) + v, ~class), "class == 2.*absorbed")
  expect_equal(coef(lost, complete = FALSE), coef(fit))
  expect_equal(vcov(lost, complete = FALSE), vcov(fit))
})

test_that("classes that no mover connects are named, and left out of the decomposition", {
  island <- transform(jobs[1:200, ], unit = -unit, firm = 0, class = "island")
  island <- island[ave(island$time, island$unit, FUN = length) > 1, ]
  expect_message(apart <- fit_jobs(rbind(jobs, island), y ~ 1, ~class, bias = "none"), "island")
  joined <- fit_jobs(jobs, y ~ 1, ~class, bias = "none")
  expect_equal(wage_decomposition(apart), wage_decomposition(joined))
  expect_equal(c(group_effects(apart)), c(group_effects(joined), NA))
  expect_snapshot(summary(apart))
})

test_that("data that can't answer say why", {
  stayers <- transform(jobs, firm = ave(firm, unit, FUN = min))
  expect_error(fit_jobs(stayers), "no movers")
  expect_error(fit_jobs(jobs, groups = 61), "more classes than there are firms")
  expect_error(fit_jobs(jobs, groups = ~ I(x > 0)), "constant within each firm")
  expect_error(worker_firm(y ~ 1, jobs, at), "`firm` is missing")
  local <- transform(jobs, firm = paste(firm, unit %% 2), side = unit %% 2)
  expect_error(fit_jobs(local, groups = ~side), "No mover connects")
  expect_message(fit_jobs(simulate_worker_firm(600, 600, movers = 0.8), y ~ 1), "too small")
  expect_message(fit_jobs(simulate_worker_firm(600, 20, movers = 0.03, error_sd = 1), y ~ 1,
    bias = "none"
  ), "Too few workers move")
  expect_true(all(diagnose(fit)$ok))
})

test_that("predictions put any worker in any firm", {
  expect_equal(predict(fit, jobs), fitted(fit))
  moved <- transform(jobs[c(1, 1, 1), ], time = 1:3, firm = c(1, 2, 999))
  expect_warning(wages <- predict(fit, moved), "999")
  effects <- group_effects(fit)[group_membership(fit)[1:2]]
  expect_equal(unname(wages - wages[1]), c(0, diff(effects), NA))
})

test_that("a replicate that draws each firm once is the fit, and the draws give errors", {
  known <- fit_jobs(jobs, groups = ~class)
  samples <- matched_samples(known$panel, known$firms, known$settings)
  refit <- matched_refit(samples, known$settings, known$estimate$class)
  expect_equal(unname(refit(1:60)$decomposition), wage_decomposition(known)$estimate)
  again <- transform(jobs[ave(jobs$firm, jobs$unit, FUN = function(f) f[1]) == 1, ], unit = -unit)
  expect_equal(refit(c(1, 1:60))$coefficients, coef(fit_jobs(rbind(jobs, again), groups = ~class)),
    ignore_attr = TRUE
  )
  drawn <- add_bootstrap(fit, 19)
  expect_equal(
    wage_decomposition(drawn)$std.error[2], sd(drawn$bootstrap$draws$decomposition[, "firm"])
  )
  expect_output(print(summary(drawn)), "bootstrap by firm, 19 replicates")
  limits <- tidy(drawn, "decomposition", conf.int = TRUE)$conf.low
  expect_equal(limits, wage_decomposition(drawn)$conf.low)
})

test_that("the simulator has the moments that it is asked for, and every plot draws", {
  big <- simulate_worker_firm(20000, 2000, 2, movers = 0.5, sorting = 0.6, link = 0.5)
  expect_equal(cor(big[big$time == 2, 5:6])[1, 2], 0.3, tolerance = 0.15)
  expect_equal(mean(diff(big$firm)[c(TRUE, FALSE)] != 0), 0.5, tolerance = 0.03)
  for (type in c("all", "effects")) expect_plots(plot(fit, type))
  expect_equal(coef(update(fit, . ~ . - v)), coef(fit_jobs(jobs, y ~ x, bias = "none")))
})

test_that("a half that loses a class to the connected set corrects nothing", {
  # One mover links the new class, so one half has none.
  annex <- transform(jobs[jobs$unit <= 100, ], unit = -unit, firm = 0, class = "annex", y = y + 2)
  annex[1, c("firm", "class", "y")] <- jobs[1, c("firm", "class", "y")]
  both <- rbind(jobs, annex)
  expect_message(linked <- fit_jobs(both, y ~ 1, ~class), "not corrected")
  plain <- fit_jobs(both, y ~ 1, ~class, bias = "none")
  expect_equal(wage_decomposition(linked), wage_decomposition(plain))
})

test_that("what does not suit workers and firms is named", {
  expect_message(fit_jobs(jobs, y ~ lag(y), bias = "none"), "Nickell")
  expect_error(homogeneity_test(fit), "are of firms")
})
