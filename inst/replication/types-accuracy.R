# How well tfe() recovers slopes and types, beside other estimators and across designs.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "types-designs.R", package = "latentpanel"))

# Each unit's own 2SLS with an intercept, after the period means are removed.
by_unit_2sls <- function(panel) {
  values <- as.matrix(panel[c("y", "x1", "x2", "z1", "z2")])
  values <- values - apply(values, 2L, stats::ave, panel$time)
  t(vapply(split(seq_len(nrow(panel)), panel$unit), function(rows) {
    z <- cbind(1, values[rows, 4:5])
    solve(crossprod(z, cbind(1, values[rows, 2:3])), crossprod(z, values[rows, 1L]))[-1L]
  }, numeric(2L)))
}

# The cells of a row, from the columns of the draws that begin with `prefix`.
summarise <- function(label, draws, prefix = "") {
  cell <- function(names) {
    columns <- draws[paste0(prefix, names)]
    if (anyNA(columns)) "" else toString(vapply(columns, function(x) mc_format(mc_mean(x)), ""))
  }
  medians <- colMeans(draws[paste0(prefix, "median", 1:2)])
  c(
    Case = label, `Bias of mean slopes` = cell(c("bias1", "bias2")),
    `RMSE of unit slopes` = cell(c("rmse1", "rmse2")),
    `Median absolute error` = toString(sprintf("%.3f", medians)),
    `Correlation of types` = cell("correlation")
  )
}

draws <- run_study(100L, seed = 1L, function() {
  panel <- simulate_tfe()
  fit <- fit_types(panel)
  sgd <- fit_types(panel, method = "sgd")
  groups <- gfe(y ~ x1 + x2, panel, c("unit", "time"), groups = 4, varying = ~.)
  paper <- function(weighting) {
    fit_types(panel, bandwidth = 0.073, weighting = weighting, refit = FALSE)
  }
  c(
    default = score_fit(fit, panel), sgd = score_fit(sgd, panel),
    excess = fit_objective(sgd) / fit_objective(fit) - 1,
    balanced = score_fit(paper("balanced"), panel), identity = score_fit(paper("identity"), panel),
    units = score_slopes(by_unit_2sls(panel), panel),
    gfe = score_slopes(unit_coef(groups), panel)
  )
})
estimators <- c(
  default. = "`tfe()`", sgd. = "`method = \"sgd\"`", balanced. = "no refit, h = 0.073",
  identity. = "no refit, h = 0.073, identity weights", units. = "2SLS for each unit",
  gfe. = "`gfe()`, 4 groups, no instruments"
)
print_study(
  Map(summarise, unname(estimators), list(draws), names(estimators)),
  "Estimators in the two-way design"
)
cat(sprintf(
  "The stochastic method ends %.3f%% above the descent on average, and %.3f%% at most.\n\n",
  100 * mean(draws$excess), 100 * max(draws$excess)
))

designs <- list(
  `1 added to both slopes` = list(slopes = shapes$shifted),
  `interactive effects` = list(effects = "interactive"),
  `autoregressive effects` = list(effects = "autoregressive"),
  `second slope log(type + 0.6)` = list(slopes = shapes$logarithm),
  `first slope sin(2 pi type) / 2` = list(slopes = shapes$sine),
  `second slope 2 type^2` = list(slopes = shapes$parabola),
  `both slopes zero` = list(slopes = shapes$flat),
  `T = 5` = list(n_periods = 5L), `T = 30` = list(n_periods = 30L), `T = 60` = list(n_periods = 60L)
)
print_study(lapply(seq_along(designs), function(i) {
  summarise(names(designs)[i], run_study(100L, seed = 1L + i, function() {
    panel <- do.call(simulate_tfe, designs[[i]])
    score_fit(fit_types(panel), panel)
  }))
}), "Default settings in other designs")
