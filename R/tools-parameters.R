# All that a prediction depends on, as one vector: the estimated coefficients, and then the effects.
# Other packages differentiate a prediction in it, so a fit must follow when it is changed.

#' The most effects that are parameters, each of which costs marginaleffects a round of predictions
#' @noRd
most_effects <- 500L

#' How the effects enter the rows of a fit whose groups are taken as known
#' @param fit A `latentpanel_fit`.
#' @return `NULL` for a fit that weighs several groups or types. Otherwise a list:
#' * `position`, an integer matrix of rows by factors: each row's places among `size` effects, of
#'   which the first factor has the first `n_cells`; and `loading`, like it, if they are not all 1.
#' * `own`, if there are effects that lie within units: each row's. It enters times `pull`, if there
#'   is one. For a linear model, `own_values` has them, and `own_group` the group of each.
#' * On the rows: the `index`, its `weights` in the regression, and the `scores` of the index.
#' * `plain`, a flag: is it least squares or maximum likelihood, with no instruments or correction?
#' @noRd
effect_layout <- function(fit) {
  UseMethod("effect_layout")
}

#' @export
effect_layout.default <- function(fit) {
  NULL
}

#' The groups of the population, for a fit without an `effect_layout()`
#' @param fit A `latentpanel_fit`.
#' @return A list: `effects`, a double matrix of groups by periods, or with one column or none; the
#'   groups' `shares`; `level`, the mean of any unit effects; and `draws`, the bootstrap's of the
#'   effects and then of any estimated shares, or `NULL`.
#' @noRd
population_groups <- function(fit) {
  UseMethod("population_groups")
}

#' @export
population_groups.default <- function(fit) {
  weight <- unit_weight_shares(fit$panel)
  draws <- fit[["bootstrap"]]$draws
  list(
    effects = fit$effects, shares = c(crossprod(weight, fit$membership)),
    level = if (isTRUE(fit$settings$unit_effects)) sum(weight * fit$unit_levels),
    draws = if (!is.null(draws[["shares"]])) cbind(draws$effects, draws$shares)
  )
}

#' Add to the estimates from which a fit's `predict()` method works
#' @param fit A `latentpanel_fit`.
#' @param change A list of what to add: to the `slopes`, a double matrix of groups by the columns of
#'   `panel$x`; to the `effects` and `own` effects of `effect_layout()` or `population_groups()`;
#'   and to the index in the fitted `rows`. `step` is the argument of `move_fit()`.
#' @return `fit`.
#' @noRd
shift_fit <- function(fit, change) {
  UseMethod("shift_fit")
}

#' The fit from which to predict on some scale, or an error if none gives a sound answer
#' @param fit A `latentpanel_fit`.
#' @param type A string, such as `"link"` or `"response"`.
#' @param variance A flag: is it wanted for its scores instead?
#' @noRd
scale_fit <- function(fit, type, variance = FALSE) {
  UseMethod("scale_fit")
}

#' @export
scale_fit.default <- function(fit, type, variance = FALSE) {
  fit
}

#' Whether the mean of a `latentpanel_fit` is its index
#' @noRd
is_linear <- function(fit) {
  identical(fit[["family"]]$link %||% "identity", "identity")
}

#' The parameters of a fit beside its coefficients
#'
#' The effects that groups of units share are parameters, unless they are too many (`crowded`), when
#' one constant stands for them. A unit's own effect follows the others, as it would in a new fit.
#' After the effects come `n_means` more: the mean of the own effects in each group of a linear
#' model, or the shares of groups that are weighed.
#' @param fit A `latentpanel_fit` that `has_one_mean()`.
#' @return A list: the `layout` or the `population`; `map`, each effect's place among `n_effects`
#'   parameters, or `NA`; `n_means`; `crowded`; and `has_level`, a flag: does the level of a
#'   prediction have a variance, and not only its differences?
#' @noRd
parameter_plan <- function(fit) {
  layout <- effect_layout(fit)
  number <- function(free) replace(cumsum(free), !free, NA)
  if (is.null(layout)) {
    population <- population_groups(fit)
    free <- is.finite(c(population$effects))
    n_groups <- length(population$shares)
    return(list(
      population = population, map = number(free), n_effects = sum(free), crowded = FALSE,
      n_means = if (n_groups > 1L && !groups_are_known(fit)) n_groups else 0L,
      has_level = is.null(population$level)
    ))
  }
  free <- tabulate(layout$position[layout$weights > 0, ], layout$size) > 0L & layout$size > 0L
  crowded <- sum(free) > most_effects
  map <- if (crowded) ifelse(seq_along(free) <= layout$n_cells, 1L, NA) else number(free)
  list(
    layout = layout, map = map, n_effects = max(map, 0L, na.rm = TRUE), crowded = crowded,
    n_means = max(layout$own_group, 0L),
    has_level = is.null(layout[["own"]]) || !is.null(layout$own_group)
  )
}

