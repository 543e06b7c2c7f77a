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
