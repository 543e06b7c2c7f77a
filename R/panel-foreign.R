# Columns and data frames of other packages' classes. None of the packages need be installed.

plain_classes <- c(
  "ordered", "factor", "Date", "POSIXct", "POSIXt", "difftime", "yearmon", "yearqtr"
)

#' Strip the classes of other packages from a column
#'
#' Their methods for arithmetic and subsetting have rules of their own, and some crash on a missing
#' subscript. zoo's months and quarters keep their class, from which they get their labels.
#'
#' @param x A column.
#' @param exact A flag: turn 64-bit integers that a double cannot hold into their digits?
#' @return A plain vector or matrix, a factor, or a date, time or duration. What is not made of
#'   numbers or text is returned as it is.
#' @noRd
plain_column <- function(x, exact = FALSE) {
  if (inherits(x, "POSIXlt")) {
    return(as.POSIXct(x))
  }
  if (all(oldClass(x) %in% plain_classes) || !is_storable(x)) {
    return(x)
  }
  x <- unwrap_series(x)
  if (inherits(x, "integer64")) {
    return(read_integer64(x, exact))
  }
  if (inherits(x, "haven_labelled")) {
    return(unlabel(x))
  }
  # Only an S4 object's own method knows what its slots add to its numbers.
  if (isS4(x) && is.double(x)) as.double(x) else strip_attributes(x)
}

#' An integer64 vector as doubles, or as digits if it must be `exact` and a double can't hold it
#' @noRd
read_integer64 <- function(x, exact) {
  numbers <- .Call(ffi_panel_integer64, x, FALSE)
  too_long <- exact && any(abs(numbers) >= 2^53, na.rm = TRUE)
  if (too_long) .Call(ffi_panel_integer64, x, TRUE) else numbers
}

#' A vector or matrix with only its shape, and what its `plain_classes` need
#' @noRd
strip_attributes <- function(x) {
  class <- intersect(oldClass(x), plain_classes)
  kept <- c("dim", "dimnames", if (length(class) > 0L) c("levels", "contrasts", "tzone", "units"))
  attributes(x) <- attributes(x)[intersect(kept, names(attributes(x)))]
  oldClass(x) <- class
  x
}

#' A series of plm, collapse or zoo without its index, which may be stale or point into memory
#' @noRd
unwrap_series <- function(x) {
  wrappers <- c("indexed_series", "pseries", "zoo", "zooreg", "numeric", "integer", "logical",
                "character", "matrix", "array")
  class <- attr(x, "oclass") %||% setdiff(oldClass(x), wrappers)
  x <- unclass(x)
  attr(x, "index") <- attr(x, "index_df") <- attr(x, "oclass") <- NULL
  oldClass(x) <- class
  x
}

#' The values of a labelled column from Stata or SPSS
#'
#' @param x A `haven_labelled` vector.
#' @return A plain vector, with `NA` for the codes that are declared missing.
#' @noRd
unlabel <- function(x) {
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  if (!is.null(range)) {
    values[which(values >= range[1L] & values <= range[2L])] <- NA
  }
  if (!is.null(attr(x, "na_values"))) {
    values[values %in% attr(x, "na_values")] <- NA
  }
  values
}

#' Note the index of a pdata.frame, or of collapse's indexed frame
#'
#' dplyr moves the rows and leaves the stored index as it was. So it serves only for columns that
#' the data lack, and is checked against plm's row names, which do move.
#'
#' @param table A list from [read_table()].
#' @param data A `pdata.frame`.
#' @return `table`, with `index`, and with the missing columns or else their names, as `stale`.
#' @noRd
add_own_index <- function(table, data) {
  own <- attr(data, "index_df") %||% attr(data, "index", exact = TRUE)
  if (!is.list(own) || length(own) < 2L) {
    return(table)
  }
  own <- .subset(own, 1:2)
  table$index <- names(own)
  absent <- setdiff(names(own), names(table$columns))
  if (length(absent) == 0L) {
    return(table)
  }
  rows <- user_row_names(table$row_names)
  spelled <- paste(own[[1L]], own[[2L]], sep = "-")
  if (length(spelled) != table$n || any(rows != spelled & rows %in% spelled)) {
    table$stale <- absent
    return(table)
  }
  if (!all(endsWith(rows, spelled))) {
    warn(c(
      "Taking {.var {absent}} from the stored index of {.arg {table$arg}}, which can't be checked.",
      i = "It is wrong if the rows were sorted since it was made. Keep the index as columns."
    ), class = "latentpanel_warning_data")
  }
  table$columns[absent] <- own[absent]
  table
}

#' The columns that an expression uses, each in the type that suits its use
#'
#' @inheritParams evaluate_variable
#' @return A named list.
#' @noRd
expression_columns <- function(expression, env, scope, exact) {
  used <- intersect(all.vars(expression), names(scope$table$columns))
  lapply(stats::setNames(nm = used), function(name) {
    x <- table_column(scope$table, name, exact, scope$call)
    given <- scope$table$columns[[name]]
    if (inherits(given, "units") && minds_units(expression, used, env)) {
      return(given)
    }
    # zoo rounds the result of arithmetic to a month, but can compare one with "Jan 2001".
    if (is_year_part(x) && name %in% numeric_names(expression, comparisons = NULL)) {
      return(unclass(x))
    }
    as_number <- is_categorical(x) && name %in% numeric_names(expression)
    if (as_number) as_numeric_column(x, name, scope) else x
  })
}

#' Does an expression convert units of measurement, or bring in a quantity that has them?
#' @param columns A character vector of the columns that it uses.
#' @noRd
minds_units <- function(expression, columns, env) {
  outside <- lapply(setdiff(all.vars(expression), columns), find_value, env)
  any(c("set_units", "as_units", "drop_units") %in% all.names(expression)) ||
    any(vapply(outside, inherits, NA, "units"))
}

#' Is this a vector of zoo's months or quarters?
#' @noRd
is_year_part <- function(x) {
  inherits(x, c("yearmon", "yearqtr"))
}

#' The labels of zoo's months or quarters, the same in any locale
#' @noRd
year_part_labels <- function(x) {
  months <- round(12 * as.double(unclass(x)))
  year <- months %/% 12
  if (inherits(x, "yearmon")) {
    paste(month.abb[months %% 12 + 1], year)
  } else {
    paste0(year, " Q", months %% 12 %/% 3 + 1)
  }
}
