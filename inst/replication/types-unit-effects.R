# The bias of the mean slope of tfe(unit_effects = TRUE), and the coverage of its 95% bootstrap
# interval from one replicate in each draw. The true mean slope is one.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "types-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

one_draw <- function(design) {
  panel <- design()
  fit <- add_bootstrap(fit_design(panel, unit_effects = TRUE), replicates = 2L)
  truth <- panel[!duplicated(panel$unit), ]
  c(
    estimate = coef(fit)[["x"]], replicate = fit$bootstrap$draws$coefficients[[1L]],
    rmse = sqrt(mean((unit_coef(fit) - truth$slope)^2)),
    correlation = if (is.null(truth$type)) NA else abs(stats::cor(unit_types(fit), truth$type))
  )
}

designs <- list(`two-way` = draw_two_way, mixed = draw_mixed, unbalanced = draw_unbalanced)
rows <- lapply(names(designs), function(name) {
  draws <- run_study(500L, function() one_draw(designs[[name]]), seed = 1L)
  c(
    Design = name, Draws = nrow(draws), Bias = mc_format(mc_mean(draws$estimate - 1)),
    `Coverage, %` = mc_format(warp_coverage(draws$estimate, draws$replicate, 1), percent = TRUE),
    `RMSE of unit slopes` = mc_format(mc_mean(draws$rmse)),
    `Correlation of types` = if (anyNA(draws)) "" else mc_format(mc_mean(draws$correlation))
  )
})
print_study(rows, "Unit effects")
