# The methods of lm() that rest on a likelihood or on residuals, and those that mean nothing here.

#' Likelihood and residual scale
#'
#' These are what [lm()] or [glm()] would give with the fit's groups taken as known. The degrees of
#' freedom count the slopes, the effects and the variances, but not the search for the groups: to
#' choose their number, see [group_selection()]. [AIC()] and [BIC()] follow from `logLik()`.
#'
#' A fit that has no likelihood, such as one from [fcm_reg()] or [tfe()], gives an error. So do
#' `drop1()`, `add1()` and `step()`, since the groups would change with the terms: use
#' [anova()][anova.latentpanel_result].
#'
#' @param object,fit A fit.
#' @param scale Must be 0.
#' @param k A number, the penalty for each parameter.
#' @param ... Not used.
#' @return `logLik()` gives a number with the attributes `df` and `nobs`. `deviance()` gives the
#'   weighted sum of squared residuals, or the deviance of the fit's `family()`, and `sigma()` the
#'   root of that over the residual degrees of freedom. `extractAIC()` gives the number of
#'   parameters and the AIC.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' c(sigma = sigma(fit), deviance = deviance(fit), BIC = BIC(fit))
#' @name latentpanel-likelihood
#' @importFrom stats logLik sigma deviance extractAIC family simulate drop1 add1
NULL

#' @rdname latentpanel-likelihood
#' @export
logLik.latentpanel_result <- function(object, ...) {
  warn_dots_unused()
  fit <- need_regression(object, "logLik")
  # A quasi-likelihood is NA, as it is for glm().
  value <- fit_statistic(fit, "logLik", "likelihood")
  structure(value, df = fit$stats[["parameters"]], nobs = fit$panel$n_rows, class = "logLik")
}

#' @rdname latentpanel-likelihood
#' @export
deviance.latentpanel_result <- function(object, ...) {
  warn_dots_unused()
  fit_statistic(need_regression(object, "deviance"), "deviance", "deviance")
}

#' @rdname latentpanel-likelihood
#' @export
sigma.latentpanel_result <- function(object, ...) {
  warn_dots_unused()
  fit_statistic(need_regression(object, "sigma"), "sigma", "residual standard deviation")
}

#' @rdname latentpanel-likelihood
#' @export
extractAIC.latentpanel_result <- function(fit, scale = 0, k = 2, ...) {
  check_number(scale, 0, 0)
  value <- stats::logLik(fit)
  c(attr(value, "df"), check_number(k, min = 0) * attr(value, "df") - 2 * as.double(value))
}

#' @rdname latentpanel-likelihood
#' @export
family.latentpanel_result <- function(object, ...) {
  fit <- need_regression(object, "family")
  family <- fit[["family"]] %||% stats::gaussian()
  if (!inherits(family, "family")) {
    abort_no_method("A fit with {.arg loglik} has no family.")
  }
  family
}

#' @export
drop1.latentpanel_result <- function(object, scope, ...) {
  need_regression(object, "drop1")
  abort_no_method(c(
    "Terms can't be dropped or added one by one, since the groups would change with them.",
    i = "Test each term with {.code anova(fit)}, or a change with
         {.code anova(fit, update(fit, . ~ . + x))}."
  ))
}

#' @export
add1.latentpanel_result <- drop1.latentpanel_result

#' @export
simulate.latentpanel_result <- function(object, nsim = 1, seed = NULL, ...) {
  abort_no_method(c(
    "Outcomes can't be simulated from this result, which leaves their distribution open.",
    i = "To resample its data, use {.fn add_bootstrap}. For a known design, see {.fn simulate_gfe}."
  ))
}

# The defaults would give NULL for a result that is no regression, though a Lorenz map has weights.
#' @rawNamespace S3method(fitted, latentpanel_result, fitted.latentpanel_fit)
#' @rawNamespace S3method(residuals, latentpanel_result, residuals.latentpanel_fit)
#' @rawNamespace S3method(df.residual, latentpanel_result, df.residual.latentpanel_fit)
#' @rawNamespace S3method(weights, latentpanel_result, weights.latentpanel_fit)
NULL

# The default takes the scores to be residuals times the model matrix, which they are not once the
# effects are concentrated out.
#' @exportS3Method sandwich::vcovHC
vcovHC.latentpanel_fit <- function(x, type = "HC1", ...) { # nolint: object_name_linter.
  check_dots_empty()
  type <- check_choice(if (identical(type, "HC")) "HC0" else type, c("HC0", "HC1"), arg = "type")
  sandwich::sandwich(x, adjust = type == "HC1")
}

#' Refuse a method of regressions for any other result
#' @param object A result.
#' @param generic A string.
#' @param applies A flag: does the method apply?
#' @param call The frame or call to blame.
#' @return `object`, in the current format.
#' @noRd
need_regression <- function(object, generic, applies = inherits(object, "latentpanel_fit"),
                            call = parent.frame()) {
  if (!applies) {
    abort_no_method(c(
      "{.fn {generic}} needs a regression, not a result of class {.cls {class(object)[1L]}}.",
      i = "See {.fn summary} for what it holds."
    ), call)
  }
  check_fit(object, call)
}

#' One of a fit's `stats`, which it must have
#' @param fit A `latentpanel_fit`.
#' @param name,words Strings: the element, and what to call it.
#' @param call The frame or call to blame.
#' @noRd
fit_statistic <- function(fit, name, words, call = parent.frame()) {
  fit$stats[[name]] %||% abort_no_method(c(
    "This fit from {.fn {fit$estimator}} has no {words}.",
    i = "{.fn fit_objective} gives the criterion that it minimises, and {.fn glance} its other
         measures of fit."
  ), call)
}

#' Refuse a method that has no meaning, with a message as for [abort()]
#' @noRd
abort_no_method <- function(message, call = parent.frame()) {
  abort(message, c("latentpanel_error_method", "latentpanel_error_argument"), call, parent.frame())
}
