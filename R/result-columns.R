# Further variables on a fit's rows, from the columns that it kept or from the user's data.

#' Evaluate a one-sided formula on the rows of a fit's panel
#'
#' Columns come from `data` if it has them, then from those that the fit kept, and then from the
#' data that the fit's call names.
#' @param fit A result with a `panel` and a `call`.
#' @param formula A one-sided formula. A term `a:b` is the product of numbers, or else a factor of
#'   the combinations.
#' @param data A data frame, or `NULL`.
#' @param env The user's frame, in which the fit's data are looked for.
#' @param arg A string, the name of the formula's argument.
#' @param call The frame or call to blame.
#' @param labels A flag: are the variables labels, such as clusters? Then `a:b` is always a factor,
#'   and text that spells numbers is accepted.
#' @return A list of vectors, which may have missing values, named by the terms.
#' @noRd
fit_columns <- function(fit, formula, data = NULL, env = parent.frame(2L),
                        arg = deparse1(substitute(formula)), call = parent.frame(), labels = TRUE) {
  force(env)
  check_one_sided(formula, arg = arg, call = call)
  if (length(all.vars(formula)) == 0L || "." %in% all.vars(formula)) {
    abort_argument(formula, "a formula that names columns, such as `~ a + b`", arg, call)
  }
  panel <- fit$panel
  home <- environment(formula) %||% env
  used <- free_names(formula_variables(formula))$values
  kept <- panel_data(panel)
  table <- read_table(kept, "data", call)
  more <- if (is.null(data)) {
    found_columns(fit, setdiff(used, names(kept)), c(env, home), call)
  } else {
    given_columns(panel, read_table(data, "data", call), used, home, call)
  }
  table$columns[names(more)] <- more
  # In `~ d$region`, the rows of `d` may have moved too.
  frames <- lapply(stats::setNames(nm = setdiff(used, names(table$columns))), find_value, home)
  frames <- Filter(function(x) is.data.frame(x) && any(names(x) %in% names(kept)), frames)
  environment(formula) <- list2env(parent = home, Map(function(frame, name) {
    take_rows(frame, matching_rows(panel, read_table(frame, name, call), call))
  }, frames, names(frames)))

  has_calls <- !all(all.names(formula) %in% c(all.vars(formula), "~", "+", ":"))
  index <- if (has_calls && !panel$cross_section) code_index(table, panel$index, call)
  scope <- new_scope(table, index, call, checked = !identical(index$periods$order, "unclear"))
  part <- evaluate_formula(formula, scope, labels)
  check_row_order(list(part), scope)
  values <- lapply(part$values, function(value) {
    if (NCOL(value) > 1L) abort_argument(formula, "a formula of single columns", arg, call)
    unname(value[panel$row])
  })
  lapply(stats::setNames(nm = attr(part$terms, "term.labels")), function(term) {
    combine_values(values[attr(part$terms, "factors")[, term] > 0L], labels)
  })
}

#' The value of a term, from a list of its variables and the flag `labels` of [fit_columns()]
#' @noRd
combine_values <- function(values, labels) {
  if (length(values) == 1L) {
    return(values[[1L]])
  }
  if (!labels && !any(vapply(values, is_categorical, NA))) {
    return(Reduce(`*`, lapply(values, as.double)))
  }
  classes <- cross_classes(values, ":")
  structure(classes$code, levels = classes$labels, class = "factor")
}

#' Columns of data that the user passed, on the rows of those that a fit kept
#' @param panel A panel from [build_panel()].
#' @param table A list from [read_table()].
#' @param names A character vector of the names that a formula uses.
#' @param home The formula's environment.
#' @param call The frame or call to blame.
#' @return A named list of those that are columns of `table`.
#' @noRd
given_columns <- function(panel, table, names, home, call) {
  absent <- setdiff(names, c(names(table$columns), names(panel_data(panel))))
  for (name in absent[must_be_columns(absent, panel, home)]) {
    abort_unknown_column(name, table, call)
  }
  rows <- matching_rows(panel, table, call)
  lapply(stats::setNames(nm = intersect(names, names(table$columns))), function(name) {
    take_rows(table_column(table, name, exact = TRUE, call), rows)
  })
}

