# Plots of indices and shares across populations, such as years.

#' Where each population goes in a plot across them
#' @param fits A named list of `lorenz_map`s.
#' @param by A flag: are they the subgroups of one call?
#' @return A list: `x`, from the first variable of `by`; its `ticks` and `label`; the flag `joined`,
#'   for dates, or numbers that are no dummy; and `series`, from the other variables, or `NULL`.
#' @noRd
population_axis <- function(fits, by) {
  values <- lapply(unname(fits), function(fit) fit$panel$extras$by[1L, , drop = FALSE])
  values <- if (by) do.call(rbind, values)
  others <- Map(function(x, name) if (is_categorical(x)) x else paste(name, "=", x),
    values[-1L], names(values)[-1L]
  )
  first <- values[[1L]] %||% factor(names(fits), names(fits))
  coded <- code_values(first, by_level = TRUE)
  labels <- value_labels(coded$values)
  numbers <- if (is.numeric(first)) as.double(coded$values) else spelt_numbers(labels)
  at <- numbers %||% seq_along(labels)
  list(
    x = at[coded$code], ticks = thin_out(stats::setNames(at, labels), 12L),
    label = names(values)[1L],
    joined = !all(numbers %in% 0:1) || is.ordered(first) || inherits(first, "Date"),
    series = if (length(others) > 0L) do.call(paste, c(unname(others), sep = ", "))
  )
}

#' The numbers that a character vector spells, or `NULL` unless all do
#' @noRd
spelt_numbers <- function(labels) {
  numbers <- suppressWarnings(as.double(labels))
  if (!anyNA(numbers)) numbers
}

#' The panels of a plot across populations
#'
#' With one variable in `by`, the terms are the series. With more, each term has its own panel.
#' @param tables A list with a `spread_table()` for each population, with `term` and `panel`.
#' @param axis A list from `population_axis()`.
#' @param level A number, the confidence level, or `NULL`.
#' @param ylab A string.
#' @noRd
trend_panels <- function(tables, axis, level, ylab) {
  rows <- do.call(rbind, unname(tables))
  population <- rep(seq_along(tables), each = nrow(tables[[1L]]))
  rows$term <- rep(tables[[1L]]$term, length(tables))
  rows$x <- axis$x[population]
  rows[c("lower", "upper")] <- if (is.null(level)) NA_real_ else table_limits(rows, level)
  rows$series <- axis$series[population] %||% rows$term
  if (!is.null(axis$series)) {
    rows$panel <- paste0(rows$term, sub("^(.)", ", \\L\\1", rows$panel, perl = TRUE))
  }
  rows$style <- match(rows$series, unique(rows$series))
  rows <- rows[order(rows$style, rows$x), ]
  lapply(split(rows, factor(rows$panel, unique(rows$panel))), function(own) {
    x <- own$x + if (axis$joined) 0 else 0.5 * ((own$style - 0.5) / max(own$style) - 0.5)
    layer <- function(kind, ...) marks(kind, x, ..., series = own$series, style = own$style)
    new_panel(
      layer(if (axis$joined) "band" else "interval", NA, own$lower, own$upper),
      layer(if (axis$joined) "path" else "points", own$estimate, key = 1L),
      xlab = axis$label, ylab = ylab, main = own$panel[1L], x_ticks = axis$ticks,
      xlim = range(own$x) + if (axis$joined) 0 else c(-0.5, 0.5),
      ylim = if (!is.null(axis$series)) unlist(own[c("estimate", "lower", "upper")])
    )
  })
}

#' The indices of a `lorenz_map` for `trend_panels()`, with Kendall's tau if it has two attributes
#' @noRd
index_trend <- function(fit, delta) {
  table <- index_table(fit, check_delta(delta, fit, NULL))
  if (nrow(table) == 3L) {
    table <- rbind(table, cbind(term = "Kendall's tau", dependence_table(fit)[-(1:2)]))
  }
  cbind(table, panel = "")
}

#' Its shares below `ranks`, a double vector of ranks that are the same in every attribute
#' @noRd
share_trend <- function(fit, ranks) {
  attributes <- attribute_names(fit)
  points <- matrix(ranks, length(ranks), length(attributes))
  bottom <- paste0("Bottom ", format_number(100 * ranks^length(attributes)), "%")
  cbind(term = attributes[col(points)], shares_table(fit, points), panel = bottom[row(points)])
}
