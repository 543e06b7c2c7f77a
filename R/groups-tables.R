# What every fit with groups shares: their order, and the tables of the groups and their effects.

#' The order of groups by their mean outcome, lowest first
#'
#' Means that are equal to rounding, as in demeaned data, go in the order of their first units.
#' @param panel A list with the `y`, `weights`, `unit` and `n_units` of a panel.
#' @param group An integer vector: each unit's group.
#' @param n_groups A whole number.
#' @param membership `NULL`, or a matrix of units by groups, which places a group that has no unit.
#' @return An integer vector: the old number of each new group. `match(group, it)` relabels.
#' @noRd
order_groups <- function(panel, group, n_groups, membership = NULL) {
  means <- group_outcomes(panel, group, n_groups, membership)
  size <- max(-min(panel$y), max(panel$y), 1e-300)
  order(round(means / size, 12L), match(seq_len(n_groups), group))
}

#' Each group's weighted mean outcome (a double vector), over all outcomes if there are several
#' @inheritParams order_groups
#' @noRd
group_outcomes <- function(panel, group, n_groups, membership = NULL) {
  totals <- rowMeans(sum_by(panel$y, panel$unit, panel$n_units, panel$weights))
  totals <- cbind(totals, unit_totals(panel))
  sums <- sum_by(totals, group, n_groups)
  empty <- sums[, 2L] == 0
  if (any(empty) && !is.null(membership)) sums[empty, ] <- crossprod(membership, totals)[empty, ]
  sums[, 1L] / sums[, 2L]
}

#' Each unit's rows, or the sum of their weights (a numeric vector), in a panel
#' @noRd
unit_totals <- function(panel) {
  if (is.null(panel$weights)) {
    return(tabulate(panel$unit, panel$n_units))
  }
  sum_by(panel$weights, panel$unit, panel$n_units)[, 1L]
}

#' The table of a fit's groups, for `tidy()`
#' @param fit A `latentpanel_fit` with groups.
#' @return A data frame: `group`, `units`, `share`, `outcome`, the columns of `group_columns()`,
#'   and with bootstrap draws `stability`, the share of replicates that keep a unit in its group,
#'   averaged over the group's units.
#' @noRd
group_table <- function(fit) {
  labels <- group_labels(fit)
  units <- tabulate(fit$group, length(labels))
  table <- data.frame(
    group = factor(labels, labels), units = units, share = units / sum(units),
    outcome = group_outcomes(fit$panel, fit$group, length(labels), fit[["membership"]])
  )
  own <- group_columns(fit)
  table[names(own)] <- own
  kept <- unit_stability(fit)
  if (!is.null(kept)) table$stability <- sum_by(kept, fit$group, length(labels))[, 1L] / units
  table
}

#' A family's own columns of `group_table()`, as a named list. They may replace the shared ones.
#' @param fit A `latentpanel_fit` with groups.
#' @noRd
group_columns <- function(fit) {
  UseMethod("group_columns")
}

#' @export
group_columns.default <- function(fit) {
  list()
}

#' Whether the user gave the groups of a `latentpanel_fit`
#' @noRd
groups_are_known <- function(fit) {
  inherits(fit$arguments[["groups"]], "formula")
}

#' The tables of groups and effects that a report shows
#' @param fit A `latentpanel_fit` with groups.
#' @param effects A double matrix, groups by columns, or `NULL` to show none.
#' @return A named list for `new_report()`, without the tables that would be too long to read.
#' @noRd
report_groups <- function(fit, effects = fit$effects) {
  if (length(group_labels(fit)) > 30L) {
    return(list())
  }
  groups <- group_table(fit)
  headings <- c(outcome = "Mean outcome", sigma = "Residual SD", stability = "Bootstrap stability")
  plain <- sub("^(.)", "\\U\\1", chartr("_", " ", names(groups)), perl = TRUE)
  names(groups) <- ifelse(names(groups) %in% names(headings), headings[names(groups)], plain)
  if (identical(ncol(effects), 1L)) groups$Effect <- effects[, 1L]
  if (!isTRUE(ncol(effects) %in% 2:12)) {
    return(list(Groups = groups))
  }
  # The same decimals in every period, enough for three digits of the largest effect.
  digits <- 2L - floor(log10(max(abs(effects[is.finite(effects)]), 1e-300)))
  list(Groups = groups, `Group effects` = round(effects, digits))
}

