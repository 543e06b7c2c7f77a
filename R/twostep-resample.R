# Placing units by an estimate that they did not enter: new units, and the bootstrap.

#' Place units as an estimate's own were last placed
#' @param panel A list from `build_panel()` or `new_units()`, with its periods coded as in
#'   `estimate`.
#' @param estimate A list with `first`, `step` and `conditional`, such as a fit.
#' @param settings A list from `twostep_settings()`.
#' @param means A double matrix of the units' moments, or `NULL` if they are not known.
#' @return An integer vector with each unit's group, `NA` if none can take it.
#' @noRd
place_units <- function(panel, estimate, settings, means) {
  step <- estimate$step
  conditional <- estimate$conditional
  group <- if (settings$iterate == 0 && !is.null(conditional)) {
    found <- conditional_groups(panel, settings, conditional)
    c(0L, step$group[match(seq_len(step$n_groups), conditional$group)])[found + 1L]
  } else if (settings$iterate == 0 && !is.null(estimate$first$units) && !is.null(means)) {
    nearest_centres(estimate$first$moments, step$group, means)
  } else {
    best_groups(cell_design(panel, estimate$first$block, settings), step, placed = FALSE)$best
  }
  replace(group, group == 0L, NA)
}

#' The nearest centre of k-means
#' @param moments A list from `scale_moments()`.
#' @param group An integer vector, the partition of its units.
#' @param means A double matrix, the moments of other units.
#' @return An integer vector. A moment that the unit or the group lacks adds nothing to a distance.
#' @noRd
nearest_centres <- function(moments, group, means) {
  own <- moment_points(moments)
  totals <- function(x) sum_by(x, group, max(group), moments$weights)
  centres <- totals(replace(own, is.na(own), 0)) / totals(1 - is.na(own))
  points <- t(moment_points(moments, means))
  n <- ncol(points)
  distance <- function(g) colSums((points - centres[g, ])^2, na.rm = TRUE)
  nearest <- least_cost_groups(distance, rep(Inf, n), seq_len(n), max(group))$best
  nearest * (rowSums(!is.na(means)) > 0L)
}

#' The complete rows of new data, as much of a panel as placing its units needs
#' @param fit A `gfe_twostep` fit.
#' @param newdata A data frame.
#' @return A list like a panel, with `seen`, the positions of its units among `labels`.
#' @noRd
new_units <- function(fit, newdata) {
  panel <- fit$panel
  changing <- has_changing_effects(fit$settings)
  new <- panel_newdata(panel, newdata, outcome = TRUE, need = if (changing) "time", call = NULL)
  rows <- which(new$complete & !is.na(new$new_unit))
  rows <- rows[order(new$new_unit[rows], new$time[rows])]
  units <- compact_codes(new$new_unit[rows], length(new$new_labels))
  out <- list(
    y = new$y[rows], x = new$x[rows, , drop = FALSE], offset = new$offset[rows], weights = NULL,
    unit = units$code, time = if (changing) new$time[rows] else rep(1L, length(rows)), row = rows,
    n_rows = length(rows), n_units = length(units$kept), n_periods = panel$n_periods,
    time_steps = panel$time_steps, outcome_name = panel$outcome_name, seen = units$kept,
    labels = new$new_labels
  )
  moments <- panel$designs$moments
  if (!is.null(moments)) {
    panel$source$recipe <- moments$recipe
    panel$aliased <- logical(ncol(moments$x))
    terms <- panel_newdata(panel, newdata, need = NULL, call = NULL)$x
    out$designs$moments$x <- terms[rows, , drop = FALSE]
  }
  if (!is.null(fit$settings$loglik)) {
    table <- read_table(newdata, "newdata", NULL)
    columns <- sapply(
      loglik_columns(newdata), table_column, table = table, exact = FALSE, call = NULL,
      simplify = FALSE
    )
    out$columns <- take_rows(new_frame(columns, table$n), rows)
  }
  out
}

#' @export
classify_units.gfe_twostep <- function(fit, newdata, type) {
  if (has_factor(fit$settings)) {
    abort(c(
      "With {.code effects = \"factor\"} each unit has its own effect, so there are no groups in
       which to place new ones.",
      i = "Fit the model again with those units."
    ), class = "latentpanel_error_argument", call = NULL)
  }
  new <- new_units(fit, newdata)
  group <- rep(NA_integer_, length(new$labels))
  if (new$n_rows > 0L) {
    means <- if (is.null(fit$sample$external)) measure_moments(new, fit$settings)$means
    group[new$seen] <- place_units(new, fit, fit$settings, means)
  }
  if (type == "group") {
    return(stats::setNames(group, new$labels))
  }
  structure(
    group_indicators(group, fit$step$n_groups), dimnames = list(new$labels, fit$group_labels)
  )
}

