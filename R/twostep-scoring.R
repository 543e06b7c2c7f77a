# The second step for a family that has no compiled code: each step of Fisher scoring is a weighted
# least-squares fit by the compiled Gaussian model.

#' The rows that a family predicts perfectly
#'
#' Which effects and slopes are infinite depends on the outcomes and the regressors, not on the
#' link. So a logit or Poisson fit settles it for any family with the same limits.
#' @inheritParams fit_cells
#' @return A list from `fit_native()`, or `NULL` if the family has no such rows.
#' @noRd
family_limits <- function(model, group, call) {
  family <- model$family
  ends <- suppressWarnings(c(
    family$linkfun(0), if (family_distribution(family) == "binomial") family$linkfun(1)
  ))
  if (!isTRUE(ends[1L] < -1e10) || min(model$y) != 0) {
    return(NULL)
  }
  model$native <- if (isTRUE(ends[2L] > 1e10)) "logit" else "poisson"
  model["offset"] <- list(NULL)
  fit_native(model, group, call)
}

#' Fit any `family` object, by Fisher scoring with step halving
#' @inheritParams fit_native
#' @inherit fit_native return
#' @noRd
fit_family <- function(model, group, call) {
  limits <- family_limits(model, group, call)
  open <- if (is.null(limits)) rep(TRUE, length(model$y)) else is.finite(limits$index)
  if (!any(open)) {
    return(limits)
  }
  point <- family_start(model, group, open, call)
  working <- model
  working$native <- "gaussian"
  for (iteration in seq_len(500L)) {
    rows <- family_rows(model, point$index)
    working$weights <- rows$information
    working$y <- ifelse(rows$information > 0, point$index + rows$score / rows$information, 0)
    target <- fit_native(working, group, call)
    gain <- sum((rows$information * (target$index - point$index)^2)[open])
    noise <- mean((rows$information * ((working$y - point$index)^2 + 1e-10 * point$index^2))[open])
    point <- family_step(model, point, target, open)
    if (is.null(point)) break
    if (gain <= 1e-15 * noise) {
      return(finish_family(point, target, limits))
    }
  }
  abort(c(
    "The second step did not converge for the {describe_family(model$family)}.",
    i = "The maximum may lie where a fitted mean leaves the family's range. Try another link."
  ), class = "latentpanel_error_convergence", call = call)
}

#' The start of Fisher scoring: zero slopes, and effects that fit each cell's mean
#' @inheritParams fit_cells
#' @param open A logical vector: the rows whose index is finite.
#' @return A list of `slopes`, `effects`, `index` and `value`.
#' @noRd
family_start <- function(model, group, open, call) {
  cell <- row_cells(model, group)
  offset <- model$offset %||% 0
  weights <- (model$weights %||% 1) * open
  sums <- sum_by(weights * cbind(1, model$y, offset), cell, max(group) * model$n_blocks)
  held <- sums[, 1L] > 0
  effects <- rep(NA_real_, length(held))
  effects[held] <- suppressWarnings(model$family$linkfun(sums[held, 2L] / sums[held, 1L])) -
    sums[held, 3L] / sums[held, 1L]
  index <- ifelse(open, effects[cell] + offset, ifelse(model$y > 0, Inf, -Inf))
  value <- family_value(model, index, open)
  if (!is.finite(value)) {
    abort(c(
      "The mean outcome of some group is outside the range of the {model$family$link} link.",
      i = "Use another link, or fewer groups or effects."
    ), class = "latentpanel_error_data", call = call)
  }
  slopes <- numeric(max(slope_positions(model$varying, max(group)), 0L))
  list(slopes = slopes, effects = effects, index = index, value = value)
}

#' Minus half the deviance
#' @inheritParams family_start
#' @param index A double vector, each row's linear predictor.
#' @return A number: `-Inf` if a mean is outside the family's range.
#' @noRd
family_value <- function(model, index, open) {
  family <- model$family
  index <- index[open]
  is_valid <- function(test, x) all(is.finite(x)) && (is.null(test) || test(x))
  if (!is_valid(family$valideta, index) || !is_valid(family$validmu, family$linkinv(index))) {
    return(-Inf)
  }
  weights <- model$weights[open] %||% rep(1, length(index))
  -sum(family$dev.resids(model$y[open], family$linkinv(index), weights)) / 2
}

#' Move towards the least-squares solution as far as the deviance does not rise
#' @inheritParams family_start
#' @param point A list as from `family_start()`.
#' @param target A list from `fit_native()`.
#' @return A list like `point`, or `NULL` if no step will do.
#' @noRd
family_step <- function(model, point, target, open) {
  target$slopes[is.na(target$slopes)] <- 0
  for (share in 2^-(0:40)) {
    towards <- function(part) point[[part]] + share * (as.vector(target[[part]]) - point[[part]])
    index <- ifelse(open, towards("index"), point$index)
    value <- family_value(model, index, open)
    if (isTRUE(value >= point$value - 1e-12 * (abs(point$value) + 1e-3))) {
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
finish_family <- function(point, target, limits) {
  infinite <- which(is.infinite(limits$effects))
  point$effects <- matrix(replace(point$effects, infinite, limits$effects[infinite]))
  point$slopes[is.na(target$slopes)] <- NA
  c(point, list(diverged = limits$diverged %||% target$diverged))
}
