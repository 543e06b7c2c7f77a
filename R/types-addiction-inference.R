# How far the dynamics of addiction can be trusted: intervals for each unit, and cautions.

#' Bootstrap intervals for each unit's dynamics
#'
#' A unit's coefficients are uncertain through the curves and through its own type. So each
#' replicate moves the curves at the unit's rank, and also moves its type as its error might.
#'
#' @param fit A `tfe` fit with draws.
#' @param columns An integer vector: the slopes of the lag and the lead.
#' @param dynamics A data frame from `classify_dynamics()`.
#' @param level A number between 0 and 1.
#' @return A data frame with a row for each unit.
#' @noRd
dynamics_intervals <- function(fit, columns, dynamics, level) {
  n_ranks <- length(types_ranks)
  nearest <- round(type_rank(fit, fit$types) * (n_ranks - 1L)) + 1L
  draws <- scale(stored_draws(fit, "slopes"), scale = FALSE)
  n_draws <- nrow(draws)
  own <- cbind(dynamics$lag, dynamics$lead)
  shifts <- stats::qnorm(stats::ppoints(n_draws)) * sqrt(fit$bandwidth^2 + fit$type_error^2)
  squares <- same <- 0
  for (b in seq_len(n_draws)) {
    types <- pmin(pmax(fit$types + shifts[b], 0), 1)
    moved <- read_curves(fit$curves$slopes[, columns], types) +
      draws[b, c(outer(nearest, (columns - 1L) * n_ranks, "+"))]
    errors <- unname(moved - own)
    squares <- squares + cbind(errors^2, errors[, 1L] * errors[, 2L])
    same <- same + (dynamics_class(moved[, 1L], moved[, 2L]) == as.integer(dynamics$class))
  }
  squares <- squares / (n_draws - 1L) * stats::qt((1 + level) / 2, fit$df)^2
  limits <- cbind(
    own[, 1L] + outer(sqrt(squares[, 1L]), c(-1, 1)),
    own[, 2L] + outer(sqrt(squares[, 2L]), c(-1, 1)),
    ratio_interval(own[, 2L], own[, 1L], squares[, 2L], squares[, 1L], squares[, 3L]),
    ratio_interval(1, 1 - rowSums(own), 0, drop(squares %*% c(1, 1, 2)), 0)
  )
  quantities <- c("lag", "lead", "discount_factor", "multiplier")
  colnames(limits) <- paste0(rep(quantities, each = 2L), c("_low", "_high"))
  data.frame(limits, certainty = unname(same) / n_draws)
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
  margin <- sqrt(pmax(b^2 - a * (top^2 - top_square), 0))
  cbind(ifelse(a > 0, (b - margin) / a, -Inf), ifelse(a > 0, (b + margin) / a, Inf))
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
