# Checks of arguments. Each returns the value in the type that the caller should go on with.

#' Refuse an argument
#'
#' @param x The offending value.
#' @param wanted A string that says what the argument must be.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @param hint Further templates for [abort()], or `NULL`.
#' @return Does not return.
#' @noRd
abort_argument <- function(x, wanted, arg, call, hint = NULL) {
  abort(
    c("{.arg {arg}} must be {wanted}, not {describe_value(x)}.", hint),
    class = "latentpanel_error_argument", call = call
  )
}

#' Say in words what range a number must lie in
#'
#' @param min,max Numbers, the ends of the range. An infinite end goes unmentioned.
#' @param open A logical vector of length 2: is each end excluded?
#' @return A string with a leading space, or `""`.
#' @noRd
describe_range <- function(min, max, open = c(FALSE, FALSE)) {
  ends <- c(
    if (is.finite(min)) paste(if (open[1L]) "greater than" else "of at least", format(min)),
    if (is.finite(max)) paste(if (open[2L]) "less than" else "at most", format(max))
  )
  if (length(ends) == 0L) "" else paste0(" ", paste(ends, collapse = " and "))
}

#' Is this a vector of numbers with none missing?
#'
#' @param x Any object.
#' @param several A flag: may it have more than one element?
#' @return A flag.
#' @noRd
is_numbers <- function(x, several = FALSE) {
  is.numeric(x) && (length(x) == 1L || (several && length(x) > 1L)) && !anyNA(x)
}

#' Check a whole number
#'
#' @param x The value to check.
#' @param min,max Numbers, the least and greatest values allowed.
#' @param several A flag: allow a vector?
#' @param infinite A flag: allow `Inf`?
#' @param null A flag: allow `NULL`?
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @return `x` as an integer, unless it is `NULL` or holds `Inf`.
#' @noRd
check_count <- function(x, min = 1, max = Inf, several = FALSE, infinite = FALSE, null = FALSE,
                        arg = deparse1(substitute(x)), call = parent.frame()) {
  if (null && is.null(x)) {
    return(NULL)
  }
  whole <- is_numbers(x, several) && all(x == round(x) & x >= min & x <= max)
  if (whole && all(abs(x) <= .Machine$integer.max | (infinite & x == Inf))) {
    return(if (all(is.finite(x))) as.integer(x) else as.double(x))
  }
  if (whole) {
    max <- .Machine$integer.max
  }
  kind <- if (several) "whole numbers" else "a whole number"
  abort_argument(x, paste0(kind, describe_range(min, max)), arg, call)
}

#' Check a number in a range
#'
#' @inheritParams check_count
#' @param open A logical vector, recycled to length 2: is each end of the range excluded?
#' @return `x` as a double, or `NULL`.
#' @noRd
check_number <- function(x, min = -Inf, max = Inf, open = FALSE, several = FALSE, infinite = FALSE,
                         null = FALSE, arg = deparse1(substitute(x)), call = parent.frame()) {
  if (null && is.null(x)) {
    return(NULL)
  }
  open <- rep_len(open, 2L)
  if (is_numbers(x, several)) {
    on_open_end <- is.finite(x) & ((open[1L] & x == min) | (open[2L] & x == max))
    if (all(x >= min & x <= max & !on_open_end & (infinite | is.finite(x)))) {
      return(as.double(x))
    }
  }
  kind <- sprintf(if (several) "%snumbers" else "a %snumber", if (infinite) "" else "finite ")
  abort_argument(x, paste0(kind, describe_range(min, max, open)), arg, call)
}

#' Check a flag
#'
#' @inheritParams check_count
#' @return `TRUE` or `FALSE`.
#' @noRd
check_flag <- function(x, arg = deparse1(substitute(x)), call = parent.frame()) {
  if (!isTRUE(x) && !isFALSE(x)) {
    abort_argument(x, "TRUE or FALSE", arg, call)
  }
  isTRUE(x)
}

#' Check a choice among strings
#'
#' As with [match.arg()], the choices default to those in the calling function's signature, the
#' whole vector stands for its first element, and an unambiguous abbreviation will do.
#'
#' @inheritParams check_count
#' @param choices A character vector, or `NULL` for the argument's default.
#' @param several A flag: allow more than one choice? The whole vector then stands for itself.
#' @return The chosen elements of `choices`.
#' @noRd
check_choice <- function(x, choices = NULL, several = FALSE, arg = deparse1(substitute(x)),
                         call = parent.frame()) {
  choices <- choices %||% eval(formals(sys.function(sys.parent()))[[arg]], parent.frame())
  if (!several && identical(x, choices)) {
    return(choices[1L])
  }
  hint <- NULL
  if (is.character(x) && (length(x) == 1L || (several && length(x) > 1L))) {
    found <- pmatch(x, choices, duplicates.ok = TRUE)
    if (!anyNA(found)) {
      return(choices[found])
    }
    hint <- suggest_name(x[is.na(found)][1L], choices)
  }
  wanted <- paste(if (several) "among" else "one of", toString(dQuote(choices, FALSE)))
  abort_argument(x, wanted, arg, call, hint)
}

