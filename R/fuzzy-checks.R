# When a fuzzy regression should not be trusted.

#' @export
fit_checks.fcm_reg <- function(fit) {
  solution <- fit$solutions[[fit$taken]]
  f <- fit$first_stage$f
  classes <- c("weak", "untested")[c(any(f < 10, na.rm = TRUE), anyNA(f))]
  solver <- list(
    new_check(
      "convergence", solution$converged, NA,
      "The solver did not converge: the gradient is not zero at these estimates. Try fewer groups,
       or an m farther from 1.",
      "latentpanel_fuzzy_converged", warn
    ),
    if (!is.null(fit$search)) fcm_merged_check(solution$merged),
    fcm_singular_check(fit),
    instruments_check(f, class = paste0("latentpanel_fuzzy_", classes), signal = warn),
    if (!is.null(fit$search)) {
      new_check(
        "pairing", !solution$paired, NA,
        "The varying terms split the sample into parts with separate regressions, so the data do
         not identify which group in one part goes with which in another. Groups are paired by
         rank. To do without that assumption, fit each part by itself, with subset.",
        "latentpanel_fuzzy_paired"
      )
    },
    fcm_exact_check(fit),
    fcm_small_group_check(fit, unlist(solution$merged))
  )
  c(solver, fcm_bias_checks(fit))
}

#' The check that no groups coincide
#' @param merged A list from `fcm_merged()`.
#' @noRd
fcm_merged_check <- function(merged) {
  sets <- vapply(merged, function(set) cli::format_inline("{as.character(set)}"), "")
  new_check(
    "merged", length(sets) == 0L, sum(lengths(merged)),
    "Groups {paste(sets, collapse = ', and groups ')} have merged: their coefficients are the same.
     Use fewer groups, or an m nearer to 1.",
    "latentpanel_fuzzy_merged", warn
  )
}

#' The check that the Hessian of an `fcm_reg` fit determines every coefficient
#' @noRd
fcm_singular_check <- function(fit) {
  at <- fcm_positions(fit$settings, length(fit$group_labels))
  flat <- fit$undetermined
  names <- c(slope_labels(fit)[flat[at$slopes]], if (any(flat[c(at$effects)])) "some intercepts")
  new_check(
    "singular", length(names) == 0L, sum(flat),
    "The Hessian is singular, so the data do not determine {toString(names, 120L)}, whose standard
     errors are NA. A group may have too few units, or no variation in a regressor. Use fewer
     groups, or fewer terms in varying.",
    "latentpanel_fuzzy_singular", warn
  )
}

#' The check that an `fcm_reg` fit leaves more than rounding
#' @noRd
fcm_exact_check <- function(fit) {
  shrinkage <- if (is.null(fit$search)) 1 else length(fit$group_labels)^(1 - fit$settings$m)
  left <- fit$objective / (shrinkage * sum(fit$panel$y^2) / fit$panel$n_units)
  new_check(
    "exact_fit", left > 1e-26, left,
    "Every unit is fitted exactly, so standard errors and tests reflect only rounding. An outcome
     with no more values than there are groups does this."
  )
}

#' The check that no group rests on a handful of units
#' @param fit An `fcm_reg` fit.
#' @param merged An integer vector of groups that share their units, and are passed over.
#' @noRd
fcm_small_group_check <- function(fit, merged) {
  units <- tabulate(fit$group, length(fit$group_labels))
  small <- fit$group_labels[setdiff(which(units < 10L), merged)]
  new_check(
    "small_group", length(small) == 0L, min(units),
    "Group{?s} {small} {?has/have} fewer than 10 units, too few for reliable standard errors. Use
     fewer groups, or trim outliers with subset."
  )
}
