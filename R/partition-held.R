# A search fits its common slopes often, at a cost that grows with the square of their number.
# Factors, and regressors beyond a hundred, are held fixed between rare refits instead (see
# src/partition/held.h).

#' The same problem in the form that is quickest to search
#'
#' The columns are replaced by others with the same span, so each partition keeps its objective.
#' @param problem A list from `partition_problem()`, or from this function.
#' @return A list like `problem`. Dummies may have become factors in `absorb`, and other regressors
#'   the columns of the double matrix `held`.
#' @noRd
search_problem <- function(problem) {
  if (isTRUE(problem$reduced)) {
    return(problem)
  }
  varying <- problem$columns[seq_len(problem$n_varying)]
  common <- setdiff(problem$columns, varying)
  # Common period effects depend too little on the groups to need more than rare refits.
  is_period <- vapply(problem$absorb, identical, NA, problem$cell)
  size <- length(common) + sum(absorbed_parameters(problem$absorb[!is_period]))
  small <- size <= max(6, min(32, 5e5 / length(problem$y)))
  dummies <- if (!small) find_dummies(problem$x, common)
  common <- setdiff(common, dummies$columns)
  factors <- c(problem$absorb[!is_period], dummies$codes)
  if (length(c(factors, problem$absorb)) == 0L && length(common) <= 100L) {
    return(c(problem, reduced = TRUE))
  }
  columns <- problem$x[, common, drop = FALSE]
  problem$absorb <- problem$absorb[is_period]
  y <- pooled_residuals(problem, problem$y)
  if (small) {
    # Fitted with the slopes, a few levels of a small panel lead more starts to the best partition.
    for (code in factors) columns <- cbind(columns, outer(code, unique(code)[-1L], `==`))
  } else {
    problem$absorb <- c(problem$absorb, factors)
    # Levels that lie within units hold the units' intercepts, which should move with them.
    nested <- vapply(factors, lies_within, NA, problem$unit)
    problem$unit_effects <- any(problem$unit_effects, nested)
  }
  problem <- hold_columns(problem, columns, y)
  problem$x <- cbind(problem$x[, varying, drop = FALSE], problem$active)
  problem[c("active", "columns", "reduced")] <- list(NULL, seq_len(ncol(problem$x)), TRUE)
  problem
}

#' Choose the common regressors that a search fits often, and take what it holds out of them
#' @param problem A list like those of `partition_problem()`, with the factors to hold in `absorb`.
#' @param columns A double matrix: the common regressors.
#' @param y A double matrix with one column: the outcome, net of unit and period effects.
#' @return `problem`, with a new `y` and the double matrices `active` and perhaps `held`.
#' @noRd
hold_columns <- function(problem, columns, y) {
  weights <- problem$weights %||% rep(1, length(y))
  # What the effects leave of a regressor may be rounding, which must not pass for variation.
  spread <- .Call(ffi_panel_demean, columns, list())$total
  columns <- pooled_residuals(problem, columns)
  columns <- columns[, colSums(columns^2) > 1e-14 * spread, drop = FALSE]
  first <- if (ncol(columns) > 100L) most_persistent(columns, problem$unit, 10L)
  if (!is.null(first)) {
    problem$held <- orthonormal_columns(columns[, -first, drop = FALSE], weights)
    columns <- columns[, first, drop = FALSE]
  }
  net_of_held <- function(x) {
    if (is.null(first)) x else x - problem$held %*% crossprod(problem$held, weights * x)
  }
  problem$active <- orthonormal_columns(net_of_held(columns), weights)
  problem$y <- c(net_of_held(pooled_residuals(problem, y)))
  # The held part of the pooled fit is one more regressor, for starts and jumps to scale.
  if (sum((y - problem$y)^2) > 1e-10 * sum(y^2)) {
    problem[c("active", "y")] <- list(cbind(problem$active, y - problem$y), c(y))
  }
  problem
}

#' Find the runs of three or more indicators that no row has two of
#' @param x A double matrix.
#' @param columns An integer vector: the columns to look at, in order.
#' @return A list: `codes`, an integer vector for each run, with 1 for a row that has none of its
#'   indicators; and `columns`, those in any run.
#' @noRd
find_dummies <- function(x, columns) {
  found <- list(codes = list(), columns = integer())
  run <- integer()
  code <- rep(1L, nrow(x))
  for (j in c(columns, NA)) {
    rows <- if (!is.na(j)) which(x[, j] != 0)
    is_indicator <- !is.na(j) && all(x[rows, j] == 1)
    if (length(run) > 0L && (!is_indicator || any(code[rows] > 1L))) {
      if (length(run) >= 3L) found <- Map(c, found, list(list(code), run))
      run <- integer()
      code <- rep(1L, nrow(x))
    }
    if (is_indicator) {
      run <- c(run, j)
      code[rows] <- length(run) + 1L
    }
  }
  found
}

#' The regressors that change least from a unit's row to its next, and so most resemble its group
#' @param net A double matrix.
#' @param unit An integer vector on its rows.
#' @param count A whole number.
#' @return An integer vector of `count` columns.
#' @noRd
most_persistent <- function(net, unit, count) {
  later <- which(unit[-1L] == unit[-length(unit)]) + 1L
  persistence <- vapply(seq_len(ncol(net)), function(j) {
    sum(net[later, j] * net[later - 1L, j]) / sum(net[, j]^2)
  }, 0)
  order(-persistence)[seq_len(count)]
}

#' A basis for the columns of a double matrix, orthonormal under a double vector of weights
#' @noRd
orthonormal_columns <- function(x, weights) {
  if (ncol(x) == 0L) {
    return(x)
  }
  run <- native_run("Preparing the search", FALSE)
  basis <- .Call(ffi_weighted_basis, x, matrix(0, 0L, ncol(x)), NULL, weights, run)
  sound <- diag(basis$r)^2 > 1e-14 * colSums(basis$r^2)
  if (all(sound)) basis$q else orthonormal_columns(x[, sound, drop = FALSE], weights)
}
