# The steps of `homogeneity_test()`, in one direction of time.

#' The periods that form the groups, and those that test them
#' @param panel A list from `build_panel()`.
#' @param position An integer vector: each row's period, counted from the end that forms the groups.
#' @param settings A list, as for `partition_problem()`, with `lagged`, a flag for each regressor.
#' @param groups An integer scalar.
#' @param call The frame or call to blame.
#' @return A list of two panels, `first` and `second`, whose rows have their `position`. Each unit
#'   of the second is in the first, at `earlier`.
#' @noRd
split_periods <- function(position, panel, settings, groups, call) {
  least <- 4L + settings$unit_effects
  if (panel$n_periods < least) {
    abort(c(
      "The test needs at least {least} periods, to form groups in some and test them in others.",
      x = "The panel has {panel$n_periods}."
    ), class = "latentpanel_error_data", call = call)
  }
  half <- panel$n_periods %/% 2L
  enough <- function(rows) tabulate(panel$unit[rows], panel$n_units) > settings$unit_effects
  early <- position <= half
  late <- position > half + 1L
  both <- enough(early) & enough(late)
  n_clusters <- length(unique(panel$cluster[both]))
  if (n_clusters < 10L || sum(both) < 2L * groups) {
    abort(c(
      "The test needs ten clusters, and two units for each group, that are seen in both halves of
       the periods.",
      x = "The panel has {sum(both)} such unit{?s}, in {n_clusters} cluster{?s}."
    ), class = "latentpanel_error_data", call = call)
  }
  take <- function(rows) c(panel_take_rows(panel, rows), list(position = position[rows]))
  first <- take(early & enough(early)[panel$unit])
  rows <- late & both[panel$unit]
  second <- take(rows)
  if (settings$unit_effects && is.null(panel[["z"]]) && any(settings$lagged)) {
    second$z <- second$x
    for (j in which(settings$lagged)) {
      news <- panel$x[, j] - earlier_mean(panel$x[, j], panel, 0)
      second$z[, j] <- forward_instrument(news[rows], second)
    }
  }
  list(first = first, second = second, earlier = match(second$origin, first$origin))
}

#' An instrument that stays valid beside unit effects, from one that is only predetermined
#'
#' Its product with the errors is that of `values` with their forward orthogonal deviations, and it
#' sums to zero in each unit. So a lagged outcome has no Nickell bias, which differs across groups.
#' @param values A double vector on the rows of `panel`.
#' @return A double vector.
#' @noRd
forward_instrument <- function(values, panel) {
  later <- panel$unit_start[panel$unit + 1L] - seq_along(values)
  values <- values * sqrt(later / (later + 1))
  (values - earlier_sum(values / pmax(later, 1), panel)) / (panel$weights %||% 1)
}

#' A partition (an integer vector) from a light search. The test is valid without the best one.
#' @inheritParams split_periods
#' @noRd
light_partition <- function(panel, settings, groups, call) {
  problem <- c(partition_problem(panel, settings), list(least_size = 2L))
  search_groups(problem, groups, search_control(starts = 6, patience = 10), call = call)$group
}

#' The groups (an integer vector) whose effects the hypothesis of equal slopes keeps
#'
#' They are formed on all periods, at common slopes. Groups from half of the periods misplace more
#' units, and the effects that are then left out bias each group's slopes differently.
#' @inheritParams split_periods
#' @noRd
effect_groups <- function(panel, settings, groups, call) {
  if (settings$unit_effects && settings$effects != "time") {
    return(rep(1L, panel$n_units))
  }
  settings$varying[] <- FALSE
  light_partition(panel, settings, groups, call)
}

#' Form groups in the first half, and score their differences in the second
#' @param halves A list from `split_periods()`.
#' @param kept `NULL` to test for one group, or the result of `effect_groups()` to test the slopes.
#' @inheritParams split_periods
#' @return A list from `added_scores()`.
#' @noRd
split_scores <- function(halves, settings, groups, kept, call) {
  first <- halves$first
  second <- halves$second
  label <- light_partition(first, settings, groups, call)
  null_group <- function(label, half) {
    if (is.null(kept)) {
      return(rep(1L, half$n_units))
    }
    compact_codes(label + groups * (kept[half$origin] - 1L), groups^2)$code
  }
  problem <- partition_problem(first, settings)
  earlier <- regress_net(problem, null_group(label, first), first$y, first$x, first[["z"]])
  controls <- memory_controls(halves, earlier$residuals, settings$unit_effects)

  label <- label[halves$earlier]
  group <- null_group(label, second)
  problem <- partition_problem(second, settings)
  x <- second$x
  if (!is.null(second[["z"]])) {
    x <- regress_net(replace(problem, "weights", list(NULL)), group, second$y, x, second$z)$fitted_x
  }
  differing <- cbind(
    if (is.null(kept)) period_blocks(second, settings), x[, settings$varying, drop = FALSE]
  )
  at <- matrix(seq_len(ncol(differing) * groups), ncol = groups)
  added <- spread_by_group(differing, label[second$unit], at)
  added_scores(second, problem, group, controls, added, call)
}

