#' The distribution of effects in a mixture
#'
#' After [mix_reg()] or [mgfe()], `unit_coef()` gives each unit's slopes, `average_effects()` their
#' means, and `quantile()` their quantiles. Means and quantiles use the survey weights, and cover
#' the terms whose slopes vary.
#'
#' In the population, a slope takes each group's value with that group's share. That is the
#' distribution whose mean and quantiles are given by default. A unit's `"weighted"` slope is its
#' expected slope given its data, and its `"modal"` slope is that of its likeliest group. Weighted
#' slopes have the right mean, but **they are less spread out than the true ones** when groups
#' overlap.
#'
#' The error of the mean allows for the estimated slopes and shares. A quantile of the population is
#' one group's slope, and has its standard error. Its interval also covers that of any other group
#' which could hold the quantile, given the errors of the shares. The modal mean, and quantiles of
#' weighted or modal slopes, have errors only after [add_bootstrap()].
#'
#' With `subset`, the shares are the mean posterior probabilities of the units in it. That is right
#' for a condition on the model's own variables. If a treatment or another variable may be related
#' to the groups, name it in `membership`: otherwise the subset's mean is pulled towards that of
#' all units.
#'
#' @section Who is in which group:
#' * `group_membership(fit, "weights")` has the posterior probabilities. `augment()` adds the
#'   likeliest group as `.group`, its probability as `.weight`, and the slopes on a varying term `x`
#'   as `.coef_x` and `.modal_x`.
#' * `tidy(fit, "groups")` has each group's share, its scale, and `certainty`, the mean probability
#'   that a unit assigned to it belongs there. `tidy(fit, "classification")` has the probabilities
#'   of the other groups too, and `tidy(fit, "shares")` the shares' errors.
#' * `glance()` has `misclassified`, the expected share of units that are not in their likeliest
#'   group, and `entropy`, which is 1 if every unit is certain and 0 if all groups are equally
#'   likely.
#' * `tidy(fit, "predictors")` has the coefficients of `membership`, as log odds against the first
#'   group, with their errors. [group_profile()] compares the groups in other variables.
#'
#' @param fit,x A fit from [mix_reg()] or [mgfe()].
#' @param type A string: `"weighted"`, `"modal"`, or for quantiles `"population"`.
#' @param vcov `NULL` for the sandwich, `"bootstrap"`, or a one-sided formula of clusters.
#' @inheritParams fuzzy-effects
#' @inherit fuzzy-effects return
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(800)
#' fit <- mix_reg(y ~ x + w, people, groups = 2, varying = ~x)
#' head(unit_coef(fit))
#' average_effects(fit)
#' average_effects(fit, subset = w > 0)
#' quantile(fit)
#' tidy(fit, "classification")
#' @name mixture-effects
NULL

#' @rdname mixture-effects
#' @export
unit_coef.latentpanel_mixture <- function(fit, type = c("weighted", "modal"), ...) {
  check_dots_empty()
  type <- check_choice(type)
  soft_unit_coef(fit, type)
}

#' @rdname mixture-effects
#' @export
average_effects.latentpanel_mixture <- function(fit, type = c("weighted", "modal"), ...,
                                                vcov = NULL, level = 0.95, subset = NULL,
                                                data = NULL) {
  check_dots_empty()
  type <- check_choice(type)
  soft_average_effects(
    fit, type, vcov, level, substitute(subset), data, parent.frame(), mixture_average_errors
  )
}

#' The `errors` of `soft_average_effects()` for a mixture
#' @noRd
mixture_average_errors <- function(fit, chosen, within) {
  clusters <- chosen$clusters
  parts <- chosen$method$scores(fit, clusters$by_row)
  terms <- fit_terms(fit)
  shares <- crossprod(unit_weight_shares(fit$panel, within), fit$membership)
  moves <- share_influence(fit, parts, clusters, within)
  influence <- apply(terms$at[, terms$varying, drop = FALSE], 2L, function(at) {
    bread <- parts$bread[fit$map$slope[at], , drop = FALSE]
    moves %*% fit$coefficients[at] + tcrossprod(parts$scores, shares %*% bread)
  })
  standard_errors(influence_variance(influence, parts, clusters))
}

#' @rdname mixture-effects
#' @export
quantile.latentpanel_mixture <- function(x, probs = c(0.1, 0.25, 0.5, 0.75, 0.9),
                                         type = c("population", "weighted", "modal"), ...,
                                         level = 0.95, vcov = NULL, subset = NULL, data = NULL) {
  check_dots_empty()
  type <- check_choice(type)
  soft_quantiles(
    x, probs, type, vcov, level, substitute(subset), data, parent.frame(), population_quantiles
  )
}

#' The quantiles of the distribution that gives each group's slope its share
#' @param chosen A list from `resolve_vcov()`.
#' @inheritParams quantile_unit_slopes
#' @noRd
population_quantiles <- function(fit, probs, level, chosen, within, call) {
  terms <- colnames(varying_unit_slopes(fit, "modal", call))
  shares <- c(crossprod(unit_weight_shares(fit$panel, within), fit$membership))
  variance <- share_variance(fit, chosen, within, call)
  critical <- stats::qt((1 + level) / 2, min(chosen$df))
  do.call(rbind, lapply(terms, function(term) {
    at <- fit_terms(fit)$at[, term]
    rank <- order(fit$coefficients[at])
    slopes <- unname(fit$coefficients[at][rank]) + 0 * sum(fit$coefficients[at])
    errors <- unname(standard_errors(chosen$matrix)[at][rank])
    sums <- 1 * lower.tri(variance, diag = TRUE)
    margin <- critical * sqrt(pmax(rowSums(sums %*% variance[rank, rank] * sums), 0))
    holder <- function(shift) {
      edges <- (cumsum(shares[rank]) + shift)[-length(rank)]
      1L + vapply(probs, function(p) sum(edges < p - 1e-10, na.rm = TRUE), 1L)
    }
    ends <- mapply(function(from, to) {
      range(slopes[from:to] + outer(errors[from:to], c(-critical, critical)))
    }, holder(margin), holder(-margin))
    data.frame(
      term = term, prob = probs, estimate = slopes[holder(0)], std.error = errors[holder(0)],
      conf.low = ends[1L, ], conf.high = ends[2L, ]
    )
  }))
}

#' The variance matrix of the groups' shares among the units `within`
#' @inheritParams mean_unit_slopes
#' @noRd
share_variance <- function(fit, chosen, within, call) {
  if (chosen$type == "bootstrap") {
    return(stats::var(stored_draws(with_subset_draws(fit, within), "shares", call)))
  }
  derived_errors(fit, chosen, "shares", function(scores, clusters) {
    parts <- scores(fit, clusters$by_row)
    influence_variance(share_influence(fit, parts, clusters, within), parts, clusters)
  }, call)
}

#' The influence on those shares: a double matrix, the rows of the scores by groups
#' @param parts A list from `fit_scores()`.
#' @param clusters A list from `fit_clusters()`.
#' @inheritParams mean_unit_slopes
#' @noRd
share_influence <- function(fit, parts, clusters, within) {
  weight <- unit_weight_shares(fit$panel, within)
  shares <- function(posterior) c(crossprod(weight, posterior))
  own <- weight * sweep(fit$membership, 2L, shares(fit$membership))
  spread_over_rows(own, fit$panel, clusters$by_row) +
    posterior_influence(mixture_posterior(fit), parts, shares)
}
