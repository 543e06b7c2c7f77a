#' Methods for two-step grouped fixed effects
#'
#' A fit from [gfe_twostep()] has the [standard methods][latentpanel-methods], and these.
#'
#' Predictions, residuals and the likelihood are those of the maximum-likelihood fit, before any
#' jackknife. With `bias = "analytic"` they are those at the corrected slopes. A fit with `loglik`
#' has no index or mean, so it has no predictions or residuals; `augment()` gives each row's
#' log-likelihood instead.
#'
#' `group_membership(fit, newdata = )` places new units as the fit's own were last placed: by the
#' nearest centre, by the best regression of the conditional first step, or, after iterating and for
#' known groups or external moments, by the likelihood.
#'
#' @param object,fit A fit from [gfe_twostep()].
#' @param newdata A data frame with the regressors and the index, or `NULL` for the rows that were
#'   fitted. Lags are taken within `newdata`. A unit or factor level that the fit has not seen gives
#'   `NA` and a warning, and so does a new period if the effects vary over time.
#' @param type A string. For `predict()`, `"link"` or `"response"`. For `residuals()`, `"response"`,
#'   `"pearson"`, `"deviance"` or `"working"`, as for [glm()].
#' @param groups `NULL`, or a vector of further numbers of groups to try.
#' @param ... Must be empty for `group_selection()`, and gives a warning in the others.
#' @return
#' * `predict()`, `fitted()`, `residuals()`: a numeric vector named by row. In a cell with no
#'   variation, the link is infinite and the response is the outcome.
#' * `logLik()`: as for `glm()` with a dummy for each cell. Its degrees of freedom count the slopes,
#'   the effects and any dispersion, but not the partition. It is `NA` for a quasi-likelihood.
#' * `deviance()`, `sigma()`: the deviance of that `glm()`, and the root of its ratio to the rows
#'   less the slopes and effects.
#' * `group_selection()`: a data frame with a row for each number of groups that was tried:
#'   `groups`; `objective`, the negative log-likelihood; `criterion`, the mean squared distance to
#'   the centres of k-means; `noise`, which is `gamma` times the noise, the level that the rule asks
#'   of the criterion; and the common slopes, without the jackknife. It runs the second step for
#'   each row, and has `NA` where that fails.
#' @examples
#' set.seed(1)
#' panel <- simulate_twostep(n_units = 300)
#' fit <- gfe_twostep(y ~ x1, panel, c("unit", "time"), family = binomial("probit"))
#' logLik(fit)
#' head(predict(fit, transform(panel, x1 = x1 + 1), type = "response"))
#' group_selection(fit, groups = c(15, 20))
#' coef(update(fit, groups = 4))
#' @name gfe_twostep-methods
NULL

#' Refuse what needs a family, for a fit with the user's likelihood
#' @param fit A `gfe_twostep` fit.
#' @param what A string, such as "predictions".
#' @param call The frame or call to blame.
#' @return `fit`, in the current format.
#' @noRd
check_has_family <- function(fit, what, call = parent.frame()) {
  fit <- check_fit(fit, call)
  if (!is.null(fit$settings$loglik)) {
    abort(c(
      "A fit with {.arg loglik} has no {what}: its model has no index or mean.",
      i = "Compute them from {.fn coef}, {.fn group_effects} and {.fn group_membership}."
    ), class = "latentpanel_error_argument", call = call)
  }
  fit
}

#' @rdname gfe_twostep-methods
#' @importFrom stats predict
#' @export
predict.gfe_twostep <- function(object, newdata = NULL, type = c("link", "response"), ...) {
  warn_dots_unused()
  fit <- check_has_family(object, "predictions")
  type <- check_choice(type)
  if (is.null(newdata)) {
    return(by_row(fit$panel, if (type == "link") fit$step$index else fit$fitted))
  }
  design <- fit_cell_design(fit)
  changing <- design$n_blocks > 1L || has_factor(fit$settings)
  rows <- panel_newdata(fit$panel, newdata, need = c("unit", if (changing) "time"))
  group <- new_row_groups(fit, rows, newdata)
  cell <- (group - 1L) * design$n_blocks + if (changing) fit$first$block[rows$time] else 1L
  effect <- if (has_factor(fit$settings)) {
    factor_effects(fit$step, group, rows$time)
  } else {
    usable_effects(design, fit$step)[cell]
  }
  unknown <- sum(is.na(effect) & !is.na(cell))
  if (unknown > 0L) {
    warn(
      "{unknown} prediction{?s} {?is/are} {.code NA}: the group has no estimated effect in
       that period."
    )
  }
  slopes <- group_slopes(design, fit$step)[group, , drop = FALSE]
  index <- effect + rowSums(rows$x * slopes) + (rows$offset %||% 0)
  stats::setNames(if (type == "link") index else family_mean(design$family, index), rows$row_names)
}

