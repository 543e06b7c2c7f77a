# What users read off a Lorenz map.

#' The multivariate Gini and S-Gini indices
#'
#' The Gini index is the mean gap between the Lorenz map and that of equality, scaled to run from 0
#' for equality to 1 when one household holds everything. The S-Gini indices let the poor count for
#' more or for less. With the cells \eqn{W_i} and normalised points \eqn{x_i} of [lorenz_map()],
#' \deqn{G = 1 - c \sum_j \sum_i x_{ij} \int_{W_i} (1 - u_j)^{\delta_j - 1}
#'   \prod_{k \ne j} (1 - u_k) \, du, \qquad c = 2^{d - 1} / \sum_j \delta_j^{-1}.}{
#'   G = 1 - c sum_j sum_i x_ij integral over W_i of (1 - u_j)^(delta_j - 1) prod_(k != j) (1 -
#'   u_k), c = 2^(d - 1) / sum_j (1 / delta_j).}
#'
#' With one attribute this is the usual index, without a factor of \eqn{n / (n - 1)}. With
#' independent attributes it is the mean of their own indices. It can be slightly negative when
#' those who have more of one resource have less of another, and can pass 1 if some values are
#' negative. It is not clamped.
#'
#' **The index rises with the number of attributes.** A resource that goes with the others raises it
#' even if it is no less equally held: one that is uniform from 0 has an index of 1/3, and two
#' copies of it have 7/15. So compare only indices of the same attributes. `tidy(fit, "subsets")`
#' sets each beside what it would be under independence.
#'
#' With `attribute_weights`, or with `normalize = FALSE`, the sums over \eqn{j} are weighted by the
#' attributes' weighted means, so the index compares the map with its own map of equality.
#'
#' @param fit A fit from [lorenz_map()], or a list of them from its `by`.
#' @param delta A number of at least 1, or one for each attribute: the aversion to inequality. 2
#'   gives the Gini index, and larger values weigh the poorest more.
#' @return A number, averaged over the imputations. For a list of fits, a named vector. The
#'   attributes' own indices are in [tidy()][tidy.lorenz_map].
#' @examples
#' fit <- lorenz_map(~ inc + nettfa, savings, subset = age > 55)
#' gini_index(fit)
#' gini_index(fit, delta = c(inc = 4, nettfa = 2))
#' @export
gini_index <- function(fit, delta = 2) {
  frame <- environment()
  one <- function(fit) {
    fit <- check_lorenz(fit, "fit", frame)
    average_maps(fit, map_gini, check_delta(delta, fit, frame))
  }
  if (inherits(fit, "lorenz_maps")) vapply(fit, one, 0) else one(fit)
}

#' Shares of resources below a rank, and the inverse
#'
#' `predict()` evaluates the Lorenz map \eqn{L(r)}: the share of each resource that is held by the
#' households whose vector rank is at most \eqn{r}. They are a fraction `prod(r)` of the population.
#'
#' `inverse_lorenz()` evaluates \eqn{l(z) = P(L(U) \le z)}{l(z) = P(L(U) <= z)}, for \eqn{U} uniform
#' on the cube: the fraction of the population at whose ranks the cumulative shares are all at most
#' \eqn{z}. It is larger where resources are less equally held. Its level sets are the alpha-Lorenz
#' curves that [plot()][plot.lorenz_map] draws.
#'
#' With the exact method the shares are exact. So is the inverse for one attribute. For two it is
#' integrated over a grid of 512 by 512 ranks, with an error of about 1e-5 where the map is smooth,
#' and at most 0.003 where it is flat, as at a share of zero. With the discrete method both
#' carry the error that the fit states.
#'
#' @param object,fit A fit from [lorenz_map()], or a list of them from its `by`. With
#'   `normalize = FALSE`, shares are amounts per head of the whole population.
#' @param se.fit A flag: give standard errors too? If the fit holds no draws, they are made, as in
#'   [confint()][confint.lorenz_map].
#' @param ranks,shares A numeric matrix or data frame with a column for each attribute, or a vector
#'   for one point. Columns that bear the attributes' names are matched by name. Ranks lie between 0
#'   and 1. With one attribute, a vector holds several points.
#' @param ... Must be empty.
#' @return `predict()` gives a matrix with a row for each rank and a column for each attribute, and
#'   `inverse_lorenz()` a vector. Both are averaged over the imputations, and are `NA` for a row
#'   with a missing value. With `se.fit`, a list of the matrices `fit` and `se.fit`. For a list of
#'   fits, `predict()` gives a list, and `inverse_lorenz()` a matrix with a column for each.
#' @examples
#' fit <- lorenz_map(~ inc + nettfa, savings, subset = age > 55)
#' # The bottom 25% and the bottom 81%.
#' predict(fit, rbind(c(0.5, 0.5), c(0.9, 0.9)))
#' inverse_lorenz(fit, c(inc = 0.5, nettfa = 0.2))
#' @export
predict.lorenz_map <- function(object, ranks, ..., se.fit = FALSE) { # nolint: object_name_linter.
  check_dots_empty()
  object <- check_fit(object)
  shares <- errors <- ranks <- check_ranks(ranks, object, environment())
  known <- stats::complete.cases(ranks)
  ranks <- ranks[known, , drop = FALSE]
  shares[known, ] <- fit_shares(object, ranks)
  shares[!known, ] <- errors[!known, ] <- NA
  if (!check_flag(se.fit)) {
    return(shares)
  }
  object <- with_draws(object, shares = TRUE, ranks = ranks)
  warn_coarse_draws(object, ranks)
  errors[known, ] <- shares_table(object, ranks)$std.error
  list(fit = shares, se.fit = errors)
}

