# The data of the mixture of `mgfe()`, in the standard units in which its penalties are stated.

#' Centre and scale a panel
#'
#' @param panel A panel, or a list with its `y`, `x`, `offset`, `weights`, `unit`, `time` and
#'   `unit_start`.
#' @param settings A list: `effects`, `unit_effects` and `varying`, as for `partition_problem()`;
#'   and `lagged`, from `holds_outcome()`.
#' @param predictors A double matrix, units by the predictors of membership, or `NULL`.
#' @param scaling The `scaling` of a fitted design, to be used for new units, or `NULL`.
#' @return A list: the fields of compiled code's problem that do not depend on the groups, with the
#'   varying regressors first, and `scaling`. The outcome is not yet scaled.
#' @noRd
mgfe_design <- function(panel, settings, predictors = NULL, scaling = NULL) {
  count <- diff(panel$unit_start)
  n_units <- length(count)
  paths <- settings$effects == "time"
  cell <- if (paths) panel$time else rep(1L, length(panel$y))
  columns <- order(!settings$varying)
  values <- unname(cbind(panel$x[, columns, drop = FALSE], panel$y - (panel$offset %||% 0)))
  k <- length(columns)
  weights <- if (!is.null(panel$weights)) panel$weights / max(panel$weights)
  if (settings$unit_effects) {
    values <- values - means_by(values, panel$unit, n_units, weights)[panel$unit, , drop = FALSE]
  }
  scaling <- scaling %||% list(
    columns = columns, steps = as.integer(pmin(panel$time_steps, 2^30)) + 1L,
    centres = means_by(values, cell, if (paths) panel$n_periods else 1L, weights)
  )
  values <- values - scaling$centres[cell, , drop = FALSE]
  x <- values[, seq_len(k), drop = FALSE]
  scaling$x <- scaling[["x"]] %||% root_mean_squares(x, weights)
  x <- x / rep(scaling$x, each = nrow(x))

  unit_weights <- if (!is.null(weights)) means_by(weights, panel$unit, n_units)[, 1L]
  root <- if (!is.null(weights)) sqrt(weights / unit_weights[panel$unit])
  # A lagged outcome enters the shares through its first value alone: the rest hold the errors.
  initial <- settings$lagged[columns] & !settings$unit_effects
  predictors <- cbind(predictors, x[panel$unit_start[-(n_units + 1L)] + 1L, initial, drop = FALSE])
  scaling$origin <- scaling$origin %||% c(means_by(predictors, rep(1L, n_units), 1L, unit_weights))
  predictors <- t(predictors) - scaling$origin
  scaling$spread <- scaling$spread %||% root_mean_squares(t(predictors), unit_weights)
  list(
    y = values[, k + 1L], x = x, unit = panel$unit, unit_start = as.integer(panel$unit_start),
    cell = cell, n_cells = nrow(scaling$centres), n_varying = sum(settings$varying),
    step = scaling$steps[panel$time], root = if (any(abs(root - 1) > 1e-12)) root,
    weights = if (!is.null(weights)) unit_weights / mean(unit_weights),
    means = t(means_by(x, panel$unit, n_units)), unit_effects = settings$unit_effects,
    predictors = unname(rbind(rep(1, n_units), predictors / scaling$spread)),
    lagged = settings$lagged[columns], scaling = scaling
  )
}

#' Which of a panel's regressors (a logical vector) are made from other periods' outcomes
#' @noRd
holds_outcome <- function(panel) {
  names <- as.character(colnames(panel$x))
  shifted <- !is.na(outcome_lags(panel))
  crossed <- vapply(strsplit(names, ":", fixed = TRUE), function(x) any(x %in% names[shifted]), NA)
  shifted | crossed | (panel$lags$uses_outcome & grepl("lag(", names, fixed = TRUE))
}

#' Weighted means by code (a double matrix, 0 for a code that does not occur)
#' @inheritParams sum_by
#' @noRd
means_by <- function(x, code, n_codes, weights = NULL) {
  if (NCOL(x) == 0L) {
    return(matrix(0, n_codes, 0L))
  }
  totals <- if (is.null(weights)) tabulate(code, n_codes) else c(sum_by(weights, code, n_codes))
  sum_by(x, code, n_codes, weights) / replace(totals, totals == 0, 1)
}

#' The weighted root mean square of each column of a double matrix, or 1 where that is 0
#' @noRd
root_mean_squares <- function(x, weights = NULL) {
  size <- sqrt(c(means_by(x^2, rep(1L, nrow(x)), 1L, weights)))
  replace(size, size == 0, 1)
}