#' @rdname gfe_twostep-methods
#' @export
fitted.gfe_twostep <- function(object, ...) {
  check_has_family(object, "fitted values")
  NextMethod()
}

#' @rdname gfe_twostep-methods
#' @export
residuals.gfe_twostep <- function(object, type = c("response", "pearson", "deviance", "working"),
                                  ...) {
  warn_dots_unused()
  if (identical(type, c("response", "pearson", "deviance"))) type <- "response"
  fit <- check_has_family(object, "residuals")
  raw <- fit$residuals
  weights <- fit$panel$weights %||% rep(1, length(raw))
  scaled <- switch(check_choice(type),
    response = raw,
    working = raw / fit$family$mu.eta(fit$step$index),
    pearson = raw * sqrt(weights / fit$family$variance(fit$fitted)),
    deviance = sign(raw) * sqrt(pmax(fit$family$dev.resids(fit$panel$y, fit$fitted, weights), 0))
  )
  by_row(fit$panel, replace(scaled, raw == 0, 0))
}

#' @rdname gfe_twostep-methods
#' @export
group_selection.gfe_twostep <- function(fit, groups = NULL, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  if (is.null(fit$first$units)) {
    abort(
      "The groups of this fit were given, so their number was not chosen.",
      class = "latentpanel_error_argument"
    )
  }
  if (!is.null(groups)) groups <- check_groups(groups, fit$panel$n_units, known = FALSE)
  selection_path(fit, groups)$table
}

#' The estimates at each number of groups that a fit tried, and at more
#' @param fit A `gfe_twostep` fit with estimated groups.
#' @param groups An increasing integer vector of further numbers, or `NULL`.
#' @return A list: `table`, as `group_selection()` gives it, and `errors`, the clustered standard
#'   errors of its slopes.
#' @noRd
selection_path <- function(fit, groups = NULL) {
  first <- fit$first
  groups <- setdiff(groups, first$units$groups)
  if (length(groups) > 0L) {
    more <- classify_moments(first$moments, groups, fit$settings)
    tried <- c(first$units$groups, more$groups)
    first$units$groups <- sort.int(unique(tried))
    first$units$path <- c(first$units$path, more$path)[match(first$units$groups, tried)]
  }
  design <- fit_cell_design(fit)
  terms <- names(fit$coefficients)[common_coefficients(fit)]
  values <- vapply(seq_along(first$units$groups), function(i) {
    first$units$chosen <- i
    step <- fit$step
    if (first$units$groups[i] != started_groups(fit)) {
      step <- tryCatch(
        estimate_sample(fit_sample(fit), first, fit$settings, NULL)$step,
        latentpanel_error = function(error) NULL
      )
    }
    if (is.null(step)) {
      return(rep(NA_real_, 1L + 2L * length(terms)))
    }
    errors <- standard_errors(cluster_sandwich(cell_scores(design, step), fit_clusters(fit)))
    c(-full_loglik(design, step), common_slopes(design, step), common_slopes(design, step, errors))
  }, numeric(1L + 2L * length(terms)))
  values <- matrix(
    values, length(first$units$groups), byrow = TRUE, dimnames = list(NULL, c("", terms, terms))
  )
  table <- data.frame(
    groups = first$units$groups, objective = unname(values[, 1L]),
    criterion = vapply(first$units$path, `[[`, 0, "criterion"), noise = first$units$threshold,
    values[, 1L + seq_along(terms), drop = FALSE],
    check.names = FALSE
  )
  names(table) <- make.unique(names(table))
  list(table = table, errors = values[, -seq_len(1L + length(terms)), drop = FALSE])
}

#' @export
update_shortcut.gfe_twostep <- function(fit, changes) {
  first <- fit$first
  only_groups <- identical(names(changes), "groups") && is_numbers(changes$groups)
  if (!only_groups || !changes$groups %in% first$units$groups) {
    return(NULL)
  }
  # One group identifies the regressors that are constant within units.
  if (changes$groups == 1 && !is.null(fit$panel$unit_constants)) {
    return(NULL)
  }
  first$units$chosen <- match(changes$groups, first$units$groups)
  settings <- fit$settings
  settings$groups <- as.integer(changes$groups)
  new_twostep_fit(fit[c("estimator", "call", "arguments")], fit_sample(fit), first, settings, NULL)
}

#' @export
augment_columns.gfe_twostep <- function(fit) {
  c(NextMethod(), if (!is.null(fit$settings$loglik)) list(.loglik = fit$step$rows))
}
