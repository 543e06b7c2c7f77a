# What a grouped fit prints, and its parts as data frames.

#' @export
describe_result.latentpanel_grouped <- function(x, full) {
  n_groups <- length(x$group_labels)
  name <- c(gfe = "Grouped", wgfe = "Weighted grouped", ggfe = "Generalized grouped")
  tried <- x$selection$groups
  sizes <- format_count(tabulate(x$group, n_groups))
  new_report(
    paste(
      name[[x$design$estimator]], "fixed effects with",
      count_of(n_groups, if (x$known) "known group" else "group")
    ),
    facts = list(
      Effects = paste0(
        if (has_paths(x)) "by group and period" else "by group",
        if (x$design$unit_effects) ", and by unit"
      ),
      `Group sizes` = if (!full && n_groups <= 30L) toString(sizes),
      Choice = if (length(tried) > 1L) {
        best <- tried[which.min(x$selection$criterion)]
        paste("BIC is lowest at", best, "of", describe_counts(tried))
      },
      `R-squared` = if (full) format_number(x$stats$r.squared)
    ),
    tables = if (full) grouped_tables(x) else list(),
    notes = grouped_notes(x, full)
  )
}

#' Words for the numbers of groups that were tried
#' @param tried An increasing integer vector.
#' @return A string.
#' @noRd
describe_counts <- function(tried) {
  run <- length(tried) > 2L && all(diff(tried) == 1L)
  paste(if (run) paste(range(tried), collapse = " to ") else toString(tried), "groups")
}

#' The tables of a grouped fit's summary
#' @param fit A grouped fit.
#' @return A named list of tables, `NULL` for those that would be too long to read.
#' @noRd
grouped_tables <- function(fit) {
  groups <- group_table(fit)
  names(groups) <- c(
    group = "Group", units = "Units", share = "Share", outcome = "Mean outcome",
    sigma = "Residual SD", stability = "Bootstrap stability"
  )[names(groups)]
  effects <- fit$effects
  if (ncol(effects) == 1L) {
    if (!fit$design$unit_effects) groups$Effect <- effects[, 1L]
    effects <- NULL
  } else {
    # The same decimals in every period, enough for three digits of the largest effect.
    effects <- round(effects, 2L - floor(log10(max(abs(effects), 1e-300, na.rm = TRUE))))
  }
  short <- nrow(groups) <= 30L
  list(
    Groups = if (short) groups,
    `Group effects` = if (short && NCOL(effects) <= 12L) effects,
    `Numbers of groups` = if (nrow(fit$selection) > 1L) {
      stats::setNames(fit$selection[1:3], c("Groups", "Objective", "BIC"))
    }
  )
}

#' What a reader of a grouped fit should know
#' @inheritParams grouped_tables
#' @inheritParams describe_result
#' @return A character vector.
#' @noRd
grouped_notes <- function(fit, full) {
  collapsed <- fit$group_labels[fit$estimates$collapsed]
  unmeasured <- unmeasured_slopes(fit)
  notes <- c(
    if (length(unmeasured) > 0L) {
      paste0(
        "Some groups have too few units or clusters to measure the noise in their own slopes, so ",
        "these standard errors are far too small: ", toString(unmeasured, width = 200L), "."
      )
    },
    if (length(collapsed) > 0L) {
      paste0(
        "The residual variance of group ", toString(collapsed), " collapses, so the slopes and ",
        "their standard errors may rest on few units. Use fewer groups."
      )
    },
    if (!fit$estimates$converged) "The reweighting did not converge, so the slopes are approximate."
  )
  if (!full) {
    return(notes)
  }
  sizes <- tabulate(fit$group)
  c(notes, c(
    "Unit effects with a lagged outcome bias the slopes in a short panel (the Nickell bias).",
    "BIC estimates the noise at the largest number of groups tried, so its choice depends on that.",
    "A group of a single unit fits that unit exactly, as if it had been left out.",
    "Some group has under twice as many units as periods, too few to estimate its covariance well."
  )[c(
    fit$design$unit_effects && any(outcome_lags(fit$panel) > 0, na.rm = TRUE),
    nrow(fit$selection) > 1L,
    has_paths(fit) && min(sizes) == 1L,
    fit$design$estimator == "ggfe" && min(sizes) < 2L * fit$panel$n_periods
  )])
}

