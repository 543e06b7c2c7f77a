# From partitions to the result of `mgfe()`.

#' Fit the mixture from one partition, and put its groups in order
#'
#' @param panel A list from `build_panel()`.
#' @param settings A list, as for `mgfe_design()`, with `errors`, `covariates` (the predictors of
#'   membership, units by terms) and `labels` (of known groups, or `NULL`).
#' @param design A list from `mgfe_design()`.
#' @param group An integer vector: each unit's group.
#' @param control A `search_control` object.
#' @param call The frame or call to blame.
#' @return The lists of `fit_mgfe()` and `mgfe_curvature()` as one, with `logLik`. That and
#'   `objective` are in the user's units.
#' @noRd
solve_mgfe <- function(panel, settings, design, group, control, call) {
  n_groups <- max(group)
  known <- !is.null(settings$labels)
  hard <- partition_problem(panel, settings)
  estimates <- fit_partition(hard, group, n_groups)
  model <- mgfe_model(design, group, estimates, settings$errors, known) %||% abort(c(
    "With {n_groups} group{?s} the model fits the outcome exactly, so it has no likelihood.",
    i = "Use fewer groups, or {.fn gfe}."
  ), class = "latentpanel_error_data", call = call)
  if (known || n_groups == 1L) {
    model$free[slope_parameters(model, settings)[is.na(estimates$coefficients)]] <- 0L
  }
  found <- fit_mgfe(design, model, control)
  if (found$status %in% c("not_finite", "unbounded")) {
    abort(c(
      "With {n_groups} group{?s} the likelihood has no maximum: the errors' scale falls to zero.",
      i = "The outcome may be an exact function of the regressors and effects. Use {.fn gfe}."
    ), class = "latentpanel_error_data", call = call)
  }
  problem <- mgfe_problem(design, found$model)
  units <- mgfe_units(problem, found$theta)
  if (found$model$one_scale) found$theta[model$at$scale] <- found$theta[model$at$scale[1L]]
  if (!known) {
    order <- order_groups(panel, max.col(units$posterior, "first"), n_groups, units$posterior)
    found$theta <- reorder_parameters(found$theta, model$at, order)
    group <- match(max.col(units$posterior, "first"), order)
  }
  curvature <- mgfe_curvature(problem, found$theta)
  found[names(curvature)] <- curvature
  if (!known && n_groups > 1L && all(tabulate(group, n_groups) > 0L)) {
    # The logit's form alone can give curvature to a slope that the groups absorb.
    absorbed <- is.na(fit_partition(hard, group, n_groups)$coefficients)
    found$vague <- union(found$vague, slope_parameters(model, settings)[absorbed])
  }
  likelihood <- mgfe_likelihood(problem, found$theta)
  found$objective <- found$objective + likelihood$jacobian
  found$logLik <- likelihood$logLik
  found
}

#' Renumber the groups of a double vector of parameters
#' @param at A list from `mgfe_layout()`.
#' @param order An integer vector: the old number of each new group.
#' @noRd
reorder_parameters <- function(theta, at, order) {
  shared <- seq_len(at$nu)
  c(theta[shared], matrix(theta[-shared], length(order))[order, ])
}

#' The parameter (an integer vector) behind each slope of `coef_map()`
#' @param model A list from `mgfe_model()` or `mgfe_problem()`.
#' @inheritParams solve_mgfe
#' @noRd
slope_parameters <- function(model, settings) {
  map <- coef_map(settings$varying, model$n_groups)
  place <- order(order(!settings$varying))[map$regressor]
  model$at$slopes[cbind(replace(map$group, is.na(map$group), 1L), place)]
}

#' The estimates as linear functions of the parameters
#'
#' @param problem A list from `mgfe_problem()`.
#' @inheritParams solve_mgfe
#' @param seen A logical matrix, groups by cells: the effects that have data.
#' @return A list of double matrices with a column for each parameter: `slopes`, in the order of
#'   `coef_map()`; `predictors`; and `effects`, to which the vector `base` is to be added.
#' @noRd
mgfe_jacobians <- function(problem, settings, seen) {
  at <- problem$at
  scaling <- problem$scaling
  pick <- function(positions, factor) {
    rows <- matrix(0, length(positions), at$size)
    replace(rows, cbind(seq_along(positions), c(positions)), factor)
  }
  unit <- problem$y_scale / scaling$x
  group <- c(row(seen))
  centres <- scaling$centres[c(col(seen)), , drop = FALSE]
  effects <- cbind(pick(at$effects, problem$y_scale), centres[, ncol(centres)])
  for (k in seq_along(unit)) {
    effects[cbind(seq_along(group), at$slopes[group, k])] <- -unit[k] * centres[, k]
  }
  if (problem$unit_effects) {
    effects <- effects - means_by(effects, group, nrow(seen), 1 * c(seen))[group, , drop = FALSE]
  }
  regressor <- coef_map(settings$varying, problem$n_groups)$regressor
  odds <- at$shares[, 1L + seq_len(ncol(settings$covariates)), drop = FALSE]
  factor <- 1 / scaling$spread[col(odds)]
  list(
    slopes = pick(slope_parameters(problem, settings), unit[order(scaling$columns)][regressor]),
    predictors = pick(odds, factor) - pick(odds[1L, col(odds)], factor),
    effects = effects[, -ncol(effects), drop = FALSE], base = effects[, ncol(effects)]
  )
}

