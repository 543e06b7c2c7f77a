# What the units' moments at pooled 2SLS say before any search: where to start, and whether there is
# any heterogeneity to find.

#' Pooled two-stage least squares with period effects
#' @param design A list from `types_design()`.
#' @return A double vector: the slopes of the scaled regressors.
#' @noRd
types_pooled <- function(design) {
  if (length(design$x) == 0L) {
    return(numeric())
  }
  products <- crossprod(design$rows)[design$z, , drop = FALSE]
  qr.coef(qr(products[, design$x, drop = FALSE], tol = 0), products[, design$y])
}

#' The principal components of the units' moments
#'
#' Each moment is scaled to have variance one if a unit's residuals are uncorrelated. Without
#' heterogeneity the eigenvalues are then all near one.
#'
#' @param design A list from `types_design()`.
#' @param pooled A double vector from `types_pooled()`.
#' @return A list: `scores`, a units by (at most four) components matrix; `intercepts`, each unit's
#'   mean residual, or with unit effects their trend; and `detected`, a flag: is the first
#'   eigenvalue beyond the 99th percentile of pure noise?
#' @noRd
types_components <- function(design, pooled) {
  rows <- design$rows
  residuals <- rows[, design$y] - drop(rows[, design$x, drop = FALSE] %*% pooled)
  # Rounding error has patterns of its own.
  if (sum(residuals^2) <= 1e-24 * sum(rows[, design$y]^2)) residuals[] <- 0
  by_period <- matrix(0, design$n_units, design$n_periods)
  by_period[cbind(design$unit, design$time)] <- residuals
  products <- rows[, design$z, drop = FALSE] * residuals
  squares <- colSums(by_period^2)
  # Whitening the instruments' moments together leaves no trace of the instruments' order.
  products <- types_whiten(products) / sqrt(nrow(rows))
  moments <- cbind(
    by_period * rep(ifelse(squares > 0, 1 / sqrt(squares), 0), each = design$n_units),
    sum_by(products, design$unit, design$n_units)
  )

  spectrum <- eigen(score_products(moments), symmetric = TRUE)
  scores <- moments %*% spectrum$vectors[, seq_len(min(4L, ncol(moments))), drop = FALSE]
  scores <- scores * rep(ifelse(colSums(scores^3) < 0, -1, 1), each = design$n_units)
  list(
    scores = unname(scores),
    intercepts = if (design$unit_effects) {
      drop(by_period %*% seq_len(design$n_periods))
    } else {
      rowSums(by_period) / tabulate(design$unit)
    },
    detected = spectrum$values[1L] * design$free > noise_eigenvalue(design$n_units, ncol(moments))
  )
}

#' The 99th percentile of the largest eigenvalue of a covariance matrix of white noise
#'
#' By the Tracy-Widom approximation of Johnstone (2001), whose 99th percentile is 2.02.
#'
#' @param n_rows,n_columns Whole numbers: the size of the data.
#' @return A number.
#' @noRd
noise_eigenvalue <- function(n_rows, n_columns) {
  roots <- sqrt(c(n_rows - 1, n_columns))
  (sum(roots)^2 + 2.02 * sum(roots) * sum(1 / roots)^(1 / 3)) / n_rows
}

#' The units that the starts work on
#'
#' The starts only have to tell the shapes of curve apart, so a large panel lends them a sample,
#' evenly spaced along the first component.
#'
#' @param components A list from `types_components()`.
#' @param size A whole number: the most units to take.
#' @return An increasing integer vector of units.
#' @noRd
types_sample <- function(components, size = 2000L) {
  n_units <- nrow(components$scores)
  size <- min(size, n_units)
  sort(order(components$scores[, 1L])[ceiling((seq_len(size) - 0.5) * n_units / size)])
}

#' Starting locations
#'
#' Each start ranks the units by a score: the first component, the intercepts, the second component,
#' then by turns the angle around a point and a mix of components. The angles follow types that lie
#' on a bent curve, which no projection puts in order. Points and mixes come from the multiples of
#' irrational numbers, which spread evenly and need no seed.
#'
#' @param components A list from `types_components()`.
#' @param units An integer vector: the units to rank.
#' @param n_starts A whole number.
#' @return A units by starts double matrix of values in (0, 1).
#' @noRd
types_starts <- function(components, units, n_starts) {
  scores <- components$scores[units, , drop = FALSE]
  fixed <- cbind(scores[, 1L], components$intercepts[units], scores[, 2L])
  score <- function(start) {
    if (start <= ncol(fixed)) {
      return(fixed[, start])
    }
    spread <- ((start %/% 2L - 1L) * sqrt(c(5, 2, 3, 7))) %% 1
    if (start %% 2L == 1L) {
      taken <- seq_len(ncol(scores))
      return(drop(scores %*% (stats::qnorm(spread[taken]) / taken)))
    }
    plane <- complex(real = scores[, 1L], imaginary = scores[, 2L]) / exp(2i * pi * spread[1L])
    Arg(spread[2L] * stats::sd(Re(plane)) - plane)
  }
  ranks <- vapply(seq_len(n_starts), function(start) rank(score(start)), numeric(length(units)))
  (ranks - 0.5) / length(units)
}
