# From the user's formulas to the parts of a model: one panel for each equation, whose columns know
# whether they are common and whether they are predetermined.

#' The user's formulas, each with the common terms added
#'
#' @param formula What the user gave: a formula, or a list of them.
#' @param common A one-sided formula, or `NULL`.
#' @param env The user's frame.
#' @param call The frame to blame.
#' @return A list of formulas.
#' @noRd
bounds_formulas <- function(formula, common, env, call = parent.frame()) {
  if (!is.list(formula) || length(formula) == 0L || is.data.frame(formula)) {
    formula <- list(formula)
  }
  if ("." %in% all.vars(common)) {
    abort_argument(common, "a formula that lists its terms", "common", call)
  }
  added <- if (!is.null(common)) attr(stats::terms(common), "term.labels")
  lapply(formula, function(one) {
    if (!inherits(one, "formula") || length(unclass(one)) != 3L) {
      one <- parse_model(one, ".", TRUE, FALSE, env, call)$whole
    }
    one <- new_formula(unclass(one)[[2L]], unclass(one)[[3L]], environment(one) %||% env)
    if (!is.null(formula_sides(one)$bar)) abort_bar(FALSE, call)
    one[[3L]] <- Reduce(function(a, b) call("+", a, str2lang(b)), added, one[[3L]])
    one
  })
}

#' The formulas as the user gave them, for `update()`: `bounds_formulas()` undone
#'
#' @inheritParams equation_parts
#' @return A formula, or for a stack a list of them. They stand alone, as the panel's do.
#' @noRd
given_formulas <- function(panel, names, common) {
  added <- if (!is.null(common)) attr(stats::terms(common), "term.labels")
  formulas <- lapply(equation_panels(panel, length(names)), function(part) {
    formula <- part$formula
    # A term that a dot had brought in already is not there a second time.
    for (term in rev(added)) {
      rhs <- formula[[3L]]
      if (is_call_to(rhs, "+") && identical(rhs[[length(rhs)]], str2lang(term))) {
        formula[[3L]] <- rhs[[2L]]
      }
    }
    formula
  })
  if (length(names) == 1L) formulas[[1L]] else stats::setNames(formulas, names)
}

#' The first `n` equations of a panel, as a list of panels that share its rows
#' @noRd
equation_panels <- function(panel, n) {
  lapply(c(list(list()), unname(panel$designs))[seq_len(n)], function(further) {
    replace(panel, c("designs", names(further)), c(list(list()), further))
  })
}

#' The entries of `terms` that stand for observed variables rather than coefficients
#'
#' @param terms A character vector, or `NULL`.
#' @param formulas A list of formulas.
#' @param data What the user gave as data.
#' @return A named list of one-sided formulas.
#' @noRd
observed_formulas <- function(terms, formulas, data) {
  found <- sapply(terms, simplify = FALSE, function(term) {
    if (term %in% names(data)) as.name(term) else tryCatch(str2lang(term), error = function(e) NULL)
  })
  labels <- unlist(lapply(formulas, function(formula) {
    attr(stats::terms(expand_dot(formula, names(data))), "term.labels")
  }))
  # In a stack, a term's coefficient has a prefix, as in y:x.
  is_term <- function(name) any(name == labels | endsWith(name, paste0(":", labels)))
  found <- Filter(function(expression) {
    length(all.vars(expression)) > 0L && all(all.vars(expression) %in% names(data)) &&
      is.null(combination_weights(deparse1(expression), is_term)) &&
      !is_call_to(expression, ":") && !deparse1(expression, backtick = TRUE) %in% labels
  }, found)
  lapply(found, new_formula, lhs = NULL, env = environment(formulas[[1L]]))
}

#' One panel for each equation, without the regressors that are not identified
#'
#' @param panel A panel from `build_panel()`, whose `designs` begin with the further equations.
#' @param names A character vector: the names of the list of formulas, or `""` for each.
#' @param predetermined,common One-sided formulas, or `NULL`.
#' @param call The frame to blame.
#' @return A list of panels. In each, `lags` has the further flags `common` and `predetermined`,
#'   `prefix` goes before the names of its coefficients, and `y` is net of the offset.
#' @noRd
equation_parts <- function(panel, names, predetermined, common, call = parent.frame()) {
  parts <- equation_panels(panel, length(names))
  labels <- unique(unlist(lapply(parts, `[[`, "term_labels")))
  named <- c(
    predetermined_labels(labels, predetermined, call), lagged_outcome_labels(labels, parts)
  )
  prefixes <- ifelse(nzchar(names), names, vapply(parts, `[[`, "", "outcome_name"))
  prefixes <- if (length(parts) > 1L) paste0(make.unique(prefixes), ":") else ""
  Map(function(part, prefix) {
    part$prefix <- prefix
    part$aliased <- stats::setNames(logical(ncol(part$x)), colnames(part$x))
    part <- mark_regressors(part, named, common, call)
    part <- drop_collinear(part, if (part$intercept) "intercept" else "none", call)
    check_periods(part, call)
    if (part$intercept) drop_collinear(part, "unit", call) else part
  }, parts, prefixes)
}

