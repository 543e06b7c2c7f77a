#' Each unit's effect, and the distribution of effects
#'
#' After [fcm_reg()], `unit_coef()` gives each unit's slopes, `average_effects()` their means, and
#' `quantile()` their quantiles. Means and quantiles use the survey weights, and cover the terms
#' whose slopes vary.
#'
#' A weighted slope averages the groups' slopes with the unit's weights, so it lies between the
#' least and the greatest of them. A modal slope is that of the unit's heaviest group. Neither is a
#' consistent estimate of one unit's effect, and their distribution is not that of the true effects
#' when groups overlap: see [fcm_reg()]. Intervals refer to the large-sample value of the estimate.
#'
#' The standard error of the weighted mean is analytic by default. It allows for the estimated
#' slopes, weights and first stage. With `m` above 3, prefer the bootstrap's. Those of the modal
#' mean and of the quantiles come from [add_bootstrap()], and are `NA` without it. The quantiles
#' have percentile intervals. The draws are kept at every whole percentile, and interpolated between
#' them. Modal slopes take few values, so their quantiles jump, and intervals are rough near a jump.
#'
#' `augment()` puts the slopes beside the data, as `.coef_x` and `.modal_x` for a varying term `x`,
#' with `.group` and `.weight`, the unit's heaviest group and its weight on it. A regression of
#' those on characteristics describes the fit. Its standard errors ignore that they are estimates.
#'
#' @param fit,x A fit from [fcm_reg()].
#' @param type A string, `"weighted"` or `"modal"`.
#' @param ... Must be empty.
#' @param vcov `NULL` for the default, `"cluster"` or `"bootstrap"`.
#' @param level A number between 0 and 1, the confidence level.
#' @param probs A numeric vector of probabilities. A quantile is the least slope at or below which
#'   that share of the units lies.
#' @return
#' * `unit_coef()`: a units by terms matrix, common terms included.
#' * `average_effects()`: a data frame of `term`, `estimate`, `std.error`, `statistic`, `p.value`,
#'   `conf.low` and `conf.high`.
#' * `quantile()`: a data frame of `term`, `prob`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`.
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(500)
#' fit <- add_bootstrap(fcm_reg(y ~ x + w, people, groups = 2, varying = ~x), replicates = 49)
#' head(unit_coef(fit))
#' average_effects(fit)
#' quantile(fit)
#' lm(.coef_x ~ factor(group), augment(fit, people))
#' @name fuzzy-effects
NULL

#' @rdname fuzzy-effects
#' @export
unit_coef.fcm_reg <- function(fit, type = c("weighted", "modal"), ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  type <- check_choice(type)
  by_unit(fit$panel, fcm_fit_slopes(fit, type, fcm_reported_slopes(fit)))
}

#' @rdname fuzzy-effects
#' @export
average_effects.fcm_reg <- function(fit, type = c("weighted", "modal"), ..., vcov = NULL,
                                    level = 0.95) {
  check_dots_empty()
  fit <- check_fit(fit)
  type <- check_choice(type)
  level <- check_number(level, 0, 1, open = TRUE)
  vcov <- if (!is.null(vcov)) check_choice(vcov, c("cluster", "bootstrap"))
  slopes <- fcm_varying_slopes(fit, type)
  se <- if (type == "weighted" && !identical(vcov, "bootstrap")) {
    influence <- fcm_average_influence(fit, fit$layout$slopes[, fit$layout$varying, drop = FALSE])
    standard_errors(fcm_meat(influence, fit$panel$cluster))
  } else if (identical(vcov, "cluster")) {
    abort("The mean of modal slopes has only a bootstrap variance.", "latentpanel_error_argument")
  } else if (is.null(vcov) && is.null(fit[["bootstrap"]])) {
    NA_real_
  } else {
    standard_errors(stats::var(stored_draws(fit, paste0("mean_", type))))
  }
  estimate <- c(crossprod(fcm_unit_weights(fit), slopes))
  table <- data.frame(term = colnames(slopes), estimate, std.error = unname(se))
  tidy_estimates(table, fit$df, TRUE, level)
}

#' @rdname fuzzy-effects
#' @importFrom stats quantile
#' @export
quantile.fcm_reg <- function(x, probs = c(0.1, 0.25, 0.5, 0.75, 0.9),
                             type = c("weighted", "modal"), ..., level = 0.95) {
  check_dots_empty()
  fit <- check_fit(x)
  probs <- check_number(probs, 0, 1, several = TRUE)
  type <- check_choice(type)
  level <- check_number(level, 0, 1, open = TRUE)
  slopes <- fcm_varying_slopes(fit, type)
  table <- data.frame(
    term = rep(colnames(slopes), each = length(probs)), prob = probs,
    estimate = c(fcm_quantiles(slopes, fcm_unit_weights(fit), probs)),
    std.error = NA_real_, conf.low = NA_real_, conf.high = NA_real_
  )
  if (!is.null(fit[["bootstrap"]])) {
    position <- 100 * table$prob
    below <- pmin(floor(position), 99)
    column <- (match(table$term, colnames(slopes)) - 1) * length(fcm_percentiles) + below + 1
    stored <- t(stored_draws(fit, paste0("quantiles_", type)))
    draws <- stored[column, , drop = FALSE] * (below + 1 - position) +
      stored[column + 1, , drop = FALSE] * (position - below)
    table[4:6] <- t(apply(draws, 1L, function(values) {
      c(stats::sd(values), stats::quantile(values, c(1 - level, 1 + level) / 2))
    }))
  }
  table
}

