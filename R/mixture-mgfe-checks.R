# When a fit from `mgfe()` should not be trusted. A check that does not apply is `NULL`.

#' @export
fit_checks.mgfe <- function(fit) {
  solution <- fit$solutions[[fit$taken]]
  n_units <- fit$panel$n_units
  sizes <- colSums(fit$membership)
  small <- fit$group_labels[sizes < 2.5]
  aliased <- slope_labels(fit)[is.na(fit$coefficients[!is.na(fit$map$slope)])]
  estimated <- length(sizes) > 1L && !groups_are_known(fit)
  list(
    new_check(
      "convergence", solution$status == "ok", NA,
      "The search stopped short of the likelihood's maximum, so the estimates are approximate. Use
       fewer groups or regressors.", "latentpanel_warning_convergence", warn
    ),
    if (!estimated) {
      new_check(
        "collinear", length(aliased) == 0L, length(aliased),
        "Dropped {.code {aliased}}: collinear with the group effects or the other regressors.",
        "latentpanel_message_collinear"
      )
    },
    mgfe_hessian_check(fit, solution), mgfe_errors_check(fit, solution),
    if (estimated) two_values_check(fit$panel),
    new_check("small_group", length(small) == 0L, min(sizes), c(
      "Group{?s} {small} {?is/are} empty or nearly so, with under three units in expectation.",
      "Such a group's own estimates and their errors are not to be trusted.",
      "Look for outliers, or use fewer groups."
    )),
    new_check("parameters", solution$parameters <= n_units, solution$parameters, c(
      "The model has {round(solution$parameters)} effective parameters for {n_units} units, so the
       probabilities of the groups are too sharp, and the standard errors may be too small.",
      "Use fewer groups, or in a long panel {.fn gfe}."
    )),
    if (estimated) one_group_check(fit), nickell_check(fit), unit_effects_check(fit),
    mgfe_range_check(fit)
  )
}

#' The check that the likelihood curves in every direction, and that the data determine each slope
#' @param fit An `mgfe` fit.
#' @param solution Its list from `solve_mgfe()`.
#' @noRd
mgfe_hessian_check <- function(fit, solution) {
  vague <- slope_labels(fit)[slope_parameters(solution$model, fit$settings) %in% solution$vague]
  ok <- solution$definite && length(vague) == 0L
  new_check("hessian", ok, length(vague), if (length(vague) > 0L) {
    "The data do not determine {.code {vague}}, which {?has/have} no standard error: there is too
     little variation within the groups found. Drop the regressor, or use fewer groups."
  } else {
    "The Hessian is singular, as when two groups are the same, so the standard errors are not to be
     trusted. Use fewer groups, or {.fn add_bootstrap}."
  }, "latentpanel_warning_singular", warn)
}

#' The check that the errors are those that the user asked for
#' @inheritParams mgfe_hessian_check
#' @noRd
mgfe_errors_check <- function(fit, solution) {
  still <- sum(never_changes(fit$panel))
  new_check("errors", is.null(solution$fallback), still, c(
    "The fit has normal errors and one scale for all groups.",
    if (solution$fallback == "scale") {
      "With a scale for each, one fell below a tenth of the largest."
    } else {
      "The t errors had under 3 degrees of freedom."
    },
    if (still > 0L) {
      "The outcome of {still} unit{?s} never changes, which can cause that. See whether the slopes
       hold without {?it/them}, using {.arg subset}."
    } else {
      "Some units are far noisier than others. Look for outliers, or compare with {.fn wgfe}."
    }
  ))
}

#' The check that the groups of an `mgfe` fit do better than none
#'
#' Groups that are fitted to noise add to the slopes' error, and the sandwich does not show it.
#' @noRd
one_group_check <- function(fit) {
  panel <- fit$panel
  pooled <- fit$solutions[[1L]]
  if (pooled$model$n_groups > 1L) {
    design <- mgfe_design(panel, fit$settings, fit$settings$covariates)
    pooled <- attempt(solve_mgfe(panel, fit$settings, design, rep(1L, panel$n_units), NULL, NULL))
  }
  # Normal errors that stand in for others can lose to one group by their thin tails alone.
  comparable <- is.list(pooled) &&
    (is.null(fit$solutions[[fit$taken]]$fallback) || !is.null(pooled$fallback))
  if (comparable) {
    gain <- aic3(pooled, panel) - aic3(fit$stats, panel)
    new_check("one_group", gain > 0, gain, c(
      "These groups fit no better than a single one, given their parameters. They may be noise, and
       then the standard errors are too small.",
      "Let the data choose, with {.code groups = 1:{length(fit$group_labels)}}."
    ))
  }
}

#' The check that the outcome of a panel is not nearly binary, or mostly one value
#' @noRd
two_values_check <- function(panel) {
  y <- panel$y[spaced_units(panel$n_rows, 1e4)]
  share <- sum(utils::head(sort(tabulate(match(y, y)), decreasing = TRUE), 2L)) / length(y)
  new_check("mass_points", share <= 0.5, share, c(
    "Two values of the outcome hold {round(100 * share)}% of the rows, but the likelihood is for a
     continuous outcome, so the groups may only mark those values.",
    "For a binary outcome or a count, use {.fn gfe_twostep} with a {.arg family}. {.fn gfe} assumes
     no distribution."
  ))
}

#' The check that an `mgfe` fit did not choose the largest number of groups that it tried
#' @noRd
mgfe_range_check <- function(fit) {
  tried <- fit$selection$groups
  if (length(tried) > 1L && fit$taken == which.min(fit$selection$criterion)) {
    new_check("range", fit$taken < length(tried), tried[fit$taken], c(
      "AIC3 is lowest at {max(tried)} groups, the most that were tried.",
      "The units may differ by degrees and not in groups. See in {.fn group_selection} whether the
       slopes have settled."
    ), "latentpanel_message_edge")
  }
}
