# One attribute: the transport is a sort. See map_functions() for what each function does.

#' Solve by sorting
#' @inheritParams lorenz_allocation
#' @inheritParams weigh_attributes
#' @return A map, with `upto`, the rank at which each point's interval ends.
#' @noRd
line_solve <- function(x, weights, control) {
  map <- weigh_attributes(lorenz_allocation(x, weights), control)
  upto <- lorenz_margin(map$points[, 1L], map$weights)$upto
  c(map, list(
    kind = "line", potentials = .Call(ffi_lorenz_line, map$points[, 1L], upto)$high,
    ranks = cbind(upto - diff(c(0, upto)) / 2), converged = TRUE, error = c(index = 0, shares = 0),
    upto = upto
  ))
}

#' An attribute's mean when rank `u` has weight `delta * (1 - u)^(delta - 1)`
#' @param margin A list of increasing `values`, and `upto`, their cumulative weights.
#' @param delta A number.
#' @return A number.
#' @noRd
margin_welfare <- function(margin, delta) {
  -sum(margin$values * diff((1 - c(0, margin$upto))^delta))
}

#' The rank-weighted mean of a sorted attribute
#' @inheritParams map_gini
#' @return A number.
#' @noRd
line_welfare <- function(map, delta) {
  margin_welfare(list(values = map$points[, 1L], upto = map$upto), delta)
}

#' The corners of the Lorenz curve
#' @param map A map of this kind.
#' @return A list of the double vectors `rank` and `share`.
#' @noRd
line_corners <- function(map) {
  list(rank = c(0, map$upto), share = c(0, cumsum(map$points[, 1L] * map$weights)))
}

#' The Lorenz curve
#' @inheritParams line_corners
#' @param ranks A double matrix of one column.
#' @return A double matrix like `ranks`.
#' @noRd
line_shares <- function(map, ranks) {
  corners <- line_corners(map)
  cbind(stats::approx(corners$rank, corners$share, ranks[, 1L], ties = "ordered")$y)
}

#' The inverse of the Lorenz curve
#' @inheritParams line_corners
#' @return A function of a double matrix of one column.
#' @noRd
line_inverse <- function(map) {
  corners <- line_corners(map)
  inverse_along(corners$rank, 1, corners$share)
}

#' The inverse Lorenz function of a map that is known along lines of ranks
#' @param nodes A double vector that rises from 0 to 1: the last rank at the nodes of each line.
#' @param widths A double vector, the share of the population that each line stands for.
#' @param shares A double array, nodes by lines by attributes.
#' @return A function of a double matrix of shares that returns a double vector.
#' @noRd
inverse_along <- function(nodes, widths, shares) {
  force(shares)
  function(z) {
    .Call(ffi_lorenz_inverse, nodes, widths, shares, z, native_run("Inverting", random = FALSE))
  }
}

#' The ends of each point's interval of ranks
#' @inheritParams line_corners
#' @return A list of 2 by 1 matrices.
#' @noRd
line_polygons <- function(map) {
  ends <- c(0, map$upto)
  lapply(seq_along(map$upto), function(i) matrix(ends[i + 0:1]))
}
