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
  score <- step[["score"]] %||% rows$score
  list(
    scores = step[["scores"]] %||% (score * centred),
    bread = invert_hessian(hessian, !is.na(step$slopes)),
    own = matrix(score / totals[cell]), shift = list(means), open = is.finite(step$index),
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
  at <- cell_positions(design, step$n_groups)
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

#' The inverse of the Hessian, times the dispersion if the family has one
#' @param fit A `gfe_twostep` fit.
#' @param clusters Not used.
#' @return A list for `variance_type()`.
#' @noRd
hessian_variance <- function(fit, clusters) {
  design <- fit_cell_design(fit)
  step <- fit$step
  rows <- family_rows(design, step$index)
  bread <- variance_pieces(design, step, rows, "curvature")$bread
  list(matrix = step_dispersion(design, step, rows) * bread)
}

#' Pearson's estimate of the dispersion, or 1 for a family without one
#' @inheritParams group_slopes
#' @param rows A list from `family_rows()`.
#' @noRd
step_dispersion <- function(design, step, rows) {
  if (!has_dispersion(design$family)) {
    return(1)
  }
  open <- rows$information > 0
  left <- sum(open) - finite_parameters(step)
  if (left > 0) sum(rows$score[open]^2 / rows$information[open]) / left else NA
}

#' The number of finite slopes and effects in a list from `fit_cells()`
#' @noRd
finite_parameters <- function(step) {
  sum(!is.na(step$slopes)) + sum(is.finite(step$effects)) + factor_parameters(step)
}

#' The effects of a list from `fit_cells()` that are each one unit's, less one for the intercept
#' @noRd
nested_effects <- function(step) {
  if (step$n_groups == length(step$group)) max(sum(is.finite(step$effects)) - 1L, 0L) else 0L
}

#' @export
vcov_methods.gfe_twostep <- function(fit) {
  hessian <- variance_type("hessian", compute = hessian_variance, clustered = FALSE)
  halves <- variance_type("with the noise of the jackknife", compute = halves_variance)
  c(NextMethod(), list(hessian = hessian), if (has_halves_variance(fit)) list(halves = halves))
}

#' The sandwich of a second step. Its small-sample factor counts the rows that carry information.
#' @inheritParams sum_influence
#' @param by_row A flag: give a score for each row, and not for each unit?
#' @return A list as from `fit_scores()`.
#' @noRd
cell_scores <- function(design, step, pieces = variance_pieces(design, step), by_row = FALSE) {
  open <- pieces$open
  list(
    scores = if (by_row) pieces$scores else sum_by(pieces$scores, design$unit, design$n_units),
    informative = if (by_row) open else tabulate(design$unit[open], design$n_units) > 0L,
    group = if (by_row) step$group[design$unit] else step$group,
    at = if (any(design$varying)) cell_positions(design, step$n_groups),
    bread = pieces$bread, n_obs = sum(open), n_parameters = finite_parameters(step),
    n_nested = nested_effects(step)
  )
}

#' @export
fit_scores.gfe_twostep <- function(fit, by_row = FALSE, effects = FALSE) {
  design <- fit_cell_design(fit)
  step <- fit$step
  pieces <- variance_pieces(design, step)
  parts <- cell_scores(design, step, pieces, by_row)
  if (effects && has_factor(fit$settings)) {
    # A unit's own effect has no clustered error.
    parts$effects <- list(bread = NA * pieces$bread[0L, , drop = FALSE], at = NA_integer_)
  } else if (effects) {
    number <- array(seq_along(step$effects), dim(step$effects))
    group <- (row(number) - 1L) %/% design$n_blocks + 1L
    at <- cell_positions(design, step$n_groups)
    parts$effects <- list(
      bread = -spread_by_group(do.call(rbind, pieces$shift), c(group), at) %*% pieces$bread,
      scores = pieces$own, position = number[row_cells(design, step$group), ],
      at = c(cells_by_period(number, fit$first$block))
    )
  }
  parts
}

# The noise of a cell that lies in one cluster can't be measured.
#' @export
review_effect_errors.gfe_twostep <- function(fit, errors, chosen) {
  if (has_factor(fit$settings)) {
    return(errors)
  }
  cell <- row_cells(fit_cell_design(fit), fit$group)
  effects <- fit$step$effects
  counts <- clusters_in_cells(cell, nrow(effects), clusters_by_row(chosen$clusters, fit$panel))
  replace(errors, cells_by_period(array(counts < 2L, dim(effects)), fit$first$block), NA)
}

#' Each row's influence on a sum over the rows that depends on the parameters
#' @inheritParams group_slopes
#' @param pieces A list from `variance_pieces()`.
#' @param by_slope A double matrix, rows by terms: the derivative of each row's part in the slopes.
#' @param by_effect A double matrix, rows by effects: its derivative in its cell's effects.
#' @return A list of double vectors: the influence through the `slopes`, and that through the
#'   `effects` at fixed slopes; and the sum's `gradient` in the slopes, as the effects follow them.
#' @noRd
sum_influence <- function(design, step, pieces, by_slope, by_effect) {
  if (!is.null(pieces$project)) {
    return(factor_influence(design, pieces, by_slope, by_effect))
  }
  cell <- row_cells(design, step$group)
  group <- step$group[design$unit]
  for (j in seq_along(pieces$shift)) {
    by_slope <- by_slope - by_effect[, j] * pieces$shift[[j]][cell, , drop = FALSE]
  }
  by_group <- sum_by(by_slope, group, step$n_groups)
  at <- cell_positions(design, step$n_groups)
  gradient <- colSums(spread_by_group(by_group, seq_len(step$n_groups), at))
  loadings <- group_slopes(design, step, drop(pieces$bread %*% gradient))
  by_cell <- sum_by(by_effect, cell, nrow(step$effects))
  list(
    slopes = rowSums(pieces$scores * loadings[group, , drop = FALSE]),
    effects = rowSums(pieces$own * by_cell[cell, , drop = FALSE]), gradient = gradient
  )
}
