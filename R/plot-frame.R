# An empty panel with its grid, axes, labels and legend.

#' Open a panel
#' @param frame An element of a description's `panels`.
#' @param key A list of arguments of [graphics::legend()], which gets a strip above the data.
#' @param user A list of graphical arguments, which win over the frame's.
#' @noRd
draw_frame <- function(frame, key, user) {
  user <- Filter(Negate(is.null), user[names(user) %in% graphical_arguments])
  frame[names(user)] <- user
  log_y <- grepl("y", frame$log, fixed = TRUE)
  graphics::plot.new()
  if (is.character(frame$legend) || is.expression(frame$legend)) key$legend <- frame$legend
  key <- if (length(key$col) > 0L && !isFALSE(frame$legend)) layout_key(key)
  share <- key$share %||% 0
  ends <- if (log_y) log10(frame$ylim) else frame$ylim
  ends[2L] <- ends[2L] + 1.08 * diff(ends) * share / (1 - share)
  graphics::plot.window(frame$xlim, if (log_y) 10^ends else ends, frame$log, frame$asp %||% NA)
  edges <- c(graphics::grconvertX(0:1, "npc"), graphics::grconvertY(c(0, 1 - share), "npc"))

  text_args <- user[names(user) %in% text_arguments]
  x <- frame$x_ticks %||% graphics::axTicks(1L)
  y <- frame$y_ticks %||% graphics::axTicks(2L)
  y <- y[graphics::grconvertY(y, to = "npc") <= 1 - share + 1e-9]
  if (grepl("y", frame$grid)) graphics::abline(h = y, col = plot_greys$grid)
  if (grepl("x", frame$grid)) graphics::segments(x, edges[3L], x, edges[4L], col = plot_greys$grid)
  graphics::box(bty = "l", col = plot_greys$axis)
  draw_axis(1L, x, text_args)
  if (length(y) > 0L) draw_axis(2L, y, text_args)
  # A long title shrinks to the room on either side of the panel's middle.
  room <- graphics::par("pin")[1L] + 1.6 * min(graphics::par("mai")[c(2L, 4L)])
  size <- max(0.6, min(1.1, room / graphics::strwidth(frame[["main"]] %||% "", "inches")))
  fonts <- utils::modifyList(list(font.main = 1L, cex.main = size), text_args)
  do.call(graphics::title, c(frame[names(frame) %in% c("main", "sub", "ylab")], fonts), TRUE)
  # The ticks' labels are close to the axis, so its title can be too.
  line <- if (is.null(user[["mgp"]])) min(2.3, graphics::par("mgp")[1L]) else NA
  do.call(graphics::title, c(frame[names(frame) == "xlab"], fonts, line = line), quote = TRUE)
  if (!is.null(key)) {
    key$args$text.width <- key$args$text.width * abs(diff(graphics::par("usr")[1:2])) / 1.08
    do.call(graphics::legend, key$args, quote = TRUE)
    do.call(graphics::clip, as.list(edges))
  }
}

#' Arrange a legend in as few rows as fit the panel's width
#'
#' It is measured before `plot.window()`, when the panel is 1.08 wide and high.
#' @param key A list of arguments of [graphics::legend()].
#' @return `NULL` if there is no room, or a list of `args` for [graphics::legend()] and `share`, the
#'   part of the panel's height that it takes.
#' @noRd
layout_key <- function(key) {
  args <- c(key, x = "top", bty = "n", seg.len = 2.4, x.intersp = 0.6)
  for (cex in c(0.85, 0.72, 0.6)) {
    width <- max(graphics::strwidth(key$legend, cex = cex)) + graphics::strwidth("m", cex = cex)
    for (columns in unique(ceiling(length(key$legend) / seq_along(key$legend)))) {
      args[c("cex", "text.width", "ncol")] <- list(cex, width, columns)
      box <- do.call(graphics::legend, c(args, plot = FALSE), quote = TRUE)$rect
      if (box$w <= 1.08) break
    }
    if (box$h <= 0.3) break
  }
  if (box$h <= 0.55) list(args = args, share = box$h / 1.08)
}

#' The width of the widest of some strings, in lines of a margin
#' @noRd
width_in_lines <- function(text) {
  max(graphics::strwidth(text, "inches")) / graphics::par("csi")
}

#' Draw an axis
#' @param side 1 or 2.
#' @param ticks A numeric vector of positions, perhaps named by their labels.
#' @param user A list of the user's arguments for [graphics::axis()].
#' @noRd
draw_axis <- function(side, ticks, user) {
  named <- !is.null(names(ticks))
  # Names shrink until axis() leaves none out. Wide numbers turn, or they would run into the title.
  room <- 0.85 * graphics::par("pin")[2L] / graphics::par("csi") / length(ticks)
  args <- list(
    side = side, at = ticks, labels = names(ticks) %||% TRUE, lwd = 0, lwd.ticks = 1, tcl = -0.3,
    col.ticks = plot_greys$axis, mgp = c(3, 0.6, 0), cex.axis = min(0.9, room[named && side == 2L]),
    las = if (named || width_in_lines(format(ticks)) <= 2.55) 1L else 0L
  )
  do.call(graphics::axis, utils::modifyList(args, user))
}
