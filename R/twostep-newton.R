# Newton's step for a user's likelihood, from finite differences. A row depends on the effects of
# one cell only, so one evaluation perturbs an effect in every cell at once, and the number of
# evaluations does not grow with the number of groups.
#
# Derivatives and steps are in natural units: a typical row's log-likelihood has a curvature of
# about 1 in one unit of a parameter, whatever the scale of the data.

#' The width of a finite difference in natural units, which balances rounding against truncation
#' @noRd
difference_width <- 3e-4

#' The change in each row's log-likelihood when parameters move, each effect in all cells at once
#' @inheritParams custom_state
#' @param state A state.
#' @param move A double vector: the move in each of `theta`, then in each effect.
#' @return A double vector.
#' @noRd
custom_change <- function(problem, state, move) {
  k <- length(state$theta)
  alpha <- state$alpha + rep(move[k + seq_len(ncol(state$alpha))], each = nrow(state$alpha))
  custom_state(problem, state$theta + move[seq_len(k)], alpha)$rows - state$rows
}

#' Differences in one parameter, and its natural unit
#' @inheritParams custom_change
#' @param j An integer scalar, the parameter.
#' @param units A double vector, the last guess of each parameter's unit.
#' @param width A number, the width of the difference in natural units.
#' @param adapt A flag: revise the unit?
#' @return A list: `unit`, and each row's `first` and `second` central difference.
#' @noRd
custom_differences <- function(problem, state, j, units, width, adapt) {
  unit <- units[j]
  outside <- NULL
  for (attempt in seq_len(12L)) {
    move <- width * unit * (seq_along(units) == j)
    up <- custom_change(problem, state, move)
    down <- custom_change(problem, state, -move)
    found <- list(unit = unit, first = (up - down) / 2, second = up + down)
    if (!all(is.finite(found$second))) {
      outside <- ifelse(is.finite(up), down, up)
      if (!adapt) break
      unit <- unit / 30
      next
    }
    changed <- up != 0 | down != 0
    size <- max(
      sqrt(mean(abs(found$second[changed]))),
      mean(abs(found$first[changed])) * difference_width / (10 * width)
    )
    if (!adapt || !any(changed) || abs(log(size / width)) < 1) {
      return(found)
    }
    unit <- unit * min(max(width / size, 1e-3), 1e3)
  }
  check_finite_nearby(problem, state, outside)
  found
}

#' The gradient and the blocks of the Hessian
#' @inheritParams custom_differences
#' @return A list: `units`; `scores`, rows by parameters; `curvature`, minus the second derivatives
#'   summed in each cell (cells by parameters by parameters); `gradient` and `absolute`, the sums
#'   of the scores and of their sizes in each cell; and `max_step`, an effect's longest step.
#' @noRd
custom_derivatives <- function(problem, state, units, adapt) {
  p <- length(units)
  # Rounding grows with the values, and a wider difference makes up for it.
  size <- sqrt(max(1, mean(abs(state$rows))))
  width <- difference_width * size
  along <- lapply(seq_len(p), function(j) {
    custom_differences(problem, state, j, units, width, adapt)
  })
  units <- vapply(along, `[[`, 0, "unit")
  in_cells <- function(rows) sum_by(rows, problem$cell, problem$n_cells)
  curvature <- array(0, c(problem$n_cells, p, p))
  for (j in seq_len(p)) {
    for (i in seq_len(j)) {
      second <- along[[j]]$second
      if (i < j) {
        move <- width * units * (seq_len(p) %in% c(i, j))
        both <- custom_change(problem, state, move) + custom_change(problem, state, -move)
        check_finite_nearby(problem, state, both)
        second <- (both - second - along[[i]]$second) / 2
      }
      curvature[, i, j] <- curvature[, j, i] <- -in_cells(problem$weights * second) / width^2
    }
  }
  scores <- problem$weights * do.call(cbind, lapply(along, `[[`, "first")) / width
  list(
    units = units, scores = scores, curvature = curvature, gradient = in_cells(scores),
    absolute = in_cells(abs(scores)), max_step = 5 * size
  )
}

