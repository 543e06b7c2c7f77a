# From a panel to the problem of mix_reg()'s solver, and from its parameters to the user's.
#
# The solver sees orthonormal regressors and predictors, and the pooled residuals scaled to a mean
# square of one. See src/mixture/problem.h for the layout of the parameters.

#' The largest ratio of two scales; the least scale, which marks an exact fit; and the range of nu
#' @noRd
mix_bounds <- c(ratio = 20, scale = 1e-9, least_nu = 1, most_nu = 1000)

#' The design of a mixture of regressions
#' @param panel A panel from `drop_collinear()`.
#' @param settings A list: `varying`, a logical vector over the columns of `panel$x`; `errors`;
#'   `scales`; `predictors`, from `membership_matrix()`; and any `known` groups with their `labels`.
#' @param call The frame or call to blame.
#' @return A list: `data`, the part of the problem that all numbers of groups share; `columns`, the
#'   order of the regressors in it; `to_x` and `to_z`, the matrices that turn an intercept and the
#'   regressors, or the predictors, into its columns; the `pooled` coefficients; and the `scale`.
#' @noRd
mix_design <- function(panel, settings, call = parent.frame()) {
  weight <- unit_weight_shares(panel)
  frame <- level_frame(panel$n_rows, weight[panel$unit], NULL, as.integer(panel$intercept))
  columns <- order(!settings$varying)
  basis <- weighted_basis(panel$x[, columns, drop = FALSE], frame, call = call)
  logit <- weighted_basis(settings$predictors, level_frame(panel$n_units, weight, NULL, 1L))
  y <- as.matrix(panel$y - (panel$offset %||% 0))
  pooled <- project_on_basis(y, basis, frame)
  scale <- sqrt(sum(frame$row_weight * pooled$residuals^2))
  if (scale <= 1e-14 * max(abs(y))) {
    abort(c(
      "The regressors fit the outcome exactly, so the likelihood has no maximum.",
      i = "Check that no regressor is computed from the outcome."
    ), class = "latentpanel_error_data", call = call)
  }
  data <- list(
    y = c(pooled$residuals) / scale, x = if (panel$intercept) cbind(1, basis$q) else basis$q,
    z = cbind(1, logit$q), weight = weight * panel$n_units, first_row = panel$unit_start,
    n_varying = panel$intercept + sum(settings$varying), known = settings[["known"]],
    heavy = settings$errors == "t", own_scales = settings$scales == "group", bounds = mix_bounds
  )
  list(
    data = data, columns = columns, to_x = mix_to_basis(basis), to_z = mix_to_basis(logit),
    pooled = c(pooled$coefficients), scale = scale
  )
}

#' The square matrix that turns any intercept and some columns into it and their `weighted_basis()`
#' @noRd
mix_to_basis <- function(basis) {
  n_levels <- nrow(basis$means)
  cbind(
    diag(1, n_levels + ncol(basis$q), n_levels),
    rbind(-basis$means %*% basis$r_inverse, basis$r_inverse)
  )
}

#' The problem that `src/r/mixture.c` unpacks, from a design's `data` and a number of groups
#'
#' `places` has the rows of `at` that hold the coefficients, the scale and the logit.
#' @noRd
mix_problem <- function(data, n_groups) {
  k <- ncol(data$x)
  q <- ncol(data$z)
  size <- 0L
  take <- function(n_rows, n_columns) {
    size <<- size + n_rows * n_columns
    matrix(size - n_rows * n_columns + seq_len(n_rows * n_columns), n_rows, n_groups)
  }
  at <- rbind(
    take(data$n_varying, n_groups), take(k - data$n_varying, 1L),
    take(1L, if (data$own_scales) n_groups else 1L)
  )
  logit <- matrix(c(integer(q), size + seq_len(q * (n_groups - 1L))), q)
  size <- size + q * (n_groups - 1L) + data$heavy
  places <- list(x = seq_len(k), scale = k + 1L, logit = k + 1L + seq_len(q))
  at <- rbind(at, logit, if (data$heavy) size)
  c(data, list(n_groups = n_groups, size = size, at = at, places = places))
}

