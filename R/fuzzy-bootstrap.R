# The bootstrap of a fuzzy regression.

#' @export
add_bootstrap.fcm_reg <- function(fit, replicates = 499, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  bootstrap_fit(fit, replicates, soft_refit(fit), average = "membership")
}

#' @export
soft_refit.fcm_reg <- function(fit, within = NULL) {
  minima <- c(list(fit$parameters), fit$solutions[[fit$taken]]$rivals)
  fcm_refit(fit$panel, fit$settings, fit$group_labels, fcm_fit_point(fit), minima, within)
}

#' The estimates on a resample, as a function for `bootstrap_fit()`
#'
#' A resample's best minimum is nearly always beside one of the sample's best few. So the search
#' descends from each of those, and then makes one cycle of jumps from the winner.
#'
#' @param panel,settings Those parts of an `fcm_reg` fit.
#' @param labels A character vector, its groups.
#' @param point The fit's list from `fcm_point()`.
#' @param minima A list of vectors of all coefficients: the estimate and its rivals.
#' @param within A logical vector of the units whose slopes are summarised, or `NULL` for all.
#' @return A function of the drawn units.
#' @noRd
fcm_refit <- function(panel, settings, labels, point, minima, within = NULL) {
  force(minima)
  force(within)
  panel$source <- NULL
  n_groups <- length(labels)
  searched <- n_groups > 1L && is.null(settings[["known"]])
  paired <- !is.null(fcm_parts(point$problem))
  at <- fcm_positions(settings, n_groups)
  varying <- at$by_group[, rep(settings$varying, settings$n_outcomes)]
  function(units) {
    design <- fcm_resample_design(panel, settings, units)
    problem <- fcm_problem(design, n_groups)
    coordinates <- fcm_coordinates(design, n_groups)
    parents <- do.call(cbind, lapply(minima, fcm_to_solver, coordinates))
    found <- fcm_best_minima(fcm_descend(problem, length(minima), parents))
    if (searched) {
      best <- found$theta[, 1L, drop = FALSE]
      found <- fcm_best_minima(found, fcm_descend(problem, 6L, best, TRUE, found$objective[1L]))
    }
    theta <- fcm_pair_by_rank(found$theta[, 1L], problem, if (paired) fcm_parts(problem))
    if (searched) {
      order <- match_rows(fcm_own(parents[, 1L], problem), fcm_own(theta, problem))
      theta <- fcm_reorder(theta, problem, order)
    }
    parameters <- fcm_to_user(theta, coordinates)
    group <- fcm_weigh(point$problem, fcm_to_solver(parameters, point$coordinates))$group
    parameters[fcm_unseen(design, parameters, n_groups)] <- NA
    slopes <- matrix(parameters[c(varying)], n_groups)
    weight <- design$weight * (within[sort(unique(units))] %||% 1)
    c(summarise_unit_slopes(fcm_weigh(problem, theta), slopes, weight / sum(weight)), list(
      coefficients = parameters[at$slopes], effects = parameters[c(at$effects)],
      membership = structure(group, levels = labels, class = "factor")
    ))
  }
}

#' The design of a resample
#'
#' A unit that is drawn several times appears once, with that many times its weight.
#' @inheritParams fcm_refit
#' @param units An integer vector of unit codes, with repeats.
#' @return A list from `fcm_design()`.
#' @noRd
fcm_resample_design <- function(panel, settings, units) {
  count <- tabulate(units, panel$n_units)
  drawn <- which(count > 0L)
  sample <- panel_take_units(panel, drawn)
  sample$weights <- (sample$weights %||% 1) * count[drawn][sample$unit]
  settings$known <- settings[["known"]][drawn]
  fcm_design(sample, settings)
}

#' The coefficients that a resample has no data for
#'
#' It may lack a period, or a known group's rows. Estimated groups give every row some weight.
#' @inheritParams fcm_point
#' @return A logical vector over all coefficients, or `FALSE`.
#' @noRd
fcm_unseen <- function(design, parameters, n_groups) {
  if (is.null(design$known) && all(level_sums(design$row_weight, design) > 0)) {
    return(FALSE)
  }
  fcm_sandwich(fcm_point(design, parameters, n_groups), frozen = TRUE)$flat
}
