panel_index <- c("unit", "time")

test_that("slopes, effects and their errors equal lm with vcovCL, with every option", {
  skip_if_not_installed("sandwich")
  for (i in seq_len(nrow(grouped_cases))) {
    case <- grouped_cases[i, ]
    panel <- rough_panel(i, 42, 7, keep = case$keep)
    for (estimator in c("gfe", "wgfe")) {
      level <- if (i %% 3 == 0) "region" else "unit"
      fit <- fit_case(
        estimator, panel, case, 3,
        cluster = reformulate(level), control = search_control(starts = 1, patience = 0)
      )
      group <- group_membership(fit)[as.character(panel$unit)]
      x <- dummy_design(panel, group, case$varying, case$effects, case$unit_effects)
      by_hand <- dummy_fit(x, panel$y, case_weights(panel, case), group, estimator == "wgfe")
      peer <- lm(panel$y ~ 0 + x, weights = by_hand$weights)
      variance <- peer_vcov(peer, panel[level], case$unit_effects * (fit$panel$n_units - 1))
      slopes <- tail(names(coef(peer)), length(coef(fit)))
      same <- function(ours, theirs) {
        expect_equal(as.vector(ours), as.vector(theirs), tolerance = 1e-5, info = i)
      }
      same(coef(fit), coef(peer)[slopes])
      same(vcov(fit), variance[slopes, slopes])
      same(residuals(fit), residuals(peer))
      same(predict(fit, panel), fitted(peer))
      same(fit_objective(fit), by_hand$objective)
      if (!case$unit_effects) {
        cells <- seq_len(sum(!is.na(group_effects(fit))))
        same(na.omit(c(group_effects(fit))), coef(peer)[cells])
        same(na.omit(c(effect_errors(fit))), sqrt(diag(variance))[cells])
      }
    }
  }
})

test_that("with unit effects, paths have mean zero and the errors of sum-to-zero contrasts", {
  skip_if_not_installed("sandwich")
  panel <- rough_panel(1, 45, keep = 0.8)
  fit <- gfe(y ~ x1, panel, panel_index, ~group, unit_effects = TRUE, weights = w)
  expect_equal(unname(rowMeans(group_effects(fit))), rep(0, 3))
  paths <- do.call(cbind, lapply(1:3, function(g) (panel$group == g) * contr.sum(5)[panel$time, ]))
  peer <- lm(y ~ 0 + paths + x1 + factor(unit), panel, weights = w)
  variance <- peer_vcov(peer, panel["unit"], 44)
  expect_equal(c(t(group_effects(fit)[, 1:4])), unname(coef(peer)[1:12]))
  expect_equal(c(t(effect_errors(fit)[, 1:4])), unname(sqrt(diag(variance))[1:12]))
})

test_that("unit effects are right when a group's periods are not connected", {
  skip_if_not_installed("sandwich")
  panel <- rough_panel(2, 40, 6)
  panel <- panel[(panel$time <= 3) == (panel$unit %% 2 == 0) & panel$unit + panel$time != 2, ]
  panel <- panel[panel$unit != 4 | panel$time <= 2, ]
  fit <- gfe(y ~ x1, panel, panel_index, ~group, unit_effects = TRUE)
  peer <- lm(y ~ x1 + factor(unit) + factor(group):factor(time), panel)
  expect_equal(residuals(fit), residuals(peer))
  expect_equal(c(vcov(fit)), peer_vcov(peer, panel["unit"], 39)[2, 2])
})

test_that("the published clustered errors at four groups are reproduced", {
  fit <- gfe(democracy_model, democracy, democracy_index, 4)
  expect_equal(unname(round(sqrt(diag(vcov(fit))), 6)), c(0.054529, 0.009521))
})

test_that("known groups keep their labels, and offsets and R-squared follow lm", {
  panel <- rough_panel(3)
  panel$kind <- c("west", "east", "north")[panel$group]
  fit <- gfe(y ~ x1 + offset(x2), panel, panel_index, ~kind, varying = ~x1, weights = w)
  peer <- lm(I(y - x2) ~ kind:factor(time) + x1:kind, panel, weights = w)
  expect_named(coef(fit), c("x1:geast", "x1:gnorth", "x1:gwest"))
  expect_equal(unname(coef(fit)), unname(tail(coef(peer), 3)))
  expect_equal(rownames(group_effects(fit)), c("east", "north", "west"))
  expect_equal(fitted(fit), fitted(peer) + panel$x2)
  expect_equal(predict(fit, panel), fitted(fit))
  expect_equal(glance(fit)$r.squared, summary(peer)$r.squared)
})

test_that("groups are numbered by their mean outcome", {
  panel <- rough_panel(4, keep = 0.9)
  fit <- gfe(y ~ x1 + x2, panel, panel_index, 5)
  means <- tapply(panel$y, group_membership(fit)[as.character(panel$unit)], mean)
  expect_false(is.unsorted(means))
})

