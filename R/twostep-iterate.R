# Moving units to the groups in which they are most likely.

#' Move each unit to its most likely group and fit again
#' @inheritParams group_slopes
#' @param rounds A number, the most rounds.
#' @param renumber A function from `group_numberer()`.
#' @param call The frame or call to blame.
#' @return A list: `step`, the last fit; `rounds`, how many moved some unit; and `settled`, whether
#'   a round was reached in which none moved.
#' @noRd
iterate_groups <- function(model, step, rounds, renumber, call) {
  done <- 0L
  # A user's likelihood reaches an infinite effect only to within its tolerance.
  precision <- if (model$engine == "custom") 1e-7 else 1e-11
  least_gain <- precision * abs(step$value) / model$n_units
  while (done < rounds) {
    moves <- best_groups(model, step, call = call)
    moving <- moves$gain > least_gain & moves$best != step$group
    if (!any(moving)) break
    moved <- ifelse(moving, moves$best, step$group)
    group <- renumber(moved)
    old <- moved[match(seq_len(max(group)), group)]
    old_cells <- outer(seq_len(model$n_blocks), (old - 1L) * model$n_blocks, `+`)
    step$alpha <- step$alpha[old_cells, , drop = FALSE]
    step <- fit_cells(model, group, step, call)
    done <- done + 1L
  }
  list(step = step, rounds = done, settled = done < rounds)
}

#' Each unit's most likely group
#' @inheritParams group_slopes
#' @param placed A flag: are the units of `model` those of `step`, rather than new ones?
#' @param call The frame or call to blame.
#' @return A list: `best`, each unit's best group, or 0 if none beats its own; and `gain`, what the
#'   move adds to the log-likelihood.
#' @noRd
best_groups <- function(model, step, placed = TRUE, call = NULL) {
  effects <- usable_effects(model, step)
  if (model$engine == "native") {
    slopes <- step$slopes[native_order(model, step$n_groups)]
    return(.Call(
      ffi_twostep_assign, native_model(model, step$n_groups), replace(slopes, is.na(slopes), 0),
      as.vector(effects), if (placed) step$index, native_run("Moving units", FALSE)
    ))
  }
  slopes <- group_slopes(model, step)
  in_group <- function(g) {
    cell <- model$block + (g - 1L) * model$n_blocks
    if (model$engine == "custom") {
      return(custom_in_cells(model, step, cell, call))
    }
    family_row_values(model, effects[cell] + drop(model$x %*% slopes[g, ]) + (model$offset %||% 0))
  }
  own <- if (placed) {
    step$rows %||% family_row_values(model, step$index)
  } else {
    rep(-Inf, length(model$y))
  }
  least_cost_groups(function(g) -in_group(g), -own, model$unit, step$n_groups)
}

#' Minus half of each row's deviance
#' @inheritParams family_value
#' @return A double vector. At an infinite index it is 0 if the outcome agrees, and `-Inf` if not.
#' @noRd
family_row_values <- function(model, index) {
  mean <- suppressWarnings(family_mean(model$family, index))
  weights <- model$weights %||% rep(1, length(index))
  values <- -suppressWarnings(model$family$dev.resids(model$y, mean, weights)) / 2
  ifelse(is.infinite(index), ifelse(model$y == mean, 0, -Inf), values)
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
