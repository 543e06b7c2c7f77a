# mgfe() against gfe(), and the cost of the checks and the criterion of gfe(). To compare gfe() with
# another release, give the library that holds it as the argument.

source(system.file("bench", "harness.R", package = "latentpanel"))

set.seed(1)
simulated <- function(n_units, n_periods, effect_sd, ...) {
  data <- simulate_gfe(n_units, n_periods, effect_sd = effect_sd, ...)
  list(stats::reformulate(grep("^x", names(data), value = TRUE), "y"), data, c("unit", "time"), 3)
}
cases <- list(
  `democracy, G = 4` = list(
    democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), 4
  ),
  `N = 200, T = 5` = simulated(200, 5, 0.7),
  `N = 200, T = 5, G = 1 to 6` = replace(simulated(200, 5, 0.7), 4L, list(1:6)),
  `N = 100, T = 10, 5 regressors` = simulated(100, 10, 0.7, slopes = rep(1, 5), loading = 0.2),
  `N = 100, T = 100` = simulated(100, 100, 0.3),
  `N = 1,000, T = 5` = simulated(1000, 5, 0.7),
  `N = 10,000, T = 5` = simulated(1e4, 5, 0.7),
  `N = 100,000, T = 5` = simulated(1e5, 5, 0.7)
)

time_cases <- function(estimator, cases) {
  estimator <- getExportedValue("latentpanel", estimator)
  suppressMessages(do.call(estimator, cases[[1L]]))
  vapply(cases, function(case) seconds(suppressMessages(do.call(estimator, case)), 3L, 1), 0)
}

bench_header("Mixtures of grouped fixed effects")
hard <- time_cases("gfe", cases)
soft <- time_cases("mgfe", cases)
for (name in names(cases)) {
  bench_row(paste("`mgfe` against `gfe`:", name), soft[[name]], hard[[name]])
}
bench_row("`mgfe`, N = 10,000 against 1,000", soft[[7L]], soft[[6L]])
bench_row("`mgfe`, N = 100,000 against 10,000", soft[[8L]], soft[[7L]])

for (path in Filter(dir.exists, commandArgs(trailingOnly = TRUE))) {
  worker <- parallel::makePSOCKcluster(1L)
  parallel::clusterCall(worker, library, "latentpanel", lib.loc = path, character.only = TRUE)
  parallel::clusterExport(worker, "seconds")
  parallel::clusterCall(worker, options, latentpanel.threads = getOption("latentpanel.threads"))
  other <- parallel::clusterCall(worker, time_cases, "gfe", cases)[[1L]]
  parallel::stopCluster(worker)
  for (name in names(cases)) {
    bench_row(paste("`gfe` against the other release:", name), hard[[name]], other[[name]])
  }
}
