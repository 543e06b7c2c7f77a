# Choosing the number of groups.

#' Fit each partition of a path, and return the fit with the lowest BIC
#' @param spec A list from `capture_call()`.
#' @param panel A list from `build_panel()`.
#' @param settings A list, as for `partition_problem()`.
#' @param path A list from `search_path()`.
#' @param call An environment: where an error is reported.
#' @return A fit.
#' @noRd
choose_groups <- function(spec, panel, settings, path, call) {
  problem <- partition_problem(panel, settings)
  groups <- vapply(path, function(found) max(found$group), 0L)
  fits <- Map(function(found, size) fit_partition(problem, found$group, size), path, groups)
  if (length(path) > 1L) {
    check_residual_df(panel, fits[[length(fits)]]$n_parameters + panel$n_units, max(groups), call)
  }
  selection <- selection_table(panel, settings, fits, n_assigned = panel$n_units)
  best <- if (length(path) > 1L) which.min(selection$criterion) else 1L
  new_grouped_fit(
    spec, panel, settings, path[[best]]$group,
    estimates = fits[[best]], search = path[[best]]$search, selection = selection,
    path = if (length(path) > 1L) path
  )
}

#' The table of `group_selection()`
#'
#' A slope that varies has no one value across numbers of groups, so the table has its mean over
#' the observations.
#' @inheritParams choose_groups
#' @param fits A list of results of `fit_partition()`, with the most groups last.
#' @param n_assigned A number: the units whose group is estimated.
#' @return A data frame. `criterion` is `NA` if no degrees of freedom are left.
#' @noRd
selection_table <- function(panel, settings, fits, n_assigned) {
  n <- panel$n_rows
  objective <- vapply(fits, `[[`, 0, "objective")
  loss <- if (settings$estimator == "wgfe") objective^2 else objective / (n * mean_weight(panel))
  # Exact fits must tie, or their rounding errors would choose among them.
  loss[loss < (1e-13 * max(-min(panel$y), max(panel$y)))^2] <- 0
  parameters <- vapply(fits, `[[`, 0, "n_parameters") + n_assigned
  last <- length(fits)
  noise <- if (n > parameters[last]) loss[last] * n / (n - parameters[last]) else NA_real_
  slopes <- do.call(rbind, lapply(fits, mean_slopes, settings$varying))
  colnames(slopes) <- colnames(panel$x)
  table <- data.frame(
    groups = vapply(fits, function(fit) length(fit$weight), 0L), objective = objective,
    criterion = loss + noise * parameters * log(n) / n, slopes,
    check.names = FALSE
  )
  stats::setNames(table, make.unique(names(table)))
}

#' Each regressor's slope, averaged over the groups that identify it
#' @param fit A list from `fit_partition()`.
#' @param varying A logical vector: whether each regressor has group slopes.
#' @return A double vector.
#' @noRd
mean_slopes <- function(fit, varying) {
  n_groups <- length(fit$weight)
  at <- as.vector(map_positions(coef_map(varying, n_groups)))
  identified <- matrix(!is.na(fit$coefficients[at]), ncol = n_groups)
  means <- drop(fit$slopes %*% fit$weight / identified %*% fit$weight)
  replace(means, is.nan(means), NA)
}

#' A lower bound on the parameters that BIC will count, known before the search
#' @inheritParams choose_groups
#' @param n_groups An integer scalar.
#' @return A number.
#' @noRd
least_parameters <- function(panel, settings, n_groups) {
  cells <- if (settings$effects == "time") panel$n_periods else 1
  effects <- if (panel$balanced) n_groups * (cells - settings$unit_effects) else n_groups
  effects + panel$n_units * (1 + settings$unit_effects)
}

#' Refuse a range of groups that leaves BIC no estimate of the noise
#' @inheritParams least_parameters
#' @param n_parameters A number: slopes, effects and assignments at the most groups.
#' @return Nothing.
#' @noRd
check_residual_df <- function(panel, n_parameters, n_groups, call) {
  if (panel$n_rows > n_parameters) {
    return(invisible())
  }
  abort(c(
    "Can't choose the number of groups: BIC has no degrees of freedom to estimate the noise.",
    x = "With {n_groups} groups there are {format_count(n_parameters)} parameters or more, counting
         each unit's group, for {format_count(panel$n_rows)} observations.",
    i = if (panel$n_rows == panel$n_units) {
      "In a cross-section, give one number as {.arg groups}, or let {.fn fcm_reg} choose."
    } else {
      "Lower the largest value in {.arg groups}, or give one number."
    }
  ), call = call)
}

#' @export
update_shortcut.latentpanel_grouped <- function(fit, changes) {
  groups <- changes[["groups"]]
  if (length(changes) > 1L || is.null(fit[["path"]]) || !is_numbers(groups)) {
    return(NULL)
  }
  at <- match(groups, fit$selection$groups)
  if (!is.na(at)) {
    new_grouped_fit(
      fit[c("estimator", "call", "arguments")], fit$panel, fit$settings, fit$path[[at]]$group,
      search = fit$path[[at]]$search, selection = fit$selection, path = fit$path
    )
  }
}
