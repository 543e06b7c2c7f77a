# Fits whose slopes are not those that the search found: with instruments, or corrected for bias.
#
# The search always minimises least squares, on the "searched" panel. That carries the user's own
# panel and settings as `structural`, and the slopes that are reported are fitted to those.

#' Whether a grouped fit, or a list with its `panel` and `settings`, has instruments or a correction
#' @noRd
is_corrected <- function(model) {
  has_instruments(model$panel) || is_jackknifed(model$settings)
}

#' Refuse a `bias` or a `classify` that the panel does not allow
#' @inheritParams estimate_grouped
#' @param panel A list from `build_panel()`.
#' @return `method`.
#' @noRd
check_method <- function(method, panel, call) {
  if (is_jackknifed(method)) check_halves(panel, FALSE, call)
  if (method$classify == "fitted" && !has_instruments(panel)) {
    abort(c(
      "{.code classify = \"fitted\"} needs a first stage, and no regressor is instrumented.",
      i = "Instruments follow a bar, as in {.code y ~ x + w | z + w}."
    ), class = "latentpanel_error_argument", call = call)
  }
  method
}

#' The regression in which groups are searched for
#' @param panel A list from `build_panel()`.
#' @param settings A list, as for `partition_problem()`, with `bias` and `classify`.
#' @return A list of `panel` and `settings`: the same, unless `is_corrected()`.
#' @noRd
searched_model <- function(panel, settings) {
  model <- list(panel = panel, settings = settings)
  if (!is_corrected(model)) {
    return(model)
  }
  searched <- if (has_instruments(panel)) with_first_stage(model) else model
  searched$panel$structural <- c(model, list(stages = searched$stages))
  searched$settings$bias <- NULL
  searched[c("panel", "settings")]
}

#' The plain least-squares fit whose objective a fit's search minimised
#' @param fit A `latentpanel_fit`.
#' @return `fit` itself, unless it is a grouped fit that `is_corrected()`. Otherwise a fit without
#'   checks.
#' @noRd
searched_fit <- function(fit) {
  if (!inherits(fit, "latentpanel_grouped") || !is_corrected(fit)) {
    return(fit)
  }
  model <- searched_model(fit$panel, fit$settings)
  model$panel$structural <- NULL
  old <- options(latentpanel.checks = FALSE)
  on.exit(options(old))
  new_grouped_fit(
    fit[c("estimator", "call", "arguments")], model$panel, model$settings, fit$group,
    if (fit$known) fit$group_labels, fit$estimates$searched, fit$search
  )
}

#' The estimates that are reported, at a partition
#' @param panel A searched panel, from `searched_model()`.
#' @inheritParams fit_partition
#' @param searched A list from `fit_partition()` for that panel.
#' @return A list as from `fit_partition()`, which keeps the searched `objective`. It also has
#'   `searched`, and the first `stages` that the search used.
#' @noRd
corrected_estimates <- function(panel, group, n_groups, searched) {
  model <- panel$structural
  whole <- fit_piece(model$panel, model$settings, group, n_groups)
  estimates <- if (is_jackknifed(model$settings)) without_bias(whole) else whole$estimates
  estimates$objective <- searched$objective
  c(estimates, list(searched = searched, stages = model$stages))
}

#' Put the reported slopes in a table of the numbers of groups
#' @param selection A data frame from `selection_table()` for a searched `panel`, or `NULL`.
#' @param fits A list from `corrected_estimates()` for each of its rows.
#' @noRd
corrected_selection <- function(selection, panel, fits) {
  model <- panel$structural
  own <- 3L + seq_len(ncol(model$panel$x))
  slopes <- do.call(rbind, lapply(fits, mean_slopes, model$settings$varying))
  selection[own] <- as.data.frame(slopes)
  selection[setdiff(seq_along(selection), setdiff(3L + seq_len(ncol(panel$x)), own))]
}

#' From the arguments of `new_grouped_fit()` for a searched panel, to those for the user's
#' @inheritParams new_grouped_fit
#' @return A list of `panel`, `settings`, `estimates` and `selection`.
#' @noRd
structural_parts <- function(panel, settings, group, estimates, selection, path) {
  # A table that comes with the user's own panel, from an update, has its slopes already.
  finished <- is.null(panel[["structural"]])
  if (finished) {
    model <- searched_model(panel, settings)
    panel <- model$panel
    settings <- model$settings
  }
  n_groups <- max(group)
  searched <- estimates %||% fit_partition(partition_problem(panel, settings), group, n_groups)
  estimates <- corrected_estimates(panel, group, n_groups, searched)
  if (!finished) {
    fits <- lapply(path %||% list(list(group = group)), function(found) {
      size <- max(found$group)
      if (size == n_groups) estimates else corrected_estimates(panel, found$group, size, NULL)
    })
    selection <- selection %||% selection_table(panel, settings, list(searched), n_assigned = 0)
    selection <- corrected_selection(selection, panel, fits)
  }
  c(panel$structural[c("panel", "settings")], list(estimates = estimates, selection = selection))
}

#' Least squares at a partition, in two stages if the panel has instruments
#' @inheritParams searched_model
#' @inheritParams fit_partition
#' @return A "piece": a list with the `panel`, `settings`, `group` and `estimates` of a fit.
#' @noRd
fit_piece <- function(panel, settings, group, n_groups = max(group)) {
  piece <- list(panel = panel, settings = settings, group = group)
  piece$estimates <- fit_partition(partition_problem(panel, settings), group, n_groups)
  if (has_instruments(panel)) piece$estimates <- fit_two_stage(piece)
  piece
}

