# The look of every plot. A single panel changes no graphical parameter, so users can lay plots out
# with par(mfrow = ) and draw on top of them.

#' Graphical arguments that every plot takes
#'
#' All plots use base graphics, with colours that colour-blind readers can tell apart. Line types
#' and symbols differ too, so the plots can be printed in grey. The legend has a strip of its own
#' above the data. Graphical parameters are left as they were found.
#'
#' These arguments may be passed through the dots of any `plot()` method:
#'
#' * `main`, `sub`, `xlab`, `ylab`: strings that replace the labels.
#' * `xlim`, `ylim`: the range of the data to show.
#' * `col`, `lty`, `lwd`, `pch`: vectors with an element for each group or series.
#' * `legend`: `FALSE` for none, or a character vector that replaces its entries.
#' * `cex.axis`, `cex.lab`, `cex.main`, `las`, `family` and other arguments of [graphics::axis()]
#'   and [graphics::title()].
#' @name latentpanel-plots
NULL

#' Colours, line types and symbols for `n` series
#'
#' The colours are those of Okabe and Ito, less the yellow, which is faint on white. The three
#' cycles have different lengths, so that no two of the first hundred series look alike.
#' @param n A whole number.
#' @param user A list, the dots of the plot method: its `col`, `lty`, `lwd` and `pch` win.
#' @return A list of vectors of length `n`: `col`, `lty`, `lwd`, `pch`.
#' @noRd
plot_style <- function(n, user = list()) {
  style <- list(
    col = c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    lty = c("solid", "42", "12", "1242", "73", "2262"),
    lwd = 2,
    pch = c(16L, 17L, 15L, 1L, 2L, 0L, 18L, 4L, 6L, 8L, 5L)
  )
  given <- intersect(names(user), names(style))
  style[given] <- user[given]
  lapply(style, rep_len, n)
}

#' Greys for what is not a series
#' @noRd
plot_greys <- list(grid = "grey92", context = "grey70", reference = "grey35", axis = "grey25")

#' A see-through version of colours
#'
#' On a device without transparency, such as `postscript()`, the colour is mixed with white.
#' @param col A vector of colours.
#' @param alpha A number from 0 to 1, the opacity.
#' @return A character vector of colours.
#' @noRd
plot_tint <- function(col, alpha = 0.18) {
  if (isFALSE(grDevices::dev.capabilities()$semiTransparency)) {
    return(grDevices::rgb(t(255 - alpha * (255 - grDevices::col2rgb(col))), maxColorValue = 255))
  }
  grDevices::adjustcolor(col, alpha.f = alpha)
}

#' Set graphical parameters until the calling function returns
#' @param ... Arguments of [graphics::par()].
#' @param frame An environment: the frame whose end restores them.
#' @return `NULL`, invisibly.
#' @noRd
local_par <- function(..., frame = parent.frame()) {
  # Setting the layout resets these two, so they are restored after it.
  sizes <- graphics::par(c("cex", "mex"))
  old <- c(graphics::par(...), sizes)
  do.call(on.exit, list(as.call(list(graphics::par, old)), TRUE, FALSE), envir = frame)
  invisible()
}

#' Lay out several panels until the calling function returns
#' @param n A whole number of panels. With 1 the user's own layout is kept.
#' @param columns A whole number of columns, or `NULL` for a layout that is about square.
#' @inheritParams local_par
#' @return `NULL`, invisibly.
#' @noRd
local_panels <- function(n, columns = NULL, frame = parent.frame()) {
  if (n > 1L) {
    # A panel needs a little over an inch each way. Those that do not fit go on further pages.
    side <- max(3, floor(min(graphics::par("din")) / 1.15))
    n <- min(n, side * (columns %||% side))
    columns <- columns %||% if (n <= 3L) n else ceiling(sqrt(n))
    local_par(mfrow = c(ceiling(n / columns), columns), mar = c(3.8, 4.4, 2.2, 0.8), frame = frame)
    if (n == 3L) graphics::par(cex = 0.8)
  }
  invisible()
}

#' Widen the left margin to fit labels, until the calling function returns
#' @param labels A character vector, to be written level beside the vertical axis.
#' @inheritParams local_par
#' @return `NULL`, invisibly.
#' @noRd
local_left_margin <- function(labels, frame = parent.frame()) {
  margins <- graphics::par("mar")
  needed <- max(graphics::strwidth(labels, "inches")) / graphics::par("csi") + 1.5
  most <- 0.45 * graphics::par("fin")[1L] / graphics::par("csi")
  margins[2L] <- max(margins[2L], min(needed, most))
  local_par(mar = margins, frame = frame)
}

#' Draw a band between two curves, broken where either is missing
#' @param x,lower,upper Numeric vectors of one length, in the order of `x`.
#' @param col A colour, which is tinted here.
#' @param alpha A number from 0 to 1, the opacity.
#' @return `NULL`, invisibly.
#' @noRd
plot_band <- function(x, lower, upper, col, alpha = 0.18) {
  known <- is.finite(lower) & is.finite(upper)
  fill <- plot_tint(col, alpha)
  for (run in split(which(known), cumsum(!known)[known])) {
    if (length(run) == 1L) {
      graphics::segments(x[run], lower[run], y1 = upper[run], col = fill, lwd = 6, lend = "butt")
    } else {
      graphics::polygon(c(x[run], rev(x[run])), c(lower[run], rev(upper[run])),
        col = fill, border = NA
      )
    }
  }
  invisible()
}

#' Draw one series in its style
#' @param x,y Numeric vectors.
#' @param style A list from `plot_style()`.
#' @param i An integer: which series of the style.
#' @param type A string, as in [graphics::lines()]. Long series have no symbols by default.
#' @return `NULL`, invisibly.
#' @noRd
plot_series <- function(x, y, style, i = 1L, type = if (length(x) <= 30L) "o" else "l") {
  graphics::lines(x, y,
    type = type, col = style$col[i], lty = style$lty[i], lwd = style$lwd[i], pch = style$pch[i]
  )
}

#' Draw estimates as points with intervals
#' @param at,estimate,lower,upper Numeric vectors of one length.
#' @param col,pch Vectors of colours and symbols.
#' @param horizontal A flag: do the intervals run along the horizontal axis?
#' @return `NULL`, invisibly.
#' @noRd
plot_intervals <- function(at, estimate, lower, upper, col, pch = 16L, horizontal = FALSE) {
  if (horizontal) {
    graphics::segments(lower, at, upper, at, col = col, lwd = 2)
    graphics::points(estimate, at, col = col, pch = pch)
  } else {
    graphics::segments(at, lower, at, upper, col = col, lwd = 2)
    graphics::points(at, estimate, col = col, pch = pch)
  }
}

#' Draw a reference line, such as zero or a chosen value
#' @param ... Arguments of [graphics::abline()], such as `h` or `v`.
#' @param lty A line type.
#' @return `NULL`, invisibly.
#' @noRd
plot_reference <- function(..., lty = "22") {
  graphics::abline(..., col = plot_greys$reference, lty = lty)
}
