#' Plot a grouped fit
#'
#' @param x A fit from [gfe()], [wgfe()] or [ggfe()].
#' @param type A string, what to draw:
#'
#'   * `"effects"`: each group's path of effects, with pointwise confidence bands. Effects that are
#'     constant over time are points with intervals. An effect that rests on one unit or cluster has
#'     no band.
#'   * `"outcome"`: each group's mean outcome in each period.
#'   * `"selection"`: BIC and each slope against the number of groups, for a fit that tried several.
#'     A slope that varies is shown as its mean.
#'   * `"groups"`: each group's size and residual standard deviation.
#'   * `"slopes"`: the group-specific slopes, with intervals.
#'   * `"membership"`: for each unit, the share of bootstrap replicates that put it in each group.
#'     It needs [add_bootstrap()].
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param units For `"effects"` and `"outcome"`, `TRUE` draws the units behind each group's path, in
#'   a panel for each group: at most 150 of each. A unit's effects are its outcome less the part of
#'   the regressors and of its own effect. For `"membership"`, a whole number draws only that many
#'   of the least certain units, by name. A character vector names the units to draw.
#' @param level A number between 0 and 1, the confidence level, or `NULL` for no bands.
#' @param vcov A type of variance for the bands: see [grouped-inference].
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' plot(fit)
#' plot(fit, "outcome", units = TRUE)
#' plot(fit, "groups")
#' plot(add_bootstrap(fit, replicates = 49), "membership", units = 20)
#' @export
plot.latentpanel_grouped <- function(x,
                                     type = c(
                                       "effects", "outcome", "selection", "groups", "slopes",
                                       "membership"
                                     ),
                                     ..., units = FALSE, level = 0.95, vcov = NULL) {
  fit <- check_fit(x)
  type <- check_choice(type)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  reach <- if (is.null(level)) NA_real_ else stats::qt((1 + level) / 2, fit$df)
  user <- list(...)
  switch(type,
    effects = plot_paths(fit, effect_paths(fit, reach, vcov), units, user),
    outcome = plot_paths(fit, outcome_paths(fit), units, user),
    selection = plot_selection(fit, user),
    groups = plot_group_sizes(fit, user),
    slopes = plot_group_slopes(fit, reach, vcov, user),
    membership = plot_membership(fit, units, user)
  )
  invisible(x)
}

#' The group effects, ready to draw
#' @param fit A grouped fit.
#' @param reach A number of standard errors, or `NA` for no bands.
#' @param vcov `NULL`, or a type of variance.
#' @return A list: `values` and `margin` (groups by cells), `rows` (what each row of the panel
#'   contributes to its group's value) and `label`.
#' @noRd
effect_paths <- function(fit, reach, vcov) {
  margin <- NA * fit$effects
  if (!is.na(reach)) {
    margin <- replace(reach * effect_errors_by(fit, vcov, NULL), effect_clusters(fit) < 2L, NA)
  }
  cell <- if (has_paths(fit)) fit$panel$time else 1L
  rows <- fit$effects[cbind(fit$group[fit$panel$unit], cell)] + fit$residuals
  list(values = fit$effects, margin = margin, rows = rows, label = "Group effect")
}

#' The groups' mean outcomes, ready to draw
#' @inheritParams effect_paths
#' @return A list as from `effect_paths()`.
#' @noRd
outcome_paths <- function(fit) {
  panel <- fit$panel
  cells <- list(fit$group[panel$unit], factor(panel$time, seq_len(panel$n_periods)))
  weights <- panel$weights %||% rep(1, panel$n_rows)
  values <- tapply(weights * panel$y, cells, sum) / tapply(weights, cells, sum)
  label <- paste("Mean", panel$outcome_name)
  list(values = values, margin = NA * values, rows = panel$y, label = label)
}

