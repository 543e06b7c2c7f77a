# Which of the user's rows are used, and in what order.

#' Where the names in `weights` and `subset` may come from, the likelier first
#'
#' @param env The frame from which the estimator was called.
#' @param formula_env The formula's environment.
#' @param call The estimator's frame.
#' @return A list of two environments. A caller that passes on its dots, as `lapply()` does, is not
#'   where the arguments were typed, and comes second.
#' @noRd
argument_homes <- function(env, formula_env, call) {
  depth <- if (is.environment(call)) frame_depth(call) else NA
  passed_on <- !is.na(depth) && any(vapply(as.list(sys.call(depth)), identical, NA, quote(...)))
  if (passed_on) list(formula_env, env) else list(env, formula_env)
}

#' Evaluate `weights` or `subset`
#'
#' Names are looked for among the columns, then where the call was typed, then where the formula
#' was. A one-sided formula or a column's name may stand for the expression.
#'
#' @param expression An expression.
#' @param envs A list from [argument_homes()].
#' @param scope A list from [new_scope()].
#' @return A list: the `value`, and the `expression` that gave it.
#' @noRd
evaluate_argument <- function(expression, envs, scope) {
  outside <- setdiff(free_names(expression)$values, names(scope$table$columns))
  has_value <- function(name, env) exists(name, env) && !is.function(find_value(name, env))
  n_found <- vapply(envs, function(env) sum(vapply(outside, has_value, NA, env)), 1L)
  env <- envs[[which.max(n_found)]]
  value <- evaluate_variable(expression, env, scope, any_length = TRUE)
  if (is.numeric(value) || is.logical(value)) warn_row_order(expression, value, env, scope)
  if (inherits(value, "formula") && length(value) == 2L) {
    return(evaluate_argument(value[[2L]], list(environment(value), envs[[1L]]), scope))
  }
  if (is.character(value) && length(value) == 1L && scope$table$n > 1L) {
    expression <- as.name(value)
    value <- table_column(scope$table, value, exact = FALSE, scope$call)
  }
  list(value = value, expression = expression)
}

#' The rows that `subset` keeps
#'
#' @param subset A logical vector, row numbers or row names, or `NULL`.
#' @param scope A list from [new_scope()].
#' @return A logical vector without missing values, or `NULL` for all rows.
#' @noRd
subset_rows <- function(subset, scope) {
  n <- scope$table$n
  if (is.null(subset)) {
    return(NULL)
  }
  if (is.logical(subset) && length(subset) %in% c(1L, n)) {
    return(rep_len(!is.na(subset) & subset, n))
  }
  rows <- if (is.character(subset)) match(subset, user_row_names(scope$table$row_names)) else subset
  if (!is_row_numbers(rows, n)) {
    wanted <- paste("TRUE or FALSE for each of the", n, "rows, or row numbers without repeats")
    abort_argument(subset, wanted, "subset", scope$call)
  }
  replace(logical(n), rows, TRUE)
}

#' Are these numbers of rows to keep, or of rows to leave out?
#'
#' @param rows Any object.
#' @param n A number, the rows in the data.
#' @return A flag.
#' @noRd
is_row_numbers <- function(rows, n) {
  is.numeric(rows) && !anyNA(rows) && all(abs(rows) <= n) &&
    (all(rows < 0) || (all(rows > 0) && !anyDuplicated(rows)))
}

#' Check the weights of the rows that `subset` keeps
#'
#' @param weights A list from [evaluate_argument()].
#' @param chosen A logical vector, or `NULL` for all rows.
#' @param scope A list from [new_scope()].
#' @return A double vector with an element for each of the user's rows, or `NULL`.
#' @noRd
check_weights <- function(weights, chosen, scope) {
  value <- weights$value
  if (is.null(value)) {
    return(NULL)
  }
  name <- if (is.language(weights$expression)) deparse1(weights$expression) else "weights"
  if (is_categorical(value)) {
    check_not_number_text(value, name, as_number = TRUE, scope$call)
  }
  if (!(is.numeric(value) || is.logical(value)) || length(value) != scope$table$n) {
    wanted <- paste("a number for each of the", scope$table$n, "rows")
    abort_argument(value, wanted, "weights", scope$call)
  }
  bad <- which((value < 0 | value == Inf) & (chosen %||% TRUE))
  if (length(bad) > 0L) {
    abort(c(
      "{.arg weights} must be finite and not negative.",
      x = "{.var {name}} is negative or infinite in {length(bad)} row{?s}: row {bad[1L]} has
           {value[bad[1L]]}."
    ), class = "latentpanel_error_data", call = scope$call)
  }
  as.double(value)
}

