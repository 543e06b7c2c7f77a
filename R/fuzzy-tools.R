# What other packages' tools need from a fuzzy regression of one outcome.

#' @export
shift_fit.fcm_reg <- function(fit, change) {
  at <- fcm_positions(fit$settings, length(fit$group_labels))
  places <- c(at$by_group, at$effects)
  fit$parameters[places] <- fit$parameters[places] + c(change$slopes, change$effects)
  fit$effects <- fit$effects + change$effects
  fit
}

#' @export
share_scores.fcm_reg <- function(fit, parts, clusters) {
  fcm_average_influence(fit, FALSE, clusters$by_row, shares_only = TRUE)
}
