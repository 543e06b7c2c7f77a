# What the methods of `unit_coef()`, `average_effects()` and `quantile()` do, for any fit in which
# each unit has a weight on every group. Each takes the user's arguments unchecked, except `type`.

#' Each unit's slopes, as a double matrix named by unit
#' @inheritParams varying_unit_slopes
#' @noRd
soft_unit_coef <- function(fit, type, call = parent.frame()) {
  fit <- check_fit(fit, call)
  by_unit(fit$panel, unit_slopes(fit, coef_by_group(fit), type))
}

#' The means of the units' slopes, as a data frame
#' @inheritParams varying_unit_slopes
#' @inheritParams fuzzy-effects
#' @param subset An expression from `substitute()`.
#' @param env An environment, the user's frame.
#' @param errors A function that gives the errors of the weighted means (a double vector), from the
#'   fit, its list from `choose_vcov()`, and the units `within` the subset.
#' @noRd
soft_average_effects <- function(fit, type, vcov, level, subset, data, env, errors,
                                 call = parent.frame()) {
  fit <- check_fit(fit, call)
  within <- subset_units(fit, subset, data, env, call)
  level <- check_number(level, 0, 1, open = TRUE, call = call)
  if (type == "modal" && !is.null(fit[["bootstrap"]])) vcov <- vcov %||% "bootstrap"
  chosen <- if (type == "weighted" || !is.null(vcov)) {
    choose_vcov(fit, vcov, data = data, call = call, env = env)
  }
  influence <- function(...) errors(fit, chosen, within)
  mean_unit_slopes(fit, type, chosen, level, influence, within, call)
}

#' The quantiles of the slopes, as a data frame
#' @inheritParams soft_average_effects
#' @param population `NULL`, or the function that serves the `type` of that name.
#' @noRd
soft_quantiles <- function(fit, probs, type, vcov, level, subset, data, env, population = NULL,
                           call = parent.frame()) {
  fit <- check_fit(fit, call)
  within <- subset_units(fit, subset, data, env, call)
  probs <- check_number(probs, 0, 1, several = TRUE, call = call)
  level <- check_number(level, 0, 1, open = TRUE, call = call)
  if (type == "population") {
    chosen <- resolve_vcov(fit, vcov, data = data, call = call, env = env)
    return(population(fit, probs, level, chosen, within, call))
  }
  if (!is.null(vcov)) {
    check_choice(vcov, "bootstrap", call = call)
    stored_draws(fit, call = call)
  }
  quantile_unit_slopes(fit, type, probs, level, within, call)
}
