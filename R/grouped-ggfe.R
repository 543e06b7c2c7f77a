#' Generalized grouped fixed effects
#'
#' Grouped fixed effects in which each group's errors have a full covariance matrix over the
#' periods (Rivero 2024, appendix B.3). It suits panels with many units and few periods, whose
#' groups differ in how their noise changes or persists over time.
#'
#' @section Model:
#' The model is that of [gfe()]. Let \eqn{\Sigma_g}{Sigma_g} be the \eqn{T \times T}{T by T}
#' covariance of the residuals in group \eqn{g}, and \eqn{P_g} the group's share of the units.
#' `ggfe()` minimises the trace of their Wasserstein barycentre, the \eqn{\Omega}{Omega} that solves
#' \deqn{\Omega = \sum_g P_g (\Omega^{1/2} \Sigma_g \Omega^{1/2})^{1/2}.}{
#'   Omega = sum_g P_g (Omega^(1/2) Sigma_g Omega^(1/2))^(1/2).}
#' [fit_objective()] returns that trace. If each \eqn{\Sigma_g}{Sigma_g} is a multiple of the
#' identity, it is \eqn{T} times the square of the objective of [wgfe()]. At a given partition the
#' slopes are those of generalized least squares, with the weight matrix \eqn{A_g} that solves
#' \eqn{A_g \Sigma_g A_g = \Omega}{A_g Sigma_g A_g = Omega}.
#'
#' The search is a variable neighbourhood search from the solutions of `gfe()` and `wgfe()` and from
#' random starts. The printed fit says how many starts reached the best value.
#'
#' @section Standard errors:
#' The \eqn{A_g} are fitted to the residuals that they weigh. So the objective is flatter in the
#' slopes than generalized least squares supposes, unless each group has many times \eqn{T} units.
#' The default, `vcov = "jackknife"`, allows for that: it leaves out one cluster at a time and
#' estimates the slopes and the covariances again. `vcov = "cluster"` is the sandwich with the
#' \eqn{A_g} taken as known, and is the default only for clusters that cut across units.
#'
#' @section Limits:
#' * The panel must be balanced, and each group has at least \eqn{T + 1} units. A group near that
#'   size fits its own covariance too well, which the criterion rewards. Aim for several times
#'   \eqn{T} units in each group, and otherwise use `wgfe()`.
#' * The regressors must be uncorrelated with the errors of all periods, or else the errors must be
#'   uncorrelated over time, as a lagged outcome requires.
#' * The standard errors take the groups as known. [add_bootstrap()] searches again. Its samples
#'   repeat units, so they need larger groups still.
#' * There is no rule for choosing the number of groups, and there are no weights, group slopes or
#'   unit effects. A fit takes ten times as long as one of `gfe()`, or more.
#'
#' @inheritParams gfe
#' @param formula A formula, as for [gfe()], without instruments.
#' @param groups A whole number of groups, or a one-sided formula that names a column of known
#'   groups.
#' @return A fit of class `ggfe`, with the methods of a fit from [gfe()]. `tidy(fit, "covariances")`
#'   gives the \eqn{\Sigma_g}{Sigma_g}. `logLik()` is the normal likelihood with those covariances,
#'   at the estimates.
#' @references
#' Rivero, J. A. (2024). *Contemporary Approaches to Classical Econometrics*, appendix B.3. Doctoral
#' dissertation, University of Washington.
#' @examples
#' set.seed(1)
#' panel <- simulate_gfe(n_units = 200, n_periods = 4, groups = 2, error_sd = c(0.3, 1))
#' fit <- ggfe(y ~ x1, panel, c("unit", "time"), groups = 2)
#' summary(fit)
#' head(tidy(fit, "covariances"))
#' @export
ggfe <- function(formula, data, index, groups, ..., subset, cluster = NULL,
                 control = search_control()) {
  check_dots_empty()
  spec <- capture_call("ggfe")
  check_control(control)
  groups <- check_groups(groups)
  known <- inherits(groups, "formula")
  if (!known && length(groups) > 1L) {
    hint <- c(i = "{.fn ggfe} has no rule to choose among them. {.fn wgfe} has.")
    abort_argument(groups, "one number", "groups", environment(), hint)
  }
  panel <- build_panel(
    formula, data, index,
    subset = substitute(subset), cluster = cluster, extras = list(groups = if (known) groups)
  )
  check_balanced(panel, "ggfe")
  panel <- drop_collinear(panel, "time")
  settings <- list(
    estimator = "ggfe", effects = "time", unit_effects = FALSE, varying = logical(ncol(panel$x))
  )
  classes <- if (known) panel_classes(panel, "groups")
  check_ggfe_sizes(panel, groups, classes)

  problem <- partition_problem(panel, settings)
  found <- if (known) list(group = classes$code) else search_ggfe(problem, groups, control)
  n_groups <- max(found$group)
  group <- if (known) found$group else ordered_partition(panel, found$group)
  estimates <- fit_ggfe(problem, group, n_groups, found$slopes)
  selection <- selection_table(panel, settings, list(estimates), n_assigned = 0)
  selection[c(3L, ncol(selection))] <- NA_real_ # Its objective is no sum of squares, so no BIC.
  new_grouped_fit(
    spec, panel, settings, group, classes$labels, estimates,
    search = if (!is.null(found$starts)) found[c("starts", "hits")], selection = selection
  )
}

