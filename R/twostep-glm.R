# The second step at a given partition. A cell is a group in a block of periods, and is numbered
# block + (group - 1) * n_blocks. Three engines fit the cells' effects and the slopes: compiled code
# ("native"), reweighted least squares for other families ("family"), and twostep-loglik.R ("custom").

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
#' @param previous A result for a nearby partition, with its `effects` in the present numbering of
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
      x = "Given the group effects, {cli::qty(culprits)}{?this regressor predicts/these regressors predict}
           the outcome perfectly in {count_of(sum(found$separated), 'row')}, so
           {cli::qty(culprits)}{?its slope is/their slopes are} infinite.",
      i = "Leave out {cli::qty(culprits)}{?the regressor/one of them}, or use fewer groups or effects."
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

#' The rows that a family predicts perfectly
#'
#' Which effects and slopes are infinite depends on the outcomes and the regressors, not on the
#' link. So a logit or Poisson fit settles it for any family with the same limits.
#' @inheritParams fit_cells
#' @return A list from `fit_native()`, or `NULL` if the family has no such rows.
#' @noRd
family_limits <- function(model, group, call) {
  family <- model$family
  ends <- suppressWarnings(c(family$linkfun(0), if (family_distribution(family) == "binomial") family$linkfun(1)))
  if (!isTRUE(ends[1L] < -1e10) || min(model$y) != 0) {
    return(NULL)
  }
  model$native <- if (isTRUE(ends[2L] > 1e10)) "logit" else "poisson"
  model["offset"] <- list(NULL)
  fit_native(model, group, call)
}

#' Fit any `family` object, by Fisher scoring with step halving
#' @inheritParams fit_native
#' @inherit fit_native return
#' @noRd
fit_family <- function(model, group, call) {
  limits <- family_limits(model, group, call)
  open <- if (is.null(limits)) rep(TRUE, length(model$y)) else is.finite(limits$index)
  if (!any(open)) {
    return(limits)
  }
  point <- family_start(model, group, open, call)
  working <- model
  working$native <- "gaussian"
  for (iteration in seq_len(500L)) {
    rows <- family_rows(model, point$index)
    working$weights <- rows$information
    working$y <- ifelse(rows$information > 0, point$index + rows$score / rows$information, 0)
    target <- fit_native(working, group, call)
    gain <- sum((rows$information * (target$index - point$index)^2)[open])
    noise <- mean((rows$information * ((working$y - point$index)^2 + 1e-10 * point$index^2))[open])
    point <- family_step(model, point, target, open)
    if (is.null(point)) break
    if (gain <= 1e-15 * noise) {
      return(finish_family(point, target, limits))
    }
  }
  abort(c(
    "The second step did not converge for the {describe_family(model$family)}.",
    i = "The maximum may lie where a fitted mean leaves the family's range. Try another link."
  ), class = "latentpanel_error_convergence", call = call)
}

#' The start of Fisher scoring: zero slopes, and effects that fit each cell's mean
#' @inheritParams fit_cells
#' @param open A logical vector: the rows whose index is finite.
#' @return A list of `slopes`, `effects`, `index` and `value`.
#' @noRd
family_start <- function(model, group, open, call) {
  cell <- row_cells(model, group)
  offset <- model$offset %||% 0
  weights <- (model$weights %||% 1) * open
  sums <- sum_by(weights * cbind(1, model$y, offset), cell, max(group) * model$n_blocks)
  held <- sums[, 1L] > 0
  effects <- rep(NA_real_, length(held))
  effects[held] <- suppressWarnings(model$family$linkfun(sums[held, 2L] / sums[held, 1L])) -
    sums[held, 3L] / sums[held, 1L]
  index <- ifelse(open, effects[cell] + offset, ifelse(model$y > 0, Inf, -Inf))
  value <- family_value(model, index, open)
  if (!is.finite(value)) {
    abort(c(
      "The mean outcome of some group is outside the range of the {model$family$link} link.",
      i = "Use another link, or fewer groups or effects."
    ), class = "latentpanel_error_data", call = call)
  }
  slopes <- numeric(max(slope_positions(model$varying, max(group)), 0L))
  list(slopes = slopes, effects = effects, index = index, value = value)
}

