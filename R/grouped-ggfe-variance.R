# The jackknife of `ggfe()`, in which the groups' covariances lose the cluster too.
#
# The weight matrices are fitted to the residuals that they weigh, so the objective is flatter in
# the slopes than x' A x, and a sandwich with that for its Hessian is too small.

#' The slopes of `ggfe()` less those without each cluster
#'
#' A cluster that weighs much in its group or in a slope is left out and the model is fitted again.
#' For the others the derivative in the cluster's weight is as good, so the cost is linear in the
#' units. If too many weigh much, as in a long panel, the half that matter most are refitted with a
#' sample of the others, whose ratio to their derivatives scales the rest.
#' @inheritParams leave_out_shifts
#' @param shifts A double matrix, those of least squares. Its `NA` are kept.
#' @param most A number: the most clusters to refit.
#' @noRd
ggfe_shifts <- function(fit, code, shifts, most = most_ggfe_refits(fit)) {
  identified <- which(!is.na(fit$estimates$coefficients))
  if (length(identified) == 0L || nrow(shifts) < 2L) {
    return(shifts)
  }
  panel <- fit$panel
  cluster <- code[panel$unit_start[-1L]]
  data <- ggfe_data(partition_problem(panel, fit$settings), identified)
  data$values <- demean(data$values, list(effect_cells(fit)))
  slopes <- drop(data$root %*% (fit$estimates$coefficients[data$columns] - data$pooled)) /
    data$scale
  x <- data$values[, seq_along(slopes), drop = FALSE]
  leverage <- sum_by(rowSums((x %*% t(chol(solve_scaled(x))))^2), code, nrow(shifts))
  share <- sum_by(1 / tabulate(fit$group)[fit$group], cluster, nrow(shifts))
  heavy <- c(share > 0.1 / panel$n_periods | leverage > 0.05)

  run <- native_run("Leaving out clusters", FALSE)
  moved <- matrix(0, nrow(shifts), length(slopes))
  if (!all(heavy) || sum(heavy) > most) {
    moved <- sum_by(ggfe_influence(data, fit$group, slopes), cluster, nrow(shifts))
  }
  derived <- moved
  ranked <- which(heavy)[order(-rowSums(moved[heavy, , drop = FALSE]^2))]
  first <- utils::head(ranked, if (length(ranked) > most) most %/% 2 else Inf)
  others <- setdiff(ranked, first)
  sampled <- others[ceiling(stats::ppoints(min(most %/% 2, length(others))) * length(others))]
  for (out in c(first, sampled)) {
    group <- compact_codes(fit$group[cluster != out], max(fit$group))
    rest <- list(
      values = data$values[code != out, , drop = FALSE], copies = data$copies[cluster != out],
      n_periods = data$n_periods
    )
    solved <- .Call(ffi_ggfe_fit, rest, group$code, length(group$kept), slopes, run)
    moved[out, ] <- if (solved$status == "not_finite") NA else slopes - solved$slopes
  }
  others <- setdiff(others, sampled)
  moved[others, ] <- moved[others, ] * sqrt(sum(moved[sampled, ]^2) / sum(derived[sampled, ]^2))
  lost <- is.na(shifts)
  shifts[, data$columns] <- data$scale * t(backsolve(data$root, t(moved)))
  replace(shifts, lost, NA)
}

#' The derivative of the slopes of `ggfe()` in each unit's weight
#'
#' The objective's derivative in that weight is the unit's cost e' A e + trace(A Sigma). Central
#' differences in the slopes, with A fitted again, give its gradient and the objective's Hessian.
#' @param data A list from `ggfe_data()`, with values that are net of the group effects.
#' @param group An integer vector: each unit's group.
#' @param slopes A double vector, the estimates on the scale of `data`.
#' @return A double matrix, units by slopes.
#' @noRd
ggfe_influence <- function(data, group, slopes) {
  values <- data$values
  x <- values[, seq_along(slopes), drop = FALSE]
  run <- native_run("Differencing", FALSE)
  at <- function(slopes) {
    data$values <- values %*% c(-slopes, 1)
    metrics <- .Call(ffi_ggfe_fit, data, group, max(group), double(), run)$metrics
    metrics <- array(metrics, c(data$n_periods, data$n_periods, max(group)))
    weighted <- apply_metrics(data$values, metrics, group)
    cost <- colSums(matrix(data$values * weighted, data$n_periods))
    c(crossprod(x, weighted), (cost + stats::ave(cost, group)) / 2)
  }
  steps <- 1e-3 * sqrt(mean((values %*% c(-slopes, 1))^2) / colMeans(x^2))
  derivatives <- vapply(seq_along(slopes), function(j) {
    step <- replace(0 * slopes, j, steps[j])
    (at(slopes - step) - at(slopes + step)) / (2 * steps[j])
  }, numeric(length(slopes) + length(group)))
  own <- seq_along(slopes)
  if (!all(is.finite(derivatives))) {
    return(matrix(NA_real_, length(group), length(slopes)))
  }
  t(qr.coef(qr(derivatives[own, , drop = FALSE]), t(derivatives[-own, , drop = FALSE])))
}

#' How many refits of a fit from `ggfe()` cost about as much as its search (a number)
#' @noRd
most_ggfe_refits <- function(fit) {
  n_periods <- fit$panel$n_periods
  max(40, 3e6 / (max(fit$group) * (n_periods + 3)^3 + fit$panel$n_rows * n_periods / 4))
}
