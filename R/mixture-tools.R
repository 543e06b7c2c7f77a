# What other packages' tools need from a mixture.

#' @export
shift_fit.mgfe <- function(fit, change) {
  fit$slopes_by_group <- fit$slopes_by_group + t(change$slopes)
  fit$paths <- fit$paths + change$effects
  fit$effects <- fit$effects + change$effects
  fit
}

#' @export
shift_fit.mix_reg <- function(fit, change) {
  fit$lines <- fit$lines + cbind(if (fit$panel$intercept) change$effects else 0, change$slopes)
  fit$effects <- fit$effects + change$effects
  fit
}

#' @export
share_scores.latentpanel_mixture <- function(fit, parts, clusters) {
  share_influence(fit, parts, clusters, NULL)
}

# The inverse of the information, which is no variance under sampling weights.
#' @export
classical_variance.mix_reg <- function(fit) {
  if (is.null(fit$panel$weights)) list(matrix = fit_scores(fit)$inverse)
}
