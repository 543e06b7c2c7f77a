# The axes and facets of a ggplot, from the panels of a description.

#' Axes and facets
#' @param description A list from `name_marks()`.
#' @param m A data frame from `map_marks()`.
#' @param user A list of graphical arguments, none of them `NULL`.
#' @return A list of the `marks`, placed for drawing, and the `parts` of a ggplot.
#' @noRd
gg_axes <- function(description, m, user) {
  frames <- lapply(seq_along(description$panels), function(k) {
    frame <- fit_log_limits(description$panels[[k]], m[m$panel == k, ], user)
    utils::modifyList(frame, user[names(user) %in% c("xlim", "ylim", "log", "asp")])
  })
  corners <- data.frame(panel = rep(factor(levels(m$title), levels(m$title)), each = 2L))
  asp <- Filter(is.finite, frames[[1L]][["asp"]])
  axes <- parts <- list()
  for (name in c("x", "y")) {
    logs <- vapply(frames, function(frame) grepl(name, frame$log), NA)
    # One scale can't be logarithmic in some facets only, so there the marks' logarithms are drawn.
    by_hand <- logs & !all(logs)
    for (column in c(name, "lower", "upper")) {
      rows <- logs[m$panel] & (column == name | m$across == (name == "x"))
      m[[column]][rows & m[[column]] <= 0] <- NA
      rows <- rows & by_hand[m$panel]
      m[[column]][rows] <- log10(m[[column]][rows])
    }
    own <- Map(gg_axis, frames, name, by_hand)
    corners[[name]] <- unlist(lapply(own, `[[`, "limits"))
    m[[c(x = "columns", y = "rows")[[name]]]] <- diff(matrix(corners[[name]], 2L))[m$panel]
    axes[[name]] <- list(panels = own, log = all(logs))
  }
  m <- place_marks(m)
  for (name in c("x", "y")) {
    own <- axes[[name]]$panels
    shared <- length(asp) > 0L || length(unique(own)) == 1L
    if (shared) own <- list(replace(own[[1L]], "limits", list(range(corners[[name]]))))
    if (shared && !is.null(user[[paste0(name, "lim")]])) own[[1L]]$limits <- corners[[name]][1:2]
    own <- lapply(seq_along(own), function(k) {
      values <- m[shared | m$panel == k, position_columns[[name]]]
      scale_settings(own[[k]], unlist(values, use.names = FALSE), user[[paste0(name, "lim")]])
    })
    if (axes[[name]]$log || (shared && length(own[[1L]]) > 0L)) {
      scale <- paste0("scale_", name, if (axes[[name]]$log) "_log10" else "_continuous")
      parts <- c(parts, do.call(getExportedValue("ggplot2", scale), if (shared) own[[1L]] else list()))
    }
    axes[[name]] <- if (!shared) own
  }
  list(marks = m, parts = c(
    parts, ggplot2::geom_blank(gg_aes(c("x", "y")), corners, inherit.aes = FALSE),
    if (length(asp) > 0L) ggplot2::coord_fixed(asp),
    if (length(frames) > 1L) gg_facets(axes, length(frames), description$columns)
  ))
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

#' The arguments of a continuous scale
#'
#' Limits are fixed only where they must cut marks off, so that a user's layer can widen them.
#' @param axis A list from `gg_axis()`.
#' @param values A numeric vector of the positions on it.
#' @param wanted The user's limits, or `NULL`.
#' @noRd
scale_settings <- function(axis, values, wanted) {
  values <- values[is.finite(values)]
  cut <- any(abs(values - mean(axis$limits)) > 0.54 * abs(diff(axis$limits)))
  c(
    list(),
    if (cut || !is.null(wanted)) list(limits = axis$limits, oob = keep_outside),
    if (!is.null(axis$ticks)) list(breaks = unname(axis$ticks), minor_breaks = NULL),
    if (!is.null(names(axis$ticks))) list(labels = names(axis$ticks))
  )
}

#' A scale's `oob` that leaves a numeric vector as it is, for the panel's edge to clip
#' @noRd
keep_outside <- function(x, ...) {
  x
}

#' Facets whose free axes have their own ticks and limits, unless the user's scale sets them
#' @param free A list with `x` or `y` for each free axis: every panel's `scale_settings()`.
#' @param n,columns Whole numbers of panels, and of columns or `NULL`.
#' @noRd
gg_facets <- function(free, n, columns) {
  scales <- c("fixed", "free_x", "free_y", "free")[1L + sum(match(names(free), c("x", "y")))]
  columns <- min(n, columns %||% if (n <= 3L) n else ceiling(sqrt(n)))
  wrap <- function(labels) {
    lapply(labels, function(titles) {
      vapply(strsplit(as.character(titles), "\n"), function(lines) {
        paste(strwrap(lines, 78 / columns), collapse = "\n")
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
      Map(set_scale, scales[[name]][at], free[[name]][as.integer(layout$panel)])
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
