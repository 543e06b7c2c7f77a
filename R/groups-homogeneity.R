# Whether units differ at all. Groups are formed in one half of the periods and tested in the other.

#' Test whether there are groups
#'
#' Tests the hypothesis that all units follow one model. Groups that were estimated differ even when
#' the units do not, so a Wald test between them, as in [pairwise_test()], can't answer this.
#'
#' @section Method:
#' The periods are split, after Patton and Weller (2023).
#' 1. The units are sorted into groups on the first half, by the least squares of [gfe()] with the
#'    fit's effects and varying slopes. The next period is skipped.
#' 2. The model of the hypothesis is fitted to the remaining periods. It controls for each unit's
#'    last residual in the first half, by the time since then, so that errors with first-order
#'    serial correlation are not taken for groups.
#' 3. The statistic `Q` measures how much the groups' own effects and slopes would add to that
#'    model. Its distribution comes from changing the signs of the clusters' scores at random.
#' 4. Unless the outcome is lagged, this is repeated with time reversed. The p-value is twice the
#'    lesser of the two, and `Q` is from that direction.
#'
#' The fit gives the model, the data and the number of groups. Its estimates are not used, so
#' estimators that share a model share the test. Weights, instruments, absorbed effects and clusters
#' carry over. Above 20,000 units, the test takes a sample of that many.
#'
#' @section Limits:
#' * A rejection shows that units differ in a lasting way, and not that the differences are
#'   discrete. Without `unit_effects`, a level for each unit is such a difference.
#' * The test's size and power rest on simulations, and on no theorem. Errors with a long memory,
#'   beyond the first order, can make it reject in a large panel.
#' * It needs four periods, or five with unit effects, and ten clusters that are seen in both
#'   halves. It has little power against groups that differ in one half alone.
#' * The search and the signs are random: use [set.seed()] to repeat a p-value.
#'
#' @param fit A fit from [gfe()], [wgfe()], [ggfe()] or [mgfe()], or one to a panel from [mix_reg()]
#'   or [fcm_reg()], whose groups were estimated. A fit from [tfe()] has a method of its own.
#' @param what A string, the hypothesis. `"groups"`: neither effects nor slopes differ. `"slopes"`:
#'   the slopes in `varying` do not differ, although the effects may. That is the default if only
#'   slopes vary in the fit.
#' @param ... Must be empty.
#' @param groups A whole number of groups to form. The default is the fit's, and at least 2.
#' @param replicates A whole number of random changes of sign.
#' @return An object of class `htest`. Under the hypothesis, `Q` is about its `df` or less.
#' @references
#' Patton, A. J. and Weller, B. M. (2023). Testing for unobserved heterogeneity via k-means
#' clustering. *Journal of Business and Economic Statistics*, 41(3), 737-751.
#' @examples
#' set.seed(1)
#' panel <- simulate_gfe(100, 8, groups = 2, effect_sd = 1.5)
#' fit <- gfe(y ~ x1, panel, c("unit", "time"), groups = 2, varying = ~x1)
#' homogeneity_test(fit)
#'
#' # These groups have their own paths, and one slope
#' homogeneity_test(fit, "slopes")
#' @export
homogeneity_test <- function(fit, what = c("groups", "slopes"), ...) {
  UseMethod("homogeneity_test")
}

#' @rdname homogeneity_test
#' @export
homogeneity_test.default <- function(fit, what = c("groups", "slopes"), ..., groups = NULL,
                                     replicates = 1999) {
  check_dots_empty()
  name <- deparse1(slim_call(substitute(fit)))
  call <- environment()
  fit <- check_regression(fit)
  settings <- homogeneity_settings(fit, call)
  only_slopes <- settings$unit_effects && settings$effects != "time"
  what <- if (missing(what) && only_slopes) "slopes" else check_choice(what)
  if (!any(settings$varying) && (what == "slopes" || only_slopes)) {
    abort(c(
      "The fit has no slopes that may differ across groups.",
      i = "Name them in {.arg varying}, as in {.code update(fit, varying = ~ .)}."
    ), class = "latentpanel_error_argument")
  }
  groups <- check_count(groups %||% max(length(group_labels(fit)), 2L), min = 2)
  replicates <- check_count(replicates, min = 19, max = 1e6)

  panel <- fit$panel
  panel$source <- NULL
  if (panel$n_units > 20000L) panel <- panel_take_units(panel, spaced_units(panel$n_units, 20000L))
  positions <- list(panel$time, if (!is_dynamic(panel)) panel$n_periods + 1L - panel$time)
  tests <- lapply(Filter(length, positions), function(position) {
    halves <- split_periods(panel, position, settings, groups, call)
    sign_test(split_scores(halves, settings, what, groups, call), replicates)
  })
  best <- tests[[order(vapply(tests, `[[`, 0, "p"), -vapply(tests, `[[`, 0, "statistic"))[1L]]]
  structure(list(
    statistic = c(Q = best$statistic), parameter = c(df = best$df),
    p.value = min(1, length(tests) * best$p),
    method = paste("Split-panel test of", if (what == "groups") "one group" else "equal slopes"),
    alternative = paste(
      if (what == "groups") "units differ" else "slopes differ across units", "in a lasting way"
    ),
    data.name = paste0(name, ", with ", groups, " groups formed on half of the periods")
  ), class = "htest")
}

