#' A regression with effects by group, as the compiled code reads it
#'
#' It refers to the panel's columns and copies none, unless there is an offset.
#' @param panel A list from `build_panel()`.
#' @param settings A list: `estimator` (`"gfe"` or `"wgfe"`), `effects` (`"time"`, `"constant"`
#'   or `"common"`), `unit_effects` (a flag) and `varying` (a logical for each column of `panel$x`).
#' @return A list. `columns` orders the regressors with those that vary first. `by_deviation` asks
#'   for the criterion of `wgfe()`. `absorb` is from `absorbed_codes()`. A caller may add
#'   `least_size`, the fewest units in a group.
#' @noRd
partition_problem <- function(panel, settings) {
  list(
    y = if (is.null(panel$offset)) panel$y else panel$y - panel$offset,
    x = panel$x,
    columns = order(!settings$varying),
    n_varying = sum(settings$varying),
    weights = panel$weights,
    unit = panel$unit,
    cell = panel$time,
    n_units = panel$n_units,
    n_cells = if (settings$effects == "time") panel$n_periods else 1L,
    unit_effects = settings$unit_effects,
    by_deviation = settings$estimator == "wgfe",
    absorb = absorbed_codes(panel, settings)
  )
}

#' The mean weight of a problem's rows
#' @param problem A list from `partition_problem()`, or a panel.
#' @return A number.
#' @noRd
mean_weight <- function(problem) {
  if (is.null(problem$weights)) 1 else mean(problem$weights)
}

#' The dummies that a grouped model holds whatever the partition
#' @param settings A list, as for `partition_problem()`.
#' @return A character vector, for `drop_collinear()`.
#' @noRd
absorbed_by <- function(settings) {
  c(if (settings$unit_effects) "unit", if (settings$effects != "constant") "time") %||%
    "intercept"
}

#' Refuse groups that nothing in the model tells apart
#' @inheritParams partition_problem
#' @param most A whole number: the most groups asked for.
#' @param call The frame or call to blame.
#' @noRd
check_groups_differ <- function(settings, most, call) {
  if (most > 1L && settings$unit_effects && settings$effects != "time" && !any(settings$varying)) {
    abort(c(
      "Nothing is left to tell the groups apart.",
      x = "Unit effects absorb constant group effects, and no slope varies.",
      i = "Use {.code effects = \"time\"}, or name group slopes in {.arg varying}."
    ), call = call)
  }
}
