# Minimising the criterion of type fixed effects.

#' Run a solver from given starts
#'
#' @param model A list from `types_model()`.
#' @param starts A double matrix of locations with a column for each start, or one such vector.
#' @param method A string: `"descent"` or `"sgd"`.
#' @param tolerance A number: the relative fall in the objective at which a start ends.
#' @param effort A list from `search_effort()`, or `NULL` for one start.
#' @param max_iterations A whole number.
#' @return A list: `locations`, `curves`, `objective`, the `trace` of the best start, the
#'   `objectives` of all, `starts`, `hits` and `status`. Objectives are on the criterion's scale.
#' @noRd
types_solve <- function(model, starts, method, tolerance, effort = NULL, max_iterations = 2000L) {
  outcome <- model$n_periods * (1L + model$n_slopes) + seq_len(model$n_periods)
  settings <- list(
    stochastic = method == "sgd", max_iterations = max_iterations, tolerance = tolerance,
    floor = 1e-20 * sum(model$values[outcome, ]^2) / ncol(model$values)
  )
  effort <- effort %||% search_effort(search_control(), starts = 1, max_starts = 1, agree = 1)
  native <- native_run("Searching for types", random = settings$stochastic)
  found <- .Call(ffi_types_search, model, starts, settings, effort, native)
  if (found$status == "not_finite") {
    abort(c(
      "The criterion overflowed.",
      i = "Rescale the outcome and the instruments."
    ), call = NULL)
  }
  found$objective <- found$objective / model$n_periods^2
  found$trace <- found$trace[seq_len(found$iterations)] / model$n_periods^2
  found$objectives <- found$objectives[seq_len(found$starts)] / model$n_periods^2
  found
}

#' Each unit's best location on given curves
#'
#' @param model A list from `types_model()`.
#' @param curves A double matrix from `types_solve()`.
#' @param locations A double vector: where a unit stays if no location is better.
#' @param hold_out A flag: also locate each unit without each of its periods?
#' @return A list: `locations`, and `held_out`, a periods by units matrix or `NULL`.
#' @noRd
types_locate <- function(model, curves, locations, hold_out = FALSE) {
  native <- native_run("Locating units", random = FALSE)
  .Call(ffi_types_locate, model, curves, locations, hold_out, native)
}

#' Search from many starts
#'
#' The starts only have to tell the shapes of curve apart, so they stop early, and in a large panel
#' they use a sample of the units. The best of them then goes on with every unit.
#'
#' @param model A list from `types_model()`.
#' @param components A list from `types_components()`.
#' @param method A string: `"descent"` or `"sgd"`.
#' @param control A `search_control` object.
#' @param sample_size A whole number: the most units that the starts use.
#' @return A list as from `types_solve()`.
#' @noRd
types_search <- function(model, components, method, control, sample_size = 2000L) {
  effort <- search_effort(control, starts = 12, max_starts = 32, agree = 2, tolerance = 5e-4)
  n_units <- ncol(model$values)
  sampled <- n_units > sample_size && effort$max_starts > 1L
  units <- if (sampled) sort(sample.int(n_units, sample_size)) else seq_len(n_units)
  check_memory(24 * effort$max_starts * length(units), "The set of starts", "Use fewer starts.",
               call = NULL)
  part <- model
  if (sampled) part$values <- model$values[, units, drop = FALSE]
  first <- types_solve(part, types_starts(components, units, effort$max_starts), method, 2e-5, effort)
  if (method == "sgd" && !sampled) {
    return(first)
  }
  start <- first$locations
  if (sampled) start <- types_locate(model, first$curves, rep(0.5, n_units))$locations
  found <- types_solve(model, start, method, if (method == "sgd") 2e-5 else 1e-13 * n_units)
  if (!sampled) found$trace <- c(first$trace, found$trace)
  found[c("starts", "hits", "objectives")] <- first[c("starts", "hits", "objectives")]
  found
}

#' From a minimum of the criterion to the estimate
#'
#' @param design A list from `types_design()`.
#' @param model A list from `types_model()`.
#' @param found A list from `types_solve()`.
#' @param refit A flag.
#' @return A list: `types`; `slopes` and `effects`, with a row for each grid point; `type_error`,
#'   the jackknife standard error of a location; and `moments`, from `types_local_moments()`.
#' @noRd
types_estimate <- function(design, model, found, refit) {
  own <- found$locations[design$unit]
  held_out <- types_locate(model, found$curves, found$locations, hold_out = TRUE)$held_out
  held_out <- held_out[cbind(design$time, design$unit)]
  # A unit that is seen once has no other period to be located by.
  alone <- tabulate(design$unit)[design$unit] == 1L
  held_out[alone] <- own[alone]

  moments <- types_local_moments(design, held_out, model$kernel)
  curves <- if (refit) types_refit(design, moments) else found$curves
  c(
    list(types = found$locations),
    types_unscale(design, curves),
    list(type_error = sqrt(sum((held_out - own)^2) / design$n_units), moments = moments)
  )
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
