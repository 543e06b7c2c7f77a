# Whether the default search of mix_reg() reaches the best likelihood of flexmix on real data.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "mixture-reg-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

models <- real_models()
rows <- lapply(names(models), function(name) {
  set.seed(1)
  peer <- flexmix_likelihood(models[[name]], study_option("starts", 10))
  ours <- vapply(1:20, function(seed) {
    set.seed(seed)
    as.numeric(logLik(do.call(mix_reg, models[[name]])))
  }, 0)
  list(
    `Data, groups` = name, flexmix = sprintf("%.2f", peer),
    `mix_reg, worst` = sprintf("%.2f", min(ours)), `mix_reg, best` = sprintf("%.2f", max(ours)),
    `Seeds at flexmix's or above` = sum(ours > peer - 1e-6),
    `Seeds at the best` = sum(ours > max(ours) - 1e-4)
  )
})
print_study(rows, "Log-likelihoods from 20 seeds")
