# Accessors, predictions and the printed report of type fixed effects.

#' @export
unit_types.tfe <- function(fit, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  by_unit(fit$panel, fit$types)
}

#' @export
unit_coef.tfe <- function(fit, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  slopes <- read_curves(fit$curves$slopes, fit$types)[, fit$map$slope, drop = FALSE]
  colnames(slopes) <- names(fit$coefficients)
  by_unit(fit$panel, slopes)
}

#' Time effects and slopes at chosen types
#'
#' `type_effects()` gives the paths of the time effects in a fit from [tfe()]. `tidy()` gives the
#' effects or the slopes with their standard errors and bands, once [add_bootstrap()] has added
#' draws.
#'
#' @details
#' Only the order of the types is identified, so a curve at `at` estimates the true curve at the
#' same `rank`: the share of units of lower type, with ties averaged. Bootstrap replicates are
#' compared at that rank.
#'
#' The kernel and the error in the units' locations flatten the curves, and the bootstrap does not
#' see that bias. It is estimated by smoothing the fitted curve as much again, and the band is
#' stretched by it on one side, so the band is not symmetric. Bands hold point by point. They cover
#' less often than they should near the ends of the type space, and where a curve bends sharply.
#'
#' @param fit,x A fit from [tfe()].
#' @param at A numeric vector of types from 0 to 1. The default is the first decile, the median and
#'   the last decile of the units' types.
#' @param what A string: `"coefficients"` for the mean slopes, `"slopes"` or `"effects"`.
#' @inheritParams tidy.latentpanel_fit
#' @param vcov The variance of the mean slopes, as in [summary()][latentpanel-methods]. Curves
#'   always use the bootstrap draws.
#' @param ... Further arguments of [tidy()][tidy.latentpanel_fit] for the mean slopes. With curves
#'   they give a warning.
#' @return `type_effects()` gives a types by periods matrix. For the slopes and effects, `tidy()`
#'   gives a data frame with `term` or `time`, `type`, `rank`, `estimate` and `std.error`, and
#'   with `conf.int = TRUE` the band in `conf.low` and `conf.high`.
#' @examples
#' set.seed(1)
#' fit <- tfe(y ~ x1 + x2 | z1 + z2, simulate_tfe(200, 8), c("unit", "time"))
#' type_effects(fit, at = c(0.25, 0.75))
#' fit <- add_bootstrap(fit, replicates = 49)
#' tidy(fit, "slopes", at = median(unit_types(fit)), conf.int = TRUE)
#' @export
type_effects <- function(fit, at = NULL) {
  check_class(fit, "tfe", "a fit from `tfe()`")
  fit <- check_fit(fit)
  at <- check_types_at(fit, at)
  effects <- read_curves(fit$curves$effects, at)
  rownames(effects) <- format_number(at, 3L)
  effects
}

#' Check the types at which curves are read
#' @param fit A `tfe` fit.
#' @param at The value to check, or `NULL` for the default.
#' @param call The frame or call to blame.
#' @return A double vector.
#' @noRd
check_types_at <- function(fit, at, call = parent.frame()) {
  check_number(at, 0, 1, several = TRUE, null = TRUE, call = call) %||%
    stats::quantile(fit$types, c(0.1, 0.5, 0.9), names = FALSE)
}

#' @rdname type_effects
#' @export
tidy.tfe <- function(x, what = c("coefficients", "slopes", "effects"),
                     conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                     vcov = NULL, at = NULL, ...) {
  x <- check_fit(x)
  what <- check_choice(what)
  interval <- tidy_interval(list(conf.int = conf.int, conf.level = conf.level))
  if (what == "coefficients") {
    if (!is.null(at)) {
      warn(c(
        "{.arg at} is not used: the coefficients are means over all units.",
        i = "For the slopes at chosen types, use {.code tidy(fit, \"slopes\", at = )}."
      ))
    }
    return(tidy.latentpanel_fit(x, what, conf.int, conf.level, vcov, ...))
  }
  warn_dots_unused(allow = table_arguments)
  if (!is.null(vcov) && !identical(vcov, "bootstrap")) {
    abort_argument(vcov, "NULL or \"bootstrap\" for curves", "vcov", environment())
  }
  at <- check_types_at(x, at)
  bands <- types_bands(x, what, at, interval$conf_level)[if (interval$conf_int) 1:4 else 1:2]
  curves <- if (what == "slopes") {
    list(term = colnames(bands$estimate) %||% character())
  } else {
    list(time = period_values(x$panel))
  }
  places <- list(type = at, rank = type_rank(x, at))
  list2DF(c(
    lapply(curves, rep, each = length(at)), lapply(places, rep, ncol(bands$estimate)),
    lapply(bands, as.vector)
  ))
}

