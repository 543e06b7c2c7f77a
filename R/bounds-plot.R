#' Plot bounds
#'
#' Each term has a panel. The bounds on a mean are drawn beside the pooled, within and mean-group
#' estimates. Those on a distribution function are drawn as a band, with the distribution of the
#' units' own least-squares estimates, which estimation error spreads out. Between two points the
#' band shows only what follows from the function's rising. Each other target has one panel
#' for all its terms.
#'
#' @param x A result of [rc_bounds()].
#' @param type A string: one of the targets of `x`. The default is its first.
#' @param intervals A result of [confint()][confint.rc_bounds] for `x`, to draw too, or `NULL`.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param terms A character vector of the terms to draw, or `NULL` for all. Of more than six means,
#'   only those of coefficients that vary are drawn by default.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' panel <- simulate_rc_bounds(1000, 6)
#' fit <- rc_bounds(y ~ lag(y), panel, c("unit", "time"),
#'   target = c("mean", "cdf"), terms = "lag(y)", at = seq(-1, 2, by = 0.5)
#' )
#' plot(fit, intervals = confint(fit, 1))
#' plot(fit, "cdf")
#' @export
plot.rc_bounds <- function(x, type = NULL, intervals = NULL, ..., terms = NULL) {
  plot_result(x, list(...), type, intervals, terms)
}

#' @export
describe_plot.rc_bounds <- function(x, type = NULL, intervals = NULL, terms = NULL, ...) {
  x <- check_fit(x)
  type <- check_choice(type %||% x$settings$target[1L], x$settings$target, arg = "type")
  rows <- add_limits(x$bounds, intervals)
  rows <- rows[rows$target == type & rows$status != "not identified", ]
  if (nrow(rows) == 0L) {
    abort("There is nothing to plot: no coefficient is identified.", "latentpanel_error_argument")
  }
  known <- unique(rows$term)
  usual <- seq_along(known)
  if (type == "mean" && length(known) > 6L) {
    varying <- vapply(x$design$forms[known], function(form) any(form$weights != 0), NA)
    if (any(varying)) usual <- which(varying)
  }
  terms <- known[plot_terms(terms, known, usual)]
  if (!type %in% c("mean", "cdf")) {
    return(new_plot(list(moment_bounds_panel(rows[rows$term %in% terms, ]))))
  }
  build <- if (type == "mean") mean_bounds_panel else cdf_bounds_panel
  new_plot(lapply(terms, function(term) build(rows[rows$term == term, ], x)), columns = 2L)
}

#' Put confidence limits beside the bounds
#'
#' @param bounds A data frame of bounds.
#' @param intervals What the user gave: a result of `confint()`, or `NULL`.
#' @param call The frame to blame.
#' @return `bounds`, with `low` and `high`, which are `NA` where there is no interval.
#' @noRd
add_limits <- function(bounds, intervals, call = parent.frame()) {
  bounds$low <- bounds$high <- NA_real_
  if (is.null(intervals)) {
    return(bounds)
  }
  key <- function(table) paste(table$target, table$term, table$at)
  valid <- is.data.frame(intervals) && all(names(bounds)[1:5] %in% names(intervals))
  if (!valid || !all(key(intervals) %in% key(bounds))) {
    abort_argument(intervals, "the result of `confint()` on these bounds", "intervals", call)
  }
  bounds[match(key(intervals), key(bounds)), c("low", "high")] <- intervals[c("lower", "upper")]
  bounds
}

#' What to call the bounds in a plot
#'
#' @param rows A data frame of bounds.
#' @return A string.
#' @noRd
bounds_label <- function(rows) {
  if (any(rows$status == "relaxed")) "Relaxed bounds" else "Bounds"
}

