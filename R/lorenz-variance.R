# From the replicates and imputations of Lorenz maps to variances, alone or jointly.
#
# A "spread" is a list of `estimate`; `within` and `between`, matrices whose cross-products are the
# sampling variance and the variance due to imputation (Rubin 1987); `m`, the number of imputations;
# and `df`, the design's degrees of freedom. Rows of one name are the same replicate or imputation.

#' The spread of some statistics of one fit
#' @param fit A `lorenz_map` with draws.
#' @param draws A double matrix, its replicates by the statistics.
#' @param statistic A function of a map that returns them.
#' @param ... Its further arguments.
#' @noRd
fit_spread <- function(fit, draws, statistic, ...) {
  held <- fit$bootstrap
  estimates <- do.call(rbind, lapply(fit$maps, statistic, ...))
  m <- nrow(estimates)
  scale <- held[["scale"]] %||% (1 / (tabulate(held$implicate, m) - 1))[held$implicate]
  centres <- estimates
  if (!isTRUE(held$mse) && ncol(draws) > 0L) {
    counted <- as.double(scale > 0)
    centres <- sum_by(draws, held$implicate, m, counted) / sum_by(counted, held$implicate, m)[, 1L]
  }
  within <- sqrt(scale / m) * (draws - centres[held$implicate, , drop = FALSE])
  rownames(within) <- paste(names(fit$maps)[held$implicate], held$number %||% seq_len(nrow(draws)))
  estimate <- colMeans(estimates)
  between <- sqrt((1 + 1 / m) / max(m - 1, 1)) * sweep(estimates, 2L, estimate)
  list(estimate = estimate, within = within, between = between, m = m, df = held[["df"]] %||% Inf)
}

#' The spread of a `lorenz_map`'s indices, for a `delta` of which it holds draws
#' @noRd
index_spread <- function(fit, delta) {
  fit_spread(fit, index_draws(fit, delta), map_indices, delta)
}

#' The spread of a fit's shares
#'
#' A replicate's departure from the estimate is smooth, so it is interpolated between the ranks at
#' which it is kept.
#' @param fit A `lorenz_map` with draws of its shares.
#' @param ranks A double matrix with a column for each attribute.
#' @return A spread, over the elements of a matrix like `ranks`.
#' @noRd
share_spread <- function(fit, ranks) {
  kept <- fit$bootstrap$ranks
  spread <- fit_spread(fit, fit$bootstrap$draws$shares, kept_shares, kept)
  weights <- rank_weights(kept, ranks)
  within <- lapply(seq_len(ncol(kept)), function(j) {
    spread$within[, (j - 1L) * nrow(kept) + seq_len(nrow(kept)), drop = FALSE] %*% weights
  })
  exact <- do.call(rbind, lapply(fit$maps, function(map) c(map_shares(map, ranks))))
  spread$estimate <- colMeans(exact)
  spread$within <- do.call(cbind, within)
  spread$between <- sqrt((1 + 1 / spread$m) / max(spread$m - 1, 1)) *
    sweep(exact, 2L, spread$estimate)
  spread
}

#' The weights (a double matrix) that interpolate from the `kept` ranks to the rows of `ranks`
#' @noRd
rank_weights <- function(kept, ranks) {
  d <- ncol(kept)
  if (d > 2L) {
    key <- function(ranks) apply(round(ranks, 10L), 1L, paste, collapse = " ")
    at <- match(key(ranks), key(kept))
    if (anyNA(at)) {
      abort(c(
        "The draws do not hold the shares at rank ({toString(ranks[which(is.na(at))[1L], ])}).",
        i = "With three attributes or more, give the ranks to {.code add_bootstrap(fit, ranks = )}."
      ), class = "latentpanel_error_no_draws", call = NULL)
    }
    return(t(group_indicators(at, nrow(kept))))
  }
  nodes <- grid_nodes(kept)
  Reduce(`*`, lapply(seq_len(d), function(j) {
    hat_weights(nodes, ranks[, j])[match(kept[, j], nodes), , drop = FALSE]
  }))
}

#' The weights (a double matrix, `nodes` by `x`) of linear interpolation
#' @noRd
hat_weights <- function(nodes, x) {
  do.call(rbind, lapply(seq_along(nodes), function(k) {
    stats::approx(nodes, seq_along(nodes) == k, x)$y
  }))
}