#' Columns that a fit has not kept, from the data that its call names
#' @param envs A list of environments in which to look for the data. The last is the formula's.
#' @inheritParams fit_columns
#' @inherit given_columns params return
#' @noRd
found_columns <- function(fit, names, envs, call) {
  panel <- fit$panel
  home <- envs[[length(envs)]]
  needed <- names[must_be_columns(names, panel, home)]
  # A column added since the fit hides a variable, but that is no reason to run a call again.
  table <- if (length(if (is.name(fit$call$data)) names else needed) > 0L) find_data(fit, envs)
  if (!any(names %in% names(table$columns)) && length(needed) == 0L) {
    return(list())
  }
  if (is.null(table)) {
    abort_lost_column(needed[1L], panel, call)
  }
  changed <- changed_columns(panel, table, matching_rows(panel, table, call))
  if (length(changed) > 0L) {
    abort(c(
      "The fit has not kept {.var {intersect(names, c(needed, names(table$columns)))}}, and
       {.code {table$arg}} has changed since the fit, in {.var {changed}}.",
      i = "If these are still the right data, pass them as {.arg data}."
    ), class = "latentpanel_error_data", call = call)
  }
  given_columns(panel, table, names, home, call)
}

#' Which names (character) were columns of a panel's data, or have no value in the environment
#' @noRd
must_be_columns <- function(names, panel, env) {
  names %in% panel$source$names | !vapply(names, exists, NA, env)
}

#' The data that a fit's call names, as they are now
#' @param fit A result with a `panel` and a `call`.
#' @param envs A list of environments to look in.
#' @return A list from [read_table()] with the `data` themselves, or `NULL`. Data that are
#'   `unchanged` but for their order come first, and are put back in the order that was fitted.
#' @noRd
find_data <- function(fit, envs) {
  expression <- fit$call$data
  first <- NULL
  for (env in unique(envs)) {
    data <- tryCatch(as_fitted_data(fit, eval(expression, env)), error = function(error) NULL)
    if (!is.list(data) && !is.matrix(data)) next
    table <- tryCatch(read_table(data, deparse1(expression), NULL), error = function(error) NULL)
    if (is.null(table)) next
    restored <- restore_order(fit$panel, data, table)
    if (!is.null(restored)) {
      return(c(read_table(restored, table$arg, NULL), list(data = restored, unchanged = TRUE)))
    }
    first <- first %||% c(table, list(data = data, unchanged = FALSE))
    if (!is.name(expression)) break
  }
  first
}

#' The user's `data` as the table that the estimator of the result `fit` made of them
#' @noRd
as_fitted_data <- function(fit, data) {
  UseMethod("as_fitted_data")
}

#' @export
as_fitted_data.default <- function(fit, data) {
  data
}

#' Data in the order in which they were fitted
#' @param data The user's data, from which `table` was read.
#' @inheritParams given_columns
#' @return A data frame, or `NULL` unless they have the rows and the values that the panel kept.
#' @noRd
restore_order <- function(panel, data, table) {
  kept <- panel_data(panel)
  if (table$n != panel$n_data || !all(names(kept) %in% names(table$columns))) {
    return(NULL)
  }
  if (length(changed_columns(panel, table, seq_len(table$n), seq_len(table$n))) == 0L) {
    return(data)
  }
  rows <- tryCatch(matching_rows(panel, table, NULL), latentpanel_error = function(error) NULL)
  if (!is.null(rows) && length(changed_columns(panel, table, rows, which(!is.na(rows)))) == 0L) {
    columns <- lapply(table$columns, function(x) take_rows(plain_column(x, exact = TRUE), rows))
    columns[names(kept)] <- kept
    structure(columns, class = "data.frame", row.names = .row_names_info(kept, 0L))
  }
}

#' Refuse a column (a string) that a panel has not kept, and that cannot be found
#' @noRd
abort_lost_column <- function(name, panel, call) {
  abort(c(
    "The fit has not kept the column {.var {name}}, and its data can't be found.",
    if (!name %in% panel$source$names) suggest_name(name, panel$source$names),
    i = "Pass them again, with {.code data = }."
  ), class = "latentpanel_error_column", call = call)
}

