# Saves the fit that later releases must still be able to open. Run it from the package's root with
# the package installed, and never overwrite the file of a released format.

library(latentpanel)

set.seed(1)
people <- simulate_fcm(80, intercepts = c(0, 6))
fit <- mix_reg(y ~ x + w, people, groups = 1:2, varying = ~x, membership = ~z)
fit <- add_bootstrap(fit, replicates = 5)
path <- sprintf("tests/testthat/fixtures/mix_reg-v%d.rds", fit$format_version)
saveRDS(fit, path, compress = "xz")
