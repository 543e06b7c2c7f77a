# When a grouped fit should not be trusted. A check that does not apply to the model is `NULL`.

#' @export
fit_checks.latentpanel_grouped <- function(fit) {
  aliased <- slope_labels(fit)[is.na(fit$estimates$coefficients)]
  c(
    list(
      new_check(
        "collinear", length(aliased) == 0L, length(aliased),
        "Dropped {.code {aliased}}: collinear with the group effects or the other regressors, at
         the groups found.", "latentpanel_message_collinear"
      ),
      small_group_check(fit), group_slopes_check(fit), nickell_check(fit), range_check(fit),
      selection_check(fit), skewness_check(fit), unit_effects_check(fit), overlap_check(fit),
      grouped_instruments_check(fit), halves_check(fit)
    ),
    if (inherits(fit, "gfe")) list(absorption_check(fit)) else reweighting_checks(fit)
  )
}

#' The check of the smallest group of a grouped fit
#' @noRd
small_group_check <- function(fit) {
  sizes <- tabulate(fit$group)
  least <- if (inherits(fit, "ggfe")) 2L * fit$panel$n_periods else 2L
  small <- fit$group_labels[sizes < least]
  if (any(fit$settings$varying) && (length(small) == 0L || !has_paths(fit))) {
    counts <- clusters_in_groups(fit, fit_clusters(fit))
    few <- fit$group_labels[counts < 10L]
    noun <- if (fit$panel$n_clusters < fit$panel$n_units) "clusters" else "units"
    new_check("small_group", length(few) == 0L, min(counts), c(
      paste0("Group{?s} {few} {?has/have} fewer than 10 ", noun, "."),
      "The clustered standard errors of so small a group's own slopes are too small. Use
       {.code summary(fit, vcov = \"jackknife\")}, or fewer groups."
    ))
  } else if (has_paths(fit)) {
    new_check("small_group", length(small) == 0L, min(sizes), if (inherits(fit, "ggfe")) {
      "Group{?s} {small} {?has/have} under twice as many units as periods, too few to estimate a
       covariance matrix well. Use fewer groups, or {.fn wgfe}."
    } else {
      "Group{?s} {small} {?has/each have} a single unit, which is fitted exactly, as if it had been
       left out. Look for outliers, or use fewer groups."
    })
  }
}

#' The check, of a grouped fit, for group slopes whose own noise the clustered variance misses
#'
#' A slope's scores sum to zero over its group. So they vanish if the group lies in one cluster, if
#' it is fitted exactly, or if it is two units whose residuals mirror each other about its path.
#' @noRd
group_slopes_check <- function(fit) {
  varying <- fit$settings$varying
  if (!any(varying) || fit$panel$n_clusters < 2L) {
    return(NULL)
  }
  if (is_corrected(fit)) {
    # The scores of least squares vanish in the same cases.
    problem <- partition_problem(fit$panel, fit$settings)
    fit$estimates <- fit_partition(problem, fit$group, length(fit$group_labels))
    fit$residuals <- partition_residuals(problem, fit$group, fit$estimates)$residuals
  }
  estimates <- fit$estimates
  n_groups <- length(fit$group_labels)
  part <- fit$group + as.double(n_groups) * fit$panel$cluster
  scores <- rowsum(unit_scores(fit)[, varying, drop = FALSE], part, reorder = FALSE)
  meat <- t(rowsum(scores^2, fit$group[!duplicated(part)]))
  # What that would be with errors that are independent and alike.
  p <- length(varying) + 1L
  squares <- colSums(array(estimates$within$factors^2, c(p, p, n_groups)))
  usual <- sum(estimates$squares) / fit$panel$n_rows * squares[seq_len(sum(varying)), ]
  at <- sort(group_positions(fit)[varying, , drop = FALSE][meat <= 1e-12 * usual])
  unmeasured <- slope_labels(fit)[at[!is.na(estimates$coefficients[at])]]
  new_check("group_slopes", length(unmeasured) == 0L, length(unmeasured), c(
    "The standard error{?s} of {.code {unmeasured}} {?is/are} far too small.",
    "Clustering can't measure the noise in a slope whose group has so few units or clusters.",
    "Use fewer groups, let fewer slopes vary, or cluster more finely."
  ), "latentpanel_warning_one_cluster", warn)
}

#' The checks (a list) of a fit from `wgfe()` or `ggfe()`, which weight each group by its noise
#' @noRd
reweighting_checks <- function(fit) {
  collapsed <- fit$group_labels[fit$estimates$collapsed]
  sound <- length(collapsed) == 0L
  list(
    new_check("collapse", sound, length(collapsed), c(
      "The variance of group{?s} {collapsed} collapses to zero.",
      "The estimator gives a group that it fits exactly, in some direction, all the weight. So the
       slopes and their standard errors may rest on that group alone.",
      "Use fewer groups, or {.fn gfe}."
    ), "latentpanel_warning_collapse", warn),
    if (sound) {
      new_check(
        "convergence", fit$estimates$converged, NA,
        "The reweighting did not converge, so the slopes are approximate. Use fewer groups, or
         {.fn gfe}.", "latentpanel_warning_convergence", warn
      )
    },
    if (sound && !all(fit$settings$varying)) weight_check(fit)
  )
}

#' The check that the common slopes of a reweighted fit do not rest on a degenerate group
#'
#' A quiet group deserves its weight, so a large weight alone is no fault. A group is suspect if
#' its sigma is under a fifth of the mean sigma and either most of its units have a constant outcome
#' or it has under five units. Any group under a fiftieth is suspect too.
#' @noRd
weight_check <- function(fit) {
  panel <- fit$panel
  sigma <- fit$estimates$sigma
  ratio <- stats::weighted.mean(sigma, fit$estimates$weight) / sigma
  suspect <- ratio > 5
  if (any(suspect)) {
    sizes <- tabulate(fit$group)
    constant <- tabulate(fit$group[never_changes(panel)], length(sizes))
    suspect <- suspect & (ratio > 50 | sizes < 5L | constant > sizes / 2)
  }
  weight <- fit$estimates$weight / sigma
  share <- sum(weight[suspect]) / sum(weight)
  new_check("weight", share <= 0.5, share, c(
    "Group{?s} {fit$group_labels[suspect]} {?has/have} almost no residual variance.",
    "So {sum(suspect[fit$group])} of the {panel$n_units} units take {floor(100 * share)}% of the
     weight in the slopes.",
    "If their outcome hardly varies, the slopes are pulled to zero. Leave those units out, or use
     {.fn gfe}."
  ))
}
