# The check that a fit with groups does not need an effect for each unit as well.

#' The `"unit_effects"` check
#'
#' It fails if allowing for the units' levels moves a slope by more than chance would, and by enough
#' to matter: two of the fit's standard errors, and a fiftieth of the residuals' deviation for each
#' deviation of the regressor. The residuals must also show such levels, since a regressor that
#' responds to past errors moves the slopes too.
#'
#' With few units that test is weak. So a fit with one group also fails if the units' levels make up
#' two thirds of the residuals' variance, and a third of a regressor's.
#' @param fit A fit with `group`, `residuals`, and `settings` as for `partition_problem()`.
#' @return A list from `new_check()`, or `NULL`.
#' @noRd
unit_effects_check <- function(fit) {
  panel <- fit$panel
  if (any(fit$settings$unit_effects, ncol(panel$x) == 0L, panel$n_rows < 1.5 * panel$n_units)) {
    return(NULL)
  }
  lagged <- any(holds_outcome(panel))
  found <- level_contrast(fit, lagged)
  if (is.null(found)) {
    return(NULL)
  }
  moves <- found$size / mean_slope_errors(fit)
  suspects <- biased_slopes(found, moves)
  biased <- length(suspects) > 0L
  if (!biased && !lagged) suspects <- lasting_slopes(found, fit$group)
  worst <- as.integer(suspects)[which.max(abs(found$statistic[suspects]))]
  slope <- mean_fit_slopes(fit)[worst]
  new_check("unit_effects", length(worst) == 0L, max(moves, 0, na.rm = TRUE), c(
    if (biased) {
      "Units differ in level in a way that the groups miss, and that biases the slopes."
    } else {
      "One group does not mean that units are alike: their levels make up
       {round(100 * found$lasting[1L])}% of the residual variance, and the slopes are right only if
       those are unrelated to the regressors."
    },
    "The slope of {.code {colnames(panel$x)[worst]}} is {format_number(slope, 3L)}, and
     {format_number(slope + found$shift[worst], 3L)}",
    if (lagged) "given the unit's earlier residuals." else "with an effect for each unit.",
    unit_effects_remedy(fit, lagged)
  ), "latentpanel_message_unit_effects")
}

#' The regressors (an integer vector) that, like the residuals of one group, are mostly levels
#' @param found A list from `level_contrast()`.
#' @param group An integer vector, each unit's group.
#' @noRd
lasting_slopes <- function(found, group) {
  lasting <- found$lasting
  which(max(group) == 1L & lasting[1L] > 2 / 3 & lasting[-1L] > 1 / 3 & is.finite(found$statistic))
}

#' The regressors (an integer vector) whose slopes clearly move, by enough to matter
#' @param found A list from `level_contrast()`.
#' @param moves A double vector: each slope's move, in the fit's standard errors.
#' @noRd
biased_slopes <- function(found, moves) {
  material <- which(moves > 2 & found$size * found$spread > 0.02)
  if (length(material) > 0L && found$has_levels && found$p_value(material) <= 0.03) material
}

#' The call (a cli template) that gives a fit unit effects, given a flag for a lagged outcome
#' @noRd
unit_effects_remedy <- function(fit, lagged) {
  arguments <- paste0("unit_effects = TRUE", if (lagged) ", bias = \"jackknife\"")
  if (fit$estimator == "ggfe" || (lagged && fit$estimator == "mgfe")) {
    return(paste0("Use {.fn gfe} with {.code ", arguments, "}."))
  }
  if (fit$settings$effects != "time" && !any(fit$settings$varying) && max(fit$group) > 1L) {
    arguments <- paste0(arguments, ", groups = 1")
  }
  paste0("Use {.code update(fit, ", arguments, ")}.")
}

#' Each group's weight in each regressor's mean slope
#' @param fit A fit with groups.
#' @return A list of matrices, groups by regressors: `at`, the coefficients, and their `share`.
#' @noRd
slope_shares <- function(fit) {
  terms <- fit_terms(fit)
  at <- terms$at[, match(seq_len(ncol(fit$panel$x)), terms$column), drop = FALSE]
  share <- c(sum_by(as.double(unit_totals(fit$panel)), fit$group, nrow(at))) *
    array(!is.na(fit$coefficients[at]), dim(at))
  list(at = at, share = share / rep(colSums(share), each = nrow(at)))
}

#' Each regressor's slope (a double vector) in a fit, averaged over the observations
#' @noRd
mean_fit_slopes <- function(fit) {
  parts <- slope_shares(fit)
  colSums(parts$share * fit$coefficients[parts$at], na.rm = TRUE)
}

#' The standard errors of those, with the groups' shares taken as known
#' @noRd
mean_slope_errors <- function(fit) {
  parts <- slope_shares(fit)
  vapply(seq_len(ncol(parts$at)), function(j) {
    used <- which(parts$share[, j] > 0)
    variance <- fit$vcov$cluster[parts$at[used, j], parts$at[used, j]]
    sqrt(max(sum(variance * tcrossprod(parts$share[used, j])), 0))
  }, 0)
}

