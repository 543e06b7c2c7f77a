# The coverage of bootstrap intervals for the overall Gini index, by the warp-speed method.
#
#   Rscript lorenz-coverage.R [--draws=N]
#
# The resources are independent and lognormal, so the true index is the mean of two known ones.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(cli.progress_show_after = Inf)

designs <- list(c(n = 200, sd = 0.6), c(n = 1000, sd = 0.6), c(n = 1000, sd = 1.5))
print_study(lapply(designs, function(design) {
  n <- design[["n"]]
  sd <- c(0.6, design[["sd"]])
  truth <- mean(2 * pnorm(sd / sqrt(2)) - 1)
  draws <- run_study(1000, function() {
    households <- cbind(simulate_lorenz(n, sd, correlation = 0), w = runif(n, 0.5, 2))
    fit <- add_bootstrap(lorenz_map(~ income + wealth, households, weights = w), replicates = 2)
    c(estimate = gini_index(fit), replicate = fit$bootstrap$draws$coefficients[[1, "overall"]])
  }, seed = n)
  coverage <- function(method) {
    covered <- warp_coverage(draws$estimate, draws$replicate, truth, method = method)
    mc_format(covered, percent = TRUE)
  }
  c(
    Households = n, `Log deviations` = toString(sd), Index = sprintf("%.3f", truth),
    Bias = mc_format(mc_mean(draws$estimate - truth), 4),
    `Std. deviation` = mc_format(mc_sd(draws$estimate), 4),
    `Bootstrap std. error` = mc_format(mc_sd(draws$replicate - draws$estimate), 4),
    `Wald, %` = coverage("wald"), `Percentile, %` = coverage("percentile")
  )
}), "Coverage of 95% intervals")
