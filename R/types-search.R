# Minimising the criterion of type fixed effects.

#' The relative fall in the objective at which starts, replicates and the stochastic method end
#' @noRd
types_loose_tolerance <- 1e-5

#' The relative difference within which two starts have reached the same objective
#' @noRd
types_agreement <- 5e-4

#' The list of `search_effort()` for exactly `n` starts
#' @noRd
fixed_effort <- function(n) {
  search_effort(search_control(), starts = n, max_starts = n, agree = 1)
}

#' Run a solver from given starts
#'
#' @param problem A list from `types_problem()`.
#' @param starts A double matrix of locations with a column for each start, or one such vector.
#' @param method A string: `"descent"` or `"sgd"`.
#' @param tolerance A number: the relative fall in the objective at which a start ends.
#' @param effort A list from `search_effort()`, or `NULL` for one start.
#' @param max_iterations A whole number.
#' @param patience A whole number. Above 0, each start of the descent goes on with jumps.
#' @return A list: `locations`, `curves`, `objective`, the `trace` of the best start, the
#'   `objectives` of all, their `ends` (like `starts`), `starts`, `hits` and `status`. Objectives
#'   are on the criterion's scale.
#' @noRd
types_solve <- function(problem, starts, method, tolerance, effort = NULL, max_iterations = 2000L,
                        patience = 0) {
  outcome <- problem$n_periods * (1L + problem$n_slopes) + seq_len(problem$n_periods)
  settings <- list(
    stochastic = method == "sgd", max_iterations = max_iterations, tolerance = tolerance,
    patience = patience, iterative = problem$iterative,
    floor = 1e-20 * sum(problem$values[outcome, ]^2) / ncol(problem$values)
  )
  effort <- effort %||% fixed_effort(1)
  native <- native_run("Searching for types", random = settings$stochastic || patience > 0)
  found <- .Call(ffi_types_search, problem, starts, settings, effort, native)
  if (found$status == "not_finite") {
    abort(c(
      "The criterion overflowed.",
      i = "Rescale the outcome and the instruments."
    ), call = NULL)
  }
  found$objective <- found$objective / problem$n_periods^2
  found$trace <- found$trace[seq_len(found$iterations)] / problem$n_periods^2
  found$objectives <- found$objectives[seq_len(found$starts)] / problem$n_periods^2
  found$ends <- found$ends[, seq_len(found$starts), drop = FALSE]
  found
}

#' Each unit's best location on given curves
#'
#' @param problem A list from `types_problem()`.
#' @param curves A double matrix from `types_solve()`.
#' @param locations A double vector: where a unit stays if no location is better.
#' @param hold_out A flag: also locate each unit without each of its periods?
#' @return A list: `locations`, and `held_out`, a periods by units matrix or `NULL`.
#' @noRd
types_locate <- function(problem, curves, locations, hold_out = FALSE) {
  native <- native_run("Locating units", random = FALSE)
  .Call(ffi_types_locate, problem, curves, locations, hold_out, native)
}

#' The problem of some of the units
#' @param problem A list from `types_problem()`.
#' @param units An integer vector of units.
#' @return A list like `problem`.
#' @noRd
types_take <- function(problem, units) {
  problem$values <- problem$values[, units, drop = FALSE]
  problem
}

#' The automatic bandwidth
#'
#' A kernel narrower than the error in a unit's location lets the curve fold up to fit the noise,
#' and one that holds few units makes the curve noisy. The error is the median jackknife standard
#' error in a pilot fit, among the units that are not stuck at an end.
#' `inst/replication/types-bandwidth.R` compares the rule with fixed bandwidths.
#'
#' @param problem A list from `types_problem()`.
#' @param components A list from `types_components()`.
#' @return A number from 0.02 to 0.15.
#' @noRd
types_bandwidth <- function(problem, components) {
  units <- types_sample(components)
  part <- types_take(problem, units)
  part$kernel <- types_kernel(0.06)
  pilot <- types_solve(part, types_starts(components, units, 6L), "descent", 1e-4, fixed_effort(6))
  held_out <- types_locate(part, pilot$curves, pilot$locations, hold_out = TRUE)$held_out
  variances <- colSums((held_out - rep(pilot$locations, each = problem$n_periods))^2)
  n_seen <- colSums(part$values[seq_len(problem$n_periods), , drop = FALSE])
  inside <- pilot$locations > 0 & pilot$locations < 1 & n_seen > 1
  variance <- if (components$detected && any(inside)) stats::median(variances[inside]) else Inf
  round(min(max(sqrt(0.8 * variance + 0.7 / ncol(problem$values)), 0.02), 0.15), 3L)
}

#' Search from many starts
#'
#' The starts stop early and may use a sample of the units. The best of them then goes on with all.
#'
#' @param problem A list from `types_problem()`, with its `kernel` and `bandwidth`.
#' @param components A list from `types_components()`.
#' @param method A string: `"descent"` or `"sgd"`.
#' @param control A `search_control` object.
#' @param units An integer vector: the units that the starts use.
#' @return A list as from `types_solve()`.
#' @noRd
types_search <- function(problem, components, method, control, units = types_sample(components)) {
  effort <- search_effort(control,
    starts = 12, max_starts = 32, agree = 2, tolerance = types_agreement
  )
  check_limit(effort$max_starts, 10000, "starts", "Ask for fewer in `control`.", call = NULL)
  starts <- types_starts(components, units, effort$max_starts)
  part <- types_take(problem, units)
  first <- types_solve(part, starts, method, types_loose_tolerance, effort)
  if (method == "descent") {
    first <- with_fixed_stream(types_jump(part, starts, first, control, components))
  }
  n_units <- ncol(problem$values)
  sampled <- length(units) < n_units
  if (method == "sgd" && !sampled) {
    return(first)
  }
  start <- first$locations
  if (sampled) start <- types_locate(problem, first$curves, rep(0.5, n_units))$locations
  tolerance <- if (method == "sgd") types_loose_tolerance else 1e-12
  found <- types_solve(problem, start, method, tolerance)
  if (!sampled) found$trace <- c(first$trace, found$trace)
  found[c("starts", "hits", "objectives")] <- first[c("starts", "hits", "objectives")]
  found
}