#' The least-squares model that stands for a fit in the test, or an error if the test is not valid
#' @param fit A `latentpanel_fit`.
#' @param call The frame or call to blame.
#' @return A list, as for `partition_problem()`.
#' @noRd
homogeneity_settings <- function(fit, call) {
  panel <- fit$panel
  refuse <- function(problem, advice) {
    abort(c(problem, i = advice), class = "latentpanel_error_argument", call = call)
  }
  if (!fit$estimator %in% c("gfe", "wgfe", "ggfe", "mgfe", "mix_reg", "fcm_reg")) {
    refuse(
      "This test is for linear models whose groups are real, and the groups of this fit approximate
       differences that are continuous.", "To test for groups in a linear model, fit it with `gfe()`."
    )
  }
  if (groups_are_known(fit)) {
    refuse("The groups of this fit are known, so an ordinary test will do.", "Use `pairwise_test()`.")
  }
  if (panel$cross_section) {
    refuse(
      "The test forms groups in some periods and tests them in others, so it needs a panel.",
      "In a cross-section, groups can't be told from errors that are skewed or of unequal variance.
       If the data are a panel, give `index`."
    )
  }
  if (NCOL(panel$y) > 1L) refuse("The test takes one outcome.", "Fit and test each by itself.")
  if (any(outcome_lags(replace(panel, "y", list(c(panel$y)))) < 0L, na.rm = TRUE)) {
    refuse(
      "With a lead of the outcome, the two halves of the periods share their errors.",
      "Test the model without the lead."
    )
  }
  list(
    estimator = "gfe", effects = fit$settings[["effects"]] %||% "constant",
    unit_effects = isTRUE(fit$settings[["unit_effects"]]), varying = unname(fit$settings$varying)
  )
}

#' Whether a panel's regressors hold earlier outcomes (a flag)
#' @noRd
is_dynamic <- function(panel) {
  panel$y <- c(panel$y)
  any(holds_outcome(panel))
}

#' The periods that form the groups, and those that test them
#' @param panel A list from `build_panel()`.
#' @param position An integer vector: each row's period, counted from the end that forms the groups.
#' @param settings A list, as for `partition_problem()`.
#' @param groups An integer scalar.
#' @param call The frame or call to blame.
#' @return A list of two panels, `first` and `second`, whose rows have their `position`. Each unit of
#'   the second is in the first, at `earlier`.
#' @noRd
split_periods <- function(panel, position, settings, groups, call) {
  least <- 4L + settings$unit_effects
  if (panel$n_periods < least) {
    abort(c(
      "The test needs at least {least} periods, to form groups in some and test them in others.",
      x = "The panel has {panel$n_periods}."
    ), class = "latentpanel_error_data", call = call)
  }
  half <- panel$n_periods %/% 2L
  enough <- function(rows) tabulate(panel$unit[rows], panel$n_units) > settings$unit_effects
  early <- position <= half
  late <- position > half + 1L
  both <- enough(early) & enough(late)
  n_clusters <- length(unique(panel$cluster[both]))
  if (n_clusters < 10L || sum(both) < 2L * groups) {
    abort(c(
      "The test needs ten clusters, and two units for each group, that are seen in both halves of
       the periods.",
      x = "The panel has {sum(both)} such unit{?s}, in {n_clusters} cluster{?s}."
    ), class = "latentpanel_error_data", call = call)
  }
  panel$y <- c(panel$y) - (panel$offset %||% 0)
  panel$offset <- NULL
  take <- function(rows) c(panel_take_rows(panel, rows), list(position = position[rows]))
  first <- take(early & enough(early)[panel$unit])
  second <- take(late & both[panel$unit])
  list(first = first, second = second, earlier = match(second$origin, first$origin))
}

#' Form groups in the first half, and score their differences in the second
#' @param halves A list from `split_periods()`.
#' @param what A string, the hypothesis.
#' @inheritParams split_periods
#' @return A list from `added_scores()`.
#' @noRd
split_scores <- function(halves, settings, what, groups, call) {
  first <- halves$first
  second <- halves$second
  problem <- c(partition_problem(first, settings), list(least_size = 2L))
  # The test is valid at any labels, so a light search costs only a little power.
  label <- search_groups(problem, groups, search_control(starts = 6, patience = 10), call = call)$group
  null_group <- function(label) {
    if (what == "slopes") compact_codes(label, groups)$code else rep(1L, length(label))
  }
  residuals <- regress_net(problem, null_group(label), first$y, first$x, first[["z"]])$residuals
  controls <- memory_controls(halves, residuals, settings$unit_effects)

  label <- label[halves$earlier]
  problem <- partition_problem(second, settings)
  x <- second$x
  if (!is.null(second[["z"]])) {
    unweighted <- replace(problem, "weights", list(NULL))
    x <- regress_net(unweighted, null_group(label), second$y, x, second$z)$fitted_x
  }
  differing <- cbind(
    if (what == "groups") period_blocks(second, settings), x[, settings$varying, drop = FALSE]
  )
  at <- matrix(seq_len(ncol(differing) * groups), ncol = groups)
  added <- spread_by_group(differing, label[second$unit], at)
  added_scores(second, problem, null_group(label), controls, added, call)
}

