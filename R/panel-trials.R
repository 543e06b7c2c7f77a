# A binomial outcome given as cbind(successes, failures).

#' The trials of each of the user's rows
#' @param part A list from [evaluate_formula()].
#' @param outcome A string, as in [build_panel()].
#' @param chosen A logical vector from [subset_rows()], or `NULL`.
#' @param call The frame or call to blame.
#' @return A double vector, or `NULL` unless the outcome is successes and failures.
#' @noRd
outcome_trials <- function(part, outcome, chosen, call) {
  counts <- if (outcome == "binomial") part$values[[1L]]
  if (!is.numeric(counts) || NCOL(counts) != 2L) {
    return(NULL)
  }
  bad <- which((counts[, 1L] < 0 | counts[, 2L] < 0) & (chosen %||% TRUE))
  if (length(bad) > 0L) {
    abort(c(
      "The successes and failures in {.var {names(part$values)[1L]}} can't be negative.",
      x = "Row {bad[1L]} has {counts[bad[1L], 1L]} and {counts[bad[1L], 2L]}.",
      i = "The second column is the failures, not the trials."
    ), class = "latentpanel_error_data", call = call)
  }
  as.double(counts[, 1L]) + as.double(counts[, 2L])
}
