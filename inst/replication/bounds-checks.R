# How often rc_bounds() cautions against bounds that have too many conditions, and against sound
# ones; and how the default bounds and the confidence interval fare on the same panels.
#
#   Rscript bounds-checks.R [--draws=N] [--workers=1]

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "bounds-designs.R", package = "latentpanel"))

case <- function(target, truth, draws, panel) as.list(environment())
cases <- list(
  `Mean persistence, N = 100, T = 12` = case("mean", 0.775, 100, \() dynamic_panel(100, 12)),
  `Variance of identical slopes, N = 100, T = 12` =
    case("variance", 0, 50, \() dynamic_panel(100, 12, c(0.5, 0.5))),
  `simulate_rc_bounds(), N = 500, T = 6` = case("mean", 0.4, 100, simulate_rc_bounds)
)

holds <- function(table, truth) isTRUE(table$lower <= truth + 1e-6 && truth <= table$upper)
share <- function(hit) mc_format(mc_mean(hit), percent = TRUE)

print_study(Map(function(name, case) {
  draws <- run_study(case$draws, seed = 1, function() {
    panel <- case$panel()
    unlist(lapply(c(history = "history", auto = "auto"), function(conditions) {
      fit <- fit_variant(panel, list(), target = case$target, conditions = conditions)
      c(fires = !all(diagnose(fit)$ok), holds = holds(as.data.frame(fit), case$truth))
    }))
  })
  c(
    Design = name, Draws = nrow(draws), `History: a check fails, %` = share(draws$history.fires),
    `History: holds truth, %` = share(draws$history.holds),
    `Default: a check fails, %` = share(draws$auto.fires),
    `Default: holds truth, %` = share(draws$auto.holds)
  )
}, names(cases), cases), "Checks")
