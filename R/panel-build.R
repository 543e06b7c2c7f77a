# The one way from a formula and a data frame to what an estimator needs.

#' Build a validated panel
#'
#' Variables are evaluated on all of the user's rows, so lags see rows that are later dropped. The
#' rows that are left are sorted by unit and period, or in a cross-section by their values, so the
#' panel does not depend on the order of the data. It refers to no environment of the caller's.
#'
#' @param formula A formula.
#' @param data A data frame.
#' @param index The names of the unit and time columns, or `NULL`. It may be missing.
#' @param weights,subset Expressions from `substitute()`, which may be empty, or `NULL`.
#' @param cluster A one-sided formula, or `NULL`.
#' @param extras A named list of one-sided formulas of labels, or `NULL`s, such as known groups.
#' @param designs A named list of formulas of further model matrices, or `NULL`s.
#' @param columns A character vector of columns to carry along unchanged, or `NULL`.
#' @param keep_missing A character vector: the `extras` and `designs` that may have missing values.
#' @param outcome A string: `"vector"`; `"binary"`, which also takes two categories; `"binomial"`,
#'   which also takes successes and failures, whose `trials` multiply the weights; `"matrix"`; or
#'   `"none"`, for a one-sided formula of numeric variables.
#' @param instruments,cross_section Flags: does the estimator take instruments after a bar, and
#'   `index = NULL`?
#' @param ordered_time A flag: does it rely on the order of the periods, even without a lag?
#' @param env The frame from which the user called the estimator.
#' @param call The estimator's frame.
#' @return A list.
#' * By row: `y`, `x` and `z` (double matrices without an intercept), `offset`, `weights`, `unit`
#'   and `time` (integer codes), `row` (the user's row), and the data frames `columns` and `extras`.
#'   Each of `designs` is a list from [build_design()]. What the model lacks is `NULL`.
#' * By column of `x`: `assign`, `lags` from [describe_lags()], and `exogenous` from
#'   [exogenous_columns()]. The columns have distinct names. `aliased` is a named logical
#'   vector that also covers the columns that [drop_collinear()] removes.
#' * By unit: `unit_labels`, `cluster` (integer codes), and `unit_start`, the rows before each
#'   unit's first, followed by `n_rows`.
#' * By period: `time_labels`, `time_values` and `time_steps`, as in [code_time()].
#' * `n_rows`, `n_units`, `n_periods`, `n_clusters`, `n_data` (the user's rows), `dropped`,
#'   `balanced`, `cross_section`, `intercept`, `term_labels`, `outcome_name`, `cluster_name`,
#'   `index`, `formula`, and `source`, from [panel_source()].
#' @noRd
build_panel <- function(formula, data, index, weights = NULL, subset = NULL, cluster = NULL,
                        extras = list(), designs = list(), columns = NULL, keep_missing = NULL,
                        outcome = "vector", instruments = FALSE, cross_section = TRUE,
                        ordered_time = FALSE, env = parent.frame(2L), call = parent.frame()) {
  force(env)
  force(call)
  if (missing(formula) || missing(data)) {
    abort(
      "Both {.arg formula} and {.arg data} are needed.",
      class = "latentpanel_error_argument", call = call
    )
  }
  table <- read_table(data, "data", call)
  index <- index_names(index, table, cross_section, call)
  # Every variable of a one-sided formula is measured, so its `.` must not take in these as well.
  roles <- if (outcome == "none") unlist(lapply(c(list(weights), extras), all.vars))
  dot <- setdiff(names(table$columns), c(index, roles))
  model <- parse_model(formula, dot, outcome != "none", instruments, env, call)
  scope <- open_scope(table, index, ordered_time, call)
  check_instruments_meant(model, scope)
  parts <- evaluate_parts(model, c(extras, list(cluster = cluster)), designs, dot, scope)
  check_row_order(c(parts[c("model", "instruments")], parts$extras, parts$designs), scope)

  arguments <- lapply(
    Filter(is_given, list(weights = weights, subset = subset)),
    evaluate_argument, argument_homes(env, parts$model$env, call), scope
  )
  chosen <- subset_rows(arguments$subset$value, scope)
  weights <- check_weights(arguments$weights, chosen, scope)
  trials <- outcome_trials(parts$model, outcome, chosen, call)
  if (!is.null(trials)) weights <- trials * (weights %||% 1)
  others <- c(parts$extras, parts$designs)
  optional <- names(others) %in% keep_missing
  required <- c(parts[c("model", "instruments")], others[!optional])
  selected <- select_rows(required, weights, chosen, scope)
  rows <- selected$rows
  values <- part_values(c(required, others[optional]))
  check_finite(values, rows, call)
  carried <- lapply(columns, function(name) table_column(table, name, exact = FALSE, call))
  names(carried) <- columns
  if (is.null(index)) {
    rows <- sort_by_values(c(values, list(weights), carried), rows)
  }

  panel <- c(assemble_parts(parts, rows, outcome, scope), lay_out_rows(rows, scope$index), list(
    weights = weights[rows], row = rows, n_data = table$n, dropped = selected$dropped,
    omitted = selected$omitted,
    columns = if (!is.null(columns)) take_rows(new_frame(carried, table$n), rows),
    index = index, cross_section = is.null(index),
    formula = stand_alone(model$whole, names(table$columns))
  ))
  panel$source <- panel_source(panel, parts, arguments, scope, outcome)
  panel$recipe <- NULL
  panel$trials <- trials[rows]
  if (is.null(index)) {
    panel$unit_labels <- user_row_names(table$row_names, rows)
  }
  add_clusters(panel, call)
}

