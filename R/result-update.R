# Fitting a model again with some arguments changed.

#' Change a model and fit it again
#'
#' The new result uses the columns and the argument values that the old one kept, so it does not
#' matter whether the variables in the original call still exist. Only a change that needs another
#' column looks for the original data again, from where `update()` is called. If their rows have
#' been sorted since, they are matched to those that were fitted. If their values have changed, they
#' are used as they are, with a warning.
#'
#' If the fit chose among several numbers of groups, `update(fit, groups = )` with one of them takes
#' that solution without a new search. Bootstrap draws are not carried over.
#'
#' In a list of Lorenz maps each map is updated, and one subgroup's map stays that subgroup's.
#'
#' @param object A result of one of the package's estimators.
#' @param formula. A formula of changes, as in [stats::update.formula()], such as `. ~ . + x`. For
#'   [rc_bounds()] it applies to every equation, and a list of formulas replaces them.
#' @param ... Named arguments of the estimator, with their new values. `NULL` restores the
#'   default, except that `varying = NULL` and `index = NULL` keep their meaning.
#' @param evaluate A flag: `FALSE` returns the changed call instead. Like the call of [lm()], it
#'   names the user's variables, and so needs them.
#' @return A new result, or a call.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 2)
#' coef(update(fit, groups = 3))
#' coef(update(fit, . ~ . - lag_income, subset = year >= 1980))
#' @aliases update.latentpanel_fit
#' @export
update.latentpanel_result <- function(object, formula., ..., # nolint: object_name_linter.
                                      evaluate = TRUE) {
  update_result(check_fit(object), read_changes(environment(), parent.frame()))
}

#' What a call of `update()` asks for
#' @param frame The method's frame.
#' @param env The frame from which it was called.
#' @return A list: the `formula` or `NULL`; the other changes as `typed`; a function that gives
#'   their `values`, with `weights` and `subset` as one-sided formulas; `evaluate`, `env`, `call`.
#' @noRd
read_changes <- function(frame, env) {
  typed <- as.list(substitute(list(...), frame))[-1L]
  if (sum(nzchar(unique(names(typed)))) < length(typed)) {
    abort("The arguments to change must be named, each once.", "latentpanel_error_argument", frame)
  }
  depth <- frame_depth(frame)
  value <- function(name, i) {
    if (name %in% c("weights", "subset") && is.language(typed[[i]])) {
      return(new_formula(NULL, typed[[i]], typed_in(name, depth, env)))
    }
    eval(call("...elt", i), frame)
  }
  list(
    formula = if (!eval(quote(missing(formula.)), frame)) frame$formula., typed = typed,
    values = function() Map(value, as.character(names(typed)), seq_along(typed)),
    evaluate = check_flag(frame$evaluate, arg = "evaluate", call = frame), env = env, call = frame
  )
}

#' Where an argument was typed, if `lapply()` or a wrapper passed it on in its dots
#' @param name A string, the argument's name.
#' @param depth An integer, the number of the frame that received it.
#' @param env The frame from which that was called.
#' @return An environment.
#' @noRd
typed_in <- function(name, depth, env) {
  while (!name %in% names(sys.call(depth)) && isTRUE(frame_depth(env) < depth)) {
    depth <- frame_depth(env)
    env <- sys.frame(sys.parents()[depth])
  }
  env
}

#' Fit a result again
#' @param fit A result.
#' @param request A list from [read_changes()].
#' @return A result, or a call.
#' @noRd
update_result <- function(fit, request) {
  if (is.null(fit[["estimator"]])) {
    abort(c(
      "A {.cls {class(fit)[1L]}} is not a fitted model, so it can't be updated.",
      i = "Update the fit that it came from."
    ), class = "latentpanel_error_argument", call = request$call)
  }
  env <- new.env(parent = request$env)
  env[[fit$estimator]] <- get0(fit$estimator) %||% get(fit$estimator, env)
  changed <- full_names(request$typed, fit$estimator, env)
  formula <- fit[["formula"]] %||% fit$panel$formula
  formula <- update_formula(formula, request$formula, request$env, request$call)
  typed <- stats::setNames(request$typed, changed)
  typed$formula <- if (!is.null(request$formula)) formula
  call <- as.call(change_arguments(as.list(fit$call), typed))
  source <- fit$panel$source
  old <- list(formula = formula, data = source$data, index = fit$panel$index)
  old <- c(old[names(old) %in% names(formals(env[[fit$estimator]]))], source$arguments)
  old <- c(old, fit$arguments)
  if (!request$evaluate) {
    lost <- intersect(names(Filter(is_stand_in, as.list(call))), names(old))
    return(as.call(change_arguments(as.list(call), old[lost])))
  }

  values <- stats::setNames(request$values(), changed)
  same_panel <- is.null(request$formula) && !any(changed %in% panel_argument_names)
  result <- if (same_panel && length(values) > 0L) update_shortcut(fit, values)
  if (is.null(result)) {
    old <- with_needed_data(old, fit, values, request$env, request$call)
    result <- do.call(fit$estimator, change_arguments(old, values), envir = env)
  } else {
    result$arguments <- change_arguments(fit$arguments, values)
  }
  record <- function(result) {
    result$call <- slim_call(call)
    if (!"data" %in% changed) {
      result$panel$source$names <- union(source$names, result$panel$source$names)
    }
    result
  }
  if (inherits(result, "latentpanel_result")) {
    return(record(result))
  }
  `attributes<-`(lapply(result, record), attributes(result))
}

