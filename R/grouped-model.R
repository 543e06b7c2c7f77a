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

#' The mean weight of a model's rows
#' @param model A list from `grouped_model()`, or a panel.
#' @return A number.
#' @noRd
mean_weight <- function(model) {
  if (is.null(model$weights)) 1 else mean(model$weights)
}
