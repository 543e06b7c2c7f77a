# The search for the least objective: fresh starts, then jumps from the best minima.

# Descents whose objectives differ by less than this share have reached the same minimum.
fcm_tolerance <- 1e-8

#' The effort of a search
#'
#' @param control A `search_control` object.
#' @param problem A list from `fcm_problem()`.
#' @return A list from `search_effort()`.
#' @noRd
fcm_effort <- function(control, problem) {
  n_groups <- problem$n_groups
  if (n_groups == 1L || !is.null(problem$known)) {
    return(search_effort(search_control(), starts = 1L, max_starts = 1L, agree = 1L))
  }
  starts <- 10L * min(n_groups, 10L)
  # Small problems have the most local minima, and can afford the most starts and agreement.
  work <- as.double(length(problem$y)) * n_groups * (ncol(problem$x) + 10)
  search_effort(
    control,
    starts = starts, max_starts = round(min(max(2e8 / work, 4 * starts), 2000)),
    agree = if (work < 1e5) 8L else 4L,
    patience = if (is.null(control$starts)) starts else min(starts, control$starts %/% 2L),
    tolerance = fcm_tolerance
  )
}

#' One round of descents
#'
#' @param problem A list from `fcm_problem()`.
#' @param effort A list from `search_effort()`, or a count of descents.
#' @param parents `NULL` for fresh starts, or a double matrix with a value of theta in each column.
#' @param jump A flag: jump away from the parents before descending?
#' @param bar A number: a descent gives up once it is clear that it will end above this.
#' @return A list: `theta`, with a column for each descent; `objective`; and `floor`, the least
#'   difference of objectives that is not rounding.
#' @noRd
fcm_descend <- function(problem, effort, parents = NULL, jump = FALSE, bar = Inf) {
  if (!is.list(effort)) {
    effort <- list(starts = effort, max_starts = effort, agree = 1L, tolerance = fcm_tolerance)
  }
  label <- sprintf("Searching for %d fuzzy groups", problem$n_groups)
  round <- list(parents = parents, jump = jump, bar = bar)
  found <- .Call(ffi_fcm_search, problem, round, effort, native_run(label))
  if (found$status != "ok") {
    abort("The objective was not finite at any start.", call = NULL)
  }
  ran <- seq_len(found$starts)
  theta <- found$theta[, ran, drop = FALSE]
  list(theta = theta, objective = found$objective[ran], floor = found$floor)
}

#' The best distinct minima of several rounds
#'
#' @param ... Lists from `fcm_descend()`, or from this function.
#' @return A list of the same kind, best first, with five minima at most.
#' @noRd
fcm_best_minima <- function(...) {
  rounds <- list(...)
  objective <- unlist(lapply(rounds, `[[`, "objective"))
  theta <- do.call(cbind, lapply(rounds, `[[`, "theta"))
  floor <- rounds[[1L]]$floor
  rank <- order(objective)[seq_len(sum(is.finite(objective)))]
  # A descent that gave up is short of its minimum by a small part of its height above the best.
  best <- objective[rank[1L]]
  apart <- fcm_tolerance * best + floor + 0.01 * (objective[rank[-1L]] - best)
  distinct <- c(TRUE, diff(objective[rank]) > apart)
  kept <- utils::head(rank[distinct], 5L)
  list(theta = theta[, kept, drop = FALSE], objective = objective[kept], floor = floor)
}

#' Descend from fresh starts
#'
#' The first two starts set a bar, which spares the others the slow end of a hopeless descent.
#' @inheritParams fcm_search
#' @return A list as from `fcm_descend()`.
#' @noRd
fcm_fresh_starts <- function(problem, effort) {
  if (effort$starts < 4L) {
    return(fcm_descend(problem, effort))
  }
  pilot <- fcm_descend(problem, 2L)
  effort[c("starts", "max_starts")] <- list(effort$starts - 2L, effort$max_starts - 2L)
  rest <- fcm_descend(problem, effort, bar = min(pilot$objective))
  list(
    theta = cbind(pilot$theta, rest$theta), objective = c(pilot$objective, rest$objective),
    floor = pilot$floor
  )
}

#' The highest objective that counts as equal to the best of some minima
#' @param minima A list from `fcm_best_minima()`.
#' @return A number.
#' @noRd
fcm_tie_limit <- function(minima) {
  minima$objective[1L] * (1 + fcm_tolerance) + minima$floor
}

#' Jump from the best minima until that stops paying
#'
#' @inheritParams fcm_search
#' @param minima A list from `fcm_best_minima()`.
#' @param patience An integer: how many jumps in a row may fail.
#' @return A list like `minima`, with the count `jumps`.
#' @noRd
fcm_jump <- function(problem, minima, patience) {
  jumps <- failures <- 0
  while (failures < patience) {
    best <- minima$objective[1L]
    count <- min(20L, patience - failures)
    # Seven parents, prime to the cycle of kinds of jump, so that each meets every kind.
    ranks <- pmin(c(1L, 2L, 1L, 3L, 1L, 4L, 1L), ncol(minima$theta))
    parents <- minima$theta[, ranks, drop = FALSE]
    minima <- fcm_best_minima(minima, fcm_descend(problem, count, parents, TRUE, best))
    jumps <- jumps + count
    failures <- if (best > fcm_tie_limit(minima)) 0 else failures + count
  }
  c(minima, list(jumps = jumps))
}

#' Search for the least objective
#'
#' A batch of starts is followed by jumps, which carry on its best start. Batches know nothing of
#' each other, so their agreement is evidence. They are added until enough starts agree.
#'
#' @param problem A list from `fcm_problem()`.
#' @param effort A list from `search_effort()`.
#' @return A list from `fcm_best_minima()`, with the counts `starts` and `jumps`, and `hits`, the
#'   starts that reached the best objective.
#' @noRd
fcm_search <- function(problem, effort) {
  batches <- list()
  ends <- numeric()
  jumps <- hits <- 0
  while (hits < effort$agree && length(ends) < effort$max_starts) {
    batch <- effort
    batch$max_starts <- min(2 * effort$starts, effort$max_starts - length(ends))
    batch$starts <- min(effort$starts, batch$max_starts)
    fresh <- fcm_fresh_starts(problem, batch)
    reached <- fcm_jump(problem, fcm_best_minima(fresh), effort$patience)
    ends <- c(ends, replace(fresh$objective, which.min(fresh$objective), reached$objective[1L]))
    jumps <- jumps + reached$jumps
    batches <- c(batches, list(reached))
    minima <- do.call(fcm_best_minima, batches)
    hits <- sum(ends <= fcm_tie_limit(minima))
  }
  c(minima, list(starts = length(ends), jumps = jumps, hits = hits))
}