#' The probabilities at which the bootstrap keeps quantiles
#' @noRd
fcm_percentiles <- 0:100 / 100

#' Units' slopes from their groups'
#'
#' @param weighed A list with `membership` and `group`, such as a fit.
#' @param slopes A double matrix, groups by terms.
#' @param type A string, `"weighted"` or `"modal"`.
#' @return A double matrix, units by terms.
#' @noRd
fcm_unit_slopes <- function(weighed, slopes, type) {
  rownames(slopes) <- NULL
  if (type == "modal") slopes[weighed$group, , drop = FALSE] else weighed$membership %*% slopes
}

#' A fit's slopes, by group and by unit
#'
#' @param fit An `fcm_reg` fit.
#' @param type A string, `"weighted"` or `"modal"`.
#' @param slopes A double matrix, groups by terms.
#' @return `fcm_reported_slopes()` gives groups by terms, with `NA` wherever `coef()` has it.
#'   `fcm_fit_slopes()` gives units by terms.
#' @noRd
fcm_fit_slopes <- function(fit, type, slopes) {
  # Known groups have weights of 0 and 1, and one group's NA must not reach the others.
  fcm_unit_slopes(fit, slopes, if (is.null(fit$settings[["known"]])) type else "modal")
}

#' @rdname fcm_fit_slopes
#' @noRd
fcm_reported_slopes <- function(fit) {
  at <- coef_positions(fit)
  matrix(fit$coefficients[c(at)], nrow(at), dimnames = dimnames(at))
}

#' The units' slopes on the terms that vary
#'
#' @inheritParams fcm_fit_slopes
#' @param call The frame or call to blame.
#' @return A double matrix, units by terms.
#' @noRd
fcm_varying_slopes <- function(fit, type, call = parent.frame()) {
  terms <- colnames(fit$layout$slopes)[fit$layout$varying]
  if (length(terms) == 0L) {
    abort(c(
      "The fit has no slope that differs across groups.",
      i = "Name a regressor in {.arg varying}. The intercepts are in {.fn group_effects}."
    ), class = "latentpanel_error_argument", call = call)
  }
  fcm_fit_slopes(fit, type, fcm_reported_slopes(fit)[, terms, drop = FALSE])
}

#' The survey weights of a fit's units
#' @param fit An `fcm_reg` fit.
#' @return A double vector that sums to one.
#' @noRd
fcm_unit_weights <- function(fit) {
  fcm_frame(fit$panel, fit$settings$effects)$weight
}

#' Weighted quantiles, as the inverse of the distribution function
#'
#' @param values A double matrix.
#' @param weight A double vector over its rows that sums to one.
#' @param probs A double vector.
#' @return A double matrix, `probs` by the columns of `values`. A column with `NA` gives `NA`.
#' @noRd
fcm_quantiles <- function(values, weight, probs) {
  matrix(vapply(seq_len(ncol(values)), function(j) {
    rank <- order(values[, j])
    at <- findInterval(probs - 1e-10, cumsum(weight[rank])) + 1L
    values[rank[pmin(at, length(rank))], j] + if (anyNA(values[, j])) NA else 0
  }, probs), length(probs))
}

#' The pooled slope, and the mean and quantiles of the units' slopes, for `summary()`
#' @param fit An `fcm_reg` fit with a varying term.
#' @return A double matrix with a row for each term.
#' @noRd
fcm_distribution_table <- function(fit) {
  slopes <- fcm_varying_slopes(fit, "weighted")
  weight <- fcm_unit_weights(fit)
  probs <- c(0.1, 0.25, 0.5, 0.75, 0.9)
  table <- cbind(
    fit$pooled[colnames(slopes)], crossprod(slopes, weight), t(fcm_quantiles(slopes, weight, probs))
  )
  dimnames(table) <- list(colnames(slopes), c("Pooled", "Mean", paste0(100 * probs, "%")))
  table
}

#' @export
augment_columns.fcm_reg <- function(fit) {
  columns <- list(.weight = fit$membership[cbind(seq_along(fit$group), fit$group)])
  for (type in c("weighted", "modal")[any(fit$layout$varying)]) {
    slopes <- fcm_varying_slopes(fit, type)
    names <- paste0(c(weighted = ".coef_", modal = ".modal_")[[type]], colnames(slopes))
    columns[names] <- lapply(seq_along(names), function(j) slopes[, j])
  }
  c(NextMethod(), lapply(columns, `[`, fit$panel$unit))
}

#' @export
tidy_parts.fcm_reg <- function(fit) {
  list(effects = fcm_tidy_effects, groups = function(fit, vcov) fcm_group_table(fit))
}

#' The groups' intercepts and their standard errors
#' @inheritParams resolve_vcov
#' @return A data frame with a row for each group, outcome and period.
#' @noRd
fcm_tidy_effects <- function(fit, vcov) {
  type <- resolve_vcov(fit, vcov, call = parent.frame())$type
  errors <- standard_errors(fcm_full_variance(fit, type, parent.frame()))
  panel <- fit$panel
  cells <- expand.grid(
    level = seq_len(fit$layout$n_levels), outcome = colnames(panel$y), group = fit$group_labels
  )
  list2DF(Filter(Negate(is.null), list(
    group = cells$group, outcome = if (ncol(panel$y) > 1L) as.character(cells$outcome),
    time = if (fit$settings$effects == "time") period_values(panel)[cells$level],
    estimate = as.double(t(fit$effects)), std.error = errors[c(t(fit$layout$effects))]
  )))
}
