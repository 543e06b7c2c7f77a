# From the best minimum of a search to a solution: exact, in a fixed order, and in the user's units.

#' Solve for one number of groups
#'
#' @param n_groups An integer.
#' @param design A list from `fcm_design()`.
#' @param control A `search_control` object.
#' @return A list: `n_groups`; `parameters`, every coefficient, laid out as theta; `rivals`, a list
#'   of the next best minima; `objective`; `mean_slopes`; `merged`, from `fcm_merged()`; the flags
#'   `converged` and `paired`; and `search`.
#' @noRd
fcm_solve <- function(n_groups, design, control) {
  problem <- fcm_problem(design, n_groups)
  coordinates <- fcm_coordinates(design, n_groups)
  found <- fcm_search(problem, fcm_effort(control, problem))
  finished <- .Call(ffi_fcm_newton, problem, found$theta[, 1L], native_run("Finishing", FALSE))
  parts <- fcm_parts(problem)
  theta <- fcm_pair_by_rank(finished$theta, problem, parts)
  searched <- n_groups > 1L && is.null(design$known)
  if (searched) {
    weighed <- fcm_weigh(problem, theta)
    order <- order_groups(design$units, weighed$group, n_groups, weighed$membership)
    theta <- fcm_reorder(theta, problem, order)
  }
  weighed <- fcm_weigh(problem, theta)
  parameters <- fcm_to_user(theta, coordinates)
  slopes <- matrix(parameters[c(fcm_positions(design$settings, n_groups)$by_group)], n_groups)
  rivals <- lapply(seq_len(ncol(found$theta))[-1L], function(j) {
    fcm_to_user(found$theta[, j], coordinates)
  })
  list(
    n_groups = n_groups, parameters = parameters, rivals = rivals,
    objective = weighed$objective * design$scale^2,
    mean_slopes = drop(crossprod(design$weight, weighed$membership) %*% slopes),
    merged = if (searched) fcm_merged(theta, problem, weighed) else list(),
    converged = finished$status == "ok", paired = !is.null(parts),
    search = if (searched) found[c("starts", "jumps", "hits")]
  )
}

#' The units' weights and distances
#'
#' @param problem A list from `fcm_problem()`.
#' @param theta A double vector.
#' @return A list: `objective`; `membership` and `distance`, units by groups; and `group`, each
#'   unit's heaviest.
#' @noRd
fcm_weigh <- function(problem, theta) {
  weighed <- .Call(ffi_fcm_memberships, problem, theta, native_run("Weighing", FALSE))
  c(weighed, list(group = max.col(weighed$membership, "first")))
}

#' The positions in theta of the coefficients that groups have to themselves
#'
#' @param problem A list from `fcm_problem()`.
#' @return An integer matrix with a column for each group, and the outcomes stacked.
#' @noRd
fcm_own_places <- function(problem) {
  n_own <- problem$n_periods + problem$n_varying
  places <- fcm_places(n_own, ncol(problem$x) - problem$n_varying, problem$n_groups)
  outcome <- rep(seq_len(ncol(problem$y)) - 1L, each = n_own)
  places[rep(seq_len(n_own), ncol(problem$y)), , drop = FALSE] + outcome * max(places)
}

#' The coefficients that groups have to themselves
#'
#' The regressors are orthonormal, so the distance between two rows is that between the groups'
#' fitted values.
#' @inheritParams fcm_weigh
#' @return A double matrix with a row for each group.
#' @noRd
fcm_own <- function(theta, problem) {
  matrix(theta[c(fcm_own_places(problem))], problem$n_groups, byrow = TRUE)
}

#' Renumber the groups
#'
#' @inheritParams fcm_weigh
#' @param order An integer vector: the old number of each new group.
#' @return A double vector like `theta`.
#' @noRd
fcm_reorder <- function(theta, problem, order) {
  places <- fcm_own_places(problem)
  replace(theta, c(places), theta[c(places[, order])])
}

#' The sets of groups that have merged
#'
#' Two groups have if their fitted values differ by under a thousandth of a typical residual.
#' @inheritParams fcm_weigh
#' @param weighed A list from `fcm_weigh()`.
#' @return A list of integer vectors, each with two groups or more.
#' @noRd
fcm_merged <- function(theta, problem, weighed) {
  nearest <- weighed$distance[cbind(seq_along(weighed$group), weighed$group)]
  residual <- sqrt(sum(problem$weight * nearest / diff(problem$first_row)))
  tree <- stats::hclust(stats::dist(fcm_own(theta, problem)), "single")
  sets <- split(seq_len(problem$n_groups), stats::cutree(tree, h = 1e-3 * residual + 1e-10))
  unname(sets[lengths(sets) > 1L])
}

#' The parts of a sample in which the varying terms give each group a separate regression
#'
#' The two arms of `y ~ d` are such parts, and so are the levels of `f` in `y ~ x * f`. The groups
#' can be permuted within any one part without changing the objective. Every row is a combination of
#' a few spanning rows, and two of those belong to one part if some unit draws on both.
#'
#' @param problem A list from `fcm_problem()`.
#' @return `NULL` if the sample is all one part. Otherwise a list: `rows`, a square double matrix of
#'   the spanning rows; the `part` of each; and its `share` in the sum of that part's fitted values.
#' @noRd
fcm_parts <- function(problem) {
  searched <- problem$n_groups > 1L && is.null(problem$known)
  if (problem$n_varying < 2L || problem$n_periods > 0L || !searched) {
    return(NULL)
  }
  x <- problem$x[, seq_len(problem$n_varying), drop = FALSE]
  rows <- x[fcm_spanning_rows(x), ]
  loadings <- x %*% solve(rows, tol = 0)
  n_units <- length(problem$weight)
  unit <- rep(seq_len(n_units), diff(problem$first_row))
  apart <- crossprod(sum_by(abs(loadings), unit, n_units) > 1e-7) == 0
  part <- stats::cutree(stats::hclust(stats::as.dist(apart), "single"), h = 0.5)
  if (max(part) > 1L) {
    list(rows = rows, part = part, share = drop(crossprod(loadings, problem$weight[unit])))
  }
}

#' Rows that span all others, each the farthest from the span of those before it
#'
#' @param x A double matrix of full column rank.
#' @return An integer vector with a row number for each column.
#' @noRd
fcm_spanning_rows <- function(x) {
  rows <- integer()
  left <- rowSums(x^2)
  for (j in seq_len(ncol(x))) {
    rows[j] <- which.max(left)
    direction <- qr.qy(qr(t(x[rows, , drop = FALSE]), tol = 0), as.double(seq_len(ncol(x)) == j))
    left <- replace(left - drop(x %*% direction)^2, rows, -Inf)
  }
  rows
}

#' Among pairings of groups across parts that fit equally well, take the one that keeps their rank
#'
#' @inheritParams fcm_weigh
#' @param parts A list from `fcm_parts()`, or `NULL` to leave `theta` as it is.
#' @return A double vector like `theta`.
#' @noRd
fcm_pair_by_rank <- function(theta, problem, parts) {
  if (is.null(parts)) {
    return(theta)
  }
  places <- c(fcm_own_places(problem))
  fitted <- parts$rows %*% matrix(theta[places], nrow(parts$rows))
  for (rows in split(seq_along(parts$part), parts$part)) {
    by_group <- matrix(fitted[rows, ], ncol = problem$n_groups)
    fitted[rows, ] <- by_group[, order(colSums(by_group * parts$share[rows]))]
  }
  replace(theta, places, solve(parts$rows, fitted, tol = 0))
}
