# Confidence limits from moment inequalities: the two-step test of Romano, Shaikh and Wolf (2014),
# inverted. Each column of a matrix of Lagrangian minima has a mean of at most the lower bound.

#' The means and standard errors of a matrix's columns, in the sample and in bootstrap samples
#'
#' @param minima A list of double matrices with a row for each unit. They share the samples.
#' @param replicates A count.
#' @param call The frame to blame.
#' @return A list with an element for each matrix: a list of the vectors `mean` and `se`, and of the
#'   replicates by columns matrices `shifts`, from `mean`, and `draw_se`.
#' @noRd
inequality_draws <- function(minima, replicates, call = parent.frame()) {
  values <- do.call(cbind, minima)
  n <- nrow(values)
  means <- colMeans(values)
  centred <- values - rep(means, each = n)
  se <- pmax(sqrt(colMeans(centred^2) / n), 1e-150)
  moments <- bootstrap_draws(
    seq_len(n), replicates, column_means_refit(cbind(centred, centred^2)),
    call = call
  )$draws$means
  owner <- rep(seq_along(minima), vapply(minima, ncol, 0L))
  lapply(seq_along(minima), function(m) {
    own <- which(owner == m)
    shifts <- moments[, own, drop = FALSE]
    variance <- pmax(moments[, length(owner) + own, drop = FALSE] - shifts^2, 0)
    draw_se <- pmax(sqrt(variance / n), 1e-8 * rep(se[own], each = nrow(shifts)))
    list(mean = means[own], se = se[own], shifts = shifts, draw_se = draw_se)
  })
}

#' Column means as a function of the units drawn
#'
#' @param values A double matrix with a row for each unit.
#' @return A function for `bootstrap_draws()`.
#' @noRd
column_means_refit <- function(values) {
  force(values)
  n <- nrow(values)
  function(units) list(means = quick_crossprod(values, tabulate(units, n) / n))
}

#' The least value of a lower bound that the test does not reject
#'
#' The first step, at a tenth of the level, finds how slack each inequality surely is. The second
#' takes its critical value with that slack in place.
#'
#' @param draws An element of the result of `inequality_draws()`.
#' @param alpha A number: the one-sided level of the test.
#' @return A number, `-Inf` if there is no inequality to test.
#' @noRd
inequality_limit <- function(draws, alpha) {
  if (length(draws$mean) == 0L) {
    return(-Inf)
  }
  critical <- function(numerators, level) {
    ratios <- numerators / draws$draw_se
    largest <- ratios[cbind(seq_len(nrow(ratios)), max.col(ratios, "first"))]
    stats::quantile(largest, level, type = 6L, names = FALSE)
  }
  surely_below <- draws$mean + draws$se * critical(-draws$shifts, 1 - alpha / 10)
  limit_at <- function(value) {
    slack <- rep(pmin(surely_below - value, 0), each = nrow(draws$shifts))
    max(draws$mean - draws$se * critical(draws$shifts + slack, 1 - 0.9 * alpha))
  }
  # A value is rejected if it is below limit_at(value), which rises with the value. So from below,
  # each step passes over rejected values only, and the steps end at the least that is accepted.
  value <- limit_at(-Inf)
  for (step in seq_len(100L)) {
    previous <- value
    value <- max(value, min(limit_at(value), max(surely_below)))
    if (value - previous <= 1e-6 * min(draws$se)) break
  }
  value
}
