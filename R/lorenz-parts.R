# The tables of a Lorenz map beside its indices: shares, dependence and subsets of the attributes.

#' Kendall's tau between each pair of a map's attributes
#' @param map A map.
#' @return A double vector, in the order of `attribute_pairs()`.
#' @noRd
map_dependence <- function(map) {
  pairs <- attribute_pairs(ncol(map$points))
  vapply(seq_len(ncol(pairs)), function(k) {
    kendall_tau(map$points[, pairs[1L, k]], map$points[, pairs[2L, k]], map$weights)
  }, 0)
}

#' The pairs (an integer matrix of two rows) of `d` attributes
#' @noRd
attribute_pairs <- function(d) {
  if (d > 1L) utils::combn(d, 2L) else matrix(0L, 2L, 0L)
}

#' Kendall's tau-b with weights, in time `n log n`
#'
#' In the order of `x`, a pair is discordant if the earlier has the higher `y`. Those pairs are
#' counted by the highest bit in which the ranks of `y` differ.
#' @param x,y Double vectors.
#' @param weights A double vector that sums to 1.
#' @return A number, `NA` if an attribute is constant.
#' @noRd
kendall_tau <- function(x, y, weights) {
  margins <- lapply(list(x, y), lorenz_margin, weights)
  untied <- vapply(margins, function(margin) (1 - sum(margin$weights^2)) / 2, 0)
  sorted <- order(x, y)
  rank <- margins[[2L]]$level[sorted] - 1L
  weights <- weights[sorted]
  cell <- cumsum(c(TRUE, diff(x[sorted]) != 0 | diff(rank) != 0L))
  comparable <- sum(untied) - (1 - sum(sum_by(weights, cell, max(cell))^2)) / 2
  discordant <- 0
  for (bit in seq_len(ceiling(log2(max(rank) + 1))) - 1L) {
    block <- bitwShiftR(rank, bit + 1L)
    at <- order(block, method = "radix")
    high <- bitwAnd(rank[at], bitwShiftL(1L, bit)) > 0L
    before <- cumsum(weights[at] * high) - weights[at] * high
    before <- before - cummax(before * c(TRUE, diff(block[at]) != 0L))
    discordant <- discordant + sum((weights[at] * before)[!high])
  }
  if (min(untied) > 0) (comparable - 2 * discordant) / sqrt(prod(untied)) else NA_real_
}

#' Kendall's tau for a `lorenz_map`, as a `spread_table()` after `term1` and `term2`
#' @noRd
dependence_table <- function(fit) {
  attributes <- attribute_names(fit)
  pairs <- attribute_pairs(length(attributes))
  draws <- fit[["bootstrap"]]$draws$tau
  cbind(
    data.frame(term1 = attributes[pairs[1L, ]], term2 = attributes[pairs[2L, ]]),
    if (length(draws) == 0L) {
      bare_table(average_maps(fit, map_dependence))
    } else {
      spread_table(fit_spread(fit, draws, map_dependence))
    }
  )
}

#' The shares of a `lorenz_map`, as a `spread_table()` after their ranks, population and `term`
#' @param ranks The user's ranks, or `NULL` for some that are the same in every attribute.
#' @noRd
ranked_shares <- function(fit, ranks, call) {
  attributes <- attribute_names(fit)
  ranks <- ranks %||% matrix(c(0.25, 0.5, 0.75, 0.9, 0.95, 0.99), 6L, length(attributes))
  ranks <- check_ranks(ranks, fit, call)
  ranks <- ranks[stats::complete.cases(ranks), , drop = FALSE]
  warn_coarse_draws(fit, ranks)
  place <- stats::setNames(as.data.frame(ranks), paste0("rank_", attributes))
  place$population <- apply(ranks, 1L, prod)
  cbind(
    place[c(row(ranks)), ],
    term = attributes[col(ranks)], shares_table(fit, ranks), row.names = NULL
  )
}

#' The index of every subset of a fit's attributes
#' @inheritParams index_draws
#' @param call The frame or call to blame.
#' @return A data frame of `term`, `attributes` (how many), `estimate`, and `independent`, what the
#'   index would be if they were independent.
#' @noRd
subset_indices <- function(fit, delta, call) {
  attributes <- attribute_names(fit)
  d <- length(attributes)
  check_limit(d, 8L, "attributes", "Fit the subsets that you want one by one.", call)
  subsets <- do.call(c, lapply(seq_len(d), function(k) utils::combn(d, k, simplify = FALSE)))
  own <- utils::tail(average_maps(fit, map_indices, delta), d)
  values <- vapply(subsets, function(at) {
    average_maps(fit, function(map) {
      part <- if (length(at) == d) map else subset_map(map, at, fit$n_ranks)
      weights <- (map$stretch[at] %||% 1) / delta[at]
      c(map_gini(part, delta[at]), sum(weights * own[at]) / sum(weights))
    })
  }, c(0, 0))
  data.frame(
    term = vapply(subsets, function(at) paste(attributes[at], collapse = " + "), ""),
    attributes = lengths(subsets), estimate = values[1L, ], independent = values[2L, ]
  )
}

#' The map of the attributes `at` of a map, on `n_ranks` ranks if they are three or more
#' @noRd
subset_map <- function(map, at, n_ranks) {
  control <- list(n_ranks = n_ranks, assess = FALSE, attribute_weights = map$stretch[at])
  kind <- c("line", "cells", "plan")[min(length(at), 3L)]
  part <- map_functions(kind)$solve(map$points[, at, drop = FALSE], map$weights, control)
  if (!part$converged) {
    warn(
      "The transport solver did not converge for {.var {colnames(part$points)}}.",
      class = "latentpanel_warning_convergence"
    )
  }
  part
}
