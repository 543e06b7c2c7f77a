# The layers of a ggplot, from the marks of a description.

#' The layers that draw marks
#' @param m A data frame from `map_marks()` and `place_marks()`.
#' @return A list of layers. Marks that look alike, scales aside, share one across the panels.
#' @noRd
gg_layers <- function(m) {
  m$alpha <- round(m$alpha * 50) / 50
  lone <- m$kind == "band" & tabulate(m$piece)[m$piece] == 1L
  m$kind[lone] <- "interval"
  m$lwd[lone] <- 6
  look <- paste(
    m$kind, m$across, m$kind == "rule" & is.na(m$x), m$place, m$scale, m$alpha, m$cex, m$lwd,
    ifelse(is.na(m$scale), m$col, ""),
    ifelse(m$by_lty | !m$kind %in% line_kinds, m$lty == "blank", m$lty),
    ifelse(m$by_pch | !has_symbol(m), "", m$pch)
  )
  alike <- split(seq_len(nrow(m)), factor(look, unique(look[order(m$layer)])))
  do.call(c, lapply(unname(alike), function(rows) gg_layer(m[rows, ])))
}

#' The layers, as a list, for a data frame of marks that look alike
#' @noRd
gg_layer <- function(m) {
  one <- m[1L, ]
  data <- user_columns(m)
  ends <- if (one$across) c("y", "xmin", "xmax") else c("x", "ymin", "ymax")
  along <- if (one$across) "y" else "x"
  width <- gg_width(one$lwd)
  draw <- function(geom, positions, looks, rows = TRUE, ...) {
    rows <- rep_len(rows, nrow(m))
    if (any(rows)) gg_geom(geom, data[rows, ], positions, looks, one, ...)
  }
  line <- function(geom, positions, ...) {
    draw(geom, positions, c("colour", "linetype"), ..., linewidth = width)
  }
  path <- function() line(ggplot2::geom_path, c("x", "y", "group"), tabulate(m$piece)[m$piece] > 1L)
  symbols <- function() {
    draw(ggplot2::geom_point, c("x", "y"), c("colour", "shape"), has_symbol(m),
      size = 2 * one$cex * if (one$pch > 25L) 2 else 1, fill = "white"
    )
  }
  area <- function(geom, positions, ...) draw(geom, c(positions, "group"), "fill", ...)
  Filter(Negate(is.null), switch(one$kind,
    line = ,
    guide = list(path()),
    path = list(path(), symbols()),
    points = list(symbols()),
    rule = list(if (is.na(one$x)) {
      line(ggplot2::geom_hline, "yintercept")
    } else {
      line(ggplot2::geom_vline, "xintercept")
    }),
    interval = list(
      draw(ggplot2::geom_linerange, ends, "colour", !is.na(m$lower) & !is.na(m$upper),
        linewidth = width, orientation = along
      ),
      symbols()
    ),
    bars = list(draw(ggplot2::geom_rect, c("xmin", "xmax", "ymin", "ymax"), c("fill", "colour"),
      linewidth = gg_width(1)
    )),
    band = ,
    stack = list(area(ggplot2::geom_ribbon, ends, orientation = along, linetype = "blank")),
    polygon = list(if (one$lty == "blank") {
      area(ggplot2::geom_polygon, c("x", "y"), linetype = "blank")
    } else {
      area(ggplot2::geom_polygon, c("x", "y"), colour = plot_greys$reference, linewidth = width)
    }),
    tiles = c(
      area(ggplot2::geom_tile, c("x", "y"), width = 0.96, height = 0.96),
      gg_tile_text(data, m$columns, m$rows)
    ),
    text = list(draw(ggplot2::geom_text, c("x", "y", "label"), "colour",
      size = 3.9 * one$cex, hjust = switch(one$place, right = -0.3, end = 1, 0.5),
      vjust = if (one$place %in% c("above", "end")) -0.4 else 0.5
    ))
  ))
}

#' One layer
#' @param geom A function of ggplot2.
#' @param data A data frame from `user_columns()`.
#' @param positions,looks Character vectors of aesthetics. The first come from columns, and the
#'   second from a scale if the mark has one, and else from the mark.
#' @param mark A row from `map_marks()`.
#' @param ... Further arguments of `geom`.
#' @noRd
gg_geom <- function(geom, data, positions, looks, mark, ...) {
  columns <- list(group = quote(piece), xintercept = quote(x), yintercept = quote(y))
  mapping <- columns[names(columns) %in% positions]
  mapping[c("linetype", "shape")[c(mark$by_lty, mark$by_pch)]] <- list(quote(series))
  mapping <- mapping[names(mapping) %in% c(positions, looks)]
  if (!is.na(mark$scale)) {
    # One scale sets both the fill and the colour, so a band follows its line.
    mapping[intersect(looks, c("colour", "fill"))] <- list(call("after_scale", as.name(mark$scale)))
    mapping[[mark$scale]] <- quote(series)
  }
  own <- list(colour = mark$col, fill = mark$col, linetype = mark$lty, shape = mark$pch)
  do.call(geom, c(
    list(mapping = gg_aes(setdiff(positions, names(columns)), mapping), data = data),
    own[setdiff(looks, names(mapping))], list(...), alpha = if (mark$alpha < 1) mark$alpha,
    show.legend = FALSE, inherit.aes = if (mark$kind != "rule") FALSE
  ))
}

#' The text of tiles: the first line of each label, and the others if they fit in a usual figure
#' @param data A data frame from `user_columns()`.
#' @param columns,rows Numeric vectors: the width and height of each tile's panel, in tiles.
#' @noRd
gg_tile_text <- function(data, columns, rows) {
  lines <- strsplit(data$label, "\n", fixed = TRUE)
  rest <- Map(function(text, width) wrap_names(text[-1L], width), lines, 100 / columns)
  fits <- lengths(rest) + 2 <= 32 / rows & vapply(rest, function(x) max(0, nchar(x)), 0) <=
    100 / columns
  rest[!fits | lengths(lines) == 1L] <- list(character())
  top <- data$y + lengths(rest) * rows / 72
  text <- function(y, label, ...) {
    data[c("y", "label")] <- list(y, label)
    ggplot2::geom_text(gg_aes(c("x", "y", "label")), data, ..., inherit.aes = FALSE)
  }
  list(
    text(top, vapply(lines, `[`, "", 1L), fontface = "bold"),
    text(top - rows / 40, vapply(rest, paste, "", collapse = "\n"),
      size = 2.3, vjust = 1, lineheight = 1
    )
  )
}

#' ggplot2's `linewidth` for a numeric vector of base graphics' `lwd`
#' @noRd
gg_width <- function(lwd) {
  0.36 * lwd
}
