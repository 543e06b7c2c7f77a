# The second step for a family that has no compiled code: each step of Fisher scoring is a weighted
# least-squares fit by the compiled Gaussian model.

#' The rows that a family predicts perfectly
#'
#' Which effects and slopes are infinite depends on the outcomes and the regressors, not on the
#' link. So a logit or Poisson fit settles it for any family with the same limits.
#' @inheritParams fit_cells
#' @return A list from `fit_native()`, or `NULL` if the family has no such rows.
#' @noRd
family_limits <- function(design, group, call) {
  family <- design$family
  ends <- suppressWarnings(c(
    family$linkfun(0), if (family_distribution(family) == "binomial") family$linkfun(1)
  ))
  if (!isTRUE(ends[1L] < -1e10) || min(design$y) != 0) {
    return(NULL)
  }
  design$native <- if (isTRUE(ends[2L] > 1e10)) "logit" else "poisson"
  design["offset"] <- list(NULL)
  fit_native(design, group, call)
}

# Fisher scoring with step halving.
#' @export
solve_cells.cells_family <- function(design, group, previous, call) {
  limits <- family_limits(design, group, call)
  open <- if (is.null(limits)) rep(TRUE, length(design$y)) else is.finite(limits$index)
  if (!any(open)) {
    return(limits)
  }
  state <- family_start(design, group, open, call)
  working <- design
  working$native <- "gaussian"
  for (iteration in seq_len(500L)) {
    rows <- family_rows(design, state$index)
    working$weights <- rows$information
    working$y <- ifelse(rows$information > 0, state$index + rows$score / rows$information, 0)
    target <- fit_native(working, group, call)
    gain <- sum((rows$information * (target$index - state$index)^2)[open])
    noise <- mean((rows$information * ((working$y - state$index)^2 + 1e-10 * state$index^2))[open])
    state <- family_step(design, state, target, open)
    if (is.null(state)) break
    if (gain <= 1e-15 * noise) {
      return(finish_family(state, target, limits))
    }
  }
  abort(c(
    "The second step did not converge for the {describe_family(design$family)}.",
    i = "The maximum may lie where a fitted mean leaves the family's range. Try another link."
  ), class = "latentpanel_error_convergence", call = call)
}

#' The start of Fisher scoring: zero slopes, and effects that fit each cell's mean
#' @inheritParams fit_cells
#' @param open A logical vector: the rows whose index is finite.
#' @return A list of `slopes`, `effects`, `index` and `value`.
#' @noRd
family_start <- function(design, group, open, call) {
  cell <- row_cells(design, group)
  offset <- design$offset %||% 0
  weights <- (design$weights %||% 1) * open
  sums <- sum_by(weights * cbind(1, design$y, offset), cell, max(group) * design$n_blocks)
  held <- sums[, 1L] > 0
  effects <- rep(NA_real_, length(held))
  effects[held] <- suppressWarnings(design$family$linkfun(sums[held, 2L] / sums[held, 1L])) -
    sums[held, 3L] / sums[held, 1L]
  index <- ifelse(open, effects[cell] + offset, ifelse(design$y > 0, Inf, -Inf))
  value <- family_value(design, index, open)
  if (!is.finite(value)) {
    abort(c(
      "The mean outcome of some group is outside the range of the {design$family$link} link.",
      i = "Use another link, or fewer groups or effects."
    ), class = "latentpanel_error_data", call = call)
  }
  slopes <- numeric(max(cell_positions(design, max(group)), 0L))
  list(slopes = slopes, effects = effects, index = index, value = value)
}

#' Minus half the deviance
#' @inheritParams family_start
#' @param index A double vector, each row's linear predictor.
#' @return A number: `-Inf` if a mean is outside the family's range.
#' @noRd
family_value <- function(design, index, open) {
  family <- design$family
  index <- index[open]
  is_valid <- function(test, x) all(is.finite(x)) && (is.null(test) || test(x))
  if (!is_valid(family$valideta, index) || !is_valid(family$validmu, family$linkinv(index))) {
    return(-Inf)
  }
  weights <- design$weights[open] %||% rep(1, length(index))
  -sum(family$dev.resids(design$y[open], family$linkinv(index), weights)) / 2
}

#' Move towards the least-squares solution as far as the deviance does not rise
#' @inheritParams family_start
#' @param state A list as from `family_start()`.
#' @param target A list from `fit_native()`.
#' @return A list like `state`, or `NULL` if no step will do.
#' @noRd
family_step <- function(design, state, target, open) {
  target$slopes[is.na(target$slopes)] <- 0
  for (share in 2^-(0:40)) {
    towards <- function(part) state[[part]] + share * (as.vector(target[[part]]) - state[[part]])
    index <- ifelse(open, towards("index"), state$index)
    value <- family_value(design, index, open)
    if (isTRUE(value >= state$value - 1e-12 * (abs(state$value) + 1e-3))) {
      return(
        list(slopes = towards("slopes"), effects = towards("effects"), index = index, value = value)
      )
    }
  }
  NULL
}

#' Mark what is missing or infinite in the result of Fisher scoring
#' @inheritParams family_step
#' @param limits The result of `family_limits()`.
#' @inherit fit_native return
#' @noRd
finish_family <- function(state, target, limits) {
  infinite <- which(is.infinite(limits$effects))
  state$effects <- matrix(replace(state$effects, infinite, limits$effects[infinite]))
  state$slopes[is.na(target$slopes)] <- NA
  c(state, list(diverged = limits$diverged %||% target$diverged))
}
