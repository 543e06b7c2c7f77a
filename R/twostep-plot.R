#' Plot two-step grouped fixed effects
#'
#' * `"selection"`, or `"objective"`: the mean squared distance to the centres of k-means against
#'   the number of groups, on a log scale. The dashed line is `gamma` times the noise: the rule
#'   takes the first number at or below it.
#' * `"moments"`: the units' moments, by group. At most 5,000 units are drawn.
#' * `"estimate"`: a common slope against the number of groups, with its band, before any
#'   jackknife. A slope that has not settled by the fit's number still has error of approximation.
#' * `"effects"`, `"slopes"`, `"distribution"`, `"sizes"` and `"membership"`: see
#'   [latentpanel-plots].
#'
#' The fit's own number of groups is marked. `"selection"` and `"estimate"` fit the model at other
#' numbers, which takes about as long as that many fits. R's random numbers are left as they were.
#'
#' @param x A fit from [gfe_twostep()].
#' @param type A character vector, the plots to draw side by side. The default is the first three,
#'   but a fit with known groups has only `"moments"` of those, and one without common slopes has no
#'   `"estimate"`.
#' @param terms,term A character or numeric vector of the slopes that get a panel. The default for
#'   `"estimate"` is the first common one. `term` is another name for `terms`.
#' @param units For `"membership"`, a whole number draws only that many of the least certain units,
#'   by name. A character vector names the units to draw.
#' @param level A number between 0 and 1, the confidence level, or `NULL` for no intervals.
#' @param vcov A type of variance, for `"effects"` and `"slopes"`.
#' @param moments A character or numeric vector that picks one or two moments. The default is the
#'   outcome's mean and the other moment that weighs most in the classification.
#' @param groups A vector of numbers of groups to show, beside those that the fit tried. The default
#'   is a few, from 1 up to twice the fit's number.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' panel <- simulate_twostep(n_units = 300)
#' fit <- gfe_twostep(y ~ x1, panel, c("unit", "time"), family = binomial("probit"))
#' plot(fit)
#' plot(fit, "estimate", groups = c(10, 20, 30))
#' @export
plot.gfe_twostep <- function(x, type = NULL, term = NULL, moments = NULL, groups = NULL, ...,
                             terms = NULL, units = FALSE, level = 0.95, vcov = NULL) {
  plot_result(x, list(...), type, either_argument(terms, term), moments, groups, units, level, vcov)
}

#' @export
describe_plot.gfe_twostep <- function(x, type = NULL, terms = NULL, moments = NULL, groups = NULL,
                                      units = FALSE, level = 0.95, vcov = NULL, xlim = NULL, ...) {
  fit <- check_fit(x)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  common <- names(fit$coefficients)[common_coefficients(fit)]
  common <- common[!is.na(fit$coefficients[common])]
  estimated <- !is.null(fit$first$units)
  possible <- c(selection = estimated, moments = TRUE, estimate = estimated && length(common) > 0L)
  if (length(type) == 0L) type <- names(which(possible))
  first <- c(selection = "objective", "moments", "estimate")
  type <- vapply(type, plot_type, "", first, group_plot_types)
  if (any(type %in% names(which(!possible)))) {
    abort(
      "This fit has no {.val {intersect(type, names(which(!possible)))}} plot: it has
       {if (estimated) 'no common slope' else 'known groups'}.",
      class = "latentpanel_error_argument"
    )
  }
  slopes <- if ("estimate" %in% type) common[plot_terms(terms, common, 1L)]
  shown <- plotted_moments(fit, moments)
  if (!is.null(groups)) groups <- check_groups(groups, fit$panel$n_units, known = FALSE)
  path <- if (any(type %in% c("selection", "estimate"))) plotted_path(fit, groups)
  new_plot(do.call(c, lapply(type, function(kind) {
    switch(kind,
      selection = list(first_step_panel(fit, path$table)),
      moments = list(moments_panel(fit, shown)),
      estimate = lapply(slopes, slope_path_panel, fit, path, level),
      group_panels(fit, kind, terms, units, level, vcov, xlim)
    )
  })))
}

