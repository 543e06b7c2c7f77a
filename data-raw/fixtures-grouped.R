# Saves a small result of each grouped class, which every later release must be able to open.
# Run it from the package's root, once for each new format: a released fixture is never replaced.
library(latentpanel)

set.seed(1)
panel <- simulate_gfe(30, 3, 2, slopes = c(1, -0.5), error_sd = c(0.4, 0.8), loading = 0)
index <- c("unit", "time")
fits <- list(
  gfe = update(gfe(y ~ x1 + x2, panel, index, 1:3, varying = ~x1), groups = 2),
  wgfe = update(wgfe(y ~ x1 + x2, panel, index, 1:3, varying = ~x1), groups = 2),
  ggfe = ggfe(y ~ x1 + x2, panel, index, 2)
)
results <- lapply(fits, add_bootstrap, replicates = 10)
results$group_comparison <- compare_groups(fits$gfe, fits$wgfe)
for (class in names(results)) {
  name <- sprintf("%s-v%d.rds", class, results[[class]]$format_version)
  path <- file.path("tests", "testthat", "fixtures", name)
  if (!file.exists(path)) saveRDS(results[[class]], path, compress = "xz")
}