#' @export
variance_caveat.latentpanel_grouped <- function(fit, type) {
  if (type == "cluster" && !fit$known && length(fit$group_labels) > 1L) {
    paste0(
      "These standard errors take the groups as known, and are too small if units may be ",
      "misclassified. To allow for that, use ",
      if (inherits(fit, "gfe")) "vcov = \"fixed_t\" or ",
      "the bootstrap: see ?\"grouped-inference\"."
    )
  }
}

#' @export
tidy_parts.latentpanel_grouped <- function(fit) {
  parts <- list(effects = tidy_effects, groups = function(fit, vcov) group_table(fit))
  c(parts, if (inherits(fit, "ggfe")) list(covariances = tidy_covariances))
}

#' Each group's size, mean outcome and noise
#' @inheritParams grouped_tables
#' @return A data frame. With bootstrap draws it has `stability`: the share of replicates that
#'   keep a unit in its group, averaged over the group's units.
#' @noRd
group_table <- function(fit) {
  panel <- fit$panel
  units <- tabulate(fit$group)
  totals <- rowsum((panel$weights %||% 1) * panel$y, fit$group[panel$unit])
  table <- data.frame(
    group = factor(fit$group_labels, fit$group_labels), units = units, share = units / sum(units),
    outcome = as.vector(totals) / fit$estimates$weight, sigma = fit$estimates$sigma
  )
  shares <- fit[["bootstrap"]]$means$membership
  if (!is.null(shares) && !fit$known) {
    kept <- shares[cbind(seq_along(fit$group), fit$group)]
    table$stability <- as.vector(rowsum(kept, fit$group)) / units
  }
  table
}

#' The standard errors of the group effects, of the kind that a `vcov` argument asks for
#' @inheritParams grouped_tables
#' @param vcov `NULL`, or a type of variance.
#' @param call An environment: where an error is reported.
#' @return A double matrix like `fit$effects`.
#' @noRd
effect_errors_by <- function(fit, vcov, call = parent.frame()) {
  if (!is.null(vcov) && !is.character(vcov)) {
    hint <- c(i = "A variance matrix of the slopes says nothing about the group effects.")
    abort_argument(vcov, "a type of variance, such as \"cluster\"", "vcov", call, hint)
  }
  switch(check_vcov_type(vcov %||% "cluster", vcov_types(fit), fit, "vcov", call),
    cluster = effect_errors(fit),
    fixed_t = fixed_t_variance(fit)$effects,
    bootstrap = {
      spread <- apply(stored_draws(fit, "effects", call), 2L, stats::sd, na.rm = TRUE)
      0 * fit$effects + spread
    }
  )
}

#' How many clusters each group effect rests on
#' @inheritParams grouped_tables
#' @return An integer matrix like `fit$effects`.
#' @noRd
effect_clusters <- function(fit) {
  panel <- fit$panel
  cell <- fit$group[panel$unit] + if (has_paths(fit)) nrow(fit$effects) * (panel$time - 1L) else 0L
  first <- !duplicated(cell + length(fit$effects) * as.double(panel$cluster[panel$unit]))
  matrix(tabulate(cell[first], length(fit$effects)), nrow(fit$effects))
}

#' The group effects and their standard errors
#' @inheritParams effect_errors_by
#' @return A data frame with a row for each group and period.
#' @noRd
tidy_effects <- function(fit, vcov) {
  errors <- effect_errors_by(fit, vcov, parent.frame())
  lonely <- sum(effect_clusters(fit) == 1L)
  if (lonely > 0L) {
    warn(
      "{lonely} effect{?s} rest{?s/} on one unit or cluster, whose own noise no standard error can
       measure: {?its/their} error{?s} {?is/are} too small.",
      class = "latentpanel_warning_one_cluster"
    )
  }
  list2DF(c(
    list(group = rep(factor(fit$group_labels, fit$group_labels), each = ncol(errors))),
    if (has_paths(fit)) list(time = rep(period_values(fit$panel), nrow(errors))),
    list(estimate = as.vector(t(fit$effects)), std.error = as.vector(t(errors)))
  ))
}

#' The groups' residual covariances under `ggfe()`
#' @inheritParams effect_errors_by
#' @return A data frame with a row for each group and pair of periods.
#' @noRd
tidy_covariances <- function(fit, vcov) {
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
