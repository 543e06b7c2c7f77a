# Whether the bounds of rc_bounds() contain the true mean, variance and distribution function of the
# persistence in a large sample, and how often the 95% intervals for them do in a small one.
#
#   Rscript bounds-targets.R [--draws=300] [--workers=1]

source(system.file("replication", "harness.R", package = "latentpanel"))

index <- c("unit", "time")

true_values <- function(bounds, range) {
  moments <- c(mean = mean(range), variance = diff(range)^2 / 12)
  ifelse(
    bounds$target == "cdf", stats::punif(bounds$at, range[1L], range[2L]), moments[bounds$target]
  )
}

row_labels <- function(bounds) {
  ifelse(bounds$target == "cdf", paste("cdf at", bounds$at), bounds$target)
}

set.seed(1)
panel <- simulate_rc_bounds(20000, 8)
large <- NULL
contained <- TRUE
for (case in list(c("pooled", 2), c("history", 2), c("full", 2), c("full", 4))) {
  degree <- as.numeric(case[2L])
  bounds <- tidy(rc_bounds(y ~ lag(y), panel, index,
    target = c("mean", "variance", if (degree == 2) "cdf"), terms = "lag(y)",
    at = if (degree == 2) c(-0.2, 0.2, 0.6, 1), conditions = case[1L], degree = degree
  ))
  truth <- true_values(bounds, c(0, 0.8))
  contained <- contained && all(bounds$lower <= truth + 1e-6 & truth <= bounds$upper + 1e-6)
  if (is.null(large)) large <- data.frame(Target = row_labels(bounds), Truth = round(truth, 3L))
  cells <- sprintf("[%.3f, %.3f]%s", bounds$lower, bounds$upper, ifelse(bounds$delta > 0, "*", ""))
  large[[toString(case)]] <- c(cells, character(nrow(large) - length(cells)))
}
print_study(large, "Bounds with 20,000 units and 8 periods (* if relaxed)")
cat("Every set contains the truth:", contained, "\n\n")

range <- c(0.3, 0.5)
draws <- run_study(300, seed = 2, function() {
  panel <- simulate_rc_bounds(500, 5, persistence = range, intercept_sd = 0.05)
  fit <- suppressWarnings(rc_bounds(y ~ lag(y), panel, index,
    target = c("variance", "cdf"), terms = "lag(y)", at = 0.6, conditions = "full", relax = NA
  ))
  limits <- suppressWarnings(confint(fit, replicates = 199))
  truth <- true_values(limits, range)
  c(
    empty = tidy(fit)$status[1L] == "empty",
    covers = (limits$lower <= truth & truth <= limits$upper + 1e-6) %in% TRUE,
    lower = limits$lower, upper = limits$upper
  )
})
print_study(lapply(1:2, function(j) {
  middle <- function(end) stats::median(draws[[paste0(end, j)]], na.rm = TRUE)
  c(
    Target = c("variance", "cdf at 0.6")[j], `Empty, %` = round(100 * mean(draws$empty)),
    `Covers truth, %` = mc_format(mc_mean(draws[[paste0("covers", j)]]), percent = TRUE),
    `Median ends` = sprintf("[%.3f, %.3f]", middle("lower"), middle("upper"))
  )
}), "Coverage of 95% intervals under the full conditions, with 500 units and 5 periods")
