# An empty panel with its grid, axes, labels and legend.

#' Open a panel
#'
#' @param x,y Numeric vectors or matrices: all that must fit. Values that are not finite are
#'   skipped.
#' @param xlab,ylab,main Strings or `NULL`, the default labels.
#' @param key A list of arguments of [graphics::legend()], such as
#'   `c(list(legend = names), plot_style(n))`, or `NULL`. It is drawn in a strip above the data.
#' @param user A list, the dots of the plot method. See `?"latentpanel-plots"`.
#' @param x_ticks,y_ticks Numeric vectors of positions, whose names if any are the labels, or
#'   `NULL` for the usual ones. See `whole_ticks()`.
#' @param log A string as in [graphics::plot.window()].
#' @param asp A number, the aspect ratio, or `NA`.
#' @param grid A string: which axes have grid lines, `"y"`, `"x"`, `"xy"` or `""`.
#' @return `NULL`, invisibly.
#' @noRd
plot_frame <- function(x, y, xlab = NULL, ylab = NULL, main = NULL, key = NULL, user = list(),
                       x_ticks = NULL, y_ticks = NULL, log = "", asp = NA, grid = "y") {
  log <- user[["log"]] %||% log
  log_y <- grepl("y", log, fixed = TRUE)
  xlim <- user[["xlim"]] %||% finite_range(x, grepl("x", log, fixed = TRUE))
  ylim <- user[["ylim"]] %||% finite_range(y, log_y)
  graphics::plot.new()
  key <- layout_key(key, user[["legend"]])
  share <- key$share %||% 0
  ends <- if (log_y) log10(ylim) else ylim
  ends[2L] <- ends[2L] + 1.08 * diff(ends) * share / (1 - share)
  graphics::plot.window(xlim, if (log_y) 10^ends else ends, log = log, asp = user[["asp"]] %||% asp)
  top <- graphics::grconvertY(1 - share, "npc")

  text_args <- user[grepl("^(cex|col|font)[.]|^(family|mgp|las|tcl|xaxt|yaxt)$", names(user))]
  y_ticks <- y_ticks %||% graphics::axTicks(2L)
  y_ticks <- y_ticks[graphics::grconvertY(y_ticks, to = "npc") <= 1 - share + 1e-9]
  x_ticks <- x_ticks %||% graphics::axTicks(1L)
  draw_grid(if (grepl("x", grid)) x_ticks, if (grepl("y", grid)) y_ticks, top)
  draw_axis(1L, x_ticks, text_args)
  draw_axis(2L, y_ticks, text_args)
  labels <- list(main = main, xlab = xlab, ylab = ylab, font.main = 1L, cex.main = 1.1)
  given <- c(user[intersect(names(user), c("main", "sub", "xlab", "ylab"))], text_args)
  labels[names(given)] <- given
  do.call(graphics::title, labels[names(labels) != "xlab"], quote = TRUE)
  # The ticks' labels are close to the axis, so its title can be too.
  below <- labels[!names(labels) %in% c("main", "sub", "ylab")]
  line <- if (is.null(user[["mgp"]])) min(2.3, graphics::par("mgp")[1L]) else NA
  do.call(graphics::title, c(below, line = line), quote = TRUE)
  if (!is.null(key)) {
    key$args$text.width <- key$args$text.width * diff(graphics::par("usr")[1:2])
    do.call(graphics::legend, key$args, quote = TRUE)
    graphics::clip(
      graphics::grconvertX(0, "npc"), graphics::grconvertX(1, "npc"),
      graphics::grconvertY(0, "npc"), top
    )
  }
  invisible()
}

#' The range of the values that can be drawn
#' @param x A numeric vector or matrix.
#' @param positive A flag: is the axis logarithmic?
#' @return A numeric vector of two different values.
#' @noRd
finite_range <- function(x, positive = FALSE) {
  x <- x[is.finite(x) & (!positive | x > 0)]
  ends <- if (length(x) > 0L) range(x) else c(1, 1)
  if (ends[1L] < ends[2L]) {
    return(ends)
  }
  ends + c(-0.1, 0.1) * if (ends[1L] == 0) 1 else abs(ends[1L])
}

