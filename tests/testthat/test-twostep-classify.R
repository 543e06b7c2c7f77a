test_that("the rule takes the fewest groups that bring the moments within their noise", {
  set.seed(1)
  data <- simulate_twostep(200, 12)
  data <- data[runif(nrow(data)) < 0.85, ]
  moments <- reference_moments(data, c("y", "x1"))
  best <- function(k) kmeans(moments$points, k, nstart = 30, iter.max = 50)$tot.withinss / 200
  for (gamma in c(1, 0.2)) {
    fit <- quiet_twostep(y ~ x1, data, family = probit_family, gamma = gamma)
    k <- max(group_membership(fit))
    table <- group_selection(fit)
    distance <- mean_squared_distance(moments$points, group_membership(fit))
    expect_equal(table$noise[1], gamma * moments$noise)
    expect_equal(table$criterion[table$groups == k], distance)
    expect_lte(distance, min(gamma * moments$noise, best(k) * (1 + 1e-9)))
    expect_gt(best(k - 1), gamma * moments$noise)
    expect_true((k - 1) %in% table$groups)
  }
  expect_gt(k, 12)
  expect_false(is.unsorted(tapply(data$y, group_membership(fit)[as.character(data$unit)], mean)))

  expect_equal(glance(suppressMessages(update(fit, groups = c(2, k + 3, k + 9))))$groups, k + 3)
  expect_warning(few <- update(fit, groups = 2:3), "largest is used")
  expect_equal(glance(few)$groups, 3)
})

test_that("the search for the fewest groups finds it in few tries, however the criterion falls", {
  for (criterion in list(function(k) 1 / k, function(k) exp(-k / 9), function(k) pmax(50 - k, 0))) {
    for (answer in c(1, 7, 11, 37, 50)) {
      tried <- integer()
      find_fewest_groups(
        function(k) criterion(utils::tail(tried <<- c(tried, k), 1)), criterion(answer), 100L
      )
      expect_equal(min(tried[criterion(tried) <= criterion(answer)]), answer)
      expect_lt(length(tried), 30)
    }
  }
})

test_that("many units are binned, and come within 0.01% of the best objective of kmeans", {
  set.seed(2)
  data <- simulate_twostep(3000, 10)
  fit <- quiet_twostep(y ~ x1, data, groups = 8, family = probit_family)
  points <- reference_moments(data, c("y", "x1"))$points
  peer <- suppressWarnings(kmeans(points, 8, nstart = 20))$tot.withinss / 3000
  expect_lte(mean_squared_distance(points, group_membership(fit)), peer * (1 + 1e-4))
})

test_that("a trend and a regressor that varies only within units play no part", {
  data <- twostep_data()
  data$within <- rnorm(nrow(data))
  data$within <- data$within - 0.9 * ave(data$within, data$unit)
  data$zero <- data$x2 - ave(data$x2, data$unit)
  plain <- quiet_twostep(y ~ x1, data, family = binomial)
  more <- quiet_twostep(y ~ x1 + I(time / 7) + within + zero, data, family = binomial)
  expect_identical(group_membership(more), group_membership(plain))
  expect_equal(glance(gfe_twostep(within ~ zero, data, twostep_index))$groups, 1)
  expect_warning(gfe_twostep(within ~ zero, data, twostep_index, 3), "reflect chance")
})

test_that("the terms of a formula are averaged, and missing values drop no row", {
  data <- twostep_data("gaussian")
  data$early <- ifelse(data$dummy == 1 & data$unit > 10, data$y, NA)
  fit <- gfe_twostep(y ~ x1, data, twostep_index, 4, moments = ~ I(x1 * y) + early, weights = w)
  mean_of <- function(values) {
    sapply(split(seq_along(values), data$unit), function(i) {
      weighted.mean(values[i], data$w[i], na.rm = TRUE)
    })
  }
  expected <- cbind(`I(x1 * y)` = mean_of(data$x1 * data$y), early = mean_of(data$early))
  expect_equal(fit$moments, replace(expected, is.nan(expected), NA))
  expect_equal(nobs(fit), nrow(data))
  expect_error(update(fit, moments = ~early), "missing for unit \"1\"")
})

