# A search fits a few common slopes after every sweep, at a cost that grows with their square. The
# others, and all factors, are held fixed between refits (see src/partition/held.h).

#' The most common slopes that a search fits after every sweep, and how many if there are more
#' @noRd
most_active <- 6L
fewest_active <- 3L

#' The same problem in the form that is quickest to search
#'
#' The columns are replaced by others with the same span, so each partition keeps its objective.
#' @param problem A list from `partition_problem()`, or from this function.
#' @return A list like `problem`. Dummies may have become factors in `absorb`, and other regressors
#'   the columns of the double matrix `held`. The outcome and the common regressors that remain are
#'   net of both.
#' @noRd
search_problem <- function(problem) {
  varying <- problem$columns[seq_len(problem$n_varying)]
  common <- setdiff(problem$columns, varying)
  if (isTRUE(problem$reduced) || (length(common) <= most_active && length(problem$absorb) == 0L)) {
    return(problem)
  }
  if (length(common) > most_active) {
    dummies <- find_dummies(problem$x, common)
    problem$absorb <- c(problem$absorb, dummies$codes)
    common <- setdiff(common, dummies$columns)
  }
  # Levels that lie within units hold the units' intercepts, which should move with them.
  problem$unit_effects <- problem$unit_effects || any(vapply(problem$absorb, function(code) {
    all(replace(integer(max(code)), code, problem$unit)[code] == problem$unit)
  }, NA))

  columns <- cbind(problem$x[, common, drop = FALSE], problem$y, deparse.level = 0L)
  net <- pooled_residuals(problem, columns)
  # What the effects leave of a regressor may be rounding, which must not pass for variation.
  spread <- .Call(ffi_panel_demean, columns, list())$total
  net <- net[, c(utils::head(colSums(net^2) > 1e-14 * spread, -1L), TRUE), drop = FALSE]
  if (ncol(net) > most_active + 1L) {
    active <- c(most_persistent(net, problem$unit, fewest_active), ncol(net))
    weights <- problem$weights %||% rep(1, nrow(net))
    problem$held <- orthonormal_columns(net[, -active, drop = FALSE], weights)
    net <- net[, active, drop = FALSE]
    net <- net - problem$held %*% crossprod(problem$held, weights * net)
  }
  problem$x <- cbind(problem$x[, varying, drop = FALSE], net[, -ncol(net), drop = FALSE])
  problem[c("y", "columns", "reduced")] <- list(net[, ncol(net)], seq_len(ncol(problem$x)), TRUE)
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
#' @param net A double matrix with the outcome last.
#' @param unit An integer vector on its rows.
#' @param count A whole number.
#' @return An integer vector of `count` columns.
#' @noRd
most_persistent <- function(net, unit, count) {
  later <- which(unit[-1L] == unit[-length(unit)]) + 1L
  persistence <- vapply(seq_len(ncol(net) - 1L), function(j) {
    sum(net[later, j] * net[later - 1L, j]) / sum(net[, j]^2)
  }, 0)
  order(-persistence)[seq_len(count)]
}

#' A basis for the columns of a double matrix, orthonormal under a double vector of weights
#' @noRd
orthonormal_columns <- function(x, weights) {
  run <- native_run("Preparing the search", FALSE)
  basis <- .Call(ffi_weighted_basis, x, matrix(0, 0L, ncol(x)), NULL, weights, run)
  sound <- diag(basis$r)^2 > 1e-14 * colSums(basis$r^2)
  if (all(sound)) basis$q else orthonormal_columns(x[, sound, drop = FALSE], weights)
}
