# The result of gfe_twostep().

#' Run the second step and the jackknife, and make the result
#' @param spec A list from `capture_call()`.
#' @inheritParams estimate_sample
#' @return A `latentpanel_fit` that also holds `settings`, `first`, `sample` (without its panel),
#'   the parts of `estimate_sample()` but its design, `halves`, and `infinite`, the counts of the
#'   `cells` with an infinite effect and of their `rows`.
#' @noRd
new_twostep_fit <- function(spec, sample, first, settings, call) {
  panel <- sample$panel
  estimate <- estimate_sample(sample, first, settings, call)
  design <- estimate$design
  step <- estimate$step
  halves <- if (settings$bias == "jackknife") estimate_halves(sample, settings, call)
  labels <- settings$labels %||% as.character(seq_len(step$n_groups))
  rows <- family_rows(design, step$index)
  fitted <- rows$mean %||% rep(NA_real_, panel$n_rows)
  loglik <- full_loglik(design, step)
  infinite <- rowSums(is.infinite(step$effects)) > 0L
  settings <- stored_settings(settings, design, step)
  given <- intersect(c("family", "loglik"), names(spec$arguments))
  spec$arguments[given] <- settings[given]
  fit <- new_fit(
    "gfe_twostep", spec, panel, corrected_slopes(design, step, halves), fitted, panel$y - fitted,
    objective = -loglik, map = coef_map(design$varying, step$n_groups),
    terms = names(settings$start$theta), stats = twostep_stats(panel, design, step, loglik, fitted),
    scores = cell_scores(design, step, variance_pieces(design, step, rows)),
    group = step$group, group_labels = labels,
    effects = effects_by_period(panel, design, step, first$block, labels),
    moments = by_unit(panel, first$moments$means),
    time_group = stats::setNames(first$block, panel$time_labels),
    family = settings$family %||% list(family = "loglik", link = "user-written"),
    settings = settings, first = first, sample = sample[-1L], step = step,
    conditional = estimate$conditional, iteration = estimate$iteration, halves = halves,
    infinite = c(
      cells = sum(infinite),
      rows = if (any(infinite)) sum(infinite[row_cells(design, step$group)]) else 0L
    )
  )
  fit$uncorrected <- by_coefficient(fit, step$uncorrected %||% step$slopes)
  if (has_factor(settings)) fit$factor <- stats::setNames(step$factor$loading, panel$time_labels)
  report_left_out(fit)
  fit
}

#' The settings that a fit keeps
#'
#' The user's functions are cut loose from their environments, unless their values then change: a
#' function may find a variable in a way that its code does not show.
#' @param settings A list from `twostep_settings()`.
#' @inheritParams group_slopes
#' @return A list like `settings`.
#' @noRd
stored_settings <- function(settings, design, step) {
  own <- intersect(c("family", "loglik"), names(design))
  copy <- replace(design, own, stand_alone(settings[own]))
  values <- function(x) {
    attempt(list(cell_values(x, step, 1L, NULL), family_rows(x, step$index), full_loglik(x, step)))
  }
  same <- !is.null(design$native) || with_fixed_stream(identical(values(copy), values(design)))
  if (same) replace(settings, own, copy[own]) else settings
}

#' @export
upgrade_format_1.gfe_twostep <- function(fit) {
  design <- fit_cell_design(fit)
  step <- fit$step
  repeated <- duplicated(names(fit$coefficients))
  fit <- set_coefficients(
    fit, corrected_slopes(design, step, fit$halves), coef_map(design$varying, step$n_groups),
    names(fit$settings$start$theta)
  )
  fit$slope_names <- NULL
  fit$uncorrected <- by_coefficient(fit, step$slopes)
  fit$stats <- twostep_stats(fit$panel, design, step, -fit$objective, fit$fitted)
  # Format 1 gave a coefficient the variance and the draws of the first one of its name.
  if (any(repeated) && !is.null(fit$bootstrap)) fit$bootstrap$draws$coefficients[, repeated] <- NA
  if (any(repeated) || has_unit_groups(fit)) set_variance(fit) else fit
}

#' The sample of a fit, and the design of its second step
#' @param fit A `gfe_twostep` fit.
#' @return A list as from `twostep_sample()`, or from `cell_design()`.
#' @noRd
fit_sample <- function(fit) {
  c(list(panel = fit$panel), fit$sample)
}

#' @rdname fit_sample
#' @noRd
fit_cell_design <- function(fit) {
  cell_design(fit$panel, fit$first$block, fit$settings)
}

#' The number of groups that a fit's first step formed, some of which the iteration may have emptied
#' @inheritParams fit_sample
#' @return An integer scalar.
#' @noRd
started_groups <- function(fit) {
  fit$first$units$groups[fit$first$units$chosen] %||% max(fit$sample$known)
}

