# When the number of groups that a criterion chose should be doubted.

#' The row of its table at which a grouped fit's criterion chose it: an integer, or `NULL`
#' @noRd
chosen_row <- function(fit) {
  best <- which.min(fit$selection$criterion)
  if (nrow(fit$selection) > 1L && isTRUE(fit$selection$groups[best] == max(fit$group))) best
}

#' The check that a grouped fit's number of groups was not chosen at the edge of the range
#' @noRd
range_check <- function(fit) {
  if (is.null(chosen_row(fit))) {
    return(NULL)
  }
  best <- max(fit$group)
  tried <- fit$selection$groups
  new_check("range", !best %in% setdiff(range(tried), 1L), best, c(
    "{criterion_names[[fit$settings$criterion]]} is lowest at {best} groups, the edge of the range
     tried.",
    if (fit$settings$criterion == "bic") {
      "This criterion finds too many groups, and its choice depends on the range. Compare with
       {.code update(fit, criterion = \"icl\")}."
    } else {
      "So read that as {if (best == tried[1L]) 'at most' else 'at least'} {best} groups, and see
       how the slopes move in {.code group_selection(fit)}."
    }
  ), "latentpanel_message_edge")
}

#' The check that ICL and the mixture's BIC agree, and that one more group leaves the slopes alone
#' @param fit A grouped fit.
#' @noRd
selection_check <- function(fit) {
  row <- chosen_row(fit)
  if (is.null(row) || fit$settings$criterion == "bic") {
    return(NULL)
  }
  table <- fit$selection
  best <- vapply(criterion_columns(table)[1:2], which.min, 0L)
  agree <- best[[1L]] == best[[2L]]
  other <- if (agree) min(row + 1L, nrow(table)) else setdiff(best, row)
  errors <- mean_slope_errors(fit)
  slopes <- as.matrix(table[c(row, other), 3L + seq_along(errors), drop = FALSE])
  moves <- abs(slopes[2L, ] - slopes[1L, ]) / errors
  worst <- which.max(replace(moves, !is.finite(moves), NA))
  clear <- any(moves[worst] > max(2, stats::qnorm(1 - 0.025 / max(length(moves), 1L))))
  ok <- agree && !(clear && improves_likelihood(fit, row, other))
  sizes <- table$groups[c(row, other)]
  new_check("selection", ok, c(moves[worst], NA)[1L], c(
    if (agree) {
      "The slopes depend on the number of groups, as they do when groups overlap."
    } else {
      "The number of groups is in doubt: ICL chooses {table$groups[best[1L]]} and the mixture BIC
       {table$groups[best[2L]]}. ICL finds too few when groups overlap, and the mixture BIC too many
       when errors are skewed."
    },
    if (length(worst) > 0L) {
      "The slope of {.code {colnames(slopes)[worst]}} is {format_number(slopes[1L, worst], 3L)} with
       {count_of(sizes[1L], 'group')} and {format_number(slopes[2L, worst], 3L)} with {sizes[2L]},
       which is {sprintf('%.1f', moves[worst])} standard errors away."
    },
    "Report {.code update(fit, groups = {sizes[2L]})} as well, or use {.fn mgfe}, which allows for
     overlap."
  ), "latentpanel_message_selection")
}

#' Whether the data give more groups some support
#'
#' Spurious groups pick up the errors. That moves the slope of a lagged outcome, and in a large
#' panel any slope whose regressor is persistent. They gain under 3 in deviance for each parameter.
#' @param fit A grouped fit.
#' @param row,other Integers, rows of its table.
#' @return A flag.
#' @noRd
improves_likelihood <- function(fit, row, other) {
  added <- fit$path[[other]]$parameters - fit$path[[row]]$parameters
  bic <- criterion_columns(fit$selection)$mixture_bic
  isTRUE(bic[row] - bic[other] + added * log(fit$panel$n_units) > 3 * added)
}

#' The check that no group that a criterion chose is only the long tail of skewed errors
#'
#' The criteria's errors are symmetric, so the units that have a far outlier in the same period
#' pass for a group. Such a group's members prefer another as soon as one row is left out.
#' @param fit A grouped fit.
#' @noRd
skewness_check <- function(fit) {
  if (is.null(chosen_row(fit)) || fit$settings$criterion == "bic" || max(fit$group) == 1L) {
    return(NULL)
  }
  residuals <- fit$residuals[spaced_units(fit$panel$n_rows, 2e4)]
  tails <- stats::quantile(residuals, c(0.05, 0.5, 0.95), names = FALSE)
  skewness <- diff(tails, differences = 2L) / diff(tails, 2L)
  frail <- if (isTRUE(abs(skewness) > 0.3)) fit$group_labels[one_row_shares(fit) > 0.5]
  new_check("skewness", length(frail) == 0L, skewness, c(
    "The residuals are very skewed, and most units of group{?s} {frail} are there because of a
     single observation.",
    "So there may be fewer groups, with outliers. Transform the outcome, or compare with
     {.code update(fit, groups = {max(fit$group) - 1L})}."
  ), "latentpanel_message_selection")
}

#' The share of each group's units that another group fits better, once one row is left out
#' @param fit A grouped fit.
#' @return A double vector, from at most 200 units of each group.
#' @noRd
one_row_shares <- function(fit) {
  fit <- searched_fit(fit)
  members <- split(seq_along(fit$group), fit$group)
  units <- sort(unlist(lapply(members, thin_out, 200L), use.names = FALSE))
  rows <- panel_take_units(fit$panel, units)
  group <- fit$group[units]
  squares <- group_errors(fit, rows, fit$estimates)^2 * (rows$weights %||% 1)
  own <- squares[cbind(seq_len(rows$n_rows), group[rows$unit])]
  # A unit draws its group's path towards itself.
  if (has_paths(fit)) own <- own * (1 + 1 / pmax(lengths(members) - 1, 1))[group[rows$unit]]^2
  left <- apply(squares - own, 2L, function(gain) {
    vapply(split(gain, rows$unit), function(gain) sum(gain) - max(gain), 0)
  })
  left[cbind(seq_along(group), group)] <- 0
  as.vector(tapply(rowSums(left < 0) > 0, group, mean))
}
