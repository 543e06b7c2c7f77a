# The variances of a grouped fit that absorbs factors. The absorbed effects tie the groups together,
# so each unit has a score for every slope and every effect, and not only for its own group's.

#' `fit_scores()` of a grouped fit that absorbs factors
#' @inheritParams fit_scores
#' @noRd
absorbed_scores <- function(fit, by_row, effects) {
  estimates <- fit$estimates
  slopes <- net_slopes(partition_problem(fit$panel, fit$settings), fit$group, estimates)
  identified <- !is.na(estimates$coefficients)
  bread <- diag(0, length(identified))
  bread[identified, identified] <- estimates$unscaled
  scores <- score_totals(fit$panel, slopes$net, regression_weights(fit) * fit$residuals, by_row)
  parts <- c(list(scores = scores, bread = bread), parameter_counts(fit))
  if (effects) add_absorbed_effects(parts, fit, by_row, slopes) else parts
}

#' The double matrix `columns` times the vector `values`, on a panel's rows or summed by unit
#' @noRd
score_totals <- function(panel, columns, values, by_row) {
  if (by_row) {
    return(columns * values)
  }
  if (ncol(columns) == 0L) {
    return(matrix(0, panel$n_units, 0L))
  }
  sum_by(columns, panel$unit, panel$n_units, values)
}

#' Add the group effects to the sandwich of a grouped fit that absorbs factors
#' @inheritParams add_effect_parameters
#' @inheritParams fit_scores
#' @param slopes The fit's `net_slopes()`, or `NULL` to work them out.
#' @noRd
add_absorbed_effects <- function(parts, fit, by_row, slopes = NULL) {
  panel <- fit$panel
  problem <- partition_problem(panel, fit$settings)
  slopes <- slopes %||% net_slopes(problem, fit$group, fit$estimates)
  size <- length(fit$effects)
  check_memory(
    24 * nrow(parts$scores) * as.double(size), "The errors of the group effects",
    "Use fewer groups or periods.", NULL
  )
  own <- lapply(column_blocks(size, panel$n_rows), function(cells) {
    loadings <- effect_loadings(problem, fit$group, fit$estimates, cells)
    score_totals(panel, loadings, fit$residuals, by_row)
  })
  parts$scores <- do.call(cbind, c(list(parts$scores), own))
  parts$effects <- list(bread = cbind(-slopes$cells %*% parts$bread, diag(size)))
  parts$bread <- cbind(parts$bread, matrix(0, nrow(parts$bread), size))
  parts
}

#' The number of levels that a grouped fit absorbs
#' @noRd
count_absorbed <- function(fit) {
  sum(lengths(fit$estimates[["absorbed"]]))
}

#' The columns of `unit_gradients()` for the absorbed levels: a double matrix, or `NULL`
#' @inheritParams unit_gradients
#' @param weighted A double vector: each row's weight times its residual.
#' @noRd
level_gradients <- function(fit, weighted, by_row) {
  if (!has_absorbed(fit)) {
    return(NULL)
  }
  problem <- partition_problem(fit$panel, fit$settings)
  holder <- if (by_row) seq_along(weighted) else problem$unit
  n <- max(holder)
  check_memory(48 * as.double(n) * count_absorbed(fit), "The fixed-T variance", call = NULL)
  sums <- do.call(cbind, lapply(unname(problem$absorb), function(code) {
    values <- if (by_row) rep(1, n) else weighted
    matrix(sum_by(values, holder + n * (code - 1L), n * max(code)), n)
  }))
  if (by_row) weighted * within_units(problem, sums) else sums
}

#' Extend the result of `inverse_hessian_root()` to the absorbed levels
#'
#' The levels move together with the group effects that offset them, and the slopes together with
#' both. Those directions are orthogonal in the Hessian.
#' @param fit A fit from `gfe()` that absorbs factors.
#' @param root A square double matrix over the slopes and the group effects.
#' @return A square double matrix over those and the levels.
#' @noRd
absorbed_root <- function(fit, root) {
  problem <- partition_problem(fit$panel, fit$settings)
  slopes <- seq_along(fit$estimates$coefficients)
  cells <- length(slopes) + seq_along(fit$effects)
  levels <- nrow(root) + seq_len(count_absorbed(fit))
  whole <- diag(0, max(levels))
  whole[-levels, -levels] <- root

  net <- net_slopes(problem, fit$group, fit$estimates)
  whole[c(cells, levels), slopes] <-
    rbind(cell_regressors(fit) - net$cells, -net$levels) %*% root[slopes, slopes, drop = FALSE]
  equations <- absorbed_hessian(problem, fit$group, fit$estimates)
  weights <- c(level_totals(problem$absorb, problem$weights %||% rep(1, length(problem$y))))
  scale <- ifelse(weights > 0, 1 / sqrt(weights), 0)
  parts <- eigen(equations$hessian * tcrossprod(scale), symmetric = TRUE)
  lengths <- ifelse(parts$values > 1e-10, 1 / sqrt(abs(parts$values)), 0)
  whole[levels, levels] <- scale * parts$vectors * rep(lengths, each = length(levels))
  whole[cells, levels] <- -equations$cells %*% whole[levels, levels]
  whole
}
