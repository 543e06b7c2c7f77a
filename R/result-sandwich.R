# What the sandwich package needs from a regression.

#' Scores and bread, for the sandwich package
#'
#' These methods let [sandwich::vcovCL()] and its relatives compute other variances for a fit, such
#' as one clustered in two ways. The effects are concentrated out, and the groups are taken as known
#' where units are assigned to them.
#'
#' `sandwich::vcovCL(fit)` clusters as the fit does. It differs from `vcov(fit)` only in the
#' small-sample factor, since sandwich counts the slopes but not the effects.
#'
#' Its `cluster` may be a formula, or a vector with an element for each row of the data or for each
#' row that was used. sandwich evaluates the model's formula again when `cluster` is a formula, and
#' does not know the panel's `lead()` and `diff()`: with those, pass a vector.
#'
#' @param x A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()] or [fcm_reg()].
#' @param ... Ignored.
#' @return `estfun()` gives a matrix with a row for each row used, in the order of the data, and a
#'   column for each estimated coefficient. `bread()` gives the inverse of the mean Hessian.
#' @examplesIf requireNamespace("sandwich", quietly = TRUE)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' two_way <- sandwich::vcovCL(fit, cluster = ~ country + year)
#' summary(fit, vcov = two_way)
#' @name latentpanel-sandwich
NULL

#' @rdname latentpanel-sandwich
#' @exportS3Method sandwich::estfun
estfun.latentpanel_fit <- function(x, ...) { # nolint: object_name_linter.
  x <- check_fit(x)
  scores <- fit_scores(x)$scores
  colnames(scores) <- colnames(scores) %||% names(stats::coef(x, complete = FALSE))
  by_row(x$panel, scores)
}

#' @rdname latentpanel-sandwich
#' @exportS3Method sandwich::bread
bread.latentpanel_fit <- function(x, ...) { # nolint: object_name_linter.
  x <- check_fit(x)
  bread <- x$panel$n_rows * fit_scores(x)$bread
  dimnames(bread) <- dimnames(bread) %||% rep(list(names(stats::coef(x, complete = FALSE))), 2L)
  bread
}

#' The pieces of a fit's sandwich
#' @param fit A `latentpanel_fit`.
#' @return A list of `scores`, the panel's rows by the estimated coefficients, and `bread`, the
#'   inverse Hessian of the summed criterion.
#' @noRd
fit_scores <- function(fit) {
  UseMethod("fit_scores")
}

#' @export
fit_scores.default <- function(fit) {
  abort(c(
    "A fit from {.fn {fit$estimator}} has no scores for a sandwich.",
    i = "Use {.fn add_bootstrap} for its variance."
  ), call = NULL)
}
