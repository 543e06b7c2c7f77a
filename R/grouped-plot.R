#' Plot a grouped fit
#'
#' @param x A fit from [gfe()], [wgfe()] or [ggfe()].
#' @param type A string, what to draw. The default is `"slopes"` if some vary and the groups have no
#'   paths, and otherwise `"effects"`.
#'
#'   * `"effects"`: each group's path, with pointwise confidence bands: see `at`. Effects that are
#'     constant over time are points with intervals. An effect that rests on one unit or cluster has
#'     no band.
#'   * `"outcome"`: each group's mean outcome in each period.
#'   * `"selection"`: the criteria and each slope against the number of groups, for a fit that
#'     tried several. A slope that varies is shown as its mean.
#'   * `"sizes"`, or `"groups"`: each group's size and residual standard deviation.
#'   * `"slopes"`: the group-specific slopes, with intervals.
#'   * `"distribution"`: a histogram of the units' slopes.
#'   * `"membership"`: for each unit, the share of bootstrap replicates that put it in each group.
#'     It needs [add_bootstrap()].
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @param terms A character vector of the slopes that get a panel, or `NULL`: for `"selection"` all,
#'   and otherwise the first nine that vary.
#' @param units For `"effects"` and `"outcome"`, `TRUE` draws the units behind each group's path, in
#'   a panel for each group: at most 150 of each. A unit's effects are its group's path plus its
#'   residuals. For `"membership"`, a whole number draws only that many
#'   of the least certain units, by name. A character vector names the units to draw.
#' @param level A number between 0 and 1, the confidence level, or `NULL` for no bands.
#' @param vcov A type of variance for the bands: see [grouped-inference].
#' @param at A string: where the regressors are held in a plot of `"effects"`. `"means"` draws each
#'   group's fitted outcome at the sample's mean regressors, with bands for that quantity. `"zero"`
#'   draws [group_effects()] themselves, whose bands mostly show the slopes' error if zero is far
#'   from the data. With unit effects the paths have no level, and are drawn around zero.
#' @param panels A flag: give each group's path a small panel, with the others in grey? `NULL` does
#'   so for 6 to 25 groups, unless `legend` names them.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' plot(fit)
#' plot(fit, "outcome", units = TRUE)
#' plot(fit, "sizes")
#' plot(add_bootstrap(fit, replicates = 49), "membership", units = 20)
#' @export
plot.latentpanel_grouped <- function(x, type = NULL, ..., terms = NULL, units = FALSE,
                                     level = 0.95, vcov = NULL, at = c("means", "zero"),
                                     panels = NULL) {
  if (is.character(list(...)[["legend"]])) panels <- panels %||% FALSE
  plot_result(x, list(...), type, terms, units, level, vcov, at = check_choice(at), panels = panels)
}

#' @export
describe_plot.latentpanel_grouped <- function(x, type = NULL, terms = NULL, units = FALSE,
                                              level = 0.95, vcov = NULL, xlim = NULL, ...,
                                              at = "means", panels = NULL) {
  fit <- check_fit(x)
  if (is.null(type) && any(fit$settings$varying) && !has_paths(fit)) type <- "slopes"
  first <- c("effects", "outcome", "selection", sizes = "groups", "slopes", "membership")
  type <- plot_type(type, first, group_plot_types)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  panel <- fit$panel
  new_plot(switch(type,
    effects = {
      means <- if (at == "means" && !fit$settings$unit_effects) regressor_means(panel)
      paths <- effect_paths(fit, level, vcov, means)[[1L]]
      cell <- effect_cells(fit)
      paths$margin[effect_clusters(fit, choose_vcov(fit, vcov)$clusters) < 2L] <- NA
      path_panels(paths, fit, units, paths$y[cell] + fit$residuals, panels)
    },
    outcome = {
      cells <- list(fit$group[panel$unit], factor(panel$time, seq_len(panel$n_periods)))
      weights <- panel$weights %||% rep(1, panel$n_rows)
      y <- tapply(weights * panel$y, cells, sum) / tapply(weights, cells, sum)
      label <- paste("Mean", panel$outcome_name)
      path_panels(list(y = y, margin = NA * y, label = label), fit, units, panel$y, panels)
    },
    selection = grouped_selection_panels(fit, terms),
    sizes = list(
      group_bars(fit, tabulate(fit$group), "Units"),
      group_bars(fit, fit$estimates$sigma, "Residual standard deviation")
    ),
    group_panels(fit, type, terms, units, level, vcov, xlim)
  ))
}

#' The criteria and the slopes that the user's `terms` pick, against the number of groups
#' @noRd
grouped_selection_panels <- function(fit, terms) {
  table <- complete_selection(fit)
  if (nrow(table) < 2L) {
    abort(c(
      "The fit tried only one number of groups.",
      i = "Give {.fn gfe} or {.fn wgfe} several, as in {.code groups = 1:8}."
    ))
  }
  known <- colnames(fit$panel$x)
  varying <- seq_along(known) %in% fit$map$column[!is.na(fit$map$group)]
  at <- plot_terms(terms, known, seq_along(known))
  labels <- paste(ifelse(varying, "Mean slope of", "Slope of"), known)[at]
  criteria <- as.matrix(stats::setNames(criterion_columns(table), criterion_names))
  panels <- Map(function(y, label) {
    selection_panel(table$groups, y, length(fit$group_labels), label, explain = is.matrix(y))
  }, c(list(criteria[, 1:2], criteria[, 3L]), table[3L + at]), c("Criterion", "BIC", labels))
  if (fit$settings$criterion == "bic") panels[1:2] <- panels[2:1]
  panels
}

#' @rdname compare_groups
#' @param x A result of `compare_groups()`.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @export
plot.group_comparison <- function(x, ...) {
  plot_result(x, list(...))
}

#' @export
describe_plot.group_comparison <- function(x, ...) {
  x <- check_fit(x)
  counts <- x$table
  labels <- dimnames(counts)
  # Rows run down the page, as in the printed table.
  y <- stats::setNames(rev(seq_len(nrow(counts))), labels[[1L]])
  cells <- which(counts > 0L, arr.ind = TRUE)
  moved <- cells[, 1L] != cells[, 2L]
  text <- format_count(counts[cells])
  for (i in which(moved & counts[cells] <= 40L)) {
    members <- x$units$a == labels[[1L]][cells[i, 1L]] & x$units$b == labels[[2L]][cells[i, 2L]]
    text[i] <- paste(c(text[i], x$units$unit[members]), collapse = "\n")
  }
  new_plot(list(new_panel(
    marks("tiles", cells[, 2L], y[cells[, 1L]],
      label = text, series = c("Matched", "Moved")[1L + moved], style = 1L + moved,
      alpha = 0.1 + 0.4 * counts[cells] / max(counts)
    ),
    xlab = paste("Group in", names(labels)[2L]), ylab = paste("Group in", names(labels)[1L]),
    xlim = c(0.6, ncol(counts) + 0.4), ylim = c(0.6, nrow(counts) + 0.4), grid = "",
    x_ticks = stats::setNames(seq_len(ncol(counts)), labels[[2L]]), y_ticks = y
  )))
}
