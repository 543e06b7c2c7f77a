#' Average partial effects and counterfactuals of a two-step fit
#'
#' The effect of each regressor on the mean of the outcome, averaged over the rows of a fit from
#' [gfe_twostep()], each at its own regressors and its group's effects. Unlike the slopes of a
#' probit or logit model, these are on the scale of the outcome.
#'
#' * For a continuous regressor the effect is a derivative. For one that takes only the values 0 and
#'   1 it is the difference between them, and for a factor that between each level and the first.
#' * Interactions change with the regressor. If a column enters several terms, as in
#'   `age + I(age^2)` or `poly(age, 2)`, there is one effect, that of `age`. If it enters only one,
#'   as in `log(income)`, the effect is that of the term. A lag is a regressor of its own.
#' * Rows in cells with no variation in the outcome count, with an effect of zero.
#' * An effect is `NA` if it needs a slope that is `NA`, or one that can't be told apart from such
#'   a slope given the groups, as with age beside period dummies and an effect for each unit. If
#'   that is so only in some groups, the average is over the others. A message says either.
#' * The average uses the fit's weights, and is corrected for bias as the fit is. With
#'   `bias = "analytic"` a static model's is that of maximum likelihood, in which the bias of the
#'   slopes offsets the noise in the effects (Fernandez-Val 2009). That of a lagged binary outcome
#'   stays too small in a short panel, by about 15% with eight periods, and a message says when.
#'
#' Standard errors are clustered as in the fit, and take the groups as known. By default they allow
#' for the sampling of units as well as for the error in the slopes and the effects. After the
#' jackknife, `vcov = "halves"` adds the noise of its halves, and is the default for a curve. In a
#' structural model even that can be too small, which the check `"jackknife_noise"` reports.
#'
#' `vcov = "bootstrap"` runs the fit's own replicates again and averages the effects in each, which
#' takes about as long as [add_bootstrap()] did. A matrix, `"hessian"`, and draws that were saved by
#' release 0.1.0 cover only the slopes. The slopes' part of the error then takes its size from that
#' variance, and the rest stays clustered.
#'
#' @section Counterfactuals:
#' `effect = x ~ x + 1` gives the change in the mean outcome if the column `x` were higher by 1 in
#' every row. The right side may use the columns of the model, and a list of formulas changes
#' several at once. Every term that uses a column changes with it, lags and offsets too. The units'
#' effects stay, and so does a lagged outcome: in a dynamic model this is the effect within the
#' period.
#'
#' With `at`, the formula uses that name, as in `x ~ x + at` or `x ~ at`, and the result is a curve,
#' with pointwise intervals and a [plot][plot.latentpanel_curve].
#'
#' For anything else, and for a fit with `loglik`, `effect` is a `function(theta, alpha, data)`,
#' with a fourth argument if there is a grid. It returns a value for each row, and is called as
#' `loglik` is. For a `family`, `theta` has the common slopes, with 0 for a dropped one; `alpha` has
#' each row's effect, which may be infinite, and then its group's own slopes; and `data` has the
#' columns and terms of the model.
#'
#' A unit whose effect is infinite responds to no change, however large. With an effect for each
#' unit there are many, and the response to a large change is understated: a few groups do better.
#'
#' @param fit A fit from [gfe_twostep()].
#' @param ... Must be empty.
#' @param effect `NULL` for the effect of each regressor, or a counterfactual: a formula, a list of
#'   them, or a function.
#' @param at `NULL`, or a numeric vector: the grid of a curve.
#' @param type A string, for a formula: the `"change"` in the mean outcome, or its new `"level"`.
#' @param target A string. `"population"` is the average over the population that the units were
#'   drawn from. `"sample"` is that over these units, and its standard error is the delta method's.
#' @param level A number between 0 and 1, the confidence level.
#' @param vcov The variance: `NULL` for the fit's default, a type of [vcov()][vcov.latentpanel_fit],
#'   a formula of clusters, a matrix, or a function that makes the matrix from the fit.
#' @inheritParams vcov.latentpanel_fit
#' @return A data frame with a row for each regressor: `term`, `type` (`"derivative"` or
#'   `"difference"`), `estimate`, `std.error`, `statistic`, `p.value`, `conf.low` and `conf.high`.
#'   A counterfactual has one row, whose `type` may also be `"level"` or, for a function,
#'   `"average"`. A curve has a row for each point, and the column `at`.
#' @examples
#' fit <- gfe_twostep(LFP ~ KID1 + log(INCH) + AGE + I(AGE^2), participation, c("ID", "TIME"),
#'   groups = ~ID, family = binomial("probit"), bias = "analytic"
#' )
#' average_effects(fit)
#'
#' # The share of women at work, were each to have 0, 1 or 2 infants
#' average_effects(fit, effect = KID1 ~ at, at = 0:2, type = "level")
#' @name twostep-effects
#' @export
average_effects.gfe_twostep <- function(fit, ..., effect = NULL, at = NULL,
                                        type = c("change", "level"),
                                        target = c("population", "sample"), level = 0.95,
                                        vcov = NULL, cluster = NULL, data = NULL) {
  check_dots_empty()
  fit <- check_fit(fit)
  target <- check_choice(target)
  level <- check_number(level, 0, 1, open = TRUE)
  type <- check_choice(type)
  regressors <- effect_contrasts(fit, effect, at, type)
  chosen <- choose_vcov(fit, vcov %||% curve_variance(fit, at), cluster, data)
  parts <- sample_parts(c(fit, list(design = fit_cell_design(fit))), fit$settings)
  average <- effect_averager(parts, environment())
  repeatable <- chosen$type == "bootstrap" && !is.null(fit$bootstrap$seed)
  own_sandwich <- repeatable || chosen$type %in% c("cluster", "halves")
  slope_variance <- if (!own_sandwich) resolve_vcov(fit, vcov)$matrix
  counted <- if (chosen$type == "halves") parts else parts[1L]
  pieces <- lapply(counted, function(part) variance_pieces(part$design, part$step))
  rows <- lapply(regressors, function(regressor) {
    contrast <- regressor()
    found <- average(contrast)
    c(found[c("type", "estimate", "partial", "missed")], if (repeatable) {
      c(list(contrast = contrast), found$parts[[1L]][c("values", "shares")])
    } else {
      used <- seq_len(if (found$missed) 1L else length(counted))
      influences <- Map(
        average_influence, counted[used], pieces[used], found$parts[used],
        MoreArgs = list(fit = fit, target = target, variance = slope_variance)
      )
      list(influence = jackknife_influence(influences, counted[used[-1L]])[, 1L])
    })
  })
  errors <- if (repeatable) {
    bootstrap_effect_errors(fit, rows, target)
  } else {
    influence <- vapply(rows, `[[`, numeric(fit$panel$n_rows), "influence")
    standard_errors(step_sandwich(fit, pieces[[1L]], influence, chosen$clusters))
  }
  table <- tabulate_effects(rows, errors, chosen$df, level)
  inform_feedback_left(fit)
  if (!is.null(effect)) inform_counterfactual_limits(fit, chosen$type)
  if (is.null(at)) {
    return(table)
  }
  table <- cbind(table[1:2], at = as.double(at), table[-(1:2)])
  structure(table, class = c("latentpanel_curve", "data.frame"))
}

