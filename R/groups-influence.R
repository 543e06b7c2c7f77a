# The sampling error of a statistic of the units' posterior probabilities.

#' The influence on a statistic through the parameters of the probabilities
#' @param posterior A function of a step in the parameters, as from `mixture_posterior()`.
#' @param parts A list with `scores`, and `all`, the bread of every parameter.
#' @param statistic A function of a matrix of probabilities that returns a double vector.
#' @return A double matrix, the rows of the scores by the statistic's elements.
#' @noRd
posterior_influence <- function(posterior, parts, statistic) {
  still <- numeric(nrow(parts$all))
  value <- statistic(posterior(still))
  free <- which(!rowSums(abs(parts$all)) %in% 0)
  slopes <- vapply(free, function(j) {
    (statistic(posterior(replace(still, j, 1e-6))) - value) / 1e-6
  }, value)
  tcrossprod(parts$scores, matrix(slopes, length(value)) %*% parts$all[free, , drop = FALSE])
}

#' A double matrix on a panel's units, shared equally among their rows if `by_row`
#' @noRd
spread_over_rows <- function(x, panel, by_row) {
  if (by_row) (x / diff(panel$unit_start))[panel$unit, , drop = FALSE] else x
}

#' The clustered variance from a matrix of influences, with the small-sample factor of a fit
#' @param parts A list from `fit_scores()`.
#' @param clusters A list from `fit_clusters()`.
#' @noRd
influence_variance <- function(influence, parts, clusters) {
  factor <- parts[intersect(names(parts), c("n_obs", "n_parameters", "n_nested", "unadjusted"))]
  cluster_sandwich(c(list(scores = influence), factor), clusters)
}

#' Turn each row of a double matrix of logs into `probabilities`, with the `log_sum` of each
#' @noRd
softmax_rows <- function(logs) {
  top <- logs[cbind(seq_len(nrow(logs)), max.col(logs, "first"))]
  odds <- exp(logs - top)
  list(probabilities = odds / rowSums(odds), log_sum = top + log(rowSums(odds)))
}
