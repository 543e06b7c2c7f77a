# Which regressors have an average effect, and how the design changes with each.

#' The variables of a fit's formula, evaluated again on the columns that it kept
#' @param panel A list from `build_panel()`.
#' @return A list: `part` from `evaluate_formula()`, its `scope`; `matrix_at`, a function that makes
#'   the panel's model matrix, dropped columns included, from other values of the variables; and
#'   `is_column`, a function that tells whether an expression names a value for each row, in the
#'   data or outside them.
#' @noRd
formula_values <- function(panel) {
  recipe <- panel$source$recipe
  scope <- kept_scope(panel, NULL)
  part <- suppressWarnings(evaluate_formula(recipe$terms, scope))
  matrix_at <- function(values) {
    part$values <- values
    model_matrix(part, panel$row, recipe, NULL)$x
  }
  is_column <- function(expression) {
    (is.name(expression) || is_call_to(expression, c("$", "[[", "["))) && tryCatch(
      is.atomic(evaluate_variable(expression, part$env, scope)),
      error = function(error) FALSE
    )
  }
  list(part = part, scope = scope, matrix_at = matrix_at, is_column = is_column)
}

#' Replace the inputs of an expression
#'
#' An input is a column, or a lag, lead or difference, which counts as a regressor of its own. What
#' stands inside a summary such as `mean()` is a constant.
#' @param expression An expression.
#' @param is_column A function from `formula_values()`.
#' @param replace A function of an input that returns what is to stand in its place.
#' @return An expression.
#' @noRd
map_inputs <- function(expression, is_column, replace) {
  summaries <- c("mean", "median", "sd", "var", "min", "max", "sum", "quantile", "ave", "$", "[[")
  if (is_column(expression) || is_call_to(expression, c("lag", "lead", "diff"))) {
    return(replace(expression))
  }
  if (is.call(expression) && !is_call_to(expression, summaries)) {
    for (j in seq_along(expression)[-1L]) {
      if (is.language(expression[[j]])) {
        expression[[j]] <- map_inputs(expression[[j]], is_column, replace)
      }
    }
  }
  expression
}

#' The inputs of an expression
#' @inheritParams map_inputs
#' @return A list of expressions, named by their text.
#' @noRd
list_inputs <- function(expression, is_column) {
  inputs <- list()
  map_inputs(expression, is_column, function(input) inputs[[deparse1(input)]] <<- input)
  inputs
}

#' The regressors that have an average effect
#'
#' A variable of the formula is one, such as `log(income)`, or each level of it if it is a factor.
#' But if an input enters several numeric columns, as in `age + I(age^2)`, the input is.
#' @inheritParams formula_values
#' @return A named list of functions without arguments. Each returns a list of design matrices:
#'   `from` and `to` for a difference, or `change`, the derivative.
#' @noRd
effect_regressors <- function(panel) {
  frame <- formula_values(panel)
  values <- frame$part$values
  used <- which(rowSums(as.matrix(attr(frame$part$terms, "factors"))) > 0L)
  numeric <- used[vapply(values[used], is.numeric, NA)]
  inputs <- lapply(frame$part$expressions, list_inputs, frame$is_column)
  entries <- unlist(lapply(numeric, function(j) rep(names(inputs[[j]]), NCOL(values[[j]]))))
  shared <- unique(entries[duplicated(entries)])
  regressors <- Reduce(c, init = list(), lapply(unname(used), function(j) {
    if (!j %in% numeric) {
      return(level_regressors(frame, j, panel$source$recipe$levels[[names(values)[j]]]))
    }
    raw <- if (any(names(inputs[[j]]) %in% shared)) {
      lapply(inputs[[j]], input_regressor, frame, numeric, panel$row)
    }
    raw <- lapply(Filter(Negate(is.null), raw), structure, class = "input_regressor")
    if (length(raw) > 0L) raw else variable_regressors(frame, j, panel$row)
  }))
  # An input is listed with each variable that it enters. Other regressors only share a name.
  input <- vapply(regressors, inherits, NA, "input_regressor")
  regressors <- regressors[!(input & duplicated(paste(input, names(regressors))))]
  stats::setNames(regressors, make.unique(as.character(names(regressors))))
}

#' The regressors of a factor: each level against the first
#' @param frame A list from `formula_values()`.
#' @param j An integer scalar, the variable.
#' @param levels A character vector.
#' @inherit effect_regressors return
#' @noRd
level_regressors <- function(frame, j, levels) {
  values <- frame$part$values
  at <- function(level) frame$matrix_at(replace(values, j, list(rep(level, NROW(values[[j]])))))
  regressors <- lapply(levels[-1L], function(level) {
    function() list(from = at(levels[1L]), to = at(level))
  })
  stats::setNames(regressors, paste0(variable_label(frame, j), levels[-1L], recycle0 = TRUE))
}

#' A variable's name, as it appears among the coefficients
#' @inheritParams level_regressors
#' @return A string.
#' @noRd
variable_label <- function(frame, j) {
  rownames(attr(frame$part$terms, "factors"))[j]
}

#' Whether a regressor takes only the values 0 and 1
#' @param x A numeric vector.
#' @return A flag.
#' @noRd
is_dummy <- function(x) {
  all(x == 0 | x == 1)
}

#' The regressors of a numeric variable, one for each of its columns. The design is linear in each.
#' @inheritParams level_regressors
#' @param rows An integer vector, the user's rows that the panel has.
#' @inherit effect_regressors return
#' @noRd
variable_regressors <- function(frame, j, rows) {
  value <- frame$part$values[[j]]
  regressors <- lapply(seq_len(NCOL(value)), function(column) {
    at <- function(level) {
      if (is.matrix(value)) value[, column] <- level else value <- rep(level, length(value))
      frame$matrix_at(replace(frame$part$values, j, list(value)))
    }
    binary <- is_dummy(as.matrix(value)[rows, column])
    function() if (binary) list(from = at(0), to = at(1)) else list(change = at(1) - at(0))
  })
  suffixes <- if (NCOL(value) > 1L) colnames(value) %||% seq_len(ncol(value))
  stats::setNames(regressors, paste0(variable_label(frame, j), suffixes))
}

#' The regressor of an input that enters several columns
#' @param input An expression.
#' @inheritParams variable_regressors
#' @param variables An integer vector: the numeric variables, which are evaluated again.
#' @return A function as in `effect_regressors()`, or `NULL` if the input is not a numeric vector.
#' @noRd
input_regressor <- function(input, frame, variables, rows) {
  part <- frame$part
  value <- evaluate_variable(input, part$env, frame$scope)
  if (!is.numeric(value) || is.matrix(value)) {
    return(NULL)
  }
  calls <- as.list(attr(part$terms, "predvars"))[-1L]
  at <- function(changed) {
    env <- list2env(list(.input = rep_len(changed, length(value))), parent = part$env)
    swap <- function(other) if (identical(other, input)) quote(.input) else other
    for (j in variables) {
      call <- map_inputs(calls[[j]], frame$is_column, swap)
      part$values[[j]] <- suppressWarnings(evaluate_variable(call, env, frame$scope))
    }
    frame$matrix_at(part$values)
  }
  function() {
    if (is_dummy(value[rows])) {
      return(list(from = at(0), to = at(1)))
    }
    spread <- stats::sd(value[rows])
    width <- 1e-5 * ifelse(value == 0, spread, pmin(pmax(abs(value), 1e-3 * spread), spread))
    list(
      change = (at(value + width) - at(value - width)) / ((value + width) - (value - width))[rows]
    )
  }
}
