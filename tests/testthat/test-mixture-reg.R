index <- c("unit", "time")

for (errors in c("normal", "t")) {
  test_that(paste("the fit and its sandwich are those of the likelihood, with", errors, "errors"), {
    skip_if_not_installed("numDeriv")
    data <- mixture_panel()
    if (errors == "t") data$y <- data$y + 0.7 * rt(nrow(data), 2)
    fit <- quiet_mix_reg(y ~ x + w, data, index, 2,
      varying = ~x, membership = ~a, errors = errors, weights = weight, cluster = ~region
    )
    units <- data[!duplicated(data$unit), ]
    weight <- units$weight / mean(units$weight)
    terms <- function(theta) weight * log(rowSums(exp(plain_joint(theta, data))))
    posterior <- function(theta) prop.table(exp(plain_joint(theta, data)), 1)
    theta <- plain_parameters(fit)
    scores <- numDeriv::jacobian(terms, theta)
    expect_equal(as.numeric(logLik(fit)), sum(terms(theta)))
    expect_equal(BIC(fit), length(theta) * log(150) - 2 * sum(terms(theta)))
    expect_lt(max(abs(colSums(scores))), 1e-5)
    expect_equal(group_membership(fit, "weights"), posterior(theta), ignore_attr = TRUE)

    influence <- scores %*% solve(-numDeriv::hessian(function(theta) sum(terms(theta)), theta))
    errors_of <- function(x) sqrt(colSums(rowsum(x, units$region)^2) * 12 / 11)
    parts <- c("effects", "coefficients", "predictors")
    found <- unlist(lapply(parts, function(what) tidy(fit, what)$std.error))
    expect_equal(found, errors_of(influence)[c(1:5, 8:9)], tolerance = 1e-5)

    share <- prop.table(weight * (units$a > 1))
    own <- function(theta) c(posterior(theta) %*% theta[3:4])
    mean_slope <- function(theta) sum(share * own(theta))
    moves <- share * (own(theta) - mean_slope(theta)) +
      influence %*% numDeriv::grad(mean_slope, theta)
    average <- average_effects(fit, subset = a > 1)
    expect_equal(average$estimate, mean_slope(theta))
    expect_equal(average$std.error, errors_of(moves), tolerance = 1e-4)
    expect_equal(rowsum(fit_scores(fit, TRUE)$scores, fit$panel$unit), fit_scores(fit)$scores,
      ignore_attr = TRUE
    )
  })
}

test_that("one group and known groups are least squares", {
  data <- mixture_panel(200, 1)
  pooled <- lm(y ~ x + w + offset(a), data)
  fit <- mix_reg(y ~ x + w + offset(a), data, groups = 1)
  expect_equal(unname(coef(fit)), unname(coef(pooled)[-1]))
  expect_equal(AIC(fit), AIC(pooled))
  expect_equal(fitted(fit), fitted(pooled))

  known <- mix_reg(y ~ x + w, data,
    groups = ~group, varying = ~x, scales = "common", membership = ~a
  )
  by_group <- lm(y ~ 0 + factor(group) / x + w, data)
  shares <- glm(group == 2 ~ a, binomial, data)
  expect_equal(unname(coef(known)), unname(coef(by_group)[c(4, 5, 3)]))
  expect_equal(tidy(known, "predictors")$estimate, unname(coef(shares)), tolerance = 1e-6)
  expect_equal(as.numeric(logLik(known)), as.numeric(logLik(by_group) + logLik(shares)))
  expect_equal(predict(known, data), fitted(by_group))
  through_zero <- mix_reg(y ~ 0 + x, data, groups = ~group)
  expect_equal(unname(coef(through_zero)), unname(coef(lm(y ~ 0 + x:factor(group), data))))
})

test_that("the likelihood is no lower than that of flexmix, and the slopes agree", {
  skip_if_not_installed("flexmix")
  data <- mixture_panel()
  control <- list(tolerance = 1e-10)
  peer <- flexmix::flexmix(y ~ x | unit, data, cluster = data$group, control = control)
  fit <- quiet_mix_reg(y ~ x, data, index, 2)
  expect_gte(as.numeric(logLik(fit)), peer@logLik)
  expect_equal(unname(coef(fit)), unname(flexmix::parameters(peer)[2, ]), tolerance = 0.005)
})

test_that("the result does not depend on the threads or the instruction set", {
  data <- mixture_panel()
  with_options <- function(...) {
    old <- options(...)
    on.exit(options(old))
    set.seed(1)
    suppressWarnings(quiet_mix_reg(y ~ x + w, data, index, 3, errors = "t", membership = ~a))
  }
  fit <- with_options(latentpanel.threads = 1)
  expect_identical(with_options(latentpanel.threads = 2)$solutions, fit$solutions)
  expect_equal(coef(with_options(latentpanel.avx2 = FALSE)), coef(fit), tolerance = 1e-6)
})

