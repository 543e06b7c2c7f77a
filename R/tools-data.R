# A fit's data and variables as other packages see them. Those packages change one row at a time, on
# grids that are no panel, so each lag, lead or difference becomes a column of its own.

#' A fit's terms, with a name in place of each lag, lead and difference
#' @param fit A `latentpanel_fit`.
#' @return A list: `shifts`, the calls by the names of their columns; the `formula` in those names;
#'   and `terms`, the fit's own but for what they evaluate.
#' @noRd
flat_terms <- function(fit) {
  terms <- fit$panel$source$recipe$terms
  operators <- if (!fit$panel$cross_section) c("lag", "lead", "diff")
  shifts <- list()
  rewrite <- function(call) {
    if (!is.call(call) || !any(all.names(call) %in% operators)) {
      return(call)
    }
    if (!is_call_to(call, operators)) {
      return(as.call(c(call[[1L]], lapply(as.list(call)[-1L], rewrite))))
    }
    call <- match.call(function(x, ...) NULL, call, envir = emptyenv())
    steps <- if (length(call) == 3L) as.double(eval(call[[3L]], environment(terms)))
    if (length(steps) > 1L) {
      single <- lapply(steps, function(step) rewrite(`[[<-`(call, 3L, step)))
      return(as.call(c(quote(cbind), single)))
    }
    call <- as.call(c(call[[1L]], call[[2L]], steps))
    if (!any(vapply(shifts, identical, NA, call))) {
      words <- regmatches(deparse1(call), gregexpr("[[:alnum:]._]+", deparse1(call)))[[1L]]
      taken <- c(names(panel_data(fit$panel)), all.vars(terms), names(shifts))
      name <- make.unique(c(taken, paste(words, collapse = "_")))[length(taken) + 1L]
      shifts[[name]] <<- call
    }
    as.name(names(shifts)[vapply(shifts, identical, NA, call)])
  }
  formula <- stats::as.formula(rewrite(stats::formula(terms)), environment(terms))
  attr(terms, "predvars") <- rewrite(attr(terms, "predvars") %||% attr(terms, "variables"))
  list(shifts = shifts, formula = formula, terms = terms)
}

#' The rows that a `latentpanel_fit` used, with its lags, groups and weights as columns
#' @return A data frame, in the order of the data.
#' @noRd
flat_data <- function(fit) {
  panel <- fit$panel
  flat <- flat_terms(fit)
  scope <- kept_scope(panel, NULL)
  evaluate <- function(call) evaluate_variable(call, environment(flat$terms), scope)
  columns <- c(lapply(stats::setNames(nm = names(panel_data(panel))), function(name) {
    column <- panel_data(panel)[[name]]
    # An id may be a date or a 64-bit integer, which must keep its class to be found again.
    if (name %in% panel$index) column else plain_column(column)
  }), lapply(flat$shifts, evaluate))
  data <- take_rows(new_frame(columns, panel$n_data), sort.int(panel$row))
  data$.group <- augment_columns(fit)$.group[order(panel$row)]
  data$.weights <- panel$weights[order(panel$row)]
  droplevels(data)
}

#' A fit that predicts from the columns of `flat_data()`
#' @param fit A `latentpanel_fit`.
#' @param newdata A data frame, which must have them.
#' @noRd
flat_fit <- function(fit, newdata) {
  flat <- flat_terms(fit)
  absent <- setdiff(intersect(names(flat$shifts), all.vars(flat$formula[[3L]])), names(newdata))
  if (length(absent) > 0L) {
    abort(c(
      "{.arg newdata} needs the column{?s} {.field {absent}}: here each lag is a variable.",
      i = "Start from {.code insight::get_data(fit)}, which has {?it/them}.{cli::qty(absent)}"
    ), class = "latentpanel_error_data", call = NULL)
  }
  fit$panel$source$recipe$terms <- flat$terms
  # Time that is only a regressor may take values between the periods.
  if (!fit$panel$cross_section && !fit$panel$index[2L] %in% effect_keys(fit)) {
    fit$panel$index[2L] <- ""
  }
  fit
}

#' The columns by which a prediction finds its effects
#' @param fit A `latentpanel_fit`.
#' @return A character vector.
#' @noRd
effect_keys <- function(fit) {
  UseMethod("effect_keys")
}

#' @export
effect_keys.default <- function(fit) {
  index_keys(fit, groups_are_known(fit), identical(fit$settings$effects, "time"))
}

#' The columns of a `latentpanel_fit` that give a row's `group` and its `period` (flags)
#' @noRd
index_keys <- function(fit, group, period) {
  if (!fit$panel$cross_section) {
    fit$panel$index[c(group, period)]
  } else if (group) {
    if (groups_are_known(fit)) all.vars(fit$arguments$groups) else ".group"
  }
}

