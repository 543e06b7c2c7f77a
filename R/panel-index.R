# Units and periods as integer codes, in an order that does not depend on the order of the rows.

#' The names of the unit and time columns
#'
#' @param index What the user gave: two names, `~ unit + time`, or `NULL`. It may be missing.
#' @param table A list from [read_table()].
#' @param cross_section A flag: does the estimator take a cross-section?
#' @param call The frame or call to blame.
#' @return A character vector of length 2, or `NULL` for a cross-section.
#' @noRd
index_names <- function(index, table, cross_section, call) {
  given <- !missing(index)
  index <- (if (given) index) %||% table$index
  if (is.null(index)) {
    if (given && cross_section) {
      return(NULL)
    }
    abort(c(
      if (given) "This estimator needs a panel." else "{.arg index} is missing.",
      i = "Name the unit and time columns, as in {.code index = c(\"country\", \"year\")}.",
      i = if (cross_section) "For a cross-section, set {.code index = NULL}."
    ), class = "latentpanel_error_argument", call = call)
  }
  columns <- if (inherits(index, "formula")) all.vars(index) else index
  if (!is.character(columns) || !isTRUE(columns[1L] != columns[-1L])) {
    abort_argument(index, "the names of two columns, the unit and the time", "index", call)
  }
  if (inherits(index, "formula")) {
    check_index_calls(index, columns, new_scope(table, NULL, call))
  }
  unname(columns)
}

#' Refuse a function in an index formula, unless it leaves the units or periods as they are
#'
#' @param index A formula.
#' @param columns A character vector, the two columns that it names.
#' @param scope A list from [new_scope()].
#' @noRd
check_index_calls <- function(index, columns, scope) {
  pieces <- function(x) {
    joins <- is_call_to(x, c("~", "(", "c", "list")) ||
      (is_call_to(x, c("+", "|", ":", "*", "/")) && length(all.vars(x)) > 1L)
    if (joins) do.call(c, lapply(as.list(unclass(x))[-1L], pieces), quote = TRUE) else list(x)
  }
  meaning <- function(x, j) {
    if (j == 1L) {
      code <- code_values(x)$code
      return(match(code, code))
    }
    periods <- code_time(x, columns[2L], scope$call)
    list(periods$steps[periods$code], periods$order == "unclear")
  }
  for (piece in Filter(Negate(is.name), pieces(index))) {
    j <- match(all.vars(piece), columns)
    harmless <- length(j) == 1L && identical(
      meaning(index_column(scope$table, columns[j], scope$call), j),
      meaning(evaluate_variable(piece, environment(index), scope, exact = TRUE), j)
    )
    if (!harmless) {
      abort(c(
        "{.arg index} takes the names of columns, not {.code {deparse1(piece)}}.",
        i = "Add that to the data as a column, and name it in {.arg index}."
      ), class = "latentpanel_error_argument", call = scope$call)
    }
  }
}

#' Code the units and periods of all of the user's rows
#'
#' @param table A list from [read_table()].
#' @param index A character vector from [index_names()].
#' @param call The frame or call to blame.
#' @param periods A list from [code_time()] if the periods are coded already, or `NULL`.
#' @return A list: `names`, `units` from [code_values()], `periods` from [code_time()], and
#'   `order`, the rows that have both, sorted by unit and then by period.
#' @noRd
code_index <- function(table, index, call, periods = NULL) {
  units <- code_values(index_column(table, index[1L], call))
  periods <- periods %||% code_time(index_column(table, index[2L], call), index[2L], call)
  sorted <- order(units$code, periods$code, method = "radix")
  if (anyNA(units$code) || anyNA(periods$code)) {
    sorted <- sorted[!is.na(units$code[sorted]) & !is.na(periods$code[sorted])]
  }
  list(names = index, units = units, periods = periods, order = sorted)
}

#' A column that can identify units or periods
#'
#' @inheritParams table_column
#' @return An atomic vector.
#' @noRd
index_column <- function(table, name, call) {
  x <- table_column(table, name, exact = TRUE, call)
  if (!is_storable(x) || length(x) != table$n) {
    abort(
      "The index column {.var {name}} must hold one number, label or date in each row.",
      class = "latentpanel_error_data", call = call
    )
  }
  x
}

