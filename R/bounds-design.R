# From an equation's panel to matrices of units by periods, its instruments and its coefficients.

#' The most conditions, and moments of one unit, in a program; the most conditions of "auto"
#' @noRd
bounds_limits <- list(conditions = 2000, moments = 250, automatic = 200)

#' An equation's variables as matrices of units by periods, zero where a unit is not seen
#'
#' @param part A result of `equation_parts()`.
#' @param standardize A flag.
#' @return A list: `y`, `seen`, the named lists `x` (with the intercept) and `common`, and
#'   `constants`, as from `standardising_constants()` but named by column.
#' @noRd
spread_equation <- function(part, standardize) {
  values <- cbind(part$y, part$x)
  constants <- if (standardize) standardising_constants(part) else matrix(0:1, 2L, ncol(values))
  colnames(constants) <- c("", colnames(part$x))
  spread <- function(column) {
    replace(matrix(0, part$n_units, part$n_periods), cbind(part$unit, part$time), column)
  }
  columns <- lapply(seq_len(ncol(values)), function(j) {
    spread((values[, j] - constants[1L, j]) / constants[2L, j])
  })
  x <- stats::setNames(columns[-1L], colnames(part$x))
  seen <- spread(1)
  list(
    y = columns[[1L]], seen = seen, constants = constants, common = x[part$lags$common],
    x = c(if (part$intercept) list(`(Intercept)` = seen), x[!part$lags$common])
  )
}

#' The least eigenvalue of each unit's cross product of regressors
#'
#' @param equation A result of `spread_equation()`.
#' @return A double vector over units.
#' @noRd
least_eigenvalues <- function(equation) {
  stacked <- array(unlist(equation$x, use.names = FALSE), c(dim(equation$y), length(equation$x)))
  apply(stacked, 1L, function(regressors) min(La.svd(regressors, 0L, 0L)$d)^2)
}

#' Drop the units whose regressors are collinear, then trim those that come nearest to it
#'
#' The equations are standardised afresh, so the result is that of data without those units.
#'
#' @param parts A result of `equation_parts()`.
#' @param standardize A flag.
#' @param trim A number, the share to trim.
#' @param call The frame to blame.
#' @return A list: `parts`; `equations` from `spread_equation()`; `units`, the codes of the units
#'   that are left; and `dropped`, a list of the labels of the `collinear` and the `trimmed` ones.
#' @noRd
screen_units <- function(parts, standardize, trim, call) {
  first <- parts[[1L]]
  check_memory(
    8 * first$n_units * first$n_periods * (10 + 4 * ncol(first$x)), "The table of units by periods",
    call = call
  )
  kept <- list(parts = parts, units = seq_len(first$n_units), dropped = list())
  kept$equations <- lapply(parts, spread_equation, standardize)
  leave_out <- function(kept, out, cause) {
    kept$dropped[[cause]] <- first$unit_labels[kept$units[out]]
    if (any(out)) {
      kept$parts <- lapply(kept$parts, function(part) panel_take_rows(part, !out[part$unit]))
      kept$equations <- lapply(kept$parts, spread_equation, standardize)
      kept$units <- kept$units[!out]
    }
    kept
  }
  collinear <- Reduce(`|`, lapply(kept$equations, function(e) decompose_units(e$x)$collinear))
  n_left <- sum(!collinear)
  n_trimmed <- floor(trim * n_left + 1e-9)
  if (n_left - n_trimmed < 2L) {
    abort(c(
      "Bounds need at least two units whose regressors are not collinear.",
      x = "Of {first$n_units} unit{?s}, {sum(collinear)} ha{?s/ve} collinear regressors or too few
           periods, and {n_trimmed} {?is/are} trimmed.",
      i = "Each regressor must vary within a unit in a way of its own. If one does not, drop it or
           move it to {.arg common}."
    ), class = "latentpanel_error_collinear", call = call)
  }
  kept <- leave_out(kept, collinear, "collinear")
  least <- if (n_trimmed > 0) do.call(pmin, lapply(kept$equations, least_eigenvalues))
  leave_out(kept, rank(least %||% numeric(n_left), ties.method = "first") <= n_trimmed, "trimmed")
}

#' Drop the common terms that the units' own coefficients absorb
#'
#' @param equation A result of `whiten_equation()`.
#' @return `equation`.
#' @noRd
drop_absorbed_common <- function(equation) {
  if (length(equation$common) == 0L) {
    return(equation)
  }
  rests <- flatten_units(lapply(equation$common, function(m) project_units(m, equation$q)$rest))
  rests[, colSums(rests^2) <= 1e-14 * colSums(flatten_units(equation$common)^2)] <- 0
  lost <- !is.na(find_collinear(rests, NULL))
  inform_dropped(names(equation$common), ifelse(lost, "absorbed", NA), "units' own ", "common term")
  equation$common <- equation$common[!lost]
  equation
}

