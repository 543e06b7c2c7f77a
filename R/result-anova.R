# Wald tests of a fit's terms, and of the restrictions that lead from one fit to another.

#' Wald tests of terms, or of nested fits
#'
#' With one fit, each term is tested for having all its coefficients zero, in every group, given all
#' the other terms. The order of the terms does not matter, as it does for [anova.lm()].
#'
#' With several, each is compared with the one before: the restrictions that give the smaller fit
#' are tested in the larger, with its variance. They may leave terms out, tie them together, or make
#' a group-specific slope common. Sums of squares and likelihoods are not compared, since those
#' tests need independent errors.
#'
#' The fits must have the same rows, outcome, settings and number of groups. No such test can choose
#' that number: see [group_selection()]. If the estimated groups differ, the test rests on those of
#' the larger fit, and a warning says so.
#'
#' @param object A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] or [tfe()].
#' @param ... Further fits, in order of size.
#' @param vcov The variance, as in [summary()][latentpanel-methods].
#' @inheritParams vcov.latentpanel_fit
#' @param test A string: `"F"`, with the degrees of freedom of the fit's t tests, or `"Chisq"`.
#' @return A data frame of class `anova`, with a row for each term or fit.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' anova(fit)
#' anova(fit, cluster = ~ country + year)
#' @importFrom stats anova
#' @export
anova.latentpanel_result <- function(object, ..., vcov = NULL, cluster = NULL, data = NULL,
                                     test = c("F", "Chisq")) {
  call <- environment()
  env <- parent.frame()
  test <- check_choice(test)
  fits <- list(object, ...)
  is_fit <- vapply(fits, inherits, NA, "latentpanel_result")
  check_dots_empty(allow = c("", names(fits)[is_fit]))
  if (!all(is_fit)) {
    abort_argument(fits[!is_fit][[1L]], "fits from latentpanel's estimators", "...", call)
  }
  fits <- lapply(unname(fits), need_regression, "anova", call = call)
  variance_of <- function(fit) resolve_vcov(fit, vcov, cluster, data, call = call, env = env)
  if (length(fits) == 1L) {
    variance <- variance_of(fits[[1L]])
    rows <- lapply(term_restrictions(fits[[1L]]), wald_row, fits[[1L]], variance)
    heading <- c("Wald tests of each term, given the others", paste("Variance:", variance$label))
  } else {
    steps <- Map(nested_restrictions, fits[-length(fits)], fits[-1L], list(call))
    variances <- lapply(steps, function(step) variance_of(step$fit))
    rows <- Map(function(step, variance) wald_row(step$basis, step$fit, variance), steps, variances)
    rows <- stats::setNames(c(list(rep(NA_real_, 3L)), rows), seq_along(fits))
    heading <- c(
      "Wald tests of nested fits", paste("Variance:", unique(vapply(variances, `[[`, "", "label"))),
      paste0("Model ", seq_along(fits), ": ", vapply(fits, describe_terms, ""))
    )
  }
  anova_table(rows, test, heading)
}

#' A fit's formula and the terms whose slopes vary, as a string
#' @noRd
describe_terms <- function(fit) {
  varying <- unique(fit$map$term[!is.na(fit$map$group)])
  paste0(deparse1(fit$panel$formula), if (length(varying) > 0L) "; by group: ", toString(varying))
}

#' For each term of a `latentpanel_fit`, the restrictions that it has no effect
#' @return A named list of double matrices, the estimated coefficients by the restrictions.
#' @noRd
term_restrictions <- function(fit) {
  own <- has_own_parameters(fit)
  labels <- if (own) unique(fit$map$term) else fit$panel$term_labels
  term <- if (own) fit$map$term else labels[fit$panel$assign[fit$map$column]]
  term <- term[!is.na(fit$coefficients)]
  lapply(stats::setNames(nm = labels), function(label) {
    diag(length(term))[, term == label, drop = FALSE]
  })
}

