# When a mixture of regressions should not be trusted.

#' @export
fit_checks.mix_reg <- function(fit) {
  solution <- fit$solutions[[fit$taken]]
  point <- mix_point(fit)
  latent <- !is.null(fit$search)
  c(
    list(
      new_check(
        "convergence", solution$converged, NA,
        "The solver did not converge: the likelihood is flat, or a group has emptied. Use fewer
         groups.",
        signal = warn
      ),
      mix_singular_check(fit, point$coordinates)
    ),
    if (ncol(fit$membership) > 1L) list(mix_scale_check(fit), mix_small_group_check(fit, solution)),
    if (!groups_are_known(fit) && max(fit$selection$groups) > 1L) {
      list(discrete_outcome_check(fit, "A mixture needs a continuous outcome."))
    },
    if (latent) {
      residuals <- fit$panel$y - mix_group_fits(fit$lines, fit$panel)
      list(
        mix_rival_check(fit, point, solution), mix_shares_check(fit, point),
        mix_shape_check(fit, point),
        level_groups_check(fit, residuals, fit$lines[, 1L], "mgfe")
      )
    }
  )
}

#' The check that the scales of a `mix_reg` fit are not at their bound
#' @noRd
mix_scale_check <- function(fit) {
  ratio <- min(fit$scales) / max(fit$scales)
  new_check(
    "scale", ratio > (1 + 1e-6) / mix_bounds[["ratio"]], ratio,
    "The scale of group {fit$group_labels[which.min(fit$scales)]} is held at its bound, a twentieth
     of that of group {fit$group_labels[which.max(fit$scales)]}. One group may fit a few rows or a
     repeated value too closely, or the other may hold outliers. Try errors = \"t\", scales =
     \"common\", fewer groups, or a transformed outcome."
  )
}

#' The check that no group is nearly empty, from a fit and its list from `mix_solve()`
#' @noRd
mix_small_group_check <- function(fit, solution) {
  units <- colSums(fit$membership)
  new_check(
    "small_group", min(units) >= 10 && !solution$spurious, min(units),
    "Group {fit$group_labels[which.min(units)]} holds about {round(min(units))} unit{?s}, too few
     for reliable estimates and errors. Use fewer groups, or errors = \"t\" if it holds outliers."
  )
}

#' The check that the Hessian determines every estimate, from a fit and its `mix_coordinates()`
#' @noRd
mix_singular_check <- function(fit, at) {
  flat <- fit$undetermined
  names <- c(
    slope_labels(fit)[flat[at$slopes]], if (any(flat[at$effects])) "some intercepts",
    if (any(flat[at$predictors])) "the groups' shares"
  )
  new_check(
    "singular", length(names) == 0L, sum(flat[c(at$slopes, at$effects, at$predictors)]),
    "The Hessian is singular, so the data do not determine {toString(names, 120L)}, whose standard
     errors are NA. Two groups may coincide, a regressor may not vary within a group, or a predictor
     of membership may rule a group out. Use fewer groups, or fewer terms in varying or
     membership.",
    signal = warn
  )
}

#' The check that no other maximum fits about as well with clearly different slopes
#' @param point A list from `mix_point()`.
#' @inheritParams mix_small_group_check
#' @noRd
mix_rival_check <- function(fit, point, solution) {
  errors <- standard_errors(fit$vcov$cluster)
  distant <- vapply(seq_len(ncol(solution$rivals)), function(j) {
    theta <- mix_align(point$problem, solution$rivals[, j], point$theta)
    slopes <- mix_estimates(point$coordinates, theta)[point$coordinates$slopes]
    any(abs(by_coefficient(fit, slopes) - fit$coefficients) > 3 * errors, na.rm = TRUE)
  }, NA)
  loss <- min(solution$losses[which(distant)], Inf) / design_effect(fit$panel)
  new_check(
    "rival", loss >= 2, loss,
    "Another maximum, with clearly different slopes, fits about as well: its log-likelihood is lower
     by {format_number(loss, 2L)}. The standard errors do not show that doubt. Use add_bootstrap(),
     or fewer groups."
  )
}

#' The score test that the shares do not depend on the units' means of the regressors
#' @inheritParams mix_rival_check
#' @noRd
mix_shares_check <- function(fit, point) {
  panel <- fit$panel
  problem <- point$problem
  # Of many regressors, those with group slopes come first. Each takes a degree of freedom a group.
  most <- min(10L, panel$n_clusters %/% (20L * problem$n_groups))
  columns <- utils::head(point$design$columns, most)
  if (length(columns) == 0L) {
    return(NULL)
  }
  x <- problem$x[, panel$intercept + seq_along(columns), drop = FALSE]
  means <- sum_by(x, panel$unit, panel$n_units) / diff(panel$unit_start)
  logit <- mix_values(problem, point$theta)[problem$places$logit, , drop = FALSE]
  surprise <- fit$membership - softmax_rows(problem$z %*% logit)$probabilities
  added <- do.call(cbind, lapply(seq_len(problem$n_groups)[-1L], function(g) surprise[, g] * means))
  scores <- cbind(mix_evaluate(problem, point$theta, TRUE)$scores, added)
  scores <- sum_by(scores, panel$cluster, panel$n_clusters, problem$weight)
  decomposition <- qr(scores)
  new <- which(decomposition$pivot[seq_len(decomposition$rank)] > problem$size)
  statistic <- sum(qr.qty(decomposition, rep(1, nrow(scores)))[new]^2)
  p <- if (length(new) > 0L) stats::pchisq(statistic, length(new), lower.tail = FALSE) else 1
  remedy <- if (panel$cross_section) {
    terms <- panel$term_labels[unique(panel$assign[columns])]
    paste("Add", paste(terms, collapse = " + "), "to the formula of membership")
  } else {
    "Use mgfe(), whose shares follow the regressors"
  }
  new_check(
    "shares", p >= 0.002, p,
    "The groups' shares depend on the regressors, which biases the slopes. {remedy}."
  )
}
