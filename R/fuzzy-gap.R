# The choice of the number of groups, by the gap statistic.

#' Choose among solutions
#'
#' @param design A list from `fcm_design()`.
#' @param solutions A list of results of `fcm_solve()`, in rising order of groups.
#' @param n_samples An integer, the number of reference samples.
#' @return A list: `chosen`, a position in `solutions`; and `table`, a data frame with `groups`,
#'   `objective`, `criterion` (the gap), `spread` (its standard deviation) and `eligible`.
#' @noRd
fcm_choose <- function(design, solutions, n_samples) {
  groups <- vapply(solutions, `[[`, 1L, "n_groups")
  objective <- vapply(solutions, `[[`, 1, "objective")
  if (length(solutions) == 1L) {
    return(list(chosen = 1L, table = data.frame(groups, objective, criterion = NA_real_)))
  }
  reference <- run_replicates(n_samples, fcm_reference(design, groups), "Gap statistic")
  merged <- lengths(lapply(solutions, `[[`, "merged")) > 0L
  observed <- fcm_log_objective(objective / design$scale^2, groups, design$m)
  rule <- fcm_gap_rule(observed, do.call(rbind, reference), merged)
  list(chosen = rule$chosen, table = data.frame(groups, objective, rule$table))
}

#' The log of objectives, floored where they are only rounding
#'
#' Exact fits then tie, so that the fewest groups that fit exactly are chosen.
#' @param objective A double vector, in the solver's units.
#' @param groups An integer vector, the number of groups of each.
#' @param m A number.
#' @return A double vector.
#' @noRd
fcm_log_objective <- function(objective, groups, m) {
  log(pmax(objective, 1e-20 * groups^(1 - m)))
}

#' One reference sample, as a function for `run_replicates()`
#'
#' Adding the pooled fit to the errors would only shift the coefficients, so it is left out. Uniform
#' errors have few local minima, and three starts of different kinds are enough.
#' @param design A list from `fcm_design()`.
#' @param groups An integer vector.
#' @return A function that gives the sample's log objective for each number of groups.
#' @noRd
fcm_reference <- function(design, groups) {
  force(groups)
  ends <- apply(design$y, 2L, range)
  n_rows <- nrow(design$y)
  function(i) {
    errors <- apply(ends, 2L, function(end) stats::runif(n_rows, end[1L], end[2L]))
    sample <- design
    sample$y <- project_on_basis(errors, design$basis, design)$residuals
    problem <- fcm_problem(sample, 1L)
    objective <- vapply(groups, function(n_groups) {
      min(fcm_descend(replace(problem, "n_groups", n_groups), min(n_groups, 3L))$objective)
    }, 0)
    fcm_log_objective(objective, groups, design$m)
  }
}

#' The gaps, and the number of groups that they choose
#'
#' @param observed A double vector, the data's log objective for each candidate.
#' @param reference A double matrix of log objectives, samples by candidates.
#' @param merged A logical vector: which candidates have groups that merged?
#' @return A list of `chosen`, a position, and `table`.
#' @noRd
fcm_gap_rule <- function(observed, reference, merged) {
  gap <- colMeans(reference) - observed
  inflation <- sqrt(1 + 1 / nrow(reference))
  beats <- function(larger, smaller) {
    margin <- 2 * inflation * stats::sd(reference[, larger] - reference[, smaller])
    gap[larger] - gap[smaller] > max(margin, 1e-6)
  }
  eligible <- vapply(seq_along(gap), function(j) {
    j == 1L || (!merged[j] && all(vapply(seq_len(j - 1L), beats, NA, larger = j)))
  }, NA)
  list(
    chosen = which(eligible)[which.max(gap[eligible])],
    table = data.frame(
      criterion = gap, spread = inflation * apply(reference, 2L, stats::sd), eligible
    )
  )
}
