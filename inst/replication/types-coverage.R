# The coverage of the 95% bootstrap intervals of tfe(), from one replicate in each draw.
# `--shapes=3` adds two curved designs to the linear one.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "types-designs.R", package = "latentpanel"))

ranks <- c(0.1, 0.25, 0.5, 0.75, 0.9)

# Errors and replicates' deviations: the mean slopes, then each curve at `ranks`. `low` and `high`
# are how far the band is stretched for smoothing bias, which does not depend on the draws.
one_draw <- function(shape) {
  panel <- simulate_tfe(slopes = shape)
  fit <- add_bootstrap(fit_types(panel), replicates = 2L)
  types <- unit_types(fit)
  # The direction of the type space is a convention, so follow that of the truth.
  own <- if (stats::cor(types, panel$type[panel$time == 1L]) > 0) ranks else 1 - ranks
  bands <- tidy(fit, "slopes", at = stats::quantile(types, own), conf.int = TRUE)
  reach <- stats::qt(0.975, stats::df.residual(fit)) * bands$std.error
  draws <- fit$bootstrap$draws
  curves <- matrix(draws$slopes[1L, ], ncol = 2L)
  replicate <- c(draws$coefficients[1L, ], curves[round(own * (nrow(curves) - 1L)) + 1L, ])

  true_at <- function(rank) matrix(shape(stats::qbeta(rank, 2, 2) - 0.5), length(rank), 2L)
  truth <- c(colMeans(true_at(stats::ppoints(2000L))), true_at(ranks))
  estimate <- unname(c(coef(fit), bands$estimate))
  c(
    error = estimate - truth, deviation = unname(replicate) - estimate,
    low = c(0, 0, bands$estimate - reach - bands$conf.low),
    high = c(0, 0, bands$conf.high - bands$estimate - reach)
  )
}

coverage <- function(draws, j) {
  part <- function(name) draws[[paste0(name, j)]]
  mc_format(percent = TRUE, warp_summary(nrow(draws), function(i) {
    reach <- stats::qnorm(0.975) * stats::sd(part("deviation")[i])
    error <- part("error")[i]
    mean(error - part("low")[i] <= reach & error + part("high")[i] >= -reach)
  }))
}

sizes <- c(linear = 1000L, sine = 300L, parabola = 300L)
rows <- lapply(utils::head(names(sizes), study_option("shapes", 1L)), function(name) {
  draws <- run_study(sizes[[name]], function() one_draw(shapes[[name]]), seed = 1L)
  lapply(1:2, function(slope) {
    columns <- c(slope, 2L + (slope - 1L) * length(ranks) + seq_along(ranks))
    cells <- vapply(columns, coverage, "", draws = draws)
    names(cells) <- c("Mean slope", paste("Rank", ranks))
    c(Shape = name, Draws = nrow(draws), Slope = slope, cells)
  })
})
print_study(unlist(rows, recursive = FALSE), "Coverage of 95% intervals, in percent")
