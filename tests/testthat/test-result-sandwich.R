set.seed(1)
toy <- toy_data(30, 8)
toy$x[c(3, 40)] <- NA
toy$cohort <- toy$id %% 7
fit <- toy_fit(y ~ x + z, toy, weights = w)
reference <- lm(y ~ x + z, toy, weights = w)

test_that("one or two clusters of any kind agree with sandwich", {
  skip_if_not_installed("sandwich")
  for (cluster in c(~region, ~t, ~ id + t, ~ region + cohort, ~ region + t)) {
    expected <- sandwich::vcovCL(reference, toy[all.vars(cluster)], type = "HC1")[-1, -1]
    expect_equal(vcov(fit, cluster = cluster, data = toy), expected)
    expect_equal(vcov(fit, cluster), expected)
  }
  expect_equal(vcov(fit, cluster = ~id), vcov(fit))
  hc0 <- function(model) sandwich::vcovCL(model, toy$t, type = "HC0")
  expect_equal(hc0(fit), hc0(reference)[-1, -1])
})

test_that("tests and intervals have one degree of freedom less than the fewest clusters", {
  se <- sqrt(diag(vcov(fit, cluster = ~ id + t)))
  p <- 2 * pt(-abs(coef(fit) / se), 7)
  expect_equal(coef(summary(fit, cluster = ~ id + t))[, 4], p)
  expect_equal(tidy(fit, cluster = ~ id + t)$p.value, unname(p))
  expect_equal(confint(fit, vcov = ~ id + t)[, 2], coef(fit) + qt(0.975, 7) * se)
  expect_output(print(summary(fit, cluster = ~ id + t)), "id \\(30 clusters\\) and t \\(8 clusters")
})

test_that("clusters that can't be used are refused", {
  toy$gap <- replace(toy$region, 5, NA)
  expect_error(vcov(fit, cluster = ~gap, data = toy), "missing in 1 of the rows.*row 5")
  expect_error(vcov(fit, cluster = ~ id + t + region), "one or two columns")
  expect_error(vcov(fit, cluster = ~ I(0 * id)), "at least two clusters")
  expect_error(summary(fit, vcov = diag(2), cluster = ~t), "can't be clustered")
})

test_that("narrow scores give the meat of the same scores spread over the groups", {
  at <- map_positions(coef_map(c(TRUE, FALSE, TRUE), 3))
  expect_equal(at, rbind(1:3, 4, 5:7))
  parts <- list(scores = matrix(rnorm(60), 20), group = rep_len(1:3, 20), at = at, bread = diag(7))
  wide <- t(sapply(1:20, function(i) replace(numeric(7), at[, parts$group[i]], parts$scores[i, ])))
  for (code in list(1:20, rep(1:4, 5))) {
    expect_equal(score_meat(parts, code), crossprod(rowsum(wide, code)))
  }
})

test_that("a negative two-way variance is mended, whatever the units of measure", {
  variance <- matrix(c(-1, 2, 2, 3), 2)
  scale <- tcrossprod(c(1e6, 1))
  expect_warning(mended <- without_negative_variances(variance), "negative")
  expect_gt(mended[1, 1], 0)
  expect_equal(suppressWarnings(without_negative_variances(variance * scale)), mended * scale)
})

test_that("coefficients that would share a name keep their own estimates and errors", {
  toy$g <- factor(toy$t %% 3 + 1)
  toy$h <- toy$g
  clashing <- gfe(y ~ x * g, toy, c("id", "t"), ~ I(id %% 3 + 1), varying = ~x, effects = "co")
  distinct <- update(clashing, y ~ x * h, data = toy)
  expect_false(anyDuplicated(names(coef(clashing))) > 0)
  expect_equal(tidy(clashing)[-1], tidy(distinct)[-1])
  expect_equal(pairwise_test(clashing)$std.error, pairwise_test(distinct)$std.error)
  expect_equal(unname(unit_coef(clashing)), unname(unit_coef(distinct)))
})
