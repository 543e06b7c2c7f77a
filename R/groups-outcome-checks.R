# Checks that groups are not an artefact of the outcome: of its few values, or of the units' levels.

#' The check `"binary"` or `"mass_points"`: that no group is one value of the outcome
#'
#' A unit with many rows is placed by all of them, so a value must fill more of its group.
#' @param fit A `latentpanel_fit` with groups.
#' @param remedy A string: what to do about mass points.
#' @noRd
discrete_outcome_check <- function(fit, remedy) {
  panel <- fit$panel
  rows <- thin_out(seq_len(panel$n_rows), min(panel$n_rows, 20000L))
  y <- as.matrix(panel$y)[rows, , drop = FALSE]
  group <- fit$group[panel$unit[rows]]
  found <- do.call(rbind, lapply(seq_len(ncol(y)), function(j) largest_mass(y[, j], group)))
  found <- found[order(found[, "values"] > 2, -found[, "share"])[1L], ]
  if (found[["values"]] == 2) {
    return(new_check(
      "binary", FALSE, found[["share"]],
      "The outcome is binary, so groups tend to be its two values, with slopes near zero whatever
       the true effect. Use glm(), or in a panel gfe_twostep(), with family = binomial()."
    ))
  }
  new_check(
    "mass_points", found[["share"]] < if (panel$n_rows < 3 * panel$n_units) 0.3 else 0.6,
    found[["share"]],
    "The outcome is {format_number(found[['value']])} in {round(100 * found[['share']])}% of the
     rows of group {group_labels(fit)[found[['group']]]}. Such a mass point passes for a group, with
     slopes near zero. {remedy} For the mean effect, use groups = 1."
  )
}

#' The value that fills most of a group, among those with five rows and 2% of all, or more
#' @param y A double vector.
#' @param group An integer vector of the same length.
#' @return A named double vector: the number of `values`, and that `value`, `group` and `share`.
#' @noRd
largest_mass <- function(y, group) {
  values <- unique(y)
  counts <- matrix(
    tabulate(match(y, values) + length(values) * (group - 1L), length(values) * max(group)),
    length(values)
  )
  shares <- counts / rep(pmax(colSums(counts), 1), each = length(values)) *
    (counts >= max(5, 0.02 * length(y)))
  at <- arrayInd(which.max(shares), dim(shares))
  c(values = length(values), value = values[at[1L]], group = at[2L], share = shares[at])
}

#' The check `"unit_effects"`: that groups do not merely sort a panel's units by their levels
#'
#' Many groups can slice unit effects so finely that none is left in the residuals. So it also
#' compares two normal mixtures by BIC: one with the groups' intercepts, and one with a random
#' effect for each unit in their place.
#' @param fit A `latentpanel_fit` with `membership`.
#' @param residuals A double matrix, rows by groups.
#' @param levels A double vector, the groups' mean intercepts.
#' @param estimator A string: the function to advise.
#' @noRd
level_groups_check <- function(fit, residuals, levels, estimator) {
  panel <- fit$panel
  if (panel$n_rows < 1.5 * panel$n_units || panel$n_units < 10L) {
    return(NULL)
  }
  size <- diff(panel$unit_start)
  means <- sum_by(residuals, panel$unit, panel$n_units) / size
  within <- sum_by((residuals - means[panel$unit, ])^2, panel$unit, panel$n_units)
  own <- cbind(seq_along(size), fit$group)
  overall <- sum(within[own]) / sum(size - 1)
  variance <- c(crossprod(rep(1, length(size)), fit$membership * within) + overall) /
    c(crossprod(size - 1, fit$membership) + 1)
  if (!isTRUE(overall > 0)) {
    return(NULL)
  }
  noise <- outer(1 / size, variance)
  between <- function(means) max(mean(means[own]^2 - noise[own]), 0)
  shared <- rep(log(colMeans(fit$membership)), each = length(size)) -
    (outer(size - 1, log(variance)) + within / rep(variance, each = length(size))) / 2
  log_lik <- function(means, spread) {
    sum(softmax_rows(shared - (log(noise + spread) + means^2 / (noise + spread)) / 2)$log_sum)
  }
  free <- means + rep(levels, each = length(size))
  free <- free - mean(free[own])
  share <- c(between(means), between(free))
  share <- share / (share + overall)
  sliced <- log_lik(free, between(free)) - log_lik(means, 0) >
    -(length(levels) - 2) * log(panel$n_units) / 2
  clear <- c(sum(means[own]^2 / noise[own]), sum(free[own]^2 / noise[own])) >
    length(size) * stats::qf(0.999, length(size), sum(size - 1))
  failed <- clear & share > 0.1 & c(TRUE, sliced)
  new_check(
    "unit_effects", !any(failed), share[1L + failed[2L]],
    "Units have lasting levels of their own, which the groups pick up: they need not differ in their
     slopes, and their number tends to the largest tried. Use {estimator}() with unit_effects = TRUE
     and varying."
  )
}

#' The check that a fit with unit effects has no lagged outcome
#' @noRd
nickell_check <- function(fit) {
  if (fit$settings$unit_effects) {
    lags <- sum(outcome_lags(fit$panel) > 0, na.rm = TRUE)
    by <- if (fit$estimator == "mgfe") "gfe(..., " else "update(fit, "
    new_check(
      "nickell", lags == 0L || identical(fit$settings[["bias"]], "jackknife"), lags,
      "Unit effects with a lagged outcome bias the slopes by a term of order 1 / T (the Nickell
       bias). This panel has {fit$panel$n_periods} periods. With four or more, correct it by
       {.code {by}bias = \"jackknife\")}."
    )
  }
}

#' Which of a panel's units (a logical vector) have several rows, all with the same outcome
#' @noRd
never_changes <- function(panel) {
  last <- panel$y[panel$unit_start[-1L]]
  changes <- tabulate(panel$unit[panel$y != last[panel$unit]], panel$n_units)
  changes == 0L & diff(panel$unit_start) > 1L
}
