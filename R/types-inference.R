# The bootstrap of type fixed effects, and the bands of its curves.

#' The ranks of type at which a replicate's curves are kept
#' @noRd
types_ranks <- seq(0, 1, by = 0.05)

#' @export
add_bootstrap.tfe <- function(fit, replicates = 499, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  fit$bootstrap <- NULL
  bootstrap_fit(fit, replicates, types_replicate(fit))
}

#' The function that estimates one bootstrap replicate
#'
#' Only the order of the types is identified, so curves are compared at the same rank.
#'
#' @param fit A `tfe` fit.
#' @return A function of the drawn units' codes. It returns a list of `coefficients`, and of
#'   `slopes` and `effects`, double matrices with a row for each of `types_ranks`.
#' @noRd
types_replicate <- function(fit) {
  kernel <- types_kernel(fit$bandwidth)
  terms <- colnames(fit$curves$slopes)
  absorbed <- c(if (fit$unit_effects) "unit", "time")
  function(units) {
    # Without the few units in which a column varies, centring would leave only its rounding error.
    panel <- drop_collinear(panel_take_units(fit$panel, units), absorbed)
    lost <- setdiff(terms, colnames(panel$x))
    if (length(lost) > 0L) abort("The units drawn do not identify the slope of {.var {lost}}.")
    design <- types_design(panel, fit$varying, fit$unit_effects)
    check_identified(design, terms)
    problem <- c(types_problem(design, fit$weighting), list(kernel = kernel))
    found <- types_solve(problem, fit$types[units], fit$method, types_loose_tolerance)
    if (found$status != "ok") abort("The solver did not converge.")
    estimate <- types_orient(types_estimate(design, problem, found, fit$refit), fit$types[units])
    at <- stats::quantile(estimate$types, types_ranks, names = FALSE)
    list(
      coefficients = types_mean(estimate$slopes, estimate$types),
      slopes = read_curves(estimate$slopes, at), effects = read_curves(estimate$effects, at)
    )
  }
}

#' The rank of types among a fit's units, with ties averaged
#' @param fit A `tfe` fit.
#' @param at A double vector of types.
#' @return A double vector of shares from 0 to 1.
#' @noRd
type_rank <- function(fit, at) {
  sorted <- sort(fit$types)
  (findInterval(at, sorted) + findInterval(at, sorted, left.open = TRUE)) / (2 * length(sorted))
}

#' The density of types, as the kernel spreads the units over the grid
#' @param fit A `tfe` fit.
#' @return A double vector over the grid, which sums to one.
#' @noRd
type_shares <- function(fit) {
  kernel <- types_kernel(fit$bandwidth)
  n_units <- length(fit$types)
  knots <- .Call(
    ffi_types_knot_sums, matrix(1, n_units), rep(1L, n_units), 1L, fit$types, nrow(kernel)
  )
  drop(knots$sums %*% kernel) / n_units
}

#' An estimate of the smoothing bias of curves
#'
#' The kernel and the error in the locations blur the true curves. Blurring the estimated ones as
#' much again shows about how far that moves them.
#'
#' @param fit A `tfe` fit.
#' @param curves A double matrix with a row for each grid point.
#' @return A double matrix like `curves`.
#' @noRd
smoothing_bias <- function(fit, curves) {
  grid <- types_grid(nrow(curves))
  variance <- fit$bandwidth^2 + fit$type_error^2
  weights <- exp(-outer(grid, grid, "-")^2 / (2 * variance)) * type_shares(fit)
  crossprod(weights, curves) / colSums(weights) - curves
}

#' Curves at chosen types, with their errors and bands
#'
#' @param fit A `tfe` fit.
#' @param part A string: `"slopes"` or `"effects"`.
#' @param at A double vector of types.
#' @param level A number between 0 and 1.
#' @return A list of double matrices with a row for each type: `estimate`, `std.error`, `conf.low`
#'   and `conf.high`. Without bootstrap draws, the last three are `NA`.
#' @noRd
types_bands <- function(fit, part, at, level) {
  curves <- fit$curves[[part]]
  estimate <- read_curves(curves, at)
  error <- estimate * NA
  if (!is.null(fit[["bootstrap"]])) {
    spread <- apply(stored_draws(fit, part), 2L, stats::sd, na.rm = TRUE)
    error[] <- read_curves(matrix(spread, length(types_ranks)), type_rank(fit, at))
  }
  margin <- stats::qt((1 + level) / 2, fit$df) * error
  bias <- read_curves(smoothing_bias(fit, curves), at)
  list(
    estimate = estimate, std.error = error,
    conf.low = estimate - pmax(bias, 0) - margin, conf.high = estimate - pmin(bias, 0) + margin
  )
}
