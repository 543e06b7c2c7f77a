# Unit effects in type fixed effects: removing them, the two-way estimator that a fit is compared
# with, and the checks of a model that has them or lacks them.

#' Remove unit and period effects by least squares
#'
#' @param values A double matrix on the panel's rows.
#' @param panel A list from `build_panel()`.
#' @param score `NULL`, or a double vector over the units, whose product with each period's dummy
#'   is removed too.
#' @return A list: the `residuals`, like `values`, and the period `effects`, periods by columns,
#'   which are determined up to a constant.
#' @noRd
remove_two_way <- function(values, panel, score = NULL) {
  counts <- tabulate(panel$unit, panel$n_units)
  by_unit <- function(x) x - (sum_by(x, panel$unit, panel$n_units) / counts)[panel$unit, ]
  within <- by_unit(values)
  loadings <- cbind(rep(1, panel$n_units), score)
  blocks <- seq_len(ncol(loadings))
  seen <- matrix(0, panel$n_units, panel$n_periods)
  seen[cbind(panel$unit, panel$time)] <- 1
  dummies <- do.call(cbind, lapply(blocks, function(k) seen * loadings[, k]))
  sums <- do.call(rbind, lapply(blocks, function(k) {
    sum_by(within, panel$time, panel$n_periods, loadings[panel$unit, k])
  }))
  effects <- if (is.null(score) && all(counts == panel$n_periods)) {
    sums / panel$n_units
  } else {
    period <- rep(seq_len(panel$n_periods), length(blocks))
    squares <- score_products(dummies) * outer(period, period, "==")
    solve_semidefinite(squares - score_products(dummies / sqrt(counts)), sums)
  }
  fitted <- Reduce(`+`, lapply(blocks, function(k) {
    effects[panel$time + (k - 1L) * panel$n_periods, , drop = FALSE] * loadings[panel$unit, k]
  }))
  list(
    residuals = within - by_unit(fitted),
    effects = effects[seq_len(panel$n_periods), , drop = FALSE]
  )
}

#' Two-stage least squares with unit and period effects
#'
#' @param panel A list from `build_panel()`.
#' @param x,z Double matrices on its rows: the regressors and the instruments.
#' @inheritParams remove_two_way
#' @param jackknife A flag: allow for each cluster's leverage, if there are at most 300?
#' @return A list: `slopes`, their clustered `variance`, and its `df`. An error if the slopes are
#'   not identified.
#' @noRd
two_way_slopes <- function(panel, x = panel$x, z = panel$z %||% x, score = NULL,
                           jackknife = FALSE) {
  within <- remove_two_way(cbind(x, panel$y - (panel$offset %||% 0), z), panel, score)$residuals
  slopes <- seq_len(ncol(x))
  scale <- sqrt(colMeans(within[, slopes, drop = FALSE]^2))
  x <- within[, slopes, drop = FALSE] / rep(scale, each = nrow(x))
  y <- within[, ncol(x) + 1L]
  z <- types_whiten(within[, -seq_len(ncol(x) + 1L), drop = FALSE])
  fitted <- z %*% crossprod(z, x) / nrow(z)
  decomposition <- if (all(scale > 0)) qr(fitted, tol = 1e-9)
  if (!identical(decomposition$rank, ncol(x))) {
    abort("The slopes are not identified within units.", call = NULL)
  }
  estimate <- qr.coef(decomposition, y)
  cluster <- panel$cluster[panel$unit]
  scores <- sum_by(fitted, cluster, panel$n_clusters, drop(y - x %*% estimate))
  influence <- scores %*% chol2inv(qr.R(decomposition))
  if (jackknife && panel$n_clusters <= 300L) {
    total <- crossprod(fitted)
    members <- split(seq_along(cluster), cluster)
    for (g in seq_along(members)) {
      others <- total - crossprod(fitted[members[[g]], , drop = FALSE])
      influence[g, ] <- solve_semidefinite(others, as.matrix(scores[g, ]))
    }
  }
  list(
    slopes = unname(estimate / scale), df = panel$n_clusters - 1,
    variance = cluster_factor(panel$n_clusters) * crossprod(influence) / outer(scale, scale)
  )
}

