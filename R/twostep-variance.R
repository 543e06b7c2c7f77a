# The variance of the second step, with the partition taken as known and the effects concentrated
# out. No dummy is built: a row keeps its scores for its own group's slopes only.

#' What every variance of a second step is made from
#'
#' @inheritParams group_slopes
#' @param ... For a family, `rows` from `family_rows()`, and `curvature`: `"information"` for the
#'   expected Hessian, or `"curvature"` for the observed one, which is all that a user's likelihood
#'   has.
#' @return A list:
#'   * `scores`, rows by terms, net of the effects;
#'   * `bread`, the inverse Hessian of the slopes, with zeros for those not identified, and for a
#'     family the `hessian` itself;
#'   * `own`, rows by effects: each row's influence on its cell's effects at fixed slopes;
#'   * `shift`, a cells by terms matrix for each effect: how far it falls as a slope rises;
#'   * `open`, which rows carry information.
#' @noRd
variance_pieces <- function(design, step, ...) {
  UseMethod("variance_pieces")
}

#' @export
variance_pieces.cells_loglik <- function(design, step, ...) {
  step$pieces
}

#' @export
variance_pieces.cells_family <- function(design, step, rows = family_rows(design, step$index),
                                         curvature = "information", ...) {
  cell <- row_cells(design, step$group)
  weights <- rows[[curvature]]
  totals <- sum_by(weights, cell, nrow(step$effects))[, 1L]
  totals[totals == 0] <- Inf
  means <- sum_by(design$x, cell, length(totals), weights) / totals
  centred <- design$x - means[cell, , drop = FALSE]
  hessian <- slope_hessian(design, step, sqrt(weights) * centred)
  list(
    scores = rows$score * centred, bread = invert_hessian(hessian, !is.na(step$slopes)),
    own = matrix(rows$score / totals[cell]), shift = list(means), open = is.finite(step$index),
    hessian = hessian
  )
}

#' The slopes that a second step does not identify
#'
#' Of collinear columns only the last is dropped, and the slopes of the others then measure
#' something else: if a factor's first level is absent, they are differences from its last.
#' @inheritParams group_slopes
#' @return A logical vector like `step$slopes`: those that are `NA` or infinite, and those whose
#'   columns are needed to make up a dropped one.
#' @noRd
unidentified_slopes <- function(design, step) {
  unknown <- is.na(reported_slopes(step))
  dropped <- which(is.na(step$slopes))
  if (length(dropped) == 0L) {
    return(unknown)
  }
  rows <- family_rows(design, step$index)
  pieces <- variance_pieces(design, step, rows)
  within <- sqrt(diag(pieces$hessian))
  size <- sqrt(diag(slope_hessian(design, step, sqrt(rows$information) * design$x)))
  # A column that the effects absorb alone leaves only rounding error.
  dropped <- dropped[within[dropped] > 1e-10 * size[dropped]]
  shares <- abs(pieces$bread %*% pieces$hessian[, dropped, drop = FALSE]) *
    outer(within, within[dropped], `/`)
  unknown | rowSums(shares > 1e-4, na.rm = TRUE) > 0L
}

#' The pieces of the variance for a user's likelihood
#' @inheritParams finish_custom
#' @inherit variance_pieces return
#' @noRd
custom_pieces <- function(problem, newton, units, mean_weight) {
  cell <- problem$cell
  common <- seq_along(problem$design$terms)
  effects <- seq_len(ncol(problem$first))
  own_scores <- newton$scores[, length(common) + effects, drop = FALSE]
  scores <- newton$scores[, common, drop = FALSE]
  own <- own_scores
  shift <- vector("list", length(effects))
  for (j in effects) {
    unit <- units[length(common) + j]
    falls <- matrix(newton$shift[, j, ], problem$n_cells)
    scores <- scores - own_scores[, j] * falls[cell, , drop = FALSE]
    own[, j] <- unit * rowSums(own_scores * newton$inverse[cell, j, ])
    shift[[j]] <- unit * falls / rep(units[common], each = nrow(falls))
  }
  hessian <- mean_weight * newton$hessian / outer(units[common], units[common])
  absolute <- sum_by(rowSums(abs(newton$scores)), cell, problem$n_cells)[, 1L]
  list(
    scores = mean_weight * scores / rep(units[common], each = nrow(scores)),
    bread = invert_hessian(hessian, rep(TRUE, length(common))), own = own, shift = shift,
    open = (absolute >= 1e-6)[cell]
  )
}

