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
#' index <- c("state", "year")
#' gfe(log(sales) ~ log(price) | log(pimin), cigarettes, index, 3, unit_effects = TRUE)
#'
#' gfe(log(sales) ~ lag(log(sales)) + log(price), cigarettes, index, 3,
#'   unit_effects = TRUE, bias = "jackknife"
#' )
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
  columns <- cbind(panel$x, problem$y)
  for (round in seq_len(200L)) {
    net <- net_columns(piece, columns, c(piece$settings$varying, FALSE))
    fitted <- crossprod(instrument_basis(piece), net)
    fitted[, colSums(fitted^2) <= 1e-14 * colSums(net^2)] <- 0
    # An exogenous regressor must not give way to one that the instruments do not move.
    regressor <- coef_map(piece$settings$varying, length(piece$estimates$weight))$regressor
    tried <- order(is_endogenous(panel)[regressor])
    decomposition <- qr(fitted[, tried, drop = FALSE], tol = 1e-7)
    kept <- sort(tried[decomposition$pivot[seq_len(decomposition$rank)]])
    coefficients <- rep(NA_real_, length(regressor))
    piece$estimates$unscaled <- diag(0, 0L)
    if (length(kept) > 0L) {
      solved <- stats::.lm.fit(fitted[, kept, drop = FALSE], fitted[, ncol(fitted)], tol = 0)
      coefficients[kept] <- solved$coefficients
      piece$estimates$unscaled <- chol2inv(solved$qr, length(kept))
    }
    before <- 1 / piece$estimates$group_weights
    piece$estimates <- estimates_at(piece, coefficients)
    settled <- all(abs(1 / piece$estimates$group_weights - before) <= 1e-10 * max(before))
    if (settled) break
  }
  replace(piece$estimates, "converged", settled && piece$estimates$converged)
}

#' The first-stage statistics of a fit or a piece, at its groups
#' @return `NULL` without instruments, or a list with `f`, named by the endogenous slopes.
#' @param labels A character vector that names the groups.
#' @inheritParams net_columns
#' @noRd
grouped_first_stage <- function(piece, labels) {
  panel <- piece$panel
  if (!has_instruments(panel)) {
    return(NULL)
  }
  map <- coef_map(piece$settings$varying, length(labels))
  x <- net_columns(piece, panel$x, piece$settings$varying)
  colnames(x) <- colnames(panel$x)[map$regressor]
  own <- !is.na(map$group)
  colnames(x)[own] <- group_coef_names(colnames(x)[own], labels[map$group[own]])
  varying <- varying_instruments(piece)
  z <- net_columns(piece, panel$z, varying)
  z_group <- coef_map(varying, length(labels))$group
  endogenous <- unname(is_endogenous(panel))[map$regressor]
  identified <- !is.na(piece$estimates$coefficients)
  f <- stats::setNames(numeric(ncol(x)), colnames(x))
  # A common slope draws on all rows, and a group's own on that group's.
  for (g in unique(map$group[endogenous & identified])) {
    rows <- is.na(g) | piece$group[panel$unit] == g
    used <- identified & (is.na(g) | map$group %in% c(g, NA))
    found <- net_first_stage_f(
      x[rows, used, drop = FALSE], z[rows, is.na(g) | z_group %in% c(g, NA), drop = FALSE],
      endogenous[used], panel$cluster[panel$unit[rows]]
    )
    wanted <- map$group %in% g
    f[used & endogenous & wanted] <- found[wanted[used & endogenous]]
  }
  counts <- parameter_counts(piece)
  left <- counts$n_obs - counts$n_parameters + counts$n_nested - ncol(z) + ncol(x)
  list(f = f[endogenous] * max(left, 0) / (counts$n_obs - 1))
}

