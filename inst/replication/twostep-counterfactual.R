# The band of a counterfactual curve in design 1 of Bonhomme, Lamadon and Manresa (2019): the change
# in the share of ones when the regressor rises by `at` in every row.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "twostep-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

grid <- c(-2, -1, -0.5, 0.5, 1, 2)
# The index 2 a + v, less the error, is normal with variance 6.
truth <- pnorm(grid / sqrt(6)) - 0.5
estimators <- list(
  `groups, jackknife` = list(bias = "jackknife"),
  `an effect for each unit, analytic` = list(groups = ~unit, bias = "analytic")
)

draws <- run_study(300, seed = 440, function() {
  design <- twostep_designs$paper1()
  unlist(lapply(estimators, function(arguments) {
    fit <- do.call(fit_design, c(list(design), arguments))
    curve <- suppressMessages(average_effects(fit, effect = x1 ~ x1 + at, at = grid))
    c(error = curve$estimate - truth, covers = curve$conf.low <= truth & truth <= curve$conf.high)
  }))
})

for (name in names(estimators)) {
  print_study(lapply(seq_along(grid), function(j) {
    column <- function(what) mc_mean(draws[[paste0(name, ".", what, j)]])
    c(
      at = grid[j], Truth = sprintf("%.4f", truth[j]), Bias = mc_format(column("error"), 4),
      `Coverage, %` = mc_format(column("covers"), percent = TRUE)
    )
  }), name)
}
