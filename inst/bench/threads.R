# Whole calls on two threads against one. `make bench-pthreads` runs it on a build without OpenMP.

source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("Two threads against one")

set.seed(1)
index <- c("unit", "time")
grouped <- simulate_gfe(2000, 10, 8, effect_sd = 0.7)
rebate <- simulate_fcm(17000, design = "rebate")
types <- simulate_tfe(2000)
model <- democracy ~ lag_democracy + lag_income
small <- suppressMessages(gfe(model, democracy, c("country", "year"), 4))
calls <- alist(
  "`gfe()`, democracy, G = 10" = gfe(model, democracy, c("country", "year"), 10),
  "`gfe()`, N = 2,000, T = 10, G = 8" = gfe(y ~ x1, grouped, index, 8),
  "`add_bootstrap()`, democracy, G = 4, 199 replicates" = add_bootstrap(small, 199),
  "`fcm_reg()`, 17,000 rows, G = 5, 15 controls" =
    fcm_reg(reformulate(c("x", paste0("w", 1:15)), "y"), rebate, groups = 5, varying = ~x),
  "`tfe()`, N = 2,000, T = 15" = tfe(y ~ x1 + x2 | z1 + z2, types, index)
)

for (name in names(calls)) {
  runs <- lapply(1:2, function(threads) {
    options(latentpanel.threads = threads)
    time <- seconds(budget = 3, {
      set.seed(1)
      fit <- suppressMessages(eval(calls[[name]]))
    })
    list(time = time, result = list(coef(fit), fit$bootstrap$draws))
  })
  bench_row(name, runs[[2L]]$time, runs[[1L]]$time,
    faster = TRUE, right = identical(runs[[1L]]$result, runs[[2L]]$result)
  )
}
