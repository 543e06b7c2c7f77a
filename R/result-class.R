# The classes that all results share, and the version of their layout.

#' The layout of results in this release
#'
#' When a release changes what a result holds, it raises this number and adds a function to
#' `format_upgrades`, so that saved results still open.
#' @noRd
current_format <- 1L

#' Element `v` is a function that takes a result from format `v` to format `v + 1`
#' @noRd
format_upgrades <- list()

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
  for (upgrade in format_upgrades[seq_along(format_upgrades) >= version]) {
    fit <- upgrade(fit)
  }
  fit$format_version <- current_format
  fit
}

#' Make the result of a regression
#'
#' @param class A character vector, the fit's own classes.
#' @param spec A list from `capture_call()`.
#' @param panel A list from `build_panel()`.
#' @param coefficients A named double vector, `NA` where a term was dropped.
#' @param vcov A named list of variance matrices with dimnames, the default first. It may be empty.
#' @param fitted,residuals Double vectors or matrices on the panel's rows.
#' @param objective A number, the criterion at the estimate.
#' @param ... The family's own fields. The shared accessors read `group`, `group_labels`,
#'   `membership`, `effects`, `selection` and `family`.
#' @param df A number, the degrees of freedom of t tests, or `Inf` for z tests.
#' @param search A list with `starts` and `hits`, or `NULL` if there was no search.
#' @param stats A named list of single values, further columns for `glance()`.
#' @return A list of class `latentpanel_fit`.
#' @noRd
new_fit <- function(class, spec, panel, coefficients, vcov, fitted, residuals, objective, ...,
                    df = panel$n_clusters - 1, search = NULL, stats = list()) {
  names(coefficients) <- names(coefficients) %||% character()
  fields <- list(
    coefficients = coefficients, vcov = lapply(vcov, align_vcov, names(coefficients)),
    fitted = fitted, residuals = residuals, objective = objective, df = max(df, 1),
    search = search, stats = stats, panel = panel, ...
  )
  # The sandwich package looks for these two.
  fields$na.action <- panel[["omitted"]]
  cluster <- if (is.null(panel$cluster_name)) panel$unit else panel$cluster[panel$unit]
  structure(
    new_result(c(spec, fields), c(class, "latentpanel_fit")),
    cluster = if (is.unsorted(panel$row)) cluster[order(panel$row)] else cluster
  )
}

#' The share of the outcome's variance that a fit explains, effects included
#' @param panel A list from `build_panel()`.
#' @param residuals A double vector or matrix on the panel's rows.
#' @return A number. It is weighted if the panel is, and pooled over the columns of a matrix.
#' @noRd
r_squared <- function(panel, residuals) {
  y <- as.matrix(panel$y - (panel$offset %||% 0))
  weights <- panel$weights %||% rep(1, nrow(y))
  centred <- y - rep(colSums(weights * y) / sum(weights), each = nrow(y))
  1 - sum(weights * residuals^2) / sum(weights * centred^2)
}
