# What the benchmarks share. Each sources this file, and reports ratios of times taken in the same
# run, which carry over between machines better than seconds do.

library(latentpanel)
options(latentpanel.threads = getOption("latentpanel.threads", 2L), cli.progress_show_after = Inf)

#' The median elapsed seconds of an expression
#' @param expr An expression. It is evaluated in the caller's frame, so its assignments last.
#' @param times A whole number of runs.
#' @param budget A number of seconds after which no further run begins.
#' @return A number.
seconds <- function(expr, times = 5L, budget = 10) {
  expr <- substitute(expr)
  frame <- parent.frame()
  taken <- numeric()
  while (length(taken) < times && sum(taken) < budget) {
    gc(FALSE)
    began <- Sys.time()
    eval(expr, frame)
    taken <- c(taken, as.double(Sys.time() - began, units = "secs"))
  }
  stats::median(taken)
}

#' A field of a Linux status file
#' @param path,field Strings.
#' @return A string, `NA` if there is no such file or field.
system_field <- function(path, field) {
  lines <- if (file.exists(path)) readLines(path, warn = FALSE) else character()
  trimws(sub("^[^:]*:", "", lines[startsWith(lines, field)][1L]))
}

#' The most memory that an expression adds to the process
#'
#' On Linux this is resident memory, so it counts compiled code, and garbage that R has not yet
#' collected. Elsewhere it is R's own heap.
#' @param expr An expression.
#' @return A number of bytes.
peak_memory <- function(expr) {
  resident <- function(field) {
    1024 * as.double(sub(" kB", "", system_field("/proc/self/status", field)))
  }
  heap <- function(usage, column) sum(usage[, column] * c(56, 8))
  usage <- gc(reset = TRUE)
  if (file.access("/proc/self/clear_refs", 2L) != 0L) {
    force(expr)
    return(heap(gc(), "max used") - heap(usage, "used"))
  }
  cat("5", file = "/proc/self/clear_refs") # resets this process's high-water mark
  before <- resident("VmRSS")
  force(expr)
  resident("VmHWM") - before
}

#' Call a function in a new R process that has loaded this harness
#'
#' A process that has held a large problem fits a small one in memory that it already has, so peak
#' memory is measured in a new one.
#' @param work A function.
#' @param ... Its arguments.
#' @return Its value.
in_fresh_process <- function(work, ...) {
  worker <- parallel::makePSOCKcluster(1L)
  on.exit(parallel::stopCluster(worker))
  parallel::clusterCall(worker, source, system.file("bench", "harness.R", package = "latentpanel"))
  parallel::clusterCall(worker, work, ...)[[1L]]
}

#' Print the machine and the software, and the head of the table
#' @param title A string.
bench_header <- function(title) {
  processor <- system_field("/proc/cpuinfo", "model name")
  cat(
    "## ", title, "\n\n",
    if (is.na(processor)) Sys.info()[["machine"]] else processor, ", ",
    getOption("latentpanel.threads"), " threads, ", Sys.info()[["sysname"]], ", R ",
    format(getRversion()), ", BLAS ", basename(extSoftVersion()[["BLAS"]]), ", latentpanel ",
    format(utils::packageVersion("latentpanel")), "\n\n",
    "| Work | Measured | Against | Ratio | Notes |\n|---|---|---|---|---|\n",
    sep = ""
  )
}

#' Print a row of the table
#' @param work A string that says what was measured.
#' @param ours,peer Numbers in the same unit. For a test of scale, the large and the small size.
#' @param faster A flag: give `peer / ours` as "times faster", and not `ours / peer`?
#' @param unit `"s"`, or `"bytes"`.
#' @param right A flag: is the answer as good as it should be? If not, the row says so.
#' @param notes A string.
bench_row <- function(work, ours, peer, faster = FALSE, unit = "s", right = TRUE, notes = "") {
  digits <- function(x) format(signif(x, 3L), big.mark = ",", scientific = FALSE)
  amount <- function(x) if (unit == "bytes") paste(digits(x / 1e6), "MB") else paste(digits(x), "s")
  ratio <- paste(digits(if (faster) peer / ours else ours / peer), "times")
  if (faster) ratio <- paste(ratio, "faster")
  if (!right) notes <- paste("**The answer falls short.**", notes)
  cat("|", paste(c(work, amount(ours), amount(peer), ratio, notes), "|"), "\n")
}

#' Whether a peer package is installed; says so if it is not
#' @param package A string.
#' @return A flag.
has_peer <- function(package) {
  found <- requireNamespace(package, quietly = TRUE)
  if (!found) message("Skipping the comparison with ", package, ", which is not installed.")
  found
}
