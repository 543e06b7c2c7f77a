# From a panel to the matrices of the solver, and between the solver's coordinates and the user's.
#
# The solver sees orthonormal regressors and the pooled residuals, scaled to mean square one. So its
# tolerances need no units, and the fit does not depend on how a regressor is scaled or shifted.
# A "level" is an intercept: a group has one, one for each period, or none.

#' The design of a fuzzy regression
#'
#' @param panel A panel from `build_panel()`, with a matrix outcome and no collinear column.
#' @param model A list: `varying`, a logical vector over the columns of `panel$x`; `effects`, a
#'   string; `m`, a number; and `known`, `NULL` or an integer vector with each unit's group.
#' @param call The frame or call to blame.
#' @return A list with the elements of `fcm_frame()`, `m` and `known`, and:
#' * `columns`, the columns of `panel$x` with the `n_varying` varying ones first; `x`, those
#'   columns, with the fitted values of `first_stage` for the endogenous ones; `basis`, theirs; and
#'   `regressors`, the basis after any intercept.
#' * `y`, the pooled residuals of the `n_outcomes`, divided by `scale`; `pooled`, the pooled levels
#'   and slopes; `exact`, a flag for a pooled fit with no residual; and each unit's `mean_outcome`.
#' @noRd
fcm_design <- function(panel, model, call = parent.frame()) {
  frame <- fcm_frame(panel, model$effects)
  columns <- order(!model$varying)
  x <- if (is.unsorted(columns)) panel$x[, columns, drop = FALSE] else panel$x
  first_stage <- if (!is.null(panel$z)) fcm_first_stage(x, panel$z, frame, call)
  if (!is.null(first_stage)) x[, first_stage$endogenous] <- first_stage$fitted
  basis <- fcm_basis(x, frame, first_stage)
  if (length(basis$dependent) > 0L) fcm_abort_rank(basis$dependent, first_stage, call)

  y <- if (is.null(panel$offset)) panel$y else panel$y - panel$offset
  pooled <- fcm_project(y, basis, frame)
  scale <- sqrt(sum(frame$row_weight * pooled$residuals^2) / ncol(y))
  size <- max(-min(y), max(y))
  exact <- scale <= 1e-14 * size
  if (exact) scale <- if (size > 0) size else 1
  c(frame, list(
    columns = columns, n_varying = sum(model$varying), n_outcomes = ncol(y), x = x, basis = basis,
    regressors = if (fcm_has_intercept(frame)) cbind(1, basis$q) else basis$q,
    first_stage = first_stage, y = pooled$residuals / scale, scale = scale,
    mean_outcome = c(fcm_unit_sums(rowMeans(panel$y), frame)) / diff(panel$unit_start),
    pooled = pooled$coefficients, exact = exact, m = model$m, known = model[["known"]]
  ))
}

#' The units, levels and weights of a panel's rows
#'
#' @param panel A panel from `build_panel()`.
#' @param effects A string, `"constant"` or `"time"`.
#' @return A list: `unit`, `unit_start` and `cluster` as in the panel; `by_period`, a flag;
#'   `n_levels`; `level`, each row's; and `weight` and `row_weight`, which each sum to one.
#' @noRd
fcm_frame <- function(panel, effects) {
  by_period <- effects == "time"
  weight <- if (is.null(panel$weights)) {
    rep(1, panel$n_units)
  } else {
    panel$weights[panel$unit_start[-1L]] / max(panel$weights)
  }
  row_weight <- weight[panel$unit]
  list(
    unit = panel$unit, unit_start = panel$unit_start, cluster = panel$cluster,
    by_period = by_period,
    n_levels = if (by_period) panel$n_periods else as.integer(panel$intercept),
    level = if (by_period) panel$time else rep(1L, panel$n_rows),
    weight = weight / sum(weight), row_weight = row_weight / sum(row_weight)
  )
}

#' Whether groups have one intercept, which the solver takes as a varying column of ones
#' @param frame A list from `fcm_frame()`.
#' @return A flag.
#' @noRd
fcm_has_intercept <- function(frame) {
  frame$n_levels == 1L && !frame$by_period
}

