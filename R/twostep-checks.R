# The checks of a two-step fit. Each function takes the fit, and returns results of `new_check()`,
# or `NULL` if it has no bearing on the fit.

#' @export
fit_checks.gfe_twostep <- function(fit) {
  c(
    list(counts_check(fit), constants_check(fit), distinct_check(fit)), moments_checks(fit),
    second_step_checks(fit), unit_effects_checks(fit),
    list(jackknife_noise_check(fit), fixed_effects_check(fit))
  )
}

#' Were regressors dropped because they do not vary within units?
#' @noRd
constants_check <- function(fit) {
  dropped <- fit$panel$unit_constants
  if (length(dropped) > 0L) {
    new_check(
      "within_variation", FALSE, length(dropped),
      "The slope{?s} of {.var {dropped}} {?is/are} {.code NA}: within units {?it is/they are}
       constant or collinear with other regressors, and can't be told apart from the units' effects.
       If {?it is/they are} unrelated to those effects, use {.code groups = 1}.",
      "latentpanel_message_collinear"
    )
  }
}

#' The advice (a string) that takes the place of more groups or of iterating
#' @noRd
unit_effects_advice <- function(fit) {
  if (is.null(native_family(fit$settings$family)) || any(fit$settings$varying)) {
    "Compare with {.code groups = {unit_formula(fit$panel)}, bias = \"jackknife\"}, and simulate
     the model to see how much bias is left."
  } else {
    "Use {.code {corrected_call(fit)}}."
  }
}

#' Is a binomial or Poisson outcome made of whole counts?
#' @noRd
counts_check <- function(fit) {
  family <- fit$family
  panel <- fit$panel
  if (family$family %in% c("binomial", "poisson")) {
    inside <- which(panel$y != trunc(panel$y))
    trials <- if (family$family == "binomial") (panel$trials %||% panel$weights)[inside]
    counts <- panel$y[inside] * (trials %||% 1)
    broken <- sum(abs(counts - round(counts)) > 1e-6)
    new_check("counts", broken == 0L, broken, c(
      "The outcome {.var {panel$outcome_name}} has values that are not whole counts, so the
       {family$family} likelihood is only a quasi-likelihood.",
      "If that is meant, use {.code family = quasi{family$family}(\"{family$link}\")}."
    ), "latentpanel_warning_data", warn)
  }
}

#' Were there enough distinct moments for the groups of units and of periods that were asked for?
#' @noRd
distinct_check <- function(fit) {
  asked <- Filter(is.numeric, fit$settings[c("groups", "time_groups")])
  found <- c(groups = started_groups(fit), time_groups = max(fit$time_group))[names(asked)]
  short <- found[found < vapply(asked, min, 0)]
  if (length(asked) > 0L) {
    kinds <- c(groups = "group", time_groups = "time group")[names(short)]
    new_check(
      "distinct_moments", length(short) == 0L, c(short, found)[1L],
      "The moments take only {count_of(short[1L], 'distinct value')}, so the fit has
       {mapply(count_of, short, kinds)}. Ask for no more, or use other {.arg moments}."
    )
  }
}

#' Do the moments carry a signal, and is the rule for the number of groups met with few enough?
#' @noRd
moments_checks <- function(fit) {
  units <- fit$first$units
  if (is.null(units)) {
    return(list())
  }
  caution <- function(...) {
    new_check(..., class = "latentpanel_warning_groups", signal = warn, env = parent.frame())
  }
  share <- max(fit$first$moments$share)
  n_groups <- started_groups(fit)
  n_units <- fit$panel$n_units
  n_moments <- sum(fit$first$moments$factor > 0)
  signal <- caution(
    "signal", share > 0 || n_groups == 1L, share,
    "The moments vary across units by no more than their noise, so the groups reflect chance. Use
     {.code groups = 1}, or other {.arg moments}."
  )
  many <- n_moments > 2L && n_groups > min(50, max(n_units / 5, 10))
  list(signal, if (signal$ok && identical(fit$settings$groups, "auto")) {
    caution(
      "number_of_groups", units$met && !many, n_groups,
      c("The rule asks for an impractical number of groups: {paste0(if (!units$met) 'more than ',
       n_groups)}, for {n_units} units with {n_moments} moment{?s}. The fit has {n_groups}. The
       number grows quickly with the regressors.", unit_effects_advice(fit))
    )
  } else if (signal$ok && length(fit$settings$groups) > 1L) {
    caution(
      "number_of_groups", units$met, n_groups,
      "No number in {.arg groups} brings the moments within their noise, so the largest is used.
       Try larger numbers, or {.code groups = \"auto\"}."
    )
  })
}

#' Have the groups settled, does each support its own slopes, and is the bias removed?
#' @noRd
second_step_checks <- function(fit) {
  conditional <- fit$conditional
  checks <- list(if (!is.null(conditional)) {
    new_check(
      "convergence", conditional$settled, conditional$rounds,
      "Units were still moving after {conditional$rounds} rounds of the conditional first step. Use
       fewer groups, or a simpler {.arg basis}.", "latentpanel_warning_convergence", warn
    )
  })
  if (any(fit$settings$varying)) {
    infinite <- slope_labels(fit)[fit$step$diverged]
    checks$separation <- new_check(
      "separation", length(infinite) == 0L, length(infinite),
      "No estimate of {.var {infinite}}, because of separation: within the group, the regressor
       predicts the outcome perfectly. Those rows are left out of the maximisation. To avoid it, use
       fewer groups or group slopes.", "latentpanel_warning_separation", warn
    )
    counts <- clusters_in_cells(fit$group, fit$step$n_groups, fit_clusters(fit))
    checks$small <- new_check(
      "small_group", all(counts > 1L), min(counts),
      "Clustered errors are far too small for the slopes of a group that lies in one cluster: group
       {toString(fit$group_labels[counts == 1L], width = 60L)}. Use fewer groups, or
       {.code vcov = \"hessian\"}."
    )
  }
  if (!is.null(fit$halves)) {
    whole <- fit$coefficients[common_coefficients(fit)]
    missed <- names(whole)[!is.na(whole) & is.na(Reduce(`+`, lapply(fit$halves, `[[`, "slopes")))]
    checks$jackknife <- new_check(
      "jackknife", length(missed) == 0L, length(missed),
      "The jackknife leaves {.var {missed}} uncorrected: a half of the sample does not identify
       {?it/them}.", "latentpanel_warning_jackknife", warn
    )
  }
  if (!is.null(fit$iteration)) {
    checks$iteration <- new_check(
      "iteration", fit$iteration$rounds == 0L || !is.null(fit$halves), fit$iteration$rounds,
      c("Iterating brings the bias of fixed effects.", unit_effects_advice(fit)),
      "latentpanel_message_iteration"
    )
  }
  checks
}

#' Does the jackknife of a user's likelihood add much noise that the default errors leave out?
#' @noRd
jackknife_noise_check <- function(fit) {
  if (is.null(fit$settings$loglik) || !has_halves_variance(fit)) {
    return(NULL)
  }
  errors <- function(type) standard_errors(resolve_vcov(fit, type)$matrix)
  ratio <- max(1, errors("halves") / errors("cluster"), na.rm = TRUE)
  new_check(
    "jackknife_noise", ratio < 1.3, ratio,
    "The standard errors are too small: the noise in the jackknife's halves alone makes one
     {format_number(ratio, 2L)} times as large. Use {.fn add_bootstrap}, which forms the groups
     again, and {.code vcov = \"bootstrap\"}."
  )
}
