#' Plot a fuzzy regression
#'
#' @param x A fit from [fcm_reg()].
#' @param type A string:
#'
#'   * `"distribution"`: a histogram of the units' weighted slopes, with their mean and the pooled
#'     estimate. It is the default, unless no slope varies: then `"weights"` is.
#'   * `"modal"`: the same for the slopes of the units' heaviest groups.
#'   * `"groups"`: each group's slope with its confidence interval, and its share of the units.
#'   * `"weights"`: a histogram of each unit's largest weight. A sharp partition has them all at 1.
#'   * `"gap"`: the gap statistic against the number of groups, plus and minus one standard
#'     deviation of the reference samples, if the fit chose among several.
#' @param term A character vector of varying terms, with a panel for each, or `NULL` for the first
#'   nine at most.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param bins A whole number: about how many bars a histogram has.
#' @param level A number between 0 and 1, the confidence level.
#' @inheritParams latentpanel-methods
#' @return `x`, invisibly. The histograms use the survey weights.
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(600, intercepts = c(0, 6, 12), slopes = c(0.2, 0.5, 1))
#' fit <- fcm_reg(y ~ x + w, people, groups = 1:4, varying = ~x)
#' plot(fit)
#' plot(fit, "groups")
#' plot(fit, "weights")
#' plot(fit, "gap")
#' @export
plot.fcm_reg <- function(x, type = c("distribution", "modal", "groups", "weights", "gap"),
                         term = NULL, ..., bins = 40, level = 0.95, vcov = NULL) {
  fit <- check_fit(x)
  user <- list(...)
  type <- if (missing(type) && !any(fit$layout$varying)) "weights" else check_choice(type)
  bins <- check_count(bins)
  level <- check_number(level, 0, 1, open = TRUE)
  if (type == "gap") {
    fcm_plot_gap(fit, user)
  } else if (type == "weights") {
    largest <- fit$membership[cbind(seq_along(fit$group), fit$group)]
    breaks <- seq(1 / max(ncol(fit$membership), 2L), 1, length.out = bins + 1L)
    fcm_histogram(largest, fcm_unit_weights(fit), breaks, "Largest weight of the unit", user)
  } else {
    slopes <- fcm_varying_slopes(fit, if (type == "modal") "modal" else "weighted")
    terms <- colnames(slopes)
    terms <- if (is.null(term)) utils::head(terms, 9L) else terms[pick_terms(term, terms)]
    limits <- if (type == "groups") stats::confint(fit, level = level, vcov = vcov)
    local_panels(length(terms))
    for (term in terms) {
      if (type == "groups") {
        fcm_plot_groups(fit, term, limits, user)
      } else {
        fcm_plot_slopes(fit, term, slopes[, term], type == "modal", bins, user)
      }
    }
  }
  invisible(x)
}

#' Draw a weighted histogram in a new panel
#'
#' @param values,weight Double vectors over the units.
#' @param breaks A rising double vector that spans the values.
#' @param xlab A string.
#' @param user A list, the dots of the plot method.
#' @param key A list for `plot_frame()`, or `NULL`.
#' @return `NULL`, invisibly.
#' @noRd
fcm_histogram <- function(values, weight, breaks, xlab, user, key = NULL) {
  n <- length(breaks) - 1L
  bin <- factor(findInterval(values, breaks, all.inside = TRUE), seq_len(n))
  share <- 100 * as.vector(tapply(weight, bin, sum, default = 0))
  col <- plot_style(1L, user)$col
  plot_frame(breaks, c(0, share), xlab, "Share of units (%)", key = key, user = user)
  graphics::rect(breaks[-(n + 1L)], 0, breaks[-1L], replace(share, share == 0, NA),
    col = plot_tint(col, 0.45), border = col
  )
}

#' Draw the distribution of one slope, with its mean and the pooled estimate
#'
#' @param fit An `fcm_reg` fit.
#' @param term A string.
#' @param values A double vector, the units' slopes.
#' @param modal A flag: are they the modal ones?
#' @param bins A whole number.
#' @param user A list, the dots of the plot method.
#' @return `NULL`, invisibly.
#' @noRd
fcm_plot_slopes <- function(fit, term, values, modal, bins, user) {
  weight <- fcm_unit_weights(fit)
  marks <- c(stats::weighted.mean(values, weight, na.rm = TRUE), fit$pooled[[term]])
  style <- list(col = c("black", plot_style(2L)$col[2L]), lty = plot_style(2L)$lty, lwd = 2)
  pooled <- if (is.null(fit$first_stage)) "Pooled" else "Pooled 2SLS"
  key <- c(list(legend = paste0(c("Mean", pooled), ": ", format_number(marks, 3L))), style)
  ends <- user[["xlim"]] %||% finite_range(signif(c(values, marks), 10L))
  breaks <- pretty(ends, bins)
  values[values < min(breaks) - 1e-8 * diff(ends) | values > max(breaks) + 1e-8 * diff(ends)] <- NA
  xlab <- paste(if (modal) "Modal slope of" else "Weighted slope of", term)
  fcm_histogram(values, weight, breaks, xlab, user, key)
  graphics::abline(v = marks, col = style$col, lty = style$lty, lwd = style$lwd)
}

#' Draw each group's slope with its interval
#'
#' @inheritParams fcm_plot_slopes
#' @param limits A double matrix from `confint()`.
#' @return `NULL`, invisibly.
#' @noRd
fcm_plot_groups <- function(fit, term, limits, user) {
  names <- group_coef_names(term, fit$group_labels)
  limits <- limits[names, , drop = FALSE]
  at <- seq_along(names)
  style <- plot_style(length(at), user)
  shares <- paste0(signif(100 * fcm_group_table(fit)$share, 2L), "%")
  plot_frame(
    c(0.5, length(at) + 0.5), c(limits, fit$coefficients[names], fit$pooled[[term]]),
    "Group, with its share", paste("Slope of", term),
    key = list(legend = "Pooled estimate", lty = "22", col = plot_greys$reference), user = user,
    x_ticks = stats::setNames(at, fit$group_labels)
  )
  plot_reference(h = fit$pooled[[term]])
  plot_intervals(at, fit$coefficients[names], limits[, 1L], limits[, 2L], style$col, style$pch)
  graphics::text(at, fit$coefficients[names], shares, pos = 4L, cex = 0.8, xpd = TRUE)
}

#' Draw the gap curve
#'
#' @inheritParams fcm_plot_slopes
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
fcm_plot_gap <- function(fit, user, call = parent.frame()) {
  table <- fit$choice$table
  if (nrow(table) == 1L) {
    abort(c(
      "The fit has no gap statistic, because it did not choose its number of groups.",
      i = "Give several, as in {.code groups = 1:6}."
    ), class = "latentpanel_error_argument", call = call)
  }
  style <- plot_style(1L, user)
  band <- table$criterion + outer(table$spread, c(-1, 1))
  plot_frame(table$groups, band, "Number of groups", "Gap statistic",
    key = list(legend = "Chosen", lty = "22", col = plot_greys$reference), user = user,
    x_ticks = whole_ticks(table$groups)
  )
  plot_band(table$groups, band[, 1L], band[, 2L], style$col)
  plot_reference(v = table$groups[fit$choice$chosen])
  plot_series(table$groups, table$criterion, style)
}
