#' Simulate households with lognormal resources
#'
#' Draws resources whose logarithms are jointly normal with mean zero, the design with which Rivero
#' (2024, chapter 2) shows how dispersion and dependence shape a Lorenz map. A resource whose
#' logarithm has standard deviation `s` has a Gini index of `2 * pnorm(s / sqrt(2)) - 1`. If the
#' resources are uncorrelated, the overall index is the mean of theirs.
#'
#' @param n_units,n A whole number of households. `n` is another name for `n_units`.
#' @param sd A numeric vector, the standard deviation of each resource's logarithm. Its names name
#'   the columns. Without names, two resources are `income` and `wealth`, and any other number are
#'   `x1`, `x2` and so on.
#' @param correlation A number, the correlation between the logarithms of any two resources, or a
#'   correlation matrix.
#' @return A data frame with `n_units` rows and a column for each resource.
#' @examples
#' set.seed(1)
#' apart <- lorenz_map(~ income + wealth, simulate_lorenz(1000, correlation = -0.6))
#' together <- lorenz_map(~ income + wealth, simulate_lorenz(1000, correlation = 0.9))
#' c(apart = apart, together = together)
#' @export
simulate_lorenz <- function(n_units = 1000, sd = c(income = 1, wealth = 1), correlation = 0.5,
                            n = NULL) {
  n <- check_count(either_argument(n_units, n), arg = if (is.null(n)) "n_units" else "n")
  d <- length(sd)
  labels <- if (d == 2L) c("income", "wealth") else paste0("x", seq_len(d))
  labels[nzchar(names(sd))] <- names(sd)[nzchar(names(sd))]
  sd <- check_number(sd, min = 0, several = TRUE)
  root <- correlation_root(correlation, d)
  check_memory(24 * as.double(n) * d, "The sample", "Lower `n_units`.")
  logs <- matrix(stats::rnorm(as.double(n) * d), n, d) %*% root
  stats::setNames(as.data.frame(exp(logs * rep(sd, each = n))), labels)
}

#' The symmetric square root of a correlation matrix, which may be singular
#' @param correlation The user's number or matrix.
#' @param d An integer, the number of variables.
#' @param call The frame or call to blame.
#' @return A `d` by `d` double matrix.
#' @noRd
correlation_root <- function(correlation, d, call = parent.frame()) {
  values <- check_number(correlation, -1, 1, several = is.matrix(correlation), call = call)
  full <- if (is.matrix(correlation)) unname(correlation) else values + diag(1 - values, d)
  valid <- all(dim(full) == d) && isSymmetric(full) && all(abs(diag(full) - 1) < 1e-8)
  parts <- if (valid) eigen(full, symmetric = TRUE)
  if (!valid || min(parts$values) < -1e-8) {
    abort(c(
      "{.arg correlation} is not a possible correlation of {d} resource{?s}.",
      i = "Give a positive semidefinite {d} by {d} matrix with ones on its diagonal, or a number of
           at least {format_number(-1 / max(d - 1, 1))}."
    ), class = "latentpanel_error_argument", call = call)
  }
  parts$vectors %*% (sqrt(ifelse(parts$values > 1e-12, parts$values, 0)) * t(parts$vectors))
}
