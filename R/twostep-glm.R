# The second step at a given partition. A cell is a group in a block of periods, and is numbered
# block + (group - 1) * n_blocks. Three engines fit the slopes and the cells' effects: compiled code
# ("native"), twostep-scoring.R ("family") and twostep-loglik.R ("custom").

#' What the second step needs, apart from the partition
#'
#' @param panel A list from `build_panel()`, or one with its `y`, `x`, `weights`, `offset`, `unit`,
#'   `time` and `n_units`.
#' @param block An integer vector: each period's block.
#' @param settings A list from `twostep_settings()`. Its `family`, `varying`, `loglik` and `start`
#'   are read.
#' @return A list. `varying` flags the slopes' `terms`, and `common` and `own` split `x` by it.
#' @noRd
cell_model <- function(panel, block, settings) {
  model <- list(
    y = panel$y, x = panel$x, weights = panel$weights, offset = panel$offset, unit = panel$unit,
    block = block[panel$time], n_units = panel$n_units, n_blocks = max(block, na.rm = TRUE)
  )
  if (!is.null(settings$loglik)) {
    return(c(model, custom_parts(panel, settings)))
  }
  native <- native_family(settings$family)
  varying <- settings$varying
  c(model, list(
    engine = if (is.null(native)) "family" else "native", native = native, family = settings$family,
    terms = colnames(panel$x), varying = varying, own = panel$x[, varying, drop = FALSE],
    common = if (any(varying)) panel$x[, !varying, drop = FALSE] else panel$x
  ))
}

#' A model as compiled code reads it
#' @param model A list from `cell_model()`.
#' @param n_groups An integer scalar.
#' @return A list for `unpack_glm()` in C.
#' @noRd
native_model <- function(model, n_groups) {
  c(model[c("y", "common", "weights", "offset", "unit", "block", "n_units", "n_blocks")], list(
    family = match(model$native, native_families), varying = model$own, n_groups = n_groups
  ))
}

#' The coefficient that each slope of compiled code is
#' @inheritParams native_model
#' @return An integer vector of positions from `slope_positions()`.
#' @noRd
native_order <- function(model, n_groups) {
  at <- slope_positions(model$varying, n_groups)
  c(at[!model$varying, 1L], at[model$varying, ])
}

#' Each row's cell
#' @inheritParams native_model
#' @param group An integer vector: each unit's group.
#' @return An integer vector.
#' @noRd
row_cells <- function(model, group) {
  ((group - 1L) * model$n_blocks)[model$unit] + model$block
}

#' Maximise the likelihood at a partition
#'
#' @inheritParams row_cells
#' @param previous A result for a nearby partition, with its `alpha` in the present numbering of
#'   the groups, or `NULL`. Only the custom engine starts from it.
#' @param call The frame or call to blame.
#' @return A list:
#'   * `group` and `n_groups`;
#'   * `slopes`, in the order of `slope_positions()`, `NA` where not identified, and `diverged`,
#'     which flags the group slopes that separate the outcomes;
#'   * `effects`, a matrix with a row for each cell: `NA` if it is empty, and possibly infinite;
#'   * `index`, each row's linear predictor, infinite if the row is predicted perfectly;
#'   * `value`, the log-likelihood up to terms that no slope, effect or partition changes.
#' @noRd
fit_cells <- function(model, group, previous = NULL, call = NULL) {
  n_groups <- max(group)
  p <- length(model$terms) + 2
  check_memory(
    8 * (length(model$y) * (p + 4) + as.double(n_groups) * (model$n_blocks * (2 * p + 8) + p^2)),
    "The second step", "Use fewer groups, periods or regressors.", call
  )
  step <- switch(model$engine,
    native = fit_native(model, group, call),
    family = fit_family(model, group, call),
    custom = fit_custom(model, group, previous, call)
  )
  c(step, list(group = group, n_groups = n_groups))
}

#' Fit a compiled family
#'
#' If a group's own slopes separate its outcomes, the rows that they predict perfectly are set aside
#' and the rest is fitted again, which gives the other parameters their limits.
#' @inheritParams fit_cells
#' @return The list of `fit_cells()`, without the partition.
#' @noRd
fit_native <- function(model, group, call) {
  n_groups <- max(group)
  native <- native_model(model, n_groups)
  at <- native_order(model, n_groups)
  is_common <- seq_along(at) <= ncol(model$common)
  diverged <- logical(length(at))
  aside <- integer()
  repeat {
    found <- .Call(ffi_twostep_fit, native, group, native_run("Second step", FALSE))
    if (found$status != "unbounded" || any(found$direction[is_common] != 0)) break
    diverged <- diverged | found$direction != 0
    aside <- c(aside, which(found$separated == 1L))
    native$weights <- replace(native$weights %||% rep(1, length(model$y)), aside, 0)
  }
  if (found$status != "ok") {
    names <- slope_names(model$terms, model$varying, seq_len(n_groups))[at]
    abort_no_maximum(found, names, call)
  }
  found$index[aside] <- ifelse(model$y[aside] > 0, Inf, -Inf)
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
#'   (`information`) and as observed (`curvature`). A `family` object gives only the expected one.
#' @noRd
family_rows <- function(model, index) {
  if (model$engine == "native") {
    return(.Call(ffi_twostep_rows, native_model(model, 1L), index, native_run("Scores", FALSE)))
  }
  mean <- family_mean(model$family, index)
  open <- is.finite(index)
  score <- information <- numeric(length(index))
  slope <- model$family$mu.eta(index[open])
  ratio <- (model$weights[open] %||% 1) * slope / model$family$variance(mean[open])
  score[open] <- ratio * (model$y - mean)[open]
  information[open] <- ratio * slope
  list(mean = mean, score = score, information = information, curvature = information)
}

#' A second step's slopes, for each group
#' @inheritParams native_model
#' @param step A list from `fit_cells()`.
#' @param values A vector with an element for each slope.
#' @return A matrix, groups by terms. By default it has the slopes, with 0 for those not identified.
#' @noRd
group_slopes <- function(model, step, values = replace(step$slopes, is.na(step$slopes), 0)) {
  at <- t(slope_positions(model$varying, step$n_groups))
  matrix(values[as.vector(at)], step$n_groups)
}

#' A second step's effects, without those of groups in which a slope is infinite
#' @inheritParams group_slopes
#' @return A double matrix with a row for each cell.
#' @noRd
usable_effects <- function(model, step) {
  lost <- rowSums(group_slopes(model, step, step$diverged)) > 0
  step$effects[rep(lost, each = model$n_blocks), ] <- NA
  step$effects
}
