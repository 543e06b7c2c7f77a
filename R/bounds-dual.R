# The dual of a program: each unit's Lagrangian, minimised at given multipliers. Whatever the
# multipliers, its mean in the population is at most the lower bound.

#' A program on some of its units
#'
#' @param program A result of `bounds_program()`.
#' @param rows An integer vector of units.
#' @return A program.
#' @noRd
take_program_units <- function(program, rows) {
  for (name in c("values", "cost", "start", "coefficients")) {
    table <- program$units[[name]]
    if (nrow(table) > 1L) program$units[[name]] <- table[rows, , drop = FALSE]
  }
  program$units$n_blocks <- length(rows)
  program$constants <- program$constants[rows, , drop = FALSE]
  program$offset <- program$offset[rows]
  program$cut <- program$cut[rows]
  program
}

#' The coefficients of one variable in the conditions that it enters, which are the first ones
#'
#' @param units A result of `sdp_family()`.
#' @param variable An integer.
#' @return A double matrix with a row for each block.
#' @noRd
variable_coefficients <- function(units, variable) {
  row_ends <- cumsum(units$n_variables + 1L - units$first)[units$first <= variable]
  units$coefficients[, row_ends - (units$n_variables - variable), drop = FALSE]
}

#' Each unit's minimised Lagrangian
#'
#' @param program A result of `bounds_program()`.
#' @param multipliers A double vector, with an element for each condition.
#' @return A double vector over units. Some or all are `-Inf` if a unit has no minimum.
#' @noRd
lagrangian_minima <- function(program, multipliers) {
  units <- program$units
  for (j in seq_len(units$n_variables)) {
    entered <- variable_coefficients(units, j)
    units$cost[, j] <- units$cost[, j] + entered %*% multipliers[seq_len(ncol(entered))]
  }
  constant <- program$offset + drop(program$constants %*% multipliers)
  if (max(program$degree) == 2) {
    return(constant + quadratic_minima(program, units$cost))
  }
  units[c("coefficients", "first")] <- list(matrix(0, 1L, 0L), integer())
  solution <- sdp_solve(numeric(), list(units), sum(abs(program$units$cost)), tolerance = 1e-5)
  constant + if (solution$status == "ok") solution$block_dual[[1L]] else -Inf
}

#' The minimum of each unit's quadratic, plus its step at the cut if the quantity is a share
#'
#' @param program A result of `bounds_program()` of degree 2.
#' @param cost A double matrix: each unit's coefficients on the program's variables.
#' @return A double vector over units.
#' @noRd
quadratic_minima <- function(program, cost) {
  exponents <- program$exponents
  size <- ncol(exponents) + 1L
  # The quadratic is (1, z) form (1, z)'. Minimising over a coordinate is Gaussian elimination.
  form <- array(0, c(nrow(cost), size, size))
  for (m in seq_len(nrow(exponents))) {
    at <- c(rep(seq_len(size)[-1L], exponents[m, ]), 1L)
    half <- cost[, ncol(cost) - nrow(exponents) + m] / 2
    form[, at[1L], at[2L]] <- half
    form[, at[2L], at[1L]] <- form[, at[2L], at[1L]] + half
  }
  convex <- TRUE
  for (j in size:2) {
    convex <- convex & form[, j, j] > 0
    rest <- seq_len(j - 1L)
    ratios <- form[, rest, j] / form[, j, j]
    for (i in rest) form[, rest, i] <- form[, rest, i] - ratios * form[, i, j]
  }
  least <- form[, 1L, 1L]
  if (!is.null(program$cut)) {
    beyond <- ifelse(program$cut >= 0, 1, -1) * (-form[, 1L, 2L] / form[, 2L, 2L] - program$cut)
    least <- least + pmin(
      form[, 2L, 2L] * pmax(beyond, 0)^2, form[, 2L, 2L] * pmin(beyond, 0)^2 + cost[, program$mass]
    )
  }
  ifelse(convex, least, -Inf)
}

#' Multipliers near the optimum, shrunk by several amounts
#'
#' Each maximises the mean Lagrangian less a multiple of its sampling variance, roughly measured.
#' That has a solution even if the sample's set is empty. The multipliers on the conditions of
#' highest degree are kept negative, so that a unit of another sample has a minimum too.
#'
#' @param program A result of `bounds_program()`.
#' @param shrinkage A double vector: the penalties, roughly in standard errors.
#' @return A list with a double vector for each, `NULL` where the solver failed.
#' @noRd
shrunk_multipliers <- function(program, shrinkage) {
  units <- program$units
  n <- units$n_blocks
  gram <- quick_crossprod(program$constants)
  for (j in seq_len(units$n_variables)) {
    entered <- variable_coefficients(units, j)
    rows <- seq_len(ncol(entered))
    gram[rows, rows] <- gram[rows, rows] + quick_crossprod(entered)
  }
  diag(gram) <- ifelse(diag(gram) > 0, (1 + 1e-8) * diag(gram), 1)
  root <- chol(gram)
  surplus <- sdp_surplus(which(program$degree == max(program$degree)), sqrt(diag(gram)))
  size <- sum(abs(units$cost))
  lapply(shrinkage, function(amount) {
    ridge <- sdp_ridge(root, size / (2 * amount * sqrt(n)))
    solution <- sdp_solve(colSums(program$constants), list(units, surplus, ridge), size, 1e-3, 1e-2)
    if (solution$status == "ok") solution$y
  })
}

#' Lagrangian minima at multipliers that were chosen on the other units
#'
#' The folds stand in a ring, and each is served by those in the half that follows it. If two folds
#' served each other, the noise in their product would count twice, and the standard error miss it.
#'
#' @inheritParams shrunk_multipliers
#' @param fold An integer vector over units.
#' @return A double matrix with a row for each unit, and a column for each choice of multipliers
#'   that gave every unit a minimum.
#' @noRd
cross_fitted_minima <- function(program, fold, shrinkage) {
  minima <- matrix(-Inf, length(fold), length(shrinkage))
  for (f in unique(fold)) {
    held_out <- take_program_units(program, which(fold == f))
    serving <- which((fold - f) %% max(fold) %in% seq_len((max(fold) - 1L) %/% 2L))
    chosen <- shrunk_multipliers(take_program_units(program, serving), shrinkage)
    for (j in which(lengths(chosen) > 0L)) {
      minima[fold == f, j] <- finite_minima(held_out, chosen[[j]])
    }
  }
  minima[, colSums(!is.finite(minima)) == 0L, drop = FALSE]
}

#' Lagrangian minima, at multipliers scaled up if need be until they outweigh a concave quantity
#'
#' @inheritParams lagrangian_minima
#' @return A double vector over units.
#' @noRd
finite_minima <- function(program, multipliers) {
  for (scale in 2^(0:if (max(program$degree) == 2) 20 else 2)) {
    minima <- lagrangian_minima(program, scale * multipliers)
    if (all(is.finite(minima))) break
  }
  # A scale that has only just passed a unit's pole would leave that unit a vast minimum.
  if (scale > 1) lagrangian_minima(program, 1.5 * scale * multipliers) else minima
}
