# Evaluating the variables of a formula on all of the user's rows, in the user's order.

#' What evaluating a variable needs
#'
#' @param table A list from [read_table()].
#' @param index A list from [code_index()], or `NULL` for a cross-section.
#' @param call The frame or call to blame.
#' @inheritParams row_finder
#' @return A list: `table`, `index`, `call`, `earlier` from [row_finder()], and the `functions`
#'   that mask the user's.
#' @noRd
new_scope <- function(table, index, call, checked = FALSE) {
  earlier <- row_finder(index, call, checked)
  list(
    table = table, index = index, call = call, earlier = earlier,
    functions = lag_functions(earlier, call)
  )
}

#' The scope, as from [new_scope()], of the columns that a panel has kept
#' @noRd
kept_scope <- function(panel, call) {
  table <- read_table(panel$source$data, "data", call)
  index <- if (!panel$cross_section) code_index(table, panel$index, call)
  new_scope(table, index, call, checked = TRUE)
}

#' Evaluate each variable of a formula
#'
#' @param formula A formula without a bar or a dot, or the terms of an earlier evaluation.
#' @param scope A list from [new_scope()].
#' @param labels A flag: are the variables labels, such as clusters, rather than regressors?
#' @return A list: `terms` (with the calls that predict each variable), `expressions`, `values`
#'   (named as in a model frame), `has_outcome`, `env` and `labels`.
#' @noRd
evaluate_formula <- function(formula, scope, labels = FALSE) {
  terms <- stats::terms(formula)
  env <- environment(terms)
  expressions <- as.list(attr(terms, "variables"))[-1L]
  calls <- attr(terms, "predvars") %||% attr(terms, "variables")
  has_outcome <- attr(terms, "response") > 0L
  values <- vector("list", length(expressions))
  names(values) <- vapply(expressions, deparse1, "")
  for (j in seq_along(values)) {
    if (is_call_to(expressions[[j]], "|")) {
      abort_bar(TRUE, scope$call)
    }
    value <- evaluate_variable(calls[[j + 1L]], env, scope, exact = labels)
    if (is.call(expressions[[j]]) && is.null(attr(terms, "predvars"))) {
      calls[[j + 1L]] <- prediction_call(expressions[[j]], value, env, scope)
    }
    if (is_categorical(value)) {
      if (!labels && !declares_categories(expressions[[j]])) {
        check_not_number_text(value, names(values)[j], has_outcome && j == 1L, scope$call)
      }
      value <- clean_categories(value, names(values)[j])
    }
    values[[j]] <- value
  }
  attr(terms, "predvars") <- calls
  list(
    terms = terms, expressions = expressions, values = values, has_outcome = has_outcome, env = env,
    labels = labels
  )
}

#' The call that gives a variable on new data, with the fit's own centre, knots or basis
#'
#' A shift drops the attributes that hold those, so they are read from what is shifted.
#' @param value The variable's value. It is not evaluated for a shift.
#' @inheritParams evaluate_variable
#' @noRd
prediction_call <- function(expression, value, env, scope) {
  if (!is_call_to(expression, c("lag", "lead", "diff"))) {
    return(stats::makepredictcall(value, expression))
  }
  at <- match("x", names(expression), nomatch = match("", names(expression)[-1L], 1L) + 1L)
  inner <- expression[[at]]
  if (is_call_to(inner, c("lag", "lead", "diff", "poly", "scale")) || !is_orderless(inner)) {
    expression[[at]] <- prediction_call(
      inner, with_fixed_stream(attempt(evaluate_call(inner, env, scope, FALSE))), env, scope
    )
  }
  expression
}

#' Has the user asked for categories, by a call such as `factor(x)`?
#'
#' @param expression An expression.
#' @return A flag: `FALSE` for a column, shifted or not.
#' @noRd
declares_categories <- function(expression) {
  while (is_call_to(expression, c("lag", "lead", "I", "(", "offset"))) {
    expression <- expression[[2L]]
  }
  is.call(expression) && !is_call_to(expression, c("$", "[["))
}

#' Make blank text missing, and one label in two encodings one
#'
#' @param x A character vector or a factor.
#' @param name A string, the variable's name.
#' @return An object of the same kind.
#' @noRd
clean_categories <- function(x, name) {
  if (is.factor(x)) {
    cleaned <- clean_text(levels(x))
    if (!anyNA(levels(x)) && (anyNA(cleaned) || !identical(cleaned, levels(x)))) {
      levels(x) <- cleaned
    }
    warn_doubtful_ids(levels(x), name)
    return(x)
  }
  coded <- code_values(as.vector(x))
  warn_doubtful_ids(coded$values, name)
  x[] <- coded$values[coded$code]
  x
}

#' Evaluate one variable
#'
#' @param expression An expression.
#' @param env The environment for names that are not columns.
#' @param scope A list from [new_scope()].
#' @param exact A flag: is the variable an identifier, whose every digit counts?
#' @param any_length A flag: allow a value that does not have an element for each row?
#' @return A vector, factor or matrix.
#' @noRd
evaluate_variable <- function(expression, env, scope, exact = FALSE, any_length = FALSE) {
  table <- scope$table
  value <- if (is.name(expression) && as.character(expression) %in% names(table$columns)) {
    table_column(table, as.character(expression), exact, scope$call)
  } else {
    evaluate_call(expression, env, scope, exact)
  }
  if (any_length && !is.function(value)) {
    return(value)
  }
  if (!is_storable(value) || NROW(value) != table$n || length(dim(value)) > 2L) {
    abort_variable(expression, value, scope)
  }
  if (length(dim(value)) == 1L) c(value) else value
}

