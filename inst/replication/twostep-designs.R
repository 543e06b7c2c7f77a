# The designs of the two-step studies. Each draws a panel, and returns a list: `data`, `formula`,
# `family`, the true `slope` of the first regressor, and whether the effects are `changing`.

inverse_links <- list(probit = pnorm, logit = plogis, poisson = exp, gaussian = identity)

as_design <- function(data, family, slopes, changing = FALSE) {
  list(
    data = data, formula = reformulate(names(slopes), "y"), family = family, slope = slopes[[1]],
    slopes = slopes, changing = changing
  )
}

draw_outcome <- function(index, family) {
  mean <- inverse_links[[family]](index)
  n <- length(index)
  switch(family, poisson = rpois(n, mean), gaussian = rnorm(n, mean), rbinom(n, 1, mean))
}

# simulate_twostep(), in which a regressor's unit mean has the variance of its noise.
packaged <- function(n_units, n_periods, slopes = 1, family = "probit", changing = FALSE) {
  data <- simulate_twostep(
    n_units, n_periods, slopes, family, if (length(slopes) == 1) 1 else sqrt(0.5),
    if (changing) "time" else "constant"
  )
  as_design(data, family, setNames(slopes, paste0("x", seq_along(slopes))), changing)
}

# 500 units in 10 periods. The regressors' unit means explain half the variance of the effect.
several <- function(k, mean_sd, family, size = 1) {
  data <- expand.grid(time = 1:10, unit = 1:500)
  slopes <- setNames(size * c(1, rep_len(c(-0.5, 0.5), k - 1)), paste0("x", seq_len(k)))
  means <- matrix(rnorm(500 * k), 500)
  x <- mean_sd * means[data$unit, ] + rnorm(nrow(data) * k)
  data[names(slopes)] <- x
  data$effect <- (rowMeans(means) * sqrt(k / 2) + rnorm(500, sd = sqrt(0.5)))[data$unit]
  data$y <- draw_outcome(drop(x %*% slopes) + data$effect, family)
  as_design(data, family, slopes)
}

# 500 units in 8 periods, after 20 that are not seen.
autoregressive <- function(family, persistence = 0.5) {
  effect <- rnorm(500) - 0.25
  centre <- rnorm(500, (effect + 0.25) / 2, sqrt(0.75))
  y <- numeric(500)
  periods <- list()
  for (time in -19:8) {
    before <- y
    x1 <- rnorm(500, centre)
    y <- draw_outcome(persistence * before + x1 / 2 + effect, family)
    if (time > 0) periods[[time]] <- data.frame(unit = 1:500, time, y, before, x1, effect)
  }
  as_design(do.call(rbind, periods), family, c(before = persistence, x1 = 0.5))
}

twostep_designs <- list(
  paper1 = function() packaged(1000, 20),
  probit3 = function() several(3, 0.5, "probit"),
  probit6 = function() several(6, 1, "probit"),
  logit3 = function() several(3, 0.5, "logit"),
  poisson3 = function() several(3, 0.5, "poisson", size = 0.5),
  dynamic = function() autoregressive("probit"),
  staggered = function() {
    design <- packaged(1000, 20)
    seen <- design$data$time - sample.int(13, 1000, replace = TRUE)[design$data$unit]
    design$data <- design$data[seen %in% 0:7, ]
    design
  },
  time_probit3 = function() packaged(500, 20, c(1, -0.5, 0.5), changing = TRUE),
  time_linear3 = function() packaged(500, 10, c(1, -0.5, 0.5), "gaussian", changing = TRUE),
  linear_dynamic = function() autoregressive("gaussian", 0.7),
  probit10 = function() several(10, 1, "probit"),
  short = function() packaged(1000, 4),
  time_paper = function() packaged(1000, 20, changing = TRUE),
  invariant = function() {
    data <- expand.grid(time = 1:8, unit = 1:500)
    data <- transform(data, z = rnorm(500)[unit], x1 = rnorm(4000), effect = rnorm(500)[unit])
    data$y <- rnorm(4000, data$z / 2 + data$x1 + data$effect)
    as_design(data, "gaussian", c(z = 0.5, x1 = 1))
  }
)

fit_design <- function(design, ...) {
  suppressWarnings(suppressMessages(
    gfe_twostep(design$formula, design$data, c("unit", "time"), ..., family = design$family)
  ))
}

# The average effect of the first regressor at the true parameters, over one draw's rows.
true_effect <- function(design) {
  x <- as.matrix(design$data[names(design$slopes)])
  rest <- drop(x[, -1, drop = FALSE] %*% design$slopes[-1]) + design$data$effect
  mean_at <- function(first) mean(inverse_links[[design$family]](rest + design$slope * first))
  if (all(x[, 1] %in% 0:1)) {
    mean_at(1) - mean_at(0)
  } else {
    (mean_at(x[, 1] + 1e-5) - mean_at(x[, 1] - 1e-5)) / 2e-5
  }
}
