# Both steps on one sample. Nothing here warns: the same code runs on the halves of the jackknife
# and on bootstrap samples, and the caller reports on the whole sample alone.

#' A panel, with what else is known about its units and periods
#' @param panel A list from `build_panel()`.
#' @param settings A list from `twostep_settings()`.
#' @param external A matrix from `external_moments()`, or `NULL`.
#' @param known An integer vector of given groups, or `NULL`.
#' @return A list of `panel`, `external`, `known`, and `block`, each period's sub-period.
#' @noRd
twostep_sample <- function(panel, settings, external = NULL, known = NULL) {
  n_blocks <- if (identical(settings$effects, "time")) panel$n_periods else settings$effects
  if (has_factor(settings)) n_blocks <- 1L
  block <- as.integer(ceiling(seq_len(panel$n_periods) * as.double(n_blocks) / panel$n_periods))
  list(panel = panel, external = external, known = known, block = block)
}

#' The sample that goes with a part of its panel
#' @param sample A list from `twostep_sample()`.
#' @param panel A list from `panel_take_rows()`, or one with the same `origin` and `origin_time`.
#' @return A list like `sample`.
#' @noRd
narrow_sample <- function(sample, panel) {
  renumber <- function(code) if (!is.null(code)) compact_codes(code, max(code))$code
  list(
    panel = panel, external = sample$external[panel$origin, , drop = FALSE],
    known = renumber(sample$known[panel$origin]), block = renumber(sample$block[panel$origin_time])
  )
}

#' The first step
#' @inheritParams narrow_sample
#' @param settings A list from `twostep_settings()`.
#' @param call The frame or call to blame.
#' @return A list: `moments` from `scale_moments()`; `units` from `classify_moments()`, or `NULL`
#'   for known groups; the same for `periods`, if they are classified; and `block`, each period's.
#' @noRd
classify_sample <- function(sample, settings, call) {
  panel <- sample$panel
  first <- list(moments = unit_moments(sample, settings), block = sample$block)
  if (is.null(sample$known)) {
    check_moments(first$moments, settings$groups, panel$unit_labels, "groups", call)
    first$units <- classify_moments(first$moments, settings$groups, settings, call)
  }
  if (!is.null(settings$time_groups)) {
    moments <- scale_moments(measure_moments(panel, settings, "time"))
    check_moments(moments, settings$time_groups, panel$time_labels, "time_groups", call)
    first$periods <- classify_moments(moments, settings$time_groups, settings, call)
    block <- first$periods$path[[first$periods$chosen]]$group
    first$block <- match(block, unique(block))
  }
  first
}

#' From the first step's partition to the estimates
#' @inheritParams classify_sample
#' @param first A list from `classify_sample()`.
#' @return A list: `design` from `cell_design()`; `step` from `fit_cells()`; `conditional`, from
#'   `classify_conditional()` or `NULL`; and `iteration`, from `iterate_groups()` or `NULL`.
#' @noRd
estimate_sample <- function(sample, first, settings, call) {
  panel <- sample$panel
  design <- cell_design(panel, first$block, settings)
  group <- sample$known %||% first$units$path[[first$units$chosen]]$group
  renumber <- group_numberer(panel)
  conditional <- NULL
  if (settings$first_step == "conditional") {
    conditional <- classify_conditional(panel, settings, renumber(group), call)
    group <- conditional$group
  }
  if (!keeps_known_groups(settings)) {
    group <- renumber(group)
  }
  step <- fit_cells(design, group, call = call)
  iterated <- if (settings$iterate > 0) {
    iterate_groups(design, step, settings$iterate, renumber, call)
  }
  step <- iterated$step %||% step
  check_informative(design, step, call)
  if (settings$bias == "analytic") {
    step <- correct_step(design, step, describe_feedback(panel, settings), call)
  }
  list(design = design, step = step, conditional = conditional, iteration = iterated[-1L])
}

#' Whether the groups of a fit are the ones that the user gave
#' @inheritParams classify_sample
#' @return A flag.
#' @noRd
keeps_known_groups <- function(settings) {
  is.null(settings$groups) && settings$first_step == "kmeans" && settings$iterate == 0
}

#' A function that numbers groups by their mean outcome, and skips empty ones
#'
#' Binary outcomes tie. `order_groups()` would then follow the order of the units, so here the means
#' of the regressors decide.
#' @param panel A list from `build_panel()`.
#' @return A function of a partition, which returns it renumbered.
#' @noRd
group_numberer <- function(panel) {
  by_unit <- function(x) sum_by(x, panel$unit, panel$n_units, panel$weights)
  totals <- cbind(unit_totals(panel), by_unit(panel$y), by_unit(panel$x))
  function(group) {
    sums <- sum_by(totals, group, max(group))
    means <- signif(sums[, -1L, drop = FALSE] / sums[, 1L], 13L)
    match(group, do.call(order, unname(split(means, col(means)))))
  }
}

#' Refuse a fit in which no cell says anything about the slopes
#' @inheritParams iterate_groups
#' @return Nothing.
#' @noRd
check_informative <- function(design, step, call) {
  if (length(design$varying) > 0L && length(step$index) > 0L && !any(is.finite(step$effects))) {
    abort(c(
      "The outcome does not vary in any cell, so no slope can be estimated.",
      x = "The groups and their effects predict every row perfectly.",
      i = "Use fewer groups or effects. An outcome that is constant within units can't be a moment."
    ), class = "latentpanel_error_separation", call = call)
  }
}

#' The slopes of a second step as they are reported
#' @inheritParams group_slopes
#' @return A double vector, `NA` for a slope that is not identified or is infinite.
#' @noRd
reported_slopes <- function(step) {
  replace(step$slopes, step$diverged, NA)
}

#' The slopes that all groups share
#' @inheritParams group_slopes
#' @return A double vector, named by term.
#' @noRd
common_slopes <- function(design, step, values = step$slopes) {
  stats::setNames(group_slopes(design, step, values)[1L, ], design$terms)[!design$varying]
}
