# How far the dynamics of addiction can be trusted: intervals for each unit, and cautions.

#' Bootstrap intervals for each unit's dynamics
#'
#' @param fit A `tfe` fit with draws.
#' @param columns An integer vector: the slopes of the lag and the lead.
#' @param dynamics A data frame from `classify_dynamics()`.
#' @param level A number between 0 and 1.
#' @return A data frame with a row for each unit.
#' @noRd
dynamics_intervals <- function(fit, columns, dynamics, level) {
  n_ranks <- length(types_ranks)
  rank <- type_rank(fit, fit$types)
  draws <- stored_draws(fit, "slopes")
  # Replicates by ranks. A unit has the draws of the nearest rank, centred on its own estimate.
  deviations <- lapply(columns, function(j) {
    scale(draws[, (j - 1L) * n_ranks + seq_len(n_ranks), drop = FALSE], scale = FALSE)
  })
  nearest <- round(rank * (n_ranks - 1L)) + 1L
  covariance <- function(a, b) {
    by_rank <- colSums(deviations[[a]] * deviations[[b]]) / (nrow(draws) - 1L)
    by_rank[nearest] * stats::qt((1 + level) / 2, fit$df)^2
  }
  lag <- covariance(1L, 1L)
  lead <- covariance(2L, 2L)
  both <- covariance(1L, 2L)
  bands <- types_bands(fit, "slopes", fit$types, level)
  band <- function(j) cbind(bands$conf.low[, j], bands$conf.high[, j])
  limits <- cbind(
    band(columns[1L]), band(columns[2L]),
    ratio_interval(dynamics$lead, dynamics$lag, lead, lag, both),
    ratio_interval(1, 1 - dynamics$lag - dynamics$lead, 0, lag + lead + 2 * both, 0)
  )
  quantities <- c("lag", "lead", "discount_factor", "multiplier")
  colnames(limits) <- paste0(rep(quantities, each = 2L), c("_low", "_high"))
  same <- 0
  for (b in seq_len(nrow(draws))) {
    moved <- dynamics_class(
      dynamics$lag + deviations[[1L]][b, nearest], dynamics$lead + deviations[[2L]][b, nearest]
    )
    same <- same + (moved == as.integer(dynamics$class))
  }
  data.frame(limits, certainty = unname(same) / nrow(draws))
}

#' Fieller's interval for a ratio
#'
#' @param top,bottom Double vectors: the estimates.
#' @param top_square,bottom_square,cross Double vectors: their variances and covariance, times the
#'   square of the critical value.
#' @return A double matrix of two columns. It is the whole line if `bottom` may be zero.
#' @noRd
ratio_interval <- function(top, bottom, top_square, bottom_square, cross) {
  a <- bottom^2 - bottom_square
  b <- top * bottom - cross
  reach <- sqrt(pmax(b^2 - a * (top^2 - top_square), 0))
  cbind(ifelse(a > 0, (b - reach) / a, -Inf), ifelse(a > 0, (b + reach) / a, Inf))
}

#' What to say if the units' classes may be noise
#'
#' @inheritParams dynamics_intervals
#' @param dynamics The table of `addiction_dynamics()`.
#' @return A list: `p_value`, of the test that the lag and the lead are the same for all units, or
#'   `NA`; and `caution`, a string or `NULL`.
#' @noRd
dynamics_noise <- function(fit, columns, dynamics) {
  tested <- fit$varying & seq_along(fit$varying) %in% columns
  valid <- any(tested) && length(past_outcomes(fit$panel)) == 0L
  test <- if (valid) attempt(equal_slopes(fit$panel, fit$varying, tested))
  p_value <- if (is.list(test)) test$p.value else NA_real_
  unsure <- mean(dynamics[["certainty"]] < 0.9)
  caution <- if (any(tested) && is.na(p_value)) {
    "The differences between units may be noise. They can't be tested: that takes 10 units with 6
     periods, and instruments that are not past outcomes."
  } else if (isTRUE(p_value > 0.05)) {
    paste0(
      "The differences between units may be all noise: the data do not reject one lag and one lead
       for everyone (p = ", format_number(p_value, 2L), "). Do not report the units' classes or
       multipliers. For common dynamics, use update(fit, varying = NULL)."
    )
  } else if (isTRUE(unsure > 0.5)) {
    sprintf(
      "The classes are largely noise: %.0f%% of the units change class in more than a tenth of the
       bootstrap replicates. Report the intervals of the lag and the lead instead.", 100 * unsure
    )
  }
  list(p_value = p_value, caution = if (!is.null(caution)) gsub("\\s+", " ", caution))
}
