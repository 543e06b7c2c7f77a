# Bounds as data frames, and their other methods.

#' Methods for bounds
#'
#' `print()` shows the bounds, and says in words if the conditions were relaxed or a bound could not
#' be found. `summary()` adds the pooled, within and mean-group estimates, which in a short dynamic
#' panel are all biased for the mean coefficient, and the solver's accuracy.
#'
#' If all of an equation's regressors are strictly exogenous, its mean coefficients are identified.
#' Their mean-group estimates, the means of the units' own least-squares estimates, are then printed
#' first. Their standard errors treat the units as independent.
#'
#' @param x,object A result of [rc_bounds()].
#' @param row.names,optional As in [as.data.frame()].
#' @param conf.int A flag: add `conf.low` and `conf.high`, from [confint()][confint.rc_bounds]?
#' @param conf.level A number between 0.5 and 1, the confidence level.
#' @param method,replicates As in [confint()][confint.rc_bounds], for `conf.int = TRUE`.
#' @param ... Not used: they give a warning.
#' @return `as.data.frame()` gives a row for each bound: `target`; `term`, which for a correlation
#'   is a pair and for an error variance the outcome; `at`, the point of a distribution function;
#'   `lower`; `upper`; `delta`, the relaxation used, which is 0 if none was needed; and `status`:
#'   `"solved"`, `"relaxed"`, `"empty"`, `"unbounded"`, `"not converged"`, or `"not identified"` for
#'   a term that was dropped. A bound that was not found is `NA`.
#'
#'   `tidy()` adds `estimate` and `std.error`, which are `NA` unless a mean is identified.
#'
#'   `glance()` gives one row: `nobs`, `units`, `periods`, `conditions` (their number) and the
#'   largest `delta`. It and `nobs()` count only the units that were used.
#'
#'   `formula()` gives the formula, with the `common` terms, or a list of them for a stack.
#'   `coef()` and `vcov()` give the estimates of the means that are identified, and their variance.
#'   If there are none they are errors, as `predict()` always is.
#' @examples
#' set.seed(1)
#' panel <- simulate_rc_bounds(1000, 6)
#' fit <- rc_bounds(y ~ lag(y), panel, c("unit", "time"), target = c("mean", "variance"))
#' summary(fit)
#' tidy(fit)
#' glance(fit)
#' @name rc_bounds-methods
NULL

#' @rdname rc_bounds-methods
#' @export
as.data.frame.rc_bounds <- function(x, row.names = NULL, # nolint: object_name_linter.
                                    optional = FALSE, ...) {
  warn_dots_unused(allow = c("stringsAsFactors", "check.names", "fix.empty.names"))
  as.data.frame(check_fit(x)$bounds, row.names = row.names)
}

#' @rdname rc_bounds-methods
#' @export
tidy.rc_bounds <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                           ..., method = "auto", replicates = 499) {
  warn_dots_unused(allow = table_arguments)
  x <- check_fit(x)
  table <- x$bounds
  interval <- tidy_interval(list(conf.int = conf.int, conf.level = conf.level))
  if (interval$conf_int) {
    limits <- confint(x, level = interval$conf_level, method = method, replicates = replicates)
    table[c("conf.low", "conf.high")] <- limits[c("lower", "upper")]
  }
  table[c("estimate", "std.error")] <- NA_real_
  means <- identified_means(x)
  if (!is.null(means)) {
    table$estimate[means$rows] <- means$estimate
    table$std.error[means$rows] <- errors_of_means(means$influence)
  }
  table
}

#' @rdname rc_bounds-methods
#' @export
glance.rc_bounds <- function(x, ...) {
  warn_dots_unused(allow = table_arguments)
  x <- check_fit(x)
  seen <- x$design$equations[[1L]]$seen
  data.frame(
    nobs = stats::nobs(x), units = nrow(seen), periods = ncol(seen),
    conditions = sum(x$design$n_conditions), delta = max(0, x$relaxation$delta)
  )
}

#' @rdname rc_bounds-methods
#' @importFrom stats nobs
#' @export
nobs.rc_bounds <- function(object, ...) {
  warn_dots_unused(allow = "use.fallback")
  as.integer(sum(check_fit(object)$design$equations[[1L]]$seen))
}

#' @rdname rc_bounds-methods
#' @export
formula.rc_bounds <- function(x, ...) {
  x <- check_fit(x)
  formulas <- lapply(equation_panels(x$panel, length(x$formulas)), `[[`, "formula")
  if (length(formulas) == 1L) formulas[[1L]] else formulas
}

#' @rdname rc_bounds-methods
#' @export
coef.rc_bounds <- function(object, ...) {
  means <- identified_means(check_fit(object)) %||% abort_no_estimate()
  warn_dots_unused(allow = "complete")
  means$estimate
}

#' @rdname rc_bounds-methods
#' @export
vcov.rc_bounds <- function(object, ...) {
  influence <- (identified_means(check_fit(object)) %||% abort_no_estimate())$influence
  warn_dots_unused(allow = "complete")
  crossprod(influence) / nrow(influence) / (nrow(influence) - 1)
}

#' @export
predict.rc_bounds <- function(object, ...) {
  abort_no_estimate()
}

#' Say that bounds are no point estimate, blaming the frame `call`
#' @noRd
abort_no_estimate <- function(call = parent.frame()) {
  abort(c(
    "Bounds have no point estimate.",
    i = "Use {.fn as.data.frame} for the bounds, and {.fn confint} for their intervals."
  ), class = "latentpanel_error_argument", call = call)
}
