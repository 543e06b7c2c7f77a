# The moments of the first step: means by unit or by period, their noise, and their scale.

#' Check external moments, and put them in the order of the panel's units
#' @param moments A numeric matrix, data frame or vector.
#' @param panel A list from `build_panel()`.
#' @param call The frame or call to blame.
#' @return A double matrix with a row for each unit and named columns.
#' @noRd
external_moments <- function(moments, panel, call = parent.frame()) {
  refuse <- argument_refuser(call)
  values <- moments_matrix(moments, panel$index[1L], call)
  if (is.null(rownames(values))) {
    if (nrow(values) != panel$n_units) {
      refuse(
        "{.arg moments} has {nrow(values)} row{?s}, but the rows used have {panel$n_units}
         unit{?s}.",
        i = "Give it a row for each unit, with the units as row names."
      )
    }
    rows <- unnamed_unit_rows(panel)
  } else {
    rows <- named_unit_rows(rownames(values), panel, call)
  }
  names <- make.unique(colnames(values) %||% paste0("moment", seq_len(ncol(values))))
  values <- matrix(as.double(values[rows, ]), length(rows), dimnames = list(NULL, names))
  if (any(is.infinite(values))) {
    refuse(
      "{.arg moments} is infinite in column {.var {names[colSums(is.infinite(values)) > 0][1L]}}."
    )
  }
  values
}

#' External moments as a matrix
#' @inheritParams external_moments
#' @param unit A string, the name of the unit index, or `NULL`. Such a column names the rows.
#' @return A numeric or logical matrix.
#' @noRd
moments_matrix <- function(moments, unit, call) {
  if (is.data.frame(moments) && isTRUE(unit %in% names(moments))) {
    ids <- value_labels(plain_column(moments[[unit]], TRUE))
    moments <- name_rows(as.matrix(as.data.frame(moments)[names(moments) != unit]), ids)
  }
  values <- if (is.data.frame(moments) || is.atomic(moments)) as.matrix(moments)
  if (!(is.numeric(values) || is.logical(values)) || ncol(values) == 0L) {
    abort_argument(
      moments, "a one-sided formula, or a numeric matrix with a row for each unit", "moments", call
    )
  }
  values
}

#' The row of external moments that each unit has, if the rows have no names
#' @inheritParams external_moments
#' @return An integer vector.
#' @noRd
unnamed_unit_rows <- function(panel) {
  if (panel$cross_section) {
    return(rank(panel$row))
  }
  if (is.unsorted(unique(panel$unit[order(panel$row)]))) {
    inform(c(
      "{.arg moments} has no row names, so its rows are taken to follow the sorted units, which is
       not their order in the data.",
      i = "To be sure, name the rows by unit."
    ))
  }
  seq_len(panel$n_units)
}

#' The row of external moments that each unit has, by its name
#' @param names A character vector of row names.
#' @inheritParams external_moments
#' @return An integer vector.
#' @noRd
named_unit_rows <- function(names, panel, call) {
  units <- match_units(names, TRUE, panel)
  rows <- match(seq_len(panel$n_units), units)
  repeated <- anyDuplicated(units, incomparables = NA)
  refuse <- argument_refuser(call)
  hint <- "Its row names must be the units, each once."
  absent <- panel$unit_labels[is.na(rows)][1L]
  if (anyNA(rows)) refuse("{.arg moments} has no row named for unit {.val {absent}}.", i = hint)
  if (repeated > 0L) {
    refuse("{.arg moments} has several rows for unit {.val {names[repeated]}}.", i = hint)
  }
  rows
}

#' The values that are averaged into moments
#' @param panel A list from `build_panel()`.
#' @param settings A list from `twostep_settings()`.
#' @return A double matrix on the panel's rows, with named columns. It may have missing values.
#' @noRd
moment_rows <- function(panel, settings) {
  if (!is.null(panel$designs$moments)) {
    return(panel$designs$moments$x)
  }
  data <- absorb_offset(panel, settings)
  values <- cbind(data$y, data$x)
  colnames(values) <- make.unique(c(panel$outcome_name, colnames(data$x)))
  values
}

#' The outcome and the regressors, for a first step that knows no offset
#' @inheritParams moment_rows
#' @return A list of `y` and `x`. An offset is taken from the outcome under the identity link, and
#'   is one more regressor otherwise.
#' @noRd
absorb_offset <- function(panel, settings) {
  if (is.null(panel$offset)) {
    panel[c("y", "x")]
  } else if (identical(settings$family$link, "identity")) {
    list(y = panel$y - panel$offset, x = panel$x)
  } else {
    list(y = panel$y, x = cbind(panel$x, `(offset)` = panel$offset))
  }
}

