#' Bounds for dynamic random coefficient models
#'
#' In a short panel with a lagged outcome, the distribution of unit-specific coefficients is not
#' identified, and neither is its mean. `rc_bounds()` finds the range of values that the data and
#' the model allow for their means, second moments, variances, correlations and distribution
#' functions, and for the variance of the errors (Lee 2019). It assumes nothing about how the
#' coefficients are distributed, or about how they relate to the regressors and the first
#' observation. If every regressor is strictly exogenous the mean is identified, and its estimate is
#' [reported first][rc_bounds-methods].
#'
#' @section Model:
#' Unit \eqn{i} has coefficients \eqn{v_i} of its own on the regressors \eqn{r_{it}}{r[it]}, which
#' include the intercept:
#' \deqn{y_{it} = r_{it}' v_i + e_{it}.}{y[it] = r[it]' v[i] + e[it].}
#' The error has mean zero given the unit's coefficients, the strictly exogenous regressors of all
#' periods, and the predetermined regressors up to its own period. With a lagged outcome, this rules
#' out serial correlation, and so measurement error in the outcome.
#'
#' A regressor that involves a variable of the outcome is predetermined. So is any that is built on
#' a column of the data that is found to hold one of the first 24 lags of the outcome, or of a
#' variable in it. In a list of formulas, so are the lags of the other outcomes, but not their
#' present values. Name others in `predetermined`, and check the list that `print()` shows. A
#' regressor that uses the outcome's present value gives a warning. So does a lead of a
#' predetermined term, and a variable that is predetermined at one lag and exogenous at another.
#'
#' The instruments \eqn{s_{it}}{s[it]} of a period are a constant, the exogenous regressors of all
#' periods, and the predetermined ones up to that period, less any that repeats the others.
#' `conditions` says which products must have mean zero:
#'
#' | `conditions` | Fitted value times error | Instruments times error |
#' |---|---|---|
#' | `"pooled"` | summed over periods | the regressors, summed over periods |
#' | `"history"` | summed over periods | \eqn{s_{it}}{s[it]}, in each period |
#' | `"full"` | in each period | \eqn{s_{it}}{s[it]}, in each period |
#'
#' Unless they are relaxed, the bounds of each row lie within those of the row above. `degree = 4`
#' adds the cube of the fitted value times the error, which mostly tightens second moments.
#'
#' A bound is the least or greatest value over all distributions of the coefficients, given the
#' data, that meet the conditions. For a mean or the error variance under `"pooled"` or `"history"`
#' it has a closed form. Otherwise it solves a semidefinite program, and is reported only if the
#' duality gap and the residuals are below 1e-6 (the solver aims for 1e-8). The bounds on means,
#' second moments and distribution functions are the tightest that the conditions allow, except that
#' at degree 4 they may be wider with more than two coefficients, or for a distribution function.
#'
#' @section The default conditions:
#' Each condition also fits some of the sample's noise, so too many give bounds that miss the truth.
#' For each equation, `"auto"` takes `"history"` at the largest `max_lag` whose \eqn{K} instruments
#' have \eqn{2 K^2 \le N}{2 K^2 <= N} for \eqn{N} units, up to 200 instruments. If there is none, or
#' no regressor is predetermined, it takes `"pooled"`. Periods with few units lower the limit.
#'
#' It never relaxes the conditions. If the set is empty or nearly so, it gives the pooled bounds and
#' says so. Those always allow a variance of zero, so they cannot show that units differ.
#'
#' With few units and many periods, the bounds on a mean can be narrow beside their sampling error.
#' `"auto"` then moves each end out by two standard errors of the midpoint, but no further than four
#' from it, and `print()` says so. The result is still no confidence interval: a true value at the
#' very edge of the set, as when all units are identical, is missed more often than 5% of the time.
#'
#' @section When the conditions cannot all hold:
#' As with the overidentifying restrictions of GMM, a sample often admits no distribution that meets
#' every condition, even if the model is right. Under conditions that you name, `rc_bounds()` then
#' warns, finds the least amount by which every condition must be allowed to miss zero, multiplies
#' it by `relax`, and reports the product as `delta`, with the `status` `"relaxed"`. It is measured
#' on the standardised variables, and each equation has its own.
#'
#' **A relaxed set is not a confidence set.** It shows where the conditions come nearest to holding.
#' Its width is made by `relax`, and shrinks to a point or nearly so at 1. Use
#' [confint()][confint.rc_bounds], which works whether or not the sample's set is empty.
#'
#' @section Checks:
#' [diagnose()] lists these, and `print()` repeats those that fail.
#'
#' | Check | Fails if | Value |
#' |---|---|---|
#' | `"endogenous"` | a term uses the outcome's present value | how many do |
#' | `"conditions"` | conditions outnumber units, in all or in one period | conditions per unit |
#' | `"periods"` | no unit has more periods than coefficients | the most that one has to spare |
#' | `"relaxation"` | the conditions were relaxed | the largest `delta` |
#' | `"overfit"` | fitting noise takes over half the squared width of a mean's set | that share |
#' | `"precision"` | a mean's bounds span under four standard errors | four errors over the width |
#' | `"empty"`, `"convergence"`, `"unbounded"`, `"identified"` | a bound was not found | how many |
#'
#' `"overfit"` and `"precision"` are for conditions that you name, since `"auto"` deals with both.
#'
#' @section Limits:
#' * Variances and correlations come from the bounds on first and second moments by interval
#'   arithmetic, so they are not the tightest possible. Where a variance may be zero, a correlation
#'   usually spans -1 to 1.
#' * With few periods the upper bound on a second moment can be hundreds of times the truth. That is
#'   the method, not a fault: one unit whose regressors barely move can have vast coefficients.
#'   `degree = 4` and `trim` help, but `trim` changes the population to the units that are kept.
#' * A unit with collinear regressors, or fewer periods than coefficients, is dropped and counted.
#'   The bounds on a mean settle down only if units have two periods more than coefficients.
#' * In an unbalanced panel, whether a period is seen must be unrelated to the errors. An instrument
#'   from an unseen period counts as zero, after standardising.
#' * An equation may have 2,000 linear conditions, and a unit 250 moments: 6 coefficients at degree
#'   4, or 4 for a distribution function. The solver stops after 300 iterations, unless
#'   `options(latentpanel.sdp_iterations = )` allows more.
#'
#' @param formula A formula such as `y ~ lag(y) + x`. Every term, and the intercept, has a
#'   coefficient for each unit. `lag()`, `lead()` and `diff()` work by time within the unit. A list
#'   of formulas stacks equations, for correlations across them. They are fitted on the rows that
#'   are complete in all, and their coefficients are named `outcome:term`, or by the list's names.
#' @param data A data frame with a row for each unit and period. See [panel_input].
#' @param index A character vector: the names of the unit and the time column. A `pdata.frame`
#'   brings its own.
#' @param ... Must be empty.
#' @param target A character vector: one or more of `"mean"` (the default), `"second_moment"`,
#'   `"variance"`, `"correlation"`, `"cdf"` and `"error_variance"`. The last is the mean squared
#'   error over all units and periods, and ignores `terms`.
#' @param terms A character vector of coefficients, a one-sided formula of them, or `NULL` for all.
#'   An element may be a linear combination of one equation's coefficients, with a name if you like:
#'   `c(total = "lag(y) + lag(y, 2)")`, or in a formula `~ I(x - 2 * z)`. A correlation is bounded
#'   for each pair. For correlations, `terms` may also name numeric variables of `data` that are
#'   constant within each unit.
#' @param at A numeric vector: the points at which to bound the distribution function. `NULL` takes
#'   about ten round numbers that span most units' least-squares estimates.
#' @param predetermined A one-sided formula, or `NULL`: terms that may respond to past errors. Terms
#'   that are built on them, such as their lags and interactions, are covered too.
#' @param common A one-sided formula, or `NULL`: terms with one coefficient for all units, such as
#'   `~ factor(year)`. They need not be in `formula`. They are for the closed form only, and an
#'   empty set is then not relaxed.
#' @param conditions A string: `"auto"`, `"history"`, `"pooled"` or `"full"`. Giving `relax` or
#'   `max_lag` without it means `"history"`.
#' @param degree 2 or 4: the highest power of the coefficients in the conditions.
#' @param standardize A flag: first centre each variable, if there is an intercept, and divide it by
#'   its standard deviation? A lag uses its variable's constants, and results are in the data's own
#'   units. With `FALSE`, as in Lee (2019), relaxed and degree-4 bounds depend on the units and
#'   origins of the variables.
#' @param relax A number of at least 1, or `NA` to leave the bounds of an empty set `NA`.
#' @param trim A number below 1: the share of units to drop, those whose regressors' cross product
#'   has the smallest least eigenvalue.
#' @param max_lag A whole number or `Inf`: how many periods back the predetermined regressors serve
#'   as instruments. With 0, each serves in its own period only. For `"auto"` it is a ceiling.
#' @param subset An expression that picks rows, as in [lm()]. Lags are taken first.
#' @return An object of class `rc_bounds`, with [methods][rc_bounds-methods] for `print()`,
#'   `summary()`, `as.data.frame()`, `tidy()`, `glance()`, [confint()][confint.rc_bounds] and
#'   [plot()][plot.rc_bounds]. Its element `certificates` is a data frame with the status, gap,
#'   residuals and iterations of each solve, and `dropped` lists the units that were left out.
#' @references Lee, W. (2019). Identification and estimation of dynamic random coefficient models.
#'   Working paper.
#' @seealso [simulate_rc_bounds()], and `vignette("bounds", package = "latentpanel")`.
#' @examples
#' # How cigarette sales respond to the price, in the average state
#' states <- transform(cigarettes, s = log(sales), p = log(price / cpi))
#' index <- c("state", "year")
#' fit <- rc_bounds(s ~ lag(s) + p, states, index, target = c("mean", "error_variance"))
#' fit
#' set.seed(1)
#' confint(fit, replicates = 199)
#'
#' # The effect of this year's and last year's price together
#' rc_bounds(s ~ lag(s) + p + lag(p), states, index, terms = c(total = "p + lag(p)"))
#'
#' # The distribution of the response across states
#' plot(update(fit, target = "cdf", terms = "p"))
#'
#' # Without a lag, the mean is identified
#' coef(rc_bounds(diff(s) ~ diff(p), states, index))
#' @export
rc_bounds <- function(formula, data, index, ...,
                      target = c(
                        "mean", "second_moment", "variance", "correlation", "cdf", "error_variance"
                      ),
                      terms = NULL, at = NULL, predetermined = NULL, common = NULL,
                      conditions = c("auto", "history", "pooled", "full"), degree = 2,
                      standardize = TRUE, relax = 1.01, trim = 0, max_lag = Inf, subset) {
  check_dots_empty()
  if (missing(formula) || missing(data)) build_panel()
  spec <- capture_call("rc_bounds")
  given <- c(relax = !missing(relax), max_lag = !missing(max_lag))
  settings <- list(
    target = if (missing(target)) "mean" else unique(check_choice(target, several = TRUE)),
    conditions = check_conditions(conditions, given), degree = check_degree(degree),
    standardize = check_flag(standardize), relax = check_relax(relax),
    trim = check_number(trim, 0, 1, open = c(FALSE, TRUE)),
    max_lag = check_count(max_lag, min = 0, infinite = TRUE)
  )
  at <- check_number(at, several = TRUE, null = TRUE)
  terms <- check_terms(terms)
  check_one_sided(predetermined)
  check_one_sided(common)
  check_settings(settings, at, common)

  formulas <- bounds_formulas(formula, common, parent.frame())
  observed <- if ("correlation" %in% settings$target) observed_formulas(terms, formulas, data)
  further <- c(formulas[-1L], observed)
  panel <- build_panel(formulas[[1L]], data, index,
    subset = substitute(subset), designs = stats::setNames(further, seq_along(further)),
    cross_section = FALSE, ordered_time = !is.null(predetermined), env = parent.frame()
  )
  labels <- names(formulas) %||% character(length(formulas))
  parts <- equation_parts(panel, labels, predetermined, common)
  design <- bounds_design(parts, settings)
  design$observed <- observed_values(panel, names(observed), design)
  matched <- match_terms(terms, design, parts, names(design$observed))
  design$forms <- matched$forms
  if ("error_variance" %in% settings$target) {
    design$errors <- Map(error_form, design$equations, seq_along(parts))
    names(design$errors) <- vapply(parts, function(part) {
      if (nzchar(part$prefix)) sub(":$", "", part$prefix) else part$outcome_name
    }, "")
  }
  requests <- lapply(settings$target, target_requests, matched$terms, at, design, environment())
  requests <- do.call(c, requests)

  found <- if (settings$conditions == "auto") {
    automatic_bounds(requests, design)
  } else {
    c(estimate_bounds(requests, design, settings$relax), list(design = design))
  }
  fields <- c(spec, found, list(
    formula = given_formulas(panel, labels, common),
    formulas = vapply(parts, function(part) deparse1(part$formula), ""),
    usual = do.call(rbind, lapply(seq_along(parts), usual_estimates, design)),
    dropped = design$dropped, settings = settings, requests = requests, panel = panel
  ))
  fallback <- describe_fallback(fields)
  if (!is.null(fallback)) inform("{fallback}", class = "latentpanel_message_fallback")
  add_checks(new_result(fields, "rc_bounds"))
}

