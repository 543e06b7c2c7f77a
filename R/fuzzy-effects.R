#' Each unit's effect, and the distribution of effects
#'
#' After [fcm_reg()], `unit_coef()` gives each unit's slopes, `average_effects()` their means, and
#' `quantile()` their quantiles. Means and quantiles use the survey weights, and cover the terms
#' whose slopes vary.
#'
#' A weighted slope averages the groups' slopes with the unit's weights, so it lies between the
#' least and the greatest of them. A modal slope is that of the unit's heaviest group. Neither is a
#' consistent estimate of one unit's effect, and their distribution is not that of the true effects
#' when groups overlap: see [fcm_reg()]. Intervals refer to the large-sample value of the estimate.
#'
#' The standard error of the weighted mean is analytic by default. It allows for the estimated
#' slopes, weights and first stage. With `m` above 3, prefer the bootstrap's. Those of the modal
#' mean and of the quantiles come from [add_bootstrap()], and are `NA` without it. The quantiles
#' have percentile intervals. The draws are kept at every whole percentile, and interpolated between
#' them. Modal slopes take few values, so their quantiles jump, and intervals are rough near a jump.
#'
#' `augment()` puts the slopes beside the data, as `.coef_x` and `.modal_x` for a varying term `x`,
#' with `.group` and `.weight`, the unit's heaviest group and its weight on it. A regression of
#' those on characteristics describes the fit. Its standard errors ignore that they are estimates.
#'
#' @param fit,x A fit from [fcm_reg()].
#' @param type A string, `"weighted"` or `"modal"`.
#' @param ... Must be empty.
#' @param vcov `NULL` for the default; a type of variance, as in [fcm_reg()]; or a one-sided formula
#'   of clusters. The modal mean and the quantiles take only `"bootstrap"`.
#' @param level A number between 0 and 1, the confidence level.
#' @param probs A numeric vector of probabilities. A quantile is the least slope at or below which
#'   that share of the units lies.
#' @param subset A condition on the data, such as `treated == 1`, or `NULL`. The mean or quantiles
#'   then cover the units that meet it in at least one row. The fit stays that of all units. Errors
#'   from the bootstrap take as long as [add_bootstrap()] did, since its draws are made again.
#' @param data A data frame with the rows that were fitted, for a column of `subset` that the fit
#'   has not kept. Without it, the data that the fit's call names are looked for.
#' @return
#' * `unit_coef()`: a units by terms matrix, common terms included.
#' * `average_effects()`: a data frame of `term`, `estimate`, `std.error`, `statistic`, `p.value`,
#'   `conf.low` and `conf.high`.
#' * `quantile()`: a data frame of `term`, `prob`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`.
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(500)
#' fit <- add_bootstrap(fcm_reg(y ~ x + w, people, groups = 2, varying = ~x), replicates = 49)
#' head(unit_coef(fit))
#' average_effects(fit)
#' average_effects(fit, subset = w > 0)
#' quantile(fit)
#' lm(.coef_x ~ factor(group), augment(fit, people))
#' @name fuzzy-effects
NULL

#' @rdname fuzzy-effects
#' @export
unit_coef.fcm_reg <- function(fit, type = c("weighted", "modal"), ...) {
  check_dots_empty()
  type <- check_choice(type)
  soft_unit_coef(fit, type)
}

#' @rdname fuzzy-effects
#' @export
average_effects.fcm_reg <- function(fit, type = c("weighted", "modal"), ..., vcov = NULL,
                                    level = 0.95, subset = NULL, data = NULL) {
  check_dots_empty()
  type <- check_choice(type)
  soft_average_effects(
    fit, type, vcov, level, substitute(subset), data, parent.frame(), fcm_average_errors
  )
}

#' The `errors` of `soft_average_effects()` for an `fcm_reg` fit
#' @noRd
fcm_average_errors <- function(fit, chosen, within) {
  frozen <- chosen$type == "fixed_weights"
  influence <- fcm_average_influence(fit, frozen, chosen$clusters$by_row, within)
  standard_errors(cluster_sandwich(list(scores = influence, unadjusted = TRUE), chosen$clusters))
}

#' @rdname fuzzy-effects
#' @importFrom stats quantile
#' @export
quantile.fcm_reg <- function(x, probs = c(0.1, 0.25, 0.5, 0.75, 0.9),
                             type = c("weighted", "modal"), ..., level = 0.95, vcov = NULL,
                             subset = NULL, data = NULL) {
  check_dots_empty()
  type <- check_choice(type)
  soft_quantiles(x, probs, type, vcov, level, substitute(subset), data, parent.frame())
}

#' @export
augment_columns.fcm_reg <- function(fit) {
  c(NextMethod(), unit_slope_columns(fit))
}