#' The inverse of a symmetric matrix that is made positive definite
#' @param a A symmetric double matrix.
#' @param least A number, the least size of an eigenvalue.
#' @return A matrix: eigenvalues count by their size, so a step by it always goes uphill.
#' @noRd
uphill_inverse <- function(a, least) {
  parts <- eigen(a, symmetric = TRUE)
  sizes <- abs(parts$values)
  parts$vectors %*% (t(parts$vectors) / pmax(sizes, 1e-7 * max(sizes), least))
}

#' Newton's step, with the effects eliminated cell by cell
#' @inheritParams custom_state
#' @param derivatives A list from `custom_derivatives()`.
#' @return A list: the steps `theta` and `alpha`; `own`, the effects' step at fixed `theta`; `gain`,
#'   the gradient times the step, and `own_gain`, each effect's part; `flat`, the effects on which
#'   no row depends; `inverse` and `shift`, each cell's inverse curvature and that times its cross
#'   terms; `hessian`, of `theta` with the effects concentrated out; `lost`, the elements of `theta`
#'   that it does not determine; and `scores`.
#' @noRd
custom_newton <- function(problem, derivatives) {
  n_cells <- problem$n_cells
  common <- seq_along(problem$design$terms)
  own <- length(common) + seq_len(ncol(problem$first))
  flat <- derivatives$absolute[, own, drop = FALSE] < 1e-7
  inverse <- array(0, c(n_cells, length(own), length(own)))
  shift <- array(0, c(n_cells, length(own), length(common)))
  step <- matrix(0, n_cells, length(own))
  hessian <- raw <- colSums(derivatives$curvature[, common, common, drop = FALSE])
  gradient <- colSums(derivatives$gradient[, common, drop = FALSE])
  for (cell in which(rowSums(!flat) > 0L)) {
    free <- !flat[cell, ]
    at <- own[free]
    least <- 1e-6 * min(derivatives$absolute[cell, at])
    block <- uphill_inverse(matrix(derivatives$curvature[cell, at, at], length(at)), least)
    cross <- matrix(derivatives$curvature[cell, at, common], length(at))
    inverse[cell, free, free] <- block
    shift[cell, free, ] <- block %*% cross
    change <- block %*% derivatives$gradient[cell, at]
    step[cell, free] <- change * min(1, derivatives$max_step / max(abs(change)))
    hessian <- hessian - crossprod(cross, block %*% cross)
    gradient <- gradient - drop(crossprod(cross, change))
  }
  solved <- solve_common(hessian, gradient, abs(diag(raw)))
  own_gain <- step * derivatives$gradient[, own, drop = FALSE]
  list(
    theta = solved$step, alpha = step - drop(matrix(shift, length(step)) %*% solved$step),
    own = step,
    gain = sum(own_gain) + sum(solved$step * gradient), own_gain = own_gain, flat = flat,
    inverse = inverse, shift = shift, hessian = hessian, scores = derivatives$scores,
    lost = solved$lost | colSums(derivatives$absolute[, common, drop = FALSE]) < 1e-5
  )
}

#' Newton's step in the common parameters
#' @param hessian A symmetric double matrix.
#' @param gradient,scale Double vectors. `scale` is each curvature before the effects are
#'   eliminated.
#' @return A list: `step`, and `lost`, which flags the parameters in a direction that is not
#'   concave.
#' @noRd
solve_common <- function(hessian, gradient, scale) {
  if (length(gradient) == 0L) {
    return(list(step = numeric(), lost = logical()))
  }
  scale <- sqrt(ifelse(scale > 0, scale, 1))
  parts <- eigen(hessian / outer(scale, scale), symmetric = TRUE)
  along <- drop(crossprod(parts$vectors, gradient / scale))
  # Finite differences cannot tell a curvature this small from none.
  null <- abs(parts$values) < 2e-7
  along <- ifelse(null, ifelse(along^2 < 1e-6, 0, along / 1e-4), along / abs(parts$values))
  lost <- rowSums(parts$vectors[, null | parts$values < 0, drop = FALSE]^2) > 0.01
  list(step = drop(parts$vectors %*% along) / scale, lost = lost)
}
