# Draws a description (see plot-describe.R) with base graphics. A single panel changes no graphical
# parameter, so users can lay plots out with par(mfrow = ) and draw on top of them.

#' Draw a plot
#' @param description A list from `new_plot()`.
#' @param user A list of graphical arguments. See `?"latentpanel-plots"`.
#' @noRd
draw_plot <- function(description, user = list()) {
  n <- length(description$panels)
  common <- common_titles(description$panels, user)
  if (n > 1L) {
    # Setting the layout resets the sizes, so they are restored after it.
    old <- graphics::par(c("mfrow", "mar", "oma", "cex", "mex"))
    on.exit(graphics::par(old))
    # A panel needs a little over an inch each way, or less without titles on its axes. Those that
    # do not fit go on further pages.
    side <- max(3, floor(min(graphics::par("din")) / if (is.null(common)) 1.15 else 0.85))
    fit <- min(n, side * (description$columns %||% side))
    columns <- panel_columns(description, fit)
    graphics::par(mfrow = c(ceiling(fit / columns), columns), mar = c(3.8, 4.4, 2.2, 0.8))
    if (n == 3L) graphics::par(cex = 0.8)
  }
  if (!is.null(common)) {
    graphics::par(mar = c(1.8, 2.8, 2, 0.8), oma = c(2, 2, 2 * !is.null(common$main), 0))
    user[c("xlab", "ylab", "main")] <- list("", "", NULL)
  }
  m <- style_marks(description, user)
  for (k in seq_len(n)) {
    draw_panel(description$panels[[k]], take_marks(m, m$panel == k), user)
    if (!is.null(common) && all(graphics::par("mfg")[1:2] == 1L)) {
      do.call(graphics::title, c(common, outer = TRUE, line = 0.5), quote = TRUE)
    }
  }
}

#' The titles that many panels on one scale share, which are written once on a page
#' @param panels A description's `panels`.
#' @inheritParams draw_plot
#' @return A list of arguments of [graphics::title()], or `NULL` if each panel keeps its own.
#' @noRd
common_titles <- function(panels, user) {
  axes <- unique(lapply(panels, `[`, c("xlab", "ylab", "ylim")))
  if (length(panels) > 4L && length(axes) == 1L) {
    own <- c(axes[[1L]][1:2], font.main = 1L, cex.lab = 1.2, cex.main = 1.4)
    utils::modifyList(own, user[names(user) %in% c("xlab", "ylab", "main", text_arguments)])
  }
}

#' The marks, as a list of columns, that a logical vector picks
#' @noRd
take_marks <- function(m, rows) {
  if (all(rows)) m else lapply(m, `[`, which(rows))
}

#' Draw one panel, from its `frame`, its styled marks `m` and the `user`'s arguments
#' @noRd
draw_panel <- function(frame, m, user) {
  if (!is.null(names(frame$y_ticks)) && is.null(frame$ylab)) {
    old <- graphics::par("mar")
    on.exit(graphics::par(mar = old))
    most <- 0.45 * graphics::par("fin")[1L] / graphics::par("csi")
    needed <- width_in_lines(names(frame$y_ticks)) + 1.5
    graphics::par(mar = replace(old, 2L, max(old[2L], min(needed, most))))
  }
  if (!is.null(frame$asp)) {
    shape <- graphics::par(pty = "s")
    on.exit(graphics::par(shape), add = TRUE)
  }
  draw_frame(fit_log_limits(frame, m, user), legend_entries(m), user)
  for (layer in unique(m$layer)) draw_layer(take_marks(m, m$layer == layer))
}

#' The arguments of [graphics::legend()] for the styled marks of a panel
#' @noRd
legend_entries <- function(m) {
  rank <- m$key * (max(m$style) + 1) + m$style
  m <- lapply(m, `[`, match(sort(unique(rank)), rank))
  angle <- ifelse(m$kind == "stack", hatching(m$style), NA)
  names <- ifelse(m$kind == "rule" & !is.na(m$label), m$label, m$series)
  c(list(legend = names, col = m$col), if (any(m$kind %in% c("stack", "polygon"))) {
    border <- ifelse(m$kind == "stack", m$col, plot_greys$context)
    list(fill = m$col, border = border, density = ifelse(is.na(angle), -1, 30), angle = angle)
  } else {
    lty <- replace(m$lty, m$kind == "points", "blank")
    pch <- replace(m$pch, !m$kind %in% c("path", "points"), NA)
    list(lty = lty, lwd = replace(m$lwd, m$kind == "bars", 7), pch = pch)
  })
}

