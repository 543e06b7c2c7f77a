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
#' The least of the machine's memory, the limits of its job or container, and R's own limit.
#'
#' @return A number of bytes.
#' @noRd
system_memory <- function() {
  min(.Call(ffi_machine_memory), cgroup_memory(), 2^20 * mem.maxVSize())
}

#' The tightest limit on memory among a Linux process's control groups and their ancestors
#'
#' A scheduler such as Slurm limits a group above the process's own. A container may list a path of
#' its host's, and then has its limit at the root.
#' @param listing,root Strings: the file that lists the groups, and where they are mounted.
#' @return A number of bytes, infinite if there is no limit.
#' @noRd
cgroup_memory <- function(listing = "/proc/self/cgroup", root = "/sys/fs/cgroup") {
  read <- function(path) if (file.access(path, 4L) == 0L) readLines(path, warn = FALSE)
  groups <- read(listing)
  files_along <- function(prefix, mount, name) {
    own <- sub(prefix, "", grep(prefix, groups, value = TRUE))
    file.path(Reduce(file.path, unlist(strsplit(own, "/")), mount, accumulate = TRUE), name)
  }
  files <- c(
    files_along("^0::/", root, "memory.max"),
    files_along("^[0-9]+:([^:]*,)?memory(,[^:]*)?:/", file.path(root, "memory"),
                "memory.limit_in_bytes")
  )
  min(Inf, as.double(grep("^[0-9]+$", unlist(lapply(files, read)), value = TRUE)))
}

#' Write a number of bytes for people
#'
#' @param bytes A number.
#' @return A string, such as "1.5 GB".
#' @noRd
format_bytes <- function(bytes) {
  format(structure(bytes, class = "object_size"), units = "auto", standard = "SI")
}
