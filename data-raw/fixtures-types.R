# Saves the results that later releases must still be able to open. Run it from the package's root
# with the package installed, and never overwrite the files of a released format.

library(latentpanel)

states <- transform(subset(cigarettes, year >= 83), y = log(sales), p = log(price / cpi))
set.seed(1)
fit <- suppressWarnings(
  tfe(y ~ lag(y) + lead(y) + p | p + lag(p) + lead(p), states, c("state", "year"))
)
fit <- add_bootstrap(fit, replicates = 5)
path <- function(class) sprintf("tests/testthat/fixtures/%s-v%d.rds", class, fit$format_version)
saveRDS(fit, path("tfe"), compress = "xz")
saveRDS(addiction_dynamics(fit), path("addiction_dynamics"))
