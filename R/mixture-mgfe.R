#' Grouped fixed effects when groups overlap
#'
#' Estimates the model of [gfe()] by maximum likelihood. Each unit gets a probability of being in
#' each group, in place of one group. [gfe()] puts some units in the wrong group when the panel is
#' short or the groups' paths are close, and that biases its slopes however many units there are.
#' `mgfe()` removes most of that bias, and its standard errors allow for the uncertain groups.
#'
#' **The method is this package's own design. Simulations support it, and no theorem does.**
#'
#' @section Model:
#' \deqn{y_{it} = x_{it}'\theta + \alpha_{g_i t} + u_{it}.}{
#'   y_it = x_it' theta + alpha(g_i, t) + u_it.}
#' * **Errors.** A unit's errors are multivariate t, or normal, with a scale for each group. They
#'   have a first-order serial correlation `rho`, which respects gaps, and a random unit effect with
#'   `lambda` times their variance. [glance()] has both, and the t's degrees of freedom `nu`. With a
#'   lagged outcome, `rho` and `lambda` are zero.
#' * **Groups.** They may be correlated with the regressors. The probability of a group is a
#'   multinomial logit in how closely the unit's regressors follow that group's path, in the first
#'   value of a lagged outcome, and in the variables of `membership`.
#' * **Penalties.** Weak Gaussian penalties keep the logit finite when groups are well apart, and
#'   keep a few stray units from making a group of their own. [fit_objective()] is the negative
#'   log-likelihood plus the penalties. `logLik()` is without them, and its degrees of freedom are
#'   the effective number of parameters.
#'
#' The fit starts from the partition of [gfe()], which also sets the scale of the penalties. Further
#' starts, and jumps that seed one group afresh, look for a better maximum. Above 1,500 units they
#' explore a sample. `control` sets the effort of both searches, but the second has a `patience`
#' of 3 at most.
#'
#' Standard errors are from the sandwich, clustered by unit or by `cluster`. They do not need the
#' errors' distribution to be right. [add_bootstrap()] gives others.
#'
#' @section Choosing the number of groups:
#' Given several values of `groups`, the fit is the one with the lowest AIC3: minus twice the
#' log-likelihood, plus 3 for each effective parameter. The rule aims at the slopes, for which a
#' group too few does more harm than a group too many, so it takes more groups than BIC would.
#' [group_selection()] has both, and `update(fit, groups = 4)` takes another without a new search.
#'
#' With `weights`, both criteria divide the log-likelihood by Kish's design effect: the mean square
#' of the units' weights over their squared mean. If a few units have much of the weight, AIC3 still
#' takes too many groups. Then choose their number without weights.
#'
#' @section Checks:
#' | Check | Fails if | Value |
#' |---|---|---|
#' | `search` | only one start reached the best value | the starts that did |
#' | `convergence` | the maximum was not reached | |
#' | `hessian` | the Hessian is singular, or a slope is not identified | such slopes |
#' | `errors` | normal errors with one scale replaced those asked for | units that never change |
#' | `mass_points` | two values of the outcome hold most rows | their share |
#' | `small_group` | a group has under three units, in expectation | the least size |
#' | `one_group` | AIC3 is lower with no groups at all | how much higher it is |
#' | `parameters` | there are more effective parameters than units | their number |
#' | `collinear` | with known groups or one group, a slope is not identified | such slopes |
#' | `nickell` | unit effects go with a lagged outcome | its lags |
#' | `range` | the largest number of groups tried was chosen | that number |
#' | `unit_effects` | an effect for each unit would move a slope clearly | the move, in errors |
#'
#' If some units can be fitted almost exactly, as when their outcome never changes, the likelihood
#' grows without limit as their group's scale falls. So if a scale is under a tenth of the largest,
#' or `nu` is under 3, the model is fitted again with normal errors and one scale.
#'
#' @section Limits:
#' * Intervals are too short if the groups' paths are barely apart (under about half the errors'
#'   standard deviation, with five periods), or if there are several groups too many. With too few
#'   groups, the slopes are biased.
#' * The regressors, apart from lags of the outcome, should not respond to past errors.
#' * The random unit effect is unrelated to the regressors. If that is in doubt, use
#'   `unit_effects = TRUE`.
#' * It needs a panel, and takes no instruments. For a cross-section, see [mix_reg()].
#' * A model has at most 4,000 parameters, counting each group's effect in each period.
#'
#' @inheritParams gfe
#' @param formula A formula, as for [lm()]. `lag()`, `lead()` and `diff()` follow the panel's time
#'   index. The group effects take the place of the intercept.
#' @param index A character vector: the names of the unit and the time column. A `pdata.frame`
#'   brings its own.
#' @param groups A whole number of groups; a vector of such numbers, to choose among; or a one-sided
#'   formula that names a column of known groups.
#' @param effects A string: `"time"` for an effect for each group and period, or `"constant"` for
#'   one for each group.
#' @param membership A one-sided formula of variables that predict a unit's group and are constant
#'   within units, or `NULL`. `tidy(fit, "predictors")` has their log odds, given the regressors.
#' @param errors A string: `"t"`, which gives less weight to units with large residuals, or
#'   `"normal"`.
#' @param weights A numeric vector, or an expression in the columns of `data`. A unit counts in the
#'   likelihood by the mean of its weights. Where they differ within a unit, a row's error variance
#'   is inversely proportional to its weight.
#' @return A fit of class `mgfe`. Read it with the [standard methods][latentpanel-methods],
#'   [group_membership()], whose `"weights"` are the posterior probabilities, [group_effects()],
#'   [group_selection()], [group_profile()], [predict()][predict.mgfe] and
#'   [plot()][plot.latentpanel_mixture]. For slopes that vary, see [mixture-effects].
#' @examples
#' # The true slope is 1, and the groups overlap
#' set.seed(1)
#' panel <- simulate_gfe(300, 5, effect_sd = 0.7)
#' confint(gfe(y ~ x1, panel, c("unit", "time"), groups = 3))
#' fit <- mgfe(y ~ x1, panel, c("unit", "time"), groups = 3)
#' confint(fit)
#' head(group_membership(fit, "weights"))
#' plot(fit)
#'
#' mgfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' @export
mgfe <- function(formula, data, index, groups, ..., varying = NULL, effects = c("time", "constant"),
                 unit_effects = FALSE, membership = NULL, errors = c("t", "normal"), weights,
                 subset, cluster = NULL, control = search_control()) {
  check_dots_empty()
  spec <- capture_call("mgfe")
  call <- environment()
  effects <- check_choice(effects)
  errors <- check_choice(errors)
  unit_effects <- check_flag(unit_effects)
  check_control(control)
  groups <- check_groups(groups)
  known <- inherits(groups, "formula")
  check_one_sided(membership)
  panel <- build_panel(
    formula, data, index,
    weights = substitute(weights), subset = substitute(subset), cluster = cluster,
    extras = list(groups = if (known) groups), designs = list(membership = membership),
    env = parent.frame(), call = call
  )
  if (panel$n_rows == panel$n_units) {
    abort(c(
      "{.fn mgfe} needs a panel, but each unit is seen once.",
      i = "For a cross-section, use {.fn mix_reg}."
    ), class = "latentpanel_error_data")
  }
  settings <- list(
    estimator = "mgfe", effects = effects, unit_effects = unit_effects, errors = errors
  )
  if (unit_effects) panel <- drop_singletons(panel, call)
  panel <- drop_collinear(panel, absorbed_by(settings))
  settings$varying <- term_columns(panel, varying, call = call)
  settings$lagged <- holds_outcome(panel)
  settings$covariates <- membership_matrix(panel, call)

  if (known) {
    classes <- panel_classes(panel, "groups", call = call)
    settings$labels <- classes$labels
    check_mgfe_size(panel, settings, length(classes$labels), call)
    return(estimate_mgfe(spec, panel, settings, list(classes$code), control, call))
  }
  check_groups(groups, panel$n_units, call = call)
  check_groups_differ(settings, max(groups), call)
  check_mgfe_size(panel, settings, max(groups), call)
  path <- search_path(partition_problem(panel, settings), groups, control, call)
  estimate_mgfe(spec, panel, settings, lapply(path, `[[`, "group"), control, call)
}

