# Saves the result of worker_firm() that later releases must still be able to open. Run it from the
# package's root with the package installed, and never overwrite the file of a released format.

library(latentpanel)

set.seed(1)
jobs <- simulate_worker_firm(200, 12, movers = 0.5)
jobs$x <- stats::rnorm(nrow(jobs))
fit <- add_bootstrap(worker_firm(y ~ x, jobs, c("unit", "time"), ~firm, groups = 3), 5)
path <- sprintf("tests/testthat/fixtures/worker_firm-v%d.rds", fit$format_version)
saveRDS(fit, path, compress = "xz")
