# Any number of attributes: an optimal plan to a finite set of ranks. See map_functions() for what
# each function does.

#' Solve on a low-discrepancy set of ranks
#'
#' The error is estimated by solving again on three other sets, each an eighth of the size. Their
#' largest departure counts both the noise of a set and the bias of a small one. That of the
#' shares, a maximum over many ranks, is steady enough to be scaled down at the Monte Carlo rate.
#' @inheritParams lorenz_allocation
#' @param control A list of `n_ranks`, a power of two, and the flag `assess`.
#' @return A map, as from `plan_map()`.
#' @noRd
plan_solve <- function(x, weights, control) {
  allocation <- weigh_attributes(lorenz_allocation(x, weights), control)
  d <- ncol(x)
  map <- plan_map(allocation, rank_set(control$n_ranks, d))
  if (control$assess) {
    probes <- probe_ranks(256L, d)
    delta <- rep(2, d)
    gini <- map_gini(map, delta)
    shares <- plan_shares(map, probes)
    departures <- vapply(1:3, function(variant) {
      other <- plan_map(allocation, rank_set(control$n_ranks / 8, d, variant))
      c(abs(map_gini(other, delta) - gini), max(abs(plan_shares(other, probes) - shares)))
    }, c(0, 0))
    map$error[] <- apply(departures, 1L, max) / c(1, sqrt(8))
  }
  map
}

#' The optimal plan from an allocation to a set of ranks
#' @param allocation A list from `lorenz_allocation()`.
#' @param grid A double matrix from `rank_set()`.
#' @return A map, with the `grid`, the `quantile` (the mean point sent to each rank, in a matrix
#'   like `grid`) and the duality `gap`. Its `error` is `NA`.
#' @noRd
plan_map <- function(allocation, grid) {
  plan <- .Call(
    ffi_lorenz_discrete, t(stretched_points(allocation)), allocation$weights, grid,
    1e-7 * map_scale(allocation), native_run("Transporting", random = FALSE)
  )
  c(allocation, list(
    kind = "plan", potentials = plan$potential, ranks = t(plan$mean_rank),
    converged = plan$status == "ok", error = c(index = NA_real_, shares = NA_real_), grid = grid,
    quantile = plan$quantile / (allocation[["stretch"]] %||% 1), gap = plan$gap
  ))
}

#' A scrambled Hammersley set in the unit cube
#'
#' Each coordinate takes each of the values `(1:m - 0.5) / m` once. The points are ordered so that
#' each half, quarter and so on fills a box. No random numbers are used.
#' @param m A whole number of points, a power of two.
#' @param d A whole number of dimensions.
#' @param variant A whole number that picks the scrambling.
#' @return A `d` by `m` double matrix.
#' @noRd
rank_set <- function(m, d, variant = 0L) {
  steps <- (seq_len(m) - 0.5) / m
  ranks <- matrix(steps, m, d)
  base <- 1L
  for (j in seq_len(d - 1L)) {
    base <- next_prime(base)
    inverse <- 0
    for (digit in seq_len(ceiling(log(m + 1, base)))) {
      # Sorting the multiples of an irrational number gives a well-spread permutation of the digits.
      shift <- (digit + j) * sqrt(variant + 1.5)
      shuffled <- order((seq_len(base) * (sqrt(5) - 1) / 2 + shift) %% 1)
      inverse <- as.vector(outer(inverse, (shuffled - 1) / base^digit, `+`))
    }
    ranks[order(inverse[seq_len(m)]), j + 1L] <- steps
  }
  for (level in seq_len(log2(m)) - 1L) {
    box <- rep(seq_len(2^level), each = m / 2^level)
    ranks <- ranks[order(box, ranks[, level %% d + 1L]), , drop = FALSE]
  }
  t(ranks[, (seq_len(d) + variant - 1L) %% d + 1L, drop = FALSE])
}

#' The least prime above a number
#' @param n A positive integer.
#' @return An integer.
#' @noRd
next_prime <- function(n) {
  repeat {
    n <- n + 1L
    if (all(n %% seq_len(floor(sqrt(n)))[-1L] != 0L)) {
      return(n)
    }
  }
}

#' Ranks at which to compare two maps
#'
#' They cover the cube, but lean towards high ranks and the faces where a rank is 1, since with many
#' attributes almost nobody is below a typical rank.
#' @inheritParams rank_set
#' @return An `m` by `d` double matrix.
#' @noRd
probe_ranks <- function(m, d) {
  pmin(1.25 * t(rank_set(m, d, 4L)), 1)^min(2 / d, 1)
}

#' The rank-weighted means of the attributes
#'
#' The weights are scaled by their own sum, so equal allocations get an index of exactly zero.
#' @inheritParams map_gini
#' @return A double vector with an element for each attribute.
#' @noRd
plan_welfare <- function(map, delta) {
  above <- log1p(-map$grid)
  common <- colSums(above)
  vapply(seq_along(delta), function(j) {
    weight <- common + (delta[j] - 2) * above[j, ]
    stats::weighted.mean(map$quantile[j, ], exp(weight - max(weight)))
  }, 0)
}

#' The Lorenz map: the volume below each rank, times the mean allocation there
#' @param map A map of this kind.
#' @param ranks A double matrix with a column for each attribute.
#' @return A double matrix like `ranks`.
#' @noRd
plan_shares <- function(map, ranks) {
  sums <- orthant_sums(map$grid, rbind(1, map$quantile), t(ranks))
  # A box too small to hold any rank of the set takes the allocation at the lowest.
  sums[, sums[1L, ] == 0] <- c(1, map$quantile[, which.min(colSums(map$grid))])
  t(sums[-1L, , drop = FALSE]) / sums[1L, ] * exp(rowSums(log(ranks)))
}

#' Sum values over the points that are below each limit in every coordinate
#' @param points,values Double matrices with a column for each point.
#' @param limits A double matrix with a column for each limit.
#' @return A double matrix with the rows of `values` and the columns of `limits`.
#' @noRd
orthant_sums <- function(points, values, limits) {
  native <- native_run("Mapping", random = FALSE)
  matrix(.Call(ffi_lorenz_orthants, points, values, limits, native), nrow(values))
}

#' The inverse Lorenz function, from the map at a further set of ranks
#' @inheritParams plan_shares
#' @return A function of a double matrix with a column for each attribute.
#' @noRd
plan_inverse <- function(map) {
  m <- 16384L
  shares <- t(plan_shares(map, t(rank_set(m, nrow(map$grid), 5L))))
  function(z) drop(orthant_sums(shares, matrix(1 / m, 1L, m), t(z)))
}
