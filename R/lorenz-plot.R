# Plots of Lorenz maps.

#' Plot Lorenz maps
#'
#' Draws one population, or several on top of each other. More than three get a small panel each.
#'
#' * `"curves"`, for two attributes: the alpha-Lorenz curves, which are the level sets of
#'   [inverse_lorenz()], beside the right angles that equality would give. The further a curve lies
#'   towards the origin, the more unequal the population. Its corner leans away from the diagonal,
#'   to a lower share of the resource that is the less equally held, and is sharper the more the two
#'   resources go together.
#' * `"shares"`, for any number: each resource's share among the households below a rank that is the
#'   same in every attribute, against their share of the population. Equality is the diagonal. With
#'   one attribute this is the Lorenz curve.
#' * `"cells"`, for the exact method with two attributes: the square of ranks, cut into each
#'   household's cell and shaded by the mean of its two normalised resources.
#' * `"indices"` and `"trends"`, for a list of fits: the indices, with Kendall's tau for two
#'   attributes, or the shares below `ranks`, along the first variable of `by`, such as the year.
#'   With `by = ~ year + region`, each region has a line.
#'
#' @param x A fit from [lorenz_map()], or a list of them from its `by` or from `c()`.
#' @param type A string, as above. The default is `"curves"` for two attributes, and otherwise
#'   `"shares"`.
#' @param alpha A numeric vector of the curves' levels, between 0 and 1.
#' @param implicate Which imputation's cells to draw, as in [rank_cells()]. The other plots average
#'   over the imputations.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param level A number between 0 and 1: the confidence level of the pointwise bands that a fit
#'   with draws gets. `NULL` leaves them out.
#' @param ranks A numeric vector of ranks for `"trends"`, each the same in every attribute.
#' @inheritParams gini_index
#' @return `x`, invisibly. `tidy(x, "curves")` gives the curves as data.
#' @examples
#' fits <- lorenz_map(~ inc + nettfa, savings, subset = age > 58, by = ~marr)
#' plot(fits, alpha = c(0.8, 0.95), legend = c("Single", "Married", "Equality"))
#' plot(fits[[1]], "shares")
#' plot(fits[[1]], "cells")
#' plot(lorenz_map(~ inc + nettfa, savings, subset = age > 58, by = ~age), "indices")
#' @export
plot.lorenz_map <- function(x, type = NULL, alpha = c(0.6, 0.8, 0.95), implicate = 1, ...,
                            level = 0.95, ranks = c(0.5, 0.95), delta = 2) {
  plot_result(x, list(...), type, alpha, implicate, level, ranks, delta)
}

#' @rdname plot.lorenz_map
#' @export
plot.lorenz_maps <- plot.lorenz_map

#' @export
describe_plot.lorenz_map <- function(x, type = NULL, alpha = c(0.6, 0.8, 0.95), implicate = 1,
                                     level = 0.95, ranks = c(0.5, 0.95), delta = 2, ...) {
  fits <- lapply(if (inherits(x, "lorenz_maps")) x else list(Observed = x), check_fit)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  axis <- population_axis(fits, !is.null(attr(x, "by")))
  if (!is.null(attr(x, "by")) && all(grepl("^(-?[0-9]{1,2}|TRUE|FALSE)$", names(fits)))) {
    names(fits) <- paste(attr(x, "by"), "=", names(fits))
  }
  attributes <- do.call(rbind, lapply(fits, attribute_names))
  attributes <- apply(attributes, 2L, function(names) paste(unique(names), collapse = " / "))
  what <- if (is_normalised(fits[[1L]])) "Share" else "Amount per head"
  type <- type %||% if (length(attributes) == 2L) "curves" else "shares"
  switch(check_choice(type, c("curves", "shares", "cells", "indices", "trends")),
    curves = new_plot(alpha_curves_panels(fits, paste(what, "of", attributes), alpha, level)),
    shares = new_plot(lorenz_share_panels(fits, attributes, what, level)),
    cells = cells_plot(lapply(fits, pick_map, implicate, NULL)),
    indices = new_plot(trend_panels(lapply(fits, index_trend, delta), axis, level, "Index")),
    trends = {
      ranks <- check_number(ranks, 0, 1, several = TRUE)
      new_plot(trend_panels(lapply(fits, share_trend, ranks), axis, level, what))
    }
  )
}

