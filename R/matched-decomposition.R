#' The variance of wages, by source
#'
#' Splits the variance of wages net of the regressors, over the rows of the connected set, into
#' `worker + firm + 2 * covariance + residual`. The covariance and the correlation are those of the
#' worker and firm effects, and measure sorting. All are corrected by the jackknife if the fit is.
#' A variance that the corrections would make negative is given as zero.
#'
#' `add_bootstrap()` draws firms, each with the workers who start in it, and classifies the firms
#' again. Its intervals are for the population of firms, and do not allow for the biases that
#' [worker_firm()] lists, so even in favourable simulations 95% intervals cover only 79 to 93%.
#'
#' @param fit A fit from [worker_firm()].
#' @param ... Must be empty.
#' @param level A number between 0 and 1, the confidence level.
#' @param replicates A whole number, as in [add_bootstrap()].
#' @return `wage_decomposition()` gives a data frame of `term` (`"worker"`, `"firm"`,
#'   `"covariance"`, `"correlation"` and `"residual"`) and `estimate`. If the fit holds bootstrap
#'   draws, it also has `std.error`, `conf.low` and `conf.high`.
#' @examples
#' set.seed(1)
#' jobs <- simulate_worker_firm(n_workers = 3000, n_firms = 150)
#' fit <- worker_firm(y ~ 1, jobs, c("unit", "time"), firm = ~firm)
#' wage_decomposition(add_bootstrap(fit, replicates = 49))
#' @export
wage_decomposition <- function(fit, ..., level = 0.95) {
  check_dots_empty()
  fit <- check_fit(check_class(fit, "worker_firm", "a fit from `worker_firm()`"))
  level <- check_number(level, 0, 1, open = TRUE)
  values <- decompose_moments(fit$estimate$moments)
  table <- data.frame(term = names(values), estimate = unname(values))
  if (is.null(fit[["bootstrap"]])) {
    return(table)
  }
  table$std.error <- derived_errors(fit, choose_vcov(fit, "bootstrap"), "decomposition")
  table <- tidy_estimates(table, length(fit$firms$labels) - 1, TRUE, level)
  table[!names(table) %in% c("statistic", "p.value")]
}

#' The terms of the decomposition, from a double vector of `wage_moments()`
#' @noRd
decompose_moments <- function(moments) {
  variances <- pmax(moments[c("worker", "firm", "residual")], 0)
  scale <- sqrt(variances[["worker"]] * variances[["firm"]])
  correlation <- if (isTRUE(scale > 0)) max(min(moments[["covariance"]] / scale, 1), -1) else NA
  c(variances[1:2], moments["covariance"], correlation = correlation, variances[3L])
}

#' @rdname wage_decomposition
#' @export
add_bootstrap.worker_firm <- function(fit, replicates = 499, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  settings <- fit$settings
  if (!is.null(fit$estimate$failure)) settings$bias <- "none"
  samples <- matched_samples(fit$panel, fit$firms, settings)
  refit <- matched_refit(samples, settings, fit$estimate$class)
  refit <- require_coefficients(refit, fit[c("coefficients", "map")])
  fit$bootstrap <- bootstrap_draws(seq_along(fit$firms$labels), replicates, refit)
  fit$bootstrap$level <- "firm"
  fit
}

#' One replicate of `worker_firm()`, as a function of the drawn firms
#' @inheritParams estimate_matched
#' @noRd
matched_refit <- function(samples, settings, start) {
  force(list(samples, settings, start))
  function(firms) {
    estimate <- estimate_matched(samples, settings, tabulate(firms, length(start)), start)
    if (!is.null(estimate$failure)) abort("{estimate$failure}")
    list(
      coefficients = estimate$slopes, effects = inside_effects(estimate),
      decomposition = decompose_moments(estimate$moments)
    )
  }
}
