# The estimates at a given partition. Compiled code reduces each group's rows, net of its effects,
# to a small triangle; stacked, the triangles are a least-squares problem with the same solution.

#' Fit slopes and effects to a partition
#'
#' @param problem A list from `partition_problem()`.
#' @param group An integer vector: each unit's group. No group is empty.
#' @param n_groups An integer scalar.
#' @return A list:
#'   * `coefficients`, in the order of `coef_map()`, `NA` where not identified;
#'   * `slopes`, regressors by groups, with 0 for those;
#'   * `effects`, groups by cells, `NA` for an empty cell;
#'   * `objective`; `squares`, `weight` and `sigma`: each group's S_g, n_g and their root ratio;
#'   * `group_weights`: each group's weight in the regression, 1 or 1 / sigma_g;
#'   * `unscaled`: the inverse of the weighted cross-product of the identified slopes;
#'   * `n_parameters`: the identified slopes and effects, unit effects included;
#'   * `converged`, and `collapsed`: for each group, whether `wgfe` had to floor its sigma;
#'   * `within`: the arrays of `lp_within`, with columns in the order of `problem$columns`.
#'     The regressors in them are net of the group and unit effects, not of the absorbed ones;
#'   * `absorbed`, if the problem absorbs factors: a list with the effects of each one's levels.
#' @noRd
fit_partition <- function(problem, group, n_groups) {
  if (length(problem$absorb) > 0L) {
    return(fit_absorbed(problem, group, n_groups))
  }
  within <- within_groups(problem, group, n_groups)
  positions <- slope_positions(problem, n_groups)
  weight <- rowSums(within$cell_weight)
  stack <- stack_triangles(within, positions[problem$columns, , drop = FALSE])
  fit <- solve_stack(stack, weight, problem$by_deviation)

  slopes <- matrix(fit$coefficients[as.vector(positions)], ncol = n_groups)
  slopes[is.na(slopes)] <- 0
  mix <- t(column_mix(problem, slopes))[rep(seq_len(n_groups), problem$n_cells), , drop = FALSE]
  effects <- matrix(rowSums(within$means * mix), n_groups)
  complete_estimates(problem, fit, slopes, effects, within)
}

#' The arrays of `lp_within` (a list), for the arguments of `fit_partition()`
#' @noRd
within_groups <- function(problem, group, n_groups) {
  .Call(ffi_partition_within, problem, group, n_groups, native_run("Fitting", FALSE))
}

#' Each regressor's coefficient in each group (an integer matrix), for a problem and a whole number
#' @noRd
slope_positions <- function(problem, n_groups) {
  varying <- seq_along(problem$columns) %in% problem$columns[seq_len(problem$n_varying)]
  map_positions(coef_map(varying, n_groups))
}

#' Put together the result of `fit_partition()`
#' @inheritParams fit_partition
#' @param fit A list from `solve_stack()`.
#' @param slopes,effects Double matrices, as in that result.
#' @param within A list from `within_groups()`.
#' @noRd
complete_estimates <- function(problem, fit, slopes, effects, within) {
  effects[within$cell_weight == 0] <- NA
  n_effects <- sum(within$component > 0L, absorbed_parameters(problem$absorb))
  if (problem$unit_effects) {
    # Each set of connected periods shares one level with its units. Beside absorbed factors the
    # count is that of fixest, which takes the cells as one more.
    as_factor <- length(problem$absorb) > 0L && problem$n_cells > 1L
    shared <- if (as_factor) 1L else sum(within$component == col(effects))
    n_effects <- n_effects + problem$n_units - shared
  }
  weight <- rowSums(within$cell_weight)
  deviation <- sum(weight * fit$sigma) / sum(weight)
  c(fit, list(
    slopes = slopes, effects = effects, weight = weight, within = within,
    objective = if (problem$by_deviation) deviation else sum(fit$squares),
    n_parameters = sum(!is.na(fit$coefficients)) + n_effects
  ))
}

