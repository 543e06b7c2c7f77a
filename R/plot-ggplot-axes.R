# The axes and facets of a ggplot, from the panels of a description.

#' Axes and facets
#' @param description A list from `name_marks()`.
#' @param m A data frame from `map_marks()`.
#' @param user A list of graphical arguments, none of them `NULL`.
#' @return A list of the `marks`, placed for drawing, and the `parts` of a ggplot.
#' @noRd
gg_axes <- function(description, m, user) {
  n <- length(description$panels)
  columns <- panel_columns(description)
  frames <- lapply(seq_len(n), function(k) {
    frame <- fit_log_limits(description$panels[[k]], m[m$panel == k, ], user)
    ticks <- frame$x_ticks
    if (is.null(names(ticks)) && length(ticks) > 0L) {
      frame$x_ticks <- ticks[seq(1L, length(ticks), ceiling(length(ticks) * columns / 18))]
    }
    utils::modifyList(frame, user[names(user) %in% c("xlim", "ylim", "log", "asp")])
  })
  asp <- Filter(is.finite, frames[[1L]][["asp"]])
  names <- c(x = "x", y = "y")
  logs <- lapply(names, function(name) grepl(name, vapply(frames, `[[`, "", "log")))
  axes <- lapply(names, function(name) {
    Map(gg_axis, frames, name, logs[[name]] & !all(logs[[name]]))
  })
  limits <- lapply(axes, function(own) vapply(own, `[[`, numeric(2L), "limits"))
  m <- place_marks(log_marks(log_marks(m, "x", logs$x), "y", logs$y))
  m[c("columns", "rows")] <- lapply(limits, function(ends) abs(diff(ends))[m$panel])
  settings <- lapply(names, function(name) {
    own <- scale_settings(axes[[name]], m, name, length(asp) > 0L, user[[paste0(name, "lim")]])
    stats::setNames(own, levels(m$title)[seq_along(own)])
  })
  corners <- data.frame(panel = gl(n, 2L, labels = levels(m$title)), lapply(limits, c))
  list(marks = m, parts = list(
    gg_scale("x", settings$x, all(logs$x)), gg_scale("y", settings$y, all(logs$y)),
    ggplot2::geom_blank(gg_aes(c("x", "y")), corners, inherit.aes = FALSE),
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)),
    if (length(asp) > 0L) ggplot2::coord_fixed(asp),
    if (n > 1L) gg_facets(settings[lengths(settings) > 1L], columns)
  ))
}

#' Ready a data frame of marks for the axis `name`, which is logarithmic in the panels of `logs`
#'
#' One scale can't be logarithmic in some facets only, so there the marks' logarithms are drawn.
#' @noRd
log_marks <- function(m, name, logs) {
  for (column in c(name, "lower", "upper")) {
    rows <- logs[m$panel] & (column == name | m$across == (name == "x"))
    m[[column]][rows & m[[column]] <= 0] <- NA
    if (!all(logs)) m[[column]][rows] <- log10(m[[column]][rows])
  }
  m
}

#' One axis of one panel
#' @param frame An element of a description's `panels`.
#' @param name `"x"` or `"y"`.
#' @param by_hand A flag: does it show logarithms on a plain scale?
#' @return A list of `limits` and `ticks`.
#' @noRd
gg_axis <- function(frame, name, by_hand) {
  limits <- as.double(frame[[paste0(name, "lim")]])
  ticks <- frame[[paste0(name, "_ticks")]]
  if (by_hand) {
    limits <- log10(limits)
    ticks <- ticks %||% grDevices::axisTicks(limits, log = TRUE)
    labels <- names(ticks) %||% format(ticks, trim = TRUE, drop0trailing = TRUE)
    ticks <- stats::setNames(log10(ticks), labels)
  }
  list(limits = limits, ticks = ticks)
}

#' The arguments of the continuous scales along one axis
#'
#' Limits are fixed only where they must cut marks off, so that a user's layer can widen them.
#' @param axes A list with each panel's `gg_axis()`.
#' @param m A data frame from `place_marks()`.
#' @param name `"x"` or `"y"`.
#' @param shared A flag: must the panels share a scale?
#' @param wanted The user's limits, or `NULL`.
#' @return A list of lists: one that all panels share, or one for each.
#' @noRd
scale_settings <- function(axes, m, name, shared, wanted) {
  if (shared || length(unique(axes)) == 1L) {
    axes[[1L]]$limits <- wanted %||% range(lapply(axes, `[[`, "limits"))
    axes <- axes[1L]
  }
  Map(function(axis, k) {
    values <- unlist(m[length(axes) == 1L | m$panel == k, position_columns[[name]]], FALSE, FALSE)
    cut <- is.finite(values) & abs(values - mean(axis$limits)) > 0.54 * abs(diff(axis$limits))
    c(
      list(), if (any(cut) || !is.null(wanted)) list(limits = axis$limits, oob = keep_outside),
      if (!is.null(axis$ticks)) list(breaks = unname(axis$ticks), minor_breaks = NULL),
      if (!is.null(names(axis$ticks))) list(labels = names(axis$ticks))
    )
  }, axes, seq_along(axes))
}

#' The scale of the axis `name`, from `scale_settings()` and the flag `log`; `NULL` if it needs none
#' @noRd
gg_scale <- function(name, settings, log) {
  shared <- if (length(settings) == 1L) settings[[1L]] else list()
  scale <- getExportedValue("ggplot2", paste0("scale_", name, if (log) "_log10" else "_continuous"))
  if (log || length(shared) > 0L) do.call(scale, shared)
}

#' A scale's `oob` that leaves a numeric vector as it is, for the panel's edge to clip
#' @noRd
keep_outside <- function(x, ...) {
  x
}

#' Facets whose free axes have their own ticks and limits, unless the user's scale sets them
#' @param free A list with `x` or `y` for each free axis: its `scale_settings()`, by title.
#' @param columns A whole number of columns of panels.
#' @noRd
gg_facets <- function(free, columns) {
  scales <- c("fixed", "free_x", "free_y", "free")[1L + sum(match(names(free), c("x", "y")))]
  wrap <- function(labels) {
    lapply(labels, function(titles) {
      vapply(strsplit(as.character(titles), "\n"), function(lines) {
        paste(strwrap(lines, 80 / columns), collapse = "\n")
      }, "")
    })
  }
  facets <- ggplot2::facet_wrap("panel", ncol = columns, scales = scales, labeller = wrap)
  if (length(unlist(free)) == 0L) {
    return(facets)
  }
  ggplot2::ggproto(NULL, facets, init_scales = function(layout, ...) {
    scales <- facets$init_scales(layout, ...)
    for (name in intersect(names(scales), names(free))) {
      at <- layout[[paste0("SCALE_", toupper(name))]]
      # Flipped coordinates can make the facets share this scale after all.
      if (anyDuplicated(at)) next
      Map(set_scale, scales[[name]][at], free[[name]][as.character(layout$panel)])
    }
    scales
  })
}

#' Change one facet's `scale`, in place, by a list of `settings` from `scale_settings()`
#' @noRd
set_scale <- function(scale, settings) {
  if (!is.null(scale$limits)) settings[c("limits", "oob")] <- NULL
  if (!inherits(scale$breaks, "waiver")) settings[c("breaks", "minor_breaks", "labels")] <- NULL
  if (!inherits(scale$labels, "waiver")) settings$labels <- NULL
  if (!is.null(settings$limits)) settings$limits <- scale$transform(settings$limits)
  list2env(settings, scale)
}
