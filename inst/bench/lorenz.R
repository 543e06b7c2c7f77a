# The speed of lorenz_map(), beside transport::semidiscrete() and as the sample grows.

source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("Lorenz maps")

#' The area of a polygon in either orientation, or 0 for an empty cell
#' @param p A matrix with a row for each vertex, or `NA`.
#' @return A number.
area <- function(p) {
  if (!is.matrix(p) || nrow(p) < 3L) {
    return(0)
  }
  p <- sweep(p, 2L, p[1L, ])
  abs(sum(p[-nrow(p), 1L] * p[-1L, 2L] - p[-1L, 1L] * p[-nrow(p), 2L])) / 2
}

#' The largest relative error in the areas of cells that should all be equal
#' @param polygons A list of polygons.
#' @return A number.
area_error <- function(polygons) {
  max(abs(vapply(polygons, area, 0) * length(polygons) - 1))
}

#' Time the exact solver on lognormal points
#' @param n A whole number of points.
#' @param times A whole number of runs.
#' @return A list of the `data`, the `seconds`, and the `error` of the areas.
time_exact <- function(n, times) {
  set.seed(n)
  data <- simulate_lorenz(n)
  fit <- NULL
  taken <- seconds(fit <- lorenz_map(~ income + wealth, data), times)
  list(data = data, seconds = taken, error = area_error(rank_cells(fit)$polygons))
}

invisible(time_exact(100, 1)) # loads Matrix
small <- time_exact(5000, 9)

if (has_peer("transport")) {
  # The peer wants its points inside the square. A shift and one scale for both attributes leave the
  # optimal cells as they are.
  points <- sweep(as.matrix(small$data), 2L, colMeans(small$data), `/`)
  points <- 0.001 + 0.998 * points / max(points)
  uniform <- transport::pgrid(matrix(1, 16L, 16L), boundary = c(0, 1, 0, 1))
  target <- transport::wpp(points, rep(1 / nrow(points), nrow(points)))
  peer <- seconds(capture.output(solved <- transport::semidiscrete(uniform, target, p = 2)), 1)
  bench_row("5,000 lognormal points, against `transport::semidiscrete()`", small$seconds, peer,
    faster = TRUE, right = small$error <= 1e-6,
    notes = sprintf(
      "largest relative error of an area: ours %.1e, theirs %.1e, with %d empty cells",
      small$error, area_error(solved$cells), sum(vapply(solved$cells, area, 0) == 0)
    )
  )
}

large <- time_exact(50000, 3)
bench_row("50,000 points, against 5,000", large$seconds, small$seconds,
  right = large$error <= 1e-6, notes = sprintf("error %.1e", large$error)
)
largest <- time_exact(100000, 1)
bench_row("100,000 points, against 5,000", largest$seconds, small$seconds,
  notes = sprintf("error %.1e", largest$error)
)

set.seed(3)
three <- simulate_lorenz(5000, sd = c(1, 1, 1))
bench_row("5,000 points, three attributes by the discrete method, against two exactly",
  seconds(fit <- lorenz_map(~., three), 1), small$seconds,
  notes = sprintf("stated error of the index %.1e", glance(fit)$error)
)

# The Federal Reserve Board's extract of the 2019 Survey of Consumer Finances, if it is given.
for (file in commandArgs(TRUE)) {
  households <- utils::read.csv(file)
  households <- households[households$implicate == 1L, ]
  first <- seconds(fit <- lorenz_map(~ income + asset, households, weights = wgt), 3)
  bench_row("Survey of Consumer Finances: a bootstrap replicate, against the fit",
    seconds(add_bootstrap(fit, 20), 1) / 20, first
  )
  if (!has_peer("survey")) next
  design <- survey::svrepdesign(
    data = households, weights = ~wgt, type = "Fay", rho = 0.5, combined.weights = FALSE,
    repweights = matrix(sample(c(0.5, 1.5), 20 * nrow(households), TRUE), ncol = 20)
  )
  bench_row("The same with Fay's replicate weights, which keep every household",
    (seconds(lorenz_map(~ income + asset, design), 1) - first) / 20, first
  )
}