#' How the slopes move when the units' levels are allowed for, on a sample of a large panel
#'
#' The fit's residuals are regressed on its regressors twice, with its own effects and with unit
#' effects too. Those would bias the slope of a lagged outcome, so the second regression then holds
#' the mean of the unit's earlier residuals instead, which predicts nothing if the model is right.
#' @inheritParams unit_effects_check
#' @param lagged A flag: is there a lagged outcome?
#' @return `NULL` if there are too few clusters, or else a list. By regressor: the `shift`, the
#'   least `size` that can be claimed for it, its t `statistic`, and the regressor's `spread` over
#'   that of the residuals. `lasting` is the correlation between a unit's rows, of the residuals and
#'   then of each regressor. `has_levels` is a flag, and `p_value` a function of some regressors.
#' @noRd
level_contrast <- function(fit, lagged) {
  panel <- fit$panel
  panel[c("y", "offset")] <- list(fit$residuals, NULL)
  group <- fit$group
  size <- max(200, min(2000, 2e5 / (ncol(panel$x) + 2) * panel$n_units / panel$n_rows))
  sampled <- panel$n_units > 1.5 * size
  if (sampled) {
    panel <- panel_take_units(panel, spaced_units(panel$n_units, size))
    group <- group[panel$origin]
  }
  if (panel$n_clusters < 5L) {
    return(NULL)
  }
  group <- compact_codes(group, max(group))$code
  problem <- partition_problem(panel, fit$settings)
  own <- regress_net(problem, group, panel$y, panel$x, panel[["z"]])
  if (lagged) {
    past <- earlier_mean(own$residuals, panel, 2)
    z <- if (!is.null(panel[["z"]])) cbind(panel$z, past)
    other <- regress_net(problem, group, panel$y, cbind(panel$x, past), z)
  } else {
    # Unit effects cost the cube of the periods, and an absorbed factor does not.
    if (panel$n_periods > 50L) problem$absorb$.unit <- panel$unit else problem$unit_effects <- TRUE
    other <- regress_net(problem, group, panel$y, panel$x, panel[["z"]])
  }

  k <- seq_len(ncol(panel$x))
  shift <- other$coefficients[k] - own$coefficients
  influence <- cluster_influence(other, panel)[, k, drop = FALSE] - cluster_influence(own, panel)
  statistic <- shift / sqrt(colSums(influence^2) * cluster_factor(panel$n_clusters))
  from_fit <- if (sampled) shift else other$coefficients[k]
  columns <- cbind(own$residuals, own$fitted_x)
  squares <- sum_by(columns^2, panel$unit, panel$n_units)
  pairs <- sum_by(columns, panel$unit, panel$n_units)^2 - squares
  has_levels <- sum(pairs[, 1L]) > sqrt(sum(pairs[, 1L]^2))
  if (lagged) has_levels <- other$coefficients[-k] > 0
  list(
    shift = from_fit, size = pmin(abs(shift), abs(from_fit)), statistic = statistic,
    spread = own$spread, has_levels = isTRUE(has_levels),
    lasting = colSums(pairs) / colSums(squares * (diff(panel$unit_start) - 1)),
    p_value = function(at) contrast_p_value(shift, statistic, influence, at)
  )
}

#' The lesser p-value of the joint test of some shifts, and of Bonferroni's for those at `at`
#' @param shift,statistic Double vectors.
#' @param influence A double matrix, clusters by shifts.
#' @param at An integer vector.
#' @return A number.
#' @noRd
contrast_p_value <- function(shift, statistic, influence, at) {
  known <- which(is.finite(statistic))
  n <- nrow(influence)
  p <- 2 * length(known) * stats::pt(-max(abs(statistic[at]), 0, na.rm = TRUE), n - 1)
  parts <- qr(influence[, known, drop = FALSE])
  k <- parts$rank
  if (k < 2L || n < 10L * k) {
    return(p)
  }
  wald <- sum(backsolve(parts$qr, shift[known][parts$pivot], k, transpose = TRUE)^2)
  min(p, stats::pf(wald * (n - k) / (n * k), k, n - k, lower.tail = FALSE))
}

#' The sum (a double vector) of each row's earlier `values` in its unit of `panel`
#' @noRd
earlier_sum <- function(values, panel) {
  before <- cumsum(values) - values
  before - before[panel$unit_start[panel$unit] + 1L]
}

#' Their mean, as if `prior` zeros, a number, had gone before
#' @noRd
earlier_mean <- function(values, panel, prior) {
  earlier_sum(values, panel) / pmax(seq_along(values) - panel$unit_start[panel$unit] - 1 + prior, 1)
}

#' Each cluster's influence on the coefficients of `regress_net()`: a double matrix
#' @noRd
cluster_influence <- function(regression, panel) {
  cluster <- panel$cluster[panel$unit]
  sum_by(regression$fitted_x, cluster, panel$n_clusters, regression$residuals) %*% regression$bread
}