#' The positions (an integer vector) among a fit's coefficients of the second step's common slopes
#' @inheritParams fit_sample
#' @noRd
common_coefficients <- function(fit) {
  which(is.na(fit$map$group) & !is.na(fit$map$slope))
}

#' Lay values of the cells out by group and period
#' @param values A matrix with a row for each cell, and a column for each of a cell's effects.
#' @param block An integer vector, each period's block.
#' @return A matrix, groups by periods, or with one column if the effects are constant. With several
#'   effects in a cell, it has those columns for each.
#' @noRd
cells_by_period <- function(values, block) {
  n_blocks <- max(block)
  if (n_blocks == 1L) {
    return(values)
  }
  cells <- outer(seq.int(0L, nrow(values) - 1L, n_blocks), block, `+`)
  matrix(values[c(cells), ], nrow(cells))
}

#' The effects, as `group_effects()` gives them
#' @param panel A list from `build_panel()`.
#' @inheritParams group_slopes
#' @inheritParams cells_by_period
#' @param labels A character vector, the groups' labels.
#' @return A double matrix from `cells_by_period()`, with dimnames.
#' @noRd
effects_by_period <- function(panel, design, step, block, labels) {
  if (!is.null(step[["factor"]])) {
    values <- outer(seq_along(labels), seq_len(panel$n_periods), factor_effects, step = step)
    return(structure(values, dimnames = list(labels, panel$time_labels)))
  }
  names <- names(design$start$alpha)
  columns <- if (design$n_blocks == 1L) names %||% "(Intercept)" else panel$time_labels
  if (design$n_blocks > 1L && length(names) > 1L) {
    columns <- paste(rep(names, each = length(columns)), columns, sep = ":")
  }
  structure(cells_by_period(usable_effects(design, step), block), dimnames = list(labels, columns))
}

#' @export
effect_columns.gfe_twostep <- function(fit) {
  names <- names(fit$settings$start$alpha)
  width <- ncol(fit$effects) / max(length(names), 1L)
  Filter(length, list(
    term = rep(names, each = width),
    time = if (width > 1L) period_values(fit$panel)[rep_len(seq_len(width), ncol(fit$effects))]
  ))
}

#' The columns that a fit adds to `glance()`, as `glm()` has them with a dummy for each cell
#' @inheritParams effects_by_period
#' @param loglik A number, from `full_loglik()`.
#' @param fitted A double vector, each row's mean.
#' @return A named list. A quasi-likelihood has no `logLik`, `AIC` or `BIC`, and a user's likelihood
#'   no `deviance` or `sigma`.
#' @noRd
twostep_stats <- function(panel, design, step, loglik, fitted) {
  family <- design$family
  if (isTRUE(startsWith(family$family %||% "", "quasi"))) loglik <- NA_real_
  rank <- sum(!is.na(step$slopes) | step$diverged) + sum(!is.na(step$effects)) +
    factor_parameters(step)
  parameters <- rank + has_dispersion(family)
  left <- panel$n_rows - rank
  deviance <- if (!is.null(family)) {
    weights <- panel$weights %||% rep(1, panel$n_rows)
    sum(family$dev.resids(panel$y, fitted, weights)[is.finite(step$index)])
  }
  list(
    groups = step$n_groups,
    r.squared = if (identical(design$native, "gaussian")) r_squared(panel, panel$y - step$index),
    logLik = loglik, parameters = parameters, AIC = 2 * parameters - 2 * loglik,
    BIC = log(panel$n_rows) * parameters - 2 * loglik, deviance = deviance,
    sigma = if (!is.null(family)) sqrt(deviance / if (left > 0L) left else NaN)
  )
}

#' Say which effects and slopes the second step of a `gfe_twostep` fit has left out
#' @noRd
report_left_out <- function(fit) {
  infinite <- fit$infinite[["cells"]]
  if (infinite > 0L) {
    cause <- if (is.null(fit$settings$loglik)) {
      "The outcome has no variation"
    } else {
      "The likelihood has no finite maximum"
    }
    inform(
      "{cause} in {infinite} {cell_noun(fit)}{cli::qty(infinite)}{?s}, so
       {?its effect is/their effects are} infinite, and left out of the maximisation.",
      class = "latentpanel_message_infinite"
    )
  }
  aliased <- slope_labels(fit)[is.na(fit$step$slopes) & !fit$step$diverged]
  if (length(aliased) > 0L) {
    inform(
      "Dropped {.var {aliased}}: collinear with the group effects or the other regressors, in the
       cells where the outcome varies.",
      class = "latentpanel_message_collinear"
    )
  }
}
