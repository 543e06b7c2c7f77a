# What the sandwich package needs from a regression.

#' Scores and bread, for the sandwich package
#'
#' These methods let [sandwich::vcovCL()] and its relatives compute other variances for a fit. The
#' effects are concentrated out, and the groups are taken as known where units are assigned to them.
#' To cluster in one or two ways, [vcov()][vcov.latentpanel_fit] is enough.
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
estfun.latentpanel_fit <- function(x, ...) {
  x <- check_fit(x)
  parts <- slope_scores(x, by_row = TRUE)
  scores <- parts$scores
  if (!is.null(parts$at)) scores <- spread_by_group(scores, parts$group, parts$at, nrow(parts$net))
  by_row(x$panel, scores %*% parts$net)
}

#' @rdname latentpanel-sandwich
#' @exportS3Method sandwich::bread
bread.latentpanel_fit <- function(x, ...) {
  x <- check_fit(x)
  x$panel$n_rows * slope_scores(x, by_row = FALSE)$inverse
}

#' A fit's scores, with what concentrates out all but the estimated coefficients
#' @inheritParams fit_scores
#' @return The list of `fit_scores()` with `inverse`, the coefficients' block of the inverse
#'   Hessian, and `net`, the matrix that turns the scores into theirs alone.
#' @noRd
slope_scores <- function(fit, by_row) {
  parts <- fit_scores(fit, by_row)
  estimated <- !is.na(fit$coefficients)
  names <- names(fit$coefficients)[estimated]
  at <- fit$map$slope[estimated]
  inverse <- (parts$inverse %||% parts$bread)[at, at, drop = FALSE]
  if (anyNA(inverse) || anyNA(parts$bread[at, ])) {
    abort("The fit has no sandwich, because its Hessian is singular.", call = NULL)
  }
  scale <- sqrt(diag(inverse))
  net <- if (is.null(parts$inverse)) {
    diag(1, nrow(parts$bread))[, at, drop = FALSE]
  } else {
    t(solve(inverse / outer(scale, scale), parts$bread[at, , drop = FALSE] / scale) / scale)
  }
  parts$inverse <- structure(inverse, dimnames = list(names, names))
  c(parts, list(net = structure(net, dimnames = list(NULL, names))))
}