test_that("a search on a sample of a large data set finds the true slopes", {
  set.seed(1)
  fit <- mix_reg(y ~ x + w, simulate_fcm(30000), groups = 2, varying = ~x)
  expect_lt(max(abs(coef(fit) - c(0.5, 1.5, 0.5)) / sqrt(diag(vcov(fit)))), 3.5)
  expect_lt(max(abs(colSums(fit_scores(fit)$scores))), 1e-4)
})

test_that("BIC chooses the true number, and update() takes another without a search", {
  data <- mixture_panel()
  fit <- mix_reg(y ~ x + w, data, index, 1:3, varying = ~x)
  expect_equal(glance(fit)$groups, 2)
  state <- .Random.seed
  other <- suppressMessages(update(fit, groups = 3))
  expect_identical(.Random.seed, state)
  expect_equal(BIC(other), group_selection(fit)$criterion[3])
  expect_output(print(other), "BIC chose 2")
})

test_that("new rows are classified and predicted as the fitted ones are", {
  data <- mixture_panel(200, 1)
  fit <- mix_reg(y ~ x + w, data, groups = 2, varying = ~x, membership = ~ cut(a, c(-9, 2, 9)))
  expect_equal(predict(fit, data), fitted(fit))
  posterior <- group_membership(fit, "weights")
  expect_equal(group_membership(fit, "weights", data[9:1, ]), posterior[9:1, ])
  lines <- predict(fit, data.frame(x = 2, w = 0), "groups")
  expect_equal(c(lines), c(group_effects(fit)) + 2 * unname(coef(fit)[1:2]))
  second <- plogis(tidy(fit, "predictors")$estimate[1])
  expect_message(forecast <- predict(fit, data.frame(x = 2, w = 0, a = 0)), "no outcome")
  expect_equal(unname(forecast), sum(lines * c(1 - second, second)))
  data$a[2] <- NA
  expect_equal(unname(is.na(predict(fit, data[1:3, ]))), c(FALSE, TRUE, FALSE))
})

test_that("quantiles are the groups' slopes, and the bootstrap agrees with the sandwich", {
  data <- mixture_panel()
  fit <- add_bootstrap(mix_reg(y ~ x + w, data, index, 2, varying = ~x, membership = ~a), 99)
  edge <- tidy(fit, "shares")$estimate[1]
  table <- quantile(fit, c(0.05, edge + 0.01, 0.95))
  expect_equal(table$estimate, unname(coef(fit)[c(1, 2, 2)]))
  expect_equal(table$conf.low, unname(confint(fit, vcov = vcov(fit))[c(1, 1, 2), 1]))
  expect_equal(quantile(fit, 0.5, "weighted")$estimate, sort(unname(unit_coef(fit)[, "x"]))[75])
  ratio <- function(get) get(vcov = "bootstrap")$std.error / get()$std.error
  ratios <- c(
    ratio(function(...) tidy(fit, ...)), ratio(function(...) tidy(fit, "shares", ...)),
    ratio(function(...) average_effects(fit, subset = a > 2, ...))
  )
  expect_lt(max(abs(log(ratios))), 0.3)
  expect_error(average_effects(fit, subset = a > 99), "No unit")
  expect_error(average_effects(fit, subset = a), "must be a condition")
  condition <- ~ a > 2
  expect_equal(average_effects(fit, subset = condition), average_effects(fit, subset = data$a > 2))
})

test_that("a limit that is widened is where the profile likelihood has fallen enough", {
  set.seed(2)
  data <- simulate_fcm(300, intercepts = c(0, 0), slopes = c(0.3, 1.7), controls = numeric())
  fit <- quiet_mix_reg(y ~ x, data, groups = 2)
  wald <- confint(fit, vcov = vcov(fit))
  limits <- confint(fit)
  expect_equal(as.matrix(tidy(fit, conf.int = TRUE)[6:7]), limits, ignore_attr = TRUE)
  expect_true(all(limits[, 1] <= wald[, 1] & limits[, 2] >= wald[, 2]))
  k <- which.max(abs(limits - wald))
  g <- row(wald)[k]
  expect_gt(abs(limits - wald)[k], 0)
  objective <- function(theta) {
    density <- function(h) dnorm(data$y, theta[h] + theta[2 + h] * data$x, exp(theta[4 + h]))
    -sum(log(plogis(theta[7]) * density(1) + plogis(-theta[7]) * density(2)))
  }
  groups <- tidy(fit, "groups")
  theta <- unname(c(group_effects(fit), coef(fit), log(groups$sigma), qlogis(groups$share[1])))
  held <- function(rest) objective(append(rest, limits[k], 1 + g))
  fall <- optim(theta[-2 - g], held, method = "BFGS")$value - objective(theta)
  variance <- solve(optimHess(theta, objective))[2 + g, 2 + g]
  expect_equal(2 * fall, (wald[k] - theta[2 + g])^2 / variance, tolerance = 0.1)
})

