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
#' @param old A formula, or a list of them.
#' @param new A formula in which a dot stands for the same part of `old`, a list of formulas to take
#'   the place of `old`, or `NULL`.
#' @param env The environment of `new`, if it is given as a string.
#' @param call The frame or call to blame.
#' @return A formula, which sees the names that either of the two sees, or a list of them.
#' @noRd
update_formula <- function(old, new, env = parent.frame(), call = parent.frame()) {
  if (is.null(new) || (is.list(new) && !is.object(new))) {
    return(new %||% old)
  }
  if (is.list(old)) {
    return(lapply(old, update_formula, new, env, call))
  }
  new <- tryCatch(stats::as.formula(if (!is.list(new)) new else NA, env), error = function(error) {
    hint <- c(i = "Other arguments to change must be named.")
    abort_argument(new, "a formula such as `. ~ . + x`", "formula.", call, hint)
  })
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
