# The criteria for the number of groups that rest on a mixture's likelihood.

#' ICL and the mixture's BIC along a path of partitions
#'
#' A fit that deleted groups also competes at the smaller numbers that can hold the groups it kept.
#' @param panel A list from `build_panel()`.
#' @param problem A list from `partition_problem()`.
#' @param partitions A list of integer vectors, with rising numbers of groups.
#' @param fits A list with the result of `fit_partition()` for each.
#' @return A list of double vectors: `icl`, `mixture_bic`, and `parameters`, which they count.
#' @noRd
mixture_criteria <- function(panel, problem, partitions, fits) {
  roots <- precision_roots(problem$weights)
  starts <- Map(choice_start, partitions, fits, MoreArgs = list(problem = problem, roots = roots))
  settings <- list(
    time = panel$time, n_periods = panel$n_periods, sample = 2500L,
    correlated = panel$n_rows > panel$n_units, normal = FALSE,
    own_scales = problem$by_deviation,
    least_variance = max(1e-12 * max(-min(panel$y), max(panel$y)), 1e-150)^2
  )
  run_em <- function(settings) {
    .Call(ffi_choice_fit, problem, settings, starts, native_run("Comparing the groupings", FALSE))
  }
  found <- run_em(settings)
  if (any(found$collapsed > 0L)) {
    # On mass points the t likelihood has no maximum.
    settings$normal <- TRUE
    found <- run_em(settings)
  }

  groups <- vapply(starts, `[[`, 0L, "n_groups")
  of_errors <- 1 + (!settings$normal) + settings$correlated * (2 - problem$unit_effects)
  parameters <- vapply(fits, `[[`, 0, "n_parameters") - problem$unit_effects * panel$n_units +
    (groups - 1) * (1 + settings$own_scales) + of_errors
  criterion <- function(loss) {
    loss[!is.finite(loss)] <- Inf
    least <- vapply(groups, function(size) min(loss[found$kept <= size & groups >= size]), 0)
    least + parameters * log(panel$n_units)
  }
  list(
    icl = criterion(2 * (found$entropy - found$log_likelihood)),
    mixture_bic = criterion(-2 * found$log_likelihood), parameters = parameters
  )
}

#' The ways to read weights as precisions
#'
#' Sampling weights say nothing of a row's variance, and weights such as cell sizes are its inverse.
#' @param weights A double vector, or `NULL`.
#' @return A list of the square roots of the precisions: `NULL`, and with weights those of their
#'   powers 1/2 and 1. Each has a geometric mean of 1.
#' @noRd
precision_roots <- function(weights) {
  if (is.null(weights)) {
    return(list(NULL))
  }
  root <- sqrt(weights / exp(mean(log(weights))))
  list(NULL, sqrt(root), root)
}

#' Where the EM starts, as `lp_choice_start` holds it
#' @param group An integer vector, a partition.
#' @param estimates A list from `fit_partition()`.
#' @param problem A list from `partition_problem()`.
#' @param roots A list from `precision_roots()`. The one that suits the residuals best is taken.
#' @return A list.
#' @noRd
choice_start <- function(group, estimates, problem, roots) {
  n_groups <- nrow(estimates$effects)
  problem <- net_problem(problem, estimates)
  squares <- 0
  if (length(roots) > 1L) {
    residuals <- partition_residuals(problem, group, estimates)$residuals
    squares <- vapply(roots, function(root) sum(((root %||% 1) * residuals)^2), 0)
  }
  # A cell that a group lacks starts at the other groups' mean.
  effects <- estimates$effects
  effects[is.na(effects)] <- colMeans(effects, na.rm = TRUE)[col(effects)[is.na(effects)]]
  at <- slope_positions(problem, n_groups)[problem$columns, , drop = FALSE]
  list(
    n_groups = n_groups, group = group, y = problem$y, root = roots[[which.min(squares)]],
    slopes = estimates$coefficients[c(at)], effects = replace(effects, is.na(effects), 0),
    means = estimates$within$means
  )
}
