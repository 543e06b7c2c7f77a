# Errors, warnings and messages. cli formats the text, and the conditions are base R's, because
# cli's own signalling functions need rlang.

#' Signal an error, a warning or a message
#'
#' @param message A character vector of cli templates: the cause, then lines named `x` (the
#'   offending value) or `i` (the remedy). Templates are evaluated and the values that they
#'   interpolate are not, so the user's text goes in as `{value}`, never through `paste()`.
#' @param class A character vector of condition classes to add, or `NULL`.
#' @param call The frame of the function that the user called, its call, or `NULL`.
#' @param env The environment in which the templates are evaluated.
#' @return `abort()` does not return. The others return `NULL`, invisibly.
#' @noRd
abort <- function(message, class = NULL, call = parent.frame(), env = parent.frame()) {
  stop(errorCondition(
    format_bullets(message, env),
    class = c(class, "latentpanel_error"), call = frame_call(call)
  ))
}

#' @rdname abort
#' @noRd
warn <- function(message, class = NULL, call = NULL, env = parent.frame()) {
  warning(warningCondition(
    format_bullets(message, env),
    class = c(class, "latentpanel_warning"), call = frame_call(call)
  ))
  invisible()
}

#' @rdname abort
#' @noRd
inform <- function(message, class = NULL, env = parent.frame()) {
  condition <- simpleMessage(paste0(format_bullets(message, env), "\n"))
  class(condition) <- c(class, "latentpanel_message", class(condition))
  message(condition)
}

#' Fill in cli templates, one line for each
#'
#' Lines are not wrapped, so that a name appears as it was typed and can be searched for.
#'
#' @param message A character vector of cli templates, which may run over several source lines.
#' @param env The environment in which they are evaluated.
#' @return A string.
#' @noRd
format_bullets <- function(message, env) {
  templates <- gsub("[ ]*\\\\?\n\\s*", " ", message)
  lines <- vapply(templates, function(line) cli::format_inline(line, .envir = env), "")
  marks <- c(
    x = paste0(cli::col_red(cli::symbol$cross), " "),
    i = paste0(cli::col_cyan(cli::symbol$info), " "),
    `!` = paste0(cli::col_yellow("!"), " "),
    `*` = paste0(cli::symbol$bullet, " "),
    ` ` = "  "
  )
  prefix <- marks[match(names(message) %||% "", names(marks))]
  paste0(ifelse(is.na(prefix), "", prefix), lines, collapse = "\n")
}

#' The call to show with a condition
#'
#' Only the function's name is kept: under `do.call()` the arguments hold the whole data.
#'
#' @param call An environment that is a frame on the stack, a call, or `NULL`.
#' @return A call without arguments, or `NULL`.
#' @noRd
frame_call <- function(call) {
  if (is.environment(call)) {
    depth <- frame_depth(call)
    call <- if (!is.na(depth)) sys.call(depth)
  }
  if (is.call(call) && is.language(call[[1L]])) call[1L]
}

#' Where a frame is on the call stack
#'
#' @param frame An environment.
#' @return An integer, `NA` if the environment is not on the stack.
#' @noRd
frame_depth <- function(frame) {
  match(TRUE, vapply(sys.frames(), identical, NA, frame))
}

#' A default for `NULL`
#'
#' @param x,default Any objects.
#' @return `x`, or `default` if `x` is `NULL`.
#' @noRd
`%||%` <- function(x, default) {
  if (is.null(x)) default else x
}

#' Describe a value for an error message
#'
#' @param x Any object.
#' @return A string: the value itself if it is short, or else its kind.
#' @noRd
describe_value <- function(x) {
  if (is.null(x) || inherits(x, "formula")) {
    return(deparse1(x))
  }
  if (is.object(x) || !is.atomic(x)) {
    return(paste0("an object of class <", class(x)[1L], ">"))
  }
  if (!is.null(dim(x))) {
    return(paste("a", paste(dim(x), collapse = " by "), class(x)[1L]))
  }
  if (length(x) %in% 1:6) {
    return(deparse1(unname(x), control = NULL))
  }
  paste("a", mode(x), "vector of length", length(x))
}

#' Write a count with thousands separators
#'
#' @param x A numeric vector of whole numbers.
#' @return A character vector.
#' @noRd
format_count <- function(x) {
  formatC(x, format = "f", digits = 0L, big.mark = ",", decimal.mark = ".")
}

#' The candidate that a misspelt name most likely stands for
#'
#' @param name A string.
#' @param candidates A character vector.
#' @return A string, or `NULL` if no candidate is near.
#' @noRd
nearest_name <- function(name, candidates) {
  candidates <- candidates[!is.na(candidates) & nzchar(candidates) & validEnc(candidates)]
  if (length(candidates) == 0L || is.na(name) || !validEnc(name)) {
    return(NULL)
  }
  typed <- tolower(name)
  known <- tolower(candidates)
  distance <- drop(utils::adist(typed, known))
  shortened <- nchar(typed) >= 3L & (startsWith(known, typed) | endsWith(known, typed))
  swapped <- distance == 2 & nchar(known) == nchar(typed)
  near <- which(shortened | (swapped & nchar(typed) > 2L) | distance <= ceiling(nchar(typed) / 3))
  if (length(near) > 0L) candidates[near[which.min(distance[near])]]
}

#' A line that suggests the nearest name
#'
#' @param name A string.
#' @param candidates A character vector.
#' @return A named template to append to a message, or `NULL` if no candidate is near.
#' @noRd
suggest_name <- function(name, candidates) {
  nearest <- nearest_name(name, candidates)
  if (!is.null(nearest)) {
    c(i = paste0("Did you mean `", escape_braces(nearest), "`?"))
  }
}

#' Make text safe to use as a cli template
#'
#' @param text A character vector.
#' @return `text`, with each brace doubled.
#' @noRd
escape_braces <- function(text) {
  gsub("([{}])", "\\1\\1", text)
}
