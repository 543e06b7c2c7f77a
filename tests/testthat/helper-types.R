types_index <- c("unit", "time")

types_data <- function(n_units = 100, n_periods = 10, ..., seed = 1, missing = 0) {
  set.seed(seed)
  data <- simulate_tfe(n_units, n_periods, ...)
  data[runif(nrow(data)) >= missing, ]
}

fit_types <- function(data, ..., formula = y ~ x1 + x2 | z1 + z2) {
  tfe(formula, data, types_index, ...)
}

types_truth <- function(data) data[!duplicated(data$unit), ]

# What tfe() hands to the compiled code.
types_parts <- function(data, bandwidth = 0.1, varying = c(TRUE, TRUE), weighting = "balanced") {
  panel <- build_panel(y ~ x1 + x2 | z1 + z2, data, types_index, instruments = TRUE)
  design <- types_design(panel, varying)
  list(
    design = design, components = types_components(design, types_pooled(design)),
    problem = c(types_problem(design, weighting), list(
      bandwidth = bandwidth, kernel = types_kernel(bandwidth)
    ))
  )
}

# The Gaussian kernel itself, normalised over the grid: a row for each location.
gaussian_weights <- function(locations, bandwidth, n_grid = 48) {
  weights <- dnorm(outer(locations, seq(0, 1, length.out = n_grid), "-"), sd = bandwidth)
  weights / rowSums(weights)
}

# The criterion by its definition. Each unit's matrix takes (effects, slopes, -1) to its moments.
moment_maps <- function(data, weighting = "balanced") {
  n_periods <- max(data$time)
  z <- cbind(data$z1, data$z2)
  if (weighting == "balanced") {
    z <- z - apply(z, 2, ave, data$time)
    z <- z %*% solve(chol(crossprod(z) / nrow(z))) / sqrt(ave(data$y, data$unit, FUN = length))
  }
  columns <- cbind(diag(n_periods)[data$time, ], data$x1, data$x2, data$y)
  lapply(split(seq_len(nrow(data)), data$unit), function(rows) {
    own <- columns[rows, , drop = FALSE]
    rbind(crossprod(z[rows, , drop = FALSE], own), own) / n_periods
  })
}

# A units by grid matrix.
unit_costs <- function(maps, curves) {
  t(vapply(maps, function(map) colSums((map %*% t(cbind(curves, -1)))^2), numeric(nrow(curves))))
}

# The curves that minimise the criterion at these weights, by stacked least squares.
best_curves <- function(maps, weights) {
  stacked <- do.call(rbind, maps)
  last <- ncol(stacked)
  t(apply(weights, 2, function(w) {
    lm.wfit(stacked[, -last], stacked[, last], rep(w, vapply(maps, nrow, 0L)))$coefficients
  }))
}

# 2SLS with period dummies, by two regressions. Returns the slopes, then the effects.
dummy_2sls <- function(data, weights = rep(1, nrow(data)), z = cbind(data$z1, data$z2)) {
  dummies <- diag(max(data$time))[data$time, ]
  x <- lm.wfit(cbind(z, dummies), cbind(data$x1, data$x2), weights)$fitted.values
  unname(lm.wfit(cbind(x, dummies), data$y, weights)$coefficients)
}

with_types_options <- function(code, ...) {
  old <- options(...)
  on.exit(options(old))
  code
}
