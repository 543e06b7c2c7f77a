#' The survey weights of a panel's units, as a double vector that sums to one
#' @noRd
unit_weight_shares <- function(panel) {
  weight <- panel$weights[panel$unit_start[-1L]] %||% rep(1, panel$n_units)
  weight <- weight / max(weight)
  weight / sum(weight)
}
