# The linear system of a Newton step. Matrix is loaded when these are first called.

#' The equations for a Newton step
#'
#' The potentials are free up to a constant. Doubling one diagonal entry of the Laplacian holds that
#' cell's still. It is the largest entry, because the closest points need the most exact steps.
#' @param state A list from `diagram_at()`.
#' @param weights A double vector, the areas that are wanted.
#' @return A list of the sparse `laplacian`, the right-hand side `excess`, and `weights`.
#' @noRd
newton_system <- function(state, weights) {
  diagram <- state$diagram
  n <- length(weights)
  diagonal <- diagram$column_start[-1L]
  used <- seq_len(diagonal[n])
  values <- diagram$value[used]
  held <- diagonal[which.max(values[diagonal])]
  values[held] <- 2 * values[held]
  laplacian <- Matrix::sparseMatrix(
    i = diagram$row[used], p = diagram$column_start, x = values, dims = c(n, n),
    symmetric = TRUE, index1 = FALSE, check = FALSE
  )
  # The excess sums to zero but for rounding, which must not all fall on the cell that is held.
  excess <- state$excess - weights * sum(state$excess)
  list(laplacian = laplacian, excess = excess, weights = weights)
}

#' The sparse Cholesky factor of a Laplacian
#' @param laplacian A sparse symmetric matrix.
#' @return A factor from [Matrix::Cholesky()], or `NULL` if rounding has made the matrix singular.
#' @noRd
factor_laplacian <- function(laplacian) {
  # Versions of Matrix report a zero pivot by a warning, an error or both. The warning comes from
  # inside CHOLMOD, which must be left to return. Other errors, such as a lack of memory, go on.
  singular <- FALSE
  is_pivot <- function(condition) grepl("positive|pivot|minor", conditionMessage(condition))
  cholesky <- tryCatch(
    withCallingHandlers(
      Matrix::Cholesky(laplacian, perm = TRUE, LDL = TRUE, super = FALSE),
      warning = function(condition) {
        singular <<- TRUE
        tryInvokeRestart("muffleWarning")
      }
    ),
    error = function(condition) if (!singular && !is_pivot(condition)) stop(condition)
  )
  if (!singular) cholesky
}

#' Solve with a factor
#' @param cholesky A factor from `factor_laplacian()`.
#' @param b A double vector.
#' @return A double vector.
#' @noRd
solve_factored <- function(cholesky, b) {
  as.numeric(Matrix::solve(cholesky, b, system = "A"))
}

#' A Newton step by conjugate gradients, with an earlier step's factor as the preconditioner
#'
#' A new factor costs about `sqrt(n) / 10` solves, so this gives up after half as many.
#' @param system A list from `newton_system()`.
#' @inheritParams solve_factored
#' @return A double vector, or `NULL` if the residual did not fall far enough.
#' @noRd
approximate_direction <- function(system, cholesky) {
  sizes <- function(r) c(norm = sqrt(sum(r^2)), relative = max(abs(r) / system$weights))
  residual <- system$excess
  before <- sizes(residual)
  wanted <- before * min(max(before[["relative"]], 0.01), 0.1)
  direction <- search <- 0
  last <- 1
  for (k in seq_len(max(4, sqrt(length(residual)) / 20))) {
    solved <- solve_factored(cholesky, residual)
    product <- sum(residual * solved)
    search <- solved + product / last * search
    image <- as.numeric(system$laplacian %*% search)
    stride <- product / sum(search * image)
    direction <- direction + stride * search
    residual <- residual - stride * image
    if (isTRUE(all(sizes(residual) <= wanted))) {
      return(direction)
    }
    last <- product
  }
  NULL
}
