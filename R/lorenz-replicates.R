# The replicates of Lorenz maps: resampled households, or a design's replicate weights.

#' The draws that a fit holds of the indices for some aversion to inequality
#' @param fit A `lorenz_map`.
#' @param delta A double vector from `check_delta()`.
#' @return A double matrix, replicates by indices, or `NULL`.
#' @noRd
index_draws <- function(fit, delta) {
  held <- fit[["bootstrap"]]
  if (identical(held$delta, delta)) {
    return(held$draws$coefficients)
  }
  if (all(delta == 2)) held$draws$gini
}

#' Make sure that fits hold draws, and that subgroups which share a design share them
#' @param fits A `lorenz_map` or a `lorenz_maps`, in the current format.
#' @param delta The user's value.
#' @param replicates The user's number of new replicates, or `NULL` if those held will do.
#' @param shares A flag: are draws of the shares needed too?
#' @param ranks The user's further ranks at which to keep the shares, or `NULL`.
#' @param call The frame or call to blame.
#' @return `fits`, each with a `bootstrap` from `collect_draws()`.
#' @noRd
with_draws <- function(fits, delta = 2, replicates = NULL, shares = FALSE, ranks = NULL,
                       call = parent.frame()) {
  if (inherits(fits, "lorenz_map")) {
    return(with_draws(new_lorenz_maps(list(fits)), delta, replicates, shares, ranks, call)[[1L]])
  }
  together <- !is.null(attr(fits, "by")) && has_design(fits[[1L]])
  for (at in if (together) list(seq_along(fits)) else seq_along(fits)) {
    part <- lapply(unclass(fits)[at], check_fit)
    deltas <- check_delta(delta, part[[1L]], call)
    if (is.null(replicates) && holds_draws(part, deltas, shares)) next
    count <- check_replicates(replicates %||% 499L, call = call)
    kept <- list(delta = deltas, ranks = kept_ranks(part[[1L]], ranks, call))
    fits[at] <- if (has_fixed_replicates(part[[1L]])) {
      with_fixed_stream(draw_replicates(part, count, kept, call))
    } else {
      draw_replicates(part, count, kept, call)
    }
  }
  fits
}

#' Whether a list of `lorenz_map`s all hold the draws that `with_draws()` is asked for, of one run
#' @noRd
holds_draws <- function(fits, delta, shares) {
  held <- vapply(fits, function(fit) {
    !is.null(index_draws(fit, delta)) && (!shares || !is.null(fit$bootstrap$ranks))
  }, NA)
  all(held) && length(unique(lapply(fits, function(fit) fit$bootstrap$run))) == 1L
}

#' Whether a `lorenz_map` has a design, clusters or strata
#' @noRd
has_design <- function(fit) {
  length(c(survey_designs(fit), unlist(fit$arguments[c("cluster", "strata")]))) > 0L
}

#' The ranks on each axis at which the draws keep the shares of `d` attributes
#'
#' The error of a top share falls to zero only among the last few households, so the flag `tails`
#' adds ranks ever closer to the end.
#' @noRd
kept_nodes <- function(d, tails = FALSE) {
  nodes <- if (d == 1L) 0:200 / 200 else c(0:19 / 20, 0.975, 0.99, 1)
  if (!tails || d > 2L) {
    return(nodes)
  }
  if (d == 2L) {
    return(sort(c(nodes, 0.995, 0.998, 0.999, 0.9995, 0.9999)))
  }
  ends <- c(0.003, 0.002, 0.001, outer(c(5, 2, 1), 10^-(4:6)))
  sort(c(nodes, ends, 1 - ends))
}

#' The nodes (a double vector) of a grid from `kept_ranks()`, which may be that of a saved fit
#' @noRd
grid_nodes <- function(ranks) {
  unique(ranks[, 1L])
}

#' The ranks at which the draws keep the shares
#'
#' One or two attributes have a grid, with the last varying fastest. More have the diagonal, an
#' evenly spread set, and the user's.
#' @param fit A `lorenz_map`.
#' @inheritParams with_draws
#' @param tails A flag, for `kept_nodes()`.
#' @return A double matrix with a column for each attribute.
#' @noRd
kept_ranks <- function(fit, ranks, call, tails = TRUE) {
  d <- length(attribute_names(fit))
  nodes <- kept_nodes(d, tails)
  if (!is.null(ranks)) ranks <- stats::na.omit(check_ranks(ranks, fit, call))
  if (d > 2L) {
    return(unname(rbind(matrix(nodes, length(nodes), d), probe_ranks(256L, d), ranks)))
  }
  cbind(if (d == 2L) rep(nodes, each = length(nodes)), nodes, deparse.level = 0L)
}

#' Run the replicates of fits that are resampled together
#' @param fits A list of `lorenz_map`s: one, or the subgroups of a sample with a design.
#' @param replicates A whole number, which the imputations share unless the design fixes theirs.
#' @param kept A list of `delta` and `ranks`.
#' @inheritParams with_draws
#' @return `fits`, each with its `bootstrap`.
#' @noRd
draw_replicates <- function(fits, replicates, kept, call) {
  labels <- unique(unlist(lapply(fits, function(fit) names(fit$maps))))
  each <- max(ceiling(replicates / length(labels)), 2)
  runs <- sapply(labels, simplify = FALSE, function(label) {
    has <- vapply(fits, function(fit) label %in% names(fit$maps), NA)
    samples <- lapply(fits[has], replicate_sample, label, kept)
    scheme <- if (has_design(fits[[1L]])) {
      design_scheme(fits[[1L]], label, each, call)
    } else {
      household_scheme(samples[[1L]]$rows, each, call)
    }
    values <- run_replicates(scheme$n, lorenz_refit(samples, scheme), "Replicates")
    list(scheme = scheme, values = values, at = replace(cumsum(has), !has, NA))
  })
  Map(function(fit, j) {
    fit$bootstrap <- c(collect_draws(fit, runs[names(fit$maps)], j, call), kept)
    fit
  }, fits, seq_along(fits))
}