#' `first_stage_f()` for columns that are weighted and net of effects, and may be collinear
#' @inheritParams fit_first_stage
#' @inheritParams first_stage_f
#' @return A double vector over the endogenous regressors, 0 if the instruments are too few.
#' @noRd
net_first_stage_f <- function(x, z, endogenous, cluster) {
  independent <- function(x) {
    decomposition <- qr(x, tol = 1e-7)
    x[, decomposition$pivot[seq_len(decomposition$rank)], drop = FALSE]
  }
  z <- independent(z)
  x <- cbind(x[, endogenous, drop = FALSE], independent(x[, !endogenous, drop = FALSE]))
  if (ncol(z) < ncol(x)) {
    return(numeric(sum(endogenous)))
  }
  stage <- fit_first_stage(x, z, seq_len(ncol(x)) <= sum(endogenous), level_frame(nrow(x)))
  first_stage_f(stage, cluster)
}

#' The check `"instruments"` of a grouped fit: their strength, and then the search's blind spot
#' @noRd
grouped_instruments_check <- function(fit) {
  strength <- instruments_check(fit[["first_stage"]]$f)
  if (!isTRUE(strength$ok) || fit$known || max(fit$group) == 1L) {
    return(strength)
  }
  other <- setdiff(c("control", "fitted"), fit$settings$classify)
  gap <- other_search_gap(fit, other)
  basis <- c(control = "first-stage residuals", fitted = "first stage's fitted values")
  new_check("instruments", gap <= 2.5, strength$value, c(
    "The search with the {basis[[fit$settings$classify]]} may have missed the groups.",
    "A search with the {basis[[other]]} finds groups that fit better, and they move a slope by
     {format_number(gap, 2L)} standard errors.",
    "Use {.code update(fit, classify = \"{other}\")}."
  ))
}

#' How far the groups of the other search move the slopes, in standard errors, if they fit better
#' @param fit A grouped fit with instruments.
#' @param classify A string, the other search.
#' @return A number.
#' @noRd
other_search_gap <- function(fit, classify) {
  n_groups <- max(fit$group)
  own <- fit
  if (fit$panel$n_units > 2000L) {
    members <- split(seq_along(fit$group), fit$group)
    units <- sort(unlist(lapply(members, function(units) {
      thin_out(units, max(2, round(2000 * length(units) / length(fit$group))))
    }), use.names = FALSE))
    own <- fit_piece(panel_take_units(fit$panel, units), fit$settings, fit$group[units])
  } else if (is_jackknifed(fit$settings)) {
    own <- fit_piece(fit$panel, fit$settings, fit$group)
  }
  model <- searched_model(own$panel, replace(own$settings, "classify", classify))
  problem <- partition_problem(model$panel, model$settings)
  control <- replicate_control(problem, search_control())
  group <- search_groups(problem, n_groups, control, own$group)$group
  group <- match(group, match_partitions(own$group, group, n_groups, n_groups))
  other <- fit_piece(own$panel, own$settings, group)
  if (!isTRUE(system_misfit(other) < system_misfit(own))) {
    return(0)
  }
  errors <- standard_errors(fit$vcov$cluster)[!is.na(fit$map$slope)] *
    sqrt(fit$panel$n_units / own$panel$n_units)
  max(abs(other$estimates$coefficients - own$estimates$coefficients) / errors, 0, na.rm = TRUE)
}

#' The log determinant of the products of a piece's residuals, in the outcome and the first stages
#'
#' Each search minimises only one conditional part of it, so it can judge between them.
#' @inheritParams net_columns
#' @noRd
system_misfit <- function(piece) {
  piece$estimates$group_weights[] <- 1
  net <- net_regression(piece)
  map <- coef_map(piece$settings$varying, length(piece$estimates$weight))
  regressor <- map$regressor[net$identified]
  endogenous <- is_endogenous(piece$panel)[regressor]
  x <- net$x[, endogenous, drop = FALSE]
  first <- x - net$z %*% crossprod(net$z, x)
  log(sum(qr.resid(qr(first), net$residuals)^2)) +
    c(determinant(tcrossprod(rowsum(t(first), regressor[endogenous])))$modulus)
}
