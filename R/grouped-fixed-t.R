#' Standard errors when the groups are estimated
#'
#' In a short panel some units lie near the boundary between two groups, and their assignment
#' changes with the sample. There are four ways to measure the variance of a fit from [gfe()],
#' [wgfe()] or [ggfe()]. Choose one with `type` in `vcov()`, or with `vcov` in `summary()`,
#' `confint()`, `tidy()`, `plot()`, [long_run()] and [pairwise_test()].
#'
#' None of them removes the bias that misclassified units cause. They measure the spread of the
#' estimator around its own limit as the units grow, which nears the truth as the periods grow too.
#'
#' @section `"cluster"`:
#' The default of `gfe()` and `wgfe()` takes the groups as known.
#' It is right when there are many periods or the groups are
#' far apart, and too small otherwise. The error of an effect that rests on a single cluster leaves
#' out that cluster's own noise, and `tidy()` warns of it.
#'
#' @section `"jackknife"`:
#' Each of the \eqn{C} clusters is left out in turn, at the same groups, and the squared changes in
#' the estimate are summed and multiplied by \eqn{(C - 1) / C}. Tests of a group's own slopes and
#' effects have one degree of freedom less than the group has clusters. Use it when a group with
#' slopes of its own has under ten: with three units, clustered 95% intervals cover about two times
#' in three. A slope that only one cluster identifies has an error of `NA`.
#'
#' The changes are exact, and come from a formula, with no new fits. Instruments and the bias
#' correction lose the cluster too, while `wgfe()` keeps its weights. With absorbed effects, or unit
#' effects in an uneven panel, the limit is 5,000 effects. It is the default of [ggfe()], which
#' estimates the groups' covariances again.
#'
#' @section `"fixed_t"`:
#' For `gfe()` without instruments,
#' the variance of Bonhomme and Manresa (2015) for a fixed number of periods, extended
#' to group slopes, weights, unbalanced panels and unit effects. Let \eqn{q_{ig}}{q_ig} be half the
#' sum of unit \eqn{i}'s squared residuals in group \eqn{g}, and \eqn{s_{ig}}{s_ig} its gradient in
#' the slopes and effects. With \eqn{g} the unit's group and \eqn{h} its second best, the variance
#' is \eqn{\Gamma^{-1} (\sum_i s_{ig} s_{ig}') \Gamma^{-1}}{Gamma^-1 (sum_i s_ig s_ig') Gamma^-1},
#' where
#' \deqn{\Gamma = \sum_i \nabla^2 q_{ig} -
#'   \sum_i \frac{\phi(d_i / b)}{b D_i} (s_{ig} - s_{ih}) (s_{ig} - s_{ih})'.}{
#'   Gamma = sum_i Hessian(q_ig) - sum_i dnorm(d_i / b) / (b D_i) (s_ig - s_ih) (s_ig - s_ih)'.}
#' Here \eqn{D_i} is the distance between the unit's fitted values in the two groups, and
#' \eqn{d_i = (q_{ih} - q_{ig}) / D_i}{d_i = (q_ih - q_ig) / D_i} its distance to their boundary.
#' The bandwidth is \eqn{b = 1.06 s N^{-1/5}}{b = 1.06 s N^(-1/5)}, where \eqn{s} is the least, over
#' pairs of groups, of the standard deviation of all units' signed distances to the pair's boundary.
#' That is capped at four times their standard deviation within groups: otherwise groups that are
#' far apart would get a bandwidth that takes in units nowhere near a boundary.
#'
#' Where two groups' fitted values nearly coincide, as where their lines cross in a cross-section,
#' the division by \eqn{D_i} would let one unit swamp the sum. So a unit with \eqn{D_i < b / 4} has
#' its gradients taken at the nearest point of the boundary, which is what the kernel stands for.
#' With `cluster`, the gradients are summed within each of the \eqn{C} clusters, and the variance is
#' multiplied by \eqn{C / (C - 1)}. Clusters may also be named afterwards, as in
#' `vcov(fit, "fixed_t", cluster = ~ region)`. The theory needs many clusters.
#'
#' The boundary term is a density estimate, so it needs many units for each group. With few, and
#' groups that are fairly well apart, it overstates the variance. If
#' \eqn{\Gamma}{Gamma} is not positive definite there is an error: use the bootstrap. The limit is
#' 4,000 slopes and effects.
#'
#' @section `"bootstrap"`:
#' [add_bootstrap()] resamples the units, or the clusters, and searches for the groups again, from
#' the estimate and from fresh starts. Each replicate's labels are matched to the fit's so that the
#' most units keep their group. It needs no bandwidth, allows for jumps between distant local
#' minima, and shows how sure each unit's group is, through [group_membership()] and
#' [plot()][plot.latentpanel_grouped].
#'
#' A replicate's search is lighter than a fit's. On the democracy data with four groups it reaches
#' the same objective in over 90% of samples. With many groups, raise its effort through `control`.
#'
#' @param fit A fit from [gfe()], [wgfe()] or [ggfe()].
#' @inheritParams add_bootstrap
#' @param ... Must be empty.
#' @param control A list from [search_control()], the effort of each replicate's search.
#' @return `add_bootstrap()` returns the same fit, holding its draws.
#' @references
#' Bonhomme, S. and Manresa, E. (2015). Grouped patterns of heterogeneity in panel data.
#' *Econometrica*, 83(3), 1147-1184.
#' @examples
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' fit <- add_bootstrap(fit, replicates = 99)
#' types <- c("cluster", "jackknife", "fixed_t", "bootstrap")
#' sapply(types, function(type) sqrt(diag(vcov(fit, type))))
#' head(group_membership(fit, "bootstrap"))
#' @name grouped-inference
NULL

