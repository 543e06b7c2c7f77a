# The one loop for bootstrap, gap-statistic and Monte Carlo replicates.

#' Run independent replicates
#'
#' Replicate `i` draws from its own L'Ecuyer stream, which depends only on `i` and on six numbers
#' taken from the user's generator. So the results are the same under any `future::plan()`, and a
#' longer run begins with the replicates of a shorter one.
#'
#' @param n A whole number: how many replicates.
#' @param fun A function of the replicate's number. It may use R's generator freely. Under a plan
#'   it is sent to the workers with its environment, so keep that small.
#' @param label A string for the progress bar.
#' @return A list of the `n` values of `fun`.
#' @noRd
run_replicates <- function(n, fun, label = "Replicates") {
  streams <- random_streams(n)
  state <- globalenv()$.Random.seed
  on.exit({
    set_random_state(state)
    RNGkind() # makes R read the kind back from the state
  })
  bar <- cli::cli_progress_bar(label, total = n, auto_terminate = FALSE, current = FALSE)
  on.exit(cli::cli_progress_done(bar), add = TRUE)
  frame <- environment()
  advance <- function(done) cli::cli_progress_update(set = done, id = bar, .envir = frame)
  if (has_plan() && n > 1L) {
    run_on_workers(fun, streams, advance)
  } else {
    run_in_turn(fun, seq_len(n), streams, advance)
  }
}

#' The first element of `.Random.seed` for the streams
#' @noRd
lecuyer_inversion_rejection <- 10407L

#' Successive L'Ecuyer streams, started from the user's generator
#' @param n A whole number.
#' @return A list of `n` values for `.Random.seed`.
#' @noRd
random_streams <- function(n) {
  stream <- c(lecuyer_inversion_rejection, as.integer(ceiling(stats::runif(6L) * (2^31 - 1))))
  streams <- vector("list", n)
  for (i in seq_len(n)) {
    streams[[i]] <- stream <- parallel::nextRNGStream(stream)
  }
  streams
}

#' Set the state of R's generator
#' @param state An integer vector, a value for `.Random.seed`.
#' @return `state`, invisibly.
#' @noRd
set_random_state <- function(state) {
  assign(".Random.seed", state, envir = globalenv()) # nolint: object_name_linter.
}

#' Evaluate an expression on a fixed random stream, and leave the user's generator as it was
#' @param expr An expression.
#' @return Its value.
#' @noRd
with_fixed_stream <- function(expr) {
  state <- globalenv()$.Random.seed
  kind <- RNGkind()
  on.exit(if (is.null(state)) {
    suppressWarnings(do.call(RNGkind, as.list(kind)))
    rm(".Random.seed", envir = globalenv())
  } else {
    set_random_state(state)
    RNGkind()
  })
  set_random_state(parallel::nextRNGStream(c(lecuyer_inversion_rejection, 1:6)))
  expr
}

#' Whether the user has set a parallel `future::plan()`
#' @return A flag.
#' @noRd
has_plan <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "uniprocess")
}

#' Run replicates in this process
#'
#' @param fun A function of the replicate's number.
#' @param numbers An integer vector: the replicates to run.
#' @param streams A list with a value of `.Random.seed` for each of them.
#' @param advance A function of the count done, called ten times a second at most, or `NULL`.
#' @return A list of the values of `fun`.
#' @noRd
run_in_turn <- function(fun, numbers, streams, advance = NULL) {
  values <- vector("list", length(numbers))
  shown_at <- proc.time()[[3L]]
  for (i in seq_along(numbers)) {
    set_random_state(streams[[i]])
    values[i] <- list(fun(numbers[i]))
    if (!is.null(advance) && proc.time()[[3L]] > shown_at + 0.1) {
      advance(i)
      shown_at <- proc.time()[[3L]]
    }
  }
  values
}

#' Run a batch of replicates on a worker
#'
#' The workers already share the cores, so each uses one thread.
#' @inheritParams run_in_turn
#' @param settings A list of options from the user's session.
#' @return A list of the values of `fun`.
#' @noRd
run_batch <- function(fun, numbers, streams, settings) {
  old <- options(c(settings, list(latentpanel.threads = 1L, cli.progress_show_after = Inf)))
  kind <- RNGkind()
  on.exit({
    options(old)
    suppressWarnings(do.call(RNGkind, as.list(kind)))
  })
  run_in_turn(fun, numbers, streams)
}

#' Run replicates through the user's plan, a few batches for each worker
#' @inheritParams run_in_turn
#' @return A list of the values of `fun`.
#' @noRd
run_on_workers <- function(fun, streams, advance) {
  n <- length(streams)
  batches <- parallel::splitIndices(n, min(n, 4 * future::nbrOfWorkers(), 400))
  shared <- list(
    run_batch = run_batch, fun = fun,
    settings = options(
      "latentpanel.avx2", "latentpanel.checks", "latentpanel.memory_limit", "contrasts"
    )
  )
  # The package's own closures are complete. One from a script may use its global variables.
  needs <- if (!isNamespace(topenv(environment(fun)))) {
    future::getGlobalsAndPackages(quote(fun), envir = environment(), globals = TRUE)
  }
  shared <- c(shared, as.list(needs$globals)[setdiff(names(needs$globals), names(shared))])
  if (is.null(getOption("future.globals.maxSize"))) {
    old <- options(future.globals.maxSize = Inf)
    on.exit(options(old))
  }
  pending <- done <- list()
  collect <- function() {
    done <<- c(done, future::value(pending[[1L]]))
    pending[[1L]] <<- NULL
    advance(length(done))
  }
  for (numbers in batches) {
    pending[[length(pending) + 1L]] <- future::future(
      quote(run_batch(fun, batch_numbers, batch_streams, settings)),
      substitute = FALSE, seed = NULL, packages = needs$packages,
      globals = c(shared, list(batch_numbers = numbers, batch_streams = streams[numbers]))
    )
    while (length(pending) > 0L && future::resolved(pending[[1L]])) collect()
  }
  while (length(pending) > 0L) collect()
  done
}
