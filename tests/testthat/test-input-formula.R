# Formulas, arguments and calls.

clean <- input_data()

for_estimators("terms are built as in lm", "index", function(estimator) {
  data <- transform(clean, high = v > 0, kind = factor(v > 0, labels = c("a", "b")))
  by_hand <- transform(data, dummy = as.double(high), product = x * v, square = x^2)
  same <- function(formula, plain, ...) {
    expect_same_fit(fit_input(estimator, data, formula), fit_input(estimator, by_hand, plain), ...)
  }
  same(y ~ x + high, y ~ x + dummy)
  same(y ~ x + kind, y ~ x + dummy)
  same(y ~ x:v + I(x^2), y ~ square + product)
  by_hand[c("p1", "p2")] <- poly(data$x, 2)
  same(y ~ poly(x, 2), y ~ p1 + p2, tolerance = 1e-5)
  expect_same_fit(
    fit_input(estimator, clean[c("t", "y", "x", "id", "v")], y ~ .),
    fit_input(estimator, clean, y ~ x + v)
  )
})

for_estimators("an offset is a slope fixed at one", "index", function(estimator) {
  expect_same_fit(
    fit_input(estimator, clean, y ~ x + offset(v / 4)),
    fit_input(estimator, transform(clean, y = y - v / 4)),
    tolerance = 1e-6
  )
})

for_estimators("a collinear regressor is dropped by name", "regression", function(estimator) {
  data <- transform(clean, twice = 2 * x + 1, fixed = 3)
  expected <- coef(fit_input(estimator, data))
  for (term in c("twice", "fixed")) {
    expect_message(fit <- fit_input(estimator, data, reformulate(c("x", term), "y")), term)
    dropped <- startsWith(names(coef(fit)), term)
    expect_true(any(dropped) && all(is.na(coef(fit)[dropped])))
    expect_equal(coef(fit)[!dropped], expected)
    expect_equal(predict(fit, data), fitted(fit))
    expect_output(print(summary(fit)), term)
  }
})

for_estimators("bad values and names get a plain error", NULL, function(estimator) {
  refuses <- function(pattern, data, ...) {
    expect_error(fit_input(estimator, data, ...), pattern, "latentpanel_error", fixed = TRUE)
  }
  refuses("`log(w - 1)` is infinite in 48 rows", clean, y ~ log(w - 1))
  refuses("`x` is text that spells numbers", transform(clean, x = sub(".", ",", x, fixed = TRUE)))
  refuses("no rows", clean[0, ])
  refuses("No rows", clean, subset = t > 9)
  refuses("Did you mean `income`", transform(clean, income = x), y ~ incme)
  refuses("Did you mean `subset`", clean, subst = t > 1)
  old <- options(latentpanel.memory_limit = 100)
  on.exit(options(old))
  refuses("the limit is 100 B", clean)
})

for_estimators("a bad model gets a plain error", "index", function(estimator) {
  expect_error(fit_input(estimator, transform(clean, y = 1)), "constant")
  expect_error(fit_input(estimator, clean, y ~ x | id), "unit_effects")
  expect_error(fit_input(estimator, clean, y ~ x + v | w), "instruments")
  expect_error(fit_input(estimator, clean, index = c("Id", "t")), "Did you mean `id`")
})

for_estimators("a bad number of groups gets a plain error", "groups", function(estimator) {
  expect_error(fit_input(estimator, clean, groups = 25), "more (groups than|units in each)")
  expect_error(fit_input(estimator, clean, groups = 2.5), "whole number")
})

for_estimators("odd names appear as typed, and are never evaluated", NULL, function(estimator) {
  name <- "{stop('evaluated')} %s"
  data <- stats::setNames(clean, replace(names(clean), 3, name))
  formula <- eval(bquote(y ~ .(as.name(name))))
  fit <- fit_input(estimator, data, formula)
  expect_same_fit(fit, fit_input(estimator, clean))
  expect_output(print(summary(fit)), name, fixed = TRUE)
  data[1, name] <- Inf
  expect_error(fit_input(estimator, data, formula), name, fixed = TRUE)
})

for_estimators("a fit made inside a function stands alone", NULL, function(estimator) {
  make <- function(power) {
    ballast <- stats::runif(2e5)
    raise <- function(value) value^power
    formula <- y ~ raise(x)
    fit_input(estimator, cbind(input_data(), unused = I(matrix(ballast[1:144000], 144))), formula)
  }
  saved <- serialize(lapply(2, make)[[1]], NULL)
  expect_lt(length(saved), 8e5)
  fit <- unserialize(saved)
  expect_same_fit(fit, fit_input(estimator, clean, y ~ I(x^2)))
  expect_output(print(summary(fit)), "raise(x)", fixed = TRUE)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_error(plot(fit), NA)
  if ("regression" %in% estimator$can) {
    expect_equal(predict(fit, clean), fitted(fit))
    expect_equal(unname(fitted(fit) + residuals(fit)), clean$y)
    set.seed(1)
    updated <- update(fit, subset = id > 2)
    expect_same_fit(updated, fit_input(estimator, clean, y ~ I(x^2), subset = id > 2))
  }
})

for_estimators("new units and levels give NA and one warning", "regression", function(estimator) {
  data <- transform(clean, kind = ifelse(v > 0, "a", "b"))
  fit <- fit_input(estimator, data, y ~ x + kind)
  new <- data[1:3, ]
  new$id[2] <- 99
  new$kind[3] <- "c"
  warnings <- capture_warnings(predicted <- predict(fit, new))
  expect_equal(unname(predicted), c(fitted(fit)[[1]], NA, NA))
  expect_length(warnings, 1)
  expect_match(warnings, "\"99\".*\"c\"")
})

test_that("a new period predicts NA where the effects vary over time", {
  for (estimator in input_estimators[c("gfe", "wgfe", "ggfe", "mgfe", "tfe")]) {
    fit <- fit_input(estimator, clean)
    expect_warning(predicted <- predict(fit, transform(clean[1, ], t = 7)), "period of `t`")
    expect_true(is.na(predicted))
  }
})

test_that("forked children work after a threaded fit", {
  skip_on_os("windows")
  old <- options(latentpanel.threads = 2)
  on.exit(options(old))
  fit_all <- function(...) lapply(input_estimators, function(e) input_numbers(fit_input(e, clean)))
  expected <- fit_all()
  child <- parallel::mcparallel(fit_all())
  # A hang must fail this test, not stall the rest.
  result <- parallel::mccollect(child, wait = FALSE, timeout = 120)
  if (is.null(result)) tools::pskill(child$pid, tools::SIGKILL)
  expect_identical(result[[1]], expected)
})

for_estimators("two columns of one name keep their own results", "regression", function(estimator) {
  data <- transform(clean, k = factor(v > 0, labels = 1:2), k2 = x, other = x)
  clash <- fit_input(estimator, data, y ~ k + k2)
  plain <- fit_input(estimator, data, y ~ k + other)
  expect_same_fit(clash, plain)
  expect_equal(anyDuplicated(names(coef(clash))), 0)
  expect_equal(tidy(clash)$std.error, tidy(plain)$std.error)
  expect_equal(predict(clash, data), fitted(plain))
})
