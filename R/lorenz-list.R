# Several populations: a named list of Lorenz maps.

#' Make a list of Lorenz maps
#'
#' The list itself has no format version: each of its fits carries one.
#' @param fits A named list of `lorenz_map`s with as many attributes each.
#' @param by A string that names the subgroups, or `NULL` if the fits are not parts of one data set.
#' @param dropped A string from `describe_dropped()`, or `NULL`.
#' @return A list of class `lorenz_maps`.
#' @noRd
new_lorenz_maps <- function(fits, by = NULL, dropped = NULL) {
  structure(fits, by = by, dropped = dropped, class = c("lorenz_maps", "list"))
}

#' @export
c.lorenz_map <- function(...) {
  frame <- environment()
  fits <- do.call(c, lapply(list(...), function(x) {
    if (inherits(x, "lorenz_maps")) unclass(x) else list(check_lorenz(x, "...", frame))
  }))
  attributes <- unique(lapply(fits, attribute_names))
  places <- unique(data.frame(name = unlist(attributes), at = sequence(lengths(attributes))))
  if (length(unique(lengths(attributes))) > 1L || anyDuplicated(places$name) > 0L) {
    abort(c(
      "Lorenz maps can be combined only if their attributes correspond, in the same order.",
      x = "They have {.val {vapply(attributes, paste, '', collapse = ' + ')}}."
    ), class = "latentpanel_error_argument")
  }
  labels <- names(fits) %||% character(length(fits))
  labels[labels == ""] <- which(labels == "")
  new_lorenz_maps(stats::setNames(fits, make.unique(labels)))
}

#' @export
c.lorenz_maps <- c.lorenz_map

#' @export
`[.lorenz_maps` <- function(x, i) {
  fits <- unclass(x)[i]
  if (length(fits) == 0L || any(vapply(fits, is.null, NA))) {
    abort("Choose one or more of the subgroups {.val {names(x)}}.", "latentpanel_error_argument")
  }
  new_lorenz_maps(fits, attr(x, "by"))
}

#' Stack data frames by the names of their columns, with `NA` where one lacks a column
#' @param tables A list of data frames.
#' @noRd
stack_by_name <- function(tables) {
  columns <- unique(unlist(lapply(tables, names)))
  do.call(rbind, unname(lapply(tables, function(table) {
    replace(table, setdiff(columns, names(table)), NA_real_)[columns]
  })))
}

#' Stack a data frame from each fit
#' @param fits A `lorenz_maps`.
#' @param fun A function of a fit that returns a data frame.
#' @param ... Its further arguments.
#' @return A data frame whose first column is `group`.
#' @noRd
stack_fits <- function(fits, fun, ...) {
  tables <- lapply(fits, fun, ...)
  stacked <- cbind(group = rep(names(fits), vapply(tables, nrow, 0L)), stack_by_name(tables))
  stats::setNames(stacked, make.unique(names(stacked)))
}

#' A matrix with a row for each fit and a column for each index that any of them has
#' @param values A named list of named double vectors.
#' @noRd
index_rows <- function(values) {
  rows <- lapply(values, function(row) list2DF(as.list(row)))
  name_rows(as.matrix(stack_by_name(rows)), names(values))
}

#' @export
tidy.lorenz_maps <- function(x, ...) {
  stack_fits(x, tidy, ...)
}

#' @export
glance.lorenz_maps <- function(x, ...) {
  stack_fits(x, glance, ...)
}

#' @export
augment.lorenz_maps <- function(x, data = NULL, ...) {
  check_dots_empty()
  if (is.null(attr(x, "by"))) {
    abort(c(
      "These fits are not the subgroups of one data frame.",
      i = "Use {.fn augment} on each of them."
    ), class = "latentpanel_error_argument")
  }
  augment_ranks(lapply(x, check_fit), data)
}

#' @export
coef.lorenz_maps <- function(object, ...) {
  index_rows(lapply(object, stats::coef, ...))
}

#' @export
diagnose.lorenz_maps <- function(fit, ...) {
  table <- stack_fits(fit, function(one) as.data.frame(diagnose(one, ...)))
  structure(table, class = c("latentpanel_diagnosis", class(table)))
}

#' @export
nobs.lorenz_maps <- function(object, ...) {
  sum(vapply(object, stats::nobs, 0L, ...))
}

#' @export
predict.lorenz_maps <- function(object, ...) {
  lapply(object, stats::predict, ...)
}

#' @export
confint.lorenz_maps <- function(object, parm, level = 0.95, ...) {
  picked <- if (!missing(parm)) list(parm = parm)
  limits <- do.call(lapply, c(list(object, stats::confint, level = level, ...), picked))
  stacked <- do.call(rbind, limits)
  name_rows(stacked, joint_names(lapply(limits, rownames)))
}

#' @export
print.lorenz_maps <- function(x, ...) {
  print(describe_populations(x, full = FALSE), ...)
  invisible(x)
}

#' @export
summary.lorenz_maps <- function(object, ...) {
  warn_dots_unused()
  describe_populations(object, full = TRUE)
}

#' The report of several Lorenz maps
#' @param fits A `lorenz_maps`.
#' @inheritParams describe_result
#' @return A report.
#' @noRd
describe_populations <- function(fits, full) {
  fits[] <- lapply(fits, check_fit)
  rows <- vapply(fits, stats::nobs, 0L)
  deltas <- shown_deltas(fits)
  indices <- Map(function(delta, heading) {
    tables <- lapply(fits, index_table, delta)
    by_group <- function(column) {
      as.data.frame(index_rows(lapply(tables, function(own) name_rows(own[[column]], own$term))))
    }
    errors <- by_group("std.error")
    both <- list(cbind(by_group("estimate"), Rows = rows), if (!all(is.na(errors))) errors)
    stats::setNames(both, c(heading, "Standard errors"))
  }, unname(deltas), names(deltas))
  unweighted <- vapply(fits, function(fit) is.null(fit$panel$weights), NA)
  weighted <- if (!any(unweighted)) ", weighted" else if (!all(unweighted)) ", some weighted"
  sample <- c(paste0(count_of(sum(rows), "observation"), weighted), attr(fits, "dropped"))
  new_report(
    paste(c("Lorenz maps", attr(fits, "by")), collapse = " by "),
    facts = lorenz_facts(fits, sample),
    tables = c(
      do.call(c, indices), if (full) list(`Shares below a rank` = stack_fits(fits, share_table))
    ),
    notes = c(unique(unlist(lapply(fits, failed_checks))), negative_note(fits))
  )
}
