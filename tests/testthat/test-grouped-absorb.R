# An uneven, weighted panel with a factor that moves and one that goes with the unit.
absorb_panel <- function(n_units = 60, n_periods = 6) {
  set.seed(11)
  panel <- simulate_gfe(n_units, n_periods, 3, slopes = c(1, -1), effect_sd = 2)
  n <- nrow(panel)
  panel$industry <- sample(letters[1:7], n, replace = TRUE)
  panel$state <- panel$unit %% 5
  panel$w <- stats::runif(n, 0.5, 2)
  panel$x1 <- panel$x1 + match(panel$industry, letters) / 4
  panel$y <- panel$y + match(panel$industry, letters) / 2 + sin(panel$state * panel$time)
  panel[-sample(n, 25), ]
}
by_unit_time <- c("unit", "time")

with_groups <- function(panel, fit) {
  transform(panel, g = factor(group_membership(fit)[as.character(panel$unit)]))
}

test_that("at its groups, a model with absorbed effects is that of fixest", {
  skip_if_not_installed("fixest")
  panel <- absorb_panel()
  cases <- list(
    list(y ~ x1 + x2 | g^time + industry + state^time, list(absorb = ~ industry + state:time)),
    list(y ~ x1:g + x2 | g^time + industry + unit, list(
      absorb = ~industry, varying = ~x1, unit_effects = TRUE
    )),
    list(y ~ x1 + x2 | g + time, list(effects = "common")),
    list(y ~ x1:g + x2:g | unit + time + industry, list(
      effects = "common", absorb = ~ industry + unit, varying = ~.
    )),
    list(y ~ x1 + x2 | g + state^time, list(effects = "constant", absorb = ~ state^time))
  )
  for (case in cases) {
    for (estimator in c("gfe", "wgfe")) {
      fit <- suppressMessages(do.call(estimator, c(
        list(y ~ x1 + x2, panel, by_unit_time, 3, weights = quote(w)), case[[2]],
        list(control = search_control(starts = 2, patience = 5))
      )))
      data <- with_groups(panel, fit)
      sigma <- with(data, sqrt(tapply(w * residuals(fit)^2, g, sum) / tapply(w, g, sum)))
      data$v <- data$w / if (estimator == "wgfe") c(sigma)[data$g] else 1
      peer <- fixest::feols(case[[1]], data, weights = ~v, fixef.tol = 1e-10, fixef.rm = "none")
      at <- match(names(coef(fit)), sub("^(g.):(x.)$", "\\2:\\1", names(coef(peer))))
      expect_equal(unname(coef(fit)), unname(coef(peer)[at]), tolerance = 1e-7)
      expect_equal(unname(residuals(fit)), residuals(peer), tolerance = 1e-6)
      expect_equal(predict(fit, panel), fitted(fit))
      for (cluster in c(~unit, ~state, ~industry, ~time)) {
        expect_equal(
          unname(diag(vcov(fit, cluster = cluster, data = panel))),
          unname(diag(vcov(peer, cluster = cluster))[at]),
          tolerance = 1e-5
        )
      }
    }
  }
})

test_that("absorbing a factor is the same as having its dummies", {
  panel <- absorb_panel()
  for (unit_effects in c(FALSE, TRUE)) {
    absorbed <- gfe(y ~ x1 + x2, panel, by_unit_time, 3,
      absorb = ~industry, varying = ~x1, weights = w, unit_effects = unit_effects
    )
    # Contrasts of weighted mean zero give the group effects the same meaning.
    shares <- tapply(panel$w, panel$industry, sum) / sum(panel$w)
    panel$dummies <- sweep(outer(panel$industry, letters[2:7], `==`), 2, shares[-1])
    dummies <- update(absorbed, . ~ . + dummies, absorb = NULL, data = panel)
    own <- names(coef(absorbed))
    expect_equal(fit_objective(absorbed), fit_objective(dummies))
    expect_equal(group_effects(absorbed), group_effects(dummies))
    expect_equal(c(logLik(absorbed)), c(logLik(dummies)))
    expect_equal(
      group_membership(absorbed, newdata = panel), group_membership(dummies, newdata = panel)
    )
    levels <- tidy(absorbed, "absorbed")
    expect_equal(levels$level, letters[1:7])
    expect_equal(levels$estimate[-1] - levels$estimate[1], unname(coef(dummies)[-seq_along(own)]))
    # With unit effects, fixest counts one more parameter for each further group.
    tolerance <- if (unit_effects) 0.01 else 1e-6
    for (type in c("cluster", "fixed_t")) {
      for (cluster in list(NULL, ~industry)[c(TRUE, type == "fixed_t")]) {
        expect_equal(
          vcov(absorbed, type, cluster = cluster), vcov(dummies, type, cluster = cluster)[own, own],
          tolerance = tolerance
        )
      }
      expect_equal(
        tidy(absorbed, "effects", vcov = type)$std.error,
        tidy(dummies, "effects", vcov = type)$std.error,
        tolerance = tolerance
      )
    }
  }
})

