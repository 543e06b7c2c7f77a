# The sandwich variance. It is formed in the solver's coordinates, where the Hessian is well scaled.

#' What the solver needs to stand at a solution
#'
#' @param design A list from `fcm_design()`.
#' @param parameters A double vector of all coefficients, in the user's units.
#' @param n_groups An integer.
#' @return A list: `design`, `problem`, `coordinates` and `theta`.
#' @noRd
fcm_point <- function(design, parameters, n_groups) {
  coordinates <- fcm_coordinates(design, n_groups)
  list(
    design = design, problem = fcm_problem(design, n_groups), coordinates = coordinates,
    theta = fcm_to_solver(parameters, coordinates)
  )
}

#' The point at which a fit stands
#' @param fit An `fcm_reg` fit.
#' @return A list from `fcm_point()`.
#' @noRd
fcm_fit_point <- function(fit) {
  fcm_point(fcm_design(fit$panel, fit$settings), fit$parameters, ncol(fit$membership))
}

#' The derivatives of the objective
#'
#' @param problem A list from `fcm_problem()`.
#' @param theta A double vector.
#' @param scores A flag: give each unit's part of the gradient too?
#' @return A list: `objective`, `gradient`, `hessian`, `frozen` (the Hessian with the weights held
#'   still) and `scores`.
#' @noRd
fcm_derivatives <- function(problem, theta, scores = FALSE) {
  .Call(ffi_fcm_derivatives, problem, theta, scores, native_run("Differentiating", FALSE))
}

#' The pieces of the sandwich
#'
#' @param point A list from `fcm_point()`.
#' @param frozen A flag: take the weights, and the first stage, as given?
#' @param by_row A flag: give a score for each row, and not for each unit?
#' @return A list: `scores`, with a column for each element of theta; `bread`, with which a score's
#'   influence on the user's coefficients is `-bread %*% score`; `forward`, their derivative in
#'   theta; `flat`, a logical vector of those that a singular Hessian leaves undetermined; and the
#'   Hessian's `rank`.
#' @noRd
fcm_sandwich <- function(point, frozen = FALSE, by_row = FALSE) {
  derivatives <- fcm_derivatives(point$problem, point$theta, scores = !by_row)
  scores <- if (by_row) fcm_row_scores(point) else derivatives$scores
  if (!frozen && !is.null(point$design$first_stage)) {
    scores <- scores + fcm_gather(fcm_first_stage_scores(point), point$design, by_row)
  }
  spectrum <- eigen(if (frozen) derivatives$frozen else derivatives$hessian, symmetric = TRUE)
  curved <- spectrum$values > 1e-10 * spectrum$values[1L]
  forward <- kronecker(diag(ncol(point$problem$y)), point$coordinates$forward)
  moved <- forward %*% spectrum$vectors
  inverse <- t(spectrum$vectors[, curved, drop = FALSE]) / spectrum$values[curved]
  list(
    scores = scores, bread = moved[, curved, drop = FALSE] %*% inverse, forward = forward,
    flat = rowSums(moved[, !curved, drop = FALSE]^2) > 1e-10 * rowSums(moved^2), rank = sum(curved)
  )
}

#' Each row's part of the gradient: its weighted normal equations, summed over the groups
#' @param point A list from `fcm_point()`.
#' @return A double matrix, rows by theta.
#' @noRd
fcm_row_scores <- function(point) {
  problem <- point$problem
  theta <- matrix(point$theta, ncol = ncol(problem$y))
  remedy <- "Use clusters that hold whole units."
  check_memory(24 * nrow(problem$y) * length(theta), "The matrix of scores", remedy, NULL)
  weights <- problem$weight * fcm_weigh(problem, point$theta)$membership^problem$m
  x <- problem$x
  if (problem$n_periods > 0L) x <- cbind(group_indicators(problem$period, problem$n_periods), x)
  scores <- matrix(0, nrow(x), length(theta))
  for (g in seq_len(problem$n_groups)) {
    own <- point$coordinates$places[, g]
    change <- -2 * weights[point$design$unit, g] * (problem$y - x %*% theta[own, , drop = FALSE])
    for (k in seq_len(ncol(theta))) {
      at <- own + (k - 1L) * nrow(theta)
      scores[, at] <- scores[, at] + change[, k] * x
    }
  }
  scores
}

#' A double matrix on the rows of a design, summed by unit unless `by_row`
#' @noRd
fcm_gather <- function(x, design, by_row) {
  if (by_row) x else sum_by(x, design$unit, length(design$weight))
}

#' The sandwich as `fit_scores()` gives it
#' @param sandwich A list from `fcm_sandwich()`.
#' @param at A list from `fcm_positions()`.
#' @noRd
fcm_scores <- function(sandwich, at) {
  bread <- sandwich$bread
  bread[sandwich$flat, ] <- NA
  slopes <- bread[at$slopes, , drop = FALSE]
  list(
    scores = sandwich$scores, bread = -slopes, unadjusted = TRUE,
    inverse = tcrossprod(slopes, sandwich$forward[at$slopes, , drop = FALSE]),
    effects = list(bread = -bread[c(at$effects), , drop = FALSE])
  )
}

