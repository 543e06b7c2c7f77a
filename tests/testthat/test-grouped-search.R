brute_force <- function(panel, case, groups, by_deviation) {
  unit <- match(panel$unit, unique(panel$unit))
  partitions <- all_partitions(max(unit), groups, least = 1 + by_deviation)
  min(vapply(partitions, function(group) {
    x <- dummy_design(panel, group[unit], case$varying, case$effects, case$unit_effects)
    dummy_fit(x, panel$y, case_weights(panel, case), group[unit], by_deviation)$objective
  }, 0))
}

test_that("gfe finds the minimum over all partitions, with every option", {
  for (i in seq_len(nrow(grouped_cases))) {
    case <- grouped_cases[i, ]
    panel <- rough_panel(i, n_units = 6, keep = case$keep)
    groups <- 2 + i %% 4 %/% 2
    fit <- fit_case("gfe", panel, case, groups)
    expect_equal(fit_objective(fit), brute_force(panel, case, groups, FALSE), info = i)
  }
})

test_that("wgfe finds the minimum over all partitions, with every option", {
  for (i in seq_len(nrow(grouped_cases))) {
    case <- grouped_cases[i, ]
    panel <- rough_panel(i, n_units = 6, n_periods = 10, keep = case$keep)
    fit <- fit_case("wgfe", panel, case, 2)
    expect_equal(fit_objective(fit), brute_force(panel, case, 2, TRUE), info = i)
  }
})

test_that("a cross-section with group slopes matches brute force", {
  panel <- rough_panel(1, n_units = 10, n_periods = 1)
  case <- list(weights = "none", varying = TRUE, effects = "constant", unit_effects = FALSE)
  fit <- allow_tiny_groups(gfe(y ~ x1 + x2, panel, NULL, 2, varying = ~x1))
  expect_equal(fit_objective(fit), brute_force(panel, case, 2, FALSE))
})

test_that("the best known objectives on the democracy data are reached", {
  # Bonhomme and Manresa (2015), with lower values than theirs at 12 and 13 groups.
  best <- c(
    24.300820, 19.846860, 16.598736, 14.318675, 12.593350, 11.131707, 10.058900, 9.251369,
    8.425958, 7.749063, 7.218244, 6.781410, 6.385509, 5.995923, 5.663960
  )
  set.seed(1)
  fit <- gfe(democracy_model, democracy, democracy_index, 1:15, criterion = "bic")
  expect_lt(max(abs(group_selection(fit)$objective - best)), 1e-6)
  expect_equal(nrow(group_effects(fit)), 10)
  expect_equal(unname(round(coef(fit), 4)), c(0.2772, 0.0753))
})

test_that("the best known objectives of the other models are reached", {
  objectives <- function(estimator, data, groups, ...) {
    fit <- suppressMessages(estimator(democracy_model, data, democracy_index, groups, ...))
    group_selection(fit)$objective
  }
  near <- function(found, best, within = 1e-6) expect_lt(max(abs(found - best)), within)
  set.seed(2)
  near(
    objectives(gfe, democracy, 2:5, unit_effects = TRUE),
    c(12.858565, 10.399722, 9.220845, 8.174028)
  )
  near(objectives(gfe, democracy, 4, varying = ~lag_income), 14.178556)
  near(objectives(gfe, democracy, 4, varying = ~.), 13.540, within = 5e-4)
  near(objectives(gfe, democracy_unbalanced, 1:4), c(34.265814, 28.489560, 23.738223, 21.099480))
  # Rivero (2024), Table 3.4.
  near(
    objectives(wgfe, democracy, 2:7),
    c(0.1719041, 0.1521777, 0.1415161, 0.1324873, 0.1251845, 0.1182401),
    within = 1e-7
  )
  near(objectives(wgfe, democracy_unbalanced, 3), 0.1501106, within = 1e-7)
})

test_that("the search's running objective is exact, and a descent never raises it", {
  descent <- search_control(starts = 1, patience = 0)
  for (i in seq_len(nrow(grouped_cases))) {
    for (estimator in c("gfe", "wgfe")) {
      panel <- rough_panel(i, keep = grouped_cases$keep[i])
      fit <- fit_case(estimator, panel, grouped_cases[i, ], 3, control = descent)
      problem <- partition_problem(fit$panel, fit$settings)
      start <- sample(rep_len(1:3, problem$n_units))
      found <- search_groups(problem, 3L, descent, given = start)
      expect_equal(found$objective, fit_partition(problem, found$group, 3L)$objective, info = i)
      expect_lt(found$objective, fit_partition(problem, start, 3L)$objective)
      again <- search_groups(problem, 3L, descent, given = found$group)
      expect_lte(again$objective, found$objective * (1 + 1e-10))
    }
  }
})

