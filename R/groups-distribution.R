# The distribution of the units' slopes, in a fit where each unit has a weight on every group.
#
# Such a fit holds `membership`, units by groups, and `group`, each unit's heaviest. The `type` of
# a slope is "weighted" or "modal".

#' The survey weights of a panel's units, as a double vector that sums to one
#' @param within A logical vector of the units that count, or `NULL` for all.
#' @noRd
unit_weight_shares <- function(panel, within = NULL) {
  weight <- unit_totals(panel) / diff(panel$unit_start)
  weight <- weight / max(weight) * (within %||% 1)
  weight / sum(weight)
}

#' The units that meet a user's condition in at least one of their rows
#' @param condition An expression from `substitute()`, which may be or name a one-sided formula.
#' @inheritParams fit_columns
#' @return A logical vector over the units, or `NULL` if there is no condition.
#' @noRd
subset_units <- function(fit, condition, data, env, call = parent.frame()) {
  condition <- named_condition(condition, fit$panel$source$names, env)
  if (is.null(condition)) {
    return(NULL)
  }
  home <- environment(condition) %||% env
  if (is_call_to(condition, "~")) condition <- condition[[length(condition)]]
  met <- if (length(all.vars(condition)) > 0L) {
    formula <- new_formula(NULL, base::call("I", condition), home)
    fit_columns(fit, formula, data, env, "subset", call)[[1L]]
  }
  if (!(is.logical(met) || is.numeric(met)) || !all(met %in% c(0, 1, NA))) {
    abort("{.arg subset} must be a condition on the data, such as {.code treated == 1}.",
      class = "latentpanel_error_argument", call = call
    )
  }
  within <- tabulate(fit$panel$unit[which(met == 1)], fit$panel$n_units) > 0L
  if (!any(within)) {
    abort("No unit of the fit meets {.arg subset}.", "latentpanel_error_data", call)
  }
  within
}

#' The formula or `NULL` that an expression names in `env`, unless it is among the `columns`; or
#' else the expression itself
#' @noRd
named_condition <- function(condition, columns, env) {
  if (!is.name(condition) || as.character(condition) %in% columns) {
    return(condition)
  }
  value <- get0(as.character(condition), env, ifnotfound = NA)
  if (is.null(value) || inherits(value, "formula")) value else condition
}

#' A fit whose bootstrap draws, if it has any, describe a subset of its units
#'
#' Draws keep only summaries of the units, so they are made again, from a fixed stream.
#' @param within A logical vector over the units, or `NULL`.
#' @noRd
with_subset_draws <- function(fit, within) {
  if (is.null(within) || is.null(fit[["bootstrap"]])) {
    return(fit)
  }
  refit <- soft_refit(fit, within)
  with_fixed_stream(bootstrap_fit(fit, fit$bootstrap$replicates, refit, "membership"))
}

#' The refit for `bootstrap_fit()`, whose summaries of the slopes cover the units `within`
#' @inheritParams with_subset_draws
#' @noRd
soft_refit <- function(fit, within = NULL) {
  UseMethod("soft_refit")
}

#' Units' slopes from their groups'
#'
#' @param weighed A list with `membership` and `group`, such as a fit.
#' @param slopes A double matrix, groups by terms. An `NA` passes only to units with weight on it.
#' @param type A string.
#' @return A double matrix, units by terms.
#' @noRd
unit_slopes <- function(weighed, slopes, type) {
  rownames(slopes) <- NULL
  if (type == "modal") {
    return(slopes[weighed$group, , drop = FALSE])
  }
  own <- weighed$membership %*% replace(slopes, is.na(slopes), 0)
  if (anyNA(slopes)) own[weighed$membership %*% is.na(slopes) > 0] <- NA
  own
}

#' The units' slopes on the terms that vary, of which there must be one
#'
#' @param fit A `latentpanel_fit` with `membership`.
#' @param type A string.
#' @param call The frame or call to blame.
#' @return A double matrix, units by terms.
#' @noRd
varying_unit_slopes <- function(fit, type, call = parent.frame()) {
  varying <- fit_terms(fit)$varying
  if (!any(varying)) {
    abort(c(
      "The fit has no slope that differs across groups.",
      i = "Name a regressor in {.arg varying}. The intercepts are in {.fn group_effects}."
    ), class = "latentpanel_error_argument", call = call)
  }
  unit_slopes(fit, coef_by_group(fit)[, varying, drop = FALSE], type)
}

#' Weighted quantiles, as the inverse of the distribution function
#'
#' @param values A double matrix.
#' @param weight A double vector over its rows that sums to one.
#' @param probs A double vector.
#' @return A double matrix, `probs` by the columns of `values`. A column with `NA` gives `NA`.
#' @noRd
weighted_quantiles <- function(values, weight, probs) {
  values <- values[weight > 0, , drop = FALSE]
  weight <- weight[weight > 0]
  matrix(vapply(seq_len(ncol(values)), function(j) {
    rank <- order(values[, j])
    at <- findInterval(probs - 1e-10, cumsum(weight[rank])) + 1L
    values[rank[pmin(at, length(rank))], j] + if (anyNA(values[, j])) NA else 0
  }, probs), length(probs))
}

