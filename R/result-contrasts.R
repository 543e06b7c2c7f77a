# Functions of a regression's coefficients, with their standard errors.

#' Test whether groups have the same slope
#'
#' Wald tests of the difference between each pair of groups in a group-specific coefficient, and a
#' joint test that all groups have the same one.
#'
#' The groups were estimated to differ. If the data have fewer groups than the fit, these tests
#' reject far too often, so they can't show that groups exist. Given that the groups are real, they
#' say which coefficients set them apart. In a short panel, prefer `vcov = "bootstrap"` or
#' `"fixed_t"` to errors that take the groups as known.
#'
#' @param fit A fit with group-specific coefficients: from [fcm_reg()], or from another estimator
#'   with `varying`.
#' @param term A character vector of terms, named as in `coef()` without the group: `"x"` for
#'   `x:g1`, `x:g2` and so on. The default is every term that varies.
#' @param ... Must be empty.
#' @inheritParams latentpanel-methods
#' @param adjust A string, a method of [stats::p.adjust()] for the pairs of each term.
#' @return A data frame with a row for each term and pair: `term`, `group1`, `group2`, `estimate`
#'   (the first group's coefficient less the second's), `std.error`, `statistic` (their ratio, whose
#'   square is the Wald statistic) and `p.value`. Its attribute `joint` is a data frame of the joint
#'   F tests, which `print()` shows too.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"),
#'   groups = 3, varying = ~lag_income
#' )
#' pairwise_test(fit, "lag_income")
#' @export
pairwise_test <- function(fit, term, ...) {
  UseMethod("pairwise_test")
}

#' @rdname pairwise_test
#' @export
pairwise_test.default <- function(fit, term, ..., vcov = NULL, adjust = "none") {
  check_dots_empty()
  fit <- check_regression(fit)
  adjust <- check_choice(adjust, stats::p.adjust.methods)
  at <- coef_positions(fit)
  terms <- colnames(at)[attr(at, "varying")]
  if (length(terms) == 0L || nrow(at) < 2L) {
    abort(c(
      "The fit has no coefficients that differ across groups.",
      i = "Fit two groups or more, and name the terms in {.arg varying}."
    ), class = "latentpanel_error_argument")
  }
  if (!missing(term)) {
    if (inherits(term, "formula")) term <- labels(stats::terms(term))
    terms <- terms[pick_terms(term, terms, "term")]
  }
  variance <- resolve_vcov(fit, vcov)
  tests <- lapply(terms, function(term) {
    own <- at[, term]
    compare_slopes(term, fit$coefficients[own], variance$matrix[own, own], rownames(at), fit$df)
  })
  pairs <- do.call(rbind, lapply(tests, `[[`, "pairs"))
  pairs$p.value <- stats::ave(pairs$p.value, pairs$term, FUN = function(p) {
    stats::p.adjust(p, adjust)
  })
  structure(pairs,
    joint = do.call(rbind, lapply(tests, `[[`, "joint")),
    facts = c(`Std. errors` = variance$label, `P-values` = if (adjust != "none") adjust),
    class = c("latentpanel_pairwise", "data.frame")
  )
}

#' Check that an object is the fit of a regression
#' @inheritParams check_fit
#' @return `fit` in the current format.
#' @noRd
check_regression <- function(fit, call = parent.frame()) {
  check_class(fit, "latentpanel_fit", "the fit of one of latentpanel's regressions", call = call)
  check_fit(fit, call)
}

#' The pairwise and joint tests of one term
#' @param term A string.
#' @param slopes A double vector with an element for each group.
#' @param variance A double matrix, their variance.
#' @param labels A character vector, the groups.
#' @param df A number, the degrees of freedom.
#' @return A list of the data frames `pairs` and `joint`.
#' @noRd
compare_slopes <- function(term, slopes, variance, labels, df) {
  pairs <- t(utils::combn(length(slopes), 2L))
  a <- pairs[, 1L]
  b <- pairs[, 2L]
  spread <- diag(variance)[a] + diag(variance)[b] - 2 * variance[pairs]
  table <- data.frame(
    term = term, group1 = labels[a], group2 = labels[b], estimate = unname(slopes[a] - slopes[b]),
    std.error = unname(sqrt(pmax(spread, 0)))
  )
  known <- which(!is.na(slopes))
  n_restrictions <- max(length(known) - 1L, 0L)
  statistic <- NA_real_
  if (n_restrictions > 0L && !anyNA(variance[known, known])) {
    contrast <- diff(diag(length(known)))
    gaps <- contrast %*% slopes[known]
    solved <- qr.coef(qr(contrast %*% variance[known, known] %*% t(contrast)), gaps)
    statistic <- sum(gaps * solved) / n_restrictions
  }
  joint <- data.frame(
    term = term, statistic = statistic, df1 = n_restrictions, df2 = df,
    p.value = stats::pf(statistic, n_restrictions, df, lower.tail = FALSE)
  )
  list(pairs = tidy_estimates(table, df), joint = joint)
}

#' @export
print.latentpanel_pairwise <- function(x, ...) {
  tables <- list(Pairs = as.data.frame(x), `All groups equal (F test)` = attr(x, "joint"))
  print(new_report("Wald tests of equal coefficients", attr(x, "facts"), tables), ...)
  invisible(x)
}

