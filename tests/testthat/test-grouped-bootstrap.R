index <- c("unit", "time")

# The samples that add_bootstrap() draws after the same seed, as data frames.
drawn_samples <- function(data, unit, fit, replicates) {
  drawn <- bootstrap_draws(fit$panel$cluster, replicates, function(units) list(units = units))
  rows <- split(seq_len(nrow(data)), factor(data[[unit]], fit$panel$unit_labels))
  lapply(asplit(drawn$draws$units, 1), function(units) {
    sample <- data[unlist(rows[units]), ]
    sample[[unit]] <- rep(seq_along(units), lengths(rows[units]))
    sample
  })
}

test_that("a replicate is the fit to the units drawn", {
  panel <- rough_panel(1, n_units = 60, n_periods = 3)
  gappy <- panel[-c(2, 7, 30), ]
  effort <- search_control(8)
  fits <- list(
    gfe(y ~ x1 + x2, gappy, index, 2, weights = w, unit_effects = TRUE, control = effort),
    wgfe(y ~ x1 + offset(x2), gappy, index, 2, control = effort),
    ggfe(y ~ x1 + x2, panel, index, 2, control = effort),
    gfe(y ~ x1 + x2, gappy, index, ~group, varying = ~x2)
  )
  for (fit in fits) {
    set.seed(2)
    draws <- add_bootstrap(fit, 3, control = effort)$bootstrap$draws
    set.seed(2)
    samples <- drawn_samples(if (fit$panel$balanced) panel else gappy, "unit", fit, 3)
    again <- lapply(samples, function(sample) update(fit, data = sample))
    expect_equal(draws$coefficients, do.call(rbind, lapply(again, coef)), tolerance = 1e-6)
    expect_equal(draws$objective[, 1], vapply(again, fit_objective, 0))
  }
})

test_that("labels are matched where the groups' mean outcomes are equal", {
  set.seed(3)
  panel <- simulate_gfe(90, 4, 3, slopes = cbind(c(-1, 0, 1)), effect_sd = 0, error_sd = 0.2)
  paths <- rbind(c(3, -3, 0, 0), c(0, 3, -3, 0), c(0, 0, 3, -3))
  panel$y <- panel$y + paths[cbind(panel$group, panel$time)]
  fit <- gfe(y ~ x1, panel, index, 3, varying = ~x1, control = search_control(4))
  fit <- add_bootstrap(fit, 100)
  expect_equal(group_membership(fit, "bootstrap"), group_membership(fit, "weights"))
  # With no unit in doubt, the bootstrap and the sandwich estimate the same thing.
  expect_lt(max(abs(log(diag(vcov(fit, "bootstrap")) / diag(vcov(fit))))) / 2, 0.3)
  ratios <- tidy(fit, "effects", vcov = "bootstrap")$std.error / tidy(fit, "effects")$std.error
  expect_lt(max(abs(log(ratios))), 0.3)
  expect_equal(tidy(fit, "groups")$stability, rep(1, 3))
})

test_that("a unit halfway between two groups is in each about half the time", {
  y <- c(-3 + qnorm(ppoints(60)), 3 + qnorm(ppoints(60)), 0)
  set.seed(4)
  fit <- add_bootstrap(gfe(y ~ 1, data.frame(y), NULL, 2, control = search_control(2)), 200)
  shares <- group_membership(fit, "bootstrap")
  expect_equal(unname(rowSums(shares)), rep(1, 121))
  expect_lt(abs(shares[121, 1] - 0.5), 0.12)
  expect_equal(unname(shares[1, ]), c(1, 0))
})

test_that("clusters above the unit are drawn whole", {
  set.seed(5)
  panel <- simulate_gfe(30, 4, 2, effect_sd = 3)
  panel$family <- panel$unit
  twins <- rbind(panel, transform(panel, unit = unit + 100))
  draws <- function(data, ...) {
    fit <- gfe(y ~ x1, data, index, 2, control = search_control(4), ...)
    set.seed(6)
    vcov(add_bootstrap(fit, 20), "bootstrap")
  }
  expect_equal(draws(twins, cluster = ~family), draws(panel))
})

test_that("a known group that is not drawn fails a replicate only if it has a slope", {
  panel <- rough_panel(7)
  panel$kind <- ifelse(panel$unit <= 2, "rare", panel$unit %% 2)
  common <- gfe(y ~ x1, panel, index, ~kind)
  expect_identical(add_bootstrap(common, 30)$bootstrap$failed, 0L)
  expect_warning(add_bootstrap(allow_tiny_groups(update(common, varying = ~x1)), 30), "x1:grare")
})

test_that("threads and plans do not change the draws", {
  fit <- democracy_fit()
  draws <- function(threads) {
    old <- options(latentpanel.threads = threads)
    on.exit(options(old))
    set.seed(8)
    add_bootstrap(fit, 12)$bootstrap
  }
  serial <- draws(1)
  expect_identical(draws(2), serial)
  skip_on_cran()
  skip_if_not_installed("future")
  old <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(old))
  expect_identical(draws(2), serial)
})
