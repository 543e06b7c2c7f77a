# The methods that marginaleffects needs.

#' Add the package's classes to those that marginaleffects accepts
#' @noRd
register_marginaleffects <- function() {
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, c("latentpanel_result", "lorenz_maps")))
}

#' The call of marginaleffects that is running, as from `running_call()`
#'
#' Its methods are not told what they are called for, and whether an answer is sound depends on it.
#' @noRd
marginal_request <- function() {
  running_call("marginaleffects", c("comparisons", "predictions", "hypotheses"))
}

#' Whether a `marginal_request()` is for differences of predictions, in which their level cancels
#' @noRd
takes_differences <- function(request) {
  comparison <- request$frame$comparison
  is.character(comparison) && grepl("^(difference|dydx|dyex)", comparison)
}

#' Whether only the coefficients of a `latentpanel_fit` are wanted, or are all that it has
#' @noRd
wants_coefficients <- function(fit) {
  !has_one_mean(fit) || identical(marginal_request()$name, "hypotheses")
}

# Only changes in the effects matter. They are measured from a value of the outcome's size, because
# marginaleffects differentiates with steps in proportion to each parameter.
#' @exportS3Method marginaleffects::get_coef
get_coef.latentpanel_result <- function(model, ...) {
  fit <- need_tool_fit(model, "marginaleffects", predicts = FALSE)
  estimates <- stats::coef(fit, complete = FALSE)
  if (wants_coefficients(fit)) {
    return(estimates)
  }
  plan <- parameter_plan(fit)
  size <- if (is_linear(fit)) sqrt(mean(fit$panel$y^2)) else 1
  origin <- rep(c(size, if (is.null(plan$layout)) 1 else size), c(plan$n_effects, plan$n_means))
  stats::setNames(c(estimates, origin + (fit[["moved"]] %||% 0)), parameter_names(fit, plan))
}

