#' The default effort of a search for groups
#'
#' Up to about a thousand units, starts are cheap and local minima many: 40 starts find a minimum
#' that one start in ten reaches 98 times in 100. Larger panels have smoother criteria and dearer
#' starts, so they get fewer, each of which explores a sample before it takes in the other units.
#' Above 15 groups or 30 group slopes, starts seldom agree however many run, so fewer are added.
#' Factors and many controls make a start dearer too, so as few as a third are run if they agree.
#' @param problem A list from `search_problem()`.
#' @param n_groups An integer scalar.
#' @param control A `search_control` object.
#' @return The list from `search_effort()`, with `sample`, the units that a start explores.
#' @noRd
partition_effort <- function(problem, n_groups, control) {
  sample <- max(1000, 50 * n_groups)
  sampled <- problem$n_units > 1.5 * sample
  share <- sqrt(1000 / max(problem$n_units, length(problem$y) / 50))
  starts <- 2 * ceiling(min(25 * share, max(20, 10 * share), 32))
  crowd <- n_groups * max(problem$n_varying / 2, 1)
  most <- ceiling(starts * max(min(6 * share, 6, 90 / crowd), 1))
  holds <- length(problem$absorb) > 0L || !is.null(problem[["held"]])
  cost <- if (holds) 3 else min(max((length(problem$columns) - problem$n_varying) / 9, 1), 3)
  cost <- cost^min(length(problem$y) / 4000, 1)
  starts <- max(2 * round(starts / cost / 2), min(starts, 6))
  effort <- search_effort(
    control,
    starts = starts, max_starts = most, agree = ceiling(if (cost > 2) starts / 4 else 0.4 * starts),
    patience = 100, tolerance = if (sampled) 1e-5 else 1e-9
  )
  effort$sample <- if (sampled) sample else problem$n_units
  effort
}

#' Refuse a search whose workspace would not fit in memory
#' @inheritParams partition_effort
#' @param call An environment: where the error is reported.
#' @return Nothing.
#' @noRd
check_search_memory <- function(problem, n_groups, call) {
  p <- length(problem$columns) + 1
  cells <- as.double(problem$n_cells)
  rows <- as.double(length(problem$y))
  # Two-way equations are kept only where they are smaller than the data.
  equations <- problem$unit_effects * min(cells^2, rows * p)
  per_state <- n_groups * (2 * p^2 + cells * (2 * p + 3) + equations) + (p >= 8) * rows
  held <- length(problem[["held"]]) + sum(lengths(problem$absorb))
  copy <- if (held > 0) rows * (p + 1) + 22 * sum(vapply(problem$absorb, max, 0)) else 0
  per_thread <- 2 * per_state + 6 * problem$n_units + copy
  bytes <- 8 * (rows * (p * (1 + (p >= 8)) + 2) + held + thread_count() * per_thread)
  check_memory(bytes, "The search for groups", "Use fewer groups, periods or regressors.", call)
}

#' Search for the best partition
#'
#' @inheritParams check_search_memory
#' @param problem A list from `partition_problem()`.
#' @param control A `search_control` object.
#' @param given `NULL`, or an integer vector or matrix with a row for each unit: partitions for the
#'   first starts to begin from. A unit labelled 0 is placed, and an empty group is seeded.
#' @return A list: `group` (an integer for each unit, in no particular order of labels),
#'   `objective`, `starts`, `hits` (the starts that reached the best) and `tolerance` (how closely).
#' @noRd
search_groups <- function(problem, n_groups, control = search_control(), given = NULL,
                          call = parent.frame()) {
  problem <- search_problem(problem)
  check_search_memory(problem, n_groups, call)
  plan <- c(
    partition_effort(problem, n_groups, control),
    list(
      groups = n_groups, by_deviation = problem$by_deviation, given = as.integer(given),
      least_size = max(problem$least_size, 1L + problem$by_deviation)
    )
  )
  run <- native_run(paste("Forming", n_groups, "groups"))
  found <- .Call(ffi_partition_search, problem, plan, run)
  if (found$status != "ok") {
    abort(c(
      "The sums of squares of these data overflow.",
      i = "Rescale the outcome, the regressors or the weights."
    ), call = call)
  }
  found$tolerance <- plan$tolerance
  found
}