#' Refuse groups that are too small for a covariance matrix of their own
#' @param panel A list from `build_panel()`.
#' @param groups An integer scalar, or a formula.
#' @param classes A list from `panel_classes()` for known groups, or `NULL`.
#' @param call An environment: where the error is reported.
#' @return Nothing.
#' @noRd
check_ggfe_sizes <- function(panel, groups, classes, call = parent.frame()) {
  least <- panel$n_periods + 1
  sizes <- tabulate(classes$code %||% integer())
  cause <- if (is.null(classes)) {
    if (groups * least > panel$n_units) {
      "With {groups} group{?s} that takes {groups * least} units, and there are {panel$n_units}."
    }
  } else if (min(sizes) < least) {
    "Group {.val {classes$labels[which.min(sizes)]}} has {min(sizes)}."
  }
  if (!is.null(cause)) {
    abort(c(
      "{.fn ggfe} needs more units in each group than the panel has periods ({panel$n_periods}).",
      x = cause,
      i = "Use fewer groups or periods, or {.fn wgfe}."
    ), class = "latentpanel_error_argument", call = call)
  }
  n_groups <- if (is.null(classes)) groups else length(sizes)
  columns <- 3 * ncol(panel$x) + 4 + 3 * thread_count()
  bytes <- 8 * (least + 2) * (panel$n_units * columns + 24 * n_groups * least * thread_count())
  check_memory(bytes, "The search for groups", "Use fewer units or periods.", call)
}

#' The data as the compiled code of `ggfe()` reads them
#'
#' Period means are removed, the regressors are made orthonormal, and the outcome becomes the pooled
#' residual. All have mean square 1, so nothing depends on the units of measure.
#' @param problem A list from `partition_problem()`, of a balanced panel. Only a resample has
#'   weights: how often each unit was drawn.
#' @param columns An integer vector: the regressors to use.
#' @return A list: `values`, `copies` and `n_periods`; `scale`, the outcome's; and `columns`, `root`
#'   and `pooled`, with which the slopes there are `root %*% (slopes[columns] - pooled) / scale`.
#' @noRd
ggfe_data <- function(problem, columns = seq_len(ncol(problem$x))) {
  centred <- demean(cbind(problem$x[, columns, drop = FALSE], problem$y), list(problem$cell))
  y <- centred[, ncol(centred)]
  decomposition <- qr(centred[, seq_along(columns), drop = FALSE], tol = 1e-10)
  rank <- seq_len(decomposition$rank)
  kept <- decomposition$pivot[rank]
  residual <- qr.resid(decomposition, y)
  scale <- max(sqrt(mean(residual^2)), 1e-150)
  size <- sqrt(length(y))
  list(
    values = cbind(size * qr.Q(decomposition)[, rank, drop = FALSE], residual / scale),
    copies = as.integer(problem$weights[problem$cell == 1L] %||% rep(1, problem$n_units)),
    n_periods = problem$n_cells, scale = scale, columns = columns[kept],
    root = qr.R(decomposition)[rank, rank, drop = FALSE] / size,
    pooled = qr.coef(decomposition, y)[kept]
  )
}

