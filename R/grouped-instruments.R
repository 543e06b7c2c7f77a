#' Grouped fixed effects with instruments or a bias correction
#'
#' [gfe()] and [wgfe()] take instruments for regressors that are correlated with the errors, and can
#' correct the bias that unit effects cause in a dynamic panel. The two may be used together.
#'
#' @section Instruments:
#' List them after a bar, with the exogenous regressors: `y ~ x + w | z + w`. They may be correlated
#' with the group effects, but not with the errors. There are three steps.
#'
#' 1. Each endogenous regressor is regressed on the instruments, with the model's effects for a
#'    single group.
#' 2. The groups are searched for with the residuals of that regression as further regressors (a
#'    control function). A residual has group slopes if its regressor has. [fit_objective()], the
#'    choice of the number of groups and the tests of the groups refer to this regression.
#' 3. The slopes are those of two-stage least squares at these groups. If an endogenous regressor
#'    has group slopes, so have the excluded instruments in the first stage. `wgfe()` weights both
#'    stages by \eqn{1 / \sigma_g}{1 / sigma_g}, the spread of the last stage's residuals.
#'
#' The printed fit has the clustered F statistic of each first stage, which is also in
#' `fit$first_stage$f`. With several endogenous regressors it is that of Sanderson and Windmeijer
#' (2016). The check `"instruments"` fails if one is under 10.
#'
#' A control function has a blind spot. If the group effects move a regressor as its noise does,
#' the first-stage residual soaks them up, and the groups that are found mean nothing. So the check
#' also searches with the regressors' fitted values, on at most 2,000 units. It fails if those
#' groups fit the outcome and the first stage better, jointly, and move a slope by over 2.5 standard
#' errors. `classify = "fitted"` uses that search. It is the noisier one otherwise, and has a blind
#' spot of its own, for which the check is run the other way round.
#'
#' There is no likelihood, and no `"fixed_t"` variance. The bootstrap repeats all three steps. To
#' classify new units, `newdata` needs the instruments too.
#'
#' @section Dynamic panels:
#' With unit effects and a lagged outcome, the slopes have a bias of order \eqn{1 / T} (Nickell
#' 1981). `bias = "jackknife"` fits the model again to the earlier and the later half of each unit's
#' own periods, at the same groups, and reports
#' \eqn{2 \theta - (\theta_1 + \theta_2) / 2}{2 theta - (theta_1 + theta_2) / 2} (Dhaene and
#' Jochmans 2015). An odd number of periods is split in both ways. The effects and residuals are
#' those that go with the corrected slopes, and [fit_objective()] stays the search's minimum.
#'
#' The correction adds noise, which the clustered, jackknife and bootstrap variances include. The
#' `"fixed_t"` variance is that of the uncorrected slopes. The method needs at least four periods,
#' and a process that is alike in both halves. It does not mend misclassification. A slope that a
#' half cannot identify is left uncorrected, and the check `"halves"` names it.
#'
#' @references
#' Dhaene, G. and Jochmans, K. (2015). Split-panel jackknife estimation of fixed-effect models.
#' *Review of Economic Studies*, 82(3), 991-1030.
#'
#' Sanderson, E. and Windmeijer, F. (2016). A weak instrument F-test in linear IV models with
#' multiple endogenous variables. *Journal of Econometrics*, 190(2), 212-221.
#' @examples
#' set.seed(1)
#' demand <- transform(cigarettes, packs = log(sales), price = log(price / cpi))
#' index <- c("state", "year")
#'
#' # The lowest price in a neighbouring state as an instrument
#' gfe(packs ~ price | log(pimin / cpi), demand, index,
#'   groups = 2, varying = ~price, effects = "constant", unit_effects = TRUE
#' )
#'
#' gfe(packs ~ lag(packs) + price, demand, index, 2, unit_effects = TRUE, bias = "jackknife")
#' @name grouped-instruments
NULL

#' Whether some regressor of a panel is not among its instruments
#' @noRd
has_instruments <- function(panel) {
  !is.null(panel[["z"]]) && any(is_endogenous(panel))
}

#' The model in which an instrumented fit's groups are searched for
#' @param model A list of the user's `panel` and `settings`.
#' @return The same without instruments, and `stages`: for each endogenous regressor, the estimates
#'   of its first stage with one group.
#' @noRd
with_first_stage <- function(model) {
  panel <- model$panel
  problem <- partition_problem(panel, model$settings)
  problem$by_deviation <- FALSE
  endogenous <- which(is_endogenous(panel))
  stages <- lapply(endogenous, function(j) {
    regression <- other_regression(problem, panel$x[, j], panel$z)
    estimates <- fit_partition(regression, rep(1L, panel$n_units), 1L)
    estimates$within <- NULL
    exact <- estimates$squares <= 1e-20 * estimates$weight * stats::var(regression$y)
    c(estimates, list(column = j, exact = exact))
  })
  stages <- Filter(function(stage) !stage$exact, stages)
  panel$x <- searched_regressors(model, panel, stages)
  added <- seq_len(ncol(panel$x) - ncol(model$panel$x))
  controlled <- vapply(stages, `[[`, 0L, "column")[added]
  model$settings$varying <- c(model$settings$varying, unname(model$settings$varying[controlled]))
  panel$aliased[colnames(panel$x)[ncol(model$panel$x) + added]] <- FALSE
  panel$assign <- c(panel$assign, panel$assign[controlled])
  panel$lags <- lapply(panel$lags, function(lags) c(lags, rep(NA, length(added))))
  panel$z <- panel$exogenous <- NULL
  list(panel = panel, settings = model$settings, stages = stages)
}

