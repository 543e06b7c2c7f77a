# Cutting formulas and functions loose from the environments in which they were written.

#' The names that an expression takes from outside itself
#'
#' @param expression An expression, or a function.
#' @return A list of character vectors: `values`, `functions`, and `elements`, which has the name
#'   `a` and the value `b` for each `a$b`, and the value `NA` for any other use of `a`.
#' @noRd
free_names <- function(expression) {
  elements <- functions <- character()
  visit <- function(x, bound) {
    if (is.name(x)) {
      elements <<- c(elements, stats::setNames(NA_character_, as.character(x))[!as.character(x) %in% bound])
    } else if (is_call_to(x, "function")) {
      inner <- c(bound, names(x[[2L]]), assigned_names(x[[3L]]))
      lapply(c(as.list(x[[2L]]), list(x[[3L]])), visit, inner)
    } else if (is_call_to(x, c("$", "@"))) {
      if (!is.name(x[[2L]])) {
        visit(x[[2L]], bound)
      } else if (!as.character(x[[2L]]) %in% bound) {
        elements <<- c(elements, stats::setNames(as.character(x[[3L]]), as.character(x[[2L]])))
      }
    } else if (is.call(x) && !is_call_to(x, c("::", ":::"))) {
      if (is.name(x[[1L]])) functions <<- c(functions, as.character(x[[1L]])) else visit(x[[1L]], bound)
      lapply(as.list(unclass(x))[-1L], visit, bound)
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
#' @param seen An environment that lists the functions already treated, for those that recur.
#' @return An object like `x`.
#' @noRd
stand_alone <- function(x, columns = character(), seen = new.env()) {
  if (inherits(x, "formula")) {
    variables <- call("{", attr(x, "predvars"), formula_variables(x))
    used <- free_names(variables)
    used$functions <- setdiff(used$functions, c("lag", "lead", "diff"))
    used$values <- setdiff(used$values, columns)
    environment(x) <- copy_used(used, environment(x) %||% globalenv(), new.env(FALSE, globalenv()), seen)
  } else if (typeof(x) == "closure" && !isNamespace(environment(x))) {
    known <- Position(function(other) identical(other, x), seen$originals)
    if (!is.na(known)) {
      return(seen$copies[[known]])
    }
    original <- x
    x <- utils::removeSource(x)
    # A function that a package made still needs the package's own functions.
    home <- topenv(environment(original))
    environment(x) <- new.env(FALSE, if (isNamespace(home)) home else globalenv())
    seen$originals <- c(seen$originals, original)
    seen$copies <- c(seen$copies, x)
    copy_used(free_names(original), environment(original), environment(x), seen)
  } else if (is.list(x) && !is.data.frame(x)) {
    x <- `attributes<-`(lapply(unclass(x), stand_alone, columns, seen), attributes(x))
  }
  x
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
    standard <- get0(name, asNamespace("stats"), inherits = FALSE) %||% baseenv()[[name]]
    if (!exists(name, from) || (!is.null(value) && identical(value, standard))) {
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
  lapply(setdiff(used$functions, c("{", names(Filter(Negate(is.function), as.list(to))))), copy, "function")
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
  for (j in seq_along(call)[-1L]) {
    value <- call[[j]]
    if (inherits(value, "formula")) {
      call[[j]] <- as.call(as.list(unclass(value)))
    } else if (!is.language(value) && !is.null(value) && !(is.atomic(value) && length(value) <= 50L)) {
      call[[j]] <- as.name(paste0("<", class(value)[1L], ">"))
    }
  }
  call
}
