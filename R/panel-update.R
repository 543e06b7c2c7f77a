# What a fit keeps of its data, and how it is fitted again from that.

#' What a panel needs to be built again, or applied to new data
#'
#' @param panel A panel that is being built.
#' @param parts A list from [evaluate_parts()].
#' @param arguments A named list of results of [evaluate_argument()].
#' @param scope A list from [new_scope()].
#' @param outcome A string, as in [build_panel()].
#' @return A list: `data` (the columns used, on all of the user's rows), `names` (of all the user's
#'   columns), `arguments` (`weights` and `subset`, as expressions of the kept columns or else as
#'   values), the `recipe` of [build_design()], `outcome`, `periods` and `text_units`.
#' @noRd
panel_source <- function(panel, parts, arguments, scope, outcome) {
  names <- names(scope$table$columns)
  arguments <- lapply(arguments, function(given) {
    used <- free_names(given$expression)
    others <- setdiff(used$functions, c("lag", "lead", names(baseenv())))
    own <- all(used$values %in% names) && length(others) == 0L
    if (own) given$expression else given$value
  })
  formulas <- c(parts[c("model", "instruments")], parts$extras, parts$designs)
  used <- c(
    panel$index, names(panel$columns),
    unlist(lapply(formulas, function(part) all.vars(part$terms))),
    unlist(lapply(Filter(is.language, arguments), all.vars))
  )
  recipe <- panel$recipe
  environment(recipe$terms) <- environment(panel$formula)
  if (!is.null(recipe$instruments)) {
    environment(recipe$instruments$terms) <- environment(panel$formula)
  }
  list(
    data = keep_columns(scope$table, used), names = names, arguments = arguments, recipe = recipe,
    outcome = outcome, periods = scope$index$periods[c("raw", "labels")],
    text_units = is.character(scope$index$units$values)
  )
}

#' Change a model's formula, as `update()` does, with or without a bar
#'
#' @param old A formula.
#' @param new A formula in which a dot stands for the same part of `old`, or `NULL`.
#' @param env The environment of `new`, if it is given as a string.
#' @return A formula, which sees the names that either of the two sees.
#' @noRd
update_formula <- function(old, new, env = parent.frame()) {
  if (is.null(new)) {
    return(old)
  }
  new <- stats::as.formula(new, env)
  changed <- if (is.null(formula_sides(old)$bar) && is.null(formula_sides(new)$bar)) {
    stats::update.formula(old, new)
  } else {
    stats::formula(stats::update(Formula::as.Formula(old), new))
  }
  kept <- as.list(environment(old), all.names = TRUE)
  typed <- intersect(names(kept), all.names(new))
  kept[typed[vapply(typed, exists, NA, environment(new))]] <- NULL
  environment(changed) <- list2env(kept, parent = environment(new))
  changed
}

#' The arguments that describe the data, for fitting a model again
#'
#' The kept columns serve, unless the changes need one that the fit lacks. Only then are the user's
#' data looked for.
#'
#' @param panel A panel from [build_panel()].
#' @param call The call that made the fit.
#' @param formula A formula for [update_formula()], or `NULL`.
#' @param changes A named list of the unevaluated arguments to change.
#' @param env The frame from which the user asked for the update.
#' @return A list for `do.call(envir = env)`: `formula`, `data`, `index`, and `weights` and `subset`
#'   if there are any. Those among `changes` are already in place.
#' @noRd
panel_arguments <- function(panel, call, formula = NULL, changes = list(), env = parent.frame(2L)) {
  source <- panel$source
  if ("formula" %in% names(changes)) {
    formula <- eval(changes$formula, env)
  }
  formula <- update_formula(panel$formula, formula, env)
  arguments <- c(list(formula = formula, data = source$data, index = panel$index), source$arguments)
  if ("data" %in% names(changes)) {
    # Values that were worked out for the old rows do not carry over.
    for (name in names(Filter(Negate(is.language), source$arguments))) {
      arguments[name] <- list(call[[name]])
    }
  } else {
    needed <- needed_columns(arguments$formula, changes, source$names, env)
    absent <- setdiff(needed, names(source$data))
    if (length(absent) > 0L) {
      arguments$data <- data_for_update(panel, absent, call$data, env)
    }
  }
  replaced <- intersect(names(changes), c("data", "index", "weights", "subset"))
  arguments[replaced] <- changes[replaced]
  arguments
}

#' The columns that an update refers to
#'
#' @param formula A formula.
#' @param known A character vector, the names of the columns that the user's data had.
#' @inheritParams panel_arguments
#' @return A character vector: those among `known`, and names that can be nothing but a column.
#' @noRd
needed_columns <- function(formula, changes, known, env) {
  in_data <- names(changes) %in% c("weights", "subset")
  given <- lapply(changes, function(change) {
    if (is.name(change)) find_value(as.character(change), env) else change
  })
  formulas <- Filter(function(value) is_call_to(value, "~"), given)
  free <- function(expression, where) {
    names <- setdiff(free_names(expression)$values, ".")
    names[names %in% known | !vapply(names, exists, NA, where)]
  }
  unique(c(
    free(formula_variables(formula), environment(formula)),
    unlist(lapply(c(formulas, changes[in_data]), free, env)),
    unlist(Filter(function(value) is.character(value) && length(value) == 1L, given[in_data])),
    if ("index" %in% names(changes)) intersect(as.character(eval(changes$index, env)), known)
  ))
}

#' Look for the user's data, when an update needs columns that the fit has not kept
#'
#' @param panel A panel from [build_panel()].
#' @param absent A character vector of column names.
#' @param expression The expression that gave the data.
#' @param env The frame in which to evaluate it.
#' @return A data frame: the user's data as they are now, which must have those columns.
#' @noRd
data_for_update <- function(panel, absent, expression, env) {
  data <- tryCatch(eval(expression, env), error = function(error) NULL)
  if (!is.data.frame(data)) {
    abort(c(
      "The fit has not kept the column {.var {absent[1L]}}, and its data can't be found.",
      suggest_name(absent[1L], setdiff(panel$source$names, absent)),
      i = "Pass them again, as in {.code update(fit, ..., data = )}."
    ), class = "latentpanel_error_column", call = NULL)
  }
  table <- read_table(data, "data", NULL)
  kept <- panel$source$data
  same <- function(name) identical(table$columns[[name]], .subset2(kept, name))
  changed <- names(kept)[!vapply(names(kept), same, NA)]
  if (length(changed) > 0L) {
    warn(c(
      "{.code {deparse1(expression)}} has changed since the fit, in {.var {changed}}.",
      i = "The update needs {.var {absent}}, so it uses the data as they are now."
    ), class = "latentpanel_warning_data")
  }
  data
}
