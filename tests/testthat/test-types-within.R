# Unit effects that are unrelated to the type, and correlated with the regressor.
level_data <- function(n_units = 200, n_periods = 10, spread = 0, seed = 1, missing = 0) {
  set.seed(seed)
  data <- expand.grid(time = seq_len(n_periods), unit = seq_len(n_units))
  level <- rnorm(n_units)[data$unit]
  data$slope <- 1 + spread * runif(n_units, -1, 1)[data$unit]
  data$x <- level + rnorm(n_units)[data$unit] + data$time / 3 + rnorm(nrow(data), sd = 0.5)
  data$y <- data$slope * data$x + 2 * level + sin(data$time) + rnorm(nrow(data), sd = 0.3)
  data$region <- data$unit %% 20
  data[runif(nrow(data)) >= missing, ]
}

quick_types <- function(data, formula = y ~ x, ...) {
  control <- search_control(3, patience = 0)
  suppressMessages(suppressWarnings(tfe(formula, data, types_index, ..., control = control)))
}

check_ok <- function(fit, name) with(diagnose(fit), ok[check == name])

test_that("with a very wide kernel, unit effects give the regression on dummies", {
  data <- level_data(30, 6, missing = 0.2)
  data <- data[data$unit > 1 | !duplicated(data$unit), ]
  fit <- quick_types(data, unit_effects = TRUE, bandwidth = 1e4)
  kept <- data[data$unit > 1, ]
  dummies <- lm(y ~ x + factor(time) + factor(unit), kept)
  expect_equal(coef(fit), coef(dummies)["x"], tolerance = 1e-6)
  expect_equal(fitted(fit), fitted(dummies), tolerance = 1e-6)
  expect_equal(predict(fit, transform(kept, x = x + 1)), fitted(fit) + coef(fit), tolerance = 1e-6)
  path <- c(0, coef(dummies)[3:7])
  expect_equal(c(type_effects(fit, 0.5)), unname(path - mean(path)), tolerance = 1e-6)
})

test_that("unit effects recover the slopes, whatever the units' levels", {
  data <- level_data(spread = 1, missing = 0.15)
  truth <- types_truth(data)$slope
  fit <- quick_types(data, unit_effects = TRUE)
  expect_lt(abs(coef(fit) - mean(truth)), 0.05)
  expect_gt(cor(unit_types(fit), truth), 0.9)
  expect_true(check_ok(fit, "nickell") && check_ok(fit, "persistence"))
  moved <- quick_types(transform(data, y = y + 100 * sin(unit), x = x + unit), unit_effects = TRUE)
  expect_equal(unit_coef(moved), unit_coef(fit), tolerance = 1e-5)
  expect_equal(residuals(moved), residuals(fit), tolerance = 1e-4)
  expect_lt(abs(mean(add_bootstrap(fit, 10)$bootstrap$draws$coefficients) - coef(fit)), 0.1)
  expect_plots(plot(fit))

  fixed <- quick_types(data, y ~ x + region, unit_effects = TRUE)
  expect_identical(is.na(coef(fixed)), c(x = FALSE, region = TRUE))
  expect_error(quick_types(transform(data, y = unit + time), unit_effects = TRUE), "explain the")
  expect_error(quick_types(data, unit_effects = NA), "unit_effects")
})

test_that("the summary has two-way fixed effects, with the fit's clusters", {
  skip_if_not_installed("fixest")
  data <- transform(types_data(60, 6, missing = 0.15), region = unit %% 15)
  table <- two_way_table(quick_types(data, y ~ x1 + x2 | z1 + z2, cluster = ~region))
  peer <- fixest::feols(y ~ 1 | unit + time | x1 + x2 ~ z1 + z2, data,
    cluster = ~region, ssc = fixest::ssc(adj = FALSE), fixef.tol = 1e-10
  )
  expect_equal(unname(table[, 2:3]), unname(cbind(coef(peer), fixest::se(peer))), tolerance = 1e-6)
})