#' A problem on some of its units
#' @param problem A list from `mix_problem()`.
#' @param count An integer vector: how many times each unit is taken.
#' @noRd
mix_take_units <- function(problem, count) {
  units <- which(count > 0L)
  sizes <- diff(problem$first_row)[units]
  rows <- sequence(sizes, problem$first_row[units] + 1L)
  weight <- (problem$weight * count)[units]
  problem[c("y", "x", "z", "weight", "first_row", "known")] <- list(
    problem$y[rows], problem$x[rows, , drop = FALSE], problem$z[units, , drop = FALSE],
    weight / mean(weight), c(0L, cumsum(sizes)), problem$known[units]
  )
  problem
}

#' The groups' values (a double matrix like `problem$at`) at a double vector of parameters
#' @noRd
mix_values <- function(problem, theta) {
  array(c(0, theta)[problem$at + 1L], dim(problem$at))
}

#' The parameters with the groups in another `order`, an integer vector of their old numbers
#' @noRd
mix_reorder <- function(problem, theta, order) {
  values <- mix_values(problem, theta)[, order, drop = FALSE]
  logit <- problem$places$logit
  values[logit, ] <- values[logit, ] - values[logit, 1L]
  replace(theta, problem$at[problem$at > 0L], values[problem$at > 0L])
}

#' The parameters `theta`, with their groups in the order of the nearest in `target`
#' @noRd
mix_align <- function(problem, theta, target) {
  rows <- c(problem$places$x, problem$places$scale)
  size <- ifelse(rows == problem$places$scale, 0.5, 1)
  own <- function(theta) t(size * mix_values(problem, theta)[rows, , drop = FALSE])
  mix_reorder(problem, theta, match_rows(own(target), own(theta)))
}

#' The user's estimates as a linear function of the parameters
#' @param design A list from `mix_design()`.
#' @param problem A list from `mix_problem()`.
#' @return A list: `origin` and the matrix `forward`, which give all estimates; and the positions
#'   among them of the `slopes`, in the order of the `map`; of `by_group`, the same as groups by
#'   regressors; of the `effects`; and of the `predictors`, by term and then by group.
#' @noRd
mix_coordinates <- function(design, problem) {
  n_groups <- problem$n_groups
  stack <- function(transform, places) {
    forward <- matrix(0, nrow(transform) * n_groups, problem$size)
    for (g in which(problem$at[places[1L], ] > 0L)) {
      forward[g + n_groups * (seq_along(places) - 1L), problem$at[places, g]] <- transform
    }
    forward
  }
  k <- ncol(problem$x)
  n_levels <- k - length(design$columns)
  at <- matrix(seq_len(k * n_groups), n_groups)
  by_group <- at[, n_levels + order(design$columns), drop = FALSE]
  map <- coef_map(n_levels + order(design$columns) <= problem$n_varying, n_groups)
  list(
    origin = c(rep(design$pooled, each = n_groups), numeric(ncol(problem$z) * n_groups)),
    forward = rbind(
      stack(design$scale * design$to_x, problem$places$x), stack(design$to_z, problem$places$logit)
    ),
    map = map, by_group = by_group, effects = at[, seq_len(n_levels), drop = FALSE],
    slopes = by_group[cbind(pmax(map$group, 1L, na.rm = TRUE), map$regressor)],
    predictors = length(at) + seq_len(ncol(problem$z) * n_groups)
  )
}

#' All estimates (a double vector), from a list from `mix_coordinates()` and the parameters
#' @noRd
mix_estimates <- function(coordinates, theta) {
  coordinates$origin + c(coordinates$forward %*% theta)
}

#' The `design`, `problem`, `coordinates` and `theta` of a `mix_reg` fit, as a list
#' @noRd
mix_point <- function(fit) {
  design <- mix_design(fit$panel, fit$settings)
  problem <- mix_problem(design$data, ncol(fit$membership))
  list(
    design = design, problem = problem, coordinates = mix_coordinates(design, problem),
    theta = fit$solutions[[fit$taken]]$theta
  )
}
