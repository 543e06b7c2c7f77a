# Lorenz maps in other packages' tables. An index of zero is no hypothesis, so there are no tests.

#' @export
table_rows.lorenz_map <- function(x, vcov = NULL, level = NULL, arguments = NULL) {
  if (is.character(vcov)) get_varcov.latentpanel_result(x, vcov)
  table <- tidy_for_table(x, vcov, level, arguments)
  if (all(is.na(table$std.error))) inform_no_errors()
  cbind(table, p.value = NA_real_)
}

# Each term names its map, unless modelsummary is to arrange them by group.
#' @export
table_rows.lorenz_maps <- function(x, vcov = NULL, level = NULL, arguments = NULL) {
  table <- table_rows.lorenz_map(x, vcov, level, arguments)
  if ("group" %in% running_call("modelsummary", "get_estimates")$frame$shape$group_name) {
    return(table)
  }
  table$term <- paste0(table$group, ", ", table$term)
  table[names(table) != "group"]
}
