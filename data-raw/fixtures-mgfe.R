# Saves the fit that later releases must still be able to open. Run it from the package's root with
# the package installed, and never overwrite the file of a released format.

library(latentpanel)

set.seed(1)
panel <- simulate_gfe(60, 4, effect_sd = 2, slopes = cbind(c(0.5, 1, 1.5), 1))
panel$z <- rnorm(60)[panel$unit] + panel$group
fit <- mgfe(y ~ x1 + x2, panel, c("unit", "time"), groups = 2:4, varying = ~x1, membership = ~z)
fit <- add_bootstrap(fit, replicates = 5)
path <- sprintf("tests/testthat/fixtures/mgfe-v%d.rds", fit$format_version)
saveRDS(fit, path, compress = "xz")
