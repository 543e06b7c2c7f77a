# The variance from leaving out one cluster at a time, at fixed groups, without fitting again.
#
# With M the columns net of the effects and H the effects' hat matrix, leaving out the rows c takes
# M_c' (I - H_cc)^+ M_c from the columns' cross-products.

#' @export
vcov_methods.latentpanel_grouped <- function(fit) {
  jackknife <- variance_type("jackknife", jackknife_scores, jackknife_variance,
    leaves_out = TRUE, whole_units = inherits(fit, "ggfe")
  )
  methods <- c(NextMethod(), list(jackknife = jackknife))
  if (inherits(fit, "ggfe")) rev(methods) else methods
}

#' The jackknife variance of the slopes, about their estimate
#' @param fit A grouped fit.
#' @param clusters A list from `fit_clusters()`.
#' @return A list with the `matrix`. It is `NA` for a slope that rests on one cluster.
#' @noRd
jackknife_variance <- function(fit, clusters) {
  codes <- clusters_by_row(clusters, fit$panel)$codes
  terms <- Map(function(code, sign) {
    shifts <- leave_out_shifts(fit, code)
    sign * crossprod(shifts) / cluster_factor(nrow(shifts))
  }, codes, c(1, 1, -1)[seq_along(codes)])
  variance <- Reduce(`+`, terms)
  list(matrix = if (length(codes) > 1L) without_negative_variances(variance) else variance)
}

#' Scores whose sandwich is the jackknife variance, for the errors of the effects
#' @inheritParams fit_scores
#' @inheritParams jackknife_variance
#' @noRd
jackknife_scores <- function(fit, by_row = FALSE, effects = FALSE, clusters = fit_clusters(fit)) {
  if (length(clusters$codes) > 1L) {
    abort(c(
      "With two ways of clustering, the jackknife variance covers only the slopes.",
      i = "Cluster in one way, or use {.code vcov = \"cluster\"}."
    ), class = "latentpanel_error_argument", call = NULL)
  }
  code <- clusters_by_row(clusters, fit$panel)$codes[[1L]]
  shifts <- leave_out_shifts(fit, code)
  shifts[is.na(shifts)] <- 0
  # The sandwich multiplies by the factor that the jackknife divides by.
  scale <- 1 / cluster_factor(nrow(shifts))
  on_scores <- if (by_row) code else clusters$codes[[1L]]
  parts <- list(
    scores = scale * shifts[on_scores, , drop = FALSE] * !duplicated(on_scores),
    bread = diag(ncol(shifts))
  )
  if (effects) {
    net <- net_regression(fit)
    errors <- net$residuals + rowSums(net$x * shifts[code, net$identified, drop = FALSE])
    errors <- leave_out_columns(fit, cbind(errors), code) / sqrt(regression_weights(fit))
    fit$residuals <- scale * drop(errors)
    parts <- add_row_effects(parts, fit)
  }
  parts
}

#' The slopes less those without each cluster
#' @param fit A grouped fit.
#' @param code An integer vector, each row's cluster.
#' @return A double matrix, clusters by the solver's slopes. It is `NA` where the other clusters do
#'   not identify the slope, and 0 for a slope that the fit does not.
#' @noRd
leave_out_shifts <- function(fit, code) {
  shifts <- sum_over_pieces(fit, function(piece, rows) {
    shifts <- matrix(0, max(code), length(piece$estimates$coefficients))
    net <- net_regression(piece)
    if (length(net$identified) == 0L) {
      return(shifts)
    }
    clusters <- compact_codes(code[rows], max(code))
    # In these coordinates the Hessian is the identity.
    root <- chol(if (inherits(fit, "ggfe")) solve_scaled(net$x) else piece$estimates$unscaled)
    net$x <- tcrossprod(net$x, root)
    find <- if (is.null(net$z)) least_squares_shifts else two_stage_shifts
    found <- find(piece, net, clusters$code)
    own <- found$shifts %*% root
    for (cluster in which(lengths(found$lost) > 0L)) {
      lost <- colSums(crossprod(found$lost[[cluster]], root)^2) > 1e-10 * colSums(root^2)
      own[cluster, lost] <- NA
    }
    shifts[clusters$kept, net$identified] <- own
    shifts
  })
  if (inherits(fit, "ggfe")) ggfe_shifts(fit, code, shifts) else shifts
}

