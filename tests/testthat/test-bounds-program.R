test_that("a program's polynomials are the conditions and the target at any coefficients", {
  data <- rc_panel(1, 60, 5, slope = c(0, 1))
  for (conditions in c("pooled", "full")) {
    fit <- rc_named(y ~ lag(y) + x, data, conditions = "pooled", standardize = FALSE)
    design <- fit$design
    design$degree <- 4
    if (conditions == "full") {
      part <- equation_parts(fit$panel, "", NULL, NULL)[[1L]]
      instruments <- history_instruments(design$equations[[1L]], part, Inf, NULL)
      design$equations[[1L]] <- c(replace(design$equations[[1L]], "by_period", TRUE), instruments)
    }
    program <- bounds_program(design, list(forms = design$forms[2:3]))
    aligned <- align_equation(design$equations[[1L]], design$forms[[2L]]$weights)
    z <- c(0.3, -1.2, 0.7)
    v <- vapply(
      design$forms, function(form) sum(form_in_coordinates(aligned, form)[7L, ] * c(1, z)), 0
    )
    moments <- apply(program$exponents, 1L, function(powers) prod(z^powers))
    found <- program$constants[7L, ]
    for (j in seq_along(moments)) {
      slopes <- variable_coefficients(program$units, j)[7L, ]
      found[seq_along(slopes)] <- found[seq_along(slopes)] + slopes * moments[j]
    }
    unit <- plain_units(data, conditions, "exogenous")[[7L]]
    expect_equal(sort(found), sort(plain_conditions(unit, v, conditions == "full", 4)))
    expect_equal(program$offset[7L] + sum(program$units$cost[7L, ] * moments), v[[2L]] * v[[3L]])
  }
})

test_that("programs of each kind agree with CSDP", {
  skip_if_not_installed("Rcsdp")
  source(system.file("bench", "bounds-csdp.R", package = "latentpanel"), local = TRUE)
  data <- rc_panel(2, 24, 4, slope = c(0, 1), sd_intercept = 1.5)
  cases <- list(
    list(conditions = "pooled", target = "second_moment"),
    list(conditions = "pooled", target = "second_moment", degree = 4),
    list(conditions = "pooled", target = "cdf", at = 0.9),
    list(conditions = "full", max_lag = 0),
    list(conditions = "full", target = "cdf", at = 0.2),
    list(conditions = "full", degree = 4, relax = 1.2),
    list(formula = y ~ x, target = "second_moment", terms = "x", max_lag = 0, subset = ~ time > 1)
  )
  compared <- relaxed <- 0
  for (case in cases) {
    defaults <- list(formula = y ~ lag(y), data = data, terms = "lag(y)")
    fit <- do.call(rc_named, utils::modifyList(defaults, case))
    program <- first_program(fit)
    constants <- colSums(program$constants)
    k <- length(constants)
    box <- if (fit$bounds$delta > 0) list(sdp_box(rep(24 * fit$bounds$delta, k)))
    for (sign in c(1, -1)) {
      units <- replace(program$units, "cost", list(sign * program$units$cost))
      peer <- csdp_solve(csdp_program(constants, c(list(units), box)))
      if (peer$status != 0L) next
      ours <- if (sign == 1) fit$bounds$lower else fit$bounds$upper
      expect_lt(abs(sign * peer$value / 24 + mean(program$offset) - ours), 1e-5)
      compared <- compared + 1
    }
    if (length(box) > 0L) {
      peer <- csdp_solve(
        csdp_program(constants, list(without_cost(units), sdp_free_box(k, 24, 24)))
      )
      expect_equal(fit$relaxation$least, peer$value / 24, tolerance = 1e-5)
      relaxed <- relaxed + 1
    }
  }
  expect_gte(compared, 12)
  expect_gte(relaxed, 2)
})

test_that("the distribution function agrees with the dual of Lee (2019, Example 7)", {
  data <- rc_panel(3, 40, 6, sd_intercept = 0.2)
  units <- plain_units(data, "pooled")
  # The mean over units of the least Lagrangian on either side of the point.
  dual <- function(lambda, at, sign) {
    mean(vapply(units, function(u) {
      a <- -lambda[1L] * crossprod(u$r)
      b <- drop(lambda[1L] * crossprod(u$r, u$y) - crossprod(u$r, t(u$s) %*% lambda[-1L]))
      value <- function(v) sum(lambda * plain_conditions(u, v, FALSE))
      free <- -solve(a, b) / 2
      edge <- value(c(-(b[1L] / 2 + a[1L, 2L] * at) / a[1L, 1L], at))
      if (free[2L] <= at) min(value(free) + sign, edge) else min(value(free), edge + sign)
    }, 0))
  }
  for (case in list(c(at = 0.9, sign = 1), c(at = -0.3, sign = -1))) {
    fit <- rc_named(y ~ lag(y), data,
      target = "cdf", terms = "lag(y)", at = case[["at"]],
      conditions = "pooled", standardize = FALSE
    )
    program <- first_program(fit)
    if (case[["sign"]] < 0) program <- negate_program(program)
    bound <- if (case[["sign"]] > 0) fit$bounds$lower else -fit$bounds$upper
    expect_true(abs(bound) > 0.05 && abs(bound) < 0.95)
    lambda <- minimise_program(program, 0)$y
    objective <- function(l) if (l[1L] < 0) dual(l, case[["at"]], case[["sign"]]) else -Inf
    expect_equal(objective(lambda), bound, tolerance = 1e-6)
    search <- optim(c(-0.1, 0, 0), objective, control = list(fnscale = -1, maxit = 150))
    expect_lte(search$value, bound + 1e-7)
    expect_gt(search$value, bound - 2e-3)
    expect_equal(mean(lagrangian_minima(program, 1.3 * lambda)), objective(1.3 * lambda))
  }
})

