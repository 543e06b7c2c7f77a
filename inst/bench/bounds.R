# rc_bounds() beside CSDP on the same programs, and as the number of units grows.
#
#   Rscript bounds.R [--no-csdp]
#
# CSDP takes minutes, and --no-csdp skips it.

source(system.file("bench", "harness.R", package = "latentpanel"))
source(system.file("bench", "bounds-csdp.R", package = "latentpanel"))
internal <- asNamespace("latentpanel")
bench_header("Bounds for random coefficients")

# Our time is that of the whole call, from the data frame on. CSDP's is that of its three solves
# alone: the least relaxation and the two bounds.
wages <- transform(earnings, w = lnwg - ave(lnwg, year))
fit_wages <- function() {
  suppressWarnings(rc_bounds(w ~ lag(w), wages, c("id", "year"),
    terms = "lag(w)", conditions = "full", standardize = FALSE
  ))
}
fit <- fit_wages()
ours <- seconds(fit_wages(), times = 9L)
work <- "Mean persistence of wages, 532 units, 63 conditions"
if (!"--no-csdp" %in% commandArgs(TRUE) && has_peer("Rcsdp")) {
  program <- internal$bounds_program(fit$design, fit$requests[[1L]]$needs$mean)
  constants <- colSums(program$constants)
  n <- program$units$n_blocks
  box <- internal$sdp_box(rep(n * fit$bounds$delta, length(constants)))
  programs <- lapply(list(
    list(internal$without_cost(program$units), internal$sdp_free_box(length(constants), n, n)),
    list(program$units, box), list(internal$negate_program(program)$units, box)
  ), csdp_program, constants = constants)
  # CSDP runs on one thread, so its processor time is its time on a quiet machine.
  peer <- system.time(solved <- lapply(programs, csdp_solve))
  values <- c(1, 1, -1) * vapply(solved, `[[`, 0, "value") / n + c(0, 1, 1) * mean(program$offset)
  difference <- max(abs(values - c(fit$relaxation$least, fit$bounds$lower, fit$bounds$upper)))
  bench_row(paste0(work, ", against Rcsdp"), ours, peer[["user.self"]] + peer[["sys.self"]],
    faster = TRUE, right = difference < 1e-5, notes = sprintf(
      "values differ by %.0e; CSDP's statuses: %s", difference,
      toString(vapply(solved, `[[`, 0L, "status"))
    )
  )
} else {
  cat("|", work, "|", signif(ours, 3L), "s | | | CSDP skipped |\n")
}

index <- c("unit", "time")
growth <- function(label, units, ...) {
  times <- vapply(c(10, 1) * units, function(n) {
    set.seed(1)
    panel <- simulate_rc_bounds(n, 8)
    seconds(rc_bounds(y ~ lag(y), panel, index, terms = "lag(y)", ...), times = 3L, budget = 5)
  }, 0)
  work <- sprintf("%s, %s units against a tenth", label, format(10 * units, big.mark = ","))
  bench_row(work, times[1L], times[2L])
}
growth("Mean, full conditions", 532L, conditions = "full")
growth("Mean, full conditions", 5000L, conditions = "full")
growth("Variance, degree 4", 1000L, target = "variance", conditions = "history", degree = 4)
growth("Distribution function at a point", 2000L, target = "cdf", at = 0.6, conditions = "history")

set.seed(1)
panel <- simulate_rc_bounds(1000, 8, slope = c(0, 1))
taken <- seconds(times = 1L, {
  fit <- rc_bounds(y ~ lag(y) + x, panel, index,
    target = "variance", terms = "lag(y)", conditions = "full", degree = 4
  )
})
solves <- fit$certificates[fit$certificates$status != "infeasible", ]
cat(sprintf(
  "| %s | %.3g s | | | %s |\n",
  "Variance, 1,000 units, 8 periods, 3 coefficients, degree 4",
  taken,
  sprintf(
    "%d conditions; %d of %d solves converge, in at most %d iterations; gap at most %.0e",
    glance(fit)$conditions, sum(solves$status == "ok"), nrow(solves),
    max(solves$iterations), max(solves$gap)
  )
))
