# Auxiliary regressions at a partition, for tests and checks.

#' Columns net of all a problem's effects, times the square roots of its weights
#' @param problem A list from `partition_problem()`.
#' @param group An integer vector: each unit's group. No group is empty.
#' @param columns A double matrix on the rows.
#' @return A double matrix like `columns`. One that the effects absorb, to rounding, is zero.
#' @noRd
weighted_net <- function(problem, group, columns) {
  net <- partial_out(problem, group, unweighted_effects(problem, group, max(group)), columns)$net
  total <- .Call(ffi_panel_demean, columns, list())$total
  net[, total == 0 | colSums(net^2) <= 1e-12 * total] <- 0
  if (is.null(problem$weights)) net else net * sqrt(problem$weights / mean(problem$weights))
}

#' The inverse of the cross-product of a double matrix, with zeros for its collinear columns
#' @noRd
inverse_products <- function(x) {
  products <- score_products(x)
  scale <- sqrt(diag(products))
  scale <- tcrossprod(ifelse(scale > 0, 1 / scale, 0))
  inverse <- 0 * products
  if (any(scale > 0)) {
    parts <- qr(products * scale, tol = 1e-10)
    kept <- parts$pivot[seq_len(parts$rank)]
    inverse[kept, kept] <- solve((products * scale)[kept, kept], tol = 0)
  }
  inverse * scale
}

#' The fitted values (a double matrix) of the columns of `x` on those of `z`
#' @noRd
project_columns <- function(x, z) {
  z %*% (inverse_products(z) %*% crossprod(z, x))
}

#' Least squares, or two-stage least squares, with a problem's effects and weights
#' @inheritParams weighted_net
#' @param y A double vector on the rows.
#' @param x,z Double matrices on the rows: regressors, and instruments or `NULL`.
#' @return A list: `coefficients`, `NA` where not identified; `bread`; the regressors' `spread` over
#'   that of the residuals; and, as from `weighted_net()`, `residuals` and `fitted_x`.
#' @noRd
regress_net <- function(problem, group, y, x, z = NULL) {
  net <- weighted_net(problem, group, cbind(y, x, z, deparse.level = 0L))
  y <- net[, 1L]
  fitted_x <- x <- net[, 1L + seq_len(ncol(x)), drop = FALSE]
  if (!is.null(z)) fitted_x <- project_columns(x, net[, -seq_len(1L + ncol(x)), drop = FALSE])
  bread <- inverse_products(fitted_x)
  coefficients <- drop(bread %*% crossprod(fitted_x, y))
  residuals <- y - drop(x %*% coefficients)
  list(
    coefficients = replace(coefficients, diag(bread) == 0, NA), bread = bread,
    residuals = residuals, fitted_x = fitted_x, spread = sqrt(colSums(x^2) / sum(residuals^2))
  )
}
