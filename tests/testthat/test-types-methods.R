test_that("fitted values are a unit's slopes and its type's effects, in the user's rows", {
  data <- types_data(missing = 0.1)
  data <- data[sample(nrow(data)), ]
  data$x1[3] <- NA
  fit <- fit_types(data)
  units <- as.character(data$unit)
  effects <- type_effects(fit, unit_types(fit)[units])[cbind(seq_along(units), data$time)]
  by_hand <- unname(rowSums(unit_coef(fit)[units, ] * data[c("x1", "x2")]) + effects)
  expect_equal(unname(fitted(fit)), by_hand[-3])
  expect_equal(unname(residuals(fit)), (data$y - by_hand)[-3])
  expect_equal(unname(predict(fit, data[c("unit", "time", "x1", "x2")])), by_hand)
  expect_identical(predict(fit), fitted(fit))
  expect_equal(augment(fit)$.type[-3], unname(unit_types(fit)[units][-3]))
  total <- sum((data$y[-3] - mean(data$y[-3]))^2)
  expect_equal(glance(fit)$r.squared, 1 - sum(residuals(fit)^2) / total)

  new <- data[4:6, ]
  new$unit[1] <- 999
  new$time[2] <- 99
  expect_warning(predicted <- predict(fit, new), "999")
  expect_equal(unname(predicted), c(NA, NA, by_hand[6]))
})

test_that("the summary describes the slopes beside pooled 2SLS", {
  data <- types_data()
  fit <- fit_types(data)
  table <- summary(fit)$tables$`Slopes across units`
  slope <- unit_coef(fit)[, "x2"]
  expect_equal(
    unname(table["x2", c("Mean", "SD", "25%", "Pooled 2SLS")]),
    c(mean(slope), sd(slope), quantile(slope, 0.25, names = FALSE), dummy_2sls(data)[2])
  )
  expect_output(print(summary(fit)), "add_bootstrap")
  expect_error(vcov(fit), "add_bootstrap")
  expect_true(all(is.na(tidy(fit, "slopes")$std.error)))
  expect_error(type_effects(fit, 1.5), "at")
  expect_error(type_effects(lm(y ~ x1, data)), "tfe")
})

test_that("at a wide bandwidth a replicate is pooled 2SLS on the drawn units", {
  data <- types_data(40, 6, slopes = function(type) 3 * type)
  fit <- fit_types(data, bandwidth = 1e5)
  units <- sort(sample(40, replace = TRUE))
  expected <- dummy_2sls(do.call(rbind, split(data, data$unit)[units]))
  draw <- types_replicate(fit)(units)
  expect_equal(unname(draw$coefficients), expected[1:2], tolerance = 1e-6)
  expect_equal(draw$effects[7, ], expected[-(1:2)], tolerance = 1e-6)
})

test_that("replicates keep the estimate's direction where the time effects give none", {
  fit <- fit_types(types_data(200, 15, effects = "interactive"))
  draws <- add_bootstrap(fit, 20)$bootstrap$draws$slopes
  rise <- diff(tidy(fit, "slopes", at = 0:1)$estimate[1:2])
  expect_true(all(sign(draws[, 21] - draws[, 1]) == sign(rise)))
})

test_that("errors come from the draws, at the same rank of type", {
  fit <- add_bootstrap(fit_types(types_data()), 30)
  draws <- fit$bootstrap$draws
  expect_equal(vcov(fit), var(draws$coefficients))
  expect_equal(tidy(fit)$std.error, unname(sqrt(diag(vcov(fit)))))
  middle <- median(unit_types(fit))
  slopes <- tidy(fit, "slopes", at = middle, conf.int = TRUE, conf.level = 0.9)
  expect_equal(slopes$rank, c(0.5, 0.5))
  expect_equal(slopes$std.error, apply(draws$slopes[, c(11, 32)], 2, sd))
  margin <- qt(0.95, 99) * slopes$std.error
  expect_equal(with(slopes, pmin(estimate - conf.low, conf.high - estimate)), margin)
  effects <- tidy(fit, "effects", at = c(0, middle))
  expect_equal(effects$estimate, c(type_effects(fit, c(0, middle))))
  expect_equal(effects$time, rep(1:10, each = 2))
  expect_equal(effects$rank[1], mean(unit_types(fit) == 0) / 2)
  expect_error(tidy(fit, "slopes", vcov = diag(2)), "vcov")
})

