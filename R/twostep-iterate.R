# Moving units to the groups in which they are most likely.

#' Move each unit to its most likely group and fit again
#' @inheritParams group_slopes
#' @param rounds A number, the most rounds.
#' @param renumber A function from `group_numberer()`.
#' @param call The frame or call to blame.
#' @return A list: `step`, the last fit; `rounds`, how many moved some unit; and `settled`, whether
#'   a round was reached in which none moved.
#' @noRd
iterate_groups <- function(design, step, rounds, renumber, call) {
  done <- 0L
  least_gain <- design$precision * abs(step$value) / design$n_units
  while (done < rounds) {
    moves <- best_groups(design, step, call = call)
    moving <- moves$gain > least_gain & moves$best != step$group
    if (!any(moving)) break
    moved <- ifelse(moving, moves$best, step$group)
    group <- renumber(moved)
    old <- moved[match(seq_len(max(group)), group)]
    old_cells <- outer(seq_len(design$n_blocks), (old - 1L) * design$n_blocks, `+`)
    step$alpha <- step$alpha[old_cells, , drop = FALSE]
    step <- fit_cells(design, group, step, call)
    done <- done + 1L
  }
  list(step = step, rounds = done, settled = done < rounds)
}

#' Each unit's most likely group
#' @inheritParams group_slopes
#' @param placed A flag: are the units of `design` those of `step`, rather than new ones?
#' @param call The frame or call to blame.
#' @return A list: `best`, each unit's best group, or 0 if none beats its own; and `gain`, what the
#'   move adds to the log-likelihood.
#' @noRd
best_groups <- function(design, step, placed = TRUE, call = NULL) {
  UseMethod("best_groups")
}

#' @export
best_groups.cells_native <- function(design, step, placed = TRUE, call = NULL) {
  slopes <- step$slopes[native_order(design, step$n_groups)]
  .Call(
    ffi_twostep_assign, native_problem(design, step$n_groups), replace(slopes, is.na(slopes), 0),
    as.vector(usable_effects(design, step)), if (placed) step$index,
    native_run("Moving units", FALSE)
  )
}

#' @export
best_groups.default <- function(design, step, placed = TRUE, call = NULL) {
  cost <- function(g) -cell_values(design, step, g, call)
  own <- if (placed) -(step$rows %||% family_row_values(design, step$index)) else Inf
  least_cost_groups(cost, rep_len(own, length(design$y)), design$unit, step$n_groups)
}

#' Each row's weighted log-likelihood at a second step's estimates, were it in a given group
#' @inheritParams best_groups
#' @param group An integer scalar.
#' @return A double vector, `NA` in a cell that had no rows.
#' @noRd
cell_values <- function(design, step, group, call) {
  UseMethod("cell_values")
}

#' @export
cell_values.cells_family <- function(design, step, group, call) {
  index <- usable_effects(design, step)[design$block + (group - 1L) * design$n_blocks] +
    drop(design$x %*% group_slopes(design, step)[group, ]) + (design$offset %||% 0)
  family_row_values(design, index)
}

#' Minus half of each row's deviance
#' @inheritParams family_value
#' @return A double vector. At an infinite index it is 0 if the outcome agrees, and `-Inf` if not.
#' @noRd
family_row_values <- function(design, index) {
  mean <- suppressWarnings(family_mean(design$family, index))
  weights <- design$weights %||% rep(1, length(index))
  values <- -suppressWarnings(design$family$dev.resids(design$y, mean, weights)) / 2
  ifelse(is.infinite(index), ifelse(design$y == mean, 0, -Inf), values)
}

#' The group that costs each unit least
#' @param cost A function of a group that gives each row's cost there, `NA` if it is not allowed.
#' @param own A double vector: each row's cost at present.
#' @param unit An integer vector: each row's unit, sorted, with none skipped.
#' @param n_groups An integer scalar.
#' @inherit best_groups return
#' @noRd
least_cost_groups <- function(cost, own, unit, n_groups) {
  by_unit <- function(rows) sum_by(rows, unit, unit[length(unit)])[, 1L]
  least <- own <- by_unit(own)
  best <- integer(length(own))
  for (g in seq_len(n_groups)) {
    total <- by_unit(cost(g))
    better <- which(total < least)
    best[better] <- g
    least[better] <- total[better]
  }
  list(best = best, gain = ifelse(best > 0L, own - least, 0))
}
