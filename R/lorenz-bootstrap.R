# Standard errors and intervals for the indices of a Lorenz map.

#' Bootstrap intervals for Gini indices
#'
#' Draws households with replacement, each with its weight, and solves the transport problem afresh
#' on every sample, with that sample's own means. `add_bootstrap()` keeps the draws in the fit,
#' where `print()`, `tidy()`, `vcov()` and `confint()` find them. `confint()` on a fit without draws
#' makes its own. Draws of the Gini indices are always kept, and with another `delta` those of its
#' S-Gini indices too. Give the same `delta` to the other methods to read them.
#'
#' With \eqn{M} imputations, the replicates are shared equally among them and the results are
#' combined by Rubin's rules. The variance is the mean of the imputations' bootstrap variances, plus
#' \eqn{1 + 1/M} times the variance of their estimates, and the intervals use the t distribution
#' with Rubin's degrees of freedom.
#'
#' Households are taken as independent draws: strata, clusters and replicate weights play no part.
#' As for any Gini index, the estimate is too low and the intervals are too short when the sample is
#' small and its upper tail is heavy. A replicate in which a mean is not positive, or the solver
#' does not converge, is left out and counted.
#'
#' @param object,fit A fit from [lorenz_map()]. The methods also take the list of fits that `by`
#'   gives, for which `vcov()` gives a list.
#' @param parm The names or positions of the indices: `"overall"` and the attributes. All by
#'   default.
#' @param level A number between 0 and 1, the confidence level.
#' @param ... Must be empty.
#' @param method A string: `"wald"` for the estimate plus and minus a multiple of its standard
#'   error, or `"percentile"` for quantiles of the draws, which needs a single imputation.
#' @param replicates A whole number of replicates in all. Each imputation gets at least two. In
#'   `confint()`, `NULL` uses the draws that the fit holds for this `delta`, or else makes 499.
#' @inheritParams gini_index
#' @inheritSection add_bootstrap Seeds and parallel work
#' @return `confint()` gives a matrix with a row for each index, `vcov()` their variance matrix, and
#'   `add_bootstrap()` the same fit, holding its draws.
#' @examples
#' set.seed(1)
#' fit <- lorenz_map(~ income + wealth, simulate_lorenz(100))
#' fit <- add_bootstrap(fit, replicates = 29)
#' fit
#' confint(fit, level = 0.9)
#' @export
confint.lorenz_map <- function(object, parm, level = 0.95, ..., method = c("wald", "percentile"),
                               delta = 2, replicates = NULL) {
  check_dots_empty()
  object <- check_fit(object)
  level <- check_number(level, 0, 1, open = TRUE)
  method <- check_choice(method)
  delta <- check_delta(delta, object)
  terms <- names(map_indices(object$maps[[1L]], delta))
  picked <- if (missing(parm)) seq_along(terms) else pick_terms(parm, terms)
  if (method == "percentile" && length(object$maps) > 1L) {
    abort(c(
      "Percentile intervals can't be combined over imputations.",
      i = "Use {.code method = \"wald\"}, which follows Rubin's rules."
    ), class = "latentpanel_error_argument")
  }
  object <- with_draws(object, delta, replicates)
  tails <- c(1 - level, 1 + level) / 2
  limits <- if (method == "percentile") {
    t(apply(index_draws(object, delta), 2L, stats::quantile, tails))
  } else {
    table <- index_table(object, delta)
    table$estimate + outer(stats::qt(tails[2L], table$df) * table$std.error, c(-1, 1))
  }
  dimnames(limits) <- list(terms, paste(format(100 * tails, trim = TRUE, digits = 3L), "%"))
  limits[picked, , drop = FALSE]
}

#' @rdname confint.lorenz_map
#' @export
add_bootstrap.lorenz_map <- function(fit, replicates = 499, ..., delta = 2) {
  check_dots_empty()
  fit <- check_fit(fit)
  delta <- check_delta(delta, fit)
  with_draws(fit, delta, check_replicates(replicates))
}

#' @rdname confint.lorenz_map
#' @export
vcov.lorenz_map <- function(object, ..., delta = 2) {
  check_dots_empty(allow = "complete")
  object <- check_fit(object)
  delta <- check_delta(delta, object)
  stored_draws(object)
  if (is.null(index_draws(object, delta))) {
    abort(c(
      "The fit holds no bootstrap draws for this {.arg delta}.",
      i = "Give {.code delta = {deparse1(object$bootstrap$delta)}}, or use {.fn add_bootstrap} with
           the one that you want."
    ), class = "latentpanel_error_no_draws")
  }
  rubin_rules(object, delta)$variance
}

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

