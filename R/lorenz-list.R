# Several populations: a named list of Lorenz maps.

#' Make a list of Lorenz maps
#'
#' The list itself has no format version: each of its fits carries one.
#' @param fits A named list of `lorenz_map`s with the same attributes.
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
  if (length(unique(lengths(attributes))) > 1L || anyDuplicated(lapply(attributes, sort)) > 0L) {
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

#' Stack a data frame from each fit
#' @param fits A `lorenz_maps`.
#' @param fun A function of a fit that returns a data frame.
#' @param ... Its further arguments.
#' @return A data frame whose first column is `group`.
#' @noRd
stack_fits <- function(fits, fun, ...) {
  tables <- lapply(fits, fun, ...)
  stacked <- do.call(rbind, unname(lapply(tables, stats::setNames, names(tables[[1L]]))))
  cbind(group = rep(names(fits), vapply(tables, nrow, 0L)), stacked)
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
  do.call(rbind, lapply(object, stats::coef, ...))
}

#' @export
predict.lorenz_maps <- function(object, ...) {
  lapply(object, stats::predict, ...)
}

#' @export
confint.lorenz_maps <- function(object, parm, level = 0.95, ...) {
  limits <- if (missing(parm)) {
    lapply(object, stats::confint, level = level, ...)
  } else {
    lapply(object, stats::confint, parm = parm, level = level, ...)
  }
  stacked <- do.call(rbind, limits)
  rownames(stacked) <- paste0(rep(names(object), vapply(limits, nrow, 0L)), ":", rownames(stacked))
  stacked
}

#' @export
add_bootstrap.lorenz_maps <- function(fit, replicates = 499, ...) {
  fit[] <- lapply(fit, add_bootstrap, replicates = replicates, ...)
  fit
}

#' @export
print.lorenz_maps <- function(x, ...) {
  print(describe_populations(x, full = FALSE), ...)
  invisible(x)
}

#' @export
summary.lorenz_maps <- function(object, ...) {
  describe_populations(object, full = TRUE)
}

#' The report of several Lorenz maps
#' @param fits A `lorenz_maps`.
#' @inheritParams describe_result
#' @return A report.
#' @noRd
describe_populations <- function(fits, full) {
  fits[] <- lapply(fits, check_fit)
  first <- fits[[1L]]
  delta <- first[["bootstrap"]]$delta %||% check_delta(2, first)
  indices <- lapply(fits, index_table, delta)
  rows <- vapply(fits, stats::nobs, 0L)
  by_group <- function(column) {
    values <- do.call(rbind, lapply(indices, `[[`, column))
    data.frame(`colnames<-`(values, indices[[1L]]$term), check.names = FALSE)
  }
  errors <- by_group("std.error")
  maps <- do.call(c, unname(lapply(fits, `[[`, "maps")))
  m <- range(vapply(fits, function(fit) length(fit$maps), 0L))
  solvers <- vapply(split(maps, vapply(maps, `[[`, "", "kind")), describe_solver, "")
  new_report(
    paste(c("Lorenz maps", attr(fits, "by")), collapse = " by "),
    facts = c(
      Formula = deparse1(first$panel$formula),
      Sample = paste(c(
        paste0(count_of(sum(rows), "observation"), if (!is.null(first$panel$weights)) ", weighted"),
        attr(fits, "dropped")
      ), collapse = "; "),
      Imputations = if (m[2L] > 1L) paste0(paste(unique(m), collapse = " to "), ", averaged"),
      Method = paste(solvers, collapse = "; and "), `Std. errors` = describe_draws(first)
    ),
    tables = c(
      stats::setNames(list(cbind(by_group("estimate"), Rows = rows)), index_heading(delta)),
      list(`Standard errors` = if (!all(is.na(errors))) errors),
      if (full) list(`Shares below a rank` = stack_fits(fits, share_table))
    ),
    notes = lorenz_notes(maps)
  )
}