#' Draw a layer, a list of styled marks of one kind
#' @noRd
draw_layer <- function(m) {
  kind <- m$kind[1L]
  xy <- cbind(m$x, m$y)
  at <- if (m$across[1L]) m$y else m$x
  # An infinite end goes to the edge of the panel.
  edges <- range((if (m$across[1L]) graphics::grconvertX else graphics::grconvertY)(0:1, "npc"))
  box <- list(
    at - m$width / 2, replace(m$lower, m$lower == -Inf, edges[1L]),
    at + m$width / 2, replace(m$upper, m$upper == Inf, edges[2L])
  )[if (m$across[1L]) c(2L, 1L, 4L, 3L) else 1:4]
  col <- if (all(m$alpha == 1)) m$col else plot_tint(m$col, m$alpha)
  if (kind == "interval") do.call(graphics::segments, c(box, list(col = col, lwd = m$lwd)))
  switch(kind,
    line = ,
    guide = ,
    path = for (i in split(seq_along(at), m$style)) {
      graphics::lines(xy[i[broken_rows(m$piece[i])], , drop = FALSE],
        type = if (kind == "path") "o" else "l", col = col[i[1L]], lty = m$lty[i[1L]],
        lwd = m$lwd[i[1L]], pch = m$pch[i], cex = m$cex[i]
      )
    },
    interval = graphics::points(xy, col = col, pch = m$pch, cex = m$cex),
    points = graphics::points(xy, pch = m$pch, col = col, cex = m$cex, lwd = m$lwd, bg = "white"),
    rule = graphics::abline(h = m$y, v = m$x, col = col, lty = m$lty, lwd = m$lwd),
    bars = do.call(graphics::rect, c(box, list(col = col, border = m$col))),
    band = ,
    stack = draw_areas(m, at, col),
    polygon = graphics::polygon(xy[broken_rows(m$piece), ],
      col = col[!duplicated(m$piece)], lwd = m$lwd[1L],
      border = replace(plot_greys$reference, m$lty[1L] == "blank", NA)
    ),
    tiles = Map(draw_tile, m$x, m$y, col, strsplit(m$label, "\n", fixed = TRUE)),
    text = graphics::text(xy, NULL, m$label,
      adj = if (m$place[1L] == "end") c(1, -0.4), pos = switch(m$place[1L], above = 3L, right = 4L),
      offset = 0.4, col = col, cex = m$cex
    )
  )
}

#' The positions of a vector of pieces, with the `NA` between two pieces that lifts the pen
#' @noRd
broken_rows <- function(piece) {
  at <- seq_along(piece) + cumsum(c(0L, diff(piece) != 0))
  replace(rep(NA_integer_, max(at)), at, seq_along(piece))
}

#' Draw bands or stacks, broken where an end is missing
#' @param m A list of styled marks.
#' @param at,col Vectors: where each mark is along its band, and its tinted colour.
#' @noRd
draw_areas <- function(m, at, col) {
  known <- is.finite(m$lower + m$upper)
  run <- cumsum(!known | c(TRUE, diff(m$piece) != 0 | diff(m$style) != 0))
  for (i in split(which(known), run[known])) {
    if (all(m$lower[i] == m$upper[i])) next
    xy <- cbind(c(at[i], rev(at[i])), c(m$lower[i], rev(m$upper[i])))
    if (m$across[1L]) xy <- xy[, 2:1]
    fill <- col[i[1L]]
    angle <- if (m$kind[1L] == "stack") hatching(m$style[i[1L]]) else NA
    if (length(i) == 1L) graphics::lines(xy, col = fill, lwd = 6, lend = "butt")
    graphics::polygon(xy, col = if (is.na(angle)) fill else plot_tint(fill, 0.4), border = NA)
    if (!is.na(angle)) graphics::polygon(xy, density = 14, angle = angle, col = fill, border = NA)
  }
}

#' Fill the unit square at `x`, `y`, and write the first of `lines` in it, and the rest if they fit
#' @noRd
draw_tile <- function(x, y, col, lines) {
  graphics::rect(x - 0.48, y - 0.48, x + 0.48, y + 0.48, col = col, border = NA)
  heading <- 2 * graphics::strheight("0")
  for (cex in if (length(lines) > 1L) c(0.7, 0.6, 0.5)) {
    rest <- wrap_names(lines[-1L], 0.92 / graphics::strwidth("n", cex = cex))
    rest <- paste(rest, collapse = "\n")
    height <- graphics::strheight(rest, cex = cex) + heading
    if (height <= 0.9 && graphics::strwidth(rest, cex = cex) <= 0.95) {
      graphics::text(x, y + height / 2 - heading, rest, adj = c(0.5, 1), cex = cex)
      return(graphics::text(x, y + height / 2, lines[1L], adj = c(0.5, 1), font = 2L))
    }
  }
  graphics::text(x, y, lines[1L], font = 2L)
}
