# How often variance_test() rejects at the 5% level. The bootstrap has 39 replicates in each draw,
# the level being attainable with any number one less than a multiple of 20. `--replicates=199`
# gives the function's default.
source(system.file("replication", "harness.R", package = "latentpanel"))

replicates <- study_option("replicates", 39L)
errors <- list(normal = rnorm, `t(5)` = function(n) rt(n, 5) * sqrt(3 / 5))

study <- function(design, law, n_periods, groups, effect_sd, error_sd = rep(1, groups)) {
  draws <- run_study(300, seed = 1, function() {
    panel <- simulate_gfe(100, n_periods, groups, effect_sd = effect_sd, error_sd = 0)
    panel$y <- panel$y + error_sd[panel$group] * errors[[law]](nrow(panel))
    fit <- gfe(y ~ x1, panel, c("unit", "time"), groups, control = search_control(starts = 8))
    test <- variance_test(fit, replicates = replicates)
    c(bootstrap = test$p.value, asymptotic = 1 - pchisq(test$statistic[[1]], groups - 1))
  })
  rejected <- lapply(draws, function(p) mc_format(mc_mean(p <= 0.05), percent = TRUE))
  c(Design = design, Errors = law, `Bootstrap, %` = rejected[[1]], `Asymptotic, %` = rejected[[2]])
}

print_study(c(
  lapply(names(errors), study, design = "apart", n_periods = 10, groups = 3, effect_sd = 1.5),
  lapply(names(errors), study, design = "overlapping", n_periods = 5, groups = 2, effect_sd = 0.7),
  list(study("apart, unequal", "normal", 10, 3, 1.5, c(0.85, 1, 1.15)))
), "Rejections at the 5% level")
