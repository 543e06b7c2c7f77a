#' The dynamics of rational addiction, unit by unit
#'
#' In the model of Becker and Murphy (1988), consumption depends on its own past and future:
#' \deqn{c_t = l \, c_{t-1} + f \, c_{t+1} + \beta p_t + \ldots}
#' Fit it with [tfe()], with past and future prices as instruments. `addiction_dynamics()` then
#' turns each unit's \eqn{l} and \eqn{f} into the roots of \eqn{f r^2 - r + l = 0}, and a class:
#'
#' * `"cyclical"` if \eqn{l f > 1/4}: the roots are complex;
#' * else `"saddle-point"` if \eqn{|l + f| < 1}: one root is inside the unit circle and one is
#'   outside, as the theory has it;
#' * else `"stable"` if \eqn{|l| < |f|}: both are inside;
#' * else `"explosive"`: both are outside.
#'
#' A model in which the outcome enters in any other way, such as through a second lag or an
#' interaction, has other roots, and is refused.
#'
#' @section Signal or noise:
#' [tfe()] spreads the units out even if they are all alike, and near \eqn{l + f = 1} the multiplier
#' magnifies that without limit. So the hypothesis that all units have the same \eqn{l} and \eqn{f}
#' is tested as in [homogeneity_test.tfe()], and a message says so unless it is rejected at 5%.
#'
#' If the fit holds draws from [add_bootstrap()], each unit gets intervals, which allow for the
#' error in the curves and in its own type. Those of the two ratios are Fieller's (1954), and are
#' the whole line if the denominator may be zero. All need strong instruments, and cover the most
#' extreme units less often than they should. There is a message if most units change class in more
#' than a tenth of the replicates.
#'
#' @param fit A fit from [tfe()].
#' @param lag,lead Strings: the names of the coefficients of last and next period's outcome. By
#'   default they are found in the model.
#' @param ... Must be empty. For `plot()`, graphical arguments: see [latentpanel-plots].
#' @param level A number between 0 and 1, the confidence level of the intervals.
#' @return A data frame of class `addiction_dynamics`, with a row for each unit:
#'
#'   * `unit`, `type`, and the coefficients `lag` and `lead`;
#'   * `root_small`, `root_large`: complex numbers, in the order of their modulus;
#'   * `discount_factor`: \eqn{f / l};
#'   * `multiplier`: \eqn{1 / (1 - l - f)}, which turns a slope into the effect of a lasting change;
#'   * `class`: a factor;
#'   * with bootstrap draws, `lag_low`, `lag_high` and the like for `lead`, `discount_factor` and
#'     `multiplier`; and `certainty`, the share of the replicates in which the class is the same.
#'
#'   `print()` and `summary()` describe the classes, and `as.data.frame()` shows every unit.
#'   `plot()` draws the units against the boundaries \eqn{l f = 1/4} and \eqn{|l + f| = 1}.
#' @references
#' Becker, G. S. and Murphy, K. M. (1988). A theory of rational addiction. *Journal of Political
#' Economy* 96, 675-700.
#'
#' Fieller, E. C. (1954). Some problems in interval estimation. *Journal of the Royal Statistical
#' Society B* 16, 175-185.
#' @examples
#' # With 46 states the instruments are weak and the classes are noise, and the results say so.
#' fit <- tfe(
#'   y ~ lag(y) + lead(y) + p | p + lag(p) + lead(p),
#'   transform(cigarettes, y = log(sales), p = log(price / cpi)), c("state", "year"),
#'   subset = year >= 80
#' )
#' dynamics <- addiction_dynamics(fit, lag = "lag(y)", lead = "lead(y)")
#' dynamics
#' plot(dynamics)
#' @export
addiction_dynamics <- function(fit, lag = NULL, lead = NULL, ..., level = 0.95) {
  check_dots_empty()
  level <- check_number(level, 0, 1, open = TRUE)
  check_class(fit, "tfe", "a fit from `tfe()`")
  fit <- check_fit(fit)
  columns <- c(addiction_term(fit, lag, "lag"), addiction_term(fit, lead, "lead"))
  if (columns[1L] == columns[2L]) {
    abort("{.arg lag} and {.arg lead} must name different coefficients.",
      class = "latentpanel_error_argument"
    )
  }
  check_second_order(fit$panel, columns)
  slopes <- unname(read_curves(fit$curves$slopes[, columns], fit$types))
  dynamics <- data.frame(
    unit = fit$panel$unit_labels, type = fit$types, classify_dynamics(slopes[, 1L], slopes[, 2L])
  )
  if (!is.null(fit[["bootstrap"]])) {
    dynamics <- cbind(dynamics, dynamics_intervals(fit, columns, dynamics, level))
  }
  noise <- dynamics_noise(fit, columns, dynamics)
  if (!is.null(noise$caution)) inform("{noise$caution}", class = "latentpanel_message_noise")
  structure(
    dynamics,
    level = level, p_value = noise$p_value,
    pooled = fit$pooled[columns], pooled_label = pooled_label(fit),
    cautions = c(noise$caution, failed_checks(fit)), format_version = current_format,
    class = c("addiction_dynamics", "data.frame")
  )
}

