# Hands a block semidefinite program of latentpanel to Rcsdp. The tests use it too.
#
# CSDP's variables are the cones themselves. One entry of a cone is chosen to stand for each of a
# block's variables, and every other entry is tied to those by an equality.

#' One block in CSDP's form
#' @param family A family of blocks, as the package's solver takes it.
#' @param i An integer: which block.
#' @return A list. `cells` has the cone, row and column of each element of the lower triangles.
#'   `cost`, `conditions` and `ties` are matrices with a row for each affine function of the cells:
#'   the constant, then the slopes. The ties must be zero.
csdp_block <- function(family, i) {
  row_of <- function(table) table[min(i, nrow(table)), ]
  cells <- do.call(rbind, lapply(seq_along(family$orders), function(cone) {
    cbind(cone, which(lower.tri(diag(family$orders[cone]), diag = TRUE), arr.ind = TRUE))
  }))
  key <- function(m) paste(m[, 1L], m[, 2L], m[, 3L])
  p <- family$n_variables
  f <- matrix(0, nrow(cells), p + 1L)
  f[cbind(match(key(family$entries), key(cells)), family$entries[, 4L] + 1L)] <-
    row_of(family$values)
  chosen <- qr(t(f[, -1L, drop = FALSE]))$pivot[seq_len(p)]
  variables <- solve(
    f[chosen, -1L, drop = FALSE], cbind(-f[, 1L], diag(nrow(f)))[chosen, , drop = FALSE]
  )
  a <- matrix(0, p, length(family$first))
  a[outer(seq_len(p), family$first, `>=`)] <- row_of(family$coefficients)
  ties <- cbind(-f[, 1L], diag(nrow(f))) - f[, -1L, drop = FALSE] %*% variables
  list(
    cells = cells, orders = family$orders, cost = row_of(family$cost) %*% variables,
    conditions = crossprod(a, variables), ties = ties[-chosen, , drop = FALSE]
  )
}

#' A program as the arguments of `Rcsdp::csdp()`
#' @param constants A double vector, the conditions' constants.
#' @param families A list of families of blocks.
#' @return A list: the `arguments`, and the `offset` of the objective.
csdp_program <- function(constants, families) {
  blocks <- do.call(c, lapply(families, function(family) {
    lapply(seq_len(family$n_blocks), csdp_block, family = family)
  }))
  as_cones <- function(block, slopes) {
    lapply(seq_along(block$orders), function(cone) {
      at <- which(block$cells[, 1L] == cone & slopes != 0)
      i <- block$cells[at, 2L]
      j <- block$cells[at, 3L]
      Rcsdp::simple_triplet_sym_matrix(i, j, slopes[at] / (1 + (i != j)), block$orders[cone])
    })
  }
  across <- function(slopes_of) do.call(c, lapply(blocks, function(b) as_cones(b, slopes_of(b))))
  total <- function(constant_of) Reduce(`+`, lapply(blocks, constant_of))
  orders <- unlist(lapply(blocks, `[[`, "orders"))
  owner <- rep(seq_along(blocks), lengths(lapply(blocks, `[[`, "orders")))
  nothing <- across(function(block) 0)
  ties <- do.call(c, lapply(seq_along(blocks), function(b) {
    lapply(seq_len(nrow(blocks[[b]]$ties)), function(k) {
      replace(nothing, owner == b, as_cones(blocks[[b]], blocks[[b]]$ties[k, -1L]))
    })
  }))
  # CSDP's tolerances suit means better than sums.
  n <- families[[1L]]$n_blocks
  conditions <- lapply(
    seq_along(constants), function(k) across(function(b) b$conditions[k, -1L] / n)
  )
  list(offset = total(function(block) block$cost[1L]), scale = n, arguments = list(
    C = across(function(block) -block$cost[-1L] / n), A = c(conditions, ties),
    b = -c(
      (constants + total(function(block) block$conditions[, 1L])) / n,
      unlist(lapply(blocks, function(block) block$ties[, 1L]))
    ),
    K = list(type = rep("s", length(orders)), size = orders)
  ))
}

#' Solve with CSDP
#' @param program A result of `csdp_program()`.
#' @return A list: CSDP's `status`, 0 for success and 1 for infeasible, and the least `value`.
csdp_solve <- function(program) {
  # Rcsdp writes its settings to a file in the working directory.
  old <- setwd(tempdir())
  on.exit(setwd(old))
  control <- Rcsdp::csdp.control(printlevel = 0L)
  solution <- do.call(Rcsdp::csdp, c(program$arguments, list(control = control)))
  list(status = solution$status, value = program$offset - program$scale * solution$pobj)
}
