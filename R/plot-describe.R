# A plot as plain data. A family describes its plots in a `describe_plot()` method and draws
# nothing; `draw_plot()` draws any description, and `as_ggplot()` makes a ggplot of it. A
# description is a list of
#
# * `panels`: for each panel, the arguments of `new_panel()` that follow its dots.
# * `columns`, `palette`: as in `new_plot()`.
# * `marks`: a data frame of all that is drawn, back to front. Its columns are
#
#   panel, layer  Which panel, and which call of `marks()` within it.
#   kind          "line"      through `x`, `y`
#                 "path"      a line with a symbol at each point
#                 "guide"     a line that is no series, by default thin, grey and dashed
#                 "points"    symbols at `x`, `y`
#                 "rule"      a guide across the panel at `x`, or at `y`
#                 "interval"  a segment at `x` from `lower` to `upper`, and a symbol at any `y`
#                 "bars"      a bar of `width` at `x`, from `lower` to `upper`
#                 "band"      the area between `lower` and `upper`, along `x`
#                 "stack"     a band that is hatched by its style, for shares of a whole
#                 "polygon"   the area within `x`, `y`, with an outline unless `lty` is "blank"
#                 "tiles"     a unit square at `x`, `y`. It holds the first line of `label`, and the
#                             other lines, as a list, if they fit
#                 "text"      `label`, at `x`, `y`. `place` is "centre", "above", "right" or "end"
#   across        Do `lower` and `upper` run horizontally? Then `x` and `y` change roles.
#   piece         Neighbouring rows of one piece and style make one line or area.
#   series        The name of what the row belongs to.
#   label         Beyond tiles and text, a name for `plotted_data()`. A rule's is its legend entry.
#   key           `NA`, or a rank: the legend lists a series for each rank and style, in that order.
#   style         Which of the theme's series it looks like, and so which of the user's `col`.
#   col, lty, lwd, pch   `NA`, or a look of its own, which the user does not change.
#   alpha, cex    Opacity and size.

#' Describe a plot of a result
#' @param x A result.
#' @param ... The arguments of its `plot()` method that are not graphical, with the same defaults,
#'   and the user's `xlim`, by which a histogram places its bars.
#' @return A list from `new_plot()`.
#' @noRd
describe_plot <- function(x, ...) {
  UseMethod("describe_plot")
}

#' The body of every `plot()` method
#' @param x A result.
#' @param user A list, the method's dots. `autoplot()` and `plotted_data()` put their frame in it as
#'   `.caller`, and so share each method's arguments, defaults and checks.
#' @param ... The method's other arguments, for `describe_plot()`.
#' @return `x`, invisibly; or for a `.caller`, a list of the `description` and the `user`'s
#'   arguments, with nothing drawn.
#' @noRd
plot_result <- function(x, user, ...) {
  method <- parent.frame()
  caller <- user[[".caller"]]
  unused <- if (!is.null(caller)) text_arguments
  warn_dots_unused(c(setdiff(graphical_arguments, unused), ".caller"), method)
  blame <- function(error) stop(replace(error, "call", list(frame_call(caller %||% method))))
  described <- tryCatch(describe_plot(x, ..., xlim = user[["xlim"]]), latentpanel_error = blame)
  if (!is.null(caller)) {
    return(list(description = described, user = user))
  }
  draw_plot(described, user)
  invisible(x)
}

#' One layer of marks
#' @param kind,x,y,lower,upper,... Vectors or matrices, which are recycled: the columns above.
#' @return A list of columns, or `NULL` if one of them is empty.
#' @noRd
marks <- function(kind, x = NA_real_, y = NA_real_, lower = NA_real_, upper = NA_real_, ...) {
  m <- list(
    kind = kind, series = NA_character_, x = x, y = y, lower = lower, upper = upper, width = 0,
    label = NA_character_, place = "centre", across = FALSE, piece = 1L, key = NA_integer_,
    style = 1L, col = NA_character_, lty = NA_character_, lwd = NA_real_, pch = NA_integer_,
    alpha = if (kind == "band") 0.18 else 1, cex = 1
  )
  if (kind %in% c("rule", "guide")) m[c("col", "lty")] <- list(plot_greys$reference, "22")
  if (kind %in% c("rule", "guide", "points")) m$lwd <- 1
  m[...names()] <- list(...)
  # Symbols would hide a long line.
  if (kind == "path" && length(y) > 30L * length(unique(c(m$style)))) m$kind <- "line"
  if (all(lengths(m) > 0L)) lapply(m, rep_len, max(lengths(m)))
}

#' One panel
#' @param ... Layers from `marks()`, back to front.
#' @param xlab,ylab,main Strings or `NULL`.
#' @param xlim,ylim Numeric vectors of all that must fit, or `NULL` for the marks.
#' @param x_ticks,y_ticks Numeric vectors of positions, whose names if any are the labels, or
#'   `NULL` for the usual ones.
#' @param log,grid Strings, `"y"`, `"x"`, `"xy"` or `""`: the axes with logarithms, and grid lines.
#' @param asp A number, the length of a unit of `y` over that of `x`, in a square frame; or `NULL`.
#' @return A list of `layers` and the `frame`.
#' @noRd
new_panel <- function(..., xlab = NULL, ylab = NULL, main = NULL, xlim = NULL, ylim = NULL,
                      x_ticks = NULL, y_ticks = NULL, log = "", grid = "y", asp = NULL) {
  layers <- Filter(length, list(...))
  span <- function(axis, across) {
    lapply(layers, function(m) m[c(axis, if (m$across[1L] == across) c("lower", "upper"))])
  }
  xlim <- finite_range(xlim %||% span("x", TRUE), grepl("x", log))
  ylim <- finite_range(ylim %||% span("y", FALSE), grepl("y", log))
  list(layers = layers, frame = mget(names(formals(new_panel))[-1L]))
}