test_that("a quartic Lagrangian's minimum is that of a direct search", {
  data <- rc_panel(4, 12, 5)
  fit <- rc_named(y ~ lag(y), data,
    target = "second_moment", terms = "lag(y)", conditions = "pooled",
    degree = 4, standardize = FALSE
  )
  lambda <- c(-0.02, 0.1, 0.05, -0.03)
  starts <- as.matrix(expand.grid(c(-3, 3), c(-1, 1)))
  direct <- vapply(plain_units(data, "pooled"), function(u) {
    value <- function(v) v[2L]^2 + sum(lambda * plain_conditions(u, v, FALSE, 4))
    min(apply(starts, 1L, function(start) optim(start, value, method = "BFGS")$value))
  }, 0)
  expect_equal(lagrangian_minima(first_program(fit), lambda), unname(direct), tolerance = 1e-3)
  expect_identical(unique(lagrangian_minima(first_program(fit), -lambda)), -Inf)
})

test_that("unrelaxed sets nest, and hold the truth", {
  data <- rc_panel(5, 1000, 4)
  bounds <- function(conditions, degree = 2) {
    fit <- rc_named(y ~ lag(y), data,
      target = c("mean", "second_moment", "variance", "cdf"), terms = "lag(y)", at = c(-0.5, 1.2),
      conditions = conditions, degree = degree
    )
    expect_identical(unique(fit$bounds$delta), 0)
    fit$bounds
  }
  sets <- list(bounds("pooled"), bounds("history"), bounds("full"), bounds("full", 4))
  for (i in 2:4) {
    expect_true(all(sets[[i]]$lower >= sets[[i - 1L]]$lower - 1e-6))
    expect_true(all(sets[[i]]$upper <= sets[[i - 1L]]$upper + 1e-6))
    expect_lt(sets[[i]]$upper[2L], sets[[i - 1L]]$upper[2L])
  }
  truth <- c(0.4, 0.8^2 / 3, 0.8^2 / 12, 0, 1)
  expect_true(all(sets[[4L]]$lower <= truth + 1e-6 & truth <= sets[[4L]]$upper + 1e-6))
})

test_that("the outcome's units and origin do not matter once it is standardised", {
  data <- rc_panel(6, 60, 6)
  cases <- list(list(), list(conditions = "full", degree = 4), list(target = "cdf", at = 0.3))
  for (case in cases) {
    fit <- function(data) {
      do.call(rc_named, c(list(y ~ lag(y), data, terms = "lag(y)"), case))
    }
    clean <- as.data.frame(fit(data))
    expect_gt(clean$delta, 0)
    expect_equal(as.data.frame(fit(transform(data, y = 1e9 * y))), clean, tolerance = 1e-6)
    expect_equal(as.data.frame(fit(transform(data, y = 1e6 - y / 3))), clean, tolerance = 1e-5)
  }
})

test_that("standardising is that of the columns, over all rows", {
  data <- rc_panel(7, 60, 5, slope = c(0, 1))
  spread <- function(x) sqrt(mean((x - mean(x))^2))
  scaled <- transform(data, y = (y - mean(y)) / spread(y), x = (x - mean(x)) / spread(x))
  expected <- rc_ends(y ~ lag(y) + x, scaled, standardize = FALSE, terms = c("lag(y)", "x"))
  fit <- rc_named(y ~ lag(y) + x, data, terms = c("lag(y)", "x"))
  expect_gt(fit$bounds$delta[1L], 0)
  expect_equal(
    fit$bounds$lower, expected[, 1L] * c(1, spread(data$y) / spread(data$x)), tolerance = 1e-6
  )
})

test_that("every target is mapped back to the data's units", {
  data <- transform(rc_panel(8, 80, 6, slope = c(0, 1)), y = 3 * y + 2, x = x / 2 - 1)
  ends <- function(standardize) {
    rc_ends(y ~ lag(y) + x, data,
      target = c("second_moment", "cdf"), at = c(-3, 8),
      conditions = "pooled", standardize = standardize
    )
  }
  expect_equal(ends(TRUE), ends(FALSE), tolerance = 1e-6)
})

test_that("relax sets the width of a relaxed set", {
  ends <- lapply(c(1, 1.01, 1.1), function(relax) {
    drop(rc_ends(w ~ lag(w), wage_panel(),
      terms = "lag(w)", conditions = "full", standardize = FALSE, relax = relax
    ))
  })
  expect_lt(diff(ends[[1L]]), 1e-3)
  expect_true(
    !is.unsorted(c(ends[[3L]][1L], ends[[2L]][1L], ends[[1L]], ends[[2L]][2L], ends[[3L]][2L]))
  )
})

test_that("points far outside the coefficients' range are solved", {
  data <- rc_panel(9, 100, 5)
  for (degree in c(2, 4)) {
    ends <- rc_ends(y ~ lag(y), data,
      target = "cdf", terms = "lag(y)", at = c(1e3, -1e3), conditions = "pooled", degree = degree
    )
    expect_equal(ends, rbind(c(0, 0), c(1, 1)), tolerance = 1e-3)
  }
})
