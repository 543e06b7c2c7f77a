# The exact solver for two attributes: damped Newton on the areas of a power diagram.

#' Relative errors of the areas: the one that counts as converged, and the one that is sought
#' @noRd
area_tolerance <- c(required = 1e-6, sought = 1e-9)

#' Find the power diagram whose cells have given areas
#'
#' @param points A double matrix of two columns, with distinct rows.
#' @param weights A positive double vector that sums to 1.
#' @param most_steps A whole number of Newton steps.
#' @param start A double vector of potentials to try first, or `NULL`.
#' @param sought A number, the relative error at which to stop, or `NULL` for the usual one.
#' @return A list of `potentials`, `sizes` (the number of vertices of each cell), `vertices` (a
#'   matrix of them all), `areas` and `steps`. `NULL` if rounding empties a cell at the start.
#' @noRd
solve_diagram <- function(points, weights, most_steps = 500L, start = NULL, sought = NULL) {
  # Evening out the weights keeps every cell of the start wide, however small its own weight.
  margins <- lapply(1:2, function(j) lorenz_margin(points[, j], (weights + 1 / nrow(points)) / 2))
  near <- z_order(margins[[1L]]$level, margins[[2L]]$level)
  parts <- lapply(margins, function(margin) {
    lapply(.Call(ffi_lorenz_line, margin$values, margin$upto), `[`, margin$level[near])
  })
  problem <- list(
    points = points[near, , drop = FALSE], weights = weights[near],
    sought = sought %||% area_tolerance[["sought"]], native = native_run("Transporting", FALSE)
  )
  h <- wide_add(parts[[1L]], parts[[2L]]$high, parts[[2L]]$low)
  # A little of the usual start keeps the cells clear of the rounding in the given one.
  state <- if (!is.null(start)) {
    diagram_at(problem, wide_add(lapply(h, `*`, 0.1), 0.9 * start[near]))
  }
  state <- state %||% diagram_at(problem, h)
  if (is.null(state)) {
    return(NULL)
  }
  state <- newton_steps(problem, state, most_steps)

  cells <- diagram_at(problem, state$h, state$diagram, polygons = TRUE)$diagram
  back <- order(near)
  rows <- sequence(cells$sizes[back], (cumsum(cells$sizes) - cells$sizes + 1L)[back])
  list(
    potentials = state$h$high[back], sizes = cells$sizes[back],
    vertices = cells$vertices[rows, , drop = FALSE], areas = cells$area[back], steps = state$steps
  )
}

#' An order in which neighbours in the plane tend to be neighbours
#' @param first,second Integer vectors, each point's place among the values of an attribute.
#' @return An integer vector, a permutation.
#' @noRd
z_order <- function(first, second) {
  spread <- 0
  for (bit in 0:11) spread <- c(spread, spread + 4^bit)
  bits <- function(level) spread[floor((level - 1) / max(level) * 4096) + 1]
  order(2 * bits(first) + bits(second))
}

#' Add to numbers that are each held as the sum of two doubles
#' @param h A list of the double vectors `high` and `low`.
#' @param high,low Double vectors, the two parts of what is added.
#' @return A list like `h`.
#' @noRd
wide_add <- function(h, high, low = 0) {
  rounded <- h$high + high
  added <- rounded - h$high
  rest <- ((h$high - (rounded - added)) + (high - added)) + (h$low + low)
  high <- rounded + rest
  list(high = high, low = rest - (high - rounded))
}

#' The diagram of some potentials, and how far its areas are from the weights
#' @param problem A list of `points`, `weights`, `sought` and `native`, from `native_run()`.
#' @param h A list of `high` and `low`, the potentials.
#' @param start An earlier `diagram` of the same points, or `NULL`.
#' @param polygons A flag: keep the cells' vertices?
#' @return A list of `h`, `diagram`, `excess` (area less weight), its `norm`, and `error`, its
#'   largest relative size. `NULL` if a cell is empty.
#' @noRd
diagram_at <- function(problem, h, start = NULL, polygons = FALSE) {
  diagram <- .Call(
    ffi_lorenz_diagram, problem$points, h$high, h$low, start, polygons, problem$native
  )
  if (diagram$status != "ok" || min(diagram$area) <= 0) {
    return(NULL)
  }
  excess <- diagram$area - problem$weights
  list(
    h = h, diagram = diagram, excess = excess, norm = sqrt(sum(excess^2)),
    error = max(abs(excess) / problem$weights)
  )
}

#' Take Newton steps until the areas are right, or no step helps
#' @inheritParams diagram_at
#' @param state A list from `diagram_at()`.
#' @inheritParams solve_diagram
#' @return The last `state`, with the count of `steps`.
#' @noRd
newton_steps <- function(problem, state, most_steps) {
  least_area <- min(state$diagram$area, problem$weights) / 2
  steps <- 0L
  size <- 1
  cholesky <- NULL
  show <- problem$native$progress
  digits_left <- function() log(state$error / problem$sought)
  digits <- digits_left()
  problem$native$progress <- function(done) show(max(1 - digits_left() / digits, 0))
  while (state$error > problem$sought && steps < most_steps) {
    system <- newton_system(state, problem$weights)
    # Once the areas are good enough, only a full step is worth trying.
    good <- state$error <= area_tolerance[["required"]]
    search <- function(direction, shortest) {
      shortest <- if (good) 1 else shortest
      damped_step(problem, state, direction, min(4 * size, 1), shortest, least_area)
    }
    step <- if (!is.null(cholesky)) search(approximate_direction(system, cholesky), size / 2)
    if (is.null(step)) {
      cholesky <- factor_laplacian(system$laplacian)
      step <- if (!is.null(cholesky)) search(solve_factored(cholesky, system$excess), 2^-30)
    }
    if (is.null(step)) break
    state <- step
    size <- step$size
    steps <- steps + 1L
  }
  c(state, list(steps = steps))
}

#' Halve a Newton step until it keeps every cell large enough and reduces the error
#'
#' These are the conditions of Kitagawa, Merigot and Thibert (2019). Halving the largest relative
#' error counts too, as the rounding of heavy cells can hide the progress of light ones in the norm.
#' @inheritParams newton_steps
#' @param direction A double vector, the full step for the potentials, or `NULL`.
#' @param size,shortest Numbers, the first and the least share of the full step to try.
#' @param least_area A number, below which no cell may shrink.
#' @return A list from `diagram_at()` with the step's `size`, or `NULL` if no step will do.
#' @noRd
damped_step <- function(problem, state, direction, size, shortest, least_area) {
  if (is.null(direction) || !isTRUE(max(abs(direction)) < 1e100)) {
    return(NULL)
  }
  for (size in 2^seq(log2(max(size, shortest)), log2(shortest))) {
    trial <- diagram_at(problem, wide_add(state$h, size * direction), state$diagram)
    if (is.null(trial) || min(trial$diagram$area) < least_area) next
    if (any(trial$norm <= (1 - size / 2) * state$norm, trial$error <= state$error / 2)) {
      return(c(trial, list(size = size)))
    }
  }
  NULL
}
