# Two attributes: the cells of a power diagram. See map_functions() for what each function does.

#' Solve exactly
#'
#' Values that differ by a tiny fraction of the mean, such as 1e-30 and 2e-30, can be more than the
#' arithmetic can separate. If the solver fails, they are merged and it tries again.
#' @inheritParams lorenz_allocation
#' @param control A list, which may hold `most_steps`, `sought` and `start`.
#' @return A map, with the `sizes`, `vertices` and `steps` of `solve_diagram()`, `area_error` (the
#'   largest relative error of a cell's area) and `resolution`.
#' @noRd
cells_solve <- function(x, weights, control) {
  best <- tried <- NULL
  for (resolution in c(1e-60, 1e-12, 1e-9)) {
    allocation <- weigh_attributes(lorenz_allocation(x, weights, resolution), control)
    if (identical(allocation$points, tried)) next
    tried <- allocation$points
    diagram <- solve_diagram(
      stretched_points(allocation), allocation$weights, control$most_steps %||% 500L,
      if (resolution < 1e-12) carried_potentials(allocation, control[["start"]]),
      control[["sought"]]
    )
    if (is.null(diagram)) next
    map <- cells_map(allocation, diagram, resolution)
    if (map$converged) {
      return(map)
    }
    if (map$error[["shares"]] < (best$error[["shares"]] %||% Inf)) best <- map
  }
  best %||% abort(c(
    "The exact solver can't separate these data: they span too many orders of magnitude.",
    i = "Use {.code method = \"discrete\"}."
  ), class = "latentpanel_error_convergence", call = NULL)
}

#' An estimate's potentials, carried over to a replicate of it
#'
#' The replicate has its own means, which rescale the points, and so the cells. Scaling the
#' potentials by the least of those factors makes every cell shrink into the square, and none
#' vanish.
#' @param allocation A list from `weigh_attributes()`, the replicate's.
#' @param start `NULL`, or a list of the estimate's `potentials`, by household, and `per_unit`, what
#'   multiplied each attribute.
#' @return A double vector by point, or `NULL`.
#' @noRd
carried_potentials <- function(allocation, start) {
  if (!is.null(start)) {
    factors <- (allocation[["stretch"]] %||% 1) / allocation$means / start$per_unit
    min(factors) * start$potentials[match(seq_along(allocation$weights), allocation$cell)]
  }
}

#' Put a diagram and its allocation together, and check the areas
#' @param allocation A list from `lorenz_allocation()`.
#' @param diagram A list from `solve_diagram()`.
#' @inheritParams lorenz_allocation
#' @return A map.
#' @noRd
cells_map <- function(allocation, diagram, resolution) {
  wrong <- abs(diagram$areas - allocation$weights)
  area_error <- max(wrong / allocation$weights)
  misplaced <- max(colSums(wrong * abs(allocation$points)))
  map <- c(allocation, diagram[c("potentials", "sizes", "vertices", "steps")], list(
    kind = "cells", converged = area_error <= area_tolerance[["required"]],
    error = c(index = misplaced, shares = misplaced), area_error = area_error,
    resolution = resolution
  ))
  map$ranks <- .Call(ffi_lorenz_integrate, map, c(2, 2))$centroid
  map
}

#' The rank-weighted means of the attributes, from integrals along the cells' edges
#' @inheritParams map_gini
#' @return A double vector of length 2.
#' @noRd
cells_welfare <- function(map, delta) {
  2 * delta * colSums(map$points * .Call(ffi_lorenz_integrate, map, delta)$welfare)
}

#' The Lorenz map at any ranks
#' @param map A map of this kind.
#' @param ranks A double matrix of two columns.
#' @return A double matrix like `ranks`.
#' @noRd
cells_shares <- function(map, ranks) {
  matrix(.Call(ffi_lorenz_map, map, ranks, native_run("Mapping", random = FALSE)), ncol = 2L)
}

#' The Lorenz map of two attributes on a grid, which for cells is far quicker than rank by rank
#' @param map A map of any kind.
#' @param first,second Increasing double vectors, the ranks in each attribute.
#' @return A double array: `second` by `first` by attributes.
#' @noRd
map_grid <- function(map, first, second) {
  shares <- if (map$kind == "cells") {
    native <- native_run("Mapping", random = FALSE)
    in_units(map, .Call(ffi_lorenz_map_grid, map, first, second, native))
  } else {
    map_shares(map, cbind(rep(first, each = length(second)), second))
  }
  array(shares, c(length(second), length(first), 2L))
}

#' Ranks from 0 to 1 that are closest together at the ends, where Lorenz maps bend most
#' @param n A whole number of intervals.
#' @return A double vector of length `n + 1`.
#' @noRd
graded_ranks <- function(n) {
  (1 - cospi(0:n / n)) / 2
}

#' The inverse Lorenz function, from the exact map on a fine grid
#' @inheritParams cells_shares
#' @return A function of a double matrix of two columns.
#' @noRd
cells_inverse <- function(map) {
  nodes <- graded_ranks(512L)
  widths <- diff(nodes)
  map$unit <- NULL
  inverse_along(nodes, widths, map_grid(map, nodes[-1L] - widths / 2, nodes))
}

#' The vertices of each cell
#' @inheritParams cells_shares
#' @return A list of matrices of two columns.
#' @noRd
cells_polygons <- function(map) {
  ends <- cumsum(map$sizes)
  lapply(seq_along(ends), function(i) {
    map$vertices[ends[i] - map$sizes[i] + seq_len(map$sizes[i]), , drop = FALSE]
  })
}
