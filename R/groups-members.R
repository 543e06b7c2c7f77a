# Who is in each group, for every fit that has groups.

#' A row for each unit, for `tidy(fit, "membership")`
#' @inheritParams tidy_coefficients
#' @return A data frame in the order of `group_membership()`.
#' @noRd
tidy_membership <- function(fit, request) {
  panel <- fit$panel
  labels <- group_labels(fit)
  own <- cbind(seq_along(fit$group), fit$group)
  ids <- if (!panel$cross_section) panel_data(panel)[[panel$index[1L]]]
  table <- list(
    unit = ids[panel$row[panel$unit_start[-1L]]] %||% panel$unit_labels,
    group = factor(fit$group, seq_along(labels), labels)
  )
  table[[membership_name(fit)]] <- fit[["membership"]][own]
  table$stability <- unit_stability(fit)
  list2DF(lapply(table, `[`, unname(by_unit(panel, seq_along(fit$group)))))
}

#' What the elements of a fit's `membership` are called (a string)
#' @noRd
membership_name <- function(fit) {
  UseMethod("membership_name")
}

#' @export
membership_name.default <- function(fit) {
  "probability"
}

#' The share of a fit's bootstrap replicates that keep each unit in its group, or `NULL`
#' @noRd
unit_stability <- function(fit) {
  shares <- fit[["bootstrap"]]$means$membership
  if (!is.null(shares) && !groups_are_known(fit)) {
    matrix(shares, length(fit$group))[cbind(seq_along(fit$group), fit$group)]
  }
}

#' The units of each group, for `summary()`
#' @param fit A `latentpanel_fit`.
#' @param members The user's value: a flag, or the most units to name in a group.
#' @param call The frame or call to blame.
#' @return A character vector named by group, or `NULL`.
#' @noRd
report_members <- function(fit, members, call = parent.frame()) {
  if (is.logical(members) && !check_flag(members, call = call)) {
    return(NULL)
  }
  most <- if (is.logical(members)) Inf else check_count(members, call = call)
  group <- by_unit(fit$panel, fit_part(fit, "group", "groups", call))
  lists <- split(names(group), factor(group, seq_along(group_labels(fit))))
  stats::setNames(vapply(lists, function(units) {
    more <- length(units) - most
    shown <- if (length(units) == 0L) "none" else toString(utils::head(units, most))
    if (more > 0) paste0(shown, ", and ", format_count(more), " more") else shown
  }, ""), group_names(fit))
}
