#' Two-step grouped fixed effects
#'
#' Estimates a probit, logit, Poisson, Gaussian or user-written panel model in which units differ in
#' ways that are not observed and may be correlated with the regressors. It first groups the units
#' by k-means on their moments, and then maximises the likelihood with one effect for each group
#' (Bonhomme, Lamadon and Manresa 2019). The heterogeneity is continuous, and the groups only
#' approximate it. Where a few groups can't, `groups = ~unit, bias = "analytic"` gives each unit its
#' own effect and corrects the bias that this brings. A check says when to prefer it.
#'
#' @section The model:
#' With a `family`, the outcome of unit \eqn{i} in period \eqn{t} has mean
#' \deqn{\mu(x_{it}'\theta + \alpha_{it}),}{mu(x_it' theta + alpha_it),}
#' where \eqn{\mu}{mu} is the inverse link. Lagged outcomes may be among the regressors. The method
#' assumes that:
#'
#' * the effects, and the distribution of the regressors, depend on a latent type of low dimension,
#'   one or two at best;
#' * the moments reveal the type: in a long panel, units with the same moments are of the same type;
#' * the panel is long enough for the moments to be measured well, unless they come from outside it.
#'
#' `fit_objective()` is the negative log-likelihood.
#'
#' Groups that are formed on the outcome's mean take up the part of it that a regressor explains. So
#' one that is constant within units has the slope `NA`, unless the `moments` or the groups are your
#' own, or there is one group.
#'
#' @section The first step:
#' Each moment is divided by its standard deviation \eqn{s} across units, and multiplied by the
#' share of its variance that is not due to noise,
#' \eqn{\max(0, 1 - V / s^2)}{max(0, 1 - V / s^2)}. Its noise \eqn{V} is the mean
#' over units of \eqn{T_i^{-2} \sum_t (h_{it} - h_i)^2}{sum_t (h_it - h_i)^2 / T_i^2}. So a moment
#' that varies only within units, or not at all, plays no part.
#'
#' `groups = "auto"` takes the smallest number at which the mean squared distance to the centres is
#' at most `gamma` times the total noise, on the same scale. It tries 100 at most. The number grows
#' quickly with the dimension of the heterogeneity, and there is a warning if it is impractical.
#' An effect for each unit, corrected analytically, is then the remedy. The paper has two others,
#' for a given number of groups, which leave more bias:
#'
#' * `first_step = "conditional"` starts from k-means, regresses the outcome on a `basis` of the
#'   regressors in each group, and moves whole units to the regression that fits them best, until
#'   none moves. If the effects vary over time, a trend is among the regressors.
#' * `iterate` moves each unit to its most likely group and fits again, which never lowers the
#'   likelihood. It trades the error of approximation for the bias of fixed effects. The
#'   jackknife can overshoot that by far in a short or trending panel.
#'
#' Groups are numbered by their mean outcome, lowest first. With many groups or moments, k-means has
#' many partitions that are almost equally good, and which one is found depends on the seed.
#'
#' @section An effect for each unit:
#' With `groups = ~unit`, where `unit` is the index, maximum likelihood has a bias of order
#' \eqn{1 / T}. `bias = "analytic"` removes its first term from the score (after Fernandez-Val
#' 2009), for Gaussian, probit, logit and Poisson models with common slopes. It assumes that the
#' errors are independent over time. Units seen once are left out. Effects, predictions and the
#' likelihood are those at the corrected slopes.
#'
#' * Static Gaussian and Poisson slopes have no such bias, and are left as they are.
#' * Lags of the outcome are found, ready-made columns too. A Gaussian autoregression is corrected
#'   exactly, for any number of periods, if each unit's errors have a constant variance. Other
#'   models follow a shock for as many periods as the longest lag. Give `bias_lags` if some other
#'   regressor responds to past outcomes.
#' * The `weights` of a binary outcome are taken as sampling weights, and those of a proportion as
#'   its trials.
#' * A probit needs about five periods, and more if the regressors predict the outcome well.
#'
#' `effects = "factor"` lets the effects change: \eqn{\alpha_{it} = d_t + a_i f_t}{alpha_it = d_t +
#' a_i f_t}. The factor \eqn{f}, which all units share, is estimated from a constant start, so it is
#' a local optimum, and is then held. Where the changes are not of that form, as when units peak at
#' different dates, a few groups with `effects = "time"` do better, if their `moments` are means in
#' several parts of the panel.
#'
#' @section Outcomes that are predicted perfectly:
#' A cell is a group in the periods that share an effect. If its outcomes are all 0 or all 1 (all 0
#' for counts), its effect is infinite. The cell is left out of the maximisation, and `print()`
#' counts it. Its rows stay in `nobs()`, `fitted()` and [average_effects()].
#'
#' If regressors separate the outcomes, the likelihood has no maximum, and the error names them. If
#' only a group's own slope does so, there is a warning, that slope is `NA`, and the other slopes
#' are at their limits.
#'
#' @section The jackknife:
#' Noise in the moments biases the slopes by a term of order \eqn{1 / T}. `bias = "jackknife"` runs
#' both steps again on each half of each unit's own periods, with the scaling, the choice of the
#' number of groups and any iteration, and reports
#' \eqn{2\theta - (\theta_1 + \theta_2) / 2}{2 theta - (theta_1 + theta_2) / 2}. With an odd number
#' of periods it averages the two ways to split. With `time_groups` it splits the units too, and
#' reports
#' \eqn{3\theta}{3 theta} less the mean over halves of periods and the mean over halves of units.
#'
#' It corrects the common slopes and [average_effects()]. Group slopes, group effects, fitted
#' values, the likelihood and the variance remain those of the uncorrected fit. It assumes that the
#' data are stationary. It does not remove the error of
#' approximation. A slope that a half does not identify stays uncorrected, with a warning: that of
#' a period dummy, or of any level of a factor whose first level the half lacks.
#'
#' @section Standard errors:
#' The default, `"cluster"`, takes the groups as known. For a `family` it equals
#' `sandwich::vcovCL(type = "HC1")` of the [glm()] with a dummy for each cell, without the infinite
#' cells. An effect for each unit does not count in its small-sample factor where the clusters hold
#' whole units. `vcov(fit, type = "halves")`, for a jackknifed fit with common slopes, is the same
#' sandwich of the jackknife's own combination of the sample and its halves. It is larger where the
#' halves are noisy. `vcov(fit, type = "hessian")` is the inverse of the observed Hessian with the
#' effects concentrated out, times the dispersion if there is one; for families other than the four
#' above, of the expected Hessian. It is valid only if the likelihood is right. [add_bootstrap()]
#' repeats both steps, at the fit's number of groups; the bootstrap error of an effect comes from
#' the replicates in which it is finite. None of them allows for bias. The theory covers the plain
#' estimator if the periods far outnumber the units, and the jackknifed one if the type has one or
#' two dimensions, the effects have few sub-periods and `gamma` is small. It does not cover the
#' conditional first step or the iteration. After those two the groups have adapted to the slopes,
#' and errors that take them as known can be far too small for a regressor that varies little within
#' units: prefer the bootstrap.
#'
#' @section Checks:
#' [diagnose()] lists those that bear on the fit, with these values:
#'
#' * `"counts"`: the rows of a binomial or Poisson outcome that are not whole counts.
#' * `"within_variation"`: the regressors that were dropped as constant within units.
#' * `"distinct_moments"`: the groups formed. It fails if there are too few distinct moments.
#' * `"signal"`: the largest share of a moment's variance that is not due to noise. It fails at 0.
#' * `"number_of_groups"`: the number chosen. It fails if the rule is not met, or asks for too many.
#' * `"convergence"`: the rounds of the conditional first step. It fails if units still move.
#'   With a factor, it is 1 if that has settled.
#' * `"separation"`: the group slopes that are infinite.
#' * `"small_group"`: the fewest clusters in a group with slopes of its own. It fails at 1.
#' * `"jackknife"`: the common slopes that stay uncorrected.
#' * `"jackknife_noise"`, with `loglik`: the largest ratio of a `"halves"` standard error to the
#'   clustered one. It fails from 1.3.
#' * `"iteration"`: the rounds that moved a unit. It fails if there are any without the jackknife.
#' * `"fixed_effects"`: how far a slope is from that of `groups = ~unit, bias = "analytic"`, with a
#'   factor if the effects change, in that estimator's standard errors. It fails above 1.5 if the
#'   gap is significant too, and where the panel is too short for either. It misses a bias that both
#'   share. It needs a model that has that estimator, and thins a panel of over 40,000 rows.
#' * `"short_panel"`: the share of probit or logit slopes that the analytic correction removes. It
#'   fails above a third, or if the bias that is likely to be left, which is that share times its
#'   excess over \eqn{1 / T}, is over 3% of the slopes and half a standard error.
#' * `"feedback"`: how many standard errors `bias_lags` moves a Gaussian or Poisson slope. It fails
#'   above 2. For a probit or logit slope it is that number over \eqn{T}, about the bias that is
#'   left, and fails above 1. It fails with any lead of the outcome.
#' * `"one_factor"`: the correlation of adjacent residuals. It fails if that is clearly positive.
#'
#' @section A likelihood of your own:
#' `loglik(theta, alpha, data)` must return the log-likelihood of each row of `data`, and be smooth
#' in the parameters.
#'
#' * `theta` is a vector named like `start$theta`.
#' * `alpha` is a matrix with a row for each row of `data`, holding the effects of that row's group,
#'   and a column for each element of `start$alpha`. A row's value may depend only on its own row of
#'   `alpha`.
#' * `data` has the rows in use, sorted by unit and period, with all columns and with the formula's
#'   terms, such as `` `lag(y)` ``. Read from it, not from elsewhere: the jackknife and the
#'   bootstrap pass other rows.
#'
#' The formula then only supplies the default moments, and says which rows are complete. Derivatives
#' are numerical. A Newton step calls `loglik` about \eqn{p^2 + p} times, where \eqn{p} is the
#' length of `theta` plus the columns of `alpha`, for any number of groups. The maximum is a local
#' one. Standard errors use the observed Hessian. See `vignette("twostep-structural")`.
#'
#' The fit keeps a copy of the function with only the variables that its code names. If that copy
#' gives other values, the fit keeps the function's whole environment instead, and is larger.
#'
#' @inheritParams gfe
#' @param groups `"auto"`; a whole number; a vector of whole numbers, to which the rule is limited;
#'   or a one-sided formula that names a column of known groups, which then replace k-means.
#' @param family A [family] object, a function that makes one or its name, or `"probit"` or
#'   `"logit"`. Gaussian, probit, logit and Poisson models and their quasi versions run in compiled
#'   code, and any other through its own functions. A binomial outcome may be 0 and 1, logical, a
#'   factor with two levels, `cbind(successes, failures)`, or a proportion whose trials are the
#'   `weights`.
#' @param gamma A positive number: the multiple of the noise in the rule. Less gives more groups.
#' @param moments What units are grouped by:
#'
#'   * `NULL`: the unit means of the outcome and the regressors. An offset counts as a regressor,
#'     except that under the identity link it is taken from the outcome.
#'   * A one-sided formula, whose terms are averaged by unit, such as `~ y + x + I(x * y)`. A term's
#'     missing values are skipped, so a unit may lack some moments.
#'   * A numeric matrix or data frame with a row for each unit, which may come from outside the
#'     panel. Rows are matched by their names, or by a column named like the unit index, or else are
#'     in the sorted order of the units. Their noise is unknown, so `groups` must be one number.
#' @param noise_lags A whole number: the lags of a Newey-West estimate of the noise, for moments
#'   that are serially dependent. `"auto"` is \eqn{4 (T / 100)^{2 / 9}}{4 (T / 100)^(2 / 9)},
#'   rounded down.
#' @param effects `"constant"` for one effect for each group, `"time"` for one for each group and
#'   period, a whole number of sub-periods of equal length, or, with a group for each unit,
#'   `"factor"`.
#' @param time_groups `NULL`, or a whole number or `"auto"` to group the periods too, by their
#'   cross-sectional means of the moments. There is then an effect for each group of units in each
#'   group of periods. It suits static models.
#' @param first_step A string: `"kmeans"`, or `"conditional"` for clusterwise regression.
#' @param basis A string, for the conditional first step: `"linear"`; `"poly"`, cubic without
#'   interactions; `"spline"`, natural cubic splines with knots at the quartiles; or `"neural"`, a
#'   network with three hidden units, which needs the nnet package.
#' @param iterate A whole number, or `Inf`: the most rounds of moving units and fitting again.
#' @param bias A string: `"none"`, `"jackknife"`, or, with a group for each unit, `"analytic"`.
#' @param bias_lags For the analytic correction, a whole number: for how many periods a shock to the
#'   outcome goes on to move the regressors. `"auto"` goes by the lags of the outcome.
#' @param loglik `NULL`, or a `function(theta, alpha, data)` in place of `family`.
#' @param start For `loglik`, a list of numeric vectors: `theta`, the common parameters, and
#'   `alpha`, the effects from which each group starts.
#' @param weights A numeric vector, or an expression in the columns of `data`, as for [glm()]. The
#'   moments are weighted means, and k-means weights each unit by the mean weight of its rows.
#' @return A fit of class `gfe_twostep`. Read it with the [standard methods][latentpanel-methods],
#'   [its own][gfe_twostep-methods], [average_effects()], [group_membership()], [group_effects()]
#'   and [plot()][plot.gfe_twostep]. These elements may be read too:
#'
#'   * `uncorrected`: the coefficients before any correction.
#'   * `factor`: with `effects = "factor"`, \eqn{f} by period, with a mean square of 1.
#'   * `moments`: the units by moments matrix, before scaling.
#'   * `time_group`: each period's group or sub-period.
#' @references
#' Bonhomme, S., Lamadon, T. and Manresa, E. (2019). Discretizing unobserved heterogeneity. Working
#' paper.
#'
#' Fernandez-Val, I. (2009). Fixed effects estimation of structural parameters and marginal effects
#' in panel probit models. Journal of Econometrics, 150, 71-85.
#' @seealso `vignette("twostep")`; [gfe()] for linear models in which the groups are real;
#'   [simulate_twostep()]; [panel_input] for the data that are accepted.
#' @examples
#' set.seed(1)
#' panel <- simulate_twostep(n_units = 500)
#' fit <- gfe_twostep(y ~ x1, panel, c("unit", "time"),
#'   family = binomial("probit"), bias = "jackknife"
#' )
#' summary(fit)
#' average_effects(fit)
#' plot(fit)
#'
#' # With many regressors, give each unit its own effect and correct the bias
#' gfe_twostep(LFP ~ KID1 + KID2 + log(INCH), participation, c("ID", "TIME"),
#'   groups = ~ID, family = binomial("probit"), bias = "analytic"
#' )
#'
#' # The first model again, as a likelihood of one's own
#' probit <- function(theta, alpha, data) {
#'   pnorm((2 * data$y - 1) * (theta[["x1"]] * data$x1 + alpha[, 1]), log.p = TRUE)
#' }
#' own <- gfe_twostep(y ~ x1, panel, c("unit", "time"),
#'   loglik = probit, start = list(theta = c(x1 = 0), alpha = 0)
#' )
#' c(coef(own), fit$uncorrected)
#' @importFrom stats gaussian
#' @export
gfe_twostep <- function(formula, data, index, groups = "auto", ..., family = gaussian(), gamma = 1,
                        moments = NULL, noise_lags = 0, effects = "constant", varying = NULL,
                        time_groups = NULL, first_step = c("kmeans", "conditional"),
                        basis = c("linear", "poly", "spline", "neural"), iterate = 0,
                        bias = c("none", "jackknife", "analytic"), bias_lags = "auto",
                        loglik = NULL, start = NULL, weights, subset, cluster = NULL,
                        control = search_control()) {
  check_dots_empty()
  spec <- capture_call("gfe_twostep")
  first_step <- check_choice(first_step)
  basis <- check_choice(basis)
  bias <- check_choice(first_of_two(bias), arg = "bias")
  settings <- twostep_settings(list(
    groups = groups, family = family, has_family = !missing(family), gamma = gamma,
    noise_lags = noise_lags, effects = effects, varying = varying, time_groups = time_groups,
    first_step = first_step, basis = basis, iterate = iterate, bias = bias, loglik = loglik,
    bias_lags = bias_lags, start = start, control = control
  ), parent.frame())

  averaged <- inherits(moments, "formula")
  panel <- build_panel(
    formula, data, index, substitute(weights), substitute(subset), cluster,
    extras = list(groups = if (is.null(settings$groups)) groups),
    designs = list(moments = if (averaged) check_one_sided(moments)), keep_missing = "moments",
    columns = if (!is.null(loglik) && !missing(data)) loglik_columns(data),
    outcome = outcome_kind(settings), ordered_time = needs_time_order(settings)
  )
  by_matrix <- !is.null(moments) && !averaged
  panel <- prepare_unit_effects(panel, settings, varying, by_matrix)
  check_twostep_sizes(settings, panel)
  if (is.null(loglik)) {
    check_outcome_range(panel, settings$family)
    panel <- drop_collinear(panel, shared_effects(panel, settings))
    panel <- drop_unit_constants(panel, settings, moments)
    settings$varying <- term_columns(panel, varying)
    panel$lagged_terms <- ready_lag_terms(panel)
  }
  known <- if (is.null(settings$groups)) panel_classes(panel, "groups")
  settings$labels <- if (keeps_known_groups(settings)) known$labels
  external <- if (by_matrix) external_moments(moments, panel)
  sample <- twostep_sample(panel, settings, external, known$code)

  first <- classify_sample(sample, settings, environment())
  new_twostep_fit(spec, sample, first, settings, environment())
}