#' Long-run effects in a dynamic model
#'
#' When the outcome depends on its own past, a lasting change in a regressor moves it in the end by
#' \deqn{\beta / (1 - \rho_1 - \dots - \rho_p),}{beta / (1 - rho_1 - ... - rho_p),} where
#' \eqn{\beta}{beta} is the regressor's slope and the \eqn{\rho}{rho} are the slopes of the
#' outcome's lags. The standard error is by the delta method.
#'
#' Lags are recognised whether they are written `lag(y)` or are ready-made columns whose values are
#' the outcome's. Leads of the outcome count as its lags do. A regressor that enters with its own
#' `lag()` or `lead()` gets one row, for the sum of those slopes. With group-specific slopes there
#' is a row for each group. For [tfe()] the ratio is that of the mean slopes.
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
  at <- coef_positions(fit)
  roles <- dynamic_terms(fit, colnames(at), lags)
  variance <- resolve_vcov(fit, vcov, required = FALSE)$matrix
  varying <- attr(at, "varying")
  rows <- lapply(names(roles$regressors), function(name) {
    own <- roles$regressors[[name]]
    by_group <- any(varying[c(own, roles$lags)])
    values <- vapply(if (by_group) seq_len(nrow(at)) else 1L, function(g) {
      long_run_ratio(fit$coefficients, variance, at[g, own], at[g, roles$lags])
    }, numeric(2L))
    term <- if (by_group) group_coef_names(name, rownames(at)) else name
    data.frame(term = term, estimate = values[1L, ], std.error = values[2L, ])
  })
  warn_unstable(matrix(fit$coefficients[at[, roles$lags]], nrow(at)), roles$orders)
  tidy_estimates(do.call(rbind, rows), fit$df, TRUE, level)
}

#' Sort a fit's terms into the outcome's lags and the other regressors
#' @param fit A `latentpanel_fit`.
#' @param terms A character vector, the coefficients' names without their groups.
#' @param lags A character vector from the user, or `NULL`.
#' @param call The frame or call to blame.
#' @return A list: `lags`, positions in `terms`; `orders`, how far back each reaches, `NA` if that
#'   is unknown; and `regressors`, a list of positions named by variable.
#' @noRd
dynamic_terms <- function(fit, terms, lags, call = parent.frame()) {
  panel <- fit$panel
  if (NCOL(panel$y) > 1L || !identical(fit[["family"]]$link %||% "identity", "identity")) {
    abort("Long-run effects need a linear model of a single outcome.", call = call)
  }
  column <- match(terms, colnames(panel$x))
  orders <- outcome_lags(panel)[column]
  at <- if (is.null(lags)) which(orders != 0) else pick_terms(lags, terms, call = call)
  others <- setdiff(which(!is.na(column)), at)
  if (length(at) == 0L) {
    abort(c(
      "The model has no lag of {.field {panel$outcome_name}} among its regressors.",
      i = "Add one with {.fn lag}, or name its coefficient in {.arg lags}."
    ), class = "latentpanel_error_argument", call = call)
  }
  parts <- strsplit(terms[others], ":", fixed = TRUE)
  tangled <- panel$lags$uses_outcome[column[others]] |
    vapply(parts, function(part) any(part %in% terms[at]), NA)
  if (any(tangled)) {
    abort(c(
      "Long-run effects need the lagged outcome to enter linearly, by itself.",
      x = "It is also in {.code {terms[others][tangled]}}."
    ), call = call)
  }
  if (length(others) == 0L) {
    abort("The model has no regressor beside the lagged outcome.", call = call)
  }
  variable <- distributed_lags(panel, column[others])
  list(lags = at, orders = orders[at], regressors = split(others, variable))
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

#' A long-run effect and its standard error
#' @param coefficients A double vector.
#' @param variance A double matrix, their variance.
#' @param slopes,lags Integer vectors of positions: the numerator's and the denominator's.
#' @return A double vector of the estimate and the standard error.
#' @noRd
long_run_ratio <- function(coefficients, variance, slopes, lags) {
  gap <- 1 - sum(coefficients[lags])
  effect <- sum(coefficients[slopes]) / gap
  gradient <- rep(c(1, effect) / gap, c(length(slopes), length(lags)))
  used <- c(slopes, lags)
  c(effect, standard_errors(gradient %*% variance[used, used] %*% gradient))
}

#' Warn if the estimated dynamics do not settle
#' @param slopes A double matrix, groups by lags of the outcome.
#' @param orders A numeric vector: each lag's order, negative for a lead, `NA` if it is unknown.
#' @return `NULL`, invisibly.
#' @noRd
warn_unstable <- function(slopes, orders) {
  unstable <- apply(slopes, 1L, function(rho) {
    if (anyNA(rho) || !isTRUE(all(orders > 0))) {
      return(isTRUE(sum(rho) >= 1))
    }
    any(Mod(polyroot(c(1, -replace(numeric(max(orders)), orders, rho)))) <= 1)
  })
  if (any(unstable)) {
    warn(c(
      "The estimated dynamics are not stable, so there is no long-run effect.",
      x = "The slopes of the lagged outcome sum to {signif(rowSums(slopes)[unstable][1L], 3L)}."
    ), class = "latentpanel_warning_unstable")
  }
  invisible()
}