#' A panel without the units and columns that unit effects absorb
#' @param panel A list from `build_panel()`.
#' @param rows A logical vector: the rows to take.
#' @return A panel, with `origin`. An error if too few instruments are left.
#' @noRd
within_panel <- function(panel, rows = TRUE) {
  rows <- rows & (tabulate(panel$unit[rows], panel$n_units) > 1L)[panel$unit]
  suppressMessages(drop_collinear(panel_take_rows(panel, rows), c("unit", "time")))
}

#' The mean slopes of a `tfe` fit beside two-way fixed effects
#' @return A double matrix with a row for each slope, or `NULL` if there is nothing to compare.
#' @noRd
two_way_table <- function(fit) {
  panel <- attempt(within_panel(fit$panel))
  found <- if (is.list(panel) && ncol(panel$x) > 0L) attempt(two_way_slopes(panel))
  if (is.list(found)) {
    slopes <- types_mean(fit$curves$slopes, fit$types)
    at <- match(names(slopes), colnames(panel$x))
    cbind(
      `Mean slope` = slopes, `Two-way FE` = found$slopes[at],
      `Its clustered error` = standard_errors(found$variance)[at]
    )
  }
}

#' The names of the instruments, or regressors without any, that are past values of the outcome
#' @param panel A list from `build_panel()`.
#' @return A character vector.
#' @noRd
past_outcomes <- function(panel) {
  if (!is.null(panel$z)) {
    known <- panel$lags$outcome[match(seq_len(ncol(panel$z)), exogenous_columns(panel))]
    panel$x <- panel$z
    panel$lags$outcome <- known
  }
  colnames(panel$x)[which(outcome_lags(panel) > 0L | !is.na(lagged_levels(panel)))]
}

#' What to fit if a model needs both unit effects and a lagged outcome
#' @noRd
differences_advice <- paste(
  "Take differences, with a lagged level as the instrument and no unit effects, as in",
  "`tfe(diff(y) ~ lag(diff(y)) | lag(y, 2), ...)`."
)

#' The check that a `tfe` fit with unit effects does not rest on a lagged outcome
#' @noRd
types_nickell_check <- function(fit) {
  past <- past_outcomes(fit$panel)
  new_check(
    "nickell", length(past) == 0L, length(past),
    "With unit effects, {.code {past}} {?is/are} correlated with the error, which biases the slopes
     by a term of order 1 / T (the Nickell bias). This panel has {fit$panel$n_periods} periods.
     {differences_advice}"
  )
}

#' The check that lasting errors have not moved the mean slopes of a `tfe` fit with unit effects
#'
#' Types that are found from some periods then know the errors of the others, and the refit keeps a
#' bias. Two-way fixed effects has no such bias, so it shows whether that matters.
#' @noRd
types_persistence_check <- function(fit) {
  panel <- fit$panel
  errors <- fit$residuals
  follows <- which(diff(panel$unit) == 0L & diff(panel$time) == 1L)
  correlation <- sum(errors[follows] * errors[follows + 1L]) /
    sqrt(sum(errors[follows]^2) * sum(errors[follows + 1L]^2))
  table <- if (isTRUE(correlation > 0.1)) two_way_table(fit)
  table <- table %||% matrix(0, 0L, 3L)
  gaps <- abs(table[, 1L] - table[, 2L]) / (table[, 3L] + 1e-8 * abs(table[, 1L]))
  j <- which.max(gaps)
  # The limit is one standard error for a single slope, and grows with their number.
  moved <- length(j) > 0L && gaps[j] > stats::qnorm(1 - 0.16 / length(gaps))
  new_check(
    "persistence", !moved, correlation,
    "The errors persist (autocorrelation {format_number(correlation, 2L)}), and types that pick them
     up bias the slopes. The mean slope of {.code {rownames(table)[j]}} is
     {format_number(table[j, 1L], 3L)}, against {format_number(table[j, 2L], 3L)} by two-way fixed
     effects. Fit the changes instead, without unit effects, as in {.code tfe(diff(y) ~ diff(x),
     ...)}."
  )
}

