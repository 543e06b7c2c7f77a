# From a panel to the matrices that the solvers and the refit work on, and back to the user's units.

#' Centre and scale a panel for type fixed effects
#'
#' The time effects absorb the period means, so centring by period changes no residual. Unit effects
#' are removed together with the periods': alone they would leave each unit the mean of a trend over
#' the periods in which it happens to be seen.
#'
#' @param panel A panel from `build_panel()`, without collinear columns.
#' @param varying A logical vector over the columns of `panel$x`.
#' @param unit_effects A flag.
#' @return A list. `rows` is a double matrix of a constant, the regressors (varying ones first), the
#'   outcome and the whitened instruments, at the columns `x`, `y` and `z`. `order` gives the column
#'   of `panel$x` behind each regressor, and `means` and `scale` undo the centring and scaling.
#'   `free` is the share of the rows' degrees of freedom that unit effects leave.
#' @noRd
types_design <- function(panel, varying, unit_effects = FALSE) {
  order <- order(!varying)
  x <- panel$x[, order, drop = FALSE]
  raw_z <- panel$z %||% x
  raw <- unname(cbind(x, panel$y - (panel$offset %||% 0), raw_z))
  if (unit_effects) {
    removed <- remove_two_way(raw, panel)
    means <- removed$effects
    centred <- removed$residuals
    raw_z <- centred[, -seq_len(ncol(x) + 1L), drop = FALSE]
  } else {
    counts <- tabulate(panel$time, panel$n_periods)
    means <- sum_by(raw, panel$time, panel$n_periods) / pmax(counts, 1)
    centred <- raw - means[panel$time, , drop = FALSE]
  }

  slopes <- seq_along(order)
  outcome <- length(order) + 1L
  scale <- sqrt(colMeans(centred[, slopes, drop = FALSE]^2))
  z <- types_whiten(centred[, -seq_len(outcome), drop = FALSE])
  list(
    rows = cbind(
      1, centred[, slopes, drop = FALSE] / rep(scale, each = nrow(raw)), centred[, outcome], z
    ),
    x = 1L + slopes, y = 1L + outcome, z = 1L + outcome + seq_len(ncol(z)),
    raw_z = raw_z, n_varying = sum(varying), order = order,
    means = means[, seq_len(outcome), drop = FALSE], scale = scale,
    unit_effects = unit_effects, free = 1 - unit_effects * panel$n_units / panel$n_rows,
    unit = panel$unit, time = panel$time, n_units = panel$n_units, n_periods = panel$n_periods
  )
}

#' Columns with the same span, uncorrelated and of mean square one
#' @param z A double matrix of centred columns.
#' @return A double matrix, with as many columns as `z` has rank.
#' @noRd
types_whiten <- function(z) {
  if (all(z == 0)) {
    return(z[, 0L, drop = FALSE])
  }
  decomposition <- qr(z, tol = 1e-10)
  kept <- seq_len(decomposition$rank)
  root <- qr.R(decomposition)[kept, kept, drop = FALSE]
  z[, decomposition$pivot[kept], drop = FALSE] %*% backsolve(root, diag(sqrt(nrow(z)), nrow(root)))
}

#' The grid on which curves are kept
#' @param n_grid A whole number of points.
#' @return A double vector from 0 to 1.
#' @noRd
types_grid <- function(n_grid) {
  seq(0, 1, length.out = n_grid)
}

#' The number of grid points: whole blocks of 16, at most two thirds of a bandwidth apart
#' @param bandwidth A positive number.
#' @return A whole number, at least 48.
#' @noRd
types_grid_size <- function(bandwidth) {
  16 * max(3, ceiling((1.5 / bandwidth + 2) / 16))
}

