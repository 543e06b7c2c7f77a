# The user's data as plain columns, whichever reader or package they came from.

#' Take the columns of the user's data, without copying or changing them
#'
#' @param data A data frame of any kind, or a list or matrix that can become one.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @return A list: `columns`, `n`, `row_names` (in R's compact form), `index` (the names of a
#'   pdata.frame's own index, or `NULL`), `mutable` (can the columns change in place?), `arg`,
#'   and perhaps `stale`, from [add_own_index()].
#' @noRd
read_table <- function(data, arg, call) {
  is_columns <- is.list(data) && !is.object(data) && length(unique(lengths(data))) == 1L
  if (is.matrix(data) || is_columns) {
    data <- as.data.frame(data, optional = TRUE)
  }
  check_class(data, "data.frame", "a data frame", arg, call)
  n <- .row_names_info(data, 2L)
  if (n == 0L) {
    abort("{.arg {arg}} has no rows.", class = "latentpanel_error_data", call = call)
  }
  columns <- .subset(data, seq_along(names(data)))
  series <- which(vapply(columns, inherits, NA, c("pseries", "zoo")))
  columns[series] <- lapply(columns[series], unwrap_series)
  table <- list(
    columns = columns, n = n, row_names = .row_names_info(data, 0L), index = NULL,
    mutable = inherits(data, "data.table"), arg = arg
  )
  if (inherits(data, "pdata.frame")) add_own_index(table, data) else table
}

#' One column, in a type that base R understands
#'
#' @param table A list from [read_table()].
#' @param name A string.
#' @param exact A flag: is the column an identifier, whose every digit counts?
#' @param call The frame or call to blame.
#' @return A vector or matrix.
#' @noRd
table_column <- function(table, name, exact, call) {
  at <- which(names(table$columns) == name)
  if (length(at) == 0L) {
    abort_unknown_column(name, table, call)
  }
  if (length(at) > 1L) {
    abort(c(
      "{.arg {table$arg}} has {length(at)} columns named {.var {name}}.",
      i = "Give them different names."
    ), class = "latentpanel_error_data", call = call)
  }
  plain_column(table$columns[[at]], exact)
}

#' Refuse a name that is not a column
#'
#' @inheritParams table_column
#' @return Does not return.
#' @noRd
abort_unknown_column <- function(name, table, call) {
  if (name %in% table$stale) {
    abort(c(
      "{.arg {table$arg}} has no column {.var {name}}, and its stored index is stale.",
      x = "Its rows have been sorted or filtered, as by dplyr, and the index has not.",
      i = "Make the {.cls pdata.frame} with {.code drop.index = FALSE}, or after those steps."
    ), class = "latentpanel_error_data", call = call)
  }
  known <- names(table$columns)
  hint <- if (length(known) == 1L) {
    c(i = "Its only column is {.var {known}}. Was the file read with the right separator?")
  } else {
    suggest_name(name, known) %||% c(i = "Its columns are {.var {cli::cli_vec(known,
      list(`vec-trunc` = 12L))}}.")
  }
  abort(
    c("Can't find the column {.var {name}} in {.arg {table$arg}}.", hint),
    class = "latentpanel_error_column", call = call
  )
}

#' Text in one encoding, with blank cells missing
#'
#' Text that declares no encoding is read as UTF-8 if it can be, and otherwise as Latin-1, which
#' gives different bytes different characters.
#'
#' @param text A character vector.
#' @return A character vector in UTF-8.
#' @noRd
clean_text <- function(text) {
  unusual <- grep("^[^!-~]|[^ -~]|^$", text, perl = TRUE, useBytes = TRUE)
  if (length(unusual) == 0L) {
    return(text)
  }
  part <- text[unusual]
  Encoding(part) <- ifelse(Encoding(part) != "latin1" & validUTF8(part), "UTF-8", "latin1")
  part <- enc2utf8(part)
  part[!nzchar(trim_space(part))] <- NA
  text[unusual] <- part
  text
}

#' Remove spaces of any kind from both ends of text
#'
#' @param text A character vector.
#' @return A character vector.
#' @noRd
trim_space <- function(text) {
  trimws(text, whitespace = "[\\h\\v]")
}

#' Is this text one of the usual ways to write a missing number?
#'
#' @param text A character vector, trimmed.
#' @return A logical vector.
#' @noRd
is_missing_mark <- function(text) {
  marks <- "^([.]+|[.][a-z]|[-?*\u2013\u2014]+|n[./]?a[.]?|nan|null|missing|#[a-z/0]+[!?]?)$"
  grepl(marks, text, ignore.case = TRUE, perl = TRUE)
}

#' The numbers that text spells in R's own way
#'
#' @param text A character vector.
#' @return A double vector, `NA` where the text is anything else.
#' @noRd
parse_numbers <- function(text) {
  plain <- grepl("^\\s*[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?\\s*$", text, perl = TRUE)
  numbers <- rep(NA_real_, length(text))
  numbers[plain] <- as.double(text[plain])
  numbers
}