#' Check ranks, and return them as a double matrix
#' @inheritParams check_points
#' @noRd
check_ranks <- function(x, fit, call) {
  ranks <- check_points(x, fit, "ranks", call)
  outside <- ranks[which(ranks < 0 | ranks > 1)]
  if (length(outside) > 0L) {
    abort(c(
      "{.arg ranks} must be between 0 and 1, not {outside[1L]}.",
      i = "A rank is a position in the population, such as 0.5, not an amount or a percentage."
    ), class = "latentpanel_error_argument", call = call)
  }
  ranks
}

#' @rdname predict.lorenz_map
#' @export
inverse_lorenz <- function(fit, shares) {
  if (inherits(fit, "lorenz_maps")) {
    return(do.call(cbind, lapply(fit, inverse_lorenz, shares)))
  }
  fit <- check_lorenz(fit)
  shares <- check_points(shares, fit, "shares")
  known <- stats::complete.cases(shares)
  inverse <- stats::setNames(rep(NA_real_, nrow(shares)), rownames(shares))
  inverse[known] <- fit_inverse(fit)(shares[known, , drop = FALSE])
  inverse
}

#' The cells of ranks
#'
#' The solution of the transport problem behind a Lorenz map. It is a certificate that needs no
#' trust in the solver: the map is right if each polygon's area equals its weight, and if at each
#' vertex \eqn{u} of cell \eqn{i}, no point has a larger \eqn{u'x_j - h_j} than point \eqn{i}.
#'
#' The solver holds each potential as the sum of two doubles, and only the first is returned. So the
#' inequalities hold up to the rounding of the potentials, and polygons rebuilt from them can be
#' less exact than the ones given here.
#'
#' @param fit A fit from [lorenz_map()].
#' @param implicate Which imputation: a whole number, its position, or a string, its label.
#' @return A list:
#' * `points`: a matrix of the distinct rows of the data, each attribute divided by its mean. With
#'   `attribute_weights` or `normalize = FALSE`, they are on the scale that was transported.
#' * `weights`: their weights, which sum to 1.
#' * `potentials`: \eqn{h}, which is defined up to a constant.
#' * `polygons`: a matrix for each point, with a row for each vertex, anticlockwise. With one
#'   attribute, the rows are the ends of an interval. The discrete method has no cells, and gives
#'   `NULL`.
#' @examples
#' set.seed(1)
#' cells <- rank_cells(lorenz_map(~ income + wealth, simulate_lorenz(200)))
#' area <- function(p) {
#'   p <- sweep(p, 2, p[1, ])
#'   sum(p[-nrow(p), 1] * p[-1, 2] - p[-1, 1] * p[-nrow(p), 2]) / 2
#' }
#' max(abs(sapply(cells$polygons, area) / cells$weights - 1))
#' @export
rank_cells <- function(fit, implicate = 1) {
  fit <- check_lorenz(fit)
  map <- pick_map(fit, implicate)
  polygons <- map_functions(map$kind)$polygons(map)
  map$points <- stretched_points(map)
  c(map[c("points", "weights", "potentials")], list(polygons = polygons))
}

#' One imputation's map
#' @param fit A `lorenz_map`.
#' @param implicate The user's position or label.
#' @param call The frame or call to blame.
#' @return A map.
#' @noRd
pick_map <- function(fit, implicate, call = parent.frame()) {
  if (is.character(implicate)) {
    return(fit$maps[[check_choice(implicate, names(fit$maps), call = call)]])
  }
  fit$maps[[check_count(implicate, max = length(fit$maps), call = call)]]
}