#' The regressors of the search: with their first-stage residuals, or replaced by their fits
#' @param fit A grouped fit, or a list with its `panel` and `settings`.
#' @param rows A panel, or a list as for `group_costs()` with `z`.
#' @param stages A list from `with_first_stage()`.
#' @return A double matrix.
#' @noRd
searched_regressors <- function(fit, rows, stages) {
  x <- rows$x
  for (stage in stages) {
    first <- replace(rows, c("y", "x", "offset"), list(rows$x[, stage$column], rows$z, NULL))
    residuals <- group_errors(fit, first, stage)
    if (identical(fit$settings$classify, "fitted")) {
      x[, stage$column] <- x[, stage$column] - residuals
    } else {
      names <- c(colnames(x), paste("first-stage residual of", colnames(x)[stage$column]))
      x <- `colnames<-`(cbind(x, residuals), make.unique(names))
    }
  }
  x
}

#' Which instruments (a logical vector) of a fit or a piece have a first-stage slope for each group
#' @noRd
varying_instruments <- function(piece) {
  varying <- piece$settings$varying
  own <- match(seq_len(ncol(piece$panel$z)), exogenous_columns(piece$panel))
  unname(ifelse(is.na(own), any(varying[is_endogenous(piece$panel)]), varying[own]))
}

#' An orthonormal basis (a double matrix) for the `net_columns()` of a piece's instruments
#' @noRd
instrument_basis <- function(piece) {
  decomposition <- qr(net_columns(piece, piece$panel$z, varying_instruments(piece)), tol = 1e-7)
  qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
}

#' Two-stage least squares at a partition, reweighted by 1 / sigma_g for `wgfe()`
#' @param piece A list as from `fit_piece()`, with the estimates of least squares.
#' @return A list as from `fit_partition()`.
#' @noRd
fit_two_stage <- function(piece) {
  panel <- piece$panel
  problem <- partition_problem(panel, piece$settings)
  n_groups <- length(piece$estimates$weight)
  varying <- varying_instruments(piece)
  z <- seq_len(nrow(coef_map(varying, n_groups)))
  endogenous <- is_endogenous(panel)[coef_map(piece$settings$varying, n_groups)$regressor]
  varying <- c(varying, piece$settings$varying, FALSE)
  # Absorbed effects depend on the groups' weights, so they take more than one round.
  for (round in seq_len(100L)) {
    net <- net_columns(piece, cbind(panel$z, panel$x, problem$y), varying)
    triangles <- lapply(split(seq_len(nrow(net)), piece$group[panel$unit]), function(rows) {
      qr.R(qr(net[rows, , drop = FALSE], tol = 0))
    })
    group <- rep(seq_len(n_groups), vapply(triangles, nrow, 0L))
    stack <- do.call(rbind, triangles) / sqrt(piece$estimates$group_weights)[group]
    solved <- reweight_two_stage(stack, group, z, endogenous, piece$estimates, problem$by_deviation)
    before <- 1 / piece$estimates$group_weights
    piece$estimates$unscaled <- solved$unscaled
    piece$estimates <- estimates_at(piece, solved$coefficients)
    moved <- any(abs(1 / piece$estimates$group_weights - before) > 1e-9 * max(before))
    settled <- !moved || length(problem$absorb) == 0L
    if (settled) break
  }
  replace(piece$estimates, "converged", settled && solved$converged && piece$estimates$converged)
}

#' Solve two stages on the groups' triangles, until the weights are those of the residuals
#' @param stack A double matrix of the instruments, the regressors and the outcome.
#' @param group An integer vector, the group of each of its rows.
#' @param z An integer vector, the instruments' columns.
#' @param endogenous A logical vector over the regressors.
#' @param estimates A list from `fit_partition()`, whose weights are the first.
#' @param by_deviation A flag: reweight?
#' @return A list of `coefficients`, `unscaled` and `converged`, as in `fit_partition()`.
#' @noRd
reweight_two_stage <- function(stack, group, z, endogenous, estimates, by_deviation) {
  sigma <- 1 / estimates$group_weights
  outcome <- length(endogenous) + 1L
  # An exogenous regressor must not give way to one that the instruments do not move.
  tried <- order(endogenous)
  for (round in seq_len(1000L)) {
    rows <- stack / sqrt(sigma)[group]
    first <- qr(rows[, z, drop = FALSE], tol = 1e-7)
    fitted <- qr.qty(first, rows[, -z, drop = FALSE]) * (seq_len(nrow(rows)) <= first$rank)
    fitted[, colSums(fitted^2) <= 1e-14 * colSums(rows[, -z, drop = FALSE]^2)] <- 0
    second <- qr(fitted[, tried, drop = FALSE], tol = 1e-7)
    coefficients <- unname(qr.coef(second, fitted[, outcome]))[order(tried)]
    errors <- stack[, -z, drop = FALSE] %*% c(-replace(coefficients, is.na(coefficients), 0), 1)
    spread <- sqrt(sum_by(errors^2, group, length(sigma))[, 1L] / estimates$weight)
    spread <- pmax(spread, 1e-7 * max(spread), 1e-150)
    converged <- !by_deviation || all(abs(spread - sigma) <= 1e-11 * max(spread))
    if (converged) break
    sigma <- spread
  }
  unscaled <- solve_scaled(fitted[, which(!is.na(coefficients)), drop = FALSE])
  list(coefficients = coefficients, unscaled = unscaled, converged = converged)
}
