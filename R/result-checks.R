# The one mechanism for cautions: a result runs its checks, keeps them, and says which failed.

#' Whether a result should be trusted
#'
#' Each estimator runs its checks as part of the fit. Those that fail are given once as a message or
#' a warning, and again by `print()` and `summary()`, with what is wrong and what to call instead.
#' `diagnose()` lists them all. An estimator's help page says what its own checks measure.
#'
#' Every estimator that searches has the check `"search"`. Its value is the number of starts that
#' reached the best objective, and it fails if only one of several did.
#'
#' Checks take no draws from R's generator. With `options(latentpanel.checks = FALSE)` a fit runs
#' none until it is printed or diagnosed, which saves time in a simulation.
#'
#' @param fit A result of one of the package's estimators.
#' @param ... Must be empty.
#' @return A data frame with a row for each check: its name in `check`; `ok`, which is `NA` if the
#'   check could not be made; the `value` that it measured; and `advice`, which is `NA` if all is
#'   well. Passing every check does not prove that the model is right.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' diagnose(fit)
#' @export
diagnose <- function(fit, ...) {
  UseMethod("diagnose")
}

#' @export
diagnose.default <- function(fit, ...) {
  check_dots_empty()
  table <- stored_checks(check_fit(fit))
  structure(table, class = c("latentpanel_diagnosis", class(table)))
}

#' @export
print.latentpanel_diagnosis <- function(x, ...) {
  table <- as.data.frame(x)
  if (!all(c("check", "ok", "value", "advice") %in% names(table))) {
    print(table, ...)
    return(invisible(x))
  }
  shown <- table[names(table) != "advice"]
  shown$value <- format_number(shown$value, 3L)
  advice <- paste0("(", table$check, ") ", table$advice)[!is.na(table$advice)]
  title <- paste0(count_of(nrow(table), "check"), ", ", sum(!table$ok, na.rm = TRUE), " failed")
  if (nrow(shown) > 0L) advice <- c(advice, "The estimator's help page says what each value is.")
  print(new_report(title, tables = list(if (nrow(shown) > 0L) shown), notes = advice), ...)
  invisible(x)
}

#' A family's checks
#' @param fit A `latentpanel_result`.
#' @return A list of results of `new_check()`, in which `NULL` is skipped. A method may draw random
#'   numbers, which come from a fixed stream.
#' @noRd
fit_checks <- function(fit) {
  UseMethod("fit_checks")
}

#' @export
fit_checks.default <- function(fit) {
  list()
}

#' The outcome of one check
#' @param check A string, its fixed name.
#' @param ok A flag, or `NA` if it could not be made.
#' @param value A number: what it measured.
#' @param advice A character vector of cli templates: what is wrong, and which call to make instead.
#'   It is evaluated only if `ok` is not `TRUE`.
#' @param class A character vector of further classes for the condition.
#' @param signal `inform` or `warn`: how a failure is given.
#' @param env The environment in which the templates are evaluated.
#' @return A list.
#' @noRd
new_check <- function(check, ok, value, advice, class = NULL, signal = inform,
                      env = parent.frame()) {
  text <- NA_character_
  if (!isTRUE(ok)) text <- cli::ansi_strip(gsub("\n", " ", format_bullets(unname(advice), env)))
  list(
    check = check, ok = as.logical(ok), value = as.double(value), advice = as.character(text),
    class = c(class, "latentpanel_check"), signal = signal
  )
}

#' Run a result's checks, keep them in it, and say which failed
#' @param fit A `latentpanel_result`.
#' @return `fit` with `checks`.
#' @noRd
add_checks <- function(fit) {
  if (isFALSE(getOption("latentpanel.checks"))) {
    return(fit)
  }
  checks <- run_checks(fit)
  for (check in Filter(function(check) isFALSE(check$ok), checks)) {
    check$signal("{check$advice}", class = check$class)
  }
  fit$checks <- tabulate_checks(checks)
  fit
}

#' All the checks (a list) of a `latentpanel_result`
#' @noRd
run_checks <- function(fit) {
  checks <- c(list(search_check(fit[["search"]])), with_fixed_stream(fit_checks(fit)))
  unname(Filter(Negate(is.null), checks))
}

#' The data frame of `diagnose()`, from a list of checks
#' @noRd
tabulate_checks <- function(checks) {
  columns <- list(check = "", ok = NA, value = 0, advice = "")
  list2DF(Map(function(kind, name) vapply(checks, `[[`, kind, name), columns, names(columns)))
}

#' The table of checks that a `latentpanel_result` holds, or else would have
#' @noRd
stored_checks <- function(fit) {
  fit[["checks"]] %||% tabulate_checks(run_checks(fit))
}

#' The advice (a character vector) of the checks that a `latentpanel_result` fails
#' @noRd
failed_checks <- function(fit) {
  checks <- stored_checks(fit)
  checks$advice[checks$ok %in% FALSE]
}

#' The check that more than one start found the best value
#' @param search A list with `starts` and `hits`, or `NULL`.
#' @noRd
search_check <- function(search) {
  if (isTRUE(search$starts > 0)) {
    new_check(
      "search", search$starts == 1 || search$hits > 1, search$hits,
      "Only one start reached the best value, so a better one may exist. To search harder, use
       control = search_control(starts = {sprintf('%.0f', 4 * search$starts)})."
    )
  }
}
