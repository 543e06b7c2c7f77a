# A default call of mix_reg(), checks included, beside flexmix::stepFlexmix() at ten starts.

source(system.file("bench", "harness.R", package = "latentpanel"))
source(system.file("replication", "mixture-reg-designs.R", package = "latentpanel"))
invisible(loadNamespace("flexmix"))

set.seed(1)
simulated <- function(groups, n_units) {
  data <- draw_lines(seq_len(groups) - 0.5, 2 * seq_len(groups), n_units = n_units)
  list(formula = y ~ x, data = data, groups = groups)
}
models <- c(
  list(`1,000 simulated, 2` = simulated(2, 1000), `10,000 simulated, 3` = simulated(3, 10000)),
  real_models()
)
cat("| Data, groups | mix_reg, ms | flexmix, ms | Ratio | Gain in log-likelihood |\n")
cat("|---|---|---|---|---|\n")
for (name in names(models)) {
  ours <- seconds(fit <- suppressMessages(do.call(mix_reg, models[[name]])), times = 7L)
  theirs <- seconds(peer <- flexmix_likelihood(models[[name]], 10), times = 1L)
  gain <- as.numeric(logLik(fit)) - peer
  row <- "| %s | %.0f | %.0f | %.0f | %.2f |\n"
  cat(sprintf(row, name, 1e3 * ours, 1e3 * theirs, theirs / ours, gain))
}

large <- lapply(c(1e5, 1e6), simulated, groups = 3)
times <- vapply(large, function(model) seconds(do.call(mix_reg, model), times = 1L), 0)
cat(sprintf("\n100,000 rows take %.2f s, and a million %.2f s.\n", times[1], times[2]))