#' The cross-product of regressors whose varying columns are spread over the groups
#' @inheritParams group_slopes
#' @param x A double matrix, rows by terms.
#' @return A square double matrix over the slopes.
#' @noRd
slope_hessian <- function(design, step, x) {
  if (!any(design$varying)) {
    return(crossprod(x))
  }
  at <- slope_positions(design$varying, step$n_groups)
  check_memory(32 * as.double(max(at))^2, "The variance matrix", "Use fewer group slopes.", NULL)
  hessian <- matrix(0, max(at), max(at))
  members <- split(seq_along(design$unit), step$group[design$unit])
  for (g in seq_len(step$n_groups)) {
    hessian[at[, g], at[, g]] <- hessian[at[, g], at[, g]] +
      crossprod(x[members[[g]], , drop = FALSE])
  }
  hessian
}

#' Invert a Hessian, whatever the scales of its parameters
#' @param hessian A symmetric double matrix.
#' @param kept A logical vector: the parameters that are identified.
#' @return A matrix with zeros for the others. It is `NA` if the Hessian is not positive definite.
#' @noRd
invert_hessian <- function(hessian, kept) {
  inverse <- matrix(0, length(kept), length(kept))
  if (any(kept)) {
    inverse[kept, kept] <- tryCatch(
      chol2inv(chol(hessian[kept, kept, drop = FALSE])),
      error = function(error) NA_real_
    )
  }
  inverse
}

#' Put values for each term in the columns of their own group's slopes
#' @inheritParams group_slopes
#' @param x A double matrix with a column for each term.
#' @param group An integer vector, the group of each row of `x`.
#' @return A double matrix with a column for each slope.
#' @noRd
spread_terms <- function(design, step, x, group) {
  if (!any(design$varying)) {
    return(x)
  }
  at <- t(slope_positions(design$varying, step$n_groups))
  check_memory(24 * nrow(x) * max(at), "The matrix of scores", "Use fewer group slopes.", NULL)
  spread <- matrix(0, nrow(x), max(at))
  spread[cbind(seq_len(nrow(x)), as.vector(at[group, ]))] <- x
  spread
}

#' Each cluster's influence on the slopes
#' @inheritParams group_slopes
#' @param pieces A list from `variance_pieces()`.
#' @param cluster An integer vector, each unit's cluster.
#' @return A double matrix, clusters by slopes.
#' @noRd
slope_influence <- function(design, step, pieces, cluster) {
  scores <- spread_terms(design, step, sum_by(pieces$scores, design$unit, design$n_units), step$group)
  sum_by(scores, cluster, max(cluster)) %*% pieces$bread
}

#' The small-sample factor of the clustered variance, over the rows that carry information
#' @inheritParams slope_influence
#' @return A number, or `NA`.
#' @noRd
twostep_factor <- function(design, step, pieces, cluster) {
  informative <- tabulate(design$unit[pieces$open], design$n_units) > 0L
  n_parameters <- sum(!is.na(step$slopes)) + sum(is.finite(step$effects))
  cluster_factor(length(unique(cluster[informative])), sum(pieces$open), n_parameters)
}

#' The clustered variance of the slopes
#' @inheritParams slope_influence
#' @return A square double matrix, with zeros for the slopes that are not identified.
#' @noRd
clustered_variance <- function(design, step, pieces, cluster) {
  influence <- slope_influence(design, step, pieces, cluster)
  twostep_factor(design, step, pieces, cluster) * crossprod(influence)
}

#' Name a variance of the slopes, and blank those that have no estimate
#' @param fit A `gfe_twostep` fit, or a list with its `step` and `slope_names`.
#' @param variance A square double matrix over the slopes.
#' @return A matrix with dimnames, over the slopes that are estimated.
#' @noRd
name_variance <- function(fit, variance) {
  kept <- !is.na(fit$step$slopes) & !fit$step$diverged
  dimnames(variance) <- list(fit$slope_names, fit$slope_names)
  variance[kept, kept, drop = FALSE]
}

