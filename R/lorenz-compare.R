# Whether populations differ, allowing for sampling error.

#' Test whether populations are equally unequal
#'
#' Wald tests of the difference in an index between each pair of subgroups, and a joint test that
#' all have the same. Subgroups of a clustered survey share clusters, so their replicates are drawn
#' together and the tests use their joint variance. Fits that were joined by `c()` count as
#' independent samples, unless they hold the replicate weights of one design.
#'
#' @param fit A list of fits from the `by` of [lorenz_map()], or from `c()`. If it holds no draws,
#'   they are made, as in [confint()][confint.lorenz_map].
#' @param term,terms A character vector of indices: `"overall"` and the attributes, which are
#'   matched by position. The default is all.
#' @param ... Must be empty.
#' @inheritParams confint.lorenz_map
#' @inheritParams pairwise_test
#' @inherit pairwise_test return
#' @examples
#' set.seed(1)
#' fits <- lorenz_map(~inc, savings, by = ~marr)
#' pairwise_test(fits, replicates = 49)
#' @export
pairwise_test.lorenz_maps <- function(fit, term, ..., terms = NULL, delta = 2, replicates = NULL,
                                      adjust = "none") {
  check_dots_empty()
  adjust <- check_choice(adjust, stats::p.adjust.methods)
  if (length(fit) < 2L) abort("There is only one population.", "latentpanel_error_argument")
  if (!missing(term)) terms <- term
  names <- names(stats::coef(fit[[1L]]))
  picked <- if (is.null(terms)) seq_along(names) else pick_terms(terms, names, "term")
  fits <- with_draws(fit, delta, replicates)
  spread <- joint_indices(fits, delta)
  variance <- spread_variance(spread)
  df <- spread_table(spread)$df
  tests <- lapply(picked, function(j) {
    at <- j + length(names) * (seq_along(fits) - 1L)
    compare_slopes(names[j], spread$estimate[at], variance[at, at], names(fits), df[at])
  })
  label <- paste(unique(unlist(lapply(fits, describe_errors))), collapse = "; ")
  new_pairwise(tests, label, adjust)
}

#' The joint spread of the indices of a `lorenz_maps` that holds draws for the user's `delta`
#' @noRd
joint_indices <- function(fits, delta, call = parent.frame()) {
  fits <- lapply(fits, check_fit)
  join_spreads(lapply(fits, function(fit) index_spread(fit, check_delta(delta, fit, call))), fits)
}

#' Whether one map lies significantly below or above another
#'
#' The largest t statistic over the kept ranks is compared with its distribution under the estimated
#' correlations. Errors under a twentieth of the largest are raised to that, since they belong to
#' corners with a few households.
#' @inheritParams shortfall_at_points
#' @param error A number: the numerical error of a difference.
#' @param level A number between 0 and 1.
#' @return A list: the flags `below` and `above`; the largest `excess`; and `margin`, the sampling
#'   error that is allowed for where the errors are largest. `NULL` if a fit has no draws.
#' @noRd
sampled_gap <- function(a, b, in_b, error, level) {
  if (is.null(level) || is.null(a[["bootstrap"]]$ranks) || is.null(b[["bootstrap"]]$ranks)) {
    return(NULL)
  }
  if (length(in_b) > 2L && is.unsorted(in_b)) {
    abort("To allow for sampling error, fit both maps with their attributes in one order.",
      class = "latentpanel_error_argument", call = NULL
    )
  }
  ranks <- kept_ranks(a, NULL, NULL, tails = FALSE)
  spreads <- list(share_spread(a, ranks), share_spread(b, ranks[, order(in_b), drop = FALSE]))
  at <- array(seq_along(ranks), dim(ranks))
  gap <- spread_difference(join_spreads(spreads, list(a, b)), c(at), length(at) + c(at[, in_b]))
  table <- spread_table(gap)
  units <- rep(fit_units(a), each = nrow(ranks))
  se <- pmax(table$std.error, units * max(table$std.error / units, 1e-12) / 20)
  rows <- rbind(gap$within, gap$between)
  critical <- with_fixed_stream({
    draws <- matrix(stats::rnorm(500L * nrow(rows)), 500L) %*% sweep(rows, 2L, se, "/")
    largest <- c(apply(draws, 1L, max), apply(-draws, 1L, max))
    # The same tail of Student's distribution, for a design with few clusters.
    stats::qt(stats::pnorm(stats::quantile(largest, level, names = FALSE)), min(table$df))
  })
  margin <- max(critical, stats::qnorm(level)) * se + error
  list(
    below = any(table$estimate < -margin), above = any(table$estimate > margin),
    excess = max(table$estimate), margin = max(margin - error)
  )
}

#' Who dominates whom
#' @param fits A `lorenz_maps`.
#' @param ... Further arguments of `lorenz_dominates()`.
#' @return A data frame with a row for each ordered pair.
#' @noRd
dominance_table <- function(fits, ...) {
  pairs <- expand.grid(b = seq_along(fits), a = seq_along(fits))
  pairs <- pairs[pairs$a != pairs$b, ]
  answers <- Map(function(a, b) lorenz_dominates(fits[[a]], fits[[b]], ...), pairs$a, pairs$b)
  read <- function(name, kind) vapply(answers, function(x) do.call("$", list(x, name)), kind)
  table <- data.frame(
    a = names(fits)[pairs$a], b = names(fits)[pairs$b], dominates = read("dominates", NA),
    verdict = read("verdict", ""), shortfall = read("shortfall", 0)
  )
  sampled <- !any(vapply(answers, function(x) is.null(x$margin), NA))
  structure(table, sampled = sampled, class = c("lorenz_dominance_table", "data.frame"))
}

#' @export
print.lorenz_dominance_table <- function(x, ...) {
  if (!all(c("a", "b", "verdict") %in% names(x)) || nrow(x) == 0L) {
    return(NextMethod())
  }
  labels <- unique(c(x$a, x$b))
  table <- matrix("", length(labels), length(labels), dimnames = list(labels, labels))
  table[cbind(x$a, x$b)] <- x$verdict
  words <- if (isTRUE(attr(x, "sampled"))) "allowed for" else no_sampling_words
  tables <- list(`Whether the row dominates the column` = table)
  print(new_report("Lorenz dominance", c(`Sampling error` = words), tables), ...)
  invisible(x)
}

#' What a comparison without draws says of sampling error
#' @noRd
no_sampling_words <- "not allowed for, so this compares the samples; see add_bootstrap()"
