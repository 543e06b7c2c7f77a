# How often the checks of fcm_reg() fire where it misleads, and where it does not.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "mixture-reg-designs.R", package = "latentpanel"))

checks <- names(failing_fuzzy_fits)
fits <- c(failing_fuzzy_fits, sound_fuzzy_fits)
rows <- lapply(names(fits), function(name) {
  draws <- run_study(if (name == "mean_effect") 300 else 100, seed = 1, function() {
    table <- diagnose(suppressWarnings(suppressMessages(fits[[name]]())))
    setNames(checks %in% table$check[table$ok %in% FALSE], checks)
  })
  c(Design = name, vapply(draws, function(x) mc_format(mc_mean(x), percent = TRUE), ""))
})
print_study(rows, "Draws in which each check fires, %")
