# The cost of the bootstrap of gfe(), and of ggfe().
source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("Grouped fixed effects: the bootstrap and ggfe()")

model <- democracy ~ lag_democracy + lag_income
index <- c("country", "year")
set.seed(1)
one_fit <- seconds(fit <- gfe(model, democracy, index, 4), times = 21)
set.seed(2)
bootstrap <- seconds(fit <- add_bootstrap(fit, 999), times = 1)

# The same seed draws the same samples, which a default search then fits from scratch.
set.seed(2)
draw_samples <- utils::getFromNamespace("bootstrap_draws", "latentpanel")
samples <- draw_samples(1:90, 100, function(units) list(units = units))$draws$units
rows <- split(seq_len(nrow(democracy)), factor(democracy$country, names(group_membership(fit))))
best <- apply(samples, 1, function(units) {
  sample <- transform(democracy[unlist(rows[units]), ], country = rep(1:90, each = 7))
  fit_objective(gfe(model, sample, index, 4))
})
reached <- sum(fit$bootstrap$draws$objective[1:100] <= best + 1e-6)
bench_row(
  "999 replicates, democracy, G = 4, against one default fit", bootstrap, one_fit,
  right = reached >= 90,
  notes = paste(reached, "of 100 reach the default search's objective")
)

bench_row(
  "`ggfe` against `gfe`, democracy, G = 4",
  seconds(ggfe(model, democracy, index, 4), times = 3), one_fit
)
generalized <- vapply(c(5e3, 5e4), function(n_units) {
  panel <- simulate_gfe(n_units, 5, 3, error_sd = c(0.5, 1, 1.5))
  seconds(ggfe(y ~ x1, panel, c("unit", "time"), 3), times = 1)
}, 0)
bench_row("`ggfe`, N = 50,000, T = 5, G = 3, against 5,000", generalized[2], generalized[1])
