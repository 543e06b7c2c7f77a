# The generics that read the parts of a fit.

#' The criterion at the estimate
#'
#' The value that the estimator minimised, as its help page defines it: for a mixture, the negative
#' log-likelihood with any penalty. Of two fits of the same model to the same data, the one with the
#' lower value is the better solution.
#'
#' @param fit A fit of one of the package's regressions, such as [gfe()].
#' @param ... Must be empty.
#' @return A number.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' fit_objective(fit)
#' sum(residuals(fit)^2)
#' @export
fit_objective <- function(fit, ...) {
  UseMethod("fit_objective")
}

#' @export
fit_objective.default <- function(fit, ...) {
  check_dots_empty()
  fit_part(fit, "objective", "objective")
}

#' The groups of a fit
#'
#' `group_membership()` says which group each unit is in, `group_effects()` gives each group's
#' intercepts, and `group_selection()` compares the numbers of groups that were tried. Estimated
#' groups are numbered by their mean outcome, lowest first. Known groups keep their labels.
#'
#' @param fit A fit from [gfe()], [wgfe()], [ggfe()], [mgfe()], [mix_reg()], [gfe_twostep()] or
#'   [fcm_reg()].
#' @param type A string:
#'
#'   * `"group"`: each unit's group, or the one on which it has its largest weight.
#'   * `"weights"`: each unit's weight on each group. For [mgfe()] and [mix_reg()] these are the
#'     probabilities of membership, and for [fcm_reg()] its own weights. Otherwise they are 0 or 1.
#'   * `"bootstrap"`: the share of the replicates of [add_bootstrap()] whose estimates put the unit
#'     in each group. It shows how far the assignment depends on the other units in the sample. It
#'     is not the probability that the unit belongs to the group, since the unit's own data are the
#'     same in every replicate.
#' @param newdata A data frame of units to classify with the fit's estimates, or `NULL`. It needs
#'   the outcome, the regressors and the index.
#' @param ... Must be empty.
#' @return
#' * `group_membership()`: an integer vector named by unit, or for `"weights"` and `"bootstrap"` a
#'   units by groups matrix whose rows sum to 1. For known groups the integers count through the
#'   labels, which are the row names of `group_effects()`.
#' * `group_effects()`: a groups by periods matrix, `NA` where a group has no observation. With
#'   unit effects, each row has mean zero. `tidy(fit, "effects")` has the standard errors.
#' * `group_selection()`: a data frame with a row for each number of groups: `groups`, `objective`,
#'   `criterion`, which is the one in use, and the slopes. A grouped fit then has `icl`,
#'   `mixture_bic` and `bic`: see [grouped-criteria]. `update(fit, groups = )` takes one row.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 1:4)
#' group_selection(fit)
#' head(group_membership(fit))
#' round(group_effects(fit), 2)
#' @export
group_membership <- function(fit, type = c("group", "weights", "bootstrap"), newdata = NULL, ...) {
  UseMethod("group_membership")
}

#' @export
group_membership.default <- function(fit, type = c("group", "weights", "bootstrap"),
                                     newdata = NULL, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  group <- fit_part(fit, "group", "groups")
  if (is.data.frame(type) && is.null(newdata)) {
    return(classify_units(fit, type, "group"))
  }
  type <- check_choice(type)
  if (!is.null(newdata)) {
    if (type == "bootstrap") {
      abort("Bootstrap shares exist only for the units that were fitted, not for {.arg newdata}.")
    }
    return(classify_units(fit, newdata, type))
  }
  if (type == "group") {
    return(by_unit(fit$panel, group))
  }
  labels <- group_labels(fit)
  shares <- if (type == "weights") {
    fit[["membership"]] %||% group_indicators(group, length(labels))
  } else {
    stored_draws(fit)
    fit$bootstrap$means$membership %||%
      abort("The bootstrap of {.fn {fit$estimator}} does not record the units' groups.")
  }
  by_unit(fit$panel, matrix(shares, ncol = length(labels), dimnames = list(NULL, labels)))
}

#' The groups of new units
#' @param fit A `latentpanel_fit` with groups.
#' @param newdata A data frame.
#' @param type `"group"` or `"weights"`.
#' @return As `group_membership()`.
#' @noRd
classify_units <- function(fit, newdata, type) {
  UseMethod("classify_units")
}

#' @export
classify_units.default <- function(fit, newdata, type) {
  abort("A fit from {.fn {fit$estimator}} can't classify new units.", call = NULL)
}

#' @rdname group_membership
#' @export
group_effects <- function(fit, ...) {
  UseMethod("group_effects")
}

#' @export
group_effects.default <- function(fit, ...) {
  check_dots_empty()
  fit_part(fit, "effects", "group effects")
}

#' @rdname group_membership
#' @export
group_selection <- function(fit, ...) {
  UseMethod("group_selection")
}

#' @export
group_selection.default <- function(fit, ...) {
  check_dots_empty()
  fit_part(fit, "selection", "choice of the number of groups")
}

#' Each unit's own coefficients and type
#'
#' @param fit A fit. `unit_coef()` takes one whose slopes differ across units: from [fcm_reg()] or
#'   [tfe()], or one with groups, where a unit has the slopes of its group. `unit_types()` takes one
#'   from [tfe()].
#' @param ... Arguments of the method, such as `type = "modal"` for [fcm_reg()].
#' @return `unit_coef()` gives a units by terms matrix, with the units as row names. `unit_types()`
#'   gives the units' locations from 0 to 1, named by unit.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"),
#'   groups = 2, varying = ~lag_income
#' )
#' head(unit_coef(fit))
#' @export
unit_coef <- function(fit, ...) {
  UseMethod("unit_coef")
}

#' @export
unit_coef.default <- function(fit, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  group <- fit_part(fit, "group", "coefficients for each unit")
  by_unit(fit$panel, `rownames<-`(coef_by_group(fit), NULL)[group, , drop = FALSE])
}

#' @rdname unit_coef
#' @export
unit_types <- function(fit, ...) {
  UseMethod("unit_types")
}

#' @export
unit_types.default <- function(fit, ...) {
  abort_argument(fit, "a fit from `tfe()`", "fit", environment())
}

#' A field of a result, which must be there
#' @param fit A result.
#' @param field A string, the field's name.
#' @param what A string that names it for the user.
#' @param call The frame or call to blame.
#' @return The field.
#' @noRd
fit_part <- function(fit, field, what, call = parent.frame()) {
  check_fit(fit, call)[[field]] %||% abort(
    "This result of class {.cls {class(fit)[1L]}} has no {what}.",
    class = "latentpanel_error_argument", call = call
  )
}

#' The labels of a fit's groups
#' @param fit A `latentpanel_fit`.
#' @return A character vector, empty if the fit has no groups.
#' @noRd
group_labels <- function(fit) {
  n_groups <- ncol(fit[["membership"]]) %||% max(0L, fit[["group"]], na.rm = TRUE)
  as.character(fit[["group_labels"]] %||% seq_len(n_groups))
}

#' A partition as weights of 0 and 1
#' @param group An integer vector with values from 1, or `NA`.
#' @param n_groups An integer.
#' @return A double matrix with a row for each element of `group`.
#' @noRd
group_indicators <- function(group, n_groups) {
  diag(n_groups)[group, , drop = FALSE]
}
