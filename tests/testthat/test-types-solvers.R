test_that("the objective is the criterion, and neither block can lower it", {
  data <- types_data(60, 8, missing = 0.15)
  for (weighting in c("balanced", "identity")) {
    fit <- suppressWarnings(fit_types(data, bandwidth = 0.1, weighting = weighting, refit = FALSE))
    maps <- moment_maps(data, weighting)
    weights <- gaussian_weights(unit_types(fit), 0.1)
    curves <- unname(cbind(fit$curves$effects, fit$curves$slopes))
    costs <- unit_costs(maps, curves)
    own <- rowSums(weights * costs)
    expect_equal(fit_objective(fit), mean(own), tolerance = 1e-4)
    expect_equal(curves, unname(best_curves(maps, weights)), tolerance = 2e-4)
    anywhere <- tcrossprod(costs, gaussian_weights(seq(0, 1, by = 0.002), 0.1))
    expect_lt(max(own / apply(anywhere, 1, min)), 1 + 1e-4)
  }
})

test_that("common slopes minimise the criterion over all types at once", {
  data <- types_data(60, 8)
  fit <- fit_types(data, varying = ~x2, bandwidth = 0.1, refit = FALSE)
  maps <- moment_maps(data)
  weights <- gaussian_weights(unit_types(fit), 0.1)
  profile <- function(slope) {
    held <- lapply(maps, function(map) cbind(map[, -c(9, 11)], map[, 11] - slope * map[, 9]))
    sum(weights * unit_costs(held, best_curves(held, weights)))
  }
  best <- optimize(profile, c(-2, 2), tol = 1e-6)$minimum
  expect_equal(unname(unit_coef(fit)[, "x1"]), rep(best, 60), tolerance = 1e-3)
})

test_that("descent never raises the objective", {
  set.seed(1)
  for (seed in 1:8) {
    parts <- types_parts(types_data(50, 6, seed = seed, missing = 0.2 * (seed %% 2)),
      bandwidth = c(0.01, 0.04, 0.1, 0.3)[(seed + 1) %/% 2], varying = c(seed %% 3 > 0, TRUE),
      weighting = if (seed %% 4 == 0) "identity" else "balanced"
    )
    found <- types_solve(parts$problem, runif(50), "descent", 1e-12)
    expect_identical(found$status, "ok")
    expect_lt(found$objective, found$trace[1])
    expect_lte(max(diff(found$trace)), 1e-13 * found$objective)
  }
  fit <- fit_types(types_data())
  expect_lte(max(diff(fit$trace)), 1e-13 * fit_objective(fit))
  expect_identical(fit$trace[length(fit$trace)], fit_objective(fit))
})

test_that("the stochastic gradient is on average the numerical gradient", {
  data <- types_data(12, 5, missing = 0.1)
  problem <- types_parts(data, bandwidth = 0.15)$problem
  locations <- seq(0.03, 0.97, length.out = 12)
  offsets <- ppoints(1500)
  sampled <- vapply(offsets, function(offset) {
    .Call(ffi_types_gradient, problem, locations, offset, native_run("", random = FALSE))
  }, numeric(12))

  maps <- moment_maps(data)
  criterion <- function(locations) {
    weights <- gaussian_weights(locations, 0.15)
    sum(weights * unit_costs(maps, best_curves(maps, weights)))
  }
  numerical <- vapply(1:12, function(i) {
    step <- replace(numeric(12), i, 1e-5)
    (criterion(locations + step) - criterion(locations - step)) / 2e-5
  }, 0)
  expect_equal(rowMeans(sampled) / 5^2, numerical, tolerance = 3e-3)
})

test_that("the stochastic method reaches the descent's objective and finds the types", {
  data <- types_data(300, 15)
  descent <- fit_types(data)
  sgd <- fit_types(data, method = "sgd", control = search_control(starts = 3))
  expect_true(sgd$converged)
  expect_lt(abs(fit_objective(sgd) / fit_objective(descent) - 1), 0.002)
  expect_gt(cor(unit_types(sgd), types_truth(data)$type), 0.87)
})

test_that("a held-out location is the best one without that period", {
  data <- types_data(30, 6)
  parts <- types_parts(data, weighting = "identity")
  found <- types_solve(parts$problem, ppoints(30), "descent", 1e-8)
  held_out <- types_locate(parts$problem, found$curves, found$locations, TRUE)$held_out
  curves <- with(types_unscale(parts$design, found$curves), cbind(effects, slopes))
  line <- seq(0, 1, by = 0.001)
  for (period in c(1, 4)) {
    costs <- unit_costs(moment_maps(data[data$time != period, ], "identity"), curves)
    best <- line[apply(tcrossprod(costs, gaussian_weights(line, 0.1)), 1, which.min)]
    expect_lt(max(abs(held_out[period, ] - best)), 0.005)
  }
})

test_that("the starts find a bent curve that the first component misses", {
  data <- types_data(300, 30, slopes = function(type) cbind(sin(4 * type), -3 * cos(4 * type)))
  parts <- types_parts(data, bandwidth = 0.05)
  first <- types_search(parts$problem, parts$components, "descent", search_control(starts = 1))
  best <- types_search(parts$problem, parts$components, "descent", search_control())
  expect_lt(best$objective, 0.99 * first$objective)
  found <- abs(cor(cbind(first$locations, best$locations), types_truth(data)$type))
  expect_lt(found[1], 0.5)
  expect_gt(found[2], 0.85)
})

