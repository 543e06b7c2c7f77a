matrix_power <- function(a, power) {
  parts <- eigen(a, symmetric = TRUE)
  parts$vectors %*% (pmax(parts$values, 0)^power * t(parts$vectors))
}

# The barycentre by the textbook iteration, from residuals with a column for each unit.
barycentre <- function(residuals, group) {
  covariances <- lapply(split(seq_along(group), group), function(units) {
    own <- residuals[, units, drop = FALSE]
    tcrossprod(own - rowMeans(own)) / length(units)
  })
  omega <- diag(nrow(residuals))
  for (i in 1:200) {
    w <- matrix_power(omega, 1 / 2)
    roots <- lapply(covariances, function(sigma) matrix_power(w %*% sigma %*% w, 1 / 2))
    half <- solve(w, Reduce(`+`, Map(`*`, roots, tabulate(group) / length(group))))
    previous <- omega
    omega <- tcrossprod(half)
    if (max(abs(omega - previous)) < 1e-11) break
  }
  list(trace = sum(diag(omega)), omega = omega, covariances = covariances)
}

trace_at <- function(panel, group, slopes) {
  x <- as.matrix(panel[sprintf("x%d", seq_along(slopes))])
  barycentre(matrix(panel$y - x %*% slopes, max(panel$time)), group)$trace
}

# Two groups in two periods have a closed form: the trace of the root of a 2 by 2 matrix M is
# sqrt(trace M + 2 sqrt(det M)).
closed_trace <- function(residuals, group) {
  parts <- lapply(1:2, function(g) {
    own <- residuals[, group == g]
    tcrossprod(own - rowMeans(own)) * ncol(own) / length(group)^2
  })
  m <- parts[[1]] %*% parts[[2]]
  sum(diag(parts[[1]] + parts[[2]])) + 2 * sqrt(sum(diag(m)) + 2 * sqrt(max(det(m), 0)))
}

index <- c("unit", "time")

test_that("the search equals brute force on tiny panels", {
  partitions <- all_partitions(8, 2, least = 3)
  for (seed in 1:4) {
    set.seed(seed)
    panel <- simulate_gfe(8, 2, 2, error_sd = c(0.5, 1.5))
    at <- function(slope, group) closed_trace(matrix(panel$y - slope * panel$x1, 2), group)
    with_slope <- function(group) optimize(at, c(-5, 7), group = group, tol = 1e-9)$objective
    fit <- suppressWarnings(ggfe(y ~ x1, panel, index, 2))
    expect_equal(fit_objective(fit), min(vapply(partitions, with_slope, 0)), tolerance = 1e-6)
    fit <- ggfe(y ~ 1, panel, index, 2)
    expect_equal(fit_objective(fit), min(vapply(partitions, at, 0, slope = 0)), tolerance = 1e-9)
  }
})

test_that("no step raises the objective, and no single move lowers the last", {
  set.seed(1)
  panel <- simulate_gfe(24, 3, 3, slopes = c(1, -0.5), error_sd = c(0.5, 1, 2))
  problem <- with(ggfe(y ~ x1 + x2, panel, index, 1), partition_problem(panel, settings))
  for (seed in 1:3) {
    start <- sample(rep(1:3, 8))
    descend <- function(steps) {
      set.seed(seed)
      search_ggfe(problem, 3L, search_control(starts = 1, patience = 0), start, steps)
    }
    path <- lapply(c(1:8, 2000), descend)
    values <- vapply(path, function(at) trace_at(panel, at$group, at$slopes), 0)
    expect_lt(max(diff(values)), 1e-9)
    expect_lt(values[9], values[1])
    expect_equal(path[[9]]$objective, values[9], tolerance = 1e-8)
  }
  last <- path[[9]]
  moves <- expand.grid(unit = which(tabulate(last$group)[last$group] > 4), step = 1:2)
  moved <- mapply(function(unit, step) {
    trace_at(panel, replace(last$group, unit, (last$group[unit] + step - 1) %% 3 + 1), last$slopes)
  }, moves$unit, moves$step)
  expect_gt(min(moved), values[9])
})

