set.seed(1)
toy <- toy_data()
toy$x[c(3, 40)] <- NA
fit <- toy_fit(y ~ x + z, toy, weights = w)
reference <- lm(y ~ x + z, toy, weights = w)

test_that("the standard methods agree with lm, in the user's row order", {
  expect_equal(coef(fit), coef(reference)[-1])
  expect_equal(fitted(fit), fitted(reference))
  expect_equal(residuals(fit), residuals(reference))
  expect_equal(unname(weights(fit)), weights(reference))
  expect_equal(nobs(fit), nobs(reference))
  expect_equal(glance(fit)$r.squared, summary(reference)$r.squared)
  expect_equal(fit_objective(fit), deviance(reference))
})

test_that("variances, tests and intervals agree with sandwich and lmtest", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("lmtest")
  variance <- sandwich::vcovCL(reference, toy$id, type = "HC1")
  expect_equal(vcov(fit), variance[-1, -1])
  expect_equal(coef(summary(fit)), lmtest::coeftest(reference, variance, df = 29)[-1, ])
  limits <- lmtest::coefci(reference, level = 0.9, vcov. = variance, df = 29)[-1, ]
  expect_equal(confint(fit, level = 0.9), limits)
  expect_equal(confint(fit, "z", 0.9), limits["z", , drop = FALSE])
  expect_equal(tidy(fit, conf.int = TRUE, conf.level = 0.9)$conf.low, unname(limits[, 1]))
  above <- toy_fit(y ~ x + z, toy, weights = w, cluster = ~region)
  expect_equal(vcov(above), sandwich::vcovCL(reference, toy$region, type = "HC1")[-1, -1])
  expect_equal(df.residual(above), 9)
})

test_that("vcov takes a matrix in any order, or a function", {
  se <- unname(sqrt(diag(vcov(reference))))[-1]
  expect_equal(tidy(fit, vcov = vcov(reference)[3:1, 3:1])$std.error, se)
  expect_equal(tidy(fit, vcov = unname(vcov(reference))[-1, -1])$std.error, se)
  expect_equal(tidy(fit, vcov = function(fit) vcov(reference))$std.error, se)
  expect_error(summary(fit, vcov = diag(3)), "one row for each coefficient")
  expect_error(vcov(fit, type = "fixed_t"), "has no .fixed_t. variance")
  expect_error(vcov(fit, type = "bootstrap"), "add_bootstrap")
  expect_error(summary(fit, vcv = "cluster"), "Did you mean `vcov`")
  expect_error(confint(fit, "xx"), "Did you mean `x`")
})

test_that("a dropped term is NA, or left out on request", {
  aliased <- toy_fit(y ~ x + I(2 * x) + z, toy, weights = w)
  expect_equal(coef(aliased, complete = FALSE), coef(fit))
  expect_equal(vcov(aliased, complete = FALSE), vcov(fit))
  expect_true(all(is.na(vcov(aliased)[2, ])))
  expect_equal(confint(aliased, vcov = unname(vcov(fit)))[-2, ], confint(fit))
})

test_that("augment lines up with the user's rows", {
  padded <- update(reference, na.action = na.exclude)
  expect_equal(augment(fit)$.resid, unname(residuals(padded)))
  expect_equal(augment(fit, data = toy)[names(toy)], toy)
  expect_error(augment(fit, data = toy[-1, ]), "149 rows")
  expect_error(augment(fit, data = toy[order(toy$id), ]), "another order")
})

test_that("the report gives the sample and the kind of errors", {
  expect_output(print(fit), "148 observations of 30 units in 5 periods, unbalanced, weighted")
  expect_output(print(summary(fit)), "clustered by id \\(30 clusters\\).*t value")
  expect_snapshot(summary(fit))
})

test_that("no method swallows an argument", {
  methods <- list(coef, vcov, fitted, residuals, weights, tidy, glance, augment)
  for (method in methods) expect_warning(method(fit, clustre = ~region), "clustre")
  expect_equal(residuals(fit, type = "pearson"), residuals(reference, type = "pearson"))
  expect_error(confint(fit, method = "percentile", vcov = "cluster"), "take no `vcov`")
  odds <- tidy(fit, conf.int = TRUE, exponentiate = TRUE)
  expect_equal(odds$estimate, unname(exp(coef(reference)[-1])))
  expect_equal(odds$conf.low, unname(exp(confint(fit)[, 1])))
})

test_that("a fit in an unknown format is refused", {
  fit$format_version <- 99L
  expect_error(coef(fit), "later release")
  fit$format_version <- NULL
  expect_error(summary(fit), "damaged")
})

test_that("update changes the call without evaluating it", {
  call <- update(fit, . ~ . - z, cluster = ~region, weights = NULL, evaluate = FALSE)
  expect_identical(deparse1(call), "toy_fit(formula = y ~ x, data = toy, cluster = ~region)")
  expect_error(update(fit, . ~ ., 3), "must be named")
  expect_identical(deparse1(update_formula(y ~ x | z, . ~ . + w | . + w)), "y ~ x + w | z + w")
})

test_that("a variable that a column hides is not kept, and one that names itself is kept once", {
  kind <- runif(1e5)
  fit <- toy_fit(y ~ x, toy_data(), groups = ~kind)
  expect_identical(ls(environment(fit$arguments$groups)), character())
  circular <- list(~circular)
  expect_identical(ls(environment(stand_alone(~circular))), "circular")
})
