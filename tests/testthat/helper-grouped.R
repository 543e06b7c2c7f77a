democracy_model <- democracy ~ lag_democracy + lag_income
democracy_index <- c("country", "year")

# A panel with noisy groups, weights by row and by unit, regions, and perhaps gaps.
rough_panel <- function(seed, n_units = 30, n_periods = 5, keep = 1) {
  set.seed(seed)
  panel <- simulate_gfe(n_units, n_periods, 3, slopes = c(1, -0.5), error_sd = c(0.5, 1, 1.5))
  panel$w <- runif(nrow(panel), 0.3, 3)
  panel$unit_w <- runif(n_units, 0.3, 3)[panel$unit]
  panel$region <- panel$unit %% 7
  panel[runif(nrow(panel)) < keep, ]
}

# The regression on explicit dummies that a grouped fit stands for.
dummy_design <- function(panel, group, varying = FALSE, effects = "time", unit_effects = FALSE) {
  dummies <- function(code) outer(code, sort(unique(code)), "==") + 0
  cells <- dummies(if (effects == "time") group + 100 * panel$time else group)
  cbind(
    cells, if (unit_effects) dummies(panel$unit),
    if (varying) panel$x1 * dummies(group) else panel$x1, panel$x2
  )
}

# Weighted least squares, reweighted by 1 / sigma_g to convergence if `by_deviation`.
dummy_fit <- function(x, y, weights, group, by_deviation = FALSE) {
  scale <- 1
  previous <- Inf
  repeat {
    errors <- .lm.fit(sqrt(weights * scale) * x, sqrt(weights * scale) * y)$residuals
    squares <- rowsum(errors^2 / scale, group)
    held <- rowsum(weights, group)
    objective <- if (by_deviation) sum(sqrt(held * squares)) / sum(held) else sum(squares)
    if (!by_deviation || previous - objective < 1e-14) break
    previous <- objective
    scale <- 1 / pmax(sqrt(squares / held), 1e-6)[group]
  }
  list(objective = objective, weights = weights * scale)
}

# Every partition of n units into that many groups of at least `least` units, once each.
all_partitions <- function(n, groups, least = 1) {
  grid <- as.matrix(expand.grid(rep(list(seq_len(groups)), n)))
  proper <- apply(grid, 1, function(group) {
    all(tabulate(group, groups) >= least) && !is.unsorted(unique(group))
  })
  asplit(grid[proper, ], 1)
}

# The options that change the model, on balanced and unbalanced panels.
grouped_cases <- subset(
  expand.grid(
    keep = c(1, 0.8), weights = c("none", "unit_w", "w"), varying = c(FALSE, TRUE),
    effects = c("time", "constant"), unit_effects = c(FALSE, TRUE), stringsAsFactors = FALSE
  ),
  varying | effects == "time" | !unit_effects
)

fit_case <- function(estimator, panel, case, groups, ...) {
  panel$case_w <- panel[[case$weights]]
  arguments <- list(
    y ~ x1 + x2, panel, c("unit", "time"), groups,
    varying = if (case$varying) ~x1, effects = case$effects, unit_effects = case$unit_effects, ...
  )
  if (case$weights != "none") arguments$weights <- quote(case_w)
  allow_tiny_groups(suppressMessages(do.call(estimator, arguments)))
}

allow_tiny_groups <- function(expr) {
  suppressWarnings(expr, classes = "latentpanel_warning_one_cluster")
}

case_weights <- function(panel, case) {
  if (case$weights == "none") rep(1, nrow(panel)) else panel[[case$weights]]
}

# A democracy fit from a light search, which reaches the best value at four groups or fewer.
democracy_fit <- function(groups = 4, estimator = gfe, data = democracy, ...) {
  set.seed(1)
  estimator(democracy_model, data, democracy_index, groups, control = search_control(8), ...)
}

# vcovCL() of a regression on dummies, with `nested` of them left out of the small-sample factor.
peer_vcov <- function(peer, clusters, nested = 0) {
  left <- df.residual(peer)
  sandwich::vcovCL(peer, cluster = clusters, type = "HC1") * left / (left + nested)
}

# A rough panel in which x1 is endogenous, and z1 and z2 move it.
endogenous_panel <- function(seed, ...) {
  panel <- rough_panel(seed, ...)
  panel[c("z1", "z2", "v")] <- replicate(3, rnorm(nrow(panel)), simplify = FALSE)
  moved <- panel$z1 + panel$z2 / 2 + panel$v
  panel$x1 <- panel$x1 + moved
  panel$y <- panel$y + moved + panel$v / 2
  panel$trade <- sample(4, nrow(panel), replace = TRUE)
  panel
}

# A fit at the true groups, without its cautions.
known_fit <- function(panel, formula = y ~ x1 + x2, ..., estimator = gfe) {
  allow_tiny_groups(suppressMessages(estimator(formula, panel, c("unit", "time"), ~group, ...)))
}
