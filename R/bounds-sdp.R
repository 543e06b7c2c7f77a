# The block semidefinite solver of src/bounds/, and the blocks that loosen a program's conditions.
# Nothing here knows of panels.

#' A family of blocks of one shape
#'
#' Block i has variables x, and requires F_0 + sum_j x_j F_j to be positive semidefinite. The F are
#' block diagonal, in cones. Each table has a row for each block, or one row that all share.
#'
#' @param n_blocks A count.
#' @param orders An integer vector: the order of each cone.
#' @param entries An integer matrix with columns cone, row, column and variable (0 for F_0), and a
#'   row for each element of a lower triangle that is not zero.
#' @param values A double matrix, the table of the entries' values.
#' @param cost,start Double matrices: tables with a column for each variable. At `start` every cone
#'   is positive definite.
#' @param coefficients A double matrix, the table of the conditions' coefficients: condition after
#'   condition, each from its `first` variable to the last.
#' @param first An integer vector that never falls, with an element for each condition.
#' @return A list of the arguments, and `n_variables`.
#' @noRd
sdp_family <- function(n_blocks, orders, entries, values, cost, start, coefficients, first) {
  storage.mode(entries) <- "integer"
  list(
    n_blocks = n_blocks, n_variables = ncol(start), orders = as.integer(orders), entries = entries,
    values = values, cost = cost, start = start, coefficients = coefficients,
    first = as.integer(first)
  )
}

#' The same blocks, at no cost
#'
#' @param family A result of `sdp_family()`.
#' @return Another.
#' @noRd
without_cost <- function(family) {
  replace(family, "cost", list(matrix(0, 1L, family$n_variables)))
}

#' Solve a block semidefinite program
#'
#' Minimises the summed cost, subject to `constants` plus the blocks' terms being zero.
#'
#' @param constants A double vector, with an element for each condition.
#' @param families A list of results of `sdp_family()`.
#' @param objective_floor A number: the gap is relative to the objective's size plus this.
#' @param tolerance A number: the gap and residuals to aim for.
#' @param acceptable A number: the largest at which a point counts as a solution.
#' @param max_iterations A count.
#' @return A list. `status` is "ok", "infeasible", "unbounded" or "not_converged", or else
#'   "singular" or "not_finite" for a faulty program. `primal` and `dual` are the objectives, and
#'   are `NA` unless it is "ok". `x` and `block_dual` have an element for each family, and `y`
#'   holds the multipliers. `gap`, `primal_residual`, `dual_residual` and `iterations` are numbers.
#' @noRd
sdp_solve <- function(constants, families, objective_floor = 1, tolerance = 1e-9,
                      acceptable = max(1e-6, tolerance),
                      max_iterations = getOption("latentpanel.sdp_iterations", 300L)) {
  control <- list(
    tolerance = tolerance, acceptable = acceptable, objective_floor = objective_floor,
    max_iterations = check_count(max_iterations, arg = "latentpanel.sdp_iterations", call = NULL)
  )
  native <- native_run("Solving", random = FALSE)
  solution <- .Call(ffi_sdp_solve, constants, families, control, native)
  if (solution$status == "unbounded" && length(constants) > 0L) {
    # A ray lowers the objective without end only if there is a point to start it from.
    control$objective_floor <- 1
    point <- .Call(ffi_sdp_solve, constants, lapply(families, without_cost), control, native)
    if (point$status != "ok") solution <- point
  }
  if (solution$status != "ok") solution$primal <- solution$dual <- NA_real_
  solution
}

#' Blocks that let each condition miss zero by a given amount
#'
#' @param widths A double vector, with an element for each condition.
#' @return A result of `sdp_family()`.
#' @noRd
sdp_box <- function(widths) {
  k <- length(widths)
  sdp_family(
    k, c(1, 1), cbind(c(1, 1, 2, 2), 1, 1, c(0, 1, 0, 1)),
    values = rbind(c(1, 1, 1, -1)), cost = matrix(0), start = matrix(0),
    coefficients = diag(widths, k), first = rep(1, k)
  )
}

#' A block that lets all conditions miss zero by one amount, at a cost
#'
#' Its last variable is that amount, in multiples of `unit`.
#'
#' @param k A count: the conditions.
#' @param unit A number.
#' @param price A number: the cost of one `unit`.
#' @return A result of `sdp_family()`.
#' @noRd
sdp_free_box <- function(k, unit, price) {
  cones <- seq_len(2 * k)
  sdp_family(
    1, rep(1, 2 * k), cbind(cones, 1, 1, c(rep(seq_len(k), each = 2), rep(k + 1, 2 * k))),
    values = rbind(c(rep(c(1, -1), k), rep(1, 2 * k))),
    cost = rbind(c(numeric(k), price)), start = rbind(c(numeric(k), 1)),
    coefficients = rbind(c(rbind(diag(unit, k), 0))), first = rep(1, k)
  )
}

#' Blocks that let the conditions miss zero by `t(directions) %*% u`, for `price * sum(u^2)`
#'
#' @param directions A double matrix, with a column for each condition.
#' @param price A number.
#' @return A result of `sdp_family()`.
#' @noRd
sdp_ridge <- function(directions, price) {
  sdp_family(
    nrow(directions), 2, cbind(1, c(1, 2, 2), c(1, 2, 1), 0:2),
    values = rbind(c(1, 1, 1)), cost = rbind(c(price, 0)), start = rbind(c(1, 0)),
    coefficients = directions, first = rep(2, ncol(directions))
  )
}

#' Blocks that let some conditions exceed zero, so that their multipliers are negative
#'
#' @param which An integer vector of conditions.
#' @param sizes A double vector: a typical excess for each condition of the program.
#' @return A result of `sdp_family()`.
#' @noRd
sdp_surplus <- function(which, sizes) {
  sdp_family(
    length(which), 1, cbind(1, 1, 1, 1),
    values = matrix(1), cost = matrix(0), start = matrix(1),
    coefficients = -diag(sizes, length(sizes))[which, , drop = FALSE], first = rep(1, length(sizes))
  )
}
