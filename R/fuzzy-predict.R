#' Predictions from a fuzzy regression
#'
#' Each group predicts with its own coefficients, and `type` says how the predictions are combined.
#'
#' In a panel, a unit keeps the weights that it has in the fit, and a new unit or period gives `NA`
#' with a warning. In a cross-section every row of `newdata` is a new unit, whose weights can come
#' only from its own outcome (and instruments). **Such a prediction has seen the outcome**, so use
#' `type = "average"` to forecast or to cross-validate. If `newdata` lacks the outcome, that type is
#' used, with a message.
#'
#' @param object A fit from [fcm_reg()].
#' @param newdata A data frame, or `NULL` for the rows that were fitted.
#' @param type A string:
#'
#'   * `"weighted"`: the mean of the groups' predictions, with the unit's weights.
#'   * `"modal"`: the prediction of the unit's heaviest group.
#'   * `"average"`: the mean with the groups' shares of the sample, for a unit of unknown group.
#'   * `"groups"`: every group's prediction.
#' @param ... Must be empty.
#' @return A vector named by row, or a matrix with a column for each outcome. For `"groups"`, a
#'   matrix with a column for each group and outcome.
#' @examples
#' set.seed(1)
#' fit <- fcm_reg(y ~ x + w, simulate_fcm(500), groups = 2, varying = ~x)
#' predict(fit, data.frame(x = 0:2, w = 0), type = "groups")
#' predict(fit, data.frame(x = 0:2, w = 0), type = "average")
#' @importFrom stats predict
#' @export
predict.fcm_reg <- function(object, newdata = NULL,
                            type = c("weighted", "modal", "average", "groups"), ...) {
  check_dots_empty()
  fit <- check_fit(object)
  type <- check_choice(type)
  panel <- fit$panel
  if (!is.null(newdata) && type %in% c("weighted", "modal") && lacks_outcome(fit, newdata)) {
    inform("{.arg newdata} has no outcome to weigh the groups by, so their shares are used.")
    type <- "average"
  }
  rows <- fcm_prediction_rows(fit, newdata, weigh = type %in% c("weighted", "modal"))
  level <- fcm_levels(fit, rows)
  blend <- function(shares) fcm_blend(fit, rows$x, level, shares)
  values <- (rows$offset %||% 0) + switch(type,
    weighted = blend(rows$membership),
    modal = blend(group_indicators(max.col(rows$membership, "first"), ncol(fit$membership))),
    average = blend(outer(rep(1, length(level)), group_columns(fit)$share)),
    groups = do.call(cbind, fcm_group_fits(fit, rows$x, level))
  )
  if (type == "groups") {
    outcome <- if (ncol(panel$y) > 1L) paste0(colnames(panel$y), ":g") else ""
    colnames(values) <- make.unique(paste0(outcome, rep(fit$group_labels, each = ncol(panel$y))))
  } else {
    values <- fcm_shape(values, panel)
  }
  if (is.null(newdata)) by_row(panel, values) else name_rows(values, rows$row_names)
}

#' The rows to predict for
#'
#' @param fit An `fcm_reg` fit.
#' @param newdata A data frame, or `NULL`.
#' @param weigh A flag: are the rows' weights on the groups needed?
#' @param call The frame or call to blame.
#' @return A list with `x`, `offset`, `time` and, if asked, `membership`, rows by groups.
#' @noRd
fcm_prediction_rows <- function(fit, newdata, weigh, call = parent.frame()) {
  panel <- fit$panel
  fresh <- !is.null(newdata) && weigh && panel$cross_section
  if (fresh && is.null(fit$settings[["known"]])) {
    return(fcm_weigh_new(fit, newdata, call))
  }
  need <- c("unit", "time")[c(weigh, fit$settings$effects == "time")]
  rows <- if (is.null(newdata)) panel else panel_newdata(panel, newdata, need = need, call = call)
  rows$membership <- if (fresh) {
    known_membership(fit, newdata, call)
  } else {
    fit$membership[rows$unit, , drop = FALSE]
  }
  rows
}

#' The level of each row
#' @param fit An `fcm_reg` fit.
#' @param rows A list with `x` and `time`.
#' @return An integer vector.
#' @noRd
fcm_levels <- function(fit, rows) {
  if (fit$settings$effects == "time") rows$time else rep(1L, nrow(rows$x))
}

