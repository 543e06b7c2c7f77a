# gfe() with instruments: the share of units misclassified, the coverage of the true slopes, and how
# often the check "instruments" fails, for three ways of finding the groups.
source(system.file("replication", "harness.R", package = "latentpanel"))

# Slope 1 and three groups, whose effects enter the instrument, and the regressor by `in_x`.
common_slope <- function(n_periods, in_x = 0.5) {
  panel <- expand.grid(time = seq_len(n_periods), unit = 1:150)
  panel$group <- panel$unit %% 3 + 1
  effect <- matrix(rnorm(3 * n_periods, sd = 0.8), 3)[cbind(panel$group, panel$time)]
  shock <- rnorm(nrow(panel))
  panel$z <- 0.7 * effect + rnorm(nrow(panel))
  panel$x <- 0.7 * panel$z + in_x * effect + shock
  panel$y <- panel$x + effect + 0.6 * shock + 0.8 * rnorm(nrow(panel))
  list(panel = panel, formula = y ~ x | z, slopes = matrix(1, 3), arguments = list())
}

# Slopes of 0.6 and 1.4, both of which least squares puts at 1.
coinciding <- function() {
  panel <- expand.grid(time = 1:20, unit = 1:100)
  panel$group <- panel$unit %% 2 + 1
  shock <- rnorm(nrow(panel))
  panel$z <- rnorm(nrow(panel))
  panel$x <- panel$z + shock
  panel$y <- c(0.6, 1.4)[panel$group] * panel$x + rnorm(20)[panel$time] +
    c(0.8, -0.8)[panel$group] * shock + 0.6 * rnorm(nrow(panel))
  list(
    panel = panel, formula = y ~ x | z, slopes = cbind(c(0.6, 1.4)), arguments = list(varying = ~x)
  )
}

# The simulator of PAGFL, with unit effects, two endogenous regressors and three instruments.
from_pagfl <- function() {
  drawn <- PAGFL::sim_DGP(N = 100, n_periods = 20, p = 2, n_groups = 3, q = 3)
  panel <- expand.grid(time = 1:20, unit = 1:100)
  panel[c("y", "x1", "x2", "z1", "z2", "z3")] <- cbind(drawn$y, drawn$X, drawn$Z)
  panel$group <- drawn$groups[panel$unit]
  list(
    panel = panel, formula = y ~ x1 + x2 | z1 + z2 + z3, slopes = drawn$alpha,
    arguments = list(varying = ~., effects = "constant", unit_effects = TRUE)
  )
}

match_partitions <- utils::getFromNamespace("match_partitions", "latentpanel")

one_draw <- function(design) {
  n_groups <- nrow(design$slopes)
  panel <- design$panel
  truth <- panel$group[panel$time == 1]
  fit <- function(formula = design$formula, groups = n_groups, ...) {
    do.call(gfe, c(design$arguments, list(
      formula = formula, data = panel, index = c("unit", "time"), groups = groups,
      control = search_control(4, patience = 25), ...
    )))
  }
  judge <- function(fit) {
    found <- match_partitions(truth, group_membership(fit), n_groups, n_groups)
    slopes <- design$slopes[order(found), , drop = FALSE]
    if (length(coef(fit)) == 1L) slopes <- slopes[1L]
    limits <- confint(fit)
    c(
      missed = mean(found[truth] != group_membership(fit)),
      covered = mean(limits[, 1L] <= c(slopes) & c(slopes) <= limits[, 2L])
    )
  }
  plain <- fit(formula(Formula::Formula(design$formula), rhs = 1))
  panel$found <- group_membership(plain)[panel$unit]
  control <- fit()
  checks <- diagnose(control)
  c(
    plain = judge(fit(groups = ~found)), fitted = judge(fit(classify = "fitted")),
    control = judge(control), flagged = !checks$ok[checks$check == "instruments"]
  )
}

designs <- list(
  `common, T = 20` = function() common_slope(20), `common, T = 40` = function() common_slope(40),
  coinciding = coinciding, PAGFL = from_pagfl,
  `cancelling given x and z` = function() common_slope(10, 1 / 0.6),
  `cancelling given z` = function() common_slope(20, -1)
)
if (!requireNamespace("PAGFL", quietly = TRUE)) designs$PAGFL <- NULL
options(latentpanel.checks = FALSE)
print_study(Map(function(design, name) {
  draws <- run_study(300, seed = 1, function() one_draw(design()))
  percent <- function(x) mc_format(mc_mean(x), percent = TRUE)
  cell <- function(way) {
    values <- draws[paste0(way, c(".missed", ".covered"))]
    sprintf("%.2f, %s", mean(values[[1L]]), percent(values[[2L]]))
  }
  c(
    Design = name, `Least squares` = cell("plain"), `Fitted values` = cell("fitted"),
    `Control function` = cell("control"), `Check fails, %` = percent(draws$flagged)
  )
}, designs, names(designs)), "Share misclassified, and coverage in %")
