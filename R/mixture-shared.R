# What mix_reg() and mgfe() share, as fits of class `latentpanel_mixture`.
#
# Beside the fields of a fit with groups, one holds `membership`, the posterior probabilities, units
# by groups; `scales`; and `predictors`, groups by terms: the log odds against the first group, or
# `NULL`. Its `fit_scores()` has two more breads: `all`, for every parameter, and `predictors`.

#' The posterior probabilities near the estimate
#' @param fit A `latentpanel_mixture`.
#' @return A function of a step in the parameters, which are of order one and in the coordinates of
#'   the scores. It gives a double matrix, units by groups.
#' @noRd
mixture_posterior <- function(fit) {
  UseMethod("mixture_posterior")
}

#' The estimates on a resample
#' @param fit A `latentpanel_mixture`.
#' @return A function of the drawn units. It gives a list of `coefficients`, `effects`, `predictors`
#'   and the `posterior` of the fit's own units, with groups that are matched to the fit's.
#' @noRd
mixture_refit <- function(fit) {
  UseMethod("mixture_refit")
}

#' @export
add_bootstrap.latentpanel_mixture <- function(fit, replicates = 499, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  bootstrap_fit(fit, replicates, soft_refit(fit), average = "membership")
}

#' @export
soft_refit.latentpanel_mixture <- function(fit, within = NULL) {
  terms <- fit_terms(fit)
  at <- fit$map$slope[terms$at[, terms$varying]]
  summarised_refit(mixture_refit(fit), at, unit_weight_shares(fit$panel, within), group_labels(fit))
}

#' Add the groups' shares and the summaries of the units' slopes to a refit
#' @param refit A function from `mixture_refit()`.
#' @param at An integer vector: the solver's slopes that vary, by term and then by group.
#' @param weight A double vector over the units.
#' @param labels A character vector, the groups.
#' @noRd
summarised_refit <- function(refit, at, weight, labels) {
  list(refit, at, weight, labels)
  function(units) {
    draw <- refit(units)
    weighed <- list(membership = draw$posterior, group = max.col(draw$posterior, "first"))
    drawn <- weight * tabulate(units, length(weight))
    drawn <- drawn / sum(drawn)
    c(
      Filter(Negate(is.null), draw[names(draw) != "posterior"]),
      summarise_unit_slopes(weighed, matrix(draw$coefficients[at], length(labels)), drawn),
      list(
        shares = c(crossprod(drawn, draw$posterior)),
        membership = structure(weighed$group, levels = labels, class = "factor")
      )
    )
  }
}

#' The predictors of membership
#' @param panel A panel that was built with the design `membership`, or without.
#' @param call The frame or call to blame.
#' @return A double matrix, units by terms, with no intercept and no collinear column.
#' @noRd
membership_matrix <- function(panel, call = parent.frame()) {
  x <- panel$designs$membership$x %||% matrix(0, panel$n_rows, 0L)
  for (name in colnames(x)[!panel$cross_section]) {
    what <- paste0("`", escape_braces(name), "`, in {.arg membership},")
    unit_constant(panel, x[, name], what, call)
  }
  x <- x[panel$unit_start[-1L], , drop = FALSE]
  if (ncol(x) == 0L) {
    return(x)
  }
  causes <- find_collinear(x, list())
  inform_dropped(colnames(x), causes, "", "membership predictor")
  x[, is.na(causes), drop = FALSE]
}

#' The predictors of membership in new data
#' @param panel A panel with the design `membership`.
#' @param newdata A data frame.
#' @param call The frame or call to blame.
#' @return A double matrix with a row for each row of `newdata`, and every column of the design.
#' @noRd
new_membership_matrix <- function(panel, newdata, call = parent.frame()) {
  design <- panel$designs$membership
  panel$source$recipe <- design$recipe
  panel$source$outcome <- "vector"
  panel$aliased <- logical(ncol(design$x))
  panel_newdata(panel, newdata, need = NULL, call = call)$x
}

#' How surely units are classified, for `glance()`
#' @param membership A double matrix of posterior probabilities, units by groups.
#' @param panel A list from `build_panel()`.
#' @return A list: `groups`; `entropy`, which is 1 for certainty and 0 for equal probabilities; and
#'   `misclassified`, the expected share of units that are not in their likeliest group.
#' @noRd
mixture_statistics <- function(membership, panel) {
  weight <- unit_weight_shares(panel)
  doubt <- -sum(weight * membership * log(pmax(membership, .Machine$double.xmin)))
  n_groups <- ncol(membership)
  list(
    groups = n_groups, entropy = if (n_groups > 1L) 1 - doubt / log(n_groups) else NA_real_,
    misclassified = sum(weight * (1 - top_probability(membership)))
  )
}

