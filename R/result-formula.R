# The formula that other packages get from a fit.

#' A formula from whose environment the name of its data can be evaluated
#'
#' That is where [stats::expand.model.frame()] looks, for sandwich's `cluster = ~ column`. The name
#' gives the user's data if a caller still has them unchanged, and otherwise the kept columns.
#' @param formula A formula.
#' @param name The expression that gave the data.
#' @param kept A data frame, the columns that the fit kept.
#' @return A formula.
#' @noRd
formula_with_data <- function(formula, name, kept) {
  force(kept)
  if (!is.name(name)) {
    return(formula)
  }
  name <- as.character(name)
  is_original <- function(data) {
    is.data.frame(data) && nrow(data) == nrow(kept) && all(names(kept) %in% names(data)) &&
      !any(vapply(names(kept), function(j) columns_differ(data[[j]], kept[[j]]), NA))
  }
  find <- function() {
    frames <- c(rev(sys.frames()), globalenv())
    holders <- Filter(function(frame) exists(name, frame, inherits = FALSE), frames)
    Find(is_original, lapply(holders, find_value, name = name), nomatch = kept)
  }
  environment(formula) <- new.env(parent = environment(formula))
  delayedAssign(name, find(), assign.env = environment(formula))
  formula
}
