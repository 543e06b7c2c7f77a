#' Long-run effects in a dynamic model
#'
#' When the outcome depends on its own past, a lasting change in a regressor moves it in the end by
#' \deqn{\beta / (1 - \rho_1 - \dots - \rho_p),}{beta / (1 - rho_1 - ... - rho_p),} where
#' \eqn{\beta}{beta} is the regressor's slope and the \eqn{\rho}{rho} are the slopes of the
#' outcome's lags. The standard error is by the delta method.
#'
#' Lags are recognised whether they are written `lag(y)` or are ready-made columns whose values are
#' the outcome's of up to 24 periods before. Leads of the outcome count as its lags do. A regressor
#' that enters with its own `lag()` or `lead()` gets one row, for the sum of those slopes: add up
#' the rows of ready-made lags of a regressor yourself. With group-specific slopes there is a row
#' for each group. For [tfe()] the ratio is that of the mean slopes.
#'
#' In error-correction form, as in `diff(y) ~ lag(y) + x`, the effect is on the level of `y`, and
#' the denominator is minus the slopes of its lagged levels. Differences of the outcome, or of a
#' regressor that also enters in levels, vanish in the long run.
#'
#' The effect exists only if the process is stable, and there is a warning if the estimates say
#' that it is not. The delta method is poor when the sum of the lags' slopes is near 1.
#'
#' @param fit A fit of a linear model with a lagged outcome among the regressors.
#' @param ... Must be empty.
#' @param lags A character vector that names the coefficients of the lagged outcome, or `NULL` to
#'   find them.
#' @inheritParams latentpanel-methods
#' @return A data frame: `term`, `estimate`, `std.error`, `statistic`, `p.value`, `conf.low` and
#'   `conf.high`.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' long_run(fit)
#' @export
long_run <- function(fit, ...) {
  UseMethod("long_run")
}

#' @rdname long_run
#' @export
long_run.default <- function(fit, ..., lags = NULL, vcov = NULL, level = 0.95) {
  check_dots_empty()
  fit <- check_regression(fit)
  level <- check_number(level, 0, 1, open = TRUE)
  terms <- fit_terms(fit)
  at <- terms$at
  roles <- dynamic_terms(fit, terms, lags)
  variance <- resolve_vcov(fit, vcov, required = FALSE)
  df <- rep_len(variance$df, length(fit$coefficients))
  rows <- lapply(names(roles$regressors), function(name) {
    own <- roles$regressors[[name]]
    by_group <- any(terms$varying[c(own, roles$lags)])
    values <- vapply(if (by_group) seq_len(nrow(at)) else 1L, function(g) {
      used <- at[g, c(own, roles$lags)]
      gap <- roles$level - sum(fit$coefficients[at[g, roles$lags]])
      effect <- sum(fit$coefficients[at[g, own]]) / gap
      gradient <- rep(c(1, effect) / gap, c(length(own), length(roles$lags)))
      se <- standard_errors(gradient %*% variance$matrix[used, used] %*% gradient)
      c(effect, se, min(df[used]))
    }, numeric(3L))
    term <- if (by_group) group_coef_names(name, rownames(at)) else name
    data.frame(term = term, estimate = values[1L, ], std.error = values[2L, ], df = values[3L, ])
  })
  warn_unstable(coef_by_group(fit), roles)
  rows <- do.call(rbind, rows)
  tidy_estimates(rows[1:3], rows$df, TRUE, level)
}

#' Sort a fit's terms into the outcome's lags and the other regressors
#' @param fit A `latentpanel_fit`.
#' @param terms A list from `fit_terms()`.
#' @param lags A character vector from the user, or `NULL`.
#' @param call The frame or call to blame.
#' @return A list: `lags`, the positions among the terms of the outcome's lagged levels, and
#'   `changes`, those of its differences; `orders`, how far back each term goes, `NA` if that is
#'   unknown; `level`, 1, or 0 if the outcome is itself a difference; and `regressors`, a list of
#'   positions named by variable.
#' @noRd
dynamic_terms <- function(fit, terms, lags, call = parent.frame()) {
  panel <- fit$panel
  if (NCOL(panel$y) > 1L || !identical(fit[["family"]]$link %||% "identity", "identity")) {
    abort("Long-run effects need a linear model of a single outcome.", call = call)
  }
  column <- terms$column
  orders <- outcome_lags(panel)[column]
  levels <- lagged_levels(panel)[column]
  at <- if (!is.null(lags)) pick_terms(lags, terms$name, call = call)
  corrects <- any(!is.na(levels[at %||% seq_along(levels)]))
  changes <- if (corrects) which(orders != 0)
  if (corrects) orders[!is.na(levels)] <- levels[!is.na(levels)]
  at <- setdiff(at %||% which(orders != 0), changes)
  if (length(at) == 0L) {
    abort(c(
      "The model has no lag of {.field {panel$outcome_name}} among its regressors.",
      i = "Add one with {.fn lag}, or name its coefficient in {.arg lags}."
    ), class = "latentpanel_error_argument", call = call)
  }
  variable <- panel$lags$variable[column]
  vanishing <- which(variable %in% paste0("diff(", variable[!is.na(variable)], ")"))
  changes <- union(changes, which(variable %in% paste0("diff(", variable[at], ")")))
  others <- setdiff(which(!is.na(column)), c(at, changes, vanishing))
  uses <- attr(panel$source$recipe$terms, "factors")[, panel$assign, drop = FALSE] > 0L
  lagged <- rowSums(uses[, column[at], drop = FALSE], na.rm = TRUE) > 0L
  tangled <- (panel$lags$uses_outcome | colSums(uses & lagged) > 0L)[column[others]]
  tangled <- c(terms$name[others][tangled], outcome_offsets(panel, rownames(uses)[lagged]))
  if (length(tangled) > 0L) {
    abort(c(
      "Long-run effects need the lagged outcome to enter linearly, by itself.",
      x = "It is also in {.code {tangled}}."
    ), call = call)
  }
  if (length(others) == 0L) {
    abort("The model has no regressor beside the lagged outcome.", call = call)
  }
  orders[changes] <- ifelse(is.na(orders), panel$lags$shift[column], orders)[changes]
  list(
    lags = at, changes = changes, orders = orders, level = as.double(!corrects),
    regressors = split(others, distributed_lags(panel, column[others]))
  )
}

