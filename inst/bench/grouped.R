# gfe() and wgfe() beside stats::kmeans(), and their growth with the number of units.
source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("Grouped fixed effects")
set.seed(1)

model <- democracy ~ lag_democracy + lag_income
index <- c("country", "year")
outcomes <- matrix(democracy$democracy[order(democracy$country, democracy$year)], 90, byrow = TRUE)
bench_row(
  "democracy, G = 10, against `kmeans(nstart = 10000)`",
  seconds(fit <- gfe(model, democracy, index, 10), times = 11),
  seconds(kmeans(outcomes, 10, nstart = 10000)),
  faster = TRUE, right = abs(fit_objective(fit) - 7.749063) < 1e-6
)
bench_row(
  "`wgfe` against `gfe`, democracy, G = 2 to 7",
  seconds(for (groups in 2:7) wgfe(model, democracy, index, groups)),
  seconds(for (groups in 2:7) gfe(model, democracy, index, groups))
)

draw <- function(n_units, k) {
  simulate_gfe(n_units, 10, 20, slopes = rep(1, k), effect_sd = 0.7)[seq_len(3 + k)]
}
fit_large <- function(panel) gfe(y ~ ., panel, c("unit", "time"), 20)

panel <- draw(1e5, 0)
outcomes <- matrix(panel$y, ncol = 10, byrow = TRUE)
peer <- seconds(
  centres <- suppressWarnings(kmeans(outcomes, 20, nstart = 10, iter.max = 100)),
  times = 1
)
plain <- seconds(fit <- fit_large(panel), times = 3)
bench_row(
  "N = 100,000, T = 10, G = 20, against `kmeans(nstart = 10)`", plain, peer,
  faster = TRUE, right = fit_objective(fit) <= centres$tot.withinss,
  notes = sprintf("objective %.2f against %.2f", fit_objective(fit), centres$tot.withinss)
)
panel <- draw(1e5, 5)
regressors <- seconds(fit_large(panel), times = 3)
bench_row("the same with 5 regressors, against that `kmeans`", regressors, peer, faster = TRUE)

for (k in c(0, 5)) {
  panel <- draw(1e6, k)
  memory <- peak_memory(large <- system.time(fit_large(panel))[["elapsed"]])
  work <- sprintf("N = 1,000,000 with %d regressors", k)
  tenth <- if (k == 0) plain else regressors
  bench_row(paste0(work, ", against 100,000"), large, tenth)
  bench_row(
    paste0(work, ", peak memory against the data"), memory, as.double(object.size(panel)),
    unit = "bytes"
  )
}
