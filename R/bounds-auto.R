# conditions = "auto": as many conditions as the units can bear, and never a relaxation.
# docs/methods/bounds.md gives the reason for each number.

#' The conditions that a call asks for
#'
#' @param conditions What the user gave.
#' @param given A named logical vector: whether the call has `relax` and `max_lag`.
#' @param call The frame to blame.
#' @return A string.
#' @noRd
check_conditions <- function(conditions, given, call = parent.frame()) {
  choices <- c("auto", "history", "pooled", "full")
  if (identical(conditions, choices[-1L]) || (identical(conditions, choices) && any(given))) {
    return("history")
  }
  conditions <- check_choice(conditions, choices, arg = "conditions", call = call)
  if (conditions == "auto" && given[["relax"]]) {
    warn(
      "{.arg relax} is not used: {.code conditions = \"auto\"} never relaxes the conditions.",
      class = "latentpanel_warning_argument"
    )
  }
  conditions
}

#' Whether an equation has more instruments than its units can bear
#'
#' In a balanced panel, K are too many if 2 K^2 > N. Otherwise each counts against the units that
#' are seen in its period.
#'
#' @param period An integer vector: the period of each instrument.
#' @param seen A double matrix of zeros and ones, units by periods.
#' @return A flag.
#' @noRd
too_many_conditions <- function(period, seen) {
  2 * length(period) * sum(1 / colSums(seen)[period]) > 1 + 1e-10
}

#' The instruments of the longest history that the units can bear
#'
#' @inheritParams history_instruments
#' @return A result of `history_instruments()`, or `NULL` if even the shortest has too many.
#' @noRd
bearable_instruments <- function(equation, part, max_lag, call) {
  most <- min(sqrt(nrow(equation$seen) / 2), bounds_limits$automatic)
  attempt <- function(lag) {
    found <- history_instruments(equation, part, lag, call, most)
    if (!is.null(found) && !too_many_conditions(found$period, equation$seen)) found
  }
  best <- attempt(max_lag)
  if (!is.null(best) || part$n_periods > most) {
    return(best)
  }
  lags <- sort(unique(c(0, stats::dist(part$time_steps))))
  for (lag in lags[lags < max_lag]) {
    found <- attempt(lag)
    if (is.null(found)) break
    best <- found
  }
  best
}

#' The share of the squared width of a mean's set that fitting the sample's noise takes away
#'
#' @param design A result of `bounds_design()`.
#' @param number An integer: an equation that has instruments.
#' @return A number, which is 1 if the set is empty.
#' @noRd
overfit_share <- function(number, design) {
  closed <- closed_form_terms(design$equations[[number]], equation_forms(design, number)[1L])
  left <- closed_form(closed)[1L, "d"]
  if (!closed$consistent || left < 0) {
    return(1)
  }
  # V is the identity, so the bias of q' V^-1 q is the summed variance of the means of these.
  q <- closed$terms$q
  along <- closed$loadings * drop(closed$loadings %*% colMeans(q))
  scores <- q - rowsum(along, rep_len(seq_len(nrow(q)), nrow(along)))
  lost <- (sum(scores^2) / nrow(q) - sum(colMeans(scores)^2)) / nrow(q)
  if (lost > 0) unname(lost / (lost + left)) else 0
}

#' A design in which some equations have only the pooled conditions
#'
#' @inheritParams overfit_share
#' @param numbers An integer vector of equations.
#' @noRd
pool_equations <- function(design, numbers) {
  design$equations[numbers] <- lapply(design$equations[numbers], utils::modifyList, list(
    instruments = NULL, period = NULL, max_lag = NULL, by_period = FALSE
  ))
  design$n_conditions <- count_conditions(design$equations, design$degree)
  design
}

#' Which of a design's equations have instruments, as an integer vector
#' @noRd
instrumented_equations <- function(design) {
  which(vapply(design$equations, function(e) !is.null(e[["period"]]), NA, USE.NAMES = FALSE))
}

#' Bounds under the automatic conditions, of which fewer are used if the set is empty or nearly so
#'
#' @inheritParams estimate_bounds
#' @return A result of `estimate_bounds()` with `design`, `widened` (the terms of the means whose
#'   bounds were) and `fallback` (the equations that gave up conditions).
#' @noRd
automatic_bounds <- function(requests, design) {
  fallback <- Filter(
    function(number) overfit_share(number, design) > overfit_limit,
    intersect(instrumented_equations(design), needed_equations(needed_quantities(requests)))
  )
  design <- pool_equations(design, fallback)
  repeat {
    found <- estimate_bounds(requests, design, NA)
    if (design$degree == 2 || !any(found$bounds$status == "empty")) break
    empty <- found$relaxation$equation[is.na(found$relaxation$delta)]
    fallback <- union(fallback, empty)
    if (!any(empty %in% instrumented_equations(design))) {
      design[c("degree", "closed")] <- list(2, TRUE)
    }
    design <- pool_equations(design, empty)
  }
  error <- midpoint_errors(found$bounds, design)
  half <- (found$bounds$upper - found$bounds$lower) / 2
  margin <- pmin(2 * error, 4 * error - half)
  narrow <- which(margin > 1e-10 * abs(found$bounds$upper))
  found$bounds$lower[narrow] <- found$bounds$lower[narrow] - margin[narrow]
  found$bounds$upper[narrow] <- found$bounds$upper[narrow] + margin[narrow]
  c(found, list(design = design, widened = found$bounds$term[narrow], fallback = sort(fallback)))
}

#' The largest `overfit_share()` at which a set is trusted
#' @noRd
overfit_limit <- 0.5