#' What the first half predicts of errors in the second that follow an autoregression
#'
#' That is a multiple of the unit's nearest residual, which depends on the time since. Residuals that
#' are net of a unit effect leave the unit's level unknown, and the farthest one then counts too.
#' @inheritParams split_scores
#' @param residuals A double vector on the rows of the first half.
#' @param unit_effects A flag.
#' @return A double matrix on the rows of the second half. Long distances share a column.
#' @noRd
memory_controls <- function(halves, residuals, unit_effects) {
  first <- halves$first
  second <- halves$second
  unit <- halves$earlier[second$unit]
  ends <- cbind(first$unit_start[unit] + 1L, first$unit_start[unit + 1L])
  if (any(first$position[ends[, 1L]] < first$position[ends[, 2L]])) ends <- ends[, 2:1]
  distance <- findInterval(second$position - first$position[ends[, 1L]], ceiling(1.25^(3:60)))
  distance <- compact_codes(distance, max(distance))$code
  values <- matrix(residuals[ends[, seq_len(1L + unit_effects)]], second$n_rows)
  spread_by_group(values, distance, matrix(seq_len(ncol(values) * max(distance)), ncol(values)))
}

#' Indicators (a double matrix) of a panel's periods, in at most 12 blocks, or of its one effect
#' @inheritParams split_periods
#' @noRd
period_blocks <- function(panel, settings) {
  n_blocks <- if (settings$effects == "time") min(panel$n_periods, 12L) else 1L
  diag(n_blocks)[ceiling(panel$time * n_blocks / panel$n_periods), , drop = FALSE]
}

#' The clusters' scores for further columns in a regression, in an orthonormal basis of those
#' @param panel A list from `build_panel()`.
#' @inheritParams weighted_net
#' @param controls,added Double matrices on the rows: further regressors, and the columns to test.
#' @param call The frame or call to blame.
#' @return A list: `total`, a double vector, and `scores`, a double matrix of each cluster's part in
#'   it, from residuals that are raised by their leverage.
#' @noRd
added_scores <- function(panel, problem, group, controls, added, call) {
  parts <- list(y = as.matrix(panel$y), x = cbind(panel$x, controls), added = added)
  parts$z <- if (!is.null(panel[["z"]])) cbind(panel$z, controls)
  check_memory(48 * sum(lengths(parts)), "The test", "Use fewer {.arg groups}.", call)
  net <- lapply(parts, weighted_net, problem = problem, group = group)
  x <- if (is.null(net$z)) net$x else project_columns(net$x, cbind(net$z, net$added))
  bread <- inverse_products(x)
  residuals <- drop(net$y - net$x %*% (bread %*% crossprod(x, net$y)))

  basis <- net$added - x %*% (bread %*% crossprod(x, net$added))
  sizes <- sqrt(colSums(net$added^2))
  scale <- ifelse(sizes > 0, 1 / sizes, 0)
  spectrum <- eigen(score_products(basis) * tcrossprod(scale), symmetric = TRUE)
  kept <- spectrum$values > 1e-8
  if (!any(kept) || sum(residuals^2) <= 1e-20 * sum(net$y^2)) {
    abort(c(
      "Nothing is left to test in one half of the periods.",
      x = "The model fits that half exactly, or what would differ across groups does not vary in it."
    ), class = "latentpanel_error_data", call = call)
  }
  rotation <- scale * spectrum$vectors[, kept, drop = FALSE] /
    rep(sqrt(spectrum$values[kept]), each = length(scale))

  weights <- panel$weights %||% rep(1, panel$n_rows)
  cell <- group[panel$unit] + if (problem$n_cells > 1L) max(group) * (panel$time - 1L) else 0L
  leverage <- rowSums(x %*% bread * x) + weights / sum_by(weights, cell, max(cell))[cell]
  raised <- residuals / pmax(1 - leverage, 0.1)
  list(
    total = drop(crossprod(residuals, basis) %*% rotation),
    scores = sum_by(basis, panel$cluster[panel$unit], panel$n_clusters, raised) %*% rotation
  )
}

#' Compare the squared length of a total with those of its parts under random signs
#' @param parts A list from `added_scores()`.
#' @param replicates An integer scalar.
#' @return A list of numbers: `statistic`, which has about the mean `df`, and `p`.
#' @noRd
sign_test <- function(parts, replicates) {
  n <- nrow(parts$scores)
  observed <- sum(parts$total^2)
  larger <- vapply(column_blocks(replicates, n), function(block) {
    signs <- matrix(2 * (stats::runif(n * length(block)) < 0.5) - 1, n)
    sum(rowSums(crossprod(signs, parts$scores)^2) >= observed)
  }, 0)
  df <- length(parts$total)
  list(
    statistic = df * observed / sum(parts$scores^2), df = df,
    p = (1 + sum(larger)) / (1 + replicates)
  )
}