#' The check that a `tfe` fit without unit effects does not need them
#'
#' One type can't stand for a unit's slopes and also for an unrelated level. That shows in two ways:
#' the mean slopes move when unit effects are added, or the types then follow differences in the
#' slopes that the fit has missed. A large panel lends the check a sample of its units.
#' @noRd
types_unit_effects_check <- function(fit) {
  units <- types_sample(list(scores = as.matrix(fit$types)))
  fit$panel <- panel_take_units(fit$panel, units)
  fit$types <- fit$types[units]
  lagged <- which(outcome_lags(fit$panel) > 0L & !is_endogenous(fit$panel))
  table <- if (length(lagged) > 0L) two_way_table(fit)
  if (!is.null(table)) {
    return(lagged_levels_check(table[lagged, , drop = FALSE], fit$panel))
  }
  comparable <- length(past_outcomes(fit$panel)) == 0L && !any(fit$first_stage[, "Least"] < 10)
  other <- if (comparable) attempt(fit_within(fit))
  if (!is.list(other)) {
    return(new_check(
      "unit_effects", NA, NA,
      "Whether unit effects are needed was not checked: that takes regressors that vary within
       units, strong instruments, and no past outcome in the place of an instrument."
    ))
  }
  own <- types_mean(fit$curves$slopes, fit$types)[names(other$slopes)]
  # Local slopes can be wild, and the two-way ones need not be the mean, so both must differ.
  gaps <- pmin(abs(own - other$slopes), abs(own - other$two_way$slopes))
  gaps <- gaps / (standard_errors(other$two_way$variance) + 1e-8 * abs(own))
  gaps[is.na(gaps)] <- 0
  j <- which.max(gaps)
  moved <- gaps[j] > stats::qt(1 - 0.025 / length(gaps), other$two_way$df)
  missed <- !moved && other$agreement < 0.5 &&
    isTRUE(attempt(equal_slopes(other$panel, other$varying)$p.value) < 0.01)
  new_check("unit_effects", !moved && !missed, gaps[j], c(
    "Units seem to have levels of their own, which the types do not capture.",
    if (moved) {
      "The mean slope of {.code {names(own)[j]}} is {format_number(own[j], 3L)}, but about
       {format_number(other$slopes[j], 2L)} with unit effects."
    } else {
      "The slopes differ across units in a way that these types miss."
    },
    "Use {.code update(fit, unit_effects = TRUE)}."
  ))
}

#' The check `"unit_effects"` for a model with lags of the outcome
#'
#' Missing unit effects raise the lags' slopes. Two-way fixed effects lowers them, but by at most
#' `3 / (T + 1)`, which is its bias at a unit root (Nickell 1981).
#' @param table The lags' rows of `two_way_table()`.
#' @param panel A list from `build_panel()`.
#' @noRd
lagged_levels_check <- function(table, panel) {
  sums <- colSums(table)
  allowance <- nrow(table) * 3 / (panel$n_rows / panel$n_units + 1)
  gap <- (sums[[1L]] - sums[[2L]] - allowance) / sums[[3L]]
  new_check(
    "unit_effects", !isTRUE(gap > 2), gap,
    "Units seem to have levels of their own, which the types do not capture. The outcome's
     persistence is {format_number(sums[[1L]], 3L)}, but {format_number(sums[[2L]], 3L)} by two-way
     fixed effects, which is more than their bias explains. {differences_advice}"
  )
}

#' A quick fit with unit effects, on the panel of a `tfe` fit that lacks them
#' @return A list: the mean `slopes`; `two_way`, from `two_way_slopes()`; the `agreement` of the two
#'   fits' types, an absolute correlation; and the `panel` and its `varying` columns.
#' @noRd
fit_within <- function(fit) {
  panel <- within_panel(fit$panel)
  two_way <- two_way_slopes(panel)
  varying <- fit$varying[match(colnames(panel$x), colnames(fit$panel$x))]
  design <- types_design(panel, varying, unit_effects = TRUE)
  problem <- types_problem(design, fit$weighting)
  problem$kernel <- types_kernel(max(fit$bandwidth, 0.08))
  own <- fit$types[panel$origin]
  components <- types_components(design, types_pooled(design))
  starts <- cbind(own, types_starts(components, seq_along(own), 1L))
  found <- types_solve(problem, starts, "descent", 1e-4, fixed_effort(2))
  estimate <- types_estimate(design, problem, found, fit$refit)
  agreement <- abs(stats::cor(own, estimate$types))
  list(
    slopes = stats::setNames(types_mean(estimate$slopes, estimate$types), colnames(panel$x)),
    two_way = two_way, agreement = if (is.na(agreement)) 1 else agreement, panel = panel,
    varying = varying
  )
}
