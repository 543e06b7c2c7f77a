# The formula, terms, model frame and model matrix that other packages get from a fit.

#' The variables of a fit
#'
#' These work from the columns that the fit kept, so they do not need the data. Rows are those that
#' were used, in the order of the data and under their row names.
#'
#' @param x,object,formula A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] or
#'   [tfe()].
#' @param data A data frame whose complete rows are wanted instead, or `NULL`.
#' @param ... Not used.
#' @return
#' * `formula()`: the formula, with any dot written out.
#' * `terms()` and `labels()`: the terms of the formula, without any instruments, and their labels.
#' * `model.frame()`: a data frame as for [lm()], with any offset, instruments and `(weights)`. Lags
#'   are taken within units.
#' * `model.matrix()`: a column for each coefficient, and so none for the effects. The column of a
#'   group's own slope is the regressor times the unit's membership of that group. With several
#'   outcomes the columns are those of one, and with a user's `loglik` they are the regressors.
#' * `case.names()` and `variable.names()`: the names of the rows and columns of that matrix.
#' @examples
#' fit <- gfe(democracy ~ lag(democracy) + lag_income, democracy, c("country", "year"), groups = 2)
#' head(model.frame(fit))
#' head(model.matrix(update(fit, varying = ~lag_income)))
#' @name latentpanel-frame
#' @importFrom stats terms model.frame model.matrix case.names variable.names
NULL

#' @rdname latentpanel-frame
#' @export
terms.latentpanel_result <- function(x, ...) {
  need_regression(x, "terms")$panel$source$recipe$terms
}

#' @rdname latentpanel-frame
#' @export
labels.latentpanel_result <- function(object, ...) {
  need_regression(object, "labels")$panel$term_labels
}

#' @rdname latentpanel-frame
#' @export
model.frame.latentpanel_result <- function(formula, data = NULL, ...) {
  warn_dots_unused()
  panel <- need_regression(formula, "model.frame")$panel
  recipe <- panel$source$recipe
  if (!is.null(data)) {
    table <- read_table(data, "data", environment())
    index <- place_new_rows(panel, table, NULL, environment())$index
  }
  scope <- if (is.null(data)) kept_scope(panel, NULL) else new_scope(table, index, NULL, TRUE)
  parts <- lapply(c(list(recipe$terms), recipe$instruments["terms"]), evaluate_formula, scope)
  values <- part_values(parts)
  frame <- new_frame(values[!duplicated(names(values))], scope$table$n)
  rows <- if (is.null(data)) sort.int(panel$row) else which(stats::complete.cases(frame))
  frame <- droplevels(take_rows(frame, rows))
  if (is.null(data) && !is.null(panel$weights)) {
    frame[["(weights)"]] <- panel$weights[order(panel$row)]
  }
  structure(
    frame,
    row.names = attr(structure(list(), row.names = scope$table$row_names), "row.names")[rows],
    terms = structure(recipe$terms, dataClasses = vapply(frame, stats::.MFclass, "")),
    na.action = if (is.null(data)) panel[["omitted"]]
  )
}

#' @rdname latentpanel-frame
#' @export
model.matrix.latentpanel_result <- function(object, ...) {
  check_dots_empty()
  fit <- need_regression(object, "model.matrix")
  panel <- fit$panel
  recipe <- panel$source$recipe
  design <- if (any(panel$aliased)) {
    model_matrix(evaluate_formula(recipe$terms, kept_scope(panel, NULL)), panel$row, recipe, NULL)
  } else {
    panel
  }
  map <- if (has_own_parameters(fit)) coef_map(logical(ncol(design$x))) else fit$map
  map <- map[map$outcome == 1L, ]
  x <- design$x[, map$regressor, drop = FALSE]
  for (j in which(!is.na(map$group))) {
    g <- map$group[j]
    share <- if (is.matrix(fit[["membership"]])) fit$membership[, g] else fit[["group"]] == g
    x[, j] <- x[, j] * share[panel$unit]
    colnames(x)[j] <- group_coef_names(colnames(x)[j], group_labels(fit)[g])
  }
  colnames(x) <- make.unique(as.character(colnames(x)))
  structure(by_row(panel, x), assign = design$assign[map$regressor], contrasts = recipe$contrasts)
}

#' @rdname latentpanel-frame
#' @export
case.names.latentpanel_result <- function(object, ...) {
  panel <- need_regression(object, "case.names")$panel
  names(by_row(panel, panel$unit))
}

#' @rdname latentpanel-frame
#' @export
variable.names.latentpanel_result <- function(object, ...) {
  colnames(stats::model.matrix(need_regression(object, "variable.names")))
}

#' Are the coefficients of a `latentpanel_fit` a user's parameters, and not slopes on regressors?
#' @noRd
has_own_parameters <- function(fit) {
  any(is.na(fit$map$column) & !is.na(fit$map$slope))
}

# stats::expand.model.frame(), which serves sandwich's `cluster = ~ column`, evaluates the name of
# the data in the formula's environment. There it gives the user's data if a caller still has them
# with the same values, and otherwise the kept columns.
#' @rdname latentpanel-frame
#' @export
formula.latentpanel_result <- function(x, ...) {
  x <- need_regression(x, "formula", is.list(x[["panel"]]))
  formula <- x$panel$formula
  if (is.name(x$call$data)) {
    environment(formula) <- new.env(parent = environment(formula))
    delayedAssign(as.character(x$call$data), callers_data(x), assign.env = environment(formula))
  }
  formula
}

#' The data of a result, from any frame that has them unchanged, or else its kept columns
#' @noRd
callers_data <- function(fit) {
  holds <- function(frame) exists(as.character(fit$call$data), frame, inherits = FALSE)
  found <- find_data(fit, Filter(holds, c(rev(sys.frames()), globalenv())))
  if (isTRUE(found$unchanged)) found$data else panel_data(fit$panel)
}
