# The refit: kernel-weighted 2SLS within type and period, and the strength of its first stage.

#' Kernel-weighted moments at each grid point
#'
#' @param design A list from `types_design()`.
#' @param locations A double vector with a location for each row.
#' @param kernel A double matrix from `types_kernel()`.
#' @return A list with an element for each grid point: `means`, periods by columns of `design$rows`;
#'   `within`, the cross-products of the deviations from them; `weight`, the sum of the rows'
#'   weights; and `size`, the effective number of rows less the period means.
#' @noRd
types_local_moments <- function(design, locations, kernel) {
  n_periods <- design$n_periods
  knots <- .Call(ffi_types_knot_sums, design$rows, design$time, n_periods, locations, nrow(kernel))
  sums <- knots$sums %*% kernel
  products <- knots$products %*% kernel
  squares <- knots$sums[seq_len(n_periods), , drop = FALSE] %*% kernel^2
  lapply(seq_len(ncol(kernel)), function(point) {
    totals <- matrix(sums[, point], n_periods)
    weights <- totals[, 1L]
    inverse <- 1 / (weights + (weights == 0))
    weight <- sum(weights)
    list(
      means = totals * inverse,
      within = products[, point] - crossprod(totals * sqrt(inverse)),
      weight = weight,
      size = (weight - sum(squares[, point] * inverse)) * weight / sum(squares[, point])
    )
  })
}

#' Solve a positive semidefinite system
#'
#' @param a A square double matrix.
#' @param b A double matrix with as many rows.
#' @return A double matrix like `b`. An unknown that `a` does not determine is zero.
#' @noRd
solve_semidefinite <- function(a, b) {
  if (length(b) == 0L) {
    return(b)
  }
  fit <- stats::.lm.fit(a, b, tol = 1e-13)
  solution <- matrix(fit$coefficients, nrow(b))
  solution[seq_len(nrow(b)) > fit$rank, ] <- 0
  solution[fit$pivot, ] <- solution
  solution
}

#' Cross-products of the regressors and the outcome, projected on the instruments
#'
#' @param design A list from `types_design()`.
#' @param within A double matrix of cross-products of the columns of `design$rows`.
#' @return A square double matrix: the regressors, then the outcome.
#' @noRd
types_project <- function(design, within) {
  cross <- within[design$z, c(design$x, design$y), drop = FALSE]
  crossprod(cross, solve_semidefinite(within[design$z, design$z, drop = FALSE], cross))
}

#' The curves that minimise the sum of the local 2SLS criteria
#'
#' @param design A list from `types_design()`.
#' @param moments A list from `types_local_moments()`.
#' @return A double matrix with a row for each grid point: the effects, then the slopes.
#' @noRd
types_refit <- function(design, moments) {
  varying <- seq_len(design$n_varying)
  rest <- setdiff(seq_len(length(design$x) + 1L), varying) # common regressors, then the outcome
  responses <- vector("list", length(moments))
  remainder <- 0
  for (point in seq_along(moments)) {
    projected <- types_project(design, moments[[point]]$within)
    cross <- projected[varying, rest, drop = FALSE]
    responses[[point]] <- solve_semidefinite(projected[varying, varying, drop = FALSE], cross)
    remainder <- remainder + projected[rest, rest] - crossprod(cross, responses[[point]])
  }
  last <- length(rest)
  common <- c(solve_semidefinite(
    remainder[-last, -last, drop = FALSE], remainder[-last, last, drop = FALSE]
  ))
  t(vapply(seq_along(moments), function(point) {
    slopes <- c(responses[[point]] %*% c(-common, 1), common)
    c(moments[[point]]$means[, c(design$x, design$y), drop = FALSE] %*% c(-slopes, 1), slopes)
  }, numeric(design$n_periods + length(design$x))))
}

#' The conditional first-stage F statistics of Sanderson and Windmeijer (2016)
#'
#' @param design A list from `types_design()`.
#' @param within A double matrix of cross-products of the columns of `design$rows`.
#' @param size A number: the rows behind them, less the means that were removed.
#' @param slopes An integer vector: the regressors that the instruments must tell apart.
#' @return A double vector with a statistic for each of `slopes`.
#' @noRd
conditional_f <- function(design, within, size, slopes) {
  explained <- types_project(design, within)[slopes, slopes, drop = FALSE]
  unexplained <- within[design$x[slopes], design$x[slopes], drop = FALSE] - explained
  # Column j of the inverse is proportional to the residual of regressor j given the others.
  inverse <- solve_semidefinite(explained, diag(length(slopes)))
  noise <- colSums(inverse * (unexplained %*% inverse))
  ratio <- ifelse(diag(inverse) > 0, diag(inverse) / pmax(noise, 0), 0)
  n_instruments <- length(design$z)
  ratio * max(size * design$free - n_instruments, 0) / (n_instruments - length(slopes) + 1L)
}

#' The strength of the instruments at each unit's type
#'
#' A common slope is estimated from all types at once, so it has one statistic.
#'
#' @param design A list from `types_design()`.
#' @param estimate A list from `types_estimate()`.
#' @param endogenous A named logical vector over the columns of the panel.
#' @return A double matrix with a row for each endogenous regressor, and the least and the median
#'   of its statistic over the units. `NULL` if there is none.
#' @noRd
types_first_stage <- function(design, estimate, endogenous) {
  if (!any(endogenous)) {
    return(NULL)
  }
  total <- Reduce(`+`, lapply(estimate$moments, `[[`, "within"))
  pooled <- conditional_f(design, total, nrow(design$rows) - design$n_periods, seq_along(design$x))
  local <- matrix(pooled, length(estimate$moments), length(pooled), byrow = TRUE)
  varying <- seq_len(design$n_varying)
  for (point in seq_along(estimate$moments)[design$n_varying > 0L]) {
    moments <- estimate$moments[[point]]
    local[point, varying] <- conditional_f(design, moments$within, moments$size, varying)
  }
  # An exact first stage gives Inf, or NaN if it has no rows to spare.
  local <- pmin(replace(local, is.nan(local), 0), 1e12)
  local <- local[, order(design$order)[endogenous], drop = FALSE]
  table <- t(apply(read_curves(local, estimate$types), 2L, stats::quantile, c(0, 0.5)))
  dimnames(table) <- list(names(endogenous)[endogenous], c("Least", "Median"))
  table
}

#' The clustered first-stage F statistics of the model without types
#' @param panel A list from `build_panel()`.
#' @inheritParams types_first_stage
#' @param unit_effects A flag.
#' @param call The frame or call to blame.
#' @return A double vector from `first_stage_f()`, or `NULL`.
#' @noRd
types_pooled_f <- function(panel, endogenous, unit_effects, call = parent.frame()) {
  columns <- panel[c("x", "z")]
  if (unit_effects && any(endogenous)) {
    columns <- lapply(columns, function(values) {
      replace(values, TRUE, remove_two_way(values, panel)$residuals)
    })
  }
  frame <- level_frame(panel$n_rows, level = panel$time)
  stage <- fit_first_stage(columns$x, columns$z, endogenous, frame, call)
  first_stage_f(stage, panel$cluster[panel$unit])
}
