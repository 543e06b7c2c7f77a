# How often homogeneity_test() rejects at the 5% level, with three groups and 199 changes of sign.
source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "choice-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

rejections <- function(design, name, draws, seed) {
  p <- run_study(draws, seed = seed, function() {
    drawn <- design()
    what <- if (is.null(drawn$arguments$varying)) "groups" else "slopes"
    c(p = homogeneity_test(fit_draw(drawn, 1), what, groups = 3, replicates = 199)$p.value)
  })$p
  c(Design = name, `Rejected, %` = percent(p <= 0.05))
}
study <- function(designs, draws, title) {
  print_study(Map(rejections, designs, names(designs), draws, seq_along(designs)), title)
}
with_levels <- function(...) path_design(..., unit_sd = 1, unit_effects = TRUE)
by_length <- function(designs) {
  unlist(lapply(c(8, 20), function(n_periods) {
    made <- designs(n_periods)
    setNames(made, paste0(names(made), ", T = ", n_periods))
  }))
}

study(c(
  by_length(function(n_periods) {
    kinds <- list(normal = list(), `AR(1)` = list(rho = 0.6), unequal = list("unequal by unit"))
    unlist(lapply(kinds, function(kind) {
      list(
        paths = do.call(path_design, c(list(100, n_periods, 1), kind)),
        `unit effects` = do.call(with_levels, c(list(100, n_periods, 1), kind)),
        slopes = do.call(slope_design, c(list(100, n_periods, 0), kind))
      )
    }))
  }),
  `AR(1), N = 1,000` = path_design(1000, 8, 1, rho = 0.6),
  `MA(1)` = path_design(100, 8, 1, "MA(1)"), skewed = path_design(100, 8, 1, "skewed"),
  `AR(1), unequal, N = 40, T = 20` = path_design(40, 20, 1, "unequal by unit", 0.6),
  `AR(1), unit effects, 30% missing` = with_levels(100, 8, 1, rho = 0.6, missing = 0.3),
  `lagged outcome` = path_design(100, 8, 1, lag = 0.5),
  `lagged outcome, unit effects` = with_levels(100, 8, 1, lag = 0.5),
  `lagged outcome, unit effects, N = 1,000` = with_levels(1000, 8, 1, lag = 0.5),
  `equal slopes, two paths` = path_design(100, 8, 2, varying = ~x)
), 100, "The hypothesis is true")

study(c(
  `three paths` = path_design(100, 8, 3), `three paths, unit effects` = with_levels(100, 8, 3),
  `three slopes` = pagfl_design(8),
  by_length(function(n_periods) {
    list(
      `two close paths` = path_design(100, n_periods, 2, apart = 0.5),
      `two close slopes` = slope_design(100, n_periods, c(-0.3, 0.3))
    )
  }),
  `continuous slopes, T = 20` = slope_design(100, 20, slope_sd = 0.3),
  `a level for each unit` = path_design(100, 8, 1, unit_sd = 1)
), 50, "The hypothesis is false")
