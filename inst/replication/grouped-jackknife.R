# Coverage of the true slope by 95% intervals, where the jackknives matter: a small group's own
# slope, ggfe() with groups of a few times T units, and a dynamic panel. The groups are estimated.
source(system.file("replication", "harness.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

index <- c("unit", "time")
light <- search_control(3, patience = 15)
percent <- function(x) mc_format(mc_mean(x), percent = TRUE)
covers <- function(fit, term, truth, vcov = NULL) {
  prod(confint(fit, term, vcov = vcov) - truth) <= 0
}

# Each unit's stationary AR(1) series of variance 1, one after another.
series <- function(n_units, n_periods, rho = 0) {
  noise <- matrix(rnorm(n_units * n_periods), n_periods)
  for (t in 2:n_periods) noise[t, ] <- rho * noise[t - 1, ] + sqrt(1 - rho^2) * noise[t, ]
  c(noise)
}

# A panel with the groups' effects, of standard deviation 3, in `y`.
distinct_groups <- function(sizes, n_periods) {
  panel <- expand.grid(time = seq_len(n_periods), unit = seq_len(sum(sizes)))
  panel$group <- rep(seq_along(sizes), sizes)[panel$unit]
  effects <- matrix(rnorm(length(sizes) * n_periods, sd = 3), length(sizes))
  panel$y <- effects[cbind(panel$group, panel$time)]
  panel
}

print_study(lapply(c(3, 5, 10), function(size) {
  draws <- run_study(500, seed = 1, function() {
    panel <- distinct_groups(c(size, 30, 30), 10)
    panel$x <- rnorm(nrow(panel))
    panel$y <- panel$y + c(2, 1, 0)[panel$group] * panel$x + rnorm(nrow(panel))
    fit <- gfe(y ~ x, panel, index, 3, varying = ~x, control = light)
    own <- group_membership(fit)[[1]]
    c(covers(fit, own, 2), covers(fit, own, 2, "jackknife"))
  })
  c(Units = size, `Clustered, %` = percent(draws[[1]]), `Jackknife, %` = percent(draws[[2]]))
}), "The slope of a small group")

generalized <- function(n_units, groups, kind) {
  draws <- run_study(300, seed = 2, function() {
    panel <- distinct_groups(rep(n_units / groups, groups), 7)
    rho <- if (kind == "persistent") 0.7 else 0
    spread <- if (kind == "independent") 1 else seq(0.5, 1.5, length.out = groups)[panel$group]
    panel$x <- 0.3 * panel$y + series(n_units, 7, rho)
    panel$y <- panel$y + spread * series(n_units, 7, rho)
    if (kind == "lagged outcome") {
      for (t in 2:7) {
        now <- which(panel$time == t)
        panel$x[now] <- panel$y[now - 1] + 0.5 * panel$x[now - 1]
      }
    }
    panel$y <- panel$y + 0.5 * panel$x
    fit <- ggfe(y ~ x, panel, index, groups, control = light)
    c(
      covers(fit, 1, 0.5, "cluster"), covers(fit, 1, 0.5), coef(fit),
      sqrt(c(vcov(fit, "cluster"), vcov(fit)))
    )
  })
  c(
    N = n_units, G = groups, Design = kind, `Clustered, %` = percent(draws[[1]]),
    `Jackknife, %` = percent(draws[[2]]),
    `Errors over the spread` = toString(sprintf("%.2f", colMeans(draws[4:5]) / sd(draws[[3]])))
  )
}
print_study(Map(
  generalized, c(48, 48, 48, 90, 90, 90, 240), c(3, 4, 3, 3, 5, 3, 3),
  rep(c("independent", "persistent", "independent", "lagged outcome"), c(2, 1, 2, 2))
), "The slope of ggfe(), with T = 7")

print_study(lapply(c(10, 40), function(n_periods) {
  draws <- run_study(300, seed = 3, function() {
    panel <- distinct_groups(c(33, 33, 34), n_periods + 21)
    shocks <- matrix(panel$y + rnorm(100)[panel$unit] + rnorm(nrow(panel)), ncol = 100)
    panel$y <- c(stats::filter(shocks, 0.5, "recursive"))
    panel <- panel[panel$time > 20, ]
    unlist(lapply(c("none", "jackknife"), function(bias) {
      fit <- gfe(y ~ lag(y), panel, index, 3, unit_effects = TRUE, bias = bias, control = light)
      c(coef(fit) - 0.5, covers(fit, 1, 0.5))
    }))
  })
  c(
    T = n_periods, Bias = mc_format(mc_mean(draws[[1]])), `Coverage, %` = percent(draws[[2]]),
    `Bias, corrected` = mc_format(mc_mean(draws[[3]])), `Coverage, corrected` = percent(draws[[4]])
  )
}), "A lagged outcome with slope 0.5, and unit effects")
