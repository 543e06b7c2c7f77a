# Saves the Lorenz maps that every later release must still open. A new format gets new files: these
# are never overwritten once released. Run from the package's root.

library(latentpanel)
set.seed(1)
households <- savings[1:40, c("inc", "nettfa", "age", "fsize", "marr")]
households$assets <- pmax(households$nettfa, 0)
rownames(households) <- NULL

fits <- list(
  line = lorenz_map(~inc, households, weights = fsize),
  cells = lorenz_map(~ inc + assets, households, weights = fsize),
  plan = lorenz_map(~ inc + assets + age, households, weights = fsize, n_ranks = 64)
)
fits <- lapply(fits, add_bootstrap, 10)
saveRDS(fits, "tests/testthat/fixtures/lorenz_map-v2.rds", compress = "xz")

twice <- cbind(rbind(households, households), copy = rep(1:2, each = 40))
groups <- lorenz_map(~ inc + assets, twice, weights = fsize, by = ~marr, implicate = ~copy)
groups <- add_bootstrap(groups, 10, delta = 3)
saveRDS(groups, "tests/testthat/fixtures/lorenz_maps-v2.rds", compress = "xz")
