# The automatic bandwidth of tfe() beside fixed ones: the RMSE of the slopes, on the same draws.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "types-designs.R", package = "latentpanel"))

fixed <- c(0.03, 0.05, 0.075, 0.11, 0.16)
designs <- data.frame(
  units = c(50L, 100L, 500L, 500L, 500L, 500L, 300L, 2000L),
  periods = c(30L, 15L, 5L, 15L, 15L, 15L, 40L, 15L),
  shape = c("linear", "linear", "linear", "linear", "sine", "steep", "linear", "linear"),
  draws = c(30L, 30L, 15L, 15L, 15L, 15L, 10L, 5L)
)

print_study(lapply(seq_len(nrow(designs)), function(i) {
  design <- designs[i, ]
  draws <- run_study(design$draws, seed = i, function() {
    panel <- simulate_tfe(design$units, design$periods, slopes = shapes[[design$shape]])
    scores <- vapply(c(list("auto"), fixed), function(bandwidth) {
      score_fit(fit_types(panel, bandwidth = bandwidth), panel)[c("bandwidth", "rmse1", "rmse2")]
    }, numeric(3L))
    c(chosen = scores[[1L, 1L]], rmse = sqrt(colMeans(scores[-1L, ]^2)))
  })
  rmse <- colMeans(draws[-1L])
  best <- which.min(rmse[-1L]) + 1L
  c(
    N = design$units, `T` = design$periods, Shape = design$shape, Draws = nrow(draws),
    Chosen = sprintf("%.3f", mean(draws$chosen)),
    stats::setNames(sprintf("%.3f", rmse), c("auto", fixed)),
    `Auto less best` = mc_format(mc_mean(draws[[2L]] - draws[[best + 1L]]))
  )
}), "RMSE of unit slopes by bandwidth")