#' Minus half the deviance
#' @inheritParams family_start
#' @param index A double vector, each row's linear predictor.
#' @return A number: `-Inf` if a mean is outside the family's range.
#' @noRd
family_value <- function(model, index, open) {
  family <- model$family
  index <- index[open]
  is_valid <- function(test, x) all(is.finite(x)) && (is.null(test) || test(x))
  if (!is_valid(family$valideta, index) || !is_valid(family$validmu, family$linkinv(index))) {
    return(-Inf)
  }
  weights <- model$weights[open] %||% rep(1, length(index))
  -sum(family$dev.resids(model$y[open], family$linkinv(index), weights)) / 2
}

#' Move towards the least-squares solution as far as the deviance does not rise
#' @inheritParams family_start
#' @param point A list as from `family_start()`.
#' @param target A list from `fit_native()`.
#' @return A list like `point`, or `NULL` if no step will do.
#' @noRd
family_step <- function(model, point, target, open) {
  target$slopes[is.na(target$slopes)] <- 0
  for (share in 2^-(0:40)) {
    towards <- function(part) point[[part]] + share * (as.vector(target[[part]]) - point[[part]])
    index <- ifelse(open, towards("index"), point$index)
    value <- family_value(model, index, open)
    if (isTRUE(value >= point$value - 1e-12 * (abs(point$value) + 1e-3))) {
      return(list(slopes = towards("slopes"), effects = towards("effects"), index = index, value = value))
    }
  }
  NULL
}

#' Mark what is missing or infinite in the result of Fisher scoring
#' @inheritParams family_step
#' @param limits The result of `family_limits()`.
#' @inherit fit_native return
#' @noRd
finish_family <- function(point, target, limits) {
  infinite <- which(is.infinite(limits$effects))
  point$effects <- matrix(replace(point$effects, infinite, limits$effects[infinite]))
  point$slopes[is.na(target$slopes)] <- NA
  c(point, list(diverged = limits$diverged %||% target$diverged))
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

#' Each unit's most likely group
#' @inheritParams group_slopes
#' @param placed A flag: are the units of `model` those of `step`, rather than new ones?
#' @param call The frame or call to blame.
#' @return A list: `best`, each unit's best group, or 0 if none beats its own; and `gain`, what the
#'   move adds to the log-likelihood.
#' @noRd
best_groups <- function(model, step, placed = TRUE, call = NULL) {
  effects <- usable_effects(model, step)
  if (model$engine == "native") {
    slopes <- step$slopes[native_order(model, step$n_groups)]
    return(.Call(
      ffi_twostep_assign, native_model(model, step$n_groups), replace(slopes, is.na(slopes), 0),
      as.vector(effects), if (placed) step$index, native_run("Moving units", FALSE)
    ))
  }
  slopes <- group_slopes(model, step)
  in_group <- function(g) {
    cell <- model$block + (g - 1L) * model$n_blocks
    if (model$engine == "custom") {
      return(custom_in_cells(model, step, cell, call))
    }
    family_row_values(model, effects[cell] + drop(model$x %*% slopes[g, ]) + (model$offset %||% 0))
  }
  own <- if (placed) step$rows %||% family_row_values(model, step$index) else rep(-Inf, length(model$y))
  least_cost_groups(function(g) -in_group(g), -own, model$unit, step$n_groups)
}

#' Minus half of each row's deviance
#' @inheritParams family_value
#' @return A double vector. At an infinite index it is 0 if the outcome agrees, and `-Inf` if not.
#' @noRd
family_row_values <- function(model, index) {
  mean <- suppressWarnings(family_mean(model$family, index))
  weights <- model$weights %||% rep(1, length(index))
  values <- -suppressWarnings(model$family$dev.resids(model$y, mean, weights)) / 2
  ifelse(is.infinite(index), ifelse(model$y == mean, 0, -Inf), values)
}

#' The group that costs each unit least
#' @param cost A function of a group that gives each row's cost there, `NA` if it is not allowed.
#' @param own A double vector: each row's cost at present.
#' @param unit An integer vector: each row's unit, sorted, with none skipped.
#' @param n_groups An integer scalar.
#' @inherit best_groups return
#' @noRd
least_cost_groups <- function(cost, own, unit, n_groups) {
  by_unit <- function(rows) sum_by(rows, unit, unit[length(unit)])[, 1L]
  least <- own <- by_unit(own)
  best <- integer(length(own))
  for (g in seq_len(n_groups)) {
    total <- by_unit(cost(g))
    better <- which(total < least)
    best[better] <- g
    least[better] <- total[better]
  }
  list(best = best, gain = ifelse(best > 0L, own - least, 0))
}