#' Means by unit or by period, and their sampling variance
#'
#' @inheritParams moment_rows
#' @param by A string, `"unit"` or `"time"`.
#' @param lags An integer scalar: the lags of the Newey-West variance, for means by unit.
#' @return A list: `means` and `noise`, matrices with a row for each unit or period, `NA` for a
#'   moment that it lacks; and `weights`, the mean weight of its rows, or `NULL`.
#' @noRd
measure_moments <- function(panel, settings, by = "unit", lags = 0L) {
  values <- moment_rows(panel, settings)
  code <- panel[[by]]
  n <- if (by == "unit") panel$n_units else panel$n_periods
  weights <- panel$weights
  missing <- if (anyNA(values)) is.na(values)
  if (is.null(missing)) {
    totals <- if (is.null(weights)) tabulate(code, n) else sum_by(weights, code, n)[, 1L]
  } else {
    values[missing] <- 0
    totals <- sum_by(1 - missing, code, n, weights)
  }
  means <- sum_by(values, code, n, weights) / totals
  deviations <- values - means[code, , drop = FALSE]
  if (!is.null(weights)) deviations <- weights * deviations
  deviations[missing] <- 0
  noise <- sum_by(long_run_squares(deviations, panel, lags), code, n) / totals^2
  colnames(means) <- colnames(values)
  list(means = nan_to_na(means), noise = noise, weights = average_weights(panel, by))
}

#' The mean weight of each unit's or period's rows
#' @inheritParams measure_moments
#' @return A double vector, or `NULL` without weights.
#' @noRd
average_weights <- function(panel, by = "unit") {
  if (!is.null(panel$weights)) {
    sum_by(panel$weights, panel[[by]], max(panel[[by]]))[, 1L] / tabulate(panel[[by]])
  }
}

#' Squares, plus the products with earlier values of the same unit under Bartlett's kernel
#' @param deviations A double matrix on the panel's rows.
#' @inheritParams measure_moments
#' @return A matrix like `deviations`. Distances are in time, so a gap counts.
#' @noRd
long_run_squares <- function(deviations, panel, lags) {
  squares <- deviations * deviations
  steps <- if (lags > 0L) panel$time_steps[panel$time]
  for (back in seq_len(min(lags, panel$n_periods - 1L))) {
    later <- which(panel$unit[-seq_len(back)] == panel$unit[seq_len(panel$n_rows - back)]) + back
    kernel <- pmax(1 - (steps[later] - steps[later - back]) / (lags + 1), 0)
    squares[later, ] <- squares[later, ] +
      2 * kernel * deviations[later, ] * deviations[later - back, ]
  }
  squares
}

#' Put moments on the scale of the classification
#'
#' Each is divided by its standard deviation, and multiplied by the share of its variance that is
#' not noise. If all are noise, the shares are left out, so that a given number of groups can still
#' be formed.
#' @param measured A list from `measure_moments()`. Its `noise` is `NULL` for external moments.
#' @return A list: `means` and `weights` as given; each moment's `centre`, `sd`, `share` and
#'   `factor`, which is 0 if it is dropped; and `noise`, the mean squared length of the noise on the
#'   new scale, or `NA` if it is unknown.
#' @noRd
scale_moments <- function(measured) {
  means <- measured$means
  weights <- (measured$weights %||% 1) * !is.na(means)
  average <- function(x) colSums(weights * x, na.rm = TRUE) / colSums(weights)
  count <- colSums(!is.na(means))
  centre <- average(means)
  variance <- average((means - rep(centre, each = nrow(means)))^2) * count / (count - 1)
  noise <- if (is.null(measured$noise)) 0 * centre else average(measured$noise)
  # Means that are equal in exact arithmetic differ by the rounding of the values summed.
  varies <- count > 1L & variance > 1e-26 * centre^2 + 1e-24 * noise
  share <- ifelse(varies, pmax(1 - noise / variance, 0), 0)
  factor <- ifelse(varies, (if (any(share > 0)) share else 1) / sqrt(variance), 0)
  present <- colSums(weights) / sum(measured$weights %||% rep(1, nrow(means)))
  level <- sum((present * noise * factor^2)[varies])
  known <- !any(varies) || any((noise > 1e-20 * variance + 1e-28 * centre^2)[factor > 0])
  list(
    means = means, weights = measured$weights, centre = centre, sd = sqrt(variance), share = share,
    factor = factor, noise = if (known) level else NA_real_
  )
}

#' The points that k-means classifies
#' @param moments A list from `scale_moments()`.
#' @param means A double matrix of moments on their own scale.
#' @return A double matrix, with a column for each moment that is not dropped.
#' @noRd
moment_points <- function(moments, means = moments$means) {
  used <- moments$factor > 0
  t((t(means[, used, drop = FALSE]) - moments$centre[used]) * moments$factor[used])
}

#' The scaled moments of a sample's units
#' @param sample A list from `twostep_sample()`.
#' @param settings A list from `twostep_settings()`.
#' @return A list from `scale_moments()`.
#' @noRd
unit_moments <- function(sample, settings) {
  panel <- sample$panel
  lags <- settings$noise_lags
  if (identical(lags, "auto")) {
    lags <- floor(4 * (panel$n_rows / panel$n_units / 100)^(2 / 9))
  }
  scale_moments(if (is.null(sample$external)) {
    measure_moments(panel, settings, "unit", lags)
  } else {
    list(means = sample$external, weights = average_weights(panel))
  })
}
