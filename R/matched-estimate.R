# The steps of worker_firm(), on the whole sample and on its halves.

#' The jobs of a panel, as the compiled code reads them. `weight` by worker may be added.
#' @inheritParams known_firm_classes
#' @noRd
matched_problem <- function(panel, firms) {
  list(
    y = if (is.null(panel$offset)) panel$y else panel$y - panel$offset, x = panel$x,
    start = panel$unit_start, firm = firms$code, n_workers = panel$n_units,
    n_firms = length(firms$labels)
  )
}

#' Each worker's first firm (an integer vector), from a list from `matched_problem()`
#' @noRd
first_firms <- function(problem) {
  problem$firm[problem$start[seq_len(problem$n_workers)] + 1L]
}

#' The samples to estimate on: the whole, and then the two halves for the jackknife
#' @inheritParams known_firm_classes
#' @param settings A list of `bias`, `control`, `n_classes`, and `known` classes or `NULL`.
#' @return A list with, for each sample, its `problem` and its firms' `shares`, `rows` and `total`.
#' @noRd
matched_samples <- function(panel, firms, settings, call = parent.frame()) {
  whole <- matched_problem(panel, firms)
  half <- if (settings$bias == "jackknife") halve_workers(whole, firms$moved)
  weights <- c(list(NULL), if (!is.null(half)) list(half, 1 - half))
  lapply(weights, function(weight) {
    problem <- c(whole, list(weight = weight))
    # The wages are taken net of the slopes that changes within workers give.
    slopes <- if (ncol(problem$x) > 0L) solve_classes(problem, rep(1L, problem$n_firms), 1L)$slopes
    slopes <- replace(as.double(slopes), is.na(slopes), 0)
    found <- .Call(ffi_matched_firms, problem, slopes, native_run("Describing firms", FALSE))
    if (found$status != "ok") abort("The wages overflow. Rescale them.", call = call)
    c(found, list(problem = problem))
  })
}

#' Halve the workers who start in each firm, movers and stayers apart
#'
#' The order is a scrambling of the ranks of their first wages. That is as good as random, and yet
#' depends neither on the seed nor on the workers' names.
#' @param problem A list from `matched_problem()`.
#' @param moved An integer vector, as from `code_firms()`.
#' @return A double vector of 0 and 1, by worker.
#' @noRd
halve_workers <- function(problem, moved) {
  n <- problem$n_workers
  scrambled <- half <- numeric(n)
  by_wage <- order(problem$y[problem$start[seq_len(n)] + 1L], problem$y[problem$start[-1L]])
  scrambled[by_wage] <- ((seq_len(n) * sqrt(2)) %% 1 * seq_len(n)) %% 1
  # Firms go by their first worker in that order, so that their names do not matter either.
  firm <- first_firms(problem)
  firm <- match(firm, unique(firm[order(scrambled)]))
  half[order(moved, firm, scrambled)] <- rep_len(0:1, n)
  half
}

#' Both steps on every sample, and the jackknife
#' @param samples A list from `matched_samples()`.
#' @inheritParams matched_samples
#' @param times `NULL`, or an integer vector: how often a bootstrap has drawn each firm.
#' @param start `NULL`, or an integer vector of classes, from which a short search starts.
#' @param keep A flag: give the workers' effects and the residuals too?
#' @return The list of `estimate_classes()` for the whole sample, with `uncorrected` and perhaps
#'   corrected `moments`, and `failure`, the reason why a half could not be estimated.
#' @noRd
estimate_matched <- function(samples, settings, times = NULL, start = NULL, keep = FALSE,
                             call = NULL) {
  whole <- estimate_classes(samples[[1L]], settings, times, start, keep, call)
  whole$uncorrected <- whole$moments
  halves <- lapply(samples[-1L], function(sample) {
    attempt({
      half <- estimate_classes(sample, settings, times, whole$class, FALSE, call)
      # Moments of other firms say nothing of the bias. A replicate keeps them, as noise.
      if (is.null(times) && outside_share(half) > outside_share(whole) + 0.01) {
        abort("In one half, no mover connects some of the classes.", call = call)
      }
      half$moments
    })
  })
  whole$failure <- unclass(Find(is.character, halves))
  if (length(halves) > 0L && is.null(whole$failure)) {
    whole$moments <- 2 * whole$moments - (halves[[1L]] + halves[[2L]]) / 2
  }
  whole
}

