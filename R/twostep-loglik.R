# The second step for a likelihood that the user writes. A state is a list of `theta`, `alpha`
# (cells by effects) and `rows`, each row's log-likelihood.

#' The fields of `cell_design()` for a user's likelihood
#' @inheritParams cell_design
#' @return A list. `data` has the user's columns, and then the formula's terms that are not columns.
#' @noRd
custom_parts <- function(panel, settings) {
  data <- panel$columns
  for (term in setdiff(colnames(panel$x), names(data))) data[[term]] <- panel$x[, term]
  list(
    loglik = settings$loglik, start = settings$start, data = data, row = panel$row,
    # An infinite effect is approached only to within the solver's tolerance.
    precision = 1e-7,
    terms = names(settings$start$theta), varying = logical(length(settings$start$theta))
  )
}

#' Call a user's function of the parameters and the data
#' @param fun A function of `theta`, `alpha` and `data`.
#' @param design A list from `cell_design()`.
#' @param theta A double vector.
#' @param alpha A double matrix: each row's effects.
#' @param call The frame or call to blame.
#' @param arg A string, the name of the argument that gave `fun`.
#' @return A double vector with an element for each row. It may hold `NaN`, which the caller judges.
#' @noRd
call_by_row <- function(fun, design, theta, alpha, call, arg = "loglik") {
  names(theta) <- design$terms
  dimnames(alpha) <- list(NULL, names(design$start$alpha))
  value <- withCallingHandlers(
    fun(theta, alpha, design$data),
    warning = function(warning) {
      if (identical(conditionMessage(warning), gettext("NaNs produced", domain = "R"))) {
        tryInvokeRestart("muffleWarning")
      }
    },
    error = function(error) {
      abort(c(
        "{.arg {arg}} failed at {describe_theta(theta, design)}.",
        x = "{conditionMessage(error)}"
      ), class = "latentpanel_error_loglik", call = call)
    }
  )
  if (!(is.numeric(value) || all(is.na(value))) || length(value) != nrow(alpha)) {
    abort(c(
      "{.arg {arg}} must return one number for each of the {nrow(alpha)} rows of its {.arg data}.",
      x = "It returned {describe_value(value)}.",
      i = "Do not sum over the rows. {.arg alpha} has a column for each element of
           {.code start$alpha}."
    ), class = "latentpanel_error_loglik", call = call)
  }
  as.double(value)
}

#' Words for the common parameters
#' @inheritParams call_by_row
#' @return A string.
#' @noRd
describe_theta <- function(theta, design) {
  values <- paste(design$terms, "=", format_number(theta))
  if (length(theta) > 0L) toString(values) else "these effects"
}

#' Refuse a log-likelihood that is not finite
#' @inheritParams call_by_row
#' @param rows A double vector, each row's log-likelihood.
#' @param where A string, such as "at the start".
#' @return Nothing.
#' @noRd
check_finite_loglik <- function(design, rows, theta, where, call) {
  bad <- which(!is.finite(rows))
  if (length(bad) > 0L) {
    abort(c(
      "{.arg loglik} is not finite {where}, {describe_theta(theta, design)}.",
      x = "It returned {rows[bad[1L]]} for row {design$row[bad[1L]]} of the data, and is not finite
           in {count_of(length(bad), 'row')} in all.",
      i = "Check {.arg start}, and that the columns it reads have no missing values.",
      i = "Write a bounded parameter through {.fn exp} or {.fn plogis}. A probability that rounds
           to 0 or 1 makes {.code 0 * log(0)}: use {.code log.p = TRUE} or {.fn ifelse}."
    ), class = "latentpanel_error_loglik", call = call)
  }
}

#' Refuse to go on from the edge of the region in which the log-likelihood is finite
#' @inheritParams custom_change
#' @param rows A double vector of values near `state`, or `NULL`.
#' @return Nothing.
#' @noRd
check_finite_nearby <- function(problem, state, rows) {
  check_finite_loglik(problem$design, rows, state$theta, "next to the point reached", problem$call)
}