#' Evaluate a variable that is not simply a column
#'
#' @inheritParams evaluate_variable
#' @return Whatever the expression gives, without the classes of other packages.
#' @noRd
evaluate_call <- function(expression, env, scope, exact) {
  check_own_operators(expression, env, scope)
  columns <- expression_columns(expression, env, scope, exact)
  value <- withCallingHandlers(
    eval(expression, columns, masking_env(expression, scope$functions, env)),
    error = function(error) {
      if (!inherits(error, "latentpanel_error")) abort_evaluation(expression, error, env, scope)
    }
  )
  if (!isTRUE(c(attr(value, "tsp"), 1)[1L] == 1) && !stats::is.ts(value)) {
    abort(c(
      "{.code {deparse1(expression)}} uses {.fn stats::lag}, which does not know the panel.",
      i = "Write {.fn lag} in the formula itself, not inside a function."
    ), class = "latentpanel_error_formula", call = scope$call)
  }
  # A basis such as poly() needs its class, to be made again for new data.
  is_basis <- is.matrix(value) && !inherits(value, c("AsIs", "ts", "zoo", "pseries", "units"))
  if (is_basis) value else plain_column(value, exact)
}

#' A child of `env` with a list of our `functions`, and our `poly()` if the `expression` uses R's
#' @noRd
masking_env <- function(expression, functions, env) {
  if ("poly" %in% all.names(expression) && identical(get0("poly", env, "function"), stats::poly)) {
    functions$poly <- sorted_poly
  }
  list2env(functions, parent = env)
}

#' Orthogonal polynomials that allow missing values, and are the same in any order of the rows
#'
#' @param x,... As in [stats::poly()].
#' @return A matrix of class `poly`.
#' @noRd
sorted_poly <- function(x, ...) {
  single <- is.null(dim(x)) && all(lengths(list(...)) == 1L)
  basis <- if (single) stats::poly(sort(x), ...)
  if (is.null(attr(basis, "coefs"))) {
    return(stats::poly(x, ...))
  }
  stats::poly(x, degree = ncol(basis), coefs = attr(basis, "coefs"))
}

#' The names that an expression uses as numbers
#'
#' @param expression An expression.
#' @param as_number A flag: is the expression itself used as a number?
#' @param comparisons A character vector of the comparisons that count as such a use.
#' @return A character vector.
#' @noRd
numeric_names <- function(expression, as_number = FALSE, comparisons = c("<", ">", "<=", ">=")) {
  if (!is.call(expression)) {
    return(if (as_number && is.name(expression)) as.character(expression))
  }
  arithmetic <- c(
    "+", "-", "*", "/", "^", "%%", "%/%", comparisons, "abs", "sqrt", "exp", "log",
    "log10", "log2", "log1p", "asinh", "diff", "poly", "scale", "cbind", "offset", "pmin", "pmax",
    "cut", "ns", "bs", "mean"
  )
  passes_on <- as_number && is_call_to(expression, c("(", "I", "lag", "lead"))
  as_number <- passes_on || is_call_to(expression, arithmetic)
  unlist(lapply(as.list(expression)[-1L], numeric_names, as_number, comparisons), use.names = FALSE)
}

#' A column that is used as a number
#'
#' Text would compare by spelling, so that `"9" > 10`. The index columns are read by value,
#' because a pdata.frame turns them into factors, and any other is refused.
#'
#' @param x A character vector or a factor.
#' @param name A string, its name.
#' @param scope A list from [new_scope()].
#' @return A column.
#' @noRd
as_numeric_column <- function(x, name, scope) {
  if (is.ordered(x)) {
    return(x)
  }
  periods <- scope$index$periods
  if (identical(name, scope$index$names[2L]) && is.numeric(periods$values)) {
    return(periods$values[periods$code])
  }
  if (identical(name, scope$index$names[1L])) {
    numbers <- parse_numbers(scope$index$units$values)
    if (isTRUE(all(abs(numbers) < 2^53))) {
      return(numbers[scope$index$units$code])
    }
  }
  check_not_number_text(x, name, as_number = TRUE, scope$call)
  x
}

#' Explain why a variable could not be evaluated
#'
#' @param error The condition that R raised.
#' @inheritParams evaluate_variable
#' @return Does not return.
#' @noRd
abort_evaluation <- function(expression, error, env, scope) {
  names <- free_names(expression)
  outside <- setdiff(names$values, names(scope$table$columns))
  found <- lapply(outside, get0, env)
  is_function <- vapply(found, is.function, NA)
  unknown <- c(
    outside[vapply(found, is.null, NA)],
    intersect(outside[is_function], numeric_names(expression))
  )
  if (length(unknown) > 0L) {
    abort_unknown_column(unknown[1L], scope$table, scope$call)
  }
  abort(c(
    "Can't evaluate {.code {deparse1(expression)}}.",
    x = "{conditionMessage(error)}",
    i = if (any(names$functions %in% c("l", "f", "d", "L", "D"))) {
      "Lags, leads and differences are written {.fn lag}, {.fn lead} and {.fn diff}."
    }
  ), class = "latentpanel_error_formula", call = scope$call)
}

#' Refuse a value that cannot be a variable
#'
#' @param value What the expression gave.
#' @inheritParams evaluate_variable
#' @return Does not return.
#' @noRd
abort_variable <- function(expression, value, scope) {
  name <- deparse1(expression)
  if (is.name(expression) && !name %in% names(scope$table$columns)) {
    abort_unknown_column(name, scope$table, scope$call)
  }
  abort(c(
    "{.var {name}} must have a number or a label for each of the {scope$table$n} rows of
     {.arg {scope$table$arg}}.",
    x = "It is {describe_value(value)}."
  ), class = "latentpanel_error_data", call = scope$call)
}
