# lag(), lead() and diff() in formulas: by time value within the unit.

#' Prepare to find each row's predecessors
#'
#' @param index A list from [code_index()], or `NULL` for a cross-section.
#' @param call The frame or call to blame.
#' @param checked A flag: has the order of the periods been checked and announced already?
#' @return A function of an integer `k`. For each of the user's rows it gives the row of the same
#'   unit `k` steps earlier, or `NA`.
#' @noRd
row_finder <- function(index, call, checked) {
  found <- list()
  function(k) {
    if (is.null(index)) {
      abort(c(
        "{.fn lag}, {.fn lead} and {.fn diff} need a panel.",
        i = "Name the unit and time columns in {.arg index}."
      ), class = "latentpanel_error_formula", call = call)
    }
    if (length(found) == 0L) {
      check_unique_pairs(index, index$order, call)
      if (!checked) check_time_order(index$periods, index$names[2L], call)
    }
    key <- as.character(k)
    found[[key]] <<- found[[key]] %||% .Call(
      ffi_panel_shift, index$order, index$units$code, index$periods$code,
      match(index$periods$steps - k, index$periods$steps)
    )
    found[[key]]
  }
}

#' The functions that formulas see in place of those of attached packages
#'
#' @param earlier A function from [row_finder()].
#' @param call The frame or call to blame.
#' @return A named list of functions.
#' @noRd
lag_functions <- function(earlier, call) {
  shift <- function(x, k, sign = 1L) {
    x <- plain_column(x)
    sources <- lapply(sign * k, earlier)
    if (NROW(x) != length(sources[[1L]])) {
      stop("only a value for each row of the data can be lagged", call. = FALSE)
    }
    if (length(k) == 1L) {
      return(take_rows(x, sources[[1L]]))
    }
    if (!is.numeric(x) || is.matrix(x)) {
      stop("only a numeric column can take several lags at once", call. = FALSE)
    }
    names(sources) <- if (anyDuplicated(abs(k))) k else abs(k)
    do.call(cbind, lapply(sources, take_rows, x = x))
  }
  steps <- function(k) {
    if (anyDuplicated(k) || length(k) > 1000L) {
      abort_argument(k, "a number of steps, or a few different ones", "k", call)
    }
    check_count(k, min = -Inf, several = TRUE, call = call)
  }
  # Elsewhere, a third argument is the value that fills a gap, or the order of a difference.
  check_third <- function(both, value, harmless, advice) {
    if (both && !all(value %in% harmless)) {
      abort(c(
        "{.fn lag}, {.fn lead} and {.fn diff} take only a variable and a number of steps.",
        i = advice
      ), class = "latentpanel_error_formula", call = call)
    }
  }
  shifter <- function(sign) {
    function(x, k = n, n = 1L) {
      check_third(nargs() > 2L, n, NA, "To fill a gap, write `ifelse(is.na(lag(x)), 0, lag(x))`.")
      shift(x, steps(k), sign)
    }
  }
  list(
    lag = shifter(1L), lead = shifter(-1L),
    diff = function(x, k = lag, lag = 1L) {
      check_third(nargs() > 2L, lag, 1, "For a second difference, write `diff(diff(x))`.")
      x <- plain_column(x)
      change <- x - shift(x, steps(k))
      # Inf - Inf must be refused as infinite, not dropped as missing.
      change[is.nan(change) & is.infinite(x)] <- Inf
      change
    }
  )
}

#' The argument `x` of a call to lag, lead or diff, and the integer steps back `k`
#' @noRd
shift_arguments <- function(expression, env, columns = list()) {
  given <- match.call(function(x, k, n, lag) NULL, expression)
  k <- as.integer(eval(given$k %||% given$n %||% given$lag %||% 1L, columns, env))
  list(x = given$x, k = if (is_call_to(expression, "lead")) -k else k)
}

#' In which rows an expression needs a period in which the unit has no row
#'
#' @param rows An integer vector of the user's rows.
#' @inheritParams evaluate_variable
#' @return A logical vector like `rows`, or `FALSE`.
#' @noRd
lacks_period <- function(expression, rows, env, scope) {
  if (!is.call(expression) || is_call_to(expression, "function")) {
    return(FALSE)
  }
  if (!is_call_to(expression, c("lag", "lead", "diff"))) {
    return(Reduce(`|`, lapply(as.list(expression)[-1L], lacks_period, rows, env, scope), FALSE))
  }
  given <- shift_arguments(expression, env, scope$table$columns)
  sources <- lapply(given$k, function(k) scope$earlier(k)[rows])
  Reduce(`|`, lapply(c(sources, if (is_call_to(expression, "diff")) list(rows)), function(source) {
    is.na(source) | lacks_period(given$x, source, env, scope)
  }))
}

#' How many incomplete rows are lost to lags, leads and differences
#'
#' @param parts A list of results of [evaluate_formula()].
#' @param rows An integer vector, the incomplete rows.
#' @param scope A list from [new_scope()].
#' @return An integer.
#' @noRd
count_lost_to_lags <- function(parts, rows, scope) {
  lost <- FALSE
  for (part in parts) {
    for (j in seq_along(part$values)) {
      lacking <- lacks_period(part$expressions[[j]], rows, part$env, scope)
      if (!any(lacking)) next
      lost <- lost | (lacking & !stats::complete.cases(take_rows(part$values[[j]], rows)))
    }
  }
  sum(lost)
}

