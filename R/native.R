# What compiled code needs from R: a thread count, a seed, and a way to report progress.

process <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  process$pid <- Sys.getpid()
  register_marginaleffects()
  register_texreg()
}

#' Whether this process was forked from another
#'
#' OpenMP's threads do not survive a fork, and a child that asks for them hangs.
#' @return A logical scalar.
#' @noRd
is_forked <- function() {
  if (Sys.getpid() != process$pid) {
    return(TRUE)
  }
  # The package may have been loaded after the fork.
  is_child <- if (isNamespaceLoaded("parallel")) get0("isChild", asNamespace("parallel"))
  is.function(is_child) && isTRUE(is_child())
}

#' The cores that schedulers, containers and a `future` plan leave to this process
#'
#' Asking takes longer than a small fit, so the answer is kept until `mc.cores` changes, which is
#' how a plan tells its workers.
#' @return An integer scalar.
#' @noRd
allowed_cores <- function() {
  setting <- list(getOption("mc.cores"))
  if (!identical(process$cores_setting, setting)) {
    process$cores <- as.integer(parallelly::availableCores())
    process$cores_setting <- setting
  }
  process$cores
}

#' The number of threads for compiled code
#' @return An integer scalar, at least 1.
#' @noRd
thread_count <- function() {
  threads <- getOption("latentpanel.threads")
  if (is.null(threads)) {
    checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
      nzchar(Sys.getenv("_R_CHECK_LIMIT_CORES_"))
    threads <- min(.Call(ffi_available_threads), allowed_cores(), if (checking) 2L)
  }
  check_count(threads, arg = "options(latentpanel.threads)", call = NULL)
  if (is_forked()) 1L else as.integer(threads)
}

#' The settings of one call into compiled code, for `lp_session_begin()`
#'
#' @param label A string: what the progress bar says, such as `"Searching"`. The bar appears only
#'   if the work lasts, and ends with `frame`.
#' @param random A logical scalar: whether to draw a seed. Work that needs none leaves the user's
#'   random numbers alone.
#' @param frame An environment: the frame of the function that the work belongs to.
#' @return A list.
#' @noRd
native_run <- function(label, random = TRUE, frame = parent.frame()) {
  force(frame)
  bar <- NULL
  list(
    threads = thread_count(),
    avx2 = !isFALSE(getOption("latentpanel.avx2")),
    seed = if (random) stats::runif(2) else c(0, 0),
    unwind = .Call(ffi_unwind_token),
    progress = function(done) {
      if (is.null(bar)) {
        bar <<- cli::cli_progress_bar(
          label,
          total = 1000, auto_terminate = FALSE, current = FALSE, .envir = frame
        )
      }
      cli::cli_progress_update(set = min(round(1000 * done), 999), id = bar, .envir = frame)
    }
  )
}
