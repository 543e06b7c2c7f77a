# Runs R CMD check --as-cran on the tarball in a directory. It fails on an error, a warning, or any
# note but those that depend on the machine or on CRAN's records.
#
#   Rscript tools/check.R <directory> [options of R CMD check]

arguments <- commandArgs(TRUE)
source("tools/excused.R")
all_peers <- identical(Sys.getenv("LATENTPANEL_ALL_PEERS"), "true")
# R CMD check can insist on all of the Suggests or on none, so the rest are insisted on here.
if (all_peers && length(excused) > 0L) {
  rscript <- file.path(R.home("bin"), "Rscript")
  absent <- system2(rscript, c("tools/dependencies.R", "all", "list"), stdout = TRUE)
  if (length(absent) > 0L || !is.null(attr(absent, "status"))) {
    stop("The check needs these packages: ", toString(absent), call. = FALSE)
  }
}
setwd(arguments[1L])
Sys.unsetenv("NOT_CRAN")
Sys.setenv(
  `_R_CHECK_CRAN_INCOMING_REMOTE_` = "false", `_R_CHECK_SYSTEM_CLOCK_` = "false",
  `_R_CHECK_FORCE_SUGGESTS_` = tolower(all_peers && length(excused) == 0L)
)
status <- tools::Rcmd(c("check", "--as-cran", "--no-manual", arguments[-1L], Sys.glob("*.tar.gz")))

details <- tools::check_packages_in_dir_details(logs = "latentpanel.Rcheck/00check.log")
not_ours <- c(
  "for future file timestamps", "installed package size", "compilation flags used",
  "package dependencies", "Rd cross-references"
)
only_maintainer <- grepl("^Maintainer: [^\n]*$", trimws(details$Output))
tolerated <- details$Status == "NOTE" & (details$Check %in% not_ours | only_maintainer)
problems <- details[details$Status %in% c("ERROR", "FAILURE", "WARNING", "NOTE") & !tolerated, ]
if (status != 0L || nrow(problems) > 0L) {
  cat(sprintf("%s in: checking %s\n", problems$Status, problems$Check), sep = "")
  quit(status = 1L)
}
