# Runs the tests against the installed package, and ends with a line that counts them.
#
#   Rscript tools/test.R [pattern of file names]
#
# With LATENTPANEL_ALL_PEERS=true, a test that is skipped for want of a package is a failure,
# unless this R is too old to run it.

pattern <- c(commandArgs(TRUE), "")[1L]
results <- testthat::test_dir(
  "tests/testthat",
  filter = if (nzchar(pattern)) pattern, package = "latentpanel", load_package = "installed",
  reporter = "summary", stop_on_failure = FALSE
)

#' The messages of a test's results of some kinds
#' @param test An element of `results`.
#' @param kinds A character vector, such as `"skip"`.
#' @return A character vector.
messages <- function(test, kinds) {
  found <- Filter(function(result) inherits(result, paste0("expectation_", kinds)), test$results)
  vapply(found, conditionMessage, "")
}

failed <- lengths(lapply(results, messages, c("failure", "error"))) > 0L
skips <- lapply(results, messages, "skip")
if (identical(Sys.getenv("LATENTPANEL_ALL_PEERS"), "true")) {
  # marginaleffects installs on an older R, but uses the `%||%` of base R without declaring it.
  excused <- if (getRversion() < "4.4.0") "marginaleffects"
  lacks_peer <- vapply(skips, function(reasons) {
    named <- vapply(strsplit(reasons, "[^[:alnum:].]+"), function(x) any(x %in% excused), NA)
    any(grepl("cannot be loaded|not installed|[Ii]nstalled .* version|needs R", reasons[!named]))
  }, NA)
  if (any(lacks_peer)) {
    writeLines(c("These tests need a package that is missing:", unique(unlist(skips[lacks_peer]))))
  }
  failed <- failed | lacks_peer
}
skipped <- lengths(skips) > 0L & !failed

cat(
  sum(!failed & !skipped), " passed, ", sum(failed), " failed",
  if (any(skipped)) paste0(", ", sum(skipped), " skipped"), "\n",
  sep = ""
)
quit(status = as.integer(any(failed) || all(skipped)))
