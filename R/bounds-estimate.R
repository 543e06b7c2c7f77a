# Bounds on each quantity: by the closed form where there is one, and otherwise by the solver, with
# the conditions relaxed if they cannot all hold.

#' The forms of one equation's identified coefficients
#'
#' @param design A result of `bounds_design()`.
#' @param number An integer.
#' @return A named list of forms.
#' @noRd
equation_forms <- function(design, number) {
  Filter(function(form) identical(form$equation, number), design$forms)
}

#' The forms of an equation that its closed form bounds: with its error variance, if that is wanted
#'
#' @inheritParams equation_forms
#' @noRd
closed_forms <- function(design, number) {
  c(equation_forms(design, number), design[["errors"]][number])
}

#' The equations (a sorted integer vector) that a list of quantities involve
#' @noRd
needed_equations <- function(quantities) {
  forms <- do.call(c, lapply(unname(quantities), `[[`, "forms"))
  sort(unique(vapply(forms, `[[`, 0L, "equation")))
}

#' Whether a quantity is one mean or an error variance, in a model that has the closed form
#'
#' @param quantity A quantity.
#' @inheritParams equation_forms
#' @return A flag.
#' @noRd
has_closed_form <- function(quantity, design) {
  design$closed && length(quantity$forms) == 1L && is.null(quantity$at %||% quantity$multiplier)
}

#' Which of its equation's forms a quantity is the mean of
#'
#' @inheritParams has_closed_form
#' @return An integer.
#' @noRd
form_position <- function(quantity, design) {
  form <- quantity$forms[[1L]]
  Position(function(other) identical(other, form), closed_forms(design, form$equation))
}

#' One line on how a solve ended
#'
#' @param problem A string that says what was solved.
#' @param solution A result of `sdp_solve()`.
#' @return A data frame of one row.
#' @noRd
solve_record <- function(problem, solution) {
  fields <- c("status", "gap", "primal_residual", "dual_residual", "iterations")
  list2DF(c(list(problem = problem), solution[fields]))
}

#' Whether an equation's conditions can all hold in the sample, and if not how far to relax them
#'
#' @inheritParams equation_forms
#' @param relax A number, or `NA`.
#' @return A list. `status` is "solved", "relaxed", "empty" or "not converged". `least` and `delta`
#'   are numbers, `closed` is a result of `closed_form()` or `NULL`, and `record` holds the solves.
#' @noRd
settle_equation <- function(number, design, relax) {
  equation <- design$equations[[number]]
  forms <- closed_forms(design, number)
  build <- function() bounds_program(design, list(forms = forms[1L]))
  feasibility <- list(status = "solved", least = 0, delta = 0)
  program <- NULL
  if (design$closed) {
    terms <- closed_form_terms(equation, forms)
    feasibility$closed <- closed_form(terms)
    found <- if (terms$consistent && feasibility$closed[1L, "d"] >= 0) "ok" else "infeasible"
  } else {
    program <- build()
    feasibility$record <- solve_record("any solution", feasible_point(program))
    found <- feasibility$record$status
  }
  if (found == "ok") {
    return(feasibility)
  }
  feasibility$least <- feasibility$delta <- NA_real_
  feasibility$status <- if (found == "infeasible") "empty" else "not converged"
  if (is.na(relax) || length(equation$common) > 0L) {
    return(feasibility)
  }
  relax_equation(feasibility, program %||% build(), relax)
}

#' Relax an equation's conditions
#'
#' @param feasibility A list as from `settle_equation()`.
#' @param program Any of the equation's programs.
#' @param relax A number.
#' @return `feasibility`.
#' @noRd
relax_equation <- function(feasibility, program, relax) {
  least <- least_relaxation(program)
  feasibility$record <- rbind(feasibility$record, solve_record("least relaxation", least))
  feasibility$status <- if (least$status == "ok") "relaxed" else "not converged"
  feasibility$least <- least$value
  # At the least relaxation itself the set has no interior, and rounding decides if it is empty.
  feasibility$delta <- least$value * max(relax, 1 + 1e-8, 1 + 10 * least$gap)
  feasibility
}