test_that("a regressor that the groups absorb gets NA and a message", {
  panel <- rough_panel(5)
  panel$by_group <- 1e6 + panel$group / 3
  panel$twice <- 2 * panel$x1
  expect_message(
    expect_message(fit <- gfe(y ~ x1 + twice + by_group + x2, panel, panel_index, ~group), "twice"),
    "by_group"
  )
  peer <- lm(y ~ x1 + x2 + factor(group):factor(time), panel)
  expect_equal(coef(fit), c(coef(peer)["x1"], twice = NA, by_group = NA, coef(peer)["x2"]))
  expect_equal(predict(fit, panel), fitted(peer))
})

test_that("an empty cell has no effect, and predicts NA with a warning", {
  panel <- rough_panel(6)
  gone <- panel$group == 2 & panel$time == 3
  fit <- gfe(y ~ x1, panel[!gone, ], panel_index, ~group)
  expect_equal(which(is.na(group_effects(fit))), 2 + 2 * 3)
  expect_warning(predicted <- predict(fit, panel), "not seen in that period")
  expect_equal(unname(is.na(predicted)), gone)
})

test_that("BIC follows its formula, and does not depend on the scale of the weights", {
  panel <- rough_panel(7, 60)
  for (estimator in list(gfe, wgfe)) {
    fit <- suppressMessages(
      estimator(y ~ x1 + x2, panel, panel_index, 1:5, weights = 50 * w, criterion = "bic")
    )
    table <- group_selection(fit)
    loss <- if (inherits(fit, "wgfe")) table$objective^2 else table$objective / sum(50 * panel$w)
    parameters <- 5 * (1:5) + 60 + 2
    noise <- 300 * loss[5] / (300 - parameters[5])
    expect_equal(table$criterion, loss + noise * parameters * log(300) / 300)
    expect_equal(glance(fit)$groups, which.min(table$criterion))
  }
})

test_that("update takes another number of groups from the path, without a search", {
  set.seed(1)
  path <- suppressMessages(gfe(democracy_model, democracy, democracy_index, 1:4))
  state <- .Random.seed
  three <- update(path, groups = 3)
  expect_identical(.Random.seed, state)
  expect_equal(unname(round(coef(three), 4)), c(0.4065, 0.0894))
  expect_equal(unlist(group_selection(path)[3, names(coef(three))]), coef(three))
  expect_equal(fit_objective(update(path, groups = 5)), 12.593350, tolerance = 1e-7)
})

test_that("new units go to the group that the estimator's rule picks", {
  panel <- rough_panel(8, 200)
  fitted_part <- panel[panel$unit <= 100, ]
  new <- panel[panel$unit > 100, ]
  for (estimator in list(gfe, wgfe)) {
    fit <- estimator(y ~ x1, fitted_part, panel_index, 3)
    squares <- apply(group_effects(fit), 1, function(path) {
      tapply((new$y - coef(fit) * new$x1 - path[new$time])^2, new$unit, sum)
    })
    group <- group_membership(fit)[as.character(fitted_part$unit)]
    sigma <- rep(sqrt(tapply(residuals(fit)^2, group, mean)), each = 100)
    cost <- if (inherits(fit, "wgfe")) squares / sigma + 5 * sigma else squares
    expect_equal(group_membership(fit, newdata = new), apply(cost, 1, which.min))
  }
  fit <- gfe(y ~ x1, panel, panel_index, 3, unit_effects = TRUE)
  panel$y <- panel$y + panel$unit
  expect_equal(group_membership(fit, newdata = panel), group_membership(fit))
})

test_that("models that cannot be estimated are refused with the cause", {
  panel <- rough_panel(9, 8)
  expect_error(gfe(y ~ x1, panel, panel_index, 9), "more groups than")
  expect_error(wgfe(y ~ x1, panel, panel_index, 5), "two units in each group")
  expect_error(wgfe(y ~ x1, panel, panel_index, ~unit), "two units in each group")
  expect_error(gfe(y ~ x1, panel, panel_index, 1:7), "degrees of freedom")
  expect_error(gfe(y ~ x1, panel, NULL, 1:2), "fcm_reg")
  expect_error(gfe(y ~ x1, panel, NULL, 2, unit_effects = TRUE), "seen once")
  expect_error(
    gfe(y ~ x1, panel, panel_index, 2, effects = "constant", unit_effects = TRUE), "Nothing is left"
  )
  expect_message(gfe(y ~ lag(y), panel, panel_index, 2, unit_effects = TRUE), "Nickell")
})

