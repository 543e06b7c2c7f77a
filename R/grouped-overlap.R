# The check that misclassified units do not bias the slopes of `gfe()` and `wgfe()`.

#' The `"overlap"` check of a grouped fit
#' @param fit A grouped fit.
#' @return A list from `new_check()`, or `NULL`.
#' @noRd
overlap_check <- function(fit) {
  finer <- next_partition(fit)
  single <- length(fit$group_labels) == 1L
  if (any(fit$known, single && is.null(finer), inherits(fit, "ggfe"))) {
    return(NULL)
  }
  advice <- overlap_remedy(fit)
  fit <- searched_fit(fit)
  sample <- overlap_sample(fit, finer)
  value <- if (single) 0 else overlap_index(sample, fit)
  hidden <- if (isTRUE(value <= 1)) hidden_group_gap(sample, fit) else 0
  value <- max(value, hidden)
  new_check("overlap", value <= 1, value, if (is.na(value)) {
    "The overlap of the groups could not be measured."
  } else {
    c(if (hidden > 1) {
      "There may be more groups, which overlap too much for {.fn {fit$estimator}} to find."
    } else {
      "The groups overlap, so some units are in the wrong one."
    }, "That biases the estimates, and their intervals may miss the true values.", advice)
  }, "latentpanel_message_overlap")
}

#' The partition (an integer vector, or `NULL`) after the one that a grouped fit chose
#' @noRd
next_partition <- function(fit) {
  row <- chosen_row(fit)
  if (!is.null(row) && row < length(fit$path)) fit$path[[row + 1L]]$group
}

#' An index (a number) of the bias from misclassified units, which is above 1 where that matters
#'
#' It adds two signs: the share of units that are likely to be in the wrong group, and how far the
#' slopes move when the mixture of `mgfe()` descends from the fit's partition. The first alone
#' misses errors that are correlated over time. The second is dear, so it is left out where the
#' first decides, or where the groups are apart even for such errors.
#' @inheritParams misclassified_shares
#' @noRd
overlap_index <- function(sample, fit) {
  wrong <- misclassified_shares(sample, fit)
  needed <- isTRUE(wrong[["plain"]] <= 1 / 9 && wrong[["dependent"]] > 0.002)
  9 * wrong[["plain"]] + if (needed) mixture_gap(sample, fit) / 2 else 0
}

#' What to call (a cli template) when the groups of a grouped fit overlap
#' @noRd
overlap_remedy <- function(fit) {
  if (fit$panel$cross_section) {
    return("Use {.fn mix_reg}, which gives each unit a probability for each group.")
  }
  if (!is.null(fit$panel[["z"]])) {
    return("{.fn mgfe} allows for that, but takes no instruments: compare with fewer groups.")
  }
  c(
    "Use {.fn mgfe}, which gives each unit a probability for each group.",
    if (has_absorbed(fit)) "Give it the effects that all groups share as factors in its formula."
  )
}

#' The units that the check reads: all, or about 60,000 rows, and fewer with many regressors
#' @param fit A grouped fit.
#' @param finer `NULL`, or an integer vector: the partition at the next number of groups tried.
#' @return A list: the `panel` of those units, with an outcome net of any absorbed effects; their
#'   `group` and `finer`; and `share`, the part of the rows that they hold.
#' @noRd
overlap_sample <- function(fit, finer = NULL) {
  panel <- fit$panel
  panel$y <- net_problem(partition_problem(panel, fit$settings), fit$estimates)$y
  panel$offset <- panel$extras <- NULL
  rows <- 3e5 / (ncol(panel$x) + length(fit$group_labels) + 1)
  size <- max(panel$n_units * rows / panel$n_rows, 30 * length(fit$group_labels))
  if (size > panel$n_units / 1.5) {
    return(list(panel = panel, group = fit$group, finer = finer, share = 1))
  }
  members <- c(which(!duplicated(fit$group)), which(!duplicated(finer)))
  units <- sort(union(spaced_units(panel$n_units, size), members))
  taken <- panel_take_units(panel, units)
  list(
    panel = taken, group = fit$group[units], finer = finer[units],
    share = taken$n_rows / panel$n_rows
  )
}

#' The mean probability that a unit is not in its group, if errors are normal
#' @param sample A list from `overlap_sample()`.
#' @param fit A grouped fit.
#' @return A double vector: `plain`, for independent errors; and `dependent`, with their variance
#'   raised to the long-run one that the residuals' serial correlation or unit means suggest.
#' @noRd
misclassified_shares <- function(sample, fit) {
  panel <- sample$panel
  estimates <- fit$estimates
  n_groups <- length(fit$group_labels)
  problem <- partition_problem(panel, plain_settings(fit$settings))
  # Where a group has no effect, the others' mean stands in.
  means <- colMeans(estimates$effects, na.rm = TRUE)
  unseen <- which(is.na(estimates$effects))
  estimates$effects[unseen] <- means[col(estimates$effects)[unseen]]
  estimates <- estimates[c("slopes", "effects")]
  residuals <- function(group) partition_residuals(problem, group, estimates)$residuals
  squares <- matrix(vapply(seq_len(n_groups), function(g) {
    sum_by(residuals(rep(g, panel$n_units))^2, panel$unit, panel$n_units, panel$weights)[, 1L]
  }, numeric(panel$n_units)), panel$n_units)
  count <- diff(panel$unit_start)
  weight <- unit_totals(panel) / count
  squares <- squares / weight

  own <- cbind(seq_along(count), sample$group)
  sums <- sum_by(cbind(squares[own], count - problem$unit_effects), sample$group, n_groups, weight)
  pooled <- sum(sums[, 1L]) / sum(sums[, 2L])
  if (!isTRUE(pooled > 1e-24 * max(abs(panel$y))^2)) {
    return(c(plain = 0, dependent = 0))
  }
  variance <- if (problem$by_deviation) pmax(sums[, 1L] / sums[, 2L], 1e-6 * pooled) else pooled
  variance <- matrix(variance, panel$n_units, n_groups, byrow = TRUE)
  costs <- (squares / variance + (count - problem$unit_effects) * log(variance / pooled)) / 2
  sizes <- rep(log(sum_by(weight, sample$group, n_groups)), each = panel$n_units)
  vapply(c(plain = 1, dependent = long_run_ratio(residuals(sample$group), panel)), function(ratio) {
    odds <- sizes - costs / ratio
    stats::weighted.mean(1 - 1 / rowSums(exp(odds - odds[own])), weight)
  }, 0)
}

