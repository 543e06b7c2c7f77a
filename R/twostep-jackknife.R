# The half-panel jackknife, and its two-way version.

#' The halves of a sample
#'
#' Each unit's own periods are halved. Units have no order, so they are ranked by their means and
#' dealt in turn: the halves then depend neither on their names nor on random numbers.
#' @param panel A list from `build_panel()`.
#' @param two_way A flag: split the units too?
#' @return A list with, for each half, `rows` of the panel, a `label`, and its `weight` in the
#'   estimate of the bias. The weights sum to 1 for each direction that is split.
#' @noRd
jackknife_halves <- function(panel, two_way) {
  halves <- unit_halves(panel$unit)
  own <- c("first half", "second half")
  if (length(halves) > 2L) own <- paste0(own, ", ", c("shorter", "longer", "longer", "shorter"))
  halves <- Map(function(half, own) {
    ends <- paste(panel$time_labels[range(panel$time[half$rows])], collapse = " to ")
    c(half, label = if (panel$balanced) paste("periods", ends) else paste("each unit's", own))
  }, halves, own)
  if (!two_way) {
    return(halves)
  }
  side <- group_numberer(panel)(seq_len(panel$n_units)) %% 2L
  c(halves, lapply(1:2, function(half) {
    list(
      rows = which(side[panel$unit] == half %% 2L), weight = 1 / 2,
      label = paste("half", half, "of the units")
    )
  }))
}

#' Run both steps on each half
#' @inheritParams classify_sample
#' @return The list of `jackknife_halves()`. Each half also has its `block` of each period, its
#'   `step`, and `slopes`, the common ones, `NA` where the half does not identify them.
#' @noRd
estimate_halves <- function(sample, settings, call) {
  lapply(jackknife_halves(sample$panel, !is.null(settings$time_groups)), function(half) {
    part <- narrow_sample(sample, panel_take_rows(sample$panel, half$rows))
    withCallingHandlers(
      {
        first <- classify_sample(part, settings, call)
        estimate <- estimate_sample(part, first, settings, call)
      },
      latentpanel_error = function(error) {
        abort(c(
          "The jackknife failed on {half$label}.", "{conditionMessage(error)}",
          i = "{.code bias = \"none\"} uses the whole sample only."
        ), class = class(error)[1L], call = call)
      }
    )
    step <- estimate$step
    step$pieces <- NULL
    slopes <- replace(step$slopes, unidentified_slopes(estimate$design, step), NA)
    c(half, list(
      block = first$block, step = step, slopes = common_slopes(estimate$design, step, slopes)
    ))
  })
}

#' The slopes, with the common ones corrected wherever every half estimates them
#' @inheritParams group_slopes
#' @param halves A list from `estimate_halves()`, or `NULL` for no correction.
#' @return A double vector like `step$slopes`.
#' @noRd
corrected_slopes <- function(design, step, halves) {
  slopes <- reported_slopes(step)
  if (!is.null(halves)) {
    at <- cell_positions(design, step$n_groups)[!design$varying, 1L]
    corrected <- jackknife_estimate(slopes[at], lapply(halves, `[[`, "slopes"), halves)
    slopes[at] <- ifelse(is.na(corrected), slopes[at], corrected)
  }
  slopes
}
