# Bounds in other packages' tables.

# A pair of bounds takes two rows, and its one interval stands with the second. An identified mean
# takes one.
#' @export
table_rows.rc_bounds <- function(x, vcov = NULL, level = NULL, arguments = NULL) {
  bounds <- tidy_for_table(x, vcov, level, arguments)
  point <- !is.na(bounds$estimate)
  at <- rep(seq_along(point), 2L - point)
  last <- !duplicated(at, fromLast = TRUE)
  bounds <- bounds[at, ]
  name <- paste0(
    sub("_", " ", bounds$target), " of ", bounds$term,
    ifelse(is.na(bounds$at), "", paste(" at", signif(bounds$at, 6L)))
  )
  table <- data.frame(
    term = ifelse(point[at], name, paste0(name, ifelse(last, ", upper", ", lower"))),
    estimate = ifelse(point[at], bounds$estimate, ifelse(last, bounds$upper, bounds$lower)),
    std.error = bounds$std.error
  )
  table <- tidy_estimates(table)
  for (end in intersect(c("conf.low", "conf.high"), names(bounds))) {
    table[[end]] <- replace(bounds[[end]], !last, NA)
  }
  structure(table, interval_row = which(last)[at])
}
