test_that("one attribute gives the usual Lorenz curve and Gini index", {
  # Shares of 1, 3, 6 in thirds of the population.
  fit <- lorenz_of(c(6, 1, 3))
  expect_equal(c(predict(fit, c(0, 1 / 3, 0.5, 2 / 3, 1))), c(0, 0.1, 0.25, 0.4, 1))
  expect_equal(inverse_lorenz(fit, c(-1, 0, 0.1, 0.25, 1, 2)), c(0, 0, 1 / 3, 0.5, 1, 1))
  expect_equal(augment(fit)$.rank_a, c(5, 1, 3) / 6)
  expect_equal(rank_cells(fit)$polygons[[2]], cbind(c(1, 2) / 3))
  # The S-Gini index is 1 less the mean of the least of `delta` draws, over the mean.
  draws <- expand.grid(c(6, 1, 3), c(6, 1, 3), c(6, 1, 3))
  expect_equal(gini_index(fit, 3), 1 - mean(do.call(pmin, draws)) / (10 / 3))
  expect_equal(gini_index(fit, 1), 0)

  set.seed(1)
  x <- round(rlnorm(200), 1) - 0.3
  w <- rexp(200)
  expect_equal(gini_index(lorenz_of(x, w)), pairwise_gini(x, w))
})

test_that("the inverse counts flat and falling parts of the curve", {
  expect_equal(inverse_lorenz(lorenz_of(c(0, 0, 0, 4)), 0), 0.75)
  # The curve falls to -1/2 at rank 1/2, and then rises with slope 3.
  expect_equal(inverse_lorenz(lorenz_of(c(-1, 3)), c(-0.6, -0.25, 0)), c(0, 1 / 3, 2 / 3))
})

test_that("equal allocations have index 0, and the map and inverse of equality", {
  set.seed(2)
  for (d in 1:3) {
    fit <- lorenz_of(matrix(seq_len(d), 5, d, byrow = TRUE))
    ranks <- matrix(runif(6 * d), 6)
    expect_equal(gini_index(fit), 0)
    expect_equal(gini_index(fit, seq_len(d) + 0.5), 0)
    expect_equal(unname(predict(fit, ranks)), matrix(apply(ranks, 1, prod), 6, d))
    expected <- vapply(apply(ranks, 1, min), equality_inverse, 0, d)
    expect_lt(max(abs(inverse_lorenz(fit, ranks) - expected)), c(1e-12, 2e-5, 2e-3)[d])
  }
  expect_equal(gini_index(lorenz_of(cbind(3, 7))), 0)
})

test_that("a product grid has the mean of the marginal indices, and a product map", {
  set.seed(3)
  a <- c(0, 0.2, 1, 2.5, 40)
  b <- c(-1, 1, 2, 9)
  wa <- rexp(5)
  wb <- c(1, 3, 2, 0.5)
  fit <- lorenz_of(expand.grid(a, b), c(outer(wa, wb)))
  marginal <- c(a = pairwise_gini(a, wa), b = pairwise_gini(b, wb))
  expect_equal(coef(fit), c(overall = mean(marginal), marginal))

  first <- lorenz_of(a, wa)
  second <- lorenz_of(b, wb)
  for (delta in list(c(1, 1), c(1.3, 4.5), c(60, 2))) {
    own <- c(gini_index(first, delta[1]), gini_index(second, delta[2]))
    expect_equal(tidy(fit, delta = delta)$estimate, c(weighted.mean(own, 1 / delta), own))
  }
  r <- matrix(runif(20), 10)
  expected <- cbind(predict(first, r[, 1]) * r[, 2], predict(second, r[, 2]) * r[, 1])
  expect_equal(unname(predict(fit, r)), unname(expected))
})

test_that("a constant sum has index 0", {
  set.seed(4)
  x <- runif(100)
  expect_equal(gini_index(lorenz_of(cbind(c(x, 1 - x), c(1 - x, x)))), 0)
})

test_that("equal uniform attributes tend to 7/15, with the map of the comonotone case", {
  x <- 2 * (seq_len(2000) - 0.5) / 2000
  fit <- lorenz_of(cbind(x, x))
  expect_equal(gini_index(fit), 7 / 15, tolerance = 1e-6)
  # Below the antidiagonal the quantile is (u + v)^2, whose integral is this.
  share <- 0.3^3 * 0.6 / 3 + 0.3 * 0.6^3 / 3 + 0.3^2 * 0.6^2 / 2
  expect_equal(c(predict(fit, c(0.3, 0.6))), c(share, share), tolerance = 1e-5)
})

test_that("the index can be negative", {
  fit <- lorenz_of(rbind(c(4, 0), c(2, 4)), c(1, 5))
  expect_lt(abs(gini_index(fit) + 0.005722), 5e-7)
})