#' One Wald test
#' @param basis A double matrix, the estimated coefficients by the combinations that should be zero.
#' @param fit A `latentpanel_fit`.
#' @param variance A list from `resolve_vcov()`.
#' @return The number of restrictions, the denominator's degrees of freedom, and the statistic.
#' @noRd
wald_row <- function(basis, fit, variance) {
  involved <- rowSums(basis != 0) > 0L
  at <- which(!is.na(fit$coefficients))[involved]
  basis <- basis[involved, , drop = FALSE]
  if (ncol(basis) == 0L) {
    return(c(0, NA, NA))
  }
  spread <- crossprod(basis, variance$matrix[at, at, drop = FALSE] %*% basis)
  scale <- standard_errors(spread)
  spectrum <- if (isTRUE(all(scale > 0))) eigen(spread / tcrossprod(scale), symmetric = TRUE)
  statistic <- NA_real_
  if (!is.null(spectrum) && min(spectrum$values) > 1e-12) {
    rotated <- crossprod(spectrum$vectors, crossprod(basis, fit$coefficients[at]) / scale)
    statistic <- sum(rotated^2 / spectrum$values)
  } else {
    warn(c(
      "Can't test {.var {names(fit$coefficients)[at]}}: the variance is singular or unknown.",
      i = "A test needs more clusters than restrictions, and several in each group."
    ), class = "latentpanel_warning_singular")
  }
  c(ncol(basis), min(rep_len(variance$df, length(fit$coefficients))[at]), statistic)
}

#' The table of some tests
#' @param rows A named list of results of `wald_row()`.
#' @param test A string.
#' @param heading A character vector of lines.
#' @noRd
anova_table <- function(rows, test, heading) {
  part <- function(j) vapply(rows, `[`, 0, j)
  df <- part(1L)
  table <- if (test == "F") {
    p <- stats::pf(part(3L) / df, df, part(2L), lower.tail = FALSE)
    list(Df = df, Res.Df = part(2L), F = part(3L) / df, `Pr(>F)` = p)
  } else {
    list(Df = df, Chisq = part(3L), `Pr(>Chisq)` = stats::pchisq(part(3L), df, lower.tail = FALSE))
  }
  table <- data.frame(table, row.names = names(rows), check.names = FALSE)
  structure(table, heading = c(heading, ""), class = c("anova", "data.frame"))
}

#' The restrictions that turn the larger of two fits into the smaller
#' @param a,b Objects of class `latentpanel_fit`.
#' @param call The frame or call to blame.
#' @return A list: the larger `fit`, and a `basis` for `wald_row()`.
#' @noRd
nested_restrictions <- function(a, b, call) {
  check_comparable(a, b, call)
  check_same_groups(a, b, call)
  sizes <- c(sum(!is.na(a$coefficients)), sum(!is.na(b$coefficients)))
  pair <- list(a, b)[order(sizes)]
  large <- pair[[2L]]
  # On the scale of the regressors, one tolerance serves whatever their units.
  scale <- apply(large$panel$x, 2L, stats::sd)
  image <- if (sizes[1L] != sizes[2L]) embed_coefficients(pair[[1L]], large, scale)
  if (is.null(image)) {
    abort(c(
      "The fits are not nested: neither is the other with some slopes restricted.",
      i = "Test the terms of a fit that contains both."
    ), class = "latentpanel_error_argument", call = call)
  }
  estimated <- !is.na(large$coefficients)
  decomposed <- qr(image[estimated, , drop = FALSE])
  basis <- qr.Q(decomposed, complete = TRUE)
  basis <- basis[, seq_len(ncol(basis)) > decomposed$rank, drop = FALSE]
  basis[abs(basis) < 1e-10] <- 0
  list(fit = large, basis = basis * scale[large$map$column[estimated]])
}

