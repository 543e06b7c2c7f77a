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
estfun.latentpanel_fit <- function(x, ...) {
  x <- check_fit(x)
  scores <- fit_scores(x)$scores
  colnames(scores) <- colnames(scores) %||% names(stats::coef(x, complete = FALSE))
  by_row(x$panel, scores)
}

#' @rdname latentpanel-sandwich
#' @exportS3Method sandwich::bread
bread.latentpanel_fit <- function(x, ...) {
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

#' A formula from whose environment the name of its data can be evaluated
#'
#' That is where [stats::expand.model.frame()] looks, for sandwich's `cluster = ~ column`. The name
#' gives the user's data if a caller still has them unchanged, and otherwise the kept columns.
#' @param formula A formula.
#' @param name The expression that gave the data.
#' @param kept A data frame, the columns that the fit kept.
#' @return A formula.
#' @noRd
formula_with_data <- function(formula, name, kept) {
  force(kept)
  if (!is.name(name)) {
    return(formula)
  }
  name <- as.character(name)
  is_original <- function(data) {
    is.data.frame(data) && nrow(data) == nrow(kept) && all(names(kept) %in% names(data)) &&
      !any(vapply(names(kept), function(j) columns_differ(data[[j]], kept[[j]]), NA))
  }
  find <- function() {
    frames <- c(rev(sys.frames()), globalenv())
    holders <- Filter(function(frame) exists(name, frame, inherits = FALSE), frames)
    Find(is_original, lapply(holders, find_value, name = name), nomatch = kept)
  }
  environment(formula) <- new.env(parent = environment(formula))
  delayedAssign(name, find(), assign.env = environment(formula))
  formula
}