#' Slopes from the scale of the compiled code to the user's
#' @param data A list from `ggfe_data()`.
#' @param slopes A double vector.
#' @param n_regressors An integer scalar.
#' @return A double vector, with 0 for the regressors that were not used.
#' @noRd
ggfe_slopes <- function(data, slopes, n_regressors) {
  moved <- if (length(slopes) > 0L) data$scale * backsolve(data$root, slopes)
  replace(numeric(n_regressors), data$columns, data$pooled + moved)
}

#' Search for the best partition of `ggfe()`
#' @inheritParams search_groups
#' @param given An integer vector or matrix of partitions for the first starts, or `NULL` for the
#'   solutions of `gfe()` and `wgfe()`.
#' @param max_steps A whole number: the most steps of one descent.
#' @return A list: `group`, and with more than one group `slopes`, `objective`, `starts` and `hits`.
#' @noRd
search_ggfe <- function(problem, n_groups, control, given = NULL, max_steps = 2000L) {
  if (n_groups == 1L) {
    return(list(group = rep(1L, problem$n_units)))
  }
  given <- given %||% vapply(c(FALSE, TRUE), function(by_deviation) {
    problem$by_deviation <- by_deviation
    search_groups(problem, n_groups, search_control(starts = 4))$group
  }, integer(problem$n_units))
  # Each jump costs more with more rows or groups, and many groups keep the starts from agreeing.
  share <- min(sqrt(1000 / length(problem$y)), 1) * min(10 / n_groups, 1)
  starts <- 2 * ceiling(1 + 5 * share)
  plan <- c(
    search_effort(control, starts, ceiling(starts * (1 + 5 * share)),
      agree = ceiling(starts / 2), patience = ceiling(100 * share),
      tolerance = if (problem$n_units > 1500) 1e-5 else 1e-7
    ),
    list(groups = n_groups, given = as.integer(given), max_steps = max_steps)
  )
  data <- ggfe_data(problem)
  found <- .Call(ffi_ggfe_search, data, plan, native_run(paste("Forming", n_groups, "groups")))
  check_ggfe_status(found$status)
  found$slopes <- ggfe_slopes(data, found$slopes, ncol(problem$x))
  found$objective <- found$objective * data$scale^2
  found
}

#' Refuse a result of the compiled code that is not a number
#' @param status A string.
#' @return Nothing.
#' @noRd
check_ggfe_status <- function(status) {
  if (status == "not_finite") {
    abort(c(
      "The covariances of the residuals can't be computed for these data.",
      i = "Rescale the outcome and the regressors, or use {.fn wgfe}."
    ), call = NULL)
  }
}

#' The estimates of `ggfe()` at a partition
#' @inheritParams fit_partition
#' @param start A double vector of slopes to begin from, or `NULL` for those of least squares.
#' @return The list of `fit_partition()`, with two arrays of periods by periods by groups:
#'   `covariances`, and `metrics`, the weight matrices A_g.
#' @noRd
fit_ggfe <- function(problem, group, n_groups, start = NULL) {
  estimates <- fit_partition(problem, group, n_groups)
  identified <- which(!is.na(estimates$coefficients))
  data <- ggfe_data(problem, identified)
  start <- (start %||% estimates$slopes)[data$columns]
  solved <- .Call(
    ffi_ggfe_fit, data, group, n_groups, drop(data$root %*% (start - data$pooled)) / data$scale,
    native_run("Fitting", FALSE)
  )
  check_ggfe_status(solved$status)
  slopes <- ggfe_slopes(data, solved$slopes, ncol(problem$x))
  estimates$coefficients[identified] <- slopes[identified]
  estimates$slopes[] <- slopes
  estimates$effects[] <- estimates$within$means %*% c(-slopes, 1)
  estimates$objective <- solved$objective * data$scale^2
  estimates$converged <- solved$status == "ok"
  metrics <- array(solved$metrics, c(problem$n_cells, problem$n_cells, n_groups))
  estimates$metrics <- (metrics + aperm(metrics, c(2L, 1L, 3L))) / 2
  add_ggfe_moments(estimates, problem, group, identified)
}