#' Write one fit's coefficients as those of a larger one
#' @param small,large Objects of class `latentpanel_fit`, on the same rows.
#' @param scale A double vector, the standard deviations of the larger fit's regressors.
#' @return A double matrix, the larger fit's coefficients (of regressors divided by `scale`) by the
#'   smaller fit's, or `NULL` if there is none.
#' @noRd
embed_coefficients <- function(small, large, scale) {
  # Every model has effects that take up a constant.
  x <- base::scale(large$panel$x, scale = scale)[order(row_keys(large$panel)), , drop = FALSE]
  inner <- base::scale(small$panel$x)[order(row_keys(small$panel)), , drop = FALSE]
  weights <- qr.coef(qr(x), inner)
  if (!isTRUE(all(abs(inner - x %*% weights) < 1e-6))) {
    return(NULL)
  }
  weights[abs(weights) < 1e-9] <- 0
  to <- large$map
  from <- small$map[!is.na(small$map$column), ]
  image <- weights[to$column, from$column, drop = FALSE] * outer(to$outcome, from$outcome, "==")
  if (any(image[is.na(to$group), !is.na(from$group)] != 0, na.rm = TRUE)) {
    return(NULL)
  }
  replace(image, which(outer(to$group, from$group, "!=")), 0)
}

#' Keys (an integer vector) that put the rows of two panels of the same data in one order
#' @noRd
row_keys <- function(panel) {
  if (panel$cross_section) panel$row else seq_len(panel$n_rows)
}

#' Refuse fits that differ in more than their slopes and groups
#' @inheritParams nested_restrictions
#' @noRd
check_comparable <- function(a, b, call) {
  refuse <- function(what, hint) abort_incomparable(what, hint, call)
  if (a$estimator != b$estimator || has_own_parameters(a) || has_own_parameters(b)) {
    refuse("their estimator or likelihood", "Test each fit's terms with {.code anova(fit)}.")
  }
  sample <- function(panel) {
    lapply(panel[c("y", "weights", "offset")], take_rows, order(row_keys(panel)))
  }
  if (!isTRUE(all.equal(sample(a$panel), sample(b$panel), check.attributes = FALSE))) {
    refuse("their rows, outcome, weights or offset", "Fit both to one {.arg subset} of the rows.")
  }
  free <- c("groups", "varying", "control", "cluster", "start")
  for (name in setdiff(c(names(a$arguments), names(b$arguments)), free)) {
    if (!identical(setting_text(a, name), setting_text(b, name))) {
      refuse(paste0("`", name, "`"), "Only the terms and {.arg varying} may differ.")
    }
  }
}

#' Refuse fits whose groups differ in number or are known to differ, and warn if estimated ones do
#' @inheritParams nested_restrictions
#' @noRd
check_same_groups <- function(a, b, call) {
  refuse <- function(what, hint) abort_incomparable(what, hint, call)
  if (length(group_labels(a)) != length(group_labels(b))) {
    refuse("their number of groups", "No Wald test can choose it: see {.fn group_selection}.")
  }
  partition <- function(fit) {
    group <- fit[["group"]][fit$panel$unit][order(row_keys(fit$panel))]
    match(group, unique(group))
  }
  if (!identical(partition(a), partition(b))) {
    if (inherits(a$arguments$groups, "formula") || inherits(b$arguments$groups, "formula")) {
      refuse("their groups", "Give both the same {.arg groups}.")
    }
    warn(c(
      "The fits put some units in different groups, so the test rests on those of the larger fit.",
      i = "It is sound only if the groups are well separated: see {.fn compare_groups}."
    ), class = "latentpanel_warning_groups")
  }
}

#' Refuse to compare fits: `what` (a string) differs, and `hint` is a cli template
#' @noRd
abort_incomparable <- function(what, hint, call) {
  message <- c("The fits can't be compared: they differ in {what}.", i = hint)
  abort(message, class = "latentpanel_error_argument", call = call)
}

#' The value, as text, that a `latentpanel_fit` had for an argument (a string), given or not
#' @noRd
setting_text <- function(fit, name) {
  if (name == "family") {
    return(unlist(fit$family[c("family", "link")]))
  }
  value <- fit$arguments[[name]] %||% eval(formals(fit$estimator)[[name]])
  deparse(if (is.character(value)) value[1L] else value, control = NULL)
}
