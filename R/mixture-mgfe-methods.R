# The methods of a fit from `mgfe()` that the mixtures do not share.

#' The problem (a list from `mgfe_problem()`) of an `mgfe` fit, with its estimate as `theta`
#' @noRd
mgfe_point <- function(fit) {
  solution <- fit$solutions[[fit$taken]]
  design <- mgfe_design(fit$panel, fit$settings, fit$settings$covariates)
  c(mgfe_problem(design, solution$model), solution["theta"])
}

#' @export
fit_scores.mgfe <- function(fit, by_row = FALSE, effects = FALSE) {
  point <- mgfe_point(fit)
  solution <- fit$solutions[[fit$taken]]
  if (by_row) {
    bytes <- 32 * length(point$y) * point$at$size
    check_memory(bytes, "The matrix of scores", "Cluster by groups of whole units.", NULL)
  }
  units <- mgfe_units(point, point$theta, scores = TRUE, pull = by_row)
  jacobians <- mgfe_jacobians(point, fit$settings, !is.na(fit$effects))
  bread <- jacobians$slopes %*% solution$inverse
  bread[slope_parameters(point, fit$settings) %in% solution$vague, ] <- NA
  list(
    scores = if (by_row) mgfe_row_scores(point, units, fit$panel) else units$scores,
    bread = bread, inverse = tcrossprod(bread, jacobians$slopes), all = solution$inverse,
    predictors = jacobians$predictors %*% solution$inverse,
    effects = if (effects) list(bread = jacobians$effects %*% solution$inverse),
    n_obs = length(point$y), n_parameters = solution$parameters
  )
}

#' Share the units' scores among their rows
#'
#' A row has what its own residual gives the slopes and the effects. The rest, which concerns the
#' unit's group and the shape of its errors, is shared equally.
#' @param point A list from `mgfe_point()`.
#' @param units A list from `mgfe_units()`, with `scores` and `pull`.
#' @param panel A list from `build_panel()`.
#' @return A double matrix, rows by parameters.
#' @noRd
mgfe_row_scores <- function(point, units, panel) {
  rows <- seq_along(point$y)
  own <- matrix(0, length(rows), point$at$size)
  for (g in seq_len(point$n_groups)) {
    slopes <- point$at$slopes[g, ]
    own[, slopes] <- own[, slopes] + point$x * units$pull[, g]
    own[cbind(rows, point$at$effects[g, point$cell])] <- units$pull[, g]
  }
  own + spread_over_rows(units$scores - sum_by(own, panel$unit, panel$n_units), panel, TRUE)
}

#' @export
mixture_posterior.mgfe <- function(fit) {
  point <- mgfe_point(fit)
  function(step) mgfe_units(point, point$theta + step)$posterior
}

#' @export
mixture_refit.mgfe <- function(fit) {
  solution <- fit$solutions[[fit$taken]]
  solution$model$start <- solution$theta
  design <- mgfe_design(fit$panel, fit$settings, fit$settings$covariates)
  mgfe_refit(design, solution$model, fit$settings, fit$membership, fit$panel$x)
}

#' The estimates on a resample, as a function for `mixture_refit()`
#'
#' A unit counts as often as it was drawn. The search starts from the fit, and keeps its penalties.
#' @inheritParams solve_mgfe
#' @param model A list from `mgfe_model()`.
#' @param membership,x Double matrices: the fit's posterior probabilities, and its regressors.
#' @noRd
mgfe_refit <- function(design, model, settings, membership, x) {
  list(design, model, settings, membership, x)
  map <- coef_map(settings$varying, model$n_groups)
  function(units) {
    times <- tabulate(units, nrow(membership))
    design$weights <- (design$weights %||% 1) * times
    found <- fit_mgfe(design, model, search_control(starts = 1, patience = 2), promise = 1e-7)
    if (found$status != "ok") abort("The likelihood's maximum was not reached.")
    problem <- mgfe_problem(design, found$model)
    posterior <- mgfe_units(problem, found$theta)$posterior
    order <- solve_assignment(-crossprod(membership, posterior))
    posterior <- posterior[, order, drop = FALSE]
    theta <- reorder_parameters(found$theta, model$at, order)
    draw <- mgfe_estimates(problem, settings, theta, posterior)
    # The penalties give a value even to a slope that the sample has no data for.
    drawn <- x[times[design$unit] > 0L, , drop = FALSE]
    constant <- colSums(drawn != rep(drawn[1L, ], each = nrow(drawn))) == 0L
    absent <- which(crossprod(times, posterior) < 0.01)
    draw$coefficients[constant[map$regressor] | map$group %in% absent] <- NA
    c(draw[c("coefficients", "effects", "predictors")], list(posterior = posterior))
  }
}