test_that("with known groups the slopes minimise the trace, and the errors are those of GLS", {
  skip_if_not_installed("sandwich")
  panel <- rough_panel(2, n_units = 60, n_periods = 3)
  group <- panel$group[panel$time == 1]
  fit <- ggfe(y ~ x1 + x2, panel, index, ~group)
  best <- optim(c(1, 0), trace_at,
    panel = panel, group = group, method = "BFGS", control = list(reltol = 1e-14)
  )
  expect_equal(unname(coef(fit)), best$par, tolerance = 1e-5)
  expect_equal(fit_objective(fit), best$value)

  centre <- barycentre(matrix(residuals(fit), 3), group)
  expect_equal(tidy(fit, "covariances")$covariance, unname(unlist(centre$covariances)))
  w <- matrix_power(centre$omega, 1 / 2)
  roots <- lapply(centre$covariances, function(sigma) {
    matrix_power(w %*% matrix_power(w %*% sigma %*% w, -1 / 2) %*% w, 1 / 2)
  })
  whiten <- as.matrix(Matrix::bdiag(roots[group]))
  x <- whiten %*% dummy_design(panel, panel$group)
  gls <- lm(drop(whiten %*% panel$y) ~ 0 + x)
  variance <- sandwich::vcovCL(gls, panel$unit, type = "HC1")
  expect_equal(coef(fit), coef(gls)[10:11], ignore_attr = TRUE)
  expect_equal(unname(vcov(fit, "cluster")), unname(variance[10:11, 10:11]), tolerance = 1e-7)
  effects <- tidy(fit, "effects", vcov = "cluster")
  effects <- effects[order(effects$time), ]
  expect_equal(effects$estimate, unname(coef(gls)[1:9]))
  expect_equal(effects$std.error, unname(sqrt(diag(variance))[1:9]), tolerance = 1e-7)
  unadjusted <- sandwich::vcovCL(gls, panel$unit, type = "HC0")[10:11, 10:11]
  expect_equal(sandwich::vcovCL(fit), unadjusted, ignore_attr = TRUE, tolerance = 1e-7)
})

test_that("spherical groups give T times the square of the objective of wgfe", {
  set.seed(3)
  spherical <- function(n, sigma) sigma * sqrt(n) * t(qr.Q(qr(scale(matrix(rnorm(4 * n), n)))))
  y <- cbind(spherical(12, 0.5), 30 + spherical(20, 2))
  panel <- data.frame(unit = c(col(y)), time = c(row(y)), y = c(y))
  expected <- 4 * ((12 * 0.5 + 20 * 2) / 32)^2
  expect_equal(fit_objective(ggfe(y ~ 1, panel, index, 2)), expected)
  expect_equal(4 * fit_objective(wgfe(y ~ 1, panel, index, 2))^2, expected)
})

test_that("one group is least squares with period effects", {
  fit <- ggfe(democracy_model, democracy, democracy_index, 1)
  pooled <- lm(democracy ~ lag_democracy + lag_income + factor(year), democracy)
  expect_equal(coef(fit), coef(pooled)[2:3])
  expect_equal(fit_objective(fit), deviance(pooled) / 90)
})

test_that("groups that differ only in their serial correlation are found", {
  set.seed(4)
  group <- rep(1:2, each = 100)
  y <- (-1)^outer(1:6, group) * rep(rnorm(200), each = 6) + rnorm(1200, sd = 0.1)
  panel <- data.frame(unit = c(col(y)), time = c(row(y)), y = c(y))
  fit <- ggfe(y ~ 1, panel, index, 2, control = search_control(6, patience = 20))
  expect_gt(compare_groups(fit, group)$agreement, 0.9)
  expect_gt(mean(group_membership(fit, newdata = panel) == group_membership(fit)), 0.97)
  partial <- group_membership(fit, newdata = panel[panel$time > 2, ])
  expect_gt(mean(partial == group_membership(fit)), 0.85)
})

