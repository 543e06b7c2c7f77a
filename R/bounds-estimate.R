# Bounds on each quantity: by the closed form where there is one, and otherwise by the solver, with
# the conditions relaxed if they cannot all hold.

#' The forms of one equation's identified coefficients
#'
#' @param model A result of `bounds_model()`.
#' @param number An integer.
#' @return A named list of forms.
#' @noRd
equation_forms <- function(model, number) {
  Filter(function(form) identical(form$equation, number), model$forms)
}

#' Whether a quantity is the mean of one coefficient, in a model whose means have the closed form
#'
#' @param quantity A quantity.
#' @inheritParams equation_forms
#' @return A flag.
#' @noRd
has_closed_form <- function(quantity, model) {
  model$closed && length(quantity$forms) == 1L && is.null(quantity$at %||% quantity$multiplier)
}

#' Which of its equation's forms a quantity is the mean of
#'
#' @inheritParams has_closed_form
#' @return An integer.
#' @noRd
form_position <- function(quantity, model) {
  form <- quantity$forms[[1L]]
  Position(function(other) identical(other, form), equation_forms(model, form$equation))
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
settle_equation <- function(number, model, relax) {
  equation <- model$equations[[number]]
  forms <- equation_forms(model, number)
  build <- function() bounds_program(model, list(forms = forms[1L]))
  state <- list(status = "solved", least = 0, delta = 0)
  program <- NULL
  if (model$closed) {
    terms <- closed_form_terms(equation, forms)
    state$closed <- closed_form(terms)
    found <- if (terms$consistent && state$closed[1L, "d"] >= 0) "ok" else "infeasible"
  } else {
    program <- build()
    state$record <- solve_record("any solution", feasible_point(program))
    found <- state$record$status
  }
  if (found == "ok") {
    return(state)
  }
  state$least <- state$delta <- NA_real_
  state$status <- if (found == "infeasible") "empty" else "not converged"
  if (is.na(relax) || length(equation$common) > 0L) {
    return(state)
  }
  relax_equation(state, program %||% build(), relax)
}

#' Relax an equation's conditions
#'
#' @param state A list as from `settle_equation()`.
#' @param program Any of the equation's programs.
#' @param relax A number.
#' @return `state`.
#' @noRd
relax_equation <- function(state, program, relax) {
  least <- least_relaxation(program)
  state$record <- rbind(state$record, solve_record("least relaxation", least))
  state$status <- if (least$status == "ok") "relaxed" else "not converged"
  state$least <- least$value
  # At the least relaxation itself the set has no interior, and rounding decides if it is empty.
  state$delta <- least$value * max(relax, 1 + 1e-8, 1 + 10 * least$gap)
  state
}

#' The bounds on one quantity
#'
#' @inheritParams has_closed_form
#' @param states A list with a result of `settle_equation()` for each equation.
#' @return A list: `ends`, `delta`, `status`, and `record` if the solver was used.
#' @noRd
bound_quantity <- function(quantity, model, states) {
  if (!is.null(quantity[["values"]])) {
    return(list(ends = rep(mean(quantity$values), 2L), delta = 0, status = "solved"))
  }
  used <- states[vapply(quantity$forms, `[[`, 0L, "equation")]
  result <- list(
    ends = c(NA_real_, NA_real_), delta = max(vapply(used, `[[`, 0, "delta")),
    status = worst_status(vapply(used, `[[`, "", "status"))
  )
  if (result$status == "solved" && has_closed_form(quantity, model)) {
    parts <- used[[1L]]$closed[form_position(quantity, model), ]
    result$ends <- drop(do.call(closed_form_ends, as.list(parts)))
  } else if (!is.na(result$delta)) {
    delta <- vapply(states, function(state) state$delta %||% 0, 0)
    program <- bounds_program(model, quantity)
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
estimate_bounds <- function(requests, model, relax) {
  quantities <- needed_quantities(requests)
  forms <- do.call(c, lapply(unname(quantities), `[[`, "forms"))
  needed <- sort(unique(vapply(forms, `[[`, 0L, "equation")))
  states <- vector("list", length(model$equations))
  states[needed] <- lapply(needed, settle_equation, model, relax)
  results <- map_quantities(quantities, bound_quantity, model, states)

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
    certificates = do.call(rbind, lapply(unname(c(states, results)), `[[`, "record")),
    relaxation = data.frame(
      equation = needed, least = vapply(states[needed], `[[`, 0, "least"),
      delta = vapply(states[needed], `[[`, 0, "delta")
    )
  )
}

#' The estimates that an applied study would otherwise report
#'
#' @inheritParams equation_forms
#' @return A double matrix with a row for each of the equation's coefficients: pooled least squares,
#'   the within estimator, and the mean of the units' own least-squares estimates.
#' @noRd
usual_estimates <- function(number, model) {
  equation <- model$equations[[number]]
  seen <- c(equation$seen > 0)
  x <- flatten_units(c(equation$x, equation$common))[seen, , drop = FALSE]
  y <- equation$y[seen]
  least_squares <- function(x, y) unname(qr.coef(qr(x), y))
  pooled <- least_squares(x, y)
  within <- rep(NA_real_, ncol(x))
  if (names(equation$x)[1L] == "(Intercept)") {
    centred <- demean(cbind(y, x[, -1L]), list(row(equation$y)[seen]))
    slopes <- least_squares(centred[, -1L, drop = FALSE], centred[, 1L])
    within <- c(mean(y - x[, -1L, drop = FALSE] %*% slopes), slopes)
  }
  common <- lapply(equation$common, project_units, equation$q)
  shared <- if (length(common) > 0L) {
    least_squares(flatten_units(lapply(common, `[[`, "rest")), c(equation$y))
  }
  fit <- combine_units(
    c(list(equation$b), lapply(common, `[[`, "amounts")), c(1, -as.double(shared))
  )
  own <- vapply(equation$inverse, function(row) mean(rowSums(row * fit)), 0)
  estimates <- cbind(pooled = pooled, within = within, `mean group` = c(own, shared))
  t(vapply(equation_forms(model, number), function(form) {
    form$shift + drop(c(form$weights, form$common) %*% estimates)
  }, numeric(3L)))
}