#' A grouped fit's list of settings, for a panel whose outcome is net of what all groups share
#' @noRd
plain_settings <- function(settings) {
  c(
    settings[c("estimator", "unit_effects", "varying")],
    list(effects = if (settings$effects == "time") "time" else "constant")
  )
}

#' A generous ratio (a number, at least 1) of the long-run variance of residuals to their variance
#' @param residuals A double vector on the rows of `panel`.
#' @noRd
long_run_ratio <- function(residuals, panel) {
  total <- sum(residuals^2)
  later <- seq_len(panel$n_rows)[-(panel$unit_start + 1L)]
  pair <- sum(residuals[later]^2 + residuals[later - 1L]^2) / 2
  rho <- min(abs(sum(residuals[later] * residuals[later - 1L])) / max(pair, 1e-300), 0.99)
  max((1 + rho) / (1 - rho), sum(sum_by(residuals, panel$unit, panel$n_units)^2) / total)
}

#' Descend to the mixture from a partition of a sample
#' @inheritParams misclassified_shares
#' @param group An integer vector over the sample's units.
#' @return The list of `fit_mgfe()` with its `problem`, its `slopes` (regressors by groups), and the
#'   `start`ing slopes; or `NULL` if the partition fits exactly or the descent fails.
#' @noRd
sample_mixture <- function(sample, fit, group) {
  settings <- c(plain_settings(fit$settings), list(lagged = holds_outcome(fit$panel)))
  estimates <- fit$estimates
  if (sample$share < 1 || !identical(group, fit$group)) {
    estimates <- fit_partition(partition_problem(sample$panel, settings), group, max(group))
  }
  design <- mgfe_design(sample$panel, settings)
  model <- mgfe_model(design, group, estimates, "t")
  found <- if (!is.null(model)) fit_mgfe(design, model, promise = 1e-3)
  if (isTRUE(found$status %in% c("ok", "not_converged"))) {
    problem <- mgfe_problem(design, found$model)
    slopes <- mgfe_slopes(problem, found$theta)
    c(found, list(problem = problem, slopes = slopes, start = estimates$slopes))
  }
}

#' The standard errors that a fit's slopes would have on a sample (a matrix, regressors by groups)
#' @inheritParams misclassified_shares
#' @noRd
sample_errors <- function(sample, fit) {
  errors <- standard_errors(fit$vcov$cluster)[!is.na(fit$map$slope)] / sqrt(sample$share)
  at <- map_positions(coef_map(fit$settings$varying, length(fit$group_labels)))
  array(replace(errors, errors == 0, NA)[c(at)], dim(at))
}

#' The largest of some moves in standard errors, scaled down for what chance gives among many
#' @param moves A double vector, in which `NA` and repeats do not count.
#' @noRd
largest_move <- function(moves) {
  moves <- unique(abs(moves[!is.na(moves)]))
  max(moves, 0) / sqrt(1 + log(max(length(moves), 1L)) / 2)
}

#' How far the mixture moves the slopes from least squares: a number, or `NA`
#' @inheritParams misclassified_shares
#' @noRd
mixture_gap <- function(sample, fit) {
  errors <- sample_errors(sample, fit)
  if (all(is.na(errors)) || fit$panel$n_rows == fit$panel$n_units) {
    return(0)
  }
  found <- sample_mixture(sample, fit, sample$group)
  if (is.null(found)) NA_real_ else largest_move((found$slopes - found$start) / errors)
}

#' How far a mixture with the next number of groups moves the common slopes, if it fits better
#'
#' The criteria of `gfe()` miss groups that overlap in a short panel, and then no unit looks
#' misclassified. A parameter costs a little less than in `aic3()`, since there is one start, and
#' the slopes must move as well.
#' @inheritParams misclassified_shares
#' @return A number.
#' @noRd
hidden_group_gap <- function(sample, fit) {
  panel <- sample$panel
  common <- !fit$settings$varying
  short <- panel$n_rows > panel$n_units && panel$n_rows <= 15 * panel$n_units
  small <- length(fit$effects) + 3 * length(common) <= 200L
  if (is.null(sample$finer) || !all(short, small, any(common))) {
    return(0)
  }
  fits <- lapply(sample[c("group", "finer")], sample_mixture, sample = sample, fit = fit)
  if (any(lengths(fits) == 0L)) {
    return(0)
  }
  moves <- (fits$finer$slopes[, 1L] - fits$group$start[, 1L]) / sample_errors(sample, fit)[, 1L]
  gap <- largest_move(moves[common])
  criterion <- function(found) {
    2.5 * mgfe_curvature(found$problem, found$theta)$parameters -
      2 * mgfe_likelihood(found$problem, found$theta)$logLik / design_effect(panel)
  }
  if (gap > 1 && criterion(fits$finer) < criterion(fits$group)) gap else 0
}
