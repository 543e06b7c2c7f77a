# The second step at a given partition. A cell is a group in a block of periods, and is numbered
# block + (group - 1) * n_blocks. The class of the design says how it is fitted: `cells_family` by
# twostep-scoring.R, its subclass `cells_native` by compiled code, `cells_factor` by
# twostep-factor.R, and `cells_loglik` by twostep-loglik.R.

#' What the second step needs, apart from the partition
#'
#' @param panel A list from `build_panel()`, or one with its `y`, `x`, `weights`, `offset`, `unit`,
#'   `time` and `n_units`.
#' @param block An integer vector: each period's block.
#' @param settings A list from `twostep_settings()`. Its `family`, `varying`, `loglik` and `start`
#'   are read.
#' @return A list. `varying` flags the slopes' `terms`, and `common` and `own` split `x` by it.
#'   `precision` is the relative error of the maximised likelihood.
#' @noRd
cell_design <- function(panel, block, settings) {
  design <- list(
    y = panel$y, x = panel$x, weights = panel$weights, offset = panel$offset, unit = panel$unit,
    block = block[panel$time], n_units = panel$n_units, n_blocks = max(block, na.rm = TRUE)
  )
  if (!is.null(settings$loglik)) {
    return(structure(c(design, custom_parts(panel, settings)), class = "cells_loglik"))
  }
  native <- native_family(settings$family)
  varying <- settings$varying
  structure(c(design, list(
    native = native, family = settings$family, precision = 1e-11, terms = colnames(panel$x),
    time = panel$time, steps = panel$time_steps, trials = panel$trials,
    varying = varying, own = panel$x[, varying, drop = FALSE],
    common = if (any(varying)) panel$x[, !varying, drop = FALSE] else panel$x
  )), class = c(
    if (has_factor(settings)) "cells_factor", if (!is.null(native)) "cells_native", "cells_family"
  ))
}

#' A design as compiled code reads it
#' @param design A list from `cell_design()`.
#' @param n_groups An integer scalar.
#' @return A list for `unpack_glm()` in C.
#' @noRd
native_problem <- function(design, n_groups) {
  c(design[c("y", "common", "weights", "offset", "unit", "block", "n_units", "n_blocks")], list(
    family = match(design$native, native_families), varying = design$own, n_groups = n_groups
  ))
}

#' Where each group's slope on each term is, as from `map_positions()`
#' @inheritParams native_problem
#' @noRd
cell_positions <- function(design, n_groups) {
  map_positions(coef_map(design$varying, n_groups))
}

#' The coefficient that each slope of compiled code is
#' @inheritParams native_problem
#' @return An integer vector of positions in the map.
#' @noRd
native_order <- function(design, n_groups) {
  at <- cell_positions(design, n_groups)
  c(at[!design$varying, 1L], at[design$varying, ])
}

#' Each row's cell
#' @inheritParams native_problem
#' @param group An integer vector: each unit's group.
#' @return An integer vector.
#' @noRd
row_cells <- function(design, group) {
  ((group - 1L) * design$n_blocks)[design$unit] + design$block
}

#' Maximise the likelihood at a partition
#'
#' @inheritParams row_cells
#' @param previous A result for a nearby partition, with its `alpha` in the present numbering of
#'   the groups, or `NULL`. Only a user's likelihood starts from it.
#' @param call The frame or call to blame.
#' @return A list:
#'   * `group` and `n_groups`;
#'   * `slopes`, in the order of `coef_map()`, `NA` where not identified, and `diverged`,
#'     which flags the group slopes that separate the outcomes;
#'   * `effects`, a matrix with a row for each cell: `NA` if it is empty, and possibly infinite;
#'   * `index`, each row's linear predictor, infinite if the row is predicted perfectly;
#'   * `value`, the log-likelihood up to terms that no slope, effect or partition changes.
#' @noRd
fit_cells <- function(design, group, previous = NULL, call = NULL) {
  n_groups <- max(group)
  p <- length(design$terms) + 2
  check_memory(
    8 * (length(design$y) * (p + 4) + as.double(n_groups) * (design$n_blocks * (2 * p + 8) + p^2)),
    "The second step", "Use fewer groups, periods or regressors.", call
  )
  c(solve_cells(design, group, previous, call), list(group = group, n_groups = n_groups))
}

#' @rdname fit_cells
#' @noRd
solve_cells <- function(design, group, previous, call) {
  UseMethod("solve_cells")
}

#' @export
solve_cells.cells_native <- function(design, group, previous, call) {
  fit_native(design, group, call)
}

