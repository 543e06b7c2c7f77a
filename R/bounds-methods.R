# Printing bounds, and bounds as data frames.

#' The heading of each target
#' @noRd
target_titles <- c(
  mean = "Mean", second_moment = "Second moment", variance = "Variance",
  correlation = "Correlation", cdf = "Distribution function"
)

#' Methods for bounds
#'
#' `print()` shows the bounds, and says in words if the conditions were relaxed or a bound could not
#' be found. `summary()` adds the pooled, within and mean-group estimates, which in a short dynamic
#' panel are all biased for the mean coefficient, and the solver's certificate.
#'
#' @param x,object A result of [rc_bounds()].
#' @param row.names,optional As in [as.data.frame()].
#' @param conf.int A flag: add `conf.low` and `conf.high`, from [confint()][confint.rc_bounds]?
#' @param conf.level A number between 0.5 and 1, the confidence level.
#' @param method,replicates As in [confint()][confint.rc_bounds], for `conf.int = TRUE`.
#' @param ... Not used: they give a warning.
#' @return `as.data.frame()` gives a row for each bound: `target`; `term`, which for a correlation
#'   is a pair; `at`, the point of a distribution function; `lower`; `upper`; and `delta`, the
#'   relaxation used, which is 0 if none was needed.
#'
#'   `tidy()` adds `status`: `"solved"`, `"relaxed"`, `"empty"`, `"unbounded"`, `"not converged"`,
#'   or `"not identified"` for a term that was dropped. A bound that was not found is `NA`.
#'
#'   `glance()` gives one row: `nobs`, `units`, `periods`, `conditions` (their number) and the
#'   largest `delta`. It and `nobs()` count only the units that were used.
#'
#'   `formula()` gives the formula, with the `common` terms, or a list of them for a stack.
#'   `coef()`, `vcov()` and `predict()` are errors, because bounds have no point estimate.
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
  bounds <- check_fit(x)$bounds
  as.data.frame(bounds[names(bounds) != "status"], row.names = row.names)
}

#' @rdname rc_bounds-methods
#' @export
tidy.rc_bounds <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                           ..., method = "auto", replicates = 499) {
  warn_dots_unused(allow = table_arguments)
  table <- check_fit(x)$bounds
  interval <- tidy_interval(list(conf.int = conf.int, conf.level = conf.level))
  if (interval$conf_int) {
    limits <- confint(x, level = interval$conf_level, method = method, replicates = replicates)
    table[c("conf.low", "conf.high")] <- limits[c("lower", "upper")]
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
  abort(c(
    "Bounds have no point estimate.",
    i = "Use {.fn as.data.frame} for the bounds, and {.fn confint} for their intervals."
  ), class = "latentpanel_error_argument")
}

#' @export
vcov.rc_bounds <- coef.rc_bounds

#' @export
predict.rc_bounds <- coef.rc_bounds

#' @export
describe_result.rc_bounds <- function(x, full) {
  settings <- x$settings
  common <- Filter(function(form) length(form) > 0L && all(form$weights == 0), x$design$forms)
  tables <- lapply(settings$target, function(target) {
    rows <- x$bounds[x$bounds$target == target, ]
    odd <- !all(rows$status %in% c("solved", "relaxed"))
    rows[c("term", if (target == "cdf") "at", "lower", "upper", if (odd) "status")]
  })
  names(tables) <- target_titles[settings$target]
  new_report(
    "Bounds for random coefficients",
    facts = list(
      Formula = paste(x$formulas, collapse = "; "), Sample = describe_sample(x$panel),
      Units = describe_bounds_units(x),
      Predetermined = if (length(x$design$predetermined) > 0L) toString(x$design$predetermined),
      Common = if (length(common) > 0L) toString(names(common), width = 200L),
      Conditions = paste0(
        format_count(sum(x$design$n_conditions)), " (\"", settings$conditions, "\", degree ",
        settings$degree, if (is.finite(settings$max_lag)) paste(", max_lag", settings$max_lag),
        if (settings$standardize) ", standardised", ")"
      ),
      Solver = if (full) describe_certificates(x$certificates)
    ),
    tables = lapply(
      c(tables, if (full) list(`Usual estimates of the mean` = x$usual)), without_noise
    ),
    notes = c(
      if (any(c("variance", "correlation") %in% settings$target)) {
        "Variances and correlations combine the bounds on several moments, so they are not sharp."
      },
      if (all(x$bounds$status == "solved")) {
        "These are estimated bounds. Use confint() for intervals that allow for sampling error."
      }
    )
  )
}

#' A table without the rounding error that would put its columns in scientific notation
#'
#' @param table A data frame with `lower` and `upper`, or a double matrix.
#' @return `table`.
#' @noRd
without_noise <- function(table) {
  columns <- if (is.matrix(table)) colnames(table) else c("lower", "upper")
  values <- as.matrix(table[, columns, drop = FALSE])
  size <- apply(abs(values), 1L, function(row) max(0, row[is.finite(row)]))
  values[which(abs(values) < 1e-6 * size)] <- 0
  table[, columns] <- if ("at" %in% names(table)) round(values, 4L) else values
  table
}

#' Words for the units that were left out
#'
#' @param x A result of `rc_bounds()`.
#' @return A string, or `NULL`.
#' @noRd
describe_bounds_units <- function(x) {
  counts <- lengths(x$dropped)[c("collinear", "trimmed")]
  causes <- c("dropped for collinear regressors or too few periods", "trimmed")
  if (any(counts > 0L)) {
    left_out <- paste(format_count(counts), causes)[counts > 0L]
    paste0(
      toString(c(paste(format_count(length(x$design$units)), "used"), left_out)), ", which leaves ",
      count_of(stats::nobs(x), "observation")
    )
  }
}

#' Words for the solves behind a result
#'
#' @param certificates A data frame of results of `solve_record()`, or `NULL`.
#' @return A string.
#' @noRd
describe_certificates <- function(certificates) {
  if (is.null(certificates)) {
    return("not needed: the closed form")
  }
  solved <- certificates[certificates$status == "ok", ]
  failed <- sum(!certificates$status %in% c("ok", "infeasible", "unbounded"))
  paste0(
    count_of(nrow(solved), "program"), " solved",
    if (nrow(solved) > 0L) {
      paste0(
        ", with a duality gap of at most ", format_number(max(solved$gap), 1L), " and residuals ",
        "of at most ", format_number(max(solved$primal_residual, solved$dual_residual), 1L)
      )
    },
    if (failed > 0L) paste0("; ", failed, " did not converge")
  )
}
