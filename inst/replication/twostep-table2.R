# Time-varying heterogeneity, after Table 2 of Bonhomme, Lamadon and Manresa (2019): design 1 with
# the effect a_i replaced by a_i 2 t / T, in both the regressor and the outcome. The slope is 1.

source(system.file("replication", "harness.R", package = "latentpanel"))

estimators <- list(
  `K = 10, an effect for each period` = list(y ~ x1, groups = 10, effects = "time"),
  `groups = "auto", an effect for each period` = list(y ~ x1, effects = "time"),
  `K = 10, four sub-periods` = list(y ~ x1, groups = 10, effects = 4),
  `K = 10, constant effects` = list(y ~ x1, groups = 10),
  `two-way fixed effects` = list(y ~ x1 + factor(time), groups = ~unit)
)

draws <- run_study(200, seed = 420, function() {
  panel <- simulate_twostep(effects = "time")
  model <- list(
    data = panel, index = c("unit", "time"), family = binomial("probit"), bias = "jackknife"
  )
  unlist(lapply(estimators, function(arguments) {
    # A half of the periods can't estimate the other half's dummies, which is all that is warned of.
    fit <- suppressWarnings(
      suppressMessages(do.call(gfe_twostep, c(arguments, model))),
      classes = "latentpanel_warning_jackknife"
    )
    c(plain = fit$uncorrected[["x1"]], jackknife = coef(fit)[["x1"]])
  }))
})

print_study(lapply(names(estimators), function(name) {
  mean_of <- function(kind) mc_format(mc_mean(draws[[paste(name, kind, sep = ".")]]))
  c(Estimator = name, Plain = mean_of("plain"), Jackknife = mean_of("jackknife"))
}), "Mean of the slope, whose true value is 1")
