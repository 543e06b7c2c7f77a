# Cutting formulas and functions loose from the environments in which they were written.

#' The names that an expression takes from outside itself
#'
#' @param expression An expression, or a function.
#' @return A list of character vectors: `values`, `functions`, `strings`, and `elements`, which has
#'   the name `a` and the value `b` for each `a$b`, and the value `NA` for any other use of `a`.
#' @noRd
free_names <- function(expression) {
  elements <- functions <- strings <- character()
  note <- function(name, element, bound) {
    elements <<- c(elements, stats::setNames(element, name)[!name %in% bound])
  }
  visit <- function(x, bound) {
    if (is.name(x)) {
      note(as.character(x), NA_character_, bound)
    } else if (is.character(x)) {
      strings <<- c(strings, x)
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
  list(
    values = unique(names(elements)), functions = unique(functions), strings = strings,
    elements = elements
  )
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

#' A copy of a formula or function whose environment holds only what it uses
#'
#' This is for the copy that a result stores: a name that is put together at run time cannot be
#' seen, so estimate with the original. Functions of packages stay as they are, and so does any
#' other object. A list is treated element by element.
#'
#' @param x Any object.
#' @param columns A character vector of names that the data provide, and so are not looked for.
#' @param seen An environment that lists the environments met so far, and their copies.
#' @return An object like `x`.
#' @noRd
stand_alone <- function(x, columns = character(), seen = new.env()) {
  if (is.data.frame(x)) {
    return(`attr<-`(x, "terms", stand_alone(attr(x, "terms"), names(x), seen)))
  }
  if (is.list(x)) {
    return(`attributes<-`(lapply(unclass(x), stand_alone, columns, seen), attributes(x)))
  }
  if (inherits(x, "formula")) {
    used <- free_names(formula_variables(x))
    used$functions <- setdiff(used$functions, c("lag", "lead", "diff"))
    used$elements <- used$elements[!names(used$elements) %in% columns]
  } else if (typeof(x) == "closure" && !isNamespace(environment(x))) {
    x <- utils::removeSource(x)
    used <- free_names(x)
  } else {
    return(x)
  }
  home <- environment(x) %||% globalenv()
  environment(x) <- copy_used(add_spelt_names(used, home), home, seen)
  x
}

#' Add the names that code spells as strings, as in `do.call("f", ...)` or `get(name)`
#' @param used A list from [free_names()].
#' @param home The code's environment.
#' @return `used`.
#' @noRd
add_spelt_names <- function(used, home) {
  held <- lapply(unique(names(used$elements)), find_value, home)
  held <- Filter(function(value) is.character(value) && length(value) <= 50L, held)
  strings <- c(used$strings, unlist(held, use.names = FALSE))
  strings <- strings[!is.na(strings) & nchar(strings, "bytes") %in% 1:256]
  used$functions <- c(used$functions, strings)
  if (any(used$functions %in% c("get", "get0", "mget", "exists", "as.name", "as.symbol"))) {
    used$elements <- c(used$elements, stats::setNames(rep(NA, length(strings)), strings))
  }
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

#' Copy what some code uses from its environment
#'
#' An environment has one copy, which grows as more code is met. So functions that shared their
#' variables still do, and what refers to itself is copied once.
#' @inheritParams add_spelt_names
#' @inheritParams stand_alone
#' @return The copy of `home`.
#' @noRd
copy_used <- function(used, home, seen) {
  record <- Find(function(other) identical(other$home, home), seen$records)
  if (is.null(record)) {
    record <- list2env(list(home = home, copy = empty_copy(used, home), elements = list()))
    seen$records <- c(seen$records, record)
  }
  syntax <- c("{", "(", "<-", "if", "[", "[[", "+", "-", "*", "/", "^")
  functions <- setdiff(used$functions, c(names(used$elements), syntax))
  functions <- Filter(function(name) {
    value <- find_value(name, home, "function")
    !is.null(value) && !is_standard(name, value)
  }, functions)
  wanted <- c(used$elements, stats::setNames(rep(NA, length(functions)), functions))
  for (name in Filter(function(name) exists(name, home), setdiff(names(wanted), "..."))) {
    before <- record$elements[[name]]
    elements <- union(before, wanted[names(wanted) == name])
    mode <- if (name %in% functions) "function" else "any"
    if (length(elements) == length(before)) next
    value <- find_value(name, home, mode)
    if (is_standard(name, value)) next
    record$elements[[name]] <- elements
    copy <- copy_value(value, elements, seen)
    # A nested call may have copied more of the same object in the meantime.
    if (length(record$elements[[name]]) == length(elements)) assign(name, copy, record$copy)
  }
  record$copy
}

#' An empty environment, but for the values of the dots if the code uses those of `home`
#' @inheritParams copy_used
#' @noRd
empty_copy <- function(used, home) {
  # A function that a package made may need the package's own functions.
  parent <- if (isNamespace(topenv(home))) topenv(home) else globalenv()
  if (!"..." %in% used$values || !exists("...", home)) {
    return(new.env(FALSE, parent))
  }
  open <- function(...) {
    list(...)
    environment()
  }
  environment(open) <- parent
  do.call(open, stand_alone(eval(quote(list(...)), home)), quote = TRUE)
}

#' A variable's value, or just those elements of a list or an environment that are used
#' @param value Any object.
#' @param elements A character vector, with `NA` if the whole is used.
#' @inheritParams stand_alone
#' @noRd
copy_value <- function(value, elements, seen) {
  in_part <- is.recursive(value) && all(elements %in% names(value))
  if (is.environment(value) && !is.object(value) && !identical(value, topenv(value))) {
    names <- if (in_part) elements else names(value)
    return(copy_used(list(elements = stats::setNames(rep(NA, length(names)), names)), value, seen))
  }
  stand_alone(if (in_part && is.list(value)) .subset(value, elements) else value, seen = seen)
}