#' Does text look like a number to a person?
#'
#' @param text A character vector, trimmed.
#' @return A logical vector: `TRUE` for `"1,5"`, `"12%"`, `"$1 200"`, `"(3.5)"` and the like.
#' @noRd
looks_like_number <- function(text) {
  sign <- "[-+(\u2212$\u00a3\u00a5\u20ac\\h]*"
  digits <- "[.,]?[0-9][0-9.,'\u2019\\h]*([eE][-+]?[0-9]+)?"
  grepl(paste0("^'?", sign, digits, "[%$\u00a3\u20ac\\h]*[-)]?$"), text, perl = TRUE)
}

#' Refuse text that spells numbers, which would otherwise become a factor
#'
#' A factor is taken at its word if its levels are whole numbers, or a few other plain numbers.
#'
#' @param x A character vector or a factor.
#' @param name A string, the column's name.
#' @param as_number A flag: is the column used where only a number makes sense?
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_not_number_text <- function(x, name, as_number, call) {
  text <- trim_space(clean_text(if (is.factor(x)) levels(x) else unique(as.vector(x))))
  text <- text[!is.na(text)]
  spelled <- looks_like_number(text)
  if (!any(spelled) || mean(spelled[!is_missing_mark(text)]) < 0.8) {
    return(invisible())
  }
  numbers <- parse_numbers(text)
  if (is.factor(x) && !as_number && is_coded_factor(x, text, numbers)) {
    return(invisible())
  }
  culprit <- utils::head(c(text[!spelled & is_missing_mark(text)], text[!spelled]), 1L)
  example <- c(text[spelled & is.na(numbers)], culprit, text)[1L]
  abort(c(
    "{.var {name}} is {if (is.factor(x)) 'a factor' else 'text'} that spells numbers,
     {if (example %in% culprit) 'but for' else 'such as'} {.val {example}}.",
    x = if (length(culprit) > 0L) {
      "{.val {culprit}} is not a number. If it means missing, make it {.code NA}."
    },
    i = "Convert it to numbers, or read the file again with its decimal mark and missing-value
         code, as in {.code read.csv(dec = \",\", na.strings = \".\")}.",
    i = if (!as_number) "If its values are categories, write {.code factor({name})}."
  ), class = "latentpanel_error_data", call = call)
}

#' Are a factor's levels codes for categories, rather than misread measurements?
#'
#' @param x A factor.
#' @param text A character vector, its levels.
#' @param numbers A double vector, the levels as numbers where they are plain ones.
#' @return A flag.
#' @noRd
is_coded_factor <- function(x, text, numbers) {
  misread <- is.na(numbers) & (looks_like_number(text) | is_missing_mark(text))
  whole <- !anyNA(numbers) && all(numbers == round(numbers))
  is.ordered(x) || whole || (!any(misread) && length(text) <= 12L)
}

#' The columns that a fit keeps
#'
#' They share memory with the user's, except a data.table's, which could change in place.
#'
#' @param table A list from [read_table()].
#' @param used A character vector of names. Those that are not columns are ignored.
#' @return A data frame with all of the user's rows.
#' @noRd
keep_columns <- function(table, used) {
  columns <- table$columns[names(table$columns) %in% used]
  if (table$mutable) {
    columns <- lapply(columns, function(x) `attributes<-`(unclass(x)[TRUE], attributes(x)))
  }
  structure(columns, class = "data.frame", row.names = table$row_names)
}

#' A data frame from a named list, without checks or copies
#'
#' @param columns A named list of vectors or matrices.
#' @param n A number, their rows.
#' @return A data frame.
#' @noRd
new_frame <- function(columns, n) {
  structure(columns, class = "data.frame", row.names = .set_row_names(n))
}

#' Rows of a vector, a matrix or a data frame
#'
#' @param x A vector, a matrix, a data frame or `NULL`.
#' @param rows An integer vector.
#' @return An object of the same kind.
#' @noRd
take_rows <- function(x, rows) {
  if (is.data.frame(x)) {
    return(new_frame(lapply(x, take_rows, rows), length(rows)))
  }
  if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
}

#' The columns of a matrix, or a vector as one column
#'
#' @param x A vector or a matrix.
#' @return A list of vectors.
#' @noRd
column_list <- function(x) {
  if (is.matrix(x)) lapply(seq_len(ncol(x)), function(j) x[, j]) else list(x)
}

#' Is this made of numbers, logical values or text, as a variable must be?
#'
#' @param x Any object.
#' @return A flag.
#' @noRd
is_storable <- function(x) {
  typeof(x) %in% c("logical", "integer", "double", "character")
}

#' Is this text or a factor?
#'
#' @param x Any object.
#' @return A flag.
#' @noRd
is_categorical <- function(x) {
  is.character(x) || is.factor(x)
}
