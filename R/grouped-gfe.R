#' Grouped fixed effects
#'
#' Sorts the units of a panel into groups that share a path of time effects, and estimates the
#' groups, the paths and the slopes together. `gfe()` is the least-squares estimator of Bonhomme and
#' Manresa (2015). `wgfe()` is the weighted estimator of Rivero (2024), which classifies better when
#' some groups are noisier than others.
#'
#' @section Model:
#' Unit \eqn{i} belongs to one of \eqn{G} groups, \eqn{g_i}, which is not observed:
#' \deqn{y_{it} = x_{it}'\theta + \alpha_{g_i t} + u_{it}.}{
#'   y_it = x_it' theta + alpha(g_i, t) + u_it.}
#' The groups and their effects may be correlated with the regressors in any way. The errors must be
#' uncorrelated with the regressors of the same period, so lagged outcomes are allowed.
#'
#' Let \eqn{S_g} be the sum of squared residuals in group \eqn{g}, \eqn{n_g} its number of
#' observations, and \eqn{\sigma_g = \sqrt{S_g / n_g}}{sigma_g = sqrt(S_g / n_g)}. `gfe()` minimises
#' \eqn{\sum_g S_g}{sum(S_g)}, and `wgfe()` minimises
#' \eqn{\sum_g n_g \sigma_g / n}{sum(n_g sigma_g) / n}. [fit_objective()] returns that minimum.
#' Weights multiply the squared residuals, and \eqn{n_g} is then their sum.
#'
#' @section The search:
#' The best partition cannot be found by a formula, and one that is nearly best can have quite
#' different slopes. So a variable neighbourhood search runs from many starts, and adds more while
#' they disagree. The printed fit says how many reached the best value. No search can prove that it
#' has found the minimum, but agreement among independent starts is good evidence. Above 1,500
#' units, each start explores a sample before it takes in the rest, and starts count as agreeing if
#' their objectives match to five digits.
#'
#' A partition in `start` takes the place of the first start, so the fit is at least as good as that
#' partition. To move only downhill from it, add
#' `control = search_control(starts = 1, patience = 0)`. To keep it as it is, give it as `groups`.
#'
#' @section Choosing the number of groups:
#' Given several values of `groups`, the fit is the one with the lowest `criterion`. The default,
#' `"icl"`, counts the groups that the data tell apart clearly: see [grouped-criteria].
#' [homogeneity_test()] tests whether there are any.
#'
#' @section Likelihood:
#' `logLik()`, `AIC()`, `BIC()`, `sigma()` and `deviance()` are those of [lm()] on dummies for the
#' groups found. For `wgfe()` the likelihood is normal with a variance for each group, evaluated at
#' its estimates. They take the groups as known, so do not choose \eqn{G} by them.
#'
#' @section Checks:
#' [diagnose()] lists those that apply to the model.
#'
#' | Check | Fails if | Value |
#' |---|---|---|
#' | `search` | only one start reached the best value | the starts that did |
#' | `collinear` | a slope is not identified at the groups found | such slopes |
#' | `small_group` | one unit has a path, or under 10 clusters a slope (`ggfe()`: 2T units) | size |
#' | `group_slopes` | a group has too few clusters to measure its slope's noise | such slopes |
#' | `nickell` | unit effects go with a lagged outcome, and `bias` is `"none"` | its lags |
#' | `halves` | the jackknife can't correct a slope | such slopes |
#' | `instruments` | they are weak, or the search missed the groups | the least F |
#' | `range` | the number of groups was chosen at the edge of the range | that number |
#' | `selection` | the criteria disagree, or one more group moves a slope | the move, in errors |
#' | `skewness` | a chosen group is only the outliers of skewed errors | the residuals' skewness |
#' | `unit_effects` | an effect for each unit would move a slope clearly | the move, in errors |
#' | `overlap` | misclassified units bias the estimates: use [mgfe()] | at most 1 if sound |
#' | `collapse` | `wgfe()` or `ggfe()` fits a group exactly | such groups |
#' | `convergence` | their reweighting, or the absorbing of effects, did not converge | |
#' | `weight` | groups with almost no noise take over half their weight | that share |
#'
#' For `weight`, a group has almost no noise if its \eqn{\sigma_g}{sigma_g} is under a fiftieth of
#' the mean. A fifth is enough if it has under five units, or if most have a constant outcome.
#'
#' @section Limits:
#' * The estimates are consistent as both units and periods grow, if the groups' paths differ. In a
#'   short panel with overlapping groups some units are misclassified. That biases the slopes, and
#'   makes the default standard errors, which take the groups as known, too small: see
#'   [grouped-inference]. The check `overlap` says when, and [mgfe()] removes most of the bias.
#' * `gfe()` allows a group of one unit. `wgfe()` keeps at least two in each, and warns if it fits a
#'   group exactly. A group with no observation in some period has an effect of `NA` there.
#' * The standard error of a group's own slope needs about ten units or clusters in that group. With
#'   fewer, use `vcov = "jackknife"`. With one, or with two units and time effects, nothing can
#'   measure the group's noise, and there is a warning.
#' * Unit effects together with a lagged outcome bias the slopes in a short panel (Nickell 1981).
#'   Use `bias = "jackknife"`.
#' * A cross-section leaves no degrees of freedom to choose \eqn{G}. [fcm_reg()] suits it better.
#' * A model has at most 4,000 slopes, counting each group's own.
#'
#' @param formula A formula, as for [lm()]. `lag()`, `lead()` and `diff()` follow the panel's time
#'   index. The group effects take the place of the intercept, and `y ~ 1` groups the outcome alone.
#'   Instruments follow a bar, as in `y ~ x + w | z + w`: see [grouped-instruments].
#' @param data A data frame with a row for each unit and period, in any order.
#' @param index A character vector: the names of the unit and the time column. A `pdata.frame`
#'   brings its own. `NULL` makes each row a unit of a cross-section.
#' @param groups A whole number of groups; a vector of such numbers, to choose among; or a
#'   one-sided formula that names a column of known groups.
#' @param ... Must be empty: the arguments after it must be named.
#' @param varying A one-sided formula of the terms that have a slope for each group, `~ .` for all,
#'   or `NULL` for none.
#' @param effects A string: `"time"` for an effect for each group and period; `"constant"` for one
#'   for each group; or `"common"` for one for each group and one for each period.
#' @param unit_effects A flag: add an intercept for each unit? Groups then differ in the shape of
#'   their paths, not in level. Units that are seen once are left out.
#' @param weights A numeric vector, or an expression in the columns of `data`, as for [lm()].
#' @param subset A logical or integer vector, or an expression for one, that picks rows. Lags are
#'   taken before it applies.
#' @param cluster A one-sided formula that names a column to cluster the standard errors by, in
#'   which units are nested. `NULL` clusters by unit.
#' @param control A list from [search_control()].
#' @param absorb A one-sided formula of further fixed effects, such as `~ industry + state:year`, or
#'   `NULL`: see [grouped-absorb].
#' @param start A partition for the search to begin from, or `NULL`: a one-sided formula that names
#'   a column, a vector named by unit, or another fit. A unit that it lacks begins in the group that
#'   fits it best. If `groups` is left out, it is the number in `start`.
#' @param bias A string: `"jackknife"` corrects the slopes for the bias that unit effects cause with
#'   a lagged outcome. See [grouped-instruments].
#' @param classify A string: with instruments, whether the search for groups uses the first stage's
#'   residuals (`"control"`) or its `"fitted"` values. Change it if a check says so.
#' @param criterion A string, the rule that chooses among several numbers of groups: `"icl"`,
#'   `"mixture_bic"` or `"bic"`. See [grouped-criteria].
#' @return A fit of class `gfe` or `wgfe`. Read it with the [standard methods][latentpanel-methods],
#'   [group_membership()], [group_effects()], [group_selection()],
#'   [predict()][predict.latentpanel_grouped] and `plot()`. Its default standard errors are
#'   clustered, and equal those of
#'   `sandwich::vcovCL(type = "HC1")` for the regression on dummies for the groups found, with
#'   weights \eqn{1 / \sigma_g}{1 / sigma_g} for `wgfe()`. Unit effects do not count in the
#'   small-sample factor, since they are nested in the clusters.
#' @references
#' Bonhomme, S. and Manresa, E. (2015). Grouped patterns of heterogeneity in panel data.
#' *Econometrica*, 83(3), 1147-1184.
#'
#' Rivero, J. A. (2024). *Contemporary Approaches to Classical Econometrics*, chapter 3. Doctoral
#' dissertation, University of Washington.
#' @examples
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' summary(fit)
#' plot(fit)
#' long_run(fit)
#'
#' # Choose the number of groups, then take another without a new search
#' path <- update(fit, groups = 1:6)
#' group_selection(path)
#' coef(update(path, groups = 3))
#'
#' # Groups of unequal variance
#' wgfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' @export
gfe <- function(formula, data, index, groups, ..., varying = NULL,
                effects = c("time", "constant", "common"), unit_effects = FALSE, weights, subset,
                cluster = NULL, control = search_control(), absorb = NULL, start = NULL,
                criterion = c("icl", "mixture_bic", "bic"), bias = c("none", "jackknife"),
                classify = c("control", "fitted")) {
  check_dots_empty()
  spec <- capture_call("gfe")
  effects <- check_effects(effects)
  estimate_grouped(
    spec, formula, data, index, groups, varying, effects, unit_effects, substitute(weights),
    substitute(subset), cluster, control,
    method = list(bias = check_choice(bias), classify = check_choice(classify)),
    env = parent.frame(), call = environment(), absorb = absorb, start = start,
    criterion = check_choice(criterion)
  )
}

