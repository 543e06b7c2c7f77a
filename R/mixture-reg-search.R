# mix_reg()'s search for the highest maximum, and its choice of the number of groups.

#' The likelihood at a vector of parameters
#' @param problem A list from `mix_problem()`.
#' @param derivatives A flag: give the units' unweighted `scores`, the `hessian` of the objective,
#'   and `metric`, a definite matrix of the same size?
#' @return A list of those, the `objective` and the `posterior`.
#' @noRd
mix_evaluate <- function(problem, theta, derivatives = FALSE) {
  .Call(ffi_mix_evaluate, problem, theta, derivatives, native_run("Differentiating", FALSE))
}

#' Climb from many starts
#' @param problem A list from `mix_problem()`.
#' @param effort A list from `search_effort()`, or a whole number of starts.
#' @param parents A double matrix with a vector of parameters in each column, or `NULL`.
#' @param jump A flag: jump from the parents first?
#' @return A list with a column of `theta`, an `objective`, and the flags `converged` and `spurious`
#'   for each start.
#' @noRd
mix_climb <- function(problem, effort, parents = NULL, jump = FALSE) {
  if (!is.list(effort)) effort <- search_effort(search_control(), effort, effort, 1L)
  random <- jump || (is.null(parents) && problem$n_groups > 1L && is.null(problem$known))
  ends <- .Call(
    ffi_mix_search, problem, list(parents = parents, jump = jump), effort,
    native_run("Searching", random)
  )
  ran <- seq_len(ends$starts)
  list(
    theta = ends$theta[, ran, drop = FALSE], objective = ends$objective[ran],
    converged = ends$converged[ran] == 1L, spurious = ends$spurious[ran] == 1L
  )
}

#' The distinct maxima among the ends of climbs, best first, with spurious ones last
#' @param ... Lists from `mix_climb()` or from this function.
#' @return A list like those, with `hits`, the number of climbs that reached each.
#' @noRd
mix_maxima <- function(problem, ...) {
  rounds <- list(...)
  all <- function(name, default = NULL) {
    unlist(lapply(rounds, function(ends) ends[[name]] %||% rep(default, length(ends$objective))))
  }
  rank <- order(all("spurious") | !is.finite(all("objective")), all("objective"))
  objective <- all("objective")[rank]
  apart <- !(abs(diff(objective)) <= 1e-9 * (length(problem$y) + abs(objective[-1L]))) %in% TRUE
  first <- rank[c(TRUE, apart)]
  list(
    theta = matrix(all("theta"), problem$size)[, first, drop = FALSE],
    objective = all("objective")[first], converged = all("converged")[first],
    spurious = all("spurious")[first], hits = c(rowsum(all("hits", 1L)[rank], cumsum(c(1L, apart))))
  )
}

#' The parameters of the `n` best of some maxima, or fewer if the rest are spurious
#' @noRd
mix_leaders <- function(maxima, n) {
  maxima$theta[, seq_len(min(n, max(sum(!maxima$spurious), 1L))), drop = FALSE]
}

#' Fresh starts, and then rounds of jumps from the best maxima
#' @param control A list from `search_control()`.
#' @inherit mix_maxima params return
#' @noRd
mix_search <- function(problem, control) {
  n_groups <- problem$n_groups
  effort <- search_effort(control,
    starts = 5 * min(n_groups, 10), max_starts = 15 * min(n_groups, 10), agree = 3,
    patience = min(8 * n_groups, control$starts, 80)
  )
  maxima <- mix_maxima(problem, mix_climb(problem, effort))
  for (round in seq_len(if (effort$patience > 0 && length(maxima$hits) > 1L) 20L else 0L)) {
    before <- maxima
    jumps <- mix_climb(problem, effort$patience, mix_leaders(maxima, 3L), jump = TRUE)
    maxima <- mix_maxima(problem, maxima, jumps)
    if (before$spurious[1L] == maxima$spurious[1L] &&
      !maxima$objective[1L] < before$objective[1L] - 1e-4) {
      break
    }
  }
  maxima
}

