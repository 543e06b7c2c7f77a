# A design like Table 1 of Lewis, Melcangi and Pilossoph (2019): five well-separated groups and
# 17,000 rows. Fuzzy c-means with two values of m, beside the hard assignment of gfe().

source(system.file("replication", "harness.R", package = "latentpanel"))

truth <- c(0.651, 0.423, 0.245, 0.516, 0.289)
model <- reformulate(c("x", paste0("w", 1:15)), "y")
# The groups lie so far apart that a short search finds them, as the share misclassified confirms.
effort <- search_control(starts = 4, patience = 0)
estimators <- list(
  `fcm_reg, m = 1.8` = function(data) {
    fcm_reg(model, data, groups = 5, varying = ~x, control = effort)
  },
  `fcm_reg, m = 1.1` = function(data) {
    fcm_reg(model, data, groups = 5, varying = ~x, m = 1.1, control = effort)
  },
  gfe = function(data) {
    gfe(model, data, NULL, 5,
      varying = ~x, effects = "constant", control = search_control(starts = 2, patience = 20)
    )
  }
)

draws <- run_study(300, seed = 1, function() {
  data <- simulate_fcm(17000, design = "rebate")
  unlist(lapply(estimators, function(estimate) {
    fit <- estimate(data)
    limits <- unname(confint(fit, 1:5))
    c(
      slope = unname(coef(fit)[1:5]), reject = truth < limits[, 1] | truth > limits[, 2],
      wrong = mean(group_membership(fit) != data$group)
    )
  }))
})

rows <- list()
for (name in names(estimators)) {
  column <- function(what) draws[[paste0(name, ".", what)]]
  for (g in 1:5) {
    slope <- column(paste0("slope", g))
    rows[[length(rows) + 1]] <- list(
      Estimator = name, Truth = truth[g], Mean = mc_format(mc_mean(slope)),
      RMSE = mc_format(mc_rmse(slope - truth[g])),
      `Rejects, %` = mc_format(mc_mean(column(paste0("reject", g))), percent = TRUE)
    )
  }
  cat(name, "misclassifies a share of", format(mean(column("wrong"))), "\n")
}
print_study(rows, paste("Five separated groups,", nrow(draws), "draws"))