#' A value of `bias`, in which its first two choices together stand for the first
#' @noRd
first_of_two <- function(bias) {
  if (identical(bias, c("none", "jackknife"))) "none" else bias
}

#' The columns that a user's likelihood is given: all that can be named
#' @param data The user's data.
#' @return A character vector.
#' @noRd
loglik_columns <- function(data) {
  names <- colnames(data) %||% names(data)
  as.character(setdiff(names, c("", NA, names[duplicated(names)])))
}

#' The effects that the model has at any partition
#' @param panel A list from `build_panel()`.
#' @inheritParams outcome_kind
#' @return A string or a list, for `drop_collinear()`.
#' @noRd
shared_effects <- function(panel, settings) {
  if (identical(settings$effects, "time")) {
    return("time")
  }
  if (has_factor(settings)) {
    return(c("unit", "time"))
  }
  block <- twostep_sample(panel, settings)$block
  if (max(block) > 1L) list(`sub-period` = block[panel$time]) else "intercept"
}

#' The kind of outcome that the panel builder should take
#' @param settings A list from `twostep_settings()`.
#' @return A string, for `build_panel()`.
#' @noRd
outcome_kind <- function(settings) {
  distribution <- family_distribution(settings$family)
  if (distribution == "binomial") "binomial" else if (distribution == "") "binary" else "vector"
}

#' Drop the regressors that are constant within units, if groups are formed on the outcome's mean
#'
#' Such groups take up whatever part of the mean the regressor explains, so its slope means nothing.
#' @inheritParams shared_effects
#' @param moments The user's `moments`.
#' @return The panel, with `unit_constants`, the names of any that were dropped.
#' @noRd
drop_unit_constants <- function(panel, settings, moments) {
  formed <- is.null(moments) && !is.null(settings$groups) && !identical(settings$groups, 1L)
  if (!formed || panel$n_rows == panel$n_units) {
    return(panel)
  }
  before <- colnames(panel$x)
  panel <- suppressMessages(drop_collinear(panel, "unit"), "latentpanel_message_collinear")
  if (ncol(panel$x) < length(before)) panel$unit_constants <- setdiff(before, colnames(panel$x))
  panel
}
