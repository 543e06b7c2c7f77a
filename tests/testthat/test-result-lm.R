index <- c("unit", "time")
set.seed(1)
d <- simulate_gfe(60, 6, 2)[sample(360), ]
d <- transform(d, u = rnorm(360), v = rnorm(360), w = runif(360, 0.5, 2), f = gl(3, 1, 360))
d$before <- d$x1[match(paste(d$unit, d$time - 1), paste(d$unit, d$time))]
d$cell <- interaction(d$group, d$time)
d$u[5] <- NA
wald <- function(fit, contrast, ...) {
  gap <- contrast %*% coef(fit)
  drop(crossprod(gap, solve(contrast %*% vcov(fit, ...) %*% t(contrast), gap))) / nrow(contrast)
}

test_that("the likelihood and the scale are those of lm() at the same groups", {
  fit <- gfe(y ~ x1 + u + offset(v), d, index, ~group, weights = w)
  peer <- lm(y ~ x1 + u + offset(v) + cell, d, weights = w)
  for (measure in list(sigma, deviance, AIC, BIC, case.names)) {
    expect_equal(measure(fit), measure(peer))
  }
  expect_equal(glance(fit)$BIC, BIC(peer))
  expect_equal(extractAIC(fit), c(attr(logLik(peer), "df"), AIC(peer)))
  expect_equal(family(fit)$family, "gaussian")
  expect_equal(labels(fit), c("x1", "u"))
})

test_that("the model frame is lm()'s, with lags within units", {
  fit <- gfe(y ~ lag(x1) + u + f + offset(v), d, index, ~group, weights = w, subset = unit > 2)
  peer <- lm(y ~ before + u + f + offset(v), d, weights = w, subset = unit > 2)
  frame <- model.frame(fit)
  expect_equal(unname(c(frame)), unname(c(model.frame(peer))))
  expect_identical(rownames(frame), rownames(model.frame(peer)))
  expect_equal(model.weights(frame), model.weights(model.frame(peer)))
  expect_equal(model.offset(frame), model.offset(model.frame(peer)))
  expect_equal(c(model.matrix(fit)), c(model.matrix(peer)[, -1]))
  expect_equal(attr(model.matrix(fit), "assign"), c(1, 2, 3, 3))
  expect_equal(nrow(model.frame(fit, data = d[d$time > 4, ])), sum(d$time == 6 & !is.na(d$u)))
})

test_that("the model matrix has a column for each coefficient", {
  fit <- suppressMessages(gfe(y ~ x1 + I(2 * x1) + v, d, index, ~group, varying = ~v))
  x <- model.matrix(fit)
  expect_identical(variable.names(fit), names(coef(fit)))
  expect_equal(x[, 2], 2 * d$x1, ignore_attr = TRUE)
  effects <- group_effects(fit)[cbind(d$group, d$time)]
  expect_equal(drop(x[, -2] %*% coef(fit)[-2]) + effects, fitted(fit))
  expect_equal(anova(fit)$Df, c(1, 0, 2))
})

test_that("a fuzzy fit's model matrix weights the regressors by membership", {
  fit <- fcm_reg(y + 5 * group ~ x1, d, index, 2)
  effects <- (group_membership(fit, "weights") %*% group_effects(fit))[as.character(d$unit), ]
  expect_equal(drop(model.matrix(fit) %*% coef(fit)) + effects, fitted(fit))
})

test_that("anova() tests each term with the variance that is asked for", {
  fit <- gfe(y ~ x1 + f, d, index, ~group)
  expect_equal(anova(fit)$F, c(coef(summary(fit))[1, 3]^2, wald(fit, diag(3)[2:3, ])))
  expect_equal(anova(fit)[1, "Pr(>F)"], coef(summary(fit))[1, 4])
  by_time <- anova(fit, cluster = ~time)
  expect_equal(by_time$F[2], wald(fit, diag(3)[2:3, ], cluster = ~time))
  expect_equal(by_time$Res.Df, c(5, 5))
  expect_equal(anova(fit, vcov = 2 * vcov(fit), test = "Chisq")$Chisq, anova(fit)$F * c(0.5, 1))
  expect_warning(anova(fit, cluster = ~ I(unit %% 2)), class = "latentpanel_warning_singular")
  expect_error(anova(fit, clustr = ~time), "cluster")
})

test_that("nested fits are compared by the restrictions between them", {
  large <- gfe(y ~ x1 + v + w, d, index, ~group, varying = ~v)
  statistic <- function(...) anova(update(large, ...), large)$F[2]
  expect_equal(statistic(. ~ . - w), wald(large, rbind(c(0, 0, 0, 1))))
  expect_equal(statistic(varying = NULL), wald(large, rbind(c(0, 1, -1, 0))))
  expect_equal(statistic(. ~ I(x1 + 1e3 * w) + v), wald(large, rbind(c(1e3, 0, 0, -1))))
  expect_equal(statistic(. ~ 1, varying = NULL), wald(large, diag(4)))
  expect_equal(anova(large, update(large, . ~ . - w))$F[2], statistic(. ~ . - w))
  expect_error(statistic(. ~ v + I(w^2)), "not nested")
  expect_error(statistic(. ~ x1, varying = ~x1), "not nested")
  expect_error(statistic(. ~ v + u), "their rows")
  expect_error(statistic(. ~ v, unit_effects = TRUE), "unit_effects")
  expect_error(statistic(. ~ v, groups = 1), "number of groups")
  expect_error(statistic(. ~ v, groups = ~ I(unit %% 2)), "their groups")
  free <- gfe(y ~ x1, d, index, 4)
  expect_warning(anova(update(free, . ~ 1), free), class = "latentpanel_warning_groups")
  expect_snapshot(anova(update(large, . ~ . - w, varying = NULL), large))
})

test_that("what has no meaning is refused", {
  map <- lorenz_map(~w, d)
  generics <- list(
    sigma, deviance, logLik, fitted, residuals, df.residual, model.frame, model.matrix, terms,
    labels, case.names, variable.names, anova, family, simulate, drop1, extractAIC
  )
  for (generic in generics) expect_error(generic(map), class = "latentpanel_error_method")
  expect_error(deviance(c(map, map)), class = "latentpanel_error_method")
  expect_equal(weights(update(map, weights = w)), d$w, ignore_attr = TRUE)
  expect_error(logLik(fcm_reg(y + 5 * group ~ x1, d, index, 2)), "has no likelihood")
  expect_equal(formula(map), ~w, ignore_formula_env = TRUE)
  expect_snapshot(aloud(drop1(gfe(y ~ x1, d, index, ~group))))
})

test_that("other packages read these methods rightly", {
  for (package in c("sandwich", "lmtest", "car")) skip_if_not_installed(package)
  fit <- gfe(y ~ x1 + f, d, index, ~group)
  peer <- lm(y ~ x1 + f + cell, d)
  expect_equal(sandwich::vcovHC(fit, type = "HC0"), sandwich::vcovHC(peer, "HC0")[2:4, 2:4])
  expect_equal(car::Anova(fit, test.statistic = "F")$F[1:2], anova(fit)$F)
  expect_equal(lmtest::waldtest(fit, update(fit, . ~ x1), test = "F")$F[2], anova(fit)$F[2])
  by_w <- sandwich::vcovCL(fit, round(d$w, 1))
  d$tenth <- round(d$w, 1)
  d <- d[order(d$v), ]
  expect_equal(sandwich::vcovCL(fit, ~tenth), by_w)
})