test_that("redundant absorbed effects leave the group effects what they can explain", {
  panel <- absorb_panel()
  panel$truth <- panel$unit %% 3
  fit <- gfe(y ~ x1, panel, by_unit_time, ~truth, absorb = ~ state:time)
  cell <- cbind(group_membership(fit)[as.character(panel$unit)], panel$time)
  part <- fitted(fit) - coef(fit) * panel$x1 - group_effects(fit)[cell]
  expect_equal(c(tapply(part, panel$time, mean)), numeric(6), ignore_attr = TRUE)

  # The effects are linear in the outcome, so a unit's influence is the fit to its own residuals.
  influence <- vapply(unique(panel$unit), function(i) {
    c(t(group_effects(update(fit, data = transform(panel, y = residuals(fit) * (unit == i))))))
  }, numeric(18))
  n <- nrow(panel)
  factor <- 60 / 59 * (n - 1) / (n - 1 - 18 - 29)
  table <- tidy(fit, "effects")
  expect_equal(
    table$std.error[order(table$group, table$time)], sqrt(factor * rowSums(influence^2)),
    tolerance = 1e-6
  )
})

test_that("the search with absorbed effects finds the best partition of a small panel", {
  set.seed(2)
  panel <- expand.grid(time = 1:5, unit = 1:9)
  panel <- transform(panel, x = rnorm(45), f = sample(4, 45, TRUE))
  panel$y <- panel$f + panel$x + rnorm(45)
  others <- as.matrix(expand.grid(rep(list(1:2), 8)))[-1, ]
  least <- function(design) {
    min(apply(others, 1, function(g) {
      x <- model.matrix(design, cbind(panel, g = factor(c(1, g)[panel$unit])))
      sum(.lm.fit(x, panel$y)$residuals^2)
    }))
  }
  fit <- gfe(y ~ x, panel, by_unit_time, 2, absorb = ~f)
  expect_equal(fit_objective(fit), least(~ x + factor(f) + g:factor(time)))
  expect_equal(
    fit_objective(update(fit, effects = "common", varying = ~x)),
    least(~ g * x + factor(f) + factor(time))
  )
})

test_that("every method takes a fit with absorbed effects", {
  panel <- absorb_panel()
  fit <- suppressMessages(gfe(y ~ x1 + x2, panel, by_unit_time, 1:4, absorb = ~ industry + state))
  expect_true(all(diff(group_selection(fit)$objective) <= 0))
  three <- update(fit, groups = 3)
  expect_equal(coef(three), coef(update(three, groups = 3, start = three)))
  expect_output(print(three), "industry \\(7 levels\\), state \\(5 levels\\)")
  draws <- lapply(list(three, update(three, . ~ . + industry, absorb = ~state)), function(fit) {
    set.seed(1)
    vcov(add_bootstrap(update(fit, groups = ~group), 9), "bootstrap")[1:2, 1:2]
  })
  expect_equal(draws[[1]], draws[[2]])
  shares <- group_membership(add_bootstrap(three, 19), "bootstrap")
  expect_gt(mean(shares[cbind(1:60, group_membership(three))]), 0.8)

  new <- transform(panel[1:3, ], industry = c("a", "zz", NA))
  expect_warning(predicted <- predict(three, new), "New level of `industry`: \"zz\"")
  expect_equal(unname(is.na(predicted)), c(FALSE, TRUE, TRUE))
  expect_error(predict(three, new[names(new) != "state"]), "state")
})

test_that("what can't be absorbed is refused, and what is absorbed is dropped", {
  panel <- absorb_panel()
  fit <- function(...) gfe(data = panel, index = by_unit_time, groups = 2, ...)
  expect_error(fit(y ~ x1, absorb = "industry"), "one-sided formula")
  expect_error(fit(y ~ x1, absorb = ~ state[time]), "slope for each level")
  expect_error(fit(y ~ x1, absorb = ~x2), "a level for each row")
  expect_error(fit(y ~ x1, absorb = ~industri), "industry")
  expect_error(fit(y ~ x1 | industry), "absorb")
  expect_error(fit(y ~ x1, effects = "common", unit_effects = TRUE), "Nothing is left")
  expect_message(
    dropped <- fit(y ~ x1 + I(state + (industry == "a")), absorb = ~ state + industry),
    "absorbed by the fixed effects"
  )
  expect_equal(unname(is.na(coef(dropped))), c(FALSE, TRUE))
  panel$industry[1:4] <- NA
  expect_equal(nobs(fit(y ~ x1, absorb = ~industry)), nrow(panel) - 4)
  constant <- fit_objective(fit(y ~ x1, effects = "constant"))
  expect_equal(fit_objective(fit(y ~ x1, effects = "co")), constant)
  expect_equal(
    fit_objective(fit(y ~ x1, effects = c("time", "constant"))), fit_objective(fit(y ~ x1))
  )
})
