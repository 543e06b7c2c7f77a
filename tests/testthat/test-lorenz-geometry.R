# Each makes n points that are hard for the geometry or for Newton's method.
awkward_points <- list(
  repeated = function(n) matrix(sample(3, 2 * n, TRUE), n),
  grid = function(n) matrix(sample(12, 2 * n, TRUE), n),
  rounded = function(n) round(as.matrix(simulate_lorenz(n)), 1) + 0.1,
  level = function(n) cbind(rlnorm(n), 5),
  upright = function(n) cbind(5, rlnorm(n)),
  diagonal = function(n) outer(rlnorm(n), c(1, 3)),
  antidiagonal = function(n) outer(runif(n), c(1, -1)) + rep(0:1, each = n),
  near_line = function(n) rlnorm(n) * cbind(1, 1 + 1e-9 * rnorm(n)),
  axes = function(n) rlnorm(n, 0, 2) * cbind(seq_len(n) %% 2, seq_len(n) %% 3 == 1 | 1:n == 2),
  line_and_point = function(n) rbind(c(1, 1), cbind(rlnorm(n), 0)),
  circle = function(n) 2 + cbind(cospi(2 * seq_len(n) / n), sinpi(2 * seq_len(n) / n)),
  wheel = function(n) rbind(2, 2 + cbind(cospi(2 * seq_len(n) / n), sinpi(2 * seq_len(n) / n))),
  parabola = function(n) outer(seq_len(n), 1:2, `^`),
  twins = function(n) matrix(sample(5, 2 * n, TRUE) * (1 + 1e-11 * rnorm(2 * n)), n),
  heavy = function(n) as.matrix(simulate_lorenz(n, c(3, 5), 0.9)),
  pareto = function(n) matrix(runif(2 * n)^-2, n),
  outliers = function(n) rbind(matrix(rlnorm(2 * n), n), c(1e9, 1), c(1, 1e9)),
  negative = function(n) cbind(rlnorm(n), pmax(rnorm(n, 1), -0.2) + (n < 10)),
  tiny = function(n) rbind(1, cbind(rgamma(n, 0.03), rbinom(n, 2, 0.5)))
)

test_that("the cells of degenerate points tile the square", {
  set.seed(1)
  for (kind in names(awkward_points)) {
    for (n in c(1, 2, 3, 4, 9, 40, 250)) {
      x <- awkward_points[[kind]](n)
      expect_certified(lorenz_of(x), paste(n, kind))
      expect_certified(lorenz_of(x, 10^runif(nrow(x), 0, 4)), paste(n, kind, "weighted"))
    }
  }
})

test_that("a survey with light, very rich households and many without debt is solved", {
  set.seed(2)
  x <- as.matrix(simulate_lorenz(1000, c(4, 2.5), 0.6))
  x[sample(1000, 260), 2] <- 0
  x <- signif(x, 2)
  expect_certified(lorenz_of(x, pmax(1 / (1 + x[, 1])^0.9, 1e-4)))
})

test_that("real incomes and net assets are solved", {
  cells <- rank_cells(lorenz_map(~ inc + nettfa, savings))
  expect_lt(max(abs(vapply(cells$polygons, shoelace, 0) / cells$weights - 1)), 1e-6)
  expect_identical(nrow(cells$points), nrow(unique(savings[c("inc", "nettfa")])))
})

test_that("values that differ only by rounding are merged, and no others", {
  x <- cbind(c(0.3, 0.1 + 0.2, 0.3 * (1 + 1e-10), 1e-20, 2e-20), 1)
  cells <- rank_cells(lorenz_of(x, c(1, 2, 3, 4, 10)))
  expect_equal(cells$weights, c(4, 10, 3, 3) / 20)
  expect_equal(colSums(cells$points * cells$weights), c(a = 1, b = 1))
})

test_that("values too small to separate are merged, and the fit says so", {
  set.seed(3)
  a <- c(10^-runif(30, 35, 55), rlnorm(10))
  fit <- lorenz_of(expand.grid(a, 1:3))
  expect_certified(fit)
  expect_output(print(fit), "were merged")
  expect_equal(gini_index(fit), (pairwise_gini(a) + pairwise_gini(1:3)) / 2)
})

