# The checks that concern an effect for each unit: the comparison of a fit with the corrected
# fixed-effects estimator, and the limits of that estimator itself.

#' Do the slopes agree with those of corrected fixed effects?
#' @param fit A `gfe_twostep` fit.
#' @return A result of `new_check()`, or `NULL` if the model has no such estimator.
#' @noRd
fixed_effects_check <- function(fit) {
  settings <- fit$settings
  panel <- fit$panel
  comparable <- all(
    settings$bias != "analytic", !is.null(native_family(settings$family)),
    !any(settings$varying), ncol(panel$x) > 0L, panel$n_rows > panel$n_units
  )
  if (!comparable) {
    return(NULL)
  }
  found <- attempt(compare_with_units(fit))
  if (inherits(found, "latentpanel_failure")) {
    return(new_check(
      "fixed_effects", NA, NA, "No comparison with an effect for each unit could be made. {found}"
    ))
  }
  gap <- if (found$apart) {
    "The slope of {.var {found$term}} is {format_number(found$grouped, 3L)}, but
     {format_number(found$corrected, 3L)} with an effect for each unit and its bias corrected:
     {format_number(found$gap, 2L)} standard errors away{if (found$sampled) ' in a sample'}."
  }
  doubt <- if (found$short) {
    c("The units have so few periods that this fit and corrected fixed effects may both be biased.",
      short_panel_advice)
  } else if (found$persistent) {
    c("But one factor does not describe how the effects change, so either may be biased.",
      sub_period_advice)
  }
  cause <- if (has_unit_groups(fit)) {
    "That is the bias that an effect for each unit brings in a short panel."
  } else {
    "The groups do not capture how the units differ, so this fit is likely to be biased."
  }
  # Where the reference is in doubt, moments or groups of the user's own may still be sound.
  own <- any(
    is.null(settings$groups) & !has_unit_groups(fit), !is.null(panel$designs$moments),
    !is.null(fit$sample$external)
  )
  new_check(
    "fixed_effects", if (is.null(doubt)) !found$apart else if (own) NA else FALSE, found$gap,
    c(gap, doubt %||% c(cause, "Use {.code {corrected_call(fit)}}.")),
    "latentpanel_message_fixed_effects"
  )
}

short_panel_advice <- "Group the units by {.arg moments} from outside the panel, or use a
  conditional logit such as {.fn survival::clogit}."

