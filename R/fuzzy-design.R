# From a panel to the matrices of the solver, and between the solver's coordinates and the user's.
#
# The solver sees orthonormal regressors and the pooled residuals, scaled to mean square one. So its
# tolerances need no units, and the fit does not depend on how a regressor is scaled or shifted.
# A "level" is an intercept: a group has one, one for each period, or none.

#' The design of a fuzzy regression
#'
#' @param panel A panel from `build_panel()`, with a matrix outcome and no collinear column.
#' @param settings A list from `fcm_settings()`, with `known`, each unit's group, if they are known.
#' @param call The frame or call to blame.
#' @return A list with the elements of `level_frame()`, `settings`, its `m` and `known`, and:
#' * `unit` and `unit_start` as in the panel; the `units` from `fcm_units()`, and their `weight`;
#'   and `by_period`, a flag.
#' * `columns`, the columns of `panel$x` with the `n_varying` varying ones first; `x`, those
#'   columns, with the fitted values of `first_stage` for the endogenous ones; `basis`, theirs; and
#'   `regressors`, the basis after any intercept.
#' * `y`, the pooled residuals of the `n_outcomes`, divided by `scale`; `pooled`, the pooled levels
#'   and slopes; and `exact`, a flag for a pooled fit with no residual.
#' @noRd
fcm_design <- function(panel, settings, call = parent.frame()) {
  units <- fcm_units(panel)
  by_period <- settings$effects == "time"
  level <- if (by_period) panel$time
  frame <- level_frame(panel$n_rows, units$weights[panel$unit], level, settings$n_levels)
  frame$by_period <- by_period
  columns <- order(!settings$varying)
  x <- if (is.unsorted(columns)) panel$x[, columns, drop = FALSE] else panel$x
  first_stage <- fit_first_stage(x, panel$z, is_endogenous(panel)[columns], frame, call)
  if (!is.null(first_stage)) x[, first_stage$endogenous] <- first_stage$fitted
  basis <- weighted_basis(x, frame, first_stage, call)

  y <- if (is.null(panel$offset)) panel$y else panel$y - panel$offset
  pooled <- project_on_basis(y, basis, frame)
  scale <- sqrt(sum(frame$row_weight * pooled$residuals^2) / ncol(y))
  size <- max(-min(y), max(y))
  exact <- scale <= 1e-14 * size
  if (exact) scale <- if (size > 0) size else 1
  c(frame, list(
    columns = columns, n_varying = sum(settings$varying), n_outcomes = ncol(y), x = x,
    basis = basis, regressors = if (fcm_has_intercept(frame)) cbind(1, basis$q) else basis$q,
    first_stage = first_stage, y = pooled$residuals / scale, scale = scale,
    unit = panel$unit, unit_start = panel$unit_start, units = units, weight = units$weights,
    settings = settings, pooled = pooled$coefficients, exact = exact,
    m = settings$m, known = settings[["known"]]
  ))
}

#' A panel with one row for each unit: its mean outcome, and its share of the survey weights
#' @param panel A panel from `build_panel()`.
#' @return A list that `order_groups()` takes.
#' @noRd
fcm_units <- function(panel) {
  list(
    y = c(sum_by(rowMeans(panel$y), panel$unit, panel$n_units)) / diff(panel$unit_start),
    weights = unit_weight_shares(panel), unit = seq_len(panel$n_units), n_units = panel$n_units
  )
}

#' Whether groups have one intercept, which the solver takes as a varying column of ones
#' @param frame A list with `n_levels` and `by_period`.
#' @return A flag.
#' @noRd
fcm_has_intercept <- function(frame) {
  frame$n_levels == 1L && !frame$by_period
}

