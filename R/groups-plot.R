# The plots that every fit with groups has. They read the fit through its accessors.

#' Their types, for `plot_type()`
#' @noRd
group_plot_types <- c("effects", "slopes", "distribution", "sizes", "membership", "selection")

#' The panels of any shared plot but `"selection"`, which needs the family's criteria
#' @param fit A fit with groups.
#' @param type A string.
#' @param terms,units,level,vcov The user's values.
#' @param xlim The user's range of the horizontal axis, or `NULL`.
#' @return A list of panels.
#' @noRd
group_panels <- function(fit, type, terms, units, level, vcov, xlim) {
  switch(type,
    effects = do.call(c, lapply(effect_paths(fit, level, vcov), path_panels, fit, units)),
    slopes = group_slope_panels(fit, terms, level, vcov),
    distribution = distribution_panels(fit, plotted_slopes(fit, terms), "Slope of", xlim),
    sizes = list(group_bars(fit, tabulate(fit$group, length(group_labels(fit))), "Units")),
    membership = list(membership_panel(fit, units))
  )
}

#' Names of a fit's groups for a legend or a title, with their numbers of units if `sizes`
#' @noRd
group_names <- function(fit, sizes = TRUE) {
  names <- group_labels(fit)
  if (identical(names, as.character(seq_along(names)))) names <- paste("Group", names)
  counts <- format_count(tabulate(fit$group, length(names)))
  if (sizes) paste0(names, " (n = ", counts, ")") else names
}

#' A panel with a fit's groups along its horizontal axis; the dots go to `new_panel()`
#' @noRd
group_panel <- function(fit, ..., xlab = "Group", room = 0.5) {
  ticks <- stats::setNames(seq_along(group_labels(fit)), group_labels(fit))
  new_panel(..., xlab = xlab, xlim = c(0.5, length(ticks) + room), x_ticks = ticks)
}

#' A panel with an estimate `y` and its interval for each group, in front of any layers in the dots
#' @noRd
interval_panel <- function(fit, y, lower, upper, ...) {
  at <- seq_along(y)
  estimates <- marks("interval", at, y, lower, upper, series = group_labels(fit), style = at)
  group_panel(fit, ..., estimates)
}

#' A panel of bars, from a numeric vector with a `height` for each group and the string `ylab`
#' @noRd
group_bars <- function(fit, height, ylab) {
  at <- seq_along(height)
  label <- if (is.integer(height)) format_count(height) else format(height, digits = 2L)
  group_panel(
    fit, marks("bars", at, NA, 0, height, width = 0.7, series = group_labels(fit), style = at),
    if (length(at) <= 8L) marks("text", at, height, label = label, place = "above", cex = 0.8),
    ylab = ylab, ylim = c(0, 1.06 * height)
  )
}

#' The group effects, ready to draw
#' @inheritParams group_panels
#' @param at `NULL` for the effects themselves, or a double vector: the values of the columns of
#'   `fit$panel$x` at which to take each group's fitted outcome.
#' @return A list with an element for each outcome or kind of effect, which is a list of the `label`
#'   and the groups by periods matrices `y` and `margin`, half the height of the band.
#' @noRd
effect_paths <- function(fit, level, vcov, at = NULL) {
  if (length(fit$effects) == 0L) abort("The fit has no effects.", "latentpanel_error_argument")
  margin <- NA * fit$effects
  paths <- fit$effects
  shift <- if (length(at) > 0L) regressor_shift(fit, at)
  if (!is.null(shift)) {
    slopes <- fit$coefficients[!is.na(fit$map$slope)]
    paths <- paths + drop(shift %*% replace(slopes, is.na(slopes), 0))
  }
  if (!is.null(level)) {
    chosen <- choose_vcov(fit, vcov)
    lonely <- "latentpanel_warning_one_cluster"
    errors <- suppressWarnings(effect_errors(fit, chosen, shift = shift), classes = lonely)
    margin <- stats::qt((1 + level) / 2, chosen$group_df %||% chosen$df) * errors
  }
  columns <- effect_columns(fit)
  part <- columns[["outcome"]] %||% columns[["term"]] %||% ""
  lapply(unique(part), function(name) {
    y <- paths[, part == name, drop = FALSE]
    label <- paste0("Group effect", if (any(part != name)) paste0(": ", name))
    if (!is.null(shift)) label <- paste(fit$panel$outcome_name, "at mean regressors")
    list(y = y, margin = margin[, part == name, drop = FALSE], label = label)
  })
}

