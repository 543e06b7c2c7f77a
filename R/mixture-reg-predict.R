#' Predictions from a mixture of regressions
#'
#' Each group predicts with its own coefficients, and `type` says how the predictions are combined.
#'
#' In a panel, a unit keeps its posterior probabilities from the fit, and a new unit gives `NA` with
#' a warning. In a cross-section every row of `newdata` is a new unit, whose probabilities come from
#' its own outcome. **Such a prediction has seen the outcome**, so use `type = "average"` to
#' forecast. If `newdata` lacks the outcome, that type is used, with a message.
#'
#' @param object A fit from [mix_reg()].
#' @param type A string:
#'
#'   * `"weighted"`: the mean of the groups' predictions, with the unit's posterior probabilities.
#'   * `"modal"`: the prediction of the unit's likeliest group.
#'   * `"average"`: the mean with the probabilities that the unit has before its outcome is seen.
#'   * `"groups"`: every group's prediction.
#' @inheritParams predict.fcm_reg
#' @return A vector named by row, or for `"groups"` a matrix with a column for each group.
#' @examples
#' set.seed(1)
#' fit <- mix_reg(y ~ x + w, simulate_fcm(500), groups = 2, varying = ~x)
#' predict(fit, data.frame(x = 0:2, w = 0), type = "groups")
#' predict(fit, data.frame(x = 0:2, w = 0), type = "average")
#' @export
predict.mix_reg <- function(object, newdata = NULL,
                            type = c("weighted", "modal", "average", "groups"), ...) {
  check_dots_empty()
  fit <- check_fit(object)
  type <- check_choice(type)
  own <- type %in% c("weighted", "modal")
  if (own && lacks_outcome(fit, newdata)) {
    inform("{.arg newdata} has no outcome to weigh the groups by, so their shares are used.")
    own <- FALSE
    type <- "average"
  }
  rows <- mix_prediction_rows(fit, newdata, own, environment())
  values <- mix_group_fits(fit$lines, rows)
  values <- switch(type,
    weighted = rowSums(values * rows$membership),
    modal = values[cbind(seq_len(nrow(values)), max.col(rows$membership, "first"))],
    average = rowSums(values * mix_prior(fit, newdata, nrow(values), environment())),
    groups = `colnames<-`(values, fit$group_labels)
  )
  if (is.null(newdata)) by_row(fit$panel, values) else name_rows(values, rows$row_names)
}

#' The rows to predict for
#' @param fit A `mix_reg` fit.
#' @param newdata A data frame, or `NULL`.
#' @param own A flag: are the rows' posterior probabilities needed, as `membership`?
#' @param call The frame or call to blame.
#' @return A list with `x` and `offset`.
#' @noRd
mix_prediction_rows <- function(fit, newdata, own, call) {
  rows <- fit$panel
  fresh <- own && !is.null(newdata) && rows$cross_section
  if (fresh && !groups_are_known(fit)) {
    rows <- mix_classify(fit, newdata, call)
    return(c(rows, list(membership = rows$posterior[rows$new_unit, , drop = FALSE])))
  }
  if (!is.null(newdata)) rows <- panel_newdata(rows, newdata, need = "unit"[own], call = call)
  rows$membership <- fit$membership[rows$unit, , drop = FALSE]
  if (fresh) rows$membership <- known_membership(fit, newdata, call)
  rows
}

#' The intercept and the predictors of membership, as a double matrix with `n` rows
#' @inheritParams mix_prediction_rows
#' @noRd
mix_predictor_rows <- function(fit, newdata, n, call) {
  z <- fit$settings$predictors
  if (ncol(z) == 0L) {
    return(matrix(1, n))
  }
  new <- if (!is.null(newdata)) new_membership_matrix(fit$panel, newdata, call)
  cbind(rep(1, n), new[, colnames(z), drop = FALSE] %||% z[fit$panel$unit, , drop = FALSE])
}

#' The probabilities of the groups before the outcome is seen, as a double matrix with `n` rows
#' @inheritParams mix_prediction_rows
#' @noRd
mix_prior <- function(fit, newdata, n, call) {
  point <- mix_point(fit)
  logit <- mix_values(point$problem, point$theta)[point$problem$places$logit, , drop = FALSE]
  index <- mix_predictor_rows(fit, newdata, n, call) %*% point$design$to_z %*% logit
  softmax_rows(index)$probabilities
}

#' Classify the units of new data
#' @inheritParams mix_prediction_rows
#' @return A list from `panel_newdata()` with `posterior`, the new units by groups, which is `NA`
#'   for a unit without a complete row.
#' @noRd
mix_classify <- function(fit, newdata, call) {
  point <- mix_point(fit)
  rows <- panel_newdata(fit$panel, newdata, outcome = TRUE, need = NULL, call = call)
  z <- mix_predictor_rows(fit, newdata, length(rows$complete), call)
  used <- which(rows$complete & !is.na(rows$new_unit) & !is.na(rowSums(z)))
  used <- used[order(rows$new_unit[used])]
  units <- rle(rows$new_unit[used])
  rows$posterior <- matrix(NA_real_, length(rows$new_labels), ncol(fit$membership))
  if (length(used) > 0L) {
    design <- point$design
    x <- rows$x[used, design$columns, drop = FALSE]
    if (fit$panel$intercept) x <- cbind(1, x)
    y <- (rows$y - (rows$offset %||% 0))[used] - c(x %*% design$pooled)
    ends <- cumsum(units$lengths)
    problem <- utils::modifyList(point$problem, list(
      y = y / design$scale, x = x %*% design$to_x,
      z = z[used[ends], , drop = FALSE] %*% design$to_z,
      weight = rep(1, length(ends)), first_row = c(0L, ends)
    ))
    rows$posterior[units$values, ] <- mix_evaluate(problem, point$theta)$posterior
  }
  rows
}

#' @export
classify_units.mix_reg <- function(fit, newdata, type) {
  if (groups_are_known(fit)) {
    abort("The groups of this fit are known, so it does not classify new units.", call = NULL)
  }
  rows <- mix_classify(fit, newdata, NULL)
  posterior <- structure(rows$posterior, dimnames = list(rows$new_labels, fit$group_labels))
  if (type == "weights") posterior else name_rows(max.col(posterior, "first"), rows$new_labels)
}
