# The solver by itself, on programs that have nothing to do with panels.

# Blocks [[1, x], [x, s]] with variables (s, x): each is a mean and a second moment.
moment_blocks <- function(cost, coefficients, first) {
  sdp_family(
    nrow(cost), 2, cbind(1, c(1, 2, 2), c(1, 2, 1), 0:2), rbind(c(1, 1, 1)),
    cost = cost, start = rbind(c(1, 0)), coefficients = coefficients, first = first
  )
}

# Blocks that are whole matrices of order n, with unit trace.
trace_blocks <- function(matrices) {
  n <- nrow(matrices[[1L]])
  cells <- which(lower.tri(diag(n), diag = TRUE), arr.ind = TRUE)[-1L, ]
  on_diagonal <- which(cells[, 1L] == cells[, 2L])
  cost <- t(
    vapply(matrices, function(m) ((2 - diag(n)) * m - m[1L] * diag(n))[cells], 0 * cells[, 1L])
  )
  sdp_family(
    length(matrices), n,
    rbind(cbind(1, cells, seq_len(nrow(cells))), cbind(1, 1, 1, c(0, on_diagonal))),
    rbind(c(rep(1, nrow(cells) + 1L), rep(-1, n - 1L))), cost,
    start = rbind(diag(n)[cells] / n), coefficients = matrix(0, 1L, 0L), first = integer()
  )
}

random_program <- function(n = 30, k = 4) {
  a <- matrix(rnorm(2 * n * k), n)
  a[, 1L] <- abs(a[, 1L])
  inside <- c(rbind(2, rnorm(1) / 2))
  blocks <- moment_blocks(matrix(rnorm(2 * n), n), replace(a, col(a) == 2L, 0), rep(1, k))
  list(constants = -drop(inside %*% matrix(colSums(blocks$coefficients), 2L)), blocks = blocks)
}

test_that("a linear function over a ball has the Cauchy-Schwarz value", {
  for (n in c(1, 3, 4, 70, 1100)) {
    g <- sin(seq_len(n))
    solution <- sdp_solve(-4, list(moment_blocks(cbind(0, g), rbind(c(1, 0)), 1)))
    expect_identical(solution$status, "ok")
    expect_equal(solution$primal, -2 * sqrt(sum(g^2)), tolerance = 1e-8)
    expect_equal(solution$dual, solution$primal, tolerance = 1e-8)
    expect_equal(solution$x[[1L]][, 2L], -2 * g / sqrt(sum(g^2)), tolerance = 1e-4)
    expect_equal(solution$y, sqrt(sum(g^2)) / 4, tolerance = 1e-4)
  }
})

test_that("blocks without conditions find least eigenvalues", {
  set.seed(1)
  matrices <- replicate(9L, crossprod(matrix(rnorm(36), 6L)) - 2, simplify = FALSE)
  matrices[[9L]] <- diag(c(3, 1, 1, 1, 2, 5)) # an optimum of rank three
  solution <- sdp_solve(numeric(), list(trace_blocks(matrices)))
  least <- vapply(matrices, function(m) min(eigen(m)$values) - m[1L], 0)
  expect_equal(solution$block_dual[[1L]], least, tolerance = 1e-7)
})

test_that("an empty program comes with a proof", {
  # The means must sum to 3 and the second moments to 1, but 3^2 / 5 > 1.
  blocks <- moment_blocks(matrix(1, 5L, 2L), rbind(c(1, 0, 1)), 1:2)
  solution <- sdp_solve(c(-1, -3), list(blocks))
  expect_identical(solution$status, "infeasible")
  expect_identical(solution$primal, NA_real_)
  y <- solution$y
  expect_gt(y[1L], 0)
  expect_gte(sum(y * c(-1, -3)) - 5 * y[2L]^2 / (4 * y[1L]), 1 - 1e-6)
})

test_that("an unbounded program is told from an empty one", {
  blocks <- moment_blocks(cbind(c(-1, 1, 1), 0), rbind(1), 2)
  solution <- sdp_solve(-1, list(blocks))
  expect_identical(solution$status, "unbounded")
  expect_equal(sum(solution$x[[1L]] * blocks$cost), -1)
  # The first block has the same ray, but the second's second moment cannot be negative.
  blocks <- moment_blocks(cbind(c(-1, 0), 0), cbind(0:1, 0), 1)
  expect_identical(sdp_solve(1, list(blocks))$status, "infeasible")
})

