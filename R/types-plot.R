#' Plot type fixed effects
#'
#' * `"slopes"`: each varying slope against the type, beside the pooled estimate. With draws from
#'   [add_bootstrap()] it has the band that [type_effects()] describes.
#' * `"effects"`: the time effects of a few types.
#' * `"density"`: a histogram of the units' types, and their density as the kernel smooths it. The
#'   peaks at 0 and 1 come from the estimator, which puts the most extreme units at the ends.
#'
#' @param x A fit from [tfe()].
#' @param type A string: one of the plots above, or `"all"` for all of them on one page.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param terms A character vector of the slopes to show. The default is the first ten that vary.
#' @param at A numeric vector of the types whose time effects are shown, as in [type_effects()].
#' @param level A number between 0 and 1, the confidence level of the bands.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- tfe(y ~ x1 + x2 | z1 + z2, simulate_tfe(200, 8), c("unit", "time"))
#' plot(fit)
#' plot(add_bootstrap(fit, replicates = 49), "slopes", terms = "x2")
#' @export
plot.tfe <- function(x, type = c("all", "slopes", "effects", "density"), ..., terms = NULL,
                     at = NULL, level = 0.95) {
  fit <- check_fit(x)
  type <- check_choice(type)
  at <- check_types_at(fit, at)
  level <- check_number(level, 0, 1, open = TRUE)
  columns <- if (is.null(terms)) {
    utils::head(which(fit$varying), 10L)
  } else {
    pick_terms(terms, colnames(fit$curves$slopes))
  }
  if (type == "slopes" && length(columns) == 0L) {
    abort(c("No slope of this fit varies with the type.", i = "Use {.code type = \"effects\"}."))
  }
  user <- list(...)
  shown <- stats::setNames(type == c("slopes", "effects", "density") | type == "all",
                           c("slopes", "effects", "density"))
  local_panels(sum(shown * c(length(columns), 1L, 1L)))
  if (shown[["slopes"]]) plot_type_slopes(fit, columns, level, user)
  if (shown[["effects"]]) plot_type_effects(fit, at, level, user)
  if (shown[["density"]]) plot_type_density(fit, user)
  invisible(x)
}

#' Draw a panel for each slope
#' @param fit A `tfe` fit.
#' @param columns An integer vector: which slopes.
#' @param level A number between 0 and 1.
#' @param user A list, the dots of the plot method.
#' @return `NULL`, invisibly.
#' @noRd
plot_type_slopes <- function(fit, columns, level, user) {
  grid <- types_grid(nrow(fit$curves$slopes))
  bands <- types_bands(fit, "slopes", grid, level)
  style <- plot_style(1L, user)
  key <- list(
    legend = c("By type", pooled_label(fit)), col = c(style$col, plot_greys$reference),
    lty = c(line_type(style$lty), "22"), lwd = c(style$lwd, 1)
  )
  for (j in columns) {
    heights <- c(bands$estimate[, j], bands$conf.low[, j], bands$conf.high[, j], fit$pooled[j])
    plot_frame(grid, heights, "Type", "Slope", colnames(bands$estimate)[j], key, user)
    plot_band(grid, bands$conf.low[, j], bands$conf.high[, j], style$col)
    plot_reference(h = fit$pooled[j])
    plot_series(grid, bands$estimate[, j], style)
  }
  invisible()
}

#' A line type as text, so that it can stand in one vector with others
#' @param lty A string, or a whole number as in [graphics::par()].
#' @return A string.
#' @noRd
line_type <- function(lty) {
  names <- c("solid", "dashed", "dotted", "dotdash", "longdash", "twodash")
  if (is.character(lty)) lty else if (lty == 0) "blank" else names[(lty - 1) %% 6 + 1]
}

#' Draw the time effects of some types
#' @param at A double vector of types.
#' @inheritParams plot_type_slopes
#' @return `NULL`, invisibly.
#' @noRd
plot_type_effects <- function(fit, at, level, user) {
  panel <- fit$panel
  bands <- types_bands(fit, "effects", at, level)
  style <- plot_style(length(at), user)
  axis <- time_axis(panel)
  plot_frame(axis$at, unlist(bands[-2L]), panel$index[2L], "Time effect", "Time effects",
    key = c(list(legend = paste("Type", format_number(at, 2L))), style), user = user,
    x_ticks = axis$ticks
  )
  for (i in seq_along(at)) {
    plot_band(axis$at, bands$conf.low[i, ], bands$conf.high[i, ], style$col[i])
  }
  for (i in seq_along(at)) plot_series(axis$at, bands$estimate[i, ], style, i, "o")
  invisible()
}

#' Draw the distribution of the types
#' @inheritParams plot_type_slopes
#' @return `NULL`, invisibly.
#' @noRd
plot_type_density <- function(fit, user) {
  shares <- type_shares(fit)
  grid <- types_grid(length(shares))
  density <- shares * (length(grid) - 1L) / (1 - (shares[1L] + shares[length(grid)]) / 2)
  bars <- graphics::hist(fit$types, seq(0, 1, by = 0.05), plot = FALSE)
  plot_frame(grid, c(0, density, bars$density), "Type", "Density", "Types", user = user)
  graphics::rect(bars$mids - 0.025, 0, bars$mids + 0.025, bars$density,
    col = plot_greys$context, border = "white"
  )
  plot_series(grid, density, plot_style(1L, user))
  invisible()
}
