# Turns any description (see plot-describe.R) into a ggplot: the methods, scales and legends.

#' Plots with ggplot2
#'
#' `ggplot2::autoplot()` makes every plot that `plot()` draws, from the same arguments and the same
#' numbers. The result is an ordinary ggplot in the current theme, to which you can add labels,
#' scales, themes and layers.
#'
#' * Its `data` is the table of [plotted_data()], and panels are facets on `panel`. Where their axes
#'   show different things, the facets' titles say what. A logarithmic facet among plain ones draws
#'   base-10 logarithms, so to add layers to it, plot its type alone.
#' * `series` is mapped to `colour`, `linetype` and `shape`, which share a legend: to keep it whole,
#'   give all three the same title or labels. A band takes the colour of its line.
#' * Bars and other solid areas map `series` to `fill`.
#' * Lines for reference, such as a pooled estimate, keep their look when a scale is replaced. Their
#'   legend belongs to `alpha`, so `guides(alpha = "none")` removes it.
#'
#' @param object A result that has a `plot()` method.
#' @param ... The arguments of that method, in its order. The
#'   [graphical arguments][latentpanel-plots] work too, except those of [graphics::par()], whose job
#'   `ggplot2::theme()` does.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' library(ggplot2)
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' autoplot(fit, "outcome") +
#'   labs(x = NULL, y = "Democracy") +
#'   scale_colour_brewer(palette = "Dark2") +
#'   theme_minimal()
#' @name latentpanel-autoplot
#' @usage \method{autoplot}{latentpanel_result}(object, ...)
#' @exportS3Method ggplot2::autoplot
autoplot.latentpanel_result <- function(object, ...) { # nolint: object_name_linter.
  asked <- plot(object, ..., .caller = environment())
  as_ggplot(asked$description, asked$user)
}

#' @exportS3Method ggplot2::autoplot
autoplot.lorenz_maps <- autoplot.latentpanel_result # nolint: object_name_linter.

#' @exportS3Method ggplot2::autoplot
autoplot.group_profile <- autoplot.latentpanel_result # nolint: object_name_linter.

#' @exportS3Method ggplot2::autoplot
autoplot.latentpanel_curve <- autoplot.latentpanel_result # nolint: object_name_linter.

#' @exportS3Method ggplot2::autoplot
autoplot.addiction_dynamics <- autoplot.latentpanel_result # nolint: object_name_linter.

#' A ggplot of a description
#' @inheritParams draw_plot
#' @noRd
as_ggplot <- function(description, user = list()) {
  user <- Filter(Negate(is.null), user)
  description <- name_marks(description, user)
  looks <- map_marks(description, user)
  axes <- gg_axes(description, looks, user)
  titles <- lapply(c(x = "xlab", y = "ylab", title = "main", caption = "sub"), function(name) {
    own <- unique(lapply(description$panels, `[[`, name))
    # A title that is common to the facets is in their strips, unless they name their axes.
    in_strips <- name == "main" && length(description$panels) > 1L &&
      startsWith(levels(looks$title)[1L], own[[1L]] %||% "")
    title <- user[[name]] %||% if (length(own) == 1L && !in_strips) own[[1L]]
    if (!identical(title, "")) title
  })
  titles[c("colour", "linetype", "shape", "fill", "alpha")] <- list(NULL)
  ggplot2::ggplot(tidy_marks(description), gg_aes(c("x", "y"))) +
    gg_legends(looks, !isFALSE(user[["legend"]])) + gg_layers(axes$marks) + axes$parts +
    do.call(ggplot2::labs, titles, quote = TRUE) +
    gg_theme(length(description$panels) > 1L)
}

#' Keys that are long enough to show a line type; and if the flag `facets` is set, room for them
#' @noRd
gg_theme <- function(facets) {
  lines <- function(n) ggplot2::unit(n, "lines")
  c(list(ggplot2::theme(legend.key.width = lines(2))), if (facets) {
    list(ggplot2::theme(
      legend.position = "bottom", legend.box = "vertical", legend.spacing.y = lines(0.2),
      legend.margin = ggplot2::margin(), panel.spacing.x = lines(0.9)
    ))
  })
}

#' A mapping of the aesthetics named in `same` to columns of their names, and of those in the list
#' `other` to its names or calls
#' @noRd
gg_aes <- function(same = NULL, other = list()) {
  mapping <- c(sapply(same, as.name, simplify = FALSE), other)
  do.call(ggplot2::aes, mapping, envir = asNamespace("ggplot2"))
}

