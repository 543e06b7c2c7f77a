# Refusing a problem that is too large, before any of it is allocated.

#' Refuse a task that needs more memory than there is
#'
#' @param bytes A number, the memory that the task needs. Compute it in doubles.
#' @param what A string that names the task, such as "The model matrix".
#' @param remedy A string that says how to make it smaller, or `NULL`.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_memory <- function(bytes, what, remedy = NULL, call = parent.frame()) {
  limit <- getOption("latentpanel.memory_limit")
  if (!is.null(limit)) {
    check_number(limit, min = 0, infinite = TRUE, arg = "latentpanel.memory_limit", call = call)
  }
  # Any machine has this much, and asking the system takes longer than a small fit.
  limit <- limit %||% if (bytes < 2^27) Inf else system_memory()
  if (bytes > limit) {
    abort(c(
      "{what} is too large for memory.",
      x = "It needs {format_bytes(bytes)}, and the limit is {format_bytes(limit)}.",
      i = if (!is.null(remedy)) "{remedy}",
      i = "To change the limit, set {.code options(latentpanel.memory_limit = )} in bytes."
    ), class = "latentpanel_error_size", call = call)
  }
}

#' Refuse a size past a documented limit
#'
#' @param size,limit Numbers.
#' @param what A string that names what is counted, in the plural, such as "moment conditions".
#' @inheritParams check_memory
#' @return `NULL`, invisibly.
#' @noRd
check_limit <- function(size, limit, what, remedy = NULL, call = parent.frame()) {
  if (size > limit) {
    abort(c(
      "The problem is too large.",
      x = "It has {format_count(size)} {what}, and the limit is {format_count(limit)}.",
      i = if (!is.null(remedy)) "{remedy}"
    ), class = "latentpanel_error_size", call = call)
  }
}

#' The memory that this process may use
#'
#' The least of the machine's memory, its container's limit and R's own limit. Where none of
#' them can be read, as on Windows, 64 GB is assumed.
#'
#' @return A number of bytes.
#' @noRd
system_memory <- function() {
  first_number <- function(path) {
    line <- if (file.access(path, 4L) == 0L) readLines(path, n = 1L, warn = FALSE)
    as.double(c(regmatches(line, regexpr("[0-9]+", line)), Inf)[1L])
  }
  limit <- min(
    1024 * first_number("/proc/meminfo"),
    first_number("/sys/fs/cgroup/memory.max"),
    first_number("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
    2^20 * mem.maxVSize()
  )
  if (is.finite(limit)) limit else 64e9
}

#' Write a number of bytes for people
#'
#' @param bytes A number.
#' @return A string, such as "1.5 GB".
#' @noRd
format_bytes <- function(bytes) {
  format(structure(bytes, class = "object_size"), units = "auto", standard = "SI")
}
