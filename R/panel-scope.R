# Cutting formulas and functions loose from the environments in which they were written.

#' The names that an expression takes from outside itself
#'
#' @param expression An expression, or a function.
#' @return A list of character vectors: `values`, `functions`, and `elements`, which has the name
#'   `a` and the value `b` for each `a$b`, and the value `NA` for any other use of `a`.
#' @noRd
free_names <- function(expression) {
  elements <- functions <- character()
  note <- function(name, element, bound) {
    elements <<- c(elements, stats::setNames(element, name)[!name %in% bound])
  }
  visit <- function(x, bound) {
    if (is.name(x)) {
      note(as.character(x), NA_character_, bound)
    } else if (is_call_to(x, "function")) {
      inner <- c(bound, names(x[[2L]]), assigned_names(x[[3L]]))
      lapply(c(as.list(x[[2L]]), list(x[[3L]])), visit, inner)
    } else if (is_call_to(x, c("$", "@"))) {
      owner <- x[[2L]]
      if (is.name(owner)) note(as.character(owner), as.character(x[[3L]]), bound)
      if (!is.name(owner)) visit(owner, bound)
    } else if (is.call(x) && !is_call_to(x, c("::", ":::"))) {
      is_named <- is.name(x[[1L]])
      functions <<- c(functions, if (is_named) as.character(x[[1L]]))
      lapply(as.list(unclass(x))[seq_along(x) > is_named], visit, bound)
    }
  }
  if (is.function(expression)) {
    expression <- call("function", formals(expression), body(expression))
  }
  visit(expression, "")
  list(values = unique(names(elements)), functions = unique(functions), elements = elements)
}

#' The local variables of a function's body
#'
#' @param body An expression.
#' @return A character vector: the names that it assigns before it reads them.
#' @noRd
assigned_names <- function(body) {
  statements <- if (is_call_to(body, "{")) as.list(body)[-1L] else list(body)
  read <- local <- character()
  for (statement in statements) {
    assigns <- is_call_to(statement, c("<-", "=", "for")) && is.name(statement[[2L]])
    read <- c(read, all.vars(if (assigns) statement[[3L]] else statement))
    if (assigns) {
      local <- c(local, setdiff(as.character(statement[[2L]]), read))
    }
  }
  local
}

#' Look a name up, without failing on a missing argument
#'
#' @param name A string.
#' @param env An environment.
#' @param mode A string, as in [get0()].
#' @return The value, or `NULL` if there is none.
#' @noRd
find_value <- function(name, env, mode = "any") {
  tryCatch(get0(name, env, mode), error = function(error) NULL)
}

#' A formula or function whose environment holds only what it uses
#'
#' Functions of packages stay as they are, and so does any other object. A list is treated element
#' by element.
#'
#' @param x Any object.
#' @param columns A character vector of names that the data provide, and so are not looked for.
#' @param seen An environment that lists what has been treated, for what refers to itself.
#' @return An object like `x`.
#' @noRd
stand_alone <- function(x, columns = character(), seen = new.env()) {
  if (is.list(x) && !is.data.frame(x)) {
    return(`attributes<-`(lapply(unclass(x), stand_alone, columns, seen), attributes(x)))
  }
  is_users <- typeof(x) == "closure" && !isNamespace(environment(x))
  if (!is_users && !inherits(x, "formula")) {
    return(x)
  }
  known <- Position(function(other) identical(other, x), seen$originals)
  if (!is.na(known)) {
    return(seen$copies[[known]])
  }
  home <- environment(x) %||% globalenv()
  copy <- if (is_users) utils::removeSource(x) else x
  environment(copy) <- new.env(FALSE, if (is_users) lasting_parent(home) else globalenv())
  seen$originals <- c(seen$originals, list(x))
  seen$copies <- c(seen$copies, list(copy))
  used <- if (is_users) free_names(x) else formula_names(x, columns)
  copy_used(used, home, environment(copy), seen)
  copy
}

#' The environment behind a function that stands alone
#'
#' A function that a package made still needs the package's own functions.
#'
#' @param home The function's environment.
#' @return A namespace, or the global environment.
#' @noRd
lasting_parent <- function(home) {
  if (isNamespace(topenv(home))) topenv(home) else globalenv()
}

#' The names that a formula takes from its environment
#'
#' @param formula A formula.
#' @inheritParams stand_alone
#' @inherit free_names return
#' @noRd
formula_names <- function(formula, columns) {
  used <- free_names(formula_variables(formula))
  used$functions <- setdiff(used$functions, c("lag", "lead", "diff"))
  used$values <- setdiff(used$values, columns)
  used
}

#' The variables of a formula, as one flat call
#'
#' @param formula A formula, which may have a bar or a dot.
#' @return A call.
#' @noRd
formula_variables <- function(formula) {
  waiting <- as.list(unclass(formula))[-1L]
  variables <- list()
  while (length(waiting) > 0L) {
    is_operator <- vapply(waiting, is_call_to, NA, c("+", "|"))
    variables <- c(variables, waiting[!is_operator])
    waiting <- do.call(c, lapply(waiting[is_operator], function(x) as.list(x)[-1L]), quote = TRUE)
  }
  as.call(c(as.name("{"), variables))
}

#' Is this the object that base R or stats gives this name, and so always at hand?
#'
#' @param name A string.
#' @param value Any object.
#' @return A flag.
#' @noRd
is_standard <- function(name, value) {
  standard <- get0(name, asNamespace("stats"), inherits = FALSE) %||% baseenv()[[name]]
  !is.null(standard) && identical(value, standard)
}

#' Copy what some code uses from one environment to another
#'
#' @param used A list from [free_names()].
#' @param from,to Environments.
#' @inheritParams stand_alone
#' @return `to`.
#' @noRd
copy_used <- function(used, from, to, seen) {
  copy <- function(name, mode) {
    value <- find_value(name, from, mode)
    if (!exists(name, from) || is_standard(name, value)) {
      return()
    }
    elements <- used$elements[names(used$elements) == name]
    if (is.list(value) && !anyNA(elements) && all(elements %in% names(value))) {
      value <- .subset(value, unique(elements))
    }
    # A list, such as an earlier fit, may hold a formula that names the list itself.
    open <- seen$open
    if (is.list(value) && any(vapply(open, identical, NA, value))) {
      return()
    }
    seen$open <- c(open, list(value))
    assign(name, stand_alone(value, seen = seen), envir = to)
    seen$open <- open
  }
  lapply(setdiff(used$values, "..."), copy, "any")
  lapply(setdiff(used$functions, names(to)), copy, "function")
  to
}

#' A call without the data, functions and environments that `do.call()` puts in it
#'
#' @param call A call.
#' @return A call that is small, and prints briefly.
#' @noRd
slim_call <- function(call) {
  if (is.function(call[[1L]])) {
    home <- topenv()
    is_same <- function(name) identical(home[[name]], call[[1L]])
    call[[1L]] <- as.name(Find(is_same, getNamespaceExports(home), nomatch = "<function>"))
  }
  as.call(lapply(call, slim_argument))
}

#' One argument of a call, or a stand-in for it if it is large
#'
#' @param value An expression or a value.
#' @return An expression, or a short vector.
#' @noRd
slim_argument <- function(value) {
  if (inherits(value, "formula")) {
    return(as.call(as.list(unclass(value))))
  }
  is_small <- is.language(value) || is.null(value) || (is.atomic(value) && length(value) <= 50L)
  if (is_small) value else as.name(paste0("<", class(value)[1L], ">"))
}
