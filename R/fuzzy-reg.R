#' Fuzzy c-means regression
#'
#' Estimates how the effect of a regressor is distributed across units, from as little as one
#' cross-section. Units fall into a few latent groups, each with its own intercept and slopes, and
#' every unit belongs to every group with a weight that depends on how well the group fits it.
#'
#' @section Model:
#' For unit \eqn{i} in group \eqn{g},
#' \deqn{y_{it} = \alpha_g + x_{it}'\theta_g + w_{it}'\beta + e_{it},}{y = alpha_g + x'theta_g +
#'   w'beta + e,}
#' where \eqn{x} holds the terms in `varying` and \eqn{w} the others. Let \eqn{d_{ig}}{d_ig} be the
#' unit's sum of squared residuals under the coefficients of group \eqn{g}. The estimate minimises
#' \deqn{L = \frac{1}{N} \sum_i \Big(\sum_g d_{ig}^{-1/(m-1)}\Big)^{1-m},}{L = mean_i (sum_g
#'   d_ig^(-1 / (m - 1)))^(1 - m),}
#' which [fit_objective()] returns. A unit's weight on group \eqn{g} is proportional to
#' \eqn{d_{ig}^{-1/(m-1)}}{d_ig^(-1 / (m - 1))}. As `m` falls to 1 the weights become 0 or 1, and
#' the fit becomes that of [gfe()] with `varying`. With several outcomes, `cbind(a, b) ~ x`, each
#' has its own coefficients and their squared residuals are added, so put them on comparable scales.
#' `cbind(a, b) ~ 1` is plain fuzzy c-means.
#'
#' With instruments, each endogenous regressor is replaced by its fitted values from one first
#' stage for all groups. A unit's residual then holds its first-stage error times its slope, so the
#' groups reflect that error too. There is a warning if a first-stage F statistic is under 10.
#'
#' @section What is estimated:
#' **The estimand is the minimiser of the population value of L. It is not the true coefficient
#' when groups overlap**, however large the sample, and it depends on `m`. Standard errors and
#' intervals refer to that minimiser. With true slopes 0.5 and 1.5 in the default design of
#' [simulate_fcm()], it has slopes 0.67 and 1.33. The two agree as the groups move apart.
#' [mix_reg()] estimates the true slopes, at the price of a distribution for the errors.
#'
#' In a cross-section the groups are told apart by the residual alone. A skewed or heteroskedastic
#' error therefore also gives groups with different slopes, even if every unit has the same effect.
#' The weights are not probabilities, and a unit's coefficient depends on its own outcome. The
#' outcome should be continuous: with a binary one, the groups are its two values, with slopes of 0.
#'
#' An extreme outlier can take a group for itself, so trim an outcome with long tails.
#'
#' The varying terms may split the sample into parts with separate regressions, as one binary
#' treatment does, or `x * f` for a factor `f`. The data then do not say which group in one part
#' goes with which in another: every pairing has the same objective. The groups are paired by the
#' rank of their mean fitted values, with a message. That assumes that treatment preserves rank.
#' With `effects = "time"` such a split is not detected. It arises if no slope varies and no unit
#' links one set of periods to the rest, as in repeated cross-sections.
#'
#' @section Standard errors:
#' Units, or clusters, are taken to be independent. [vcov()][vcov.latentpanel_fit], and the `vcov`
#' argument of other methods, know three types:
#'
#' * `"cluster"`, the default: the sandwich with the full Hessian of L, which allows for the
#'   estimated weights and for the first stage. Its only small-sample factor is C / (C - 1), for C
#'   clusters that hold several units. With `m` under about 1.1, few units have weights that can
#'   move, and it is too small if groups overlap: use the bootstrap.
#' * `"bootstrap"`: after [add_bootstrap()], which also gives intervals for the
#'   [quantiles][fuzzy-effects] of the effects.
#' * `"fixed_weights"`: takes the weights as given. It is far too small when groups overlap, and is
#'   there for comparison with published tables.
#'
#' `vcov(fit, cluster = ~ a + b)` clusters afterwards, in one way or two. Clusters that cut across
#' units, such as periods, get each row's own part of the gradient and of the first stage, at its
#' unit's weights. A unit's rows are tied by those weights, so keep the unit as one of the two ways.
#'
#' None allows for the choice of the number of groups. There is a warning if groups have merged,
#' which a large `m` or too many groups bring about, or if the Hessian is singular. The standard
#' errors that a singular Hessian affects are `NA`.
#'
#' @section Checks:
#' [diagnose()] lists `"search"`; `"convergence"`; `"merged"`, which counts the groups that
#' coincide; `"singular"`, which counts the coefficients that the Hessian leaves undetermined;
#' `"instruments"`, the least clustered first-stage F statistic; `"pairing"`, for groups that are
#' paired by rank; `"exact_fit"`, the share of the outcome's squares that is left; and
#' `"small_group"`, the units of the smallest group, which should be at least 10.
#'
#' With two or more estimated groups it also asks whether they are what they seem:
#'
#' * `"first_stage"`: the correlation of the weights with the first stage's residual. If it is
#'   clearly above 0.15, slopes differ across groups even when the effect does not.
#' * `"binary"` or `"mass_points"`: the largest share of a group's rows with one outcome. It fails
#'   from 30%, or from 60% with three or more rows for each unit, and for any binary outcome.
#' * `"unit_effects"`, in a panel: the share of the residual variance that lies between units. It
#'   fails if one normal effect for each unit fits as well as the groups' intercepts, or if much of
#'   that share is left within the groups.
#' * `"mean_effect"`: the distance of the mean slope from least squares, in the standard errors of
#'   least squares. It fails above 1, if the difference is significant at 5% and the partition
#'   coefficient is under 0.95.
#'
#' @section Choosing the number of groups:
#' A vector in `groups` chooses by the gap statistic. Each reference sample is the pooled fit plus
#' uniform errors over the range of its residuals, and the gap is the reference samples' mean of
#' log L less the data's. A number of groups is eligible if none of its groups have merged, and its
#' gap beats that of every smaller candidate by twice the standard deviation of that difference over
#' the B samples, times \eqn{\sqrt{1 + 1/B}}{sqrt(1 + 1 / B)}. The eligible number with the largest
#' gap is chosen, or else the smallest candidate. Include 1 to allow for no groups at all. The rule
#' finds groups that stand apart, and not those that overlap heavily, so look at
#' `plot(fit, "gap")`. [group_selection()] has the gap as `criterion`, its standard deviation as
#' `spread`, whether a number passes that rule as `eligible`, and the mean slopes.
#'
#' @section Search and limits:
#' L has many local minima. By default the search runs 10 starts for each group, 100 at most, and
#' then jumps away from the best minima until that many jumps in a row have failed. While fewer than
#' four starts agree (eight on small data) it adds more, up to four times as many on large data and
#' 2,000 on small. If you set `starts`, the default `patience` for jumps is at most half of them.
#' With five or more groups and several varying terms on a few hundred rows, seeds can still end in
#' different minima of nearly equal value. The data then do not settle the groups: fit fewer, or let
#' fewer terms vary. A model may have up to 4,000 coefficients.
#'
#' @param formula A formula. The outcome may be a matrix, `cbind(a, b)`. Instruments follow a bar,
#'   with the exogenous regressors repeated: `y ~ x + w | z + w`. With an `index`, `lag()`, `lead()`
#'   and `diff()` work within units.
#' @param data A data frame. See [panel_input] for the forms that its columns may take.
#' @param index A character vector naming the unit and time columns, or `NULL` for a cross-section.
#'   A unit's rows share one set of weights.
#' @param groups A whole number of groups; a vector of them to choose among; or `~ column` for
#'   groups that are known, which gives least squares with weights of 0 and 1.
#' @param ... Must be empty.
#' @param varying A one-sided formula of the terms whose slopes differ across groups: `~ .` for all,
#'   and `NULL` for none. The intercept always differs.
#' @param m A number above 1: how fuzzy the groups are. Values from 1.5 to 2.5 are usual.
#' @param effects A string: `"constant"` gives each group one intercept, and `"time"` one for each
#'   period.
#' @param weights A numeric column of survey weights, constant within each unit. L becomes a
#'   weighted mean.
#' @param subset A logical expression that picks rows, as in [stats::lm()].
#' @param cluster A one-sided formula that names clusters of units, or `NULL`.
#' @param control A list from [search_control()].
#' @param gap_samples A whole number of reference samples for the gap statistic, at least 2. They
#'   run through a `future::plan()` if one is set.
#' @return A fit of class `fcm_reg`, with the [standard methods][latentpanel-methods]. `coef()` has
#'   the slopes, such as `x:g2`, or `a:x:g2` for outcome `a`. [group_effects()] has the intercepts,
#'   with a column for each outcome and period. Groups are numbered by the mean outcome of the units
#'   whose heaviest group they are, lowest first. Fitted values average the groups' with the unit's
#'   weights, at the actual values of the regressors.
#'
#'   `tidy(fit, "effects")` has the intercepts' standard errors. `tidy(fit, "groups")` has each
#'   group's count of those units, their mean outcome, and its share, the mean of the weights on
#'   it. `sigma()`, `deviance()` and `logLik()` need one outcome, and known groups or a single one.
#'
#'   `summary()` and `glance()` report the partition coefficient, the mean over units of the sum of
#'   squared weights, and the partition entropy. They are 1 and 0 for a sharp partition, and 1 / G
#'   and log G for equal weights.
#' @references Lewis, D., Melcangi, D. and Pilossoph, L. (2019). Latent heterogeneity in the
#'   marginal propensity to consume. Federal Reserve Bank of New York Staff Report 902.
#' @seealso [fuzzy-effects] for each unit's effect and their distribution, [plot.fcm_reg()],
#'   [predict.fcm_reg()], [group_membership()], [pairwise_test()], and `vignette("fuzzy")`.
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(600, intercepts = c(0, 8, 16), slopes = c(0.2, 0.5, 1))
#' fit <- fcm_reg(y ~ x + w, people, groups = 1:4, varying = ~x)
#' summary(fit)
#' pairwise_test(fit, "x")
#' plot(fit)
#'
#' # Taking part in a 401(k) plan, with eligibility as the instrument
#' fcm_reg(nettfa ~ p401k + inc + age | e401k + inc + age, savings,
#'   groups = 2, varying = ~p401k, subset = abs(nettfa) < 200
#' )
#'
#' # Plain fuzzy c-means
#' group_effects(fcm_reg(cbind(Petal.Length, Petal.Width) ~ 1, iris, groups = 3))
#' @export
fcm_reg <- function(formula, data, index = NULL, groups, ..., varying = ~., m = 1.8,
                    effects = c("constant", "time"), weights, subset, cluster = NULL,
                    control = search_control(), gap_samples = 20) {
  check_dots_empty()
  spec <- capture_call("fcm_reg")
  groups <- check_groups(groups)
  m <- check_number(m, min = 1, open = TRUE)
  effects <- check_choice(effects)
  check_control(control)
  gap_samples <- check_count(gap_samples, min = 2)
  known <- inherits(groups, "formula")
  panel <- build_panel(formula, data, index,
    weights = substitute(weights), subset = substitute(subset), cluster = cluster,
    extras = list(groups = if (known) groups), outcome = "matrix", instruments = TRUE
  )
  if (!is.null(panel$weights)) unit_constant(panel, panel$weights, "{.arg weights}")
  settings <- fcm_settings(panel, varying, effects, m)
  panel <- drop_collinear(panel, settings$absorb)
  settings$varying <- settings$varying[!panel$aliased]
  if (known) {
    settings[c("known", "labels")] <- panel_classes(panel, "groups")[c("code", "labels")]
  }
  candidates <- if (known) length(settings$labels) else check_groups(groups, panel$n_units)
  fcm_check_size(panel, settings, max(candidates))

  design <- fcm_design(panel, settings)
  fcm_check_residuals(design, max(candidates))
  solutions <- lapply(candidates, fcm_solve, design = design, control = control)
  choice <- fcm_choose(design, solutions, gap_samples)
  new_fcm_fit(spec, panel, settings, design, solutions, choice, choice$chosen)
}

