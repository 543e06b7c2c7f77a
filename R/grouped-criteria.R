#' Choosing the number of groups
#'
#' Given several values of `groups`, [gfe()] and [wgfe()] fit each, and return the one with the
#' lowest `criterion`. [group_selection()] and `plot(fit, "selection")` show all three criteria.
#' `update(fit, criterion = )` and `update(fit, groups = )` take another without a new search.
#'
#' @section ICL and the mixture BIC:
#' From each partition, a short run of EM fits a mixture with the same slopes and effects, in which
#' each unit has a probability \eqn{\tau_{ig}}{tau_ig} of being in each group. Its errors may have
#' heavy tails, first-order serial correlation and a random level for each unit, so that none of
#' these is taken for groups. `wgfe()` has a scale for each group. With \eqn{p} parameters, \eqn{N}
#' units and the log-likelihood \eqn{L},
#' * `"mixture_bic"` is \eqn{-2 L + p \log N}{-2 L + p log(N)};
#' * `"icl"`, the default, adds \eqn{-2 \sum \tau_{ig} \log \tau_{ig}}{-2 sum(tau log(tau))}, a
#'   charge for groups that can't be told apart (Biernacki, Celeux and Govaert 2000).
#'
#' A group that is the likeliest for fewer than two units is deleted, so an outlier makes no group.
#' Weights count as far as the residuals show them to be precisions: sampling weights do not make a
#' unit count for more. Absorbed effects stay at their least-squares values.
#'
#' This use of the criteria rests on simulations, and on no theorem. In those, ICL nearly always
#' finds groups that are distinct, and finds one where there are none. Its limits:
#' * It finds too few where groups overlap, and too few groups bias the slopes. The mixture BIC
#'   does better there, but finds too many if errors are skewed or their variance changes.
#' * Differences that are continuous, and very skewed errors, give several groups.
#' * Units that differ only by a normally distributed level are one group. That does not make pooled
#'   least squares right, which the check `"unit_effects"` looks into.
#'
#' The check `"selection"` fails if the two criteria disagree. It also fails if one more group
#' raises the likelihood by more than chance and moves a slope by over two standard errors, or by
#' more with many slopes. It then gives the slope at both numbers of groups.
#'
#' The check `"skewness"` fails if the residuals are very skewed and most units of some group are
#' there because of a single observation. Its value compares the residuals' two tails, and lies
#' between -1 and 1. It misses outliers that last for several periods.
#'
#' @section BIC:
#' `"bic"` is the criterion of Bonhomme and Manresa (2015),
#' \deqn{S / n + s^2 P \log(n) / n,}{S / n + s2 P log(n) / n,}
#' where \eqn{S} is the sum of squared residuals in \eqn{n} observations, \eqn{P} counts the slopes,
#' the effects and one assignment for each unit, and \eqn{s^2 = S / (n - P)}{s2 = S / (n - P)} at
#' the most groups tried. Weights are scaled to a mean of 1, and for `wgfe()` the squared objective
#' stands for \eqn{S / n}. Unless the panel is long it finds too many groups, and its choice depends
#' on the range tried. Use it to reproduce published work.
#'
#' @references
#' Biernacki, C., Celeux, G. and Govaert, G. (2000). Assessing a mixture model for clustering with
#' the integrated completed likelihood. *IEEE Transactions on Pattern Analysis and Machine
#' Intelligence*, 22(7), 719-725.
#' @examples
#' set.seed(1)
#' panel <- simulate_gfe(100, 8, groups = 3, effect_sd = 1.5)
#' fit <- gfe(y ~ x1, panel, c("unit", "time"), groups = 1:5)
#' group_selection(fit)
#' plot(fit, "selection")
#' @name grouped-criteria
NULL