#' Search at each number of groups, and again from the neighbouring solutions
#'
#' The last pass splits each solution to start the next, so the objective does not rise with the
#' number of groups.
#' @inheritParams search_groups
#' @param groups An increasing integer vector.
#' @param start `NULL`, or a partition for the first start at each number, as `given` there.
#' @return A list with an element for each of `groups`: `group`, and `search` (`starts`, `hits` and
#'   `tolerance`), which is `NULL` for a single group.
#' @noRd
search_path <- function(problem, groups, control, call = parent.frame(), start = NULL) {
  if (max(groups) > 1L) problem <- search_problem(problem)
  check_search_memory(problem, max(groups), call)
  found <- rep(list(list(group = rep(1L, problem$n_units))), length(groups))
  searched <- which(groups > 1L)
  steps <- if (length(searched) > 1L) cli::cli_progress_along(searched, "Numbers of groups")
  for (i in steps %||% seq_along(searched)) {
    n_groups <- groups[searched[i]]
    given <- if (!is.null(start)) largest_groups(start, n_groups)
    found[[searched[i]]] <- search_groups(problem, n_groups, control, given, call)
  }

  once <- search_control(starts = 1, patience = control$patience)
  improve <- function(best, n_groups, neighbour) {
    other <- search_groups(problem, n_groups, once, largest_groups(neighbour$group, n_groups), call)
    if (other$objective < best$objective * (1 - best$tolerance)) best$hits <- 1
    if (other$objective < best$objective) {
      best[c("group", "objective")] <- other[c("group", "objective")]
    }
    best
  }
  for (i in rev(searched)[-1L]) found[[i]] <- improve(found[[i]], groups[i], found[[i + 1L]])
  for (i in searched[-1L]) found[[i]] <- improve(found[[i]], groups[i], found[[i - 1L]])

  lapply(found, function(best) {
    list(
      group = best$group,
      search = if (!is.null(best$starts)) best[c("starts", "hits", "tolerance")]
    )
  })
}

#' Keep the `n_groups` largest groups of a partition (an integer vector), and label the rest 0
#' @noRd
largest_groups <- function(group, n_groups) {
  match(group, order(-tabulate(group))[seq_len(n_groups)], 0L)
}

#' k-means by the search of `gfe()`
#'
#' @param points A double matrix, units by coordinates. `NA` marks a coordinate that a unit lacks;
#'   each unit needs at least one.
#' @param groups An integer scalar, at most the number of units.
#' @param weights `NULL`, or a positive number for each unit.
#' @inheritParams search_groups
#' @param start `NULL`, or partitions for the first starts to begin from, as `given` there.
#' @return A list: `group`, `objective` (the weighted sum of squares), `centres` (groups by
#'   coordinates, `NA` where no member has the coordinate), `starts` and `hits`.
#' @noRd
cluster_points <- function(points, groups, weights = NULL, control = search_control(),
                           start = NULL, call = parent.frame()) {
  values <- t(points)
  seen <- !is.na(values)
  unit <- col(values)[seen]
  problem <- partition_problem(
    list(
      y = as.double(values[seen]), x = matrix(0, length(unit), 0L), unit = unit,
      weights = if (!is.null(weights)) as.double(weights)[unit], time = row(values)[seen],
      n_units = nrow(points), n_periods = ncol(points)
    ),
    list(estimator = "gfe", effects = "time", unit_effects = FALSE, varying = logical())
  )
  found <- if (groups > 1L) {
    search_groups(problem, groups, control, start, call)
  } else {
    list(group = rep(1L, nrow(points)), starts = 1, hits = 1)
  }
  fit <- fit_partition(problem, found$group, groups)
  list(
    group = found$group, objective = fit$objective,
    centres = structure(fit$effects, dimnames = list(NULL, colnames(points))),
    starts = found$starts, hits = found$hits
  )
}
