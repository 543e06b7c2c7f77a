# An effect for each unit, and the analytic correction of the bias that those effects bring.

#' Check what needs an effect for each unit, and with such effects leave out the units seen once
#' @inheritParams check_unit_settings
#' @param by_matrix A flag: are the moments external? Their rows may go by position, so all stay.
#' @return The panel.
#' @noRd
prepare_unit_effects <- function(panel, settings, varying, by_matrix, call = parent.frame()) {
  own <- is.null(settings$groups) &&
    max(panel_classes(panel, "groups", call = call)$code) == panel$n_units
  check_unit_settings(settings, panel, own, varying, call)
  dropping <- all(own, is.null(settings$loglik), panel$n_rows > panel$n_units, !by_matrix)
  if (dropping) drop_singletons(panel, call) else panel
}

#' Refuse the settings that `bias = "analytic"` and `effects = "factor"` can't go with
#' @param settings A list from `twostep_settings()`.
#' @param panel A list from `build_panel()`.
#' @param own A flag: has each unit a known group of its own?
#' @param varying The user's `varying`.
#' @param call The frame or call to blame.
#' @return Nothing.
#' @noRd
check_unit_settings <- function(settings, panel, own, varying, call = parent.frame()) {
  asked <- c(
    if (settings$bias == "analytic") "bias = \"analytic\"",
    if (has_factor(settings)) "effects = \"factor\""
  )[1L]
  if (is.null(asked)) {
    return(invisible())
  }
  refuse <- argument_refuser(call)
  if (panel$cross_section) refuse("{.code {asked}} needs a panel.", i = "Give {.arg index}.")
  if (!own) {
    refuse(
      "{.code {asked}} needs an effect for each unit.",
      i = "Use {.code groups = {unit_formula(panel)}}.",
      i = "With fewer groups, use {.code bias = \"jackknife\"} or {.code effects = \"time\"}."
    )
  }
  if (is.null(native_family(settings$family))) {
    refuse(
      "{.code {asked}} is for Gaussian, probit, logit and Poisson models.",
      i = "For others, use {.code bias = \"jackknife\"} or {.code effects = \"time\"}."
    )
  }
  clashes <- c(
    varying = !is.null(varying), iterate = settings$iterate > 0,
    first_step = settings$first_step != "kmeans", time_groups = !is.null(settings$time_groups),
    effects = !has_factor(settings) && !identical(settings$effects, 1L)
  )
  if (any(clashes)) {
    refuse(
      "{.code {asked}} can't be used with {.arg {names(which(clashes))}}.",
      i = "Each unit keeps its own effect, and the slopes are common. For effects that change over
           time, use {.code effects = \"factor\"}, or add period dummies to the formula."
    )
  }
  if (has_factor(settings) && max(diff(panel$unit_start)) < 3L) {
    refuse("{.code effects = \"factor\"} needs units that are seen in at least 3 periods.")
  }
}

#' The formula (a string) that gives each unit of a panel a group of its own
#' @noRd
unit_formula <- function(panel) {
  paste0("~", deparse1(as.name(panel$index[1L]), backtick = TRUE))
}

#' For how many periods a shock to the outcome goes on to move the regressors
#' @inheritParams check_unit_settings
#' @return An integer scalar: `bias_lags`, or else the longest lag of the outcome.
#' @noRd
feedback_lags <- function(panel, settings) {
  if (is.numeric(settings$bias_lags)) {
    return(settings$bias_lags)
  }
  # An interaction or a function of a lag has no order on record.
  as.integer(max(outcome_lags(panel), any(uses_lagged_outcome(panel)), na.rm = TRUE))
}

#' Which regressors of a panel (a logical vector) are made from a lag of the outcome's columns
#' @noRd
uses_lagged_outcome <- function(panel) {
  written <- panel$lags$uses_outcome & grepl("lag(", colnames(panel$x), fixed = TRUE)
  written | panel$assign %in% panel$lagged_terms
}

#' The terms that are built on a ready-made lag of the outcome, as `before:treated` is
#' @param panel A list from `build_panel()`.
#' @return An integer vector of positions among the formula's terms.
#' @noRd
ready_lag_terms <- function(panel) {
  data <- panel_data(panel)
  inputs <- lapply(panel$term_labels, function(label) {
    term <- str2lang(label)
    if (is.call(term)) all.vars(term)
  })
  is_lag <- function(name) {
    values <- data[[name]]
    usable <- (is.numeric(values) || is.logical(values)) && !is.matrix(values)
    if (!usable || anyNA(values[panel$row])) {
      return(FALSE)
    }
    panel[c("x", "lags")] <- list(matrix(as.double(values[panel$row])), list(outcome = NA_integer_))
    isTRUE(outcome_lags(panel) > 0L)
  }
  lagged <- Filter(is_lag, unique(unlist(inputs)))
  which(vapply(inputs, function(names) any(names %in% lagged), NA))
}

#' How shocks feed back to the regressors: a list of `lags` and `orders`, for `correct_step()`
#' @inheritParams feedback_lags
#' @noRd
describe_feedback <- function(panel, settings) {
  list(lags = feedback_lags(panel, settings), orders = autoregressive_orders(panel, settings))
}

#' Solve a model with an effect for each unit, from a nearby estimate
#' @inheritParams group_slopes
#' @param free A string: move the `"slopes"` with any period effects, or the `"factor"` too.
#' @param correction A list of `curvature`, `lags`, `spread` and `trials` as in `lp_unit_model`, or
#'   an empty one for maximum likelihood.
#' @param precision A number: the squared step, in standard errors, at which to stop.
#' @return A list like `step`, with the flag `converged`. With a correction, it has each row's
#'   corrected `score` and its `feedback`.
#' @noRd
solve_units <- function(design, step, free = "slopes", correction = list(), precision = 1e-11) {
  kept <- !is.na(step$slopes)
  x <- if (all(kept)) design$x else design$x[, kept, drop = FALSE]
  factor <- step[["factor"]]
  k <- ncol(x)
  n_periods <- length(design$steps)
  # A unit's effect can't take up a regressor's origin unless the factor is constant.
  centre <- if (!is.null(factor)) colMeans(x)
  problem <- native_problem(design, 1L)
  problem[c("common", "block", "n_blocks", "steps", "factor", "curvature", "lags")] <- list(
    if (is.null(factor)) x else x - rep(centre, each = nrow(x)), design$time, n_periods,
    as.double(design$steps), !is.null(factor), FALSE, 0L
  )
  problem[names(correction)] <- correction
  slopes <- step$slopes[kept]
  start <- list(
    parameters = c(slopes, factor$period + sum(centre * slopes), factor$loading),
    effects = step$effects[step$group]
  )
  n_free <- length(start$parameters) - if (free == "slopes") length(factor$loading) else 0L
  found <- .Call(
    ffi_twostep_units, problem, start, n_free, precision * row_scale(design, step),
    native_run("Unit effects", FALSE)
  )
  step$slopes[kept] <- slopes <- found$parameters[seq_len(k)]
  step$effects[step$group] <- found$effects
  if (!is.null(factor)) {
    periods <- k + seq_len(2L * n_periods)
    values <- matrix(found$parameters[periods], n_periods)
    step$factor[c("period", "loading", "hessian")] <- list(
      values[, 1L] - sum(centre * slopes), values[, 2L], found$hessian[periods, periods]
    )
  }
  fields <- c("index", "value", if (length(correction) > 0L) c("score", "feedback"))
  step[fields] <- found[fields]
  step$converged <- found$status == "ok"
  step
}

#' The size (a number) of one row's log-likelihood, against which convergence is judged
#' @inheritParams group_slopes
#' @noRd
row_scale <- function(design, step) {
  weights <- design$weights %||% 1
  switch(design$native,
    gaussian = mean(weights * ((design$y - step$index)^2 + 1e-12 * design$y^2)),
    poisson = mean(weights * design$y),
    mean(weights)
  )
}

#' How noisy each row's score is
#'
#' The bias grows with the variance of the score, which is the information only if the weights count
#' observations. Those of a binary outcome do not, and those of a proportion are its trials.
#' @inheritParams group_slopes
#' @return A list of `spread` and `trials`, as in `lp_unit_model`.
#' @noRd
score_noise <- function(design, step) {
  y <- design$y
  binomial <- design$native %in% c("probit", "logit")
  if (binomial && is.null(design$trials) && is_dummy(y)) {
    return(list(spread = design$weights))
  }
  if (binomial && !has_dispersion(design$family)) {
    if (!is.null(design$trials)) {
      return(list(spread = design$weights / design$trials, trials = design$trials))
    }
    successes <- y * (design$weights %||% 1)
    if (all(abs(successes - round(successes)) <= 1e-6)) {
      return(list(trials = design$weights))
    }
  }
  rows <- family_rows(design, step$index)
  # A ratio of sums: a mean of ratios would follow the few rows whose mean is nearly 0 or 1.
  totals <- sum_by(cbind(rows$score^2, rows$information), design$unit, design$n_units)
  n <- tabulate(design$unit, design$n_units)
  dispersion <- sum((totals[, 1L] * n / pmax(n - 1L, 1L))) / sum(totals[, 2L])
  list(spread = rep(dispersion, length(y)))
}

#' Correct the maximum-likelihood estimates of a model with an effect for each unit
#' @inheritParams group_slopes
#' @param feedback A list from `describe_feedback()`.
#' @param call The frame or call to blame.
#' @return A list like `step`, with the `uncorrected` slopes, `lags` (infinite if all count), and
#'   perhaps `averaged`, the estimates at which effects are averaged. Those lack the correction for
#'   curvature, because in an average the bias that it removes offsets the noise in the effects.
#' @noRd
correct_step <- function(design, step, feedback, call) {
  exact <- if (!is.null(feedback$orders)) correct_autoregression(design, step, feedback$orders)
  if (!is.null(exact)) {
    return(c(exact, list(uncorrected = step$slopes, lags = Inf)))
  }
  lags <- feedback$lags
  solve <- function(from, correction) {
    found <- solve_units(design, from, correction = c(correction, lags = lags))
    if (!found$converged) {
      abort(c(
        "The corrected score has no root near the maximum of the likelihood.",
        i = "The units have too few periods for these regressors. Use fewer regressors, or a few
             groups with {.code bias = \"none\"}."
      ), class = "latentpanel_error_convergence", call = call)
    }
    found
  }
  # The mean of a linear model has no curvature, and that of a Poisson model cancels without a
  # factor.
  flat <- design$native == "gaussian" || (design$native == "poisson" && is.null(step[["factor"]]))
  averaged <- if (lags > 0L) solve(step, list()) else step
  corrected <- averaged
  if (!flat) corrected <- solve(averaged, c(score_noise(design, step), curvature = TRUE))
  corrected$feedback <- NULL
  c(corrected, list(uncorrected = step$slopes, lags = lags, averaged = averaged))
}

#' What the feedback from earlier shocks adds to each row's part in an average
#' @inheritParams group_slopes
#' @param rise A double vector: the derivative of each row's weighted value in its index.
#' @return A double vector.
#' @noRd
feedback_bias <- function(design, step, rise) {
  information <- family_rows(design, step$index)$information
  step$feedback * (rise - information * unit_fit(design, step, information, rise)[, 1L])
}

#' Weighted least squares on the units' effects
#' @inheritParams group_slopes
#' @param weights A double vector on the rows.
#' @param weighted A double vector or matrix on the rows: the weights times what is to be fitted.
#' @return A double matrix of fitted values, 0 in a unit without weight.
#' @noRd
unit_fit <- function(design, step, weights, weighted) {
  loading <- step[["factor"]]$loading[design$time] %||% 1
  totals <- sum_by(loading^2 * weights, design$unit, design$n_units)[, 1L]
  totals[totals < 1e-250] <- Inf
  fitted <- sum_by(loading * weighted, design$unit, design$n_units) / totals
  loading * fitted[design$unit, , drop = FALSE]
}
