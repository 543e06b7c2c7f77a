# Fixed effects that are common to the groups. Each is a code for each row, and no dummy is built.

#' The factors that a model absorbs
#' @param rows A panel, or a list with its `time` and `extras`.
#' @param settings A list, as for `partition_problem()`.
#' @return A named list of integer vectors with a code for each row, or `NULL` if there are none.
#'   Common period effects come first.
#' @noRd
absorbed_codes <- function(rows, settings) {
  codes <- c(if (settings$effects == "common") list(period = rows$time), rows$extras[["absorbed"]])
  if (length(codes) > 0L) codes
}

#' The parameters that each of a list of codes adds to a model, as fixest counts them
#'
#' That is each factor's levels less one, whatever else the factors have in common.
#' @return An integer vector.
#' @noRd
absorbed_parameters <- function(codes) {
  vapply(codes, function(code) sum(tabulate(code) > 0L) - 1L, 0L)
}

#' The sum of each row's absorbed effects
#' @param codes A list from `absorbed_codes()`, or `NULL`.
#' @param estimates A list with `absorbed`, as from `fit_partition()`. A level that its rows lacked
#'   has the mean effect, 0.
#' @return A double vector, `NA` where a code is; or 0 without codes.
#' @noRd
absorbed_part <- function(codes, estimates) {
  part <- 0
  for (f in seq_along(codes)) {
    effects <- estimates[["absorbed"]][[f]]
    lacking <- max(codes[[f]] - length(effects), 0L, na.rm = TRUE)
    part <- part + c(effects, numeric(lacking))[codes[[f]]]
  }
  part
}

#' A problem whose outcome is net of the absorbed effects, and which absorbs none
#'
#' At the same partition it has the same slopes, group effects and residuals.
#' @inheritParams partition_residuals
#' @return A list like `problem`.
#' @noRd
net_problem <- function(problem, estimates) {
  if (length(problem$absorb) > 0L) {
    problem$y <- problem$y - absorbed_part(problem$absorb, estimates)
    problem$absorb <- NULL
  }
  problem
}

#' Take all the effects out of some columns: the groups', the units' and the absorbed ones
#' @inheritParams fit_partition
#' @param estimates A list with `within` and `group_weights`, as from `fit_partition()`.
#' @param columns A double vector or matrix on the rows.
#' @param sources `NULL`, or a double matrix as in `lp_partialled`.
#' @return A list of double matrices with a column for each of `columns`: `net`, its residuals;
#'   `cells`, its group effects; and `levels`, the effects of each absorbed factor's levels in turn.
#'   `status` is `"ok"` or `"not_converged"`.
#' @noRd
partial_out <- function(problem, group, estimates, columns, sources = NULL) {
  run <- native_run("Absorbing the effects", FALSE)
  .Call(ffi_partition_absorb, problem, group, estimates, columns, sources, run)
}

#' What `partial_out()` needs in the place of estimates, for least squares at a partition
#' @inheritParams fit_partition
#' @return A list.
#' @noRd
unweighted_effects <- function(problem, group, n_groups) {
  problem[c("columns", "n_varying")] <- list(integer(), 0L)
  list(within = within_groups(problem, group, n_groups), group_weights = rep(1, n_groups))
}

#' Columns (a double matrix) net of all the effects that a problem has with a single group
#' @noRd
pooled_residuals <- function(problem, columns) {
  group <- rep(1L, problem$n_units)
  partial_out(problem, group, unweighted_effects(problem, group, 1L), columns)$net
}

#' The regressors with a column for each slope, which is zero outside the slope's group
#' @inheritParams fit_partition
#' @return A double matrix, rows by the slopes in the order of `coef_map()`.
#' @noRd
slope_columns <- function(problem, group, n_groups) {
  if (problem$n_varying == 0L) {
    return(problem$x)
  }
  spread_by_group(problem$x, group[problem$unit], slope_positions(problem, n_groups))
}

#' The result of `partial_out()` for `slope_columns()`, with the same arguments
#' @noRd
net_slopes <- function(problem, group, estimates) {
  columns <- slope_columns(problem, group, length(estimates$group_weights))
  partial_out(problem, group, estimates, columns)
}

#' `fit_partition()` for a problem that absorbs factors
#'
#' The slopes are those of the regression net of all effects. For `wgfe` the effects depend on the
#' groups' weights, so the two are found in turn.
#' @inheritParams fit_partition
#' @noRd
fit_absorbed <- function(problem, group, n_groups) {
  columns <- cbind(slope_columns(problem, group, n_groups), problem$y, deparse.level = 0L)
  check_memory(24 * length(columns), "Absorbing the effects", "Use fewer slopes.", NULL)
  fit <- unweighted_effects(problem, group, n_groups)
  within <- fit$within
  spread <- .Call(ffi_panel_demean, columns, list())$total / nrow(columns)
  for (round in seq_len(500L)) {
    before <- fit$group_weights
    parts <- partial_out(problem, group, list(within = within, group_weights = before), columns)
    fit <- regress_net_columns(problem, group, n_groups, parts$net, spread)
    settled <- all(abs(1 / before - 1 / fit$group_weights) <= 1e-10 * max(1 / fit$group_weights))
    if (settled) break
  }
  fit$converged <- fit$converged && settled && parts$status == "ok"

  mix <- c(-replace(fit$coefficients, is.na(fit$coefficients), 0), 1)
  sizes <- vapply(problem$absorb, max, 0L)
  fit$absorbed <- unname(split(drop(parts$levels %*% mix), rep(seq_along(sizes), sizes)))
  complete_estimates(
    problem, fit,
    slopes = matrix(-mix[c(slope_positions(problem, n_groups))], ncol = n_groups),
    effects = matrix(parts$cells %*% mix, n_groups),
    within = within_groups(net_problem(problem, fit), group, n_groups)
  )
}