#' Add the groups' covariances and the inverse Hessian to the estimates of `ggfe()`
#' @param estimates A list, as `fit_ggfe()` builds it.
#' @inheritParams fit_partition
#' @param identified An integer vector: the regressors that have a slope.
#' @return `estimates`, complete.
#' @noRd
add_ggfe_moments <- function(estimates, problem, group, identified) {
  n_periods <- problem$n_cells
  root <- sqrt(problem$weights %||% 1)
  errors <- matrix(root * partition_residuals(problem, group, estimates)$residuals, n_periods)
  estimates$covariances <- estimates$metrics
  for (g in seq_along(estimates$weight)) {
    own <- errors[, group == g, drop = FALSE]
    estimates$covariances[, , g] <- tcrossprod(own) * n_periods / estimates$weight[g]
    estimates$squares[g] <- sum(own^2)
  }
  estimates$sigma <- sqrt(estimates$squares / estimates$weight)
  estimates$collapsed <- apply(estimates$covariances, 3L, function(covariance) {
    min(eigen(covariance, TRUE, only.values = TRUE)$values) <= 1e-10 * max(estimates$sigma)^2
  })
  if (length(identified) > 0L) {
    x <- root * net_regressors(problem, estimates, group)[, identified, drop = FALSE]
    hessian <- crossprod(x, apply(x, 2L, apply_metrics, estimates$metrics, group))
    estimates$unscaled <- chol2inv(chol(hessian))
  }
  estimates
}

#' Multiply each unit's series by its group's weight matrix
#' @param values A double vector on the rows of a balanced panel.
#' @param metrics A double array, periods by periods by groups.
#' @param group An integer vector: each unit's group.
#' @return A double vector like `values`.
#' @noRd
apply_metrics <- function(values, metrics, group) {
  values <- matrix(values, nrow(metrics))
  for (g in unique(group)) {
    values[, group == g] <- metrics[, , g] %*% values[, group == g, drop = FALSE]
  }
  as.vector(values)
}

# The first-order cost e' A_g e + trace(A_g Sigma_g). A unit that lacks some periods is given their
# expected part of it, as if its errors there were normal.
#' @export
group_costs.ggfe <- function(fit, rows, estimates) {
  residuals <- group_residuals(fit, rows, estimates)
  n_periods <- nrow(estimates$metrics)
  errors <- matrix(NA_real_, n_periods, max(rows$unit))
  at <- cbind(rows$time, rows$unit)
  costs <- vapply(seq_len(ncol(residuals)), function(g) {
    metric <- matrix(estimates$metrics[, , g], n_periods)
    covariance <- matrix(estimates$covariances[, , g], n_periods)
    errors[at] <- residuals[, g]
    cost <- colSums(errors * (metric %*% errors))
    for (i in which(is.na(cost))) {
      cost[i] <- sum(metric * expected_product(errors[, i], covariance))
    }
    cost + sum(metric * covariance)
  }, numeric(ncol(errors)))
  matrix(costs, ncol(errors))
}

#' The expected outer product of a normal vector of which a part is seen
#' @param errors A double vector with `NA` where it is not seen.
#' @param covariance A double matrix, its covariance.
#' @return A double matrix.
#' @noRd
expected_product <- function(errors, covariance) {
  seen <- !is.na(errors)
  across <- covariance[seen, , drop = FALSE]
  weights <- qr.coef(qr(covariance[seen, seen, drop = FALSE]), across)
  weights[is.na(weights)] <- 0
  tcrossprod(crossprod(weights, errors[seen])) + covariance - crossprod(weights, across)
}