#' The estimates along the number of groups, for a plot
#' @param fit A `gfe_twostep` fit with estimated groups.
#' @param groups An integer vector, or `NULL` for a default range.
#' @return A list from `selection_path()`.
#' @noRd
plotted_path <- function(fit, groups) {
  state <- globalenv()$.Random.seed
  if (!is.null(state)) on.exit(set_random_state(state))
  own <- started_groups(fit)
  most <- max(own, min(max(2L * own, 6L), fit$panel$n_units %/% 2L, 120L))
  usual <- unique(c(1L, as.integer(ceiling(most * c(0.1, 0.2, 0.35, 0.65, 0.8, 1)))))
  selection_path(fit, groups %||% usual)
}

#' The moments to plot
#' @param fit A `gfe_twostep` fit.
#' @param moments The user's choice, or `NULL`.
#' @param call The frame or call to blame.
#' @return An integer vector of one or two columns, the vertical one first.
#' @noRd
plotted_moments <- function(fit, moments, call = parent.frame()) {
  if (is.null(moments)) {
    share <- fit$first$moments$share
    # The outcome's mean is what the groups are ordered by, so it is shown whenever it is a moment.
    rank <- order(colnames(fit$moments) != fit$panel$outcome_name, -share)
    return(rank[seq_len(min(2L, max(sum(fit$first$moments$factor > 0), 1L)))])
  }
  if (!length(moments) %in% 1:2) abort_argument(moments, "one or two moments", "moments", call)
  pick_terms(moments, colnames(fit$moments), call = call)
}

#' The criterion of k-means against the number of groups, from a `table` of `group_selection()`
#' @noRd
first_step_panel <- function(fit, table) {
  noise <- table$noise[1L]
  noisy <- isTRUE(noise > 0)
  selection_panel(
    table$groups, ifelse(table$criterion > 1e-12 * max(table$criterion), table$criterion, NA),
    started_groups(fit), "Mean squared distance to centre",
    if (noisy) marks("rule", NA, noise, series = "Noise level", key = 2L),
    series = "k-means", key = if (noisy) 1L else NA, main = "First step", log = "y"
  )
}

#' The units' moments by group; `shown` is an integer vector from `plotted_moments()`
#' @noRd
moments_panel <- function(fit, shown) {
  means <- fit$first$moments$means[, shown, drop = FALSE]
  labels <- colnames(means)
  if (is.null(fit$sample$external)) labels <- paste("Mean of", labels)
  group <- fit$group
  single <- length(shown) == 1L
  x <- if (single) spread_out(group, 0.6) else means[, 2L]
  y <- means[, 1L]
  drawn <- thin_out(seq_along(group), 5000L)
  middle <- function(values) {
    if (!single && max(group) <= 30L) tapply(values, group, mean, na.rm = TRUE)
  }
  new_panel(
    marks("points", x[drawn], y[drawn],
      series = group_names(fit, FALSE)[group[drawn]], style = group[drawn], alpha = 0.55, cex = 0.7
    ),
    marks("points", middle(x), middle(y),
      series = group_names(fit, FALSE), style = seq_len(max(group)), pch = 21L, cex = 2.4
    ),
    marks("text", middle(x), middle(y), label = fit$group_labels, cex = 0.7),
    xlab = if (single) "Group" else labels[2L], ylab = labels[1L], main = "Units by group",
    xlim = x, ylim = y, x_ticks = if (single) whole_ticks(group), grid = ""
  )
}

#' A slope against the number of groups
#' @param term A string, a common slope.
#' @param path A list from `selection_path()`.
#' @param level A number between 0 and 1, or `NULL`.
#' @noRd
slope_path_panel <- function(term, fit, path, level) {
  corrected <- if (!is.null(fit$halves)) fit$coefficients[[term]]
  selection_panel(
    path$table$groups, path$table[[4L + match(term, colnames(path$errors))]], started_groups(fit),
    paste("Slope of", term), marks("points", started_groups(fit), corrected,
      series = "Jackknife", key = 2L, style = 2L, cex = 1.3
    ),
    margin = stats::qt((1 + level %||% NA) / 2, fit$df) * path$errors[, term],
    series = "Uncorrected", key = if (is.null(corrected)) NA else 1L, main = "Estimate"
  )
}