#' A panel with each row's bounds as a bar, and its confidence interval as a line
#'
#' @param rows A result of `add_limits()`.
#' @param y_ticks A named numeric vector, whose first elements say where the rows go.
#' @param also A numeric vector of other values that must fit.
#' @param ... Further arguments of `new_panel()`.
#' @param line_at A numeric vector: where the intervals go, if not with the bounds.
#' @noRd
ranges_panel <- function(rows, y_ticks, also, ..., line_at = NULL) {
  y <- y_ticks[seq_len(nrow(rows))]
  xlim <- finite_range(c(also, unlist(rows[c("lower", "upper", "low", "high")])))
  key <- if (all(is.na(rows$low))) c(NA, NA) else 1:2
  lost <- is.na(rows$lower + rows$upper) & !rows$status %in% "unbounded"
  new_panel(
    ...,
    marks("interval", NA, line_at %||% y, rows$low, rows$high,
      across = TRUE, series = "Confidence interval", key = key[2L], lty = "solid", lwd = 1.5
    ),
    marks("points", c(rows$low, rows$high), line_at %||% y,
      series = "Confidence interval", pch = utf8ToInt("|")
    ),
    marks("bars", NA, y, rows$lower, rows$upper,
      across = TRUE, width = 0.28, series = bounds_label(rows), key = key[1L], lty = "solid"
    ),
    marks("text", mean(xlim), y[lost] + 0.25, label = rows$status[lost]),
    xlim = xlim, ylim = c(0.55, length(y_ticks) + 0.45), y_ticks = y_ticks
  )
}

#' The bounds on a mean beside the usual estimates
#'
#' @param rows A result of `add_limits()`, for one term.
#' @param x A result of `rc_bounds()`.
#' @noRd
mean_bounds_panel <- function(rows, x) {
  usual <- stats::setNames(x$usual[rows$term, ], c("Pooled", "Within", "Mean group"))
  usual <- usual[!is.na(usual)]
  y <- stats::setNames((length(usual) + 1L):1, c(bounds_label(rows), names(usual)))
  around_estimate <- is_identified(x$design$forms[[rows$term]], x$design) &&
    isTRUE(all.equal((rows$low + rows$high) / 2, usual[["Mean group"]]))
  ranges_panel(
    rows, y, usual,
    marks("band", NA, c(0, y[1L]), rows$lower, rows$upper, across = TRUE, series = names(y)[1L]),
    marks("points", usual, y[-1L], series = names(usual), style = seq_along(usual) + 1L, cex = 1.3),
    xlab = "Mean coefficient", main = rows$term, grid = "xy", line_at = if (around_estimate) 1
  )
}

#' The bounds on any other target, from its `rows`
#' @noRd
moment_bounds_panel <- function(rows) {
  ranges_panel(
    rows, stats::setNames(rev(seq_len(nrow(rows))), rows$term),
    if (rows$target[1L] == "correlation") c(-1, 1) else 0, marks("rule", 0),
    xlab = target_titles[[rows$target[1L]]], main = bounds_label(rows), grid = "x"
  )
}

#' The bounds on a distribution function
#'
#' @inheritParams mean_bounds_panel
#' @noRd
cdf_bounds_panel <- function(rows, x) {
  form <- x$design$forms[[rows$term[1L]]]
  own <- sort(form_in_coordinates(x$design$equations[[form$equation]], form)[, 1L])
  n <- nrow(rows)
  steps <- rep(rows$at, each = 2L)[-c(1L, 2L * n)]
  below <- rep(seq_len(n - 1L), each = 2L)
  new_panel(
    marks("band", steps, NA, rows$lower[below], rows$upper[below + 1L],
      series = bounds_label(rows)
    ),
    marks("line", steps, c(rows$low[below], rows$high[below + 1L]),
      piece = rep(1:2, each = length(steps)), lty = "12", lwd = 1.5,
      series = "Confidence interval", key = if (all(is.na(rows$low))) NA else 2L
    ),
    marks("points", rows$at, c(rows$low, rows$high),
      series = "Confidence interval", pch = utf8ToInt("-")
    ),
    marks("interval", rows$at, NA, rows$lower, rows$upper, series = bounds_label(rows), key = 1L),
    marks("line", rep(own, each = 2L)[-1L], (seq_len(2L * length(own)) %/% 2L / length(own))[-1L],
      series = "Units' own estimates", style = 2L, key = 3L
    ),
    if (all(is.na(rows$lower))) marks("text", mean(range(rows$at)), 0.5, label = rows$status[1L]),
    xlab = "Coefficient", ylab = "Share of units at or below", main = rows$term[1L],
    xlim = rows$at, ylim = 0:1
  )
}