test_that("the map, ranks, inverse and S-Gini indices agree with brute force", {
  set.seed(5)
  x <- as.matrix(simulate_lorenz(12)) - cbind(0, rep(0.4, 12))
  fit <- lorenz_of(x, rexp(12) + 0.5)
  m <- 400
  grid <- quantile_on_grid(rank_cells(fit), m)
  for (r in list(c(0.5, 0.5), c(0.9, 0.25), c(1, 0.7))) {
    below <- grid$u[, 1] < r[1] & grid$u[, 2] < r[2]
    expect_lt(max(abs(predict(fit, r) - colSums(grid$x[below, ]) / m^2)), 1e-3)
  }
  for (delta in list(c(2, 2), c(1, 1.5), c(3.7, 6))) {
    s <- 1 - grid$u
    welfare <- grid$x[, 1] * s[, 1]^(delta[1] - 1) * s[, 2] +
      grid$x[, 2] * s[, 2]^(delta[2] - 1) * s[, 1]
    expect_lt(abs(gini_index(fit, delta) - (1 - 2 * mean(welfare) / sum(1 / delta))), 3e-4)
  }
  centres <- rowsum(grid$u, grid$cell) / tabulate(grid$cell)
  ranks <- as.matrix(augment(fit)[order(x[, 1]), c(".rank_a", ".rank_b")])
  expect_lt(max(abs(ranks - centres)), 5e-3)

  shares <- predict(fit, grid$u)
  for (z in list(c(0.3, 0.1), c(0.05, 0.8), c(0.9, -0.002))) {
    expect_lt(abs(inverse_lorenz(fit, z) - mean(shares[, 1] <= z[1] & shares[, 2] <= z[2])), 1e-3)
  }
})

test_that("integrals along slanted edges are exact", {
  # The cells are the triangles on either side of u + v = 1, and only the upper holds anything: 2 of
  # each. There the integral of s^(delta - 1) t is 1 / (delta (delta + 1) (delta + 2)).
  fit <- lorenz_of(rbind(c(0, 0), c(1, 1)))
  for (delta in c(1, 1.01, 2, 2.5, 300)) {
    expect_equal(gini_index(fit, delta), 1 - 4 / ((delta + 1) * (delta + 2)), tolerance = 1e-12)
  }
  # The index is smooth in delta, across the formula for 2 and those for other values.
  set.seed(6)
  fit <- lorenz_of(simulate_lorenz(300))
  expect_equal(gini_index(fit, 2 + 1e-12), gini_index(fit), tolerance = 1e-10)
})

test_that("the map on a grid is the map rank by rank", {
  set.seed(7)
  fit <- lorenz_of(round(simulate_lorenz(200), 1))
  u <- c(0, 0.01, sort(runif(20)), 1)
  v <- sort(runif(7))
  expect_equal(
    c(map_grid(fit$maps[[1]], u, v)), c(predict(fit, cbind(rep(u, each = 7), v))),
    tolerance = 1e-12
  )
})

test_that("the map ends at 1, and units, row order and threads change nothing", {
  set.seed(8)
  for (d in 1:3) {
    x <- as.matrix(simulate_lorenz(if (d == 3) 200 else 1500, rep(1, d)))
    w <- rexp(nrow(x))
    solve_with <- function(x, w, threads = 2) {
      old <- options(latentpanel.threads = threads)
      on.exit(options(old))
      lorenz_of(x, w, n_ranks = if (d == 3) 512)
    }
    state <- .Random.seed
    fit <- solve_with(x, w)
    expect_identical(.Random.seed, state)
    expect_equal(c(predict(fit, rep(1, d))), rep(1, d))
    expect_equal(c(predict(fit, c(0, rep(1, d - 1)))), rep(0, d))
    scaled <- solve_with(sweep(x, 2, c(1e9, 1e-9, 3)[seq_len(d)], `*`), w * 1e100)
    expect_equal(coef(scaled), coef(fit), tolerance = if (d == 3) 1e-5 else 1e-8)
    rows <- sample(nrow(x))
    expect_identical(rank_cells(solve_with(x[rows, , drop = FALSE], w[rows])), rank_cells(fit))
    expect_identical(solve_with(x, w, threads = 1)$maps, fit$maps)
  }
})

test_that("swapping the attributes mirrors the map, and a weight counts as copies", {
  set.seed(9)
  x <- as.matrix(simulate_lorenz(80, c(0.5, 1.5)))
  times <- sample(3, 80, replace = TRUE)
  fit <- lorenz_of(x, times)
  swapped <- lorenz_of(x[, 2:1], times)
  expect_equal(c(predict(swapped, c(0.8, 0.3))), rev(predict(fit, c(0.3, 0.8))))
  expect_equal(gini_index(swapped, c(5, 1.5)), gini_index(fit, c(1.5, 5)))
  expect_equal(coef(lorenz_of(x[rep(1:80, times), ])), coef(fit))
})

test_that("the simulator has the stated distribution", {
  set.seed(10)
  logs <- log(simulate_lorenz(20000, c(pay = 0.5, land = 2, cash = 1), -0.3))
  expect_named(logs, c("pay", "land", "cash"))
  expect_equal(unname(vapply(logs, sd, 0)), c(0.5, 2, 1), tolerance = 0.02)
  expect_lt(max(abs(cor(logs)[upper.tri(diag(3))] + 0.3)), 0.03)
  same <- simulate_lorenz(5, correlation = matrix(1, 2, 2))
  expect_equal(same$income, same$wealth)
  expect_error(simulate_lorenz(5, c(1, 1, 1), -0.9), "not a possible correlation")
  expect_error(simulate_lorenz(5, -1), "`sd` must be")
})