#' @export
add_bootstrap.gfe_twostep <- function(fit, replicates = 499, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  # Known groups never change, and with one for each unit their shares would be units by units.
  recorded <- !keeps_known_groups(fit$settings) ||
    (as.double(fit$panel$n_units) * fit$step$n_groups <= 1e5 && !has_factor(fit$settings))
  average <- if (recorded) "membership" else character()
  if (is.null(globalenv()$.Random.seed)) stats::runif(1L)
  seed <- globalenv()$.Random.seed
  fit <- bootstrap_fit(fit, replicates, twostep_refitter(fit, if (recorded) group_draws), average)
  # With it, average_effects() can run the same replicates again.
  fit$bootstrap$seed <- seed
  fit
}

#' The function that estimates one bootstrap replicate
#'
#' The whole sample keeps the fit's numbers of groups, so that the labels can be matched. The halves
#' of the jackknife choose theirs as they did in the fit.
#' @param fit A `gfe_twostep` fit.
#' @param more `NULL`, or a function like `group_draws()` that returns further draws.
#' @return A function of the units drawn, for `bootstrap_fit()`.
#' @noRd
twostep_refitter <- function(fit, more = NULL) {
  force(more)
  fit$bootstrap <- NULL
  fixed <- fit$settings
  if (!is.null(fixed$groups)) fixed$groups <- started_groups(fit)
  if (!is.null(fixed$time_groups)) fixed$time_groups <- max(fit$time_group)
  map <- fit$map[!is.na(fit$map$slope), ]
  regressor <- match(map$regressor, unique(map$regressor))
  function(units) {
    panel <- panel_take_rows(panel_take_units(fit$panel, units), TRUE)
    panel$origin <- units
    sample <- narrow_sample(fit_sample(fit), panel)
    first <- classify_sample(sample, fixed, NULL)
    estimate <- c(estimate_sample(sample, first, fixed, NULL), list(first = first, panel = panel))
    step <- estimate$step
    if (!is.null(fit$halves)) estimate$halves <- estimate_halves(sample, fit$settings, NULL)
    labels <- matching_labels(fit$group[units], step$group, fit$step$n_groups)
    group <- replace(match(map$group, labels), is.na(map$group), 1L)
    at <- cell_positions(estimate$design, step$n_groups)[cbind(regressor, group)]
    slopes <- corrected_slopes(estimate$design, step, estimate$halves)[at]
    c(list(coefficients = slopes), if (!is.null(more)) more(fit, estimate, labels))
  }
}

#' The fit's group that each group of a replicate stands for
#' @param old,new Integer vectors: the groups of the units drawn, in the fit and in the replicate.
#' @param n_groups An integer scalar, the fit's number of groups.
#' @return An integer vector with an element for each new group, `NA` for one too many.
#' @noRd
matching_labels <- function(old, new, n_groups) {
  labels <- old[match(seq_len(max(new)), new)]
  if (!anyDuplicated(labels) && identical(labels[new], old)) {
    return(labels)
  }
  size <- max(n_groups, new)
  shared <- matrix(tabulate(new + (old - 1L) * size, size^2), size)
  labels <- solve_assignment(-shared)[seq_len(max(new))]
  replace(labels, labels > n_groups, NA)
}

#' A replicate's effects, and where its estimates put the fit's units
#' @param fit A `gfe_twostep` fit.
#' @param estimate A list from `estimate_sample()`, with `first`, `panel` and `halves`.
#' @param labels An integer vector from `matching_labels()`.
#' @return A list: `effects`, like the fit's and `NA` unless finite; and `membership`, a factor with
#'   an element for each unit. One that can't be placed keeps its group.
#' @noRd
group_draws <- function(fit, estimate, labels) {
  group <- fit$group
  groups <- seq_len(fit$step$n_groups)
  periods <- match(seq_len(fit$panel$n_periods), estimate$panel$origin_time)
  if (!keeps_known_groups(fit$settings) && !anyNA(periods)) {
    placed <- labels[place_units(fit$panel, estimate, fit$settings, fit$first$moments$means)]
    group <- ifelse(is.na(placed), group, placed)
  }
  block <- if (max(fit$time_group) == 1L) 1L else estimate$first$block[periods]
  cells <- outer((match(groups, labels) - 1L) * estimate$design$n_blocks, block, `+`)
  effects <- c(usable_effects(estimate$design, estimate$step)[c(cells), ])
  list(effects = replace(effects, !is.finite(effects), NA), membership = factor(group, groups))
}
