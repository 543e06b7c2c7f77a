#' Type fixed effects
#'
#' Fits a linear panel model in which each unit has a latent type on a line, and the slopes and time
#' effects are smooth functions of that type (Rivero 2024). Regressors may be endogenous. Where
#' [gfe()] sorts units into a few groups, `tfe()` orders them along a curve, and each unit borrows
#' strength from its neighbours.
#'
#' @section Model:
#' \deqn{y_{it} = x_{it}'\theta(\xi_i) + \alpha_t(\xi_i) + u_{it}, \qquad
#'   E[u_{it} \mid z_{it}, \xi_i] = 0.}
#' The type \eqn{\xi_i} may be correlated with the regressors and the instruments. With
#' \eqn{e_{it}(\xi)} the residual at type \eqn{\xi}, a unit's moments are
#' \eqn{T^{-1} \sum_t z_{it} e_{it}(\xi)}, and \eqn{e_{it}(\xi) / T} for each period in which it is
#' seen. With \eqn{c_i(\xi)} their weighted sum of squares, the estimator minimises
#' \deqn{\frac{1}{N} \sum_i \int c_i(\xi) K_h(\xi - \mu_i) \, d\xi}
#' over the curves and the units' locations \eqn{\mu_i}. \eqn{K_h} is a Gaussian kernel with
#' standard deviation \eqn{h}, normalised over the type space. [fit_objective()] gives that minimum,
#' with or without the refit. A unit's slopes are the curves at its location, and `coef()` gives
#' their mean over units.
#'
#' Only the order of the types is identified. The type space is \eqn{[0, 1]}, directed so that the
#' mean time effect rises with the type; where that is flat, the direction means nothing. About a
#' tenth of the units usually sit at each end, so rank types with ties averaged.
#'
#' @section Unit effects:
#' One type can't stand both for a unit's slopes and for a level that is unrelated to them. If the
#' regressors are correlated with that level, the slopes are biased much as pooled ones are. With
#' `unit_effects = TRUE` each unit has an intercept: the outcome, the regressors and the instruments
#' are taken net of unit and period effects before the fit, and units seen once are left out. The
#' time effects of each type then have mean zero, and the types are directed so that the first
#' varying slope rises with them. Little precision is lost if the intercepts were not needed.
#'
#' With a lagged outcome, unit effects bring a bias of order \eqn{1 / T} (Nickell 1981). Take
#' differences instead, with a lagged level as the instrument and no unit effects:
#' `diff(y) ~ lag(diff(y)) | lag(y, 2)`.
#'
#' @section The refit:
#' The criterion squares each unit's moments before it averages them, which biases its slopes
#' towards least squares. The refit keeps the types and estimates the curves again by
#' kernel-weighted two-stage least squares, with period effects at each type. In it, each row is
#' placed by its unit's other periods, so that the row's own error does not choose its type.
#'
#' The refit needs instruments that are strong among units of similar type. `summary()` shows the
#' conditional first-stage F statistic (Sanderson and Windmeijer 2016) at the units' types, and
#' there is a warning if it falls below 10. The statistic assumes independent errors of one
#' variance, so it overstates the strength of persistent instruments. The printed first stage is
#' that of the pooled model, clustered by unit, which does not.
#'
#' @section Checks:
#' [diagnose()] lists `"search"`; `"convergence"`; `"heterogeneity"`, that the units differ by more
#' than noise; `"empty_types"`, the share of the type space that has hardly any unit;
#' `"instruments"`, the least F statistic, pooled or at a unit's type; and `"unit_level"`, which
#' counts the regressors that unit and period effects would absorb. `"lead"` counts the leads of the
#' outcome that have no instrument.
#'
#' Without unit effects, `"unit_effects"` fits the model again with them. It fails if a mean slope
#' moves significantly (the value is that move in standard errors), or if differences in slopes
#' appear that the types had missed. With a lagged outcome, it fails if that slope exceeds the one
#' of two-way fixed effects by more than the latter's bias can be. It is not made with weak
#' instruments, or where past outcomes instrument other terms.
#'
#' With unit effects, `"nickell"` counts the past outcomes among the instruments and exogenous
#' regressors. `"persistence"` fails if the residuals are autocorrelated (the value) and a mean
#' slope is more than about a standard error from that of two-way fixed effects.
#'
#' The units' slopes differ even where the true ones do not, so call
#' [homogeneity_test()][homogeneity_test.tfe] before reporting their spread.
#'
#' @section Standard errors:
#' They come from [add_bootstrap()], which resamples units or whole clusters, holds the bandwidth
#' fixed, and starts each replicate from the estimated types. A replicate whose units do not
#' identify every slope is left out and counted. There is no sandwich, so `cluster` is given here
#' and not to `vcov()`.
#' See [type_effects()] for the bands of the curves.
#'
#' @section Limits:
#' * A type is estimated from one unit's periods. With few periods the curves are flatter than the
#'   truth, so the spread of the slopes is understated. The mean slopes keep a bias if the part of
#'   the type that is missed is correlated with the instruments.
#' * The types must differ in what they predict. If the curves turn back on themselves, as when
#'   every slope is U-shaped, the slopes can be right while the order of the types is not.
#' * The criterion counts the direction of the instruments twice, so it finds differences in slopes
#'   more readily than differences in level. If units differ only a little, and only in level, the
#'   types are mostly noise.
#' * A regressor that is fixed within units, such as schooling, or that rises alike in all, such as
#'   age, competes with the type's own effect. If the types differ only in level, its slope is not
#'   identified, and the bootstrap does not show that. `print()` and `summary()` name such terms.
#' * Errors that persist within a unit are taken for part of its type, which biases the slopes in
#'   a short panel: a model in differences suffers far less. The slope of a lagged outcome has a
#'   bias that shrinks with the number of periods.
#' * The panel needs at least 5 units and 3 periods, and may have at most 500 periods. Time and
#'   memory are linear in the units and in the periods, except that `method = "sgd"` is
#'   quadratic or worse in the periods.
#'
#' @param formula A formula, `y ~ x + w`, or with instruments after a bar, `y ~ x + w | z + w`. It
#'   may use `lag()`, `lead()` and `diff()`. The time effects absorb the intercept.
#' @param data A data frame with a row for each unit and period. The panel may be unbalanced.
#'   See [panel_input] for the kinds of column that it may hold.
#' @param index A character vector: the names of the unit and time columns. A `pdata.frame` brings
#'   its own.
#' @param ... Must be empty.
#' @param varying A one-sided formula of the terms whose slopes vary with the type: `~ .` for all,
#'   `NULL` for none. The time effects always vary.
#' @param bandwidth `"auto"`, or a number of at least 0.005: \eqn{h}, as a share of the type space.
#'   The automatic choice is \eqn{\sqrt{0.8 s^2 + 0.7 / N}}, kept from 0.02 to 0.15, where \eqn{s}
#'   is the median jackknife standard error of a location in a pilot fit. A very wide bandwidth
#'   gives pooled two-stage least squares with period effects.
#' @param method A string. `"descent"` solves for the curves and the locations in turn, and does not
#'   depend on the seed. `"sgd"` is the stochastic gradient method of the paper. It minimises the
#'   same criterion, more slowly and without jumps.
#' @param weighting A string. `"balanced"` centres the instruments by period, whitens them and
#'   divides them by the root of the unit's number of periods, so that all moments have the same
#'   variance. `"identity"` weights the moments as they are, as in the paper's simulations; the
#'   result then depends on the units and the origin of the instruments.
#' @param refit A flag: estimate the curves again to remove the criterion's bias?
#' @param unit_effects A flag: give each unit an intercept of its own?
#' @param subset An expression that picks rows, as in [lm()].
#' @param cluster A one-sided formula that names a column in which units are nested, or `NULL` for
#'   the units. The bootstrap draws whole clusters, and tests are clustered by them.
#' @param control A list from [search_control()]. By default there are 12 starts, and up to 32 until
#'   two agree. With at most 150 units, or if few agree, some go on with jumps that rearrange the
#'   units; `patience = 0` turns those off. With more than 2,000 units the starts use 2,000, and the
#'   best goes on with all.
#' @return A fit of class `tfe`, for [unit_types()], [unit_coef()], [type_effects()],
#'   [addiction_dynamics()], [plot()][plot.tfe], [predict()][predict.tfe] and the
#'   [standard methods][latentpanel-methods]. `summary()` shows the distribution of each slope
#'   beside the pooled and the two-way fixed-effects estimates, `augment()` adds `.type`, and
#'   [long_run()] uses the mean slopes. Among its elements are `bandwidth`; `converged`;
#'   `first_stage`, the F statistics; `intercepts`, any unit effects; and `trace`, the objective
#'   after each iteration.
#' @references
#' Nickell, S. (1981). Biases in dynamic models with fixed effects. *Econometrica* 49, 1417-1426.
#'
#' Rivero, J. A. (2024). *Contemporary Approaches to Classical Econometrics: Measure Transport
#' Applications in Multivariate Inequality Analysis and Fixed Effects*, chapter 4. PhD dissertation,
#' University of Washington.
#'
#' Sanderson, E. and Windmeijer, F. (2016). A weak instrument F-test in linear IV models with
#' multiple endogenous variables. *Journal of Econometrics* 190, 212-221.
#' @seealso [simulate_tfe()], and `vignette("types")`.
#' @examples
#' set.seed(1)
#' panel <- simulate_tfe(n_units = 200, n_periods = 12)
#' fit <- tfe(y ~ x1 + x2 | z1 + z2, panel, c("unit", "time"))
#' fit <- add_bootstrap(fit, replicates = 49)
#' summary(fit)
#' plot(fit)
#' cor(unit_types(fit), panel$type[panel$time == 1])
#' @export
tfe <- function(formula, data, index, ..., varying = ~., bandwidth = "auto",
                method = c("descent", "sgd"), weighting = c("balanced", "identity"), refit = TRUE,
                unit_effects = FALSE, subset, cluster = NULL, control = search_control()) {
  check_dots_empty()
  spec <- capture_call("tfe")
  settings <- list(
    method = check_choice(method), weighting = check_choice(weighting), refit = check_flag(refit),
    automatic = identical(bandwidth, "auto"), unit_effects = check_flag(unit_effects)
  )
  if (!settings$automatic) bandwidth <- check_bandwidth(bandwidth)
  check_one_sided(varying)
  check_control(control)
  panel <- build_panel(formula, data, index,
    subset = substitute(subset), cluster = cluster, instruments = TRUE, cross_section = FALSE
  )
  check_shared_periods(panel, environment())
  absorbed <- c(if (unit_effects) "unit", "time")
  if (unit_effects) panel <- drop_singletons(panel)
  check_types_panel(panel, absorbed)
  panel <- drop_collinear(panel, absorbed)
  settings$varying <- term_columns(panel, varying)
  check_types_memory(panel, bandwidth)

  design <- types_design(panel, settings$varying, unit_effects)
  check_identified(design, colnames(panel$x))
  pooled <- types_pooled(design)
  components <- types_components(design, pooled)
  problem <- types_problem(design, settings$weighting)
  if (settings$automatic) bandwidth <- types_bandwidth(problem, components)
  problem <- c(problem, list(bandwidth = bandwidth, kernel = types_kernel(bandwidth)))
  found <- types_search(problem, components, settings$method, control)
  estimate <- types_estimate(design, problem, found, settings$refit)

  endogenous <- is_endogenous(panel)
  findings <- list(
    pooled = stats::setNames((pooled / design$scale)[order(design$order)], colnames(panel$x)),
    first_stage = types_first_stage(design, estimate, endogenous),
    pooled_f = types_pooled_f(panel, endogenous, unit_effects),
    heterogeneous = components$detected
  )
  estimate <- types_orient(estimate, types_direction(estimate, settings))
  new_tfe(spec, panel, estimate, found, c(settings, findings, list(bandwidth = bandwidth)))
}

