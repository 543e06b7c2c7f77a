# What other packages' tools need from a two-step fit.

#' @export
effect_keys.gfe_twostep <- function(fit) {
  index_keys(fit, TRUE, max(fit$first$block) > 1L || has_factor(fit$settings))
}

#' @export
effect_layout.gfe_twostep <- function(fit) {
  design <- fit_cell_design(fit)
  step <- fit$step
  rows <- family_rows(design, step$index)
  cell <- row_cells(design, step$group)
  effects <- c(step$effects)
  layout <- list(
    position = cbind(cell), size = length(effects), n_cells = length(effects), index = step$index,
    weights = rows$information, scores = step[["score"]] %||% rows$score,
    plain = fit$settings$bias == "none"
  )
  if (step$n_groups < fit$panel$n_units) {
    return(layout)
  }
  time <- fit$panel$time
  n_periods <- fit$panel$n_periods
  utils::modifyList(layout, if (has_factor(fit$settings)) {
    list(
      own = cell, pull = step$factor$loading[time], position = cbind(time, n_periods + time),
      loading = cbind(1, replace(effects, !is.finite(effects), 0)[cell]), size = 2L * n_periods,
      n_cells = n_periods
    )
  } else {
    own <- sort.int(unique(cell))
    list(
      own = match(cell, own), position = matrix(0L, length(cell), 0L), size = 0L,
      own_values = effects[own], own_group = if (is_linear(fit)) rep(1L, length(own))
    )
  })
}

#' @export
shift_fit.gfe_twostep <- function(fit, change) {
  step <- fit$step
  design <- fit_cell_design(fit)
  if (!is.null(step$averaged)) {
    step$averaged <- move_fit(replace(fit, "step", step["averaged"]), change$step)$step
  }
  at <- c(t(cell_positions(design, step$n_groups)))
  step$slopes[at] <- step$slopes[at] + c(change$slopes)
  cells <- if (is.null(change$own)) TRUE else sort.int(unique(row_cells(design, step$group)))
  step$effects[cells] <- step$effects[cells] + (change$own %||% change$effects)
  if (has_factor(fit$settings)) {
    by_period <- matrix(change$effects, ncol = 2L)
    step$factor$period <- step$factor$period + by_period[, 1L]
    step$factor$loading <- step$factor$loading + by_period[, 2L]
  }
  step$index <- step$index + change$rows
  fit$fitted <- family_mean(design$family, step$index)
  fit$step <- step
  fit
}

# The index goes with the slopes that coef() reports. A nonlinear mean goes with the estimates at
# which average_effects() averages, unless that corrects the average itself.
#' @export
scale_fit.gfe_twostep <- function(fit, type, variance = FALSE) {
  jackknifed <- fit$settings$bias == "jackknife"
  if (type == "link" || is_linear(fit)) {
    return(if (jackknifed && !variance) at_reported_slopes(fit) else fit)
  }
  fit$step <- averaged_step(fit$step)
  if (jackknifed || !is.null(fit$step$feedback)) {
    abort_no_method(c(
      "This fit's average effects need a correction for bias, which marginaleffects can't make.",
      i = "Use {.fn average_effects}, or {.code type = \"link\"} for effects on the index."
    ), NULL)
  }
  fit
}

#' Move the second step of a `gfe_twostep` fit to its corrected slopes. The effects follow.
#' @noRd
at_reported_slopes <- function(fit) {
  design <- fit_cell_design(fit)
  step <- fit$step
  gap <- fit$coefficients[!is.na(fit$map$slope)] - step$slopes
  gap <- unname(replace(gap, is.na(gap), 0))
  rows <- rowSums(design$x * group_slopes(design, step, gap)[row_groups(fit), , drop = FALSE])
  cell <- row_cells(design, step$group)
  fall <- own_effects(list(own = cell, weights = family_rows(design, step$index)$information), rows)
  fit$step$slopes <- step$slopes + gap
  fit$step$effects[seq_along(fall)] <- step$effects[seq_along(fall)] - fall
  fit$step$index <- step$index + rows - fall[cell]
  fit
}

#' @export
classical_variance.gfe_twostep <- function(fit) {
  design <- fit_cell_design(fit)
  rows <- family_rows(design, fit$step$index)
  dispersion <- step_dispersion(design, fit$step, rows)
  list(matrix = dispersion * variance_pieces(design, fit$step, rows)$bread, dispersion = dispersion)
}