test_that("the simulator draws from the model that it states", {
  set.seed(10)
  slopes <- rbind(c(1, 2), c(-1, 0))
  panel <- simulate_gfe(4000, 3, 2, slopes, error_sd = c(0.5, 2), shares = c(1, 3))
  effect <- attr(panel, "effects")[cbind(panel$group, panel$time)]
  errors <- panel$y - effect - rowSums(slopes[panel$group, ] * panel[c("x1", "x2")])
  expect_equal(as.vector(tapply(errors, panel$group, sd)), c(0.5, 2), tolerance = 0.03)
  expect_equal(mean(panel$group == 2), 0.75, tolerance = 0.03)
  expect_equal(sd(panel$x1 - 0.5 * effect), 1, tolerance = 0.03)
  expect_error(simulate_gfe(groups = 3, error_sd = 1:2), "one for each group")
  expect_error(simulate_gfe(shares = 0), "must be positive")
})

test_that("without noise, each criterion takes the fewest groups that fit exactly", {
  panel <- rough_panel(10)
  light <- search_control(starts = 4)
  for (truth in c(1, 3)) {
    panel$y <- 2 * panel$x1 + panel$time * pmin(panel$group, truth)
    for (estimator in list(gfe, wgfe)) {
      fit <- suppressWarnings(estimator(y ~ x1, panel, panel_index, 1:6, control = light))
      best <- vapply(criterion_columns(group_selection(fit)), which.min, 0L)
      expect_equal(unname(best), rep(truth, 3))
    }
  }
})

test_that("a group that was seen in few periods does not draw in new units", {
  # Group a lies at 0 in periods 1 to 8. Group b lies at 2, and is seen in period 1 alone.
  panel <- data.frame(unit = c(rep(1:2, each = 8), 3:4), time = c(1:8, 1:8, 1, 1))
  panel$kind <- ifelse(panel$unit <= 2, "a", "b")
  panel$y <- c(1, -1, 3, 1)[panel$unit]
  new <- data.frame(
    unit = rep(c("on a", "late", "on b"), c(8, 2, 8)), time = c(1:8, 7:8, 1:8),
    y = c(0, rep(1, 7), 1, -1, rep(2, 8))
  )
  for (estimator in list(gfe, wgfe)) {
    fit <- estimator(y ~ 1, panel, panel_index, ~kind)
    found <- group_membership(fit, newdata = new)
    expect_equal(found[c("on a", "late", "on b")], c(`on a` = 1, late = 1, `on b` = 2))
  }
})

test_that("a fit that is too large is refused, with known groups too", {
  panel <- simulate_gfe(2001, 3, slopes = c(1, 1))
  expect_error(
    gfe(y ~ x1 + x2, panel, panel_index, ~unit, varying = ~., effects = "constant"), "4,002 slopes"
  )
  # Units that enter on different days: each group's two-way equations take 8 * 1000^2 bytes.
  panel <- transform(panel[panel$unit <= 998, ], time = time + unit)
  old <- options(latentpanel.memory_limit = 1e7)
  on.exit(options(old))
  expect_error(gfe(y ~ x1, panel, panel_index, ~group, unit_effects = TRUE), "fit is too large")
})

test_that("a group slope whose clustered error is zero by construction gets a warning", {
  panel <- rough_panel(11)
  panel$kind <- c("one", "two", "two", rep("rest", 27))[panel$unit]
  fit_kinds <- function(...) gfe(y ~ x2 + x1, panel, panel_index, ~kind, varying = ~x1, ...)
  expect_warning(fit <- fit_kinds(effects = "constant"), "error of `x1:gone` is far too small")
  expect_output(print(fit), "error of `x1:gone` is")
  # Time effects absorb a single unit, and leave two units with opposite residuals.
  expect_warning(fit <- suppressMessages(fit_kinds()), class = "latentpanel_warning_one_cluster")
  expect_match(diagnose(fit)$advice, "error of `x1:gtwo` is", all = FALSE)
  expect_warning(
    wgfe(y ~ x1, panel, panel_index, ~group, varying = ~x1, cluster = ~group, weights = w),
    "errors of `x1:g1`, `x1:g2`, and `x1:g3` are"
  )
  # The groups are small, which is a message of its own.
  expect_silent(suppressMessages(
    gfe(y ~ x1, panel, panel_index, ~group, varying = ~x1, weights = 1e-9 * w),
    classes = "latentpanel_check"
  ))
})

test_that("with unit effects, a new unit that is seen once has no group", {
  set.seed(1)
  data <- simulate_gfe(40, 6, 2, effect_sd = 3)
  for (estimator in list(gfe, wgfe)) {
    fit <- estimator(y ~ x1, data, c("unit", "time"), groups = 2, unit_effects = TRUE)
    found <- group_membership(fit, newdata = data[data$unit > 2 | data$time == 1, ])
    expect_identical(found, replace(group_membership(fit), 1:2, NA))
  }
})
