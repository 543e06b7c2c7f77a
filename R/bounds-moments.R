# Moment matrices: the monomials of a unit's coordinates, and the cones that their means must fill.
# A set of monomials is an integer matrix of exponents, with a row for each.

#' All monomials in some coordinates, up to a degree
#'
#' @param which An integer vector of coordinates.
#' @param n_coordinates,degree Counts.
#' @return An integer matrix of exponents. The first row is the constant.
#' @noRd
monomials <- function(which, n_coordinates, degree) {
  steps <- diag(n_coordinates)[which, , drop = FALSE]
  found <- matrix(0, 1L, n_coordinates)
  for (i in seq_len(degree)) {
    pairs <- expand.grid(step = seq_along(which), old = seq_len(nrow(found)))
    found <- rbind(found, found[pairs$old, , drop = FALSE] + steps[pairs$step, , drop = FALSE])
    found <- found[!duplicated(monomial_keys(found)), , drop = FALSE]
  }
  found
}

#' Names by which monomials can be matched
#'
#' @param exponents An integer matrix of exponents.
#' @return A character vector.
#' @noRd
monomial_keys <- function(exponents) {
  do.call(paste0, asplit(exponents, 2L))
}

#' The moment matrices of one unit
#'
#' @param cliques A list of integer vectors of coordinates. Each gets a moment matrix, and the
#'   matrices share the moments that they have in common.
#' @param degree 2 or 4.
#' @return A list. `exponents` are the monomials whose means are the variables, highest degree
#'   first. `orders` and `entries` are as in `sdp_family()`.
#' @noRd
moment_cones <- function(cliques, degree) {
  bases <- lapply(cliques, monomials, max(unlist(cliques)), degree / 2)
  orders <- vapply(bases, nrow, 0L)
  cells <- lapply(orders, function(n) which(lower.tri(diag(n), diag = TRUE), arr.ind = TRUE))
  products <- do.call(rbind, Map(function(basis, cell) {
    basis[cell[, 1L], , drop = FALSE] + basis[cell[, 2L], , drop = FALSE]
  }, bases, cells))
  keys <- monomial_keys(products)
  kept <- which(!duplicated(keys) & rowSums(products) > 0)
  kept <- kept[order(-rowSums(products)[kept])]
  cone <- rep(seq_along(cells), vapply(cells, nrow, 0L))
  list(
    exponents = products[kept, , drop = FALSE], orders = orders,
    entries = unname(cbind(cone, do.call(rbind, cells), match(keys, keys[kept], nomatch = 0L)))
  )
}

#' The moments of independent normal coordinates, all standard but the first
#'
#' @param exponents An integer matrix of exponents, of degree 4 at most.
#' @param mean,sd Double vectors, for the first coordinate.
#' @return A double matrix, with a row for each `mean` and a column for each monomial.
#' @noRd
normal_moments <- function(exponents, mean = 0, sd = 1) {
  first <- cbind(
    1, mean, mean^2 + sd^2, mean^3 + 3 * mean * sd^2, mean^4 + 6 * mean^2 * sd^2 + 3 * sd^4
  )
  others <- apply(exponents, 1L, function(powers) prod(c(1, 0, 1, 0, 3)[powers[-1L] + 1]))
  unname(first[, exponents[, 1L] + 1, drop = FALSE]) * rep(others, each = length(mean))
}

#' The cones of a distribution that is split where its first coordinate crosses a cut
#'
#' The variables are the moments of the far part, the one that lies across the cut from zero; then
#' its mass; then the moments of the whole. The near part is the difference. So only the whole
#' enters the conditions, and a far part of tiny mass is not lost to cancellation.
#'
#' @param cones A result of `moment_cones()` for one clique.
#' @param cut A double vector, with an element for each unit.
#' @return A list with `orders`, `entries`, `values` and `start` as in `sdp_family()`; `cut`; and
#'   `mass`, the number of that variable.
#' @noRd
split_cones <- function(cones, cut) {
  mass <- nrow(cones$exponents) + 1L
  cell <- cones$entries[, 2:3]
  moment <- cones$entries[, 4L]
  far <- ifelse(moment == 0L, mass, moment)
  whole <- ifelse(moment == 0L, 0L, mass + moment)
  z <- which(rowSums(cones$exponents) == 1 & cones$exponents[, 1L] == 1)
  side <- ifelse(cut >= 0, 1, -1)
  distance <- 1 + abs(cut)
  weight <- 0.5 / distance^max(cones$exponents)
  far_start <- weight * normal_moments(cones$exponents, side * distance, distance)
  near_start <- (1 - weight) * normal_moments(cones$exponents, -side / distance)
  list(
    orders = c(cones$orders, cones$orders, 1L, 1L), cut = cut, mass = mass,
    entries = rbind(
      cbind(1L, cell, whole), cbind(1L, cell, far), cbind(2L, cell, far),
      cbind(c(3L, 3L, 4L, 4L, 4L, 4L), 1L, 1L, c(z, mass, z, mass, mass + z, 0L))
    ),
    values = cbind(
      matrix(rep(c(1, -1, 1), each = length(cut) * length(moment)), length(cut)),
      side * cbind(1, -cut, 1, -cut, -1, cut)
    ),
    start = cbind(far_start, weight, far_start + near_start)
  )
}
