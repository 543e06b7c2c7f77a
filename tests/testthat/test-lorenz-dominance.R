test_that("a mix with equality dominates, and the reverse shortfall is the derived one", {
  set.seed(1)
  x <- as.matrix(simulate_lorenz(150))
  before <- lorenz_of(x)
  after <- lorenz_of(sweep(0.7 * x, 2, 0.3 * colMeans(x), `+`))
  expect_true(lorenz_dominates(after, before))
  expect_true(lorenz_dominates(before, lorenz_of(x * 7)))
  reverse <- lorenz_dominates(before, after)
  expect_false(reverse)
  # The cells are the same, so the gap is 0.3 (r1 r2 - L(r)).
  gap <- function(r) 0.3 * (r[, 1] * r[, 2] - predict(before, r))
  expect_equal(reverse$shortfall, gap(t(reverse$rank))[[1, reverse$attribute]], tolerance = 1e-6)
  expect_gte(reverse$shortfall + 1e-9, max(gap(as.matrix(expand.grid(0:60 / 60, 0:60 / 60)))))
  expect_output(print(lorenz_dominates(before, after, tolerance = 0.5)), "TRUE, but only within")
})

test_that("the largest shortfall is found between the lines of the grid", {
  # Those below rank 0.37 in `b` have none of it.
  unequal <- lorenz_of(rbind(c(1, 0), c(1, 1)), c(0.37, 0.63))
  found <- lorenz_dominates(unequal, lorenz_of(cbind(1, 1)))
  expect_equal(
    as.data.frame(found),
    data.frame(dominates = FALSE, shortfall = 0.37, attribute = "b", rank_a = 1, rank_b = 0.37),
    tolerance = 1e-5
  )
  expect_output(print(found), "0.37 in the share of b, at rank \\(1, 0.37\\)")
  expect_identical(!found, TRUE)
  expect_identical(found | FALSE, FALSE)
})

test_that("Lorenz curves that cross give no dominance either way", {
  a <- lorenz_of(c(0, 5, 5))
  b <- lorenz_of(c(2, 2, 6))
  expect_equal(lorenz_dominates(a, b)$shortfall, 0.2)
  expect_equal(lorenz_dominates(b, a)$shortfall, 0.1)
  expect_equal(lorenz_dominates(b, a)$rank, c(a = 2 / 3))
  expect_identical(lorenz_dominates(a, a)$attribute, NA_character_)
})

test_that("attributes are matched by name, and must be as many", {
  set.seed(2)
  data <- simulate_lorenz(60, c(p = 0.3, q = 1.2, r = 0.7))
  expect_lt(lorenz_dominates(lorenz_map(~ p + q, data), lorenz_map(~ q + p, data))$shortfall, 1e-8)
  three <- lorenz_map(~ p + q + r, data, n_ranks = 2048)
  expect_lt(lorenz_dominates(three, lorenz_map(~ q + r + p, data, n_ranks = 2048))$shortfall, 0.02)
  equal <- lorenz_map(~ p + q + r, data^0, n_ranks = 64)
  expect_true(lorenz_dominates(equal, three))
  expect_identical(lorenz_dominates(three, equal)$attribute, "q")
  expect_false(lorenz_dominates(three, equal))
  expect_error(lorenz_dominates(three, lorenz_map(~p, data)), "same number of attributes")
  expect_error(lorenz_dominates(three, data), "`b` must be a fit")
})

test_that("a shortfall within the discrete method's error is not dominance", {
  set.seed(1)
  x <- as.matrix(simulate_lorenz(100, c(1, 2, 2)))
  before <- lorenz_of(x, n_ranks = 1024)
  for (share in c(0.08, 0.005)) {
    after <- lorenz_of(sweep((1 - share) * x, 2, share * colMeans(x), `+`), n_ranks = 1024)
    found <- lorenz_dominates(before, after)
    expect_false(found)
    expect_identical(found$verdict, "no")
    expect_true(lorenz_dominates(after, before)$verdict != "no")
  }
  expect_identical(lorenz_dominates(before, after, tolerance = 0.01)$verdict, "yes")
  expect_identical(lorenz_dominates(before, lorenz_of(7 * x, n_ranks = 1024))$verdict, "yes")
  # One sample on two sets of ranks differs by nothing but numerical error.
  same <- lorenz_dominates(before, lorenz_of(x, n_ranks = 256))
  expect_false(same)
  expect_identical(same$verdict, "undecided")
  expect_output(print(same), "undecided.*n_ranks")
})

test_that("maps that weigh the attributes differently are compared with a warning", {
  set.seed(1)
  data <- simulate_lorenz(30)
  fit <- function(formula, weights) lorenz_map(formula, data, attribute_weights = weights)
  tilted <- fit(~ income + wealth, c(1, 3))
  expect_warning(lorenz_dominates(tilted, fit(~ income + wealth, NULL)), "attribute_weights")
  expect_true(expect_silent(lorenz_dominates(tilted, fit(~ wealth + income, c(6, 2)))))
})
