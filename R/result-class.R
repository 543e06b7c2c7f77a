# The classes that all results share, and the version of their layout.

#' The layout of results in this release
#'
#' When a release changes what a result holds, it raises this number and adds a function to
#' `format_upgrades`, so that saved results still open.
#' @noRd
current_format <- 2L

#' Element `v` is a function that takes a result from format `v` to format `v + 1`
#' @noRd
format_upgrades <- list(function(fit) upgrade_format_1(fit))

#' Take a result from format 1 to format 2, which has a map of the coefficients
#'
#' Checks are not added: a result without them runs them when they are asked for.
#' @param fit A `latentpanel_result`.
#' @noRd
upgrade_format_1 <- function(fit) {
  UseMethod("upgrade_format_1")
}

#' @export
upgrade_format_1.default <- function(fit) {
  fit
}

#' Make a result
#' @param fields A named list.
#' @param class A character vector, the result's own classes.
#' @return `fields` with `format_version`, of class `latentpanel_result` too.
#' @noRd
new_result <- function(fields, class) {
  fields$format_version <- current_format
  structure(fields, class = c(class, "latentpanel_result"))
}

#' Bring a result, which may have been saved by another release, to the current format
#' @param fit A result.
#' @param call The frame or call to blame.
#' @return `fit` in the current format.
#' @noRd
check_fit <- function(fit, call = parent.frame()) {
  if (!inherits(fit, "latentpanel_result")) {
    abort_argument(fit, "a result of one of latentpanel's estimators", "fit", call)
  }
  version <- fit[["format_version"]]
  if (identical(version, current_format)) {
    return(fit)
  }
  if (!is_numbers(version) || version < 1) {
    abort(c(
      "This result is damaged: it has no valid {.field format_version}.",
      i = "Fit the model again."
    ), class = "latentpanel_error_format", call = call)
  }
  if (version > current_format) {
    abort(c(
      "This result was saved by a later release of latentpanel.",
      x = "It is in format {version}, and this release reads up to format {current_format}.",
      i = "Update the package, or fit the model again."
    ), class = "latentpanel_error_format", call = call)
  }
  fit$format_version <- current_format
  for (upgrade in format_upgrades[seq_along(format_upgrades) >= version]) {
    fit <- upgrade(fit)
  }
  fit
}

#' Make the result of a regression
#'
#' @param class A character vector, the fit's own classes.
#' @param spec A list from `capture_call()`.
#' @param panel A list from `build_panel()`.
#' @inheritParams set_coefficients
#' @param fitted,residuals Double vectors or matrices on the panel's rows.
#' @param objective A number, the criterion at the estimate.
#' @param ... The family's own fields. The shared accessors read `group`, `group_labels`,
#'   `membership`, `effects`, `selection` and `family`.
#' @param df A number, the degrees of freedom of t tests, or `Inf` for z tests.
#' @param search A list with `starts` and `hits`, or `NULL` if there was no search.
#' @param stats A named list of single values, further columns for `glance()`.
#' @param scores A list as from `fit_scores()`, if the family has it at hand.
#' @return A list of class `latentpanel_fit`, with its clustered variance and its checks.
#' @noRd
new_fit <- function(class, spec, panel, slopes, fitted, residuals, objective, ...,
                    map = coef_map(logical(length(slopes))), terms = NULL,
                    df = panel$n_clusters - 1, search = NULL, stats = list(), scores = NULL) {
  fields <- list(
    coefficients = NULL, vcov = list(), fitted = fitted, residuals = residuals,
    objective = objective, df = max(df, 1), search = search, stats = stats, panel = panel, ...
  )
  # The sandwich package looks for these two.
  fields$na.action <- panel[["omitted"]]
  cluster <- if (is.null(panel$cluster_name)) panel$unit else panel$cluster[panel$unit]
  fit <- structure(
    new_result(c(spec, set_coefficients(fields, slopes, map, terms)), c(class, "latentpanel_fit")),
    cluster = if (is.unsorted(panel$row)) cluster[order(panel$row)] else cluster
  )
  add_checks(set_variance(fit, scores))
}

#' Give a fit its clustered variance and its default one, if it has a sandwich
#' @param fit A `latentpanel_fit`.
#' @inheritParams new_fit
#' @noRd
set_variance <- function(fit, scores = NULL) {
  if ("cluster" %in% names(vcov_methods(fit))) {
    variance <- cluster_sandwich(scores %||% fit_scores(fit), fit_clusters(fit))
    fit$vcov$cluster <- by_coefficient(fit, variance)
    default <- resolve_vcov(fit)
    fit$vcov[[default$type]] <- default$matrix
  }
  fit
}

#' The share of the outcome's variance that a fit explains, effects included
#' @param panel A list from `build_panel()`.
#' @param residuals A double vector or matrix on the panel's rows.
#' @return A number. It is weighted if the panel is, and pooled over the columns of a matrix.
#' @noRd
r_squared <- function(panel, residuals) {
  y <- if (is.null(panel$offset)) panel$y else panel$y - panel$offset
  if (is.null(panel$weights) && !is.matrix(y)) {
    return(1 - drop(crossprod(residuals)) / (stats::var(y) * (length(y) - 1)))
  }
  weights <- panel$weights %||% rep(1, NROW(y))
  means <- drop(crossprod(weights, y)) / sum(weights)
  centred <- y - if (is.matrix(y)) rep(means, each = nrow(y)) else means
  1 - sum(weights * residuals^2) / sum(weights * centred^2)
}
