# Fixed-T intervals in a cross-section whose two groups have regression lines that cross:
# N = 2,000, g = 0 or 1 evenly, x = N(0, 1), y = g (3 + 2 x) + N(0, 0.5^2).
source(system.file("replication", "harness.R", package = "latentpanel"))

# Subtracting the midline 1.5 + x leaves two clouds at -m and m, with m = 1.5 + x. By symmetry the
# estimator's limits are the midline plus and minus one line, h. A unit then costs
# (|y| - |h|)^2, whose mean given x is known up to a constant.
population_objective <- function(line) {
  integrate(function(x) {
    m <- 1.5 + x
    h <- line[1] + line[2] * x
    absolute <- m * (2 * pnorm(m / 0.5) - 1) + dnorm(m / 0.5)
    (h^2 - 2 * abs(h) * absolute) * dnorm(x)
  }, -10, 10, rel.tol = 1e-10)$value
}
limit <- 1 + optim(c(1.5, 1), population_objective, control = list(reltol = 1e-13))$par[2]

n <- 2000
draws <- run_study(500, seed = 1, function() {
  data <- data.frame(x = rnorm(n))
  data$y <- rbinom(n, 1, 0.5) * (3 + 2 * data$x) + 0.5 * rnorm(n)
  fit <- gfe(y ~ x, data, NULL, 2, varying = ~x, control = search_control(4, patience = 10))
  c(
    slope = coef(fit)[["x:g2"]], clustered = sqrt(vcov(fit)[2, 2]),
    `fixed-T` = sqrt(vcov(fit, "fixed_t")[2, 2])
  )
})

cat(sprintf(
  "Large-N value %.4f. Mean estimate %s, standard deviation %s.\n\n",
  limit, mc_format(mc_mean(draws$slope), 4L), mc_format(mc_sd(draws$slope), 4L)
))
print_study(lapply(c("clustered", "fixed-T"), function(type) {
  covered <- abs(draws$slope - limit) <= qt(0.975, n - 1) * draws[[type]]
  c(
    Interval = type, `Coverage, %` = mc_format(mc_mean(covered), percent = TRUE),
    `Standard error` = mc_format(mc_mean(draws[[type]]), 4L)
  )
}), "Coverage of the steeper group's slope")
