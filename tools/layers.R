# Checks that only a family's own files use its code. What two families need belongs in a shared
# layer.
#
#   Rscript tools/layers.R [package directory]
#
# An R file's layer is the first word of its name. A C file's is its folder, but for the entry
# points in src/r/, which are named for their layer. Dispatch to an S3 method is no crossing.

families <- c("grouped", "mixture", "twostep", "matched", "fuzzy", "types", "bounds", "lorenz")

#' The layers of some files
#' @param paths A character vector, relative to the package.
#' @return A character vector.
layer <- function(paths) {
  folder <- basename(dirname(paths))
  name <- ifelse(folder %in% c("R", "r"), sub("[-_.].*", "", basename(paths)), folder)
  replace(name, name == "ggfe", "grouped")
}

#' The names that an expression takes from outside itself
#' @param code An expression. The functions called within the braces of its messages count too.
#' @return A character vector.
outside_names <- function(code) {
  text <- deparse1(code)
  braces <- regmatches(text, gregexpr("[{][^{}\" ][^{}\"]*[}]", text))[[1L]]
  called <- regmatches(braces, gregexpr("[[:alnum:]._]+(?=[(])", braces, perl = TRUE))
  wrapped <- as.function(list(code), baseenv())
  unique(c(suppressWarnings(codetools::findGlobals(wrapped)), unlist(called)))
}

#' What R files define and use
#' @param path A string.
#' @return A list of two character vectors, `defines` and `uses`.
read_r <- function(path) {
  code <- as.list(parse(path, keep.source = FALSE))
  assigns <- vapply(code, function(line) is.call(line) && identical(line[[1L]], quote(`<-`)), NA)
  list(
    defines = vapply(code[assigns], function(line) deparse1(line[[2L]]), ""),
    uses = unlist(lapply(c(lapply(code[assigns], `[[`, 3L), code[!assigns]), outside_names))
  )
}

#' What a C file defines and uses: itself and its entry points, and the headers that it includes
#' @inherit read_r params return
read_c <- function(path) {
  lines <- readLines(path)
  captured <- function(pattern) sub(pattern, "\\1", grep(pattern, lines, value = TRUE))
  headers <- sub("^([.][.]/)+", "", captured("^\\s*#\\s*include\\s*\"([^\"]+)\".*"))
  beside <- file.path(dirname(path), headers)
  list(
    defines = c(path, if (endsWith(path, ".c")) captured("^SEXP (ffi_\\w+).*")),
    # The table of entry points names every family.
    uses = if (path != "src/init.c") ifelse(file.exists(beside), beside, file.path("src", headers))
  )
}

local({
  setwd(c(commandArgs(TRUE), ".")[1L])
  r_files <- list.files("R", "[.]R$", full.names = TRUE)
  c_files <- list.files("src", "[.][ch]$", full.names = TRUE, recursive = TRUE)
  stopifnot("This is not the directory of a package." = length(r_files) > 0L)
  paths <- c(r_files, c_files)
  files <- c(lapply(r_files, read_r), lapply(c_files, read_c))
  defined <- lapply(files, `[[`, "defines")
  home <- stats::setNames(rep(paths, lengths(defined)), unlist(defined))
  home <- home[layer(home) %in% families]
  crossings <- unlist(Map(function(path, file) {
    foreign <- home[names(home) %in% file$uses & layer(home) != layer(path)]
    sprintf("%s uses %s, of the family %s.", path, names(foreign), layer(foreign))
  }, paths, files))
  writeLines(crossings)
  cat(length(crossings), "crossings between layers in", length(paths), "files.\n")
  quit(status = as.integer(length(crossings) > 0L))
})