#' The standard errors of a fit's effects
#' @param fit A `latentpanel_fit` with `effects`.
#' @param chosen A list from `choose_vcov()`.
#' @param call The frame or call to blame.
#' @param shift `NULL`, or a double matrix of the elements of `fit$effects` by the solver's slopes,
#'   for the errors of each effect plus that combination of the slopes.
#' @return A double matrix like `fit$effects`, `NA` where an effect is not finite.
#' @noRd
effect_errors <- function(fit, chosen = choose_vcov(fit), call = parent.frame(), shift = NULL) {
  errors <- fit$effects
  if (!is.null(shift) && !is.null(fit[["bootstrap"]]$draws$effects)) {
    slopes <- stored_draws(fit)[, !is.na(fit$map$slope), drop = FALSE]
    moved <- tcrossprod(replace(slopes, is.na(slopes), 0), shift)
    fit$bootstrap$draws$effects <- fit$bootstrap$draws$effects + moved
  }
  errors[] <- derived_errors(fit, chosen, "effects", function(scores, clusters) {
    if (effects_need_rows(fit, chosen$type)) clusters <- clusters_by_row(clusters, fit$panel)
    parts <- scores(fit, clusters$by_row, TRUE)
    if (!is.null(shift)) {
      at <- parts$effects$at %||% seq_along(errors)
      parts$effects$bread[at, ] <- parts$effects$bread[at, ] + shift %*% parts$bread
    }
    effect_sandwich(parts, clusters)
  }, call)
  review_effect_errors(fit, replace(errors, !is.finite(fit$effects), NA), chosen)
}

#' Whether `fit_scores()` gives a fit's effects only by row, whatever the clusters
#' @param fit A `latentpanel_fit` with `effects`.
#' @param type A string, the kind of variance.
#' @noRd
effects_need_rows <- function(fit, type) {
  UseMethod("effects_need_rows")
}

#' @export
effects_need_rows.default <- function(fit, type) {
  # A family that assigns units concentrates its effects out, and they then need the rows.
  is.null(fit[["membership"]])
}

#' A family's last word on the errors of its effects, such as those that rest on one cluster
#' @param errors A double matrix like `fit$effects`.
#' @inheritParams effect_errors
#' @return `errors`, perhaps with some set to `NA`.
#' @noRd
review_effect_errors <- function(fit, errors, chosen) {
  UseMethod("review_effect_errors")
}

#' @export
review_effect_errors.default <- function(fit, errors, chosen) {
  errors
}

#' The fewest clusters, in any way of clustering, that each cell has rows in
#' @param cell An integer vector on the panel's rows.
#' @param n_cells A whole number.
#' @param clusters A list from `clusters_by_row()`.
#' @return An integer vector.
#' @noRd
clusters_in_cells <- function(cell, n_cells, clusters) {
  do.call(pmin, lapply(clusters$codes, function(code) {
    tabulate(cell[!duplicated(cell + n_cells * as.double(code))], n_cells)
  }))
}

#' `clusters_in_cells()` for the groups of a `latentpanel_fit`, and a list from `fit_clusters()`
#' @noRd
clusters_in_groups <- function(fit, clusters) {
  group <- if (clusters$by_row) fit$group[fit$panel$unit] else fit$group
  clusters_in_cells(group, length(group_labels(fit)), clusters)
}

#' Warn of group slopes whose group lies in one of the clusters that the user has named
#'
#' Their scores sum to zero over the group, so that cluster shows none of their noise.
#' @param fit A `latentpanel_fit`.
#' @param clusters A list from `fit_clusters()`.
#' @noRd
warn_one_cluster <- function(fit, clusters) {
  if (all(is.na(fit$map$group)) || !is.null(fit[["membership"]])) {
    return(invisible())
  }
  counts <- clusters_in_groups(fit, clusters)
  lonely <- names(which(!is.na(fit$coefficients) & counts[fit$map$group] == 1L))
  if (length(lonely) > 0L) {
    warn(c(
      "The standard error{?s} of {.code {lonely}} {?is/are} far too small.",
      x = "Clustering can't measure the noise in a slope whose group lies in one cluster.",
      i = "Cluster more finely."
    ), class = "latentpanel_warning_one_cluster")
  }
}

#' What the columns of a fit's effects stand for
#' @param fit A `latentpanel_fit` with `effects`.
#' @return A named list of vectors over those columns, among `term`, `outcome` and `time`.
#' @noRd
effect_columns <- function(fit) {
  UseMethod("effect_columns")
}

#' @export
effect_columns.default <- function(fit) {
  if (ncol(fit$effects) > 1L) list(time = period_values(fit$panel)) else list()
}

#' A fit's effects and their standard errors, with a row for each element of `group_effects()`
#' @inheritParams tidy_coefficients
#' @noRd
tidy_effects <- function(fit, request) {
  chosen <- do.call(choose_vcov, c(list(fit), request))
  errors <- effect_errors(fit, chosen, request$call)
  columns <- lapply(effect_columns(fit), `[`, c(col(errors)))
  labels <- group_labels(fit)
  table <- c(
    columns[names(columns) == "term"], list(group = factor(labels, labels)[row(errors)]),
    columns[names(columns) != "term"], list(estimate = c(fit$effects), std.error = c(errors))
  )
  term <- match(columns$term, columns$term)
  rows <- if (length(term) > 0L) order(term, row(errors)) else order(row(errors))
  structure(list2DF(lapply(table, `[`, rows)), df = with_group_df(chosen, row(errors)[rows])$df)
}

#' Words for the numbers of groups that were tried
#' @param tried An increasing integer vector.
#' @return A string.
#' @noRd
describe_counts <- function(tried) {
  run <- length(tried) > 2L && all(diff(tried) == 1L)
  paste(if (run) paste(range(tried), collapse = " to ") else toString(tried), "groups")
}