#' Find the coefficient of the outcome's lag or lead
#' @param fit A `tfe` fit.
#' @param term The user's name for it, or `NULL`.
#' @param arg A string: `"lag"` or `"lead"`.
#' @param call The frame or call to blame.
#' @return An integer, a column of the fit's slopes.
#' @noRd
addiction_term <- function(fit, term, arg, call = parent.frame()) {
  if (!is.null(term)) {
    if (!is.character(term) || length(term) != 1L) {
      abort_argument(term, "the name of a coefficient", arg, call)
    }
    return(pick_terms(term, colnames(fit$curves$slopes), arg, call))
  }
  found <- which(outcome_lags(fit$panel) == c(lag = 1, lead = -1)[[arg]])
  if (length(found) != 1L) {
    abort(c(
      "Can't find the {arg} of {.field {fit$panel$outcome_name}} among the regressors.",
      i = "Add it with {.fn {arg}}, or name its coefficient in {.arg {arg}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  unname(found)
}

#' Refuse a model whose dynamics are not those of one lag and one lead
#' @param panel A list from `build_panel()`.
#' @param columns An integer vector: the columns of `panel$x` taken for the lag and the lead.
#' @param call The frame or call to blame.
#' @noRd
check_second_order <- function(panel, columns, call = parent.frame()) {
  terms <- colnames(panel$x)
  orders <- outcome_lags(panel)
  uses <- attr(panel$source$recipe$terms, "factors")[, panel$assign, drop = FALSE] > 0L
  tangled <- colSums(uses & rowSums(uses[, columns]) > 0L) > 0L
  others <- setdiff(which(orders != 0 | panel$lags$uses_outcome | tangled), columns)
  wrong <- columns[which(orders[columns] != c(1, -1))]
  problem <- if (length(wrong) > 0L) {
    "{.arg lag} and {.arg lead} take {.code {terms[wrong]}} for another period."
  } else if (!is.na(lagged_levels(panel)[columns[1L]])) {
    "The outcome is a difference, and {.code {terms[columns[1L]]}} a level. Fit it in levels."
  } else if (length(others) > 0L) {
    "The outcome also enters through {.code {terms[others]}}."
  }
  if (!is.null(problem)) {
    abort(c(
      "These dynamics need the outcome's first lag and first lead, each by itself, and no other.",
      x = problem
    ), class = "latentpanel_error_argument", call = call)
  }
}

#' Roots and classes of second-order dynamics
#' @param lag,lead Double vectors of one length.
#' @return A data frame with a row for each element.
#' @noRd
classify_dynamics <- function(lag, lead) {
  classes <- c("saddle-point", "cyclical", "stable", "explosive")
  # This form of the roots loses no digits when a coefficient is small.
  half <- (1 + sqrt(as.complex(1 - 4 * lag * lead))) / 2
  data.frame(
    lag = lag, lead = lead,
    root_small = lag / half, root_large = ifelse(lead == 0, Inf + 0i, half / lead),
    discount_factor = lead / lag, multiplier = 1 / (1 - lag - lead),
    class = factor(classes[dynamics_class(lag, lead)], classes)
  )
}

#' The codes (an integer vector) of the classes of `classify_dynamics()`
#' @noRd
dynamics_class <- function(lag, lead) {
  class <- ifelse(abs(lag + lead) < 1, 1L, ifelse(abs(lag) < abs(lead), 3L, 4L))
  replace(class, lag * lead > 1 / 4, 2L)
}

# A part of the table no longer describes the fit, so it is a plain data frame.
#' @export
`[.addiction_dynamics` <- function(x, ...) {
  as.data.frame(x)[...]
}

#' @export
as.data.frame.addiction_dynamics <- function(x, ...) {
  attributes(x) <- c(attributes(x)[c("names", "row.names")], class = "data.frame")
  as.data.frame(x, ...)
}

#' @export
print.addiction_dynamics <- function(x, ...) {
  print(report_dynamics(x, full = FALSE), ...)
  invisible(x)
}

#' @export
summary.addiction_dynamics <- function(object, ...) {
  check_dots_empty()
  report_dynamics(object, full = TRUE)
}

#' The report on the dynamics of addiction
#' @param x An `addiction_dynamics` data frame.
#' @param full A flag: add the distribution of each quantity?
#' @return A report from `new_report()`.
#' @noRd
report_dynamics <- function(x, full) {
  values <- x[c("lag", "lead", "discount_factor", "multiplier")]
  units <- c(table(x$class))
  shown <- c(values, x[names(x) == "certainty"])
  medians <- lapply(shown, function(value) c(tapply(value, x$class, stats::median)))
  classes <- data.frame(units, share = units / nrow(x), medians)
  drawn <- "certainty" %in% names(x)
  pooled <- attr(x, "pooled")
  facts <- c(format_count(nrow(x)), paste0(
    "lag ", format_number(pooled[1L]), ", lead ", format_number(pooled[2L]), ", ",
    classify_dynamics(pooled[[1L]], pooled[[2L]])$class
  ))
  p_value <- attr(x, "p_value") %||% NA
  new_report(
    "Dynamics of rational addiction",
    facts = c(
      stats::setNames(facts, c("Units", attr(x, "pooled_label"))),
      `Test of equal dynamics` = if (!is.na(p_value)) paste("p-value", format.pval(p_value, 2L)),
      Certainty = if (drawn) "the share of bootstrap replicates in which a unit keeps its class",
      Intervals = if (!drawn) "none; call add_bootstrap() on the fit first"
    ),
    tables = list(
      `Classes, with their medians` = classes[units > 0, ],
      `Intervals at low, middle and high types` = if (drawn) dynamics_examples(x),
      `Across units` = if (full) t(vapply(values, stats::quantile, numeric(5L), na.rm = TRUE))
    ),
    notes = attr(x, "cautions")
  )
}

#' The intervals of the units at the first decile, the median and the last decile of type
#' @param x An `addiction_dynamics` data frame with intervals.
#' @return A character matrix.
#' @noRd
dynamics_examples <- function(x) {
  units <- x[order(x$type)[ceiling(c(0.1, 0.5, 0.9) * nrow(x))], ]
  cells <- vapply(c("lag", "lead", "discount_factor", "multiplier"), function(name) {
    limit <- function(side) format_number(units[[paste0(name, side)]], 2L)
    ifelse(limit("_high") == "Inf", "unbounded", paste(limit("_low"), "to", limit("_high")))
  }, character(3L))
  rownames(cells) <- paste0(c("low", "middle", "high"), " (", 100 * attr(x, "level"), "%)")
  cells
}