#' Make sure that a fit holds bootstrap draws
#' @inheritParams index_draws
#' @param replicates The user's number of new replicates, or `NULL` if those held will do.
#' @param call The frame or call to blame.
#' @return `fit`, whose `bootstrap` has `delta`; `draws$coefficients` (replicates by indices) for
#'   it, and `draws$gini` unless it is 2; the `implicate` of each row of those; and the counts
#'   `replicates` and `failed`.
#' @noRd
with_draws <- function(fit, delta, replicates = NULL, call = parent.frame()) {
  if (is.null(replicates) && !is.null(index_draws(fit, delta))) {
    return(fit)
  }
  replicates <- check_replicates(replicates %||% 499L, call = call)
  each <- max(ceiling(replicates / length(fit$maps)), 2)
  parts <- lapply(fit$rows, function(rows) {
    x <- fit$panel$x[rows, , drop = FALSE]
    colnames(x) <- attribute_names(fit)
    refit <- lorenz_refit(x, fit$panel$weights[rows], fit$kind, fit$n_ranks, delta)
    bootstrap_draws(seq_along(rows), each, refit, call = call)
  })
  draws <- unname(lapply(parts, `[[`, "draws"))
  fit$bootstrap <- list(
    draws = do.call(Map, c(list(rbind), draws)), delta = delta,
    implicate = rep(seq_along(draws), vapply(draws, function(own) nrow(own$coefficients), 0L)),
    replicates = each * length(parts), failed = sum(vapply(parts, `[[`, 0L, "failed"))
  )
  fit
}

#' The indices of a resample, as a function for `bootstrap_draws()`
#' @inheritParams lorenz_allocation
#' @param kind A string for `map_functions()`.
#' @param n_ranks A power of two, or `NULL`.
#' @inheritParams index_draws
#' @return A function of the drawn rows, whose environment holds nothing but these arguments.
#' @noRd
lorenz_refit <- function(x, weights, kind, n_ranks, delta) {
  weights <- lorenz_weights(weights, nrow(x))
  control <- list(kind = kind, n_ranks = n_ranks, delta = delta, assess = FALSE)
  function(drawn) {
    times <- tabulate(drawn, nrow(x))
    sample <- x[times > 0L, , drop = FALSE]
    mass <- (times * weights)[times > 0L]
    check_positive_means(sample, mass)
    map <- map_functions(control$kind)$solve(sample, mass, control)
    if (!map$converged) {
      abort("The transport solver did not converge.")
    }
    deltas <- list(coefficients = control$delta, gini = rep(2, ncol(x)))
    lapply(deltas[!duplicated(deltas)], map_indices, map = map)
  }
}

#' Combine the bootstrap variances of the imputations (Rubin 1987)
#' @inheritParams index_draws
#' @return A list of the `variance` matrix, and each index's degrees of freedom `df`.
#' @noRd
rubin_rules <- function(fit, delta) {
  m <- length(fit$maps)
  draws <- index_draws(fit, delta)
  within <- Reduce(`+`, lapply(seq_len(m), function(k) {
    stats::var(draws[fit$bootstrap$implicate == k, , drop = FALSE])
  })) / m
  if (m == 1L) {
    return(list(variance = within, df = rep(Inf, ncol(draws))))
  }
  estimates <- do.call(rbind, lapply(fit$maps, map_indices, delta))
  between <- (1 + 1 / m) * stats::var(estimates)
  df <- (m - 1) * (1 + diag(within) / diag(between))^2
  list(variance = within + between, df = unname(replace(df, is.nan(df), Inf)))
}

#' The indices, with standard errors if the fit holds draws of them
#' @inheritParams index_draws
#' @return A data frame of `term`, `estimate`, `std.error` and `df`.
#' @noRd
index_table <- function(fit, delta) {
  estimate <- average_maps(fit, map_indices, delta)
  pooled <- if (!is.null(index_draws(fit, delta))) rubin_rules(fit, delta)
  data.frame(
    term = names(estimate), estimate = unname(estimate),
    std.error = if (is.null(pooled)) NA_real_ else sqrt(unname(diag(pooled$variance))),
    df = pooled$df %||% NA_real_
  )
}
