# Plots of Lorenz maps.

#' Plot Lorenz maps
#'
#' Draws one population, or several on top of each other.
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
#'
#' @param x A fit from [lorenz_map()], or a list of them from its `by` or from `c()`.
#' @param type A string, as above. The default is `"curves"` for two attributes, and otherwise
#'   `"shares"`.
#' @param alpha A numeric vector of the curves' levels, between 0 and 1.
#' @param implicate Which imputation's cells to draw, as in [rank_cells()]. The other plots average
#'   over the imputations.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @return `x`, invisibly. `tidy(x, "curves")` gives the curves as data.
#' @examples
#' fits <- lorenz_map(~ inc + nettfa, savings, subset = age < 30, by = ~marr)
#' plot(fits, alpha = c(0.8, 0.95), legend = c("Single", "Married", "Equality"))
#' plot(fits[[1]], "shares")
#' plot(fits[[1]], "cells")
#' @export
plot.lorenz_map <- function(x, type = NULL, alpha = c(0.6, 0.8, 0.95), implicate = 1, ...) {
  plot_result(x, list(...), type, alpha, implicate)
}

#' @rdname plot.lorenz_map
#' @export
plot.lorenz_maps <- plot.lorenz_map

#' @export
describe_plot.lorenz_map <- function(x, type = NULL, alpha = c(0.6, 0.8, 0.95), implicate = 1,
                                     ...) {
  fits <- lapply(if (inherits(x, "lorenz_maps")) x else list(Observed = x), check_fit)
  if (!is.null(attr(x, "by")) && all(grepl("^(-?[0-9]{1,2}|TRUE|FALSE)$", names(fits)))) {
    names(fits) <- paste(attr(x, "by"), "=", names(fits))
  }
  attributes <- do.call(rbind, lapply(fits, attribute_names))
  attributes <- apply(attributes, 2L, function(names) paste(unique(names), collapse = " / "))
  type <- type %||% if (length(attributes) == 2L) "curves" else "shares"
  switch(check_choice(type, c("curves", "shares", "cells")),
    curves = new_plot(list(alpha_curves_panel(lapply(fits, alpha_curves, alpha), attributes))),
    shares = new_plot(lorenz_share_panels(fits, attributes)),
    cells = cells_plot(lapply(fits, pick_map, implicate, NULL))
  )
}

#' @export
describe_plot.lorenz_maps <- describe_plot.lorenz_map

#' Points along the alpha-Lorenz curves
#'
#' The inverse Lorenz function rises along every line of slope 1, so each curve crosses each such
#' line once, at a point that bisection finds.
#' @param fit A `lorenz_map`.
#' @param alpha The user's levels.
#' @param call The frame or call to blame.
#' @return A data frame of `alpha` and the two shares.
#' @noRd
alpha_curves <- function(fit, alpha, call = parent.frame()) {
  alpha <- unique(check_number(alpha, 0, 1, open = TRUE, several = TRUE, call = call))
  attributes <- attribute_names(fit)
  if (length(attributes) != 2L) {
    abort(c(
      "Alpha-Lorenz curves need two attributes, and the fit has {length(attributes)}.",
      i = "Use {.code plot(fit, \"shares\")} or {.fn inverse_lorenz}."
    ), class = "latentpanel_error_argument", call = call)
  }
  inverse <- fit_inverse(fit)
  scale <- max(vapply(fit$maps, map_scale, 0))
  # Negative holdings can take shares below 0, by as much as they can take them above 1.
  top <- (scale + 1) / 2
  along <- seq(-1, 1, length.out = 101L)
  offset <- rep(sign(along) * abs(along)^1.5 * min(scale, 3) / 2, length(alpha))
  level <- rep(alpha, each = length(along))
  middle <- rep(0.5, length(level))
  for (step in (scale / 2 + max(offset)) / 2^seq_len(ceiling(log2(scale)) + 13L)) {
    middle <- middle + ifelse(inverse(cbind(middle + offset, middle - offset)) < level, step, -step)
  }
  curves <- data.frame(level, pmin(middle + offset, top), pmin(middle - offset, top))
  stats::setNames(curves, c("alpha", attributes))
}

