test_that("demeaning two ways equals the residuals of lm on unbalanced data", {
  set.seed(1)
  # Each unit overlaps only its neighbours, and the last five share no period with the rest.
  a <- rep(1:30, each = 3)
  b <- a + 0:2 + 10L * (a > 25)
  x <- matrix(rnorm(180), 90) + 1e3
  expect_equal(demean(x, list(a, b)), unname(residuals(lm(x ~ factor(a) + factor(b)))))
  expect_equal(demean(x, list(b)), unname(residuals(lm(x ~ factor(b)))))
})

test_that("the columns that go are those that lm finds aliased, at any scale or origin", {
  set.seed(2)
  data <- expand.grid(id = 1:12, t = 1:6)[-c(3, 20, 21, 50), ]
  data <- transform(data, y = rnorm(68), x = rnorm(68), w = rnorm(68), one = "a")
  data <- transform(data, sum = x + w, born = sqrt(id), trend = t^2, age = t - sqrt(id))
  dummies <- list(intercept = "1", time = "factor(t)", unit = "factor(id)")
  terms <- c("x", "w", "sum", "born", "trend", "age")
  for (absorb in list("intercept", "time", "unit", c("unit", "time"))) {
    expected <- is.na(coef(lm(reformulate(c(unlist(dummies[absorb]), terms), "y"), data)))[terms]
    for (change in list(identity, function(v) v * 1e9, function(v) v / 1e9, function(v) v + 1e6)) {
      changed <- replace(data, terms, lapply(data[terms], change))
      panel <- suppressMessages(drop_collinear(panel_of(reformulate(terms, "y"), changed), absorb))
      expect_equal(panel$aliased, expected)
      expect_equal(colnames(panel$x), terms[!expected])
    }
  }
  expect_message(drop_collinear(panel_of(y ~ x + one, data)), "`onea`: constant")
  expect_message(panel <- drop_collinear(panel_of(y ~ trend + x, data), "time"), "time effects")
  fit <- set_coefficients(list(panel = panel), 2, coef_map(FALSE))
  expect_equal(by_coefficient(fit, 2), c(trend = NA, x = 2))
  expect_equal(unname(by_coefficient(fit, matrix(2))), matrix(c(NA, NA, NA, 2), 2))
})

test_that("a long panel is judged on all of its rows", {
  n <- 120000
  x <- cbind(sin(1:n), c(numeric(n - 1), 1), 2 * sin(1:n))
  expect_equal(find_collinear(x, list()), c(NA, NA, "collinear"))
})

test_that("regressors are found among the instruments by value, whatever their names", {
  set.seed(1)
  data <- data.frame(id = rep(1:10, each = 4), t = 1:4, g = factor(sample(2, 40, TRUE)))
  data[c("y", "x", "u", "v", "w", "z", "g2")] <- rnorm(280)
  build <- function(formula) panel_of(formula, data, instruments = TRUE)
  expect_identical(build(y ~ x + u:v:w | w:v:u + z)$exogenous, c(NA, 2L))
  expect_identical(build(y ~ u + g | I(u) + g2)$exogenous, c(1L, NA))
  both <- build(y ~ g + g2 | z + g2 + g)
  expect_identical(both$exogenous, 3:2)
  expect_equal(unname(panel_newdata(both, data, instruments = TRUE)$z), unname(both$z))
  both$exogenous <- NULL
  expect_identical(exogenous_columns(both), 3:2)
  expect_null(build(y ~ x)$exogenous)

  panel <- suppressMessages(drop_collinear(build(y ~ u + I(2 * u) + x | I(3 * u) + z + u)))
  expect_equal(unname(panel$z), cbind(data$z, data$u))
  expect_identical(panel$exogenous, c(2L, NA))
})

test_that("a panel without its units seen once is the panel of data without them", {
  lone <- data.frame(id = c(0, 2.5), t = c(0, 2), y = 1:2, x = 3:4, g = c("First", "b"))
  data <- rbind(toy_panel()[12:7, ], lone, NA, toy_panel()[1:6, ])
  for (formula in list(y ~ x, y ~ x + g)) {
    panel <- drop_singletons(panel_of(formula, data, subset = !y %in% 34, cluster = ~id))
    expected <- panel_of(formula, data[-(7:8), ], subset = !y %in% 34, cluster = ~id)
    fields <- setdiff(names(expected), c("row", "n_data", "dropped", "omitted", "source"))
    expect_equal(panel[fields], expected[fields], ignore_formula_env = TRUE)
    expect_equal(unname(by_row(panel, panel$y, pad = TRUE)), replace(data$y, c(1, 7, 8), NA))
    expect_equal(c(panel$omitted), 6:8)
    expect_match(describe_dropped(panel), "2 of units seen once")
  }
  expect_error(drop_singletons(panel_of(y ~ x, toy_panel(), NULL)), "seen once")
})
