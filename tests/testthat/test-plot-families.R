plot_fits <- local({
  set.seed(1)
  index <- c("unit", "time")
  panel <- simulate_gfe(60, 5, 2, slopes = rbind(0, 2), effect_sd = 3)
  suppressMessages(list(
    grouped = add_bootstrap(gfe(y ~ x1, panel, index, 1:2, varying = ~x1), 5),
    fuzzy = fcm_reg(y ~ x1, panel, index, 1:2, effects = "time", gap_samples = 2),
    twostep = suppressWarnings(
      gfe_twostep(y ~ x1, panel, index, 2, effects = "time", varying = ~x1)
    ),
    types = tfe(y ~ x1, panel, index, bandwidth = 0.3),
    bounds = rc_bounds(y ~ x1, panel, index, conditions = "pooled"),
    lorenz = lorenz_map(~ income + wealth, simulate_lorenz(30))
  ))
})

plot_marks <- function(kind, ...) {
  all <- describe_plot(...)$marks
  all[all$kind == kind, ]
}

test_that("the shared plots show what the accessors give, for every fit with groups", {
  for (fit in plot_fits[c("grouped", "fuzzy", "twostep")]) {
    effects <- tidy(fit, "effects", conf.int = TRUE, conf.level = 0.8)
    expect_equal(plot_marks("path", fit, "effects", at = "zero")$y, effects$estimate)
    bands <- plot_marks("band", fit, "effects", level = 0.8, at = "zero")
    expect_equal(bands$lower, effects$conf.low)
    expect_true(all(is.na(plot_marks("band", fit, "effects", level = NULL)$lower)))
    slopes <- plot_marks("interval", fit, "slopes", terms = "x1")
    expect_equal(cbind(slopes$lower, slopes$upper), unname(confint(fit)))
    expect_equal(plot_marks("bars", fit, "sizes")$upper[1:2], tabulate(group_membership(fit)))
    expect_equal(plot_marks("rule", fit, "distribution")$x[1L], mean(unit_coef(fit)))
    expect_equal(sum(plot_marks("bars", fit, "distribution")$upper, na.rm = TRUE), 100)
    expect_equal(plot_marks("rule", fit, "selection")$x[1L], max(group_membership(fit)))
    for (type in setdiff(group_plot_types, "membership")) expect_plots(plot(fit, type))
  }
  resampled <- suppressWarnings(suppressMessages(add_bootstrap(plot_fits$twostep, 3)))
  expect_plots(plot(resampled, "membership", units = 5))
  expect_plots(plot(plot_fits$types, "distribution", terms = "x1", level = NULL))
  expect_plots(plot(plot_fits$bounds, terms = "x1"))
})

test_that("units keep their own weights, in whatever order the rows came", {
  set.seed(2)
  data <- transform(simulate_fcm(80, intercepts = c(0, 6), slopes = c(0, 2)), size = 1:80)
  data <- data[sample(80), ]
  fit <- fcm_reg(y ~ x, data, groups = 2, weights = size)
  expect_equal(plot_marks("rule", fit)$x[1L], weighted.mean(unit_coef(fit), data$size))
  weights <- group_membership(fit, "weights")
  bars <- plot_marks("stack", fit, "membership", units = 1)
  least <- weights[which.min(apply(weights, 1L, max)), ]
  expect_equal(bars$upper - bars$lower, rep(unname(least), each = 2L))
  expect_plots(plot(fit, "membership"))
})

test_that("synonyms and abbreviations of a type give the same plot", {
  same <- function(fit, ...) {
    plots <- lapply(list(...), describe_plot, x = fit)
    for (other in plots[-1L]) expect_identical(other, plots[[1L]])
  }
  same(plot_fits$grouped, "sizes", "groups", "g")
  same(plot_fits$grouped, "effects", NULL, c(
    "effects", "outcome", "selection", "groups", "slopes", "membership"
  ))
  same(plot_fits$fuzzy, "selection", "gap", "ga")
  same(plot_fits$fuzzy, "slopes", "groups")
  same(plot_fits$fuzzy, "modal", "m")
  same(plot_fits$twostep, "selection", "objective", "o")
  same(plot_fits$twostep, "moments", "m")
  same(plot_fits$types, "density", "d")
  expect_error(plot(plot_fits$twostep, "e"), "no common slope")
  expect_error(plot(plot_fits$fuzzy, "selectoin"), "Did you mean `selection`")
})

test_that("`term` is `terms`, by name and by position", {
  fit <- plot_fits$fuzzy
  expect_error(plot(fit, "modal", "x9"), "x9")
  expect_error(plot(fit, term = "x9"), "x9")
  expect_error(plot(fit, terms = "x9"), "x9")
  expect_error(plot(fit, term = "x1", terms = "x1"), "the same argument")
})

test_that("every plot returns its result, and names an argument that it does not know", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (fit in c(plot_fits, list(compare_groups(plot_fits$grouped, plot_fits$fuzzy)))) {
    expect_identical(withVisible(plot(fit, main = "A")), list(value = fit, visible = FALSE))
    expect_warning(plot(fit, mian = "A"), "mian", class = "latentpanel_warning_argument")
  }
})

test_that("the simulators' arguments have the same names, and their other spellings", {
  draw <- function(simulate, ...) {
    set.seed(1)
    simulate(...)
  }
  exact <- draw(simulate_rc_bounds, 5, 2, error_sd = 0, intercept_sd = 2)
  expect_equal(exact$y, exact$alpha / (1 - exact$rho))
  expect_identical(draw(simulate_rc_bounds, 5, 2, sd_error = 0, sd_intercept = 2), exact)
  expect_error(simulate_rc_bounds(error_sd = 1, sd_error = 2), "the same argument")
  expect_identical(dim(simulate_lorenz(n_units = 7)), c(7L, 2L))
  expect_identical(draw(simulate_lorenz, n = 7), draw(simulate_lorenz, 7))
})