#' The estimates in the user's units
#' @inheritParams mgfe_jacobians
#' @param theta A double vector of parameters.
#' @param posterior A double matrix, units by groups.
#' @return A list: `coefficients`, in the order of `coef_map()`; `effects`, `NA` where a group has
#'   no data, and `paths`, the same with the values that the penalty gives those; `predictors`.
#' @noRd
mgfe_estimates <- function(problem, settings, theta, posterior) {
  counted <- posterior * ((problem$weights %||% 1) > 0)
  seen <- t(sum_by(counted[problem$unit, , drop = FALSE], problem$cell, problem$n_cells)) > 0.01
  jacobians <- mgfe_jacobians(problem, settings, seen)
  paths <- matrix(jacobians$effects %*% theta + jacobians$base, nrow(seen))
  fixed <- problem$free[slope_parameters(problem, settings)] == 0L
  list(
    coefficients = replace(c(jacobians$slopes %*% theta), fixed, NA),
    effects = replace(paths, !seen, NA), paths = paths,
    predictors = if (nrow(seen) > 1L && nrow(jacobians$predictors) > 0L) {
      matrix(jacobians$predictors %*% theta, nrow(seen))
    }
  )
}

#' Make the result of `mgfe()`
#' @param spec A list from `capture_call()`.
#' @inheritParams solve_mgfe
#' @param solutions A list of results of `solve_mgfe()`, one for each number of groups.
#' @param taken A whole number, the one to use.
#' @param selection A data frame from `mgfe_selection()`.
#' @return A `latentpanel_mixture`. `solutions` and `taken` stay in it.
#' @noRd
new_mgfe_fit <- function(spec, panel, settings, design, solutions, taken, selection) {
  solution <- solutions[[taken]]
  theta <- solution$theta
  problem <- mgfe_problem(design, solution$model)
  at <- problem$at
  posterior <- mgfe_units(problem, theta)$posterior
  estimates <- mgfe_estimates(problem, settings, theta, posterior)
  labels <- settings$labels %||% as.character(seq_len(problem$n_groups))
  slopes <- mgfe_slopes(problem, theta)
  residuals <- panel$y - expected_outcome(panel, settings, posterior, slopes, estimates$paths)
  levels <- if (settings$unit_effects) {
    means_by(residuals, panel$unit, panel$n_units, panel$weights)[, 1L]
  }
  residuals <- residuals - (levels[panel$unit] %||% 0)
  periods <- if (settings$effects == "time") panel$time_labels else "(Intercept)"
  if (!is.null(estimates$predictors)) {
    dimnames(estimates$predictors) <- list(labels, colnames(settings$covariates))
  }
  new_fit(
    c("mgfe", "latentpanel_mixture"), spec, panel, estimates$coefficients,
    map = coef_map(settings$varying, problem$n_groups),
    fitted = panel$y - residuals, residuals = residuals, objective = solution$objective,
    search = solution$search, stats = c(mixture_statistics(posterior, panel), list(
      r.squared = r_squared(panel, residuals), logLik = solution$logLik,
      parameters = solution$parameters,
      rho = if (problem$serial) tanh(theta[at$rho]) else 0,
      lambda = if (problem$random_level) exp(theta[at$lambda]) else 0,
      nu = if (problem$heavy_tails) 2 + exp(theta[at$nu]) else Inf
    )),
    group = max.col(posterior, "first"), group_labels = labels, membership = posterior,
    effects = structure(estimates$effects, dimnames = list(labels, periods)),
    scales = problem$y_scale * exp(theta[at$scale[if (problem$one_scale) 1L else TRUE]]) +
      numeric(length(labels)),
    predictors = estimates$predictors, settings = settings, slopes_by_group = slopes,
    paths = estimates$paths, unit_levels = levels, solutions = solutions, taken = taken,
    selection = selection
  )
}

#' The outcome that rows are expected to have, before any unit effect
#' @param rows A panel, or a list with its `x`, `offset`, `unit` and `time`.
#' @inheritParams mgfe_estimates
#' @param slopes,paths Double matrices: regressors by groups, and groups by cells.
#' @return A double vector.
#' @noRd
expected_outcome <- function(rows, settings, posterior, slopes, paths) {
  cell <- if (settings$effects == "time") rows$time else rep(1L, length(rows$unit))
  by_group <- rows$x %*% slopes + t(paths)[cell, , drop = FALSE]
  unname(rowSums(by_group * posterior[rows$unit, , drop = FALSE])) + (rows$offset %||% 0)
}

#' The table of `group_selection()`
#'
#' A slope that varies is given as its mean over the units.
#' @inheritParams new_mgfe_fit
#' @return A data frame.
#' @noRd
mgfe_selection <- function(panel, design, solutions) {
  field <- function(name) vapply(solutions, `[[`, 0, name)
  slopes <- do.call(rbind, lapply(solutions, function(solution) {
    problem <- mgfe_problem(design, solution$model)
    shares <- crossprod(mgfe_units(problem, solution$theta)$posterior, unit_weight_shares(panel))
    t(mgfe_slopes(problem, solution$theta) %*% shares)
  }))
  colnames(slopes) <- colnames(panel$x)
  parameters <- field("parameters")
  table <- data.frame(
    groups = vapply(solutions, function(solution) solution$model$n_groups, 0L),
    objective = field("objective"), criterion = vapply(solutions, aic3, 0, panel),
    slopes, logLik = field("logLik"), parameters = parameters,
    bic = log(panel$n_units) * parameters - 2 * field("logLik") / design_effect(panel),
    check.names = FALSE
  )
  stats::setNames(table, make.unique(names(table)))
}

#' The criterion (a number) of a list with `logLik` and `parameters`, fitted to a panel
#'
#' BIC misses groups that overlap, which biases the slopes. AIC finds groups in noise.
#' @noRd
aic3 <- function(solution, panel) {
  3 * solution$parameters - 2 * solution$logLik / design_effect(panel)
}