#' The weighted mean of some columns at each level
#'
#' @param x A double matrix.
#' @param frame A list from `fcm_frame()`.
#' @return A double matrix, levels by columns, with zeros for a level that has no rows.
#' @noRd
fcm_means <- function(x, frame) {
  mass <- pmax(c(fcm_level_sums(frame$row_weight, frame)), .Machine$double.xmin)
  fcm_level_sums(x, frame, frame$row_weight) / mass
}

#' Sum rows by level, or by unit
#'
#' @param x A double vector or matrix on the panel's rows.
#' @param frame A list from `fcm_frame()`.
#' @param weight A double vector that multiplies the rows, or `NULL`.
#' @return A double matrix with a row for each level, zero if it has no rows; or for each unit.
#' @noRd
fcm_level_sums <- function(x, frame, weight = NULL) {
  if (frame$n_levels == 0L) {
    return(matrix(0, 0L, NCOL(x)))
  }
  sum_by(x, frame$level, frame$n_levels, weight)
}

#' @rdname fcm_level_sums
#' @noRd
fcm_unit_sums <- function(x, frame) {
  n_units <- length(frame$weight)
  if (n_units == NROW(x)) as.matrix(x) else sum_by(x, frame$unit, n_units)
}

#' An orthonormal basis for some columns, net of the levels
#'
#' @inheritParams fcm_means
#' @param first_stage `NULL`, or the list from `fcm_first_stage()` whose fitted values are in `x`.
#' @return A list: `q`, the basis, with `centred x = q r`; `r`, upper triangular, and `r_inverse`;
#'   and `means`. If columns depend on earlier ones, only `dependent`, their names.
#' @noRd
fcm_basis <- function(x, frame, first_stage = NULL) {
  means <- fcm_means(x, frame)
  native <- native_run("Preparing the regressors", FALSE)
  basis <- .Call(ffi_fcm_basis, x, means, frame$level, frame$row_weight, native)
  # What was taken out of a column leaves rounding, which must not pass for variation.
  removed <- colSums(means^2)
  at <- first_stage$endogenous
  if (!is.null(at)) removed[at] <- removed[at] + colSums(frame$row_weight * first_stage$residuals^2)
  dependent <- diag(basis$r)^2 <= 1e-20 * colSums(basis$r^2) + 1e-26 * removed
  if (any(dependent)) {
    return(list(dependent = colnames(x)[dependent]))
  }
  r_inverse <- if (ncol(x) > 0L) backsolve(basis$r, diag(ncol(x))) else basis$r
  c(basis, list(r_inverse = r_inverse, means = means))
}

#' Weighted least squares on the levels and a basis
#'
#' @param y A double matrix.
#' @param basis A list from `fcm_basis()`.
#' @param frame A list from `fcm_frame()`.
#' @return A list: `residuals`, like `y`; and for each column of `y`, the `loadings` on the basis,
#'   and the `coefficients` of the levels and of the columns that the basis was made from.
#' @noRd
fcm_project <- function(y, basis, frame) {
  means <- fcm_means(y, frame)
  if (frame$n_levels > 0L) y <- y - means[frame$level, , drop = FALSE]
  loadings <- crossprod(basis$q, y * frame$row_weight)
  slopes <- basis$r_inverse %*% loadings
  list(
    residuals = unname(if (length(loadings) > 0L) y - basis$q %*% loadings else y),
    loadings = loadings, coefficients = unname(rbind(means - basis$means %*% slopes, slopes))
  )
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

#' The linear map from the solver's coordinates to the user's
#'
#' For one outcome, `coefficients = origin + forward %*% theta`, and `backward` undoes `forward`.
#'
#' @inheritParams fcm_problem
#' @return A list: `origin`, with a column for each outcome; `forward` and `backward`, square; and
#'   `places`, from `fcm_places()`.
#' @noRd
fcm_map <- function(design, n_groups) {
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
#' @param map A list from `fcm_map()`.
#' @return A double vector in the other coordinates.
#' @noRd
fcm_to_user <- function(theta, map) {
  c(map$origin + map$forward %*% matrix(theta, nrow(map$origin)))
}

#' @rdname fcm_to_user
#' @noRd
fcm_to_solver <- function(parameters, map) {
  c(map$backward %*% (matrix(parameters, nrow(map$origin)) - c(map$origin)))
}
