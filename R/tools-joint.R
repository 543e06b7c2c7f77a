# The joint variance of a fit's coefficients and effects. Without the effects' part, the error of a
# prediction would depend on where the regressors have their zero.

#' The variance of all the parameters of `parameter_names()`
#' @inheritParams move_fit
#' @param asked A list from `read_tool_vcov()`.
#' @return A list: `matrix`; `df`; `nested`, a flag for a sandwich whose clusters hold whole units;
#'   `partial`, a flag: does the variance that was asked for cover only the coefficients?; and
#'   `unmeasured`, the number of effects that lie within one cluster.
#' @noRd
joint_variance <- function(fit, plan, asked) {
  kept <- !is.na(fit$coefficients)
  slopes <- tool_variance(fit, asked)
  draws <- plan$population$draws
  if (slopes$type == "bootstrap" && !is.null(draws)) {
    used <- c(which(!is.na(plan$map)), length(plan$map) + seq_len(plan$n_means))
    draws <- cbind(stored_draws(fit)[, kept], draws[, used])
    whole <- list(matrix = stats::var(draws, na.rm = TRUE))
  } else {
    whole <- joint_sandwich(fit, plan, asked, slopes$type)
  }
  # Two ways of clustering may give an effect a negative variance.
  negative <- any(diag(whole$matrix) < 0, na.rm = TRUE)
  if (negative) whole$matrix <- suppressWarnings(without_negative_variances(whole$matrix))
  if (negative || isTRUE(whole$partial)) {
    whole$matrix <- with_slope_variance(whole$matrix, slopes$matrix[kept, kept, drop = FALSE])
  }
  if (anyNA(whole$matrix)) {
    abort(c(
      "The variance of some slopes or effects is not determined, so predictions have no errors.",
      i = "See {.fn diagnose}, and fit fewer groups or terms."
    ), class = "latentpanel_error_vcov", call = NULL)
  }
  dimnames(whole$matrix) <- rep(list(parameter_names(fit, plan)), 2L)
  list(
    matrix = whole$matrix, df = min(slopes$df), partial = isTRUE(whole$partial),
    nested = isTRUE(whole$nested) && !whole$partial, unmeasured = whole$unmeasured %||% 0L
  )
}

#' The joint variance of a `type` (a string) if there is a formula for it, or else the clustered one
#' @inheritParams joint_variance
#' @return A list of `matrix`, `nested`, `partial` and `unmeasured`.
#' @noRd
joint_sandwich <- function(fit, plan, asked, type) {
  if (length(vcov_methods(fit)) == 0L) {
    abort_tool_vcov(fit, type, "for predictions")
  }
  cluster <- asked$cluster %||% if (inherits(asked$vcov, "formula")) asked$vcov
  clusters <- fit_clusters(fit, cluster)
  by_row <- startsWith(type, "HC")
  classical <- type == "iid" && !is.null(plan$layout)
  row_wise <- by_row || classical
  clusters$nest_units <- clusters$nest_units && !row_wise
  if (by_row || !is.null(plan$layout)) clusters <- clusters_by_row(clusters, fit$panel)
  parts <- fit_scores(fit, clusters$by_row, is.null(plan$layout))
  at <- fit$map$slope[!is.na(fit$coefficients)]
  slopes <- slope_influence(parts)[, at, drop = FALSE]
  terms <- if (is.null(plan$layout)) {
    population_scores(fit, plan, parts, clusters)
  } else {
    layout_scores(fit, plan, clusters$nest_units)
  }
  scores <- Matrix::cbind2(Matrix::Matrix(slopes, sparse = TRUE), terms$scores)
  meat <- if (classical) {
    found <- classical_variance(fit)
    Matrix::bdiag(found$matrix[at, at, drop = FALSE], found$dispersion * terms$information)
  } else if (by_row) {
    Matrix::crossprod(row_factors(fit, type) * scores)
  } else {
    sum_over_clusterings(parts, clusters, function(code) {
      Matrix::crossprod(Matrix::sparseMatrix(code, seq_along(code), x = 1) %*% scores)
    })
  }
  bread <- rbind(diag(1, length(at), ncol(scores)), terms$bread)
  matrix <- bread %*% tcrossprod(as.matrix(meat), bread)
  list(
    matrix = (matrix + t(matrix)) / 2, nested = clusters$nest_units,
    partial = type != "cluster" && !row_wise,
    unmeasured = if (!row_wise) count_unmeasured(plan, clusters)
  )
}

#' The number of a `parameter_plan()`'s effects whose rows lie in one of the `clusters`, by row
#' @noRd
count_unmeasured <- function(plan, clusters) {
  position <- plan$layout$position
  if (length(position) == 0L || plan$crowded) {
    return(0L)
  }
  sum(apply(position, 2L, function(effect) {
    sum(clusters_in_cells(effect, plan$layout$size, clusters)[!is.na(plan$map)] == 1L)
  }))
}