#' A weighted mean of the groups' fitted values, without the offset
#'
#' @param fit An `fcm_reg` fit, or a list of its `parameters` and `settings`.
#' @param x A double matrix with the columns of the panel's.
#' @param level An integer vector, each row's level.
#' @param shares A double matrix, rows by groups.
#' @return A double matrix, rows by outcomes.
#' @noRd
fcm_blend <- function(fit, x, level, shares) {
  settings <- fit$settings
  places <- fcm_positions(settings, ncol(shares))
  by_outcome <- function(at) matrix(fit$parameters[c(at)], ncol = settings$n_outcomes)
  outcomes <- seq_len(settings$n_outcomes) - 1L
  total <- x %*% (by_outcome(places$by_group[1L, ]) * !settings$varying)
  for (j in which(settings$varying)) {
    total <- total + x[, j] * shares %*% by_outcome(places$by_group[, j + outcomes * ncol(x)])
  }
  if (settings$n_levels == 1L) {
    total <- total + shares %*% by_outcome(places$effects)
  }
  for (g in seq_len(ncol(shares))[settings$n_levels > 1L]) {
    total <- total + shares[, g] * by_outcome(places$effects[g, ])[level, , drop = FALSE]
  }
  # With one period, a row of another would otherwise get its intercept.
  total[is.na(level), ] <- NA
  unname(total)
}

#' Each group's fitted values, without the offset
#'
#' @param fit An `fcm_reg` fit.
#' @inheritParams fcm_blend
#' @return A list with a matrix for each group, rows by outcomes.
#' @noRd
fcm_group_fits <- function(fit, x, level) {
  n_groups <- length(fit$group_labels)
  lapply(seq_len(n_groups), function(g) {
    fcm_blend(fit, x, level, group_indicators(rep(g, nrow(x)), n_groups))
  })
}

#' Weigh the units of new data by their own residuals
#'
#' @inheritParams fcm_prediction_rows
#' @return A list from `panel_newdata()` with `membership`, for each row, and `unit_membership`, for
#'   each of the new data's units. They are `NA` for a unit without a complete row.
#' @noRd
fcm_weigh_new <- function(fit, newdata, call) {
  stage <- fit$first_stage
  rows <- panel_newdata(fit$panel, newdata,
    outcome = TRUE, need = if (fit$settings$effects == "time") "time", call = call,
    instruments = !is.null(stage)
  )
  level <- fcm_levels(fit, rows)
  x <- rows$x
  if (!is.null(stage)) {
    is_level <- seq_len(nrow(stage$coefficients)) <= fit$settings$n_levels
    x[, stage$endogenous] <- rows$z %*% stage$coefficients[!is_level, , drop = FALSE] +
      if (any(is_level)) stage$coefficients[level, , drop = FALSE] else 0
  }
  used <- which(rows$complete & !is.na(rows$new_unit))
  used <- used[order(rows$new_unit[used])]
  units <- rle(rows$new_unit[used])
  membership <- matrix(NA_real_, length(rows$new_labels), length(fit$group_labels))
  if (length(used) > 0L) {
    x <- x[used, order(!fit$settings$varying), drop = FALSE]
    design <- list(
      y = (rows$y - (rows$offset %||% 0))[used, , drop = FALSE], x = x,
      weight = rep(1, length(units$values)), unit_start = c(0L, cumsum(units$lengths)),
      level = level[used], n_levels = fit$settings$n_levels,
      by_period = fit$settings$effects == "time", n_varying = sum(fit$settings$varying),
      m = fit$settings$m
    )
    # The solver weighs in any coordinates, so the user's columns stand in for the basis.
    design$regressors <- if (fcm_has_intercept(design)) cbind(1, x) else x
    problem <- fcm_problem(design, ncol(membership))
    membership[units$values, ] <- fcm_weigh(problem, fit$parameters)$membership
  }
  rows$membership <- membership[rows$new_unit, , drop = FALSE]
  c(rows, list(unit_membership = membership))
}

#' @export
classify_units.fcm_reg <- function(fit, newdata, type) {
  if (!is.null(fit$settings[["known"]])) {
    abort("The groups of this fit are known, so it does not classify new units.", call = NULL)
  }
  rows <- fcm_weigh_new(fit, newdata, NULL)
  membership <- structure(rows$unit_membership, dimnames = list(rows$new_labels, fit$group_labels))
  if (type == "weights") membership else name_rows(max.col(membership, "first"), rows$new_labels)
}

#' @export
membership_name.fcm_reg <- function(fit) {
  "weight"
}
