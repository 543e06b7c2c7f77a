# Weighted least squares on an orthonormal basis, net of the means of one classification.
# A "level" is a class of it: the whole sample for an intercept, a period, or a group in a period.

#' The weights and levels of the rows of a regression
#'
#' @param n_rows A whole number.
#' @param weights A double vector over the rows, or `NULL`. A row of weight zero plays no part.
#' @param level An integer vector with each row's level, from 1; or `NULL` if there is one at most.
#' @param n_levels An integer. It is 0 without an intercept, or if the effects are already removed.
#' @return A list: `level`, `n_levels`, and `row_weight`, which sums to one.
#' @noRd
level_frame <- function(n_rows, weights = NULL, level = NULL, n_levels = max(0L, level)) {
  list(
    level = level %||% rep(1L, n_rows), n_levels = n_levels,
    row_weight = if (is.null(weights)) rep(1 / n_rows, n_rows) else weights / sum(weights)
  )
}

#' Sums, and weighted means, of a double vector or matrix at each level of a `level_frame()`
#' @return A double matrix, levels by columns, with zeros for a level that has no rows.
#' @noRd
level_sums <- function(x, frame, weight = NULL) {
  if (frame$n_levels > 0L) sum_by(x, frame$level, frame$n_levels, weight) else matrix(0, 0, NCOL(x))
}

#' @rdname level_sums
#' @noRd
level_means <- function(x, frame) {
  mass <- pmax(c(level_sums(frame$row_weight, frame)), .Machine$double.xmin)
  level_sums(x, frame, frame$row_weight) / mass
}

#' An orthonormal basis for some columns, net of the levels
#'
#' Columns that depend on the earlier ones are refused.
#'
#' @param x A double matrix with column names.
#' @param frame A list from `level_frame()`.
#' @param stage `NULL`, or the list from `fit_first_stage()` whose fitted values are in `x`.
#' @param call The frame or call to blame.
#' @return A list: `q`, the basis, with `centred x = q r`; `r`, upper triangular, and `r_inverse`;
#'   and the `means` of the levels.
#' @noRd
weighted_basis <- function(x, frame, stage = NULL, call = parent.frame()) {
  means <- level_means(x, frame)
  native <- native_run("Preparing the regressors", FALSE)
  basis <- .Call(ffi_weighted_basis, x, means, frame$level, frame$row_weight, native)
  # What was taken out of a column leaves rounding, which must not pass for variation.
  removed <- colSums(means^2)
  at <- stage$endogenous
  if (!is.null(at)) removed[at] <- removed[at] + colSums(frame$row_weight * stage$residuals^2)
  dependent <- colnames(x)[diag(basis$r)^2 <= 1e-20 * colSums(basis$r^2) + 1e-26 * removed]
  if (length(dependent) > 0L) {
    abort(if (is.null(stage)) {
      "In the weighted sample, {.var {dependent}} {?is/are} collinear with the other columns."
    } else {
      c(
        "The instruments do not identify the effect of {.var {colnames(stage$fitted)}}.",
        x = "The first stage's fitted values are collinear with the other regressors.",
        i = "Each endogenous regressor needs an excluded instrument that moves it."
      )
    }, class = "latentpanel_error_data", call = call)
  }
  r_inverse <- if (ncol(x) > 0L) backsolve(basis$r, diag(ncol(x))) else basis$r
  c(basis, list(r_inverse = r_inverse, means = means))
}

#' Weighted least squares on the levels and a basis
#'
#' @param y A double matrix.
#' @param basis A list from `weighted_basis()`.
#' @param frame A list from `level_frame()`.
#' @return A list: `residuals`, like `y`; and for each column of `y`, the `loadings` on the basis,
#'   and the `coefficients` of the levels and of the columns that the basis was made from.
#' @noRd
project_on_basis <- function(y, basis, frame) {
  means <- level_means(y, frame)
  if (frame$n_levels > 0L) y <- y - means[frame$level, , drop = FALSE]
  loadings <- crossprod(basis$q, y * frame$row_weight)
  slopes <- basis$r_inverse %*% loadings
  list(
    residuals = unname(if (length(loadings) > 0L) y - basis$q %*% loadings else y),
    loadings = loadings, coefficients = unname(rbind(means - basis$means %*% slopes, slopes))
  )
}