#' What the first half predicts of errors in the second that follow an autoregression
#'
#' That is a multiple of the unit's nearest residual, which depends on the time since. Residuals
#' that are net of a unit effect leave the unit's level unknown, so the farthest counts too.
#' @inheritParams split_scores
#' @param residuals A double vector on the rows of the first half.
#' @param unit_effects A flag.
#' @return A double matrix on the rows of the second half. Long distances share a column.
#' @noRd
memory_controls <- function(halves, residuals, unit_effects) {
  first <- halves$first
  second <- halves$second
  unit <- halves$earlier[second$unit]
  ends <- cbind(first$unit_start[unit] + 1L, first$unit_start[unit + 1L])
  if (any(first$position[ends[, 1L]] < first$position[ends[, 2L]])) ends <- ends[, 2:1]
  distance <- findInterval(second$position - first$position[ends[, 1L]], ceiling(1.25^(3:60)))
  distance <- compact_codes(distance, max(distance))$code
  values <- matrix(residuals[ends[, seq_len(1L + unit_effects)]], second$n_rows)
  spread_by_group(values, distance, matrix(seq_len(ncol(values) * max(distance)), ncol(values)))
}

#' Indicators (a double matrix) of a panel's periods, in at most 12 blocks, or of its one effect
#' @inheritParams split_periods
#' @noRd
period_blocks <- function(panel, settings) {
  n_blocks <- if (settings$effects == "time") min(panel$n_periods, 12L) else 1L
  diag(n_blocks)[ceiling(panel$time * n_blocks / panel$n_periods), , drop = FALSE]
}

#' The clusters' scores for further columns in a regression, in an orthonormal basis of those
#' @param panel A list from `build_panel()`.
#' @inheritParams weighted_net
#' @param controls,added Double matrices on the rows: further regressors, and the columns to test.
#' @param call The frame or call to blame.
#' @return A list: `total`, a double vector, and `scores`, a double matrix of each cluster's part in
#'   it, from residuals that are raised by their leverage.
#' @noRd
added_scores <- function(panel, problem, group, controls, added, call) {
  parts <- list(y = as.matrix(panel$y), x = cbind(panel$x, controls), added = added)
  parts$z <- if (!is.null(panel[["z"]])) cbind(panel$z, controls)
  check_memory(48 * sum(lengths(parts)), "The test", "Use fewer {.arg groups}.", call)
  net <- lapply(parts, weighted_net, problem = problem, group = group)
  x <- if (is.null(net$z)) net$x else project_columns(net$x, cbind(net$z, net$added))
  bread <- inverse_products(x)
  residuals <- drop(net$y - net$x %*% (bread %*% crossprod(x, net$y)))

  basis <- net$added - x %*% (bread %*% crossprod(x, net$added))
  sizes <- sqrt(colSums(net$added^2))
  scale <- ifelse(sizes > 0, 1 / sizes, 0)
  spectrum <- eigen(score_products(basis) * tcrossprod(scale), symmetric = TRUE)
  kept <- spectrum$values > 1e-8
  if (!any(kept) || sum(residuals^2) <= 1e-20 * sum(net$y^2)) {
    abort(c(
      "Nothing is left to test in one half of the periods.",
      x = "The model fits that half exactly, or what would differ across groups is constant in it."
    ), class = "latentpanel_error_data", call = call)
  }
  rotation <- scale * spectrum$vectors[, kept, drop = FALSE] /
    rep(sqrt(spectrum$values[kept]), each = length(scale))

  weights <- panel$weights %||% rep(1, panel$n_rows)
  cell <- group[panel$unit] + if (problem$n_cells > 1L) max(group) * (panel$time - 1L) else 0L
  leverage <- rowSums(x %*% bread * x) + weights / sum_by(weights, cell, max(cell))[cell]
  raised <- residuals / pmax(1 - leverage, 0.1)
  list(
    total = drop(crossprod(residuals, basis) %*% rotation),
    scores = sum_by(basis, panel$cluster[panel$unit], panel$n_clusters, raised) %*% rotation
  )
}

#' Compare the squared length of a total with those of its parts under random signs
#' @param parts A list from `added_scores()`.
#' @param replicates An integer scalar.
#' @return A list of numbers: `statistic`, which has about the mean `df`, and `p`.
#' @noRd
sign_test <- function(parts, replicates) {
  n <- nrow(parts$scores)
  observed <- sum(parts$total^2)
  larger <- vapply(column_blocks(replicates, n), function(block) {
    signs <- matrix(2 * (stats::runif(n * length(block)) < 0.5) - 1, n)
    sum(rowSums(crossprod(signs, parts$scores)^2) >= observed)
  }, 0)
  df <- length(parts$total)
  list(
    statistic = df * observed / sum(parts$scores^2), df = df,
    p = (1 + sum(larger)) / (1 + replicates)
  )
}
