# The look of every plot, and the graphical arguments that change it.

#' Graphical arguments that every plot takes
#'
#' `plot()` uses base graphics, with colours that colour-blind readers can tell apart. Line types
#' and symbols differ too, so the plots can be printed in grey. The legend has a strip of its own
#' above the data. Graphical parameters are left as they were found.
#' [autoplot()][latentpanel-autoplot] makes the same plots with ggplot2, and [plotted_data()] gives
#' their numbers.
#'
#' These arguments may be passed through the dots of any `plot()` method:
#'
#' * `main`, `sub`, `xlab`, `ylab`: strings that replace the labels.
#' * `xlim`, `ylim`: the range of the data to show.
#' * `col`, `lty`, `lwd`, `pch`: vectors with an element for each group or series.
#' * `legend`: `FALSE` for none, or a character vector that replaces its entries.
#' * `cex`: a number that scales the symbols and the text within the panels.
#' * `log`, `asp`: as in [graphics::plot.window()].
#' * `family`, `las`, `mgp`, `tcl`, `xaxt`, `yaxt`, and `cex.axis`, `col.lab`, `font.main` and their
#'   like: as in [graphics::par()], for the axes and titles.
#'
#' Any other argument gives a warning. Set further graphical parameters with [graphics::par()].
#'
#' @section Types of plot:
#' These types mean the same for every fit with groups. Each method's page lists its further ones.
#'
#' * `"effects"`: each group's path of effects, with pointwise confidence bands. Effects that are
#'   constant over time are points with intervals.
#' * `"slopes"`: the slopes that vary, by group, with intervals.
#' * `"distribution"`: a histogram of the units' slopes, with their mean.
#' * `"sizes"`: each group's number of units.
#' * `"membership"`: each unit's weight in each group, or for a fit without such weights the share
#'   of bootstrap replicates that put it there, which needs [add_bootstrap()].
#' * `"selection"`: the criterion against the number of groups, with the fit's own number marked.
#'
#' `terms` picks the slopes that get a panel, `level` is the confidence level, or `NULL` for no
#' intervals, and `vcov` is their type of variance.
#' @name latentpanel-plots
NULL

#' The graphical arguments that go on to the axes and titles
#' @noRd
text_arguments <- c(
  outer(c("cex", "col", "font"), c("axis", "lab", "main", "sub"), paste, sep = "."),
  "family", "mgp", "las", "tcl", "xaxt", "yaxt"
)

#' All the graphical arguments
#' @noRd
graphical_arguments <- c(
  "main", "sub", "xlab", "ylab", "xlim", "ylim", "log", "asp", "legend", "col", "lty", "lwd", "pch",
  "cex", text_arguments
)

#' Give each mark its colour, line type, width and symbol
#'
#' The colours are those of Okabe and Ito, less the yellow, which is faint on white. The three
#' cycles have different lengths, so that no two of the first hundred series look alike.
#' @param description A list from `new_plot()`.
#' @param user A list of graphical arguments.
#' @param ink A string, the colour of text.
#' @return The columns of the marks, as a list, with `col`, `lty`, `lwd` and `pch` filled in.
#' @noRd
style_marks <- function(description, user = list(), ink = graphics::par("col")) {
  theme <- list(
    col = c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    lty = c("solid", "42", "12", "1242", "73", "2262"), lwd = 2,
    pch = c(16L, 17L, 15L, 1L, 2L, 0L, 18L, 4L, 6L, 8L, 5L)
  )
  given <- c(description$palette, Filter(length, user[names(user) %in% names(theme)]))
  theme[names(given)] <- given
  # Each must be of one type with the marks' own.
  lines <- c("blank", rep(c("solid", "dashed", "dotted", "dotdash", "longdash", "twodash"), 50L))
  if (is.numeric(theme$lty)) theme$lty <- lines[theme$lty + 1L]
  symbol_code <- function(symbol) utf8ToInt(symbol)[1L] * if (grepl("^[ -~]", symbol)) 1L else -1L
  if (is.character(theme$pch)) theme$pch <- vapply(enc2utf8(theme$pch), symbol_code, 0L)
  m <- as.list(description$marks)
  m$col[is.na(m$col) & m$kind == "text"] <- ink
  for (name in names(theme)) {
    open <- is.na(m[[name]])
    m[[name]][open] <- rep_len(theme[[name]], max(m$style))[m$style[open]]
  }
  m$cex <- m$cex * (user[["cex"]] %||% 1)[1L]
  m
}

#' Greys for what is not a series
#' @noRd
plot_greys <- list(grid = "grey92", context = "grey70", reference = "grey35", axis = "grey25")

#' The angles of the hatching that tells some styles apart in grey; `NA` for a solid fill
#' @noRd
hatching <- function(style) {
  c(NA, 45, 135, 0, 90)[(style - 1L) %% 5L + 1L]
}

#' A see-through version of colours
#'
#' On a device without transparency, such as `postscript()`, the colour is mixed with white.
#' @param col,alpha Vectors of one length: colours, and their opacities from 0 to 1.
#' @noRd
plot_tint <- function(col, alpha) {
  parts <- t(grDevices::col2rgb(col, alpha = TRUE)) / 255
  alpha <- alpha * parts[, 4L]
  solid <- isFALSE(grDevices::dev.capabilities()$semiTransparency)
  if (solid) grDevices::rgb(1 - alpha * (1 - parts)) else grDevices::rgb(parts, alpha = alpha)
}

#' A panel's `frame`, less what is not positive among its marks `m` on a `user`'s logarithmic axis
#' @noRd
fit_log_limits <- function(frame, m, user) {
  logs <- user[["log"]] %||% ""
  if (grepl("x", logs) && frame$xlim[1L] <= 0) frame$xlim <- finite_range(m$x, TRUE)
  if (grepl("y", logs) && frame$ylim[1L] <= 0) frame$ylim <- finite_range(c(m$y, m$upper), TRUE)
  frame
}

#' A character vector of `names` as lines of about `width` characters, broken only between names
#' @noRd
wrap_names <- function(names, width) {
  chartr("~", " ", strwrap(toString(chartr(" ", "~", names)), width))
}

#' The number of columns for a description's panels, of which a whole number `fit` on a page
#' @noRd
panel_columns <- function(description, fit = length(description$panels)) {
  n <- length(description$panels)
  min(n, description$columns %||% if (n <= 3L) n else ceiling(sqrt(fit)))
}
