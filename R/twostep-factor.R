# Unit effects that change over time through one factor: a row's effect is d_t + a_i f_t. The step
# has the a_i as its `effects`, and `factor`, a list of `period` (d), `loading` (f), their `hessian`
# and the flag `settled`.

#' Whether a list from `twostep_settings()` asks for a factor
#' @noRd
has_factor <- function(settings) {
  identical(settings$effects, "factor")
}

# The factor is estimated first, and then held. The likelihood jumps where a loading changes sign,
# since that decides which effects are infinite. So for the factor alone, the outcomes are moved
# very slightly towards their mean, which keeps every effect finite.
#' @export
solve_cells.cells_factor <- function(design, group, previous, call) {
  n_periods <- length(design$steps)
  check_memory(
    300 * (2 * n_periods + ncol(design$x))^2, "The factor", "Use fewer periods.", call
  )
  step <- c(fit_native(design, group, call), list(group = group))
  check_informative(design, step, call)
  step$slopes[!is.na(find_collinear(design$x, list(design$unit, design$time)))] <- NA
  # Effects with a large common part would confound the factor with the period effects.
  common <- mean(step$effects[is.finite(step$effects)])
  step$effects <- step$effects - common
  step$factor <- list(period = rep(common, n_periods), loading = rep(1, n_periods))
  smooth <- design
  if (design$native != "gaussian") {
    centre <- stats::weighted.mean(design$y, design$weights %||% rep(1, length(design$y)))
    smooth$y <- design$y + 0.002 * (centre - design$y)
  }
  step <- solve_units(smooth, step, precision = 1)
  precision <- if (design$native == "gaussian") 1e-8 else 1e-3
  step <- solve_units(smooth, step, "factor", precision = precision)
  loading <- step$factor$loading
  size <- sqrt(mean(loading^2)) * if (sum(loading) < 0) -1 else 1
  step$factor[c("loading", "settled")] <- list(loading / size, step$converged)
  step$effects <- step$effects * size
  step <- solve_units(design, step)
  if (!step$converged) {
    abort(c(
      "The model with a factor did not converge.",
      i = "Look for separation within periods, or use a few groups with {.code effects = \"time\"}."
    ), class = "latentpanel_error_convergence", call = call)
  }
  step[names(step) != "group"]
}

#' The effects d_t + a_i f_t
#' @param step A list from `fit_cells()`, with a factor.
#' @param group,time Integer vectors of one length.
#' @return A double vector.
#' @noRd
factor_effects <- function(step, group, time) {
  step$factor$period[time] + step$effects[group] * step$factor$loading[time]
}

#' The free parameters (a number) that a step's factor adds: its scale and origin are arbitrary
#' @inheritParams factor_effects
#' @noRd
factor_parameters <- function(step) {
  max(2L * length(step[["factor"]]$loading) - 2L, 0L)
}

# The period effects and the factor are concentrated out with the units' effects. `project` is the
# least-squares fit on all three, as a function like `unit_fit()` of its last argument.
#' @export
variance_pieces.cells_factor <- function(design, step, rows = family_rows(design, step$index),
                                         ...) {
  weights <- rows$information
  n_periods <- length(design$steps)
  effect <- replace(step$effects, !is.finite(step$effects), 0)[step$group][design$unit]
  inverse <- pseudo_inverse(step$factor$hessian)
  project <- function(weighted) {
    own <- unit_fit(design, step, weights, weighted)
    left <- weighted - weights * own
    by_period <- function(x) sum_by(x, design$time, n_periods)
    solved <- inverse %*% rbind(by_period(left), by_period(effect * left))
    fitted <- solved[design$time, , drop = FALSE] +
      effect * solved[n_periods + design$time, , drop = FALSE]
    own + fitted - unit_fit(design, step, weights, weights * fitted)
  }
  centred <- design$x - rep(colMeans(design$x), each = length(weights))
  centred <- centred - project(weights * centred)
  hessian <- crossprod(sqrt(weights) * centred)
  score <- step[["score"]] %||% rows$score
  list(
    scores = score * centred, bread = invert_hessian(hessian, !is.na(step$slopes)),
    open = is.finite(step$index), hessian = hessian, score = score, centred = centred,
    project = project
  )
}

#' `sum_influence()` for a model with a factor, where `by_effect` is the derivative in the index
#' @inheritParams sum_influence
#' @noRd
factor_influence <- function(design, pieces, by_slope, by_effect) {
  gradient <- colSums(by_slope - by_effect[, 1L] * (design$x - pieces$centred))
  list(
    slopes = drop(pieces$scores %*% (pieces$bread %*% gradient)),
    effects = pieces$score * pieces$project(by_effect)[, 1L], gradient = gradient
  )
}

#' The correlation that a model with unit effects leaves between the residuals of adjacent rows
#'
#' It is net of the negative correlation that estimating the effects puts there.
#' @inheritParams group_slopes
#' @return A list of its `value`, and the flag `clear`: is it both above 0.02 and significant?
#' @noRd
residual_persistence <- function(design, step) {
  step <- averaged_step(step)
  rows <- family_rows(design, step$index)
  pull <- (step[["factor"]]$loading[design$time] %||% 1) * rows$information
  by_unit <- function(x) sum_by(x, design$unit, design$n_units)[, 1L]
  totals <- pmax(by_unit(pull^2 / pmax(rows$information, 1e-300)), 1e-250)[design$unit]
  dispersion <- sum(rows$score^2) / sum(rows$information - pull^2 / totals)
  before <- function(x) c(0, x[-length(x)]) * c(FALSE, diff(design$unit) == 0L)
  products <- by_unit(rows$score * before(rows$score) + dispersion * pull * before(pull) / totals)
  value <- sum(products) / (dispersion * sum(sqrt(rows$information * before(rows$information))))
  list(value = value, clear = isTRUE(value > 0.02 && sum(products) > 2.5 * sqrt(sum(products^2))))
}