#' Say which average effects of a dynamic `gfe_twostep` fit are likely to keep a bias
#'
#' An average keeps more than its slope does, because units whose outcome never varies count as 0.
#' @noRd
inform_feedback_left <- function(fit) {
  biased <- names(which(feedback_left(fit) > 0.5))
  if (length(biased) > 0L) {
    inform(c(
      "With so few periods, the correction leaves part of the bias in the average effect{?s} of
       {.var {biased}}. A positive effect of past outcomes tends to be understated, and its interval
       covers too seldom.",
      i = feedback_advice
    ), class = "latentpanel_message_feedback")
  }
}

#' A function that averages a partial effect over a sample, with the jackknife if it has halves
#' @param parts A list from `sample_parts()`.
#' @param call The frame or call to blame.
#' @return A function of a contrast from `effect_contrasts()`. It returns the fields that
#'   `tabulate_effects()` reads, and `parts`, with a list from `row_effects()` for each.
#' @noRd
effect_averager <- function(parts, call) {
  force(call)
  parts <- lapply(parts, function(part) {
    part$step$unidentified <- unidentified_slopes(part$design, part$step)
    part
  })
  function(contrast) {
    found <- lapply(parts, function(part) {
      if (!is.null(contrast$effect)) {
        return(custom_effects(part$design, part$step, part$panel, contrast$effect, call))
      }
      row_effects(part$design, part$step, contrast_rows(contrast, part$rows), part$panel$aliased)
    })
    whole <- found[[1L]]
    if (!is.null(parts[[1L]]$step$feedback)) {
      rise <- whole$shares * whole$derivatives()$by_effect[, 1L]
      bias <- feedback_bias(parts[[1L]]$design, parts[[1L]]$step, rise)
      whole$average <- whole$average - sum(bias)
    }
    corrected <- jackknife_estimate(whole$average, lapply(found[-1L], `[[`, "average"), parts[-1L])
    list(
      type = contrast_type(contrast), estimate = if (is.na(corrected)) whole$average else corrected,
      partial = any(whole$shares == 0), missed = is.na(corrected), parts = found
    )
  }
}

