# The sandwich of mix_reg(). It is formed in the solver's coordinates, where the Hessian is well
# scaled.

#' Invert a Hessian in the directions in which it is curved
#' @param hessian A symmetric double matrix.
#' @param forward A double matrix, the derivative of the estimates in the parameters.
#' @param free A double matrix whose columns span the directions that the parameters may take.
#' @return A list: `inverse`; and `flat`, a logical vector of the estimates that it leaves open.
#' @noRd
mix_invert <- function(hessian, forward, free = diag(nrow(hessian))) {
  hessian <- crossprod(free, hessian %*% free)
  # A narrow group is far more curved than a wide one, so sizes count only up to a point.
  size <- sqrt(pmax(diag(hessian), 1))
  spectrum <- eigen(hessian / tcrossprod(size), symmetric = TRUE)
  curved <- spectrum$values > 1e-7
  directions <- free %*% (spectrum$vectors / size)
  moved <- (forward %*% directions)^2
  kept <- directions[, curved, drop = FALSE]
  list(
    inverse = kept %*% (t(kept) / spectrum$values[curved]),
    flat = rowSums(moved[, !curved, drop = FALSE]) > 1e-6 * rowSums(moved)
  )
}

#' The directions (columns of a double matrix) that the bounds leave free at the parameters `theta`
#' @noRd
mix_free <- function(problem, theta) {
  leader <- seq_along(theta)
  at <- problem$at[problem$places$scale, ]
  if (diff(range(theta[at])) > log(mix_bounds[["ratio"]]) - 1e-8) {
    tied <- at[pmin(theta[at] - min(theta[at]), max(theta[at]) - theta[at]) < 1e-8]
    leader[tied] <- tied[1L]
  }
  if (problem$heavy && min(abs(theta[problem$size] - log(mix_bounds[3:4]))) < 1e-8) {
    leader[problem$size] <- 0L
  }
  1 * outer(leader, setdiff(leader, 0L), "==")
}

#' The list of `fit_scores()`, by unit, with `flat` from `mix_invert()` and the `posterior`
#' @param point A list as from `mix_point()`.
#' @noRd
mix_scores <- function(point) {
  at <- point$coordinates
  found <- mix_evaluate(point$problem, point$theta, TRUE)
  inverted <- mix_invert(found$hessian, at$forward, mix_free(point$problem, point$theta))
  bread <- at$forward %*% inverted$inverse
  bread[inverted$flat, ] <- NA
  slopes <- bread[at$slopes, , drop = FALSE]
  list(
    scores = found$scores * point$problem$weight, bread = slopes, all = inverted$inverse,
    inverse = tcrossprod(slopes, at$forward[at$slopes, , drop = FALSE]),
    effects = list(bread = bread[c(at$effects), , drop = FALSE]),
    predictors = bread[at$predictors, , drop = FALSE], flat = inverted$flat,
    posterior = found$posterior
  )
}

#' @export
fit_scores.mix_reg <- function(fit, by_row = FALSE, effects = FALSE) {
  point <- mix_point(fit)
  parts <- mix_scores(point)
  if (by_row && fit$panel$n_rows > fit$panel$n_units) {
    parts$scores <- mix_row_scores(point, parts, fit$panel)
  }
  parts
}

#' Each row's part of its unit's scores, as a double matrix
#'
#' A row has its own residual's part in the coefficients and scales, and an equal part of the rest.
#' @param point A list from `mix_point()`.
#' @param parts A list from `mix_scores()`.
#' @param panel The fit's panel.
#' @noRd
mix_row_scores <- function(point, parts, panel) {
  problem <- point$problem
  remedy <- "Use clusters that hold whole units."
  check_memory(24 * panel$n_rows * problem$size, "The matrix of scores", remedy, NULL)
  values <- mix_values(problem, point$theta)
  places <- c(problem$places$x, problem$places$scale)
  nu <- exp(point$theta[problem$size])
  scores <- spread_over_rows(parts$scores, panel, TRUE)
  scores[, problem$at[places, ]] <- 0
  for (g in seq_len(problem$n_groups)) {
    scale <- exp(values[problem$places$scale, g])
    error <- c(problem$y - problem$x %*% values[problem$places$x, g]) / scale
    squares <- sum_by(error^2, panel$unit, panel$n_units)[, 1L]
    tail <- if (problem$heavy) ((nu + diff(panel$unit_start)) / (nu + squares))[panel$unit] else 1
    own <- cbind(tail * error / scale * problem$x, tail * error^2 - 1)
    at <- problem$at[places, g]
    scores[, at] <- scores[, at] + (problem$weight * parts$posterior[, g])[panel$unit] * own
  }
  scores
}

#' @export
mixture_posterior.mix_reg <- function(fit) {
  point <- mix_point(fit)
  function(step) mix_evaluate(point$problem, point$theta + step)$posterior
}