#' The share of each resource at the corner of an alpha-Lorenz curve under equality
#' @param alpha A number between 0 and 1.
#' @return The number `s` with `s * (1 - log(s)) = alpha`.
#' @noRd
equality_corner <- function(alpha) {
  exp(-stats::qgamma(alpha, shape = 2, lower.tail = FALSE))
}

#' The lines of equality, through the numeric vectors `x` and `y`, in one or more pieces
#' @noRd
equality_marks <- function(x, y, piece = 1L) {
  grey <- plot_greys$context
  marks("guide", x, y, piece = piece, series = "Equality", key = 2L, col = grey, lty = "solid")
}

#' The panel of alpha-Lorenz curves, from a named list of `alpha_curves()` and the attributes' names
#' @noRd
alpha_curves_panel <- function(curves, attributes) {
  all <- do.call(Map, c(list(c), unname(curves)))
  fit <- rep(seq_along(curves), vapply(curves, nrow, 0L))
  levels <- unique(all[[1L]])
  level <- match(all[[1L]], levels)
  corner <- equality_corner(levels)
  # The levels are written at the end of the curves where there is room, equality's at the other.
  ends <- lapply(all[2:3], function(share) colMeans(tapply(share, list(fit, level), min)))
  room <- vapply(ends, function(at) min(1, diff(sort(at))), 0)
  on_top <- room[[1L]] > 2 * room[[2L]] && room[[2L]] < 0.05
  label <- function(at, top, ...) {
    marks("text", if (top) at else 1, if (top) 1 else at,
      label = as.character(levels), place = if (top) "above" else "right", cex = 0.75, ...
    )
  }
  new_panel(
    equality_marks(rbind(corner, corner, 1), rbind(1, corner, corner), rep(levels, each = 3L)),
    marks("line", pmin(all[[2L]], 1), pmin(all[[3L]], 1),
      piece = all[[1L]], series = names(curves)[fit], style = fit, key = 1L
    ),
    label(ends[[2L - on_top]], on_top), label(corner, !on_top, col = "grey50"),
    xlab = paste("Share of", attributes[1L]), ylab = paste("Share of", attributes[2L]),
    main = "Alpha-Lorenz curves", xlim = c(0, 1.08, min(all[[2L]])),
    ylim = c(0, 1.04, min(all[[3L]])), grid = ""
  )
}

#' The Lorenz map along the diagonal of the ranks
#'
#' One population has a line for each attribute. Several have a panel for each attribute.
#' @param fits A named list of `lorenz_map`s.
#' @param attributes A character vector.
#' @return A list of panels.
#' @noRd
lorenz_share_panels <- function(fits, attributes) {
  d <- length(attributes)
  population <- graded_ranks(200L)
  shares <- lapply(fits, stats::predict, matrix(population^(1 / d), length(population), d))
  single <- length(fits) == 1L
  lapply(seq_len(if (single) 1L else d), function(j) {
    y <- if (single) shares[[1L]] else vapply(shares, function(share) share[, j], population)
    new_panel(
      equality_marks(0:1, 0:1),
      marks("line", population, y, series = colnames(y)[col(y)], style = col(y), key = 1L),
      xlab = "Share of the population",
      ylab = paste("Share of", if (single) "the resource" else attributes[j]),
      main = if (d == 1L) "Lorenz curve" else "Shares below equal ranks"
    )
  })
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
      xlab = labels[1L], ylab = labels[2L], main = name, grid = ""
    )
  }, maps, if (length(maps) == 1L) "Cells of ranks" else names(maps))
  blues <- grDevices::hcl.colors(8L, "Blues 3", rev = TRUE)[1:6]
  most <- max(lengths(lapply(maps, `[[`, "sizes")))
  new_plot(panels, palette = list(col = blues, lwd = min(1, 12 / sqrt(most))))
}
