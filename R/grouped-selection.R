# Choosing the number of groups.

#' Fit each partition of a path, and return the fit with the lowest criterion
#' @param spec A list from `capture_call()`.
#' @param panel A list from `build_panel()`.
#' @param settings A list, as for `partition_problem()`, with `criterion`.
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
  best <- 1L
  if (length(path) > 1L) {
    criteria <- mixture_criteria(panel, problem, lapply(path, `[[`, "group"), fits)
    selection <- set_criteria(selection, settings$criterion, criteria)
    path <- Map(c, path, parameters = criteria$parameters)
    best <- which.min(selection$criterion)
  }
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
#' @return A data frame, without the values of the mixture's criteria. `criterion` is the BIC, which
#'   is `NA` if no degrees of freedom are left.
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
  add_criterion_columns(table)
}

#' The criteria, in the order of the last columns of `group_selection()`, with their printed names
#' @noRd
criterion_names <- c(icl = "ICL", mixture_bic = "Mixture BIC", bic = "BIC")

#' Give those columns to a table (a data frame) whose `criterion` is the BIC
#' @noRd
add_criterion_columns <- function(table) {
  table <- c(table, list(icl = NA_real_, mixture_bic = NA_real_, bic = table$criterion))
  list2DF(lapply(stats::setNames(table, make.unique(names(table))), rep_len, length(table$groups)))
}

#' A table's criteria (a data frame). They are found by position, as a regressor may have the name.
#' @noRd
criterion_columns <- function(table) {
  stats::setNames(table[ncol(table) - 2:0], names(criterion_names))
}

#' Put a criterion to use
#' @param table A data frame from `selection_table()`.
#' @param criterion A string.
#' @param values A list with `icl` and `mixture_bic`.
#' @return `table`.
#' @noRd
set_criteria <- function(table, criterion, values = criterion_columns(table)) {
  table[ncol(table) - 2:1] <- values[c("icl", "mixture_bic")]
  table$criterion <- criterion_columns(table)[[criterion]]
  table
}

#' A grouped fit's table with all its criteria
#'
#' A fit that had no use for those of the mixture has not worked them out.
#' @param fit A grouped fit.
#' @return A data frame.
#' @noRd
complete_selection <- function(fit) {
  table <- fit$selection
  if (fit$known || inherits(fit, "ggfe") || !anyNA(criterion_columns(table)$icl)) {
    return(table)
  }
  partitions <- lapply(fit[["path"]] %||% list(fit), `[[`, "group")
  model <- searched_model(fit$panel, fit$settings)
  problem <- partition_problem(model$panel, model$settings)
  fits <- lapply(partitions, function(group) fit_partition(problem, group, max(group)))
  set_criteria(
    table, fit$settings$criterion, mixture_criteria(fit$panel, problem, partitions, fits)
  )
}

#' @export
group_selection.latentpanel_grouped <- function(fit, ...) {
  check_dots_empty()
  complete_selection(check_fit(fit))
}

#' The criteria of a grouped fit, as a data frame for its summary
#' @noRd
selection_report <- function(fit) {
  table <- complete_selection(fit)
  criteria <- criterion_columns(table)
  criteria[1:2] <- lapply(criteria[1:2], formatC, format = "f", digits = 1L)
  stats::setNames(cbind(table[1:2], criteria), c("Groups", "Objective", criterion_names))
}

#' Make a grouped fit of format 1 name its criterion, the BIC, so that `update()` keeps to it
#' @noRd
keep_bic <- function(fit) {
  fit$selection <- add_criterion_columns(fit$selection)
  if (!inherits(fit, "ggfe")) fit$settings$criterion <- fit$arguments$criterion <- "bic"
  if (nrow(fit$selection) > 1L) fit$call$criterion <- "bic"
  fit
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
    "Can't choose the number of groups: no degrees of freedom are left to estimate the noise.",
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
  if (length(changes) > 1L || is.null(fit[["path"]])) {
    return(NULL)
  }
  groups <- changes[["groups"]]
  criterion <- changes[["criterion"]]
  chooses <- length(fit$arguments$groups) > 1L
  if (chooses && is.character(criterion) && isTRUE(criterion %in% names(criterion_names))) {
    fit$settings$criterion <- criterion
    fit$selection <- set_criteria(complete_selection(fit), criterion)
    groups <- fit$selection$groups[which.min(fit$selection$criterion)]
  }
  at <- if (is_numbers(groups)) match(groups, fit$selection$groups) else NA
  if (!is.na(at)) {
    new_grouped_fit(
      fit[c("estimator", "call", "arguments")], fit$panel, fit$settings, fit$path[[at]]$group,
      search = fit$path[[at]]$search, selection = fit$selection, path = fit$path
    )
  }
}