test_that("a large panel ends where no unit gains by moving, below k-means", {
  set.seed(3)
  panel <- simulate_gfe(7000, 4, 6, slopes = NULL)
  fit <- gfe(y ~ 1, panel, c("unit", "time"), 6, control = search_control(starts = 4))
  y <- matrix(panel$y, ncol = 4, byrow = TRUE)
  group <- unname(group_membership(fit))
  distance <- apply(group_effects(fit), 1, function(path) colSums((t(y) - path)^2))
  expect_equal(max.col(-distance), group)
  expect_equal(fit_objective(fit), sum(distance[cbind(1:7000, group)]))
  peer <- suppressWarnings(kmeans(y, 6, nstart = 5, iter.max = 100))
  expect_lte(fit_objective(fit), peer$tot.withinss * (1 + 1e-10))
})

test_that("a seed gives the same fit on any number of threads, and with the portable kernels", {
  fit_with <- function(estimator, panel, ...) {
    old <- options(...)
    on.exit(options(old))
    set.seed(4)
    control <- search_control(starts = 5, patience = 10)
    estimator(y ~ x1 + x2, panel, c("unit", "time"), 5, control = control)
  }
  parts <- c("coefficients", "vcov", "group", "objective", "search", "residuals")
  for (panel in list(rough_panel(1), rough_panel(2, 9000, 3), rough_panel(3, 300, keep = 0.8))) {
    for (estimator in list(gfe, wgfe)) {
      one <- fit_with(estimator, panel, latentpanel.threads = 1)
      expect_identical(fit_with(estimator, panel, latentpanel.threads = 2)[parts], one[parts])
    }
  }
  old <- options(latentpanel.avx2 = FALSE)
  on.exit(options(old))
  fit <- wgfe(democracy_model, democracy, democracy_index, 4)
  expect_equal(fit_objective(fit), 0.1415161, tolerance = 1e-6)
  fit <- gfe(democracy_model, democracy_unbalanced, democracy_index, 3)
  expect_equal(fit_objective(fit), 23.738223, tolerance = 1e-7)
})

test_that("the objective never rises along a path, even after a feeble search", {
  feeble <- search_control(starts = 1, patience = 0)
  for (seed in 1:5) {
    panel <- rough_panel(seed, 60)
    for (estimator in list(gfe, wgfe)) {
      fit <- suppressMessages(estimator(y ~ x1, panel, c("unit", "time"), 1:12, control = feeble))
      expect_true(all(diff(group_selection(fit)$objective) < 0))
    }
  }
})

test_that("starts are added while they disagree, and no further than asked", {
  starts <- function(...) {
    set.seed(5)
    control <- search_control(..., patience = 0)
    gfe(democracy_model, democracy, democracy_index, 12, control = control)$search$starts
  }
  expect_equal(starts(starts = 3), 3)
  expect_equal(starts(starts = 3, max_starts = 25, agree = 20), 25)
  expect_equal(starts(starts = 3, max_starts = 25, agree = 1), 3)
  expect_error(search_control(starts = 10, max_starts = 5), "max_starts")
  expect_error(search_control(patiense = 1), "patience")
  expect_error(gfe(democracy_model, democracy, democracy_index, 2, control = list()), "control")
})

test_that("degenerate panels are fitted", {
  index <- c("unit", "time")
  panel <- rough_panel(6, n_units = 8)
  expect_equal(fit_objective(gfe(y ~ 1, panel, index, 8)), 0)
  panel$y <- panel$unit %% 2 * panel$time # two distinct paths, and four groups to fill
  fit <- gfe(y ~ x1, panel, index, 4)
  expect_equal(fit_objective(fit), 0)
  expect_setequal(group_membership(fit), 1:4)
  expect_warning(wgfe(y ~ x1, panel, index, 2), "collapses")
  panel$y <- 2 * panel$x1
  expect_equal(coef(gfe(y ~ x1, panel, index, 3)), c(x1 = 2))
})

test_that("k-means with missing coordinates and weights matches brute force", {
  set.seed(7)
  points <- matrix(rnorm(21), 7)
  points[c(2, 10, 18)] <- NA
  weights <- runif(7, 1, 3)
  cost <- function(group) {
    centres <- rowsum(weights * points, group, na.rm = TRUE) /
      rowsum(weights * !is.na(points), group)
    sum(weights * (points - centres[group, ])^2, na.rm = TRUE)
  }
  best <- min(vapply(all_partitions(7, 3), cost, 0))
  expect_equal(cluster_points(points, 3L, weights)$objective, best)
})

test_that("an interrupt stops a search, and the next one is unharmed", {
  on.exit(setTimeLimit())
  endless <- search_control(starts = 1e5, patience = 1e5)
  expect_error({
    setTimeLimit(elapsed = 0.3)
    gfe(democracy_model, democracy, democracy_index, 10, control = endless)
  }, "time limit")
  setTimeLimit()
  fit <- gfe(democracy_model, democracy, democracy_index, 2)
  expect_equal(fit_objective(fit), 19.846860, tolerance = 1e-7)
})

test_that("more starts than could be recorded are refused", {
  expect_error(search_control(starts = 2e9), "at most")
  expect_error(search_control(max_starts = 2e9), "at most")
})