test_that("the bootstrap draws whole clusters", {
  data <- level_data(50, 6, spread = 1)
  copies <- lapply(0:8, function(k) transform(data, id = unit, unit = unit + 50 * k))
  copies <- do.call(rbind, copies)
  error <- function(...) {
    sqrt(vcov(add_bootstrap(quick_types(copies, unit_effects = TRUE, bandwidth = 0.15, ...), 40)))
  }
  # Nine copies of each unit make it look three times as precise.
  expect_equal(c(error(cluster = ~id) / error()), 3, tolerance = 0.35)
  expect_error(quick_types(data, cluster = ~time), "constant within each unit")
})

test_that("a fit says when it needs unit effects, and when they bias it", {
  fit <- quick_types(level_data())
  expect_false(check_ok(fit, "unit_effects"))
  expect_output(print(fit), "unit_effects = TRUE")
  expect_true(check_ok(quick_types(types_data(200), y ~ x1 + x2 | z1 + z2), "unit_effects"))

  data <- level_data(60, 8)
  expect_identical(check_ok(quick_types(data, y ~ lag(y) | lag(y, 2)), "unit_effects"), NA)
  dynamic <- function(level) {
    shocks <- matrix(rnorm(300 * 30), 30) + rep(rnorm(300, sd = level), each = 30)
    y <- stats::filter(shocks, 0.5, "recursive")[19:30, ]
    data.frame(unit = c(col(y)), time = c(row(y)), y = c(y))
  }
  expect_false(check_ok(quick_types(dynamic(1), y ~ lag(y)), "unit_effects"))
  expect_true(check_ok(quick_types(dynamic(0), y ~ lag(y)), "unit_effects"))
  nickell <- function(formula) check_ok(quick_types(data, formula, unit_effects = TRUE), "nickell")
  expect_false(nickell(y ~ lag(y) + x))
  expect_false(nickell(y ~ lag(y) | lag(y, 2)))
  expect_true(nickell(y ~ lag(y) + x | lag(x) + x))

  skip_if_not_installed("plm")
  data("Produc", package = "plm", envir = environment())
  states <- transform(Produc, unit = state, time = year, y = log(emp), x = log(gsp))
  expect_false(check_ok(quick_types(states, unit_effects = TRUE), "persistence"))
})

test_that("effects for periods times a score are those of a regression on dummies", {
  data <- level_data(25, 5, missing = 0.1)
  score <- sin(1:25)
  found <- two_way_slopes(build_panel(y ~ x, data, types_index), score = score)
  dummies <- lm(y ~ x + factor(unit) + factor(time) + factor(time):score[unit], data)
  expect_equal(found$slopes, coef(dummies)[["x"]])
})

test_that("the test tells unequal slopes from equal ones", {
  p_value <- function(data, ...) homogeneity_test(quick_types(data, ..., bandwidth = 0.2))$p.value
  expect_lt(p_value(level_data(100, 12, spread = 1)), 1e-6)
  expect_gt(median(vapply(1:7, function(seed) p_value(level_data(60, 8, seed = seed)), 0)), 0.2)

  data <- level_data(40, 8, spread = 0.3)
  rescaled <- transform(data, x = 1e6 * x, y = y + unit^2)
  expect_equal(p_value(rescaled), p_value(data), tolerance = 1e-4)
  test <- homogeneity_test(quick_types(data, cluster = ~region))
  expect_s3_class(test, "htest")
  expect_equal(test$parameter, c(df1 = 1, df2 = 19))
  expect_warning(p_value(data, y ~ lag(y) + x), class = "latentpanel_warning_nickell")
  expect_error(p_value(level_data(40, 5)), "6 or more periods")
  expect_error(p_value(data, varying = NULL), "nothing to test")
  expect_error(p_value(data, y ~ x + region, varying = ~region), "identified within units")
  expect_error(homogeneity_test(quick_types(data), "groups"), "slopes")
})

test_that("a lead of the outcome needs an instrument", {
  set.seed(1)
  data <- simulate_tfe(40, 6)
  lead_ok <- function(formula) {
    fit <- suppressWarnings(suppressMessages(
      tfe(formula, data, c("unit", "time"), control = search_control(1, patience = 0))
    ))
    with(diagnose(fit), ok[check == "lead"])
  }
  expect_false(lead_ok(y ~ lead(y) + z1))
  expect_true(lead_ok(y ~ lead(y) + z1 | lead(z1) + z1))
})
