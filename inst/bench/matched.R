# worker_firm() on ten million rows, beside fixest with an effect for each worker and each firm.

source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("Workers and firms")

#' The time and memory of a fit, in a process of its own
#' @param path A string, the file that holds the data.
#' @param what A string: a `bias` of `worker_firm()`, or `"fixest"`.
#' @return A list of `time`, `memory` and the `size` of the data.
measure <- function(path, what) {
  jobs <- readRDS(path)
  fit <- function() {
    if (what == "fixest") {
      fixest::feols(y ~ 1 | unit + firm, jobs, nthreads = 2L, notes = FALSE)
    } else {
      worker_firm(y ~ 1, jobs, c("unit", "time"), ~firm, bias = what)
    }
  }
  memory <- peak_memory(time <- seconds(fit(), times = 1L))
  list(time = time, memory = memory, size = as.double(utils::object.size(jobs)))
}

set.seed(1)
path <- tempfile(fileext = ".rds")
saveRDS(simulate_worker_firm(2e6, 1e5, 5)[c("unit", "time", "firm", "y")], path, compress = FALSE)
plain <- in_fresh_process(measure, path, "none")
bench_row("Peak memory before the jackknife, against the data", plain$memory, plain$size,
  unit = "bytes"
)
corrected <- in_fresh_process(measure, path, "jackknife")
bench_row("With the jackknife, against without", corrected$time, plain$time)
if (has_peer("fixest")) {
  peer <- in_fresh_process(measure, path, "fixest")
  bench_row("Before the jackknife, against `fixest::feols()`", plain$time, peer$time,
    faster = TRUE
  )
}
unlink(path)