#' Predict from type fixed effects
#'
#' A prediction is the regressors times the unit's slopes, plus the time effect of its type and any
#' unit effect. So it needs a unit and a period that the fit has seen; others give `NA` and a
#' warning. The instruments are not needed.
#'
#' @param object A fit from [tfe()].
#' @param newdata A data frame with the index and the regressors, or `NULL` for the fitted values.
#' @param ... Must be empty.
#' @return A numeric vector with an element for each row.
#' @examples
#' set.seed(1)
#' panel <- simulate_tfe(200, 8)
#' fit <- tfe(y ~ x1 + x2 | z1 + z2, panel, c("unit", "time"))
#' predict(fit, transform(head(panel), x1 = x1 + 1))
#' @export
predict.tfe <- function(object, newdata = NULL, ...) {
  check_dots_empty()
  object <- check_fit(object)
  if (is.null(newdata)) {
    return(stats::fitted(object))
  }
  rows <- panel_newdata(object$panel, newdata)
  predicted <- types_predict(object$curves, object$types, rows)
  if (object$unit_effects) predicted <- predicted + object$intercepts[rows$unit]
  stats::setNames(predicted, rows$row_names)
}

#' @export
augment_columns.tfe <- function(fit) {
  list(.type = fit$types[fit$panel$unit])
}

#' @export
describe_result.tfe <- function(x, full) {
  common <- colnames(x$curves$slopes)[!x$varying]
  new_report(
    paste0("Type fixed effects", if (x$unit_effects) ", with unit effects"),
    facts = list(
      Bandwidth = paste0(
        format_number(x$bandwidth), if (x$automatic) " (automatic)", ", with types from 0 to 1"
      ),
      Method = describe_types_method(x),
      `Common slopes` = if (length(common) > 0L) toString(common),
      `Pooled first stage` = describe_first_stage(x[["pooled_f"]]),
      Types = if (full) {
        sprintf(
          "a unit's type has a standard error of %.2f; %.0f%% of units are at 0 or 1",
          x$type_error, 100 * mean(x$types %in% 0:1)
        )
      }
    ),
    tables = if (full) {
      list(
        `Slopes across units` = types_slope_table(x),
        `Beside two-way fixed effects, which has one slope for all units` = two_way_table(x),
        `Conditional first-stage F at the units' types` = x$first_stage
      )
    },
    notes = if (full && any(x$varying)) {
      "The coefficients are means over units. Error in the types narrows the spread of the slopes."
    }
  )
}

#' Words (a string) for how a `tfe` fit was estimated
#' @noRd
describe_types_method <- function(fit) {
  estimator <- if (is.null(fit$first_stage)) "least squares" else "2SLS"
  paste(collapse = "; ", c(
    if (fit$refit) {
      paste(estimator, "among units of similar type")
    } else {
      "slopes found together with the types (refit = FALSE)"
    },
    if (fit$weighting == "identity") "instruments not standardised",
    if (fit$method == "sgd") "types found by stochastic gradient descent"
  ))
}

#' The distribution of each slope over units, beside the pooled estimate
#' @param fit A `tfe` fit.
#' @return A double matrix with a row for each slope, or `NULL` if there is none.
#' @noRd
types_slope_table <- function(fit) {
  slopes <- read_curves(fit$curves$slopes, fit$types)
  if (ncol(slopes) == 0L) {
    return(NULL)
  }
  table <- t(apply(slopes, 2L, function(slope) {
    quantiles <- stats::quantile(slope, c(0.1, 0.25, 0.5, 0.75, 0.9))
    c(Mean = mean(slope), SD = stats::sd(slope), quantiles)
  }))
  table <- cbind(table, fit$pooled)
  colnames(table)[ncol(table)] <- pooled_label(fit)
  table
}

#' The name of the pooled estimator that a fit is compared with
#' @param fit A `tfe` fit.
#' @return A string.
#' @noRd
pooled_label <- function(fit) {
  if (fit$unit_effects) {
    return("Two-way FE")
  }
  if (is.null(fit$first_stage)) "Pooled OLS" else "Pooled 2SLS"
}