#' Say that clustering misses the noise in some `count` of effects, as a string or `NULL`
#' @noRd
describe_unmeasured <- function(count) {
  if (count > 0L) {
    paste0(
      "Errors that rest on ", count_of(count, "effect"), " are too small: clustering can't ",
      "measure the noise in an effect whose rows lie in one cluster."
    )
  }
}

#' The scores of the parameters beside the coefficients, in a fit that weighs its groups
#' @inheritParams move_fit
#' @param parts,clusters Lists from `fit_scores()`, with the effects, and from `fit_clusters()`.
#' @return A list of `scores`, and `bread`: those parameters by the coefficients' influence and the
#'   scores.
#' @noRd
population_scores <- function(fit, plan, parts, clusters) {
  scores <- cbind(
    tcrossprod(parts$scores, parts$effects$bread[!is.na(plan$map), , drop = FALSE]),
    if (plan$n_means > 0L) share_scores(fit, parts, clusters)
  )
  none <- matrix(0, ncol(scores), sum(!is.na(fit$coefficients)))
  list(scores = scores, bread = cbind(none, diag(1, ncol(scores))))
}

#' The influence on the groups' shares: a double matrix, the rows of the scores by groups
#' @inheritParams population_scores
#' @noRd
share_scores <- function(fit, parts, clusters) {
  UseMethod("share_scores")
}

#' The same as `population_scores()` for a fit with a layout, by row, and their `information`
#' @inheritParams move_fit
#' @param nested A flag: do the clusters hold whole units?
#' @noRd
layout_scores <- function(fit, plan, nested) {
  layout <- plan$layout
  system <- effect_system(fit, plan)
  scores <- layout$scores * system$effects
  totals <- numeric()
  if (plan$n_means > 0L) {
    # A unit's errors sum to zero, so their mean is measured with the spread of the units' effects.
    group <- layout$own_group[layout$own]
    values <- layout$own_values[layout$own]
    weights <- layout$weights * !is.na(values)
    values[is.na(values)] <- 0
    totals <- sum_by(weights, group, plan$n_means)[, 1L]
    spread <- values - (sum_by(values, group, plan$n_means, weights) / totals)[group]
    own <- (weights > 0) * layout$scores + nested * weights * spread
    scores <- Matrix::cbind2(scores, Matrix::sparseMatrix(seq_along(group), group, x = own))
  }
  blocks <- function(effects, means) as.matrix(Matrix::bdiag(effects, diag(means, length(means))))
  through <- rbind(system$through, matrix(0, plan$n_means, ncol(system$through)))
  list(
    scores = scores, information = blocks(system$hessian, totals),
    bread = cbind(-through, blocks(system$inverse, 1 / totals))
  )
}

#' The normal equations of the effects that are parameters, net of the units' own
#' @inheritParams move_fit
#' @return A list: the net columns of the `effects` (sparse) and of the estimated coefficients, `x`;
#'   the effects' `hessian` and a generalised `inverse`; and `through`, effects by coefficients: how
#'   far they fall as a slope rises.
#' @noRd
effect_system <- function(fit, plan) {
  layout <- plan$layout
  place <- plan$map[c(layout$position)]
  used <- !is.na(place)
  effects <- Matrix::sparseMatrix(
    row(layout$position)[used], place[used],
    x = rep_len(layout$loading %||% 1, length(used))[used],
    dims = c(fit$panel$n_rows, plan$n_effects)
  )
  at <- t(slopes_of_groups(fit, seq_along(fit$coefficients)))
  x <- spread_by_group(fit$panel$x, row_groups(fit), at, length(fit$coefficients))
  x <- x[, !is.na(fit$coefficients), drop = FALSE]
  size <- Matrix::colSums(layout$weights * effects^2)
  if (!is.null(layout[["own"]])) {
    net <- function(x) x - (layout$pull %||% 1) * own_effects(layout, x)[layout$own, , drop = FALSE]
    effects <- net(effects)
    if (ncol(x) > 0L) x <- net(x)
  }
  cross <- function(columns) as.matrix(Matrix::crossprod(layout$weights * effects, columns))
  hessian <- cross(effects)
  inverse <- pseudo_inverse(hessian, size)
  through <- inverse %*% cross(x)
  list(effects = effects, x = x, hessian = hessian, inverse = inverse, through = through)
}

#' Give the coefficients another variance, and keep that of the other parameters given them
#' @param joint A symmetric double matrix, whose first rows are the coefficients'.
#' @param slopes A symmetric double matrix over those.
#' @noRd
with_slope_variance <- function(joint, slopes) {
  if (anyNA(joint)) {
    return(joint)
  }
  at <- seq_len(nrow(slopes))
  follow <- joint[, at, drop = FALSE] %*% pseudo_inverse(joint[at, at, drop = FALSE])
  follow[at, ] <- diag(1, length(at))
  joint + follow %*% tcrossprod(slopes - joint[at, at], follow)
}
