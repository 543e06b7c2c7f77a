# Coverage of 95% intervals when two groups overlap, with and without an instrument. The target is
# the estimator's large-sample value, which is taken from one sample of two million.

source(system.file("replication", "harness.R", package = "latentpanel"))

estimates <- function(fit) {
  intercepts <- group_effects(fit)
  c(a1 = intercepts[1], a2 = intercepts[2], coef(fit), mean = average_effects(fit)$estimate)
}
errors <- function(fit, type) {
  c(tidy(fit, "effects", vcov = type)$std.error, tidy(fit, vcov = type)$std.error)
}
quartile <- function(fit) quantile(fit, 0.25)$estimate

coverage_study <- function(model, endogeneity, title) {
  fit_sample <- function(n, ...) {
    fcm_reg(model, simulate_fcm(n, endogeneity = endogeneity), groups = 2, varying = ~x, ...)
  }
  set.seed(1)
  large <- fit_sample(2e6, control = search_control(starts = 1))
  target <- c(estimates(large), quartile = quartile(large))
  rm(large)

  draws <- run_study(1000, seed = 2, function() {
    fit <- fit_sample(1000)
    miss <- abs(estimates(fit) - target[1:6]) / qt(0.975, df.residual(fit))
    drawn <- add_bootstrap(fit, 2)$bootstrap$draws
    c(
      sandwich = unname(miss < c(errors(fit, "cluster"), average_effects(fit)$std.error)),
      fixed = unname(miss[1:5] < errors(fit, "fixed_weights")),
      estimate = unname(c(estimates(fit), quartile(fit))),
      replicate = unname(c(
        drawn$effects[1, ], drawn$coefficients[1, ], drawn$mean_weighted[1],
        drawn$quantiles_weighted[1, 26]
      ))
    )
  })
  covers <- function(name) {
    if (name %in% names(draws)) mc_format(mc_mean(draws[[name]]), percent = TRUE) else ""
  }
  labels <- c(
    "Intercept 1", "Intercept 2", "Slope 1", "Slope 2", "Common slope", "Mean effect",
    "First quartile of effects"
  )
  print_study(title = paste0(title, ", ", nrow(draws), " draws"), lapply(1:7, function(j) {
    bootstrap <- warp_coverage(draws[[paste0("estimate", j)]], draws[[paste0("replicate", j)]],
      target[[j]],
      method = "percentile"
    )
    list(
      Quantity = labels[j], `Large-N value` = sprintf("%.3f", target[[j]]),
      Sandwich = covers(paste0("sandwich", j)), Bootstrap = mc_format(bootstrap, percent = TRUE),
      `Weights as given` = covers(paste0("fixed", j))
    )
  }))
}

coverage_study(y ~ x + w, 0, "Without instruments")
coverage_study(y ~ x + w | z + w, 0.5, "With an instrument")
