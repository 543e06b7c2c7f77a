#' Predict from grouped fixed effects
#'
#' A prediction is the regressors' part plus the effect of the unit's group in that period, and any
#' unit and absorbed effects. It is `NA`, with a warning, for a unit, period or factor
#' level that the fit has not seen. To find the groups of new units from their outcomes, use
#' [group_membership()] with `newdata`. There, a group that has no effect in some period is taken to
#' fit the unit in that period as well as the other groups do on average. A new unit's rows
#' count equally, and with unit effects it needs two of them: otherwise its group is `NA`.
#'
#' In a cross-section each row is a new unit. Its group is read from the columns of known `groups`,
#' or else from a column `.group`, as [augment()][tidy.latentpanel_fit] gives.
#'
#' @param object A fit from [gfe()], [wgfe()] or [ggfe()].
#' @param newdata A data frame with the regressors and the index, or `NULL` for the fitted values.
#'   Lags are taken within `newdata`.
#' @param ... Not used. An argument here gets a warning.
#' @return A numeric vector with an element for each row of `newdata`.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' richer <- transform(democracy, lag_income = lag_income + 1)
#' head(predict(fit, richer) - fitted(fit))
#' @export
predict.latentpanel_grouped <- function(object, newdata = NULL, ...) {
  warn_dots_unused(allow = if (identical(list(...)[["type"]], "response")) "type")
  fit <- check_fit(object)
  if (is.null(newdata)) {
    return(stats::fitted(fit))
  }
  rows <- grouped_newdata(fit, newdata, need = "unit")
  group <- new_row_groups(fit, rows, newdata)
  cell <- if (has_paths(fit)) rows$time else 1L
  effect <- fit$effects[cbind(group, cell)]
  empty <- sum(is.na(effect) & !is.na(group) & !is.na(cell))
  if (empty > 0L) {
    warn("{empty} prediction{?s} {?is/are} {.code NA}: the group was not seen in that period.")
  }
  level <- if (fit$settings$unit_effects) fit$unit_levels[rows$unit] else 0
  level <- level + absorbed_part(absorbed_codes(rows, fit$settings), fit$estimates)
  part <- rowSums(rows$x * t(fit$estimates$slopes)[group, , drop = FALSE])
  stats::setNames(part + effect + level + (rows$offset %||% 0), rows$row_names)
}

#' Whether a fit's effects vary over time
#' @param fit A grouped fit.
#' @return A flag.
#' @noRd
has_paths <- function(fit) {
  fit$settings$effects == "time" && !fit$panel$cross_section
}

#' @export
classify_units.latentpanel_grouped <- function(fit, newdata, type) {
  new <- grouped_newdata(fit, newdata, outcome = TRUE)
  used <- which(new$complete & !is.na(new$new_unit) & (!has_paths(fit) | !is.na(new$time)))
  if (fit$settings$unit_effects) {
    # A unit's own effect fits a single row in any group.
    used <- used[tabulate(new$new_unit[used])[new$new_unit[used]] > 1L]
  }
  seen <- sort(unique(new$new_unit[used]))
  rows <- list(
    y = new$y[used], x = new$x[used, , drop = FALSE], offset = new$offset[used],
    unit = match(new$new_unit[used], seen), time = new$time[used],
    z = new[["z"]][used, , drop = FALSE],
    extras = list(absorbed = lapply(new$extras$absorbed, `[`, used))
  )
  group <- rep(NA_integer_, length(new$new_labels))
  if (length(used) > 0L) {
    group[seen] <- max.col(-group_costs(fit, rows, fit$estimates), "first")
  }
  if (type == "group") {
    return(stats::setNames(group, new$new_labels))
  }
  structure(
    group_indicators(group, length(fit$group_labels)),
    dimnames = list(new$new_labels, fit$group_labels)
  )
}

#' What it costs to put each unit in each group, at given estimates
#'
#' For `gfe()` it is the sum of squared residuals, and for `wgfe()` that over sigma_g, plus sigma_g
#' for each observation. A period in which the group has no effect costs the mean of what it costs
#' in the other groups: if it were free, the groups seen least would draw in the most units. A group
#' with no effect in any of the unit's periods costs `Inf`.
#' @param fit A grouped fit, for its settings.
#' @param rows A panel, or a list with its `y`, `x`, `offset`, `weights`, `unit`, `time` and
#'   `extras`.
#' @param estimates A list with `slopes`, `effects` and `sigma`, as from `fit_partition()`.
#' @return A double matrix, units by groups.
#' @noRd
group_costs <- function(fit, rows, estimates) {
  UseMethod("group_costs")
}

#' @export
group_costs.latentpanel_grouped <- function(fit, rows, estimates) {
  rows$x <- searched_regressors(fit, rows, estimates[["stages"]])
  estimates <- estimates[["searched"]] %||% estimates
  costs <- group_errors(fit, rows, estimates)^2
  if (fit$settings$estimator == "wgfe") {
    sigma <- rep(pmax(estimates$sigma, 1e-7 * max(estimates$sigma), 1e-150), each = nrow(costs))
    costs <- costs / sigma + sigma
  }
  total <- function(costs) unname(rowsum((rows$weights %||% 1) * costs, rows$unit))
  if (!anyNA(estimates$effects)) {
    return(total(costs))
  }
  seen <- !is.na(group_residuals(fit, rows, estimates))
  costs <- ifelse(seen, costs, rowSums(costs * seen) / pmax(rowSums(seen), 1))
  replace(total(costs), total(seen) == 0, Inf)
}

#' Each row's residual in each group, net of the unit effect that it would have there
#' @inheritParams group_costs
#' @return A double matrix, rows by groups, 0 where the group has no effect.
#' @noRd
group_errors <- function(fit, rows, estimates) {
  errors <- group_residuals(fit, rows, estimates)
  unseen <- which(is.na(errors))
  errors[unseen] <- 0
  if (fit$settings$unit_effects) {
    weights <- replace(matrix(rows$weights %||% 1, nrow(errors), ncol(errors)), unseen, 0)
    levels <- rowsum(weights * errors, rows$unit) / pmax(rowsum(weights, rows$unit), 1e-300)
    errors <- replace(errors - levels[rows$unit, , drop = FALSE], unseen, 0)
  }
  errors
}

#' Each row's residual in each group, before any unit effect
#' @inheritParams group_costs
#' @return A double matrix, rows by groups, `NA` where the group has no effect.
#' @noRd
group_residuals <- function(fit, rows, estimates) {
  cell <- if (has_paths(fit)) rows$time else rep(1L, length(rows$y))
  absorbed <- absorbed_part(absorbed_codes(rows, fit$settings), estimates)
  rows$y - (rows$offset %||% 0) - absorbed - rows$x %*% estimates$slopes -
    t(estimates$effects)[cell, , drop = FALSE]
}
