# A sweep for cliffs: each size of a problem is raised tenfold in turn, for each grouped estimator
# with default settings. A cell has the processor time as a multiple of the base case.
# An argument, such as "ggfe", keeps the models whose names match it.
source(system.file("bench", "harness.R", package = "latentpanel"))

base <- list(units = 200, periods = 5, groups = 3, regressors = 2, missing = 0.03)
models <- list(
  "`gfe`" = function(...) gfe(...),
  "`gfe`, unit effects" = function(...) gfe(..., unit_effects = TRUE),
  "`gfe`, group slopes" = function(...) gfe(..., varying = ~., effects = "constant"),
  "`gfe`, 100 levels absorbed" = function(...) gfe(..., absorb = ~level),
  "`wgfe`" = function(...) wgfe(...),
  "`ggfe`" = function(...) ggfe(...)
)
models <- models[grepl(c(commandArgs(TRUE), "")[1L], names(models))]

measure <- function(model, size) {
  set.seed(1)
  panel <- simulate_gfe(size$units, size$periods, size$groups, rep(1, size$regressors),
    loading = 1 / size$regressors
  )
  panel$level <- sample(100, nrow(panel), replace = TRUE)
  panel <- panel[stats::runif(nrow(panel)) >= size$missing, ]
  formula <- stats::reformulate(paste0("x", seq_len(size$regressors)), "y")
  fit <- function() suppressMessages(model(formula, panel, c("unit", "time"), size$groups))
  memory <- peak_memory(time <- system.time(fit()))
  c(time = time[["user.self"]] + time[["sys.self"]], memory = memory)
}

options(latentpanel.threads = 1L)
invisible(measure(gfe, replace(base, "units", 30))) # loads what a first fit needs
cat(
  "| Model | Base, processor time |", paste(names(base), "|"), "Most memory |\n|",
  strrep("---|", length(base) + 3L), "\n"
)
for (name in names(models)) {
  # ggfe() needs a balanced panel, and more units in each group than periods.
  start <- if (name == "`ggfe`") replace(base, c("units", "missing"), list(600, 0)) else base
  first <- measure(models[[name]], start)
  larger <- vapply(names(start), function(size) {
    raised <- replace(start, size, 10 * start[[size]])
    if (start[[size]] > 0) measure(models[[name]], raised) else NA * first
  }, first)
  ratios <- ifelse(is.na(larger["time", ]), "", signif(larger["time", ] / first[["time"]], 2L))
  cat(
    "|", name, "|", signif(first[["time"]], 2L), "s |", paste(ratios, "|"),
    round(max(larger["memory", ], na.rm = TRUE) / 1e6), "MB |\n"
  )
}
