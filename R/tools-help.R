#' Tables, marginal effects and tests from other packages
#'
#' Results work with modelsummary, texreg, parameters, marginaleffects, emmeans, car and lmtest.
#' Where a tool has no sound answer for a result, it gives an error that names what to call instead.
#'
#' | Result | Tables | `Anova()`, `waldtest()`, `hypotheses()` | marginaleffects, emmeans |
#' |---|---|---|---|
#' | [gfe()], [wgfe()], [ggfe()] | yes | yes | yes |
#' | [worker_firm()] | with the decomposition | yes | yes |
#' | [gfe_twostep()] | yes | yes | see below; not with `loglik` |
#' | [mgfe()], [mix_reg()], [fcm_reg()] | yes | yes | for a unit of unknown group; one outcome |
#' | [tfe()] | errors after [add_bootstrap()] | after [add_bootstrap()] | the same; mean slopes |
#' | [rc_bounds()] | two rows for a pair of bounds | no | no |
#' | [lorenz_map()] | errors after [add_bootstrap()] | no | no |
#'
#' @section Choosing the variance:
#' Each tool uses the fit's [default variance][vcov.latentpanel_fit], unless its `vcov` (`vcov.` in
#' car and emmeans) asks for another:
#'
#' | `vcov` | Gives | For |
#' |---|---|---|
#' | `"bootstrap"` | the draws that [add_bootstrap()] stored | all but bounds |
#' | `~ state`, `~ state + year` | errors clustered in one or two ways | regressions but [tfe()] |
#' | `"iid"`, `"classical"` | those of [lm()] or [glm()] with dummies | see below |
#' | `"HC0"`, `"HC1"`, `"stata"` | robust errors, with independent rows | see below |
#' | `"HC2"`, `"HC3"`, `"robust"` | the same, with leverages | see below |
#' | `"jackknife"`, `"fixed_t"`, ... | the fit's own types | as in [vcov()][vcov.latentpanel_fit] |
#'
#' * `"iid"` is for [gfe()] without the jackknife, [worker_firm()] and [gfe_twostep()]. For an
#'   unweighted [mix_reg()] it is the inverse of the information.
#' * `"HC0"` and `"HC1"` are not for [tfe()], nor for estimators that weigh a unit's rows together:
#'   [ggfe()], and mixtures and [fcm_reg()] on a panel.
#' * Leverages also need assigned groups, at most 500 effects beside the units' own, and no
#'   instruments or correction for bias. `"robust"` is `"HC3"`, as these packages have it.
#' * modelsummary accepts only names that it knows. Give it another type as a matrix, such as
#'   `vcov = list("Fixed T" = vcov(fit, "fixed_t"))`.
#'
#' @section Tables:
#' `texreg()` takes `vcov`, and `level` for intervals in place of errors. All three packages pass
#' `cluster`, `delta`, `method` and `replicates` on as `tidy()` takes them.
#'
#' Bounds have no standard errors. `statistic = "conf.int"` in modelsummary, or `level` in texreg,
#' shows the interval of [confint()][confint.rc_bounds] for each pair.
#'
#' A list of Lorenz maps has a column for each map in texreg. In modelsummary, use `unclass(maps)`
#' or `shape = term ~ group` for that. The errors of a wage decomposition are the bootstrap's, and
#' are left out if another `vcov` is asked for.
#'
#' @section Predictions and marginal effects:
#' Errors allow for the estimated effects as well as the slopes. With assigned groups they are those
#' of [lm()] or [glm()] with a dummy for each effect, so they take the groups as known, and the
#' regressors as given: compare `target = "sample"` in [average_effects()][twostep-effects].
#' marginaleffects needs R 4.4, and uses the normal distribution unless it is given
#' `df = df.residual(fit)`.
#'
#' * **Data.** `insight::get_data(fit)` has the rows that were used, with `.group` for `by`, and
#'   `.weights`, which `wts = TRUE` uses. Each lag is a variable of its own: `lag(y)` is `lag_y`,
#'   and `lag(x, 2)` is `lag_x_2`. Start from these data to make `newdata`. `datagrid()` takes the
#'   most frequent unit and period unless you name others.
#' * **emmeans** averages the effects, and any group slopes, over the rows of the sample. With
#'   `by_group = TRUE` it has a factor `.group` instead.
#' * **Unit effects** follow the slopes. In a linear model, the error of a prediction allows for
#'   their mean in each group, but not for the noise in one unit's, which clustering can't measure.
#'   In other models, and in [mgfe()] and [tfe()], only slopes and comparisons have errors.
#' * **A nonlinear [gfe_twostep()]** with `bias = "analytic"` is taken at the estimates that
#'   [average_effects()][twostep-effects] uses. After the jackknife, or with the analytic correction
#'   for a lagged outcome, the average itself needs correcting: use that function, or
#'   `type = "link"`.
#' * **Mixtures and fuzzy groups.** A unit's weights have seen its outcome, so every row weighs the
#'   groups by their overall shares, and the errors allow for those. `type = "groups"` gives each
#'   group's own. For some of the units, use [average_effects()] with `subset`.
#' * **Other variances.** A matrix, `"jackknife"`, `"fixed_t"`, and the bootstrap of any fit but a
#'   mixture or [tfe()], cover the slopes. What the effects add to an error is then clustered.
#' * **More than 500 effects**, beside the units' own, count through their mean. That is exact for
#'   the slopes of a linear model and for its average prediction. A nonlinear model is refused.
#' * **An effect within one cluster**, as of a group with one unit, has noise that clustering can't
#'   measure. A message says so.
#' * **Dropped terms.** A variable that enters a term with an `NA` coefficient has no effect to
#'   report, and asking for one is an error.
#'
#' Loading the package adds its classes to the option `marginaleffects_model_classes`. If you set
#' that option, keep them in it.
#'
#' @section Tests:
#' `car::Anova()` and `lmtest::waldtest()` test a term in all groups at once, at the groups of the
#' larger fit, as [anova()][anova.latentpanel_result] does.
#'
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' if (requireNamespace("texreg", quietly = TRUE)) {
#'   texreg::screenreg(fit, vcov = "fixed_t")
#' }
#' if (requireNamespace("emmeans", quietly = TRUE)) {
#'   emmeans::emmeans(fit, ~lag_income, at = list(lag_income = 7:9))
#' }
#' if (getRversion() >= "4.4.0" && requireNamespace("marginaleffects", quietly = TRUE)) {
#'   marginaleffects::hypotheses(fit, "lag_income / (1 - lag_democracy) = 0")
#' }
#' @name latentpanel-tools
NULL
