# Saves the results that later releases must still be able to open. Run it from the package's root
# with the package installed, and never overwrite the files of a released format.

library(latentpanel)

set.seed(1)
panel <- simulate_twostep(40, 8, c(0.5, -0.3), correlation = 0.5)
probit <- function(theta, alpha, data) {
  pnorm((2 * data$y - 1) * (theta[1] * data$x1 + theta[2] * data$x2 + alpha[, 1]), log.p = TRUE)
}
fits <- list(
  family = gfe_twostep(y ~ x1 + x2, panel, c("unit", "time"), 2,
    family = binomial("probit"), effects = 2, varying = ~x2, first_step = "conditional",
    bias = "jackknife"
  ),
  loglik = gfe_twostep(y ~ x1 + x2, panel, c("unit", "time"), 2,
    moments = ~ y + x1, iterate = Inf, loglik = probit,
    start = list(theta = c(x1 = 0, x2 = 0), alpha = 0)
  ),
  factor = gfe_twostep(y ~ x1 + x2, panel, c("unit", "time"), ~unit,
    effects = "factor", bias = "analytic"
  )
)
fits <- lapply(fits, add_bootstrap, replicates = 5)
name <- sprintf("gfe_twostep-v%d.rds", fits$family$format_version)
path <- file.path("tests", "testthat", "fixtures", name)
stopifnot(!file.exists(path))
saveRDS(fits, path, compress = "xz")