test_that("an offset is a moment, or under the identity link is taken from the outcome", {
  data <- transform(twostep_data("poisson"), shift = shift + unit %% 3)
  moments_of <- function(formula, family) {
    unname(quiet_twostep(formula, data, groups = 2, family = family)$moments)
  }
  expect_equal(moments_of(y ~ x1 + offset(shift), poisson), moments_of(y ~ x1 + shift, poisson))
  expect_equal(
    moments_of(y ~ x1 + offset(shift), gaussian), moments_of(I(y - shift) ~ x1, gaussian)
  )
})

test_that("a weight of 2 on a unit counts it twice", {
  data <- twostep_data("logit")
  data$w <- 1 + (data$unit <= 40)
  # With one moment its scale does not matter, so the divisor of its variance does not either.
  fit <- quiet_twostep(y ~ x1 + x2, data, groups = 4, family = binomial, moments = ~x1, weights = w)
  doubled <- rbind(data, transform(data[data$unit <= 40, ], unit = unit + 1000))
  twice <- quiet_twostep(y ~ x1 + x2, doubled, groups = 4, family = binomial, moments = ~x1)
  expect_equal(coef(fit), coef(twice))
})

test_that("external moments are matched to units by name, by column or by order", {
  data <- twostep_data()
  types <- cbind(type = unit_means(data$effect, data))
  fit <- quiet_twostep(y ~ x1, data, groups = 3, family = binomial, moments = types)
  expect_equal(
    mean_squared_distance(types, group_membership(fit)),
    kmeans(types, 3, nstart = 50)$tot.withinss / 120
  )
  shuffled <- sample(120)
  named <- structure(types[shuffled, , drop = FALSE], dimnames = list(shuffled, "type"))
  expect_equal(coef(update(fit, moments = rbind(named, other = 5))), coef(fit))
  expect_equal(
    coef(update(fit, moments = data.frame(unit = shuffled, type = types[shuffled]))), coef(fit)
  )
  expect_message(update(fit, data = data[rev(seq_len(nrow(data))), ]), "no row names")

  expect_error(update(fit, groups = "auto"), "groups = 10", fixed = TRUE)
  expect_error(update(fit, moments = types[-1, ]), "119 rows")
  expect_error(update(fit, moments = named[-1, , drop = FALSE]), paste0("unit \"", shuffled[1]))
  expect_error(update(fit, moments = rbind(named, `7` = 0)), "several rows for unit \"7\"")
  expect_error(update(fit, moments = replace(types, 1, Inf)), "infinite in column `type`")
  expect_error(update(fit, moments = "y"), "one-sided formula")
  expect_error(update(fit, groups = "auto", moments = ~effect), "noise in the moments is unknown")
})

test_that("the Newey-West noise weights products by their distance in time", {
  data <- twostep_data("gaussian")
  data <- data[runif(nrow(data)) < 0.8, ]
  fit <- gfe_twostep(y ~ 1, data, twostep_index, 2, noise_lags = 2)
  noise <- mean(sapply(split(data, data$unit), function(unit) {
    error <- unit$y - mean(unit$y)
    sum(outer(error, error) * pmax(1 - abs(outer(unit$time, unit$time, "-")) / 3, 0)) / nrow(unit)^2
  }))
  variance <- var(unit_means(data$y, data))
  expect_equal(group_selection(fit)$noise, noise * (1 - noise / variance)^2 / variance)
  expect_equal(group_selection(update(fit, noise_lags = "auto")), group_selection(fit))
})

test_that("an impractical number of groups is said, with the remedies", {
  set.seed(3)
  data <- simulate_twostep(120, 20, rep(0.3, 4), "gaussian", correlation = 0)
  expect_warning(
    gfe_twostep(
      y ~ x1 + x2 + x3 + x4, data, twostep_index, control = search_control(1, patience = 0)
    ),
    "impractical.*analytic"
  )
})