#' The problem that the solver takes
#'
#' @param design A list from `fcm_design()`.
#' @param n_groups An integer.
#' @return A list, which `src/r/fuzzy.c` unpacks.
#' @noRd
fcm_problem <- function(design, n_groups) {
  intercept <- fcm_has_intercept(design)
  first_rows <- design$unit_start[-length(design$unit_start)] + 1L
  list(
    y = design$y, x = design$regressors,
    weight = design$weight, first_row = design$unit_start, n_groups = n_groups,
    n_periods = if (design$by_period) design$n_levels else 0L, period = design$level,
    n_varying = design$n_varying + intercept, intercept = intercept, m = design$m,
    known = design$known, features = design$x[first_rows, seq_len(design$n_varying), drop = FALSE]
  )
}

#' Where each group's coefficients lie in those of one outcome
#'
#' @param n_own,n_common,n_groups Integers: the coefficients that each group has to itself, those
#'   that all share, and the groups.
#' @return An integer matrix with a column for each group: its own coefficients, then the common.
#' @noRd
fcm_places <- function(n_own, n_common, n_groups) {
  rbind(
    matrix(seq_len(n_own * n_groups), n_own, n_groups),
    matrix(n_own * n_groups + seq_len(n_common), n_common, n_groups)
  )
}

#' Where the slopes and intercepts lie among all coefficients
#'
#' @param settings A list from `fcm_settings()`.
#' @param n_groups An integer.
#' @return A list: `map`, from `coef_map()`; and the positions `slopes`, in its order; `by_group`,
#'   the same as groups by terms; and `effects`, groups by levels. Outcomes follow one another.
#' @noRd
fcm_positions <- function(settings, n_groups) {
  varying <- settings$varying
  n_levels <- settings$n_levels
  places <- fcm_places(n_levels + sum(varying), sum(!varying), n_groups)
  of_rows <- function(rows) {
    outcome <- rep(seq_len(settings$n_outcomes) - 1L, each = length(rows))
    t(places[rep(rows, settings$n_outcomes), , drop = FALSE] + outcome * max(places))
  }
  by_group <- of_rows(n_levels + order(order(!varying)))
  list(
    map = coef_map(varying, n_groups, settings$n_outcomes), slopes = unique(c(by_group)),
    by_group = by_group, effects = of_rows(seq_len(n_levels))
  )
}

#' The linear map from the solver's coordinates to the user's
#'
#' For one outcome, `coefficients = origin + forward %*% theta`, and `backward` undoes `forward`.
#'
#' @inheritParams fcm_problem
#' @return A list: `origin`, with a column for each outcome; `forward` and `backward`, square; and
#'   `places`, from `fcm_places()`.
#' @noRd
fcm_coordinates <- function(design, n_groups) {
  basis <- design$basis
  n_levels <- design$n_levels
  places <- fcm_places(n_levels + design$n_varying, ncol(basis$q) - design$n_varying, n_groups)
  triangle <- function(corner, slopes) {
    cbind(rbind(diag(n_levels), matrix(0, nrow(slopes), n_levels)), rbind(corner, slopes))
  }
  forward <- backward <- matrix(0, max(places), max(places))
  origin <- matrix(0, max(places), ncol(design$y))
  for (g in seq_len(n_groups)) {
    at <- places[, g]
    forward[at, at] <- triangle(-basis$means %*% basis$r_inverse, basis$r_inverse) * design$scale
    backward[at, at] <- triangle(basis$means, basis$r) / design$scale
    origin[at, ] <- design$pooled
  }
  list(origin = origin, forward = forward, backward = backward, places = places)
}

#' Change coordinates
#'
#' @param theta A double vector in the solver's coordinates.
#' @param parameters A double vector in the user's, laid out in the same way.
#' @param coordinates A list from `fcm_coordinates()`.
#' @return A double vector in the other coordinates.
#' @noRd
fcm_to_user <- function(theta, coordinates) {
  c(coordinates$origin + coordinates$forward %*% matrix(theta, nrow(coordinates$origin)))
}

#' @rdname fcm_to_user
#' @noRd
fcm_to_solver <- function(parameters, coordinates) {
  c(coordinates$backward %*% (matrix(parameters, nrow(coordinates$origin)) - c(coordinates$origin)))
}
