# The alpha-Lorenz curves: their points, their bands and their plot.

#' Points along the alpha-Lorenz curves
#'
#' The inverse Lorenz function rises along every line of slope 1, so each curve crosses each such
#' line once, at a point that bisection finds. A band joins the points at which that function is
#' higher or lower by its margin of error.
#' @param fit A `lorenz_map`.
#' @param alpha The user's levels.
#' @param level A number, the confidence level of a band from the fit's draws, or `NULL`.
#' @param call The frame or call to blame.
#' @return A data frame of `alpha` and the two shares, followed by those at each edge of the band.
#' @noRd
alpha_curves <- function(fit, alpha, level = NULL, call = parent.frame()) {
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
  along <- seq(-1, 1, length.out = 101L)
  offset <- rep(sign(along) * abs(along)^1.5 * min(scale, 3) / 2, length(alpha))
  units <- rep(fit_units(fit), each = length(offset))
  locate <- function(height) {
    middle <- rep(0.5, length(height))
    for (step in (scale / 2 + max(offset)) / 2^seq_len(ceiling(log2(scale)) + 13L)) {
      low <- inverse(units * cbind(middle + offset, middle - offset)) < height
      middle <- middle + ifelse(low, step, -step)
    }
    # Negative holdings can take shares below 0, by as much as they can take them above 1.
    units * pmin(cbind(middle + offset, middle - offset), (scale + 1) / 2)
  }
  height <- rep(alpha, each = length(along))
  points <- locate(height)
  curves <- stats::setNames(data.frame(height, points), c("alpha", attributes))
  if (is.null(level) || is.null(fit[["bootstrap"]]$ranks)) {
    return(curves)
  }
  table <- spread_table(inverse_spread(fit, points))
  table$estimate <- height
  limits <- pmin(pmax(table_limits(table, level), 1e-6), 1 - 1e-6)
  band <- data.frame(locate(limits[, 1L]), locate(limits[, 2L]))
  cbind(curves, stats::setNames(band, paste0(attributes, rep(c(".low", ".high"), each = 2L))))
}

#' The spread of the inverse Lorenz function of two attributes
#'
#' A replicate's map is taken as the estimate's, plus its departure interpolated from the kept
#' ranks.
#' @param fit A `lorenz_map` with draws of its shares.
#' @param shares A double matrix of two columns.
#' @noRd
inverse_spread <- function(fit, shares) {
  held <- fit$bootstrap
  nodes <- graded_ranks(96L)
  lines <- nodes[-1L] - diff(nodes) / 2
  along <- t(hat_weights(grid_nodes(held$ranks), nodes))
  across <- hat_weights(grid_nodes(held$ranks), lines)
  invert <- function(grid) inverse_along(nodes, diff(nodes), grid)(shares)
  fine <- lapply(fit$maps, map_grid, lines, nodes)
  kept <- lapply(fit$maps, kept_shares, held$ranks)
  draws <- vapply(seq_along(held$implicate), function(r) {
    k <- held$implicate[r]
    moved <- array(held$draws$shares[r, ] - kept[[k]], c(ncol(along), ncol(along), 2L))
    invert(fine[[k]] + c(along %*% moved[, , 1L] %*% across, along %*% moved[, , 2L] %*% across))
  }, numeric(nrow(shares)))
  fit_spread(fit, t(draws), function(map) invert(map_grid(map, lines, nodes)))
}

#' The share of each resource at the corner of an alpha-Lorenz curve under equality
#' @param alpha A number between 0 and 1.
#' @return The number `s` with `s * (1 - log(s)) = alpha`.
#' @noRd
equality_corner <- function(alpha) {
  exp(-stats::qgamma(alpha, shape = 2, lower.tail = FALSE))
}

#' The panels of alpha-Lorenz curves: one for up to three populations, and else one for each
#' @param fits A named list of `lorenz_map`s.
#' @param labels A character vector, the titles of the two axes.
#' @inheritParams alpha_curves
#' @noRd
alpha_curves_panels <- function(fits, labels, alpha, level) {
  curves <- lapply(fits, alpha_curves, alpha, level, NULL)
  top <- do.call(pmax, lapply(fits, fit_units))
  least <- vapply(2:3, function(j) min(0, unlist(lapply(curves, `[[`, j))), 0)
  together <- length(fits) <= 3L
  Map(function(at, main) {
    normalised <- all(top == 1)
    ticks <- lapply(1:2, function(j) Filter(function(x) x <= top[j], pretty(c(least[j], top[j]))))
    do.call(new_panel, c(curve_layers(curves[at], top, normalised, together), list(
      xlab = labels[1L], ylab = labels[2L], main = main, xlim = c(least[1L], top[1L]),
      ylim = c(least[2L], top[2L]), x_ticks = ticks[[1L]], y_ticks = ticks[[2L]], grid = "",
      asp = top[1L] / top[2L]
    )))
  }, if (together) list(seq_along(fits)) else seq_along(fits),
  if (together) "Alpha-Lorenz curves" else names(fits))
}