test_that("a diagram that has not converged is never passed off as one that has", {
  set.seed(4)
  x <- as.matrix(simulate_lorenz(100, correlation = 0.9))
  map <- cells_solve(x, NULL, list(most_steps = 1L))
  expect_false(map$converged)
  expect_equal(map$area_error, max(abs(vapply(cells_polygons(map), shoelace, 0) * 100 - 1)))

  # No strip of the square is this thin.
  expect_warning(
    fit <- lorenz_of(cbind(1:3, 1), c(1, 1e-30, 1)), "lightest household",
    class = "latentpanel_warning_convergence"
  )
  expect_false(glance(fit)$converged)
  expect_output(print(fit), "NOT CONVERGED")
  expect_equal(gini_index(fit), pairwise_gini(c(1, 3)) / 2)
})

test_that("the Laplacian is minus the derivative of the areas, and repair equals rebuilding", {
  set.seed(5)
  points <- matrix(runif(60), 30)
  problem <- list(points = points, weights = rep(1 / 30, 30), native = native_run("", FALSE))
  voronoi <- list(high = rowSums(points^2) / 2, low = numeric(30))
  start <- diagram_at(problem, voronoi)$diagram
  change <- rnorm(30)
  moved <- diagram_at(problem, wide_add(voronoi, 1e-9 * change), start)$diagram
  used <- seq_len(start$column_start[31])
  laplacian <- matrix(0, 30, 30)
  laplacian[cbind(start$row[used] + 1, rep(1:30, diff(start$column_start)))] <- start$value[used]
  laplacian <- laplacian + t(laplacian) - diag(diag(laplacian))
  expect_equal((start$area - moved$area) / 1e-9, drop(laplacian %*% change), tolerance = 1e-5)

  stretched <- list(high = (0.8 * points[, 1]^2 + points[, 2]^4 / 2) / 2, low = numeric(30))
  expect_equal(diagram_at(problem, stretched, start)$excess, diagram_at(problem, stretched)$excess)
  emptied <- wide_add(voronoi, c(5, numeric(29)))
  expect_null(diagram_at(problem, emptied, start))
  expect_null(diagram_at(problem, emptied))
})

test_that("a singular Laplacian gives no factor and no noise", {
  apart <- Matrix::sparseMatrix(
    i = c(1, 1, 2, 3, 3, 4), j = c(1, 2, 2, 3, 4, 4), x = c(2, -1, 1, 1, -1, 1), symmetric = TRUE
  )
  expect_null(expect_silent(factor_laplacian(apart)))
})

test_that("an old factor leads conjugate gradients to the step, or they give up", {
  band <- function(diagonal) {
    Matrix::sparseMatrix(
      i = c(1:30, 1:29), j = c(1:30, 2:30), x = c(diagonal, rep(-1, 29)), symmetric = TRUE
    )
  }
  old <- factor_laplacian(band(rep(3, 30)))
  system <- list(laplacian = band(c(9, rep(3, 28), 7)), excess = sin(1:30), weights = rep(1e3, 30))
  # The matrices differ in two entries, so the third iteration is exact.
  expected <- solve(as.matrix(system$laplacian), system$excess)
  expect_equal(approximate_direction(system, old), unname(expected))
  system$laplacian <- band(2 + 2^(1:30))
  expect_null(approximate_direction(system, old))
})

test_that("compiled entries refuse what they can't use", {
  native <- native_run("", FALSE)
  points <- cbind(c(0, 1), c(0, 1))
  diagram <- function(points, start = NULL) {
    .Call(ffi_lorenz_diagram, points, c(0, 1), c(0, 0), start, FALSE, native)
  }
  broken <- diagram(points)
  broken$twin[1] <- 1000L
  expect_error(diagram(points, broken), "a triangulation")
  expect_error(diagram(points * NA), "finite")
  cells <- list(points = points, sizes = c(3L, 9L), vertices = matrix(0, 6, 2))
  expect_error(.Call(ffi_lorenz_integrate, cells, c(2, 2)), "sizes")
  expect_error(.Call(ffi_lorenz_discrete, points, c(1, 1), points, 0, native), "sum to 1")
  expect_error(.Call(ffi_lorenz_discrete, points, c(1, 0), matrix(0, 2, 3), 0, native), "power")
})
