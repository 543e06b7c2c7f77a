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
#' @return A list: `scores`, units by theta; `bread`, with which a unit's influence on the user's
#'   coefficients is `-bread %*% score`; `forward`, their derivative in theta; and `flat`, a logical
#'   vector of those that a singular Hessian leaves undetermined.
#' @noRd
fcm_sandwich <- function(point, frozen = FALSE) {
  derivatives <- fcm_derivatives(point$problem, point$theta, scores = TRUE)
  scores <- derivatives$scores
  if (!frozen && !is.null(point$design$first_stage)) {
    scores <- scores + fcm_first_stage_scores(point)
  }
  spectrum <- eigen(if (frozen) derivatives$frozen else derivatives$hessian, symmetric = TRUE)
  curved <- spectrum$values > 1e-10 * spectrum$values[1L]
  forward <- kronecker(diag(ncol(point$problem$y)), point$coordinates$forward)
  moved <- forward %*% spectrum$vectors
  inverse <- t(spectrum$vectors[, curved, drop = FALSE]) / spectrum$values[curved]
  list(
    scores = scores, bread = moved[, curved, drop = FALSE] %*% inverse, forward = forward,
    flat = rowSums(moved[, !curved, drop = FALSE]^2) > 1e-10 * rowSums(moved^2)
  )
}

#' The variance of a sum of units' contributions
#'
#' @param contributions A double matrix with a row for each unit.
#' @param cluster An integer vector, each unit's cluster.
#' @return A square double matrix, `NA` with one cluster.
#' @noRd
fcm_meat <- function(contributions, cluster) {
  n_clusters <- max(cluster)
  factor <- 1
  if (n_clusters < max(length(cluster), 2L)) {
    factor <- cluster_factor(n_clusters)
    contributions <- rowsum(contributions, cluster, reorder = FALSE)
  }
  factor * .Call(ffi_crossprod, contributions, native_run("Summing the scores", FALSE))
}

#' The variance of all coefficients
#'
#' @param sandwich A list from `fcm_sandwich()`.
#' @param cluster An integer vector, each unit's cluster.
#' @return A symmetric double matrix, laid out as theta.
#' @noRd
fcm_variance <- function(sandwich, cluster) {
  variance <- sandwich$bread %*% tcrossprod(fcm_meat(sandwich$scores, cluster), sandwich$bread)
  variance <- (variance + t(variance)) / 2
  diag(variance) <- pmax(diag(variance), 0)
  variance[sandwich$flat, ] <- variance[, sandwich$flat] <- NA
  variance
}

#' The variance of all of a fit's coefficients, intercepts included
#'
#' @param fit An `fcm_reg` fit.
#' @param type A string, a type of variance from `resolve_vcov()`.
#' @param call The frame or call to blame.
#' @return A square double matrix, laid out as theta.
#' @noRd
fcm_full_variance <- function(fit, type, call = parent.frame()) {
  switch(type,
    cluster = fit$variance,
    bootstrap = stats::var(stored_draws(fit, "parameters", call)),
    fixed_weights = fcm_variance(fcm_sandwich(fcm_fit_point(fit), TRUE), fit$panel$cluster),
    abort(c(
      "A matrix in {.arg vcov} covers only the slopes.",
      i = "Name a type of variance, such as {.val cluster} or {.val bootstrap}."
    ), class = "latentpanel_error_argument", call = call)
  )
}

#' The slopes' part of a variance
#'
#' @param variance A square double matrix, laid out as theta.
#' @param at A named integer vector, the `coefficients` of `fcm_layout()`.
#' @return A square double matrix with dimnames.
#' @noRd
fcm_slope_variance <- function(variance, at) {
  structure(variance[at, at, drop = FALSE], dimnames = list(names(at), names(at)))
}

#' @export
vcov_methods.fcm_reg <- function(fit) {
  list(fixed_weights = function(fit) {
    fcm_slope_variance(fcm_full_variance(fit, "fixed_weights"), fit$layout$coefficients)
  })
}

#' @export
fit_scores.fcm_reg <- function(fit) {
  sandwich <- fcm_sandwich(fcm_fit_point(fit))
  at <- fit$layout$coefficients[!is.na(fit$coefficients)]
  if (any(sandwich$flat[at])) {
    abort("The fit has no sandwich, because its Hessian is singular.", call = NULL)
  }
  bread <- tcrossprod(sandwich$bread[at, , drop = FALSE], sandwich$forward[at, , drop = FALSE])
  scale <- sqrt(diag(bread))
  concentrate <- solve(bread / outer(scale, scale), sandwich$bread[at, , drop = FALSE] / scale)
  scores <- -tcrossprod(sandwich$scores, concentrate / scale)
  # A score belongs to a unit, so its rows get equal parts.
  scores <- scores / diff(fit$panel$unit_start)
  list(scores = scores[fit$panel$unit, , drop = FALSE], bread = bread)
}

#' Each unit's influence on the mean of the units' weighted slopes
#'
#' The mean moves with the unit's own slope, with the groups' slopes, and with every unit's weights,
#' which depend on all the coefficients and on the first stage through the distances.
#'
#' @param fit An `fcm_reg` fit.
#' @param places An integer matrix, groups by terms, of positions among all coefficients.
#' @return A double matrix, units by terms. A term's column is `NA` if the Hessian is singular in a
#'   direction that moves it.
#' @noRd
fcm_average_influence <- function(fit, places) {
  point <- fcm_fit_point(fit)
  design <- point$design
  sandwich <- fcm_sandwich(point)
  distance <- fcm_weigh(point$problem, point$theta)$distance * design$scale^2
  fitted <- fcm_group_fits(fit, design$x[, order(design$columns), drop = FALSE], design$level)
  residuals <- lapply(fitted, function(values) fit$panel$y - (fit$panel$offset %||% 0) - values)
  shares <- drop(crossprod(design$weight, fit$membership))
  apply(places, 2L, function(at) {
    slopes <- fit$parameters[at]
    own <- drop(fit$membership %*% slopes)
    # The derivative of the mean in each distance.
    pull <- design$weight * fit$membership * outer(own, slopes, "-") / ((design$m - 1) * distance)
    pull[distance == 0 | !is.null(design$known)] <- 0
    moves <- fcm_through_distances(pull, residuals, fit$parameters, point)
    gradient <- moves$gradient
    for (g in seq_along(at)) gradient[at[g]] <- gradient[at[g]] + shares[g]
    design$weight * (own - sum(shares * slopes)) + moves$first_stage -
      drop(sandwich$scores %*% crossprod(sandwich$bread, gradient)) +
      if (any(sandwich$flat[at])) NA else 0
  })
}

#' Carry derivatives in the distances back to the coefficients and the first stage
#'
#' @param pull A double matrix, units by groups: the derivatives of a quantity in the distances.
#' @param residuals A list with each group's matrix of second-stage residuals.
#' @param parameters A double vector of all coefficients.
#' @param point A list from `fcm_point()`.
#' @return A list: `gradient`, in all coefficients; and `first_stage`, each unit's influence on the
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
    influence <- influence + c(sum_by(first_stage_influence(stage, j, jacobian), design$unit, length(design$weight)))
  }
  list(gradient = c(gradient), first_stage = influence)
}
