marks_of <- function(kind, ...) {
  all <- describe_plot(...)$marks
  all[all$kind == kind, ]
}

test_that("paths at the regressors' means are the effects of a fit to centred regressors", {
  panel <- transform(rough_panel(3, 45, keep = 0.9), x1 = x1 + 50, x2 = x2 - 9)
  centred <- transform(panel, x1 = x1 - weighted.mean(x1, w), x2 = x2 - weighted.mean(x2, w))
  fits <- lapply(list(panel, centred), function(data) {
    fit <- suppressMessages(
      gfe(y ~ x1 + x2, data, c("unit", "time"), ~group, varying = ~x1, weights = w)
    )
    set.seed(1)
    add_bootstrap(fit, 5)
  })
  for (vcov in list("cluster", "fixed_t", "bootstrap", ~time)) {
    effects <- allow_tiny_groups(tidy(fits[[2]], "effects", conf.int = TRUE, vcov = vcov))
    expect_equal(marks_of("path", fits[[1]], vcov = vcov)$y, effects$estimate)
    if (is.character(vcov)) {
      expect_equal(marks_of("band", fits[[1]], vcov = vcov)$upper, effects$conf.high)
    }
  }
})

test_that("the default plot suits the fit", {
  many <- suppressMessages(democracy_fit(7))
  expect_length(describe_plot(many)$panels, 7)
  expect_length(describe_plot(many, panels = FALSE)$panels, 1)
  expect_length(describe_plot(many, "outcome")$panels, 7)
  expect_plots(plot(many, main = "Paths", ylab = "Democracy"))
  slopes <- suppressMessages(democracy_fit(2, varying = ~lag_income, effects = "constant"))
  expect_equal(marks_of("interval", slopes)$y, unname(coef(slopes)[2:3]))
})

test_that("the table and the summary say who is in each group", {
  fit <- democracy_fit(3)
  group <- group_membership(fit)
  table <- tidy(fit, "membership")
  expect_identical(as.character(table$unit), names(group))
  expect_identical(as.integer(table$group), unname(group))
  expect_named(tidy(add_bootstrap(fit, 3), "membership"), c("unit", "group", "stability"))
  members <- summary(fit, members = TRUE)$tables$Members
  expect_identical(members[[2]], toString(names(group)[group == 2]))
  expect_output(print(summary(fit, members = 2)), paste(sum(group == 1) - 2, "more"))
  expect_null(summary(fit)$tables$Members)

  soft <- suppressMessages(fcm_reg(democracy ~ lag_income, democracy[630:1, ], groups = 2))
  weights <- group_membership(soft, "weights")
  expect_equal(tidy(soft, "membership")$weight, unname(apply(weights, 1, max)))
  expect_identical(tidy(soft, "membership")$unit, rownames(weights))
})