#' The bands, curves and labels of one panel
#' @param curves A named list of results of `alpha_curves()`.
#' @param top A double vector: the ends of the two axes.
#' @param equality,keyed Flags: draw the curves of equality, and a legend?
#' @return A list of layers.
#' @noRd
curve_layers <- function(curves, top, equality, keyed) {
  levels <- unique(curves[[1L]][[1L]])
  points <- function(g, level, columns) {
    own <- as.matrix(curves[[g]][curves[[g]][[1L]] == level, columns])
    pmin(sweep(own, 2L, top, "/"), 1)
  }
  all <- expand.grid(level = levels, g = c(seq_along(curves), 0L[equality]))
  paths <- Map(function(level, g) {
    corner <- equality_corner(level)
    angle <- cbind(c(corner, corner, 1), c(1, corner, corner))
    even_points(if (g == 0L) angle else points(g, level, 2:3))
  }, all$level, all$g)
  spots <- place_labels(paths)
  layers <- Map(function(path, spot, level, g) {
    # The line makes way for its label.
    gap <- abs(path[, 1L] - path[spot, 1L]) < 0.045 & abs(path[, 2L] - path[spot, 2L]) < 0.025
    xy <- sweep(path, 2L, top, "*")
    look <- if (g == 0L) {
      list(series = "Equality", col = "grey60", lty = "solid")
    } else {
      list(series = names(curves)[g], style = g)
    }
    band <- if (g > 0L && ncol(curves[[g]]) > 3L) {
      edge <- rbind(points(g, level, 4:5), points(g, level, 6:7)[101:1, ])
      marks("polygon", top[1L] * edge[, 1L], top[2L] * edge[, 2L],
        series = look$series, style = g, alpha = 0.18, lty = "blank"
      )
    }
    line <- list(
      if (g == 0L) "guide" else "line", xy[!gap, 1L], xy[!gap, 2L],
      piece = cumsum(gap)[!gap], key = if (keyed) 1L + (g == 0L) else NA, label = format(level)
    )
    text <- list("text", xy[spot, 1L], xy[spot, 2L], label = format(level), cex = 0.75)
    list(band, do.call(marks, c(line, look)), do.call(marks, c(text, look)))
  }, paths, spots, all$level, all$g)
  layers <- layers[order(all$g > 0L)]
  do.call(c, lapply(1:3, function(k) lapply(layers, `[[`, k)))
}

#' Points (a matrix of two columns) at equal steps along the line through the rows of `path`
#' @noRd
even_points <- function(path) {
  distance <- c(0, cumsum(sqrt(rowSums(diff(path)^2)) + 1e-12))
  apply(path, 2L, function(x) stats::approx(distance, x, n = 150L)$y)
}

#' Where on each line to write its label: as far as can be from other lines, labels and the frame
#' @param paths A list of results of `even_points()`, in the unit square.
#' @return An integer vector of rows.
#' @noRd
place_labels <- function(paths) {
  spots <- integer(length(paths))
  taken <- matrix(0, 0L, 2L)
  room <- function(path, others) {
    wide <- abs(outer(path[, 1L], others[, 1L], "-")) / 0.045
    apply(cbind(pmax(wide, abs(outer(path[, 2L], others[, 2L], "-")) / 0.025), Inf), 1L, min)
  }
  for (k in seq_along(paths)) {
    path <- paths[[k]]
    free <- pmin(room(path, do.call(rbind, c(paths[-k], list(taken)))), 2.5)
    crowded <- room(path, taken) < 2.2 | pmax(path[, 1L], path[, 2L]) > 0.94 | path[, 1L] < 0.03
    # Among equally free places, one where the line runs level is easiest to read.
    spots[k] <- which.max(free - 10 * crowded + 0.01 * (path[, 1L] - path[, 2L]))
    taken <- rbind(taken, path[spots[k], ])
  }
  spots
}
