# What the criteria for the number of groups cost, beside the whole call of gfe() that uses them.
source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("The number of groups: the criteria beside the whole fit")
internal <- asNamespace("latentpanel")

time_criteria <- function(work, panel, formula = y ~ x1, ...) {
  whole <- seconds(times = 3, budget = 2, {
    fit <- suppressMessages(gfe(formula, panel, c("unit", "time"), 1:6, ...))
  })
  problem <- internal$partition_problem(fit$panel, fit$settings)
  partitions <- lapply(fit$path, `[[`, "group")
  fits <- Map(internal$fit_partition, list(problem), partitions, 1:6)
  criteria <- seconds(internal$mixture_criteria(fit$panel, problem, partitions, fits), budget = 1)
  bench_row(work, criteria, whole)
}

set.seed(1)
time_criteria("100 units, 10 periods", simulate_gfe(100, 10, 3))
time_criteria("50 units, 200 periods", simulate_gfe(50, 200, 3))
time_criteria("20,000 units, 6 periods", simulate_gfe(20000, 6, 3, effect_sd = 1.5))
time_criteria(
  "200 units, 8 periods, 30 regressors", simulate_gfe(200, 8, 3, slopes = rep(1, 30)),
  reformulate(paste0("x", 1:30), "y")
)
