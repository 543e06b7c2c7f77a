# Whether group_profile() recovers the groups' true means of other variables where groups overlap.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "mixture-reg-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

# The groups' paths differ by 1 in every period, and the regressor's means by 0.5.
draw_paths <- function() {
  data <- draw_lines(c(1, 1), c(0, 1), n_units = 400, n_periods = 4)
  data$x <- data$x + 0.5 * (data$group - 1.5)
  data$y <- data$y + 0.5 * (data$group - 1.5) + sin(data$time)
  data
}
index <- c("unit", "time")
cases <- list(
  mix_reg = list(line_designs$two_intercepts, function(d) mix_reg(y ~ x, d, groups = 2), 1),
  fcm_reg = list(line_designs$two_intercepts, function(d) fcm_reg(y ~ x, d, groups = 2), 1),
  mgfe = list(draw_paths, function(d) mgfe(y ~ x, d, index, 2), 1.5),
  gfe = list(draw_paths, function(d) gfe(y ~ x, d, index, 2), 1.5)
)
rows <- list()
for (name in names(cases)) {
  draws <- run_study(100, seed = 1, function() {
    data <- add_traits(cases[[name]][[1]]())
    fit <- cases[[name]][[2]](data)
    traits <- ~ apart + share + linked + noise
    profile <- suppressMessages(group_profile(fit, traits, data))
    linked <- cases[[name]][[3]]
    truth <- c(1, 2, 0.2, 0.4, 1.5 + c(-linked, linked) / 2, 1, 1)
    gap <- function(means) unname(diff(matrix(means, 2))[1, ])
    weights <- group_membership(fit, "weights")
    values <- as.matrix(aggregate(data[all.vars(traits)], data["unit"], mean)[-1])
    c(
      truth = gap(truth), corrected = gap(profile$estimate),
      assigned = gap(group_profile(fit, traits, data, adjust = FALSE)$estimate),
      weighted = gap(crossprod(weights, values) / colSums(weights)),
      covered = colMeans(matrix(profile$conf.low <= truth & truth <= profile$conf.high, 2)),
      rejects = profile$p.value[c(1, 3, 5, 7)] < 0.05
    )
  })
  for (j in 1:4) {
    mean_of <- function(what, ...) mc_format(mc_mean(draws[[paste0(what, j)]]), ...)
    rows[[length(rows) + 1]] <- list(
      Fit = name, Variable = c("apart", "share", "linked", "noise")[j],
      Truth = format(draws[[paste0("truth", j)]][1]), Corrected = mean_of("corrected"),
      Assigned = mean_of("assigned"), Weighted = mean_of("weighted"),
      `Coverage, %` = mean_of("covered", percent = TRUE),
      `Test rejects, %` = mean_of("rejects", percent = TRUE)
    )
  }
}
print_study(rows, "The second group's mean less the first's, and the coverage of each mean")