#' @export
vcov_methods.gfe <- function(fit) {
  fixed_t <- variance_type("fixed-T, allowing for misclassification", fixed_t_scores)
  c(NextMethod(), list(fixed_t = fixed_t))
}

#' The sandwich of `gfe()` for a fixed number of periods
#'
#' Each group's regressors are taken net of its effects. That changes the effects by a known
#' multiple of the slopes, and makes the first term of Gamma block diagonal, with an inverse that
#' the fit already holds.
#' @param fit A fit from `gfe()`.
#' @inheritParams fit_scores
#' @return A list as from `fit_scores()`, and `bandwidth`. The parameters are the slopes, the
#'   elements of `fit$effects`, and the absorbed levels.
#' @noRd
fixed_t_scores <- function(fit, by_row = FALSE, effects = FALSE) {
  if (has_instruments(fit$panel)) {
    abort(c(
      "The fixed-T variance is that of least squares, and does not hold with instruments.",
      i = "To allow for misclassification, use {.code add_bootstrap(fit)} and
           {.code vcov = \"bootstrap\"}."
    ), class = "latentpanel_error_fixed_t", call = NULL)
  }
  fit <- searched_fit(fit)
  n_groups <- length(fit$group_labels)
  slopes <- seq_along(fit$estimates$coefficients)
  size <- length(slopes) + length(fit$effects) + count_absorbed(fit)
  check_limit(size, 4000, "slopes and effects", "Use add_bootstrap() instead.", call = NULL)
  width <- as.double(n_groups + by_row * ncol(fit$effects))
  check_memory(32 * fit$panel$n_rows * width, "The fixed-T variance", call = NULL)

  at <- parameter_positions(fit)
  boundary <- if (!fit$known && n_groups > 1L) boundary_term(fit, at)
  root <- inverse_hessian_root(fit)
  gamma <- diag(ncol(root)) - if (is.null(boundary)) 0 else crossprod(root, boundary$term %*% root)
  factor <- tryCatch(chol(gamma), error = function(condition) NULL)
  if (is.null(factor) || min(diag(factor)) < 1e-6) {
    abort(c(
      "The fixed-T variance does not exist for this fit: its Hessian is not positive definite.",
      x = "Too many units lie near the groups' boundaries, or there are too few to tell.",
      i = "Use {.code add_bootstrap(fit)} and {.code vcov = \"bootstrap\"}, or fewer groups."
    ), class = "latentpanel_error_fixed_t", call = NULL)
  }
  bread <- crossprod(backsolve(factor, t(root), transpose = TRUE))
  on_slopes <- bread[slopes, , drop = FALSE]
  list(
    scores = unit_gradients(fit, fit$residuals, fit$group, by_row), at = at, bread = on_slopes,
    group = if (by_row) fit$group[fit$panel$unit] else fit$group, unadjusted = TRUE,
    effects = if (effects) {
      own <- bread[length(slopes) + seq_along(fit$effects), , drop = FALSE]
      list(bread = own - cell_regressors(fit) %*% on_slopes)
    },
    bandwidth = boundary$bandwidth
  )
}

#' Each unit's gradient in the parameters of one group, up to its sign
#' @inheritParams fixed_t_scores
#' @param errors A double vector: each row's residual in that group.
#' @param group An integer vector: the group for each unit.
#' @return A double matrix, units (or rows) by regressors, cells and absorbed levels.
#' @noRd
unit_gradients <- function(fit, errors, group, by_row = FALSE) {
  panel <- fit$panel
  weighted <- errors * (panel$weights %||% 1)
  problem <- partition_problem(panel, fit$settings)
  x <- net_regressors(problem, fit$estimates, group)
  if (!by_row) {
    sums <- if (ncol(x) > 0L) sum_by(x, panel$unit, panel$n_units, weighted)
    return(cbind(sums, cell_totals(fit, weighted), level_gradients(fit, weighted, FALSE)))
  }
  cell <- if (has_paths(fit)) panel$time else rep(1L, panel$n_rows)
  dummies <- within_units(problem, group_indicators(cell, ncol(fit$effects)))
  cbind(weighted * cbind(x, dummies), level_gradients(fit, weighted, TRUE))
}

#' The part of the Hessian that is due to units that cross a boundary
#' @inheritParams fixed_t_scores
#' @param at An integer matrix: the parameter of each column of the gradients, by groups.
#' @return A list: `term`, a double matrix to subtract from the Hessian, and `bandwidth`.
#' @noRd
boundary_term <- function(fit, at) {
  panel <- fit$panel
  errors <- group_errors(fit, panel, fit$estimates)
  weights <- panel$weights %||% rep(1, panel$n_rows)
  costs <- rowsum(weights * errors^2, panel$unit) / 2
  # With this factor, a unit's distance to a boundary does not depend on its overall weight.
  mean_weights <- drop(rowsum(weights, panel$unit)) / tabulate(panel$unit)
  separation <- function(gaps) sqrt(mean_weights * drop(rowsum(weights * gaps^2, panel$unit)))
  spreads <- utils::combn(ncol(errors), 2L, function(pair) {
    apart <- separation(errors[, pair[1L]] - errors[, pair[2L]])
    distance <- (costs[, pair[2L]] - costs[, pair[1L]]) / apart
    distance_spread(distance[apart > 0], fit$group[apart > 0])
  })
  bandwidth <- 1.06 * min(spreads[which(spreads > 0)], Inf) * panel$n_units^(-1 / 5)

  units <- seq_len(panel$n_units)
  second <- max.col(-replace(costs, cbind(units, fit$group), Inf), "first")
  own <- errors[cbind(seq_len(panel$n_rows), fit$group[panel$unit])]
  other <- errors[cbind(seq_len(panel$n_rows), second[panel$unit])]
  apart <- separation(own - other)
  distance <- (costs[cbind(units, second)] - costs[cbind(units, fit$group)]) / apart
  density <- ifelse(apart > 0, stats::dnorm(distance, sd = bandwidth) / apart, 0)

  crossing <- apart > 0 & apart < mean_weights * bandwidth / 4
  to_boundary <- ifelse(crossing, distance * mean_weights / apart, 0)[panel$unit] * (own - other)
  to_boundary[other == 0] <- 0 # the other group has no effect in this period
  gaps <- sqrt(density) * cbind(
    unit_gradients(fit, own + to_boundary, fit$group),
    -unit_gradients(fit, other + to_boundary, second)
  )
  term <- diag(0, max(at))
  for (pair in split(units, fit$group + ncol(errors) * second)) {
    both <- c(at[, c(fit$group[pair[1L]], second[pair[1L]])])
    merged <- rowsum(t(gaps[pair, , drop = FALSE]), both, reorder = FALSE)
    both <- unique(both)
    term[both, both] <- term[both, both] + tcrossprod(merged)
  }
  list(term = term, bandwidth = bandwidth)
}

#' The scale of the bandwidth for one boundary
#' @param distance A double vector: the units' signed distances to it.
#' @param group An integer vector, their groups.
#' @return A number, `NA` with fewer than two units.
#' @noRd
distance_spread <- function(distance, group) {
  means <- rowsum(distance, group, reorder = FALSE) / tabulate(group)[unique(group)]
  min(stats::sd(distance), 4 * stats::sd(distance - means[match(group, unique(group))]))
}

#' A factor of the inverse Hessian of least squares, with the groups taken as known
#' @inheritParams fixed_t_scores
#' @return A double matrix `R` with a row for each parameter, such that `R R'` is that inverse.
#' @noRd
inverse_hessian_root <- function(fit) {
  within <- fit$estimates$within
  n_slopes <- length(fit$estimates$coefficients)
  slopes <- which(!is.na(fit$estimates$coefficients))
  root <- diag(0, n_slopes + length(fit$effects))
  if (length(slopes) > 0L) root[slopes, slopes] <- t(chol(fit$estimates$unscaled))
  for (g in seq_along(fit$group_labels)) {
    at <- n_slopes + which(row(fit$effects) == g)
    if (fit$settings$unit_effects) {
      parts <- eigen(matrix(within$inverses[, g], length(at)), symmetric = TRUE)
      root[at, at] <- parts$vectors * rep(sqrt(pmax(parts$values, 0)), each = length(at))
    } else {
      held <- within$cell_weight[g, ]
      root[cbind(at, at)] <- ifelse(held > 0, 1 / sqrt(held), 0)
    }
  }
  if (has_absorbed(fit)) absorbed_root(fit, root) else root
}