#' Check the arguments of `rc_bounds()` that no shared check fits
#'
#' @param degree,relax,terms What the user gave.
#' @param call The frame to blame.
#' @return The value to go on with: `terms` becomes a character vector or `NULL`.
#' @noRd
check_degree <- function(degree, call = parent.frame()) {
  if (!is_numbers(degree) || !degree %in% c(2, 4)) abort_argument(degree, "2 or 4", "degree", call)
  as.double(degree)
}

#' @rdname check_degree
#' @noRd
check_relax <- function(relax, call = parent.frame()) {
  if (is.atomic(relax) && length(relax) == 1L && is.na(relax)) {
    return(NA_real_)
  }
  check_number(relax, min = 1, call = call)
}

#' @rdname check_degree
#' @noRd
check_terms <- function(terms, call = parent.frame()) {
  if (inherits(terms, "formula")) {
    check_one_sided(terms, call = call)
    terms <- if (!identical(terms[[2L]], quote(.))) summands(terms[[2L]])
  }
  if (!is.null(terms) && (!is.character(terms) || length(terms) == 0L || anyNA(terms))) {
    abort_argument(terms, "names of coefficients, such as \"lag(y)\"", "terms", call)
  }
  terms
}

#' The parts of a sum, as they were written
#'
#' `terms()` would turn a coefficient of a stack, such as `two:x`, into `x:two`.
#'
#' @param expression An expression.
#' @return A character vector.
#' @noRd
summands <- function(expression) {
  if (!is_call_to(expression, "+")) {
    return(deparse1(expression))
  }
  unlist(lapply(as.list(expression)[-1L], summands))
}

#' Refuse arguments that do not go together
#'
#' @param settings A list of checked arguments.
#' @param at A double vector, or `NULL`.
#' @param common A formula, or `NULL`.
#' @inheritParams check_degree
#' @return `NULL`, invisibly.
#' @noRd
check_settings <- function(settings, at, common, call = parent.frame()) {
  if (!is.null(at) && !"cdf" %in% settings$target) {
    abort(c(
      "{.arg at} gives the points of a distribution function.",
      i = "Set {.code target = \"cdf\"}, or leave {.arg at} out."
    ), class = "latentpanel_error_argument", call = call)
  }
  closed <- all(settings$target %in% c("mean", "error_variance")) &&
    settings$conditions != "full" && settings$degree == 2
  if (!is.null(common) && !closed) {
    abort(c(
      "{.arg common} works only for means and the error variance, with {.code degree = 2} and
       not with the {.val full} conditions.",
      i = "For anything else, partial those terms out first: regress each variable on them, and use
           the residuals."
    ), class = "latentpanel_error_argument", call = call)
  }
}