#' The inverse of the Hessian, times the dispersion if the family has one
#' @param fit A `gfe_twostep` fit.
#' @return A matrix with dimnames.
#' @noRd
hessian_variance <- function(fit) {
  design <- fit_cell_design(fit)
  step <- fit$step
  rows <- family_rows(design, step$index)
  dispersion <- 1
  if (has_dispersion(design$family)) {
    open <- rows$information > 0
    left <- sum(open) - sum(!is.na(step$slopes)) - sum(is.finite(step$effects))
    dispersion <- if (left > 0) sum(rows$score[open]^2 / rows$information[open]) / left else NA
  }
  name_variance(fit, dispersion * variance_pieces(design, step, rows, "curvature")$bread)
}

#' @export
vcov_methods.gfe_twostep <- function(fit) {
  list(hessian = hessian_variance)
}

#' @export
fit_scores.gfe_twostep <- function(fit) {
  design <- fit_cell_design(fit)
  pieces <- variance_pieces(design, fit$step)
  scores <- spread_terms(design, fit$step, pieces$scores, fit$group[design$unit])
  bread <- name_variance(fit, pieces$bread)
  colnames(scores) <- fit$slope_names
  list(scores = scores[, colnames(bread), drop = FALSE], bread = bread)
}

#' Clustered standard errors of the effects
#'
#' A cluster moves a cell's effect through its own rows in the cell, and through the slopes.
#' @inheritParams slope_influence
#' @return A double matrix like `step$effects`. It is `NA` for a cell of one cluster, whose own
#'   noise can't be measured.
#' @noRd
cell_effect_errors <- function(design, step, pieces, cluster) {
  n_cells <- nrow(step$effects)
  slopes <- slope_influence(design, step, pieces, cluster)
  products <- crossprod(slopes)
  pairs <- code_values(
    (cluster[design$unit] - 1) * as.double(n_cells) + row_cells(design, step$group) - 1
  )
  pair_cell <- as.integer(pairs$values %% n_cells + 1)
  pair_cluster <- pairs$values %/% n_cells + 1
  own <- sum_by(pieces$own, pairs$code, length(pair_cell))
  cell_group <- rep(seq_len(step$n_groups), each = design$n_blocks)
  at <- t(slope_positions(design$varying, step$n_groups))[cell_group[pair_cell], , drop = FALSE]
  moved <- matrix(slopes[cbind(rep(pair_cluster, ncol(at)), as.vector(at))], length(pair_cell))
  variance <- vapply(seq_along(pieces$shift), function(j) {
    shift <- pieces$shift[[j]]
    through <- rowSums(moved * shift[pair_cell, , drop = FALSE])
    spread <- spread_terms(design, step, shift, cell_group)
    sum_by(own[, j] * (own[, j] - 2 * through), pair_cell, n_cells)[, 1L] +
      rowSums(spread %*% products * spread)
  }, numeric(n_cells))
  errors <- sqrt(twostep_factor(design, step, pieces, cluster) * pmax(matrix(variance, n_cells), 0))
  replace(errors, !is.finite(usable_effects(design, step)) | tabulate(pair_cell, n_cells) < 2L, NA)
}

#' Each row's influence on a sum over the rows that depends on the parameters
#' @inheritParams slope_influence
#' @param by_slope A double matrix, rows by terms: the derivative of each row's part in the slopes.
#' @param by_effect A double matrix, rows by effects: its derivative in its cell's effects.
#' @return A double vector.
#' @noRd
sum_influence <- function(design, step, pieces, by_slope, by_effect) {
  cell <- row_cells(design, step$group)
  group <- step$group[design$unit]
  for (j in seq_along(pieces$shift)) {
    by_slope <- by_slope - by_effect[, j] * pieces$shift[[j]][cell, , drop = FALSE]
  }
  by_group <- sum_by(by_slope, group, step$n_groups)
  gradient <- colSums(spread_terms(design, step, by_group, seq_len(step$n_groups)))
  loadings <- group_slopes(design, step, drop(pieces$bread %*% gradient))
  by_cell <- sum_by(by_effect, cell, nrow(step$effects))
  rowSums(pieces$scores * loadings[group, , drop = FALSE]) +
    rowSums(pieces$own * by_cell[cell, , drop = FALSE])
}