#' Code the index and prepare to evaluate variables
#'
#' @param table A list from [read_table()].
#' @param index A character vector from [index_names()], or `NULL`.
#' @inheritParams build_panel
#' @return A list from [new_scope()].
#' @noRd
open_scope <- function(table, index, ordered_time, call) {
  if (is.null(index)) {
    return(new_scope(table, NULL, call))
  }
  coded <- code_index(table, index, call)
  warn_doubtful_ids(coded$units$values, index[1L])
  if (coded$periods$order == "unclear") {
    warn_doubtful_ids(coded$periods$labels, index[2L])
  }
  warn_swapped_index(coded)
  if (ordered_time) {
    check_time_order(coded$periods, index[2L], call)
  }
  new_scope(table, coded, call, checked = ordered_time)
}

#' Refuse "instruments" that look like the fixed effects of a fixest formula
#'
#' @param model A list from [parse_model()].
#' @param scope A list from [new_scope()].
#' @return `NULL`, invisibly.
#' @noRd
check_instruments_meant <- function(model, scope) {
  if (is.null(model$instruments)) {
    return(invisible())
  }
  labels_of <- function(formula) attr(stats::terms(formula), "term.labels")
  after <- labels_of(model$instruments)
  names <- gsub("^`|`$", "", after)
  is_label <- function(name) {
    column <- scope$table$columns[[name]]
    name %in% scope$index$names || (is_categorical(column) && length(unique(column)) > 2L)
  }
  only_labels <- length(after) > 0L && all(vapply(names, is_label, NA))
  if (only_labels && !any(after %in% labels_of(model$model))) {
    abort_bar(TRUE, scope$call, c(i = paste0(
      "If its categories are the instruments, write `factor(", escape_braces(after[1L]), ")`."
    )))
  }
}

#' Evaluate every formula of a call
#'
#' @param model A list from [parse_model()].
#' @inheritParams build_panel
#' @param dot A character vector, the columns that `.` stands for.
#' @param scope A list from [new_scope()].
#' @return A list of results of [evaluate_formula()]: `model`, `instruments`, and the named lists
#'   `extras` and `designs`.
#' @noRd
evaluate_parts <- function(model, extras, designs, dot, scope) {
  extras <- Filter(Negate(is.null), extras)
  designs <- Filter(Negate(is.null), designs)
  list(
    model = evaluate_formula(model$model, scope),
    instruments = if (!is.null(model$instruments)) evaluate_formula(model$instruments, scope),
    extras = Map(function(formula, arg) {
      check_one_sided(formula, arg = arg, call = scope$call)
      if (length(setdiff(all.vars(formula), ".")) == 0L) {
        abort_argument(formula, "a formula that names a column", arg, scope$call)
      }
      evaluate_formula(formula, scope, labels = TRUE)
    }, extras, as.character(names(extras))),
    designs = lapply(designs, function(formula) {
      two_sided <- inherits(formula, "formula") && length(unclass(formula)) == 3L
      parsed <- parse_model(formula, dot, two_sided, FALSE, globalenv(), scope$call)
      evaluate_formula(parsed$model, scope)
    })
  )
}

#' The variables of several formulas in one list
#'
#' @param parts A list of results of [evaluate_formula()], or `NULL`s.
#' @return A named list.
#' @noRd
part_values <- function(parts) {
  do.call(c, lapply(unname(parts), `[[`, "values"))
}

