# Intervals for the slopes of mix_reg() that follow the likelihood where it is far from quadratic.

#' @export
confint.mix_reg <- function(object, parm, level = 0.95, ...) {
  limits <- NextMethod()
  if (asks_for_sandwich(list(...))) limits[] <- mix_widen(object, rownames(limits), limits)
  limits
}

#' @export
tidy.mix_reg <- function(x, what = "coefficients", ...) {
  table <- NextMethod()
  ends <- c("conf.low", "conf.high")
  plain <- identical(table[["term"]], names(x$coefficients)) && all(ends %in% names(table))
  if (plain && asks_for_sandwich(list(...)[setdiff(...names(), c("", "conf.int", "conf.level"))])) {
    table[ends] <- mix_widen(x, table$term, as.matrix(table[ends]))
  }
  table
}

#' Whether a method's further arguments (a list) leave its intervals those of a sandwich
#' @noRd
asks_for_sandwich <- function(dots) {
  all(vapply(dots[!names(dots) %in% c("cluster", "data")], function(value) {
    is.null(value) || isFALSE(value) || inherits(value, "formula") || identical(value, "cluster")
  }, NA))
}

#' @export
variance_caveat.mix_reg <- function(fit, type) {
  margin <- stats::qt(0.975, fit$df) * standard_errors(fit$vcov$cluster)
  wald <- fit$coefficients + outer(margin, c(-1, 1))
  excess <- rowSums(abs(mix_widen(fit, rownames(wald), wald) - wald)) / margin
  loose <- names(which(excess > 0.5))
  if (type == "cluster" && length(loose) > 0L) {
    paste0(
      "The likelihood is far from quadratic in ", toString(loose, 80L),
      ", so standard errors understate the doubt. Use the intervals of confint()."
    )
  }
}

#' Move Wald limits out to those of the profile likelihood, where these are clearly wider
#' @param fit A `mix_reg` fit.
#' @param names A character vector of coefficients.
#' @param limits A double matrix of their lower and upper limits.
#' @return A matrix like `limits`.
#' @noRd
mix_widen <- function(fit, names, limits) {
  if (is.null(fit$search) || fit$panel$n_rows > 50000 || fit$stats$parameters > 60) {
    return(limits)
  }
  point <- mix_point(fit)
  inverse <- mix_scores(point)$all
  solution <- fit$solutions[[fit$taken]]
  rivals <- lapply(seq_len(ncol(solution$rivals)), function(j) {
    mix_align(point$problem, solution$rivals[, j], point$theta) - point$theta
  })
  at <- match(names, names(fit$coefficients))
  for (k in which(is.finite(limits))) {
    j <- at[row(limits)[k]]
    slope <- point$coordinates$forward[point$coordinates$slopes[fit$map$slope[j]], ]
    margin <- limits[k] - fit$coefficients[[j]]
    if (margin == 0) next
    slope <- slope / margin
    # Another maximum that the likelihood ratio does not reject belongs in the interval too.
    left <- 1 - 2 * solution$losses[seq_along(rivals)] * sum(slope * inverse %*% slope)
    beyond <- vapply(rivals, function(step) sum(slope * step), 0) + sqrt(pmax(left, 0))
    stretch <- max(mix_profile_limit(point, slope, inverse), beyond[left > 0 & beyond > 1.1])
    if (stretch > 1) limits[k] <- fit$coefficients[[j]] + stretch * margin
  }
  limits
}

#' How far the profile likelihood must go to fall as much as a quadratic one does at a Wald limit
#'
#' That fall is measured on the Hessian and the limit on the sandwich, which scales the likelihood
#' ratio for clusters and weights.
#' @param point A list from `mix_point()`.
#' @param slope A double vector: the coefficient's derivative, over the distance to its limit.
#' @param inverse A double matrix, the inverse Hessian.
#' @return A multiple of that distance. It is 1 if the likelihood is nearly quadratic or steeper,
#'   and `Inf` if it has not fallen enough at about 20 times the distance.
#' @noRd
mix_profile_limit <- function(point, slope, inverse) {
  problem <- point$problem
  variance <- sum(slope * inverse %*% slope)
  direction <- c(inverse %*% slope) / variance
  free <- mix_free(problem, point$theta)
  free <- free %*% qr.Q(qr(crossprod(free, slope)), complete = TRUE)[, -1L, drop = FALSE]
  least <- mix_evaluate(problem, point$theta)$objective
  last <- list(theta = point$theta, stretch = 0, root = 0)
  for (stretch in c(0.5, 1.3^(0:11))) {
    start <- last$theta + (stretch - last$stretch) * direction
    found <- mix_climb_within(problem, start, free, 1e-3 / variance)
    root <- sqrt(2 * max(found$objective - least, 0) * variance)
    if (!is.finite(root) || (stretch <= 1 && root > 0.9)) {
      return(max(last$stretch, 1))
    }
    if (root >= 1) {
      return(last$stretch + (stretch - last$stretch) * (1 - last$root) / (root - last$root))
    }
    direction <- (found$theta - last$theta) / (stretch - last$stretch)
    last <- list(theta = found$theta, stretch = stretch, root = root)
  }
  Inf
}

#' Damped Newton steps from `theta` in the directions that are the columns of `free`
#' @param tolerance A number: the predicted gain at which to stop.
#' @return A list of `theta` and the `objective`.
#' @noRd
mix_climb_within <- function(problem, theta, free, tolerance) {
  scales <- problem$at[problem$places$scale, ]
  bound <- max(log(mix_bounds[["ratio"]]) + 1e-6, diff(range(theta[scales])))
  now <- mix_evaluate(problem, theta, TRUE)
  damping <- 1e-4
  for (round in seq_len(40L)) {
    system <- crossprod(free, (now$hessian + damping * now$metric) %*% free)
    factor <- tryCatch(chol(system + diag(1e-8, ncol(free))), error = function(error) NULL)
    trial <- NULL
    if (!is.null(factor)) {
      gradient <- crossprod(free, crossprod(now$scores, problem$weight))
      step <- chol2inv(factor) %*% gradient
      if (!isTRUE(sum(step * gradient) > tolerance)) break
      moved <- theta + c(free %*% step)
      if (diff(range(moved[scales])) <= bound) trial <- mix_evaluate(problem, moved, TRUE)
    }
    better <- isTRUE(trial$objective < now$objective)
    damping <- if (better) damping / 4 else max(8 * damping, 0.005)
    if (better) {
      theta <- moved
      now <- trial
    }
  }
  list(theta = theta, objective = now$objective)
}