#' The names of a fit's attributes
#' @inheritParams pick_map
#' @return A character vector.
#' @noRd
attribute_names <- function(fit) {
  colnames(fit$maps[[1L]]$points)
}

#' The Lorenz map, averaged over the imputations
#' @inheritParams pick_map
#' @param ranks A double matrix with a column for each attribute.
#' @return A double matrix like `ranks`.
#' @noRd
fit_shares <- function(fit, ranks) {
  average_maps(fit, map_shares, ranks)
}

#' The inverse Lorenz function, averaged over the imputations
#' @inheritParams pick_map
#' @return A function of a double matrix with a column for each attribute.
#' @noRd
fit_inverse <- function(fit) {
  each <- lapply(fit$maps, map_functions(fit$kind)$inverse)
  function(z) {
    ones <- array(1, dim(z))
    values <- Map(function(inverse, map) inverse(z / in_units(map, ones)), each, fit$maps)
    pmin(Reduce(`+`, values) / length(each), 1)
  }
}

#' Check that an argument is one Lorenz map
#' @param fit The value to check.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @return `fit` in the current format.
#' @noRd
check_lorenz <- function(fit, arg = deparse1(substitute(fit)), call = parent.frame()) {
  if (inherits(fit, "lorenz_maps")) {
    abort(c(
      "{.arg {arg}} must be one Lorenz map, not a list of {length(fit)}.",
      i = "Take one out with {.code [[}. Their names are {.val {names(fit)}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  check_fit(check_class(fit, "lorenz_map", "a fit from `lorenz_map()`", arg, call), call)
}

#' The order that lines up the user's names with a fit's attributes
#'
#' Names that are not the attributes', such as those from [expand.grid()], leave the order alone.
#' @param given A character vector with an element for each attribute, or `NULL`.
#' @param attributes A character vector.
#' @inheritParams check_lorenz
#' @return An integer vector, a permutation.
#' @noRd
match_attributes <- function(given, attributes, arg, call) {
  at <- match(attributes, given)
  if (!anyNA(at)) {
    return(at)
  }
  if (any(at != seq_along(at), na.rm = TRUE)) {
    abort(c(
      "The names in {.arg {arg}} match only some of the attributes, in another order.",
      x = "They are {.val {given}}, and the attributes are {.val {attributes}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  seq_along(attributes)
}

#' Check the aversion to inequality
#' @param delta The value to check.
#' @inheritParams pick_map
#' @return A double vector with an element for each attribute.
#' @noRd
check_delta <- function(delta, fit, call = parent.frame()) {
  attributes <- attribute_names(fit)
  values <- check_number(delta, min = 1, several = length(delta) > 1L, call = call)
  if (length(values) == 1L && !isTRUE(names(delta) %in% attributes)) {
    return(rep(values, length(attributes)))
  }
  if (length(values) != length(attributes)) {
    wanted <- paste0("one number for all, or one for each attribute (", toString(attributes), ")")
    abort_argument(delta, wanted, "delta", call)
  }
  values[match_attributes(names(delta), attributes, "delta", call)]
}

#' Check ranks or shares
#' @param x The value to check. It may be a missing argument.
#' @inheritParams pick_map
#' @inheritParams check_lorenz
#' @return A double matrix whose columns are the fit's attributes.
#' @noRd
check_points <- function(x, fit, arg, call = parent.frame()) {
  attributes <- attribute_names(fit)
  wanted <- paste0("a numeric matrix with a column for each attribute (", toString(attributes), ")")
  if (missing(x)) {
    abort("{.arg {arg}} is missing: give {wanted}.", "latentpanel_error_argument", call)
  }
  points <- as_points(x, length(attributes))
  if (is.null(points) || ncol(points) != length(attributes)) {
    abort_argument(points %||% x, wanted, arg, call)
  }
  points <- points[, match_attributes(colnames(points), attributes, arg, call), drop = FALSE]
  storage.mode(points) <- "double"
  colnames(points) <- attributes
  points
}

#' Read numbers as the rows of a matrix
#' @param x Any object.
#' @param d An integer, the number of attributes, which decides how a vector is read.
#' @return A numeric matrix, or `NULL` if `x` does not hold numbers.
#' @noRd
as_points <- function(x, d) {
  if (is.data.frame(x) && all(vapply(x, is.numeric, NA))) {
    x[] <- lapply(x, as.double)
    return(data.matrix(x))
  }
  if (!is.numeric(x) || length(dim(x)) > 2L) {
    return(NULL)
  }
  if (is.matrix(x)) x else if (d == 1L) as.matrix(x) else t(x)
}
