# How often each criterion finds the true number of groups, among one to two more than that, and
# how often the checks fail. `--draws` is for each design, and a row pools several.
source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "choice-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)
internal <- asNamespace("latentpanel")

choices <- function(design, draws, seed) {
  run_study(draws, seed = seed, function() {
    drawn <- design()
    fit <- fit_draw(drawn, seq_len(drawn$groups + 2))
    table <- group_selection(fit)
    c(
      truth = drawn$groups, vapply(table[c("icl", "mixture_bic", "bic")], which.min, 0L),
      selection = !internal$selection_check(fit)$ok || isFALSE(internal$skewness_check(fit)$ok),
      unit_effects = isFALSE(internal$unit_effects_check(fit)$ok)
    )
  })
}

summarise <- function(draws, name) {
  right <- draws$icl == draws$truth
  share <- function(x) if (length(x) > 1L) sprintf("%.0f", 100 * mean(x)) else ""
  c(
    Designs = name, Draws = nrow(draws), ICL = percent(right),
    `Mixture BIC` = percent(draws$mixture_bic == draws$truth),
    BIC = percent(draws$bic == draws$truth), `Doubted if right` = share(draws$selection[right]),
    `Doubted if wrong` = share(draws$selection[!right]),
    `Unit effects` = share(draws$unit_effects[right])
  )
}

sizes <- data.frame(
  n = c(100, 100, 500, 500, 1000, 100, 100, 50), n_periods = c(10, 10, 7, 7, 5, 7, 10, 30),
  groups = c(3, 3, 3, 1, 3, 1, 1, 3), rho = c(0, 0.7, 0, 0, 0, 0, 0.7, 0.9)
)
laws <- c("normal", "t(5)", "skewed", "unequal by unit", "unequal by group", "MA(1)")
sound <- c(
  sapply(laws, function(law) .mapply(path_design, sizes, list(law = law)), simplify = FALSE),
  list(
    `random levels` = list(
      path_design(100, 10, 1, unit_sd = 1), path_design(1000, 7, 1, unit_sd = 1),
      path_design(100, 10, 3, unit_sd = 1)
    ),
    `lagged outcome` = lapply(c(1, 3), function(groups) path_design(100, 10, groups, lag = 0.5)),
    slopes = c(lapply(c(20, 40), pagfl_design), lapply(c(100, 1000), slope_design, 20)),
    unbalanced = list(
      path_design(100, 10, 3, missing = 0.3), path_design(100, 10, 1, rho = 0.7, missing = 0.3),
      path_design(100, 10, 3, rho = 0.5, unit_sd = 2, missing = 0.3, unit_effects = TRUE)
    ),
    `five groups` = list(path_design(100, 10, 5), path_design(500, 7, 5)),
    `unit effects` = list(
      path_design(100, 10, 3, unit_sd = 2, unit_effects = TRUE),
      path_design(100, 10, 1, rho = 0.7, unit_sd = 2, unit_effects = TRUE)
    ),
    `constant effects` = list(
      path_design(100, 10, 3, levels = c(-2, 0, 2)), path_design(100, 10, 1, rho = 0.7, levels = 0)
    ),
    `four periods` = Map(path_design, c(2000, 2000, 40, 40), 4, c(3, 1, 3, 1)),
    `sixty periods` = Map(path_design, 40, 60, c(3, 1), "unequal by unit", 0.5)
  )
)
hard <- list(
  `overlap, N = 1,000` = path_design(1000, 5, 3, apart = 0.7),
  `overlap, N = 100` = path_design(100, 10, 3, apart = 0.7),
  `a group of 5%` = path_design(100, 10, 3, shares = c(0.6, 0.35, 0.05)),
  `slopes, T = 10` = slope_design(100, 10, c(-0.6, 0, 0.6)),
  `lognormal errors` = path_design(500, 7, 1, "lognormal"),
  `unequal by period` = path_design(500, 7, 1, "unequal by period"),
  `a common factor` = path_design(200, 10, 1, factor_sd = 1),
  `continuous slopes` = slope_design(200, 20, slope_sd = 0.3)
)

found <- Map(function(designs, row) {
  do.call(rbind, Map(choices, designs, 15, 100 * row + seq_along(designs)))
}, sound, seq_along(sound))
all <- do.call(rbind, found)
found <- c(found, list(all = all, `all with one group` = all[all$truth == 1, ]))
print_study(Map(summarise, found, names(found)), "Right choices, %")
print_study(Map(summarise, lapply(hard, choices, 15, 1), names(hard)), "Hard designs, %")