#' The kind (a string) of a contrast from `effect_contrasts()`
#' @noRd
contrast_type <- function(contrast) {
  kinds <- c(effect = "average", change = "derivative", level = "level", to = "difference")
  kinds[[intersect(names(kinds), names(contrast))[1L]]]
}

#' A contrast from `effect_contrasts()` on some of its rows (an integer vector, or `TRUE`)
#' @noRd
contrast_rows <- function(contrast, rows) {
  if (isTRUE(rows) || !is.null(contrast$effect)) contrast else lapply(contrast, take_rows, rows)
}

#' The estimates at which a list from `fit_cells()` or `correct_step()` has its effects averaged
#' @noRd
averaged_step <- function(step) {
  step$averaged %||% step
}

#' Make the table of average effects, and say which are not what was asked for
#' @param rows A named list with, for each regressor, its `type` and `estimate`, and the flags
#'   `partial` (some groups are left out) and `missed` (it is not jackknifed).
#' @param errors A double vector, their standard errors.
#' @param df,level Numbers: the degrees of freedom, and the confidence level.
#' @return A data frame.
#' @noRd
tabulate_effects <- function(rows, errors, df, level) {
  column <- function(name, kind) vapply(rows, `[[`, kind, name, USE.NAMES = FALSE)
  table <- data.frame(
    term = as.character(names(rows)), type = column("type", ""), estimate = column("estimate", 0),
    std.error = replace(unname(errors), is.na(column("estimate", 0)), NA)
  )
  unknown <- unique(table$term[is.na(table$estimate)])
  if (length(unknown) > 0L) {
    inform("The fit does not identify the average effect{?s} of {.var {unknown}}.")
  }
  partial <- unique(table$term[column("partial", NA) & !is.na(table$estimate)])
  if (length(partial) > 0L) {
    inform(
      "The average effect{?s} of {.var {partial}} leave{?s/} out the groups whose slope is
       {.code NA}."
    )
  }
  missed <- unique(table$term[column("missed", NA) & !is.na(table$estimate)])
  if (length(missed) > 0L) {
    warn(
      "The jackknife leaves the effect{?s} of {.var {missed}} uncorrected: a half of the sample does
       not identify {?it/them}.",
      class = "latentpanel_warning_jackknife"
    )
  }
  table <- tidy_estimates(table, df, TRUE, level)
  # A counterfactual that changes nothing has no test.
  table[c("statistic", "p.value")] <- lapply(table[c("statistic", "p.value")], nan_to_na)
  table
}