#' The instruments of each period
#'
#' One that is a linear combination of the period's earlier ones, such as a duplicate, is left out.
#' A unit's unseen periods give zeros. A function of time alone adds nothing to the constant.
#'
#' @param equation A result of `spread_equation()`.
#' @param part Its panel.
#' @param max_lag A number of steps.
#' @param call The frame to blame.
#' @param most A number of instruments, beyond which the result is `NULL`.
#' @return A list: `instruments`, units by conditions; the `period` of each; and `max_lag`.
#' @noRd
history_instruments <- function(equation, part, max_lag, call, most = Inf) {
  if (part$n_periods > most) {
    return(NULL)
  }
  seen <- equation$seen > 0
  terms <- Filter(function(x) {
    values <- x[seen]
    any(values != values[match(col(x)[seen], col(x)[seen])])
  }, c(equation$x, equation$common))
  predetermined <- names(terms) %in% colnames(part$x)[part$lags$predetermined]
  exogenous <- do.call(cbind, unname(terms[!predetermined]))
  remedy <- "Lower `max_lag`, name terms in `predetermined`, or set `conditions = \"pooled\"`."
  by_period <- vector("list", part$n_periods)
  count <- 0
  for (t in seq_along(by_period)) {
    age <- part$time_steps[t] - part$time_steps
    past <- lapply(terms[predetermined], function(x) x[, rev(which(age >= 0 & age <= max_lag))])
    candidates <- seen[, t] * do.call(cbind, c(list(1), unname(past), list(exogenous, seen[, t])))
    kept <- qr(candidates, tol = 1e-10)
    by_period[[t]] <- candidates[, kept$pivot[seq_len(kept$rank)], drop = FALSE]
    count <- count + kept$rank
    if (count > most) {
      return(NULL)
    }
    check_limit(count, bounds_limits$conditions, "or more moment conditions", remedy, call)
    check_memory(
      40 * nrow(seen) * count * length(equation$x), "The set of conditions", remedy, call
    )
  }
  list(
    instruments = do.call(cbind, by_period), max_lag = max_lag,
    period = rep(seq_along(by_period), vapply(by_period, ncol, 0L))
  )
}

#' Each coefficient, in the data's own units, as a combination of the standardised ones
#'
#' @param equation A result of `drop_absorbed_common()`.
#' @param part Its panel.
#' @param number An integer, the equation's.
#' @return A named list of forms: `equation`, `weights`, `common` and `shift`. A coefficient that is
#'   not identified has `NULL`.
#' @noRd
coefficient_forms <- function(equation, part, number) {
  columns <- c(names(equation$x), names(equation$common))
  own <- seq_along(equation$x)
  at <- match(columns, colnames(equation$constants))
  outcome <- equation$constants[, 1L]
  centre <- ifelse(is.na(at), -1, equation$constants[1L, at])
  ratio <- outcome[2L] / ifelse(is.na(at), 1, equation$constants[2L, at])
  terms <- c(if (part$intercept) "(Intercept)", names(part$aliased))
  forms <- lapply(match(terms, columns), function(j) {
    if (!is.na(j)) {
      weights <- ratio * if (is.na(at[j])) -centre else seq_along(columns) == j
      shift <- if (is.na(at[j])) outcome[[1L]] else 0
      list(equation = number, weights = weights[own], common = weights[-own], shift = shift)
    }
  })
  stats::setNames(forms, paste0(part$prefix, terms))
}

#' The form of an equation's error variance: `error` times a unit's sum of squared errors
#'
#' @param equation An equation of a design.
#' @param number An integer, the equation's.
#' @noRd
error_form <- function(equation, number) {
  list(
    equation = number, weights = numeric(length(equation$x)),
    common = numeric(length(equation$common)), shift = 0,
    error = equation$constants[[2L, 1L]]^2 / mean(rowSums(equation$seen))
  )
}

#' The number of conditions (a vector) in each of a list of `equations`, at a `degree`
#' @noRd
count_conditions <- function(equations, degree) {
  vapply(equations, function(equation) {
    linear <- length(equation$period %||% c(equation$x, equation$common))
    linear + degree / 2 * if (equation$by_period) ncol(equation$y) else 1
  }, 0)
}

#' The design, as the closed form and the programs take it
#'
#' @inheritParams screen_units
#' @param settings A list of the checked arguments of `rc_bounds()`.
#' @return A list: `equations`, `forms`, `degree`, `closed` (a flag: has a mean the closed form?),
#'   `n_conditions` for each equation, `predetermined` (names of coefficients), and `units` and
#'   `dropped` as in `screen_units()`.
#' @noRd
bounds_design <- function(parts, settings, call = parent.frame()) {
  screened <- screen_units(parts, settings$standardize, settings$trim, call)
  equations <- Map(function(equation, part) {
    equation <- drop_absorbed_common(whiten_equation(equation))
    equation$by_period <- settings$conditions == "full"
    equation$static <- !any(part$lags$predetermined)
    c(equation, switch(settings$conditions,
      pooled = NULL,
      # Without a predetermined regressor, no sample meets the conditions of each period.
      auto = if (!equation$static) bearable_instruments(equation, part, settings$max_lag, call),
      history_instruments(equation, part, settings$max_lag, call)
    ))
  }, screened$equations, screened$parts)
  forms <- do.call(c, unname(Map(coefficient_forms, equations, parts, seq_along(parts))))
  list(
    equations = equations, degree = settings$degree,
    n_conditions = count_conditions(equations, settings$degree),
    forms = stats::setNames(forms, make.unique(names(forms))),
    closed = settings$degree == 2 && settings$conditions != "full",
    predetermined = unlist(lapply(parts, function(part) {
      sprintf("%s%s", part$prefix, colnames(part$x)[part$lags$predetermined])
    })),
    units = screened$units, dropped = screened$dropped,
    time_labels = screened$parts[[1L]]$time_labels
  )
}
