# Random and degenerate problems for every entry point, then each under gctorture() and with
# damaged arguments. `make sanitize` runs it on a build that includes tools/record-calls.R.
#
#   Rscript tools/stress.R [panels for each model]

library(latentpanel)
source("tools/models.R")
options(cli.progress_show_after = Inf)
n_panels <- as.integer(c(commandArgs(TRUE), 24L)[1L])
findings <- character()

#' A small panel, spoiled in the way that its seed picks
#' @param seed An integer.
#' @return A data frame.
degenerate_panel <- function(seed) {
  set.seed(seed)
  data <- random_panel(seed, sample(c(2:5, 9L, 17L, 33L), 1L), sample(c(1:5, 9L), 1L))
  n <- nrow(data)
  switch(seed %% 8L + 1L,
    data,
    data[sample(n, ceiling(0.6 * n)), ],
    replace(data, c("y", "x", "z"), round(data[c("y", "x", "z")] / 3)),
    replace(data, c("y", "x"), list(data$y * 1e60, data$x * 1e-60)),
    replace(data, "y", 2 * data$x),
    replace(data, c("y", "x", "z"), data[data$t, c("y", "x", "z")]),
    replace(data, "weight", 10^(24 * (data$id %% 2) - 12)),
    replace(data, "y", replace(data$y, 1L, 1e12))
  )
}

#' Run a model, and describe any error that is not one of the package's own
#' @param name A string, one of `names(models)`.
#' @param data A data frame.
#' @param label A string that names the data.
#' @return A string, or `NULL`.
try_model <- function(name, data, label) {
  tryCatch(
    {
      suppressWarnings(suppressMessages(run_model(models[[name]], data)))
      NULL
    },
    latentpanel_error = function(error) NULL,
    error = function(error) paste0(name, " on ", label, ": ", conditionMessage(error))
  )
}

#' Ways to damage a value, or one element of a list
#' @param value Any object.
#' @return A list of damaged values.
damage <- function(value) {
  ways <- list(NULL, "text", list(), numeric(), NA_integer_, -1)
  if (typeof(value) == "list") {
    for (j in seq_along(value)) {
      ways <- c(ways, lapply(damage(value[[j]]), function(way) replace(value, j, list(way))))
    }
  } else if (is.matrix(value)) {
    ways <- c(ways, list(value[-1L, , drop = FALSE], value[, -1L, drop = FALSE], c(value)))
  } else if (is.atomic(value) && length(value) > 1L) {
    ways <- c(ways, list(value[-1L]), if (is.integer(value)) list(value - 1L, value + 1000L))
  }
  ways
}

# Every model must fit a sound panel, or the rest would prove nothing.
for (model in models) {
  suppressWarnings(suppressMessages(run_model(model, random_panel(1L, 24L, 5L))))
}
for (seed in seq_len(n_panels)) {
  data <- degenerate_panel(seed)
  findings <- c(findings, unlist(lapply(names(models), try_model, data, paste("panel", seed))))
}
# Only a large problem asks the system for its memory.
invisible(asNamespace("latentpanel")$system_memory())
cat("Fitted", length(models), "models to", n_panels + 1L, "panels.\n")
writeLines(findings)
n_reported <- length(findings)

entries <- getDLLRegisteredRoutines("latentpanel")$.Call
calls <- as.list(asNamespace("latentpanel")$recorded_calls)
# An entry that only the tests call is sanitized when they run.
functions <- Filter(is.function, as.list(asNamespace("latentpanel")))
in_use <- unlist(lapply(functions, function(f) all.names(body(f))))
unreached <- setdiff(intersect(names(entries), in_use), names(calls))
findings <- c(findings, sprintf("No model reaches %s.", unreached))

for (name in sort(names(calls))) {
  # Drawing a progress bar under gctorture() would take hours.
  quiet <- function(value) if (is.function(value)) function(...) NULL else value
  arguments <- rapply(calls[[name]], quiet, how = "replace")
  call_with <- function(arguments) do.call(.Call, c(list(entries[[name]]), arguments))
  expected <- call_with(arguments)
  gctorture(TRUE)
  tortured <- call_with(arguments)
  gctorture(FALSE)
  if (!is.pairlist(expected) && !identical(tortured, expected)) {
    findings <- c(findings, paste(name, "gives another result under gctorture()."))
  }
  damaged <- Filter(function(way) is.list(way) && length(way) > 0L, damage(arguments))
  cat(name, "with", length(damaged), "damaged calls\n")
  for (way in damaged) try(call_with(way), silent = TRUE)
}

writeLines(findings[seq_along(findings) > n_reported])
cat(length(findings), "findings.\n")
quit(status = as.integer(length(findings) > 0L))