#' A description
#' @param panels A list of results of `new_panel()`.
#' @param columns A whole number of columns of panels, or `NULL` for a layout that is about square.
#' @param palette A list of `col`, `lty`, `lwd` or `pch` by style, in place of the theme's.
#' @noRd
new_plot <- function(panels, columns = NULL, palette = list()) {
  panels <- unname(panels)
  layers <- lapply(panels, `[[`, "layers")
  flat <- unname(do.call(c, layers))
  place <- list(panel = rep(seq_along(layers), lengths(layers)), layer = sequence(lengths(layers)))
  place <- lapply(place, rep, lengths(lapply(flat, `[[`, "x")))
  marks <- list2DF(c(place, do.call(Map, c(list(c), flat))))
  list(marks = marks, panels = lapply(panels, `[[`, "frame"), columns = columns, palette = palette)
}

#' Check the type of a plot
#' @param type The user's value. `NULL`, or all of `first`, stands for the first of `first`.
#' @param first,more Character vectors of types. An abbreviation is looked for in `first` before
#'   `more`, so that a further type changes the meaning of none. An element with a name is a synonym
#'   of that name.
#' @return A string.
#' @noRd
plot_type <- function(type, first, more = NULL) {
  types <- c(first, setdiff(more, first))
  if (is.null(type) || identical(type, unname(first))) type <- first[[1L]]
  at <- if (is.character(type) && length(type) == 1L) pmatch(type, first) else NA
  if (is.na(at)) at <- match(check_choice(type, unname(types)), types)
  if (isTRUE(nzchar(names(types)[at]))) names(types)[at] else types[[at]]
}

#' The terms that have a panel each
#' @param terms The user's names or positions, or `NULL`.
#' @param known A character vector of the terms that can be drawn.
#' @param usual An integer vector: those that are drawn by default.
#' @return An integer vector of positions in `known`.
#' @noRd
plot_terms <- function(terms, known, usual = utils::head(seq_along(known), 9L)) {
  at <- if (is.null(terms)) usual else pick_terms(terms, known)
  if (!is.null(terms) && length(at) == 0L) abort_argument(terms, "at least one term", "terms", NULL)
  at
}

#' The range, never of width zero, of the values `x` that can be drawn on an axis that may be `log`
#' @noRd
finite_range <- function(x, log = FALSE) {
  x <- unlist(x, use.names = FALSE)
  x <- x[is.finite(x) & (!log | x > 0)]
  ends <- if (length(x) > 0L) range(x) else c(1, 1)
  if (ends[1L] < ends[2L]) ends else ends + c(-0.1, 0.1) * if (ends[1L] == 0) 1 else abs(ends[1L])
}

#' Ticks for a numeric vector of whole numbers, such as the numbers of groups
#' @noRd
whole_ticks <- function(x) {
  if (diff(range(x)) <= 15) seq(min(x), max(x)) else unique(round(pretty(x)))
}

#' At most `most` evenly spaced elements of a vector
#' @noRd
thin_out <- function(x, most) {
  x[unique(round(seq(1, length(x), length.out = most)))]
}

#' Spread a numeric vector over a `width`, by the golden ratio and so without random numbers
#' @noRd
spread_out <- function(x, width) {
  x + width * ((seq_along(x) * 0.618034) %% 1 - 0.5)
}

#' A panel of paths over the periods, with their bands
#' @param panel A list from `build_panel()`.
#' @param y,lower,upper Double matrices, series by periods.
#' @param series A character vector that names the rows.
#' @param style,key As in `marks()`, for the rows.
#' @param ... Further arguments of `new_panel()`. Layers go behind the paths.
#' @noRd
time_panel <- function(panel, y, lower, upper, series, ..., style = seq_along(series), key = 1L) {
  at <- time_positions(panel)
  ticks <- stats::setNames(at, panel$time_labels)[seq(1L, length(at), by = ceiling(length(at) / 8))]
  if (is.numeric(panel$time_values)) ticks <- if (length(at) <= 8L) at
  label <- if (is.numeric(panel$time_values)) NA_character_ else panel$time_labels
  style <- rep(style, each = length(at))
  series <- rep(series, each = length(at))
  new_panel(
    ..., marks("band", at, lower = t(lower), upper = t(upper), series = series, style = style),
    marks("path", at, t(y), series = series, style = style, key = key, label = label),
    xlab = panel$index[2L], x_ticks = ticks
  )
}

#' Where the periods of a list from `build_panel()` go on an axis
#' @noRd
time_positions <- function(panel) {
  as.double(if (is.numeric(panel$time_values)) panel$time_values else panel$time_steps)
}