#' The coefficients that turn the problem's columns into residuals
#' @inheritParams fit_partition
#' @param slopes A double matrix, regressors by groups.
#' @return A double matrix with a column for each group, and the outcome's 1 last.
#' @noRd
column_mix <- function(problem, slopes) {
  rbind(-slopes[problem$columns, , drop = FALSE], 1)
}

#' Stack the groups' triangles into one regression
#' @param within A list from `within_groups()`.
#' @param positions An integer matrix: the coefficient of each triangle's columns, by group.
#' @return A list: `x`, `y`, and `group`, the group of each row. A regressor that the effects
#'   absorb, to rounding, is set to zero.
#' @noRd
stack_triangles <- function(within, positions) {
  k <- nrow(positions)
  n_groups <- ncol(positions)
  triangles <- array(within$factors, c(k + 1L, k + 1L, n_groups))
  held <- as.vector(within$cell_weight) / sum(within$cell_weight)
  x <- matrix(0, (k + 1L) * n_groups, max(positions, 0L))
  for (j in seq_len(k)) {
    column <- matrix(triangles[, j, ], k + 1L)
    between <- sum(held * (within$means[, j] - sum(held * within$means[, j]))^2)
    variance <- between + sum(column^2) / sum(within$cell_weight)
    column[, colSums(column^2) <= 1e-14 * variance * rowSums(within$cell_weight)] <- 0
    x[cbind(seq_len(nrow(x)), rep(positions[j, ], each = k + 1L))] <- column
  }
  list(x = x, y = as.vector(triangles[, k + 1L, ]), group = rep(seq_len(n_groups), each = k + 1L))
}

#' Least squares on the stack, reweighted by 1 / sigma_g for `wgfe`
#'
#' The criterion of `wgfe` is convex in the slopes, and no reweighting raises it.
#' @param stack A list from `stack_triangles()`.
#' @param weight A double vector: each group's total weight.
#' @param by_deviation A logical scalar.
#' @return A list: the parts of `fit_partition()` that concern the slopes and the variances.
#' @noRd
solve_stack <- function(stack, weight, by_deviation) {
  decomposition <- qr(stack$x, tol = 1e-7)
  kept <- decomposition$pivot[seq_len(decomposition$rank)]
  x <- stack$x[, kept, drop = FALSE]
  least_sigma <- max(1e-7 * sqrt(sum(stack$y^2) / sum(weight)), 1e-150)
  group_weights <- rep(1, length(weight))
  for (round in seq_len(5000L)) {
    root <- sqrt(group_weights)[stack$group]
    fit <- stats::.lm.fit(root * x, root * stack$y, tol = 0)
    squares <- colSums(matrix((fit$residuals / root)^2, ncol = length(weight)))
    sigma <- sqrt(squares / weight)
    floored <- pmax(sigma, least_sigma)
    converged <- !by_deviation || all(abs(floored - 1 / group_weights) <= 1e-12 * max(floored))
    if (converged) break
    group_weights <- 1 / floored
  }
  list(
    coefficients = replace(rep(NA_real_, ncol(stack$x)), kept, fit$coefficients),
    unscaled = if (length(kept) > 0L) chol2inv(fit$qr, length(kept)) else matrix(0, 0L, 0L),
    squares = squares, sigma = sigma, group_weights = group_weights, converged = converged,
    collapsed = by_deviation & sigma <= 100 * least_sigma
  )
}

#' The residuals of a fit at its partition
#' @inheritParams fit_partition
#' @param estimates A list with `slopes` and `effects`, as from `fit_partition()`.
#' @return A list: `residuals` in the panel's order, and `unit_effects` if the model has them.
#' @noRd
partition_residuals <- function(problem, group, estimates) {
  mix <- column_mix(problem, estimates$slopes)
  .Call(ffi_partition_residuals, net_problem(problem, estimates), group, mix, estimates$effects)
}
