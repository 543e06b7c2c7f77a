# The pooled first stage: its fitted values, its strength, and its part in the variance.

#' Fit the first stage
#'
#' @param x A double matrix of regressors. Those that are not among the instruments are endogenous.
#' @param z A double matrix of instruments.
#' @param frame A list from `fcm_frame()`.
#' @param call The frame or call to blame.
#' @return `NULL` if no regressor is endogenous. Otherwise a list: `endogenous`, columns of `x`;
#'   their `fitted` values, and what `fcm_project()` gives; `instruments`, the names of the columns
#'   of `z` with the `n_excluded` excluded ones last; and `basis`, theirs.
#' @noRd
fcm_first_stage <- function(x, z, frame, call = parent.frame()) {
  # The two sides of the bar may name one interaction `a:b` and `b:a`.
  key <- function(columns) lapply(strsplit(colnames(columns) %||% character(), ":"), sort)
  endogenous <- which(!key(x) %in% key(z))
  if (length(endogenous) == 0L) {
    return(NULL)
  }
  excluded <- !key(z) %in% key(x)
  z <- z[, order(excluded), drop = FALSE]
  basis <- fcm_basis(z, frame)
  if (length(basis$dependent) > 0L) fcm_abort_rank(basis$dependent, NULL, call)
  fit <- fcm_project(x[, endogenous, drop = FALSE], basis, frame)
  c(fit, list(
    endogenous = endogenous, fitted = x[, endogenous, drop = FALSE] - fit$residuals,
    instruments = colnames(z), n_excluded = sum(excluded), basis = basis
  ))
}

#' Refuse columns that depend on the others
#'
#' @param dependent A character vector of their names.
#' @param first_stage A list from `fcm_first_stage()`, or `NULL`.
#' @param call The frame or call to blame.
#' @return Does not return.
#' @noRd
fcm_abort_rank <- function(dependent, first_stage, call) {
  abort(if (is.null(first_stage)) {
    "In the weighted sample, {.var {dependent}} {?is/are} collinear with the other columns."
  } else {
    c(
      "The instruments do not identify the effect of {.var {colnames(first_stage$fitted)}}.",
      x = "The first stage's fitted values are collinear with the other regressors.",
      i = "Each endogenous regressor needs an excluded instrument that moves it."
    )
  }, class = "latentpanel_error_data", call = call)
}

#' The strength of the instruments
#'
#' The cluster-robust F statistic of the excluded instruments. With several endogenous regressors,
#' each is first purged of the others by two-stage least squares, as Sanderson and Windmeijer
#' propose, so that instruments that move them all alike count as weak.
#'
#' @param design A list from `fcm_design()`, with a first stage.
#' @return A double vector named by endogenous regressor. It is `NA` with too few clusters.
#' @noRd
fcm_first_stage_f <- function(design) {
  stage <- design$first_stage
  columns <- utils::tail(seq_along(stage$instruments), stage$n_excluded)
  excluded <- stage$basis$q[, columns, drop = FALSE] * design$row_weight
  loadings <- stage$loadings[columns, , drop = FALSE]
  statistics <- vapply(seq_along(stage$endogenous), function(j) {
    purge <- replace(numeric(ncol(loadings)), j, 1)
    purge[-j] <- -qr.coef(qr(loadings[, -j, drop = FALSE]), loadings[, j])
    moments <- loadings %*% purge
    scores <- excluded * drop(stage$residuals %*% purge)
    variance <- cluster_sandwich(diag(ncol(scores)), scores, design$cluster[design$unit])
    if (anyNA(variance)) NA_real_ else sum(moments * qr.coef(qr(variance), moments))
  }, 0)
  statistics <- statistics / (stage$n_excluded - length(statistics) + 1L)
  stats::setNames(statistics, colnames(stage$fitted))
}

#' What each unit adds to the gradient by moving the first stage
#'
#' A change in the first stage acts on group g as would further regressors, the levels and the
#' instruments, whose coefficients are that change times the group's endogenous slope. So the
#' derivatives of a model with those regressors added, at coefficients of zero, give the Jacobian of
#' the gradient in the first stage's coefficients.
#'
#' @param state A list from `fcm_state()`, whose design has a first stage.
#' @return A double matrix, units by theta, to add to the scores.
#' @noRd
fcm_first_stage_scores <- function(state) {
  design <- state$design
  stage <- design$first_stage
  places <- state$map$places
  wide <- fcm_add_instruments(state)
  parameters <- matrix(fcm_to_user(state$theta, state$map), ncol = ncol(design$y))
  scores <- 0
  for (j in seq_along(stage$endogenous)) {
    jacobian <- matrix(0, length(state$theta), nrow(wide$added))
    for (k in seq_len(ncol(parameters))) {
      outcome <- (k - 1L) * nrow(parameters) + seq_len(nrow(parameters))
      for (g in seq_len(ncol(places))) {
        slope <- places[design$n_levels + stage$endogenous[j], g]
        added <- wide$added[, g] + (k - 1L) * wide$per_outcome
        jacobian <- jacobian + wide$hessian[wide$kept, added, drop = FALSE] * parameters[slope, k]
        jacobian[outcome, ] <- jacobian[outcome, ] +
          outer(state$map$forward[slope, ], wide$gradient[added])
      }
    }
    scores <- scores + fcm_through_first_stage(t(jacobian) / design$scale, j, design)
  }
  scores
}

#' The derivatives of the model with the instruments added as varying regressors
#'
#' @inheritParams fcm_first_stage_scores
#' @return A list: `gradient` and `hessian`; `kept`, the positions of the model's own coefficients;
#'   `added`, those of the levels and instruments of the first outcome, with a column for each
#'   group; and `per_outcome`, the coefficients of an outcome.
#' @noRd
fcm_add_instruments <- function(state) {
  problem <- state$problem
  q <- state$design$first_stage$basis$q
  varying <- seq_len(ncol(problem$x)) <= problem$n_varying
  n_own <- problem$n_periods + problem$n_varying
  new <- n_own + seq_len(ncol(q))
  places <- fcm_places(n_own + ncol(q), sum(!varying), problem$n_groups)
  kept <- which(rep(!seq_len(max(places)) %in% places[new, ], ncol(problem$y)))
  problem$x <- cbind(problem$x[, varying, drop = FALSE], q, problem$x[, !varying, drop = FALSE])
  problem$n_varying <- problem$n_varying + ncol(q)
  theta <- replace(numeric(max(places) * ncol(problem$y)), kept, state$theta)
  c(fcm_derivatives(problem, theta)[c("gradient", "hessian")], list(
    kept = kept, added = places[c(seq_len(state$design$n_levels), new), , drop = FALSE],
    per_outcome = max(places)
  ))
}

#' Each unit's influence on quantities that depend on one first-stage equation
#'
#' @param jacobian A double matrix with a column for each quantity: its derivatives in the
#'   coefficients of the levels, and then of the instruments' orthonormal basis.
#' @param j An integer: which endogenous regressor.
#' @param design A list from `fcm_design()`, with a first stage.
#' @return A double matrix, units by quantities.
#' @noRd
fcm_through_first_stage <- function(jacobian, j, design) {
  stage <- design$first_stage
  is_level <- seq_len(nrow(jacobian)) <= design$n_levels
  reach <- stage$basis$q %*% jacobian[!is_level, , drop = FALSE]
  if (any(is_level)) {
    levels <- jacobian[is_level, , drop = FALSE] / c(fcm_level_sums(design$row_weight, design))
    reach <- reach + levels[design$level, , drop = FALSE]
  }
  fcm_unit_sums(reach * (design$row_weight * stage$residuals[, j]), design)
}
