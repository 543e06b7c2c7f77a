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
  search_effort(
    control,
    starts = starts, max_starts = 3L * starts, agree = 4L,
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

#' Search for the least objective
#'
#' @param problem A list from `fcm_problem()`.
#' @param effort A list from `search_effort()`.
#' @return A list from `fcm_best_minima()`, with the counts `starts` and `jumps`, and `hits`, the
#'   starts that reached the best objective. It is 1 if only a jump led there.
#' @noRd
fcm_search <- function(problem, effort) {
  fresh <- fcm_fresh_starts(problem, effort)
  minima <- fcm_best_minima(fresh)
  reach <- function(objective) objective * (1 + fcm_tolerance) + fresh$floor
  jumps <- failures <- 0L
  while (failures < effort$patience) {
    best <- minima$objective[1L]
    count <- min(20L, effort$patience - failures)
    # Seven parents, prime to the cycle of kinds of jump, so that each meets every kind.
    ranks <- pmin(c(1L, 2L, 1L, 3L, 1L, 4L, 1L), ncol(minima$theta))
    parents <- minima$theta[, ranks, drop = FALSE]
    minima <- fcm_best_minima(minima, fcm_descend(problem, count, parents, TRUE, best))
    jumps <- jumps + count
    failures <- if (best > reach(minima$objective[1L])) 0L else failures + count
  }
  c(minima, list(
    starts = length(fresh$objective), jumps = jumps,
    hits = max(sum(fresh$objective <= reach(minima$objective[1L])), 1L)
  ))
}
