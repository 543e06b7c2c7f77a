# Halves of a panel, for the jackknife of a bias of order 1 / T.

#' Refuse a panel whose halves would be too small
#' @param panel A list from `build_panel()`.
#' @param two_way A flag: are the units split too?
#' @param call The frame or call to blame.
#' @return Nothing.
#' @noRd
check_halves <- function(panel, two_way, call) {
  sizes <- c(periods = panel$n_periods, units = if (two_way) panel$n_units)
  short <- which(sizes < 4L)[1L]
  if (!is.na(short)) {
    abort(c(
      "The jackknife needs at least 4 {names(sizes)[short]}, and the data have {sizes[[short]]}.",
      i = "Use {.code bias = \"none\"}."
    ), class = "latentpanel_error_argument", call = call)
  }
}

#' The earlier and the later half of each unit's own periods
#'
#' An odd number is split in both ways. A unit that is seen once is in every half.
#' @param unit An integer vector: each row's unit, in a panel's order.
#' @return A list with, for each half, its `rows` and its `weight`. The weights sum to 1.
#' @noRd
unit_halves <- function(unit) {
  count <- tabulate(unit)
  place <- sequence(count)
  cuts <- unique(list(count %/% 2L, (count + 1L) %/% 2L))
  halves <- lapply(cuts, function(cut) {
    lapply(c(TRUE, FALSE), function(early) {
      rows <- which((place <= cut[unit]) == early | count[unit] == 1L)
      list(rows = rows, weight = 0.5 / length(cuts))
    })
  })
  do.call(c, halves)
}

#' Remove the bias that halving the sample doubles
#' @param whole A double vector, the estimates on the whole sample.
#' @param parts A list with a vector like `whole` for each half.
#' @param halves A list with each half's `weight`.
#' @return A vector like `whole`, `NA` where a half lacks the estimate.
#' @noRd
jackknife_estimate <- function(whole, parts, halves) {
  whole - Reduce(`+`, Map(function(part, half) half$weight * (part - whole), parts, halves), 0)
}
