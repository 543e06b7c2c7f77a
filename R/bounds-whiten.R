# Each unit's own coordinates, in which its regressors are orthonormal. Everything is vectorised
# over units: a unit's vector is a row of a matrix, and a unit's matrix is a list of such columns.

#' Take a list of orthonormal columns out of another, unit by unit
#'
#' @param column A double matrix, units by periods.
#' @param basis A list of such matrices, orthonormal within each unit.
#' @return A list: `rest`, like `column`, and `amounts`, a units by `length(basis)` matrix.
#' @noRd
project_units <- function(column, basis) {
  amounts <- matrix(0, nrow(column), length(basis))
  # The second pass restores the orthogonality that cancellation took from the first.
  for (j in rep(seq_along(basis), 2L)) {
    amount <- rowSums(column * basis[[j]])
    column <- column - amount * basis[[j]]
    amounts[, j] <- amounts[, j] + amount
  }
  list(rest = column, amounts = amounts)
}

#' The QR decomposition of each unit's regressors
#'
#' @param x A list of double matrices, units by periods: the regressors, zero where unseen.
#' @return A list. `q` is like `x`. `inverse` is a list of units by regressors matrices, the rows of
#'   the inverse of the triangular factor. `collinear` is a logical vector over units.
#' @noRd
decompose_units <- function(x) {
  n <- nrow(x[[1L]])
  q <- list()
  inverse <- rep(list(matrix(0, n, length(x))), length(x))
  collinear <- logical(n)
  for (j in seq_along(x)) {
    part <- project_units(x[[j]], q)
    size <- sqrt(rowSums(part$rest^2))
    collinear <- collinear | size <= 1e-7 * sqrt(rowSums(x[[j]]^2))
    size[collinear] <- 1
    inverse[[j]][, j] <- 1 / size
    for (i in seq_along(q)) {
      earlier <- inverse[[i]][, seq_along(q), drop = FALSE]
      inverse[[i]][, j] <- -rowSums(earlier * part$amounts) / size
    }
    q[[j]] <- part$rest / size
  }
  list(q = q, inverse = inverse, collinear = collinear)
}

#' A weighted sum of matrices
#'
#' @param columns A list of double matrices of one size.
#' @param weights A double vector with an element for each, or a matrix with a row for each unit.
#' @return A double matrix.
#' @noRd
combine_units <- function(columns, weights) {
  weights <- matrix(weights, ncol = length(columns))
  Reduce(`+`, lapply(seq_along(columns), function(j) weights[, j] * columns[[j]]))
}

#' Add each unit's coordinates to an equation
#'
#' A unit's fitted values are Q (b + spread * z), where b is its least-squares fit and z is the
#' unknown. `spread` is the size of a unit's pooled residuals, so z is of order one.
#'
#' @param equation A list with `y`, a units by periods matrix, and `x`, a list of them.
#' @return `equation`, with `q` and `inverse` as in `decompose_units()`, `b` and `spread`.
#' @noRd
whiten_equation <- function(equation) {
  equation[c("q", "inverse")] <- decompose_units(equation$x)[c("q", "inverse")]
  equation$b <- project_units(equation$y, equation$q)$amounts
  pooled <- stats::.lm.fit(flatten_units(equation$x), c(equation$y))$residuals
  equation$spread <- sqrt(max(sum(pooled^2), 1e-12 * sum(equation$y^2)) / nrow(equation$y))
  equation
}

#' Stack a list of matrices as the columns of one
#'
#' @param columns A list of double matrices of one size.
#' @return A double matrix.
#' @noRd
flatten_units <- function(columns) {
  matrix(unlist(columns, use.names = FALSE), ncol = length(columns))
}

#' Reflect each unit's coordinates so that a combination of its coefficients depends on z_1 alone
#'
#' @param equation A result of `whiten_equation()`.
#' @param weights A double vector: the combination.
#' @return `equation`, in the new coordinates.
#' @noRd
align_equation <- function(equation, weights) {
  mirror <- combine_units(equation$inverse, weights)
  mirror <- mirror / sqrt(rowSums(mirror^2))
  mirror[, 1L] <- mirror[, 1L] + ifelse(mirror[, 1L] < 0, -1, 1)
  mirror <- mirror * sqrt(2 / rowSums(mirror^2))
  reflect <- function(rows) rows - rowSums(rows * mirror) * mirror
  along <- combine_units(equation$q, mirror)
  equation$q <- lapply(seq_along(equation$q), function(j) equation$q[[j]] - mirror[, j] * along)
  equation$inverse <- lapply(equation$inverse, reflect)
  equation$b <- reflect(equation$b)
  equation
}

#' A combination of a unit's coefficients, as a function of its coordinates
#'
#' @param equation A result of `whiten_equation()`.
#' @param form A list: the combination is `shift` plus `weights` times the coefficients.
#' @return A double matrix with a row for each unit: the constant, then the slope on each z.
#' @noRd
form_in_coordinates <- function(equation, form) {
  slopes <- combine_units(equation$inverse, form$weights)
  cbind(form$shift + rowSums(slopes * equation$b), equation$spread * slopes)
}

#' Each unit's instruments times a series, S e
#'
#' @param equation A list. `instruments` is a units by conditions matrix and `period` says which
#'   period each column multiplies. If they are `NULL`, the regressors `x` and `common` are the
#'   instruments, and products are summed over periods.
#' @param series A double matrix, units by periods.
#' @return A double matrix, units by conditions.
#' @noRd
instrument_products <- function(equation, series) {
  if (is.null(equation$instruments)) {
    return(flatten_units(lapply(c(equation$x, equation$common), function(x) rowSums(x * series))))
  }
  equation$instruments * series[, equation$period, drop = FALSE]
}
