# Stoye's (2020) confidence interval for a mean that has the closed form.

#' Draws of the closed form, centred on its estimate less the bias
#'
#' V, p and q are fitted to the sample, which takes too much from both E and D. A jackknife removes
#' that from the centre, E and D, which are smooth functions of means although the ends are not.
#'
#' @param closed A result of `closed_form_terms()`.
#' @param replicates A count.
#' @param call The frame to blame.
#' @return A list with an element for each form: a list of `estimate`, a vector of the centre, E and
#'   D, and `draws`, a matrix with those columns.
#' @noRd
closed_form_draws <- function(closed, replicates, call = parent.frame()) {
  n <- nrow(closed$terms$q)
  whole <- estimate <- closed_form(closed)
  group <- sample(rep_len(seq_len(50L), n))
  for (g in unique(group)) {
    estimate <- estimate - mean(group != g) * (closed_form(closed, group != g) - whole)
  }
  refit <- closed_form_refit(closed)
  draws <- bootstrap_draws(seq_len(n), replicates, refit, call = call)$draws$parts
  draws <- t(t(draws) - colMeans(draws) + c(estimate))
  lapply(seq_len(nrow(whole)), function(f) {
    list(estimate = estimate[f, ], draws = draws[, f + nrow(whole) * 0:2])
  })
}

#' The closed form as a function of the units drawn
#'
#' @inheritParams closed_form_draws
#' @return A function for `bootstrap_draws()`.
#' @noRd
closed_form_refit <- function(closed) {
  force(closed)
  function(units) list(parts = closed_form(closed, tabulate(units, length(units))))
}

#' Stoye's interval
#'
#' @param parts An element of the result of `closed_form_draws()`.
#' @param alpha A number: one less the confidence level.
#' @return A double vector of the two ends.
#' @noRd
stoye_interval <- function(parts, alpha) {
  ends <- drop(do.call(closed_form_ends, as.list(parts$estimate)))
  draws <- closed_form_ends(parts$draws[, 1L], parts$draws[, 2L], parts$draws[, 3L])
  se <- apply(draws, 2L, stats::sd)
  if (!all(se > 0)) {
    return(range(ends))
  }
  rho <- stats::cor(draws)[1L, 2L]
  outer <- ends + c(-1, 1) * stoye_critical(rho, alpha) * se
  middle <- sum(rev(se) * ends) / sum(se)
  half_width <- stats::qnorm(1 - alpha / 2) * prod(se) * sqrt(2 + 2 * rho) / sum(se)
  range(middle - half_width, middle + half_width, if (outer[1L] <= outer[2L]) outer)
}

#' The critical value of Stoye's interval
#'
#' It is the least c at which the union covers an end of the set, however wide the set. Given the
#' difference of the two ends' standardised errors, their sum must fall in an interval around the
#' set's standardised width, so the coverage is an integral over that difference alone.
#'
#' @param rho A number: the correlation of the two ends.
#' @inheritParams stoye_interval
#' @return A number, between the one-sided and the two-sided normal quantile.
#' @noRd
stoye_critical <- function(rho, alpha) {
  limits <- stats::qnorm(1 - alpha / c(1, 2))
  # The value never falls as rho rises, so it is safe to keep the sum from being degenerate.
  rho <- max(rho, -0.5)
  sd_sum <- sqrt(2 + 2 * rho)
  nodes <- seq(-6, 6, by = 0.1)
  weights <- stats::dnorm(nodes) / sum(stats::dnorm(nodes))
  width <- seq(0, 2.5, by = 0.025)^2
  excess <- function(value) {
    half <- pmax(outer(width + 2 * value, sqrt(2 - 2 * rho) * nodes, `-`), sd_sum * limits[2L])
    inside <- stats::pnorm((width + half) / sd_sum) - stats::pnorm((width - half) / sd_sum)
    min(inside %*% weights) - (1 - alpha) + 1e-8
  }
  if (excess(limits[1L]) >= 0) {
    return(limits[1L])
  }
  stats::uniroot(excess, limits, tol = 1e-5, extendInt = "upX")$root
}
