#' Test whether the groups' errors have the same variance
#'
#' Compares the objectives of [gfe()] and [wgfe()] with the same number of groups, which are equal
#' only if the groups are equally noisy. If the test rejects, prefer `wgfe()`.
#'
#' With \eqn{S} the sum of squares of `gfe()`, \eqn{Q} the objective of `wgfe()` and \eqn{n} the
#' number of observations, the statistic of Rivero (2024, section 3.2.4) is
#' \deqn{\tau = 2 n (S / n - Q^2) / Q^2.}{tau = 2 n (S / n - Q^2) / Q^2.}
#' Weights are scaled to a mean of 1. The estimator that `fit` did not use is fitted here.
#' A group of one unit has no variance to compare, so both estimators keep at least two units in
#' each group. If `fit` has a smaller one, its groups are searched for again, with a message.
#'
#' The statistic is chi-squared with \eqn{G - 1} degrees of freedom only if the errors are normal
#' and independent and the groups are far apart. Otherwise that test rejects far too often, so the
#' default is a bootstrap. Each replicate adds to the fitted values of `gfe()` the residuals of
#' units drawn from all groups, keeps each unit's series together, and fits both estimators again.
#' The regressors, a lagged outcome among them, and the weights stay as they are. In an unbalanced
#' panel a unit draws among those seen in at least the same periods.
#'
#' The null hypothesis of the bootstrap is that all units' errors have one distribution,
#' independently across units. So it can also reject because units differ in variance within the
#' groups, and it does not allow for the fit's `cluster`. It is somewhat cautious: in simulations
#' with 100 units it rejects a true null 2 to 4% of the time at the 5% level.
#'
#' @param fit A fit from [gfe()] or [wgfe()] with two groups or more.
#' @param method A string: how the p-value is found.
#' @param replicates A whole number of bootstrap replicates. They use a future plan if there is
#'   one, as in [add_bootstrap()].
#' @return An object of class `htest`. Its `estimate` is each group's standard deviation under
#'   `wgfe()`, and with the bootstrap `draws` holds the replicates' statistics.
#' @references
#' Rivero, J. A. (2024). *Contemporary Approaches to Classical Econometrics*, chapter 3. Doctoral
#' dissertation, University of Washington.
#' @examples
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' variance_test(fit, replicates = 99)
#' @export
variance_test <- function(fit, method = c("bootstrap", "asymptotic"), replicates = 199) {
  check_class(fit, c("gfe", "wgfe"), "a fit from `gfe()` or `wgfe()`")
  fit <- searched_fit(check_fit(fit))
  method <- check_choice(method)
  replicates <- check_replicates(replicates)
  n_groups <- check_testable(fit)

  problem <- partition_problem(fit$panel, fit$settings)
  problem$least_size <- 2L
  lone <- min(tabulate(fit$group)) < 2L
  if (lone) {
    inform(c(i = "The fit has a group of one unit. The test compares groups of two or more."))
  }
  control <- fit$arguments$control %||% search_control()
  both <- lapply(c(gfe = FALSE, wgfe = TRUE), function(by_deviation) {
    if (by_deviation == problem$by_deviation && !lone) {
      return(c(fit$estimates, list(group = fit$group)))
    }
    problem$by_deviation <- by_deviation
    group <- fit$group
    if (!fit$known) {
      found <- search_groups(problem, n_groups, control, group)
      group <- ordered_partition(fit$panel, found$group)
    }
    c(fit_partition(problem, group, n_groups), list(group = group))
  })
  if (any(both$wgfe$collapsed)) {
    warn(c(
      "{.fn wgfe} fits a group exactly, so the test may reject for that reason alone.",
      i = "If the group is small, use fewer groups or let fewer slopes vary."
    ), class = "latentpanel_warning_collapse")
  }
  tau <- variance_statistic(problem, both$gfe$objective, both$wgfe$objective)
  test <- list(
    statistic = c(tau = tau), parameter = c(df = n_groups - 1),
    p.value = stats::pchisq(tau, n_groups - 1, lower.tail = FALSE),
    estimate = stats::setNames(both$wgfe$sigma, paste("sd of group", fit$group_labels)),
    alternative = "the groups' variances differ",
    method = "Asymptotic test of equal variances across groups",
    data.name = paste(deparse1(fit$panel$formula), "with", n_groups, "groups")
  )
  if (method == "bootstrap") {
    draw <- null_statistic(problem, both$gfe, fit$known)
    values <- run_replicates(replicates, draw, "Bootstrap")
    test$draws <- unlist(drop_failures(values, environment())$values)
    test$parameter <- c(replicates = length(test$draws))
    test$p.value <- (1 + sum(test$draws >= tau)) / (1 + length(test$draws))
    test$method <- "Bootstrap test of equal variances across groups"
  }
  structure(test, class = "htest")
}