#' The matrices and labels of every formula, on chosen rows
#'
#' @param parts A list from [evaluate_parts()].
#' @inheritParams build_design
#' @return A list as from [build_design()], with `aliased`, `z`, `extras` and `designs`.
#' @noRd
assemble_parts <- function(parts, rows, outcome, scope) {
  if (outcome == "none") {
    parts$model$values <- as_attributes(parts$model, rows, scope$call)
  }
  design <- build_design(parts$model, rows, outcome, scope)
  check_outcome_varies(design, scope$call)
  z <- NULL
  if (!is.null(parts$instruments)) {
    instruments <- model_matrix(parts$instruments, rows, NULL, scope$call)
    z <- instruments$x
    design$recipe$instruments <- list(
      terms = parts$instruments$terms, levels = instruments$levels,
      contrasts = instruments$contrasts
    )
  }
  check_enough_instruments(design$x, z, scope$call)
  c(design, list(
    aliased = stats::setNames(logical(ncol(design$x)), colnames(design$x)), z = z,
    exogenous = exogenous_columns(list(x = design$x, z = z)),
    extras = lapply(parts$extras, function(part) {
      take_rows(new_frame(part$values, scope$table$n), rows)
    }),
    designs = lapply(parts$designs, function(part) {
      other <- build_design(part, rows, "vector", scope)
      check_outcome_varies(other, scope$call)
      other$formula <- stand_alone(stats::formula(part$terms), names(scope$table$columns))
      environment(other$recipe$terms) <- environment(other$formula)
      other
    })
  ))
}

#' The variables of a one-sided formula, which must all be numeric
#'
#' @inheritParams outcome_values
#' @return A named list of numeric vectors or matrices.
#' @noRd
as_attributes <- function(part, rows, call) {
  if (length(attr(part$terms, "term.labels")) == 0L) {
    abort("{.arg formula} must name at least one variable.", "latentpanel_error_formula", call)
  }
  for (j in seq_along(part$values)) {
    numeric_rows(part$values[j], rows[1L], "The variable", call)
  }
  lapply(part$values, function(value) if (is.logical(value)) value + 0 else value)
}

#' Refuse a constant outcome
#'
#' @param design A list from [build_design()].
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_outcome_varies <- function(design, call) {
  y <- design$y
  for (j in seq_len(if (is.null(y)) 0L else NCOL(y))) {
    column <- if (is.matrix(y)) y[, j] else y
    if (column[1L] == column[length(column)] && min(column) == max(column)) {
      abort(c(
        "The outcome {.var {colnames(y)[j] %||% design$outcome_name}} is constant.",
        x = "It is {column[1L]} in every row that is used, so there is nothing to explain."
      ), class = "latentpanel_error_data", call = call)
    }
  }
}

#' Refuse fewer instruments than regressors
#'
#' @param x A double matrix of regressors.
#' @param z A double matrix of instruments, or `NULL`.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_enough_instruments <- function(x, z, call) {
  if (!is.null(z) && ncol(z) < ncol(x)) {
    abort(c(
      "There are fewer instruments than regressors: {ncol(z)} for {ncol(x)}.",
      i = "After the bar, list the exogenous regressors too, as in {.code y ~ x + w | z + w}.",
      i = "The bar does not introduce fixed effects: see {.arg unit_effects} and {.arg absorb} in
           {.fn gfe}."
    ), class = "latentpanel_error_formula", call = call)
  }
}

#' The units and periods of the chosen rows
#'
#' @param rows An integer vector of the user's rows, sorted.
#' @param index A list from [code_index()], or `NULL` for a cross-section.
#' @return A list of the panel's fields that describe units and periods.
#' @noRd
lay_out_rows <- function(rows, index) {
  n <- length(rows)
  if (is.null(index)) {
    return(c(
      unit_layout(seq_len(n), rep.int(1L, n), 1L),
      list(time = rep.int(1L, n), time_labels = "1", time_values = 1, time_steps = 0)
    ))
  }
  as_given <- n == length(index$units$code) && !is.unsorted(rows)
  on_rows <- function(code) if (as_given) code else code[rows]
  units <- compact_codes(on_rows(index$units$code), length(index$units$values))
  periods <- compact_codes(on_rows(index$periods$code), length(index$periods$steps))
  steps <- index$periods$steps[periods$kept]
  c(unit_layout(units$code, units$count, length(steps)), list(
    time = periods$code, time_labels = index$periods$labels[periods$kept],
    time_values = index$periods$values[periods$kept], time_steps = steps - steps[1L],
    unit_labels = value_labels(index$units$values[units$kept])
  ))
}

#' The fields of a panel that follow from its units' sizes
#'
#' @param unit An integer vector, each row's unit, sorted.
#' @param count An integer vector, each unit's rows.
#' @param n_periods An integer.
#' @return A list.
#' @noRd
unit_layout <- function(unit, count, n_periods) {
  list(
    unit = unit, unit_start = c(0L, cumsum(count)), n_rows = length(unit), n_units = length(count),
    n_periods = n_periods, balanced = length(unit) == as.double(n_periods) * length(count)
  )
}