#' Flag an equation's common and predetermined regressors
#'
#' @param part A panel.
#' @param named A character vector of predetermined terms.
#' @inheritParams equation_parts
#' @return A panel.
#' @noRd
mark_regressors <- function(part, named, common, call) {
  shifts <- outcome_lags(part)
  if (any(shifts < 0L, na.rm = TRUE)) {
    abort(c(
      "{.var {colnames(part$x)[which(shifts < 0L)[1L]]}} is a later value of the outcome.",
      i = "It depends on the present error, so it is neither exogenous nor predetermined."
    ), class = "latentpanel_error_formula", call = call)
  }
  part$lags$outcome <- shifts
  part$lags$common <- term_columns(part, common, call = call)
  part$lags$predetermined <- part$lags$uses_outcome | !is.na(shifts) |
    part$term_labels[part$assign] %in% named
  warn_mixed_timing(part)
  part$y <- part$y - (part$offset %||% 0)
  part
}

#' Refuse an equation in which no unit has a period for each of its coefficients
#'
#' @inheritParams mark_regressors
#' @return `NULL`, invisibly.
#' @noRd
check_periods <- function(part, call) {
  needed <- part$intercept + sum(!part$lags$common)
  longest <- max(diff(part$unit_start))
  if (needed == 0L) {
    abort(c(
      "The model for {.var {part$outcome_name}} has no coefficient that varies across units.",
      i = "Keep the intercept, or a term that is not in {.arg common}."
    ), class = "latentpanel_error_formula", call = call)
  }
  if (longest < needed) {
    abort(c(
      "There are too few periods: a unit needs at least one for each of its coefficients.",
      x = "Each unit has {needed} coefficients, and no unit has more than {longest} complete
           period{?s}. A lag uses up one.",
      i = "Use fewer terms, or give some of them one coefficient for all units, with {.arg common}."
    ), class = "latentpanel_error_periods", call = call)
  }
}

#' The centre and the scale of the outcome and of each regressor
#'
#' A variable's constants are taken over every row that the equation uses, directly or through a
#' lag, and serve all its lags. Those of other columns are taken over the equation's rows.
#'
#' @param part A result of `equation_parts()`.
#' @return A double matrix: a row of centres and one of scales, with the outcome's first.
#' @noRd
standardising_constants <- function(part) {
  outcome <- split_shift(part$formula[[2L]], names(panel_data(part)), environment(part$formula))
  is_outcome <- c(TRUE, !is.na(part$lags$outcome))
  variable <- replace(
    c(NA, part$lags$variable), is_outcome, deparse1(outcome$base, backtick = TRUE)
  )
  shift <- ifelse(
    is_outcome, c(outcome$shift, 0L)[1L] + c(0L, part$lags$outcome), c(0L, part$lags$shift)
  )
  shifts <- unique(shift[!is.na(shift)])
  values <- cbind(part$y, part$x)
  vapply(seq_along(variable), function(j) {
    cells <- values[, j]
    if (!is.na(variable[j]) && length(shifts) > 1L) {
      own <- which(variable == variable[j])
      others <- if (!is_outcome[j]) setdiff(shifts, shift[own])
      cells <- c(values[, own], if (length(others) > 0L) panel_shift(part, variable[j], others))
      steps <- outer(part$time_steps, c(shift[own], others), `-`)
      period <- array(match(steps, unique(c(steps))), dim(steps))[part$time, ]
      cells <- replace(numeric(), c(period - 1) * part$n_units + part$unit, cells)
      cells <- cells[is.finite(cells)]
    }
    scale <- sqrt(mean((cells - mean(cells))^2))
    c(if (part$intercept) mean(cells) else 0, if (scale > 0) scale else 1)
  }, numeric(2L))
}
