# What other packages' tools need from a fit of worker and firm effects.

#' @export
effect_keys.worker_firm <- function(fit) {
  c(fit$panel$index[1L], all.vars(fit$arguments$firm))
}

#' @export
effect_layout.worker_firm <- function(fit) {
  panel <- fit$panel
  workers <- worker_effects(fit)
  list(
    position = cbind(row_classes(fit)), size = length(fit$effects), n_cells = length(fit$effects),
    own = panel$unit, own_values = workers, own_group = rep(1L, panel$n_units),
    index = replace(fit$fitted, is.na(workers)[panel$unit], NA), weights = rep(1, panel$n_rows),
    scores = fit$residuals, plain = TRUE
  )
}

#' @export
shift_fit.worker_firm <- function(fit, change) {
  fit$estimate$slopes <- fit$estimate$slopes + change$slopes[1L, ]
  fit$estimate$workers <- fit$estimate$workers + change$own
  fit$effects <- fit$effects + change$effects
  fit
}

#' @export
classical_variance.worker_firm <- function(fit) {
  least_squares_variance(fit)
}

# The decomposition is what the model is fitted for. It has errors from the bootstrap alone.
#' @export
further_rows.worker_firm <- function(fit, level, drawn) {
  parts <- wage_decomposition(fit)
  table <- data.frame(
    term = c(
      worker = "Var(worker)", firm = "Var(firm)", covariance = "Cov(worker, firm)",
      correlation = "Cor(worker, firm)", residual = "Var(residual)"
    )[parts$term],
    estimate = parts$estimate, std.error = (if (drawn) parts[["std.error"]]) %||% NA_real_
  )
  df <- length(fit$firms$labels) - 1
  cbind(tidy_estimates(table, df, !is.null(level), level), df = df)
}
