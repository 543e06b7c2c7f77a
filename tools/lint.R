# Lints all of the project's R code, or the files given, and looks for names defined twice.

files <- commandArgs(TRUE)
if (length(files) == 0L) {
  folders <- c("R", "data-raw", "inst", "tests", "tools", "vignettes")
  files <- list.files(folders, "[.]R(md)?$", recursive = TRUE, full.names = TRUE)
}

#' The names that some files assign at their top level more than once
#' @param paths A character vector of files that share one environment.
#' @return A character vector.
defined_twice <- function(paths) {
  code <- do.call(c, lapply(paths, parse, keep.source = FALSE))
  assignments <- Filter(function(line) is.call(line) && identical(line[[1L]], quote(`<-`)), code)
  names <- vapply(assignments, function(line) deparse1(line[[2L]]), "")
  unique(names[duplicated(names)])
}

twice <- defined_twice(c(Sys.glob("R/*.R"), Sys.glob("tests/testthat/helper*.R")))
if (length(twice) > 0L) {
  cat("Defined more than once in R/ and the test helpers:", toString(twice), "\n")
}

invisible(lapply(c("latentpanel", "lintr"), loadNamespace))
cores <- if (.Platform$OS.type == "unix") max(1L, parallel::detectCores(), na.rm = TRUE) else 1L
# A file that lintr fails on gives the error's text, and so counts as a finding.
found <- parallel::mclapply(files, mc.cores = cores, FUN = function(file) {
  lints <- as.data.frame(lintr::lint(file))
  sprintf("%s:%d: %s [%s]", file, as.integer(lints$line_number), lints$message, lints$linter)
})
findings <- as.character(unlist(found))
writeLines(findings)
cat(length(findings), "lints in", length(files), "files.\n")
quit(status = as.integer(length(c(findings, twice)) > 0L || any(vapply(found, is.null, NA))))
