#' A grouped model, as the compiled code reads it
#'
#' It refers to the panel's columns and copies none, unless there is an offset.
#' @param panel A list from `build_panel()`.
#' @param design A list: `estimator` (`"gfe"` or `"wgfe"`), `effects` (`"time"` or `"constant"`),
#'   `unit_effects` (a flag) and `varying` (a logical for each column of `panel$x`).
#' @return A list. `columns` orders the regressors with those that vary first.
#' @noRd
grouped_model <- function(panel, design) {
  list(
    y = if (is.null(panel$offset)) panel$y else panel$y - panel$offset,
    x = panel$x,
    columns = order(!design$varying),
    n_varying = sum(design$varying),
    weights = panel$weights,
    unit = panel$unit,
    cell = panel$time,
    n_units = panel$n_units,
    n_cells = if (design$effects == "time") panel$n_periods else 1L,
    unit_effects = design$unit_effects,
    by_deviation = design$estimator == "wgfe"
  )
}

#' Where each group's slopes are in the vector of coefficients
#'
#' The vector follows the order of the regressors, and one that varies has a slope for each group.
#' @param varying A logical vector: whether each regressor has group slopes.
#' @param n_groups An integer scalar.
#' @return An integer matrix, regressors by groups.
#' @noRd
slope_positions <- function(varying, n_groups) {
  widths <- ifelse(varying, n_groups, 1L)
  positions <- cumsum(widths) - widths + 1L + outer(varying, seq_len(n_groups) - 1L)
  storage.mode(positions) <- "integer"
  positions
}

#' The names of the coefficients, such as `x` and `z:g2`
#' @param regressors A character vector.
#' @param varying A logical vector, as long.
#' @param labels A character vector: the groups' labels.
#' @return A character vector, in the order of `slope_positions()`.
#' @noRd
slope_names <- function(regressors, varying, labels) {
  as.character(unlist(lapply(seq_along(regressors), function(j) {
    if (varying[[j]]) group_coef_names(regressors[[j]], labels) else regressors[[j]]
  })))
}

#' The mean weight of a model's rows
#' @param model A list from `grouped_model()`, or a panel.
#' @return A number.
#' @noRd
mean_weight <- function(model) {
  if (is.null(model$weights)) 1 else mean(model$weights)
}
