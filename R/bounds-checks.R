# When bounds should not be trusted.

#' @export
fit_checks.rc_bounds <- function(fit) {
  equations <- equation_panels(fit$panel, length(fit$formulas))
  suspects <- unique(unlist(lapply(equations, present_outcome_terms)))
  sizes <- vapply(fit$design$equations, function(equation) length(equation$x), 0L)
  spare <- max(rowSums(fit$design$equations[[1L]]$seen)) - max(sizes)
  found <- function(check, status, advice, signal = warn) {
    lost <- sum(fit$bounds$status == status)
    class <- if (identical(signal, warn)) paste0("latentpanel_warning_", chartr(" ", "_", status))
    new_check(check, lost == 0L, lost, advice, class, signal)
  }
  list(
    new_check(
      "endogenous", length(suspects) == 0L, length(suspects),
      "{.var {suspects}} use{?s/} the present or a later value of the outcome. The bounds are not
       valid if a regressor depends on the present error. Use {.fn lag} for an earlier value.",
      "latentpanel_warning_endogenous", warn
    ),
    conditions_check(fit$design),
    new_check(
      "periods", spare > 0, spare,
      "There are too few periods for reliable bounds: each unit's coefficients fit its data exactly,
       so the bounds widen without limit as units are added. Use fewer terms, or `common`.",
      "latentpanel_warning_periods", warn
    ),
    relaxation_check(fit),
    if (fit$settings$conditions != "auto") overfit_check(fit),
    if (fit$settings$conditions != "auto") precision_check(fit),
    found(
      "empty", "empty",
      "The set is empty: no distribution of the coefficients meets all the conditions in this
       sample, so the bounds are NA. Sampling noise alone can cause that. confint() still works,
       and `conditions = \"auto\"` gives bounds."
    ),
    found(
      "convergence", "not converged",
      "The solver did not converge, so some bounds are NA. Fewer conditions, `trim`, a larger
       `relax` or `standardize = TRUE` may help."
    ),
    found(
      "unbounded", "unbounded",
      "The set is unbounded: the conditions do not limit the target on every side."
    ),
    # The term was named in a message when it was dropped.
    found(
      "identified", "not identified",
      "A term that is collinear with others, or absorbed by the units' own coefficients, was
       dropped. The set for its coefficient is unbounded, and is shown as NA.",
      signal = function(...) NULL
    )
  )
}

#' The check that units outnumber conditions, in all and in each period
#' @param design A result of `bounds_design()`.
#' @noRd
conditions_check <- function(design) {
  most <- max(design$n_conditions)
  seen <- design$equations[[1L]]$seen
  saturated <- unlist(lapply(design$equations, function(equation) {
    which(tabulate(equation$period %||% integer(), ncol(seen)) >= colSums(seen))
  }))
  advice <- if (most > nrow(seen) && length(instrumented_equations(design)) == 0L) {
    "There are more conditions than the units can bear: {most} for {nrow(seen)} units. The bounds
     are too narrow. Use fewer terms."
  } else if (most > nrow(seen)) {
    "There are more conditions than the units can bear: {most} for {nrow(seen)} units. The bounds
     are too narrow. Set `conditions = \"auto\"`, which uses fewer."
  } else if (length(saturated) > 0L) {
    "Period {design$time_labels[saturated[1L]]} has more conditions than its units can bear: their
     errors are forced to zero. Leave it out with `subset`, or lower `max_lag`."
  }
  new_check(
    "conditions", is.null(advice), most / nrow(seen), advice, "latentpanel_warning_conditions", warn
  )
}

#' The check that no equation's conditions were relaxed
#' @param fit A result of `rc_bounds()`.
#' @noRd
relaxation_check <- function(fit) {
  relaxed <- fit$relaxation[which(fit$relaxation$delta > 0), ]
  owner <- if (length(fit$formulas) > 1L) paste0(" of ", fit$formulas[relaxed$equation])
  new_check("relaxation", nrow(relaxed) == 0L, max(0, relaxed$delta), c(
    escape_braces(paste0(
      "The conditions", owner, " cannot all hold in this sample, so they were relaxed: each may ",
      "miss zero by delta = ", format_number(relaxed$delta), ", which is ",
      format_number(fit$settings$relax, 7L), " times the least amount that works."
    )),
    "Relaxed bounds often miss the true value: their width is made by `relax`, not by the data. Set
     `conditions = \"auto\"`, or use confint()."
  ), "latentpanel_warning_relaxed", warn)
}

#' The check that many conditions have not narrowed a set by fitting the sample's noise
#' @inheritParams relaxation_check
#' @noRd
overfit_check <- function(fit) {
  solved <- fit$relaxation$equation[fit$relaxation$delta %in% 0]
  numbers <- Filter(function(number) {
    equation <- fit$design$equations[[number]]
    too_many_conditions(equation$period, equation$seen)
  }, intersect(solved, instrumented_equations(fit$design)))
  share <- max(0, vapply(numbers, overfit_share, 0, fit$design))
  new_check(
    "overfit", share <= overfit_limit, share,
    "So many conditions fit the noise of this sample, which makes the bounds about
     {round(100 * (1 - sqrt(1 - share)))}% too narrow. Set `conditions = \"auto\"`, or use
     confint().",
    "latentpanel_message_overfit"
  )
}

#' The check that the bounds on each mean that is not identified are wider than their sampling error
#' @inheritParams relaxation_check
#' @noRd
precision_check <- function(fit) {
  bounds <- fit$bounds[fit$bounds$target == "mean", ]
  bounds <- bounds[!vapply(fit$design$forms[bounds$term], is_identified, NA, fit$design), ]
  varying <- vapply(fit$design$forms[bounds$term], function(form) any(form$weights != 0), NA)
  bounds <- bounds[varying, ]
  ratio <- 4 * midpoint_errors(bounds, fit$design) / (bounds$upper - bounds$lower)
  narrow <- bounds$term[which(ratio > 1)]
  new_check(
    "precision", length(narrow) == 0L, max(0, ratio, na.rm = TRUE),
    "The bounds on the mean of {.var {narrow}} are narrower than their sampling error, so they may
     well miss the true value. Use confint().",
    "latentpanel_message_precision"
  )
}
