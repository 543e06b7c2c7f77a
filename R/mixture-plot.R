#' Plot a mixture
#'
#' @param x A fit from [mix_reg()] or [mgfe()].
#' @param type A string. The default is `"effects"` if the groups have paths over time, and
#'   otherwise `"lines"`, or `"certainty"` if no slope varies.
#'
#'   * `"lines"`: the outcome against each varying regressor, net of the other terms, with each
#'     group's line. Points have the look of their unit's likeliest group.
#'   * `"slopes"`: each group's slope with its interval, and its share of the units.
#'   * `"distribution"`: a histogram of the units' expected slopes, which are less spread out than
#'     the true ones. See [mixture-effects].
#'   * `"certainty"`: a histogram of each unit's probability of its likeliest group.
#'   * `"predictors"`: the coefficients of `membership`, with their intervals.
#'   * `"selection"`: the criterion against the number of groups, if the fit chose among several.
#'   * `"effects"`, `"sizes"` and `"membership"`: see [latentpanel-plots]. Without unit effects,
#'     paths over time are drawn at the means of the regressors.
#' @param terms A character vector of varying terms, or of predictors, with a panel for each; or
#'   `NULL` for the first nine at most.
#' @inheritParams plot.fcm_reg
#' @return `x`, invisibly. The histograms use the survey weights.
#' @examples
#' set.seed(1)
#' fit <- mix_reg(y ~ x + w, simulate_fcm(600), groups = 1:3, varying = ~x)
#' plot(fit)
#' plot(fit, "slopes")
#' plot(fit, "certainty")
#' plot(fit, "selection")
#' @export
plot.latentpanel_mixture <- function(x, type = NULL, ..., terms = NULL, units = FALSE, bins = 40,
                                     level = 0.95, vcov = NULL) {
  plot_result(x, list(...), type, terms, units, bins, level, vcov)
}

#' @export
describe_plot.latentpanel_mixture <- function(x, type = NULL, terms = NULL, units = FALSE,
                                              bins = 40, level = 0.95, vcov = NULL, xlim = NULL,
                                              ...) {
  fit <- check_fit(x)
  paths <- ncol(fit$effects) > 1L
  usual <- c(effects = paths, lines = any(fit_terms(fit)$varying), certainty = TRUE)
  type <- plot_type(type %||% names(which(usual))[1L], group_plot_types, mixture_plot_types)
  bins <- check_count(bins)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  new_plot(switch(type,
    lines = line_panels(fit, terms),
    effects = mixture_path_panels(fit, units, level, vcov),
    slopes = group_slope_panels(fit, terms, level, vcov, group_columns(fit)$share),
    distribution = distribution_panels(
      fit, plotted_slopes(fit, terms), "Expected slope of", xlim, bins
    ),
    certainty = list(histogram_panel(
      fit, top_probability(fit$membership),
      seq(1 / max(ncol(fit$membership), 2L), 1, length.out = bins + 1L),
      xlab = "Probability of the unit's likeliest group"
    )),
    predictors = predictor_panels(fit, terms, level, vcov),
    selection = list(criterion_panel(fit)),
    group_panels(fit, type, terms, units, level, vcov, xlim)
  ))
}

mixture_plot_types <- c("lines", "certainty", "predictors")

#' The groups' paths at the mean regressors, or their intercepts
#' @inheritParams group_panels
#' @noRd
mixture_path_panels <- function(fit, units, level, vcov) {
  panel <- fit$panel
  moved <- ncol(fit$effects) > 1L && !isTRUE(fit$settings$unit_effects)
  paths <- effect_paths(fit, level, vcov, if (moved) regressor_means(panel))[[1L]]
  expected <- fit$membership %*% replace(paths$y, is.na(paths$y), 0)
  rows <- expected[cbind(panel$unit, pmin(panel$time, ncol(expected)))] + fit$residuals
  path_panels(paths, fit, units, rows)
}

#' A panel for each varying term: partial residuals by likeliest group, and the groups' lines
#' @inheritParams group_panels
#' @noRd
line_panels <- function(fit, terms) {
  panel <- fit$panel
  slopes <- coef_by_group(fit)
  columns <- stats::setNames(fit_terms(fit)$column, colnames(slopes))
  rows <- thin_out(seq_len(panel$n_rows), 3000L)
  group <- fit$group[panel$unit[rows]]
  kept <- replace(slopes, is.na(slopes), 0)[, !is.na(columns), drop = FALSE]
  x <- panel$x[rows, , drop = FALSE]
  means <- colMeans(panel$x)
  effects <- if (ncol(fit$effects) > 0L) fit$effects else matrix(0, nrow(slopes))
  height <- rowMeans(effects, na.rm = TRUE) + c(kept %*% means)
  residual <- (panel$y - (panel$offset %||% 0))[rows] - rowSums(x * kept[group, , drop = FALSE]) -
    effects[cbind(group, pmin(panel$time[rows], ncol(effects)))]
  styles <- seq_along(height)
  crowded <- length(rows) > 300L
  lapply(colnames(plotted_slopes(fit, terms, slopes)), function(term) {
    j <- columns[[term]]
    if (is.na(j)) abort("{.var {term}} was dropped from the fit.", "latentpanel_error_argument")
    line <- function(g, at) height[g] + kept[g, j] * (at - means[j])
    ends <- rep(range(x[, j]), length(styles))
    twice <- rep(styles, each = 2L)
    new_panel(
      marks("points", x[, j], line(group, x[, j]) + residual,
        series = group_names(fit)[group], style = group,
        alpha = if (crowded) 0.4 else 0.8, cex = if (crowded) 0.7 else 1.2
      ),
      marks("line", ends, line(twice, ends),
        series = group_names(fit)[twice], style = twice, key = 1L
      ),
      xlab = term, ylab = paste0(panel$outcome_name, if (ncol(x) > 1L) ", net of other terms")
    )
  })
}

#' A panel for each predictor of membership
#' @inheritParams group_panels
#' @noRd
predictor_panels <- function(fit, terms, level, vcov) {
  table <- tidy(fit, "predictors", conf.int = TRUE, conf.level = level %||% 0.95, vcov = vcov)
  if (is.null(level)) table[c("conf.low", "conf.high")] <- NA_real_
  known <- setdiff(table$term, "(Intercept)")
  lapply(known[plot_terms(terms, known)], function(term) {
    own <- table[table$term == term, ]
    interval_panel(
      fit, c(0, own$estimate), c(NA, own$conf.low), c(NA, own$conf.high), marks("rule", NA, 0),
      main = term, ylab = paste("Log odds against group", group_labels(fit)[1L])
    )
  })
}

#' The criterion of a `latentpanel_mixture` against the number of groups
#' @noRd
criterion_panel <- function(fit) {
  table <- fit$selection
  if (NROW(table) < 2L) {
    abort(c(
      "The fit did not choose its number of groups.",
      i = "Give several, as in {.code groups = 1:6}."
    ), class = "latentpanel_error_argument")
  }
  label <- "Criterion (lower is better)"
  passed <- which(table[["eligible"]] %in% FALSE)
  crosses <- marks("points", table$groups[passed], table$criterion[passed],
    series = "A group is too small", key = 1L, style = 3L, col = "black", pch = 4L, cex = 2
  )
  chosen <- ncol(fit$membership)
  selection_panel(table$groups, table$criterion, chosen, label, crosses, explain = TRUE)
}