#' Make the result of `tfe()`
#'
#' @param spec A list from `capture_call()`.
#' @param panel A list from `build_panel()`.
#' @param estimate A list from `types_estimate()`.
#' @param found A list from `types_search()`.
#' @param fields A named list of further elements.
#' @return A `tfe` fit. `curves` holds `slopes` and `effects`, with a row for each grid point.
#'   `intercepts` holds any unit effects.
#' @noRd
new_tfe <- function(spec, panel, estimate, found, fields) {
  curves <- estimate[c("slopes", "effects")]
  colnames(curves$slopes) <- colnames(panel$x)
  colnames(curves$effects) <- panel$time_labels
  fitted <- types_predict(curves, estimate$types, panel)
  if (fields$unit_effects) {
    sums <- sum_by(panel$y - fitted, panel$unit, panel$n_units)
    fields$intercepts <- c(sums) / tabulate(panel$unit)
    fitted <- fitted + fields$intercepts[panel$unit]
  }
  residuals <- unname(panel$y) - fitted
  slopes <- types_mean(curves$slopes, estimate$types)
  fields <- c(fields, list(
    types = estimate$types, curves = curves, type_error = estimate$type_error,
    trace = found$trace, converged = found$status == "ok", search = found[c("starts", "hits")],
    stats = list(
      bandwidth = fields$bandwidth, r.squared = r_squared(panel, residuals),
      deviance = sum(residuals^2)
    )
  ))
  shared <- list("tfe", spec, panel, slopes, fitted, residuals, found$objective)
  do.call(new_fit, c(shared, fields), quote = TRUE)
}

