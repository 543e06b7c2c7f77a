#' Test whether slopes vary with the type
#'
#' [tfe()] gives units different slopes even if all have the same. This tests the hypothesis that
#' they do have the same, against slopes that rise or fall with the type.
#'
#' @details
#' Each unit's periods are cut into an earlier and a later half. Types are estimated on one half,
#' with unit effects. On the other half, the outcome is regressed on the regressors and on their
#' products with the rank of type, by two-stage least squares if there are instruments. That
#' regression has effects for the units, the periods, and the periods times the rank. So differences
#' in levels or in time effects do not count against the hypothesis, whether or not the fit has unit
#' effects.
#'
#' The Wald statistic of the products is clustered as the fit is, by the jackknife if there are at
#' most 300 clusters, and is referred to an F distribution as Hotelling's is. The halves are then
#' swapped. The result has the larger statistic, and twice its p-value. It does not depend on the
#' seed.
#'
#' @section Limits:
#' * Only units with six or more periods are used, and at least ten are needed.
#' * Slopes that are common in the fit, or that unit effects absorb, are not tested.
#' * Half of the periods tell the types apart less well than all, so small differences are missed.
#'   So are slopes that are U-shaped in the type.
#' * The test needs instruments, or regressors without any, that are not past outcomes. It warns if
#'   they are.
#'
#' @param fit A fit from [tfe()].
#' @param what The string `"slopes"`.
#' @param ... Must be empty.
#' @return An object of class `htest`.
#' @examples
#' set.seed(1)
#' fit <- tfe(y ~ x1 + x2 | z1 + z2, simulate_tfe(200, 12), c("unit", "time"))
#' homogeneity_test(fit)
#' @export
homogeneity_test.tfe <- function(fit, what = "slopes", ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  if (!identical(what, c("groups", "slopes"))) check_choice(what, "slopes")
  if (!any(fit$varying)) {
    abort(c(
      "No slope of this fit varies with the type, so there is nothing to test.",
      i = "Name the slopes to test in {.arg varying}."
    ), class = "latentpanel_error_argument")
  }
  test <- equal_slopes(fit$panel, fit$varying)
  past <- past_outcomes(fit$panel)
  if (length(past) > 0L) {
    warn(c(
      "The test may reject too often: it removes unit effects, and {.code {past}} {?is a past
       outcome/are past outcomes}.",
      i = "It is valid with instruments that do not depend on the outcome."
    ), class = "latentpanel_warning_nickell")
  }
  test
}

#' The split-sample test of equal slopes
#' @param panel A list from `build_panel()`.
#' @param varying,tested Logical vectors over the columns of `panel$x`: the slopes that may vary,
#'   and those among them that are tested.
#' @param call The frame or call to blame.
#' @return An `htest`.
#' @noRd
equal_slopes <- function(panel, varying, tested = varying, call = parent.frame()) {
  counts <- tabulate(panel$unit)
  long <- counts >= 6L
  if (sum(long) < 10L) {
    abort(c(
      "The test needs at least 10 units with 6 or more periods, and the panel has {sum(long)}.",
      i = "It finds the types in half of each unit's periods, and compares slopes in the others."
    ), class = "latentpanel_error_data", call = call)
  }
  early <- sequence(counts) <= (counts %/% 2L)[panel$unit]
  terms <- colnames(panel$x)
  halves <- lapply(list(early, !early), function(rows) {
    attempt(half_test(
      within_panel(panel, rows & long[panel$unit]), within_panel(panel, !rows & long[panel$unit]),
      terms[varying], terms[tested]
    ))
  })
  made <- Filter(is.list, halves)
  if (length(made) == 0L) {
    abort(c("The slopes can't be compared in either half of the periods.", x = "{halves[[1L]]}"),
      class = "latentpanel_error_data", call = call
    )
  }
  best <- made[[which.min(vapply(made, `[[`, 0, "log_p"))]]
  structure(list(
    statistic = c(F = best$statistic), parameter = c(df1 = length(best$terms), df2 = best$df),
    p.value = min(1, length(made) * exp(best$log_p)),
    method = "Split-sample test of equal slopes across types",
    alternative = paste("the slope of", paste(best$terms, collapse = " or "), "varies"),
    data.name = deparse1(panel$formula)
  ), class = "htest")
}

#' Find types in one half of the periods, and test for slopes that follow them in the other
#' @param first,second Panels of the same units, from `within_panel()`.
#' @param varying,tested Character vectors of regressors, as in `equal_slopes()`.
#' @return A list: the F `statistic`, the `terms` that it tests, its second `df`, and `log_p`.
#' @noRd
half_test <- function(first, second, varying, tested) {
  design <- types_design(first, colnames(first$x) %in% varying, unit_effects = TRUE)
  check_identified(design, colnames(first$x))
  # Only ranks are needed, for which a wide kernel on few points will do.
  problem <- c(types_problem(design, "balanced"), list(bandwidth = 0.1))
  problem$kernel <- types_kernel(problem$bandwidth, coarse = TRUE)
  components <- types_components(design, types_pooled(design))
  found <- types_search(problem, components, "descent", search_control(4, patience = 0))
  score <- (rank(found$locations) - 0.5) / first$n_units - 0.5

  varying <- colnames(second$x) %in% varying
  products <- second$x[, varying, drop = FALSE] * score[second$unit]
  terms <- intersect(colnames(products), tested)
  if (length(terms) == 0L) abort("No slope that varies is identified within units.")
  x <- cbind(second$x, products)
  z <- if (is.null(second$z)) x else cbind(second$z, second$z * score[second$unit])
  fit <- two_way_slopes(second, x, z, score, jackknife = TRUE)
  if (fit$df <= length(terms)) abort("There are too few clusters for so many slopes.")
  at <- ncol(second$x) + match(terms, colnames(products))
  ratios <- fit$slopes[at] / standard_errors(fit$variance)[at]
  wald <- sum(ratios * solve(stats::cov2cor(fit$variance[at, at, drop = FALSE]), ratios))
  df <- fit$df - length(at) + 1
  statistic <- wald / length(at) * df / fit$df
  list(
    statistic = statistic, terms = terms, df = df,
    log_p = stats::pf(statistic, length(at), df, lower.tail = FALSE, log.p = TRUE)
  )
}
