# How an estimator was called, kept so that the result can be updated.

#' The arguments that the panel keeps, and `update()` gets back from it
#' @noRd
panel_argument_names <- c("formula", "data", "index", "weights", "subset")

#' Record how an estimator was called
#'
#' Call it from the estimator, before any argument is overwritten. Values are kept, because the
#' variables that the call names may be gone by the time of `update()`.
#' @param estimator A string, the name of the exported function.
#' @param frame An environment, the estimator's frame.
#' @return A list of `estimator`, `call` and `arguments`.
#' @noRd
capture_call <- function(estimator, frame = parent.frame()) {
  depth <- frame_depth(frame)
  call <- match.call(sys.function(depth), sys.call(depth), envir = sys.frame(sys.parents()[depth]))
  call[[1L]] <- as.name(estimator)
  # What came through the dots of a wrapper or of lapply() is named `..1`, but has an expression.
  for (name in intersect(names(Filter(is_stand_in, as.list(call))), names(frame))) {
    call[name] <- list(do.call(substitute, list(as.name(name), frame)))
  }
  given <- setdiff(intersect(names(call), names(frame)), panel_argument_names)
  given <- Filter(function(name) !eval(call("missing", as.name(name)), frame), given)
  columns <- if ("data" %in% names(frame) && !eval(quote(missing(data)), frame)) names(frame$data)
  arguments <- lapply(mget(given, envir = frame), detach_argument, columns)
  list(estimator = estimator, call = slim_call(call), arguments = arguments)
}

#' Cut an argument loose from the caller's environment
#' @param value Any object.
#' @param columns A character vector: the data's columns, which hide variables of the same names.
#' @return `value`, with each formula and function in it standing alone.
#' @noRd
detach_argument <- function(value, columns = character()) {
  if (is.function(value) || inherits(value, "formula")) {
    return(stand_alone(value, columns))
  }
  if (is.list(value) && !is.object(value)) lapply(value, detach_argument, columns) else value
}

#' A call without the data, functions and environments that `do.call()` or `bquote()` put in it
#' @param x A call, or a part of one.
#' @return An expression or a short vector, with a stand-in such as `<data.frame>` for the rest.
#' @noRd
slim_call <- function(x) {
  if (is_call_to(x, "function")) {
    # The fourth element refers to the whole source file.
    return(call("function", x[[2L]], slim_call(x[[3L]]), NULL))
  }
  if (is.call(x)) {
    parts <- as.list(unclass(x))
    nested <- !vapply(parts, is.name, NA)
    parts[nested] <- lapply(parts[nested], slim_call)
    return(as.call(parts))
  }
  is_small <- is.language(x) || is.null(x) || (is.atomic(x) && length(x) <= 50L)
  if (is_small) x else as.name(paste0("<", class(x)[1L], ">"))
}

#' Does this part of a call only stand in for a value, as `<data.frame>` and `..1` do?
#' @noRd
is_stand_in <- function(x) {
  is.name(x) && grepl("^(<.+>|[.][.][0-9]+)$", as.character(x))
}