#' @exportS3Method marginaleffects::set_coef
set_coef.latentpanel_fit <- function(model, coefs, ...) {
  fit <- check_fit(model)
  values <- get_coef.latentpanel_result(fit)
  at <- if (is.null(names(coefs))) seq_along(coefs) else names(coefs)
  at <- pick_terms(at, names(values), "coefs")
  if (wants_coefficients(fit)) {
    fit$coefficients[names(values)[at]] <- coefs
    return(fit)
  }
  move_fit(fit, replace(0 * values, at, coefs - values[at]))
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.latentpanel_result <- function(model, vcov = NULL, type = NULL, ...) {
  request <- marginal_request()
  fit <- need_tool_fit(model, "marginaleffects", isTRUE(request$name != "hypotheses"))
  slopes_only <- wants_coefficients(fit)
  if (!slopes_only) {
    type <- check_marginal_request(fit, type, request)
    fit <- scale_fit(fit, type, variance = TRUE)
  }
  if (isFALSE(vcov)) {
    return(NULL)
  }
  if (slopes_only) {
    return(structure(get_varcov.latentpanel_result(fit, vcov), df = NULL, type = NULL))
  }
  plan <- parameter_plan(fit)
  if (is.matrix(vcov) && identical(rownames(vcov), parameter_names(fit, plan))) {
    return(vcov)
  }
  variance <- joint_variance(fit, plan, read_tool_vcov(fit, vcov))
  if (!is.null(request)) {
    curved <- !is_linear(fit) & type != "link"
    if (curved) check_curved_errors(plan, variance)
    check_level_errors(plan, request, curved)
    variance$partial <- variance$partial & !isTRUE(vcov %||% TRUE)
    inform_marginal_errors(fit, plan, variance, type, request, curved)
  }
  variance$matrix
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.lorenz_maps <- get_vcov.latentpanel_result

#' Refuse a scale that a fit does not have, and variables whose effects it does not estimate
#' @param fit A `latentpanel_fit`.
#' @param type A string, or `NULL`.
#' @param request A list from `marginal_request()`, or `NULL`.
#' @param grid A character vector: further variables, to which a grid gives chosen values.
#' @return The type.
#' @noRd
check_marginal_request <- function(fit, type, request, grid = NULL) {
  types <- c("response", "link", if (!is.null(fit[["membership"]])) "groups")
  type <- check_choice(type %||% "response", types, arg = "type", call = NULL)
  variables <- request$frame$variables
  variables <- if (is.list(variables)) names(variables) else variables
  if (length(c(variables, grid)) == 0L) {
    return(type)
  }
  roles <- variable_roles(fit)
  dropped <- intersect(c(variables, grid), roles$dropped)
  if (length(dropped) > 0L) {
    abort_no_method(c(
      "The fit does not identify the effect of {.var {dropped}}: a coefficient is {.code NA}.",
      i = "Fit the model without the terms that were dropped, or ask for other variables."
    ), NULL)
  }
  changeable <- c(roles$regressors, roles$offsets, setdiff(roles$keys, fit$panel$index[1L]))
  other <- setdiff(variables, changeable)
  if (length(other) > 0L) {
    abort_no_method(c(
      "{.var {other}} {?is/are} not among the regressors, which are {.var {roles$regressors}}.",
      i = "To split an average by group, use {.code by = \".group\"}. To compare the groups, use
           {.fn pairwise_test} or {.code tidy(fit, \"effects\")}."
    ), NULL)
  }
  type
}

#' Refuse the errors of a nonlinear mean, if they would leave out the effects' part
#' @inheritParams inform_marginal_errors
#' @noRd
check_curved_errors <- function(plan, variance) {
  problem <- if (plan$crowded) {
    "The fit has too many effects for marginaleffects to allow for their errors."
  } else if (!is.null(plan$layout[["own"]]) && !variance$nested) {
    "With an effect for each unit, these errors need the sandwich, with clusters of whole units."
  }
  if (!is.null(problem)) {
    abort_no_method(c(problem, i = "Use {.fn average_effects}, which has other variances."), NULL)
  }
}

#' Refuse the errors of what depends on a level that has none
#' @inheritParams inform_marginal_errors
#' @noRd
check_level_errors <- function(plan, request, curved) {
  if (plan$has_level || takes_differences(request) || (curved && request$name == "comparisons")) {
    return(invisible())
  }
  abort_no_method(c(
    "The level of a prediction has no standard error here, as each unit has its own effect.",
    i = "Use {.code vcov = FALSE}, or take differences with {.fn avg_comparisons}.",
    i = if (!is.null(plan$layout)) {
      "For a mean outcome, use {.fn average_effects} with {.code type = \"level\"}."
    }
  ), NULL)
}

#' Say what the errors of marginaleffects leave out
#' @inheritParams move_fit
#' @inheritParams check_marginal_request
#' @param variance A list from `joint_variance()`, whose `partial` is `FALSE` for the default.
#' @param curved A flag: is the prediction a nonlinear function of the index?
#' @noRd
inform_marginal_errors <- function(fit, plan, variance, type, request, curved) {
  on_effects <- curved || !takes_differences(request)
  weighed <- is.null(plan$layout)
  notes <- c(
    if (variance$partial & (on_effects | weighed)) {
      "This {.arg vcov} covers the slopes. What the effects add to the errors is clustered."
    },
    if (on_effects) describe_unmeasured(variance$unmeasured),
    if (on_effects & !curved) describe_level(plan, request$frame$by),
    if (weighed & type != "groups") describe_population(fit, request$frame$by)
  )
  if (length(notes) > 0L) inform(notes, class = "latentpanel_message_tools")
}

#' What the errors of predictions leave out, as a template or `NULL`
#' @param plan A list from `parameter_plan()`.
#' @param by The argument of marginaleffects.
#' @noRd
describe_level <- function(plan, by) {
  if (isTRUE(by)) {
    return(NULL)
  }
  if (plan$crowded) {
    "The fit has so many effects that the errors allow only for their mean. They hold for an
     average over all rows, and are too small for single rows or periods."
  } else if (!is.null(plan$layout[["own"]]) && !identical(by, ".group")) {
    "The errors allow for the mean of the unit effects, but not for the noise in each unit's own.
     They hold for averages over whole groups, and are too small for single units."
  }
}

#' Say that an average by some column does not follow the groups, as a template or `NULL`
#' @inheritParams describe_level
#' @param fit A `latentpanel_fit` without an `effect_layout()`.
#' @noRd
describe_population <- function(fit, by) {
  # The mean of a slope that changes with the regressors depends on who has which of them.
  varying <- fit$panel$term_labels[fit$panel$assign[fit$map$column[!is.na(fit$map$group)]]]
  constant <- !any(grepl("[(:]", sub("^(lag|lead|diff|factor)[(]", "", varying)))
  overall <- isTRUE(by) || (isFALSE(by) && is.null(fit[["predictors"]]))
  if (groups_are_known(fit) || (constant && overall)) {
    return(NULL)
  }
  if (is.null(fit[["membership"]])) {
    return("Every row has the mean slopes. For those of each type, use {.fn type_effects}.")
  }
  "Every row weighs the groups by their overall shares. For each group use
   {.code type = \"groups\"}, and for some of the units {.code average_effects(fit, subset = )}."
}

#' @exportS3Method marginaleffects::get_predict
get_predict.latentpanel_result <- function(model, newdata = NULL, type = NULL, ...) {
  fit <- need_tool_fit(model, "marginaleffects")
  request <- marginal_request()
  grid <- attr(request$frame$mfx, "variable_names_datagrid")
  type <- check_marginal_request(fit, type, request, grid)
  newdata <- as.data.frame(newdata %||% flat_data(fit))
  rowid <- newdata[["rowid"]] %||% seq_len(nrow(newdata))
  # marginaleffects adds rows, with negative numbers, for the levels that the data lack.
  real <- rowid >= 0
  fit <- flat_fit(scale_fit(fit, type), newdata)
  # An effect that is infinite or unknown cancels too, unless the comparison is of effects.
  variables <- c(request$frame$variables, names(request$frame$variables))
  cancels <- takes_differences(request) && (type == "link" || is_linear(fit)) &&
    !any(effect_keys(fit) %in% variables)
  # It also hides warnings, which here explain why a row has no prediction.
  values <- withCallingHandlers(
    predict_for_tool(fit, take_rows(newdata, which(real)), type, cancels),
    latentpanel_warning = function(warning) {
      abort(c(
        "{conditionMessage(warning)}", i = "Leave those rows out of {.arg newdata}."
      ), class = "latentpanel_error_data", call = NULL)
    }
  )
  lacking <- sum(!is.finite(rowSums(as.matrix(values))))
  if (lacking > 0L && !isFALSE(request$frame$by %||% FALSE)) {
    abort(c(
      "{lacking} row{?s} {?has/have} no finite prediction, so there is no average.",
      i = "Leave out of {.arg newdata} the rows with a missing value, or with an effect that
           {.fn group_effects} shows as unknown or infinite."
    ), class = "latentpanel_error_data", call = NULL)
  }
  values <- as.matrix(values)[match(seq_along(real), which(real)), , drop = FALSE]
  table <- data.frame(rowid = rowid[row(values)], estimate = as.double(values))
  if (type == "groups") table$group <- factor(group_labels(fit), group_labels(fit))[col(values)]
  table
}

#' @exportS3Method marginaleffects::get_predict
get_predict.lorenz_maps <- get_predict.latentpanel_result

#' Predictions for marginaleffects
#'
#' Where a fit weighs its groups, a unit's weights have seen its outcome, and would move with its
#' regressors. So the prediction is for a unit of unknown group.
#' @inheritParams check_marginal_request
#' @param newdata A data frame.
#' @param cancels A flag: may the effects be left out where they are not finite?
#' @return A double vector, or a matrix with a column for each group.
#' @noRd
predict_for_tool <- function(fit, newdata, type, cancels) {
  plan <- parameter_plan(fit)
  own <- !is.null(plan$layout) || (groups_are_known(fit) && type != "groups")
  if (own) {
    values <- if (is_linear(fit)) predict(fit, newdata) else predict(fit, newdata, type = type)
    if (!cancels || all(is.finite(values))) {
      return(values)
    }
    rows <- panel_newdata(fit$panel, newdata, need = "unit", call = NULL)
    slopes <- slopes_of_groups(fit)[fit[["group"]][rows$unit] %||% rep(1L, nrow(rows$x)), ]
    return(rowSums(rows$x * slopes) + (rows$offset %||% 0))
  }
  effects <- plan$population$effects
  if (cancels) effects[is.na(effects)] <- 0
  rows <- panel_newdata(fit$panel, newdata, need = if (ncol(effects) > 1L) "time", call = NULL)
  values <- group_predictions(rows, slopes_of_groups(fit), effects) +
    (rows$offset %||% 0) + (plan$population$level %||% 0)
  if (type == "groups") values else values %*% moved_shares(fit, plan)
}