#' The kept columns that differ from their namesakes in other data
#' @param rows An integer vector from [matching_rows()].
#' @param among An integer vector, the kept rows to compare.
#' @inheritParams given_columns
#' @return A character vector.
#' @noRd
changed_columns <- function(panel, table, rows, among = panel$row) {
  kept <- panel_data(panel)
  on_rows <- function(column, rows) take_rows(plain_column(column, exact = TRUE), rows)
  Filter(function(name) {
    now <- on_rows(table$columns[[name]], rows[among])
    then <- on_rows(.subset2(kept, name), among)
    !identical(now, then) && (columns_differ(now, then) || sum(is.na(now)) != sum(is.na(then)))
  }, intersect(names(kept), names(table$columns)))
}

#' Find the rows that a fit kept in other data
#'
#' Data are matched by unit and period, or by unit if they have one row for each. Failing that, they
#' must have all the rows or the fitted rows, in order or under their names, and must agree with
#' the fit in every column that they share.
#' @inheritParams given_columns
#' @return An integer vector: for each kept row, its row in `table`. Only rows that were not fitted
#'   can be `NA`.
#' @noRd
matching_rows <- function(panel, table, call) {
  n <- panel$n_data
  kept <- read_table(panel_data(panel), "data", call)
  index <- intersect(panel$index, names(table$columns))
  by_unit <- isTRUE(index == panel$index[1L]) && !anyDuplicated(table$columns[[index]])
  if (length(index) == 2L || by_unit) {
    in_place <- table$n == n && identical(table$columns[index], kept$columns[index])
    return(if (in_place) seq_len(n) else rows_by_index(panel, kept, table, index, call))
  }
  rows_by_position(panel, kept, table, call)
}

#' Match rows by their names or their order
#' @inherit rows_by_index params return
#' @noRd
rows_by_position <- function(panel, kept, table, call) {
  n <- panel$n_data
  shared <- any(names(kept$columns) %in% names(table$columns))
  named <- !anyNA(table$row_names)
  candidates <- list(
    if (shared || named) match(user_row_names(kept$row_names), user_row_names(table$row_names)),
    if (table$n == n) seq_len(n),
    if (table$n == panel$n_rows) match(seq_len(n), sort.int(panel$row))
  )
  agrees <- function(rows) {
    !anyNA(rows[panel$row]) && length(changed_columns(panel, table, rows)) == 0L
  }
  Find(agrees, Filter(length, candidates)) %||% abort(c(
    "The rows of {.code {table$arg}} don't line up with those of the fit.",
    i = if (panel$cross_section) {
      "Pass the {n} rows that the model was given, in the same order, as {.arg data}."
    } else {
      "Pass data with the columns {.var {panel$index}}, by which to match them."
    }
  ), class = "latentpanel_error_data", call = call)
}

#' Match rows by one or both of the index columns
#' @param kept A list from [read_table()], the columns that the fit kept.
#' @param index A character vector: the unit column, and perhaps the time column.
#' @inherit matching_rows params return
#' @noRd
rows_by_index <- function(panel, kept, table, index, call) {
  need <- c("unit", "time")[seq_along(index)]
  key <- function(table) {
    table$columns <- table$columns[index]
    place <- place_new_rows(panel, table, need, call)
    if (length(index) == 1L) {
      return(place$unit)
    }
    # Periods that serve only as lags have no code in the panel, but have one among the kept rows.
    periods <- place$index$periods
    time <- match(periods$labels[periods$code], panel$source$periods$labels)
    place$unit + as.double(panel$n_units) * time
  }
  wanted <- key(kept)
  held <- key(table)
  rows <- match(wanted, held, incomparables = NA)
  lacking <- is.na(rows[panel$row])
  bad <- which(lacking | wanted[panel$row] %in% held[duplicated(held)])[1L]
  if (!is.na(bad)) {
    abort(c(
      "{.code {table$arg}} must have each row that was fitted, once.",
      x = "It has {if (lacking[bad]) 'no row' else 'several rows'} for unit
           {panel$unit_labels[panel$unit[bad]]} in period {panel$time_labels[panel$time[bad]]}."
    ), class = "latentpanel_error_data", call = call)
  }
  rows
}