#' @export
cell_values.cells_loglik <- function(design, step, group, call) {
  # An infinite effect is held where its own rows stop gaining. Other rows need it further out.
  alpha <- step$alpha
  distance <- abs(alpha - rep(design$start$alpha, each = nrow(alpha)))
  infinite <- is.infinite(step$effects)
  alpha[infinite] <- (alpha + 3 * sign(step$effects) * distance)[infinite]
  cell <- design$block + (group - 1L) * design$n_blocks
  rows <- call_by_row(design$loglik, design, step$theta, alpha[cell, , drop = FALSE], call)
  ifelse(step$held[cell], (design$weights %||% 1) * rows, NA)
}

# The result has no `index`. It has `theta` and `alpha` (finite values of all parameters), `rows`
# (each row's weighted log-likelihood), `held` (which cells have rows), `units` (the parameters'
# natural units) and `pieces` (as from `variance_pieces()`).
#' @export
solve_cells.cells_loglik <- function(design, group, previous, call) {
  n_cells <- max(group) * design$n_blocks
  cell <- row_cells(design, group)
  weights <- design$weights %||% rep(1, length(cell))
  problem <- list(
    design = design, call = call, cell = cell, n_cells = n_cells, weights = weights / mean(weights),
    first = matrix(design$start$alpha, n_cells, length(design$start$alpha), byrow = TRUE)
  )
  state <- custom_state(
    problem, previous$theta %||% design$start$theta, previous$alpha %||% problem$first
  )
  check_finite_loglik(design, state$rows, state$theta, "at the start", call)
  units <- previous$units %||% pmax(abs(unlist(design$start, use.names = FALSE)), 1)
  if (is.null(previous$alpha)) state <- place_effects(problem, state, units)
  climb_custom(problem, state, units, mean(weights))
}

#' Newton's method in all the parameters
#' @inheritParams custom_differences
#' @inheritParams finish_custom
#' @return The value of `solve_cells()`.
#' @noRd
climb_custom <- function(problem, state, units, mean_weight) {
  gain <- Inf
  for (iteration in seq_len(200L)) {
    derivatives <- custom_derivatives(problem, state, units, adapt = gain > 1)
    units <- derivatives$units
    newton <- custom_newton(problem, derivatives)
    gain <- newton$gain
    moved <- custom_line_search(problem, state, newton, units)
    state <- moved %||% state
    # A likelihood that is computed by iteration is too rough for the last digits.
    if (gain < 1e-9 || (gain < 1e-4 && (is.null(moved) || moved$halved))) {
      return(finish_custom(problem, state, units, newton, mean_weight))
    }
    if (is.null(moved)) break
    state <- run_to_limits(problem, state, newton, units)
  }
  abort(c(
    "The maximisation of {.arg loglik} did not converge, and stopped at
     {describe_theta(state$theta, problem$design)}.",
    i = "Try another {.arg start}. The function must be smooth in the parameters, the same at each
         call, and have a maximum: separation leaves it none."
  ), class = "latentpanel_error_convergence", call = problem$call)
}

#' Bring the effects near their maximum at the first `theta`
#'
#' While every group has the same effects, almost any step gains, even one that carries `theta` onto
#' a distant plateau. These steps are also much cheaper than those in all the parameters.
#' @inheritParams custom_differences
#' @return A state. It is the one given if this fails, since the full steps say better why.
#' @noRd
place_effects <- function(problem, state, units) {
  if (length(state$theta) == 0L) {
    return(state)
  }
  theta <- stats::setNames(state$theta, problem$design$terms)
  loglik <- problem$design$loglik
  problem$design$loglik <- function(none, alpha, data) loglik(theta, alpha, data)
  problem$design$terms <- character()
  units <- units[-seq_along(theta)]
  own <- replace(state, "theta", list(numeric()))
  tryCatch(
    for (iteration in seq_len(8L)) {
      derivatives <- custom_derivatives(problem, own, units, adapt = TRUE)
      units <- derivatives$units
      newton <- custom_newton(problem, derivatives)
      if (newton$gain < problem$n_cells) break
      own <- custom_line_search(problem, own, newton, units) %||% own
    },
    latentpanel_error_loglik = function(error) own <<- state
  )
  list(theta = state$theta, alpha = own$alpha, rows = own$rows)
}