test_that("the fit does not depend on threads, row order, AVX2 or units of measure", {
  panel <- rough_panel(5, n_units = 50, n_periods = 3)
  run <- function(data, ...) {
    old <- options(list(...))
    on.exit(options(old))
    set.seed(1)
    ggfe(y ~ x1 + x2, data, index, 2, control = search_control(4, patience = 30))
  }
  fit <- run(panel, latentpanel.threads = 1)
  expect_identical(coef(run(panel[rev(seq_len(150)), ], latentpanel.threads = 2)), coef(fit))
  expect_equal(coef(run(panel, latentpanel.avx2 = FALSE)), coef(fit))
  scaled <- run(transform(panel, y = 1e-6 * y, x1 = 1e9 * x1, x2 = x2 + 1e6))
  expect_equal(coef(scaled) * c(1e15, 1e6), coef(fit), tolerance = 1e-6)
  expect_equal(vcov(scaled) * tcrossprod(c(1e15, 1e6)), vcov(fit), tolerance = 1e-6)
})

test_that("what ggfe can't fit is refused or reported", {
  panel <- rough_panel(6, n_units = 20, n_periods = 4)
  expect_error(ggfe(y ~ x1, panel[-1, ], index, 2), "balanced")
  expect_error(ggfe(y ~ x1, panel, index, 5), "takes 25 units, and there are 20")
  expect_error(ggfe(y ~ x1, panel, index, ~region), "more units in each group")
  expect_error(ggfe(y ~ x1, panel, index, 2:3), "one number")
  expect_error(ggfe(y ~ x1, panel, index, 2, weights = w), "Unknown argument")
  panel$half <- panel$unit %% 2
  expect_message(fit <- ggfe(y ~ x1 + half, panel, index, ~half), "half")
  expect_equal(coef(fit), c(coef(ggfe(y ~ x1, panel, index, ~half)), half = NA))
  panel$y[panel$half == 1] <- 10
  expect_warning(fit <- ggfe(y ~ 1, panel, index, 2), "collapses")
  noisy <- matrix(panel$y[panel$half == 0], 4)
  expect_equal(fit_objective(fit), sum((noisy - rowMeans(noisy))^2) / 40, tolerance = 1e-6)
})

test_that("a unit drawn several times counts fully in the objective, and once in a group's size", {
  set.seed(4)
  panel <- simulate_gfe(8, 2, 2, slopes = numeric(), error_sd = c(0.5, 1.5))
  fit <- ggfe(y ~ 1, panel, index, 2)
  units <- rep(1:8, c(4, 1, 2, 1, 1, 3, 1, 1))
  at <- function(group) closed_trace(matrix(panel$y, 2)[, units], group[units])
  problem <- partition_problem(fit$panel, fit$settings)
  found <- estimate_resample(fit, problem, units, search_control())
  expect_equal(found$objective, min(vapply(all_partitions(8, 2, least = 3), at, 0)))
  expect_equal(sum(found$weight), 2 * length(units))
  expect_equal(apply(found$covariances, 3, function(sigma) mean(diag(sigma))), found$sigma^2)
})

test_that("the slopes reach their minimum in few steps where a group is nearly singular", {
  # With T + 1 units in a group, the slopes can make its covariance singular: a kink.
  descend <- function(problem, steps) {
    set.seed(1)
    search_ggfe(problem, 2L, search_control(starts = 1, patience = 0), rep(1:2, 3), steps)
  }
  for (seed in 9:12) {
    set.seed(seed)
    panel <- simulate_gfe(6, 2, 2, slopes = c(1, 1))
    pooled <- ggfe(y ~ x1 + x2, panel, index, 1)
    found <- descend(partition_problem(pooled$panel, pooled$settings), 100L)
    at <- function(b1, b2) {
      closed_trace(matrix(panel$y - b1 * panel$x1 - b2 * panel$x2, 2), found$group)
    }
    profile <- function(b1) optimize(at, c(-20, 20), b1 = b1, tol = 1e-10)$objective
    least <- optimize(profile, c(-20, 20), tol = 1e-8)$objective
    expect_equal(found$objective, least, tolerance = 1e-4, info = seed)
  }
})