#' Names of groups for a legend or a title
#' @inheritParams effect_paths
#' @param sizes A flag: add each group's number of units?
#' @return A character vector.
#' @noRd
group_names <- function(fit, sizes = TRUE) {
  names <- if (fit$known) fit$group_labels else paste("Group", fit$group_labels)
  if (sizes) paste0(names, " (", format_count(tabulate(fit$group)), ")") else names
}

#' Ticks with the groups' labels
#' @inheritParams effect_paths
#' @return A named integer vector, for `plot_frame()`.
#' @noRd
group_ticks <- function(fit) {
  stats::setNames(seq_along(fit$group_labels), fit$group_labels)
}

#' The units to draw behind the groups
#' @inheritParams effect_paths
#' @param units A flag, or a character vector of units.
#' @return An integer vector of unit codes.
#' @noRd
units_to_draw <- function(fit, units) {
  if (is.character(units)) {
    at <- match(units, fit$panel$unit_labels)
    if (anyNA(at)) {
      unknown <- units[is.na(at)][1L]
      hint <- suggest_name(unknown, fit$panel$unit_labels)
      abort(c("The fit has no unit {.val {unknown}}.", hint), call = NULL)
    }
    return(at)
  }
  if (!check_flag(units, call = NULL)) {
    return(integer())
  }
  unlist(lapply(split(seq_along(fit$group), fit$group), function(members) {
    members[unique(round(seq(1, length(members), length.out = 150L)))]
  }), use.names = FALSE)
}

#' Draw the groups' paths, together or each with its units
#' @inheritParams units_to_draw
#' @param paths A list from `effect_paths()` or `outcome_paths()`.
#' @param user A list of graphical arguments.
#' @return Its value is not used.
#' @noRd
plot_paths <- function(fit, paths, units, user) {
  shown <- units_to_draw(fit, units)
  if (ncol(paths$values) == 1L) {
    return(plot_levels(fit, paths, shown, user))
  }
  panel <- fit$panel
  groups <- seq_len(nrow(paths$values))
  style <- plot_style(length(groups), user)
  axis <- time_axis(panel)
  lower <- paths$values - paths$margin
  upper <- paths$values + paths$margin
  rows <- which(panel$unit %in% shown)
  behind <- matrix(NA_real_, panel$n_periods, length(shown))
  behind[cbind(panel$time[rows], match(panel$unit[rows], shown))] <- paths$rows[rows]
  draw <- function(groups, ...) {
    plot_frame(axis$at, c(paths$values, lower, upper, behind), panel$index[2L], paths$label, ...,
      user = user, x_ticks = axis$ticks
    )
    own <- fit$group[shown] %in% groups
    if (any(own)) {
      grey <- plot_tint(plot_greys$reference, if (is.character(units)) 0.8 else 0.3)
      graphics::matlines(axis$at, behind[, own], lty = 1L, col = grey)
    }
    for (g in groups) plot_band(axis$at, lower[g, ], upper[g, ], style$col[g])
    for (g in groups) plot_series(axis$at, paths$values[g, ], style, g)
    if (is.character(units)) label_lines(axis$at, behind[, own, drop = FALSE], units[own])
  }
  if (length(shown) == 0L) {
    return(draw(groups, key = c(list(legend = group_names(fit)), style)))
  }
  drawn <- sort(unique(fit$group[shown]))
  local_panels(length(drawn))
  for (g in drawn) draw(g, main = group_names(fit)[g])
}

#' Name lines at their last points
#' @param x A numeric vector.
#' @param y A numeric matrix with a column for each line.
#' @param labels A character vector.
#' @return `NULL`, invisibly.
#' @noRd
label_lines <- function(x, y, labels) {
  last <- max.col(t(!is.na(y)), "last")
  graphics::text(x[last], y[cbind(last, seq_along(last))], labels, adj = c(1, -0.4), cex = 0.75)
}