#' What each slope adds to each effect, where the columns of `fit$panel$x` have the values `at`
#' @return A double matrix, the elements of `fit$effects` by the solver's slopes.
#' @noRd
regressor_shift <- function(fit, at) {
  map <- fit$map[!is.na(fit$map$slope), ]
  own <- outer(c(row(fit$effects)), map$group, function(g, h) is.na(h) | g == h)
  own * rep(at[map$column], each = nrow(own))
}

#' The weighted means (a double vector) of the columns of a panel's `x`
#' @noRd
regressor_means <- function(panel) {
  weights <- panel$weights %||% rep(1, panel$n_rows)
  drop(crossprod(weights, panel$x)) / sum(weights)
}

#' The codes of the units that a user names in a character vector
#' @noRd
named_units <- function(fit, units) {
  at <- match(units, fit$panel$unit_labels)
  if (anyNA(at)) {
    unknown <- units[is.na(at)][1L]
    abort(c("The fit has no unit {.val {unknown}}.", suggest_name(unknown, fit$panel$unit_labels)))
  }
  at
}

#' The groups' paths, together or each in a panel, perhaps with its units
#' @param paths An element of `effect_paths()`.
#' @param units A flag, or a character vector of units.
#' @param rows A numeric vector: what each row of the panel contributes to its group's path.
#' @param panels A flag: a panel for each group? `NULL` says yes for 6 to 25 groups.
#' @return A list of panels.
#' @noRd
path_panels <- function(paths, fit, units = FALSE, rows = NULL, panels = NULL) {
  panel <- fit$panel
  lower <- paths$y - paths$margin
  upper <- paths$y + paths$margin
  named <- is.character(units)
  shown <- if (named) named_units(fit, units)
  if (!named && check_flag(units)) {
    shown <- unlist(lapply(split(seq_along(fit$group), fit$group), thin_out, 150L))
  }
  if (length(shown) > 0L && is.null(rows)) {
    abort("This fit's effects can't be drawn with its {.arg units}.", "latentpanel_error_argument")
  }
  if (ncol(paths$y) == 1L) {
    means <- if (length(shown) > 0L) (rowsum(rows, panel$unit) / tabulate(panel$unit))[shown]
    x <- spread_out(fit$group[shown], 0.5)
    behind <- marks("points", x, means, col = plot_greys$context, pch = 1L, cex = 0.6)
    return(list(interval_panel(fit, paths$y, lower, upper, behind, ylab = paths$label)))
  }
  names <- group_names(fit)
  if (length(shown) == 0L) {
    return(bare_path_panels(paths, panel, names, panels))
  }
  at <- time_positions(panel)
  kept <- which(panel$unit %in% shown)
  behind <- matrix(NA_real_, panel$n_periods, length(shown))
  behind[cbind(panel$time[kept], match(panel$unit[kept], shown))] <- rows[kept]
  lapply(sort(unique(fit$group[shown])), function(g) {
    y <- behind[, fit$group[shown] == g, drop = FALSE]
    labels <- panel$unit_labels[shown[fit$group[shown] == g]]
    last <- cbind(max.col(t(!is.na(y)), "last"), seq_along(labels))
    alpha <- if (named) 0.8 else 0.3
    time_panel(
      panel, paths$y[g, ], lower[g, ], upper[g, ], names[g],
      marks("guide", at, y, piece = col(y), series = labels[col(y)], lty = "solid", alpha = alpha),
      if (named) marks("text", at[last[, 1L]], y[last], label = labels, place = "end", cex = 0.75),
      style = g, key = NA, ylab = paths$label, main = names[g],
      ylim = c(paths$y, lower, upper, behind)
    )
  })
}

