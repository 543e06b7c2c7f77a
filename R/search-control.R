#' Set the effort of a search
#'
#' The estimators of this package minimise criteria that have many local minima. Each searches from
#' several independent starts, and adds more while they disagree about the best value. The defaults
#' depend on the estimator and on the size of the problem, and are meant to be left alone. Raise
#' the effort if a fit says that only one start reached its objective.
#'
#' @param starts A positive whole number: how many starts to run. If it is given, no more are added
#'   unless `max_starts` allows them.
#' @param ... Must be empty.
#' @param max_starts A positive whole number: the most starts to run while they disagree. Like
#'   `starts`, it may be a million at most.
#' @param agree A positive whole number: how many starts must reach the best value for the search
#'   to end before `max_starts`.
#' @param patience A whole number: a start of the search for groups ends after this many jumps in a
#'   row have failed to improve it. With 0, a start is a single descent. Searches that make no
#'   jumps ignore it.
#' @return A list of class `search_control`, for the `control` argument of an estimator. `NULL`
#'   stands for the estimator's default.
#' @seealso [latentpanel-package] for threads and seeds.
#' @examples
#' search_control(starts = 200)
#' @export
search_control <- function(starts = NULL, ..., max_starts = NULL, agree = NULL, patience = NULL) {
  check_dots_empty()
  starts <- check_count(starts, max = 1e6, null = TRUE)
  control <- list(
    starts = starts,
    max_starts = check_count(max_starts, min = max(starts, 1), max = 1e6, null = TRUE),
    agree = check_count(agree, null = TRUE),
    patience = check_count(patience, min = 0, null = TRUE)
  )
  structure(control, class = "search_control")
}

#' @export
print.search_control <- function(x, ...) {
  values <- vapply(x, function(value) if (is.null(value)) "default" else format(value), "")
  cat("Search effort\n", paste0("  ", format(names(x)), "  ", values, "\n"), sep = "")
  invisible(x)
}

#' Check an estimator's `control` argument
#' @param control Any value.
#' @param call An environment or call: where the error is reported.
#' @return `control`, invisibly.
#' @noRd
check_control <- function(control, call = parent.frame()) {
  if (!inherits(control, "search_control")) {
    abort(c(
      "{.arg control} must come from {.fn search_control}.",
      i = "For example, {.code control = search_control(starts = 100)}."
    ), call = call)
  }
  invisible(control)
}

#' The user's effort, with an estimator's defaults filled in, for `lp_unpack_effort()`
#'
#' @param control A `search_control` object.
#' @param starts,max_starts,agree,patience Whole numbers: the estimator's defaults.
#' @param tolerance A number: starts agree if their objectives are this close, relatively.
#' @return A list with an element for each of these.
#' @noRd
search_effort <- function(control, starts, max_starts, agree, patience = 0, tolerance = 1e-9) {
  effort <- list(
    starts = starts, max_starts = max_starts, agree = agree, patience = patience,
    tolerance = tolerance
  )
  if (!is.null(control$starts)) effort$max_starts <- control$starts
  given <- Filter(Negate(is.null), unclass(control))
  effort[names(given)] <- given
  effort$starts <- min(effort$starts, effort$max_starts)
  effort
}

#' A `search_control` object that fixes the effort in a list from `search_effort()`
#' @noRd
effort_control <- function(effort) {
  do.call(search_control, effort[c("starts", "max_starts", "agree", "patience")])
}
