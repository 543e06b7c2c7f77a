# Parts and resamples of a panel, and the way back to the user's rows.

#' Take rows of everything in a panel that has one for each
#'
#' @param panel A panel from [build_panel()].
#' @param rows An integer vector of the panel's rows.
#' @return The panel, whose description of units and periods the caller must bring up to date.
#' @noRd
slice_panel <- function(panel, rows) {
  slice <- function(part, fields) {
    fields <- intersect(fields, names(part))
    part[fields] <- lapply(part[fields], take_rows, rows)
    part
  }
  panel <- slice(panel, c("y", "x", "z", "offset", "weights", "trials", "time", "row", "columns"))
  panel$extras <- lapply(panel$extras, take_rows, rows)
  panel$designs <- lapply(panel$designs, slice, c("y", "x", "offset"))
  panel
}

#' Describe the units of a sliced panel
#'
#' @param panel A panel from [slice_panel()].
#' @param origin An integer vector, the old code of each new unit.
#' @param count An integer vector, the rows of each new unit.
#' @param cluster An integer vector, the cluster of each new unit.
#' @return A panel, with `origin`.
#' @noRd
renumber_units <- function(panel, origin, count, cluster = panel$cluster[origin]) {
  clusters <- compact_codes(cluster, max(cluster))
  fields <- c(unit_layout(rep.int(seq_along(count), count), count, panel$n_periods), list(
    unit_labels = panel$unit_labels[origin], origin = origin,
    cluster = clusters$code, n_clusters = length(clusters$kept)
  ))
  panel[names(fields)] <- fields
  panel
}

#' A panel of chosen units
#'
#' A unit that is repeated becomes a new one each time. Periods keep their codes, even if no chosen
#' unit is seen in them.
#'
#' @param panel A panel from [build_panel()].
#' @param units An integer vector of unit codes.
#' @return A panel, with `origin`, the old code of each unit.
#' @noRd
panel_take_units <- function(panel, units) {
  start <- panel$unit_start[units]
  count <- panel$unit_start[units + 1L] - start
  cluster <- if (is.null(panel$cluster_name)) seq_along(units) else panel$cluster[units]
  renumber_units(slice_panel(panel, sequence(count, start + 1L)), units, count, cluster)
}

#' A panel of chosen rows, with its units and periods numbered afresh
#'
#' @param panel A panel from [build_panel()].
#' @param rows A logical vector, or increasing numbers of the panel's rows.
#' @return A panel, with `origin` and `origin_time`, the old code of each unit and period.
#' @noRd
panel_take_rows <- function(panel, rows) {
  rows <- seq_len(panel$n_rows)[rows]
  units <- compact_codes(panel$unit[rows], panel$n_units)
  panel <- slice_panel(panel, rows)
  periods <- compact_codes(panel$time, panel$n_periods)
  by_period <- c("time_labels", "time_values", "time_steps")
  panel[by_period] <- lapply(panel[by_period], `[`, periods$kept)
  panel$time <- periods$code
  panel$n_periods <- length(periods$kept)
  panel$origin_time <- periods$kept
  renumber_units(panel, units$kept, units$count)
}

#' Leave out the units that are seen once, which their own effects would fit exactly
#'
#' @param panel A panel from [build_panel()], before [drop_collinear()].
#' @param call The frame or call to blame.
#' @return The panel of the other rows, with these counted among those that were `dropped`.
#' @noRd
drop_singletons <- function(panel, call = parent.frame()) {
  keep <- (diff(panel$unit_start) > 1L)[panel$unit]
  if (all(keep)) {
    return(panel)
  }
  if (!any(keep)) {
    abort(c(
      "Each unit is seen once, so unit effects leave nothing to explain.",
      i = "Check {.arg index}, or fit the model without unit effects."
    ), class = "latentpanel_error_data", call = call)
  }
  used <- !seq_len(panel$n_rows + length(panel$omitted)) %in% panel$omitted
  used[used] <- keep[order(panel$row)]
  panel$omitted <- structure(which(!used), class = "omit")
  panel$dropped[["singleton"]] <- sum(!keep)
  panel <- panel_take_rows(panel, keep)
  panel$origin <- panel$origin_time <- NULL
  panel$time_steps <- panel$time_steps - panel$time_steps[1L]
  check_two_clusters(panel$cluster, panel$cluster_name, call)
  check_outcome_varies(panel, call)
  recipe <- panel$source$recipe
  if (length(c(recipe$levels, recipe$instruments$levels)) > 0L) {
    # A factor may have lost a level, even its first, so its columns are made again.
    scope <- kept_scope(panel, call)
    terms <- Filter(length, list(model = recipe$terms, instruments = recipe$instruments$terms))
    parts <- suppressWarnings(lapply(terms, evaluate_formula, scope))
    design <- assemble_parts(parts, panel$row, panel$source$outcome, scope)
    fields <- c("x", "z", "assign", "lags", "aliased", "exogenous")
    panel[fields] <- design[fields]
    panel$source$recipe <- design$recipe
  }
  panel
}

#' The names of the user's rows
#'
#' @param row_names A vector of row names, perhaps in R's compact form.
#' @param rows An integer vector of rows, or `NULL` for all.
#' @return A character vector.
#' @noRd
user_row_names <- function(row_names, rows = NULL) {
  if (is.integer(row_names) && is.na(row_names[1L])) {
    return(as.character(rows %||% seq_len(abs(row_names[2L]))))
  }
  as.character(if (is.null(rows)) row_names else row_names[rows])
}

#' Name the elements of a vector or the rows of a matrix
#'
#' @param x A vector or a matrix.
#' @param names A character vector.
#' @return `x`, named.
#' @noRd
name_rows <- function(x, names) {
  if (is.matrix(x)) rownames(x) <- names else names(x) <- names
  x
}

#' Name values by unit
#'
#' @param panel A panel from [build_panel()].
#' @param x A vector or matrix with an element or row for each unit.
#' @return `x`, named. For a cross-section it is in the order of the user's rows.
#' @noRd
by_unit <- function(panel, x) {
  if (panel$cross_section) by_row(panel, x) else name_rows(x, panel$unit_labels)
}

#' Put values in the order of the user's rows, with their names
#'
#' @param panel A panel from [build_panel()].
#' @param x A vector or matrix with an element or row for each of the panel's rows.
#' @param pad A flag: give `NA` for the rows that were dropped, rather than leave them out?
#' @return A named vector or matrix.
#' @noRd
by_row <- function(panel, x, pad = FALSE) {
  at <- rep(NA_integer_, panel$n_data)
  at[panel$row] <- seq_len(panel$n_rows)
  rows <- if (pad || panel$n_rows == panel$n_data) seq_along(at) else which(!is.na(at))
  name_rows(take_rows(x, at[rows]), user_row_names(.row_names_info(panel$source$data, 0L), rows))
}

#' The columns that a fit has kept
#'
#' @param panel A panel from [build_panel()].
#' @return A data frame with all of the user's rows, in the user's order.
#' @noRd
panel_data <- function(panel) {
  panel$source$data
}

#' A panel's periods, as numbers or dates if they are such
#' @param panel A list from `build_panel()`.
#' @return A vector with an element for each period.
#' @noRd
period_values <- function(panel) {
  panel$time_values %||% factor(panel$time_labels, panel$time_labels)
}
