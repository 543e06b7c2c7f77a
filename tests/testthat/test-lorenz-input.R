test_that("missing values and zero weights drop rows, and ranks line up with the user's", {
  data <- imputed_households()[1:60, ]
  clean <- lorenz_map(~ income + wealth, data[-(1:3), ], weights = w)
  data$income[1] <- NA
  data$w[2:3] <- c(0, NA)
  fit <- lorenz_map(~ income + wealth, data, weights = w)
  expect_identical(rank_cells(fit), rank_cells(clean))
  expect_identical(nobs(fit), 57L)
  expect_equal(unname(weights(fit)), data$w[-(1:3)])
  expect_output(print(fit), "3 rows dropped")
  expect_identical(augment(fit, data)$.rank_income, c(NA, NA, NA, augment(clean)$.rank_income))
})

test_that("bad data get errors that name the cause", {
  data <- data.frame(x = c(1, 2, 4), y = c(3, -5, 1), z = 0, g = c("a", "a", "b"))
  data$t <- c("1,5", "2", "3")
  expect_error(lorenz_map(~ x + y, data), "mean of `y` is not positive")
  expect_error(lorenz_map(~ x + z, data), "mean of `z` is not positive")
  expect_error(lorenz_of(c(0.1, 0.2, -0.3)), "not positive")
  expect_error(lorenz_map(~ x + I(y + 1), data, by = ~g), "in subgroup \"a\"")
  expect_error(lorenz_map(~ x + I(y + 1), data, implicate = ~g), "in imputation a")
  expect_error(lorenz_map(~ x + t, data), "1,5")
  expect_error(lorenz_map(~ x + g, data), "`g`")
  expect_error(lorenz_map(~ x + log(z), data), "log\\(z\\).*infinite")
  expect_error(lorenz_map(~x, data, weights = y), "negative")
  expect_error(lorenz_map(~x, data[0, ]), "rows")
  expect_error(lorenz_map(y ~ x, data), "such as `~ income")
  expect_error(lorenz_map(~ x + offset(y), data), "offset")
  expect_error(lorenz_map(~x, data, wieghts = x), "Did you mean `weights`")
  expect_error(lorenz_map(~ x + I(x^2) + I(x^3), data, method = "exact"), "one or two attributes")
  expect_error(lorenz_map(~x, data, n_ranks = 100), "only for the discrete")
  expect_error(lorenz_of(matrix(1, 2, 21)), "limit is 20")
  old <- options(latentpanel.memory_limit = 100)
  on.exit(options(old))
  expect_error(lorenz_map(~ x + I(x^2), data), class = "latentpanel_error_size")
})

test_that("negative values are allowed, with a note, and the index is not clamped", {
  fit <- lorenz_of(cbind(c(-4, 5), c(-9, 10)))
  expect_gt(gini_index(fit), 1)
  expect_output(print(fit), "negative values in a, b")
})

test_that("a dot leaves out the weights, subgroups and imputations", {
  fits <- lorenz_map(~., imputed_households(), weights = w, by = ~region, implicate = ~copy)
  expect_identical(colnames(coef(fits)), c("overall", "income", "wealth"))
})

test_that("odd names and types of column work", {
  data <- data.frame(c(1L, 5L, 3L), c(TRUE, FALSE, TRUE), c(2, 9, 1))
  names(data) <- c("net {worth} %s", "owns", "overall")
  expected <- unname(coef(lorenz_of(cbind(c(1, 5, 3), c(1, 0, 1)))))
  fit <- lorenz_map(~ `net {worth} %s` + owns, data)
  expect_equal(coef(fit), setNames(expected, c("overall", "net {worth} %s", "owns")))
  expect_named(coef(lorenz_map(~ overall + owns, data)), c("overall.1", "overall", "owns"))
  data[[1]] <- -data[[1]]
  expect_error(lorenz_map(~`net {worth} %s`, data), "`net {worth} %s`", fixed = TRUE)
  skip_if_not_installed("tibble")
  expect_equal(coef(lorenz_map(~overall, tibble::as_tibble(data)))[[1]], pairwise_gini(c(2, 9, 1)))
})

test_that("ranks, shares and delta are matched by name and checked", {
  fit <- lorenz_map(~ income + wealth, imputed_households())
  expected <- predict(fit, cbind(0.3, 0.8))
  expect_identical(predict(fit, c(wealth = 0.8, income = 0.3)), expected)
  expect_identical(predict(fit, data.frame(wealth = 0.8, income = 0.3)), expected)
  expect_identical(predict(fit, expand.grid(0.3, 0.8))[1, ], expected[1, ])
  expect_identical(predict(fit, rbind(c(NA, 1), c(0.3, 0.8))), rbind(NA, expected))
  expect_identical(dim(predict(fit, matrix(0, 0, 2))), c(0L, 2L))
  expect_equal(inverse_lorenz(fit, rbind(c(NA, 1), c(Inf, Inf), c(-1, 1))), c(NA, 1, 0))
  expect_identical(gini_index(fit, c(wealth = 4, income = 1)), gini_index(fit, c(1, 4)))
  expect_error(predict(fit), "`ranks` is missing")
  expect_error(predict(fit, c(50, 50)), "between 0 and 1")
  expect_error(predict(fit, c(0.1, 0.2, 0.3)), "a column for each attribute")
  expect_error(predict(fit, c(wealth = 0.1, incme = 0.2)), "match only some")
  expect_error(inverse_lorenz(fit, "a"), "numeric matrix")
  expect_error(gini_index(fit, 0.5), "at least 1")
  expect_error(gini_index(fit, c(wealth = 3)), "one for each attribute")
  expect_error(gini_index(1:3), "a fit from")
})

test_that("a fit made inside a function stands alone", {
  make <- function(formula) {
    assign("ballast", numeric(1e6))
    environment(formula) <- environment()
    lorenz_map(formula, imputed_households(), weights = w, by = ~region)
  }
  fits <- make(~ income + wealth)
  saved <- serialize(fits, NULL)
  expect_lt(length(saved), 2e5)
  fits <- unserialize(saved)
  expect_identical(is.na(augment(fits$north)$.rank_income), rep(c(FALSE, TRUE), 60))
  expect_identical(dim(confint(fits, replicates = 2)), c(6L, 2L))
})

test_that("arithmetic outside I() is refused, not read as a model formula", {
  data <- data.frame(a = c(4, 6, 14), b = c(3, 4, 11), label = c("x", "y", "z"))
  for (formula in c(~ a - b, ~ b + (a - b), ~ a / b, ~ a * b, ~ 2 * a, ~ b + a^2, ~ -b + a)) {
    expect_error(lorenz_map(formula, data), "not arithmetic", class = "latentpanel_error_formula")
  }
  expect_error(lorenz_map("~ a - b", data), "not arithmetic")
  # The Gini index of 1, 2, 3 is 8 / (2 * 9 * 2).
  expect_equal(gini_index(lorenz_map(~ I(a - b), data)), 2 / 9)
  expect_equal(gini_index(lorenz_map(~ abs(b - a) - 1, data)), 2 / 9)
  expect_identical(coef(lorenz_map(~ . - label - b, data)), coef(lorenz_map(~a, data)))
})