#' What the user asked to have estimated
#'
#' @param panel A panel from `build_panel()`.
#' @param varying A one-sided formula, or `NULL`.
#' @param effects A string.
#' @param m A number.
#' @param call The frame or call to blame.
#' @return A list: `varying`, a logical vector over the columns of `panel$x`;
#'   `effects`; `m`; `absorb`, for `drop_collinear()`; and the counts `n_levels` and `n_outcomes`.
#' @noRd
fcm_settings <- function(panel, varying, effects, m, call = parent.frame()) {
  if (effects == "time" && panel$cross_section) {
    abort(c(
      "{.code effects = \"time\"} needs periods, but the data are taken as a cross-section.",
      i = "Name the unit and time columns in {.arg index}."
    ), class = "latentpanel_error_argument", call = call)
  }
  list(
    varying = term_columns(panel, varying, call = call), effects = effects, m = m,
    absorb = if (effects == "time") "time" else if (panel$intercept) "intercept" else "none",
    n_levels = if (effects == "time") panel$n_periods else as.integer(panel$intercept),
    n_outcomes = ncol(panel$y)
  )
}

#' Refuse a model that is empty, or too large for the data or the machine
#'
#' @inheritParams fcm_settings
#' @param settings A list from `fcm_settings()`.
#' @param n_groups An integer, the most groups to be fitted.
#' @return `NULL`, invisibly.
#' @noRd
fcm_check_size <- function(panel, settings, n_groups, call = parent.frame()) {
  n_own <- as.double(settings$n_levels) + sum(settings$varying)
  per_outcome <- n_groups * n_own + sum(!settings$varying)
  if (n_own == 0) {
    abort(c(
      "Nothing differs across groups: the model has no intercept and no varying term.",
      i = "Keep the intercept, or name a term in {.arg varying}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (per_outcome > panel$n_rows) {
    abort(c(
      "The model has more coefficients than rows: {per_outcome} for {panel$n_rows}.",
      i = "Use fewer {.arg groups}, or fewer terms in {.arg varying}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (settings$m * log10(n_groups) > 100) {
    abort(c(
      "{.arg m} is too large: at {settings$m}, the weights to that power underflow.",
      i = "Values from 1.5 to 2.5 are usual."
    ), class = "latentpanel_error_argument", call = call)
  }
  size <- per_outcome * ncol(panel$y)
  remedy <- "Use fewer groups, varying terms or periods."
  check_limit(size, 4000, "coefficients", remedy, call)
  # The units' scores and a few square matrices. The first stage works on rows, and adds columns.
  rows <- if (is.null(panel$z)) panel$n_units else 2 * panel$n_rows
  side <- size + n_groups * ncol(panel$y) * (ncol(panel$z) %||% 0)
  check_memory(8 * (2 * rows * size + 8 * side^2), "The variance", remedy, call)
}

#' Refuse to look for groups where the pooled fit leaves nothing to explain
#'
#' @param design A list from `fcm_design()`.
#' @inheritParams fcm_check_size
#' @return `NULL`, invisibly.
#' @noRd
fcm_check_residuals <- function(design, n_groups, call = parent.frame()) {
  if (design$exact && n_groups > 1L && is.null(design$known)) {
    abort(c(
      "The regressors fit the outcome exactly: every residual is zero.",
      i = "All groups would coincide. Check that no regressor is computed from the outcome."
    ), class = "latentpanel_error_data", call = call)
  }
}
