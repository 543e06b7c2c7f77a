# Regressions as data frames.

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' Fits as data frames
#'
#' `tidy()` gives the estimates, `glance()` one row about the whole fit, and `augment()` the data
#' with what the fit says about each row. The names of the columns are those of the broom package,
#' so tools that build on it, such as modelsummary, can read a fit.
#'
#' @param x A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] or [tfe()].
#' @param what A string: `"coefficients"`, or another part that the fit has, such as `"effects"`
#'   for the group effects, `"groups"` for a row about each group, or `"membership"` for a row about
#'   each unit.
#' @param conf.int A flag: add `conf.low` and `conf.high`?
#' @param conf.level A number between 0 and 1, the confidence level.
#' @inheritParams latentpanel-methods
#' @param exponentiate A flag: give the exponentials of the estimates and of their intervals, as for
#'   odds ratios? Standard errors and tests stay on the scale of the coefficients.
#' @param data A data frame with the same rows as the data that were fitted, or `NULL` for the
#'   columns that the fit kept.
#' @param newdata A data frame to predict for instead, or `NULL`.
#' @param ... `augment()` passes them to `predict()` with `newdata`. Otherwise they give a warning.
#' @return A data frame.
#'
#' * `tidy()`: `term` (or the group and period), `estimate`, `std.error`, `statistic`, `p.value`.
#' * `tidy(x, "membership")`: `unit` and `group`; the `probability` of that group in a mixture, or
#'   its `weight` in [fcm_reg()]; and after [add_bootstrap()] `stability`, the share of replicates
#'   that keep the unit there.
#' * `glance()`: `nobs`, `units`, `periods`, `objective`, and where they mean something `groups`,
#'   `r.squared`, `BIC` and others.
#' * `augment()`: a row for each row of the data, in their order, with `.fitted`, `.resid` and,
#'   for a fit with groups, `.group`. These are `NA` in rows that the fit did not use.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' tidy(fit, conf.int = TRUE)
#' head(tidy(fit, "effects"))
#' head(tidy(fit, "membership"))
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.latentpanel_fit <- function(x, what = "coefficients",
                                 conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                                 vcov = NULL, ..., cluster = NULL, data = NULL,
                                 exponentiate = FALSE) {
  warn_dots_unused(allow = table_arguments)
  x <- check_fit(x)
  parts <- c(list(coefficients = tidy_coefficients), tidy_parts(x))
  request <- list(
    vcov = vcov, cluster = cluster, data = data, call = environment(), env = parent.frame()
  )
  table <- parts[[check_choice(what, names(parts))]](x, request)
  if (is.null(table[["std.error"]])) {
    return(table)
  }
  interval <- tidy_interval(list(conf.int = conf.int, conf.level = conf.level))
  df <- attr(table, "df") %||% x$df
  table <- tidy_estimates(structure(table, df = NULL), df, interval$conf_int, interval$conf_level)
  if (check_flag(exponentiate)) {
    scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[scaled] <- exp(table[scaled])
  }
  table
}

#' What the packages that make tables pass to every `tidy()` and `glance()` method
#' @noRd
table_arguments <- c(
  "conf.int", "conf.level", "conf_level", "coef_rename", "gof_map", "metrics", "shape", "verbose"
)

#' The parts of a fit that `tidy()` can give, beside the coefficients
#' @param fit A `latentpanel_fit`.
#' @return A named list of functions of the fit and of `request`, a list of further arguments for
#'   `choose_vcov()`. Each returns a data frame, to which tests are added if it has `estimate` and
#'   `std.error`, with the degrees of freedom in its attribute `df` or else the fit's.
#' @noRd
tidy_parts <- function(fit) {
  UseMethod("tidy_parts")
}

#' @export
tidy_parts.default <- function(fit) {
  c(
    if (!is.null(fit[["effects"]])) list(effects = tidy_effects),
    if (!is.null(fit[["group"]])) {
      list(groups = function(fit, request) group_table(fit), membership = tidy_membership)
    }
  )
}

#' The coefficients and their standard errors
#' @param fit A `latentpanel_fit`.
#' @param request A list, as in `tidy_parts()`.
#' @return A data frame.
#' @noRd
tidy_coefficients <- function(fit, request) {
  variance <- do.call(resolve_vcov, c(list(fit, required = FALSE), request))
  table <- data.frame(
    term = names(fit$coefficients), estimate = unname(fit$coefficients),
    std.error = as.double(standard_errors(variance$matrix))
  )
  structure(table, df = variance$df)
}

#' Read and check broom's arguments for intervals
#' @param dots A list that may hold `conf.int` and `conf.level`.
#' @param call The frame or call to blame.
#' @return A list of the flag `conf_int` and the number `conf_level`.
#' @noRd
tidy_interval <- function(dots, call = parent.frame()) {
  level <- dots[["conf.level"]] %||% 0.95
  list(
    conf_int = check_flag(dots[["conf.int"]] %||% FALSE, "conf.int", call),
    conf_level = check_number(level, 0, 1, open = TRUE, arg = "conf.level", call = call)
  )
}

