# From evaluated variables to the outcome, the offset and the model matrix.

#' The outcome and model matrix of a formula, on chosen rows
#'
#' @param part A list from [evaluate_formula()].
#' @param rows An integer vector of the user's rows.
#' @param outcome A string, as in [build_panel()].
#' @param scope A list from [new_scope()].
#' @param recipe The `recipe` of an earlier design whose factor levels are to be used, or `NULL`.
#' @return A list: `y`, `outcome_name`, `x`, `assign`, `term_labels`, `intercept`, `offset`, `lags`,
#'   and the `recipe` that makes the same columns from new data.
#' @noRd
build_design <- function(part, rows, outcome, scope, recipe = NULL) {
  terms <- part$terms
  labels <- attr(terms, "term.labels")
  if (part$has_outcome && length(labels) > 0L && any(attr(terms, "factors")[1L, ] > 0L)) {
    abort(
      "The outcome {.var {names(part$values)[1L]}} is also among the regressors.",
      class = "latentpanel_error_formula", call = scope$call
    )
  }
  binary <- outcome %in% c("binary", "binomial")
  response <- if (part$has_outcome) part$values[[1L]]
  matrix <- model_matrix(part, rows, recipe, scope$call)
  offsets <- lapply(attr(terms, "offset"), function(j) {
    as.vector(numeric_rows(part$values[j], rows, "The offset", scope$call))
  })
  list(
    y = if (part$has_outcome) outcome_values(part, rows, outcome, recipe, scope$call),
    outcome_name = if (part$has_outcome) names(part$values)[1L],
    x = matrix$x, assign = matrix$assign, term_labels = labels,
    intercept = attr(terms, "intercept") == 1L, offset = Reduce(`+`, offsets),
    lags = describe_lags(part, matrix$assign, names(scope$table$columns)),
    recipe = list(
      terms = terms, levels = matrix$levels, contrasts = matrix$contrasts,
      outcome_levels = if (binary && is_categorical(response)) levels(factor(response[rows]))
    )
  )
}

#' Rows of a variable that must be numeric
#'
#' @param variable A named list of one variable.
#' @param rows An integer vector.
#' @param role A string that starts the error message, such as "The outcome".
#' @param call The frame or call to blame.
#' @return A double matrix, without names.
#' @noRd
numeric_rows <- function(variable, rows, role, call) {
  value <- variable[[1L]]
  if (is_categorical(value)) {
    abort(c(
      "{role} {.var {names(variable)}} must be numeric.",
      x = "It has values such as {.val {as.character(value[rows[1L]])}}."
    ), class = "latentpanel_error_data", call = call)
  }
  .Call(ffi_panel_gather, column_list(value), rows)
}

#' The outcome on chosen rows
#'
#' @inheritParams build_design
#' @param call The frame or call to blame.
#' @return A double vector or, if `outcome` is `"matrix"`, a matrix with named columns.
#' @noRd
outcome_values <- function(part, rows, outcome, recipe, call) {
  variable <- part$values[1L]
  value <- variable[[1L]]
  if (outcome %in% c("binary", "binomial") && is_categorical(value)) {
    levels <- recipe$outcome_levels %||% levels(factor(value[rows]))
    if (length(levels) <= 2L) {
      return(match(as.character(value[rows]), levels) - 1)
    }
  }
  y <- numeric_rows(variable, rows, "The outcome", call)
  if (outcome == "matrix") {
    colnames(y) <- outcome_names(part$expressions[[1L]], value)
  } else if (ncol(y) == 1L) {
    dim(y) <- NULL
  } else if (outcome == "binomial" && ncol(y) == 2L) {
    y <- y[, 1L] / rowSums(y)
  } else {
    abort(c(
      "The outcome {.var {names(variable)}} must be one column, not {ncol(y)}.",
      i = "Only {.fn fcm_reg} takes several outcomes. Successes and failures need
           {.fn gfe_twostep} with a binomial family."
    ), class = "latentpanel_error_formula", call = call)
  }
  y
}

