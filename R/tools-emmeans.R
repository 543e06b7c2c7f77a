# The methods that emmeans needs. It sees a fit as one line, or one for each group, whose intercept
# is the mean of the effects.

#' @exportS3Method emmeans::recover_data
recover_data.latentpanel_result <- function(object, data = NULL, ...) {
  # emmeans raises a string as an error, and would replace an error with a guess at its cause.
  tryCatch(recover_flat_data(object, data), latentpanel_error = conditionMessage)
}

#' @exportS3Method emmeans::recover_data
recover_data.lorenz_maps <- recover_data.latentpanel_result

#' `emmeans::recover_data()` for a result, and a data frame or `NULL`
#' @noRd
recover_flat_data <- function(object, data) {
  fit <- need_tool_fit(object, "emmeans")
  formula <- flat_terms(fit)$formula
  own <- flat_data(fit)
  if (!is.null(data)) flat_fit(fit, data)
  # emmeans reads a transformation of the outcome from the first argument of the call.
  shown <- if (is_linear(fit)) formula else `[[<-`(formula, 2L, quote(outcome))
  emmeans::recover_data(
    call(fit$estimator, shown), stats::delete.response(stats::terms(formula)), NULL,
    data = data %||% own, params = setdiff(all.vars(formula), names(own)),
    pwts = if (is.null(data)) own[[".weights"]]
  )
}

#' @exportS3Method emmeans::emm_basis
emm_basis.latentpanel_fit <- function(object, trms, xlev, grid,
                                      vcov. = NULL, # nolint: object_name_linter.
                                      by_group = FALSE, ...) {
  object <- check_fit(object)
  by_group <- check_flag(by_group, call = NULL) && length(group_labels(object)) > 1L
  if (by_group && is.null(object[["group"]])) {
    abort_no_method(c(
      "{.arg by_group} needs groups of units.", i = "Use {.code tidy(fit, \"effects\")}."
    ), NULL)
  }
  plan <- parameter_plan(object)
  variance <- joint_variance(object, plan, read_tool_vcov(object, vcov.))
  fit <- scale_fit(object, "link")
  estimates <- mean_lines(fit, by_group)
  known <- !is.na(estimates)
  steps <- 1e-3 * standard_errors(variance$matrix)
  jacobian <- matrix(vapply(seq_along(steps), function(j) {
    if (!isTRUE(steps[j] > 0)) {
      return(numeric(sum(known)))
    }
    moved <- move_fit(fit, replace(numeric(length(steps)), j, steps[j]), plan)
    (mean_lines(moved, by_group) - estimates)[known] / steps[j]
  }, numeric(sum(known))), sum(known))

  x <- kronecker(diag(ncol(estimates)), grid_matrix(fit, grid, rowSums(!known) > 0L, !by_group))
  misc <- list(
    initMesg = c(
      describe_lines(fit, plan, by_group, variance$partial && !is.null(vcov.)),
      describe_unmeasured(variance$unmeasured)
    ),
    ylevs = if (by_group) list(.group = group_labels(fit))
  )
  list(
    X = x, bhat = c(estimates), V = jacobian %*% tcrossprod(variance$matrix, jacobian),
    nbasis = if (all(known)) matrix(NA) else diag(length(known))[, !known, drop = FALSE],
    dffun = function(k, dfargs) dfargs$df, dfargs = list(df = variance$df),
    misc = if (is_linear(fit)) misc else emmeans::.std.link.labels(fit$family, misc)
  )
}

#' The intercept and slopes of a fit's index
#' @param fit A `latentpanel_fit` that `has_one_mean()`.
#' @param by_group A flag: give each group's, and not their mean?
#' @return A double matrix, the intercept and all terms by the groups, with `NA` for what has no
#'   estimate or no variance.
#' @noRd
mean_lines <- function(fit, by_group) {
  plan <- parameter_plan(fit)
  panel <- fit$panel
  weights <- panel$weights %||% rep(1, panel$n_rows)
  slopes <- coef_by_group(fit)
  if (is.null(plan$layout)) {
    shares <- moved_shares(fit, plan)
    effects <- group_predictions(panel, 0 * slopes_of_groups(fit), plan$population$effects)
    levels <- apply(effects, 2L, stats::weighted.mean, weights, na.rm = TRUE)
  } else {
    group <- row_groups(fit)
    effects <- plan$layout$index - (panel$offset %||% 0) -
      rowSums(panel$x * slopes_of_groups(fit)[group, , drop = FALSE])
    weights[!is.finite(effects)] <- 0
    shares <- sum_by(weights, group, nrow(slopes))[, 1L]
    levels <- sum_by(replace(effects, weights == 0, 0), group, nrow(slopes), weights)[, 1L] / shares
  }
  lines <- unname(rbind(if (plan$has_level) levels else NA, t(slopes)))
  if (by_group) lines else lines[, shares > 0, drop = FALSE] %*% (shares[shares > 0] / sum(shares))
}

#' The intercept and all of a fit's columns on a grid
#' @param fit A `latentpanel_fit`.
#' @param grid A data frame.
#' @param unknown A logical vector: the columns whose coefficients are `NA`.
#' @param centre A flag: measure those from their means, at which the effects take them up?
#' @return A double matrix.
#' @noRd
grid_matrix <- function(fit, grid, unknown, centre) {
  panel <- flat_fit(fit, grid)$panel
  panel$aliased[] <- FALSE
  panel$cross_section <- TRUE
  design <- function(data) cbind(1, panel_newdata(panel, data, call = NULL)$x)
  x <- design(grid)
  dropped <- which(unknown)[which(unknown) > 1L]
  if (centre && length(dropped) > 0L) {
    x[, dropped] <- sweep(x, 2L, colMeans(design(flat_data(fit))))[, dropped]
  }
  # emmeans judges whether these columns are zero against the size of the others.
  x[, unknown] <- x[, unknown] * max(abs(x[, !unknown]), 1)
  x
}

#' The notes (a character vector, or `NULL`) that emmeans prints below its tables
#' @inheritParams mean_lines
#' @param plan A list from `parameter_plan()`.
#' @param partial A flag: does the user's variance cover only the slopes?
#' @noRd
describe_lines <- function(fit, plan, by_group, partial) {
  c(
    if (!plan$has_level) {
      "Each unit has its own effect, so only contrasts and trends are estimable"
    } else if (any(is.infinite(plan$layout$index))) {
      "The index is at the mean of the finite effects: for mean outcomes, use average_effects()"
    } else if (!is_linear(fit)) {
      "The index is at the mean of the effects: for mean outcomes, use average_effects()"
    } else if (by_group && plan$crowded) {
      "The fit has so many effects that the errors of the groups' means are too small"
    },
    if (partial) "vcov. covers the slopes: what the effects add to the errors is clustered"
  )
}
