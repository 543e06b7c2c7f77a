# From a sample of households to the distribution that is transported.

#' Normalise a sample and merge its repeated points
#'
#' @param x A double matrix, households by attributes, whose weighted means are positive.
#' @param weights A positive double vector, or `NULL` for equal weights.
#' @param resolution A number. Normalised values this close are equal however small they are, as are
#'   those within 1e-12 of each other, relatively. The default only keeps products from
#'   underflowing.
#' @return A list: `points` (a matrix of the distinct normalised rows, sorted), `weights` (theirs,
#'   summing to 1), `cell` (each household's row of `points`) and `means`.
#' @noRd
lorenz_allocation <- function(x, weights = NULL, resolution = 1e-60) {
  weights <- lorenz_weights(weights, nrow(x))
  means <- colSums(x * weights)
  columns <- lapply(seq_along(means), function(j) snap_values(x[, j] / means[j], resolution))
  sorted <- do.call(order, columns)
  is_new <- Reduce(`|`, lapply(columns, function(column) c(TRUE, diff(column[sorted]) != 0)))
  cell <- integer(nrow(x))
  cell[sorted] <- cumsum(is_new)
  points <- do.call(cbind, columns)[sorted[is_new], , drop = FALSE]
  dimnames(points) <- list(NULL, colnames(x))
  merged <- as.vector(sum_by(weights, cell, nrow(points)))
  list(points = points, weights = merged, cell = cell, means = means)
}

#' Say how much each attribute of an allocation counts, and in what unit its shares are
#' @param allocation A list from `lorenz_allocation()`.
#' @param control A list that may hold `attribute_weights` and the flag `normalize`.
#' @return `allocation`, with `stretch`, which multiplies the points for the transport and is `NULL`
#'   if all count alike, and `unit`, which multiplies the shares and is `NULL` if they are
#'   normalised.
#' @noRd
weigh_attributes <- function(allocation, control) {
  allocation$unit <- if (isFALSE(control[["normalize"]])) unname(allocation$means)
  stretch <- unname(control[["attribute_weights"]] %||% 1) * (allocation$unit %||% 1)
  allocation$stretch <- if (any(stretch != stretch[1L])) stretch / max(stretch)
  allocation
}

#' The points (a double matrix) of a map or an allocation, as they are transported
#' @noRd
stretched_points <- function(map) {
  if (is.null(map[["stretch"]])) map$points else sweep(map$points, 2L, map$stretch, "*")
}

#' Scale weights to sum to 1, without overflow
#'
#' @param weights A positive double vector, or `NULL` for equal weights.
#' @param n An integer, the number of households.
#' @return A double vector.
#' @noRd
lorenz_weights <- function(weights, n) {
  weights <- if (is.null(weights)) rep(1, n) else pmax(weights / max(weights), 1e-200)
  weights / sum(weights)
}

#' Refuse an attribute whose mean is not positive
#'
#' A mean that is positive only by rounding error, as after centring, counts as zero.
#' @inheritParams lorenz_allocation
#' @param where A string that says which part of the data this is, or `""`.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_positive_means <- function(x, weights, where = "", call = parent.frame()) {
  weights <- lorenz_weights(weights, nrow(x))
  means <- colSums(x * weights)
  means[abs(means) <= 1e-10 * colSums(abs(x) * weights)] <- 0
  bad <- which(means <= 0)[1L]
  if (!is.na(bad)) {
    abort(c(
      "The mean of {.var {colnames(x)[bad]}} is not positive{where}.",
      x = "It is {format_number(means[bad])}, so shares of the total are not defined.",
      i = "Use a resource with a positive total, such as assets in place of net worth, and give
           debts as positive amounts."
    ), class = "latentpanel_error_data", call = call)
  }
}

#' Give the same value to numbers that differ only by rounding
#'
#' @param x A double vector.
#' @inheritParams lorenz_allocation
#' @return `x`, with each run of near values replaced by its least.
#' @noRd
snap_values <- function(x, resolution) {
  x[abs(x) <= resolution] <- 0
  sorted <- order(x)
  values <- x[sorted]
  is_new <- c(TRUE, diff(values) > pmax(1e-12 * abs(values[-1L]), resolution))
  x[sorted] <- values[is_new][cumsum(is_new)]
  unname(x)
}

#' The distribution of one attribute
#'
#' @param x A double vector.
#' @param weights A double vector that sums to 1.
#' @return A list: the distinct `values` in order, their `weights`, `upto` (the cumulative weights),
#'   and `level` (the place of each element of `x` among the values).
#' @noRd
lorenz_margin <- function(x, weights) {
  sorted <- order(x)
  is_new <- c(TRUE, diff(x[sorted]) != 0)
  level <- integer(length(x))
  level[sorted] <- cumsum(is_new)
  upto <- pmin(cumsum(weights[sorted])[c(is_new[-1L], TRUE)], 1)
  upto[length(upto)] <- 1
  list(values = x[sorted[is_new]], weights = diff(c(0, upto)), upto = upto, level = level)
}