#' Fit a compiled family
#'
#' If a group's own slopes separate its outcomes, the rows that they predict perfectly are set aside
#' and the rest is fitted again, which gives the other parameters their limits.
#' @inheritParams fit_cells
#' @return The list of `fit_cells()`, without the partition.
#' @noRd
fit_native <- function(design, group, call) {
  n_groups <- max(group)
  problem <- native_problem(design, n_groups)
  at <- native_order(design, n_groups)
  is_common <- seq_along(at) <= ncol(design$common)
  diverged <- logical(length(at))
  aside <- integer()
  repeat {
    found <- .Call(ffi_twostep_fit, problem, group, native_run("Second step", FALSE))
    if (found$status != "unbounded" || any(found$direction[is_common] != 0)) break
    diverged <- diverged | found$direction != 0
    aside <- c(aside, which(found$separated == 1L))
    problem$weights <- replace(problem$weights %||% rep(1, length(design$y)), aside, 0)
  }
  if (found$status != "ok") {
    own <- outer(design$terms[design$varying], seq_len(n_groups), group_coef_names)
    abort_no_maximum(found, c(design$terms[!design$varying], own), call)
  }
  found$index[aside] <- ifelse(design$y[aside] > 0, Inf, -Inf)
  back <- order(at)
  list(
    slopes = nan_to_na(found$slopes[back]), diverged = diverged[back],
    effects = matrix(nan_to_na(found$effects)), index = found$index, value = found$value
  )
}

#' Turn the `NaN` with which compiled code marks a missing value into `NA`
#' @param x A double vector.
#' @return A double vector.
#' @noRd
nan_to_na <- function(x) {
  replace(x, is.na(x), NA_real_)
}

#' Say why the compiled second step found no maximum
#' @param found A list from `ffi_twostep_fit`.
#' @param names A character vector, the names of its slopes.
#' @param call The frame or call to blame.
#' @return Does not return.
#' @noRd
abort_no_maximum <- function(found, names, call) {
  if (found$status == "unbounded") {
    culprits <- names[found$direction != 0]
    abort(c(
      "The likelihood has no maximum, because of separation by {.var {culprits}}.",
      x = "Given the group effects, {cli::qty(culprits)}{?it predicts/they predict}
           the outcome perfectly in {count_of(sum(found$separated), 'row')}, so
           {cli::qty(culprits)}{?its slope is/their slopes are} infinite.",
      i = "Leave out {cli::qty(culprits)}{?the regressor/one of them}, or use fewer groups
           or effects."
    ), class = "latentpanel_error_separation", call = call)
  }
  if (found$status == "not_finite") {
    abort(c(
      "The likelihood of these data overflows.",
      i = "Rescale the outcome, the offset or the weights. For the log link, the offset is a log."
    ), class = "latentpanel_error_convergence", call = call)
  }
  moving <- names[found$direction > 1e-3 & found$direction >= 0.01 * max(found$direction, 0)]
  abort(c(
    "The second step did not converge in {found$iterations} iteration{?s}.",
    x = if (length(moving) > 0L) "The slope{?s} of {.var {moving}} {?was/were} still moving.",
    i = "Look for separation, for regressors that are nearly collinear, and for extreme values."
  ), class = "latentpanel_error_convergence", call = call)
}

#' Each row's mean, and the derivatives of its weighted log-likelihood in the index
#' @inheritParams family_value
#' @return A list of double vectors: `mean`, `score`, and minus the second derivative as expected
#'   (`information`) and as observed (`curvature`). A `family` object gives only the expected one,
#'   and a user's likelihood, which has no index, gives `NULL`.
#' @noRd
family_rows <- function(design, index) {
  UseMethod("family_rows")
}

#' @export
family_rows.cells_native <- function(design, index) {
  .Call(ffi_twostep_rows, native_problem(design, 1L), index, native_run("Scores", FALSE))
}

#' @export
family_rows.cells_loglik <- function(design, index) {
  NULL
}

#' @export
family_rows.cells_family <- function(design, index) {
  mean <- family_mean(design$family, index)
  open <- is.finite(index)
  score <- information <- numeric(length(index))
  slope <- design$family$mu.eta(index[open])
  ratio <- (design$weights[open] %||% 1) * slope / design$family$variance(mean[open])
  score[open] <- ratio * (design$y - mean)[open]
  information[open] <- ratio * slope
  list(mean = mean, score = score, information = information, curvature = information)
}

#' A second step's slopes, for each group
#' @inheritParams native_problem
#' @param step A list from `fit_cells()`.
#' @param values A vector with an element for each slope.
#' @return A matrix, groups by terms. By default it has the slopes, with 0 for those not identified.
#' @noRd
group_slopes <- function(design, step, values = replace(step$slopes, is.na(step$slopes), 0)) {
  at <- t(cell_positions(design, step$n_groups))
  matrix(values[as.vector(at)], step$n_groups)
}

#' A second step's effects, without those of groups in which a slope is infinite
#' @inheritParams group_slopes
#' @return A double matrix with a row for each cell.
#' @noRd
usable_effects <- function(design, step) {
  lost <- rowSums(group_slopes(design, step, step$diverged)) > 0
  step$effects[rep(lost, each = design$n_blocks), ] <- NA
  step$effects
}
