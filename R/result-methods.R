# The standard methods of a regression.

#' Standard methods for fits
#'
#' These work alike on fits from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] and
#' [tfe()]. A fit keeps the columns that it used, so they work after [saveRDS()], and when the
#' data have changed or gone.
#'
#' Tests and intervals use the t distribution with one degree of freedom less than there are
#' clusters, which `df.residual()` returns, unless the estimator's help page says otherwise.
#'
#' @param object,x A fit.
#' @param vcov The variance to use: `NULL` for the fit's default, a type of
#'   [vcov()][vcov.latentpanel_fit] such as `"bootstrap"`, a one-sided formula of clusters, a
#'   matrix, or a function that makes the matrix from the fit.
#' @inheritParams vcov.latentpanel_fit
#' @param type A string. `"response"` and `"working"` residuals are the outcome less the fitted
#'   values. `"pearson"` and `"deviance"` multiply those by the roots of the weights.
#' @param parm A character or numeric vector that picks coefficients. The default is all.
#' @param level A number between 0 and 1, the confidence level.
#' @param method A string: `"wald"` for the estimate plus or minus a multiple of its standard error,
#'   or `"percentile"` for the quantiles of the draws from [add_bootstrap()].
#' @param members A flag: list the units in each group? A whole number lists at most that many of
#'   each. `tidy(fit, "membership")` has them as a data frame.
#' @param complete A flag: keep the `NA` of each term that was dropped as collinear?
#' @param ... For `print()`, `digits` and arguments of [stats::printCoefmat()]. `summary()` and
#'   `confint()` take none, and the other methods warn of any.
#' @return
#' * `summary()`: a report to print. Its element `coefficients` is the table of estimates,
#'   standard errors, test statistics and p-values. If the fit holds bootstrap draws, their errors
#'   are printed beside the others.
#' * `coef()`: a named vector. A slope that belongs to a group is named like `x:g2`.
#' * `confint()`: a matrix with a row for each coefficient.
#' * `fitted()`, `residuals()`, `weights()`: a value for each row that was used, in the order of the
#'   data and named by their row names. [augment()][tidy.latentpanel_fit] keeps the other rows too.
#' * `nobs()`: the number of rows used.
#' @seealso [update.latentpanel_result()], [tidy.latentpanel_fit()], [group_membership()]
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' summary(fit, members = 5)
#' confint(fit, level = 0.9, vcov = "fixed_t")
#' head(residuals(fit))
#' @name latentpanel-methods
NULL

#' @rdname latentpanel-methods
#' @export
print.latentpanel_fit <- function(x, ...) {
  fit <- check_fit(x)
  print(report_fit(fit, resolve_vcov(fit, required = FALSE), full = FALSE), ...)
  invisible(x)
}

#' @rdname latentpanel-methods
#' @export
summary.latentpanel_fit <- function(object, vcov = NULL, ..., cluster = NULL, data = NULL,
                                    members = FALSE) {
  check_dots_empty()
  object <- check_fit(object)
  variance <- resolve_vcov(object, vcov, cluster, data, required = FALSE)
  report <- report_fit(object, variance, full = TRUE)
  report$tables$Members <- report_members(object, members)
  class(report) <- c(paste0("summary.", class(object)[1L]), class(report))
  report
}

#' @rdname latentpanel-methods
#' @export
coef.latentpanel_fit <- function(object, complete = TRUE, ...) {
  warn_dots_unused()
  coefficients <- check_fit(object)$coefficients
  coefficients[check_flag(complete) | !is.na(coefficients)]
}

#' @rdname latentpanel-methods
#' @export
confint.latentpanel_fit <- function(object, parm, level = 0.95, vcov = NULL,
                                    method = c("wald", "percentile"), ..., cluster = NULL,
                                    data = NULL) {
  check_dots_empty()
  object <- check_fit(object)
  level <- check_number(level, 0, 1, open = TRUE)
  tails <- c(1 - level, 1 + level) / 2
  terms <- names(object$coefficients)
  limits <- if (check_choice(method) == "percentile") {
    if (!is.null(cluster) || !identical(vcov %||% "bootstrap", "bootstrap")) {
      abort(
        "Percentile intervals come from the draws, and take no {.arg vcov} or {.arg cluster}.",
        class = "latentpanel_error_argument"
      )
    }
    draws <- stored_draws(object)
    t(vapply(
      seq_along(terms), function(j) stats::quantile(draws[, j], tails, na.rm = TRUE), numeric(2L)
    ))
  } else {
    variance <- resolve_vcov(object, vcov, cluster, data)
    margin <- stats::qt(tails[2L], variance$df) * standard_errors(variance$matrix)
    object$coefficients + outer(margin, c(-1, 1))
  }
  dimnames(limits) <- list(terms, paste(format(100 * tails, trim = TRUE, digits = 3L), "%"))
  if (missing(parm)) limits else limits[pick_terms(parm, terms), , drop = FALSE]
}

#' Warn of arguments in the calling method's dots, which it does not use
#'
#' For methods that other packages call too, where an error would be too strict.
#' @inheritParams check_dots_empty
#' @noRd
warn_dots_unused <- function(allow = NULL, call = parent.frame()) {
  if (eval(quote(...length()), call) > 0L) {
    tryCatch(check_dots_empty(allow, call), latentpanel_error_argument = function(error) {
      warn("{conditionMessage(error)}", class = "latentpanel_warning_argument", call = call)
    })
  }
}

#' Find coefficients by name or position
#' @param picked A character or numeric vector.
#' @param terms A character vector, the names to pick from.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @return An integer vector of positions.
#' @noRd
pick_terms <- function(picked, terms, arg = deparse1(substitute(picked)), call = parent.frame()) {
  at <- if (is.character(picked)) match(picked, terms) else seq_along(terms)[picked]
  if (anyNA(at)) {
    unknown <- if (is.character(picked)) picked[is.na(at)][1L] else max(picked)
    abort(c(
      "{.arg {arg}} asks for {.val {unknown}}, which is not among {.val {terms}}.",
      if (is.character(unknown)) suggest_name(unknown, terms)
    ), class = "latentpanel_error_argument", call = call)
  }
  at
}

#' @rdname latentpanel-methods
#' @importFrom stats nobs
#' @export
nobs.latentpanel_fit <- function(object, ...) {
  check_fit(object)$panel$n_rows
}

#' @rdname latentpanel-methods
#' @importFrom stats df.residual
#' @export
df.residual.latentpanel_fit <- function(object, ...) {
  need_regression(object, "df.residual")$df
}

#' @rdname latentpanel-methods
#' @importFrom stats fitted
#' @export
fitted.latentpanel_fit <- function(object, ...) {
  object <- need_regression(object, "fitted")
  warn_dots_unused()
  by_row(object$panel, object$fitted)
}

#' @rdname latentpanel-methods
#' @importFrom stats residuals
#' @export
residuals.latentpanel_fit <- function(object, ...,
                                      type = c("response", "working", "pearson", "deviance")) {
  object <- need_regression(object, "residuals")
  warn_dots_unused()
  weights <- if (check_choice(type) %in% c("pearson", "deviance")) object$panel$weights
  by_row(object$panel, if (is.null(weights)) object$residuals else sqrt(weights) * object$residuals)
}

#' @rdname latentpanel-methods
#' @importFrom stats coef confint formula update vcov weights
#' @export
weights.latentpanel_fit <- function(object, ...) {
  warn_dots_unused()
  panel <- check_fit(object)$panel
  if (!is.null(panel$weights)) by_row(panel, panel$weights)
}
