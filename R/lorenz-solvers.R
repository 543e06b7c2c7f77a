# A "map" is the solved transport of one sample: a list from lorenz_allocation(), with `kind`,
# `potentials`, `ranks` (each point's mean rank), `converged`, and `error`, which gives the accuracy
# of the `index` and of the `shares`. Each kind adds what its own functions need.

#' The functions of one kind of map
#'
#' @param kind A string: `"line"` for one attribute, `"cells"` for two, or `"plan"` for the discrete
#'   solver.
#' @return A list of functions.
#' * `solve(x, weights, control)` makes the map, from the arguments of `lorenz_allocation()` and a
#'   list of `n_ranks` and `assess` (whether to estimate the error).
#' * `welfare(map, delta)` is each normalised attribute's mean under the S-Gini weights of the
#'   ranks.
#' * `shares(map, ranks)` is the Lorenz map at the rows of a matrix.
#' * `inverse(map)` makes the inverse Lorenz function, a function of a matrix of shares.
#' * `polygons(map)` lists the cells' vertices.
#' @noRd
map_functions <- function(kind) {
  switch(kind,
    line = list(
      solve = line_solve, welfare = line_welfare, shares = line_shares, inverse = line_inverse,
      polygons = line_polygons
    ),
    cells = list(
      solve = cells_solve, welfare = cells_welfare, shares = cells_shares, inverse = cells_inverse,
      polygons = cells_polygons
    ),
    plan = list(
      solve = plan_solve, welfare = plan_welfare, shares = plan_shares, inverse = plan_inverse,
      polygons = function(map) NULL
    )
  )
}

#' The S-Gini index of a map
#' @param map A map.
#' @param delta A double vector, with an element for each attribute.
#' @return A number.
#' @noRd
map_gini <- function(map, delta) {
  weights <- (map[["stretch"]] %||% 1) / delta
  1 - sum(weights * map_functions(map$kind)$welfare(map, delta)) / sum(weights)
}

#' A map at the rows of the double matrix `ranks`: shares, or amounts if it is not normalised
#' @noRd
map_shares <- function(map, ranks) {
  in_units(map, map_functions(map$kind)$shares(map, ranks))
}

#' An array of normalised `shares`, whose last dimension is the attributes, in a map's own units
#' @noRd
in_units <- function(map, shares) {
  unit <- map[["unit"]]
  if (is.null(unit)) shares else shares * rep(unit, each = length(shares) / length(unit))
}

#' What a `lorenz_map` is at the highest rank: 1 for each attribute, or its mean if not normalised
#' @noRd
fit_units <- function(fit) {
  average_maps(fit, function(map) in_units(map, rep(1, ncol(map$points))))
}

#' The overall and marginal S-Gini indices of a map
#' @inheritParams map_gini
#' @return A named double vector. With one attribute the two are the same, and it has one element.
#' @noRd
map_indices <- function(map, delta) {
  attributes <- colnames(map$points)
  if (length(attributes) == 1L) {
    return(stats::setNames(map_gini(map, delta), attributes))
  }
  marginal <- vapply(seq_along(attributes), function(j) {
    1 - margin_welfare(lorenz_margin(map$points[, j], map$weights), delta[j])
  }, 0)
  names <- make.unique(c(attributes, "overall"))
  stats::setNames(c(map_gini(map, delta), marginal), c(names[length(names)], attributes))
}

#' The largest of the normalised attributes' mean absolute values, which bounds the Lorenz map
#' @param map A map, or a list from `lorenz_allocation()`.
#' @return A number: 1 if no value is negative.
#' @noRd
map_scale <- function(map) {
  max(colSums(abs(map$points) * map$weights))
}

#' The mean over a fit's imputations of something that each map gives
#' @param fit A `lorenz_map`.
#' @param fun A function of a map that returns a numeric array.
#' @param ... Its further arguments.
#' @return A double array.
#' @noRd
average_maps <- function(fit, fun, ...) {
  Reduce(`+`, lapply(fit$maps, fun, ...)) / length(fit$maps)
}
