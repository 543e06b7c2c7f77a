# The formula of the help page, unit by unit, with explicit dummies.
fixed_t_by_hand <- function(panel, fit, weights, varying, effects, unit_effects, cluster = NULL) {
  n_groups <- nrow(group_effects(fit))
  group <- group_membership(fit)
  cell <- if (effects == "time") panel$time else rep(1, nrow(panel))
  parameters <- c(coef(fit), t(group_effects(fit)))
  rows <- split(seq_len(nrow(panel)), panel$unit)
  parts <- lapply(rows, function(r) {
    lapply(seq_len(n_groups), function(g) {
      own <- diag(n_groups)[g, , drop = FALSE]
      x1 <- if (varying) panel$x1[r] %*% own else panel$x1[r]
      z <- cbind(panel$y[r], x1, panel$x2[r], own %x% diag(max(cell))[cell[r], , drop = FALSE])
      if (unit_effects) z <- sweep(z, 2, colSums(weights[r] * z) / sum(weights[r]))
      z <- sqrt(weights[r]) * z
      e <- drop(z %*% c(1, -parameters))
      z <- z[, -1, drop = FALSE]
      list(e = e, z = z, q = sum(e^2) / 2, s = drop(e %*% z), w = mean(weights[r]))
    })
  })
  apart <- function(a, b) sqrt(a$w * sum((a$e - b$e)^2))
  distance <- function(a, b) (b$q - a$q) / apart(a, b)
  spreads <- combn(n_groups, 2, function(pair) {
    d <- vapply(parts, function(p) distance(p[[pair[1]]], p[[pair[2]]]), 0)
    min(sd(d), 4 * sd(d - ave(d, group)))
  })
  b <- 1.06 * min(spreads) * length(rows)^(-1 / 5)
  gamma <- Reduce(`+`, Map(function(p, g) {
    other <- p[[which.min(replace(vapply(p, `[[`, 0, "q"), g, Inf))]]
    density <- dnorm(distance(p[[g]], other) / b) / b / apart(p[[g]], other)
    gap <- p[[g]]$e - other$e
    shift <- gap * (other$q - p[[g]]$q) / sum(gap^2) * (sum(gap^2) / other$w < (b / 4)^2)
    jump <- (p[[g]]$e + shift) %*% p[[g]]$z - (other$e + shift) %*% other$z
    crossprod(p[[g]]$z) - density * crossprod(jump)
  }, parts, group))
  scores <- do.call(rbind, Map(function(p, g) p[[g]]$s, parts, group))
  if (!is.null(cluster)) {
    scores <- rowsum(scores, cluster)
    scores <- scores * sqrt(nrow(scores) / (nrow(scores) - 1))
  }
  eig <- eigen(gamma, symmetric = TRUE)
  inverse <- eig$vectors %*% (ifelse(abs(eig$values) > 1e-8, 1 / eig$values, 0) * t(eig$vectors))
  inverse %*% crossprod(scores) %*% inverse
}

test_that("the democracy errors are the published ones", {
  # Bonhomme and Manresa (2015) give 0.108 and 0.012.
  errors <- sqrt(diag(vcov(democracy_fit(), type = "fixed_t")))
  expect_equal(unname(round(errors, 3)), c(0.108, 0.012))
})

test_that("the variance is the formula's, with every option", {
  cases <- data.frame(
    keep = c(1, 0.9, 1, 1, 0.9, 1), weights = c("none", "w", "unit_w", "none", "w", "none"),
    varying = c(FALSE, TRUE, TRUE, TRUE, FALSE, FALSE),
    effects = c("time", "time", "constant", "time", "time", "time"),
    unit_effects = c(FALSE, FALSE, FALSE, TRUE, TRUE, FALSE)
  )
  for (i in seq_len(nrow(cases))) {
    case <- cases[i, ]
    panel <- rough_panel(i, n_units = 120, n_periods = 6, keep = case$keep)
    fit <- fit_case(gfe, panel, case, 2 + (i == 1),
      cluster = if (i == 6) ~region, control = search_control(4)
    )
    expected <- fixed_t_by_hand(
      panel, fit, case_weights(panel, case), case$varying, case$effects, case$unit_effects,
      if (i == 6) seq_len(120) %% 7
    )
    slopes <- seq_along(coef(fit))
    expect_equal(vcov(fit, "fixed_t"), expected[slopes, slopes], ignore_attr = TRUE)
    expect_equal(tidy(fit, "effects", vcov = "fixed_t")$std.error, sqrt(diag(expected))[-slopes])
  }
})