test_that("there are no more groups than distinct moments", {
  data <- twostep_data(n_periods = 3)
  expect_message(
    fit <- quiet_twostep(y ~ x1, data, groups = 9, family = binomial, moments = ~y), "4 distinct"
  )
  expect_equal(unname(group_membership(fit)), 1 + 3 * unit_means(data$y, data))
})

test_that("the conditional first step ends where no unit prefers another group's regression", {
  data <- twostep_data()
  bases <- list(
    linear = y ~ x1 + x2, poly = y ~ poly(x1, 3) + poly(x2, 3),
    spline = y ~ splines::ns(x1, df = 4) + splines::ns(x2, df = 4)
  )
  start <- group_membership(
    quiet_twostep(y ~ x1 + x2, data, groups = 3, family = binomial, weights = w)
  )
  for (basis in names(bases)) {
    x <- model.matrix(bases[[basis]], data)
    group <- start
    repeat {
      costs <- sapply(1:3, function(g) {
        own <- group[data$unit] == g
        rowsum(
          data$w * (data$y - x %*% lm.wfit(x[own, ], data$y[own], data$w[own])$coefficients)^2,
          data$unit
        )
      })
      if (all(max.col(-costs, "first") == group)) break
      group <- max.col(-costs, "first")
    }
    fit <- quiet_twostep(
      y ~ x1 + x2, data, groups = 3, family = binomial, weights = w, first_step = "conditional",
      basis = basis
    )
    expect_equal(match(fit$group, unique(fit$group)), match(group, unique(group)))
    expect_false(all(fit$group == start))
  }
})

test_that("the neural basis finds groups that differ only in a curve", {
  skip_if_not_installed("nnet")
  set.seed(4)
  data <- data.frame(unit = rep(1:40, each = 15), time = 1:15, x = runif(600, -2, 2))
  data$y <- ifelse(data$unit <= 20, 1, -1) * (abs(data$x) - 1) + rnorm(600, sd = 0.2)
  fit <- suppressWarnings(
    gfe_twostep(y ~ x, data, twostep_index, 2, first_step = "conditional", basis = "neural")
  )
  expect_equal(sort(c(table(group_membership(fit), 1:40 <= 20))), c(0, 0, 20, 20))
  expect_identical(group_membership(fit, newdata = data), group_membership(fit))
})

test_that("a group keeps its last unit in the conditional first step", {
  moves <- list(best = c(2L, 2L, 0L, 1L), gain = c(3, 1, 0, 2))
  # Unit 4 must stay, and then nobody enters group 1, so its unit with the least gain stays too.
  expect_equal(keep_groups_filled(c(1L, 1L, 2L, 3L), moves, 0), c(2L, 1L, 2L, 3L))
})

test_that("periods are grouped by their cross-sectional means", {
  data <- twostep_data("gaussian", n_periods = 9)
  data$y <- data$y + c(0, 4, 8)[data$time %% 3 + 1]
  for (time_groups in list(3, "auto")) {
    fit <- gfe_twostep(y ~ x1 + x2, data, twostep_index, 4, time_groups = time_groups)
    expect_equal(fit$time_group, setNames(rep(1:3, 3), 1:9))
  }
  expect_equal(coef(fit), coef(reference_glm(y ~ x1 + x2, fit, data))[c("x1", "x2")])
  expect_equal(group_effects(fit)[, "2"], group_effects(fit)[, "8"])
})

test_that("the order of the rows and the names of the units do not matter", {
  data <- twostep_data()
  data$y[data$time > 4] <- pmax(data$y, data$dummy)[data$time > 4]
  estimate <- function(data) {
    set.seed(1)
    quiet_twostep(
      y ~ x1, data, groups = 3, family = binomial, time_groups = 2, iterate = 2, bias = "jackknife"
    )
  }
  fit <- estimate(data)
  expect_identical(coef(estimate(data[sample(nrow(data)), ])), coef(fit))
  expect_equal(coef(estimate(transform(data, unit = paste0("u", sample(120))[unit]))), coef(fit))
})
