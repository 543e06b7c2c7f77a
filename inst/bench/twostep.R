# The speed of gfe_twostep(), on the probit designs of simulate_twostep() with 20 periods.

source(system.file("bench", "harness.R", package = "latentpanel"))

probit <- binomial("probit")
fit_probit <- function(formula, panel, ...) {
  suppressMessages(gfe_twostep(formula, panel, c("unit", "time"), ..., family = probit))
}

# The recipe by hand. It is given the scaled moments, so both sides solve the same problem.
by_hand <- function(points, panel) {
  classes <- suppressWarnings(kmeans(points, 20, nstart = 100))
  panel$group <- factor(classes$cluster)[panel$unit]
  suppressWarnings(glm(y ~ x1 + group, probit, panel))
  classes$tot.withinss / nrow(points)
}

scaled_moments <- function(panel) {
  vapply(panel[c("y", "x1")], function(values) {
    values <- matrix(values, 20)
    means <- colMeans(values)
    noise <- mean(colSums(sweep(values, 2, means)^2)) / 20^2
    means * max(0, 1 - noise / var(means)) / sd(means)
  }, numeric(nrow(panel) / 20))
}

set.seed(1)
bench_header("Two-step grouped fixed effects")

panel <- simulate_twostep(10000)
points <- scaled_moments(panel)
small <- seconds(fit <- fit_probit(y ~ x1, panel, 20), 9L)
peer <- seconds(theirs <- by_hand(points, panel), 3L)
ours <- group_selection(fit)$criterion
bench_row(
  "Probit, N = 10,000, K = 20, both steps, against `kmeans(nstart = 100)` and `glm()`", small, peer,
  faster = TRUE, right = ours <= theirs * (1 + 1e-10),
  notes = sprintf("first-step objective %.6f against %.6f", ours, theirs)
)

panel <- simulate_twostep(100000)
large <- seconds(fit_probit(y ~ x1, panel, 20))
bench_row("N = 100,000, against N = 10,000", large, small)

panel <- simulate_twostep(50000, slopes = rep(0.4, 5), correlation = 0.7, effects = "time")
formula <- y ~ x1 + x2 + x3 + x4 + x5
both <- seconds(fit <- fit_probit(formula, panel, 50, effects = "time"), 1L)
panel$group <- group_membership(fit)[panel$unit]
second <- seconds(fit <- fit_probit(formula, panel, ~group, effects = "time"), 3L)
if (has_peer("fixest")) {
  panel$cell <- 20L * panel$group + panel$time
  peer <- seconds(times = 3L, other <- fixest::feglm(
    y ~ x1 + x2 + x3 + x4 + x5 | cell, panel, probit,
    cluster = ~unit, nthreads = getOption("latentpanel.threads"), notes = FALSE
  ))
  gap <- max(abs(coef(fit) - coef(other)))
  bench_row(
    "Second step, a million rows, 5 regressors, K = 50 by period, against `fixest::feglm()`",
    second, peer,
    right = gap < 1e-4,
    notes = sprintf("both with clustered errors; slopes within %.0e", gap)
  )
}
bench_row("Both steps on those data, against the second alone", both, second)

panel <- simulate_twostep(100000, 10, c(1, -0.5, 0.5), correlation = 0.7)
own <- seconds(fit <- fit_probit(y ~ x1 + x2 + x3, panel, ~unit, bias = "analytic"), 3L)
if (has_peer("bife")) {
  peer <- seconds(times = 1L, other <- bife::bias_corr(
    bife::bife(y ~ x1 + x2 + x3 | unit, panel, "probit")
  ))
  bench_row(
    "Corrected probit, a million rows, T = 10, 3 regressors, against `bife()` and `bias_corr()`",
    own, peer,
    faster = TRUE,
    notes = sprintf("a slope of 1 is %.3f, against %.3f", coef(fit)[1], coef(other)[1])
  )
}

for (n_units in c(1000, 10000)) {
  panel <- simulate_twostep(n_units)
  default_fit <- function(checks) {
    old <- options(latentpanel.checks = checks)
    on.exit(options(old))
    seconds(times = 9L, {
      set.seed(1)
      fit_probit(y ~ x1, panel)
    })
  }
  bench_row(
    paste0("A default fit, N = ", format(n_units, big.mark = ","), ", against one without checks"),
    default_fit(TRUE), default_fit(FALSE)
  )
}
