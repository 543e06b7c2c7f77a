# One layout for everything that is printed: a title, labelled facts, tables and notes.

#' What a result says about itself
#' @param x A `latentpanel_result`.
#' @param full A flag: `TRUE` for `summary()`, `FALSE` for `print()`.
#' @return A report from `new_report()`. A regression gives only its title and its extras.
#' @noRd
describe_result <- function(x, full) {
  UseMethod("describe_result")
}

#' Make a report
#' @param title A string.
#' @param facts A named character vector, or a list in which `NULL` is skipped.
#' @param tables A list of data frames, matrices and `coef_table()`s, named by their headings.
#' @param notes A character vector of paragraphs.
#' @return A list of class `latentpanel_report`.
#' @noRd
new_report <- function(title, facts = NULL, tables = list(), notes = NULL) {
  structure(
    list(
      title = title, facts = unlist(facts), tables = Filter(Negate(is.null), tables),
      notes = unlist(notes)
    ),
    class = "latentpanel_report"
  )
}

#' @export
print.latentpanel_report <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  width <- min(getOption("width"), 100L)
  writeLines(cli::style_bold(x$title))
  if (length(x$facts) > 0L) {
    cat("\n")
    print_facts(x$facts, width)
  }
  for (i in seq_along(x$tables)) {
    heading <- names(x$tables)[i] %||% ""
    cat("\n", if (nzchar(heading)) paste0(heading, ":\n"), sep = "")
    print_table(x$tables[[i]], digits, ...)
  }
  if (length(x$notes) > 0L) {
    writeLines(c("", strwrap(paste("Note:", x$notes), width, exdent = 2L)))
  }
  invisible(x)
}

#' Print a character vector beside its names, wrapped to a `width`
#' @noRd
print_facts <- function(facts, width = min(getOption("width"), 100L)) {
  labels <- format(paste0(names(facts), ": "))
  indent <- strrep(" ", nchar(labels[1L], "width"))
  for (i in seq_along(labels)) {
    lines <- strwrap(facts[[i]], max(width - nchar(indent), 20L))
    writeLines(paste0(c(labels[i], rep(indent, length(lines) - 1L)), lines))
  }
}

#' Print a table of a report
#' @param table A data frame, a matrix, a `coef_table()` or a named character vector.
#' @param digits A whole number of significant digits.
#' @param ... Arguments of [stats::printCoefmat()], such as `signif.stars`.
#' @return Its value is not used.
#' @noRd
print_table <- function(table, digits, ...) {
  if (is.character(table) && is.null(dim(table))) {
    return(print_facts(table))
  }
  if (is.data.frame(table)) {
    named_rows <- is.character(attr(table, "row.names"))
    return(print.data.frame(table, digits = digits, row.names = named_rows))
  }
  if (!identical(colnames(table)[1:2], c("Estimate", "Std. Error"))) {
    return(print(table, digits = digits, quote = FALSE, right = TRUE))
  }
  if (all(is.na(table[, 2L]))) {
    return(print(table[, 1L, drop = FALSE], digits = digits))
  }
  if (ncol(table) >= 4L) {
    stats::printCoefmat(table, digits = digits, ...)
  } else {
    print(table, digits = digits)
  }
}

#' A table of estimates with their tests
#' @param estimate,se Double vectors. The names of `estimate` name the rows.
#' @param df A numeric vector, the degrees of freedom, or `Inf` for z tests.
#' @return A double matrix with the columns of `coef(summary(lm(...)))`.
#' @noRd
coef_table <- function(estimate, se, df = Inf) {
  statistic <- estimate / se
  letter <- if (any(is.finite(df))) "t" else "z"
  matrix(
    c(estimate, se, statistic, 2 * stats::pt(-abs(statistic), df)), length(estimate), 4L,
    dimnames = list(
      names(estimate),
      c("Estimate", "Std. Error", paste(letter, "value"), sprintf("Pr(>|%s|)", letter))
    )
  )
}

#' @export
print.latentpanel_result <- function(x, ...) {
  print(report_result(check_fit(x), full = FALSE), ...)
  invisible(x)
}

#' @export
summary.latentpanel_result <- function(object, ...) {
  warn_dots_unused()
  report_result(check_fit(object), full = TRUE)
}