#' A name for each column of the outcome
#'
#' @param expression An expression, the outcome.
#' @param value A vector or matrix, its value.
#' @return A character vector without repeats.
#' @noRd
outcome_names <- function(expression, value) {
  width <- NCOL(value)
  written <- if (is_call_to(expression, "cbind") && length(expression) == width + 1L) {
    vapply(as.list(expression)[-1L], deparse1, "", USE.NAMES = FALSE)
  } else {
    paste0(deparse1(expression), if (width > 1L) seq_len(width))
  }
  given <- colnames(value) %||% character(width)
  make.unique(ifelse(nzchar(given), given, written))
}

#' The model matrix on chosen rows, as `lm()` makes it but without the intercept
#'
#' @inheritParams outcome_values
#' @return A list: `x`, `assign`, and the `levels` and `contrasts` of its factors.
#' @noRd
model_matrix <- function(part, rows, recipe, call) {
  labels <- attr(part$terms, "term.labels")
  factors <- attr(part$terms, "factors")
  members <- lapply(seq_along(labels), function(term) which(factors[, term] > 0L))
  plain <- vapply(part$values, function(value) is.numeric(value) && !is.matrix(value), NA)
  if (all(lengths(members) == 1L) && all(plain[unlist(members)])) {
    check_memory(8 * length(rows) * length(labels), "The model matrix", call = call)
    x <- .Call(ffi_panel_gather, part$values[unlist(members)], rows)
    dimnames(x) <- list(NULL, labels)
    return(list(x = x, assign = seq_along(labels)))
  }

  if (anyDuplicated(names(part$values))) {
    abort(c(
      "{.var {names(part$values)[anyDuplicated(names(part$values))]}} is both a column and a call.",
      i = "Rename the column."
    ), class = "latentpanel_error_formula", call = call)
  }
  used <- seq_along(part$values) %in% unlist(members)
  frame <- Map(function(value, name, is_used) {
    if (is_used) regressor_rows(value, rows, recipe$levels[[name]]) else numeric(length(rows))
  }, part$values, names(part$values), used)
  widths <- vapply(frame, function(value) max(nlevels(value), NCOL(value)), 1)
  check_design_size(vapply(members, function(j) prod(widths[j]), 1), labels, length(rows), call)
  for (name in names(recipe$contrasts)) {
    attr(frame[[name]], "contrasts") <- recipe$contrasts[[name]]
  }
  frame <- structure(new_frame(frame, length(rows)), terms = part$terms)
  full <- stats::model.matrix(part$terms, frame)
  assign <- attr(full, "assign")
  columns <- make.unique(colnames(full)[assign > 0L])
  dimnames(full) <- NULL
  x <- full[, assign > 0L, drop = FALSE]
  dimnames(x) <- list(NULL, columns)
  list(
    x = x, assign = assign[assign > 0L], levels = lapply(Filter(is.factor, as.list(frame)), levels),
    contrasts = attr(full, "contrasts")
  )
}

#' A regressor on chosen rows, with text and logical values as factors
#'
#' @param value A vector, factor or matrix.
#' @param rows An integer vector.
#' @param levels A character vector of levels to use, or `NULL` for those that occur.
#' @return A numeric vector or matrix, or a factor.
#' @noRd
regressor_rows <- function(value, rows, levels) {
  value <- take_rows(value, rows)
  if (is.matrix(value) || !(is_categorical(value) || is.logical(value))) {
    return(unclass(value))
  }
  if (!is.null(levels) || is.logical(value)) {
    value <- factor(value, levels %||% c("FALSE", "TRUE"))
  } else if (!is.factor(value) || any(tabulate(value, nlevels(value)) == 0L)) {
    value <- factor(value)
  }
  if (nlevels(value) == 1L) {
    # A column of ones, which is then dropped by name like any other constant.
    attr(value, "contrasts") <- matrix(1, dimnames = list(levels(value), levels(value)))
  }
  value
}

#' Refuse a model matrix that is too large
#'
#' @param widths A double vector, at most how many columns each term has.
#' @param labels A character vector, the terms.
#' @param n_rows A number.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_design_size <- function(widths, labels, n_rows, call) {
  # The matrix is copied once, and R makes a square matrix of contrasts for each factor.
  check_memory(
    16 * n_rows * sum(widths) + 8 * max(widths)^2, "The model matrix",
    sprintf("The term `%s` has %s columns.", labels[which.max(widths)], format_count(max(widths))),
    call = call
  )
}
