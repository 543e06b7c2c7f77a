# The saved result of rc_bounds() that every later release must open. Run it from the package's root
# only when a new format is added, under a new file name.

library(latentpanel)

set.seed(1)
panel <- simulate_rc_bounds(40, 6)
fit <- rc_bounds(y ~ lag(y), panel, c("unit", "time"),
  target = c("mean", "variance", "correlation", "cdf"), at = c(0, 1), conditions = "pooled"
)
saveRDS(fit, "tests/testthat/fixtures/rc_bounds-v2.rds", compress = "xz")