#' The positions of the parameters, as in `lp_mgfe_layout`
#' @param design A list from `mgfe_design()`.
#' @param n_groups,n_loaded Whole numbers: the groups, and the regressors that have loadings.
#' @return A named list of integer vectors. Those from `varying` on are matrices with a row for each
#'   group. `slopes` has each group's slope on each of the design's regressors.
#' @noRd
mgfe_layout <- function(design, n_groups, n_loaded) {
  k <- ncol(design$x)
  shared <- c(common = k - design$n_varying, level = k, shape = k, rho = 1L, lambda = 1L, nu = 1L)
  own <- c(
    varying = design$n_varying, scale = 1L, shares = nrow(design$predictors),
    effects = design$n_cells, loadings = n_loaded * design$n_cells
  )
  sizes <- c(shared, n_groups * own)
  at <- Map(function(size, end) end - size + seq_len(size), sizes, cumsum(sizes))
  at[names(own)] <- lapply(at[names(own)], matrix, nrow = n_groups)
  at$slopes <- cbind(at$varying, matrix(rep(at$common, each = n_groups), n_groups))
  c(at, list(size = sum(sizes)))
}

#' The terms of the shares and the penalties, which are set at a partition, and the start there
#'
#' @param design A list from `mgfe_design()`.
#' @param group An integer vector: each unit's group.
#' @param estimates A list with `slopes` and `effects`, as from `fit_partition()`.
#' @param errors A string, `"t"` or `"normal"`.
#' @param known A flag: are the groups given, and not just a start?
#' @return A list of the fields of compiled code's problem that the design lacks, with `at`, from
#'   `mgfe_layout()`; `y_scale`, the unit of the outcome; and `start`. It is `NULL` if the partition
#'   fits exactly.
#' @noRd
mgfe_model <- function(design, group, estimates, errors, known = FALSE) {
  n_groups <- nrow(estimates$effects)
  start <- standardise_estimates(design, group, estimates)
  if (is.null(start)) {
    return(NULL)
  }
  linked <- !design$lagged & !known & n_groups > 1L
  link <- link_factors(design, start$effects) * rep(linked, each = 2L)
  spread <- loading_spreads(design, group, start$effects) * linked
  # Loadings matter in short panels, and in long ones would make the Hessian too large.
  loaded <- utils::head(order(-spread), min(sum(spread > 0.05), 400 %/% length(start$effects)))
  at <- mgfe_layout(design, n_groups, length(loaded))
  dependent <- !any(design$lagged) && max(diff(design$unit_start)) > 1L

  deviation <- centre <- numeric(at$size)
  deviation[at$slopes] <- 1e4 * max(1, abs(start$slopes))
  deviation[at$effects] <- if (!design$unit_effects || design$n_cells > 1L) {
    100 * max(1, abs(start$effects))
  } else {
    0
  }
  deviation[rbind(at$level, at$shape)] <- max(1, 2 / sqrt(max(sum(linked), 1))) * (link > 0)
  deviation[at$shares] <- (n_groups > 1L) * ifelse(col(at$shares) == 1L, 3, 2)
  deviation[at$loadings] <- rep(spread[loaded], each = length(at$effects))
  deviation[at$scale] <- Inf
  others <- c(at$rho, at$lambda, at$nu)
  deviation[others] <- c(1, 2, 2) * c(dependent, dependent && !design$unit_effects, errors == "t")
  centre[others] <- c(0, log(0.1), log(20))
  # A few stray units must not make a group, whose wild slopes would be reported. They do not harm
  # common slopes, which drawing the effects together would bias.
  drawn <- !known && n_groups > 1L && design$n_varying > 0L
  pull <- function(x) if (drawn) 1 / max(between_variance(x), 0.1) else 0
  cohesion <- c(
    vapply(seq_len(design$n_varying), function(k) pull(start$slopes[, k, drop = FALSE]), 0), 4,
    numeric(ncol(at$shares)), rep(pull(start$effects), design$n_cells), numeric(ncol(at$loadings))
  )
  list(
    n_groups = n_groups, link = link, loaded = loaded, known = if (known) group,
    serial = dependent, random_level = deviation[at$lambda] > 0, heavy_tails = errors == "t",
    one_scale = FALSE, centre = centre, precision = ifelse(deviation > 0, 1 / deviation^2, 1),
    cohesion = cohesion, free = as.integer(deviation > 0), at = at, y_scale = start$y_scale,
    start = replace(centre, c(at$slopes, at$effects), c(start$slopes, start$effects))
  )
}

#' The variance across the rows of a double matrix, averaged over its columns
#' @noRd
between_variance <- function(x) {
  sum((t(x) - colMeans(x))^2) / (length(x) - ncol(x))
}

