#' Plot type fixed effects
#'
#' * `"slopes"`: each varying slope against the type, beside the pooled estimate. With draws from
#'   [add_bootstrap()] it has the band that [type_effects()] describes.
#' * `"effects"`: the time effects of a few types.
#' * `"density"`: a histogram of the units' types, and their density as the kernel smooths it. The
#'   peaks at 0 and 1 come from the estimator, which puts the most extreme units at the ends.
#' * `"distribution"`: a histogram of the units' slopes, with their mean and the pooled estimate.
#'
#' @param x A fit from [tfe()].
#' @param type A string: one of the plots above, or `"all"` for the first three on one page.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param terms A character vector of the slopes to show. The default is the first ten that vary.
#' @param at A numeric vector of the types whose time effects are shown, as in [type_effects()].
#' @param level A number between 0 and 1, the confidence level of the bands, or `NULL` for none.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- tfe(y ~ x1 + x2 | z1 + z2, simulate_tfe(200, 8), c("unit", "time"))
#' plot(fit)
#' plot(add_bootstrap(fit, replicates = 49), "slopes", terms = "x2")
#' @export
plot.tfe <- function(x, type = "all", ..., terms = NULL, at = NULL, level = 0.95) {
  plot_result(x, list(...), type, terms, at, level)
}

#' @export
describe_plot.tfe <- function(x, type = NULL, terms = NULL, at = NULL, level = 0.95, xlim = NULL,
                              ...) {
  fit <- check_fit(x)
  type <- plot_type(type, c("all", "slopes", "effects", "density"), "distribution")
  at <- check_types_at(fit, at)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE) %||% NA_real_
  columns <- plot_terms(terms, colnames(fit$curves$slopes), utils::head(which(fit$varying), 10L))
  if (type %in% c("slopes", "distribution") && length(columns) == 0L) {
    abort(c("No slope of this fit varies with the type.", i = "Use {.code type = \"effects\"}."))
  }
  if (type == "distribution") {
    slopes <- unit_coef(fit)[, colnames(fit$curves$slopes)[columns], drop = FALSE]
    return(new_plot(distribution_panels(fit, slopes, "Slope of", xlim)))
  }
  new_plot(c(
    if (type %in% c("all", "slopes")) type_slope_panels(fit, columns, level),
    if (type %in% c("all", "effects")) {
      bands <- types_bands(fit, "effects", at, level)
      list(time_panel(fit$panel, bands$estimate, bands$conf.low, bands$conf.high,
        series = paste("Type", format_number(at, 2L)), ylab = "Time effect", main = "Time effects"
      ))
    },
    if (type %in% c("all", "density")) list(type_density_panel(fit))
  ))
}

#' A panel for each slope of a `tfe` fit in the integer vector `columns`, with bands at a `level`
#' @noRd
type_slope_panels <- function(fit, columns, level) {
  grid <- types_grid(nrow(fit$curves$slopes))
  bands <- types_bands(fit, "slopes", grid, level)
  lapply(columns, function(j) {
    new_panel(
      marks("band", grid, NA, bands$conf.low[, j], bands$conf.high[, j], series = "By type"),
      marks("rule", NA, fit$pooled[j], series = pooled_label(fit), key = 2L),
      marks("line", grid, bands$estimate[, j], series = "By type", key = 1L),
      xlab = "Type", ylab = "Slope", main = colnames(bands$estimate)[j]
    )
  })
}

#' The distribution of the types of a `tfe` fit
#' @noRd
type_density_panel <- function(fit) {
  shares <- type_shares(fit)
  grid <- types_grid(length(shares))
  density <- shares * (length(grid) - 1L) / (1 - (shares[1L] + shares[length(grid)]) / 2)
  bars <- graphics::hist(fit$types, seq(0, 1, by = 0.05), plot = FALSE)
  new_panel(
    marks("bars", bars$mids, NA, 0, bars$density, width = 0.046, col = plot_greys$context),
    marks("line", grid, density),
    xlab = "Type", ylab = "Density", main = "Types"
  )
}

#' @rdname addiction_dynamics
#' @param x A result of `addiction_dynamics()`.
#' @export
plot.addiction_dynamics <- function(x, ...) {
  plot_result(x, list(...))
}

#' @export
describe_plot.addiction_dynamics <- function(x, ...) {
  pooled <- attr(x, "pooled")
  # The boundaries touch at (1/2, 1/2), so a window around that point shows both.
  window <- rbind(cbind(x$lag, x$lead), pooled, 0, 0.75)
  far <- 20 * max(abs(finite_range(window)))
  branch <- outer(exp(seq(-log(4 * far), log(far), length.out = 400L)), c(-1, 1))
  side <- c(-1, -1, 1, 1)
  ends <- c(-far, far)
  new_plot(list(new_panel(
    marks("guide", branch, 1 / (4 * branch),
      piece = col(branch), series = "lag x lead = 1/4", key = 3L, lty = "solid"
    ),
    marks("guide", ends, side - ends, piece = side, series = "|lag + lead| = 1", key = 4L),
    marks("points", x$lag, x$lead, series = paste(x$class), style = as.integer(x$class), key = 1L),
    marks("points", pooled[1L], pooled[2L],
      series = attr(x, "pooled_label"), key = 2L, col = "black", pch = 4L, lwd = 2, cex = 1.3
    ),
    xlab = "Coefficient of the lag", ylab = "Coefficient of the lead", grid = "xy",
    xlim = window[, 1L], ylim = window[, 2L]
  )))
}
