# Figure 6 of Bonhomme, Lamadon and Manresa (2019), in the model of vignette("twostep-structural"):
# the rise in the long-run share of workers in region A when log wages there rise by 0.3.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

# Newton's method on the vignette's equation for the value of region A.
value_of_a <- function(gap, cost) {
  value <- gaps <- unique(gap)
  for (iteration in 1:50) {
    future <- plogis(cost - value, log.p = TRUE) - plogis(-cost - value, log.p = TRUE) - cost
    step <- (gaps + 0.95 * future - value) /
      (1 - 0.95 * (plogis(value + cost) - plogis(value - cost)))
    value <- value + step
    if (all(abs(step) < 1e-8)) break
  }
  value[match(gap, gaps)]
}

location <- function(theta, alpha, data) {
  gap <- alpha[, 1] - alpha[, 2]
  odds <- value_of_a(theta[[1]] * gap, theta[[2]]) + theta[[2]] * (2 * data$was_in_a - 1)
  error <- (data$wage - alpha[, 2] - data$in_a * gap) / exp(theta[[3]])
  -log1p(exp((1 - 2 * data$in_a) * odds)) - theta[[3]] - error^2 / 2
}

long_run_rise <- function(theta, alpha, data, at) {
  share <- function(rise) {
    value <- value_of_a(theta[[1]] * (alpha[, 1] + rise - alpha[, 2]), theta[[2]])
    1 / (1 + plogis(-value - theta[[2]]) / plogis(value - theta[[2]]))
  }
  share(at) - share(0)
}

draw_workers <- function(n, theta) {
  returns <- rnorm(n, sd = 0.4) + cbind(rnorm(n, 0.1, 0.3), rnorm(n, 0, 0.3))
  value <- value_of_a(theta[[1]] * (returns[, 1] - returns[, 2]), theta[[2]])
  in_a <- rbinom(n, 1, 0.5)
  years <- list()
  for (year in 0:16) {
    was_in_a <- in_a
    in_a <- rbinom(n, 1, plogis(value + theta[[2]] * (2 * in_a - 1)))
    wage <- rnorm(n, returns[cbind(seq_len(n), 2 - in_a)], exp(theta[[3]]))
    if (year > 0) years[[year]] <- data.frame(worker = seq_len(n), year, in_a, was_in_a, wage)
  }
  do.call(rbind, years)
}

vignette <- c(rho = 0.5, cost = 1.5, log_sigma = log(0.3))
# The paper's estimates, and the 240 or so of its 1,889 workers who are of the type that moves.
movers <- c(rho = 0.34, cost = 2.13, log_sigma = log(0.3))
cases <- list(
  vignette = list(draws = 30, n = 600, theta = vignette),
  `the paper's movers` = list(draws = 20, n = 240, theta = movers),
  `the same, with its first step` = list(draws = 20, n = 240, theta = movers, by = "conditional")
)

print_study(lapply(names(cases), function(name) {
  case <- cases[[name]]
  gaps <- qnorm(ppoints(1e4), 0.1, 0.3 * sqrt(2))
  truth <- mean(long_run_rise(case$theta, cbind(gaps, 0), NULL, 0.3))
  draws <- run_study(case$draws, seed = 450, function() {
    fit <- suppressMessages(gfe_twostep(
      wage ~ in_a, draw_workers(case$n, case$theta), c("worker", "year"),
      moments = ~ ifelse(in_a == 1, wage, NA) + ifelse(in_a == 0, wage, NA),
      first_step = if (is.null(case$by)) "kmeans" else case$by, bias = "jackknife",
      loglik = location, start = list(theta = c(0.3, 1.5, -1), alpha = c(0, 0))
    ))
    rise <- function(vcov) average_effects(fit, effect = long_run_rise, at = 0.3, vcov = vcov)
    halves <- rise("halves")
    c(
      plain = fit$uncorrected[[1]], rho = coef(fit)[[1]], rise = halves$estimate,
      halves = halves$std.error, cluster = rise("cluster")$std.error
    )
  })
  covers <- function(error) {
    mc_format(mc_mean(abs(draws$rise - truth) <= 1.96 * error), percent = TRUE)
  }
  c(
    Design = name, `True rho` = case$theta[[1]], `Two steps` = mc_format(mc_mean(draws$plain)),
    Jackknife = mc_format(mc_mean(draws$rho)), `True rise` = sprintf("%.3f", truth),
    Estimate = mc_format(mc_mean(draws$rise)), `Its SD` = sprintf("%.3f", sd(draws$rise)),
    `Default SE` = sprintf("%.3f", mean(draws$cluster)), Covers = covers(draws$cluster),
    `"halves" SE` = sprintf("%.3f", mean(draws$halves)), Covers = covers(draws$halves)
  )
}), "Location choice")
