# Groups that overlap, among one to six: how often the interval covers the slope, or a check fails.
source(system.file("replication", "choice-designs.R", package = "latentpanel"))

designs <- list(
  `N = 200, T = 5` = path_design(200, 5, 3, apart = 0.7),
  `N = 1,000, T = 5` = path_design(1000, 5, 3, apart = 0.7),
  `N = 200, T = 8, AR(1)` = path_design(200, 8, 3, rho = 0.6, apart = 0.7)
)
print_study(Map(function(design, name) {
  draws <- run_study(100, seed = 1, function() {
    fit <- fit_draw(design(), 1:6)
    checks <- diagnose(fit)
    failed <- setdiff(checks$check[checks$ok %in% FALSE], "search")
    c(
      right = max(group_membership(fit)) == 3, covers = prod(confint(fit) - 1) < 0,
      doubted = "selection" %in% failed, failed = length(failed) > 0L
    )
  })
  c(
    Design = name, `Three groups` = percent(draws$right), Covers = percent(draws$covers),
    Doubted = percent(draws$doubted), `Covers, or a check fails` = percent(draws$covers | draws$failed)
  )
}, designs, names(designs)), "Overlapping groups, %")
