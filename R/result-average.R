#' Average effects
#'
#' The effect of each regressor on the outcome, averaged over the sample, with its standard error.
#' For a fit from [gfe_twostep()] it is the average partial effect: see [twostep-effects].
#' For a fit from [fcm_reg()] it is the mean of the units' own slopes: see [fuzzy-effects].
#' For a mixture it is the mean of the groups' slopes, weighted by their shares: see
#' [mixture-effects].
#'
#' @param fit A fit from [gfe_twostep()], [fcm_reg()], [mix_reg()] or [mgfe()].
#' @param ... Arguments of the method.
#' @return A data frame of `term`, `estimate`, `std.error`, `statistic`, `p.value`, `conf.low` and
#'   `conf.high`.
#' @examples
#' set.seed(1)
#' average_effects(fcm_reg(y ~ x + w, simulate_fcm(500), groups = 2, varying = ~x))
#' @export
average_effects <- function(fit, ...) {
  UseMethod("average_effects")
}

#' @export
average_effects.default <- function(fit, ...) {
  wanted <- "a fit from `gfe_twostep()` or `fcm_reg()`, or a mixture"
  abort_argument(fit, wanted, "fit", environment())
}
