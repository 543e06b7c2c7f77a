# Installs the Imports that are missing or too old, from the repositories that R is set up with,
# into the first library on the search path. It uses nothing but R's own packages.
#
#   Rscript tools/dependencies.R [testthat | all] [user] [list | list-needed]
#
# "testthat" adds that package, and "all" adds the Suggests and the tools of `make lint`. "user"
# installs in the user's own library. "list" only prints the names, and "list-needed" only those of
# the missing packages that they depend on.

#' The packages in some fields of DESCRIPTION
#' @param fields A character vector.
#' @return A character vector of least versions, named by package.
declared <- function(fields) {
  entries <- trimws(unlist(strsplit(read.dcf("DESCRIPTION", fields), ",")))
  versions <- ifelse(grepl(">=", entries), gsub(".*>=|[ )]", "", entries), "0.0")
  stats::setNames(versions, sub("[ (].*", "", entries))
}

#' The packages that are not installed, or are too old
#' @param wanted A character vector from `declared()`.
#' @return A character vector of names.
lacking <- function(wanted) {
  is_there <- function(name) {
    nzchar(system.file(package = name)) && utils::packageVersion(name) >= wanted[[name]]
  }
  Filter(Negate(is_there), names(wanted))
}

modes <- commandArgs(TRUE)
wanted <- c(
  declared("Imports"),
  if ("testthat" %in% modes) declared("Suggests")["testthat"],
  if ("all" %in% modes) c(declared("Suggests"), lintr = "3.0", roxygen2 = "7.2", pkgload = "1.3")
)
if ("user" %in% modes && file.access(.libPaths()[1L], 2L) != 0L) {
  own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep, fixed = TRUE)[[1L]][1L]
  dir.create(own, recursive = TRUE, showWarnings = FALSE)
  .libPaths(own)
}

absent <- lacking(wanted)
if ("list" %in% modes) {
  writeLines(absent)
} else if (length(absent) > 0L) {
  if ("@CRAN@" %in% getOption("repos")) {
    utils::chooseCRANmirror(ind = 1L, local.only = TRUE)
  }
  if ("list-needed" %in% modes) {
    needed <- tools::package_dependencies(absent, utils::available.packages(), recursive = TRUE)
    writeLines(as.character(setdiff(unlist(needed), .packages(all.available = TRUE))))
  } else {
    # fs, which testthat needs, would otherwise look for a system library.
    Sys.setenv(USE_BUNDLED_LIBUV = "1")
    utils::install.packages(absent, Ncpus = max(1L, parallel::detectCores(), na.rm = TRUE))
    if (length(lacking(wanted)) > 0L) {
      stop(
        "Could not install ", toString(lacking(wanted)), " for R ", getRversion(), ". Your system ",
        "may have a version that fits: on Debian and Ubuntu, try the r-cran-* packages.",
        call. = FALSE
      )
    }
  }
}