#' Check a one-sided formula
#'
#' @inheritParams check_count
#' @return `x`.
#' @noRd
check_one_sided <- function(x, null = TRUE, arg = deparse1(substitute(x)), call = parent.frame()) {
  if ((null && is.null(x)) || (inherits(x, "formula") && length(unclass(x)) == 2L)) {
    return(x)
  }
  example <- if (is.character(x) && length(x) %in% 1:6) paste(x, collapse = " + ") else "column"
  abort_argument(x, paste0("a one-sided formula, such as `~ ", example, "`"), arg, call)
}

#' Check an object's class
#'
#' @inheritParams check_count
#' @param class A character vector: `x` must inherit from one of these.
#' @param wanted A string for the message, such as "a fit from `gfe()`".
#' @return `x`.
#' @noRd
check_class <- function(x, class, wanted, arg = deparse1(substitute(x)), call = parent.frame()) {
  if (!inherits(x, class)) {
    abort_argument(x, wanted, arg, call)
  }
  x
}

#' Check `groups`: a number, numbers to choose among, or a formula that names known groups
#'
#' @param groups The value to check. It may be a missing argument.
#' @param n_units A number, the units in the panel; `Inf` before the panel is built.
#' @param several A flag: allow numbers to choose among?
#' @param known A flag: allow a one-sided formula?
#' @param call The frame or call to blame.
#' @return The formula, or a sorted integer vector without repeats.
#' @noRd
check_groups <- function(groups, n_units = Inf, several = TRUE, known = TRUE,
                         call = parent.frame()) {
  if (missing(groups)) {
    abort(c(
      "{.arg groups} is missing.",
      i = "Give the number of groups, as in {.code groups = 3}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (known && inherits(groups, "formula")) {
    return(check_one_sided(groups, call = call))
  }
  if (known && is.character(groups)) {
    abort_argument(groups, "a number of groups, or `~ column` for known groups", "groups", call)
  }
  groups <- check_count(groups, several = several && length(groups) > 1L, arg = "groups",
                        call = call)
  if (max(groups) > n_units) {
    abort(c(
      "Can't form more groups than there are units.",
      x = "{.arg groups} asks for {max(groups)}, but the data have {n_units} unit{?s}.",
      i = "Set {.arg groups} to {n_units} or less."
    ), class = "latentpanel_error_argument", call = call)
  }
  sort.int(unique(groups))
}

#' Check that the calling function's dots are empty
#'
#' The dots are read from the caller's frame, and are not evaluated.
#'
#' @param allow A character vector of names to let through, such as `"complete"` for `vcov()`.
#' @param call The frame of the function whose dots are checked.
#' @return `NULL`, invisibly.
#' @noRd
check_dots_empty <- function(allow = NULL, call = parent.frame()) {
  n_dots <- eval(quote(...length()), call)
  given <- eval(quote(...names()), call) %||% character(n_dots)
  given <- given[!given %in% allow]
  if (length(given) == 0L) {
    return(invisible())
  }
  known <- names(formals(sys.function(frame_depth(call))))
  named <- given[!is.na(given) & nzchar(given)]
  problem <- if (length(named) > 0L) {
    c("Unknown argument{?s} {.arg {named}}.", unlist(lapply(named, argument_hint, known)))
  } else {
    c(
      "Found {length(given)} unnamed argument{?s} too many.",
      i = "Arguments after {.arg ...} must be named."
    )
  }
  abort(problem, class = "latentpanel_error_argument", call = call)
}

#' A line that says what to write for an unknown argument
#'
#' @param name A string.
#' @param known A character vector, the function's arguments.
#' @return A named template, or `NULL`.
#' @noRd
argument_hint <- function(name, known) {
  applies <- function(habit) name %in% habit$theirs && habit$ours %in% known
  habit <- Find(applies, argument_habits())
  if (is.null(habit)) {
    return(suggest_name(name, setdiff(known, "...")))
  }
  c(i = habit$advice %||% paste0("Did you mean `", habit$ours, "`?"))
}