#' Each row's partial effect
#' @inheritParams known_rows
#' @param contrast A list from a function of `effect_contrasts()`, on the rows of `design`.
#' @return A list: `values`, their `shares` in the `average`, and `derivatives`, a function that
#'   returns the matrices `by_slope` and `by_effect` of `sum_influence()` for the values.
#' @noRd
row_effects <- function(design, step, contrast, aliased) {
  offset <- contrast$offset
  level <- isTRUE(contrast$level[1L])
  contrast[c("offset", "level")] <- NULL
  moved <- colSums((contrast$change %||% (contrast$to - contrast$from)) != 0, na.rm = TRUE) > 0L
  if (any(aliased)) contrast <- lapply(contrast, function(x) x[, !aliased, drop = FALSE])
  family <- design$family
  group <- step$group[design$unit]
  slopes <- group_slopes(design, step)[group, , drop = FALSE]
  open <- is.finite(step$index)
  index <- replace(step$index, !open, mean(step$index[open]))
  if (is.null(contrast$change)) {
    ends <- lapply(contrast, function(x) index + rowSums((x - design$x) * slopes))
    ends$to <- ends$to + (offset %||% 0)
    values <- family$linkinv(ends$to) - if (level) 0 else family$linkinv(ends$from)
    derivatives <- function() {
      rise <- lapply(ends, function(end) open * family$mu.eta(end))
      if (level) rise$from <- 0
      list(
        by_slope = rise$to * contrast$to - rise$from * contrast$from,
        by_effect = matrix(rise$to - rise$from)
      )
    }
  } else {
    push <- rowSums(contrast$change * slopes)
    rise <- open * family$mu.eta(index)
    values <- rise * push
    derivatives <- function() {
      width <- 1e-5 * pmax(abs(index), 1e-2 * mean(abs(index)), 1e-300)
      second <- (family$mu.eta(index + width) - family$mu.eta(index - width)) / (2 * width)
      bend <- open * push * second
      list(by_slope = bend * design$x + rise * contrast$change, by_effect = matrix(bend))
    }
  }
  # A counterfactual that changes no regressor needs no slope.
  known <- known_rows(design, step, moved, aliased) | (!is.null(offset) && !any(moved))
  values[!open] <- if (level) as.double(step$index[!open] > 0) else 0
  c(average_rows(design, values, known), derivatives = derivatives)
}

#' The rows whose partial effect needs only slopes that are identified
#' @param design A list from `cell_design()`.
#' @param step A list from `fit_cells()`, with `unidentified` from `unidentified_slopes()`.
#' @param moved,aliased Logical vectors over all of the formula's columns: those that change with
#'   the regressor, and those that were dropped before the fit.
#' @return A logical vector.
#' @noRd
known_rows <- function(design, step, moved, aliased) {
  unknown <- group_slopes(design, step, step$unidentified)[, moved[!aliased], drop = FALSE]
  if (!any(moved) || any(moved & aliased) || any(colSums(!unknown) == 0L)) {
    return(logical(length(design$y)))
  }
  # Where the effect is infinite, the partial effect is zero whatever the slopes.
  infinite <- is.infinite(usable_effects(design, step))[row_cells(design, step$group)]
  infinite | (rowSums(unknown) == 0L)[step$group[design$unit]]
}

#' The weighted average of some rows' values
#' @inheritParams group_slopes
#' @param values A double vector.
#' @param kept A logical vector, the rows that count.
#' @return A list of `values`, `shares` and `average`, which is `NA` if no row counts.
#' @noRd
average_rows <- function(design, values, kept) {
  weights <- (design$weights %||% 1) * kept
  shares <- weights / max(sum(weights), 1e-300)
  list(
    values = values, shares = shares,
    average = if (any(kept)) nan_to_na(sum(shares * values)) else NA_real_
  )
}