#' The share of the rows outside the connected set, from a list of `solve_classes()`
#' @noRd
outside_share <- function(fit) {
  sum(fit$rows[!fit$inside]) / sum(fit$rows)
}

#' Classify the firms of one sample, and fit the effects
#' @param sample An element of `matched_samples()`.
#' @inheritParams estimate_matched
#' @return The list of `solve_classes()` with `class`, by firm; `moments`, from `wage_moments()`;
#'   `squares`; and if `keep`, the `workers`' effects and the `residuals`.
#' @noRd
estimate_classes <- function(sample, settings, times, start, keep, call) {
  problem <- sample$problem
  if (!is.null(times)) problem$weight <- (problem$weight %||% 1) * times[first_firms(problem)]
  class <- settings$known %||% classify_firms(sample, settings, times %||% 1, start, call)
  fit <- solve_classes(problem, class, settings$n_classes)
  if (settings$n_classes > 1L && sum(fit$inside) < 2L) {
    abort(c(
      "No mover connects the largest class of firms to another.",
      x = "Only workers who change class can tell its effect from those of its workers.",
      i = "Use other {.arg groups}, or more periods."
    ), class = "latentpanel_error_data", call = call)
  }
  found <- .Call(
    ffi_matched_effects, problem, class, replace(fit$slopes, is.na(fit$slopes), 0), fit$effects,
    keep, native_run("Fitting", FALSE)
  )
  c(fit, list(
    class = class, moments = wage_moments(fit, found$sums), squares = sum(found$sums[, 3L]),
    workers = found$effects, residuals = found$residuals
  ))
}

#' Classify firms by k-means on their distributions of wages
#' @inheritParams estimate_classes
#' @param times A numeric vector that multiplies the firms' weights.
#' @return An integer vector by firm. One that the search leaves out goes to the nearest class.
#' @noRd
classify_firms <- function(sample, settings, times, start, call) {
  n_classes <- settings$n_classes
  weights <- sample$rows * times
  used <- weights > 0
  if (sum(used) < n_classes) abort("There are fewer firms than classes.", call = call)
  # The firms lie along a curve, so many partitions are nearly as good, and give the same answer.
  # So among very many firms, a sample that is spread evenly over mean wages places the centres.
  most <- max(10000, 100 * n_classes)
  if (sum(used) > most) {
    by_wage <- which(used)[order((sample$total / sample$rows)[used])]
    used <- seq_along(used) %in% thin_out(by_wage, most)
  }
  starts <- if (!is.null(start)) 1 else if (sum(used) > 5000) 4 else 8
  effort <- search_effort(if (is.null(start)) settings$control else search_control(),
    starts = starts, max_starts = starts, agree = 1, patience = if (is.null(start)) 40 else 5
  )
  control <- effort_control(effort)
  points <- if (all(used)) sample$shares else sample$shares[used, , drop = FALSE]
  found <- cluster_points(points, n_classes, weights[used], control, start[used], call)
  class <- replace(integer(length(used)), used, found$group)
  closeness <- cbind(sample$shares[!used, , drop = FALSE], rep(-0.5, sum(!used))) %*%
    t(cbind(found$centres, rowSums(found$centres^2)))
  class[!used] <- max.col(closeness, "first")
  firms <- list(
    y = (sample$total / sample$rows)[used], weights = weights[used], unit = seq_len(sum(used)),
    n_units = sum(used)
  )
  match(class, order_groups(firms, found$group, n_classes))
}

