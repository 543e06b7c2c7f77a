# What tfe() refuses, and what it cautions against.

#' Check a bandwidth that is not `"auto"`
#' @param bandwidth The value to check.
#' @param call The frame or call to blame.
#' @return A number.
#' @noRd
check_bandwidth <- function(bandwidth, call = parent.frame()) {
  if (!is_numbers(bandwidth) || bandwidth <= 0) {
    abort_argument(bandwidth, "\"auto\" or a positive number", "bandwidth", call)
  }
  if (bandwidth < 0.005) {
    abort(c(
      "A {.arg bandwidth} of {bandwidth} is too narrow: it leaves most of the type space empty.",
      i = "Types run from 0 to 1. Use at least 0.005, or {.code bandwidth = \"auto\"}."
    ), class = "latentpanel_error_argument", call = call)
  }
  as.double(bandwidth)
}

#' Refuse a panel that can show no types, or is too long
#' @param panel A list from `build_panel()`.
#' @param absorbed A character vector: `"time"`, perhaps after `"unit"`.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_types_panel <- function(panel, absorbed, call = parent.frame()) {
  longest <- max(tabulate(panel$unit))
  if (longest < 3L) {
    abort(c(
      "There are too few periods to tell a unit's type from its errors.",
      x = "No unit has more than {longest} complete period{?s}, and at least 3 are needed.",
      i = "Each lag and lead in the formula costs a period."
    ), call = call)
  }
  if (panel$n_units < 5L) {
    abort(c(
      "There are too few units to trace a curve through.",
      x = "The panel has {panel$n_units} unit{?s}, and at least 5 are needed."
    ), call = call)
  }
  outcome <- as.matrix(panel$y - (panel$offset %||% 0))
  if (!is.na(find_collinear(outcome, list(panel$time)))) {
    abort(c(
      "The outcome {.field {panel$outcome_name}} is the same for all units in each period.",
      i = "The time effects explain it fully, so there is nothing to tell the types apart."
    ), call = call)
  }
  if (!is.na(find_collinear(outcome, panel[absorbed]))) {
    abort(c(
      "Unit and period effects explain the outcome {.field {panel$outcome_name}} fully.",
      i = "Nothing is left to tell the types apart. Use {.code unit_effects = FALSE}."
    ), call = call)
  }
  check_limit(panel$n_periods, 500, "periods", "Aggregate the periods, or take a subset.", call)
}

#' Refuse a problem that does not fit in memory
#' @param panel A list from `build_panel()`.
#' @param bandwidth A number, or `"auto"`.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_types_memory <- function(panel, bandwidth, call = parent.frame()) {
  n_columns <- 2 + ncol(panel$x) + ncol(panel$z %||% panel$x)
  n_grid <- types_grid_size(if (is.numeric(bandwidth)) bandwidth else 0.02)
  long <- panel$n_periods > types_short_periods
  data <- n_columns * ((2 + 2 * long) * panel$n_units * panel$n_periods + 5 * panel$n_rows)
  bins <- (thread_count() + 1) * n_grid * (panel$n_periods + n_columns)^2 / 2
  check_memory(8 * (data + bins), "The model", "Use fewer units, periods or terms.", call)
}

#' Refuse instruments that do not identify the slopes even in the pooled model
#' @param design A list from `types_design()`.
#' @param terms A character vector, the names of the panel's regressors.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_identified <- function(design, terms, call = parent.frame()) {
  n_slopes <- length(design$x)
  if (length(design$z) < n_slopes || any(design$scale == 0)) {
    abort(c(
      "There are too few instruments that vary within periods.",
      x = "The model has {n_slopes} regressor{?s} and {length(design$z)} such instrument{?s}.",
      i = "The time effects absorb whatever is the same for all units in a period."
    ), call = call)
  }
  if (n_slopes == 0L) {
    return(invisible())
  }
  first_stage <- svd(crossprod(design$rows)[design$z, design$x, drop = FALSE] / nrow(design$rows))
  if (first_stage$d[n_slopes] < 1e-10) {
    term <- terms[design$order[which.max(abs(first_stage$v[, n_slopes]))]]
    abort(c(
      paste0("The instruments do not identify the slope of `", escape_braces(term), "`."),
      i = "Given the period effects and the other regressors, no instrument is correlated with it."
    ), call = call)
  }
}

