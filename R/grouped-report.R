# What a grouped fit prints, and its parts as data frames.

#' @export
describe_result.latentpanel_grouped <- function(x, full) {
  n_groups <- length(x$group_labels)
  name <- c(gfe = "Grouped", wgfe = "Weighted grouped", ggfe = "Generalized grouped")
  tried <- x$selection$groups
  sizes <- format_count(tabulate(x$group, n_groups))
  new_report(
    paste(
      name[[x$settings$estimator]], "fixed effects with",
      count_of(n_groups, if (x$known) "known group" else "group")
    ),
    facts = list(
      Effects = describe_group_effects(x),
      Absorbed = describe_absorbed(x),
      `First stage` = describe_first_stage(x[["first_stage"]]$f),
      Bias = if (is_jackknifed(x$settings)) "slopes corrected by the half-panel jackknife",
      `Group sizes` = if (!full && n_groups <= 30L) toString(sizes),
      Choice = if (length(tried) > 1L) {
        best <- tried[which.min(x$selection$criterion)]
        criterion <- criterion_names[[x$settings$criterion]]
        paste(criterion, "is lowest at", best, "of", describe_counts(tried))
      },
      `R-squared` = if (full) format_number(x$stats$r.squared)
    ),
    tables = if (full) grouped_tables(x) else list(),
    notes = if (full && length(tried) > 1L) criterion_note(x$settings$criterion)
  )
}

#' What a summary says (a string) of the criterion, a string, that chose its number of groups
#' @noRd
criterion_note <- function(criterion) {
  if (criterion == "bic") {
    "BIC estimates the noise at the largest number of groups tried, so its choice depends on it."
  } else {
    "The mixture BIC gives each unit a probability for each group, and ICL adds a charge for groups
     that overlap: see ?\"grouped-criteria\"."
  }
}

#' Words (a string) for the effects of a grouped fit
#' @noRd
describe_group_effects <- function(fit) {
  kinds <- c(
    if (has_paths(fit)) "by group and period" else "by group",
    if (fit$settings$effects == "common") "by period", if (fit$settings$unit_effects) "by unit"
  )
  sub(", ([^,]*)$", ", and \\1", toString(kinds))
}

#' The tables of a grouped fit's summary
#' @param fit A grouped fit.
#' @return A named list of tables.
#' @noRd
grouped_tables <- function(fit) {
  absorbed <- fit$settings$unit_effects && !has_paths(fit)
  c(
    report_groups(fit, if (!absorbed) fit$effects),
    list(`Numbers of groups` = if (nrow(fit$selection) > 1L) {
      selection_report(fit)
    })
  )
}

#' @export
variance_caveat.latentpanel_grouped <- function(fit, type) {
  if (type %in% c("cluster", "jackknife") && !fit$known && length(fit$group_labels) > 1L) {
    paste0(
      "These standard errors take the groups as known, and are too small if units may be ",
      "misclassified. To allow for that, use ",
      if (inherits(fit, "gfe") && !has_instruments(fit$panel)) "vcov = \"fixed_t\" or ",
      "the bootstrap: see ?\"grouped-inference\"."
    )
  }
}

#' @export
tidy_parts.ggfe <- function(fit) {
  c(NextMethod(), list(covariances = tidy_covariances))
}

#' @export
group_columns.latentpanel_grouped <- function(fit) {
  list(sigma = fit$estimates$sigma)
}

#' @export
effect_columns.latentpanel_grouped <- function(fit) {
  if (has_paths(fit)) list(time = period_values(fit$panel)) else list()
}

#' How many clusters each group effect rests on
#' @inheritParams grouped_tables
#' @param clusters A list from `fit_clusters()`.
#' @return An integer matrix like `fit$effects`.
#' @noRd
effect_clusters <- function(fit, clusters = fit_clusters(fit)) {
  clusters <- clusters_by_row(clusters, fit$panel)
  matrix(clusters_in_cells(effect_cells(fit), length(fit$effects), clusters), nrow(fit$effects))
}

#' @export
review_effect_errors.latentpanel_grouped <- function(fit, errors, chosen) {
  lonely <- sum(effect_clusters(fit, chosen$clusters) == 1L)
  if (lonely > 0L) {
    warn(
      "{lonely} effect{?s} rest{?s/} on one unit or cluster, whose own noise no standard error can
       measure: {?its/their} error{?s} {?is/are} too small.",
      class = "latentpanel_warning_one_cluster"
    )
  }
  errors
}

#' The groups' residual covariances under `ggfe()`
#' @inheritParams tidy_coefficients
#' @return A data frame with a row for each group and pair of periods.
#' @noRd
tidy_covariances <- function(fit, request) {
  periods <- period_values(fit$panel)
  table <- expand.grid(
    time2 = periods, time1 = periods, group = fit$group_labels,
    KEEP.OUT.ATTRS = FALSE
  )[3:1]
  table$covariance <- as.vector(fit$estimates$covariances)
  table$correlation <- as.vector(apply(fit$estimates$covariances, 3L, function(covariance) {
    covariance / tcrossprod(sqrt(diag(covariance)))
  }))
  table
}
