#' Plot bounds
#'
#' Each term has a panel. The bounds on a mean are drawn beside the pooled, within and mean-group
#' estimates. Those on a distribution function are drawn as a band, with the distribution of the
#' units' own least-squares estimates, which estimation error spreads out. Between two points the
#' band shows only what follows from the function's rising. Second moments, variances and
#' correlations share one panel for each target.
#'
#' @param x A result of [rc_bounds()].
#' @param type A string: one of the targets of `x`. The default is its first.
#' @param intervals A result of [confint()][confint.rc_bounds] for `x`, to draw too, or `NULL`.
#' @param ... Graphical arguments: see [latentpanel-plots].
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
plot.rc_bounds <- function(x, type = NULL, intervals = NULL, ...) {
  x <- check_fit(x)
  type <- check_choice(type %||% x$settings$target[1L], x$settings$target, arg = "type")
  rows <- add_limits(x$bounds, intervals)
  rows <- rows[rows$target == type & rows$status != "not identified", ]
  if (nrow(rows) == 0L) {
    abort("There is nothing to plot: no coefficient is identified.", "latentpanel_error_argument")
  }
  user <- list(...)
  if (!type %in% c("mean", "cdf")) {
    plot_ranges(rows, user)
    return(invisible(x))
  }
  if (type == "mean" && length(unique(rows$term)) > 6L) {
    varying <- vapply(x$model$forms[rows$term], function(form) any(form$weights != 0), NA)
    if (any(varying)) rows <- rows[varying, ]
  }
  terms <- unique(rows$term)
  local_panels(length(terms), columns = if (length(terms) <= 2L) length(terms) else 2L)
  for (term in terms) {
    (if (type == "mean") plot_mean_bounds else plot_cdf_bounds)(rows[rows$term == term, ], x, user)
  }
  invisible(x)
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

#' Draw each row's bounds as a bar, and its confidence interval as a line
#'
#' @param rows A result of `add_limits()`.
#' @param height A numeric vector: where each row goes.
#' @param col A colour.
#' @return `NULL`, invisibly.
#' @noRd
draw_ranges <- function(rows, height, col) {
  edges <- graphics::par("usr")[1:2]
  inside <- function(values) pmin(pmax(values, edges[1L]), edges[2L])
  graphics::segments(inside(rows$low), height, inside(rows$high), height, col = col, lwd = 1.5)
  graphics::points(c(rows$low, rows$high), rep(height, 2L), pch = "|", col = col)
  graphics::rect(inside(rows$lower), height - 0.14, inside(rows$upper), height + 0.14,
    col = col, border = col
  )
  lost <- is.na(rows$lower + rows$upper) & !rows$status %in% "unbounded"
  if (any(lost)) {
    graphics::text(mean(edges), height[lost] + 0.25, rows$status[lost], col = plot_greys$reference)
  }
  invisible()
}

#' The legend for bars and confidence intervals
#'
#' @inheritParams draw_ranges
#' @return A list for `plot_frame()`, or `NULL` if there are no intervals.
#' @noRd
ranges_key <- function(rows, col) {
  if (!all(is.na(rows$low))) {
    list(legend = c(bounds_label(rows), "Confidence interval"), col = col, lwd = c(7, 1.5))
  }
}

#' One panel: the bounds on a mean beside the usual estimates
#'
#' @param rows A result of `add_limits()`, for one term.
#' @param x A result of `rc_bounds()`.
#' @param user A list, the dots of the plot method.
#' @return `NULL`, invisibly.
#' @noRd
plot_mean_bounds <- function(rows, x, user) {
  usual <- stats::setNames(x$usual[rows$term, ], c("Pooled", "Within", "Mean group"))
  usual <- usual[!is.na(usual)]
  heights <- stats::setNames((length(usual) + 1L):1, c(bounds_label(rows), names(usual)))
  style <- plot_style(4L, user)
  margins <- graphics::par("mar")
  on.exit(graphics::par(mar = margins))
  graphics::par(mar = replace(margins, 2L, max(margins[2L], 7.5)))
  plot_frame(c(unlist(rows[c("lower", "upper", "low", "high")]), usual), c(0.6, heights[1L] + 0.4),
    xlab = "Mean coefficient", main = rows$term, key = ranges_key(rows, style$col[1L]),
    user = user, y_ticks = heights, grid = "xy"
  )
  if (!anyNA(c(rows$lower, rows$upper))) {
    graphics::rect(
      rows$lower, 0, rows$upper, heights[1L], col = plot_tint(style$col[1L]), border = NA
    )
  }
  draw_ranges(rows, heights[1L], style$col[1L])
  others <- seq_along(usual) + 1L
  graphics::points(usual, heights[-1L], col = style$col[others], pch = style$pch[others], cex = 1.3)
  invisible()
}

#' One panel: the bounds on a distribution function
#'
#' @inheritParams plot_mean_bounds
#' @return `NULL`, invisibly.
#' @noRd
plot_cdf_bounds <- function(rows, x, user) {
  form <- x$model$forms[[rows$term[1L]]]
  estimates <- sort(form_in_coordinates(x$model$equations[[form$equation]], form)[, 1L])
  style <- plot_style(2L, user)
  shown <- c(TRUE, !all(is.na(rows$low)), TRUE)
  key <- list(
    legend = c(bounds_label(rows), "Confidence interval", "Units' own estimates"),
    col = style$col[c(1L, 1L, 2L)], lty = c("solid", "12", style$lty[2L]), lwd = c(2, 1.5, 2)
  )
  plot_frame(rows$at, 0:1,
    xlab = "Coefficient", ylab = "Share of units at or below", main = rows$term[1L],
    key = lapply(key, `[`, shown), user = user
  )
  n <- nrow(rows)
  steps <- rep(rows$at, each = 2L)[-c(1L, 2L * n)]
  below <- function(ends) rep(ends[-n], each = 2L)
  above <- function(ends) rep(ends[-1L], each = 2L)
  plot_band(steps, below(rows$lower), above(rows$upper), style$col[1L])
  graphics::lines(steps, below(rows$low), col = style$col[1L], lty = "12", lwd = 1.5)
  graphics::lines(steps, above(rows$high), col = style$col[1L], lty = "12", lwd = 1.5)
  graphics::points(rep(rows$at, 2L), c(rows$low, rows$high), pch = "-", col = style$col[1L])
  graphics::segments(rows$at, rows$lower, y1 = rows$upper, col = style$col[1L], lwd = style$lwd[1L])
  plot_series(estimates, seq_along(estimates) / length(estimates), style, 2L, type = "s")
  if (all(is.na(rows$lower))) {
    graphics::text(mean(range(rows$at)), 0.5, rows$status[1L], col = plot_greys$reference)
  }
  invisible()
}

#' One panel: a bar for each row
#'
#' @param rows A result of `add_limits()`, for one target.
#' @inheritParams plot_mean_bounds
#' @return `NULL`, invisibly.
#' @noRd
plot_ranges <- function(rows, user) {
  heights <- stats::setNames(rev(seq_len(nrow(rows))), rows$term)
  col <- plot_style(1L, user)$col
  natural <- if (rows$target[1L] == "correlation") c(-1, 1) else 0
  local_left_margin(rows$term)
  plot_frame(c(natural, unlist(rows[c("lower", "upper", "low", "high")])), c(0.5, nrow(rows) + 0.5),
    xlab = target_titles[[rows$target[1L]]], main = bounds_label(rows), key = ranges_key(rows, col),
    user = user, y_ticks = heights, grid = "x"
  )
  plot_reference(v = 0)
  draw_ranges(rows, heights, col)
}
