#' Mixture of regressions
#'
#' Estimates how the effect of a regressor is distributed across units, from a cross-section or a
#' panel, by maximum likelihood. Units fall into a few latent groups, each with its own intercept,
#' slopes and error scale. If the model is right, the estimates are consistent **even where groups
#' overlap**, which those of [fcm_reg()] and [gfe()] are not.
#'
#' @section Model:
#' Unit \eqn{i} is in group \eqn{g} with probability \eqn{\pi_g}{pi_g}, and then
#' \deqn{y_{it} = \alpha_g + x_{it}'\theta_g + w_{it}'\beta + \sigma_g e_{it},}{y = alpha_g +
#'   x'theta_g + w'beta + sigma_g e,}
#' where \eqn{x} holds the terms in `varying` and \eqn{w} the others. The errors are independent and
#' standard normal. With `errors = "t"`, a unit's errors are multivariate t, with degrees of freedom
#' that are estimated between 1 and 1,000, so that outlying units count for less. `membership` makes
#' the probabilities a multinomial logit. [fit_objective()] is minus the log-likelihood.
#'
#' The likelihood grows without bound as one group's scale falls to zero, so each scale is kept at a
#' twentieth of the largest or more.
#'
#' @section What it assumes:
#' * **The shape of the errors.** In a cross-section, skewed or heteroskedastic errors look like
#'   groups, and BIC then chooses two or more although every unit has the same slope. Groups that
#'   differ mainly in their scale or intercept are a sign of this. Transform a skewed outcome first.
#'   A panel tells them apart better, since a unit stays in its group. The check `"error_shape"`
#'   finds many such cases, but not a variance that rises on both sides of a regressor's mean:
#'   slopes that differ give just that. For heavy tails, use `errors = "t"`.
#' * **Groups that are unrelated to the regressors**, given `membership`. In a panel where they are
#'   related, or with a lagged outcome, unit effects or serial correlation, use [mgfe()].
#' * **Exogenous regressors** and a continuous outcome. It takes no instruments.
#'
#' @section Standard errors:
#' The default is the sandwich on the observed likelihood, clustered by unit or by `cluster`, times
#' C / (C - 1) for C clusters, with t tests on C - 1 degrees of freedom. It allows for not knowing
#' who is in which group, but not for the choice of their number. A scale or degrees of freedom at a
#' bound are held there. [add_bootstrap()] climbs again from the best few maxima on each resample.
#'
#' Where groups are hard to tell apart, the likelihood is far from quadratic and Wald intervals are
#' too short. So `confint()` and `tidy()` move a slope's limit out to that of the profile
#' likelihood, scaled by the sandwich, if that is clearly wider. It may be infinite. This is done
#' for up to 50,000 rows and 60 parameters. For plain Wald intervals, pass `vcov = vcov(fit)`.
#'
#' @section Checks:
#' [diagnose()] lists `"search"`, `"convergence"`, and:
#'
#' * `"scale"`: the least scale over the largest. It fails at the bound.
#' * `"small_group"`: the expected units in the smallest group, which should be at least 10.
#' * `"singular"`: the number of estimates that the Hessian leaves undetermined, as it does when
#'   groups coincide or a predictor separates them. Their errors are `NA`.
#' * `"rival"`: the loss of log-likelihood at the best other maximum with clearly different slopes.
#'   It fails under 2.
#' * `"binary"` and `"mass_points"`: the largest share of a group's rows with one outcome.
#' * `"shares"`: the p-value of a score test that the shares do not depend on the units' mean
#'   regressors. It fails under 0.002.
#' * `"error_shape"`: the mixture's AIC less that of one regression whose errors may be skewed, with
#'   a scale that depends on the regressors. It fails above 6.
#' * `"unit_effects"`, in a panel: the share of the residual variance that lies between units. It
#'   fails if one normal effect for each unit fits as well as the groups' intercepts, or if much of
#'   that share is left within the groups.
#'
#' @section Search and number of groups:
#' Each start takes a few steps of EM and then Newton steps. By default there are five starts for
#' each group, and more while fewer than three agree. Unless they all agree, the search then
#' jumps from the best maxima until `patience` jumps in a row have failed. With over 20,000 rows it
#' runs on a sample of the units, and its best maxima are climbed again on all of them.
#'
#' A maximum at which a group of under 5% of the rows fits a handful of them closely is an accident
#' of the sample, and is taken only if no other was found.
#'
#' A vector in `groups` chooses the least BIC, whose penalty is the log of the number of units for
#' each parameter. It passes over a fit with such a group, whatever its share, and marks it
#' `eligible = FALSE` in [group_selection()]. Include 1 to allow for no groups at all. With
#' `weights`, the criterion divides the log-likelihood by Kish's design effect, the mean square of
#' the weights over their squared mean.
#'
#' @param formula A formula. With an `index`, `lag()`, `lead()` and `diff()` work within units.
#' @param index A character vector naming the unit and time columns, or `NULL` for a cross-section.
#'   A unit's rows are all in one group.
#' @param groups A whole number of groups; a vector of them to choose among; or `~ column` for
#'   groups that are known, whose shares still count in the likelihood.
#' @param membership A one-sided formula of variables that predict the group, constant within each
#'   unit; or `NULL`.
#' @param errors A string, `"normal"` or `"t"`.
#' @param scales A string: `"group"` gives each group its own error scale, and `"common"` one
#'   to all.
#' @param weights A numeric column of survey weights, constant within each unit. They multiply the
#'   units' log-likelihoods, after being scaled to a mean of one.
#' @inheritParams fcm_reg
#' @return A fit of class `mix_reg`, with the [standard methods][latentpanel-methods] and
#'   `logLik()`. `coef()` has the slopes, such as `x:g2`, and [group_effects()] the intercepts.
#'   Groups are numbered by the mean outcome of the units whose likeliest group they are. Fitted
#'   values average the groups' with the unit's posterior probabilities. `sigma()` is the root mean
#'   square of the groups' scales, and `glance()` has the degrees of freedom of t errors as `nu`.
#' @references Lewis, D., Melcangi, D. and Pilossoph, L. Latent heterogeneity in the marginal
#'   propensity to consume. *Review of Economic Studies*.
#' @seealso [mixture-effects] for the distribution of effects and who is in which group,
#'   [group_profile()], [plot.latentpanel_mixture()], [predict.mix_reg()], and
#'   `vignette("mixture")`.
#' @examples
#' # The true slopes are 0.5 and 1.5
#' set.seed(1)
#' people <- simulate_fcm(1000)
#' fit <- mix_reg(y ~ x + w, people, groups = 1:3, varying = ~x)
#' summary(fit)
#' plot(fit)
#' group_selection(fit)
#' @export
mix_reg <- function(formula, data, index = NULL, groups, ..., varying = ~., membership = NULL,
                    errors = c("normal", "t"), scales = c("group", "common"), weights, subset,
                    cluster = NULL, control = search_control()) {
  check_dots_empty()
  spec <- capture_call("mix_reg")
  groups <- check_groups(groups)
  settings <- list(errors = check_choice(errors))
  settings$scales <- check_choice(scales)
  check_one_sided(membership)
  check_control(control)
  known <- inherits(groups, "formula")
  panel <- build_panel(formula, data, index,
    weights = substitute(weights), subset = substitute(subset), cluster = cluster,
    extras = list(groups = if (known) groups), designs = list(membership = membership)
  )
  if (!is.null(panel$weights)) unit_constant(panel, panel$weights, "{.arg weights}")
  varying <- term_columns(panel, varying)
  panel <- drop_collinear(panel, if (panel$intercept) "intercept" else "none")
  settings$varying <- varying[!panel$aliased]
  settings$predictors <- membership_matrix(panel)
  if (known) {
    settings[c("known", "labels")] <- panel_classes(panel, "groups")[c("code", "labels")]
  }
  candidates <- if (known) length(settings$labels) else check_groups(groups, panel$n_units)
  mix_check_size(panel, settings, max(candidates))

  design <- mix_design(panel, settings)
  solutions <- lapply(candidates, mix_solve, design = design, panel = panel, control = control)
  taken <- mix_choose(solutions, panel)
  new_mix_fit(spec, panel, settings, design, solutions, taken)
}

#' Refuse a mixture that is empty, or too large for the data or the machine
#' @inheritParams mix_design
#' @param n_groups An integer, the most groups to be fitted.
#' @noRd
mix_check_size <- function(panel, settings, n_groups, call = parent.frame()) {
  n_own <- as.double(panel$intercept) + sum(settings$varying)
  if (n_own == 0) {
    abort(c(
      "No coefficient differs across groups: the model has no intercept and no varying term.",
      i = "Keep the intercept, or name a term in {.arg varying}."
    ), class = "latentpanel_error_argument", call = call)
  }
  size <- n_groups * n_own + sum(!settings$varying) +
    (n_groups - 1) * (ncol(settings$predictors) + 1) +
    if (settings$scales == "group") n_groups else 1
  remedy <- "Use fewer groups, or fewer terms in `varying` or `membership`."
  if (size > panel$n_rows) {
    abort(c("The model has more parameters than rows: {size} for {panel$n_rows}.", i = "{remedy}"),
      class = "latentpanel_error_argument", call = call
    )
  }
  check_limit(size, 2000, "parameters", remedy, call)
  check_memory(8 * size * (3 * panel$n_units + 8 * size), "The variance", remedy, call)
}
