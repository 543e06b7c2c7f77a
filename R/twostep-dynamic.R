# The correction of a linear model with unit effects and lags of the outcome. The model itself says
# how long a shock lasts, so the bias of the score is known exactly for any number of periods.

#' The order of each lag of the outcome, if a model's feedback is that of an autoregression
#' @inheritParams feedback_lags
#' @return An integer vector like `outcome_lags()`, or `NULL`.
#' @noRd
autoregressive_orders <- function(panel, settings) {
  linear <- identical(native_family(settings$family), "gaussian") && !has_factor(settings)
  orders <- if (linear && !is.numeric(settings$bias_lags)) outcome_lags(panel)
  plain <- any(orders > 0L, na.rm = TRUE) && !any(orders < 0L, na.rm = TRUE) &&
    !any(is.na(orders) & uses_lagged_outcome(panel))
  if (plain) orders
}

#' How far a unit's shocks move its mean of each lag
#' @inheritParams correct_autoregression
#' @param orders An integer vector: the lags.
#' @return A list: `kind`, each unit's pattern of periods and weights; and `at`, a function of the
#'   lags' slopes that returns a matrix, patterns by lags, per unit of the shocks' variance.
#' @noRd
shock_responses <- function(design, orders) {
  steps <- design$steps
  check_memory(24 * design$n_units * length(steps), "The correction", "Use fewer periods.", NULL)
  weights <- matrix(0, design$n_units, length(steps))
  weights[cbind(design$unit, design$time)] <- design$weights %||% 1
  weights <- weights / rowSums(weights)
  key <- drop(weights %*% sqrt(2 + seq_along(steps) / pi))
  kind <- match(key, unique(key))
  weights <- weights[!duplicated(key), , drop = FALSE]
  distance <- outer(steps, steps, `-`)
  list(kind = kind, at = function(slopes) {
    polynomial <- sum_by(slopes, orders, max(orders))[, 1L]
    response <- c(0, stats::filter(c(1, numeric(max(distance))), polynomial, "recursive"))
    matrix(vapply(orders, function(order) {
      lasting <- array(response[pmax(distance - order + 2, 1)], dim(distance))
      rowSums(weights %*% lasting * (weights > 0))
    }, numeric(nrow(weights))), nrow(weights))
  })
}

#' Solve the unbiased score of an autoregression, by Newton's method from least squares
#' @inheritParams group_slopes
#' @param orders An integer vector from `autoregressive_orders()`.
#' @return A list like `step`, or `NULL` if there is no root, as may happen near a unit root. It has
#'   each row's `scores`, scaled so that the usual bread turns them into their influence.
#' @noRd
correct_autoregression <- function(design, step, orders) {
  kept <- which(!is.na(step$slopes))
  lags <- which(!is.na(orders[kept]))
  if (length(lags) == 0L) {
    return(NULL)
  }
  responses <- shock_responses(design, orders[kept][lags])
  kind <- responses$kind[design$unit]
  weights <- design$weights %||% rep(1, length(kind))
  x <- design$x[, kept, drop = FALSE]
  means <- unit_fit(design, step, weights, weights * x)
  x <- x - means
  # Scaled columns keep the equations well conditioned.
  size <- sqrt(colSums(weights * x^2))
  x <- x / rep(size, each = nrow(x))
  hessian <- crossprod(x, weights * x)
  share <- weights / pmax(tabulate(design$unit) - 1L, 1L)[design$unit]
  at <- function(move) responses$at(step$slopes[kept][lags] + (move / size)[lags])
  move <- numeric(length(kept))
  for (iteration in 1:50) {
    residuals <- design$y - step$index - drop(x %*% move)
    variances <- sum_by(share * residuals^2, kind, max(kind))[, 1L]
    bias <- t(t(at(move)) / size[lags])
    gradient <- -drop(hessian %*% move)
    gradient[lags] <- gradient[lags] + colSums(variances * bias)
    jacobian <- hessian
    jacobian[lags, ] <- jacobian[lags, ] +
      2 * crossprod(bias, sum_by(x, kind, max(kind), share * residuals))
    for (j in lags) {
      width <- 1e-6 * size[j] * (seq_along(move) == j)
      rise <- colSums(variances * (at(move + width) - at(move - width))) / (2 * width[j])
      jacobian[lags, j] <- jacobian[lags, j] - rise / size[lags]
    }
    # Past the point at which the score stops falling, any root is spurious.
    if (!isTRUE(det(jacobian) > 1e-10 * det(hessian))) {
      return(NULL)
    }
    change <- solve(jacobian, gradient)
    if (sum(change^2) <= 1e-14 * row_scale(design, step)) {
      scores <- weights * residuals * x
      scores[, lags] <- scores[, lags] + share * residuals^2 * bias[kind, , drop = FALSE]
      step$scores <- 0 * design$x
      step$scores[, kept] <- scores %*% t(size * hessian %*% solve(jacobian))
      first <- !duplicated(design$unit)
      step$effects[step$group] <- step$effects[step$group] -
        drop(means[first, , drop = FALSE] %*% (move / size))
      step$slopes[kept] <- step$slopes[kept] + move / size
      step[c("index", "value")] <- list(design$y - residuals, -sum(weights * residuals^2) / 2)
      return(step)
    }
    move <- move + change
  }
  NULL
}