#' @export
upgrade_format_1.tfe <- function(fit) {
  slopes <- fit$coefficients[!fit$panel$aliased]
  fit$stats$deviance <- sum(fit$residuals^2)
  fit$unit_effects <- FALSE
  # Format 1 could take an instrument that had another name for an endogenous regressor.
  listed <- rownames(fit$first_stage) %in% names(which(is_endogenous(fit$panel)))
  fit["first_stage"] <- list(if (any(listed)) fit$first_stage[listed, , drop = FALSE])
  set_coefficients(fit, slopes, coef_map(logical(length(slopes))))
}

#' @export
vcov_methods.tfe <- function(fit) {
  list()
}

#' The model's prediction for rows of known units and periods
#'
#' @param curves A list of the double matrices `slopes` and `effects`.
#' @param types A double vector with a location for each unit.
#' @param rows A list with `x`, `offset`, and the codes `unit` and `time`, which may be `NA`.
#' @return A double vector with an element for each row.
#' @noRd
types_predict <- function(curves, types, rows) {
  slopes <- read_curves(curves$slopes, types)[rows$unit, , drop = FALSE]
  effects <- read_curves(curves$effects, types[rows$unit], rows$time)
  unname(rowSums(rows$x * slopes) + effects + (rows$offset %||% 0))
}