#' Number the distinct values of a vector in their sorted order
#'
#' Text sorts by value if it all spells numbers, and otherwise by its bytes in UTF-8, so the codes
#' are the same for any type, locale or encoding.
#'
#' @param x An atomic vector or a factor.
#' @param by_level A flag: keep the order of a factor's levels, rather than sort them?
#' @return A list: `code` (integer, `NA` for a missing or blank value), and the sorted `values`.
#' @noRd
code_values <- function(x, by_level = FALSE) {
  found <- .Call(ffi_panel_distinct, x)
  values <- x[found$first]
  if (is_rising(values)) {
    return(list(code = found$code, values = unname(values)))
  }
  keys <- list(values)
  if (is_categorical(x)) {
    values <- clean_text(as.character(values))
    if (!by_level || !is.factor(x)) {
      keys <- text_keys(values)
    }
  }
  sorted <- do.call(order, c(keys, method = "radix"))
  sorted <- sorted[!is.na(values[sorted])]
  values <- unname(values[sorted])
  starts <- c(TRUE, values[-1L] != values[-length(values)])[seq_along(values)]
  rank <- rep(NA_integer_, length(found$first))
  rank[sorted] <- cumsum(starts)
  list(code = recode(found$code, rank), values = values[starts])
}

#' Whether values are plain numbers in strictly rising order, so that their places are their codes
#'
#' @param values An atomic vector.
#' @return A flag.
#' @noRd
is_rising <- function(values) {
  is.numeric(values) && !is.object(values) && !anyNA(values) &&
    !is.unsorted(values, strictly = TRUE)
}

#' Replace codes by others, without a copy if none changes
#'
#' @param code An integer vector.
#' @param new An integer vector, the new code for each old one.
#' @return An integer vector.
#' @noRd
recode <- function(code, new) {
  if (identical(new, seq_along(new))) code else new[code]
}

#' The keys by which text sorts
#'
#' @param text A character vector in UTF-8.
#' @return A list of vectors for [order()].
#' @noRd
text_keys <- function(text) {
  present <- !is.na(text)
  if (!is.na(parse_numbers(text[which.max(present)]))) {
    numbers <- parse_numbers(text)
    if (!anyNA(numbers[present])) {
      return(list(numbers, text))
    }
  }
  list(text)
}

#' Labels for distinct values, which stay distinct however many digits that takes
#'
#' @param values An atomic vector without repeats.
#' @return A character vector.
#' @noRd
value_labels <- function(values) {
  if (is_year_part(values)) {
    return(year_part_labels(values))
  }
  if (!is.double(values) || is.object(values)) {
    return(as.character(values))
  }
  if (all(values == round(values), na.rm = TRUE)) {
    small <- all(abs(values) <= .Machine$integer.max, na.rm = TRUE)
    return(if (small) as.character(as.integer(values)) else sprintf("%.0f", values))
  }
  labels <- sprintf("%.15g", values)
  if (anyDuplicated(labels)) sprintf("%.17g", values) else labels
}

#' Refuse a unit and period that appear twice
#'
#' @param index A list from [code_index()].
#' @param rows An integer vector of the user's rows, sorted by unit and period.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_unique_pairs <- function(index, rows, call) {
  repeats <- .Call(ffi_panel_repeats, rows, index$units$code, index$periods$code)
  if (repeats$count == 0) {
    return(invisible())
  }
  row <- rows[repeats$first]
  abort(c(
    "Each unit must appear at most once in each period, but {repeats$count} row{?s}
     duplicate{?s/} another.",
    x = "Rows {rows[repeats$first - 1]} and {row} both have {.var {index$names[1L]}} =
         {value_labels(index$units$values)[index$units$code[row]]} and {.var {index$names[2L]}} =
         {index$periods$labels[index$periods$code[row]]}.",
    i = "Remove or combine the duplicates, or check {.arg index}."
  ), class = "latentpanel_error_data", call = call)
}

#' Renumber codes so that none is unused
#'
#' @param code An integer vector without missing values.
#' @param n_levels A number, the greatest code there could be.
#' @return A list: the new `code`, and for each new code, its old one (`kept`) and its `count`.
#' @noRd
compact_codes <- function(code, n_levels) {
  count <- tabulate(code, n_levels)
  used <- count > 0L
  list(code = recode(code, cumsum(used)), kept = which(used), count = count[used])
}