#' Put the spreads of several fits side by side
#'
#' Fits share their sampling error only if they hold the same replicates, and their imputations only
#' if they come from the same data.
#' @param spreads,fits Lists of one length.
#' @return A spread.
#' @noRd
join_spreads <- function(spreads, fits) {
  first_alike <- function(get) {
    vapply(seq_along(fits), function(j) {
      own <- get(fits[[j]])
      if (is.null(own)) j else Position(function(fit) identical(get(fit), own), fits)
    }, 0L)
  }
  join <- function(name, source) {
    keys <- Map(function(spread, from) paste(from, rownames(spread[[name]])), spreads, source)
    all <- unique(unlist(keys))
    do.call(cbind, Map(function(spread, own) {
      rbind(spread[[name]], 0)[match(all, own, length(own) + 1L), , drop = FALSE]
    }, spreads, keys))
  }
  list(
    estimate = unlist(lapply(spreads, `[[`, "estimate"), use.names = FALSE),
    within = join("within", first_alike(function(fit) fit$bootstrap$run)),
    between = join("between", first_alike(function(fit) fit$panel$source$data)),
    m = max(vapply(spreads, `[[`, 0L, "m")), df = min(vapply(spreads, `[[`, 0, "df"))
  )
}

#' The spread of the differences between the statistics at positions `a` and `b` of a spread
#' @noRd
spread_difference <- function(spread, a, b) {
  spread$estimate <- spread$estimate[a] - spread$estimate[b]
  for (name in c("within", "between")) {
    spread[[name]] <- spread[[name]][, a, drop = FALSE] - spread[[name]][, b, drop = FALSE]
  }
  spread
}

#' The variance matrix of a spread
#' @noRd
spread_variance <- function(spread) {
  crossprod(spread$within) + crossprod(spread$between)
}

#' A spread as a data frame of `estimate`, `std.error` and `df` (Barnard and Rubin 1999)
#' @noRd
spread_table <- function(spread) {
  between <- colSums(spread$between^2)
  total <- colSums(spread$within^2) + between
  missing <- ifelse(between > 0, between / total, 0)
  df <- spread$df
  if (spread$m > 1L) {
    observed <- if (is.finite(df)) df * (df + 1) / (df + 3) * (1 - missing) else Inf
    df <- 1 / (missing^2 / (spread$m - 1) + 1 / observed)
  }
  data.frame(
    estimate = unname(spread$estimate), std.error = unname(sqrt(total)),
    df = rep_len(unname(df), length(total))
  )
}

#' The ends (a matrix of two columns) of the intervals of a `spread_table()` at a `level`
#' @noRd
table_limits <- function(table, level) {
  table$estimate + outer(stats::qt((1 + level) / 2, table$df) * table$std.error, c(-1, 1))
}

#' A `spread_table()` without errors, for a double vector of estimates
#' @noRd
bare_table <- function(estimate) {
  none <- rep(NA_real_, length(estimate))
  data.frame(estimate = unname(estimate), std.error = none, df = none)
}

#' The indices, with standard errors if the fit holds draws of them
#' @inheritParams index_draws
#' @return A data frame of `term`, `estimate`, `std.error` and `df`.
#' @noRd
index_table <- function(fit, delta) {
  estimate <- average_maps(fit, map_indices, delta)
  held <- !is.null(index_draws(fit, delta))
  cbind(
    term = names(estimate),
    if (held) spread_table(index_spread(fit, delta)) else bare_table(estimate)
  )
}

#' The same for the shares of a `lorenz_map`, with a row for each element of the matrix `ranks`
#' @noRd
shares_table <- function(fit, ranks) {
  if (is.null(fit[["bootstrap"]]$ranks)) {
    return(bare_table(c(fit_shares(fit, ranks))))
  }
  spread_table(share_spread(fit, ranks))
}

#' Warn if the draws of a saved `lorenz_map` are too coarse at the top for the matrix `ranks`
#' @noRd
warn_coarse_draws <- function(fit, ranks) {
  kept <- fit[["bootstrap"]]$ranks
  last <- if (isTRUE(ncol(kept) <= 2L)) max(kept[kept < 1]) else 1
  if (last < 0.999 && any(ranks > last & ranks < 1)) {
    warn(c(
      "These draws hold no shares above rank {last}, so the errors there can be far too small.",
      i = "Make new ones with {.fn add_bootstrap}."
    ))
  }
}

#' Words for what the errors of a `lorenz_map` assume, or `NULL` if it has none
#' @noRd
describe_errors <- function(fit) {
  held <- fit[["bootstrap"]]
  if (!is.null(held)) {
    paste0(
      held[["words"]] %||% "bootstrap of households, taken as independent draws",
      sub("^bootstrap", "", describe_bootstrap(held)),
      if (length(fit$maps) > 1L) ", and Rubin's rules"
    )
  }
}
