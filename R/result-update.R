# Fitting a model again with some arguments changed.

#' Change a model and fit it again
#'
#' The new fit uses the columns and the argument values that the old one kept, so it does not
#' matter whether the variables in the original call still exist. Only a change that needs another
#' column looks for the original data again, from where `update()` is called.
#'
#' If the fit chose among several numbers of groups, `update(fit, groups = )` with one of them takes
#' that solution without a new search. Bootstrap draws are not carried over.
#'
#' @param object A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] or [tfe()].
#' @param formula. A formula of changes, as in [stats::update.formula()], such as `. ~ . + x`.
#' @param ... Named arguments of the estimator, with their new values. `NULL` restores the
#'   default, except that `varying = NULL` keeps its meaning.
#' @param evaluate A flag: `FALSE` returns the changed call instead.
#' @return A new fit, or a call.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 2)
#' coef(update(fit, groups = 3))
#' coef(update(fit, . ~ . - lag_income, subset = year >= 1980))
#' @export
update.latentpanel_fit <- function(object, formula., ..., # nolint: object_name_linter.
                                   evaluate = TRUE) {
  object <- check_fit(object)
  env <- parent.frame()
  changes <- as.list(substitute(list(...)))[-1L]
  if (sum(nzchar(names(changes))) < length(changes)) {
    abort("The arguments to change must be named.", class = "latentpanel_error_argument")
  }
  formula <- if (!missing(formula.)) update_formula(object$panel$formula, formula., env)
  call <- update_call(object$call, c(changes, list(formula = formula)[!is.null(formula)]))
  if (!check_flag(evaluate)) {
    return(call)
  }
  own <- which(!names(changes) %in% panel_argument_names)
  values <- stats::setNames(lapply(own, function(i) ...elt(i)), names(changes)[own])
  arguments <- object$arguments
  arguments[names(values)] <- values
  arguments <- drop_null_arguments(arguments)

  same_panel <- is.null(formula) && length(values) == length(changes)
  fit <- if (same_panel && length(values) > 0L) update_shortcut(object, values)
  if (is.null(fit)) {
    changes[names(values)] <- values
    data <- panel_arguments(object$panel, object$call, formula, changes, env)
    data <- data[intersect(names(data), names(formals(object$estimator)))]
    runner <- new.env(parent = env)
    runner[[object$estimator]] <- get(object$estimator)
    fit <- do.call(object$estimator, c(data, arguments), envir = runner)
  } else {
    fit$arguments <- lapply(arguments, detach_argument, names(panel_data(object$panel)))
  }
  fit$call <- call
  fit
}

#' Remove the arguments that are `NULL`, so that they take their defaults
#'
#' `varying = NULL` stays: it says that no term varies, which need not be the default.
#' @param arguments A named list.
#' @return A named list.
#' @noRd
drop_null_arguments <- function(arguments) {
  arguments[!vapply(arguments, is.null, NA) | names(arguments) %in% "varying"]
}

#' Apply changes to a call
#' @param call A call with named arguments.
#' @param changes A named list of expressions. `NULL` removes an argument.
#' @return A call.
#' @noRd
update_call <- function(call, changes) {
  parts <- as.list(call)
  parts[names(changes)] <- changes
  slim_call(as.call(drop_null_arguments(parts)))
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
