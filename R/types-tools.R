# What other packages' tools need from type fixed effects. They see the mean over the types.

#' @export
effect_keys.tfe <- function(fit) {
  fit$panel$index[2L]
}

#' @export
population_groups.tfe <- function(fit) {
  draws <- fit[["bootstrap"]]$draws$effects
  # A replicate keeps its curves at evenly spaced ranks, so the trapezoid rule gives their means.
  rule <- replace(rep(2, length(types_ranks)), c(1L, length(types_ranks)), 1)
  list(
    effects = rbind(types_mean(fit$curves$effects, fit$types)), shares = 1,
    level = if (fit$unit_effects) mean(fit$intercepts),
    draws = if (!is.null(draws)) draws %*% kronecker(diag(fit$panel$n_periods), rule / sum(rule))
  )
}

#' @export
shift_fit.tfe <- function(fit, change) {
  fit$curves$slopes <- sweep(fit$curves$slopes, 2L, change$slopes[1L, ], `+`)
  fit$curves$effects <- sweep(fit$curves$effects, 2L, change$effects, `+`)
  fit
}
