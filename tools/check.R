# Runs R CMD check --as-cran on the tarball in a directory. It fails on an error, a warning, or any
# note but those that depend on the machine or on CRAN's records.
#
#   Rscript tools/check.R <directory> [options of R CMD check]

arguments <- commandArgs(TRUE)
setwd(arguments[1L])
Sys.unsetenv("NOT_CRAN")
Sys.setenv(
  `_R_CHECK_CRAN_INCOMING_REMOTE_` = "false", `_R_CHECK_SYSTEM_CLOCK_` = "false",
  `_R_CHECK_FORCE_SUGGESTS_` = Sys.getenv("LATENTPANEL_ALL_PEERS", "false")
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
