# The number of groups of slopes, beside PAGFL::pagfl() on the same draws.
source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "choice-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

print_study(lapply(c(20, 40), function(n_periods) {
  design <- pagfl_design(n_periods)
  draws <- run_study(15, seed = n_periods, function() {
    drawn <- design()
    peer <- PAGFL::pagfl(
      drawn$formula, drawn$data,
      index = index, lambda = c(0.4, 0.8, 1.6), verbose = FALSE,
      parallel = FALSE
    )
    c(ours = max(group_membership(fit_draw(drawn, 1:6))), peer = peer$groups$n_groups)
  })
  c(Periods = n_periods, gfe = percent(draws$ours == 3), pagfl = percent(draws$peer == 3))
}), "Draws with three groups, %")
