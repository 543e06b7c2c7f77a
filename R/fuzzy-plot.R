#' Plot a fuzzy regression
#'
#' @param x A fit from [fcm_reg()].
#' @param type A string:
#'
#'   * `"distribution"`: a histogram of the units' weighted slopes, with their mean and the pooled
#'     estimate. It is the default, unless no slope varies: then `"weights"` is.
#'   * `"modal"`: the same for the slopes of the units' heaviest groups.
#'   * `"slopes"`, or `"groups"`: each group's slope with its interval, and its share of the units.
#'   * `"weights"`: a histogram of each unit's largest weight. A sharp partition has them all at 1.
#'   * `"selection"`, or `"gap"`: the gap statistic against the number of groups, plus and minus one
#'     standard deviation of the reference samples, if the fit chose among several.
#'   * `"effects"`, `"sizes"` and `"membership"`: see [latentpanel-plots].
#' @param terms,term A character vector of varying terms, with a panel for each, or `NULL` for the
#'   first nine at most. `term` is another name for `terms`.
#' @param units For `"membership"`, a whole number draws only that many of the least certain units,
#'   by name. A character vector names the units to draw.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param bins A whole number: about how many bars a histogram has.
#' @param level A number between 0 and 1, the confidence level, or `NULL` for no intervals.
#' @inheritParams latentpanel-methods
#' @return `x`, invisibly. The histograms use the survey weights.
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(600, intercepts = c(0, 6, 12), slopes = c(0.2, 0.5, 1))
#' fit <- fcm_reg(y ~ x + w, people, groups = 1:4, varying = ~x)
#' plot(fit)
#' plot(fit, "slopes")
#' plot(fit, "weights")
#' plot(fit, "selection")
#' @export
plot.fcm_reg <- function(x, type = NULL, term = NULL, ..., terms = NULL, units = FALSE, bins = 40,
                         level = 0.95, vcov = NULL) {
  plot_result(x, list(...), type, either_argument(terms, term), units, bins, level, vcov)
}

#' @export
describe_plot.fcm_reg <- function(x, type = NULL, terms = NULL, units = FALSE, bins = 40,
                                  level = 0.95, vcov = NULL, xlim = NULL, ...) {
  fit <- check_fit(x)
  first <- c("distribution", "modal", slopes = "groups", "weights", selection = "gap")
  if (!any(fit_terms(fit)$varying)) type <- type %||% "weights"
  type <- plot_type(type, first, group_plot_types)
  bins <- check_count(bins)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  histograms <- function(kind, label) {
    distribution_panels(fit, plotted_slopes(fit, terms, unit_coef(fit, kind)), label, xlim, bins)
  }
  new_plot(switch(type,
    distribution = histograms("weighted", "Weighted slope of"),
    modal = histograms("modal", "Modal slope of"),
    slopes = group_slope_panels(fit, terms, level, vcov, tidy(fit, "groups")$share),
    weights = list(histogram_panel(
      fit, fit$membership[cbind(seq_along(fit$group), fit$group)],
      seq(1 / max(ncol(fit$membership), 2L), 1, length.out = bins + 1L),
      xlab = "Largest weight of the unit"
    )),
    selection = list(gap_panel(fit)),
    group_panels(fit, type, terms, units, level, vcov, xlim)
  ))
}

#' The gap statistic of an `fcm_reg` fit against the number of groups
#' @noRd
gap_panel <- function(fit) {
  table <- fit$choice$table
  if (nrow(table) == 1L) {
    abort(c(
      "The fit has no gap statistic, because it did not choose its number of groups.",
      i = "Give several, as in {.code groups = 1:6}."
    ), class = "latentpanel_error_argument")
  }
  chosen <- table$groups[fit$choice$chosen]
  gap <- table$criterion
  selection_panel(table$groups, gap, chosen, "Gap statistic", margin = table$spread, explain = TRUE)
}