#' The best maximum with a given number of groups
#' @param design A list from `mix_design()`.
#' @param panel The panel that it was made from.
#' @inheritParams mix_search
#' @return A list: `n_groups`, `size`, `theta`, the `objective` in the outcome's units, `converged`,
#'   `spurious`, `exact`, `search`, the `mean_slopes`, and `rivals`, the next best parameters, with
#'   their `losses` of log-likelihood; and the `design_effect`, which a saved fit may lack.
#' @noRd
mix_solve <- function(n_groups, design, panel, control) {
  problem <- mix_problem(design$data, n_groups)
  searched <- n_groups > 1L && is.null(problem$known)
  n_sampled <- max(20000 / panel$n_rows * panel$n_units, 100 * problem$size)
  sample <- problem
  if (searched && n_sampled < panel$n_units) {
    sample <- mix_take_units(problem, tabulate(sample.int(panel$n_units, n_sampled), panel$n_units))
  }
  found <- if (searched) mix_search(sample, control) else mix_maxima(sample, mix_climb(sample, 1L))
  leaders <- mix_leaders(found, 4L)
  polished <- mix_climb(problem, ncol(leaders), leaders)
  maxima <- mix_maxima(problem, c(polished, list(hits = found$hits[seq_len(ncol(leaders))])))
  theta <- maxima$theta[, 1L]
  posterior <- mix_evaluate(problem, theta)$posterior
  if (!all(is.finite(posterior))) {
    abort("The likelihood is not finite at any start. Try fewer groups.", call = NULL)
  }
  coordinates <- mix_coordinates(design, problem)
  slopes <- matrix(mix_estimates(coordinates, theta)[coordinates$by_group], n_groups)
  order <- if (searched) order_groups(panel, max.col(posterior, "first"), n_groups, posterior)
  log_scales <- theta[problem$at[problem$places$scale, ]]
  rows <- c(crossprod(diff(panel$unit_start), posterior)) / (problem$n_varying + 1)
  thin <- searched && any(rows < ifelse(log_scales < max(log_scales) - log(5), 5, 2))
  list(
    n_groups = n_groups, size = problem$size,
    theta = if (searched) mix_reorder(problem, theta, order) else theta,
    objective = maxima$objective[1L] + sum(problem$weight[panel$unit]) * log(design$scale),
    converged = maxima$converged[1L], spurious = maxima$spurious[1L] || thin,
    exact = min(log_scales) < log(2 * mix_bounds[["scale"]]),
    search = if (searched) list(starts = sum(found$hits), hits = maxima$hits[1L]),
    mean_slopes = c(crossprod(problem$weight, posterior) %*% slopes) / panel$n_units,
    rivals = mix_leaders(maxima, 4L)[, -1L, drop = FALSE],
    losses = maxima$objective[-1L] - maxima$objective[1L], design_effect = design_effect(panel)
  )
}

#' Compare a list of results of `mix_solve()`, in a data frame with a row for each
#' @noRd
mix_compare <- function(solutions, panel) {
  field <- function(name) unlist(lapply(solutions, `[[`, name))
  list2DF(list(
    groups = field("n_groups"), objective = field("objective"),
    criterion = 2 * field("objective") / (field("design_effect") %||% 1) +
      field("size") * log(panel$n_units),
    eligible = !field("spurious") & !field("exact")
  ))
}

#' The position of the solution with the least BIC, among the sound ones if there are any
#' @inheritParams mix_compare
#' @noRd
mix_choose <- function(solutions, panel) {
  table <- mix_compare(solutions, panel)
  order(vapply(solutions, `[[`, NA, "exact"), !table$eligible, table$criterion)[1L]
}

#' @export
mixture_refit.mix_reg <- function(fit) {
  mix_refit(mix_point(fit), fit$solutions[[fit$taken]]$rivals, !is.null(fit[["predictors"]]))
}

#' The function of `mixture_refit()`
#' @param point A list from `mix_point()`.
#' @param rivals A double matrix of other maxima, from which it climbs too.
#' @param predictors A flag: does the fit have any?
#' @noRd
mix_refit <- function(point, rivals, predictors) {
  force(predictors)
  parents <- cbind(point$theta, rivals)
  at <- point$coordinates
  function(units) {
    sample <- mix_take_units(point$problem, tabulate(units, nrow(point$problem$z)))
    maxima <- mix_maxima(sample, mix_climb(sample, ncol(parents), parents))
    if (!maxima$converged[1L]) abort("The solver did not converge: a group may be empty.")
    theta <- maxima$theta[, 1L]
    if (is.null(sample$known)) theta <- mix_align(sample, theta, point$theta)
    estimates <- mix_estimates(at, theta)
    estimates[mix_invert(mix_evaluate(sample, theta, TRUE)$metric, at$forward)$flat] <- NA
    list(
      coefficients = estimates[at$slopes], effects = estimates[at$effects],
      predictors = if (predictors) estimates[at$predictors],
      posterior = mix_evaluate(point$problem, theta)$posterior
    )
  }
}