#' The names (a character vector) of all the parameters of a fit, given its `parameter_plan()`
#' @noRd
parameter_names <- function(fit, plan) {
  estimated <- names(fit$coefficients)[!is.na(fit$coefficients)]
  make.unique(c(estimated, sprintf(".effect%d", seq_len(plan$n_effects + plan$n_means))))
}

#' Values of the coefficients, as a double matrix of groups by the columns of `panel$x`
#' @param fit A `latentpanel_fit`.
#' @param values A double vector like the coefficients. `NA` counts as zero.
#' @noRd
slopes_of_groups <- function(fit, values = fit$coefficients) {
  terms <- fit_terms(fit)
  at <- terms$at[, !is.na(terms$column), drop = FALSE]
  array(replace(values, is.na(values), 0)[c(at)], dim(at))
}

#' Each row's group (an integer vector) in a `latentpanel_fit`, or 1 if its units have none
#' @noRd
row_groups <- function(fit) {
  fit[["group"]][fit$panel$unit] %||% rep(1L, fit$panel$n_rows)
}

#' Each group's predictions without the offset, as a double matrix of rows by groups
#' @param rows A panel, or a list from `panel_newdata()`.
#' @param slopes,effects Double matrices, as in `shift_fit()` and `population_groups()`.
#' @noRd
group_predictions <- function(rows, slopes, effects) {
  period <- if (ncol(effects) > 1L) rows$time else rep(1L, nrow(rows$x))
  tcrossprod(rows$x, slopes) + if (ncol(effects) > 0L) t(effects)[period, , drop = FALSE] else 0
}

#' A fit at other values of its parameters
#' @param fit A `latentpanel_fit` that `has_one_mean()`.
#' @param step A double vector, to add to the parameters of `parameter_names()`.
#' @param plan A list from `parameter_plan()`.
#' @return `fit`, whose `moved` holds the total of the steps in what is not a coefficient.
#' @noRd
move_fit <- function(fit, step, plan = parameter_plan(fit)) {
  estimated <- !is.na(fit$coefficients)
  slopes <- replace(0 * fit$coefficients, estimated, step[seq_len(sum(estimated))])
  rest <- unname(step[seq_along(step) > sum(estimated)])
  change <- list(
    step = step, slopes = slopes_of_groups(fit, slopes),
    effects = replace(rest[plan$map], is.na(plan$map), 0)
  )
  panel <- fit$panel
  layout <- plan$layout
  if (is.null(layout)) {
    effects <- array(change$effects, dim(plan$population$effects))
    shares <- fit[["membership"]][panel$unit, , drop = FALSE] %||% 1
    change$rows <- rowSums(shares * group_predictions(panel, change$slopes, effects))
  } else {
    effects <- array(change$effects[c(layout$position)], dim(layout$position))
    change$rows <- rowSums(panel$x * change$slopes[row_groups(fit), , drop = FALSE]) +
      rowSums(effects * (layout$loading %||% 1))
    if (!is.null(layout[["own"]])) {
      change$own <- -own_effects(layout, change$rows)[, 1L]
      if (plan$n_means > 0L) change$own <- change$own + rest[plan$n_effects + layout$own_group]
      change$rows <- change$rows + (layout$pull %||% 1) * change$own[layout$own]
    }
  }
  fit$fitted <- fit$fitted + change$rows
  fit <- shift_fit(fit, change)
  fit$coefficients <- fit$coefficients + slopes
  fit$moved <- (fit[["moved"]] %||% 0) + rest
  fit
}

#' Regress columns on the own effects of an `effect_layout()`
#' @param x A vector or matrix on the rows, which may be sparse.
#' @return A matrix, the own effects by those columns.
#' @noRd
own_effects <- function(layout, x) {
  shares <- layout$weights * (layout$pull %||% 1) / own_information(layout)[layout$own]
  if (!inherits(x, "Matrix")) {
    return(sum_by(x, layout$own, max(layout$own), shares))
  }
  Matrix::sparseMatrix(layout$own, seq_along(shares), x = shares) %*% x
}

#' The information (a double vector) on each own effect of an `effect_layout()`, `Inf` for none
#' @noRd
own_information <- function(layout) {
  totals <- sum_by(layout$weights * (layout$pull %||% 1)^2, layout$own, max(layout$own))[, 1L]
  replace(totals, totals == 0, Inf)
}

#' The groups' shares (a double vector) in a fit that weighs them, after any `move_fit()`
#' @inheritParams move_fit
#' @noRd
moved_shares <- function(fit, plan) {
  steps <- fit[["moved"]][plan$n_effects + seq_len(plan$n_means)]
  shares <- plan$population$shares + if (length(steps) > 0L) steps else 0
  shares / sum(shares)
}