#' Search on with jumps, where plain descents may have missed the minimum
#'
#' With few units each one holds the curve in place around itself, so there are many local minima,
#' and starts can agree on a poor one. With many, jumps are made if the starts disagree. The jumps
#' use a coarse grid, and each start's result is then finished on the usual one.
#'
#' @param problem A list from `types_problem()`, with its `kernel` and `bandwidth`.
#' @param starts A double matrix from `types_starts()`.
#' @param plain A list from `types_solve()`: the descents from those starts.
#' @inheritParams types_search
#' @return A list like `plain`, in which a start counts with the lower of its two results.
#' @noRd
types_jump <- function(problem, starts, plain, control, components) {
  n_units <- ncol(problem$values)
  small <- n_units <= 150L
  needed <- small || (components$detected && plain$hits < plain$starts / 3)
  problem_size <- n_units * problem$n_periods
  kernel <- types_kernel(problem$bandwidth, coarse = TRUE)
  # Fewer jumps are made where each is dear: with many rows, or with a very narrow kernel.
  patience <- min(if (small) 100 else 30, 1.5e5 / problem_size) * min(1, (32 / nrow(kernel))^2)
  effort <- search_effort(control,
    starts = if (small) 6 else 3, max_starts = if (small) 24 else 8, agree = if (small) 5 else 3,
    patience = needed * ceiling(patience), tolerance = types_agreement
  )
  if (effort$patience == 0) {
    return(plain)
  }
  # A start and its mirror image, which the opposite outcome gives, must make the same jumps.
  starts <- starts[, seq_len(effort$max_starts), drop = FALSE]
  mirrored <- drop(crossprod(starts - 0.5, starts[, 1L] - 0.5)) < 0
  starts[, mirrored] <- 1 - starts[, mirrored]
  jumped <- types_solve(
    replace(problem, "kernel", list(kernel)), starts, "descent", types_loose_tolerance, effort,
    max_iterations = 1e5, patience = effort$patience
  )
  found <- types_solve(
    problem, jumped$ends, "descent", types_loose_tolerance, fixed_effort(jumped$starts)
  )
  n_starts <- max(plain$starts, found$starts)
  objectives <- pmin(plain$objectives[seq_len(n_starts)], found$objectives[seq_len(n_starts)],
    na.rm = TRUE
  )
  best <- if (found$objective < plain$objective * (1 - types_loose_tolerance)) found else plain
  hits <- sum(objectives <= best$objective * (1 + types_agreement))
  if (identical(best, plain)) hits <- max(hits, plain$hits)
  best[c("starts", "hits", "objectives")] <- list(n_starts, hits, objectives)
  best
}

#' From a minimum of the criterion to the estimate
#'
#' @param design A list from `types_design()`.
#' @param problem A list from `types_problem()`.
#' @param found A list from `types_solve()`.
#' @param refit A flag.
#' @return A list: `types`; `slopes` and `effects`, with a row for each grid point; `type_error`,
#'   the jackknife standard error of a location; and `moments`, from `types_local_moments()`.
#' @noRd
types_estimate <- function(design, problem, found, refit) {
  own <- found$locations[design$unit]
  held_out <- types_locate(problem, found$curves, found$locations, hold_out = TRUE)$held_out
  held_out <- held_out[cbind(design$time, design$unit)]
  # A unit that is seen once has no other period to be located by.
  alone <- tabulate(design$unit)[design$unit] == 1L
  held_out[alone] <- own[alone]

  moments <- types_local_moments(design, held_out, problem$kernel)
  curves <- if (refit) types_refit(design, moments) else found$curves
  c(
    list(types = found$locations),
    types_unscale(design, curves),
    list(type_error = sqrt(sum((held_out - own)^2) / design$n_units), moments = moments)
  )
}

#' What should rise with the type
#'
#' @param estimate A list from `types_estimate()`.
#' @param settings A list with the flag `unit_effects`, and the logical vector `varying`.
#' @return A double vector over the units: the mean time effect. Unit effects make that zero, and
#'   then it is the first slope that varies, or else the trend of the time effects.
#' @noRd
types_direction <- function(estimate, settings) {
  curve <- if (!settings$unit_effects) {
    rowMeans(estimate$effects)
  } else if (any(settings$varying)) {
    estimate$slopes[, which(settings$varying)[1L]]
  } else {
    estimate$effects %*% seq_len(ncol(estimate$effects))
  }
  drop(read_curves(as.matrix(curve), estimate$types))
}

#' Choose the direction of the type space
#'
#' @param estimate A list from `types_estimate()`.
#' @param rising A double vector with a value for each unit, which should rise with the type.
#' @return `estimate`, with its types and curves reversed if they fall.
#' @noRd
types_orient <- function(estimate, rising) {
  if (stats::cov(estimate$types, rising) >= 0) {
    return(estimate)
  }
  reversed <- rev(seq_len(nrow(estimate$effects)))
  estimate$types <- 1 - estimate$types
  estimate$slopes <- estimate$slopes[reversed, , drop = FALSE]
  estimate$effects <- estimate$effects[reversed, , drop = FALSE]
  estimate
}