#' @export
fit_scores.fcm_reg <- function(fit, by_row = FALSE, effects = FALSE) {
  fcm_fit_scores(fit, FALSE, by_row)
}

#' @export
vcov_methods.fcm_reg <- function(fit) {
  scores <- function(fit, by_row = FALSE, effects = FALSE) fcm_fit_scores(fit, TRUE, by_row)
  c(NextMethod(), list(fixed_weights = variance_type("taking the weights as given", scores)))
}

#' The scores of an `fcm_reg` fit, with the flags of `fcm_sandwich()`
#' @noRd
fcm_fit_scores <- function(fit, frozen, by_row) {
  at <- fcm_positions(fit$settings, length(fit$group_labels))
  fcm_scores(fcm_sandwich(fcm_fit_point(fit), frozen, by_row), at)
}

#' Each unit's influence on the mean of the units' weighted slopes
#'
#' The mean moves with the unit's own slope, with the groups' slopes, and with every unit's weights,
#' which depend on all the coefficients and on the first stage through the distances.
#'
#' @param fit An `fcm_reg` fit.
#' @inheritParams fcm_sandwich
#' @param within A logical vector of the units to average over, or `NULL` for all.
#' @param shares_only A flag: give a column for each group's share instead?
#' @return A double matrix, units or rows by the terms that vary. A term's column is `NA` if the
#'   Hessian is singular in a direction that moves it.
#' @noRd
fcm_average_influence <- function(fit, frozen, by_row, within = NULL, shares_only = FALSE) {
  point <- fcm_fit_point(fit)
  design <- point$design
  sandwich <- fcm_sandwich(point, frozen, by_row)
  places <- fcm_positions(fit$settings, length(fit$group_labels))$by_group
  places <- places[, rep(fit$settings$varying, design$n_outcomes), drop = FALSE]
  distance <- fcm_weigh(point$problem, point$theta)$distance * design$scale^2
  fitted <- fcm_group_fits(fit, design$x[, order(design$columns), drop = FALSE], design$level)
  residuals <- lapply(fitted, function(values) fit$panel$y - (fit$panel$offset %||% 0) - values)
  weight <- unit_weight_shares(fit$panel, within)
  shares <- drop(crossprod(weight, fit$membership))
  of_mean <- function(at, slopes = fit$parameters[at]) {
    own <- drop(fit$membership %*% slopes)
    # The derivative of the mean in each distance.
    pull <- weight * fit$membership * outer(own, slopes, "-") / ((design$m - 1) * distance)
    pull[distance == 0 | !is.null(design$known) | frozen] <- 0
    moves <- fcm_through_distances(pull, residuals, fit$parameters, point)
    gradient <- moves$gradient
    for (g in seq_along(at)) gradient[at[g]] <- gradient[at[g]] + shares[g]
    # A unit's own slope belongs to its rows in equal parts.
    direct <- (weight * (own - sum(shares * slopes)) / diff(design$unit_start))[design$unit]
    c(fcm_gather(direct + moves$first_stage, design, by_row)) -
      drop(sandwich$scores %*% crossprod(sandwich$bread, gradient)) +
      if (any(sandwich$flat[at])) NA else 0
  }
  if (shares_only) {
    return(apply(diag(length(shares)), 2L, of_mean, at = NULL))
  }
  apply(places, 2L, of_mean)
}

#' Carry derivatives in the distances back to the coefficients and the first stage
#'
#' @param pull A double matrix, units by groups: the derivatives of a quantity in the distances.
#' @param residuals A list with each group's matrix of second-stage residuals.
#' @param parameters A double vector of all coefficients.
#' @param point A list from `fcm_point()`.
#' @return A list: `gradient`, in all coefficients; and `first_stage`, each row's influence on the
#'   quantity through the first stage.
#' @noRd
fcm_through_distances <- function(pull, residuals, parameters, point) {
  design <- point$design
  stage <- design$first_stage
  parameters <- matrix(parameters, ncol = design$n_outcomes)
  gradient <- 0 * parameters
  in_fitted <- 0
  for (g in seq_along(residuals)) {
    at <- point$coordinates$places[, g]
    change <- -2 * pull[design$unit, g] * residuals[[g]]
    gradient[at, ] <- gradient[at, ] +
      rbind(level_sums(change, design), crossprod(design$x, change))
    slopes <- parameters[at[design$n_levels + stage$endogenous], , drop = FALSE]
    in_fitted <- in_fitted + tcrossprod(change, slopes)
  }
  influence <- 0
  for (j in seq_along(stage$endogenous)) {
    change <- in_fitted[, j]
    jacobian <- rbind(level_sums(change, design), crossprod(stage$basis$q, change))
    influence <- influence + c(first_stage_influence(stage, j, jacobian))
  }
  list(gradient = c(gradient), first_stage = influence)
}