#' Refuse a fit whose groups' variances can't be compared
#' @param fit A fit from `gfe()` or `wgfe()`.
#' @param call An environment: where the error is reported.
#' @return The number of groups.
#' @noRd
check_testable <- function(fit, call = parent.frame()) {
  n_groups <- length(fit$group_labels)
  if (n_groups < 2L) {
    abort("The fit has one group, so there are no variances to compare.", call = call)
  }
  settings <- utils::modifyList(fit$settings, list(estimator = "wgfe"))
  if (fit$known) {
    check_known_groups(list(code = fit$group, labels = fit$group_labels), settings, call)
  } else {
    check_searchable(fit$panel, settings, n_groups, call)
  }
  if (fit$stats$r.squared > 1 - 1e-14) {
    abort("The fit is exact, so there are no variances to compare.", call = call)
  }
  n_groups
}

#' The statistic tau
#'
#' At the minima it is not negative, but for rounding.
#' @param problem A list from `partition_problem()`.
#' @param squares,deviation Numbers, the objectives of `gfe()` and `wgfe()`.
#' @return A number, at least 0.
#' @noRd
variance_statistic <- function(problem, squares, deviation) {
  max(2 * (squares / mean_weight(problem) / deviation^2 - length(problem$y)), 0)
}

#' One replicate of the statistic under equal variances
#' @param problem A list from `partition_problem()`.
#' @param estimates A list from `fit_partition()` for `gfe()`, with its `group`.
#' @param known A flag: are the groups known?
#' @return A function for `run_replicates()`.
#' @noRd
null_statistic <- function(problem, estimates, known) {
  group <- estimates$group
  n_groups <- max(group)
  residuals <- partition_residuals(problem, group, estimates)$residuals
  fitted <- problem$y - residuals
  draw_rows <- donor_rows(problem)
  force(known)
  control <- replicate_control(problem, search_control())
  minimise <- function(problem, by_deviation, start) {
    problem$by_deviation <- by_deviation
    if (known) {
      return(fit_partition(problem, group, n_groups))
    }
    search_groups(problem, n_groups, control, start)
  }
  function(i) {
    attempt({
      problem$y <- fitted + residuals[draw_rows()]
      squares <- minimise(problem, FALSE, group)
      deviation <- minimise(problem, TRUE, squares[["group"]])
      variance_statistic(problem, squares$objective, deviation$objective)
    })
  }
}

#' A sampler that gives each unit the rows of a random unit seen in at least the same periods
#' @param problem A list from `partition_problem()`.
#' @return A function without arguments. It returns, for each row, the donor's row in that period.
#' @noRd
donor_rows <- function(problem) {
  rows <- matrix(0L, problem$n_units, max(problem$cell))
  rows[cbind(problem$unit, problem$cell)] <- seq_along(problem$unit)
  seen <- rows > 0L
  alike <- unname(split(seq_len(problem$n_units), do.call(paste0, asplit(seen + 0L, 2L))))
  check_memory(
    4 * length(alike) * as.double(problem$n_units),
    "Matching the units' patterns of missing periods",
    "Use method = \"asymptotic\", or a less uneven panel.", NULL
  )
  donors <- lapply(alike, function(units) {
    Reduce(function(left, t) left[seen[left, t]], which(seen[units[1L], ]), seq_len(nrow(seen)))
  })
  function() {
    donor <- integer(problem$n_units)
    for (p in seq_along(alike)) {
      donor[alike[[p]]] <- donors[[p]][sample.int(length(donors[[p]]), length(alike[[p]]), TRUE)]
    }
    rows[cbind(donor[problem$unit], problem$cell)]
  }
}
