# The check that the groups of mix_reg() are more than the shape of one regression's errors.

#' The check `"error_shape"`: that no single regression with flexible errors fits clearly better
#'
#' That regression's errors have the sinh-arcsinh distribution (Jones and Pewsey 2009), which has
#' one mode, any skewness, and light or heavy tails. Their location and log scale are linear in the
#' regressors and the predictors of membership. It is fitted on a sample, and judged on all rows.
#' @param fit A `mix_reg` fit with estimated groups.
#' @param point A list from `mix_point()`.
#' @return A list from `new_check()`, whose value is the mixture's AIC less that regression's.
#' @noRd
mix_shape_check <- function(fit, point) {
  panel <- fit$panel
  problem <- point$problem
  # Of many regressors, those with group slopes come first. The rest keep their pooled slopes.
  k <- length(point$design$columns)
  own <- panel$intercept + seq_len(min(k, 10L))
  x <- cbind(problem$z[panel$unit, , drop = FALSE], problem$x[, own, drop = FALSE])
  weight <- problem$weight[panel$unit]
  rows <- spaced_units(panel$n_rows, 5000)
  decomposition <- qr(x[rows, , drop = FALSE])
  x <- x[, decomposition$pivot[seq_len(decomposition$rank)], drop = FALSE]
  theta <- fit_skewed(problem$y[rows], x[rows, , drop = FALSE], weight[rows])
  loss <- sum(weight * (skewed_loss(theta, problem$y, x)$loss + log(point$design$scale)))
  size <- length(theta) + k - length(own)
  gain <- 2 * (fit$objective - loss) / design_effect(panel) + 2 * (problem$size - size)
  new_check(
    "error_shape", !isTRUE(gain > 6), gain,
    "One regression with skewed or heteroskedastic errors fits better than these groups: its AIC is
     lower by {format_number(gain, 3L)}. So they may only describe the errors, and every unit may
     have the same slopes. Transform the outcome, or use groups = 1 for the mean effect."
  )
}

#' Each row's negative log density under a regression with sinh-arcsinh errors
#' @param theta A double vector: the coefficients of the location and of the log scale, then the
#'   skewness and the log of the tails' lightness.
#' @param y A double vector.
#' @param x A double matrix.
#' @return A list: `loss`; and `gradient`, a function of the rows' weights.
#' @noRd
skewed_loss <- function(theta, y, x) {
  k <- ncol(x)
  linear <- x %*% matrix(theta[seq_len(2L * k)], k)
  scale <- exp(linear[, 2L])
  z <- (y - linear[, 1L]) / scale
  tails <- exp(theta[2L * k + 2L])
  bent <- tails * asinh(z)
  normal <- sinh(bent - theta[2L * k + 1L])
  outer <- sqrt(1 + normal^2)
  inner <- sqrt(1 + z^2)
  list(
    loss = normal^2 / 2 + log(sqrt(2 * pi) * scale * inner / (tails * outer)),
    gradient = function(weight) {
      by_bent <- normal * (outer - 1 / outer)
      by_z <- (tails * by_bent + z / inner) / inner
      c(
        crossprod(x, weight * cbind(-by_z / scale, 1 - by_z * z)),
        crossprod(weight, cbind(-by_bent, by_bent * bent - 1))
      )
    }
  )
}

#' The `theta` of `skewed_loss()` that fits rows with a double vector of weights
#'
#' A descent that stops early only favours the mixture, so it need not converge.
#' @noRd
fit_skewed <- function(y, x, weight) {
  weight <- weight / sum(weight)
  last <- NULL
  value <- function(theta) {
    last <<- c(skewed_loss(theta, y, x), list(theta = theta))
    sum(weight * last$loss)
  }
  gradient <- function(theta) {
    if (!identical(theta, last$theta)) value(theta)
    last$gradient(weight)
  }
  control <- list(maxit = 60L, reltol = 1e-6)
  stats::optim(numeric(2L * ncol(x) + 2L), value, gradient, method = "BFGS", control = control)$par
}
