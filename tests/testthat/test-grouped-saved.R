saved <- function(class) readRDS(test_path("fixtures", paste0(class, "-v1.rds")))

test_that("every method works on a fit saved in format 1", {
  for (class in c("gfe", "wgfe", "ggfe")) {
    fit <- saved(class)
    data <- augment(fit)
    expect_s3_class(fit, class)
    expect_output(print(fit), "90 observations of 30 units")
    expect_output(print(summary(fit, vcov = "bootstrap")), "10 replicates")
    expect_equal(unname(fitted(fit) + residuals(fit)), data$y)
    expect_equal(predict(fit, data), fitted(fit))
    expect_equal(rowMeans(confint(fit)), coef(fit))
    expect_equal(tidy(fit)$std.error, unname(sqrt(diag(vcov(fit)))))
    expect_equal(tidy(fit, "effects")$estimate, c(t(group_effects(fit))))
    expect_equal(glance(fit)$nobs, nobs(fit))
    expect_equal(fit_objective(fit), with(group_selection(fit), objective[groups == 2]))
    expect_identical(group_membership(fit, newdata = data), group_membership(fit))
    expect_equal(unname(rowSums(group_membership(fit, "bootstrap"))), rep(1, 30))
    expect_identical(dim(unit_coef(fit)), c(30L, 2L))
    expect_identical(deparse1(formula(fit)), "y ~ x1 + x2")
    expect_equal(coef(update(fit, groups = 2, subset = unit > 0)), coef(fit))
    expect_identical(nrow(add_bootstrap(fit, 2)$bootstrap$draws$coefficients), 2L)
    expect_lt(max(abs(colSums(estfun.latentpanel_fit(fit)))), 1e-6)
    expect_equal(long_run(fit, lags = "x2")$estimate[1], coef(fit)[[1]] / (1 - coef(fit)[["x2"]]))
    for (type in c("effects", "outcome", "groups", "membership")) expect_plots(plot(fit, type))
  }
})

test_that("so do the methods that only some of them have", {
  for (fit in lapply(c("gfe", "wgfe"), saved)) {
    expect_equal(pairwise_test(fit)$estimate, coef(fit)[[1]] - coef(fit)[[2]])
    expect_gte(variance_test(fit, replicates = 3)$p.value, 1 / 4)
    expect_identical(max(group_membership(update(fit, groups = 3))), 3L)
    expect_plots(plot(fit, "selection"))
    expect_plots(plot(fit, "slopes"))
  }
  expect_true(all(diag(vcov(saved("gfe"), "fixed_t")) > 0))
  expect_identical(nrow(tidy(saved("ggfe"), "covariances")), 18L)
  comparison <- saved("group_comparison")
  expect_equal(mean(tidy(comparison)$agree), comparison$agreement)
  expect_output(print(summary(comparison)), "of 30 units")
  expect_plots(plot(comparison))
})
