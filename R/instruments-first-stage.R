# The first stage of every estimator that takes instruments, and their strength.
#
# Effects are either the levels of the frame, or removed from `x` and `z` beforehand. A first stage
# for one group takes that group's rows, or its membership as the frame's weights.

#' Which columns of a panel's `x` are not among its instruments, as a named logical vector
#' @noRd
is_endogenous <- function(panel) {
  columns <- exogenous_columns(panel) %||% seq_len(ncol(panel$x))
  stats::setNames(is.na(columns), colnames(panel$x))
}

#' Regress the endogenous regressors on the instruments
#'
#' @param x,z Double matrices with column names: the regressors, and all the instruments.
#' @param endogenous A logical vector over the columns of `x`.
#' @param frame A list from `level_frame()`.
#' @param call The frame or call to blame.
#' @return `NULL` if no regressor is endogenous. Otherwise what `project_on_basis()` gives, and:
#'   `endogenous`, their columns of `x`; their `fitted` values; the instruments' `basis`;
#'   `excluded`, orthonormal combinations of it that span what the exogenous regressors do not; and
#'   the `frame`.
#' @noRd
fit_first_stage <- function(x, z, endogenous, frame, call = parent.frame()) {
  if (!any(endogenous)) {
    return(NULL)
  }
  basis <- weighted_basis(z, frame, call = call)
  stage <- project_on_basis(x[, endogenous, drop = FALSE], basis, frame)
  exogenous <- x[, !endogenous, drop = FALSE]
  if (frame$n_levels > 0L) exogenous <- exogenous - level_means(exogenous, frame)[frame$level, ]
  included <- qr(crossprod(basis$q, exogenous * frame$row_weight), tol = 0)
  c(stage, list(
    endogenous = unname(which(endogenous)), basis = basis, frame = frame,
    fitted = x[, endogenous, drop = FALSE] - stage$residuals,
    excluded = qr.Q(included, complete = TRUE)[, seq_len(ncol(z)) > ncol(exogenous), drop = FALSE]
  ))
}

#' The cluster-robust F statistics of the excluded instruments
#'
#' With several endogenous regressors, each is first purged of the others by two-stage least
#' squares (Sanderson and Windmeijer 2016), so that instruments that move them all alike count as
#' weak.
#'
#' @param stage A list from `fit_first_stage()`, or `NULL`.
#' @param cluster An integer vector, each row's cluster.
#' @return A double vector named by endogenous regressor, `NA` with too few clusters; or `NULL`.
#' @noRd
first_stage_f <- function(stage, cluster) {
  if (is.null(stage)) {
    return(NULL)
  }
  excluded <- stage$basis$q %*% stage$excluded * stage$frame$row_weight
  loadings <- crossprod(stage$excluded, stage$loadings)
  n_clusters <- sum(sum_by(stage$frame$row_weight, cluster, max(cluster)) > 0)
  statistics <- vapply(seq_along(stage$endogenous), function(j) {
    purge <- replace(numeric(ncol(loadings)), j, 1)
    purge[-j] <- -qr.coef(qr(loadings[, -j, drop = FALSE]), loadings[, j])
    moments <- loadings %*% purge
    scores <- sum_by(excluded, cluster, max(cluster), drop(stage$residuals %*% purge))
    variance <- cluster_factor(n_clusters) * crossprod(scores)
    if (anyNA(variance)) NA_real_ else sum(moments * qr.coef(qr(variance), moments))
  }, 0)
  stats::setNames(statistics / (nrow(loadings) - ncol(loadings) + 1L), colnames(stage$fitted))
}

#' Each row's influence on quantities that depend on one equation of a first stage
#'
#' @param stage A list from `fit_first_stage()`.
#' @param j An integer: which endogenous regressor.
#' @param jacobian A double matrix with a column for each quantity: its derivatives in the
#'   coefficients of the levels, and then of the instruments' basis.
#' @return A double matrix, rows by quantities.
#' @noRd
first_stage_influence <- function(stage, j, jacobian) {
  frame <- stage$frame
  is_level <- seq_len(nrow(jacobian)) <= frame$n_levels
  # The derivative of each quantity in the row's value of the regressor, over the row's weight.
  response <- stage$basis$q %*% jacobian[!is_level, , drop = FALSE]
  if (any(is_level)) {
    levels <- jacobian[is_level, , drop = FALSE] / c(level_sums(frame$row_weight, frame))
    response <- response + levels[frame$level, , drop = FALSE]
  }
  response * (frame$row_weight * stage$residuals[, j])
}

#' Words for the statistics from `first_stage_f()`, as a string or `NULL`
#' @noRd
describe_first_stage <- function(f) {
  if (!is.null(f)) toString(paste("F =", format_number(f), "for", names(f)))
}

#' The check `"instruments"`: every first-stage F statistic can be computed, and is at least 10
#'
#' @param f A double vector from `first_stage_f()`, or `NULL` for no check.
#' @param weak A character vector of cli templates, to replace the advice on weak instruments.
#' @param env The environment in which they are evaluated.
#' @param ... `class` and `signal`, for `new_check()`.
#' @noRd
instruments_check <- function(f, weak = NULL, env = environment(), ...) {
  if (is.null(f)) {
    return(NULL)
  }
  low <- f[which(f < 10)]
  advice <- if (length(low) == 0L) {
    "The instruments may be weak: their first-stage F statistic cannot be computed. There are too
     few clusters for so many instruments, or an instrument marks a single one. Use fewer."
  } else {
    weak %||% "The instruments are weak: the first-stage F statistic is
     {toString(paste(format_number(low, 3L), 'for', names(low)))}. Estimates and standard errors
     are not reliable when it is under 10. Leave out the weakest instruments, or find stronger."
  }
  new_check("instruments", isTRUE(all(f >= 10)), min(f), advice, ..., env = env)
}