#' The offsets (a character vector) of a panel that use its outcome, or the variables `lags`
#' @noRd
outcome_offsets <- function(panel, lags) {
  terms <- panel$source$recipe$terms
  variables <- as.list(attr(terms, "variables"))[-1L]
  dynamic <- c(all.vars(variables[[1L]]), lags)
  # In `log(y / n) ~ offset(log(n))`, the offset shares a column with the outcome but is no lag.
  is_dynamic <- function(offset) {
    any(all.vars(offset) %in% if (any(c("lag", "lead") %in% all.names(offset))) dynamic else lags)
  }
  vapply(Filter(is_dynamic, variables[attr(terms, "offset")]), deparse1, "")
}

#' Which regressors are lagged levels of a variable whose difference is the outcome
#'
#' They are known by their values, so ready-made columns count too.
#' @param panel A list from `build_panel()`.
#' @return An integer vector over the columns of `panel$x`: the order of the lag, or `NA`.
#' @noRd
lagged_levels <- function(panel) {
  found <- rep(NA_integer_, ncol(panel$x))
  ahead <- function(k) {
    target <- match(panel$time_steps + k, panel$time_steps)
    .Call(ffi_panel_shift, seq_len(panel$n_rows), panel$unit, panel$time, target)
  }
  for (k in seq_len(min(panel$n_periods - 1L, 4L))) {
    now <- panel$x[ahead(k), , drop = FALSE]
    wrong <- abs(now - panel$x[ahead(k - 1L), , drop = FALSE] - c(panel$y)) >
      1e-6 * (abs(now) + abs(c(panel$y)))
    found[colSums(wrong, na.rm = TRUE) == 0L & colSums(!is.na(wrong)) > 2L] <- k
  }
  found
}

#' Gather the regressors that are shifts of one variable
#' @param panel A list from `build_panel()`.
#' @param columns An integer vector of columns of `panel$x`.
#' @return A factor: the variable for the columns that share one, and else the column's own name.
#' @noRd
distributed_lags <- function(panel, columns) {
  variable <- panel$lags$variable[columns]
  shift <- panel$lags$shift[columns]
  # The columns of a factor share a variable too, but at the same shift.
  alone <- is.na(shift) | variable %in% variable[duplicated(paste(variable, shift))] |
    !variable %in% variable[duplicated(variable)]
  variable[alone] <- colnames(panel$x)[columns][alone]
  factor(variable, unique(variable))
}

#' Warn if the estimated dynamics do not settle
#' @param slopes A double matrix, groups by terms.
#' @param roles A list from `dynamic_terms()`.
#' @return `NULL`, invisibly.
#' @noRd
warn_unstable <- function(slopes, roles) {
  orders <- roles$orders
  sums <- 1 - roles$level + rowSums(slopes[, roles$lags, drop = FALSE])
  unstable <- sums >= 1
  used <- c(roles$lags, roles$changes)
  if (isTRUE(all(orders[used] > 0))) {
    # Each term as a polynomial in the lag operator, applied to the outcome's level.
    powers <- diag(max(orders[used]) + 2L)
    weights <- cbind(
      powers[, orders[roles$lags] + 1L],
      powers[, orders[roles$changes] + 1L] - powers[, orders[roles$changes] + 2L]
    )
    outcome <- powers[, 1L] - (1 - roles$level) * powers[, 2L]
    unstable <- apply(slopes[, used, drop = FALSE], 1L, function(rho) {
      !anyNA(rho) && any(Mod(polyroot(outcome - weights %*% rho)) <= 1)
    })
  }
  if (any(unstable, na.rm = TRUE)) {
    warn(c(
      "The estimated dynamics are not stable, so there is no long-run effect.",
      x = "The slopes of the lagged outcome sum to {signif(sums[which(unstable)[1L]], 3L)}."
    ), class = "latentpanel_warning_unstable")
  }
}
