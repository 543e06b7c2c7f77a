set.seed(1)
fit <- toy_fit(y ~ x, toy_data())

test_that("a failed check is said once, kept, printed and listed", {
  fit$search <- list(starts = 20, hits = 1)
  expect_message(fit <- add_checks(fit), "starts = 80", class = "latentpanel_check")
  expect_output(print(fit), "1 of 20 starts.*Only one start")
  expect_named(diagnose(fit), c("check", "ok", "value", "advice"))
  expect_snapshot(diagnose(fit))
  fit$search$hits <- 5
  expect_silent(fit <- add_checks(fit))
  expect_equal(as.list(diagnose(fit))[1:3], list(check = "search", ok = TRUE, value = 5))
})

test_that("checks that were put off are run when they are asked for", {
  old <- options(latentpanel.checks = FALSE)
  on.exit(options(old))
  fit$checks <- NULL
  fit$search <- list(starts = 20, hits = 1)
  expect_silent(fit <- add_checks(fit))
  expect_false(diagnose(fit)$ok)
})

test_that("a fixed stream neither depends on the user's generator nor moves it", {
  set.seed(2)
  expected <- runif(1)
  set.seed(2)
  first <- with_fixed_stream(rnorm(3))
  expect_identical(runif(1), expected)
  rm(".Random.seed", envir = globalenv())
  expect_identical(with_fixed_stream(rnorm(3)), first)
  expect_false(exists(".Random.seed", globalenv()))
  expect_identical(RNGkind()[1], "Mersenne-Twister")
})
