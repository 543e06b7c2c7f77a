# The conditional first step: clusterwise regression of the outcome on a basis of the regressors.

#' The regressors and the outcome of the clusterwise regression
#' @param panel A list from `build_panel()`, or a part of one.
#' @param settings A list from `twostep_settings()`.
#' @return A list of `x`, a double matrix, and `y`. If the effects vary over time, `x` has a trend.
#' @noRd
conditional_data <- function(panel, settings) {
  data <- absorb_offset(panel, settings)
  if (has_changing_effects(settings)) data$x <- cbind(data$x, panel$time_steps[panel$time])
  data
}

#' How to expand each regressor
#' @param x A double matrix.
#' @param basis A string, as in `gfe_twostep()`.
#' @return A list with an element for each column: its `centre` and `scale`, and a polynomial's
#'   `degree` or a natural spline's `knots`, the boundary ones included.
#' @noRd
basis_recipe <- function(x, basis) {
  lapply(seq_len(ncol(x)), function(j) {
    recipe <- list(centre = mean(x[, j]), scale = stats::sd(x[, j]), degree = 1L)
    if (!isTRUE(recipe$scale > 0)) recipe$scale <- 1
    if (basis %in% c("poly", "spline")) {
      recipe$degree <- max(min(3L, length(unique(x[, j])) - 1L), 1L)
      knots <- unique(
        stats::quantile((x[, j] - recipe$centre) / recipe$scale, 0:4 / 4, names = FALSE)
      )
      if (basis == "spline" && length(knots) > 3L) recipe$knots <- knots
    }
    recipe
  })
}

#' Expand regressors into a basis
#' @inheritParams basis_recipe
#' @param recipe A list from `basis_recipe()`.
#' @return A double matrix without a constant.
#' @noRd
basis_matrix <- function(x, recipe) {
  columns <- lapply(seq_along(recipe), function(j) {
    z <- (x[, j] - recipe[[j]]$centre) / recipe[[j]]$scale
    knots <- recipe[[j]]$knots
    if (is.null(knots)) {
      return(outer(z, seq_len(recipe[[j]]$degree), `^`))
    }
    splines::ns(z, knots = knots[-c(1L, length(knots))], Boundary.knots = range(knots))
  })
  matrix(as.double(unlist(columns, use.names = FALSE)), nrow(x))
}

#' The clusterwise regression as a design of the second step: least squares with group slopes
#' @inheritParams conditional_data
#' @param recipe A list from `basis_recipe()`.
#' @return A list from `cell_design()`.
#' @noRd
conditional_design <- function(panel, settings, recipe) {
  data <- conditional_data(panel, settings)
  panel[c("y", "x", "offset")] <- list(data$y, basis_matrix(data$x, recipe), NULL)
  colnames(panel$x) <- sprintf("basis%d", seq_len(ncol(panel$x)))
  least_squares <- list(family = stats::gaussian(), varying = rep(TRUE, ncol(panel$x)))
  cell_design(panel, rep(1L, panel$n_periods), least_squares)
}

#' Move whole units to the group whose regression fits them best, until none moves
#' @inheritParams conditional_data
#' @param group An integer vector, the partition to start from.
#' @param call The frame or call to blame.
#' @return A list: `group`, `rounds`, `settled` (whether no unit would move), and the `recipe` and
#'   `regressions` that `conditional_groups()` needs.
#' @noRd
classify_conditional <- function(panel, settings, group, call) {
  recipe <- basis_recipe(conditional_data(panel, settings)$x, settings$basis)
  design <- conditional_design(panel, settings, recipe)
  neural <- settings$basis == "neural" && ncol(design$x) > 0L
  least_gain <- 1e-12 * stats::var(design$y) * mean(design$weights %||% 1)
  regressions <- NULL
  for (round in seq_len(1000L)) {
    regressions <- if (neural) {
      fit_networks(design, group, regressions)
    } else {
      fit_cells(design, group, call = call)
    }
    moves <- if (neural) {
      network_groups(design, regressions, group)
    } else {
      best_groups(design, regressions)
    }
    moved <- keep_groups_filled(group, moves, least_gain)
    settled <- identical(moved, group)
    if (settled) break
    group <- moved
  }
  regressions$index <- NULL
  list(group = group, rounds = round, settled = settled, recipe = recipe, regressions = regressions)
}