#' A problem (from `partition_problem()`) with the outcome `y`, and the regressors `x` or none
#' @noRd
other_regression <- function(problem, y, x = matrix(0, length(y), 0L)) {
  problem[c("y", "x", "columns", "n_varying")] <- list(y, x, seq_len(ncol(x)), 0L)
  problem
}

#' The estimates of a piece, with other slopes and the effects that fit them best
#' @param piece A list from `fit_piece()`.
#' @param coefficients A double vector in the order of `coef_map()`.
#' @noRd
estimates_at <- function(piece, coefficients) {
  estimates <- piece$estimates
  n_groups <- length(estimates$weight)
  slopes <- matrix(coefficients[c(group_positions(piece, n_groups))], ncol = n_groups)
  slopes[is.na(slopes)] <- 0
  problem <- partition_problem(piece$panel, piece$settings)
  left <- problem$y - rowSums(problem$x * t(slopes)[piece$group[problem$unit], , drop = FALSE])
  rest <- fit_partition(other_regression(problem, left), piece$group, n_groups)
  rest[c("coefficients", "slopes", "unscaled", "within", "n_parameters", "converged")] <- list(
    coefficients, slopes, estimates$unscaled, estimates$within,
    rest$n_parameters + sum(!is.na(coefficients)), rest$converged && estimates$converged
  )
  rest
}

#' Each row's weight (a double vector) in the regression of a fit or a piece
#' @noRd
regression_weights <- function(piece) {
  (piece$panel$weights %||% 1) * piece$estimates$group_weights[piece$group][piece$panel$unit]
}

#' Columns net of all a piece's effects, times the roots of the rows' weights
#' @param piece A grouped fit, or a list from `fit_piece()`.
#' @param x A double matrix on the rows.
#' @param varying A logical vector: which of its columns become one for each group.
#' @return A double matrix in the order of `coef_map()`. A column that the effects absorb is zero.
#' @noRd
net_columns <- function(piece, x, varying = logical(ncol(x))) {
  n_groups <- length(piece$estimates$weight)
  problem <- partition_problem(piece$panel, piece$settings)
  weights <- regression_weights(piece)
  x <- demean(x)
  at <- map_positions(coef_map(varying, n_groups))
  if (any(varying)) x <- spread_by_group(x, piece$group[problem$unit], at)
  net <- partial_out(problem, piece$group, piece$estimates, x)$net * sqrt(weights)
  net[, colSums(net^2) <= 1e-14 * colSums(weights * x^2)] <- 0
  net
}

#' A piece's regression net of its effects, on rows that are weighted by `net_columns()`
#' @inheritParams net_columns
#' @return A list: `x`, the regressors whose slopes are `identified` (their positions); the
#'   `residuals`; and with instruments `z`, an orthonormal basis for them.
#' @noRd
net_regression <- function(piece) {
  panel <- piece$panel
  identified <- which(!is.na(piece$estimates$coefficients))
  problem <- partition_problem(panel, piece$settings)
  residuals <- partition_residuals(problem, piece$group, piece$estimates)$residuals
  list(
    x = net_columns(piece, panel$x, piece$settings$varying)[, identified, drop = FALSE],
    z = if (has_instruments(panel)) instrument_basis(piece),
    residuals = residuals * sqrt(regression_weights(piece)), identified = identified
  )
}

#' Add up what each piece of a fit's estimate contributes to some linear quantity
#' @param fit A grouped fit.
#' @param each A function of a piece and of its `rows` among the fit's. It returns a double matrix
#'   with a column for each of the solver's slopes.
#' @noRd
sum_over_pieces <- function(fit, each) {
  rows <- seq_len(fit$panel$n_rows)
  if (!is_jackknifed(fit$settings)) {
    return(each(fit, rows))
  }
  whole <- fit_piece(fit$panel, fit$settings, fit$group)
  halves <- fit_halves(whole)
  total <- each(whole, rows)
  corrected <- jackknife_estimate(total, lapply(halves, function(h) each(h, h$rows)), halves)
  at <- setdiff(seq_len(ncol(total)), fit$estimates$uncorrected)
  total[, at] <- corrected[, at]
  total
}

#' `fit_scores()` for a fit that `is_corrected()`, whose scores are the rows' influence
#' @inheritParams fit_scores
#' @noRd
corrected_scores <- function(fit, by_row, effects) {
  panel <- fit$panel
  size <- length(fit$estimates$coefficients)
  influence <- sum_over_pieces(fit, function(piece, rows) {
    net <- net_regression(piece)
    x <- if (is.null(net$z)) net$x else net$z %*% crossprod(net$z, net$x)
    own <- matrix(0, panel$n_rows, size)
    own[rows, net$identified] <- (x * net$residuals) %*% piece$estimates$unscaled
    own
  })
  identified <- !is.na(fit$estimates$coefficients)
  inverse <- diag(0, size)
  inverse[identified, identified] <- fit$estimates$unscaled
  parts <- c(parameter_counts(fit), list(
    scores = if (by_row || size == 0L) influence else sum_by(influence, panel$unit, panel$n_units),
    bread = diag(size), inverse = inverse
  ))
  if (effects) add_row_effects(parts, fit) else parts
}

#' The searched model of some units of a grouped fit, each with a multiple of its weights
#' @inheritParams resample_model
#' @noRd
resample_searched <- function(fit, units, times) {
  panel <- panel_take_units(fit$panel, units)
  panel$weights <- (panel$weights %||% 1) * as.double(times)[panel$unit]
  searched_model(panel, fit$settings)
}

#' The inverse cross-product of a double matrix of full rank, whatever the scales of its columns
#' @noRd
solve_scaled <- function(x) {
  if (ncol(x) > 0L) chol2inv(qr(x, tol = 0)$qr, ncol(x)) else diag(0, 0L)
}
