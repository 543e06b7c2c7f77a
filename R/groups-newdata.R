# New rows, for a fit in which each unit has a weight on every group.

#' Whether new rows need their own outcome for their weights, and do not have it
#' @param fit A `latentpanel_fit` whose `settings` hold any `known` groups.
#' @param newdata A data frame.
#' @return A flag.
#' @noRd
lacks_outcome <- function(fit, newdata) {
  panel <- fit$panel
  needed <- intersect(all.vars(panel$formula[[2L]]), names(panel_data(panel)))
  panel$cross_section && is.null(fit$settings[["known"]]) && is.data.frame(newdata) &&
    !all(needed %in% names(newdata))
}

#' The weights of new rows whose groups are known
#'
#' @inheritParams lacks_outcome
#' @param call The frame or call to blame.
#' @return A double matrix, rows by groups, `NA` for a group that the fit does not have.
#' @noRd
known_membership <- function(fit, newdata, call) {
  table <- read_table(newdata, "newdata", call)
  given <- evaluate_formula(fit$arguments$groups, new_scope(table, NULL, call), labels = TRUE)
  rows <- which(do.call(stats::complete.cases, unname(given$values)))
  extras <- list(groups = take_rows(new_frame(given$values, table$n), rows))
  classes <- panel_classes(list(extras = extras), "groups", by_unit = FALSE, call = call)
  unseen <- list(setdiff(classes$labels, fit$group_labels))
  warn_unseen(stats::setNames(unseen, toString(names(given$values))), character())
  group <- match(classes$labels, fit$group_labels)[classes$code]
  group_indicators(group[match(seq_len(table$n), rows)], length(fit$group_labels))
}

#' The group of each new row, in a fit that assigns each unit to one
#' @inheritParams known_membership
#' @param rows A list from `panel_newdata()`.
#' @return An integer vector.
#' @noRd
new_row_groups <- function(fit, rows, newdata, call = parent.frame()) {
  if (!fit$panel$cross_section) {
    return(fit$group[rows$unit])
  }
  labels <- group_labels(fit)
  if (groups_are_known(fit)) {
    return(max.col(known_membership(fit, newdata, call), "first"))
  }
  given <- read_table(newdata, "newdata", call)$columns[[".group"]]
  group <- match(as.character(given %||% if (length(labels) == 1L) labels else NA), labels)
  if (anyNA(group)) {
    warn(c(
      "A new row of a cross-section has no group, so its prediction is {.code NA}.",
      i = "Give {.arg newdata} a column {.field .group}, as from {.fn group_membership}."
    ), class = "latentpanel_warning_newdata")
  }
  rep_len(group, length(rows$unit))
}
