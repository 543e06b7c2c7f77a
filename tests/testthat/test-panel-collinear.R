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
  expect_equal(expand_aliased(panel, 2), c(trend = NA, x = 2))
  expect_equal(unname(expand_aliased(panel, matrix(2))), matrix(c(NA, NA, NA, 2), 2))
})

test_that("a long panel is judged on all of its rows", {
  n <- 120000
  x <- cbind(sin(1:n), c(numeric(n - 1), 1), 2 * sin(1:n))
  expect_equal(find_collinear(x, list()), c(NA, NA, "collinear"))
})
