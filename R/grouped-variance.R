# The scores and bread of a grouped fit, with the groups taken as known.

#' Where each group's slopes are among the solver's: an integer matrix, regressors by groups
#' @param fit A grouped fit.
#' @param n_groups An integer scalar.
#' @noRd
group_positions <- function(fit, n_groups = length(fit$group_labels)) {
  map_positions(coef_map(fit$settings$varying, n_groups))
}

#' Each unit's scores for the slopes, with the effects concentrated out
#' @param fit A fit from `new_grouped_fit()`.
#' @return A double matrix, units by the columns of `fit$panel$x`, before any weight 1 / sigma_g.
#' @noRd
unit_scores <- function(fit) {
  problem <- partition_problem(fit$panel, fit$settings)
  scores <- .Call(
    ffi_partition_scores, problem, fit$group, length(fit$group_labels), fit$estimates$within$means,
    score_residuals(fit)
  )
  if (is.unsorted(problem$columns)) scores[, order(problem$columns), drop = FALSE] else scores
}

#' The residuals as the scores take them: for `ggfe()`, times their group's weight matrix
#' @inheritParams unit_scores
#' @return A double vector on the panel's rows.
#' @noRd
score_residuals <- function(fit) {
  metrics <- fit$estimates[["metrics"]]
  if (is.null(metrics)) fit$residuals else apply_metrics(fit$residuals, metrics, fit$group)
}

#' The regressors, net of their own group and unit effects
#' @param problem A list from `partition_problem()`.
#' @param estimates A list from `fit_partition()`.
#' @param group An integer vector: the group whose effects to remove from each unit.
#' @return A double matrix like `problem$x`.
#' @noRd
net_regressors <- function(problem, estimates, group) {
  x <- problem$x
  for (j in seq_along(problem$columns)) {
    mix <- matrix(0, ncol(x) + 1L, nrow(estimates$effects))
    mix[j, ] <- 1
    means <- estimates$within$means[, j]
    x[, problem$columns[j]] <- .Call(ffi_partition_residuals, problem, group, mix, means)$residuals
  }
  x
}

#' @export
fit_scores.latentpanel_grouped <- function(fit, by_row = FALSE, effects = FALSE) {
  if (is_corrected(fit)) {
    return(corrected_scores(fit, by_row, effects))
  }
  if (has_absorbed(fit)) {
    return(absorbed_scores(fit, by_row, effects))
  }
  panel <- fit$panel
  estimates <- fit$estimates
  group <- if (by_row) fit$group[panel$unit] else fit$group
  scores <- if (by_row) {
    net_regressors(partition_problem(panel, fit$settings), estimates, fit$group) *
      (score_residuals(fit) * (panel$weights %||% 1))
  } else {
    unit_scores(fit)
  }
  if (inherits(fit, "wgfe")) scores <- scores * estimates$group_weights[group]
  identified <- !is.na(estimates$coefficients)
  bread <- diag(0, length(identified))
  bread[identified, identified] <- estimates$unscaled
  parts <- c(
    list(scores = scores, group = group, at = group_positions(fit), bread = bread),
    parameter_counts(fit)
  )
  if (effects && by_row) parts$effects <- effect_scores(fit, bread)
  if (effects && !by_row) add_effect_parameters(parts, fit) else parts
}

#' The parts of `fit_scores()` that make the small-sample factor, for a grouped fit or a piece
#' @noRd
parameter_counts <- function(fit) {
  list(
    n_obs = fit$panel$n_rows, n_parameters = fit$estimates$n_parameters,
    # One level stays, as the intercept.
    n_nested = fit$settings$unit_effects * (fit$panel$n_units - 1),
    factors = if (has_absorbed(fit)) {
      paths <- has_paths(fit) || !fit$settings$unit_effects
      codes <- c(if (paths) list(effect_cells(fit)), absorbed_codes(fit$panel, fit$settings))
      list(codes = codes, unit = fit$panel$unit)
    }
  )
}

#' Add the `effects` to `parts`, a list as from `fit_scores()` by row with all the slopes' columns
#' @noRd
add_row_effects <- function(parts, fit) {
  if (has_absorbed(fit)) {
    return(add_absorbed_effects(parts, fit, TRUE))
  }
  c(parts, list(effects = effect_scores(fit, parts$bread)))
}

# A few effects are quickest as parameters, by unit. Their cost then grows with the cube.
#' @export
effects_need_rows.latentpanel_grouped <- function(fit, type) {
  many <- length(fit$effects) > 400L && !has_absorbed(fit)
  type == "jackknife" || (type == "cluster" && (many || is_corrected(fit)))
}

