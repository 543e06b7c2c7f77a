# A profile of the groups, printed and drawn.

#' The columns that a profile must still have to be shown as one
#' @noRd
profile_columns <- c(
  "term", "group", "estimate", "std.error", "conf.low", "conf.high", "overall", "units", "p.value"
)

#' @export
print.group_profile <- function(x, digits = 3L, ...) {
  table <- as.data.frame(x)
  if (!all(profile_columns %in% names(table)) || nrow(table) == 0L) {
    print(table, digits = digits, ...)
    return(invisible(x))
  }
  groups <- droplevels(table$group)
  rows <- lapply(split(seq_len(nrow(table)), factor(table$term, unique(table$term))), function(at) {
    own <- table[at[match(levels(groups), groups[at])], ]
    first <- table[at[1L], ]
    size <- max(abs(c(own$estimate, first$overall)), 1e-300, na.rm = TRUE)
    precise <- min(size, max(10 * own$std.error, size / 10, na.rm = TRUE))
    places <- if (size > 1e-300) max(digits - 1L - floor(log10(precise)), 0L) else 0L
    places <- min(places, 15L)
    number <- function(x) {
      formatC(round(x, places) + 0, digits = places, format = "f", big.mark = ",")
    }
    test <- c(format.pval(first$p.value, 2L, 0.001), format_count(first$units))
    rbind(
      c(number(c(own$estimate, first$overall)), test),
      c(paste0("(", trimws(number(own$std.error)), ")"), character(3L))
    )
  })
  shown <- do.call(rbind, rows)
  dimnames(shown) <- list(
    c(rbind(names(rows), "")), c(paste("Group", levels(groups)), "All", "p (equal)", "Units")
  )
  how <- if (isTRUE(attr(x, "adjusted"))) "allowing for uncertain membership" else "as assigned"
  title <- paste0("Means by group, ", how, ", with standard errors")
  print(new_report(title, tables = list(shown)))
  invisible(x)
}

#' @export
tidy.group_profile <- function(x, ...) {
  warn_dots_unused(allow = table_arguments)
  structure(as.data.frame(x), adjusted = NULL)
}

#' @rdname group_profile
#' @param x A result of `group_profile()`.
#' @param terms A character vector of its terms, with a panel for each, or `NULL` for the first nine
#'   at most.
#' @export
plot.group_profile <- function(x, terms = NULL, ...) {
  plot_result(x, list(...), terms)
}

#' @export
describe_plot.group_profile <- function(x, terms = NULL, ...) {
  if (!all(profile_columns %in% names(x)) || nrow(x) == 0L) {
    abort("The profile has lost rows or columns that its plot needs.", "latentpanel_error_argument")
  }
  known <- unique(x$term)
  new_plot(lapply(known[plot_terms(terms, known)], function(term) {
    own <- x[x$term == term, ]
    interval_panel(
      list(group_labels = as.character(own$group)), own$estimate, own$conf.low, own$conf.high,
      marks("rule", NA, own$overall[1L], series = "All units", key = 1L),
      main = term, ylab = "Mean"
    )
  }))
}
