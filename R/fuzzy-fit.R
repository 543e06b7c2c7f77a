# The object that fcm_reg() returns, and what it says about itself.

#' Make a fit from one of the solutions
#'
#' Beside the shared fields it holds `parameters`, every coefficient in the layout of theta, and
#' `undetermined`, which of them a singular Hessian leaves so; `settings`; `pooled`, the pooled
#' slopes; `first_stage`; and, for `update()` and the bootstrap, `solutions` and `choice`.
#'
#' @param spec A list from `capture_call()`.
#' @param panel A panel from `drop_collinear()`.
#' @param settings A list from `fcm_settings()`, with `known` and `labels` if the groups are known.
#' @param design A list from `fcm_design()`.
#' @param solutions A list of results of `fcm_solve()`.
#' @param choice A list from `fcm_choose()`.
#' @param taken An integer: which solution.
#' @return An `fcm_reg` fit.
#' @noRd
new_fcm_fit <- function(spec, panel, settings, design, solutions, choice, taken) {
  solution <- solutions[[taken]]
  labels <- settings[["labels"]] %||% as.character(seq_len(solution$n_groups))
  at <- fcm_positions(settings, length(labels))
  point <- fcm_point(design, solution$parameters, length(labels))
  weighed <- fcm_weigh(point$problem, point$theta)
  sandwich <- fcm_sandwich(point)
  # With known groups a flat direction is plain collinearity, which lm() would show as NA.
  shown <- replace(solution$parameters, sandwich$flat & !is.null(design$known), NA)
  parts <- list(parameters = solution$parameters, settings = settings)
  shares <- weighed$membership[panel$unit, , drop = FALSE]
  fitted <- fcm_blend(parts, panel$x, design$level, shares) + (panel$offset %||% 0)
  stage <- design$first_stage
  first_stage <- if (!is.null(stage)) {
    list(
      endogenous = design$columns[stage$endogenous], coefficients = stage$coefficients,
      f = first_stage_f(stage, panel$cluster[panel$unit])
    )
  }
  names <- list(labels, fcm_effect_names(panel, settings))
  fit <- new_fit("fcm_reg", spec, panel, shown[at$slopes],
    map = at$map, scores = fcm_scores(sandwich, at),
    fitted = fcm_shape(fitted, panel), residuals = fcm_shape(panel$y - fitted, panel),
    objective = solution$objective, search = solution$search,
    stats = fcm_statistics(weighed$membership, design, first_stage),
    group = weighed$group, group_labels = labels, membership = weighed$membership,
    effects = array(shown[c(at$effects)], dim(at$effects), names),
    parameters = solution$parameters, undetermined = sandwich$flat, settings = settings,
    pooled = c(design$pooled)[c(fcm_positions(settings, 1L)$by_group)],
    first_stage = first_stage, solutions = solutions, choice = choice, taken = taken
  )
  fcm_complete(fit)
}

#' Add to an `fcm_reg` fit what needs the names of its terms, and the statistics of `lm()`
#' @noRd
fcm_complete <- function(fit) {
  slopes <- coef_by_group(fit)[, !is.na(fit_terms(fit)$column), drop = FALSE]
  names(fit$pooled) <- colnames(slopes)
  means <- do.call(rbind, lapply(fit$solutions, function(solution) t(solution$mean_slopes)))
  means[, is.na(colSums(slopes))] <- NA
  fit$selection <- stats::setNames(
    cbind(fit$choice$table, means), make.unique(c(names(fit$choice$table), colnames(slopes)))
  )
  fit$stats <- c(fit$stats, fcm_lm_statistics(fit))
  fit
}

#' The statistics that an `fcm_reg` fit has if it is least squares, as a named list
#'
#' With estimated groups a unit's fitted value follows its own outcome, so they would mislead.
#' @noRd
fcm_lm_statistics <- function(fit) {
  if (!is.null(fit$search) || fit$settings$n_outcomes > 1L) {
    return(list())
  }
  rank <- length(fit$parameters)
  if (any(fit$undetermined)) rank <- fcm_sandwich(fcm_fit_point(fit))$rank
  n <- fit$panel$n_rows
  weights <- fit$panel$weights %||% 1
  deviance <- sum(weights * fit$residuals^2)
  log_lik <- (sum(log(weights)) - n * (log(2 * pi * deviance / n) + 1)) / 2
  c(
    list(sigma = sqrt(deviance / (n - rank)), deviance = deviance),
    if (is.null(fit$first_stage)) list(logLik = log_lik, parameters = rank + 1)
  )
}

#' @export
upgrade_format_1.fcm_reg <- function(fit) {
  layout <- fit$layout
  fit$settings <- c(fit$model, layout[c("n_levels", "n_outcomes")])
  at <- fcm_positions(fit$settings, length(fit$group_labels))
  fit$undetermined <- is.na(diag(fit$variance)) & !is.null(fit$cautions$singular)
  shown <- replace(fit$parameters, fit$undetermined & !is.null(fit$settings[["known"]]), NA)
  fit <- set_coefficients(fit, shown[at$slopes], at$map)
  fit$vcov$cluster <- by_coefficient(fit, fit$variance[at$slopes, at$slopes, drop = FALSE])
  stage <- fit$first_stage
  if (!is.null(stage)) {
    rows <- match(colnames(fit$panel$z), stage$instruments)
    rows <- c(seq_len(layout$n_levels), layout$n_levels + rows)
    fit$first_stage <- list(
      endogenous = match(names(stage$f), colnames(fit$panel$x)),
      coefficients = stage$coefficients[rows, , drop = FALSE], f = stage$f
    )
  }
  if (!is.null(fit[["bootstrap"]])) {
    fit$bootstrap$draws$effects <- fit$bootstrap$draws$parameters[, c(at$effects), drop = FALSE]
  }
  fit[c("model", "layout", "variance", "cautions")] <- NULL
  fcm_complete(fit)
}