#' Ticks at whole numbers, for counts such as the number of groups
#' @param x A numeric vector of whole numbers.
#' @return A numeric vector.
#' @noRd
whole_ticks <- function(x) {
  if (diff(range(x)) <= 15) seq(min(x), max(x)) else unique(round(pretty(x)))
}

#' Where a panel's periods go on a horizontal axis
#' @param panel A list from `build_panel()`.
#' @return A list: `at`, a double vector with a position for each period, and `ticks`, for
#'   `plot_frame()`.
#' @noRd
time_axis <- function(panel) {
  values <- panel$time_values
  if (is.numeric(values)) {
    few <- length(values) <= 8L
    return(list(at = as.double(values), ticks = if (few) as.double(values)))
  }
  at <- as.double(panel$time_steps)
  shown <- seq(1L, length(at), by = ceiling(length(at) / 8))
  list(at = at, ticks = stats::setNames(at, panel$time_labels)[shown])
}

#' Arrange a legend in as few rows as fit the panel's width
#'
#' @param key A list of arguments of [graphics::legend()], or `NULL`.
#' @param entries The user's `legend`: `NULL`, a flag or a character vector.
#' @return `NULL` for no legend, or a list of `args` for [graphics::legend()] and `share`, the
#'   part of the panel's height that it takes. `text.width` is a share of the panel's width.
#' @noRd
layout_key <- function(key, entries) {
  if (is.null(key) || isFALSE(entries)) {
    return(NULL)
  }
  if (is.character(entries) || is.expression(entries)) {
    key$legend <- entries
  }
  args <- list(x = "top", bty = "n", seg.len = 2.4, x.intersp = 0.6)
  args[names(key)] <- key
  for (cex in c(0.85, 0.72, 0.6)) {
    args <- widest_key(replace(args, "cex", cex))
    box <- key_box(args)
    if (box$h <= 0.3) break
  }
  if (box$h > 0.55) {
    return(NULL)
  }
  args$text.width <- args$text.width / 1.08
  list(args = args, share = box$h / 1.08)
}

#' Give a legend as many columns as fit
#' @param args A list of arguments of [graphics::legend()].
#' @return `args`, with `ncol` and `text.width`.
#' @noRd
widest_key <- function(args) {
  n <- length(args$legend)
  args$text.width <- max(graphics::strwidth(args$legend, cex = args$cex)) +
    graphics::strwidth("m", cex = args$cex)
  for (columns in unique(ceiling(n / seq_len(n)))) {
    args$ncol <- columns
    if (key_box(args)$w <= 1.08) break
  }
  args
}

#' The size of a legend, before `plot.window()`, when the panel is 1.08 wide and high
#' @inheritParams widest_key
#' @return A list with the width `w` and the height `h`.
#' @noRd
key_box <- function(args) {
  do.call(graphics::legend, c(args, plot = FALSE), quote = TRUE)$rect
}

#' Draw faint grid lines
#' @param x,y Numeric vectors of positions, or `NULL`.
#' @param top A number, where the strip of the legend begins.
#' @return `NULL`, invisibly.
#' @noRd
draw_grid <- function(x, y, top) {
  graphics::abline(h = y, col = plot_greys$grid)
  if (length(x) > 0L) {
    graphics::segments(x, graphics::grconvertY(0, "npc"), x, top, col = plot_greys$grid)
  }
  graphics::box(bty = "l", col = plot_greys$axis)
}

#' Draw an axis
#' @param side 1 or 2.
#' @param ticks A numeric vector of positions, perhaps named by their labels.
#' @param user A list of the user's arguments for [graphics::axis()].
#' @return `NULL`, invisibly.
#' @noRd
draw_axis <- function(side, ticks, user) {
  if (length(ticks) == 0L) {
    return(invisible())
  }
  args <- list(
    side = side, at = ticks, labels = names(ticks) %||% TRUE, lwd = 0, lwd.ticks = 1, las = 1L,
    col.ticks = plot_greys$axis, tcl = -0.3, mgp = c(3, 0.6, 0), cex.axis = 0.9
  )
  if (side == 2L && is.null(names(ticks))) {
    # Level numbers that are this wide would run into the axis title.
    width <- max(graphics::strwidth(format(ticks), "inches", cex = 0.9)) / graphics::par("csi")
    args$las <- if (width > 2.3) 0L else 1L
  }
  args[names(user)] <- user
  do.call(graphics::axis, args)
  invisible()
}
