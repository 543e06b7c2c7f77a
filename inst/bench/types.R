# The speed and memory of tfe(), on the two-way design of simulate_tfe() with 15 periods.

source(system.file("bench", "harness.R", package = "latentpanel"))

fit_types <- function(panel, ...) tfe(y ~ x1 + x2 | z1 + z2, panel, c("unit", "time"), ...)
accuracy <- function(fit, panel) abs(stats::cor(unit_types(fit), panel$type[panel$time == 1L]))

set.seed(1)
sizes <- c(500L, 5000L, 10000L, 100000L)
panels <- stats::setNames(lapply(sizes, simulate_tfe), sizes)
bench_header("Type fixed effects")

small <- seconds(fit <- fit_types(panels[["500"]]))
if (has_peer("AER")) {
  units <- split(panels[["500"]], panels[["500"]]$unit)
  peer <- seconds(lapply(units, function(unit) AER::ivreg(y ~ x1 + x2 | z1 + z2, data = unit)), 3L)
  bench_row("N = 500, against `AER::ivreg()` on each unit", small, peer)
}
tenfold <- seconds(fit_types(panels[["5000"]]), 3L)
bench_row("N = 5,000, against N = 500", tenfold, small)
bench_row(
  "`method = \"sgd\"`, against descent", seconds(fit_types(panels[["500"]], method = "sgd"), 3L),
  small
)
bench_row("99 bootstrap replicates, against the fit", seconds(add_bootstrap(fit, 99), 1L), small)

long <- simulate_tfe(500L, 200L)
short <- simulate_tfe(500L, 20L)
bench_row("T = 200, against T = 20", seconds(fit_types(long), 3L), seconds(fit_types(short)),
  notes = "N = 500"
)
bench_row(
  "`unit_effects = TRUE`, against none", seconds(fit_types(panels[["500"]], unit_effects = TRUE)),
  small
)
model <- log(sales) ~ log(price / cpi) + log(ndi / cpi)
fit_states <- function(...) {
  suppressWarnings(suppressMessages(tfe(model, latentpanel::cigarettes, c("state", "year"), ...)))
}
bench_row(
  "`cigarettes`, against a search without jumps", seconds(fit_states(), 3L),
  seconds(fit_states(control = search_control(patience = 0)), 3L)
)

medium <- seconds(fit_types(panels[["10000"]]), 2L)
large <- seconds(fit <- fit_types(panels[["100000"]]), 1L)
found <- accuracy(fit, panels[["100000"]])
bench_row("N = 100,000, against N = 10,000", large, medium,
  right = fit$converged && found > 0.9,
  notes = sprintf("correlation of types %.3f", found)
)

memory <- vapply(panels[c("100000", "10000")], function(panel) {
  in_fresh_process(function(fit, panel) peak_memory(fit(panel)), fit_types, panel)
}, 0)
bench_row("Peak memory, the same", memory[[1L]], memory[[2L]], unit = "bytes")
