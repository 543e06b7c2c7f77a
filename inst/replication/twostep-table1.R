# Table 1 of Bonhomme, Lamadon and Manresa (2019), design 1: a probit slope of 1, with N = 1000,
# T = 20, and one regressor whose unit mean is the unit's effect. Also the intervals' coverage.

source(system.file("replication", "harness.R", package = "latentpanel"))

estimators <- list(
  `K = 10` = list(groups = 10),
  `groups = "auto"` = list(groups = "auto"),
  `K = 10, iterated ten times` = list(groups = 10, iterate = 10),
  `K = 10, conditional, linear` = list(groups = 10, first_step = "conditional"),
  `K = 10, conditional, cubic` = list(groups = 10, first_step = "conditional", basis = "poly"),
  `an effect for each unit` = list(groups = ~unit)
)
published <- cbind(
  plain = c(0.985, 0.985, 1.085, 1.039, 1.057, 1.087),
  jackknife = c(0.995, 1.002, 0.993, 0.983, 1.011, 0.990)
)
# The index 2 a + v has variance 5, so the mean of its normal density is dnorm(0) / sqrt(6).
true_effect <- dnorm(0) / sqrt(6)

draws <- run_study(200, seed = 401, function() {
  panel <- simulate_twostep()
  unlist(lapply(estimators, function(arguments) {
    model <- list(y ~ x1, panel, c("unit", "time"), family = binomial("probit"), bias = "jackknife")
    fit <- suppressMessages(do.call(gfe_twostep, c(model, arguments)))
    interval <- confint(fit)
    effect <- average_effects(fit)
    c(
      plain = fit$uncorrected[[1]], jackknife = coef(fit)[[1]], groups = glance(fit)$groups,
      covers = interval[1] <= 1 && 1 <= interval[2], effect = effect$estimate,
      effect_covers = effect$conf.low <= true_effect && true_effect <= effect$conf.high
    )
  }))
})

column <- function(i, name) draws[[paste(names(estimators)[i], name, sep = ".")]]
print_study(lapply(seq_along(estimators), function(i) {
  c(
    Estimator = names(estimators)[i], Plain = mc_format(mc_mean(column(i, "plain"))),
    Published = sprintf("%.3f", published[i, 1]),
    Jackknife = mc_format(mc_mean(column(i, "jackknife"))),
    Published = sprintf("%.3f", published[i, 2]),
    Groups = sprintf("%.1f", mean(column(i, "groups")))
  )
}), "Mean of the slope, whose true value is 1")

print_study(lapply(seq_along(estimators), function(i) {
  c(
    Estimator = names(estimators)[i],
    `Slope: coverage, %` = mc_format(mc_mean(column(i, "covers")), percent = TRUE),
    `Average effect` = mc_format(mc_mean(column(i, "effect")), 4),
    `Its coverage, %` = mc_format(mc_mean(column(i, "effect_covers")), percent = TRUE)
  )
}), sprintf("Jackknifed 95%% intervals; the true average effect is %.4f", true_effect))
