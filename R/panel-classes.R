# Classifications of the panel's rows or units: clusters, known groups, subgroups.

#' Code the labels in one of a panel's `extras`
#'
#' Several variables give their combinations. A factor keeps the order of its levels.
#'
#' @param panel A panel from [build_panel()].
#' @param name A string: the extra, which is also the name of the user's argument.
#' @param by_unit A flag: give a code for each unit, rather than for each row?
#' @param call The frame or call to blame.
#' @return A list: `code`, an integer vector, and `labels`, a character vector.
#' @noRd
panel_classes <- function(panel, name, by_unit = TRUE, call = parent.frame()) {
  columns <- panel$extras[[name]]
  for (value in Filter(is.matrix, columns)) {
    abort_argument(value, "a formula of single columns", name, call)
  }
  classes <- cross_classes(columns, ".")
  if (by_unit) {
    what <- paste0("`", escape_braces(toString(names(columns))), "`, in {.arg ", name, "},")
    classes$code <- unit_constant(panel, classes$code, what, call)
  }
  classes
}

#' The combinations of values that occur in some columns
#'
#' @param columns A list of vectors of one length.
#' @param sep A string, which joins their labels.
#' @return A list of the integer `code` of each row, and the `labels`.
#' @noRd
cross_classes <- function(columns, sep) {
  coded <- lapply(columns, function(value) {
    found <- code_values(value, by_level = TRUE)
    list(code = found$code, labels = value_labels(found$values))
  })
  Reduce(function(a, b) {
    width <- as.double(length(b$labels))
    both <- code_values((a$code - 1) * width + b$code - 1)
    first <- a$labels[both$values %/% width + 1]
    labels <- paste(first, b$labels[both$values %% width + 1], sep = sep)
    list(code = both$code, labels = make.unique(labels))
  }, coded)
}

#' The value of each unit, for a variable that must not vary within one
#'
#' @param panel A panel from [build_panel()].
#' @param values A vector with an element for each of the panel's rows.
#' @param what A cli template that names the variable, such as `"{.arg weights}"`.
#' @param call The frame or call to blame.
#' @return A vector with an element for each unit.
#' @noRd
unit_constant <- function(panel, values, what, call = parent.frame()) {
  first <- panel$unit_start[-(panel$n_units + 1L)] + 1L
  row <- which(values != values[first][panel$unit])[1L]
  if (!is.na(row)) {
    abort(c(
      paste(what, "must be constant within each unit."),
      x = "It differs between rows {panel$row[first[panel$unit[row]]]} and {panel$row[row]}, which
           both belong to unit {panel$unit_labels[panel$unit[row]]}."
    ), class = "latentpanel_error_data", call = call)
  }
  values[first]
}

#' Whether each class of `inner` lies in one of `outer` (a flag), for two integer vectors of codes
#' @noRd
lies_within <- function(inner, outer) {
  all(replace(integer(max(inner)), inner, outer)[inner] == outer)
}

#' Give each unit its cluster
#'
#' @param panel A panel, with the clusters among its `extras` if there are any.
#' @param call The frame or call to blame.
#' @return The panel, with `cluster`, `n_clusters` and `cluster_name`.
#' @noRd
add_clusters <- function(panel, call) {
  name <- names(panel$extras[["cluster"]])
  if (length(name) > 1L) {
    abort(c(
      "{.arg cluster} must name one column, not {length(name)}.",
      i = "Cluster in two ways after fitting, as in {.code summary(fit, cluster = ~ a + b)}. For
           their combinations, use {.fn interaction}."
    ), class = "latentpanel_error_argument", call = call)
  }
  code <- seq_len(panel$n_units)
  if (!is.null(name)) {
    # Sorted by label, so that the bootstrap draws the same clusters from a factor as from text.
    code <- code_values(panel$extras$cluster[[1L]])$code
    code <- unit_constant(panel, code, paste0("The cluster `", escape_braces(name), "`"), call)
    check_two_clusters(code, name, call)
    panel$extras$cluster <- NULL
  }
  c(panel, list(cluster = code, n_clusters = max(code), cluster_name = name))
}

#' Refuse a single cluster, given integer codes and the column's name (a string, or `NULL`)
#' @noRd
check_two_clusters <- function(code, name, call) {
  if (!is.null(name) && max(code) < 2L) {
    abort("{.arg cluster} needs at least two clusters, but {.var {name}} has one value.",
      class = "latentpanel_error_data", call = call
    )
  }
}

#' Refuse a panel in which some unit lacks some period
#'
#' @param panel A panel from [build_panel()].
#' @param estimator A string, the name of the function that needs balance.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_balanced <- function(panel, estimator, call = parent.frame()) {
  if (panel$balanced) {
    return(invisible())
  }
  check_shared_periods(panel, call)
  short <- which(diff(panel$unit_start) < panel$n_periods)
  abort(c(
    "{.fn {estimator}} needs a balanced panel, but {length(short)} of the {panel$n_units} units
     {cli::qty(length(short))}lack{?s/} a period.",
    x = "Unit {panel$unit_labels[short[1L]]} has no complete row in
         {panel$time_labels[-panel$time[panel$unit == short[1L]]][1L]}.",
    i = "Use {.arg subset} to keep units and periods that are complete."
  ), class = "latentpanel_error_data", call = call)
}
