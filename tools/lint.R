# Lints all of the project's R code, or the files given, and looks for names defined twice.
#
#   Rscript tools/lint.R [files]
#
# lintr reads one file at a time. This tells it what a file gets from others: the test helpers, the
# scripts that it sources, and the generics of its S3 methods. Nor does lintr look into the
# templates of messages, so a variable that only they use is let through.

#' The project's R scripts and vignettes
#' @return A character vector of files.
project_files <- function() {
  folders <- c("R", "data-raw", "inst", "tests", "tools", "vignettes")
  list.files(folders, "[.]R(md)?$", recursive = TRUE, full.names = TRUE)
}

#' The names that some files assign at their top level
#' @param paths A character vector of files.
#' @return A character vector, with a repeat for each further assignment.
defined_in <- function(paths) {
  code <- do.call(c, lapply(paths, parse, keep.source = FALSE))
  assignments <- Filter(function(line) is.call(line) && identical(line[[1L]], quote(`<-`)), code)
  vapply(assignments, function(line) deparse1(line[[2L]]), "")
}

#' The names that a file gets from the files that run before it
#' @param file A string.
#' @return A character vector.
provided_to <- function(file) {
  if (startsWith(file, "tests/")) {
    return(c(defined_in(Sys.glob("tests/testthat/helper*.R")), getNamespaceExports("testthat")))
  }
  lines <- grep("source(", readLines(file), fixed = TRUE, value = TRUE)
  sourced <- regmatches(lines, regexpr("[^\"/]+[.]R(?=\")", lines, perl = TRUE))
  defined_in(project_files()[basename(project_files()) %in% sourced])
}

#' The names within braces in a file's strings
#' @param file A string.
#' @return A character vector, empty for a vignette.
template_names <- function(file) {
  tokens <- if (endsWith(file, ".R")) utils::getParseData(parse(file, keep.source = TRUE))
  strings <- as.character(tokens$text[tokens$token == "STR_CONST"])
  braces <- regmatches(strings, gregexpr("[{]([^{}]|(?R))*[}]", strings, perl = TRUE))
  unlist(strsplit(as.character(unlist(braces)), "[^[:alnum:]._]+"))
}

#' Lint one file
#' @param file A string.
#' @return A character vector of findings.
lint_file <- function(file) {
  stand_ins <- sapply(provided_to(file), function(name) function(...) NULL, simplify = FALSE)
  attach(list2env(as.list(stand_ins)), name = "provided", warn.conflicts = FALSE)
  on.exit(detach("provided"))
  lints <- as.data.frame(lintr::lint(file))
  methods <- getNamespaceInfo("latentpanel", "S3methods")
  is_method <- sub(" <- .*", "", lints$line) %in% paste(methods[, 1L], methods[, 2L], sep = ".")
  about_name <- lints$linter %in% c("object_name_linter", "object_length_linter")
  unused <- sub("^local variable .(.*). assigned but may not be used$", "\\1", lints$message)
  excused <- (is_method & about_name & lints$column_number == 1L) | unused %in% template_names(file)
  lints <- lints[!excused, ]
  sprintf("%s:%d: %s [%s]", file, as.integer(lints$line_number), lints$message, lints$linter)
}

# A global variable here would hide an undefined one of the same name from lintr.
local({
  files <- if (length(commandArgs(TRUE)) > 0L) commandArgs(TRUE) else project_files()
  shared <- Sys.glob(c("R/*.R", "tests/testthat/helper*.R"))
  shared <- unlist(lapply(shared, function(file) unique(defined_in(file))))
  lapply(c("latentpanel", "lintr"), loadNamespace)
  cores <- if (.Platform$OS.type == "unix") max(1L, parallel::detectCores(), na.rm = TRUE) else 1L
  # A worker that fails gives the text of its error, and one that dies gives NULL.
  found <- parallel::mclapply(files, lint_file, mc.cores = getOption("mc.cores", cores))
  findings <- c(
    sprintf("%s is defined twice in R/ and the test helpers.", shared[duplicated(shared)]),
    sprintf("%s was not read.", files[vapply(found, is.null, NA)]), unlist(found)
  )
  writeLines(findings)
  cat(length(findings), "lints in", length(files), "files.\n")
  quit(status = as.integer(length(findings) > 0L))
})