#' The bootstrap of independent households, as a scheme of `design_scheme()`
#' @param rows An integer vector, the households' rows of the data.
#' @inheritParams draw_replicates
#' @noRd
household_scheme <- function(rows, replicates, call) {
  if (length(rows) < 2L) abort("The bootstrap needs at least two households.", call = call)
  list(weights = draw_households, n = replicates, mse = FALSE, multiplies = TRUE, df = Inf)
}

#' The `weights` of `household_scheme()`
#' @noRd
draw_households <- function(number, rows) {
  tabulate(sample.int(length(rows), replace = TRUE), length(rows))
}

#' All that a replicate needs of one imputation (its string `label`) of a `lorenz_map`
#' @inheritParams draw_replicates
#' @noRd
replicate_sample <- function(fit, label, kept) {
  rows <- fit$rows[[label]]
  x <- fit$panel$x[rows, , drop = FALSE]
  colnames(x) <- attribute_names(fit)
  map <- fit$maps[[label]]
  start <- if (fit$kind == "cells" && map$converged) {
    list(potentials = map$potentials[map$cell], per_unit = (map$stretch %||% 1) / map$means)
  }
  list(
    x = x, weights = lorenz_weights(fit$panel$weights[rows], nrow(x)), rows = fit$panel$row[rows],
    control = c(kept, fit[["scales"]], list(
      kind = fit$kind, n_ranks = fit$n_ranks, assess = FALSE, start = start, sought = 1e-6
    ))
  )
}

#' One replicate of several samples, as a function for `run_replicates()`
#' @param samples A list of results of `replicate_sample()`.
#' @param scheme A list from `design_scheme()`.
#' @noRd
lorenz_refit <- function(samples, scheme) {
  rows <- lapply(samples, `[[`, "rows")
  sample <- rep(seq_along(rows), lengths(rows))
  scheme <- scheme[c("weights", "multiplies")]
  function(number) {
    weights <- split(scheme$weights(number, unlist(rows, use.names = FALSE)), sample)
    Map(function(sample, mass) {
      if (isTRUE(scheme$multiplies)) mass <- mass * sample$weights
      attempt(replicate_statistics(sample, mass))
    }, samples, weights)
  }
}

#' What is kept of a sample from `replicate_sample()` under the double vector of weights `mass`
#' @noRd
replicate_statistics <- function(sample, mass) {
  if (!isTRUE(min(mass) >= 0 && max(mass) > 0)) {
    abort("The replicate's weights are negative, missing or all zero.")
  }
  control <- sample$control
  x <- sample$x[mass > 0, , drop = FALSE]
  if (!is.null(control$start)) control$start$potentials <- control$start$potentials[mass > 0]
  check_positive_means(x, mass[mass > 0])
  map <- map_functions(control$kind)$solve(x, mass[mass > 0], control)
  if (!map$converged) abort("The transport solver did not converge.")
  deltas <- list(coefficients = control$delta, gini = rep(2, ncol(x)))
  c(
    lapply(deltas[!duplicated(deltas)], map_indices, map = map),
    list(shares = kept_shares(map, control$ranks), tau = map_dependence(map))
  )
}

#' A map's shares (a double vector) at the matrix of `kept_ranks()`
#' @noRd
kept_shares <- function(map, ranks) {
  nodes <- grid_nodes(ranks)
  c(if (ncol(ranks) == 2L) map_grid(map, nodes, nodes) else map_shares(map, ranks))
}

#' The `bootstrap` of one fit
#' @param fit A `lorenz_map`.
#' @param runs A list from `draw_replicates()`, for its imputations.
#' @param j A whole number, its position among the fits of the runs.
#' @inheritParams with_draws
#' @return A list: `draws`, matrices with a row for each replicate that did not fail; each row's
#'   `implicate`, `number` and `scale`; the counts `replicates` and `failed`; the design's `df`,
#'   `mse` and `words`; and `run`, which is the same for fits with the same replicates.
#' @noRd
collect_draws <- function(fit, runs, j, call) {
  values <- lapply(runs, function(run) lapply(run$values, `[[`, run$at[j]))
  kept <- drop_failures(do.call(c, unname(values)), call)
  numbers <- lapply(values, function(own) which(!vapply(own, inherits, NA, "latentpanel_failure")))
  scheme <- runs[[1L]]$scheme
  scale <- Map(function(run, number) {
    run$scheme$scale[number] * run$scheme$n / length(number)
  }, runs, numbers)
  cluster <- unique(scheme$units$cluster[fit$panel$row[fit$rows[[1L]]]])
  list(
    draws = sapply(names(kept$values[[1L]]), simplify = FALSE, function(name) {
      stack_draws(lapply(kept$values, `[[`, name))
    }),
    implicate = rep(seq_along(runs), lengths(numbers)), number = unlist(numbers, use.names = FALSE),
    scale = if (!is.null(scheme$scale)) unlist(scale, use.names = FALSE),
    replicates = sum(lengths(values)), failed = sum(kept$reasons), mse = scheme$mse,
    df = max(scheme$df %||% (length(cluster) - length(unique(scheme$units$stratum[cluster]))), 1),
    words = scheme$words, run = scheme$run
  )
}
