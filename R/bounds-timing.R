# Which regressors may respond to past errors, and which seem to hold the present one. Taking either
# kind for strictly exogenous would give conditions that are false.

#' Whether an expression holds another
#'
#' @param expression,part Expressions.
#' @return A flag.
#' @noRd
holds_expression <- function(expression, part) {
  identical(expression, part) ||
    (is.call(expression) && any(vapply(as.list(expression)[-1L], holds_expression, NA, part)))
}

#' The terms that `predetermined` covers: those it names, and any that is built on one of them
#'
#' @param labels A character vector of the terms of all equations.
#' @param predetermined A one-sided formula, or `NULL`.
#' @param call The frame to blame.
#' @return A character vector, some of `labels`.
#' @noRd
predetermined_labels <- function(labels, predetermined, call) {
  if (is.null(predetermined)) {
    return(character())
  }
  everything <- str2lang(paste(c("1", labels), collapse = " + "))
  factors <- attr(stats::terms(replace_dot(predetermined, everything)), "factors")
  expressions <- lapply(labels, str2lang)
  unlist(lapply(colnames(factors), function(term) {
    pieces <- lapply(rownames(factors)[factors[, term] > 0L], str2lang)
    covered <- vapply(expressions, function(expression) {
      all(vapply(pieces, holds_expression, NA, expression = expression))
    }, NA)
    if (!any(covered)) {
      abort(c(
        "{.arg predetermined} names {.var {term}}, which is not a term of the model.",
        suggest_name(term, labels) %||% c(i = "Add it to the formula too.")
      ), class = "latentpanel_error_formula", call = call)
    }
    warn_later_values(labels[covered], term, environment(predetermined))
    labels[covered]
  }))
}

#' Warn of terms, among `labels`, that hold a later value of the predetermined `term`, a string
#' @param env The environment in which a number of steps is evaluated.
#' @noRd
warn_later_values <- function(labels, term, env) {
  variables <- all.vars(str2lang(term))
  uses <- function(label) vapply(variables, latest_use, 0, expression = str2lang(label), env = env)
  later <- Filter(function(label) any(uses(label) < pmin(uses(term), 0)), labels)
  if (length(later) > 0L) {
    warn(c(
      "{.var {later}} use{?s/} a later value of {.var {term}}, which may respond to past errors.",
      x = "A later value may then respond to the present error, and the bounds are not valid.",
      i = "Leave the lead out of the model."
    ), class = "latentpanel_warning_endogenous")
  }
}

#' Warn of a regressor that is taken as strictly exogenous while its lag or lead is predetermined
#'
#' Its values in all periods are instruments, and they include those of the predetermined one.
#' @param part A panel whose `lags` have the flag `predetermined`.
#' @noRd
warn_mixed_timing <- function(part) {
  lags <- part$lags
  shared <- lags$variable %in% stats::na.omit(lags$variable[lags$predetermined])
  mixed <- colnames(part$x)[shared & !lags$predetermined]
  if (length(mixed) > 0L) {
    warn(c(
      "{.var {mixed}} {?is/are} taken as strictly exogenous, but a lag or lead of the same variable
       is predetermined.",
      x = "If the variable responds to past errors, the bounds are not valid.",
      i = "Name every term of that variable in {.arg predetermined}."
    ), class = "latentpanel_warning_endogenous")
  }
}

#' The terms that are built on an earlier value of any equation's outcome
#'
#' @param labels A character vector of the terms of all equations.
#' @param parts A list with a panel for each equation.
#' @return A character vector, some of `labels`.
#' @noRd
lagged_outcome_labels <- function(labels, parts) {
  columns <- names(panel_data(parts[[1L]]))
  outcomes <- intersect(unlist(lapply(parts, function(part) all.vars(part$formula[[2L]]))), columns)
  ready_made <- setdiff(intersect(ready_made_lags(parts, outcomes), columns), outcomes)
  Filter(function(label) {
    term <- str2lang(label)
    any(all.vars(term) %in% c(ready_made, if (any(c("lag", "diff") %in% all.names(term))) outcomes))
  }, labels)
}

#' The variables whose values show them to be lags of an outcome, or of a variable in one
#'
#' @inheritParams lagged_outcome_labels
#' @param outcomes A character vector: the columns of the data that the outcomes use.
#' @return A character vector.
#' @noRd
ready_made_lags <- function(parts, outcomes) {
  panel <- parts[[1L]]
  labels <- unlist(lapply(parts, function(part) part$term_labels[part$assign]))
  variables <- lapply(labels, function(label) all.vars(str2lang(label)))
  complete_columns <- function(names) {
    columns <- Filter(is.numeric, panel_data(panel)[intersect(names, names(panel_data(panel)))])
    columns <- lapply(Filter(Negate(is.matrix), columns), function(x) as.double(x)[panel$row])
    Filter(function(x) all(is.finite(x)), columns)
  }
  others <- complete_columns(setdiff(unlist(variables), outcomes))
  variables <- c(variables, as.list(names(others)))
  panel$x <- do.call(cbind, c(lapply(parts, `[[`, "x"), others))
  panel$lags$outcome <- rep(NA_integer_, length(variables))
  series <- unique(c(lapply(parts, function(part) as.double(part$y)), complete_columns(outcomes)))
  unlist(lapply(series, function(y) {
    variables[which(outcome_lags(replace(panel, "y", list(y))) > 0L)]
  }))
}

#' How many steps back an expression's latest use of a variable lies
#'
#' A statistic of the whole column, such as its median, is no use of any one period.
#'
#' @param expression An expression.
#' @param variable A string.
#' @param env The environment in which a number of steps is evaluated.
#' @return A number: negative for a lead, and `Inf` if the variable is not used.
#' @noRd
latest_use <- function(expression, variable, env) {
  if (!is.call(expression)) {
    return(if (identical(expression, as.name(variable))) 0 else Inf)
  }
  if (is_call_to(expression, c("mean", "median", "quantile", "sd", "var", "min", "max"))) {
    return(Inf)
  }
  if (is_call_to(expression, c("lag", "lead"))) {
    given <- shift_arguments(expression, env)
    return(latest_use(given$x, variable, env) + min(given$k))
  }
  min(Inf, vapply(as.list(expression)[-1L], latest_use, 0, variable, env))
}

#' The terms that use the present or a later value of every variable in their outcome
#'
#' It is no error, because a term such as a mean over all units may do so and be valid.
#'
#' @param part An equation's panel.
#' @return A character vector, or `NULL`.
#' @noRd
present_outcome_terms <- function(part) {
  outcome <- part$formula[[2L]]
  variables <- intersect(all.vars(outcome), names(panel_data(part)))
  uses <- function(expression) {
    vapply(variables, latest_use, 0, expression = expression, env = environment(part$formula))
  }
  own <- uses(outcome)
  if (any(is.finite(own))) {
    Filter(function(label) all(uses(str2lang(label)) <= own), part$term_labels)
  }
}