sub_period_advice <- "Group the units by their means in several parts of the panel, as in
  {.code moments = ~ (y + x):cut(time, 4)}, with {.code groups = 10, effects = \"time\"}."

#' Whether each unit of a `gfe_twostep` fit has a known group of its own
#' @noRd
has_unit_groups <- function(fit) {
  keeps_known_groups(fit$settings) && fit$step$n_groups == fit$panel$n_units
}

#' The call (a string) that turns a `gfe_twostep` fit into corrected fixed effects
#' @noRd
corrected_call <- function(fit) {
  settings <- fit$settings
  changes <- c(
    if (!has_unit_groups(fit)) paste("groups =", unit_formula(fit$panel)), "bias = \"analytic\"",
    if (has_changing_effects(settings) && !has_factor(settings)) "effects = \"factor\"",
    if (!is.null(settings$time_groups)) "time_groups = NULL",
    if (settings$first_step != "kmeans") "first_step = \"kmeans\"",
    if (settings$iterate > 0) "iterate = 0"
  )
  paste0("update(fit, ", toString(changes), ")")
}

#' Set a fit's slopes beside those of corrected fixed effects
#'
#' Slopes are apart if their gap is over 1.5 of the corrected standard errors, and is significant at
#' 5% over all slopes by its own error. A large panel is thinned, and the fit's slopes then take
#' the one Newton step that those units ask for, so that the thinning adds no noise to the gap.
#' @inheritParams fixed_effects_check
#' @return A list that describes the slope with the largest `gap`: its `term`, the `grouped` and
#'   `corrected` values, and the flags `apart`, `sampled`, `short` (is the correction too large to
#'   trust?) and `persistent` (has a factor left the residuals correlated?).
#' @noRd
compare_with_units <- function(fit) {
  panel <- fit$panel
  step <- fit$step
  settings <- fit$settings
  changing <- max(fit$time_group) > 1L || has_factor(settings)
  if (changing && panel$n_periods > 100L) abort("There are too many periods to try a factor.")
  most <- max(300, (if (changing) 2e4 else 4e4) * panel$n_units / panel$n_rows)
  sampled <- panel$n_units > most && !has_factor(settings)
  if (sampled) {
    units <- sort.int(order(spread_out(numeric(panel$n_units), 1))[seq_len(most)])
    step$index <- step$index[sequence(diff(panel$unit_start)[units], panel$unit_start[units] + 1L)]
    step$group <- step$group[units]
    panel <- panel_take_units(panel, units)
  }
  grouped <- cell_scores(cell_design(panel, fit$first$block, settings), step)
  settings$effects <- if (changing) "factor" else 1L
  design <- cell_design(panel, rep(1L, panel$n_periods), settings)
  plain <- if (has_factor(fit$settings)) step else fit_cells(design, seq_len(panel$n_units))
  corrected <- correct_step(design, plain, describe_feedback(fit$panel, settings), NULL)
  own <- cell_scores(design, corrected)

  influence <- function(parts) {
    sum_by(parts$scores %*% parts$bread, panel$cluster, panel$n_clusters)
  }
  error <- function(x) sqrt(colSums(x^2) * nrow(x) / (nrow(x) - 1))
  ours <- influence(grouped)
  theirs <- influence(own)
  slopes <- fit$coefficients[common_coefficients(fit)] + colSums(ours)
  distance <- replace(abs(slopes - corrected$slopes), unidentified_slopes(design, plain), NA)
  # An exact fit has only rounding error in both.
  distance[distance <= 1e-8 * abs(slopes)] <- 0
  gap <- distance / pmax(error(theirs), 1e-300)
  if (all(is.na(gap))) abort("It identifies none of the slopes.")
  critical <- stats::qt(1 - 0.025 / sum(!is.na(gap)), panel$n_clusters - 1)
  apart <- gap > 1.5 & distance > critical * error(ours - theirs)
  at <- order(!apart, -gap)[1L]
  list(
    term = names(slopes)[at], grouped = slopes[[at]], corrected = corrected$slopes[at],
    gap = gap[[at]], apart = apart[[at]], sampled = sampled,
    short = !shrinkage(corrected, error(theirs))$ok,
    persistent = changing && apart[[at]] && residual_persistence(design, corrected)$clear
  )
}

#' How much of the slopes the correction for curvature removes
#'
#' The correction is the first term of a series, and what it leaves grows like its square. In probit
#' and logit designs that passes a standard error once it removes more than a third.
#' @param step A list from `correct_step()`.
#' @param errors A double vector, the standard errors of its slopes.
#' @return A list of that `share`, in which precise slopes count most, and the flag `ok`.
#' @noRd
shrinkage <- function(step, errors) {
  before <- averaged_step(step)$slopes / errors
  after <- step$slopes / errors
  share <- 1 - sum(before * after, na.rm = TRUE) / sum(before^2, na.rm = TRUE)
  list(share = share, ok = !isTRUE(share > 1 / 3 && any(abs(before - after) > 2, na.rm = TRUE)))
}

#' Has the factor settled and is one enough, and is the panel long enough for the correction?
#' @inheritParams fixed_effects_check
#' @return A list of results of `new_check()`.
#' @noRd
unit_effects_checks <- function(fit) {
  step <- fit$step
  checks <- list()
  if (has_factor(fit$settings)) {
    left <- residual_persistence(fit_cell_design(fit), step)
    checks$settled <- new_check(
      "convergence", step$factor$settled, step$factor$settled,
      "The factor did not settle, so the units' effects may hardly differ. Use
       {.code effects = \"constant\"}, with period dummies.",
      "latentpanel_warning_convergence", warn
    )
    checks$factor <- new_check("one_factor", !left$clear, left$value, c(
      "The residuals of adjacent periods have a correlation of {format_number(left$value, 2L)}.
       Either the errors persist, or one factor does not describe how the effects change. Both can
       bias the slopes.",
      sub_period_advice
    ))
  }
  if (fit$settings$bias != "analytic" || all(is.na(step$slopes))) {
    return(checks)
  }
  c(checks, list(short_panel_check(fit), feedback_check(fit)))
}

#' The standard errors (a double vector) of the second step's slopes in a `gfe_twostep` fit
#' @noRd
step_errors <- function(fit) {
  standard_errors(fit$vcov$cluster)[!is.na(fit$map$slope)]
}

#' Is the correction for curvature accurate?
#'
#' Where the regressors predict little, it removes one part in T of the slopes, and leaves next to
#' nothing. Where they predict well, few of a unit's rows say anything about its effect, and it
#' removes more. The next term of the series is about the share removed times that excess.
#' @inheritParams fixed_effects_check
#' @return A result of `new_check()`, or `NULL` unless the outcome is binomial.
#' @noRd
short_panel_check <- function(fit) {
  if (!fit$family$link %in% c("probit", "logit")) {
    return(NULL)
  }
  step <- fit$step
  errors <- step_errors(fit)
  removed <- shrinkage(step, errors)
  trials <- score_noise(fit_cell_design(fit), step)$trials
  left <- removed$share * (removed$share - 1 / periods_in_use(fit, trials))
  matters <- isTRUE(left > 0.03) && any(left * abs(step$slopes) > errors / 2, na.rm = TRUE)
  new_check("short_panel", removed$ok && !matters, removed$share, c(
    "The correction removes {round(100 * removed$share)}% of the slopes. The units have too few
     periods for it to be accurate with these regressors, so the slopes are likely to be too small
     and their intervals to cover too seldom.", short_panel_advice
  ))
}

#' The mean number of rows, or of `trials` (a double vector), of the units whose effect is finite
#' @noRd
periods_in_use <- function(fit, trials = NULL) {
  open <- is.finite(fit$step$index)
  sum(open * (trials %||% 1)) / sum(is.finite(fit$step$effects))
}

#' About how much bias the correction for feedback leaves in a binomial model
#'
#' The correction is the first term of a series in 1 / T, so the next is about one part in T of it.
#' @inheritParams fixed_effects_check
#' @return A double vector named by term, in standard errors. It is empty for other fits.
#' @noRd
feedback_left <- function(fit) {
  step <- fit$step
  if (!isTRUE(step$lags > 0L) || !fit$family$link %in% c("probit", "logit")) {
    return(numeric())
  }
  moved <- abs(averaged_step(step)$slopes - step$uncorrected) / step_errors(fit)
  stats::setNames(moved / periods_in_use(fit), colnames(fit$panel$x))
}

feedback_advice <- "The jackknife does no better. Compare with a larger {.arg bias_lags}, and with a
  random-effects model that conditions on each unit's first outcome."

#' Does the correction deal with the regressors that respond to the outcome's shocks?
#' @inheritParams fixed_effects_check
#' @return A result of `new_check()`, or `NULL` if none do, or the correction is exact.
#' @noRd
feedback_check <- function(fit) {
  step <- fit$step
  leads <- colnames(fit$panel$x)[which(outcome_lags(fit$panel) < 0L)]
  left <- feedback_left(fit)
  if (length(leads) > 0L) {
    new_check(
      "feedback", FALSE, NA,
      "The correction does not allow for {.var {leads}}: a lead of the outcome holds the row's own
       shock, so the slopes are biased however long the panel is. Leave out the lead."
    )
  } else if (length(left) > 0L) {
    new_check("feedback", !any(left > 1, na.rm = TRUE), max(left, 0, na.rm = TRUE), c(
      "With so few periods, the correction may leave a bias of a standard error or more in the
       slope{?s} of {.var {names(which(left > 1))}}.", feedback_advice
    ))
  } else if (step$lags > 0L && is.finite(step$lags)) {
    moved <- max(abs(step$slopes - step$uncorrected) / step_errors(fit), 0, na.rm = TRUE)
    new_check(
      "feedback", moved <= 2, moved,
      "The correction follows a shock for {count_of(step$lags, 'period')}, and moves a slope by
       {format_number(moved, 2L)} standard errors. If shocks last longer, much of the bias is left.
       Compare with {.code bias = \"jackknife\"}."
    )
  }
}
