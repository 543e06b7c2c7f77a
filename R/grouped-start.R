# A partition of the user's own, for the search to begin from.

#' Check the `start` of `gfe()`, and reduce a fit to its groups
#' @param start Any value.
#' @param known A flag: are the groups known?
#' @param call The frame or call to blame.
#' @return `NULL`, a one-sided formula, or a vector named by unit.
#' @noRd
check_starting_groups <- function(start, known, call) {
  if (is.null(start)) {
    return(NULL)
  }
  if (known) {
    abort(c(
      "{.arg start} begins a search for groups, but a formula as {.arg groups} makes them known.",
      i = "Give a number as {.arg groups}, or set {.code start = NULL}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (inherits(start, "formula")) {
    return(check_one_sided(start, call = call))
  }
  if (inherits(start, "latentpanel_result") && !is.null(start[["group"]])) {
    return(group_membership(start))
  }
  check_named_groups(start, call)
}

#' Check that `start` is a vector with one element for each name, and return it without dimensions
#' @inheritParams check_starting_groups
#' @noRd
check_named_groups <- function(start, call) {
  if (!is.atomic(start) || length(dim(start)) > 1L || is.null(names(start))) {
    wanted <- "a one-sided formula, a vector named by unit, or a fit that has groups"
    abort_argument(start, wanted, "start", call, c(
      i = "For a column of the data, write {.code start = ~ column}."
    ))
  }
  if (anyDuplicated(names(start))) {
    abort(
      "{.arg start} names the unit {.val {names(start)[anyDuplicated(names(start))]}} twice.",
      class = "latentpanel_error_argument", call = call
    )
  }
  c(start)
}

#' Each unit's starting group
#' @param start A value from `check_starting_groups()`.
#' @param panel A list from `build_panel()`, with a formula `start` among its extras.
#' @param groups An increasing integer vector, or `NULL` if `start` is to give the number.
#' @inheritParams check_starting_groups
#' @return An integer vector, 0 for a unit that has none; or `NULL` without `start`.
#' @noRd
starting_partition <- function(start, panel, groups, call) {
  if (is.null(start)) {
    return(NULL)
  }
  labels <- rep(NA_integer_, panel$n_units)
  if (inherits(start, "formula")) {
    for (value in Filter(is.matrix, panel$extras[["start"]])) {
      abort_argument(value, "a formula of single columns", "start", call)
    }
    code <- combination_codes(panel$extras$start)
    labels[panel$unit[!is.na(code)]] <- code[!is.na(code)]
    filled <- ifelse(is.na(code), labels[panel$unit], code)
    unit_constant(panel, filled, "{.arg start}", call)
  } else {
    unit <- match_units(clean_text(names(start)), TRUE, panel)
    labels[unit[!is.na(unit)]] <- code_values(start, by_level = TRUE)$code[!is.na(unit)]
  }
  labels <- match(labels, unique(labels[!is.na(labels)]), 0L)
  if (max(labels) == 0L) {
    abort(c(
      "{.arg start} gives a group to none of the units.",
      i = "They have names such as {.val {panel$unit_labels[1L]}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (max(labels) > max(groups %||% Inf)) {
    abort(c(
      "{.arg start} has {max(labels)} groups, but {.arg groups} allows {max(groups)}.",
      i = "Raise {.arg groups}, merge some of the starting groups, or set {.code start = NULL}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (any(labels == 0L)) {
    inform(c(i = "{.arg start} has no group for {sum(labels == 0L)} unit{?s}, which begin{?s/} in
                  the group that fits best."), class = "latentpanel_message_start")
  }
  labels
}
