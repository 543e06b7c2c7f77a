# Standard errors and intervals for the indices of a Lorenz map.

#' Standard errors and intervals for Lorenz maps
#'
#' Each replicate solves the transport problem afresh under other weights, with its own means.
#' `add_bootstrap()` keeps the draws in the fit, where `print()`, `tidy()`, `vcov()`, `confint()`,
#' `plot()` and the tests find them. `confint()` on a fit without draws makes its own. Draws of the
#' Gini indices, the shares and Kendall's tau are always kept, and with another `delta` those of its
#' S-Gini indices too. Give the same `delta` to the other methods to read them.
#'
#' @section What is resampled:
#' The printed fit says which of these its errors assume.
#'
#' | The fit has | Replicates |
#' |---|---|
#' | no design | households, as independent draws |
#' | `cluster` or `strata` | the bootstrap of Rao and Wu (1988), within strata |
#' | a design with replicate weights | those weights, with the design's own scales |
#' | another design, of up to 500 clusters | the jackknife of [survey::as.svrepdesign()] |
#' | a larger one | that function's `"subbootstrap"`, which has no finite population correction |
#'
#' Where the design fixes the replicates, `replicates` is not used, the errors are those of
#' [survey::withReplicates()], and [lorenz_map()] computes them at once unless that would take long.
#' With a design, intervals have its degrees of freedom: the clusters less the strata.
#'
#' With \eqn{M} imputations, the results are combined by Rubin's rules, and drawn replicates are
#' shared equally among them. The variance is the mean of the imputations' variances, plus
#' \eqn{1 + 1/M} times the variance of their estimates.
#'
#' The shares are kept on a grid of ranks, finest at the top, between which their errors are
#' interpolated. With three attributes or more they are kept at equal ranks, and at `ranks`.
#'
#' As for any Gini index, the estimate is too low and the intervals are too short when the sample is
#' small and its upper tail is heavy: see the check `"heavy_tail"` of [lorenz_map()]. A replicate in
#' which a mean is not positive, or the solver does not converge, is left out and counted.
#'
#' @param object,fit A fit from [lorenz_map()]. The methods also take the list of fits that `by`
#'   gives, for which `vcov()` gives the joint variance of all the indices.
#' @param ranks For three attributes or more, a matrix of further ranks at which to keep the shares.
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
  if (method == "percentile" && (length(object$maps) > 1L || has_fixed_replicates(object))) {
    abort(c(
      "Percentile intervals can't be combined over imputations, or had from replicate weights.",
      i = "Use {.code method = \"wald\"}, which follows Rubin's rules and the design's scales."
    ), class = "latentpanel_error_argument")
  }
  object <- with_draws(object, delta, replicates)
  tails <- c(1 - level, 1 + level) / 2
  limits <- if (method == "percentile") {
    t(apply(index_draws(object, delta), 2L, stats::quantile, tails))
  } else {
    table_limits(index_table(object, delta), level)
  }
  dimnames(limits) <- list(terms, paste(format(100 * tails, trim = TRUE, digits = 3L), "%"))
  limits[picked, , drop = FALSE]
}

#' @rdname confint.lorenz_map
#' @export
add_bootstrap.lorenz_map <- function(fit, replicates = 499, ..., delta = 2, ranks = NULL) {
  check_dots_empty()
  with_draws(fit, delta, check_replicates(replicates), ranks = ranks)
}

#' @export
add_bootstrap.lorenz_maps <- add_bootstrap.lorenz_map

#' @rdname confint.lorenz_map
#' @export
vcov.lorenz_map <- function(object, ..., delta = 2) {
  check_dots_empty(allow = "complete")
  fits <- if (inherits(object, "lorenz_maps")) object else c(object)
  if (all(vapply(fits, has_fixed_replicates, NA))) fits <- with_draws(fits, delta)
  terms <- lapply(fits, drawn_indices, delta, environment())
  if (!is.null(attr(fits, "by")) && !holds_draws(fits, check_delta(delta, fits[[1L]]), FALSE)) {
    abort(c(
      "The subgroups' replicates were drawn apart, so they have no joint variance.",
      i = "Use {.fn add_bootstrap} on the whole list."
    ), class = "latentpanel_error_no_draws")
  }
  names <- if (inherits(object, "lorenz_maps")) joint_names(terms) else terms[[1L]]
  structure(spread_variance(joint_indices(fits, delta)), dimnames = list(names, names))
}

#' @export
vcov.lorenz_maps <- vcov.lorenz_map

#' The names of the indices of a `lorenz_map`, which must hold their draws for the user's `delta`
#' @noRd
drawn_indices <- function(fit, delta, call) {
  fit <- check_fit(fit)
  stored_draws(fit, call = call)
  colnames(index_draws(fit, check_delta(delta, fit, call))) %||% abort(c(
    "The fit holds no bootstrap draws for this {.arg delta}.",
    i = "Give {.code delta = {deparse1(fit$bootstrap$delta)}}, or use {.fn add_bootstrap} with the
         one that you want."
  ), class = "latentpanel_error_no_draws", call = call)
}

#' Names such as `2019:overall`, from a list of each fit's terms that is named by the fits
#' @noRd
joint_names <- function(terms) {
  make.unique(paste0(rep(names(terms), lengths(terms)), ":", unlist(terms)))
}