#' The paths without their units: together, or each on one scale with the others in grey behind it
#' @inheritParams path_panels
#' @param panel A list from `build_panel()`.
#' @param names A character vector, the titles.
#' @noRd
bare_path_panels <- function(paths, panel, names, panels) {
  lower <- paths$y - paths$margin
  upper <- paths$y + paths$margin
  if (!check_flag(panels %||% (length(names) %in% 6:25), arg = "panels")) {
    return(list(time_panel(panel, paths$y, lower, upper, names, ylab = paths$label)))
  }
  # One tiny group's band must not flatten every panel, so it may run off its own.
  ends <- finite_range(paths$y)
  room <- max(diff(ends) / 2, 2 * stats::median(paths$margin, na.rm = TRUE), na.rm = TRUE)
  ylim <- pmin(pmax(c(ends, lower, upper), ends[1L] - room), ends[2L] + room)
  lapply(seq_along(names), function(g) {
    others <- t(paths$y[-g, , drop = FALSE])
    behind <- marks("guide", time_positions(panel), others,
      piece = col(others), lty = "solid", alpha = 0.25
    )
    time_panel(panel, paths$y[g, ], lower[g, ], upper[g, ], names[g], behind,
      style = g, key = NA, ylab = paths$label, main = names[g], ylim = ylim
    )
  })
}

#' The columns that vary, and that the user's `terms` pick, of a matrix with a column for each term
#' @noRd
plotted_slopes <- function(fit, terms, x = unit_coef(fit)) {
  varying <- which(fit_terms(fit)$varying)
  if (length(varying) == 0L) {
    abort(c(
      "The fit has no slope that differs across groups.",
      i = "Name a regressor in {.arg varying}. The intercepts are in {.fn group_effects}."
    ), class = "latentpanel_error_argument")
  }
  x[, varying[plot_terms(terms, colnames(x)[varying])], drop = FALSE]
}

#' A panel for each slope that varies, with its value in each group
#' @inheritParams group_panels
#' @param shares A numeric vector of the groups' shares, to write beside them, or `NULL`.
#' @noRd
group_slope_panels <- function(fit, terms, level, vcov, shares = NULL) {
  at <- plotted_slopes(fit, terms, fit_terms(fit)$at)
  limits <- if (!is.null(level)) stats::confint(fit, level = level, vcov = vcov)
  label <- sprintf("%s%%", signif(100 * shares, 2L))
  lapply(seq_len(ncol(at)), function(j) {
    slopes <- fit$coefficients[at[, j]]
    interval_panel(
      fit, slopes, limits[at[, j], 1L] %||% NA, limits[at[, j], 2L] %||% NA,
      marks("rule", NA, fit[["pooled"]][colnames(at)[j]], series = "Pooled estimate", key = 1L),
      marks("text", seq_along(slopes), slopes, label = label, place = "right", cex = 0.8),
      xlab = if (is.null(shares)) "Group" else "Group, with its share",
      ylab = paste("Slope of", colnames(at)[j]), room = 0.5 + 0.05 * length(shares)
    )
  })
}

#' A panel of one or more quantities against the number of groups
#' @param groups An integer vector, the numbers tried.
#' @param y A numeric vector, or a matrix with a named column for each criterion.
#' @param chosen A whole number, which is marked.
#' @param ylab A string.
#' @param margin A numeric vector: half the height of a band.
#' @param explain A flag: does the legend say what marks `chosen`?
#' @param series,key As in `marks()`, for the columns of `y`. Several have a legend by default.
#' @param ... Further arguments of `new_panel()`. Layers go in front.
#' @noRd
selection_panel <- function(groups, y, chosen, ylab, ..., margin = NA, explain = FALSE,
                            series = colnames(y) %||% ylab, key = if (NCOL(y) > 1L) 1L else NA) {
  style <- col(as.matrix(y))
  panel <- new_panel(
    marks("band", groups, NA, y - margin, y + margin, series = series[style], style = style),
    marks("rule", chosen,
      series = "Chosen", key = if (explain) 9L else NA, col = plot_greys$context, lty = "solid"
    ),
    marks("path", groups, y, series = series[style], style = style, key = key),
    marks("points", chosen, y[groups == chosen], style = NCOL(y) + 1L, pch = 1L, lwd = 2, cex = 2),
    ..., xlab = "Number of groups", ylab = ylab, x_ticks = whole_ticks(groups),
    xlim = grDevices::extendrange(groups, f = 0.03)
  )
  # The ring around the chosen point needs room.
  if (panel$frame$log == "") panel$frame$ylim <- grDevices::extendrange(panel$frame$ylim, f = 0.04)
  panel
}
