# Counterfactuals: averages of what the user describes, at one point or over a grid. Each becomes a
# contrast, like those of twostep-regressors.R.

#' Check `effect` and `at`, and make a contrast for each point
#' @param fit A `gfe_twostep` fit.
#' @param effect,at,type The arguments of `average_effects()`.
#' @param call The frame or call to blame.
#' @return A named list of functions, as from `effect_regressors()`. A contrast may also have
#'   `offset`, the change in each row's, and `level`, which is `TRUE` in each row if nothing is to
#'   be subtracted. Or it is only `effect`, a function of `theta`, `alpha` and `data`.
#' @noRd
effect_contrasts <- function(fit, effect, at, type, call = parent.frame()) {
  force(call)
  refuse <- argument_refuser(call)
  if (!is.null(fit$settings$loglik) && !is.function(effect)) {
    refuse(
      "A fit with {.arg loglik} has no mean, so {.arg effect} must say what to average.",
      i = "Give a {.code function(theta, alpha, data)} that returns a value for each row."
    )
  }
  if (!is.null(at)) at <- check_number(at, several = TRUE, call = call)
  if (is.null(effect)) {
    if (!is.null(at) || type == "level") {
      refuse(
        "{.arg at} and {.arg type} describe a counterfactual, so they need {.arg effect}.",
        i = "For example, {.code effect = x ~ x + at, at = 0:3}."
      )
    }
    return(effect_regressors(fit$panel))
  }
  contrast_at <- if (is.function(effect)) {
    function_contrast(effect, !is.null(at), type, call)
  } else {
    scenario_contrast(fit$panel, effect, !is.null(at), type, call)
  }
  contrasts <- lapply(if (is.null(at)) list(NULL) else at, function(value) {
    function() contrast_at(value)
  })
  label <- if (is.function(effect)) "effect" else scenario_label(effect)
  stats::setNames(contrasts, rep(label, length(contrasts)))
}

#' The contrast of a user's function
#' @inheritParams effect_contrasts
#' @param curve A flag: is there a grid?
#' @return A function of a point of the grid, or of `NULL`, that returns a contrast.
#' @noRd
function_contrast <- function(effect, curve, type, call) {
  refuse <- argument_refuser(call)
  arguments <- names(formals(effect))
  if (length(arguments) < 3L + curve && !"..." %in% arguments) {
    refuse("{.arg effect} must be a {.code function(theta, alpha, data{if (curve) ', at'})}.")
  }
  if (type == "level") {
    refuse("{.arg type} is for a formula. A function's values are averaged as they are.")
  }
  function(at) {
    force(at)
    at_point <- function(theta, alpha, data) effect(theta, alpha, data, at)
    list(effect = if (curve) at_point else effect)
  }
}

#' Words (a string) for a formula of changes, or a list of them
#' @noRd
scenario_label <- function(effect) {
  words <- function(change) paste(deparse1(change[[2L]]), "=", deparse1(change[[3L]]))
  toString(vapply(c(effect), words, ""))
}

#' Check a formula of changes, or a list of them
#' @param frame A list from `formula_values()`.
#' @inheritParams function_contrast
#' @return A list of formulas, named by the columns that they change.
#' @noRd
check_scenario <- function(effect, frame, curve, call) {
  changes <- if (is.list(effect)) effect else list(effect)
  is_change <- function(x) inherits(x, "formula") && length(x) == 3L && is.name(x[[2L]])
  if (length(changes) == 0L || !all(vapply(changes, is_change, NA))) {
    wanted <- "a formula such as `x ~ x + 1`, a list of them, or a `function(theta, alpha, data)`"
    abort_argument(effect, wanted, "effect", call)
  }
  names(changes) <- vapply(changes, function(change) as.character(change[[2L]]), "")
  refuse <- argument_refuser(call)
  used <- unique(unlist(lapply(frame$part$expressions[-1L], all.vars)))
  unknown <- setdiff(names(changes), used)
  if (length(unknown) > 0L) {
    refuse(
      "{.arg effect} changes {.var {unknown[1L]}}, which no regressor uses.",
      suggest_name(unknown[1L], used)
    )
  }
  repeated <- names(changes)[duplicated(names(changes))]
  if (length(repeated) > 0L) refuse("{.arg effect} changes {.var {repeated[1L]}} twice.")
  if (curve && !"at" %in% unlist(lapply(changes, function(change) all.vars(change[[3L]])))) {
    refuse("{.arg effect} does not use {.var at}.", i = "Write it as in {.code x ~ x + at}.")
  }
  changes
}