#' Predict from a mixture of grouped fixed effects
#'
#' A prediction is the mean of the groups' predictions, weighted by the unit's posterior
#' probabilities, plus the unit's own effect under `unit_effects = TRUE`. It is `NA`, with a
#' warning, for a unit, period or factor level that the fit has not seen.
#'
#' For the groups of new units, give [group_membership()] their outcomes and regressors as
#' `newdata`. It uses their rows in the fit's periods, and weights those rows equally.
#' @param object A fit from [mgfe()].
#' @inheritParams predict.latentpanel_grouped
#' @return A numeric vector with an element for each row of `newdata`.
#' @examples
#' set.seed(1)
#' panel <- simulate_gfe(100, 6)
#' fit <- mgfe(y ~ x1, panel, c("unit", "time"), groups = 3)
#' head(predict(fit, transform(panel, x1 = x1 + 1)) - fitted(fit))
#' group_membership(fit, "weights", newdata = subset(panel, unit <= 3 & time <= 2))
#' @export
predict.mgfe <- function(object, newdata = NULL, ...) {
  warn_dots_unused(allow = if (identical(list(...)[["type"]], "response")) "type")
  fit <- check_fit(object)
  if (is.null(newdata)) {
    return(stats::fitted(fit))
  }
  paths <- fit$settings$effects == "time"
  rows <- panel_newdata(fit$panel, newdata, need = c("unit", if (paths) "time"))
  outcome <- expected_outcome(rows, fit$settings, fit$membership, fit$slopes_by_group, fit$paths)
  cell <- cbind(fit$group[rows$unit], if (paths) rows$time else 1L)
  empty <- !is.na(outcome) & is.na(fit$effects[cell])
  if (any(empty)) {
    warn("{sum(empty)} prediction{?s} {?is/are} {.code NA}: the group was not seen in that period.")
  }
  outcome <- replace(outcome, empty, NA) + (fit$unit_levels[rows$unit] %||% 0)
  stats::setNames(outcome, rows$row_names)
}

#' @export
classify_units.mgfe <- function(fit, newdata, type) {
  new <- panel_newdata(fit$panel, newdata, outcome = TRUE, need = "time")
  terms <- colnames(fit$settings$covariates)
  covariates <- matrix(0, length(new$y), 0L)
  if (length(terms) > 0L) {
    covariates <- new_membership_matrix(fit$panel, newdata)[, terms, drop = FALSE]
  }
  used <- which(new$complete & !is.na(new$new_unit + new$time + rowSums(covariates)))
  used <- used[order(new$new_unit[used], new$time[used])]
  seen <- unique(new$new_unit[used])
  posterior <- matrix(NA_real_, length(new$new_labels), length(fit$group_labels))
  if (length(used) > 0L) {
    unit <- match(new$new_unit[used], seen)
    rows <- list(
      y = new$y[used], x = new$x[used, , drop = FALSE], offset = new$offset[used], unit = unit,
      time = new$time[used], unit_start = c(0L, cumsum(tabulate(unit))), row = used,
      n_units = length(seen), unit_labels = new$new_labels[seen]
    )
    for (term in terms) {
      unit_constant(rows, covariates[used, term], "Each variable in {.arg membership}", NULL)
    }
    point <- mgfe_point(fit)
    covariates <- covariates[used[rows$unit_start[-1L]], , drop = FALSE]
    model <- fit$solutions[[fit$taken]]$model
    model$known <- NULL
    design <- mgfe_design(rows, fit$settings, covariates, point$scaling)
    posterior[seen, ] <- mgfe_units(mgfe_problem(design, model), point$theta)$posterior
  }
  if (type == "group") {
    return(stats::setNames(max.col(posterior, "first"), new$new_labels))
  }
  structure(posterior, dimnames = list(new$new_labels, fit$group_labels))
}

#' @export
update_shortcut.mgfe <- function(fit, changes) {
  groups <- changes[["groups"]]
  if (length(changes) > 1L || length(fit$solutions) == 1L || !is_numbers(groups)) {
    return(NULL)
  }
  at <- match(groups, fit$selection$groups)
  if (!is.na(at)) {
    new_mgfe_fit(
      fit[c("estimator", "call", "arguments")], fit$panel, fit$settings,
      mgfe_design(fit$panel, fit$settings, fit$settings$covariates), fit$solutions, at,
      fit$selection
    )
  }
}

#' @export
effect_columns.mgfe <- function(fit) {
  if (fit$settings$effects == "time") list(time = period_values(fit$panel)) else list()
}

#' @export
describe_result.mgfe <- function(x, full) {
  shared <- report_mixture(x, full)
  tried <- x$selection
  chose <- nrow(tried) > 1L
  kind <- if (groups_are_known(x)) "known group" else "group"
  new_report(
    paste("Mixture of grouped fixed effects with", count_of(length(x$group_labels), kind)),
    facts = c(list(
      Effects = paste0(
        if (x$settings$effects == "time") "by group and period" else "by group",
        if (x$settings$unit_effects) ", and by unit"
      ),
      Errors = describe_mgfe_errors(x$stats),
      Shares = if (!full) toString(sprintf("%.0f%%", 100 * group_columns(x)$share)),
      Choice = if (chose) {
        best <- tried$groups[which.min(tried$criterion)]
        paste("AIC3 is lowest at", best, "of", describe_counts(tried$groups))
      },
      `Log-likelihood` = if (full) {
        sprintf("%.2f, with %.1f effective parameters", x$stats$logLik, x$stats$parameters)
      }
    ), shared$facts),
    tables = if (full) {
      c(shared$tables, list(`Numbers of groups` = if (chose) {
        slopes <- tried[3L + seq_len(min(ncol(x$panel$x), 3L))]
        cbind(Groups = tried$groups, AIC3 = tried$criterion, BIC = tried[[ncol(tried)]], slopes)
      }))
    },
    notes = c(shared$notes, if (full && chose) "AIC3 is the AIC with 3, not 2, for each parameter.")
  )
}

#' Words (a string) for the errors of an `mgfe` fit, from its list `stats`
#' @noRd
describe_mgfe_errors <- function(stats) {
  paste(c(
    if (is.finite(stats$nu)) sprintf("t with %.1f degrees of freedom", stats$nu) else "normal",
    if (stats$rho != 0) sprintf("serial correlation %.2f", stats$rho),
    if (stats$lambda > 0) {
      sprintf("a random unit effect has %.0f%% of their variance", 100 / (1 + 1 / stats$lambda))
    }
  ), collapse = "; ")
}