#' Make the moves that gain, except that the last unit in a group stays
#' @param group An integer vector, the present partition.
#' @param moves A list from `best_groups()`.
#' @param least_gain A number: smaller gains are rounding error.
#' @return An integer vector.
#' @noRd
keep_groups_filled <- function(group, moves, least_gain) {
  moved <- ifelse(moves$gain > least_gain, moves$best, group)
  repeat {
    empty <- match(0L, tabulate(moved, max(group)))
    if (is.na(empty)) {
      return(moved)
    }
    members <- which(group == empty)
    moved[members[which.min(moves$gain[members])]] <- empty
  }
}

#' The group whose regression fits each new unit best
#' @inheritParams conditional_data
#' @param conditional A list from `classify_conditional()`.
#' @return An integer vector, in the numbering of `conditional$group`.
#' @noRd
conditional_groups <- function(panel, settings, conditional) {
  design <- conditional_design(panel, settings, conditional$recipe)
  if (is.null(conditional$regressions$networks)) {
    return(best_groups(design, conditional$regressions, placed = FALSE)$best)
  }
  network_groups(design, conditional$regressions)$best
}

#' The hidden units of each group's network
#' @noRd
network_size <- 3L

#' Fit a network with one hidden layer to each group whose members have changed
#'
#' Each starts from its last weights, so the penalised sum of squares never rises.
#' @param design A list from `conditional_design()`.
#' @param group An integer vector.
#' @param previous The last result, or `NULL`.
#' @return A list: `group`, the outcome's `centre` and `scale`, and `networks`, each group's
#'   weights.
#' @noRd
fit_networks <- function(design, group, previous) {
  fitted <- previous %||% list(
    centre = mean(design$y), scale = max(stats::sd(design$y), 1e-300), networks = list()
  )
  changed <- if (is.null(previous)) {
    group
  } else {
    c(group, previous$group)[rep(group != previous$group, 2L)]
  }
  n_weights <- network_size * (ncol(design$x) + 2L) + 1L
  weights <- design$weights %||% rep(1, length(design$y))
  weights <- weights / mean(weights)
  first <- if (is.null(previous)) stats::runif(n_weights, -0.5, 0.5)
  for (g in sort(unique(changed))) {
    rows <- group[design$unit] == g
    fitted$networks[[g]] <- nnet::nnet(
      design$x[rows, , drop = FALSE], (design$y[rows] - fitted$centre) / fitted$scale,
      weights[rows], size = network_size, Wts = first %||% previous$networks[[g]], linout = TRUE,
      decay = 0.01, maxit = if (is.null(previous)) 100L else 20L, reltol = 1e-5, trace = FALSE,
      MaxNWts = n_weights
    )$wts
  }
  fitted$group <- group
  fitted
}

#' The network that fits each unit best
#' @inheritParams fit_networks
#' @param fitted A list from `fit_networks()`.
#' @param group An integer vector, or `NULL` for new units.
#' @inherit best_groups return
#' @noRd
network_groups <- function(design, fitted, group = NULL) {
  inputs <- cbind(1, design$x)
  hidden <- seq_len(ncol(inputs) * network_size)
  cost <- function(g, rows = TRUE) {
    weights <- fitted$networks[[g]]
    layer <- stats::plogis(inputs[rows, , drop = FALSE] %*% matrix(weights[hidden], ncol(inputs)))
    output <- fitted$centre + fitted$scale * drop(cbind(1, layer) %*% weights[-hidden])
    (design$weights[rows] %||% 1) * (design$y[rows] - output)^2
  }
  own <- rep(Inf, length(design$y))
  for (g in unique(group)) {
    rows <- group[design$unit] == g
    own[rows] <- cost(g, rows)
  }
  least_cost_groups(cost, own, design$unit, length(fitted$networks))
}
