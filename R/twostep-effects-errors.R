# The standard errors of the average effects of a two-step fit.

#' Each row's influence on an average effect
#' @param fit A `gfe_twostep` fit.
#' @param part An element of `sample_parts()`.
#' @param pieces A list from `variance_pieces()`.
#' @param effects A list from `row_effects()`.
#' @param target A string, as in `average_effects()`.
#' @param variance `NULL`, or a matrix over the coefficients, to which the influence through the
#'   slopes is scaled.
#' @return A double matrix of one column.
#' @noRd
average_influence <- function(part, pieces, effects, fit, target, variance) {
  if (is.na(effects$average)) {
    return(matrix(0, part$panel$n_rows))
  }
  derivatives <- lapply(effects$derivatives(), `*`, effects$shares)
  parts <- sum_influence(
    part$design, part$step, pieces, derivatives$by_slope, derivatives$by_effect
  )
  if (!is.null(variance)) {
    gradient <- by_coefficient(fit, parts$gradient)
    at <- which(gradient != 0)
    form <- function(matrix) sum(gradient[at] * matrix[at, at] %*% gradient[at])
    ratio <- if (length(at) > 0L) form(variance) / form(fit$vcov$cluster) else 1
    parts$slopes <- sqrt(ratio) * parts$slopes
  }
  sampling <- if (target == "population") effects$shares * (effects$values - effects$average) else 0
  matrix(parts$slopes + parts$effects + sampling)
}

#' The clustered variance (a square matrix) from the rows' influence
#' @inheritParams average_influence
#' @param influence A double matrix, rows by estimates.
#' @param clusters A list from `fit_clusters()`.
#' @noRd
step_sandwich <- function(fit, pieces, influence, clusters) {
  parts <- list(
    scores = influence, informative = pieces$open, n_obs = sum(pieces$open),
    n_parameters = finite_parameters(fit$step), n_nested = nested_effects(fit$step)
  )
  cluster_sandwich(parts, clusters_by_row(clusters, fit$panel))
}

#' The spread (a double vector) of average effects over a fit's own replicates, which are run again
#' @inheritParams average_influence
#' @param rows A list with, for each regressor, its `contrast` and the `values` and `shares` of
#'   `row_effects()`.
#' @noRd
bootstrap_effect_errors <- function(fit, rows, target) {
  averages <- function(fit, estimate, labels) {
    start <- fit$panel$unit_start
    units <- estimate$panel$origin
    drawn <- sequence(diff(start)[units], start[units] + 1L)
    average <- effect_averager(sample_parts(estimate, fit$settings), NULL)
    list(averages = vapply(rows, function(row) {
      # Over the fit's own units, the part that is due to which were drawn does not count.
      sampling <- stats::weighted.mean(row$values[drawn], row$shares[drawn])
      average(contrast_rows(row$contrast, drawn))$estimate - (target == "sample") * sampling
    }, 0))
  }
  again <- with_fixed_stream({
    set_random_state(fit$bootstrap$seed)
    suppressWarnings(
      bootstrap_fit(fit, fit$bootstrap$replicates, twostep_refitter(fit, averages)),
      "latentpanel_warning_replicates"
    )
  })
  derived_errors(again, list(type = "bootstrap"), "averages")
}
