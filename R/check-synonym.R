#' The value of an argument that has two names
#'
#' @param main,other Symbols: two arguments of the calling function. `main` has the default.
#' @param call The frame of that function.
#' @return The value of whichever the user gave.
#' @noRd
either_argument <- function(main, other, call = parent.frame()) {
  names <- c(deparse1(substitute(main)), deparse1(substitute(other)))
  if (is.null(other)) {
    return(main)
  }
  if (!eval(substitute(missing(main)), call) && !is.null(main)) {
    abort(
      "{.arg {names}} are the same argument: give only {.arg {names[1L]}}.",
      class = "latentpanel_error_argument", call = call
    )
  }
  other
}