#' Make the effects parameters of a sandwich by unit, after the slopes
#' @param parts A list as from `fit_scores()`, of the slopes.
#' @inheritParams unit_scores
#' @return `parts`, with `effects`.
#' @noRd
add_effect_parameters <- function(parts, fit) {
  own <- nrow(parts$bread) + seq_along(fit$effects)
  inverse <- tcrossprod(inverse_hessian_root(fit)[own, own, drop = FALSE])
  parts$effects <- list(bread = cbind(-cell_regressors(fit) %*% parts$bread, inverse))
  parts$bread <- cbind(parts$bread, matrix(0, nrow(parts$bread), length(own)))
  parts$scores <- cbind(parts$scores, cell_totals(fit, fit$residuals * (fit$panel$weights %||% 1)))
  parts$at <- parameter_positions(fit)
  parts
}

#' Each group's slopes, its effects and any absorbed levels, among a grouped fit's parameters
#' @return An integer matrix with a column for each group.
#' @noRd
parameter_positions <- function(fit) {
  effects <- matrix(seq_along(fit$effects), nrow(fit$effects))
  levels <- matrix(length(effects) + seq_len(count_absorbed(fit)), ncol = 1L)
  levels <- levels[, rep(1L, nrow(effects)), drop = FALSE]
  rbind(group_positions(fit), length(fit$estimates$coefficients) + rbind(t(effects), levels))
}

#' Each unit's total (a double matrix, units by cells) of `values` on the rows of a grouped fit
#' @noRd
cell_totals <- function(fit, values) {
  panel <- fit$panel
  if (!has_paths(fit)) {
    return(sum_by(values, panel$unit, panel$n_units))
  }
  totals <- matrix(0, panel$n_units, panel$n_periods)
  totals[panel$unit + as.double(panel$n_units) * (panel$time - 1L)] <- values
  totals
}

#' The `effects` of `fit_scores()`, by row
#'
#' An effect is its cell's mean outcome less the slopes times its mean regressors. So a cluster
#' moves it through its own residuals in the cell, and through the slopes. With unit effects, a
#' residual also moves its unit's level, and so every cell that the unit is seen in.
#' @inheritParams unit_scores
#' @param bread A square double matrix over the slopes.
#' @noRd
effect_scores <- function(fit, bread) {
  panel <- fit$panel
  within <- fit$estimates$within
  n_groups <- nrow(fit$effects)
  size <- length(fit$effects)
  weights <- panel$weights %||% 1
  scores <- weights * fit$residuals
  cell <- effect_cells(fit)
  through <- -cell_regressors(fit) %*% bread
  if (!fit$settings$unit_effects) {
    return(list(bread = through, scores = scores / within$cell_weight[cell], position = cell))
  }
  # The units' levels follow the effects, and are not reported.
  shares <- Matrix::sparseMatrix(
    panel$unit, cell,
    x = weights / unit_totals(panel)[panel$unit], dims = c(panel$n_units, size)
  )
  inverse <- Matrix::bdiag(lapply(seq_len(n_groups), function(g) {
    matrix(within$inverses[, g], ncol(fit$effects))
  }))
  by_cell <- order(t(matrix(seq_len(size), n_groups)))
  loading <- rbind(Matrix::Diagonal(size), -shares) %*% inverse[by_cell, by_cell, drop = FALSE]
  list(
    bread = rbind(through, matrix(0, panel$n_units, ncol(through))), at = seq_len(size),
    scores = cbind(scores, scores), position = cbind(cell, size + panel$unit),
    blocks = list(loading %*% Matrix::Diagonal(size + panel$n_units)[seq_len(size), , drop = FALSE])
  )
}

#' Each row's position (an integer vector) in the `effects` of a grouped fit
#' @noRd
effect_cells <- function(fit) {
  n_groups <- length(fit$estimates$weight)
  fit$group[fit$panel$unit] + if (has_paths(fit)) n_groups * (fit$panel$time - 1L) else 0L
}

#' The regressors' own effects in each cell: their means, without unit effects
#' @inheritParams unit_scores
#' @return A double matrix, the elements of `fit$effects` by the slopes, with 0 for the slopes of
#'   other groups.
#' @noRd
cell_regressors <- function(fit) {
  at <- group_positions(fit)[order(!fit$settings$varying), , drop = FALSE]
  means <- fit$estimates$within$means[, seq_len(nrow(at)), drop = FALSE]
  spread_by_group(means, c(row(fit$effects)), at)
}