#' Decide which marks take their look from a scale
#'
#' The scales hold the series of the legend, or without one all that have a name. So a legend stays
#' as it is when the user replaces a scale.
#' @inheritParams draw_plot
#' @return A data frame of styled marks. `scale` is `"colour"`, `"fill"` or `NA`, and the flags
#'   `by_lty` and `by_pch` say whether line type and symbol are mapped too.
#' @noRd
map_marks <- function(description, user) {
  m <- description$marks
  solid <- m$kind %in% c("bars", "stack", "tiles") | (m$kind == "polygon" & !m$lty %in% "blank")
  solid <- solid | (m$kind == "band" & m$series %in% m$series[solid])
  free <- is.na(m$col) & !m$kind %in% c("text", "rule")
  mapped <- !is.na(m$series) & (free | (solid & !is.na(m$key)))
  listed <- mapped & !is.na(m$key)
  if (any(listed)) {
    mapped <- mapped & m$series %in% m$series[listed]
    # One legend serves all panels, so its entries must differ from each other, and from the only
    # series of a panel that has no entry.
    entries <- unique(m[listed, c("panel", "series", "style")])
    merged <- unique(entries[-1L])
    if (anyDuplicated(merged$style) && nrow(merged) > max(tabulate(entries$panel))) {
      m$style[mapped] <- as.integer(droplevels(m$series[mapped]))
    }
    for (rows in split(which(free), m$panel[free])) {
      alone <- !any(mapped[rows]) && length(unique(m$style[rows][!is.na(m$series[rows])])) <= 1L
      if (alone) m$col[rows] <- plot_greys$axis
    }
  }
  description$marks <- m
  styled <- list2DF(style_marks(description, user, "black"))
  styled$scale <- ifelse(mapped, ifelse(solid, "fill", "colour"), NA_character_)
  styled$by_lty <- mapped & is.na(m$lty) & m$kind %in% line_kinds
  styled$by_pch <- mapped & is.na(m$pch) & has_symbol(m)
  styled
}

#' The kinds of marks that have a line type
#' @noRd
line_kinds <- c("line", "path", "guide", "rule")

#' Which rows of a data frame of marks are drawn with a symbol
#' @noRd
has_symbol <- function(m) {
  m$kind %in% c("path", "points") | (m$kind == "interval" & !is.na(m$x + m$y))
}

#' The look of each series in a legend
#' @param m A data frame of rows from `map_marks()`.
#' @return A data frame of `series`, and of values for the aesthetics that name its other columns.
#' @noRd
series_looks <- function(m) {
  m <- m[order(is.na(m$key)), ]
  series <- sort(unique(m$series))
  first <- function(name, rows = TRUE) m[[name]][rows][match(series, m$series[rows])]
  lty <- first("lty", m$kind %in% line_kinds)
  lty[is.na(lty)] <- ifelse(first("kind") == "interval", "solid", "blank")[is.na(lty)]
  symbol <- has_symbol(m) & (m$by_pch | !is.na(m$key))
  data.frame(
    series = droplevels(series), colour = first("col"), linetype = lty,
    shape = first("pch", symbol), linewidth = gg_width(first("lwd"))
  )
}

#' The scales, and the layers that draw their legends and nothing else
#'
#' They come first, so that any scale meets all its series, in order.
#' @param m A data frame from `map_marks()`.
#' @param shown A flag: is a legend wanted?
#' @return A list of parts of a ggplot.
#' @noRd
gg_legends <- function(m, shown) {
  keys <- function(looks, geom, aesthetics, ...) {
    mapping <- gg_aes(c("x", "y"), sapply(aesthetics, function(name) quote(series)))
    data <- data.frame(series = looks$series, x = NA_real_, y = NA_real_)
    geom(mapping, data, ..., na.rm = TRUE, inherit.aes = FALSE)
  }
  scale <- function(aesthetic, looks, values, guide) {
    values <- stats::setNames(rep_len(values, nrow(looks)), looks$series)
    ggplot2::scale_discrete_manual(aesthetic, values = values, guide = if (shown) guide else "none")
  }
  legend <- function(rows) {
    looks <- series_looks(m[rows, ])
    guide <- if (all(is.na(m$key[rows]))) "none" else "legend"
    if (m$scale[rows[1L]] == "fill") {
      return(list(
        keys(looks, ggplot2::geom_point, "fill", key_glyph = "rect"),
        scale("fill", looks, looks$colour, guide)
      ))
    }
    c(
      keys(looks, ggplot2::geom_path, c("colour", "linetype"), linewidth = gg_width(2)),
      keys(looks, ggplot2::geom_point, c("colour", "shape"), size = 2),
      lapply(c("colour", "linetype", "shape"), function(a) scale(a, looks, looks[[a]], guide))
    )
  }
  parts <- unname(lapply(split(seq_len(nrow(m)), m$scale), legend))
  fixed <- is.na(m$scale) & !is.na(m$key)
  if (any(fixed)) {
    looks <- series_looks(m[fixed, ])
    guide <- ggplot2::guide_legend(override.aes = as.list(looks[-1L]), order = 1L)
    parts <- c(parts, list(list(
      keys(looks, ggplot2::geom_path, "alpha"), keys(looks, ggplot2::geom_point, "alpha", size = 2),
      scale("alpha", looks, 1, guide)
    )))
  }
  do.call(c, parts)
}
