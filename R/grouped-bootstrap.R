#' @rdname grouped-inference
#' @export
add_bootstrap.latentpanel_grouped <- function(fit, replicates = 499, ...,
                                              control = search_control()) {
  check_dots_empty()
  fit <- check_fit(fit)
  check_control(control)
  bootstrap_fit(fit, replicates, grouped_refit(fit, control), average = "membership")
}

#' The effort of a search in a replicate, which starts from a good partition
#' @param problem A list from `partition_problem()`.
#' @param control A `search_control` object, whose settings win.
#' @return A `search_control` object.
#' @noRd
replicate_control <- function(problem, control) {
  large <- problem$n_units > 1500
  effort <- search_effort(control,
    starts = if (large) 2 else 4, max_starts = if (large) 4 else 16, agree = if (large) 2 else 3,
    patience = 25
  )
  effort_control(effort)
}

#' One replicate of a grouped fit
#' @param fit A grouped fit.
#' @inheritParams replicate_control
#' @return A function of the drawn units, for `bootstrap_fit()`.
#' @noRd
grouped_refit <- function(fit, control) {
  # This is all that a worker is sent.
  whole <- if (has_absorbed(fit)) fit$estimates
  parts <- c("panel", "settings", "group", "group_labels", "known")
  fit <- structure(fit[parts], class = class(fit))
  fit$panel$source <- NULL
  n_groups <- length(fit$group_labels)
  problem <- partition_problem(fit$panel, fit$settings)
  control <- replicate_control(problem, control)
  positions <- group_positions(fit, n_groups)

  function(units) {
    estimates <- estimate_resample(fit, problem, units, control)
    if (fit$known) {
      group <- fit$group
      order <- match(seq_len(n_groups), estimates$present)
    } else {
      group <- max.col(-group_costs(fit, fit$panel, fill_absorbed(estimates, whole)), "first")
      order <- match_partitions(fit$group, group, n_groups, n_groups)
      group <- match(group, order)
    }
    coefficients <- rep(NA_real_, max(positions, 0L))
    own <- if (fit$known) group_positions(fit, length(estimates$present)) else positions
    own <- own[, order, drop = FALSE]
    coefficients[positions[!is.na(own)]] <- estimates$coefficients[own[!is.na(own)]]
    list(
      coefficients = coefficients, effects = estimates$effects[order, , drop = FALSE],
      objective = estimates$objective,
      membership = structure(group, levels = fit$group_labels, class = "factor")
    )
  }
}

#' Estimate a grouped model on a resample
#'
#' A unit that was drawn twice enters once, with twice the weight. The search is then smaller, and
#' copies of a few units can't pass for a group without noise.
#' @inheritParams grouped_refit
#' @param problem A list from `partition_problem()`, of the whole panel.
#' @param units An integer vector of unit codes, with repeats.
#' @return A list as from `fit_partition()`, with `present`: the known groups that were drawn.
#' @noRd
estimate_resample <- function(fit, problem, units, control) {
  generalized <- fit$settings$estimator == "ggfe"
  times <- tabulate(units, problem$n_units)
  units <- which(times > 0L)
  problem <- resample_model(problem, fit$panel$unit_start, units, times[units])
  searched <- if (is_corrected(fit)) resample_searched(fit, units, times[units])
  if (!is.null(searched)) problem <- partition_problem(searched$panel, searched$settings)
  n_groups <- length(fit$group_labels)
  found <- list(group = fit$group[units])
  present <- NULL
  if (fit$known) {
    present <- which(tabulate(found$group, n_groups) > 0L)
    found$group <- match(found$group, present)
    n_groups <- length(present)
  } else if (n_groups > 1L) {
    least <- if (generalized) problem$n_cells + 1L else 1L + problem$by_deviation
    if (length(units) < least * n_groups) {
      abort("The sample has too few different units for {n_groups} groups.")
    }
    search <- if (generalized) search_ggfe else search_groups
    found <- search(problem, n_groups, control, found$group)
  }
  estimates <- if (generalized) {
    fit_ggfe(problem, found$group, n_groups, found$slopes)
  } else {
    fit_partition(problem, found$group, n_groups)
  }
  if (!is.null(searched)) {
    estimates <- corrected_estimates(searched$panel, found$group, n_groups, estimates)
  }
  c(estimates, list(present = present))
}

#' The problem for some of the units
#' @param problem A list from `partition_problem()`.
#' @param unit_start An integer vector, as in a panel.
#' @param units An integer vector of unit codes.
#' @param times A numeric vector that multiplies each one's weights.
#' @return A list like `problem`.
#' @noRd
resample_model <- function(problem, unit_start, units, times) {
  count <- unit_start[units + 1L] - unit_start[units]
  rows <- sequence(count, unit_start[units] + 1L)
  problem$y <- problem$y[rows]
  problem$x <- problem$x[rows, , drop = FALSE]
  problem$cell <- problem$cell[rows]
  if (!is.null(problem$absorb)) problem$absorb <- lapply(problem$absorb, `[`, rows)
  problem$unit <- rep.int(seq_along(units), count)
  problem$n_units <- length(units)
  problem$weights <- (problem$weights[rows] %||% 1) * times[problem$unit]
  problem
}
