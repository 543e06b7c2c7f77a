# The printed report of a two-step fit.

#' @export
describe_result.gfe_twostep <- function(x, full) {
  settings <- x$settings
  new_report(
    "Two-step grouped fixed effects",
    facts = list(
      Model = describe_family(settings$family), Groups = describe_twostep_groups(x),
      `First step` = describe_first_step(x), Effects = describe_cell_effects(x),
      Iteration = describe_iteration(x),
      Bias = if (!is.null(x$halves)) describe_jackknife(x) else describe_correction(x),
      Objective = paste(format_number(x$objective, 7L), "(negative log-likelihood)")
    ),
    tables = if (full) {
      c(
        list(
          `Before the jackknife` = jackknife_table(x),
          `Before the correction` = correction_table(x),
          `Factor, by which each unit's effect is multiplied` = factor_table(x),
          `What the units are grouped by` = moments_table(x)
        ),
        report_groups(x)
      )
    },
    notes = if (!is.null(x$halves) && any(settings$varying)) {
      "The jackknife does not correct group slopes."
    }
  )
}

#' @export
variance_caveat.gfe_twostep <- function(fit, type) {
  adapted <- isTRUE(fit$iteration$rounds > 0L) || !is.null(fit$conditional)
  if (adapted && type %in% c("cluster", "hessian")) {
    paste(
      "These standard errors take the groups as known, but the groups have adapted to the",
      "slopes. They can be far too small for a regressor that varies little within units: see",
      "add_bootstrap()."
    )
  }
}

#' Words for the parts of a two-step fit
#' @param fit A `gfe_twostep` fit.
#' @return A string, or `NULL` if there is nothing to say.
#' @noRd
describe_twostep_groups <- function(fit) {
  if (has_unit_groups(fit)) {
    return("one for each unit")
  }
  units <- fit$first$units
  asked <- fit$settings$groups
  started <- started_groups(fit)
  sizes <- format_count(unique(range(tabulate(fit$group))))
  how <- if (is.null(asked)) {
    "given"
  } else if (identical(asked, "auto") || length(asked) > 1L) {
    paste0(
      if (units$met) "the fewest that" else "too few to", " fit the moments within their noise",
      if (fit$settings$gamma != 1) paste(" times", format_number(fit$settings$gamma))
    )
  }
  paste0(
    fit$step$n_groups, if (fit$step$n_groups < started) paste(" left of", started),
    if (!is.null(how)) paste0(", ", how), "; ", paste(sizes, collapse = " to "),
    if (fit$step$n_groups == length(fit$group)) " unit each" else " units each"
  )
}

#' @rdname describe_twostep_groups
#' @noRd
describe_first_step <- function(fit) {
  used <- sum(fit$first$moments$factor > 0)
  parts <- c(
    if (!is.null(fit$first$units)) paste("k-means on", count_of(used, "moment")),
    if (!is.null(fit$conditional)) {
      paste0(
        "conditional, ", fit$settings$basis, " basis, ", count_of(fit$conditional$rounds, "round")
      )
    }
  )
  if (length(parts) > 0L) paste(parts, collapse = ", then ")
}

#' @rdname describe_twostep_groups
#' @noRd
describe_cell_effects <- function(fit) {
  n_blocks <- max(fit$time_group)
  kind <- if (!is.null(fit$first$periods)) {
    paste("by group, in", count_of(n_blocks, "group"), "of periods")
  } else if (has_factor(fit$settings)) {
    "by period, plus each unit's effect times a factor that changes over time"
  } else if (n_blocks == 1L) {
    "constant over time"
  } else if (n_blocks == fit$panel$n_periods) {
    "by group and period"
  } else {
    paste("by group, in", count_of(n_blocks, "sub-period"))
  }
  if (fit$infinite[["cells"]] == 0L) {
    return(kind)
  }
  paste0(
    kind, "; infinite in ", count_of(fit$infinite[["cells"]], cell_noun(fit)),
    if (is.null(fit$settings$loglik)) " with no variation in the outcome",
    " (", count_of(fit$infinite[["rows"]], "row"), ")"
  )
}

#' @rdname describe_twostep_groups
#' @noRd
describe_jackknife <- function(fit) {
  counts <- vapply(fit$halves, function(half) half$step$n_groups, 0L)
  paste0(
    if (is.null(fit$first$periods)) "half-panel" else "two-way", " jackknife, with ",
    paste(unique(range(counts)), collapse = " to "), " groups in the halves"
  )
}

#' @rdname describe_twostep_groups
#' @noRd
describe_correction <- function(fit) {
  if (fit$settings$bias == "analytic") {
    lags <- fit$step$lags
    paste0(
      "corrected analytically",
      if (lags == Inf) ", with the lags of the outcome",
      if (is.finite(lags) && lags > 0L) {
        paste(", with feedback to the regressors over", count_of(lags, "period"))
      }
    )
  }
}

#' @rdname describe_twostep_groups
#' @noRd
cell_noun <- function(fit) {
  if (max(fit$time_group) > 1L) "group-period" else if (has_unit_groups(fit)) "unit" else "group"
}

#' @rdname describe_twostep_groups
#' @noRd
describe_iteration <- function(fit) {
  if (!is.null(fit$iteration)) {
    paste0(
      count_of(fit$iteration$rounds, "round"),
      if (fit$iteration$settled) ", after which no unit moved" else ", the limit"
    )
  }
}

#' The tables of a two-step fit's summary
#' @inheritParams describe_twostep_groups
#' @return A matrix, or `NULL` if there is nothing to show.
#' @noRd
jackknife_table <- function(fit) {
  if (length(fit$halves[[1L]]$slopes) > 0L) {
    halves <- do.call(cbind, lapply(fit$halves, `[[`, "slopes"))
    colnames(halves) <- sub("^(periods|each unit's) ", "", vapply(fit$halves, `[[`, "", "label"))
    cbind(`whole sample` = fit$uncorrected[common_coefficients(fit)], halves)
  }
}

#' @rdname jackknife_table
#' @noRd
correction_table <- function(fit) {
  if (fit$settings$bias == "analytic" && !identical(fit$uncorrected, fit$coefficients)) {
    cbind(`Maximum likelihood` = fit$uncorrected)
  }
}

#' @rdname jackknife_table
#' @noRd
factor_table <- function(fit) {
  if (length(fit[["factor"]]) %in% 1:30) rbind(Factor = round(fit$factor, 2L))
}

#' @rdname jackknife_table
#' @noRd
moments_table <- function(fit) {
  moments <- fit$first$moments
  if (!is.null(fit$first$units) && length(moments$sd) <= 30L) {
    table <- cbind(
      Mean = moments$centre, `SD across units` = moments$sd,
      `Share of variance not due to noise` = moments$share
    )
    table[, if (is.null(fit$sample$external)) 1:3 else 1:2, drop = FALSE]
  }
}