#' The shifts of least squares
#' @inheritParams net_columns
#' @param net A list from `net_regression()`, whose Hessian is the identity.
#' @param code An integer vector, each row's cluster. None is empty.
#' @return A list: `shifts`, clusters by slopes; and for each cluster `lost`, a matrix of the
#'   directions that it alone identifies.
#' @noRd
least_squares_shifts <- function(piece, net, code) {
  n_clusters <- max(code)
  x <- net$x
  inflated <- leave_out_columns(piece, x, code)
  scores <- sum_by(inflated, code, n_clusters, net$residuals)
  leverage <- sum_by(rowSums(x * inflated), code, n_clusters)[, 1L]
  # A series in the leverage solves for all the light clusters at once.
  light <- leverage < 0.1
  shifts <- scores * light
  for (term in seq_len(ceiling(-12 / log10(max(leverage[light], 1e-12))))) {
    moved <- rowSums(x * shifts[code, , drop = FALSE])
    shifts <- (scores + sum_by(inflated, code, n_clusters, moved)) * light
  }
  lost <- vector("list", n_clusters)
  for (rows in split(which(!light[code]), code[!light[code]])) {
    cluster <- code[rows[1L]]
    own <- t(x[rows, , drop = FALSE])
    basis <- spanning_basis(own)
    taken <- crossprod(basis, own) %*% (inflated[rows, , drop = FALSE] %*% basis)
    solved <- solve_remainder(taken, crossprod(basis, scores[cluster, ]))
    shifts[cluster, ] <- basis %*% solved$solution
    if (length(solved$lost) > 0L) lost[[cluster]] <- basis %*% solved$lost
  }
  list(shifts = shifts, lost = lost)
}

#' The shifts of two-stage least squares, in which the first stage loses the cluster too
#' @inheritParams least_squares_shifts
#' @noRd
two_stage_shifts <- function(piece, net, code) {
  columns <- cbind(net$z, net$x, net$residuals)
  inflated <- leave_out_columns(piece, net$z, code)
  z <- seq_len(ncol(net$z))
  x <- seq_len(ncol(net$x))
  whole <- crossprod(net$z, columns[, -z, drop = FALSE])
  unit <- diag(length(x))
  solved <- lapply(split(seq_along(code), code), function(rows) {
    taken <- crossprod(inflated[rows, , drop = FALSE], columns[rows, , drop = FALSE])
    left <- whole - taken[, -z, drop = FALSE]
    products <- crossprod(left, solve_remainder(taken[, z, drop = FALSE], left)$solution)
    solve_remainder(unit - products[x, x], -products[x, -x])
  })
  list(shifts = stack_draws(lapply(solved, `[[`, "solution")), lost = lapply(solved, `[[`, "lost"))
}

#' Orthonormal columns, as few as the shape of the double matrix `x` allows, that span its own
#' @noRd
spanning_basis <- function(x) {
  if (ncol(x) < nrow(x)) La.svd(x, nv = 0L)$u else diag(nrow(x))
}

#' Solve `(I - taken) solution = right`, in the directions in which something is left
#' @param taken A symmetric double matrix.
#' @param right A double vector or matrix.
#' @return A list: the `solution`, and a matrix of the directions that are `lost`, if any.
#' @noRd
solve_remainder <- function(taken, right) {
  left <- diag(nrow(taken)) - taken
  if (sum(taken^2) < 0.8) {
    return(list(solution = solve.default(left, right)))
  }
  parts <- eigen(left, symmetric = TRUE)
  kept <- parts$values > 1e-9
  vectors <- parts$vectors[, kept, drop = FALSE]
  list(
    solution = vectors %*% (crossprod(vectors, right) / parts$values[kept]),
    lost = parts$vectors[, !kept, drop = FALSE]
  )
}