#' Split an expression into what is shifted, and by how much
#'
#' `log(lag(y, 2))` and `lag(lag(log(y)))` are both `log(y)` shifted by 2.
#'
#' @param expression An expression.
#' @param columns A character vector, the names of the data's columns.
#' @param env The environment in which the number of steps is evaluated.
#' @return A list: `base`, an expression, and `shift`, an integer vector with an element for each
#'   column of the value. It is empty if the expression uses no column.
#' @noRd
split_shift <- function(expression, columns, env) {
  if (!is.call(expression)) {
    is_column <- is.name(expression) && as.character(expression) %in% columns
    return(list(base = expression, shift = if (is_column) 0L else integer()))
  }
  if (is_call_to(expression, c("lag", "lead"))) {
    given <- shift_arguments(expression, env)
    inner <- split_shift(given$x, columns, env)
    inner$shift <- c(inner$shift, 0L)[1L] + given$k
    return(inner)
  }
  if (is_call_to(expression, c("(", "I"))) {
    inner <- split_shift(expression[[2L]], columns, env)
    if (!is.call(inner$base)) {
      return(inner)
    }
  }
  parts <- lapply(as.list(expression)[-1L], split_shift, columns, env)
  shifts <- unique(Filter(length, lapply(parts, `[[`, "shift")))
  if (length(shifts) > 1L) {
    return(list(base = expression, shift = 0L))
  }
  list(base = as.call(c(expression[[1L]], lapply(parts, `[[`, "base"))), shift = unlist(shifts))
}

#' Which columns of a model matrix are lags or leads, and of what
#'
#' @param part A list from [evaluate_formula()].
#' @param assign An integer vector, the term of each column.
#' @param columns A character vector, the names of the data's columns.
#' @return A list of vectors with an element for each column: `variable` (the unshifted expression
#'   as text) and `shift` (positive for a lag, negative for a lead), both `NA` for interactions,
#'   factors and bases; `outcome` (the shift, if the variable is the outcome) and `uses_outcome`.
#' @noRd
describe_lags <- function(part, assign, columns) {
  n <- length(assign)
  lags <- list(
    variable = rep(NA_character_, n), shift = rep(NA_integer_, n), outcome = rep(NA_integer_, n),
    uses_outcome = logical(n)
  )
  response <- if (part$has_outcome) part$expressions[[1L]]
  outcome <- split_shift(response, columns, part$env)
  outcome_columns <- intersect(all.vars(response), columns)
  for (term in unique(assign)) {
    at <- which(assign == term)
    used <- which(attr(part$terms, "factors")[, term] > 0L)
    used_names <- unlist(lapply(part$expressions[used], all.vars))
    lags$uses_outcome[at] <- any(used_names %in% outcome_columns)
    if (length(used) > 1L || !is.numeric(part$values[[used]])) next
    split <- split_shift(part$expressions[[used]], columns, part$env)
    if (length(split$shift) != length(at)) next
    lags$variable[at] <- deparse1(split$base, backtick = TRUE)
    lags$shift[at] <- split$shift
    if (identical(split$base, outcome$base)) {
      lags$outcome[at] <- split$shift - outcome$shift[1L]
    }
  }
  lags
}

#' Which regressors are lags or leads of the outcome
#'
#' Beside those that the formula shifts, this finds ready-made columns: ones that equal the
#' outcome of up to 24 steps before, or four after, in every row where the panel has both.
#'
#' @param panel A panel from [build_panel()].
#' @return An integer vector with an element for each column of `panel$x`: `k` for the outcome's
#'   `k`th lag, `-k` for its lead, and otherwise `NA`.
#' @noRd
outcome_lags <- function(panel) {
  found <- panel$lags$outcome
  if (panel$cross_section || NCOL(panel$y) != 1L || !anyNA(found)) {
    return(found)
  }
  steps <- c(1:4, -(1:4), 5:24)
  for (k in steps[abs(steps) <= max(panel$time_steps)]) {
    # A first look at a few rows rules out nearly every column at no cost.
    columns <- shifted_outcomes(panel, which(is.na(found)), k, min(panel$n_rows, 100L))
    if (length(columns) > 0L) found[shifted_outcomes(panel, columns, k, panel$n_rows)] <- k
  }
  found
}

#' Those of some `columns` of `panel$x` that hold the outcome of `k` steps before
#' @param n_rows An integer: how many of the first rows to look at.
#' @return An integer vector, or `NULL`.
#' @noRd
shifted_outcomes <- function(panel, columns, k, n_rows) {
  rows <- seq_len(n_rows)
  target <- match(panel$time_steps - k, panel$time_steps)
  source <- .Call(ffi_panel_shift, rows, panel$unit[rows], panel$time[rows], target)
  seen <- which(!is.na(source))
  y <- panel$y[source[seen]]
  # A few values, or one value throughout, could agree by chance.
  telling <- length(y) > (if (k > 4L) 20L else 2L) && any(y != panel$y[seen]) && any(y != y[1L])
  if (n_rows < panel$n_rows || telling) {
    columns[colSums(abs(panel$x[seen, columns, drop = FALSE] - y) > 1e-6 * abs(y)) %in% 0]
  }
}

#' Earlier or later values of a variable, from all of the user's rows
#'
#' @param panel A panel from [build_panel()].
#' @param variable An expression, or a string such as an element of `panel$lags$variable`.
#' @param k An integer vector of steps back; negative for steps ahead.
#' @param env The environment of the formula that the variable comes from.
#' @return A double matrix with a row for each of the panel's rows and a column for each `k`, `NA`
#'   where the unit was not observed.
#' @noRd
panel_shift <- function(panel, variable, k, env = environment(panel$formula)) {
  scope <- kept_scope(panel, NULL)
  expression <- if (is.character(variable)) str2lang(variable) else variable
  values <- as.double(evaluate_variable(expression, env, scope))
  .Call(ffi_panel_gather, lapply(k, function(one) values[scope$earlier(one)]), panel$row)
}
