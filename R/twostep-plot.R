#' Plot two-step grouped fixed effects
#'
#' * `"objective"`: the mean squared distance to the centres of k-means against the number of
#'   groups, on a log scale. The dashed line is `gamma` times the noise: the rule takes the first
#'   number at or below it.
#' * `"moments"`: the units' moments, by group. At most 5,000 units are drawn.
#' * `"estimate"`: a common slope against the number of groups, with a 95% band, before any
#'   jackknife. A slope that has not settled by the fit's number still has error of approximation.
#'
#' The fit's own number of groups is marked. The first and the last plot estimate the model at other
#' numbers, which takes about as long as that many fits. R's random numbers are left as they were.
#'
#' @param x A fit from [gfe_twostep()].
#' @param type A character vector, the plots to draw side by side. A fit with known groups has only
#'   `"moments"`, and one without common slopes has no `"estimate"`.
#' @param term A string or a position: the common slope to show. The default is the first.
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
plot.gfe_twostep <- function(x, type = c("objective", "moments", "estimate"), term = NULL,
                             moments = NULL, groups = NULL, ...) {
  fit <- check_fit(x)
  terms <- intersect(fit$slope_names, names(common_slopes(fit_model(fit), fit$step)))
  terms <- terms[!is.na(fit$coefficients[terms])]
  estimated <- !is.null(fit$first$units)
  possible <- c(objective = estimated, moments = TRUE, estimate = estimated && length(terms) > 0L)
  type <- if (missing(type)) names(which(possible)) else check_choice(type, several = TRUE)
  if (!all(possible[type])) {
    abort(
      "This fit has no {.val {type[!possible[type]]}} plot: it has
       {if (estimated) 'no common slope' else 'known groups'}.",
      class = "latentpanel_error_argument"
    )
  }
  if ("estimate" %in% type) term <- terms[pick_terms(term %||% 1L, terms, "term")[1L]]
  shown <- plotted_moments(fit, moments)
  if (!is.null(groups)) groups <- check_groups(groups, fit$panel$n_units, known = FALSE)
  path <- if (any(type != "moments")) plotted_path(fit, groups)
  user <- list(...)
  local_panels(length(type))
  for (kind in type) {
    switch(kind,
      objective = plot_criterion(fit, path$table, user),
      moments = plot_moments(fit, shown, user),
      estimate = plot_slope_path(fit, path, term, user)
    )
  }
  invisible(x)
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

#' Draw the criterion of k-means against the number of groups
#' @inheritParams plotted_path
#' @param table A data frame from `group_selection()`.
#' @param user A list, the dots of the plot method.
#' @return `NULL`, invisibly.
#' @noRd
plot_criterion <- function(fit, table, user) {
  style <- plot_style(2L, user)
  noise <- table$noise[1L]
  values <- ifelse(table$criterion > 1e-12 * max(table$criterion), table$criterion, NA)
  key <- if (isTRUE(noise > 0)) {
    list(
      legend = c("k-means", "noise level"), col = c(style$col[1L], plot_greys$reference),
      lty = c("solid", "22"), lwd = c(style$lwd[1L], 1), pch = c(style$pch[1L], NA)
    )
  }
  plot_frame(table$groups, c(values, noise), "Number of groups", "Mean squared distance to centre",
    "First step", key, user,
    x_ticks = whole_ticks(table$groups), log = "y"
  )
  if (!is.null(key)) plot_reference(h = noise)
  plot_series(table$groups, values, style)
  mark_chosen(fit, table$groups, values, style)
}

#' Ring the point of the fit's own number of groups
#' @inheritParams plotted_path
#' @param groups,values Numeric vectors, the points of a series.
#' @param style A list from `plot_style()` for two series.
#' @return `NULL`, invisibly.
#' @noRd
mark_chosen <- function(fit, groups, values, style) {
  at <- groups == started_groups(fit)
  graphics::points(groups[at], values[at], cex = 2.2, lwd = 2, col = style$col[2L])
}

#' Draw the units' moments by group
#' @inheritParams plot_criterion
#' @param shown An integer vector from `plotted_moments()`.
#' @return `NULL`, invisibly.
#' @noRd
plot_moments <- function(fit, shown, user) {
  means <- fit$first$moments$means[, shown, drop = FALSE]
  labels <- colnames(means)
  if (is.null(fit$sample$external)) labels <- paste("Mean of", labels)
  group <- fit$group
  n_groups <- max(group)
  single <- length(shown) == 1L
  # Multiples of the golden ratio spread points evenly without random numbers.
  across <- if (single) group + 0.6 * ((seq_along(group) * 0.618034) %% 1 - 0.5) else means[, 2L]
  style <- plot_style(n_groups, user)
  plot_frame(across, means[, 1L], if (single) "Group" else labels[2L], labels[1L], "Units by group",
    user = user, x_ticks = if (single) whole_ticks(c(1L, n_groups)), grid = ""
  )
  drawn <- unique(round(seq(1, length(group), length.out = min(length(group), 5000L))))
  graphics::points(across[drawn], means[drawn, 1L],
    col = plot_tint(style$col, 0.55)[group[drawn]], pch = style$pch[group[drawn]], cex = 0.7
  )
  if (!single && n_groups <= 30L) {
    middle <- function(values) tapply(values, group, mean, na.rm = TRUE)
    graphics::points(
      middle(across), middle(means[, 1L]), pch = 21L, cex = 2.4, bg = "white", col = style$col
    )
    graphics::text(middle(across), middle(means[, 1L]), fit$group_labels, cex = 0.7)
  }
}

#' Draw a slope against the number of groups
#' @inheritParams plot_criterion
#' @param path A list from `selection_path()`.
#' @param term A string, a common slope.
#' @return `NULL`, invisibly.
#' @noRd
plot_slope_path <- function(fit, path, term, user) {
  style <- plot_style(2L, user)
  groups <- path$table$groups
  slopes <- path$table[[4L + match(term, colnames(path$errors))]]
  reach <- stats::qt(0.975, fit$df) * path$errors[, term]
  corrected <- if (!is.null(fit$halves)) fit$coefficients[[term]]
  key <- if (!is.null(corrected)) {
    list(
      legend = c("uncorrected", "jackknife"), col = style$col, pch = style$pch,
      lty = c("solid", "blank"), lwd = style$lwd
    )
  }
  plot_frame(groups, c(slopes, slopes - reach, slopes + reach, corrected), "Number of groups", term,
    "Estimate", key, user,
    x_ticks = whole_ticks(groups)
  )
  plot_band(groups, slopes - reach, slopes + reach, style$col[1L])
  plot_series(groups, slopes, style)
  mark_chosen(fit, groups, slopes, style)
  if (!is.null(corrected)) {
    graphics::points(
      started_groups(fit), corrected, col = style$col[2L], pch = style$pch[2L], cex = 1.3
    )
  }
}