#' @rdname gfe
#' @export
wgfe <- function(formula, data, index, groups, ..., varying = NULL,
                 effects = c("time", "constant", "common"), unit_effects = FALSE, weights, subset,
                 cluster = NULL, control = search_control(), absorb = NULL, start = NULL,
                 criterion = c("icl", "mixture_bic", "bic"), bias = c("none", "jackknife"),
                 classify = c("control", "fitted")) {
  check_dots_empty()
  spec <- capture_call("wgfe")
  effects <- check_effects(effects)
  estimate_grouped(
    spec, formula, data, index, groups, varying, effects, unit_effects, substitute(weights),
    substitute(subset), cluster, control,
    method = list(bias = check_choice(bias), classify = check_choice(classify)),
    env = parent.frame(), call = environment(), absorb = absorb, start = start,
    criterion = check_choice(criterion)
  )
}

#' The steps of `gfe()` and `wgfe()`
#' @param spec A list from `capture_call()`.
#' @inheritParams gfe
#' @param weights,subset Unevaluated expressions.
#' @param method A list of the strings `bias` and `classify`.
#' @param env,call Environments: the frames of the user and of the estimator.
#' @return A fit.
#' @noRd
estimate_grouped <- function(spec, formula, data, index, groups, varying, effects, unit_effects,
                             weights, subset, cluster, control, method, env, call, absorb, start,
                             criterion) {
  unit_effects <- check_flag(unit_effects, call = call)
  check_control(control, call)
  groups <- if (!missing(groups) || is.null(start)) check_groups(groups, call = call)
  known <- inherits(groups, "formula")
  absorb <- check_absorb(absorb, call)
  start <- check_starting_groups(start, known, call)
  if (!is.call(start)) spec$arguments$start <- start
  panel <- build_panel(
    formula, data, index,
    weights = weights, subset = subset, cluster = cluster,
    extras = list(groups = if (known) groups, absorb = absorb, start = if (is.call(start)) start),
    keep_missing = "start", env = env, call = call,
    instruments = TRUE, ordered_time = is_jackknifed(method)
  )
  settings <- list(estimator = spec$estimator, effects = effects, unit_effects = unit_effects)
  settings$criterion <- criterion
  model <- add_fixed_effects(panel, settings, absorb, call)
  panel <- model$panel
  settings <- model$settings
  settings$varying <- term_columns(panel, varying, call = call)
  model <- searched_model(panel, c(settings, check_method(method, panel, call)))
  panel <- model$panel
  settings <- model$settings

  if (known) {
    classes <- panel_classes(panel, "groups", call = call)
    check_known_groups(classes, settings, call)
    check_fit_size(panel, settings, length(classes$labels), call)
    return(new_grouped_fit(spec, panel, settings, classes$code, labels = classes$labels))
  }
  start <- starting_partition(start, panel, groups, call)
  groups <- groups %||% max(start)
  check_searchable(panel, settings, groups, call)
  check_fit_size(panel, settings, max(groups), call)
  problem <- partition_problem(panel, settings)
  path <- lapply(search_path(problem, groups, control, call, start), function(found) {
    found$group <- ordered_partition(panel, found$group)
    found
  })
  choose_groups(spec, panel, settings, path, call)
}