#' The variables of a `latentpanel_fit`, by what may be asked about them
#' @return A list of character vectors: `regressors`, whose effects are estimated; `dropped`, which
#'   enter a term that is not; `keys`, from `effect_keys()`; and `offsets`.
#' @noRd
variable_roles <- function(fit) {
  flat <- flat_terms(fit)
  columns <- c(names(panel_data(fit$panel)), names(flat$shifts))
  calls <- as.list(attr(flat$terms, "predvars"))[-1L]
  factors <- attr(flat$terms, "factors")
  names_in <- function(at) intersect(unlist(lapply(calls[at], all.vars)), columns)
  of_terms <- function(at) if (length(at) > 0L) names_in(rowSums(factors[, at, drop = FALSE]) > 0L)
  term <- fit$panel$assign[fit$map$column]
  lost <- term[is.na(fit$coefficients) & !is.na(term)]
  if (any(fit$panel$aliased)) {
    assign <- attr(stats::model.matrix(fit), "assign")
    lost <- assign[is.na(fit$coefficients)[seq_along(assign)]]
  }
  keys <- intersect(effect_keys(fit), c(columns, ".group"))
  dropped <- setdiff(of_terms(unique(lost)), keys)
  list(
    regressors = setdiff(of_terms(seq_along(fit$panel$term_labels)), c(dropped, keys)),
    dropped = dropped, keys = keys, offsets = names_in(attr(flat$terms, "offset"))
  )
}

#' Whether a `latentpanel_fit` has one outcome, and a mean that follows from its slopes
#' @noRd
has_one_mean <- function(fit) {
  NCOL(fit$panel$y) == 1L && inherits(fit[["family"]] %||% stats::gaussian(), "family")
}

#' Refuse a result that has no predictions for `tool` (a string) to work with
#' @param x A result.
#' @param predicts A flag: are predictions needed, and not only coefficients?
#' @return `x`, in the current format.
#' @noRd
need_tool_fit <- function(x, tool, predicts = TRUE) {
  if (!inherits(x, "latentpanel_fit")) {
    abort_no_method(c(
      "{tool} needs a regression, not a result of class {.cls {class(x)[1L]}}.",
      i = "Use {.fn tidy} for its estimates and {.fn confint} for their intervals. See
           {.code ?`latentpanel-tools`}."
    ), NULL)
  }
  fit <- check_fit(x, NULL)
  if (predicts && !has_one_mean(fit)) {
    abort_no_method(c(
      "{tool} needs the mean of one outcome, and this fit has
       {if (NCOL(fit$panel$y) > 1L) 'several outcomes' else 'a user-written likelihood'}.",
      i = "Use {.fn average_effects}, or test the coefficients with {.fn anova} or
           {.fn marginaleffects::hypotheses}."
    ), NULL)
  }
  fit
}

#' The innermost running call of some of a package's exported functions
#' @param package A string.
#' @param functions A character vector.
#' @return A list of its `name`, `frame` and `call`, and the frame of its `caller`; or `NULL`.
#' @noRd
running_call <- function(package, functions) {
  if (!isNamespaceLoaded(package)) {
    return(NULL)
  }
  wanted <- lapply(functions, getExportedValue, ns = package)
  for (i in rev(seq_len(sys.nframe()))) {
    found <- vapply(wanted, identical, NA, sys.function(i))
    if (any(found)) {
      return(list(
        name = functions[found], frame = sys.frame(i), call = sys.call(i),
        caller = sys.frame(sys.parents()[i])
      ))
    }
  }
}

# The methods of insight, through which marginaleffects and parameters read a model.

#' @exportS3Method insight::get_data
get_data.latentpanel_result <- function(x, ...) {
  # marginaleffects would hide an error here, so it is refused at its next step.
  if (!inherits(x, "latentpanel_fit") && !is.null(marginal_request())) {
    return(data.frame(row = 1L))
  }
  flat_data(need_tool_fit(x, "insight::get_data()", predicts = FALSE))
}

#' @exportS3Method insight::get_data
get_data.lorenz_maps <- get_data.latentpanel_result

#' @exportS3Method insight::find_formula
find_formula.latentpanel_fit <- function(x, ...) {
  formula <- flat_terms(check_fit(x))$formula
  structure(list(conditional = formula), class = c("insight_formula", "list"))
}

#' @exportS3Method insight::find_predictors
find_predictors.latentpanel_result <- function(x, flatten = FALSE, ...) {
  tool <- if (is.null(marginal_request())) "insight::find_predictors()" else "marginaleffects"
  roles <- variable_roles(need_tool_fit(x, tool, predicts = FALSE))
  parts <- list(
    conditional = as.character(roles$regressors), cluster = roles$keys,
    held = setdiff(c(roles$dropped, roles$offsets), roles$regressors)
  )
  if (flatten) unique(unlist(parts)) else c(parts[1L], Filter(length, parts[-1L]))
}

#' @exportS3Method insight::find_predictors
find_predictors.lorenz_maps <- find_predictors.latentpanel_result

# A typical value of these is then the most frequent one, and not their mean.
#' @exportS3Method insight::find_random
find_random.latentpanel_fit <- function(x, flatten = FALSE, ...) {
  keys <- variable_roles(check_fit(x))$keys
  if (length(keys) > 0L && !is.null(running_call("marginaleffects", "datagrid"))) {
    if (flatten) keys else list(random = keys)
  }
}

#' @exportS3Method insight::find_weights
find_weights.latentpanel_fit <- function(x, ...) {
  if (!is.null(check_fit(x)$panel$weights)) ".weights"
}

#' @exportS3Method insight::get_parameters
get_parameters.latentpanel_fit <- function(x, ...) {
  estimates <- stats::coef(x, complete = FALSE)
  data.frame(Parameter = as.character(names(estimates)), Estimate = unname(estimates))
}
