#' Simulate data with group-specific slopes
#'
#' Draws from the model of [fcm_reg()], with standard normal controls `w` and a normal error `e`:
#' `y = intercepts[group] + slopes[group] * x + w'controls + e`.
#'
#' * In the `"overlap"` design, `x` is standard normal, and half of its variance comes from the
#'   instrument `z`. By default two equal groups have intercepts 0 and 2, and slopes 0.5 and 1.5,
#'   with one control of slope 0.5 and an error of standard deviation 1. They overlap heavily.
#' * The `"rebate"` design follows Table 1 of Lewis, Melcangi and Pilossoph (2019), from which it
#'   takes the five slopes and the error's standard deviation of 583. The rest stands in for their
#'   survey. `z` marks the fifth of the rows that get a tax rebate, and `x` is its amount, about
#'   1,000 dollars. The groups hold 5 to 50% of the units. Their intercepts are 8,000 apart, so that
#'   no unit is misclassified, and there are 15 controls.
#'
#' @param n_units,n_periods Whole numbers: the units, and the rows of each.
#' @param design A string, `"overlap"` or `"rebate"`.
#' @param ... Must be empty.
#' @param intercepts,slopes Numeric vectors with an element for each group, or `NULL` for the
#'   design's.
#' @param shares A numeric vector of the groups' relative sizes, or `NULL`: the design's if neither
#'   `intercepts` nor `slopes` is given, and otherwise equal.
#' @param controls A numeric vector of the common slopes, which may be empty, or `NULL` for the
#'   design's.
#' @param error_sd A number, the error's standard deviation, or `NULL` for the design's.
#' @param endogeneity A number from -1 to 1: the correlation of the error with the part of `x` that
#'   does not come from `z`.
#' @return A data frame of `unit`, `time`, the true `group`, `y`, `x`, `z` and the controls: `w` if
#'   there is one, and otherwise `w1`, `w2` and so on.
#' @references Lewis, D., Melcangi, D. and Pilossoph, L. (2019). Latent heterogeneity in the
#'   marginal propensity to consume. Federal Reserve Bank of New York Staff Report 902.
#' @examples
#' set.seed(1)
#' households <- simulate_fcm(2000, design = "rebate", controls = 100)
#' coef(fcm_reg(y ~ x + w, households, groups = 5, varying = ~x))
#' @export
simulate_fcm <- function(n_units = 1000, n_periods = 1, ..., design = c("overlap", "rebate"),
                         intercepts = NULL, slopes = NULL, shares = NULL, controls = NULL,
                         error_sd = NULL, endogeneity = 0) {
  check_dots_empty()
  n_units <- check_count(n_units)
  n_periods <- check_count(n_periods)
  design <- check_choice(design)
  preset <- fcm_presets[[design]]
  groups <- fcm_simulated_groups(preset, intercepts, slopes, shares)
  controls <- controls %||% preset$controls
  if (length(controls) > 0L) check_number(controls, several = TRUE)
  error_sd <- check_number(error_sd, min = 0, null = TRUE) %||% preset$error_sd
  endogeneity <- check_number(endogeneity, -1, 1)
  rows <- as.double(n_units) * n_periods
  check_memory(16 * rows * (8 + length(controls)), "The simulated data")

  group <- rep(sample.int(length(groups$shares), n_units, TRUE, groups$shares), each = n_periods)
  shock <- stats::rnorm(rows)
  if (design == "overlap") {
    z <- stats::rnorm(rows)
    x <- (z + shock) / sqrt(2)
  } else {
    z <- as.double(stats::runif(rows) < 0.2)
    x <- z * 900 * exp(0.45 * shock)
  }
  w <- matrix(stats::rnorm(rows * length(controls)), rows)
  colnames(w) <- if (length(controls) == 1L) "w" else sprintf("w%d", seq_along(controls))
  error <- error_sd * (endogeneity * shock + sqrt(1 - endogeneity^2) * stats::rnorm(rows))
  y <- groups$intercepts[group] + groups$slopes[group] * x + drop(w %*% controls) + error
  unit <- rep(seq_len(n_units), each = n_periods)
  data.frame(unit, time = seq_len(n_periods), group, y, x, z, w)
}

#' The defaults of each design
#' @noRd
fcm_presets <- list(
  overlap = list(
    intercepts = c(0, 2), slopes = c(0.5, 1.5), shares = c(1, 1), controls = 0.5, error_sd = 1
  ),
  rebate = list(
    intercepts = 8000 * (-2:2), slopes = c(0.651, 0.423, 0.245, 0.516, 0.289),
    shares = c(0.05, 0.2, 0.5, 0.2, 0.05), controls = seq(-140, 140, by = 20), error_sd = 583
  )
)

#' Check the groups of a simulation
#'
#' @param preset An element of `fcm_presets`.
#' @param intercepts,slopes,shares The user's values, or `NULL`.
#' @param call The frame or call to blame.
#' @return A list of these three double vectors.
#' @noRd
fcm_simulated_groups <- function(preset, intercepts, slopes, shares, call = parent.frame()) {
  custom <- !is.null(intercepts) || !is.null(slopes)
  groups <- list(
    intercepts = check_number(intercepts, several = TRUE, null = TRUE, call = call),
    slopes = check_number(slopes, several = TRUE, null = TRUE, call = call),
    shares = check_number(shares, 0, open = TRUE, several = TRUE, null = TRUE, call = call)
  )
  groups <- Map(`%||%`, groups, preset[names(groups)])
  if (custom && is.null(shares)) groups$shares <- rep(1, length(groups$slopes))
  if (any(lengths(groups) != length(groups$slopes))) {
    abort(c(
      "{.arg intercepts}, {.arg slopes} and {.arg shares} need an element for each group.",
      x = "Their lengths are {lengths(groups)}."
    ), class = "latentpanel_error_argument", call = call)
  }
  groups
}