test_that("redundant conditions do no harm, unless they disagree", {
  blocks <- moment_blocks(cbind(0, 1:6), rbind(c(1, 0, 2, 0, 0, 0)), c(1, 1, 1))
  expect_equal(sdp_solve(c(-4, -8, 0), list(blocks))$primal, -2 * sqrt(91), tolerance = 1e-8)
  expect_identical(sdp_solve(c(-4, -8.1, 0), list(blocks))$status, "infeasible")
  expect_identical(sdp_solve(c(-4, -8, 1), list(blocks))$status, "infeasible")
})

test_that("the blocks that loosen conditions do so by the stated amounts", {
  blocks <- moment_blocks(cbind(0, rep(1, 5L)), rbind(c(1, 0, 1)), 1:2)
  # The least d with (3 - d)^2 / 5 <= 1 + d.
  least <- sdp_solve(c(-1, -3), list(without_cost(blocks), sdp_free_box(2, 1, 1)))
  expect_equal(least$primal, (11 - sqrt(105)) / 2, tolerance = 1e-8)
  expect_equal(sdp_solve(c(-1, -3), list(blocks, sdp_box(c(2, 0.5))))$primal, 2.5, tolerance = 1e-8)
  # The sum of the means is 3 - u at a cost of 2 u^2, and second moments may exceed their sum.
  loose <- list(blocks, sdp_ridge(rbind(c(0, 1)), 2), sdp_surplus(1L, c(1, 1)))
  expect_equal(sdp_solve(c(-1, -3), loose)$primal, 3 - 1 / 8, tolerance = 1e-8)
})

test_that("a solve that is cut short gives no value", {
  set.seed(2)
  program <- random_program()
  solution <- sdp_solve(program$constants, list(program$blocks), max_iterations = 2)
  expect_identical(solution$status, "not_converged")
  expect_identical(c(solution$primal, solution$dual), c(NA_real_, NA_real_))
})

test_that("threads change nothing, and scale and instruction set only the rounding", {
  set.seed(3)
  program <- random_program(300)
  solve_with <- function(..., scale = 1) {
    old <- options(...)
    on.exit(options(old))
    program$blocks$coefficients <- scale * program$blocks$coefficients
    sdp_solve(scale * program$constants, list(program$blocks))
  }
  one <- solve_with(latentpanel.threads = 1L)
  expect_identical(one$status, "ok")
  expect_identical(solve_with(latentpanel.threads = 2L), one)
  expect_equal(solve_with(latentpanel.avx2 = FALSE)$primal, one$primal, tolerance = 1e-8)
  expect_equal(
    solve_with(latentpanel.threads = 1L, scale = 1e9)$primal, one$primal, tolerance = 1e-8
  )
})

test_that("random programs agree with CSDP", {
  skip_if_not_installed("Rcsdp")
  source(system.file("bench", "bounds-csdp.R", package = "latentpanel"), local = TRUE)
  set.seed(4)
  for (draw in 1:4) {
    program <- random_program(k = draw + 1)
    peer <- csdp_solve(csdp_program(program$constants, list(program$blocks)))
    expect_identical(peer$status, 0L)
    expect_equal(
      sdp_solve(program$constants, list(program$blocks))$primal, peer$value, tolerance = 1e-6
    )
  }
})

test_that("a faulty program is refused", {
  blocks <- moment_blocks(cbind(0, 1:3), rbind(c(1, 0)), 1)
  with <- function(...) sdp_solve(-1, list(utils::modifyList(blocks, list(...))))$status
  expect_identical(with(start = rbind(c(0, 1))), "singular")
  expect_identical(
    with(entries = replace(blocks$entries, 12L, 1L), start = rbind(c(0.5, 0))), "singular"
  )
  expect_identical(with(cost = cbind(0, c(1, NA, 3))), "not_finite")
  expect_error(with(cost = cbind(0, 1:2)), "wrong dimensions")
  expect_error(with(entries = blocks$entries + 1L), "outside")
  expect_error(with(entries = -blocks$entries), "outside")
  expect_error(with(first = 4L), "codes")
  expect_error(sdp_solve(1, list()), "list of blocks")
})
