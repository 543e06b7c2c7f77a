test_that("the wage data give the reference values", {
  wages <- wage_panel()
  expect_equal(
    rc_ends(w ~ lag(w), wages, terms = "lag(w)", conditions = "pooled"),
    rbind(c(-0.5202667, 1.7031249)),
    tolerance = 1e-7
  )
  parts <- function(standardize) {
    expect_warning(
      fit <- rc_named(w ~ lag(w), wages, standardize = standardize, relax = NA),
      class = "latentpanel_warning_empty"
    )
    unname(settle_equation(1L, fit$design, NA)$closed[2L, c("centre", "d")])
  }
  expect_equal(parts(FALSE), c(0.4691463, -0.0612994), tolerance = 1e-6)
  expect_equal(parts(TRUE), c(0.4691463, -0.3381411), tolerance = 1e-6)

  full <- rc_named(w ~ lag(w), wages,
    terms = "lag(w)", conditions = "full", standardize = FALSE
  )
  expect_identical(glance(full)$conditions, 63)
  expect_equal(full$bounds$delta / 3.2195e-4, 1.01, tolerance = 2e-5)
  expect_equal(round(c(full$bounds$lower, full$bounds$upper), 4L), c(0.3954, 0.5079))
})

test_that("the closed form is that of the definitions, for each kind of instrument", {
  data <- rc_panel(1, 300, 6, slope = c(0, 1))
  expected <- function(...) {
    units <- plain_units(data, ...)
    t(apply(diag(ncol(units[[1L]]$r)), 1L, plain_closed_form, units = units))
  }
  expect_equal(rc_ends(y ~ lag(y), data), expected("history"))
  expect_equal(rc_ends(y ~ lag(y), data, max_lag = 1), expected("history", max_lag = 1))
  expect_equal(rc_ends(y ~ lag(y) + x, data), expected("history", "exogenous"))
  expect_equal(
    rc_ends(y ~ lag(y) + x, data, conditions = "pooled"), expected("pooled", "exogenous")
  )
  expect_equal(
    rc_ends(y ~ lag(y) + x, data, predetermined = ~x, max_lag = 2),
    expected("history", "predetermined", 2)
  )
})

test_that("unseen periods count as zeros", {
  data <- rc_panel(2, 300, 7)
  data <- data[!(data$unit %% 3 == 0 & data$time == data$unit %% 8), ]
  for (conditions in c("pooled", "history")) {
    expect_equal(
      drop(
        rc_ends(y ~ lag(y), data, conditions = conditions, terms = "lag(y)", standardize = FALSE)
      ),
      plain_closed_form(plain_units(data, conditions), 0:1)
    )
  }
})

test_that("the solver agrees with the closed form", {
  data <- rc_panel(3, 300, 6, slope = c(0, 1))
  for (conditions in c("pooled", "history")) {
    for (term in c("(Intercept)", "lag(y)", "x")) {
      fit <- rc_named(y ~ lag(y) + x, data, conditions = conditions, terms = term)
      expect_null(fit$certificates)
      program <- first_program(fit)
      solved <- c(
        minimise_program(program, 0)$value, -minimise_program(negate_program(program), 0)$value
      )
      expect_lt(max(abs(solved - c(fit$bounds$lower, fit$bounds$upper))), 1e-7)
    }
  }
})

test_that("common terms give the best of the bounds at each value of their coefficient", {
  data <- rc_panel(4, 150, 5, slope = c(0.5, 0.5))
  for (conditions in c("pooled", "history")) {
    units <- plain_units(data, conditions, "exogenous")
    # Given the coefficient b on x, the model is one for y - b x. The quadratic condition has b x in
    # its fitted value, which the linear conditions make no difference.
    given <- function(b) {
      net <- lapply(units, function(u) list(y = u$y - b * u$r[, 3L], r = u$r[, 1:2], s = u$s))
      suppressWarnings(plain_closed_form(net, 0:1))
    }
    ends <- rc_ends(y ~ lag(y), data, common = ~x, conditions = conditions)
    inside <- ends[3L, ] + c(1, -1) * 1e-6
    expect_false(anyNA(c(given(inside[1L]), given(inside[2L]))))
    expect_true(anyNA(given(ends[3L, 1L] - 1e-6)) && anyNA(given(ends[3L, 2L] + 1e-6)))
    expect_equal(ends[2L, ], c(
      optimize(function(b) given(b)[1L], inside)$objective,
      optimize(function(b) given(b)[2L], inside, maximum = TRUE)$objective
    ), tolerance = 1e-6)
    expect_equal(
      rc_ends(y ~ x + lag(y), data, common = ~x, conditions = conditions), ends[c(1, 3, 2), ]
    )
    raw <- rc_ends(y ~ lag(y), data, common = ~x, conditions = conditions, standardize = FALSE)
    expect_equal(raw, ends)
  }
})

test_that("a singular V empties the set only if q leaves its range", {
  data <- rc_panel(5, 200, 4, persistence = c(0, 0), slope = c(0, 1))
  expect_warning(ends <- rc_ends(y ~ x, data, relax = NA), class = "latentpanel_warning_empty")
  expect_true(all(is.na(ends)))
  expect_gt(glance(rc_named(y ~ x, data))$delta, 0)

  # Without errors, the true coefficients meet every condition.
  data$y <- data$alpha + data$beta * data$x
  fit <- rc_named(y ~ x, data, terms = "x")
  expect_identical(fit$bounds$status, "solved")
  expect_true(fit$bounds$lower <= mean(data$beta) && mean(data$beta) <= fit$bounds$upper)
  expect_equal(minimise_program(first_program(fit), 0)$value, fit$bounds$lower, tolerance = 1e-6)
})

test_that("a mean is a point if all units have the same regressors", {
  data <- rc_panel(6, 50, 4)
  expected <- unname(coef(lm(y ~ time, data)))
  expect_equal(
    rc_ends(y ~ time, data, conditions = "pooled"), cbind(expected, expected, deparse.level = 0)
  )
  expect_equal(rc_ends(y ~ 1, data, conditions = "pooled"), matrix(mean(data$y), 1L, 2L))
})

test_that("the closed form survives a distant origin and a perfect fit", {
  data <- rc_panel(8, 300, 5, slope = c(0, 1))
  slope <- function(data) rc_ends(y ~ lag(y), data, terms = "lag(y)", standardize = FALSE)
  expect_equal(slope(transform(data, y = y + 1e6)), slope(data), tolerance = 1e-7)
  expect_equal(rc_ends(y ~ x, transform(data, y = 1 + 2 * x)), cbind(c(1, 2), c(1, 2)))
})

test_that("weights on units act as repeats", {
  data <- rc_panel(7, 120, 5, slope = c(0.5, 0.5), sd_intercept = 2)
  closed <- function(data) {
    design <- rc_named(
      y ~ lag(y), data, common = ~x, standardize = FALSE, conditions = "pooled"
    )$design
    closed_form_terms(design$equations[[1L]], design$forms)
  }
  twice <- transform(data[data$unit <= 30, ], unit = unit + 200)
  expect_equal(
    closed_form(closed(data), rep(2:0, c(30, 80, 10))),
    closed_form(closed(rbind(data[data$unit <= 110, ], twice)))
  )
})