#' A result's own report, with the checks that it fails as the first notes
#' @inheritParams describe_result
#' @noRd
report_result <- function(x, full) {
  report <- describe_result(x, full)
  stability <- if ("Bootstrap stability" %in% names(report$tables[["Groups"]])) {
    "Bootstrap stability is the share of the replicates that leave a group's units in that group."
  }
  report["notes"] <- list(c(failed_checks(x), report$notes, stability))
  report
}

#' The report of a regression: the shared lines around the family's own
#' @param fit A `latentpanel_fit`.
#' @param variance A list from `resolve_vcov()`.
#' @inheritParams describe_result
#' @return A report with the further element `coefficients`.
#' @noRd
report_fit <- function(fit, variance, full) {
  own <- report_result(fit, full)
  table <- coef_table(fit$coefficients, standard_errors(variance$matrix), variance$df)
  draws <- full && !is.null(fit[["bootstrap"]]) && variance$type != "bootstrap"
  draws <- if (draws && nrow(table) > 0L) resolve_vcov(fit, "bootstrap")
  facts <- c(
    Formula = deparse1(fit$panel$formula),
    Sample = describe_sample(fit$panel),
    own$facts,
    Objective = format_number(fit$objective, 7L),
    Search = describe_search(fit$search),
    `Std. errors` = if (nrow(table) > 0L) variance$label,
    `Boot. Error` = draws$label
  )
  shown <- if (nrow(table) > 0L) table[, if (full) 1:4 else 1:2, drop = FALSE]
  if (!is.null(draws)) {
    shown <- cbind(shown, `Boot. Error` = standard_errors(draws$matrix))
    shown <- shown[, c(1:2, 5L, 3:4), drop = FALSE]
  }
  report <- new_report(
    own$title, facts[!duplicated(names(facts))],
    tables = c(if (is.null(own$tables[["Coefficients"]])) list(Coefficients = shown), own$tables),
    notes = c(own$notes, variance_note(fit, variance, full))
  )
  report$coefficients <- table
  report
}

#' What a reader should know about a fit's standard errors
#' @inheritParams report_fit
#' @return A character vector, or `NULL`.
#' @noRd
variance_note <- function(fit, variance, full) {
  if (variance$type == "cluster" && min(variance$clusters$counts) < 2L) {
    return("Clustered standard errors need at least two clusters.")
  }
  lost <- variance$type == "jackknife" && anyNA(diag(variance$matrix)[!is.na(fit$coefficients)])
  c(
    if (lost) "A slope that only one cluster identifies has no jackknife standard error.",
    if (full && !all(is.na(fit$coefficients))) variance_caveat(fit, variance$type)
  )
}

#' A family's caution about a kind of standard error, for `summary()`
#' @param fit A `latentpanel_fit`.
#' @param type A string, the kind of variance.
#' @return A string, or `NULL`.
#' @noRd
variance_caveat <- function(fit, type) {
  UseMethod("variance_caveat")
}

#' @export
variance_caveat.default <- function(fit, type) {
  NULL
}

#' Words for the sample
#' @param panel A list from `build_panel()`.
#' @return A string.
#' @noRd
describe_sample <- function(panel) {
  size <- count_of(panel$n_rows, "observation")
  if (!panel$cross_section) {
    size <- paste0(
      size, " of ", count_of(panel$n_units, "unit"), " in ", count_of(panel$n_periods, "period"),
      if (!panel$balanced) ", unbalanced"
    )
  }
  paste(c(paste0(size, if (!is.null(panel$weights)) ", weighted"), describe_dropped(panel)),
    collapse = "; "
  )
}

#' Words for a search from many starts
#' @param search A list with `starts` and `hits`, or `NULL`.
#' @return A string, or `NULL`.
#' @noRd
describe_search <- function(search) {
  if (isTRUE(search$starts > 0)) {
    paste(format_count(search$hits), "of", count_of(search$starts, "start"), "reached this value")
  }
}

#' A count with its noun
#' @param n A whole number.
#' @param noun A string whose plural adds an s.
#' @return A string, such as "1,200 units".
#' @noRd
count_of <- function(n, noun) {
  paste0(format_count(n), " ", noun, if (n != 1) "s")
}

#' Write numbers for a line of text
#' @param x A numeric vector.
#' @param digits A whole number of significant digits.
#' @return A character vector.
#' @noRd
format_number <- function(x, digits = 4L) {
  vapply(x, format, "", digits = digits, USE.NAMES = FALSE)
}
