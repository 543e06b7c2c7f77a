# What other packages' tools need from a grouped fit.

#' @export
effect_keys.latentpanel_grouped <- function(fit) {
  c(index_keys(fit, TRUE, fit$settings$effects != "constant"), all.vars(fit$settings[["absorb"]]))
}

#' @export
effect_layout.latentpanel_grouped <- function(fit) {
  codes <- c(list(effect_cells(fit)), absorbed_codes(fit$panel, fit$settings))
  sizes <- c(length(fit$effects), lengths(fit$estimates[["absorbed"]]))
  weights <- regression_weights(fit)
  c(
    list(
      position = do.call(cbind, unname(Map(`+`, codes, cumsum(sizes) - sizes))), size = sum(sizes),
      n_cells = sizes[1L], index = fit$fitted, weights = weights, scores = weights * fit$residuals,
      plain = !is_corrected(fit)
    ),
    if (fit$settings$unit_effects) {
      list(own = fit$panel$unit, own_values = fit$unit_levels, own_group = fit$group)
    }
  )
}

#' @export
shift_fit.latentpanel_grouped <- function(fit, change) {
  fit$estimates$slopes <- fit$estimates$slopes + t(change$slopes)
  fit$effects <- fit$effects + change$effects[seq_along(fit$effects)]
  done <- length(fit$effects)
  for (f in seq_along(fit$estimates[["absorbed"]])) {
    levels <- fit$estimates$absorbed[[f]]
    fit$estimates$absorbed[[f]] <- levels + change$effects[done + seq_along(levels)]
    done <- done + length(levels)
  }
  if (fit$settings$unit_effects) fit$unit_levels <- fit$unit_levels + change$own
  fit
}

# wgfe() and ggfe() are for errors that are not alike, and the jackknife adds noise of its own.
#' @export
classical_variance.gfe <- function(fit) {
  if (!is_jackknifed(fit$settings)) least_squares_variance(fit)
}
