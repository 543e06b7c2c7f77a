# How often tfe() asks for unit effects, homogeneity_test() rejects, and addiction_dynamics() calls
# its classes noise.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "types-designs.R", package = "latentpanel"))

# `cases` is a named list of a number of draws and a design. `outcome` gives a flag for a panel.
print_rates <- function(cases, outcome, title) {
  print_study(title = title, lapply(names(cases), function(name) {
    draws <- run_study(cases[[name]][[1L]], function() c(yes = outcome(cases[[name]][[2L]]())), 1L)
    c(Design = name, Draws = nrow(draws), `%` = mc_format(mc_mean(draws$yes), percent = TRUE))
  }))
}

asks_for_effects <- function(panel) {
  checks <- diagnose(fit_design(panel))
  isFALSE(checks$ok[checks$check == "unit_effects"])
}
print_rates(list(
  `two-way` = list(300L, draw_two_way),
  paper = list(300L, simulate_tfe),
  `mixed, N = 200` = list(300L, function() draw_mixed(200L)),
  `paper, interactive effects, N = 200, T = 6` = list(300L, function() {
    simulate_tfe(200L, 6L, effects = "interactive")
  })
), asks_for_effects, "The check \"unit_effects\" fails")

# The test estimates its own types, so the fit that it is given can be a rough one.
options(latentpanel.checks = FALSE)
rough_fit <- function(panel) {
  fit_design(panel, bandwidth = 0.15, control = search_control(starts = 1, patience = 0))
}
equal <- function(...) list(300L, function() draw_mixed(..., spread = 0))
print_rates(list(
  `equal slopes: two-way` = list(300L, draw_two_way),
  `equal slopes: paper` = list(300L, function() simulate_tfe(200L, 10L, slopes = shapes$flat)),
  `equal slopes: persistent, unequal` = equal(200L, 10L, persistence = 0.7, scales = 0.5),
  `the same, N = 30, T = 20` = equal(30L, 20L, persistence = 0.7, scales = 0.5),
  `equal slopes: strong interactive effects` = equal(200L, 10L, interactive = 4),
  `paper, N = 500, T = 15` = list(300L, simulate_tfe),
  `mixed, slopes of deviation 0.22` = list(300L, function() draw_mixed(200L, 10L, spread = 1))
), function(panel) homogeneity_test(rough_fit(panel))$p.value < 0.05, "Equal slopes are rejected")

calls_noise <- function(panel) {
  inherits(tryCatch(addiction_dynamics(rough_fit(panel)), message = identity), "message")
}
print_rates(list(
  `identical consumers` = list(300L, draw_addicts),
  `lag of deviation 0.07` = list(300L, function() draw_addicts(spread = 0.3))
), calls_noise, "The classes are called noise")

covered <- run_study(20L, seed = 1L, function() {
  panel <- draw_addicts(300L, spread = 0.3)
  fit <- fit_design(panel, control = search_control(starts = 2, patience = 0))
  dynamics <- suppressMessages(addiction_dynamics(add_bootstrap(fit, 19L)))
  holds <- function(name, truth) {
    mean(dynamics[[paste0(name, "_low")]] <= truth & truth <= dynamics[[paste0(name, "_high")]])
  }
  lag <- panel$lag[panel$time == 1L]
  c(
    lag = holds("lag", lag), lead = holds("lead", 0.9 * lag),
    discount = holds("discount_factor", 0.9), multiplier = holds("multiplier", 1 / (1 - 1.9 * lag))
  )
})
print_study(
  list(c(Draws = nrow(covered), lapply(lapply(covered, mc_mean), mc_format, percent = TRUE))),
  "Units whose 95% interval holds their own value, in percent"
)

persistent <- run_study(30L, seed = 1L, function() {
  panel <- draw_mixed(300L, 10L, persistence = 0.7)
  fit <- fit_design(panel, unit_effects = TRUE)
  changes <- suppressWarnings(suppressMessages(
    update(fit, diff(y) ~ diff(x) | diff(z), unit_effects = FALSE)
  ))
  checks <- diagnose(fit)
  errors <- unname(c(coef(fit), coef(changes))) - mean(panel$slope)
  c(levels = errors[1L], changes = errors[2L], fails = !checks$ok[checks$check == "persistence"])
})
print_study(title = "Persistent errors", list(c(
  Draws = nrow(persistent), `Bias with unit effects` = mc_format(mc_mean(persistent$levels)),
  `Bias in differences` = mc_format(mc_mean(persistent$changes)),
  `The check fails, %` = mc_format(mc_mean(persistent$fails), percent = TRUE)
)))
