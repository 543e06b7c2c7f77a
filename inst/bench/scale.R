# Each estimator at ten times the size of its benchmark, in a process of its own: its time, its peak
# memory, and how long it takes to stop. Then a bootstrap on a cluster of local workers.

source(system.file("bench", "harness.R", package = "latentpanel"))

cases <- list(
  "`gfe()`, a million units, T = 10, G = 20" = alist(
    simulate_gfe(1e6, 10, 20, NULL, effect_sd = 0.7)[1:3], gfe(y ~ 1, data, index, 20)
  ),
  "`wgfe()`, the same" = alist(
    simulate_gfe(1e6, 10, 20, NULL, effect_sd = 0.7)[1:3], wgfe(y ~ 1, data, index, 20)
  ),
  "`ggfe()`, 50,000 units, T = 5, G = 3" = alist(
    simulate_gfe(5e4, 5, 3, error_sd = c(0.5, 1, 1.5)), ggfe(y ~ x1, data, index, 3)
  ),
  "`gfe_twostep()`, probit, 500,000 units, T = 20, K = 20" = alist(
    simulate_twostep(5e5), gfe_twostep(y ~ x1, data, index, 20, family = binomial("probit"))
  ),
  "`fcm_reg()`, 170,000 rows, G = 5, 15 controls" = alist(
    simulate_fcm(170000, design = "rebate"),
    fcm_reg(reformulate(c("x", paste0("w", 1:15)), "y"), data, groups = 5, varying = ~x)
  ),
  "`tfe()`, 100,000 units, T = 15" = alist(
    simulate_tfe(1e5), tfe(y ~ x1 + x2 | z1 + z2, data, index)
  ),
  "`rc_bounds()`, variance at degree 4, 10,000 units, T = 8" = alist(
    simulate_rc_bounds(1e4, 8),
    rc_bounds(y ~ lag(y), data, index, target = "variance", terms = "lag(y)", degree = 4)
  ),
  "`lorenz_map()`, 100,000 points" = alist(
    simulate_lorenz(1e5), lorenz_map(~ income + wealth, data)
  )
)

# R notices a time limit where it notices an interrupt, so one set to fall inside the fit shows how
# long an interrupt would wait.
measure <- function(case) {
  set.seed(1)
  scope <- list(data = eval(case[[1L]]), index = c("unit", "time"))
  fit <- function() suppressMessages(eval(case[[2L]], scope, globalenv()))
  memory <- peak_memory(taken <- system.time(fit())[["elapsed"]])
  limit <- min(taken / 2, 2)
  stopped <- system.time(gcFirst = FALSE, {
    setTimeLimit(elapsed = limit)
    try(fit(), silent = TRUE)
    setTimeLimit()
  })[["elapsed"]]
  sprintf(
    "%.1f s | %.0f MB | %.0f MB | %.2f s", taken, object.size(scope$data) / 1e6, memory / 1e6,
    stopped - limit
  )
}

cat("## Large problems\n\n| Work | Time | Data | Peak extra memory | Stops after |\n")
cat("|---|---|---|---|---|\n")
for (name in names(cases)) cat("|", name, "|", in_fresh_process(measure, cases[[name]]), "|\n")

if (has_peer("future")) {
  set.seed(1)
  fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), 4)
  draws <- function() {
    set.seed(2)
    add_bootstrap(fit, 199)$bootstrap
  }
  serial <- draws()
  workers <- parallel::makePSOCKcluster(2L)
  future::plan(future::cluster, workers = workers)
  cat("\n199 replicates on two workers equal the serial ones:", identical(draws(), serial), "\n")
  future::plan(future::sequential)
  parallel::stopCluster(workers)
}