#' The bounds on one quantity
#'
#' @inheritParams has_closed_form
#' @param settled A list with a result of `settle_equation()` for each equation.
#' @return A list: `ends`, `delta`, `status`, and `record` if the solver was used.
#' @noRd
bound_quantity <- function(quantity, design, settled) {
  if (!is.null(quantity[["values"]])) {
    return(list(ends = rep(mean(quantity$values), 2L), delta = 0, status = "solved"))
  }
  used <- settled[vapply(quantity$forms, `[[`, 0L, "equation")]
  result <- list(
    ends = c(NA_real_, NA_real_), delta = max(vapply(used, `[[`, 0, "delta")),
    status = worst_status(vapply(used, `[[`, "", "status"))
  )
  if (result$status == "solved" && has_closed_form(quantity, design)) {
    parts <- used[[1L]]$closed[form_position(quantity, design), ]
    result$ends <- drop(do.call(closed_form_ends, as.list(parts)))
  } else if (!is.na(result$delta)) {
    delta <- vapply(settled, function(feasibility) feasibility$delta %||% 0, 0)
    program <- bounds_program(design, quantity)
    solutions <- lapply(list(program, negate_program(program)), minimise_program, delta)
    statuses <- vapply(solutions, `[[`, "", "status")
    values <- vapply(solutions, `[[`, 0, "value")
    result$ends <- c(1, -1) * ifelse(statuses == "unbounded", -Inf, values)
    named <- c(ok = "solved", infeasible = "empty", unbounded = "unbounded")[statuses]
    result$status <- worst_status(c(result$status, ifelse(is.na(named), "not converged", named)))
    problems <- paste(c("least", "greatest"), quantity$label)
    result$record <- do.call(rbind, unname(Map(solve_record, problems, solutions)))
  }
  result
}

#' The status that a reader most needs to know
#'
#' @param statuses A character vector.
#' @return A string.
#' @noRd
worst_status <- function(statuses) {
  order <- c("not identified", "empty", "not converged", "unbounded", "relaxed", "solved")
  order[min(match(statuses, order))]
}

#' Apply a function to each quantity, with a progress bar
#'
#' @param quantities A list of quantities.
#' @param fun A function of a quantity and of the dots.
#' @param ... Further arguments of `fun`.
#' @return A list with the names of `quantities`.
#' @noRd
map_quantities <- function(quantities, fun, ...) {
  results <- quantities
  for (i in cli::cli_progress_along(quantities, "Bounding")) {
    results[[i]] <- fun(quantities[[i]], ...)
  }
  results
}

#' The bounds for a list of requests
#'
#' @param requests A list of requests.
#' @inheritParams settle_equation
#' @return A list: the data frames `bounds`, as from `request_ranges()` with `delta` and `status`,
#'   and `certificates`, or `NULL`; and `relaxation`, with the `least` and the `delta` of each
#'   equation that was needed.
#' @noRd
estimate_bounds <- function(requests, design, relax) {
  quantities <- needed_quantities(requests)
  needed <- needed_equations(quantities)
  settled <- vector("list", length(design$equations))
  settled[needed] <- lapply(needed, settle_equation, design, relax)
  results <- map_quantities(quantities, bound_quantity, design, settled)

  bounds <- request_ranges(requests, function(quantity, count) results[[quantity$label]]$ends)
  bounds <- monotone_ranges(bounds, tighten = TRUE)
  lost <- list(delta = NA_real_, status = "not identified")
  own <- lapply(requests, function(request) {
    lapply(request$needs, function(need) if (is.null(need)) lost else results[[need$label]])
  })
  bounds$delta <- vapply(own, function(parts) max(vapply(parts, `[[`, 0, "delta")), 0)
  bounds$status <- vapply(own, function(parts) worst_status(vapply(parts, `[[`, "", "status")), "")
  list(
    bounds = bounds,
    certificates = do.call(rbind, lapply(unname(c(settled, results)), `[[`, "record")),
    relaxation = data.frame(
      equation = needed, least = vapply(settled[needed], `[[`, 0, "least"),
      delta = vapply(settled[needed], `[[`, 0, "delta")
    )
  )
}
