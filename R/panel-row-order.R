# Code in a formula that follows the order of the rows, such as cumsum(x) or a rolling mean. No list
# of such functions could be complete, so a variable is worked out again on rows in another order.

#' Functions that can't depend on the order of the rows, and so spare a variable the trial
#' @noRd
orderless_functions <- c(
  "(", "I", "+", "-", "*", "/", "^", "%%", "%/%", "<", ">", "<=", ">=", "==", "!=", "!", "&", "|",
  "$", ":", "%in%", "abs", "sqrt", "exp", "log", "log10", "log2", "log1p", "asinh", "round", "pmin",
  "pmax", "ifelse", "is.na", "factor", "as.factor", "as.numeric", "interaction", "cbind", "offset",
  "poly", "scale", "mean", "lag", "lead", "diff"
)

#' Does an expression call none but the `orderless_functions`?
#' @noRd
is_orderless <- function(expression) {
  all(all.names(expression) %in% c(all.vars(expression), orderless_functions))
}

#' Warn of each variable of some formulas that follows the order of the rows
#'
#' @param parts A list of results of [evaluate_formula()], or `NULL`s.
#' @param scope A list from [new_scope()].
#' @noRd
check_row_order <- function(parts, scope) {
  seen <- character()
  for (part in parts) {
    calls <- as.list(attr(part$terms, "predvars"))[-1L]
    for (j in which(!names(part$values) %in% seen)) {
      warn_row_order(calls[[j]], part$values[[j]], part$env, scope, part$labels)
    }
    seen <- c(seen, names(part$values))
  }
}

#' Warn if a variable, whose `value` is known, runs across units or against the order of time
#' @inheritParams evaluate_variable
#' @noRd
warn_row_order <- function(expression, value, env, scope, exact = FALSE) {
  if (is.null(scope$index) || NROW(value) != scope$table$n || is_orderless(expression)) {
    return(invisible())
  }
  on_rows <- row_evaluator(expression, env, scope, exact)
  fault <- if (!is.null(on_rows)) order_fault(on_rows, value, scope$index, exact)
  index <- scope$index$names
  if (identical(fault, "time")) {
    warn(c(
      "{.code {deparse1(expression)}} follows the order of the rows, which is not that of time.",
      i = "Sort the data by {.var {index[1L]}} and {.var {index[2L]}}. If the order is meant, make
           the variable a column first."
    ), class = "latentpanel_warning_order")
  } else if (identical(fault, "units")) {
    warn(c(
      "{.code {deparse1(expression)}} depends on the order of the rows, and runs across units.",
      i = "To work within each unit, sort the data by {.var {index[2L]}} and write, for example,
           {.code ave(x, {index[1L]}, FUN = cumsum)}. For a moving average, use {.fn lag}, as in
           {.code I((x + lag(x)) / 2)}.",
      i = "If it is meant to run across units, make it a column first."
    ), class = "latentpanel_warning_order")
  }
}

#' How a variable depends on the order of the rows
#'
#' It is sound if it keeps its values when the units are reversed and each is put in order of time,
#' as a period's mean does, or else if each unit's rows give them by themselves.
#' @param on_rows A function from [row_evaluator()].
#' @param value The variable, on all of the user's rows.
#' @param index A list from [code_index()].
#' @param is_label A flag: does it matter only which rows share a value?
#' @return `"units"`, `"time"`, or `NULL` if it is sound or random.
#' @noRd
order_fault <- function(on_rows, value, index, is_label) {
  unit <- index$units$code
  rows <- if (index$periods$order == "unclear") sort.int(index$order) else index$order
  rows <- rows[order(-unit[rows], method = "radix")]
  moved <- on_rows(c(rows, which(tabulate(rows, length(unit)) == 0L)))
  if (is.null(moved)) {
    return(NULL)
  }
  moved <- if (NROW(moved) == length(unit)) take_rows(moved, seq_along(rows))
  own <- take_rows(value, rows)
  renamed <- (is_label || is_categorical(own)) && identical(match(own, own), match(moved, moved))
  suspects <- unique(unit[rows][!renamed & rows_differ(own, moved)])
  suspects <- suspects[unique(ceiling(length(suspects) * 1:8 / 8))]
  unit_fault(on_rows, value, lapply(suspects, function(suspect) rows[unit[rows] == suspect]))
}