#' The names of changed arguments, as the estimator would match them
#' @param typed A named list of expressions.
#' @param estimator A string, the name of a function in the environment `env`.
#' @return A character vector.
#' @noRd
full_names <- function(typed, estimator, env) {
  known <- names(formals(env[[estimator]]))
  names <- as.character(names(typed))
  at <- pmatch(names, known)
  unknown <- !names %in% known & (is.na(at) | at > match("...", known))
  if (any(unknown)) {
    # The estimator refuses them in its own words, before it looks at anything else.
    do.call(estimator, typed[unknown], envir = env)
  }
  known[at]
}

#' Apply changes to a list of arguments
#'
#' `NULL` removes an argument, so that it takes its default, but `varying` and `index` mean
#' something by it.
#' @param arguments,changes Named lists.
#' @return A named list.
#' @noRd
change_arguments <- function(arguments, changes) {
  arguments[names(changes)] <- changes
  arguments[setdiff(names(Filter(is.null, changes)), c("varying", "index"))] <- NULL
  arguments
}

#' Put the user's data in the place of the kept columns, if an update needs more than those
#' @param arguments A named list, the arguments that give the old fit, but with the new formula.
#' @param fit A result.
#' @param values A named list of the changed arguments.
#' @param env The frame from which the user asked for the update.
#' @param call The frame or call to blame.
#' @return `arguments`.
#' @noRd
with_needed_data <- function(arguments, fit, values, env, call) {
  panel <- fit$panel
  if (!"data" %in% names(values)) {
    given <- c(arguments$formula, values)
    formulas <- Filter(function(x) inherits(x, "formula"), given)
    absent <- function(names) setdiff(unlist(names), c(".", names(arguments$data)))
    needed <- absent(lapply(formulas, function(formula) {
      names <- free_names(formula_variables(formula))$values
      names[must_be_columns(names, panel, environment(formula))]
    }))
    wanted <- intersect(absent(lapply(given, mentioned_names)), panel$source$names)
    envs <- c(env, lapply(formulas, environment))
    table <- if (length(c(needed, wanted)) > 0L) find_data(fit, envs)
    if (is.null(table)) {
      needed <- c(needed, intersect(wanted, unlist(lapply(
        values[intersect(names(values), panel_argument_names)], mentioned_names
      ))))
      return(if (length(needed) > 0L) abort_lost_column(needed[1L], panel, call) else arguments)
    }
    arguments$data <- table$data
    if (table$unchanged) {
      return(arguments)
    }
    warn(c(
      "{.code {table$arg}} has changed since the fit.",
      i = "The update needs {.var {union(needed, wanted)}}, so it uses the data as they are now."
    ), class = "latentpanel_warning_data")
  }
  # Values that were worked out for the old rows do not carry over.
  for (name in names(Filter(Negate(is.language), panel$source$arguments))) {
    arguments[name] <- list(fit$call[[name]])
  }
  arguments
}

#' The names in an argument's value that could be columns: in a function, or spelt as text
#' @noRd
mentioned_names <- function(value) {
  if (is_call_to(value, "~") && length(value) == 2L) {
    # As `weights` or `subset`, a variable may hold a formula, or the name of a column.
    held <- if (is.name(value[[2L]])) find_value(as.character(value[[2L]]), environment(value))
    return(if (is.language(held)) all.vars(held) else if (is.character(held)) held[1L])
  }
  if (is.character(value) && length(value) <= 50L) {
    parsed <- lapply(value, function(text) tryCatch(str2lang(text), error = function(error) NULL))
    return(c(value, unlist(lapply(parsed, all.vars))))
  }
  if (typeof(value) == "closure") c(all.names(body(value)), free_names(value)$strings)
}

#' An updated fit that needs no new estimation, if there is one
#' @param fit A `latentpanel_fit`.
#' @param changes A named list of the new values of arguments. None of them changes the data.
#' @return A fit, or `NULL`.
#' @noRd
update_shortcut <- function(fit, changes) {
  UseMethod("update_shortcut")
}

#' @export
update_shortcut.default <- function(fit, changes) {
  NULL
}