test_that("starts on a sample of the units lead to the same minimum", {
  parts <- types_parts(types_data(400, 15))
  all <- types_search(parts$problem, parts$components, "descent", search_control())
  units <- types_sample(parts$components, 150)
  expect_length(unique(units), 150)
  for (method in c("descent", "sgd")) {
    some <- types_search(parts$problem, parts$components, method, search_control(starts = 4), units)
    expect_equal(some$objective, all$objective, tolerance = 1e-3)
    expect_length(some$locations, 400)
  }
})

test_that("threads change nothing, and AVX2 only the rounding", {
  data <- types_data(2100, 4, slopes = function(type) 3 * type)
  for (method in c("descent", "sgd")) {
    run <- function(...) {
      set.seed(3)
      control <- search_control(starts = 2)
      with_types_options(fit_types(data, method = method, bandwidth = 0.1, control = control), ...)
    }
    one <- run(latentpanel.threads = 1)
    expect_identical(unit_coef(run(latentpanel.threads = 2)), unit_coef(one))
    portable <- run(latentpanel.threads = 2, latentpanel.avx2 = FALSE)
    expect_equal(unit_coef(portable), unit_coef(one), tolerance = 1e-3)
    expect_equal(fit_objective(portable), fit_objective(one), tolerance = 1e-6)
  }
})

test_that("a solver that runs out of iterations says so", {
  data <- types_data()
  problem <- types_parts(data)$problem
  found <- types_solve(problem, ppoints(100), "descent", 1e-12, max_iterations = 2)
  expect_identical(found$status, "not_converged")
  fit <- fit_types(data)
  fit$converged <- FALSE
  expect_warning(fit <- add_checks(fit), "did not converge")
  expect_output(print(fit), "did not converge")
})

test_that("the compiled entries refuse malformed input", {
  problem <- types_parts(types_data(10, 4))$problem
  solve <- function(problem, start = ppoints(10)) types_solve(problem, start, "descent", 1e-5)
  expect_error(solve(problem, ppoints(9)), "Internal error")
  expect_error(solve(problem, c(NA, ppoints(9))), "Internal error")
  expect_error(solve(problem, c(1.5, ppoints(9))), "Internal error")
  expect_error(solve(replace(problem, "n_varying", 3)), "Internal error")
  expect_error(solve(replace(problem, "kernel", list(diag(20)))), "Internal error")
  expect_error(types_locate(problem, diag(3), ppoints(10)), "Internal error")
  expect_error(.Call(ffi_types_knot_sums, diag(2), c(1L, 3L), 2L, c(0, 1), 48L), "Internal error")
  problem$values[13, 1] <- 1e200
  expect_error(solve(problem), "overflowed")
})

test_that("conjugate gradients reach the minimum of the direct solution", {
  data <- types_data(70, 7, missing = 0.2)
  for (case in 1:4) {
    problem <- types_parts(data,
      varying = c(case %% 2 == 0, case != 3), weighting = if (case == 4) "identity" else "balanced"
    )$problem
    start <- rank(types_truth(data)$type) / 71
    direct <- types_solve(problem, start, "descent", 1e-13)
    found <- types_solve(replace(problem, "iterative", TRUE), direct$locations, "descent", 1e-13)
    expect_lte(max(diff(found$trace)), 1e-13 * found$objective)
    expect_equal(found$objective, direct$objective, tolerance = 1e-9)
    expect_equal(found$curves, direct$curves, tolerance = 1e-4)
  }
})

test_that("a long panel's curves are the best for its types, on any number of threads", {
  data <- types_data(40, 30, missing = 0.1)
  control <- search_control(2, patience = 3)
  fit <- suppressMessages(fit_types(data, bandwidth = 0.1, refit = FALSE, control = control))
  best <- best_curves(moment_maps(data), gaussian_weights(unit_types(fit), 0.1))
  expect_equal(unname(cbind(fit$curves$effects, fit$curves$slopes)), unname(best), tolerance = 1e-3)
  problem <- types_parts(types_data(1100, 25))$problem
  run <- function(threads) {
    with_types_options(latentpanel.threads = threads, {
      types_solve(problem, ppoints(1100), "descent", 1e-3, max_iterations = 4)$curves
    })
  }
  expect_identical(run(1), run(2))
})

test_that("jumps leave a minimum on which plain starts agree, and draw nothing from R", {
  skip_if_not_installed("plm")
  data("Produc", package = "plm", envir = environment())
  search <- function(...) {
    formula <- log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp
    fit <- suppressMessages(tfe(formula, Produc, c("state", "year"), control = search_control(...)))
    fit_objective(fit)
  }
  set.seed(1)
  state <- .Random.seed
  expect_lt(search(), 0.97 * search(patience = 0))
  expect_identical(.Random.seed, state)
})

test_that("the order of the instruments and regressors does not matter", {
  data <- transform(subset(cigarettes, year >= 80), y = log(sales), p = log(price / cpi))
  slopes <- function(formula) {
    fit <- suppressMessages(suppressWarnings(tfe(formula, data, c("state", "year"))))
    unit_coef(fit)[, c("lag(y)", "p")]
  }
  expect_equal(
    slopes(y ~ lag(y) + p | p + lag(p) + lead(p)), slopes(y ~ p + lag(y) | lead(p) + lag(p) + p),
    tolerance = 1e-5
  )
})