#' What a bootstrap replicate keeps of the units' slopes: their means, and every whole percentile
#'
#' @inheritParams unit_slopes
#' @param weight A double vector over the units that sums to one.
#' @return A list of double arrays: `mean_weighted`, `quantiles_weighted`, and the same for `modal`.
#' @noRd
summarise_unit_slopes <- function(weighed, slopes, weight) {
  if (anyNA(weight)) abort("The sample has no unit of the subset.")
  summaries <- list()
  for (type in c("weighted", "modal")) {
    own <- unit_slopes(weighed, slopes, type)
    summaries[[paste0("mean_", type)]] <- c(crossprod(weight, own))
    summaries[[paste0("quantiles_", type)]] <- weighted_quantiles(own, weight, 0:100 / 100)
  }
  summaries
}

#' The table of `average_effects()`
#'
#' @inheritParams varying_unit_slopes
#' @param chosen A list from `choose_vcov()`, or `NULL` for no errors.
#' @param level A number between 0 and 1.
#' @param influence A function for `derived_errors()`, which gives the errors of the weighted means.
#' @param within A logical vector of the units to average over, or `NULL` for all.
#' @noRd
mean_unit_slopes <- function(fit, type, chosen, level, influence, within = NULL,
                             call = parent.frame()) {
  slopes <- varying_unit_slopes(fit, type, call)
  if (type == "modal" && !is.null(chosen) && chosen$type != "bootstrap") {
    abort("The mean of modal slopes has only a bootstrap variance.",
      class = "latentpanel_error_argument", call = call
    )
  }
  if (identical(chosen$type, "bootstrap")) fit <- with_subset_draws(fit, within)
  se <- if (!is.null(chosen)) derived_errors(fit, chosen, paste0("mean_", type), influence, call)
  table <- data.frame(
    term = colnames(slopes),
    estimate = c(crossprod(unit_weight_shares(fit$panel, within), slopes)),
    std.error = unname(se %||% NA_real_)
  )
  tidy_estimates(table, chosen$df %||% fit$df, TRUE, level)
}

#' The table of `quantile()`, with errors and intervals if the fit holds bootstrap draws
#'
#' @inheritParams mean_unit_slopes
#' @param probs A double vector.
#' @noRd
quantile_unit_slopes <- function(fit, type, probs, level, within = NULL, call = parent.frame()) {
  slopes <- varying_unit_slopes(fit, type, call)
  term <- rep(seq_len(ncol(slopes)), each = length(probs))
  table <- data.frame(
    term = colnames(slopes)[term], prob = probs,
    estimate = c(weighted_quantiles(slopes, unit_weight_shares(fit$panel, within), probs)),
    std.error = NA_real_, conf.low = NA_real_, conf.high = NA_real_
  )
  if (!is.null(fit[["bootstrap"]])) {
    position <- 100 * table$prob
    below <- pmin(floor(position), 99)
    column <- (term - 1) * 101 + below + 1
    stored <- t(stored_draws(with_subset_draws(fit, within), paste0("quantiles_", type)))
    draws <- stored[column, , drop = FALSE] * (below + 1 - position) +
      stored[column + 1, , drop = FALSE] * (position - below)
    table[4:6] <- t(apply(draws, 1L, function(values) {
      tails <- stats::quantile(values, c(1 - level, 1 + level) / 2, na.rm = TRUE)
      c(stats::sd(values, na.rm = TRUE), tails)
    }))
  }
  table
}

#' The pooled slope, and the mean and quantiles of the units' slopes, for `summary()`
#' @param fit A `latentpanel_fit` with `membership`.
#' @param pooled A double vector over the terms that vary.
#' @return A named list for `new_report()`, which is empty unless slopes differ across units.
#' @noRd
report_unit_slopes <- function(fit, pooled) {
  if (length(pooled) == 0L || ncol(fit$membership) == 1L) {
    return(list())
  }
  slopes <- varying_unit_slopes(fit, "weighted")
  weight <- unit_weight_shares(fit$panel)
  probs <- c(0.1, 0.25, 0.5, 0.75, 0.9)
  table <- cbind(pooled, crossprod(slopes, weight), t(weighted_quantiles(slopes, weight, probs)))
  dimnames(table) <- list(colnames(slopes), c("Pooled", "Mean", paste0(100 * probs, "%")))
  list(`Distribution of the units' slopes` = table)
}

#' The largest weight and the slopes of each row's unit, as a named list for `augment()`
#' @inheritParams varying_unit_slopes
#' @noRd
unit_slope_columns <- function(fit) {
  columns <- list(.weight = fit$membership[cbind(seq_along(fit$group), fit$group)])
  for (type in c("weighted", "modal")[any(fit_terms(fit)$varying)]) {
    slopes <- varying_unit_slopes(fit, type)
    names <- paste0(c(weighted = ".coef_", modal = ".modal_")[[type]], colnames(slopes))
    columns[names] <- lapply(seq_along(names), function(j) slopes[, j])
  }
  lapply(columns, `[`, fit$panel$unit)
}