#' The names (a character vector, or `NULL`) of the columns of the groups' intercepts
#' @inheritParams new_fcm_fit
#' @noRd
fcm_effect_names <- function(panel, settings) {
  outcomes <- if (settings$n_outcomes > 1L) colnames(panel$y)
  if (settings$effects == "time") {
    prefix <- if (is.null(outcomes)) "" else paste0(outcomes, ":")
    make.unique(paste0(rep(prefix, each = panel$n_periods), panel$time_labels))
  } else if (settings$n_levels == 1L) {
    outcomes %||% "(Intercept)"
  }
}

#' @export
effect_columns.fcm_reg <- function(fit) {
  panel <- fit$panel
  c(
    if (ncol(panel$y) > 1L) list(outcome = rep(colnames(panel$y), each = fit$settings$n_levels)),
    if (fit$settings$effects == "time") list(time = rep(period_values(panel), ncol(panel$y)))
  )
}

# A group's share is the mean weight on it, and each unit counts once in its mean outcome.
#' @export
group_columns.fcm_reg <- function(fit) {
  units <- fcm_units(fit$panel)
  list(
    share = drop(crossprod(units$weights, fit$membership)),
    outcome = group_outcomes(units, fit$group, ncol(fit$membership), fit$membership)
  )
}

#' Give values on the panel's rows the shape of the outcome
#'
#' @param values A double matrix with a column for each outcome.
#' @param panel A panel from `build_panel()`.
#' @return A double vector for one outcome, or else a matrix with the outcomes' names.
#' @noRd
fcm_shape <- function(values, panel) {
  if (ncol(values) == 1L) c(values) else structure(values, dimnames = list(NULL, colnames(panel$y)))
}

#' The columns that a fit adds to `glance()`
#'
#' @param membership A double matrix, units by groups.
#' @param design A list from `fcm_design()`.
#' @param first_stage A list with `f`, or `NULL`.
#' @return A named list.
#' @noRd
fcm_statistics <- function(membership, design, first_stage) {
  weighted <- design$weight * membership
  list(
    groups = ncol(membership), m = design$m, partition.coefficient = sum(weighted * membership),
    partition.entropy = -sum(weighted * log(pmax(membership, .Machine$double.xmin))),
    first.stage.f = if (!is.null(first_stage)) min(first_stage$f)
  )
}

#' @export
update_shortcut.fcm_reg <- function(fit, changes) {
  groups <- changes[["groups"]]
  if (length(changes) > 1L || !is_numbers(groups) || length(fit$solutions) == 1L) {
    return(NULL)
  }
  taken <- match(groups, fit$choice$table$groups)
  if (!is.na(taken)) {
    new_fcm_fit(
      fit[c("estimator", "call", "arguments")], fit$panel, fit$settings,
      fcm_design(fit$panel, fit$settings), fit$solutions, fit$choice, taken
    )
  }
}

#' @export
describe_result.fcm_reg <- function(x, full) {
  sharpness <- format_number(c(x$stats$partition.coefficient, x$stats$partition.entropy), 3L)
  facts <- list(
    Groups = fcm_describe_groups(x),
    Partition = if (full) {
      paste0(
        "coefficient ", sharpness[1L], ", entropy ", sharpness[2L],
        " (1 and 0 if each unit is wholly in one group)"
      )
    },
    `First stage` = describe_first_stage(x$first_stage$f)
  )
  pooled <- x$pooled[rep(x$settings$varying, x$settings$n_outcomes)]
  tables <- c(report_groups(x), if (full) report_unit_slopes(x, pooled))
  new_report("Fuzzy c-means regression", facts, tables)
}

#' @export
variance_caveat.fcm_reg <- function(fit, type) {
  if (is.null(fit$search)) {
    return(NULL)
  }
  paste0(
    if (type == "fixed_weights") "These errors are far too small if groups overlap. ",
    if (type == "cluster" && fit$settings$m < 1.1) {
      "With m so near 1, these errors are too small if groups overlap: use add_bootstrap(). "
    },
    "Tests are about the estimator's large-sample value, which is not the true slope where groups ",
    "overlap. For that, use mix_reg(). See ?fcm_reg."
  )
}

#' Words for the number of groups
#' @param fit An `fcm_reg` fit.
#' @return A string.
#' @noRd
fcm_describe_groups <- function(fit) {
  n_groups <- length(fit$group_labels)
  tried <- fit$choice$table$groups
  if (!is.null(fit$settings[["known"]])) {
    return(paste0(n_groups, ", known"))
  }
  how <- if (length(tried) == 1L) {
    ""
  } else if (fit$taken == fit$choice$chosen) {
    paste0(" (chosen by the gap statistic among ", toString(tried), ")")
  } else {
    paste0(" (the gap statistic chose ", tried[fit$choice$chosen], ")")
  }
  paste0(n_groups, how, ", with m = ", format(fit$settings$m, digits = 10L))
}
