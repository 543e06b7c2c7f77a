index <- c("unit", "time")

test_that("the table of groups is what the data and the residuals give", {
  panel <- rough_panel(1, keep = 0.8)
  fit <- wgfe(y ~ x1, panel, index, ~group, weights = w)
  table <- tidy(fit, "groups")
  by_group <- function(x) c(rowsum(panel$w * x, panel$group) / rowsum(panel$w, panel$group))
  expect_equal(table$units, as.vector(table(unique(panel[c("unit", "group")])$group)))
  expect_equal(table$outcome, by_group(panel$y))
  expect_equal(table$sigma, sqrt(by_group(residuals(fit)^2)))
})

test_that("effects are listed by group and period, with a warning for a lone unit", {
  fit <- democracy_fit()
  effects <- tidy(fit, "effects", conf.int = TRUE)
  at <- cbind(as.character(effects$group), effects$time)
  expect_identical(effects$estimate, group_effects(fit)[at])
  expect_equal(effects$conf.high - effects$estimate, qt(0.975, 89) * effects$std.error)
  expect_error(tidy(fit, "effects", vcov = vcov(fit)), "only the slopes")
  expect_error(tidy(fit, "effects", vcov = "bootstrap"), "add_bootstrap")
  panel <- transform(rough_panel(2), first = unit == 1)
  expect_warning(tidy(gfe(y ~ x1, panel, index, ~first), "effects"), "5 effects rest on one unit")
})

test_that("the summary has the sizes, the choice of groups and its cautions", {
  path <- suppressMessages(democracy_fit(1:4, criterion = "bic"))
  expect_output(print(path), "Group sizes: +26, 18, 13, 33.*lowest at 4 of 1 to 4 groups")
  expect_output(print(summary(path)), "Residual SD.*Numbers of groups.*largest number.*as known")
  expect_false(any(grepl("as known", capture.output(summary(path, vcov = "fixed_t")))))
  within <- suppressMessages(democracy_fit(2, unit_effects = TRUE))
  expect_output(print(summary(within)), "Nickell")
})

test_that("every report and plot works for every kind of model", {
  cases <- grouped_cases[grouped_cases$keep < 1 & grouped_cases$weights == "w", ]
  panel <- rough_panel(3, keep = 0.8)
  panel$time <- paste0("wave", panel$time)
  effort <- search_control(2, patience = 5)
  fits <- c(
    lapply(seq_len(nrow(cases)), function(i) {
      fit_case(wgfe, panel, cases[i, ], 2, control = effort)
    }),
    list(
      gfe(y ~ 1, panel, NULL, 3, control = effort), gfe(y ~ x1, panel, index, 1),
      ggfe(y ~ 1, rough_panel(4), index, 2, control = effort)
    )
  )
  for (fit in fits) {
    fit <- add_bootstrap(fit, 4)
    expect_output(print(summary(fit)), "fixed effects with")
    expect_plots(plot(fit, vcov = "bootstrap"))
    expect_plots(plot(fit, "outcome", units = TRUE))
    expect_plots(plot(fit, "groups"))
    expect_plots(plot(fit, "membership"))
  }
  expect_plots(plot(fits[[2]], "slopes"))
})

test_that("plots take the user's choices, leave the generator alone, and say what they lack", {
  fit <- add_bootstrap(suppressMessages(democracy_fit(1:3)), 5)
  state <- .Random.seed
  expect_plots(plot(fit, level = NULL, col = 1, legend = c("a", "b", "c"), ylab = "Level"))
  expect_plots(plot(fit, units = c("Chile", "Spain")))
  expect_plots(plot(fit, "selection"))
  expect_plots(plot(fit, "membership"))
  expect_plots(plot(fit, "membership", units = 10))
  expect_identical(.Random.seed, state)
  plain <- democracy_fit(2)
  expect_error(plot(plain, units = "Chili"), "Did you mean `Chile`")
  expect_error(plot(plain, "selection"), "only one number")
  expect_error(plot(plain, "slopes"), "varying")
  expect_error(plot(plain, "membership"), "add_bootstrap")
})
