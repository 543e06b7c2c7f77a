# Clustered variances with the groups taken as known. A unit's scores touch only its own group's
# slopes, so they are handled one group at a time and never spread over all the coefficients.

#' Each unit's scores for the slopes, with the effects concentrated out
#' @param fit A fit from `new_grouped_fit()`.
#' @return A double matrix, units by the columns of `fit$panel$x`, before any weight 1 / sigma_g.
#' @noRd
unit_scores <- function(fit) {
  problem <- partition_problem(fit$panel, fit$design)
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
fit_scores.latentpanel_grouped <- function(fit) {
  estimates <- fit$estimates
  group <- fit$group[fit$panel$unit]
  x <- net_regressors(partition_problem(fit$panel, fit$design), estimates, fit$group)
  at <- t(slope_positions(fit$design$varying, length(fit$group_labels)))[group, , drop = FALSE]
  scores <- matrix(0, nrow(x), length(estimates$coefficients))
  scores[cbind(as.vector(row(x)), as.vector(at))] <-
    x * (score_residuals(fit) * (fit$panel$weights %||% 1) * estimates$group_weights[group])
  list(scores = scores[, !is.na(estimates$coefficients), drop = FALSE], bread = estimates$unscaled)
}

#' How each group's scores move the identified slopes
#' @inheritParams unit_scores
#' @return A list with a double matrix for each group: regressors by identified slopes.
#' @noRd
score_loadings <- function(fit) {
  estimates <- fit$estimates
  identified <- !is.na(estimates$coefficients)
  rows <- matrix(0, length(identified), sum(identified))
  rows[identified, ] <- estimates$unscaled
  positions <- slope_positions(fit$design$varying, length(fit$group_labels))
  lapply(seq_along(fit$group_labels), function(g) {
    estimates$group_weights[g] * rows[positions[, g], , drop = FALSE]
  })
}

#' Each cluster's influence on the identified slopes, where clusters are larger than units
#' @inheritParams unit_scores
#' @param scores A double matrix from `unit_scores()`.
#' @return A double matrix, clusters by identified slopes.
#' @noRd
cluster_influence <- function(fit, scores) {
  loadings <- score_loadings(fit)
  influence <- matrix(0, fit$panel$n_clusters, ncol(loadings[[1L]]))
  members <- split(seq_along(fit$group), fit$group)
  for (g in seq_along(members)) {
    cluster <- fit$panel$cluster[members[[g]]]
    at <- unique(cluster)
    sums <- rowsum(scores[members[[g]], , drop = FALSE], cluster, reorder = FALSE)
    influence[at, ] <- influence[at, ] + sums %*% loadings[[g]]
  }
  influence
}

#' The sum over units of the outer products of their scores
#' @inheritParams cluster_influence
#' @return A square double matrix over the identified slopes.
#' @noRd
unit_meat <- function(fit, scores) {
  identified <- !is.na(fit$estimates$coefficients)
  meat <- diag(0, length(identified))
  positions <- slope_positions(fit$design$varying, length(fit$group_labels))
  members <- split(seq_along(fit$group), fit$group)
  for (g in seq_along(members)) {
    at <- positions[, g]
    own <- fit$estimates$group_weights[g] * scores[members[[g]], , drop = FALSE]
    meat[at, at] <- meat[at, at] + crossprod(own)
  }
  meat[identified, identified, drop = FALSE]
}

#' The small-sample factor of a grouped fit, with all its effects counted
#' @inheritParams unit_scores
#' @return A number, or `NA`.
#' @noRd
grouped_factor <- function(fit) {
  cluster_factor(fit$panel$n_clusters, fit$panel$n_rows, fit$estimates$n_parameters)
}

#' The clustered variance of the identified slopes
#' @inheritParams unit_scores
#' @return A symmetric matrix with dimnames.
#' @noRd
slope_variance <- function(fit) {
  terms <- names(which(!is.na(fit$estimates$coefficients)))
  if (length(terms) == 0L) {
    return(matrix(0, 0L, 0L))
  }
  scores <- unit_scores(fit)
  variance <- if (fit$panel$n_clusters < fit$panel$n_units) {
    crossprod(cluster_influence(fit, scores))
  } else {
    fit$estimates$unscaled %*% unit_meat(fit, scores) %*% fit$estimates$unscaled
  }
  structure(grouped_factor(fit) * (variance + t(variance)) / 2, dimnames = list(terms, terms))
}

#' The clustered standard errors of the group effects
#'
#' An effect is its cell's mean outcome less the slopes times its mean regressors. So a cluster
#' moves it through its own residuals in the cell, and through the slopes.
#' @inheritParams unit_scores
#' @return A double matrix like `fit$effects`.
#' @noRd
effect_errors <- function(fit) {
  panel <- fit$panel
  n_groups <- length(fit$group_labels)
  scores <- unit_scores(fit)
  loadings <- score_loadings(fit)
  nested <- panel$n_clusters < panel$n_units
  influence <- if (nested && ncol(scores) > 0L) cluster_influence(fit, scores)
  slopes <- slope_variance(fit)
  rows <- split(seq_len(panel$n_rows), fit$group[panel$unit])

  variance <- vapply(seq_len(n_groups), function(g) {
    members <- which(fit$group == g)
    own <- effect_influence(fit, g, rows[[g]])
    through <- if (is.null(influence)) {
      crossprod(own, scores[members, , drop = FALSE]) %*% loadings[[g]]
    } else {
      crossprod(own, influence[panel$cluster[members], , drop = FALSE])
    }
    if (nested) own <- rowsum(own, panel$cluster[members])
    means <- cell_regressors(fit, g)
    used <- colSums(means != 0) > 0L
    grouped_factor(fit) * (colSums(own^2) - 2 * rowSums(means * through)) +
      rowSums((means[, used, drop = FALSE] %*% slopes[used, , drop = FALSE]) * means)
  }, numeric(ncol(fit$effects)))
  errors <- matrix(sqrt(pmax(variance, 0)), n_groups, byrow = TRUE)
  dimnames(errors) <- dimnames(fit$effects)
  replace(errors, is.na(fit$effects), NA)
}

#' How each unit's residuals move its group's effects, at fixed slopes
#' @inheritParams unit_scores
#' @param g An integer scalar, the group.
#' @param rows An increasing integer vector: the group's rows of the panel.
#' @return A double matrix, the group's units by its cells.
#' @noRd
effect_influence <- function(fit, g, rows) {
  within <- fit$estimates$within
  n_cells <- ncol(fit$effects)
  unit <- fit$panel$unit[rows]
  errors <- fit$residuals[rows] * (fit$panel$weights[rows] %||% 1)
  if (n_cells == 1L) {
    sums <- rowsum(errors, unit)
  } else {
    sums <- matrix(0, sum(fit$group == g), n_cells)
    sums[cbind(cumsum(!duplicated(unit)), fit$panel$time[rows])] <- errors
  }
  if (fit$design$unit_effects) {
    return(sums %*% matrix(within$inverses[, g], n_cells))
  }
  held <- within$cell_weight[g, ]
  sums * rep(ifelse(held > 0, 1 / held, 0), each = nrow(sums))
}

#' The regressors' own effects in a group's cells: their means, without unit effects
#' @inheritParams effect_influence
#' @return A double matrix, cells by identified slopes, with 0 for the slopes of other groups.
#' @noRd
cell_regressors <- function(fit, g) {
  n_groups <- length(fit$group_labels)
  cells <- g + n_groups * (seq_len(ncol(fit$effects)) - 1L)
  columns <- order(!fit$design$varying)
  means <- matrix(0, length(cells), length(fit$estimates$coefficients))
  means[, slope_positions(fit$design$varying, n_groups)[columns, g]] <-
    fit$estimates$within$means[cells, seq_along(columns)]
  means[, !is.na(fit$estimates$coefficients), drop = FALSE]
}

#' The group slopes whose own noise the clustered variance misses
#'
#' A slope's scores sum to zero over its group. So they vanish if the group lies in one cluster, if
#' it is fitted exactly, or if it is two units whose residuals mirror each other about its path.
#' @inheritParams unit_scores
#' @return A character vector of names of coefficients.
#' @noRd
unmeasured_slopes <- function(fit) {
  varying <- fit$design$varying
  if (!any(varying) || fit$panel$n_clusters < 2L) {
    return(character())
  }
  estimates <- fit$estimates
  n_groups <- length(fit$group_labels)
  part <- fit$group + as.double(n_groups) * fit$panel$cluster
  scores <- rowsum(unit_scores(fit)[, varying, drop = FALSE], part, reorder = FALSE)
  meat <- t(rowsum(scores^2, fit$group[!duplicated(part)]))
  # What that would be with errors that are independent and alike.
  p <- length(varying) + 1L
  squares <- colSums(array(estimates$within$factors^2, c(p, p, n_groups)))
  noise <- sum(estimates$squares) / fit$panel$n_rows
  usual <- noise * squares[seq_len(sum(varying)), , drop = FALSE]
  at <- slope_positions(varying, n_groups)[varying, , drop = FALSE][meat <= 1e-12 * usual]
  names(which(!is.na(estimates$coefficients[sort(at)])))
}