#' Add tests and intervals to estimates
#' @param table A data frame with `estimate` and `std.error`.
#' @param df A number, the degrees of freedom, or `Inf`.
#' @param conf_int A flag: add the intervals?
#' @param conf_level A number between 0 and 1.
#' @return `table` with `statistic`, `p.value`, and perhaps `conf.low` and `conf.high`.
#' @noRd
tidy_estimates <- function(table, df = Inf, conf_int = FALSE, conf_level = 0.95) {
  tests <- coef_table(table$estimate, table$std.error, df)
  table[c("statistic", "p.value")] <- list(unname(tests[, 3L]), unname(tests[, 4L]))
  if (conf_int) {
    margin <- stats::qt((1 + conf_level) / 2, df) * table$std.error
    table[c("conf.low", "conf.high")] <- list(table$estimate - margin, table$estimate + margin)
  }
  rownames(table) <- NULL
  table
}

#' @rdname tidy.latentpanel_fit
#' @export
glance.latentpanel_fit <- function(x, ...) {
  warn_dots_unused(allow = c(table_arguments, "vcov", "cluster", "exponentiate"))
  x <- check_fit(x)
  shared <- list(
    nobs = x$panel$n_rows, units = x$panel$n_units, periods = x$panel$n_periods,
    objective = x$objective
  )
  criteria <- if (!is.null(x$stats[["logLik"]])) list(AIC = stats::AIC(x), BIC = stats::BIC(x))
  shared <- utils::modifyList(shared, Filter(Negate(is.null), x$stats))
  list2DF(utils::modifyList(shared, as.list(criteria)))
}

#' @rdname tidy.latentpanel_fit
#' @export
augment.latentpanel_fit <- function(x, data = NULL, newdata = NULL, ...) {
  x <- check_fit(x)
  if (!is.null(newdata)) {
    # On the scale of the fitted values, which a model with a link does not predict by default.
    fitted <- if (!is.null(x[["family"]]) && !"type" %in% ...names()) {
      stats::predict(x, newdata = newdata, type = "response", ...)
    } else {
      stats::predict(x, newdata = newdata, ...)
    }
    return(add_columns(newdata, list(.fitted = fitted)))
  }
  warn_dots_unused()
  columns <- c(list(.fitted = x$fitted, .resid = x$residuals), augment_columns(x))
  augment_rows(x$panel, columns, data)
}

#' Put columns on the panel's rows beside the user's data
#' @param panel A list from `build_panel()`.
#' @param columns A named list of vectors and matrices on the panel's rows.
#' @param data A data frame with the user's rows, or `NULL` for the kept columns.
#' @param call The frame or call to blame.
#' @return A data frame, with `NA` in the rows that were dropped.
#' @noRd
augment_rows <- function(panel, columns, data = NULL, call = parent.frame()) {
  kept <- panel_data(panel)
  if (!is.null(data)) {
    check_class(data, "data.frame", "a data frame", call = call)
    check_same_rows(data, kept, call)
  }
  at <- match(seq_len(panel$n_data), panel$row)
  add_columns(data %||% kept, lapply(columns, function(column) {
    if (is.matrix(column)) column[at, , drop = FALSE] else column[at]
  }))
}

#' Refuse data whose rows are not those that were fitted
#' @param data,kept Data frames: the user's, and the columns that the fit kept.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_same_rows <- function(data, kept, call) {
  problem <- if (nrow(data) != nrow(kept)) {
    "It has {format_count(nrow(data))} rows, and they had {format_count(nrow(kept))}."
  } else {
    changed <- Find(
      function(name) columns_differ(data[[name]], kept[[name]]), intersect(names(kept), names(data))
    )
    if (!is.null(changed)) "Column {.field {changed}} has other values, or another order."
  }
  if (!is.null(problem)) {
    abort(c(
      "{.arg data} does not have the rows of the data that were fitted.",
      x = problem, i = "For other rows, use {.arg newdata}."
    ), class = "latentpanel_error_argument", call = call)
  }
}

#' Whether two columns surely hold different values, whatever their classes
#' @param a,b Vectors of the same length.
#' @return A flag.
#' @noRd
columns_differ <- function(a, b) {
  plain <- function(x) if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  comparable <- mode(plain(a)) == mode(plain(b)) && length(a) == length(b) && is.atomic(a) &&
    inherits(a, "integer64") == inherits(b, "integer64")
  comparable && any(plain(a) != plain(b), na.rm = TRUE)
}

#' Add columns to a data frame
#' @param data A data frame.
#' @param columns A named list. A matrix `.a` with columns `x` and `y` gives `.a_x` and `.a_y`.
#' @return A data frame: a tibble if `data` is one, and otherwise a plain one.
#' @noRd
add_columns <- function(data, columns) {
  if (!inherits(data, "tbl_df")) {
    data <- as.data.frame(data)
  }
  for (name in names(columns)) {
    column <- columns[[name]]
    if (NCOL(column) == 1L) {
      data[[name]] <- unname(drop(column))
    } else {
      parts <- paste(name, colnames(column) %||% seq_len(ncol(column)), sep = "_")
      data[parts] <- lapply(seq_along(parts), function(j) unname(column[, j]))
    }
  }
  data
}

#' The columns that `augment()` adds beside `.fitted` and `.resid`
#' @param fit A `latentpanel_fit`.
#' @return A named list of vectors and matrices on the panel's rows.
#' @noRd
augment_columns <- function(fit) {
  UseMethod("augment_columns")
}

#' @export
augment_columns.default <- function(fit) {
  if (is.null(fit[["group"]])) {
    return(list())
  }
  labels <- group_labels(fit)
  list(.group = factor(fit[["group"]], seq_along(labels), labels)[fit$panel$unit])
}