#' Columns net of the effects that the other clusters' rows give
#' @inheritParams least_squares_shifts
#' @param net A double matrix from `net_columns()`.
#' @return A double matrix like `net`: (I - H_cc)^+ times each cluster's rows.
#' @noRd
leave_out_columns <- function(piece, net, code) {
  panel <- piece$panel
  problem <- partition_problem(panel, piece$settings)
  weights <- regression_weights(piece)
  cell <- effect_cells(piece)
  swept <- problem$unit_effects & is_unit_constant(panel, code)
  even <- problem$n_cells == 1L | (panel$balanced & is_unit_constant(panel, weights))
  if (length(problem$absorb) > 0L || (problem$unit_effects && !all(swept, even))) {
    codes <- c(list(cell), problem$absorb, list(panel$unit)[problem$unit_effects & !swept])
    return(leave_out_levels(net, code, codes, weights, if (swept) panel$unit))
  }
  # Each effect is a mean of its own cell.
  part <- code_values(cell + as.double(max(cell)) * code)$code
  held <- sum_by(weights, cell, max(cell))[cell]
  left <- held - sum_by(weights, part, max(part))[part]
  sums <- sum_by(net, part, max(part), sqrt(weights))[part, , drop = FALSE]
  net + sums * ifelse(left > 1e-10 * held, sqrt(weights) / left, 0)
}

#' Whether a vector on a panel's rows is constant within each unit
#' @noRd
is_unit_constant <- function(panel, x) {
  all(x == x[panel$unit_start[-1L]][panel$unit])
}

#' `leave_out_columns()` for any effects
#' @inheritParams leave_out_columns
#' @param codes A list of integer vectors: each row's level of each kind of effect.
#' @param weights A double vector over the rows.
#' @param unit An integer vector of units that have effects and lie within the clusters, or `NULL`.
#' @noRd
leave_out_levels <- function(net, code, codes, weights, unit) {
  level <- do.call(cbind, level_positions(codes))
  level[] <- compact_codes(c(level), max(level))$code
  hint <- "Use vcov = \"cluster\", or add_bootstrap()."
  check_limit(max(level), 5000, "effects in a jackknife variance", hint, NULL)
  inverse <- level_inverse(level, weights, unit)
  for (rows in split(seq_along(code), code)) {
    own <- unique(c(level[rows, ]))
    dummies <- matrix(0, length(rows), length(own))
    dummies[cbind(seq_along(rows), match(level[rows, ], own))] <- 1
    if (!is.null(unit)) {
      member <- match(unit[rows], unique(unit[rows]))
      sums <- sum_by(cbind(1, dummies), member, max(member), weights[rows])
      dummies <- dummies - (sums[, -1L, drop = FALSE] / sums[, 1L])[member, , drop = FALSE]
    }
    dummies <- dummies * sqrt(weights[rows])
    basis <- spanning_basis(dummies)
    dummies <- crossprod(basis, dummies)
    part <- crossprod(basis, net[rows, , drop = FALSE])
    solved <- solve_remainder(dummies %*% tcrossprod(inverse[own, own], dummies), part)
    net[rows, ] <- net[rows, ] + basis %*% (solved$solution - part)
  }
  net
}

#' A generalised inverse (a double matrix) of the normal equations of some effects
#' @param level An integer matrix with each row's levels.
#' @inheritParams leave_out_levels
#' @noRd
level_inverse <- function(level, weights, unit) {
  dummies <- Matrix::sparseMatrix(c(row(level)), c(level), x = rep(sqrt(weights), ncol(level)))
  products <- Matrix::crossprod(dummies)
  scale <- 1 / sqrt(Matrix::diag(products))
  if (!is.null(unit)) {
    shares <- sqrt(weights / sum_by(weights, unit, max(unit))[unit])
    totals <- Matrix::sparseMatrix(unit, seq_along(unit), x = shares) %*% dummies
    products <- products - Matrix::crossprod(totals)
  }
  products <- as.matrix(products)
  inverse <- diag(0, nrow(products))
  # Without absorbed factors, each group's effects are a system of their own.
  open <- seq_len(nrow(products))
  while (length(open) > 0L) {
    block <- open[1L]
    repeat {
      linked <- union(block, which(rowSums(products[, block, drop = FALSE] != 0) > 0))
      if (length(linked) == length(block)) break
      block <- linked
    }
    open <- setdiff(open, block)
    scaled <- products[block, block] * tcrossprod(scale[block])
    if (max(scaled) <= 1e-10) next
    factor <- suppressWarnings(chol(scaled, pivot = TRUE, tol = 1e-10))
    kept <- block[attr(factor, "pivot")[seq_len(attr(factor, "rank"))]]
    inverse[kept, kept] <- chol2inv(factor, length(kept)) * tcrossprod(scale[kept])
  }
  inverse
}