#' @export
describe_plot.lorenz_maps <- describe_plot.lorenz_map

#' The Lorenz map along the diagonal of the ranks
#'
#' Up to three populations have a panel for each attribute. One, or many, have a panel each.
#' @param fits A named list of `lorenz_map`s.
#' @param attributes A character vector.
#' @param what A string, the word for a share.
#' @param level A number, the confidence level, or `NULL`.
#' @return A list of panels.
#' @noRd
lorenz_share_panels <- function(fits, attributes, what, level) {
  rows <- do.call(rbind, Map(diagonal_shares, fits, names(fits), list(attributes), list(level)))
  by_attribute <- length(fits) %in% 2:3
  panel <- if (by_attribute) rows$attribute else rows$fit
  rows$series <- if (by_attribute) rows$fit else rows$attribute
  rows$style <- match(rows$series, unique(rows$series))
  title <- if (length(attributes) == 1L) "Lorenz curve" else "Shares below equal ranks"
  Map(function(own, name, first) {
    layer <- function(kind, ...) marks(kind, own$x, ..., series = own$series, style = own$style)
    key <- if (first || by_attribute) 1L else NA
    new_panel(
      if (what == "Share") {
        marks("guide", 0:1, 0:1, series = "Equality", key = key + 1L, col = "grey60", lty = "solid")
      },
      layer("band", NA, own$lower, own$upper), layer("line", own$estimate, key = key),
      xlab = "Share of the population", main = if (length(fits) > 3L) name else title,
      ylab = paste(what, "of", if (by_attribute) name else "the resource"),
      ylim = c(if (what == "Share") 0:1, if (by_attribute) own$estimate else rows$estimate),
      x_ticks = 0:5 / 5, asp = if (what == "Share" && min(rows$estimate) > -0.1) 1
    )
  }, split(rows, factor(panel, unique(panel))), unique(panel), unique(panel) == panel[1L])
}

#' The points of one population's lines in that plot, with their bands
#' @param fit A `lorenz_map`.
#' @param name A string, its name.
#' @inheritParams lorenz_share_panels
#' @return A data frame.
#' @noRd
diagonal_shares <- function(fit, name, attributes, level) {
  d <- length(attributes)
  kept <- d > 2L && !is.null(fit[["bootstrap"]]$ranks)
  rank <- if (kept) kept_nodes(d) else graded_ranks(200L)^(1 / d)
  table <- shares_table(fit, matrix(rank, length(rank), d))
  table[c("lower", "upper")] <- if (is.null(level)) NA_real_ else table_limits(table, level)
  cbind(table, x = rank^d, fit = name, attribute = rep(attributes, each = length(rank)))
}

#' The cells of ranks, with a panel for each of a named list of maps
#' @noRd
cells_plot <- function(maps) {
  if (any(vapply(maps, `[[`, "", "kind") != "cells")) {
    abort(c(
      "Only the exact method with two attributes has cells to draw.",
      i = "Use {.code plot(fit, \"shares\")}."
    ), class = "latentpanel_error_argument")
  }
  bands <- c("< 1/4 of mean", "1/4 to 1/2", "1/2 to 1", "1 to 2", "2 to 4", "> 4")
  panels <- Map(function(map, name) {
    cell <- rep(seq_along(map$sizes), map$sizes)
    band <- findInterval(rowMeans(map$points), 2^(-2:2))[cell] + 1L
    xy <- map$vertices
    labels <- paste("Rank in", colnames(map$points))
    new_panel(
      marks("polygon", xy[, 1L], xy[, 2L], piece = cell, series = bands[band], style = band),
      # The legend has all the bands, whether or not a cell is in them.
      marks("polygon", series = bands, style = 1:6, key = 1L),
      xlab = labels[1L], ylab = labels[2L], main = name, grid = "", asp = 1,
      x_ticks = 0:5 / 5, y_ticks = 0:5 / 5
    )
  }, maps, if (length(maps) == 1L) "Cells of ranks" else names(maps))
  blues <- grDevices::hcl.colors(8L, "Blues 3", rev = TRUE)[1:6]
  most <- max(lengths(lapply(maps, `[[`, "sizes")))
  new_plot(panels, palette = list(col = blues, lwd = min(1, 12 / sqrt(most))))
}
