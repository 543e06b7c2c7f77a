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
  fits <- lapply(if (inherits(x, "lorenz_maps")) x else list(Observed = x), check_fit)
  if (!is.null(attr(x, "by")) && all(grepl("^(-?[0-9]{1,2}|TRUE|FALSE)$", names(fits)))) {
    names(fits) <- paste(attr(x, "by"), "=", names(fits))
  }
  type <- type %||% if (length(attribute_names(fits[[1L]])) == 2L) "curves" else "shares"
  frame <- environment()
  switch(check_choice(type, c("curves", "shares", "cells")),
    curves = plot_alpha_curves(lapply(fits, alpha_curves, alpha, frame), list(...)),
    shares = plot_shares(fits, list(...)),
    cells = plot_cells(lapply(fits, pick_map, implicate, frame), list(...), frame)
  )
  invisible(x)
}

#' @rdname plot.lorenz_map
#' @export
plot.lorenz_maps <- plot.lorenz_map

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

#' A legend for some series and for equality
#' @param labels A character vector.
#' @param style A list from `plot_style()`.
#' @return A list for the `key` of `plot_frame()`.
#' @noRd
key_with_equality <- function(labels, style) {
  list(
    legend = c(labels, "Equality"), col = c(style$col, plot_greys$context),
    lty = c(style$lty, if (is.character(style$lty)) "solid" else 1L), lwd = c(style$lwd, 1)
  )
}

#' Draw alpha-Lorenz curves
#' @param curves A named list of data frames from `alpha_curves()`.
#' @param user A list, the dots of the plot method.
#' @return `NULL`, invisibly.
#' @noRd
plot_alpha_curves <- function(curves, user) {
  style <- plot_style(length(curves), user)
  lowest <- function(j) min(0, vapply(curves, function(curve) min(curve[[j]]), 0))
  labels <- paste("Share of", names(curves[[1L]])[2:3])
  plot_frame(c(lowest(2L), 1.08), c(lowest(3L), 1.04), labels[1L], labels[2L],
    main = "Alpha-Lorenz curves", key = key_with_equality(names(curves), style), user = user,
    grid = ""
  )
  levels <- unique(curves[[1L]][[1L]])
  for (corner in equality_corner(levels)) {
    graphics::lines(c(corner, corner, 1), c(1, corner, corner), col = plot_greys$context)
  }
  ends <- 0
  for (i in seq_along(curves)) {
    pieces <- split(curves[[i]][2:3], match(curves[[i]][[1L]], levels))
    for (piece in pieces) plot_series(pmin(piece[[1L]], 1), pmin(piece[[2L]], 1), style, i, "l")
    ends <- ends + vapply(pieces, function(piece) vapply(piece, min, 0), c(0, 0)) / length(curves)
  }
  label_levels(levels, ends)
}

#' Write the curves' levels at the end where there is room, and equality's at the other
#' @param levels A double vector.
#' @param ends A double matrix with a column for each level: where its curves meet the top and the
#'   right side of the square.
#' @return `NULL`, invisibly.
#' @noRd
label_levels <- function(levels, ends) {
  room <- apply(ends, 1L, function(at) min(1, diff(sort(at))))
  label <- function(at, on_top, col) {
    xy <- if (on_top) cbind(at, 1) else cbind(1, at)
    graphics::text(xy, NULL, levels, pos = 4L - on_top, offset = 0.3, cex = 0.75, col = col)
  }
  on_top <- room[1L] > 2 * room[2L] && room[2L] < 0.05
  label(ends[2L - on_top, ], on_top, graphics::par("fg"))
  label(equality_corner(levels), !on_top, "grey50")
  invisible()
}

#' Draw the Lorenz map along the diagonal of the ranks
#'
#' One population has a line for each attribute. Several have a panel for each attribute.
#' @param fits A named list of `lorenz_map`s.
#' @inheritParams plot_alpha_curves
#' @return `NULL`, invisibly.
#' @noRd
plot_shares <- function(fits, user) {
  attributes <- attribute_names(fits[[1L]])
  d <- length(attributes)
  population <- graded_ranks(200L)
  shares <- lapply(fits, stats::predict, matrix(population^(1 / d), length(population), d))
  panels <- if (length(fits) == 1L) {
    list(`the resource` = shares[[1L]])
  } else {
    lapply(stats::setNames(seq_len(d), attributes), function(j) sapply(shares, function(s) s[, j]))
  }
  local_panels(length(panels))
  for (k in seq_along(panels)) {
    lines <- panels[[k]]
    style <- plot_style(ncol(lines), user)
    plot_frame(0:1, c(0, 1, lines), "Share of the population", paste("Share of", names(panels)[k]),
      main = if (d == 1L) "Lorenz curve" else "Shares below equal ranks",
      key = key_with_equality(colnames(lines), style), user = user
    )
    graphics::lines(0:1, 0:1, col = plot_greys$context)
    for (i in seq_len(ncol(lines))) plot_series(population, lines[, i], style, i, "l")
  }
  invisible()
}

#' Draw the cells of ranks, a panel for each population
#' @param maps A named list of maps.
#' @inheritParams plot_alpha_curves
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
plot_cells <- function(maps, user, call) {
  if (any(vapply(maps, `[[`, "", "kind") != "cells")) {
    abort(c(
      "Only the exact method with two attributes has cells to draw.",
      i = "Use {.code plot(fit, \"shares\")}."
    ), class = "latentpanel_error_argument", call = call)
  }
  bands <- c("< 1/4 of mean", "1/4 to 1/2", "1/2 to 1", "1 to 2", "2 to 4", "> 4")
  fill <- rep_len(user[["col"]] %||% grDevices::hcl.colors(8L, "Blues 3", rev = TRUE)[1:6], 6L)
  local_panels(length(maps))
  for (k in seq_along(maps)) {
    map <- maps[[k]]
    labels <- paste("Rank in", colnames(map$points))
    plot_frame(0:1, 0:1, labels[1L], labels[2L],
      main = if (length(maps) == 1L) "Cells of ranks" else names(maps)[k],
      key = list(legend = bands, fill = fill, border = plot_greys$context), user = user, grid = ""
    )
    # A missing vertex ends each polygon.
    outline <- matrix(NA_real_, nrow(map$vertices) + length(map$sizes), 2L)
    outline[-cumsum(map$sizes + 1L), ] <- map$vertices
    graphics::polygon(outline,
      col = fill[findInterval(rowMeans(map$points), 2^(-2:2)) + 1L], border = plot_greys$reference,
      lwd = user[["lwd"]] %||% min(1, 12 / sqrt(length(map$sizes)))
    )
  }
  invisible()
}
