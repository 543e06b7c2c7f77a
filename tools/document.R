# Writes man/ and NAMESPACE afresh in a compiled copy of the package.
#
#   Rscript tools/document.R <directory>

path <- commandArgs(TRUE)[1L]
unlink(file.path(path, "man", "*.Rd"))

#' Load a package without compiling it again
#' @param path A string, its directory.
#' @return Its namespace.
load_compiled <- function(path) {
  pkgload::load_all(path, compile = FALSE, helpers = FALSE, quiet = TRUE)$env
}

# roxygen2 only warns of a block that it cannot read, and leaves it out.
options(warn = 2L)
suppressMessages(roxygen2::roxygenise(path, load_code = load_compiled))