#' Draw one value for each group, with the units' means around it
#' @inheritParams plot_paths
#' @param shown An integer vector of unit codes.
#' @return Its value is not used.
#' @noRd
plot_levels <- function(fit, paths, shown, user) {
  means <- (rowsum(paths$rows, fit$panel$unit) / tabulate(fit$panel$unit))[shown]
  plot_by_group(fit, paths$values[, 1L], paths$margin[, 1L], paths$label, user, function() {
    # The golden ratio spreads the points evenly without touching the user's random numbers.
    offset <- 0.5 * ((seq_along(shown) * 0.618034) %% 1 - 0.5)
    graphics::points(fit$group[shown] + offset, means, col = plot_greys$context, cex = 0.6)
  }, means)
}

#' Draw an estimate and its interval for each group
#' @inheritParams plot_paths
#' @param values,margin Numeric vectors with an element for each group.
#' @param label A string for the vertical axis.
#' @param background A function that draws what lies behind, or `NULL`.
#' @param also A numeric vector of other values that must fit.
#' @return Its value is not used.
#' @noRd
plot_by_group <- function(fit, values, margin, label, user, background = NULL, also = NULL) {
  at <- group_ticks(fit)
  style <- plot_style(length(at), user)
  plot_frame(c(0.5, length(at) + 0.5), c(values, values - margin, values + margin, also),
    "Group", label,
    user = user, x_ticks = at
  )
  if (!is.null(background)) background()
  plot_intervals(at, values, values - margin, values + margin, style$col, style$pch)
}

#' Draw each group's own slopes
#' @inheritParams effect_paths
#' @inheritParams plot_paths
#' @return Its value is not used.
#' @noRd
plot_group_slopes <- function(fit, reach, vcov, user) {
  at <- coef_positions(fit)
  terms <- colnames(at)[attr(at, "varying")]
  if (length(terms) == 0L) {
    abort(c("The fit has no group slopes.", i = "Name them in {.arg varying}."), call = NULL)
  }
  margin <- reach * standard_errors(resolve_vcov(fit, vcov, call = NULL)$matrix)
  local_panels(length(terms))
  for (term in terms) {
    own <- at[, term]
    plot_by_group(fit, fit$coefficients[own], margin[own], paste("Slope of", term), user)
  }
}

#' Draw BIC and the slopes against the number of groups
#' @inheritParams plot_paths
#' @return Its value is not used.
#' @noRd
plot_selection <- function(fit, user) {
  table <- fit$selection
  if (nrow(table) < 2L) {
    abort(c(
      "The fit tried only one number of groups.",
      i = "Give {.fn gfe} or {.fn wgfe} several, as in {.code groups = 1:8}."
    ), call = NULL)
  }
  series <- c(list(BIC = table$criterion), table[-(1:3)])
  kind <- ifelse(fit$settings$varying, "Mean slope of", "Slope of")
  names(series)[-1L] <- paste(kind, colnames(fit$panel$x))
  local_panels(length(series))
  for (j in seq_along(series)) {
    plot_frame(table$groups, series[[j]], "Number of groups", names(series)[j],
      user = user, x_ticks = whole_ticks(table$groups)
    )
    plot_reference(v = length(fit$group_labels))
    plot_series(table$groups, series[[j]], plot_style(1L, user))
  }
}

#' Draw each group's size and standard deviation
#' @inheritParams plot_paths
#' @return Its value is not used.
#' @noRd
plot_group_sizes <- function(fit, user) {
  at <- group_ticks(fit)
  colours <- plot_style(length(at), user)$col
  bars <- list(Units = tabulate(fit$group), `Residual standard deviation` = fit$estimates$sigma)
  local_panels(2L)
  for (label in names(bars)) {
    height <- bars[[label]]
    plot_frame(c(0.5, length(at) + 0.5), c(0, 1.06 * height), "Group", label,
      user = user, x_ticks = at
    )
    graphics::rect(at - 0.35, 0, at + 0.35, height, col = colours, border = NA)
    if (length(at) <= 8L) {
      text <- if (is.integer(height)) format_count(height) else format(height, digits = 2L)
      graphics::text(at, height, text, adj = c(0.5, -0.5), cex = 0.8)
    }
  }
}
