# The probabilities of a grouped fit's groups, for group_profile().

#' @export
group_probabilities.latentpanel_grouped <- function(fit) {
  model <- searched_model(fit$panel, fit$settings)
  probabilities_near(fit, model$panel, model$settings)
}