test_that("a band is stretched against the bend of its curve", {
  fit <- add_bootstrap(fit_types(types_data()), 5)
  fit$types <- ppoints(100)
  fit$type_error <- 0.05
  grid <- seq(0, 1, length.out = 48)
  fit$curves$slopes[] <- c((grid - 0.5)^2, grid)
  band <- tidy(fit, "slopes", at = 0.5, conf.int = TRUE)
  # Blurring a parabola raises it by the blur's variance, and leaves a line alone.
  stretch <- with(band, (estimate - conf.low) - (conf.high - estimate))
  expect_equal(stretch, c(fit$bandwidth^2 + 0.05^2, 0), tolerance = 0.01)
})

test_that("every plot draws, with and without bands", {
  data <- types_data()
  fit <- fit_types(data)
  banded <- add_bootstrap(fit, 5)
  for (type in c("all", "slopes", "effects", "density")) {
    expect_plots(plot(fit, type))
    expect_plots(plot(banded, type, col = "red", lty = 2, main = "Title"))
  }
  expect_plots(plot(banded, "slopes", terms = "x2", level = 0.8))
  expect_plots(plot(fit_types(transform(data, time = paste0("wave", time))), "effects", at = 0.5))
  expect_error(plot(fit, terms = "x3"), "x3")
  expect_error(plot(suppressWarnings(update(fit, varying = NULL)), "slopes"), "No slope")
})

test_that("every method works on a fit saved in format 1", {
  fit <- readRDS(test_path("fixtures", "tfe-v1.rds"))
  expect_output(print(fit), "Type fixed effects")
  expect_output(print(summary(fit)), "Slopes across units")
  expect_equal(coef(fit), colMeans(unit_coef(fit)))
  expect_named(unit_types(fit), rownames(unit_coef(fit)))
  expect_equal(rowMeans(confint(fit)), coef(fit))
  expect_identical(dim(type_effects(fit)), c(3L, glance(fit)$periods))
  expect_true(all(is.finite(tidy(fit, "effects", conf.int = TRUE)$conf.low)))
  rows <- augment(fit)
  expect_warning(predicted <- predict(fit, rows), "New periods") # those lost to the lag and lead
  expect_equal(unname(predicted), rows$.fitted)
  expect_length(residuals(fit), nobs(fit))
  expect_equal(fit_objective(suppressWarnings(update(fit))), fit_objective(fit), tolerance = 1e-3)
  expect_identical(dim(vcov(add_bootstrap(fit, 3))), c(3L, 3L))
  expect_identical(nrow(addiction_dynamics(fit)), glance(fit)$units)
  expect_identical(long_run(fit)$term, "p")
  expect_plots(plot(fit))
})

test_that("a replicate treats a column that its periods absorb as the fit would", {
  data <- types_data(60, 8)
  data$policy <- log(data$time + 0.1) + (data$unit == 1 & data$time > 4)
  others <- c(2L, 2:60)
  fit <- fit_types(data, formula = y ~ x1 + x2 + policy | z1 + z2 + policy, varying = ~ x1 + x2)
  expect_error(suppressMessages(types_replicate(fit)(others)), "identify the slope of `policy`")
  expect_equal(types_replicate(fit)(1:60)$coefficients, unname(coef(fit)), tolerance = 0.01)

  fit <- fit_types(data, formula = y ~ x1 + x2 | z1 + z2 + policy)
  without <- fit
  without$panel$z <- fit$panel$z[, c("z1", "z2")]
  expect_message(draw <- types_replicate(fit)(others), "policy")
  expect_identical(draw, types_replicate(without)(others))
})

test_that("the report names regressors that compete with the type's own effect", {
  data <- transform(types_data(60, 8), school = sin(unit), age = unit %% 7 + time)
  expect_message(fit <- fit_types(data, formula = y ~ x1 + school + age, varying = ~x1), "absorb")
  expect_output(print(fit), "would absorb school, age\\.")
  expect_true(all(diagnose(fit_types(data, formula = y ~ x1))$ok))
})
