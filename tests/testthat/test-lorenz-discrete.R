test_that("the plan is feasible, and its value meets the dual bound", {
  set.seed(1)
  samples <- list(
    simulate_lorenz(300, c(1, 2, 3)), matrix(sample(3, 400, TRUE), 100), outer(rlnorm(50), 1:3),
    simulate_lorenz(2, c(1, 1)), simulate_lorenz(1000, rep(1, 5)), cbind(rnorm(64, 1))
  )
  for (x in samples) {
    w <- if (nrow(x) != 64) 10^runif(nrow(x), 0, 6)
    map <- lorenz_of(x, w, method = "discrete", n_ranks = 256)$maps[[1]]
    expect_true(map$converged)
    expect_equal(rowMeans(map$quantile), rep(1, ncol(x)))
    expect_equal(colSums(map$ranks * map$weights), rep(0.5, ncol(x)))
    # Any potentials bound every plan's value from above.
    value <- mean(colSums(map$grid * map$quantile))
    surplus <- map$points %*% map$grid - map$potentials
    bound <- sum(map$weights * map$potentials) + mean(apply(surplus, 2, max))
    expect_equal(sum(map$weights * map$points * map$ranks), value)
    expect_lt(abs(bound - value), 2e-7)
  }
})

test_that("with as many ranks as households, the plan is the best assignment", {
  set.seed(2)
  allocation <- lorenz_allocation(as.matrix(simulate_lorenz(64, c(1, 1, 1))))
  grid <- rank_set(64, 3)
  best <- solve_assignment(-allocation$points %*% grid)
  expect_equal(plan_map(allocation, grid)$ranks, t(grid)[best, ])
})

test_that("the discrete method is close to the exact one, and within the error that it states", {
  set.seed(3)
  x <- simulate_lorenz(500, c(1, 2), 0.7)
  w <- rlnorm(500)
  exact <- lorenz_of(x, w)
  discrete <- lorenz_of(x, w, method = "discrete")
  expect_lt(abs(gini_index(discrete) - gini_index(exact)), glance(discrete)$error)
  expect_lt(glance(discrete)$error, 0.002)
  expect_lt(abs(gini_index(discrete, c(1.5, 4)) - gini_index(exact, c(1.5, 4))), 0.002)
  points <- rbind(c(0.5, 0.5), c(0.9, 0.7), c(0.3, 1), c(1e-4, 1e-4))
  expect_lt(max(abs(predict(discrete, points) - predict(exact, points))), 0.005)
  expect_lt(max(abs(inverse_lorenz(discrete, points) - inverse_lorenz(exact, points))), 0.005)
  expect_lt(mean(abs(augment(discrete)$.rank_b - augment(exact)$.rank_b)), 0.01)
  expect_output(print(discrete), "8,192 ranks; estimated error")
  expect_null(rank_cells(discrete)$polygons)
})

test_that("an independent third attribute enters with a weight of a third", {
  set.seed(4)
  pair <- as.matrix(simulate_lorenz(40, correlation = 0.8))
  third <- rlnorm(8)
  fit <- lorenz_of(cbind(pair[rep(1:40, 8), ], rep(third, each = 40)))
  expected <- (2 * gini_index(lorenz_of(pair)) + pairwise_gini(third)) / 3
  expect_lt(abs(gini_index(fit) - expected), 5e-4)
  expect_equal(coef(fit)[["c"]], pairwise_gini(third))
})

test_that("sets of ranks are even in every coordinate and in every pair", {
  for (variant in 0:5) {
    ranks <- rank_set(1024, 7, variant)
    expect_equal(apply(ranks, 1, sort), matrix((1:1024 - 0.5) / 1024, 1024, 7))
    expect_lt(max(abs(cor(t(ranks)) - diag(7))), 0.03)
  }
})
