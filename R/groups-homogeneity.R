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
#'    serial correlation are not taken for groups. To test slopes, it keeps the effects of these
#'    groups, crossed with groups that are formed on all periods at common slopes. Beside unit
#'    effects, a lagged outcome is instrumented by its deviation from its earlier mean.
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
#' * Where groups with different effects overlap, misplaced units bias each group's slopes in its
#'   own way, and the test of slopes can reject for that reason.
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
  panel[c("y", "offset")] <- list(c(panel$y) - (panel$offset %||% 0), NULL)
  settings$lagged <- holds_outcome(replace(fit$panel, "y", list(c(fit$panel$y))))
  positions <- list(panel$time, if (!any(settings$lagged)) panel$n_periods + 1L - panel$time)
  splits <- lapply(Filter(length, positions), split_periods, panel, settings, groups, call)
  kept <- if (what == "slopes") effect_groups(panel, settings, groups, call)
  tests <- lapply(splits, function(halves) {
    sign_test(split_scores(halves, settings, groups, kept, call), replicates)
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
  if (fit$estimator == "worker_firm") {
    refuse(
      "This test is for groups of units, and the classes of {.fn worker_firm} are of firms.",
      "To see whether firms differ in pay, use `wage_decomposition(add_bootstrap(fit))`."
    )
  }
  if (!fit$estimator %in% c("gfe", "wgfe", "ggfe", "mgfe", "mix_reg", "fcm_reg")) {
    refuse(
      "This test is for linear models whose groups are real, and the groups of this fit approximate
       differences that are continuous.",
      "To test for groups in a linear model, fit it with `gfe()`."
    )
  }
  if (groups_are_known(fit)) {
    refuse("The groups are known, so an ordinary test will do.", "Use `pairwise_test()`.")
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
