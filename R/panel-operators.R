# Other packages' lags, differences and unit means. They get plain columns here, so they would run
# across units without a word.

# By package: those that follow the order of the rows, and those that take means. The `scales` are
# by unit only for an indexed series, and are sound for any other.
foreign_operators <- list(
  base = list(shifts = c("diff", "diff.default")),
  stats = list(shifts = "lag"),
  dplyr = list(shifts = c("lag", "lead")),
  data.table = list(shifts = "shift"),
  fixest = list(shifts = c("l", "f", "d", "lag_fml")),
  plm = list(shifts = "lead", means = c("Within", "Between", "between", "Sum")),
  collapse = list(
    shifts = c("L", "F", "D", "Dlog", "G", "flag", "fdiff", "fgrowth", "fcumsum"),
    means = c("W", "B", "HDW", "HDB", "fwithin", "fbetween", "fhdwithin", "fhdbetween"),
    scales = c("STD", "fscale")
  )
)

#' The function that a call names, or `NULL` if it can't be found without running the user's code
#' @noRd
called_function <- function(expression, env) {
  head <- expression[[1L]]
  while (is_call_to(head, "(")) head <- head[[2L]]
  if (is.name(head)) {
    return(find_value(as.character(head), env, "function"))
  }
  if (is.function(head) || is_call_to(head, c("::", ":::", "$", "[[", "function"))) {
    tryCatch(eval(head, env), error = function(error) NULL)
  }
}

#' Which kind of the `foreign_operators` a call is to, under whatever name
#'
#' @param expression A call.
#' @param fun The result of [called_function()].
#' @return A string, or `NULL`.
#' @noRd
operator_kind <- function(expression, fun) {
  if (is.primitive(fun)) {
    return(NULL)
  }
  home <- if (is.function(fun)) environment(fun)
  kinds <- if (isNamespace(home)) foreign_operators[[getNamespaceName(home)]]
  is_fun <- function(name) identical(home[[name]], fun)
  kind <- Find(function(kind) any(vapply(kinds[[kind]], is_fun, NA)), names(kinds))
  head <- expression[[1L]]
  name <- if (is_call_to(head, c("::", ":::"))) head[[3L]] else if (isNamespace(home)) head
  usual <- c("lag", "lead", "diff", "shift", "flag", "fdiff", "Lag", "Lead", "difference", "Delt")
  kind %||% if (is.name(name) && as.character(name) %in% usual) "shifts"
}

#' Find a call to an operator that does not know the panel
#'
#' collapse's operators know it if they are given the unit and the time, and a mean if it is given
#' its groups. A function of the user's is searched too, unless it is given the unit.
#'
#' @inheritParams evaluate_variable
#' @param inside A list of the user's functions that the search has entered, the latest first. In
#'   one, only an operator on an argument counts, so that `diff(range(x))` does not.
#' @return A list of the `call` and its `kind`, or `NULL`.
#' @noRd
find_operator <- function(expression, env, scope, inside = list()) {
  # A function made within the user's is most often applied to each unit in turn.
  if (!is.call(expression) || (length(inside) > 0L && is_call_to(expression, "function"))) {
    return(NULL)
  }
  expression <- direct_call(expression)
  arguments <- as.list(expression)[-1L]
  is_ours <- length(inside) == 0L && is_call_to(expression, names(scope$functions))
  fun <- if (!is_ours) called_function(expression, env)
  kind <- if (!is_ours) operator_kind(expression, fun)
  if (is_misled(kind, arguments, fun, scope, inside)) {
    return(list(call = expression, kind = kind))
  }
  enter <- is_unseen_wrapper(fun, inside) && !any(scope$index$names[1L] %in% all.vars(expression))
  found <- c(
    lapply(arguments, find_operator, env, scope, inside),
    if (enter) list(find_operator(body(fun), environment(fun), scope, c(fun, inside)))
  )
  Find(Negate(is.null), found)
}

#' `do.call(f, list(x))` as `f(x)`, and any other call as it is
#' @noRd
direct_call <- function(expression) {
  if (!is_call_to(expression, "do.call") || length(expression) != 3L ||
        !is_call_to(expression[[3L]], "list")) {
    return(expression)
  }
  head <- expression[[2L]]
  as.call(c(if (is.character(head)) as.name(head) else head, as.list(expression[[3L]])[-1L]))
}

#' Is `fun` a function of the user's that is not in the list `inside`?
#' @noRd
is_unseen_wrapper <- function(fun, inside) {
  typeof(fun) == "closure" && !isNamespace(environment(fun)) &&
    !any(vapply(inside, identical, NA, fun))
}

#' Would `fun`, of a `kind` (a string or `NULL`), with these `arguments`, ignore units?
#' @inheritParams find_operator
#' @noRd
is_misled <- function(kind, arguments, fun, scope, inside) {
  if (is.null(kind)) {
    return(FALSE)
  }
  known <- names(scope$table$columns)
  if (length(inside) > 0L) {
    known <- names(formals(inside[[1L]]))
    if (is.null(scope$index) || !any(as.character(arguments[1L]) %in% known)) {
      return(FALSE)
    }
  }
  n_given <- length(intersect(unlist(lapply(arguments[-1L], all.vars)), known))
  takes_index <- is.function(fun) && environmentName(environment(fun)) == "collapse"
  switch(kind,
    shifts = !takes_index || n_given < 2L,
    means = n_given == 0L && !is.null(scope$index),
    scales = n_given == 0L && !is.null(scope$table$index)
  )
}

#' Refuse an expression in which [find_operator()] finds one
#' @noRd
check_own_operators <- function(expression, env, scope) {
  found <- find_operator(expression, env, scope)
  if (!is.null(found)) {
    abort(c(
      "{.code {deparse1(found$call[[1L]])}()} does not know the panel's units and periods.",
      x = "The model has {.code {deparse1(expression)}}.",
      i = if (found$kind == "shifts") {
        "Write plain {.fn lag}, {.fn lead} or {.fn diff} in the formula itself: there they work
         within each unit."
      } else {
        "Give it the unit, or write a unit's mean as {.code ave(x, {scope$index$names[1L]})}."
      }
    ), class = "latentpanel_error_formula", call = scope$call)
  }
}
