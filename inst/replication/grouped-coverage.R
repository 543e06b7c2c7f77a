# The coverage of 95% intervals for the slope of gfe() when two groups overlap:
# N = 2,000, T = 2, g = 0 or 1 evenly, x = g + N(0, 1), y = x + 1.5 g + N(0, 1).
source(system.file("replication", "harness.R", package = "latentpanel"))

# The estimator's large-N value. At slope b the residuals are two normal clouds, and the best
# boundary is halfway between them. Along the line that joins them they lie at -m and m with
# variance v, and splitting there saves the squared mean of the absolute value.
population_objective <- function(b) {
  v <- 1 + (1 - b)^2
  m <- (2.5 - b) / sqrt(2)
  absolute <- m * (2 * pnorm(m / sqrt(v)) - 1) + 2 * sqrt(v) * dnorm(m / sqrt(v))
  2 * v + m^2 - absolute^2
}
limit <- optimize(population_objective, c(0.5, 1.5), tol = 1e-10)$minimum

n_units <- 2000
draws <- run_study(1000, seed = 1, function() {
  g <- rep(rbinom(n_units, 1, 0.5), each = 2)
  panel <- data.frame(unit = rep(seq_len(n_units), each = 2), time = 1:2, x = g + rnorm(length(g)))
  panel$y <- panel$x + 1.5 * g + rnorm(length(g))
  fit <- gfe(y ~ x, panel, c("unit", "time"), 2, control = search_control(4, patience = 25))
  c(
    slope = coef(fit)[[1]], cluster = sqrt(vcov(fit)[[1]]),
    fixed_t = sqrt(vcov(fit, "fixed_t")[[1]]),
    replicate = add_bootstrap(fit, 2)$bootstrap$draws$coefficients[[1]]
  )
})

analytic <- function(label, se) {
  covered <- abs(draws$slope - limit) <= qt(0.975, n_units - 1) * se
  c(
    Interval = label, `Coverage, %` = mc_format(mc_mean(covered), percent = TRUE),
    `Standard error` = mc_format(mc_mean(se), 4L)
  )
}
bootstrap <- function(label, method) {
  covered <- warp_coverage(draws$slope, draws$replicate, limit, method = method)
  c(
    Interval = label, `Coverage, %` = mc_format(covered, percent = TRUE),
    `Standard error` = mc_format(mc_sd(draws$replicate - draws$slope), 4L)
  )
}
cat(sprintf(
  "Large-N value %.4f. Mean estimate %s, standard deviation %s.\n\n",
  limit, mc_format(mc_mean(draws$slope), 4L), mc_format(mc_sd(draws$slope), 4L)
))
print_study(list(
  analytic("clustered", draws$cluster), analytic("fixed-T", draws$fixed_t),
  bootstrap("bootstrap, standard error", "wald"), bootstrap("bootstrap, percentile", "percentile")
), "Coverage of the large-N value")
