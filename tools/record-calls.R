# `make sanitize` adds this file to its copy of the package. It keeps the arguments of the first
# call of each entry point, for tools/stress.R to repeat.

recorded_calls <- new.env()

.Call <- function(entry, ...) { # nolint: object_name_linter. It stands in for base R's.
  if (is.null(recorded_calls[[entry$name]])) {
    recorded_calls[[entry$name]] <- list(...)
  }
  base::.Call(entry, ...)
}