test_that("each way of going wrong is named", {
  failed <- function(...) with(diagnose(suppressWarnings(quiet_mix_reg(...))), check[!ok])
  data <- mixture_panel(300, 1)
  expect_length(failed(y ~ x + w, data, groups = 2), 0)
  expect_error(mix_reg(I(y > 1) ~ x, data, groups = 2), "only 2 values")
  expect_true("binary" %in% failed(I(y > 1) ~ x, data, groups = 1:2))
  expect_true(all(c("scale", "mass_points") %in% failed(pmax(y, 0) ~ x, data, groups = 2)))
  censored <- quiet_mix_reg(pmax(y, 0) ~ x, data, groups = 2)
  expect_equal(max(censored$scales) / min(censored$scales), 20)
  expect_true("small_group" %in% failed(y ~ x, data[1:25, ], groups = 3))
  expect_true("singular" %in% failed(y ~ I(x * (group == 1)), data, groups = ~group))
  expect_true("shares" %in% failed(I(y + 3 * group) ~ x + w + a, data, groups = 2, varying = ~x))
  expect_error(mix_reg(I(2 * x) ~ x, data, groups = 2), "exactly")
  expect_error(mix_reg(y ~ x, data[1:9, ], groups = 3), "more parameters than rows")
  panel <- mixture_panel()
  expect_error(mix_reg(y ~ x, panel, index, 2, membership = ~w), "constant within each unit")
  panel$y <- panel$x + rnorm(nrow(panel)) + 2 * rnorm(150)[panel$unit]
  expect_true("unit_effects" %in% failed(y ~ x, panel, index, 2))
})

test_that("plots show the estimates", {
  data <- mixture_panel()
  fit <- mix_reg(y ~ x, data, index, 1:2, membership = ~a)
  drawn <- function(type, kind) {
    marks <- describe_plot(fit, type)$marks
    marks[marks$kind == kind, ]
  }
  lines <- drawn("lines", "line")
  expect_equal(lines$y, unname(group_effects(fit)[lines$style] + coef(fit)[lines$style] * lines$x))
  expect_equal(sort(drawn("lines", "points")$y), sort(data$y))
  expect_equal(sum(drawn("certainty", "bars")$upper, na.rm = TRUE), 100)
  expect_equal(drawn("predictors", "interval")$y, c(0, tidy(fit, "predictors")$estimate[2]))
  expect_equal(drawn("selection", "path")$y, group_selection(fit)$criterion)
})

test_that("groups that only describe the errors' shape are doubted, and true ones are not", {
  set.seed(3)
  data <- data.frame(x = stats::rnorm(600), group = 1:2, noise = stats::rnorm(600))
  shape <- function(y) {
    checks <- diagnose(quiet_mix_reg(y ~ x, cbind(data, y = y), groups = 2))
    checks$ok[checks$check == "error_shape"]
  }
  expect_false(shape(data$x + exp(data$noise)))
  expect_false(shape(data$x + exp(data$x / 2) * data$noise))
  expect_true(shape(data$group * (2 + data$x) + data$noise))
})

test_that("the rival of that check has a density, and the right gradient", {
  theta <- c(0.3, -0.2, 0.1, 0.4, 0.7, -0.3)
  density <- function(y) exp(-skewed_loss(theta, y, cbind(1, 0 * y + 0.5))$loss)
  expect_equal(stats::integrate(density, -500, 500, subdivisions = 500L)$value, 1, tolerance = 1e-5)
  x <- cbind(1, sin(1:5))
  total <- function(theta) sum(1:5 * skewed_loss(theta, cos(1:5), x)$loss)
  slopes <- apply(diag(1e-6, 6), 2L, function(h) (total(theta + h) - total(theta - h)) / 2e-6)
  expect_equal(skewed_loss(theta, cos(1:5), x)$gradient(1:5), slopes, tolerance = 1e-6)
})

test_that("survey weights do not pass for evidence of groups", {
  # A fifth of the units has all the weight, so the evidence is that of those units alone.
  set.seed(4)
  data <- simulate_fcm(1000)
  data$weight <- ifelse(seq_len(1000) <= 200, 1, 1e-9)
  weighted <- quiet_mix_reg(y ~ x + w, data, groups = 1:2, varying = ~x, weights = weight)
  alone <- quiet_mix_reg(y ~ x + w, data[1:200, ], groups = 1:2, varying = ~x)
  expect_equal(
    diff(group_selection(weighted)$criterion) - 4 * log(1000),
    diff(group_selection(alone)$criterion) - 4 * log(200),
    tolerance = 1e-4
  )
})