test_that("in a cross-section it nears the asymptotic variance of two-means", {
  # For N(0, 1) the centres are -m and m, with m^2 = 2 / pi. Each has a score of variance
  # (1 - m^2) / 2, and Gamma has the eigenvalues 1 / 2 and 1 / 2 - dnorm(0) m.
  n <- 20000
  data <- data.frame(y = qnorm(ppoints(n)))
  set.seed(1)
  fit <- gfe(y ~ 1, data, NULL, 2, control = search_control(2))
  m <- sqrt(2 / pi)
  expected <- sqrt((1 - m^2) / 2 * mean(1 / c(0.5, 0.5 - dnorm(0) * m)^2) / n)
  errors <- tidy(fit, "effects", vcov = "fixed_t")$std.error
  expect_equal(errors / expected, c(1, 1), tolerance = 0.03)
})

test_that("a cross-section with group slopes has the formula's variance", {
  set.seed(2)
  panel <- simulate_gfe(300, 1, 2, slopes = rbind(c(0, 1), c(2, 1)), effect_sd = 3, error_sd = 0.5)
  fit <- gfe(y ~ x1 + x2, panel, NULL, 2, varying = ~x1, control = search_control(4))
  expected <- fixed_t_by_hand(panel, fit, rep(1, 300), TRUE, "constant", FALSE)
  expect_equal(vcov(fit, "fixed_t"), expected[1:3, 1:3], ignore_attr = TRUE)
})

test_that("one unit where two lines cross does not swamp the variance", {
  set.seed(3)
  data <- data.frame(x = rnorm(1000))
  data$y <- data$x * c(-1, 1) + 0.3 * rnorm(1000)
  fit <- gfe(y ~ x, data, NULL, 2, varying = ~x, control = search_control(4))
  x <- -diff(group_effects(fit)[, 1]) / diff(coef(fit))
  near <- data.frame(x = x + 1e-6, y = group_effects(fit)[1] + coef(fit)[[1]] * x + 0.1)
  refit <- update(fit, data = rbind(data, near))
  expect_equal(sort(diag(vcov(refit, "fixed_t"))) / sort(diag(vcov(fit, "fixed_t"))), c(1, 1),
    tolerance = 0.05, ignore_attr = TRUE
  )
})

test_that("with groups so far apart that no unit is in doubt, it is the plain sandwich", {
  set.seed(1)
  panel <- simulate_gfe(50, 10, 2, effect_sd = 5)
  fit <- gfe(y ~ x1, panel, c("unit", "time"), 2, control = search_control(4))
  known <- update(fit, groups = ~group)
  expect_equal(vcov(fit, "fixed_t")[[1]] / vcov(known, "fixed_t")[[1]], 1, tolerance = 0.01)
})

test_that("with known groups it is the plain sandwich", {
  skip_if_not_installed("sandwich")
  panel <- rough_panel(3, keep = 0.7)
  fit <- gfe(y ~ x1, panel, c("unit", "time"), ~group)
  reference <- lm(y ~ x1 + factor(group * 100 + time), panel)
  plain <- sandwich::vcovCL(reference, panel$unit, type = "HC0", cadjust = FALSE)
  expect_equal(vcov(fit, "fixed_t")[[1]], plain[2, 2])
})

test_that("it follows a change of units, and is refused where it does not exist", {
  moved <- democracy_fit(data = transform(democracy, lag_income = 1e-9 * (lag_income + 1e6)))
  expect_equal(
    vcov(moved, "fixed_t") / tcrossprod(c(1, 1e9)), vcov(democracy_fit(), "fixed_t"),
    tolerance = 1e-6
  )
  expect_error(vcov(democracy_fit(2, wgfe), "fixed_t"), "has no .fixed_t. variance")
  # A boundary through the middle of a heap of units is a saddle point.
  heap <- data.frame(y = c(rep(c(-1, 1), 300), seq(-0.1, 0.1, length.out = 1400)))
  saddle <- gfe(y ~ 1, transform(heap, side = y > 0), NULL, ~side)
  saddle$known <- FALSE
  expect_error(tidy(saddle, "effects", vcov = "fixed_t"), "not positive definite.*add_bootstrap")
})
