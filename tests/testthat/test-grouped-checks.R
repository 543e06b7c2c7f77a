index <- c("unit", "time")
failed <- function(fit) with(diagnose(fit), check[!ok])

test_that("the likelihood is that of lm, or normal with each group's own variance", {
  panel <- rough_panel(1, 60, 4)
  fit <- gfe(y ~ x1, panel, index, ~group, weights = w, unit_effects = TRUE)
  peer <- lm(y ~ x1 + factor(unit) + factor(group):factor(time), panel, weights = w)
  expect_equal(
    c(glance(fit)$BIC, AIC(fit), sigma(fit), deviance(fit)),
    c(BIC(peer), AIC(peer), sigma(peer), deviance(peer))
  )
  fit <- wgfe(y ~ x1, panel, index, ~group, weights = w)
  variance <- ave(panel$w * residuals(fit)^2, panel$group) / panel$w
  expect_equal(c(logLik(fit)), sum(dnorm(residuals(fit), sd = sqrt(variance), log = TRUE)))
  expect_equal(attr(logLik(fit), "df"), 1 + 12 + 3)
  fit <- ggfe(y ~ x1, panel, index, ~group)
  by_group <- vapply(split(residuals(fit), panel$group), function(errors) {
    errors <- matrix(errors, ncol = 4, byrow = TRUE)
    root <- chol(crossprod(errors) / nrow(errors))
    sum(dnorm(errors %*% solve(root), log = TRUE)) - nrow(errors) * sum(log(diag(root)))
  }, 0)
  expect_equal(c(logLik(fit)), sum(by_group))
  expect_equal(attr(logLik(fit), "df"), 1 + 12 + 3 * 10)
})

test_that("units with a constant outcome that capture wgfe are reported, quiet groups are not", {
  set.seed(1)
  panel <- simulate_gfe(90, 6, 3, error_sd = c(0.1, 1, 2))
  expect_identical(failed(wgfe(y ~ x1, panel, index, 3)), character())
  expect_identical(failed(suppressMessages(democracy_fit(4, wgfe))), "overlap")
  # One unit of the group has a blip, so its variance does not quite collapse.
  first <- which(panel$group == 1)
  panel$y[first] <- replace(0 * first, 1, 0.3)
  expect_message(fit <- wgfe(y ~ x1, panel, index, ~group), "of the weight")
  expect_identical(failed(fit), "weight")
  expect_lt(abs(coef(fit)), 0.5) # the true slope is 1
  expect_identical(failed(wgfe(y ~ x1, panel, index, ~group, varying = ~x1)), character())
})

test_that("each caution is a check that the fit keeps", {
  panel <- transform(rough_panel(2), first = unit == 1, own = x2 * (group == 1))
  quietly <- function(...) failed(suppressWarnings(suppressMessages(gfe(...))))
  expect_identical(quietly(y ~ x1, panel, index, ~first), "small_group")
  expect_identical(quietly(y ~ own, panel, index, ~group, varying = ~own)[1], "collinear")
  expect_identical(quietly(y ~ lag(y), panel, index, ~group, unit_effects = TRUE), "nickell")
  expect_identical(
    quietly(y ~ x1, panel, index, ~group, varying = ~x1, cluster = ~group),
    c("small_group", "group_slopes")
  )
  path <- suppressMessages(democracy_fit(1:3))
  expect_identical(failed(path), c("range", "overlap"))
  expect_identical(failed(update(path, groups = 2)), character())
})

test_that("an argument that would be ignored is named", {
  fit <- democracy_fit(2)
  expect_warning(predict(fit, new_data = democracy[1:3, ]), "new_data")
  expect_warning(predict(fit, type = "terms"), "type")
  expect_no_warning(predict(fit, type = "response"))
  expect_warning(tidy(compare_groups(fit, fit), "table"), "unnamed")
})

test_that("the reports and the main messages are stable", {
  panel <- transform(rough_panel(2), first = unit == 1)
  expect_snapshot({
    print(summary(gfe(y ~ x1, panel, index, ~group, unit_effects = TRUE)), signif.stars = FALSE)
    fit <- aloud(gfe(y ~ lag(y), panel, index, ~first, unit_effects = TRUE))
    diagnose(fit)
    wgfe(y ~ x1, panel, index, ~group)
    fit <- aloud(gfe(y ~ x1, panel, index, ~group, varying = ~x1, cluster = ~group))
  })
  expect_snapshot({
    aloud(wgfe(y ~ x1, panel, index, ~first))
    aloud(ggfe(y ~ x1, panel, index, 6))
    aloud(gfe(y ~ x1, panel, NULL, 2:3))
  })
})
