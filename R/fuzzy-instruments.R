# The first stage's part in the variance of a fuzzy regression.

#' What each row adds to the gradient by moving the first stage
#'
#' A change in the first stage acts on group g as would further regressors, the levels and the
#' instruments, whose coefficients are that change times the group's endogenous slope. So the
#' derivatives of a model with those regressors added, at coefficients of zero, give the Jacobian of
#' the gradient in the first stage's coefficients.
#'
#' @param point A list from `fcm_point()`, whose design has a first stage.
#' @return A double matrix, rows by theta, to add to the scores.
#' @noRd
fcm_first_stage_scores <- function(point) {
  design <- point$design
  stage <- design$first_stage
  places <- point$coordinates$places
  wide <- fcm_add_instruments(point)
  parameters <- matrix(fcm_to_user(point$theta, point$coordinates), ncol = ncol(design$y))
  scores <- 0
  for (j in seq_along(stage$endogenous)) {
    jacobian <- matrix(0, length(point$theta), nrow(wide$added))
    for (k in seq_len(ncol(parameters))) {
      outcome <- (k - 1L) * nrow(parameters) + seq_len(nrow(parameters))
      for (g in seq_len(ncol(places))) {
        slope <- places[design$n_levels + stage$endogenous[j], g]
        added <- wide$added[, g] + (k - 1L) * wide$per_outcome
        jacobian <- jacobian + wide$hessian[wide$kept, added, drop = FALSE] * parameters[slope, k]
        jacobian[outcome, ] <- jacobian[outcome, ] +
          outer(point$coordinates$forward[slope, ], wide$gradient[added])
      }
    }
    scores <- scores + first_stage_influence(stage, j, t(jacobian) / design$scale)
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
fcm_add_instruments <- function(point) {
  problem <- point$problem
  q <- point$design$first_stage$basis$q
  varying <- seq_len(ncol(problem$x)) <= problem$n_varying
  n_own <- problem$n_periods + problem$n_varying
  new <- n_own + seq_len(ncol(q))
  places <- fcm_places(n_own + ncol(q), sum(!varying), problem$n_groups)
  kept <- which(rep(!seq_len(max(places)) %in% places[new, ], ncol(problem$y)))
  problem$x <- cbind(problem$x[, varying, drop = FALSE], q, problem$x[, !varying, drop = FALSE])
  problem$n_varying <- problem$n_varying + ncol(q)
  theta <- replace(numeric(max(places) * ncol(problem$y)), kept, point$theta)
  c(fcm_derivatives(problem, theta)[c("gradient", "hessian")], list(
    kept = kept, added = places[c(seq_len(point$design$n_levels), new), , drop = FALSE],
    per_outcome = max(places)
  ))
}