#' Regress the last of some columns, which are net of all effects, on the others
#' @inheritParams fit_partition
#' @param net A double matrix on the rows.
#' @param spread A double vector: each column's variance before the effects were taken out.
#' @return A list from `solve_stack()`.
#' @noRd
regress_net_columns <- function(problem, group, n_groups, net, spread) {
  slopes <- seq_len(ncol(net) - 1L)
  problem[c("x", "y", "columns", "n_varying", "n_cells", "unit_effects")] <-
    list(net, net[, ncol(net)], slopes, 0L, 1L, FALSE)
  within <- within_groups(problem, group, n_groups)
  stack <- stack_triangles(within, matrix(slopes, length(slopes), n_groups))
  stack$x[, colSums(stack$x^2) <= 1e-14 * spread[slopes] * sum(within$cell_weight)] <- 0
  solve_stack(stack, c(within$cell_weight), problem$by_deviation)
}

#' Each absorbed level's total of some columns
#' @param codes A list from `absorbed_codes()`.
#' @param columns A double vector or matrix on the rows.
#' @param weights A double vector on the rows, or `NULL`.
#' @return A double matrix with a row for each level of each factor in turn.
#' @noRd
level_totals <- function(codes, columns, weights = NULL) {
  do.call(rbind, lapply(unname(codes), function(code) sum_by(columns, code, max(code), weights)))
}

#' How some group effects depend on the outcome, at fixed slopes
#'
#' An effect is its cell's mean of the outcome less the absorbed effects, which are linear in the
#' outcome too. Their equations are singular, so the cell's share of each level is first projected
#' on the directions that the data determine.
#' @inheritParams partial_out
#' @param cells An integer vector of positions in `estimates$effects`.
#' @return A double matrix, rows by `cells`: the derivative of each effect in each row's outcome.
#' @noRd
effect_loadings <- function(problem, group, estimates, cells) {
  n_groups <- length(estimates$group_weights)
  cell <- group[problem$unit] + if (problem$n_cells > 1L) n_groups * (problem$cell - 1L) else 0L
  weights <- problem$weights %||% 1
  # Without absorbed effects, a cell's effect on a row is the row's effect on the cell.
  held <- c(estimates$within$cell_weight)
  own <- vapply(cells, function(at) {
    effects <- numeric(length(held))
    g <- (at - 1L) %% n_groups + 1L
    if (problem$unit_effects) {
      periods <- seq_len(problem$n_cells)
      column <- (at - 1L) %/% n_groups * problem$n_cells + periods
      effects[g + n_groups * (periods - 1L)] <- estimates$within$inverses[column, g]
    } else if (held[at] > 0) {
      effects[at] <- 1 / held[at]
    }
    effects[cell]
  }, numeric(length(cell)))
  own <- within_units(problem, own)

  scaled <- weights * estimates$group_weights[group][problem$unit]
  level_weights <- c(level_totals(problem$absorb, scaled))
  shares <- level_totals(problem$absorb, own, problem$weights) / pmax(level_weights, 1e-300)
  spread <- Reduce(`+`, lapply(level_positions(problem$absorb), take_rows, x = shares))
  determined <- level_weights * partial_out(problem, group, estimates, spread)$levels
  weights * own + scaled * partial_out(problem, group, estimates, 0 * own, determined)$net
}

#' Columns (a double matrix on a problem's rows) less their units' means, if it has unit effects
#' @noRd
within_units <- function(problem, columns) {
  if (!problem$unit_effects) {
    return(columns)
  }
  totals <- sum_by(cbind(1, columns), problem$unit, problem$n_units, problem$weights)
  columns - (totals[, -1L, drop = FALSE] / totals[, 1L])[problem$unit, , drop = FALSE]
}

#' A list of codes, renumbered so that each factor's levels follow those of the one before
#' @noRd
level_positions <- function(codes) {
  Map(`+`, unname(codes), cumsum(c(0L, vapply(codes, max, 0L)))[seq_along(codes)])
}

#' The normal equations of the absorbed levels, with the group and unit effects concentrated out
#' @inheritParams partial_out
#' @return A list of double matrices: `hessian`, levels by levels, which is singular; and `cells`,
#'   the group effects of each level's indicator, with a row for each of `estimates$effects`.
#' @noRd
absorbed_hessian <- function(problem, group, estimates) {
  positions <- level_positions(problem$absorb)
  n_levels <- max(positions[[length(positions)]])
  scaled <- (problem$weights %||% 1) * estimates$group_weights[group][problem$unit]
  codes <- problem$absorb
  problem$absorb <- NULL
  blocks <- lapply(column_blocks(n_levels, length(scaled)), function(levels) {
    indicators <- matrix(0, length(scaled), length(levels))
    for (position in positions) {
      rows <- which(position >= levels[1L] & position <= max(levels))
      indicators[cbind(rows, position[rows] - levels[1L] + 1L)] <- 1
    }
    parts <- partial_out(problem, group, estimates, indicators)
    rbind(level_totals(codes, parts$net, scaled), parts$cells)
  })
  both <- do.call(cbind, blocks)
  list(hessian = take_rows(both, seq_len(n_levels)), cells = take_rows(both, -seq_len(n_levels)))
}

#' Split columns into runs (a list of integer vectors) of a few million values, given two counts
#' @noRd
column_blocks <- function(n_columns, n_rows) {
  unname(split(seq_len(n_columns), (seq_len(n_columns) - 1L) %/% max(4e6 %/% n_rows, 2)))
}
