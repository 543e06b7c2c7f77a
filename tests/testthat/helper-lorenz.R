# Plain R geometry, written apart from the package's, for checking Lorenz maps.

lorenz_of <- function(x, w = NULL, ...) {
  x <- as.matrix(x)
  data <- stats::setNames(as.data.frame(x), letters[seq_len(ncol(x))])
  lorenz_map(~., data, weights = w, ...)
}

shoelace <- function(p) {
  u <- p[, 1] - p[1, 1]
  v <- p[, 2] - p[1, 2]
  sum(u[-nrow(p)] * v[-1] - u[-1] * v[-nrow(p)]) / 2
}

# The areas are the weights, and every vertex is in the square and in its own cell. The polygons are
# then parts of the true cells that have all of the area, so they tile the square.
expect_certified <- function(fit, label = "the fit") {
  cells <- rank_cells(fit)
  areas <- vapply(cells$polygons, shoelace, 0)
  vertices <- do.call(rbind, cells$polygons)
  owner <- rep(seq_along(areas), vapply(cells$polygons, nrow, 0L))
  values <- tcrossprod(cbind(vertices, -1), cbind(cells$points, cells$potentials))
  size <- rowSums(abs(cbind(cells$points, cells$potentials)))
  beyond <- values - values[cbind(seq_along(owner), owner)] - 1e-13 * outer(size[owner], size, `+`)
  holds <- c(
    converged = fit$converged, areas = max(abs(areas / cells$weights - 1)) <= 1e-6,
    total = abs(sum(areas) - 1) < 1e-12, square = all(vertices >= 0 & vertices <= 1),
    vertices = all(beyond <= 0), distinct = anyDuplicated(cells$points) == 0
  )
  testthat::expect_identical(names(holds)[!holds], character(), label = paste("Faults of", label))
}

# The vector quantile at the midpoints of an m by m grid, by trying every point.
quantile_on_grid <- function(cells, m) {
  u <- as.matrix(expand.grid((seq_len(m) - 0.5) / m, (seq_len(m) - 0.5) / m))
  values <- tcrossprod(cbind(u, -1), cbind(cells$points, cells$potentials))
  cell <- max.col(values, "first")
  list(u = u, cell = cell, x = cells$points[cell, , drop = FALSE])
}

# The Gini index as half the relative mean difference.
pairwise_gini <- function(x, w = rep(1, length(x))) {
  w <- w / sum(w)
  sum(outer(w, w) * abs(outer(x, x, `-`))) / (2 * sum(w * x))
}

equality_inverse <- function(s, d) {
  k <- seq_len(d) - 1
  s * sum((-log(s))^k / factorial(k))
}

# Two imputations of 60 households in two regions.
imputed_households <- function() {
  set.seed(8)
  first <- cbind(simulate_lorenz(60), w = runif(60, 1, 4), region = c("north", "south"), copy = 1)
  second <- first
  second$copy <- 2
  second$wealth[1:20] <- second$wealth[1:20] * rlnorm(20)
  rbind(first, second)
}
