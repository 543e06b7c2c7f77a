# Two-step grouped fixed effects with 3 and 5 regressors, each with a unit mean of its own, so that
# the heterogeneity has 4 and 6 dimensions. The unit means explain half the variance of the effect.
# N = 1000, T = 20, K = 10, and every probit slope is 1.

source(system.file("replication", "harness.R", package = "latentpanel"))

estimators <- list(
  `k-means` = list(groups = 10),
  `conditional, linear` = list(groups = 10, first_step = "conditional"),
  `iterated ten times` = list(groups = 10, iterate = 10),
  `an effect for each unit` = list(groups = ~unit)
)

study <- function(n_regressors) {
  formula <- reformulate(paste0("x", seq_len(n_regressors)), "y")
  draws <- run_study(200, seed = 410 + n_regressors, function() {
    panel <- simulate_twostep(slopes = rep(1, n_regressors), correlation = sqrt(0.5))
    model <- list(formula, panel, c("unit", "time"),
      family = binomial("probit"), bias = "jackknife",
      control = search_control(starts = 1, patience = 20)
    )
    unlist(lapply(estimators, function(arguments) {
      fit <- suppressMessages(do.call(gfe_twostep, c(model, arguments)))
      c(plain = fit$uncorrected[["x1"]], jackknife = coef(fit)[["x1"]])
    }))
  })
  lapply(names(estimators), function(name) {
    mean_of <- function(kind) mc_format(mc_mean(draws[[paste(name, kind, sep = ".")]]))
    c(
      Regressors = n_regressors, Estimator = name, Plain = mean_of("plain"),
      Jackknife = mean_of("jackknife")
    )
  })
}

print_study(c(study(3), study(5)), "Mean of the first slope, whose true value is 1")