#' Drop rows, and count them by cause
#'
#' @param parts A list of results of [evaluate_formula()], in which a missing value drops the row.
#' @param weights A double vector, or `NULL`.
#' @param chosen A logical vector from [subset_rows()], or `NULL`.
#' @param scope A list from [new_scope()].
#' @return A list: the `rows` that are left, sorted by unit and period; the counts `dropped`; and
#'   `omitted`, where the dropped rows are among the chosen ones, as in the `na.action` of `lm()`.
#' @noRd
select_rows <- function(parts, weights, chosen, scope) {
  n <- scope$table$n
  rows <- scope$index$order %||% seq_len(n)
  left <- c(n, if (is.null(chosen)) n else sum(chosen))
  if (!is.null(chosen)) {
    rows <- rows[chosen[rows]]
  }
  if (!is.null(scope$index)) {
    check_unique_pairs(scope$index, rows, scope$call)
  }
  left[3L] <- length(rows)
  incomplete <- Filter(anyNA, c(part_values(parts), list(weights = weights)))
  lost <- 0L
  if (length(incomplete) > 0L) {
    split <- .Call(ffi_panel_complete, incomplete, rows, n)
    lost <- count_lost_to_lags(parts, split$incomplete, scope)
    rows <- split$complete
  }
  left[4L] <- length(rows)
  if (!is.null(weights)) {
    rows <- rows[weights[rows] > 0]
  }
  dropped <- left - c(left[-1L], length(rows))
  names(dropped) <- c("subset", "index", "missing", "zero_weight")
  dropped[["missing"]] <- dropped[["missing"]] - lost
  dropped <- c(dropped, lags = if (lost > 0L) lost)
  if (length(rows) == 0L) {
    abort_no_rows(dropped, incomplete, scope)
  }
  omitted <- if (length(rows) < left[2L]) {
    structure(which((tabulate(rows, n) == 0L)[chosen %||% TRUE]), class = "omit")
  }
  list(rows = rows, dropped = dropped, omitted = omitted)
}

#' Explain why no row is left
#'
#' @param dropped A named integer vector of counts.
#' @param incomplete A named list of the variables that have missing values.
#' @param scope A list from [new_scope()].
#' @return Does not return.
#' @noRd
abort_no_rows <- function(dropped, incomplete, scope) {
  counts <- vapply(incomplete, function(value) sum(!stats::complete.cases(value)), 1L)
  worst <- names(counts)[which.max(counts)]
  step <- if ("lags" %in% names(dropped)) scope$index$periods$step
  abort(c(
    "No rows are left to fit.",
    x = "{describe_dropped(list(dropped = dropped))}.",
    x = if (dropped[["missing"]] > 0L) "{.var {worst}} is missing in {max(counts)} row{?s}.",
    i = if (!is.null(step)) {
      "One step of {.var {scope$index$names[2L]}} is {step}. If it holds dates, make it a
       {.cls Date}. If successive periods are meant, make it an ordered factor."
    }
  ), class = "latentpanel_error_data", call = scope$call)
}

#' Say how many rows were dropped, and why
#'
#' @param panel A panel from [build_panel()].
#' @return A string, or `NULL` if all rows were used.
#' @noRd
describe_dropped <- function(panel) {
  counts <- panel$dropped[panel$dropped > 0L]
  if (length(counts) == 0L) {
    return(NULL)
  }
  causes <- c(
    subset = "outside the subset", index = "with a missing unit or time",
    missing = "with missing values", zero_weight = "with zero weight", lags = "for lags or leads",
    singleton = "of units seen once"
  )[names(counts)]
  total <- paste(format_count(sum(counts)), if (sum(counts) == 1L) "row" else "rows", "dropped")
  if (length(counts) == 1L) {
    return(paste(total, causes))
  }
  paste0(total, ": ", toString(paste(format_count(counts), causes)))
}

#' Refuse infinite values, and those whose squares would be
#'
#' @param values A named list of variables.
#' @param rows An integer vector, the rows that are used.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_finite <- function(values, rows, call) {
  for (j in which(vapply(values, is.double, NA))) {
    if (.Call(ffi_panel_bounded, values[[j]], 1e150)) next
    size <- abs(as.matrix(take_rows(unclass(values[[j]]), rows)))
    infinite <- any(is.infinite(size))
    bad <- rows[rowSums(size >= if (infinite) Inf else 1e150, na.rm = TRUE) > 0]
    if (length(bad) > 0L) {
      abort(c(
        "{.var {names(values)[j]}} is {if (infinite) 'infinite' else 'beyond 1e150'} in
         {length(bad)} row{?s}, first in row {min(bad)}.",
        i = "Leave such rows out with {.arg subset}, or transform the variable in another way."
      ), class = "latentpanel_error_data", call = call)
    }
  }
}

#' Sort the rows of a cross-section by their values
#'
#' Rows that tie are alike in all that the fit uses, so any order of the data gives the same panel.
#'
#' @param values A list of variables.
#' @param rows An integer vector, the rows that are used.
#' @return `rows`, sorted.
#' @noRd
sort_by_values <- function(values, rows) {
  keys <- unlist(lapply(unname(values), column_list), recursive = FALSE)
  keys <- Filter(is_storable, keys)
  keys <- lapply(keys, function(key) if (is.character(key)) code_values(key)$code else unclass(key))
  sorted <- do.call(order, c(keys, method = "radix"))
  n <- length(sorted)
  if (length(rows) == n) sorted else sorted[tabulate(rows, n)[sorted] > 0L]
}

#' Was an argument given?
#'
#' @param expression The result of `substitute()` on the argument.
#' @return A flag: `FALSE` for `NULL` and for the empty name that stands for a missing argument.
#' @noRd
is_given <- function(expression) {
  !is.null(expression) && !(is.name(expression) && !nzchar(expression))
}
