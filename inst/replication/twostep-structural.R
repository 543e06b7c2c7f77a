# Figures 4 and 6 of Bonhomme, Lamadon and Manresa (2019): the weight of wages in utility, and the
# rise in the long-run share of mobile workers in region A when log wages there rise by 0.3.
#
#   Rscript twostep-structural.R [--draws=N] [--workers=1] [--from=1] [--to=7]

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "twostep-location.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)
set.seed(1)
true_rise <- true_curve(0.3)

# Unlike the paper's, these workers know both of their returns from the start.
informed <- function(theta, returns) {
  d <- advantage(theta, returns[, 1], returns[, 2])
  c(d, -d) - theta[["cost"]]
}

all_mobile <- c(a = 40, b = 0)
cases <- list(
  `(a) two steps` = list(draws = 300, bias = "none"),
  `(b) jackknife` = list(draws = 300, bootstrap = TRUE),
  `(c) iterated once, jackknife` = list(draws = 100, iterate = 1),
  `(d) iterated three times, jackknife` = list(draws = 100, iterate = 3),
  `(b), if workers know both returns` = list(draws = 100, odds = informed),
  # About as many as are mobile among the paper's 1,889.
  `(b), with 240 workers, all mobile` = list(draws = 100, n = 240, known = all_mobile),
  `(b), with both changes` = list(draws = 100, n = 240, known = all_mobile, odds = informed)
)
usual <- list(n = 1889, bias = "jackknife", iterate = 0, bootstrap = FALSE, odds = first_move)

resample <- function(workers) {
  rows <- split(seq_len(nrow(workers)), workers$worker)
  again <- workers[unlist(sample(rows, replace = TRUE)), ]
  again$worker <- rep(seq_along(rows), lengths(rows))
  again
}

one_draw <- function(case) {
  loglik <- function(theta, alpha, data) location(c(theta, case$known), alpha, data, case$odds)
  start <- guess[!names(guess) %in% names(case$known)]
  estimate <- function(workers) {
    fit_location(workers, loglik, start, bias = case$bias, iterate = case$iterate)
  }
  rise <- function(fit, ...) average_effects(fit, effect = drawn_to_a, at = 0.3, ...)
  workers <- draw_workers(case$n, replace(truth, names(case$known), case$known), case$odds)
  fit <- estimate(workers)
  found <- rise(fit, vcov = "cluster")
  c(
    rho = coef(fit)[["rho"]], rise = found$estimate, cluster = found$std.error,
    halves = if (case$bias == "jackknife") rise(fit, vcov = "halves")$std.error,
    again = if (case$bootstrap) rise(estimate(resample(workers)))$estimate,
    groups = glance(fit)$groups
  )
}

chosen <- names(cases)[study_option("from", 1L):study_option("to", length(cases))]
print_study(lapply(chosen, function(name) {
  case <- utils::modifyList(usual, cases[[name]])
  draws <- run_study(case$draws, seed = 450, function() suppressMessages(one_draw(case)))
  percent <- function(x) mc_format(x, 0L, percent = TRUE)
  covers <- function(error) {
    if (is.null(error)) "" else percent(mc_mean(abs(draws$rise - true_rise) <= 1.96 * error))
  }
  warp <- if (case$bootstrap) percent(warp_coverage(draws$rise, draws$again, true_rise)) else ""
  c(
    Estimator = name, Draws = nrow(draws), Groups = sprintf("%.0f", mean(draws$groups)),
    rho = mc_format(mc_mean(draws$rho)), Rise = mc_format(mc_mean(draws$rise)),
    `Its SD` = sprintf("%.3f", sd(draws$rise)), Clustered = covers(draws$cluster),
    Halves = covers(draws$halves), Bootstrap = warp
  )
}), sprintf("Location choice: rho is %.2f, and the rise is %.3f", truth[["rho"]], true_rise))