#' The Gaussian kernel, from knots to grid points
#'
#' The compiled code blends three knots for each location, which adds an eighth of the kernel's
#' second difference, so that is taken off here, in logarithms to keep the weights positive. The
#' floor on the weights ties a type without neighbours to the pooled fit.
#'
#' @param bandwidth A number of at least 0.005.
#' @param coarse A flag: use fewer points? They are the midpoints of equal cells that cover what the
#'   cells of the usual points do, so that the criterion is nearly the same.
#' @return A square double matrix with a row for each knot. Rows sum to one.
#' @noRd
types_kernel <- function(bandwidth, coarse = FALSE) {
  n_grid <- types_grid_size(bandwidth)
  grid <- types_grid(n_grid)
  if (coarse) {
    n_grid <- min(n_grid, 16 * ceiling((0.9 / bandwidth + 2) / 16))
    grid <- (seq_len(n_grid) - 0.5) / n_grid * (1 + grid[2L]) - grid[2L] / 2
  }
  spacing <- 1 / (n_grid - 2L)
  distance <- outer((seq_len(n_grid) - 1.5) * spacing, grid, "-")
  gaussian <- exp(-(distance / bandwidth)^2 / 2)
  log_slope <- (distance - rowSums(gaussian * distance) / rowSums(gaussian)) / bandwidth^2
  weights <- gaussian * exp(-(spacing * log_slope)^2 / 8) + 1e-10
  weights / rowSums(weights)
}

#' The most periods for which the curves are solved for directly, and not by conjugate gradients
#' @noRd
types_short_periods <- 24L

#' The problem as the compiled code takes it
#'
#' Every moment is multiplied by the number of periods, so the compiled objective is the criterion
#' times its square.
#'
#' @param design A list from `types_design()`.
#' @param weighting A string: `"balanced"` or `"identity"`.
#' @return A list, still without its `kernel`. `values` has a column for each unit, laid out as
#'   `src/types/problem.h` says.
#' @noRd
types_problem <- function(design, weighting) {
  z <- if (weighting == "balanced") {
    design$rows[, design$z, drop = FALSE] / sqrt(tabulate(design$unit))[design$unit]
  } else {
    design$raw_z
  }
  height <- design$n_periods * (design$y + ncol(z))
  values <- matrix(0, height, design$n_units)
  first <- design$time + (design$unit - 1) * as.double(height)
  for (j in seq_len(design$y + ncol(z))) {
    column <- if (j <= design$y) design$rows[, j] else z[, j - design$y]
    values[first + (j - 1) * design$n_periods] <- column
  }
  list(
    values = values, n_periods = design$n_periods, n_slopes = length(design$x),
    n_varying = design$n_varying, n_instruments = ncol(z),
    iterative = design$n_periods > types_short_periods
  )
}

#' Curves in the units of the data
#'
#' @param design A list from `types_design()`.
#' @param curves A double matrix with a row for each grid point: the effects, then the slopes.
#' @return A list of two double matrices with those rows: `slopes`, in the order of the panel's
#'   columns, and `effects`, which is `NA` for a period without rows. With unit effects, each
#'   row of it has mean zero.
#' @noRd
types_unscale <- function(design, curves) {
  periods <- seq_len(design$n_periods)
  slopes <- curves[, -periods, drop = FALSE] / rep(design$scale, each = nrow(curves))
  effects <- curves[, periods, drop = FALSE] + tcrossprod(cbind(-slopes, 1), design$means)
  effects[, tabulate(design$time, design$n_periods) == 0L] <- NA
  if (design$unit_effects) effects <- effects - rowMeans(effects, na.rm = TRUE)
  list(slopes = slopes[, order(design$order), drop = FALSE], effects = effects)
}

#' Read curves between their grid points, by linear interpolation
#'
#' @param curves A double matrix whose rows are evenly spaced points from 0 to 1.
#' @param at A double vector of points in that range, or `NA`.
#' @param column An integer vector as long as `at`, to read one curve at each point; or `NULL`.
#' @return A double matrix with a row for each point, or a vector if `column` is given.
#' @noRd
read_curves <- function(curves, at, column = NULL) {
  position <- unname(at) * (nrow(curves) - 1L)
  below <- pmin(floor(position), nrow(curves) - 2L) + 1
  read <- function(row) {
    if (is.null(column)) curves[row, , drop = FALSE] else curves[cbind(row, column)]
  }
  low <- read(below)
  low + (position + 1 - below) * (read(below + 1) - low)
}

#' The mean over units (a double vector) of the curves of `slopes`, read at their `types`
#' @noRd
types_mean <- function(slopes, types) {
  colMeans(read_curves(slopes, types))
}
