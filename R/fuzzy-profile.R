# The probabilities of a fuzzy regression's groups, for group_profile(). Its weights are not those.

#' @export
group_probabilities.fcm_reg <- function(fit) {
  panel <- fit$panel
  design <- fcm_design(panel, fit$settings)
  panel$x <- design$x[, order(design$columns), drop = FALSE]
  settings <- list(
    estimator = "gfe", effects = fit$settings$effects, unit_effects = FALSE,
    varying = fit$settings$varying, lagged = holds_outcome(panel)
  )
  k <- ncol(panel$y)
  if (k > 1L) {
    # Each outcome becomes a period of its own, with its own regressors and a scale of one.
    rows <- rep(seq_len(panel$n_rows), k)
    outcome <- rep(seq_len(k), each = panel$n_rows)
    rank <- order(panel$unit[rows])
    n_levels <- max(design$level)
    y <- panel$y - (panel$offset %||% 0)
    panel <- c(unit_layout(panel$unit[rows][rank], k * diff(panel$unit_start), k * n_levels), list(
      y = (c(y) / root_mean_squares(design$y * design$scale)[outcome])[rank],
      x = kronecker(diag(k), panel$x)[rank, , drop = FALSE], weights = panel$weights[rows][rank],
      time = (design$level[rows] + n_levels * (outcome - 1L))[rank],
      time_steps = seq_len(k * n_levels) - 1
    ))
    settings[c("varying", "lagged")] <- lapply(settings[c("varying", "lagged")], rep, k)
    settings$effects <- "time"
  }
  panel$y <- c(panel$y)
  probabilities_near(fit, panel, settings)
}
