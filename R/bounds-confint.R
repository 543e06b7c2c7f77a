#' Confidence intervals for bounds
#'
#' Intervals that allow both for the width of the set and for sampling error. They never use the
#' relaxation, so they work when the sample's set is empty.
#'
#' @section Methods:
#' `"stoye"` is for means and error variances under `"pooled"` or `"history"` at degree 2. It is the
#' interval of Stoye (2020) around the closed form, whose inward bias is first removed by a
#' jackknife, with standard errors from a bootstrap over units. It covers the true mean at the
#' stated level, and is never empty. So if the model is wrong, it can be short: it then surrounds
#' the point at which the conditions come nearest to holding.
#'
#' `"inequalities"` is for every target (Lee 2019, section 6.3). Any multipliers on the conditions
#' give a valid bound that is a mean over units. Several sets are chosen near the optimum, and the
#' two-step test of Romano, Shaikh and Wolf (2014) is inverted at each end, at half the error rate.
#' Each unit is evaluated at multipliers chosen without it, because otherwise the interval is
#' far too short. The interval covers the whole set, and is conservative for the true value. If its
#' ends cross, the data reject the conditions: the interval is `NA`, with a warning.
#'
#' Many conditions can add more noise than information, so both methods also consult the `"pooled"`
#' conditions, which the others imply. The first spends a tenth of its error rate on their interval
#' and keeps the overlap. If that is under half of the shorter interval, or instruments outnumber
#' units, it gives the pooled interval alone, with a message. The second adds their inequalities to
#' its own.
#'
#' `"mean_group"` is for means that are identified, because every regressor is strictly exogenous.
#' It is the t interval around the mean of the units' own estimates, and is usually far shorter than
#' the bounds.
#'
#' `"auto"` takes `"mean_group"` where it applies if the fit's conditions were `"auto"`, and
#' otherwise the first method that does. A variance or a correlation combines intervals for the
#' moments that it needs, each at a Bonferroni share of the error rate. Intervals for a distribution
#' function hold at each point, not at all points together. Every interval but the mean-group one is
#' widened, if need be, to hold the estimated bounds, unless those were relaxed.
#'
#' The first two methods draw random numbers, so use [set.seed()] to repeat a result. Units must be
#' independent. With few periods the units' contributions have heavy tails, and the intervals reach
#' the ends of the population's set less often than they cover the true value.
#'
#' @param object A result of [rc_bounds()].
#' @param parm A character vector of terms, or numbers of rows of `as.data.frame(object)`. The
#'   default is all.
#' @param level A number between 0.5 and 1, the confidence level.
#' @param ... Must be empty.
#' @param method A string: `"auto"`, `"stoye"`, `"inequalities"` or `"mean_group"`.
#' @param replicates A whole number of bootstrap samples, at least 20.
#' @return A data frame with `target`, `term`, `at`, `lower` and `upper`.
#' @references Lee, W. (2019). Identification and estimation of dynamic random coefficient models.
#'   Working paper.
#'
#'   Romano, J. P., Shaikh, A. M. and Wolf, M. (2014). A practical two-step method for testing
#'   moment inequalities. *Econometrica*, 82(5), 1979-2002.
#'
#'   Stoye, J. (2020). A simple, short, but never-empty confidence interval for partially identified
#'   parameters. Working paper.
#' @examples
#' set.seed(1)
#' panel <- simulate_rc_bounds(1000, 6)
#' fit <- rc_bounds(y ~ lag(y), panel, c("unit", "time"), terms = "lag(y)")
#' as.data.frame(fit)
#' confint(fit)
#' confint(fit, method = "inequalities")
#' @export
confint.rc_bounds <- function(object, parm, level = 0.95, ...,
                              method = c("auto", "stoye", "inequalities", "mean_group"),
                              replicates = 499) {
  check_dots_empty()
  object <- check_fit(object)
  alpha <- 1 - check_number(level, 0.5, 1, open = c(FALSE, TRUE))
  if (identical(method, c("auto", "stoye", "inequalities"))) method <- "auto"
  method <- check_choice(method)
  replicates <- check_count(replicates, min = 20)
  rows <- if (missing(parm)) seq_along(object$requests) else bounds_rows(object$bounds, parm)
  quantities <- needed_quantities(object$requests[rows])
  kinds <- interval_kinds(quantities, object$design, method, object$settings$conditions == "auto")
  of_kind <- function(kind) quantities[kinds == kind]
  intervals <- c(
    lapply(of_kind("observed"), observed_interval),
    mean_group_intervals(of_kind("mean_group"), object$design),
    stoye_intervals(of_kind("stoye"), object$design, replicates),
    inequality_intervals(of_kind("inequalities"), object$design, replicates)
  )
  rejected <- noisy <- character()
  table <- request_ranges(object$requests[rows], function(quantity, count) {
    ends <- intervals[[quantity$label]](alpha / count)
    name <- sub("^E\\[(.*)]$", "\\1", quantity$label)
    if (isTRUE(attr(ends, "noise"))) noisy <<- union(noisy, name)
    if (ends[1L] > ends[2L]) rejected <<- union(rejected, quantity$label)
    if (ends[1L] > ends[2L]) c(NA_real_, NA_real_) else as.vector(ends)
  })
  if (length(noisy) > 0L) {
    inform(
      "With so many conditions for these units, the interval is mostly noise for
       {.var {noisy}}. That of {.code conditions = \"pooled\"} is given instead.",
      class = "latentpanel_message_noise"
    )
  }
  if (length(rejected) > 0L) {
    warn(c(
      "The data reject the conditions: the interval is empty for {.code {rejected}}, and is NA.",
      i = "The errors may be serially correlated, or a regressor may not be exogenous."
    ), class = "latentpanel_warning_rejected")
  }
  estimate <- object$bounds[rows, ]
  points <- vapply(object$requests[rows], function(request) {
    request$target == "mean" && any(request$needs$mean$label %in% names(of_kind("mean_group")))
  }, NA)
  sure <- estimate$status == "solved" & !points
  table$lower[sure] <- pmin(table$lower, estimate$lower)[sure]
  table$upper[sure] <- pmax(table$upper, estimate$upper)[sure]
  if (is.unsorted(rows)) table else monotone_ranges(table, tighten = FALSE)
}

#' The rows of a table of bounds that the user picks
#'
#' @param bounds A data frame with `term`.
#' @param parm What the user gave: terms, or row numbers.
#' @param call The frame to blame.
#' @return An integer vector.
#' @noRd
bounds_rows <- function(bounds, parm, call = parent.frame()) {
  if (is.numeric(parm)) {
    return(check_count(parm, max = nrow(bounds), several = TRUE, call = call))
  }
  which(bounds$term %in% check_choice(parm, unique(bounds$term), several = TRUE, call = call))
}

#' Which kind of interval each quantity gets
#'
#' @param quantities A list of quantities.
#' @param design A result of `bounds_design()`.
#' @param method A string.
#' @param automatic A flag: were the conditions "auto"?
#' @inheritParams bounds_rows
#' @return A character vector of "observed", "mean_group", "stoye" and "inequalities".
#' @noRd
interval_kinds <- function(quantities, design, method, automatic, call = parent.frame()) {
  observed <- vapply(quantities, function(quantity) !is.null(quantity[["values"]]), NA)
  closed <- vapply(quantities, has_closed_form, NA, design)
  identified <- vapply(quantities, function(quantity) {
    has_closed_form(quantity, list(closed = TRUE)) && is_identified(quantity$forms[[1L]], design)
  }, NA)
  if (method == "mean_group" && !all(identified)) {
    abort(c(
      "The mean-group interval is for means, where every regressor is strictly exogenous.",
      i = "Leave {.arg method} at {.val auto}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (method == "stoye" && !all(closed)) {
    abort(c(
      "Stoye's interval needs the closed form: a mean or the error variance, at degree 2, and not
       under the {.val full} conditions.",
      i = "Leave {.arg method} at {.val auto}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (method == "inequalities" && any(lengths(lapply(design$equations, `[[`, "common")) > 0L)) {
    abort(c(
      "A model with {.arg common} terms has only Stoye's interval.",
      i = "Leave {.arg method} at {.val auto}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (length(design$units) < 10L) {
    abort(
      "Confidence intervals need at least 10 units, not {length(design$units)}.",
      class = "latentpanel_error_data", call = call
    )
  }
  kinds <- ifelse(closed & method != "inequalities", "stoye", "inequalities")
  kinds[identified & (method == "mean_group" || (method == "auto" && automatic))] <- "mean_group"
  replace(kinds, observed, "observed")
}

#' The interval for the mean of an observed variable
#'
#' @param quantity A quantity with `values`.
#' @return A function of one less the confidence level, that gives two ends.
#' @noRd
observed_interval <- function(quantity) {
  n <- length(quantity$values)
  function(alpha) {
    half_width <- stats::qt(1 - alpha / 2, n - 1) * stats::sd(quantity$values) / sqrt(n)
    mean(quantity$values) + c(-half_width, half_width)
  }
}

#' The design under the "pooled" conditions at degree 2, which every other set of conditions implies
#'
#' @param design A result of `bounds_design()`.
#' @return A design, or `NULL` if `design` is that one already.
#' @noRd
pooled_design <- function(design) {
  if (design$degree == 4 || length(instrumented_equations(design)) > 0L) {
    pool_equations(replace(design, "degree", 2), seq_along(design$equations))
  }
}

#' Intervals for quantities, by each method
#'
#' Many conditions can add more noise than information, so both methods consult the pooled ones too.
#'
#' @inheritParams interval_kinds
#' @param replicates A count.
#' @return A list of functions as from `observed_interval()`, named like `quantities`.
#' @noRd
stoye_intervals <- function(quantities, design, replicates) {
  owners <- vapply(quantities, function(quantity) quantity$forms[[1L]]$equation, 0L)
  draws <- list()
  for (number in unique(owners)) {
    own <- if (number %in% instrumented_equations(design)) list(design)
    draws[[number]] <- lapply(c(own, list(pool_equations(design, number))), function(one) {
      closed <- closed_form_terms(one$equations[[number]], closed_forms(one, number))
      closed_form_draws(closed, replicates, call = NULL)
    })
  }
  Map(function(quantity, number) {
    parts <- lapply(draws[[number]], `[[`, form_position(quantity, design))
    equation <- design$equations[[number]]
    function(alpha) {
      pooled <- stoye_interval(parts[[length(parts)]], alpha)
      if (length(parts) == 1L) {
        return(pooled)
      }
      both <- trusted_overlap(
        stoye_interval(parts[[1L]], 0.9 * alpha), stoye_interval(parts[[2L]], 0.1 * alpha), equation
      )
      both %||% structure(pooled, noise = TRUE)
    }
  }, quantities, owners)
}

#' The overlap of the intervals under an equation's own and the pooled conditions
#'
#' The set of the first lies within that of the second. So an interval that is mostly outside the
#' pooled one is noise, as is any from conditions that the units cannot bear at all.
#'
#' @param own,pooled Double vectors of two ends.
#' @param equation An equation that has instruments.
#' @return Another, or `NULL` if `own` is noise.
#' @noRd
trusted_overlap <- function(own, pooled, equation) {
  both <- c(max(own[1L], pooled[1L]), min(own[2L], pooled[2L]))
  crowded <- sum(1 / colSums(equation$seen)[equation$period]) > 1
  if (!crowded && isTRUE(diff(both) >= 0.5 * min(diff(own), diff(pooled)))) both
}

#' @rdname stoye_intervals
#' @noRd
mean_group_intervals <- function(quantities, design) {
  forms <- lapply(quantities, function(quantity) quantity$forms[[1L]])
  found <- form_estimates(forms, design, mean_group_estimates)
  lapply(stats::setNames(seq_along(forms), names(forms)), function(j) {
    observed_interval(list(values = found$estimate[[j]] + found$influence[, j]))
  })
}

#' @rdname stoye_intervals
#' @noRd
inequality_intervals <- function(quantities, design, replicates) {
  if (length(quantities) == 0L) {
    return(list())
  }
  fold <- sample(rep_len(seq_len(5L), length(design$units)))
  pooled <- pooled_design(design)
  minima <- map_quantities(quantities, function(quantity) {
    both_ends <- function(design, shrinkage) {
      program <- bounds_program(design, quantity)
      lapply(list(program, negate_program(program)), cross_fitted_minima, fold, shrinkage)
    }
    own <- both_ends(design, c(0.2, 1, 5))
    if (is.null(pooled)) own else Map(cbind, own, both_ends(pooled, 0.3))
  })
  draws <- inequality_draws(do.call(c, unname(minima)), replicates, call = NULL)
  lapply(stats::setNames(2L * seq_along(quantities), names(quantities)), function(last) {
    function(alpha) c(1, -1) * vapply(draws[last - 1:0], inequality_limit, 0, alpha / 2)
  })
}