#' Least squares with effects for workers and classes
#'
#' In each connected set, one class is the base, since the workers' effects absorb the set's level.
#' @param problem A list from `matched_problem()`.
#' @param class An integer vector by firm.
#' @param n_classes A whole number.
#' @return A list: `slopes`, `NA` if not identified; `inverse`, of the Hessian over the classes and
#'   the slopes, with zeros for what is not estimated, and its `rank`; and by class, `effects`,
#'   `shifts` (the regressors' own effects), `rows`, `movers`, and `inside`, the largest connected
#'   set, over whose rows the effects have mean zero.
#' @noRd
solve_classes <- function(problem, class, n_classes) {
  found <- .Call(ffi_matched_products, problem, class, n_classes, native_run("Fitting", FALSE))
  products <- found$products
  classes <- seq_len(n_classes)
  set <- connected_sets(products[classes, classes, drop = FALSE] != 0)
  inside <- set == which.max(sum_by(found$rows, set, n_classes))
  free <- which(c(set != classes, diag(products)[n_classes + seq_len(ncol(problem$x))] > 0))
  inverse <- diag(0, nrow(products) - 1L)
  if (length(free) > 0L) {
    scale <- tcrossprod(sqrt(diag(products)[free]))
    decomposition <- qr(products[free, free] / scale, tol = 1e-10)
    free <- sort.int(free[decomposition$pivot[seq_len(decomposition$rank)]])
    inverse[free, free] <- chol2inv(chol(products[free, free]))
  }
  estimate <- drop(inverse %*% products[-nrow(products), nrow(products)])
  effects <- estimate[classes]
  shifts <- matrix(0, n_classes, ncol(problem$x))
  moved <- intersect(free, classes)
  if (length(moved) > 0L && length(shifts) > 0L) {
    shifts[moved, ] <- solve(
      products[moved, moved], products[moved, n_classes + seq_len(ncol(shifts)), drop = FALSE]
    )
  }
  c(found[c("rows", "movers")], list(
    slopes = replace(estimate, diag(inverse) == 0, NA)[-classes], inverse = inverse,
    rank = length(free), shifts = shifts, inside = inside,
    effects = effects - inside * stats::weighted.mean(effects, found$rows * inside)
  ))
}

#' The connected sets of a graph
#' @param linked A symmetric logical matrix.
#' @return An integer vector: for each node, the first node of its set.
#' @noRd
connected_sets <- function(linked) {
  set <- integer(nrow(linked))
  for (first in seq_along(set)) {
    reached <- first[set[first] == 0L]
    while (length(reached) > 0L) {
      set[reached] <- first
      reached <- which(set == 0L & rowSums(linked[, reached, drop = FALSE]) > 0L)
    }
  }
  set
}

#' The variances and the covariance over the rows of the largest connected set
#'
#' A worker's effect holds the mean of his or her errors, which adds `residual` times the workers
#' over the rows to the variance of the effects.
#' @param fit A list from `solve_classes()`.
#' @param sums A double matrix from `ffi_matched_effects`.
#' @return A double vector of `worker`, `firm`, `covariance` and `residual`.
#' @noRd
wage_moments <- function(fit, sums) {
  rows <- fit$rows * fit$inside
  means <- colSums(sums[fit$inside, , drop = FALSE]) / sum(rows)
  left <- 1 - means[4L] - (sum(fit$inside) - 1 + sum(!is.na(fit$slopes))) / sum(rows)
  residual <- if (left > 1e-12) means[3L] / left else NA_real_
  c(
    worker = means[2L] - means[1L]^2 - residual * means[4L],
    firm = sum(rows * fit$effects^2) / sum(rows),
    covariance = sum((fit$effects * sums[, 1L])[fit$inside]) / sum(rows), residual = residual
  )
}