#' Fit the mixture from each of a list of partitions, and return the fit that the criterion picks
#' @inheritParams new_mgfe_fit
#' @inheritParams solve_mgfe
#' @noRd
estimate_mgfe <- function(spec, panel, settings, partitions, control, call) {
  design <- mgfe_design(panel, settings, settings$covariates)
  solutions <- lapply(partitions, function(group) {
    # The search numbers its groups by chance, and rounding must not depend on that.
    if (is.null(settings$labels)) group <- match(group, order_groups(panel, group, max(group)))
    solve_mgfe(panel, settings, design, group, control, call)
  })
  selection <- mgfe_selection(panel, design, solutions)
  new_mgfe_fit(spec, panel, settings, design, solutions, which.min(selection$criterion), selection)
}

#' Refuse a model whose Hessian or scores would be too large
#' @inheritParams solve_mgfe
#' @param n_groups A whole number.
#' @noRd
check_mgfe_size <- function(panel, settings, n_groups, call) {
  cells <- if (settings$effects == "time") panel$n_periods else 1
  each <- 2 + cells + sum(settings$varying) + sum(settings$lagged) + ncol(settings$covariates)
  size <- 3 + 3 * ncol(panel$x) + as.double(n_groups) * each
  advice <- "Use fewer groups. In a long panel few units are misclassified, and gfe() will do."
  check_limit(size, 4000, "parameters", advice, call)
  size <- size + min(400, n_groups * cells * ncol(panel$x))
  bytes <- 16 * size * (4 * size + panel$n_units) + 32 * panel$n_rows * (ncol(panel$x) + n_groups)
  check_memory(bytes, "The fit", "Use fewer groups, periods or regressors.", call)
}