#' The contrast between the data and the same data with some columns changed
#'
#' A change lasts, so it reaches the column's lags too. Summaries such as `mean(x)`, and bases such
#' as `poly()`, stay those of the data.
#' @param panel A list from `build_panel()`.
#' @inheritParams function_contrast
#' @inherit function_contrast return
#' @noRd
scenario_contrast <- function(panel, effect, curve, type, call) {
  frame <- formula_values(panel)
  frame$scope$call <- call
  changes <- check_scenario(effect, frame, curve, call)
  part <- frame$part
  stand_ins <- stats::setNames(paste0(".new", seq_along(changes)), names(changes))
  swap <- function(input) do.call(substitute, list(input, lapply(stand_ins, as.name)))
  old <- as.list(attr(part$terms, "predvars"))[-1L]
  new <- lapply(old, map_inputs, frame$is_column, swap)
  offset <- function(values) {
    Reduce(`+`, lapply(values[attr(part$terms, "offset")], `[`, panel$row), numeric(panel$n_rows))
  }
  from <- frame$matrix_at(part$values)
  function(at) {
    env <- new.env(parent = part$env)
    for (name in names(changes)) {
      env[[stand_ins[[name]]]] <- changed_column(changes[[name]], at, frame)
    }
    values <- part$values
    for (j in setdiff(which(!mapply(identical, old, new)), 1L)) {
      values[[j]] <- suppressWarnings(evaluate_variable(new[[j]], env, frame$scope))
    }
    contrast <- list(to = frame$matrix_at(values), offset = offset(values) - offset(part$values))
    bad <- match(FALSE, is.finite(rowSums(contrast$to) + contrast$offset))
    if (!is.na(bad)) {
      abort(c(
        "{.arg effect} makes a regressor missing or infinite in row {panel$row[bad]} of the
         data{if (curve) paste(', at', at)}.",
        i = "Keep each column where its terms are defined, and a factor among its levels."
      ), class = "latentpanel_error_argument", call = call)
    }
    c(contrast, list(from = from), if (type == "level") list(level = rep(TRUE, panel$n_rows)))
  }
}

#' A column's new values, on all of the user's rows
#' @param change A formula: the column, and what it becomes.
#' @param at A number, or `NULL`.
#' @inheritParams check_scenario
#' @return A vector, of the column's own kind.
#' @noRd
changed_column <- function(change, at, frame) {
  expression <- do.call(substitute, list(change[[3L]], as.list(c(at = at))))
  value <- evaluate_variable(expression, environment(change), frame$scope, any_length = TRUE)
  old <- evaluate_variable(change[[2L]], frame$part$env, frame$scope)
  if (!length(value) %in% c(1L, length(old)) || (is.numeric(old) && is_categorical(value))) {
    wanted <- paste0("one value for `", deparse1(change[[2L]]), "`, or one for each row")
    abort_argument(value, wanted, "effect", frame$scope$call)
  }
  value <- rep(value, length.out = length(old))
  if (is.factor(old)) {
    factor(as.character(value), levels(old), ordered = is.ordered(old))
  } else if (is.logical(old)) {
    as.logical(value)
  } else {
    if (is.logical(value)) as.double(value) else value
  }
}

#' What a user's function of the parameters is called with
#' @inheritParams group_slopes
#' @param panel A list from `build_panel()`, with the rows of `design`.
#' @return A list: `theta`; `alpha`, rows by effects; the `widths` of their differences; `design`,
#'   for `call_by_row()`; and where the `slopes` and the `effects` are among all the parameters.
#' @noRd
function_inputs <- function(design, step, panel) {
  cell <- row_cells(design, step$group)
  if (inherits(design, "cells_loglik")) {
    common <- seq_along(step$theta)
    return(list(
      theta = step$theta, alpha = step$alpha[cell, , drop = FALSE], design = design,
      widths = difference_width * step$units, slopes = common,
      effects = length(common) + seq_len(ncol(step$alpha))
    ))
  }
  # A dropped term keeps its place, with a slope of 0, so that positions are those of coef().
  varying <- replace(logical(length(panel$aliased)), !panel$aliased, design$varying)
  slopes <- matrix(0, step$n_groups, length(varying))
  slopes[, !panel$aliased] <- group_slopes(design, step)
  group <- step$group[design$unit]
  effect <- if (is.null(step[["factor"]])) {
    step$effects[cell]
  } else {
    factor_effects(step, group, design$time)
  }
  data <- take_rows(panel_data(panel), panel$row)
  for (term in setdiff(design$terms, names(data))) data[[term]] <- design$x[, term]
  alpha <- c("(Intercept)", design$terms[design$varying])
  place <- ifelse(varying, sum(!varying) + 1L + cumsum(varying), cumsum(!varying))[!panel$aliased]
  index <- step$index[is.finite(step$index)]
  size <- c(stats::sd(index), mean(abs(index)), 1)
  widths <- rep(1e-5 * size[which(size > 0)[1L]], length(varying) + 1L)
  widths[place] <- widths[place] / sqrt(colMeans(design$x^2))
  list(
    theta = slopes[1L, !varying], alpha = cbind(effect, slopes[group, varying, drop = FALSE]),
    widths = widths, slopes = place, effects = sum(!varying) + 1L,
    design = list(
      terms = names(panel$aliased)[!varying], data = data, row = panel$row,
      start = list(alpha = stats::setNames(alpha, alpha))
    )
  )
}

