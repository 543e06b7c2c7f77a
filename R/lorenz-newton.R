# The exact solver for two attributes: damped Newton on the areas of a power diagram.

#' Relative errors of the areas: the one that counts as converged, and the one that is sought
#' @noRd
area_tolerance <- c(required = 1e-6, sought = 1e-9)

#' Find the power diagram whose cells have given areas
#'
#' @param points A double matrix of two columns, with distinct rows.
#' @param weights A positive double vector that sums to 1.
#' @param most_steps A whole number of Newton steps.
#' @return A list of `potentials`, `sizes` (the number of vertices of each cell), `vertices` (a
#'   matrix of them all), `areas` and `steps`. `NULL` if rounding empties a cell at the start.
#' @noRd
solve_diagram <- function(points, weights, most_steps = 500L) {
  # Evening out the weights keeps every cell of the start wide, however small its own weight.
  margins <- lapply(1:2, function(j) lorenz_margin(points[, j], (weights + 1 / nrow(points)) / 2))
  near <- z_order(margins[[1L]]$level, margins[[2L]]$level)
  parts <- lapply(margins, function(margin) {
    lapply(.Call(ffi_lorenz_line, margin$values, margin$upto), `[`, margin$level[near])
  })
  problem <- list(
    points = points[near, , drop = FALSE], weights = weights[near],
    native = native_run("Transporting", random = FALSE)
  )
  state <- diagram_at(problem, wide_add(parts[[1L]], parts[[2L]]$high, parts[[2L]]$low))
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
#' @param problem A list of `points`, `weights` and `native`, from `native_run()`.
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
  while (state$error > area_tolerance[["sought"]] && steps < most_steps) {
    fresh <- is.null(cholesky)
    cholesky <- cholesky %||% factor_laplacian(state$diagram)
    # Once the areas are good enough, only a full step is worth trying.
    shortest <- if (fresh && state$error > area_tolerance[["required"]]) 2^-30 else 1
    step <- damped_step(problem, state, cholesky, min(4 * size, 1), shortest, least_area)
    if (is.null(step)) {
      if (fresh) break
      cholesky <- NULL
      next
    }
    # While the error falls this fast the Laplacian hardly changes, and its factor can serve again.
    if (step$error > min(state$error / 20, 0.02)) cholesky <- NULL
    state <- step
    size <- step$size
    steps <- steps + 1L
  }
  c(state, list(steps = steps))
}

#' The sparse Cholesky factor of a diagram's Laplacian
#'
#' The potentials are free up to a constant. Doubling one diagonal entry holds that cell's still. It
#' is the largest entry, because the points that are closest together need the most exact steps.
#' @param diagram A list from `ffi_lorenz_diagram`.
#' @return A factor from [Matrix::Cholesky()], or `NULL` if rounding has made the matrix singular.
#' @noRd
factor_laplacian <- function(diagram) {
  n <- length(diagram$area)
  diagonal <- diagram$column_start[-1L]
  used <- seq_len(diagonal[n])
  values <- diagram$value[used]
  held <- diagonal[which.max(values[diagonal])]
  values[held] <- 2 * values[held]
  laplacian <- Matrix::sparseMatrix(
    i = diagram$row[used], p = diagram$column_start, x = values, dims = c(n, n),
    symmetric = TRUE, index1 = FALSE, check = FALSE
  )
  # Versions of Matrix differ in how they report a zero pivot, but all use these words. The warning
  # comes from inside CHOLMOD, which must be left to return.
  singular <- FALSE
  is_pivot <- function(condition) grepl("positive|pivot|minor", conditionMessage(condition))
  cholesky <- tryCatch(
    withCallingHandlers(
      Matrix::Cholesky(laplacian, perm = TRUE, LDL = TRUE, super = FALSE),
      warning = function(condition) {
        singular <<- TRUE
        tryInvokeRestart("muffleWarning")
      }
    ),
    error = function(condition) if (!singular && !is_pivot(condition)) stop(condition)
  )
  if (!singular) cholesky
}

#' The full Newton step for the potentials
#' @param cholesky A factor from `factor_laplacian()`, or `NULL`.
#' @param excess,weights Double vectors: each cell's area less its weight, and its weight.
#' @return A double vector, or `NULL` if the Laplacian is too near singular to give one.
#' @noRd
newton_direction <- function(cholesky, excess, weights) {
  if (is.null(cholesky)) {
    return(NULL)
  }
  # The excess sums to zero but for rounding, which must not all fall on the cell that is held.
  direction <- as.numeric(Matrix::solve(cholesky, excess - weights * sum(excess), system = "A"))
  if (isTRUE(max(abs(direction)) < 1e100)) direction
}

#' Halve a Newton step until it keeps every cell large enough and reduces the error
#'
#' These are the conditions of Kitagawa, Merigot and Thibert (2019). Halving the largest relative
#' error counts too, as the rounding of heavy cells can hide the progress of light ones in the norm.
#' @inheritParams newton_steps
#' @inheritParams newton_direction
#' @param size,shortest Numbers, the first and the least share of the full step to try.
#' @param least_area A number, below which no cell may shrink.
#' @return A list from `diagram_at()` with the step's `size`, or `NULL` if no step will do.
#' @noRd
damped_step <- function(problem, state, cholesky, size, shortest, least_area) {
  direction <- newton_direction(cholesky, state$excess, problem$weights)
  if (is.null(direction)) {
    return(NULL)
  }
  for (size in 2^seq(log2(max(size, shortest)), log2(shortest))) {
    trial <- diagram_at(problem, wide_add(state$h, size * direction), state$diagram)
    if (is.null(trial) || min(trial$diagram$area) < least_area) next
    if (trial$norm <= (1 - size / 2) * state$norm || trial$error <= state$error / 2) {
      return(c(trial, list(size = size)))
    }
  }
  NULL
}
