# The half-panel jackknife of the slopes, at fixed groups.

#' Whether a grouped model's settings (a list) ask for it
#' @noRd
is_jackknifed <- function(settings) {
  identical(settings[["bias"]], "jackknife")
}

#' Fit each half of the units' periods
#' @param whole A list from `fit_piece()`.
#' @return A list of pieces, each with the `rows` and `weight` of `unit_halves()`.
#' @noRd
fit_halves <- function(whole) {
  panel <- whole$panel
  lapply(unit_halves(panel$unit), function(half) {
    count <- tabulate(panel$unit[half$rows], panel$n_units)
    part <- renumber_units(slice_panel(panel, half$rows), seq_along(count), count)
    c(fit_piece(part, whole$settings, whole$group, length(whole$estimates$weight)), half)
  })
}

#' The estimates of a piece (from `fit_piece()`), with the slopes corrected
#' @return A list as from `fit_partition()`, with `uncorrected`: the positions of the slopes that
#'   some half does not identify.
#' @noRd
without_bias <- function(whole) {
  halves <- fit_halves(whole)
  slopes <- whole$estimates$coefficients
  parts <- lapply(halves, function(half) half$estimates$coefficients)
  corrected <- jackknife_estimate(slopes, parts, halves)
  uncorrected <- which(is.na(corrected) & !is.na(slopes))
  corrected[uncorrected] <- slopes[uncorrected]
  c(estimates_at(whole, corrected), list(uncorrected = uncorrected))
}

#' The check that the jackknife could correct every slope of a grouped fit
#' @noRd
halves_check <- function(fit) {
  if (is_jackknifed(fit$settings)) {
    left <- slope_labels(fit)[fit$estimates$uncorrected]
    new_check("halves", length(left) == 0L, length(left), c(
      "The jackknife did not correct {.code {left}}, which half of the periods can't identify.",
      "It assumes that the halves are alike. Compare with {.code update(fit, bias = \"none\")}."
    ))
  }
}