#' Each row's value of a user's function of the parameters
#' @inheritParams function_inputs
#' @param effect A function of `theta`, `alpha` and `data`.
#' @param call The frame or call to blame.
#' @inherit row_effects return
#' @noRd
custom_effects <- function(design, step, panel, effect, call) {
  given <- function_inputs(design, step, panel)
  common <- seq_along(given$theta)
  own <- length(common) + seq_len(ncol(given$alpha))
  at <- function(move) {
    moved <- given$alpha + rep(move[own], each = nrow(given$alpha))
    values <- call_by_row(effect, given$design, given$theta + move[common], moved, call, "effect")
    bad <- match(FALSE, is.finite(values))
    if (!is.na(bad)) {
      abort(c(
        "{.arg effect} returned {values[bad]} for row {given$design$row[bad]} of the data.",
        i = if (any(is.infinite(moved[bad, ]))) "Its {.arg alpha} is infinite: return the limit."
      ), class = "latentpanel_error_loglik", call = call)
    }
    values
  }
  derivatives <- function() {
    columns <- function(positions) {
      matrix(vapply(positions, function(j) {
        move <- given$widths * (seq_along(given$widths) == j)
        (at(move) - at(-move)) / (2 * given$widths[j])
      }, design$y), length(design$y))
    }
    list(by_slope = columns(given$slopes), by_effect = columns(given$effects))
  }
  values <- at(0 * given$widths)
  c(average_rows(design, values, rep(TRUE, length(values))), derivatives = derivatives)
}

#' Say what a `gfe_twostep` fit's counterfactual leaves out, under a `type` of variance (a string)
#' @noRd
inform_counterfactual_limits <- function(fit, type) {
  fixed <- fit$infinite[["rows"]] / fit$panel$n_rows
  if (has_unit_groups(fit) && fixed > 0.1) {
    inform(
      "{round(100 * fixed)}% of the rows belong to units whose outcome never varies. They respond to
       no change, so the response to a large change is understated. Compare with a few groups and
       {.code bias = \"jackknife\"}."
    )
  }
  if (type != "bootstrap" && isFALSE(jackknife_noise_check(fit)$ok)) {
    inform(
      "The intervals take the groups as known, and the jackknife makes them much too short here. Use
       {.fn add_bootstrap}, and {.code vcov = \"bootstrap\"}."
    )
  }
}

#' The type of variance (a string, or `NULL` for the fit's own) for a `gfe_twostep` fit's grid `at`
#' @noRd
curve_variance <- function(fit, at) {
  if (!is.null(at) && has_halves_variance(fit)) "halves"
}

#' Plot a counterfactual curve
#'
#' Draws the estimates of [average_effects()][twostep-effects] over their grid, with the band of
#' their pointwise confidence intervals.
#'
#' @param x A data frame from `average_effects(fit, effect = , at = )`.
#' @param ... Graphical arguments: see [latentpanel-plots].
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- gfe_twostep(y ~ x1, simulate_twostep(300), c("unit", "time"), family = "probit")
#' plot(average_effects(fit, effect = x1 ~ x1 + at, at = seq(-1, 1, 0.25)), xlab = "Rise in x1")
#' @export
plot.latentpanel_curve <- function(x, ...) {
  plot_result(x, list(...))
}

#' @export
describe_plot.latentpanel_curve <- function(x, ...) {
  if (!all(c("term", "type", "at", "estimate", "conf.low", "conf.high") %in% names(x))) {
    abort_argument(x, "a curve from `average_effects()` with all of its columns", "x", NULL)
  }
  x <- x[order(x$at), ]
  kind <- x$type[1L]
  labels <- c(difference = "Change in mean outcome", level = "Mean outcome", average = "Average")
  # A column that is set to `at` names the axis. Any other change is spelt out in the title.
  set <- grepl("^[^=]+ = at$", x$term[1L])
  new_plot(list(new_panel(
    if (kind == "difference") marks("rule", NA, 0),
    marks(if (nrow(x) > 1L) "band" else "interval", x$at, lower = x$conf.low, upper = x$conf.high),
    marks("path", x$at, x$estimate),
    xlab = if (set) sub(" = at$", "", x$term[1L]) else "Value of \"at\"", ylab = labels[[kind]],
    main = if (kind != "average" && !set) x$term[1L],
    x_ticks = if (all(x$at == round(x$at))) whole_ticks(x$at)
  )))
}