#' Each unit's probability (a double vector) of its likeliest group
#' @noRd
top_probability <- function(membership) {
  membership[cbind(seq_len(nrow(membership)), max.col(membership, "first"))]
}

#' The mean probability of each group (columns) among the units assigned to each (rows)
#' @param fit A `latentpanel_mixture`.
#' @noRd
classification_matrix <- function(fit) {
  labels <- group_labels(fit)
  sums <- sum_by(fit$membership, fit$group, length(labels), unit_weight_shares(fit$panel))
  totals <- rowSums(sums)
  structure(sums / replace(totals, totals == 0, NA), dimnames = list(labels, labels))
}

#' @export
group_columns.latentpanel_mixture <- function(fit) {
  list(
    share = c(crossprod(unit_weight_shares(fit$panel), fit$membership)),
    sigma = unname(fit$scales), certainty = unname(diag(classification_matrix(fit)))
  )
}

#' @export
augment_columns.latentpanel_mixture <- function(fit) {
  c(NextMethod(), unit_slope_columns(fit))
}

#' @export
tidy_parts.latentpanel_mixture <- function(fit) {
  c(NextMethod(), list(
    shares = tidy_shares, predictors = tidy_predictors, classification = tidy_classification
  ))
}

#' The tables that `tidy()` adds for a mixture, as data frames
#' @inheritParams tidy_coefficients
#' @noRd
tidy_shares <- function(fit, request) {
  chosen <- do.call(choose_vcov, c(list(fit), request))
  labels <- group_labels(fit)
  table <- data.frame(
    group = factor(labels, labels), estimate = group_columns(fit)$share,
    std.error = standard_errors(share_variance(fit, chosen, NULL, request$call))
  )
  structure(table, df = chosen$df)
}

#' @rdname tidy_shares
#' @noRd
tidy_predictors <- function(fit, request) {
  odds <- fit[["predictors"]] %||% abort(c(
    "The fit has no predictors of membership.",
    i = "Fit two or more groups with {.code membership = ~ a + b}, or see {.fn group_profile}."
  ), class = "latentpanel_error_argument", call = request$call)
  chosen <- do.call(choose_vcov, c(list(fit), request))
  errors <- derived_errors(fit, chosen, "predictors", function(scores, clusters) {
    parts <- scores(fit, clusters$by_row)
    standard_errors(cluster_sandwich(replace(parts, "bread", parts["predictors"]), clusters))
  }, request$call)
  labels <- group_labels(fit)
  table <- data.frame(
    group = factor(labels, labels)[row(odds)], term = colnames(odds)[col(odds)],
    estimate = c(odds), std.error = unname(errors)
  )
  structure(table[order(row(odds))[-seq_len(ncol(odds))], ], df = chosen$df)
}

#' @rdname tidy_shares
#' @noRd
tidy_classification <- function(fit, request) {
  groups <- factor(group_labels(fit), group_labels(fit))
  data.frame(
    assigned = rep(groups, each = length(groups)), group = groups,
    probability = c(t(classification_matrix(fit)))
  )
}

#' The lines and tables that every mixture prints
#' @param fit A `latentpanel_mixture`.
#' @param full A flag: is it for `summary()`?
#' @return A list of `facts`, `tables` and any `notes`, for `new_report()`.
#' @noRd
report_mixture <- function(fit, full) {
  tables <- report_groups(fit)
  if (full && !is.null(fit[["predictors"]])) {
    odds <- tidy_predictors(fit, list())
    estimate <- stats::setNames(odds$estimate, group_coef_names(odds$term, odds$group))
    heading <- paste("Log odds of each group against group", group_labels(fit)[1L])
    tables[[heading]] <- coef_table(estimate, odds$std.error, fit$df)
  }
  if (ncol(fit$membership) == 1L || groups_are_known(fit)) {
    return(list(facts = list(), tables = tables))
  }
  sure <- sum(unit_weight_shares(fit$panel)[top_probability(fit$membership) >= 0.9])
  facts <- list(Certainty = sprintf(
    "%.0f%% of units have a probability of 0.9 or more for one group; about %.0f%% are not in their
     likeliest group", 100 * sure, 100 * fit$stats$misclassified
  ))
  terms <- fit_terms(fit)
  varying <- terms$name[terms$varying]
  if (full && length(varying) > 0L) {
    means <- average_effects(fit)
    tables$`Mean slopes over all units` <- cbind(
      Estimate = stats::setNames(means$estimate, varying), `Std. Error` = means$std.error,
      `Least squares` = fit[["pooled"]][varying]
    )
  }
  list(facts = facts, tables = tables, notes = if (full) {
    "A group's certainty is the mean probability that a unit assigned to it belongs there."
  })
}

#' @export
group_probabilities.latentpanel_mixture <- function(fit) {
  list(membership = fit$membership, posterior = mixture_posterior(fit), parts = fit_scores(fit))
}