#' Estimates at a partition, in the units of a design and of their own residual deviation
#' @inheritParams mgfe_model
#' @return A list of `slopes` and `effects`, with a row for each group, and `y_scale`; or `NULL`.
#' @noRd
standardise_estimates <- function(design, group, estimates) {
  scaling <- design$scaling
  slopes <- t(estimates$slopes[scaling$columns, , drop = FALSE])
  effects <- estimates$effects - tcrossprod(cbind(-slopes, 1), scaling$centres)
  if (design$unit_effects) effects <- effects - rowMeans(effects, na.rm = TRUE)
  effects[is.na(effects)] <- 0
  slopes <- slopes * rep(scaling$x, each = nrow(slopes))
  own <- group[design$unit]
  residuals <- design$y - effects[cbind(own, design$cell)] -
    (design$x %*% t(slopes))[cbind(seq_along(own), own)]
  if (design$unit_effects) {
    residuals <- residuals - means_by(residuals, design$unit, length(group))[design$unit]
  }
  weights <- design_weights(design)
  y_scale <- sqrt(sum(weights * residuals^2) / sum(weights))
  if (isTRUE(y_scale > 1e-9 * max(abs(design$y)))) {
    list(slopes = slopes / y_scale, effects = effects / y_scale, y_scale = y_scale)
  }
}

#' The weight of each row (a double vector) of a list from `mgfe_design()`
#' @noRd
design_weights <- function(design) {
  (design$weights[design$unit] %||% rep(1, length(design$y))) * (design$root %||% 1)^2
}

#' The factors that give the shares' products of regressors and effects a mean square of one
#' @inheritParams mgfe_model
#' @param effects A double matrix, groups by cells.
#' @return A double matrix with a column for each regressor: the factor for its unit mean, and for
#'   the deviations from that. It is 0 for a product that vanishes.
#' @noRd
link_factors <- function(design, effects) {
  n_units <- ncol(design$means)
  if (ncol(design$x) == 0L) {
    return(matrix(0, 2L, 0L))
  }
  paths <- (t(effects) - colMeans(effects))[design$cell, , drop = FALSE]
  means <- t(design$means)
  weights <- design$weights %||% 1
  level <- colMeans(weights * means^2 * rowMeans(sum_by(paths, design$unit, n_units)^2))
  shape <- 0
  deviations <- design$x - means[design$unit, , drop = FALSE]
  for (g in seq_len(nrow(effects))) {
    products <- sum_by(deviations, design$unit, n_units, paths[, g])
    shape <- shape + colMeans(weights * products^2) / nrow(effects)
  }
  squares <- rbind(level * !design$unit_effects, shape, deparse.level = 0L)
  ifelse(squares > 1e-10, 1 / sqrt(squares), 0)
}

#' The prior deviation of each regressor's loadings (a double vector)
#'
#' It measures how much of the regressor's means by group and cell is neither noise nor a multiple
#' of the level and the shape of the effects.
#' @inheritParams link_factors
#' @inheritParams mgfe_model
#' @noRd
loading_spreads <- function(design, group, effects) {
  n_groups <- nrow(effects)
  if (ncol(design$x) == 0L || n_groups == 1L) {
    return(numeric(ncol(design$x)))
  }
  n <- length(design$y)
  cell <- group[design$unit] + n_groups * (design$cell - 1L)
  weights <- design_weights(design)
  count <- matrix(sum_by(weights, cell, length(effects)), n_groups)
  means <- means_by(design$x, cell, length(effects), weights)
  noise <- colSums(weights * (design$x - means[cell, , drop = FALSE])^2) /
    max(n - sum(count > 0), 1)
  paths <- effects - rep(colSums(count * effects) / pmax(colSums(count), 1e-300), each = n_groups)
  level <- rowMeans(paths) * !design$unit_effects
  fit <- stats::.lm.fit(sqrt(c(count)) * cbind(level, c(paths - level)), sqrt(c(count)) * means)
  df <- sum(count > 0) - sum(colSums(count) > 0) - fit$rank
  excess <- pmax(colSums(as.matrix(fit$residuals)^2) - noise * df - 1e-10, 0)
  pmin(2, 2 * sqrt(excess * n_groups / (n * (n_groups - 1))) / pmax(noise, 1e-12))
}

#' What compiled code reads (a list), from the results of `mgfe_design()` and `mgfe_model()`
#' @noRd
mgfe_problem <- function(design, model) {
  design$y <- design$y / model$y_scale
  c(design, model)
}

#' The problem (a list from `mgfe_problem()`) of some units, an increasing integer vector
#' @noRd
mgfe_take_units <- function(problem, units) {
  count <- diff(problem$unit_start)[units]
  rows <- sequence(count, problem$unit_start[units] + 1L)
  take <- function(names, at) lapply(problem[names], `[`, at)
  problem[c("y", "cell", "step", "root")] <- take(c("y", "cell", "step", "root"), rows)
  problem[c("weights", "known")] <- take(c("weights", "known"), units)
  problem$x <- problem$x[rows, , drop = FALSE]
  problem$means <- problem$means[, units, drop = FALSE]
  problem$predictors <- problem$predictors[, units, drop = FALSE]
  problem$unit <- rep.int(seq_along(units), count)
  problem$unit_start <- c(0L, cumsum(count))
  problem
}