#' Evaluate the likelihood at a state
#' @param problem A list from `solve_cells.cells_loglik()`.
#' @param theta A double vector.
#' @param alpha A double matrix, cells by effects.
#' @return A state.
#' @noRd
custom_state <- function(problem, theta, alpha) {
  by_row <- alpha[problem$cell, , drop = FALSE]
  rows <- call_by_row(problem$design$loglik, problem$design, theta, by_row, problem$call)
  list(theta = theta, alpha = alpha, rows = rows)
}

#' Halve Newton's step until the likelihood does not fall
#' @inheritParams custom_differences
#' @param newton A list from `custom_newton()`.
#' @return A state with `halved`, whether the step was cut more than ten times; or `NULL`.
#' @noRd
custom_line_search <- function(problem, state, newton, units) {
  k <- length(state$theta)
  theta <- newton$theta * units[seq_len(k)]
  alpha <- newton$alpha * rep(units[k + seq_len(ncol(state$alpha))], each = problem$n_cells)
  rounding <- 1e-14 * sum(abs(state$rows))
  for (halvings in 0:40) {
    trial <- custom_state(
      problem, state$theta + theta / 2^halvings, state$alpha + alpha / 2^halvings
    )
    change <- sum(problem$weights * (trial$rows - state$rows))
    if (is.finite(change) && change >= -rounding) {
      if (halvings > 10L) check_finite_nearby(problem, state, rejected)
      return(c(trial, halved = halvings > 10L))
    }
    rejected <- trial$rows
  }
  NULL
}

#' Send effects that are on their way to infinity to where the likelihood is flat
#'
#' Such an effect takes long steps for little gain. It is moved only if its cell's likelihood rises
#' at each doubling of the step, until it stops changing.
#' @inheritParams custom_line_search
#' @return A state.
#' @noRd
run_to_limits <- function(problem, state, newton, units) {
  in_cells <- function(at) sum_by(problem$weights * at$rows, problem$cell, problem$n_cells)[, 1L]
  for (j in seq_len(ncol(state$alpha))) {
    running <- abs(newton$own[, j]) > 0.02 & abs(newton$own_gain[, j]) < 0.1
    step <- newton$own[, j] * units[length(state$theta) + j]
    last <- in_cells(state)
    alpha <- limit <- state$alpha
    for (multiple in 2^(0:8)) {
      if (!any(running)) break
      alpha[, j] <- state$alpha[, j] + multiple * step * running
      value <- in_cells(custom_state(problem, state$theta, alpha))
      running <- running & is.finite(value) & value >= last - 1e-12
      arrived <- running & multiple > 2 & value - last < 1e-10
      limit[arrived, j] <- alpha[arrived, j]
      running <- running & !arrived
      last <- value
    }
    if (!identical(limit, state$alpha)) state <- custom_state(problem, state$theta, limit)
  }
  state
}

#' Check the maximum of a user's likelihood, and describe it
#' @inheritParams custom_line_search
#' @param mean_weight A number, by which the weights of `problem` were divided.
#' @return The value of `solve_cells()`.
#' @noRd
finish_custom <- function(problem, state, units, newton, mean_weight) {
  design <- problem$design
  lost <- design$terms[newton$lost | abs(newton$theta) > 0.02]
  if (length(lost) > 0L) {
    abort(c(
      "{.arg loglik} has no single maximum in {.var {lost}}.",
      x = "It is flat there, at {describe_theta(state$theta, design)}.",
      i = "A parameter may be diverging, as under separation, or may not be identified: the group
           effects take the place of an intercept."
    ), class = "latentpanel_error_separation", call = problem$call)
  }
  effects <- state$alpha
  effects[newton$flat] <- nan_to_na((state$alpha - problem$first)[newton$flat] * Inf)
  held <- tabulate(problem$cell, problem$n_cells) > 0L
  effects[!held, ] <- NA
  rows <- mean_weight * problem$weights * state$rows
  list(
    slopes = unname(state$theta), diverged = logical(length(state$theta)), effects = effects,
    value = sum(rows), theta = state$theta, alpha = state$alpha, rows = rows, held = held,
    units = units, pieces = custom_pieces(problem, newton, units, mean_weight)
  )
}
