# The search has its own forms for factors, many controls, long panels and constant effects. In
# each, it must report its partition's objective, and leave every unit in its best group.
expect_sound_search <- function(fit, n_groups) {
  problem <- partition_problem(fit$panel, fit$settings)
  found <- lapply(1:2, function(threads) {
    set.seed(1)
    old <- options(latentpanel.threads = threads)
    on.exit(options(old))
    search_groups(problem, n_groups, search_control(starts = 3, patience = 10))
  })
  expect_identical(found[[1]], found[[2]])
  estimates <- fit_partition(problem, found[[1]]$group, n_groups)
  expect_equal(found[[1]]$objective, estimates$objective, tolerance = 1e-9)
  costs <- group_costs(fit, fit$panel, estimates)
  if (!problem$by_deviation) expect_equal(max.col(-costs, "first"), found[[1]]$group)
}

one_group <- function(estimator, formula, panel, ...) {
  suppressMessages(estimator(formula, panel, c("unit", "time"), 1, ...))
}

test_that("a search that holds factors and controls reports its partition's objective", {
  set.seed(5)
  panel <- simulate_gfe(220, 6, 3, slopes = c(1, -1))
  n <- nrow(panel)
  panel <- transform(panel,
    f = sample(40, n, TRUE), spell = paste(unit, time > 3), w = runif(n, 0.5, 2),
    region = unit %% 9
  )
  panel$few <- matrix(rnorm(n * 9), n)
  panel$many <- matrix(rnorm(n * 104), n)
  panel$y <- panel$y + sin(panel$f) + panel$many[, 50]
  gaps <- panel[-sample(n, 100), ]
  for (estimator in c(gfe, wgfe)) {
    expect_sound_search(one_group(estimator, y ~ x1 + x2 + factor(f), panel), 3)
    expect_sound_search(one_group(estimator, y ~ x1 + few, gaps, weights = w, varying = ~x1), 3)
    expect_sound_search(one_group(estimator, y ~ x1 + many, panel, weights = w), 3)
    expect_sound_search(one_group(estimator, y ~ x1 + few, gaps,
      absorb = ~ f + region:time, unit_effects = TRUE, weights = w
    ), 3)
    expect_sound_search(one_group(estimator, y ~ x1 + x2, gaps,
      effects = "common", absorb = ~ region + I(region > 3), varying = ~x1
    ), 3)
  }
  expect_sound_search(one_group(gfe, y ~ x1, panel, absorb = ~spell), 3)
  # The same rows as a longer panel, in which each unit is reduced to its moments.
  long <- transform(panel, unit = (seq_len(n) - 1) %/% 20, time = (seq_len(n) - 1) %% 20)
  expect_sound_search(one_group(gfe, y ~ x1 + few, long, effects = "constant", varying = ~x1), 3)
})

test_that("a search that explores a sample fits the absorbed effects on all the units", {
  set.seed(6)
  panel <- simulate_gfe(1600, 5, 3, effect_sd = 2)
  panel$f <- (10 * panel$group + sample(30, nrow(panel), TRUE)) * sample(8, nrow(panel), TRUE)
  panel$y <- panel$y + sqrt(panel$f)
  truth <- gfe(y ~ x1, panel, c("unit", "time"), ~group, absorb = ~f)
  expect_sound_search(truth, 3)
  found <- update(truth, groups = 3, control = search_control(starts = 2, patience = 10))
  expect_lte(fit_objective(found), fit_objective(truth) + 1e-8)
})

test_that("a long panel with gaps and unit effects is solved exactly", {
  set.seed(7)
  panel <- simulate_gfe(20, 90, 3, effect_sd = 0.3)
  panel$w <- runif(nrow(panel), 0.5, 2)
  staggered <- panel[abs(panel$time - 4 * panel$unit) < 30, ]
  for (data in list(panel[-7, ], panel[-sample(1800, 300), ], staggered)) {
    expect_sound_search(one_group(gfe, y ~ x1, data, unit_effects = TRUE), 2)
    expect_sound_search(one_group(wgfe, y ~ x1, data, unit_effects = TRUE, weights = w), 2)
  }
})

test_that("slope groups from the units' moments are the best of all partitions", {
  set.seed(8)
  panel <- simulate_gfe(8, 14, 2, slopes = cbind(c(0.8, 1.2), 1), effect_sd = 0.3)
  panel <- transform(panel, w = runif(112, 0.5, 2))[-c(1:12, 30), ]
  for (unit_effects in c(FALSE, TRUE)) {
    for (estimator in c("gfe", "wgfe")) {
      objectives <- vapply(all_partitions(8, 2, 1 + (estimator == "wgfe")), function(group) {
        x <- dummy_design(panel, group[panel$unit], TRUE, "constant", unit_effects)
        dummy_fit(x, panel$y, panel$w, group[panel$unit], estimator == "wgfe")$objective
      }, 0)
      fit <- suppressWarnings(suppressMessages(get(estimator)(y ~ x1 + x2, panel, c("unit", "time"),
        groups = 2, varying = ~x1, effects = "constant", unit_effects = unit_effects, weights = w
      )))
      expect_equal(fit_objective(fit), min(objectives), tolerance = 1e-6)
    }
  }
})

test_that("`start` takes a formula, a named vector or a fit, and is never made worse", {
  panel <- rough_panel(3, n_units = 40)
  panel$rank <- letters[panel$unit %% 4 + 1]
  descend <- function(..., control = search_control(starts = 1, patience = 0)) {
    suppressMessages(gfe(y ~ x1 + x2, panel, c("unit", "time"), ..., control = control))
  }
  known <- descend(~rank, absorb = ~region)
  by_column <- descend(4, start = ~rank, absorb = ~region)
  expect_lt(fit_objective(by_column), fit_objective(known))
  named <- rev(tapply(panel$rank, panel$unit, `[`, 1))
  for (start in list(named, known)) {
    expect_equal(coef(descend(start = start, absorb = ~region)), coef(by_column))
  }

  best <- descend(4, control = search_control())
  again <- descend(4, start = best)
  expect_equal(group_membership(again), group_membership(best))
  expect_equal(again$arguments$start, group_membership(best))
  expect_lte(group_selection(descend(3:5, start = best))$objective[2], fit_objective(best) + 1e-9)

  panel$rank[panel$unit < 3 | panel$time == 1] <- NA
  expect_message(
    partial <- gfe(y ~ x1, panel, c("unit", "time"), 4, start = ~rank), "no group for 2 units"
  )
  expect_equal(nobs(partial), nrow(panel))
  expect_error(descend(3, start = ~rank), "has 4 groups")
  expect_error(descend(4, start = ~time), "constant within each unit")
  expect_error(descend(4, start = unname(named)), "named by unit")
  expect_error(descend(4, start = c(a = 1, b = 2)), "none of the units")
  expect_error(descend(4, start = c(`1` = 1, `1` = 2)), "twice")
  expect_error(descend(~region, start = named), "makes them known")
})

test_that("refitting a sample of the units gives nearly the whole jackknife of ggfe()", {
  set.seed(9)
  panel <- simulate_gfe(90, 10, 2, slopes = c(1, -1))
  fit <- ggfe(y ~ x1 + x2, panel, c("unit", "time"), ~group)
  squares <- vapply(c(30, Inf), function(most) {
    colSums(ggfe_shifts(fit, fit$panel$unit, matrix(0, 90, 2), most)^2)
  }, numeric(2))
  expect_false(identical(squares[, 1], squares[, 2]))
  expect_equal(sqrt(squares[, 1]), sqrt(squares[, 2]), tolerance = 0.05)
})