#' Relabel a partition (an integer vector over the units of `panel`) by mean outcome
#' @noRd
ordered_partition <- function(panel, group) {
  match(group, order_groups(panel, group, max(group)))
}

#' Refuse known groups that `wgfe()` would fit exactly
#' @param classes A list from `panel_classes()`.
#' @inheritParams check_fit_size
#' @return Nothing.
#' @noRd
check_known_groups <- function(classes, settings, call) {
  single <- classes$labels[tabulate(classes$code) < 2L]
  if (settings$estimator == "wgfe" && length(single) > 0L) {
    abort(c(
      "{.fn wgfe} needs at least two units in each group, to estimate its variance.",
      x = "Group {.val {single[1L]}} has one.",
      i = "Merge it with another group, or use {.fn gfe}."
    ), call = call)
  }
}

#' Refuse a model whose fit at a partition is too large
#'
#' The slopes are solved for together, in time that grows with the cube of their number.
#' @inheritParams choose_groups
#' @param n_groups An integer scalar.
#' @return Nothing.
#' @noRd
check_fit_size <- function(panel, settings, n_groups, call) {
  n_slopes <- sum(ifelse(settings$varying, as.double(n_groups), 1))
  check_limit(n_slopes, 4000, "slopes", "Use fewer groups, or let fewer slopes vary.", call)
  p <- ncol(panel$x) + 1
  cells <- if (settings$effects == "time") as.double(panel$n_periods) else 1
  each_group <- 4 * p * (n_slopes + p + cells) + settings$unit_effects * 2 * cells^2
  bytes <- 8 * (n_groups * each_group + 4 * n_slopes^2)
  check_memory(bytes, "The fit", "Use fewer groups, periods or regressors.", call)
}

#' Refuse numbers of groups that the panel cannot bear
#' @param groups An increasing integer vector.
#' @inheritParams check_fit_size
#' @return Nothing.
#' @noRd
check_searchable <- function(panel, settings, groups, call) {
  check_groups(groups, panel$n_units, call = call)
  most <- max(groups)
  if (settings$estimator == "wgfe" && 2L * most > panel$n_units) {
    abort(c(
      "{.fn wgfe} needs at least two units in each group, to estimate its variance.",
      x = "{.arg groups} is {most}, but the panel has {panel$n_units} unit{?s}.",
      i = "Set {.arg groups} to {panel$n_units %/% 2L} or less, or use {.fn gfe}."
    ), call = call)
  }
  check_groups_differ(settings, most, call)
  if (length(groups) > 1L) {
    check_residual_df(panel, least_parameters(panel, settings, most), most, call)
  }
}