#' The result of [order_fault()], from a list of some `units`' rows, each in order of time
#' @inheritParams order_fault
#' @noRd
unit_fault <- function(on_rows, value, units) {
  differs <- function(rows) any(rows_differ(take_rows(value, rows), on_rows(rows)))
  rows <- Find(differs, units)
  if (!is.null(rows)) {
    if (differs(sort.int(rows))) "units" else "time"
  }
}

#' In which rows (a logical vector) two variables differ beyond rounding. `b` may be `NULL`.
#' @noRd
rows_differ <- function(a, b) {
  if (length(a) != length(b)) {
    return(rep(TRUE, NROW(a)))
  }
  differ <- if (is_categorical(a) || is_categorical(b)) {
    as.character(a) != clean_text(as.character(b))
  } else {
    numbers <- as.double(a)
    abs(numbers - as.double(b)) > 1e-7 * max(abs(numbers[is.finite(numbers)]), 0)
  }
  rowSums(matrix(differ %in% TRUE | c(is.na(a) != is.na(b)), NROW(a))) > 0
}

#' A function that works a variable out on some of the user's rows
#'
#' It is silent, and leaves the user's random numbers alone.
#' @inheritParams evaluate_variable
#' @return `NULL` if the variable uses no data. Otherwise a function of an integer vector, which
#'   gives `NULL` if the code fails or draws random numbers.
#' @noRd
row_evaluator <- function(expression, env, scope, exact) {
  n <- scope$table$n
  columns <- expression_columns(expression, env, scope, exact)
  if (length(columns) + length(outside_rows(expression, env, 1L, n)) == 0L) {
    return(NULL)
  }
  function(rows) {
    place <- replace(rep(NA_integer_, n), rows, seq_along(rows))
    functions <- lag_functions(function(k) place[scope$earlier(k)[rows]], NULL)
    value <- with_fixed_stream({
      before <- globalenv()$.Random.seed
      home <- list2env(outside_rows(expression, env, rows, n), parent = env)
      found <- attempt(
        eval(expression, lapply(columns, take_rows, rows), masking_env(expression, functions, home))
      )
      if (identical(before, globalenv()$.Random.seed)) found
    })
    if (!inherits(value, "latentpanel_failure") && is_storable(value)) plain_column(value, exact)
  }
}

#' The values that code takes from outside the data and that have `n` rows, on some of those `rows`
#'
#' @param code An expression or a function.
#' @param env Its environment.
#' @param depth A whole number: how far to follow lists and the user's functions.
#' @return A named list.
#' @noRd
outside_rows <- function(code, env, rows, n, depth = 3L) {
  names <- unique(unlist(free_names(code)[c("values", "functions")], use.names = FALSE))
  values <- lapply(stats::setNames(nm = setdiff(names, "...")), find_value, env)
  Filter(Negate(is.null), lapply(values, value_rows, rows, n, depth))
}

#' One of those values, or `NULL` if nothing in it has `n` rows
#' @inheritParams outside_rows
#' @noRd
value_rows <- function(value, rows, n, depth) {
  if (is.atomic(value) || is.data.frame(value)) {
    return(if (NROW(value) == n) take_rows(value, rows))
  }
  if (depth == 0L) {
    return(NULL)
  }
  if (is_unseen_wrapper(value, list())) {
    inner <- outside_rows(value, environment(value), rows, n, depth - 1L)
    if (length(inner) > 0L) `environment<-`(value, list2env(inner, parent = environment(value)))
  } else if (identical(class(value), "list")) {
    inner <- lapply(value, value_rows, rows, n, depth - 1L)
    if (any(lengths(inner) > 0L)) replace(value, lengths(inner) > 0L, inner[lengths(inner) > 0L])
  }
}
