# The bootstrap of a fuzzy regression.

#' @export
add_bootstrap.fcm_reg <- function(fit, replicates = 499, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  solution <- fit$solutions[[fit$taken]]
  refit <- fcm_refit(
    fit$panel, fit$settings, fit$layout, fcm_fit_point(fit), c(list(fit$parameters), solution$rivals)
  )
  bootstrap_fit(fit, replicates, refit, average = "membership")
}

#' The estimates on a resample, as a function for `bootstrap_fit()`
#'
#' A resample's best minimum is nearly always beside one of the sample's best few. So the search
#' descends from each of those, and then makes one cycle of jumps from the winner.
#'
#' @param panel,settings,layout Those parts of an `fcm_reg` fit.
#' @param point The fit's list from `fcm_point()`.
#' @param minima A list of vectors of all coefficients: the estimate and its rivals.
#' @return A function of the drawn units.
#' @noRd
fcm_refit <- function(panel, settings, layout, point, minima) {
  force(minima)
  panel$source <- NULL
  n_groups <- point$problem$n_groups
  searched <- n_groups > 1L && is.null(settings[["known"]])
  paired <- !is.null(fcm_parts(point$problem))
  varying <- layout$slopes[, layout$varying, drop = FALSE]
  function(units) {
    design <- fcm_resample_design(panel, settings, units)
    problem <- fcm_problem(design, n_groups)
    coordinates <- fcm_coordinates(design, n_groups)
    parents <- matrix(vapply(minima, fcm_to_solver, point$theta, coordinates), ncol = length(minima))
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
    c(fcm_summarise_slopes(fcm_weigh(problem, theta), slopes, design$weight), list(
      coefficients = stats::setNames(parameters[layout$coefficients], names(layout$coefficients)),
      parameters = parameters,
      membership = structure(group, levels = rownames(layout$slopes), class = "factor")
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

#' The means and percentiles of the units' slopes
#'
#' @inheritParams fcm_unit_slopes
#' @param weight A double vector over the units that sums to one.
#' @return A list of double arrays: `mean_weighted`, `quantiles_weighted`, and the same for `modal`.
#' @noRd
fcm_summarise_slopes <- function(weighed, slopes, weight) {
  summaries <- list()
  for (type in c("weighted", "modal")) {
    own <- fcm_unit_slopes(weighed, slopes, type)
    summaries[[paste0("mean_", type)]] <- c(crossprod(weight, own))
    summaries[[paste0("quantiles_", type)]] <- fcm_quantiles(own, weight, fcm_percentiles)
  }
  summaries
}