#' The grid points that have hardly any unit within a bandwidth or two
#' @param fit A `tfe` fit.
#' @return A logical vector over the grid.
#' @noRd
empty_types <- function(fit) {
  neighbours <- function(at) sum(exp(-((fit$types - at) / fit$bandwidth)^2 / 2))
  vapply(types_grid(nrow(fit$curves$effects)), neighbours, 0) < 2
}

#' @export
fit_checks.tfe <- function(fit) {
  empty <- mean(empty_types(fit))
  # Weak instruments throw the pooled residuals off, which can hide any heterogeneity.
  hidden <- !fit$heterogeneous && any(fit$first_stage[, "Least"] < 10)
  homogeneous <- !fit$heterogeneous && !hidden
  absorbed <- find_collinear(fit$panel$x, fit$panel[c("unit", "time")]) %in% "absorbed"
  list(
    new_check(
      "convergence", fit$converged, length(fit$trace),
      "The solver did not converge. Try a wider bandwidth.", "latentpanel_warning_convergence", warn
    ),
    new_check(
      "heterogeneity", if (hidden) NA else !homogeneous, NA,
      if (hidden) {
        "With instruments this weak, heterogeneity can't be told from noise."
      } else if (fit$unit_effects) {
        "Beyond their own levels, the units show no more heterogeneity than noise would, so the
         types may mean nothing. Two-way fixed effects may be enough: see summary(), or use gfe()
         with groups = 1 and unit_effects = TRUE."
      } else {
        "The data show no more heterogeneity than noise would, so the types may mean nothing. A
         pooled regression with period effects may be enough: use gfe() with groups = 1."
      },
      "latentpanel_warning_homogeneous", warn
    ),
    if (!(homogeneous && fit$automatic)) {
      new_check(
        "empty_types", empty == 0, empty,
        "A bandwidth of {format_number(fit$bandwidth)} leaves {ceiling(100 * empty)}% of the type
         space nearly empty, and the curves there are unreliable. Look for outlying units, use a
         wider bandwidth, or use gfe() if there are separate groups.",
        "latentpanel_warning_empty", warn
      )
    },
    types_instruments_check(fit), types_lead_check(fit),
    if (fit$unit_effects) types_nickell_check(fit) else types_unit_effects_check(fit),
    if (fit$unit_effects) types_persistence_check(fit),
    new_check(
      "unit_level", !any(absorbed), sum(absorbed),
      "Unit and period effects would absorb {toString(colnames(fit$panel$x)[absorbed])}. Such a
       slope is hard to tell from the type's own effect, and can be far off whatever its standard
       error. Read it as a control, or leave the term out."
    )
  )
}

#' The check of a `tfe` fit's instruments: in the pooled model, and for the refit at every type
#' @noRd
types_instruments_check <- function(fit) {
  least <- if (fit$refit) fit$first_stage[, "Least"]
  if (!any(least < 10)) {
    # A fit saved in format 1 has no pooled statistic.
    return(instruments_check(c(fit[["pooled_f"]], least)))
  }
  instruments_check(least,
    "The instruments are too weak among units of similar type: the conditional first-stage F of
     {rownames(fit$first_stage)[which.min(least)]} falls to {format_number(min(least), 2L)} at some
     types, so the slopes may be far off. Use a wider bandwidth or fewer varying slopes. With
     refit = FALSE the slopes are steadier, but biased towards least squares.",
    environment(),
    class = "latentpanel_warning_weak", signal = warn
  )
}

#' The check that no lead of a `tfe` fit's outcome is its own instrument, or `NULL` without a lead
#' @noRd
types_lead_check <- function(fit) {
  lead <- which(outcome_lags(fit$panel) < 0L)
  bare <- colnames(fit$panel$x)[lead[!is_endogenous(fit$panel)[lead]]]
  if (length(lead) > 0L) {
    new_check(
      "lead", length(bare) == 0L, length(bare),
      "Later outcomes respond to the error, so {.code {bare}} {?biases/bias} the slopes however long
       the panel is. Give instruments, as in {.code y ~ lead(y) + p | p + lead(p)}."
    )
  }
}
