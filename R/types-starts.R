# What the units' moments at pooled 2SLS say before any search: where to start, how strong the
# heterogeneity is, and so how wide the kernel should be.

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
#'   mean residual; `signal`, the variance along the first component over that of the noise; and
#'   `detected`, a flag: is the first eigenvalue beyond the 99th percentile of pure noise?
#' @noRd
types_components <- function(design, pooled) {
  rows <- design$rows
  residuals <- rows[, design$y] - drop(rows[, design$x, drop = FALSE] %*% pooled)
  # Rounding error has patterns of its own.
  if (sum(residuals^2) <= 1e-24 * sum(rows[, design$y]^2)) residuals[] <- 0
  by_period <- matrix(0, design$n_units, design$n_periods)
  by_period[cbind(design$unit, design$time)] <- residuals
  products <- rows[, design$z, drop = FALSE] * residuals
  squares <- c(colSums(by_period^2), colSums(products^2))
  moments <- cbind(by_period, rowsum(products, design$unit, reorder = FALSE))
  moments <- moments * rep(ifelse(squares > 0, 1 / sqrt(squares), 0), each = design$n_units)

  spectrum <- eigen(crossprod(moments), symmetric = TRUE)
  scores <- moments %*% spectrum$vectors[, seq_len(min(4L, ncol(moments))), drop = FALSE]
  scores <- scores * rep(ifelse(colSums(scores^3) < 0, -1, 1), each = design$n_units)
  largest <- spectrum$values[1L]
  noise <- mean(spectrum$values[-1L])
  list(
    scores = unname(scores),
    intercepts = rowSums(by_period) / tabulate(design$unit),
    signal = if (largest > 0) max(largest / max(noise, 1e-12) - 1, 0) else 0,
    detected = largest > noise_eigenvalue(design$n_units, ncol(moments))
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

#' The automatic bandwidth
#'
#' The kernel must hold enough units to estimate a curve, and be wide enough that the curve does not
#' fold up to fit the noise. `inst/replication/types-bandwidth.R` compares the rule with fixed
#' bandwidths.
#'
#' @param n_units A whole number.
#' @param signal A number from `types_components()`.
#' @return A number.
#' @noRd
types_bandwidth <- function(n_units, signal) {
  max(0.25 * n_units^-0.2, min(0.12 * signal^-0.25, 0.15))
}

#' Starting locations
#'
#' Each start ranks the units by a score: the first component, the intercepts, the second component,
#' then by turns a random mix of components and the angle around a random point. The angles follow
#' types that lie on a bent curve, which no projection puts in order.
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
    if (start %% 2L == 1L) {
      return(drop(scores %*% (stats::rnorm(ncol(scores)) / seq_len(ncol(scores)))))
    }
    # Successive multiples of the golden angle spread evenly around the circle.
    opening <- exp(1i * pi * (3 - sqrt(5)) * (start / 2 - 2))
    plane <- complex(real = scores[, 1L], imaginary = scores[, 2L]) / opening
    Arg(stats::runif(1L) * stats::sd(Re(plane)) - plane)
  }
  ranks <- vapply(seq_len(n_starts), function(start) rank(score(start)), numeric(length(units)))
  (ranks - 0.5) / length(units)
}
