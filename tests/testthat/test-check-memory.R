# The limit for a made-up listing of control groups, and files of limits named by their paths.
limit_of <- function(listing, ...) {
  root <- tempfile()
  on.exit(unlink(root, recursive = TRUE))
  files <- list(listing = listing, ...)
  for (name in names(files)) {
    dir.create(dirname(file.path(root, name)), recursive = TRUE, showWarnings = FALSE)
    writeLines(files[[name]], file.path(root, name))
  }
  cgroup_memory(file.path(root, "listing"), root)
}

test_that("the tightest limit from the process's own control group up to the root counts", {
  expect_equal(limit_of(
    "0::/slurm/job_7/step_0", `slurm/memory.max` = "9000", `slurm/job_7/memory.max` = "4000",
    `slurm/job_7/step_0/memory.max` = "max", `slurm/job_8/memory.max` = "10"
  ), 4000)
  expect_equal(limit_of(
    c("5:cpu:/other", "4:blkio,memory:/job", "0::/"), `memory/other/memory.limit_in_bytes` = "10",
    `memory/memory.limit_in_bytes` = "9223372036854771712",
    `memory/job/memory.limit_in_bytes` = "17179869184"
  ), 2^34)
  expect_equal(limit_of("4:memory:/docker/host-path", `memory/memory.limit_in_bytes` = "700"), 700)
  expect_equal(limit_of("0::/", memory.max = "max"), Inf)
  expect_equal(cgroup_memory(tempfile(), tempfile()), Inf)
})

test_that("the machine's memory is what the system reports, or the process's limit", {
  expect_gt(system_memory(), 2^27)
  expect_lt(system_memory(), 2^50)
  skip_on_os(c("windows", "mac", "solaris"))
  skip_on_cran()
  total <- 1024 * as.double(gsub("\\D", "", readLines("/proc/meminfo", 1L)))
  limit <- 1024 * suppressWarnings(as.double(system("ulimit -v", intern = TRUE)))
  expect_equal(.Call(ffi_machine_memory), min(total, limit, na.rm = TRUE), tolerance = 1e-3)
})
