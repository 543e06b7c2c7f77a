# Tests of whether groups share a coefficient.

#' Test whether groups have the same slope
#'
#' Wald tests of the difference between each pair of groups in a group-specific coefficient, and a
#' joint test that all groups have the same one.
#'
#' The groups were estimated to differ. If the data have fewer groups than the fit, these tests
#' reject far too often, so they can't show that groups exist: [homogeneity_test()] can. Given that
#' the groups are real, they say which coefficients set them apart. In a short panel, prefer
#' `vcov = "bootstrap"` or `"fixed_t"` to errors that take the groups as known.
#'
#' @param fit A fit with group-specific coefficients: from [fcm_reg()], or from another estimator
#'   with `varying`.
#' @param term A character vector of terms, named as in `coef()` without the group: `"x"` for
#'   `x:g1`, `x:g2` and so on. The default is every term that varies.
#' @param ... Must be empty.
#' @param terms The same as `term`, under the name that other functions use.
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
pairwise_test.default <- function(fit, term, ..., terms = NULL, vcov = NULL, adjust = "none") {
  check_dots_empty()
  fit <- check_regression(fit)
  adjust <- check_choice(adjust, stats::p.adjust.methods)
  all <- fit_terms(fit)
  at <- all$at[, all$varying, drop = FALSE]
  if (ncol(at) == 0L || nrow(at) < 2L) {
    abort(c(
      "The fit has no coefficients that differ across groups.",
      i = "Fit two groups or more, and name the terms in {.arg varying}."
    ), class = "latentpanel_error_argument")
  }
  if (!missing(term)) terms <- term
  if (inherits(terms, "formula")) terms <- labels(stats::terms(terms))
  if (!is.null(terms)) at <- at[, pick_terms(terms, colnames(at), "term"), drop = FALSE]
  variance <- resolve_vcov(fit, vcov)
  df <- rep_len(variance$df, length(fit$coefficients))
  tests <- lapply(seq_len(ncol(at)), function(j) {
    own <- at[, j]
    compare_slopes(
      colnames(at)[j], fit$coefficients[own], variance$matrix[own, own], rownames(at), df[own]
    )
  })
  new_pairwise(tests, variance$label, adjust, pairwise_note(fit))
}

#' The result of `pairwise_test()`
#' @param tests A list of results of `compare_slopes()`.
#' @param label,adjust Strings: words for the errors, and a method of [stats::p.adjust()].
#' @param note A string to print below, or `NULL`.
#' @noRd
new_pairwise <- function(tests, label, adjust, note = NULL) {
  pairs <- do.call(rbind, lapply(tests, `[[`, "pairs"))
  pairs$p.value <- stats::ave(pairs$p.value, pairs$term, FUN = function(p) {
    stats::p.adjust(p, adjust)
  })
  structure(pairs,
    joint = do.call(rbind, lapply(tests, `[[`, "joint")),
    facts = c(
      `Std. errors` = label,
      `P-values` = if (adjust != "none") paste0("adjusted for each term's pairs (", adjust, ")")
    ),
    note = note, class = c("latentpanel_pairwise", "data.frame")
  )
}

#' What the tests between a fit's groups can't show: a string, or `NULL` if the groups are known
#' @noRd
pairwise_note <- function(fit) {
  if (groups_are_known(fit)) {
    return(NULL)
  }
  paste(
    "The groups were estimated, so they differ even when the units do not: these tests cannot show",
    "that groups exist.",
    if (fit$panel$cross_section) {
      "homogeneity_test() can, but it needs a panel."
    } else if (fit$estimator == "gfe_twostep") {
      "In a linear model, homogeneity_test() of a fit from gfe() can."
    } else {
      "For that, use homogeneity_test(fit, \"slopes\")."
    }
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
#' @param df A numeric vector, each slope's degrees of freedom. A test takes the least.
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
  least <- min(df[known], Inf)
  joint <- data.frame(
    term = term, statistic = statistic, df1 = n_restrictions, df2 = least,
    p.value = stats::pf(statistic, n_restrictions, least, lower.tail = FALSE)
  )
  list(pairs = tidy_estimates(table, pmin(df[a], df[b])), joint = joint)
}

#' @export
print.latentpanel_pairwise <- function(x, ...) {
  tables <- list(Pairs = as.data.frame(x), `All groups equal (F test)` = attr(x, "joint"))
  title <- "Wald tests of equal coefficients"
  print(new_report(title, attr(x, "facts"), tables, attr(x, "note")), ...)
  invisible(x)
}
