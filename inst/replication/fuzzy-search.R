# How many of 20 seeds reach, with default settings, the objective that 1,000 starts find.

source(system.file("replication", "harness.R", package = "latentpanel"))

limits <- quantile(savings$nettfa, c(0.015, 0.985))
trimmed <- savings[savings$nettfa >= limits[1] & savings$nettfa <= limits[2], ]
assets <- nettfa ~ p401k + inc + age + marr + fsize | e401k + inc + age + marr + fsize
wages <- log(wage) ~ education + experience + I(experience^2) + ethnicity
data("CPS1988", package = "AER")

cases <- list(
  list("savings, trimmed as in the vignette", assets, trimmed, ~p401k, 3),
  list("savings, trimmed as in the vignette", assets, trimmed, ~p401k, 5),
  list("savings", assets, savings, ~p401k, 4),
  list("savings", assets, savings, ~., 3),
  list("CPS1988", wages, CPS1988, ~education, 4),
  list("CPS1988", wages, CPS1988, ~., 3)
)
rows <- lapply(cases, function(case) {
  names(case) <- c("name", "formula", "data", "varying", "groups")
  objective <- function(...) {
    fit_objective(fcm_reg(case$formula, case$data,
      groups = case$groups, varying = case$varying, ...
    ))
  }
  set.seed(1000)
  best <- objective(control = search_control(starts = 1000))
  reached <- run_study(20, seed = 1, function() c(objective = objective()))$objective
  list(
    Data = case$name, Varying = deparse(case$varying), Groups = case$groups,
    `Objective of 1,000 starts` = format(best, digits = 9),
    `Seeds that reach it` = paste(sum(reached <= best * (1 + 1e-9)), "of", length(reached))
  )
})
print_study(rows, "Reliability of the default search")
