columns_case <- function(index = c("unit", "time"), formula = y ~ lag(x1)) {
  set.seed(1)
  d <- simulate_gfe(12, 5, 2)[sample(60), ]
  d$z <- stats::rnorm(60)
  d$region <- letters[1 + d$unit %% 3]
  d$y[7] <- NA
  fit <- list(panel = build_panel(formula, d, index), call = quote(gfe(data = d)))
  list(d = d, fit = fit, used = d[fit$panel$row, ])
}

test_that("terms are evaluated on the panel's rows", {
  case <- columns_case()
  d <- case$d
  k <- 2
  got <- fit_columns(case$fit, ~ time + I(k * z) + region:time + lag(z), env = environment())
  expect_named(got, c("time", "I(k * z)", "lag(z)", "time:region"))
  expect_equal(got$time, case$used$time)
  expect_equal(as.vector(got[[2]]), 2 * case$used$z)
  earlier <- match(paste(case$used$unit, case$used$time - 1), paste(d$unit, d$time))
  expect_equal(got[[3]], d$z[earlier])
  expect_equal(as.character(got[[4]]), paste(case$used$time, case$used$region, sep = ":"))
  expect_equal(fit_columns(case$fit, ~ z:x1, d, labels = FALSE)[[1]], case$used$z * case$used$x1)
  d <- d[60:1, ]
  expect_equal(fit_columns(case$fit, ~ lag(z), env = environment())[[1]], got[[3]])
  expect_equal(fit_columns(case$fit, ~ d$z, env = environment())[[1]], case$used$z)
})

test_that("other data are matched by the index, or refused", {
  case <- columns_case()
  get_z <- function(data) fit_columns(case$fit, ~z, data)$z
  expect_equal(get_z(case$used), case$used$z)
  expect_equal(get_z(transform(case$d, unit = factor(unit), time = factor(time))), case$used$z)
  expect_equal(get_z(case$d["z"]), case$used$z)
  by_unit <- unique(case$d[c("unit", "region")])
  expect_equal(fit_columns(case$fit, ~region, by_unit)$region, case$used$region)
  expect_error(get_z(case$used[-1, ]), "no row for unit 1")
  expect_error(get_z(rbind(case$d, case$d)), "several rows")
  expect_error(get_z(data.frame(z = 1:3)), "line up")
  expect_error(fit_columns(case$fit, ~regoin, case$d), "region")
})

test_that("data that are gone or changed are refused", {
  case <- columns_case()
  expect_error(fit_columns(case$fit, ~z, env = emptyenv()), "can't be found")
  d <- transform(case$d, x1 = rev(x1))
  expect_error(fit_columns(case$fit, ~z, env = environment()), "has changed")
})

test_that("a cross-section is matched by row names, and never misaligned", {
  case <- columns_case(NULL, y ~ x1)
  sorted <- case$d[order(case$d$z), ]
  expect_equal(fit_columns(case$fit, ~z, sorted)$z, case$used$z)
  rownames(sorted) <- NULL
  expect_error(fit_columns(case$fit, ~z, sorted), "line up")
})
