test_that("units and rows can be taken, with all that belongs to them", {
  data <- transform(toy_panel()[-2, ], region = id > 1)
  panel <- panel_of(y ~ x, data, weights = y, cluster = ~region, designs = list(m = ~y))
  taken <- panel_take_units(panel, c(3L, 1L, 3L))
  expect_equal(taken$y, c(31:34, 11, 13, 14, 31:34))
  expect_equal(taken$unit, rep(1:3, c(4, 3, 4)))
  expect_equal(taken$time, taken$y %% 10)
  expect_equal(taken$weights, taken$y)
  expect_equal(taken$designs$m$x[, 1], taken$y)

  late <- panel_take_rows(panel, panel$time > 2 & panel$unit > 1)
  expect_equal(late[c("unit", "time")], list(unit = c(1, 1, 2, 2), time = c(1, 2, 1, 2)))
  expect_equal(late$time_labels, c("3", "4"))
  expect_true(late$balanced)
})

test_that("new data get the fitted design, in their own order", {
  data <- transform(toy_panel(), t = 5 * t)
  panel <- panel_of(y ~ poly(x, 2) + g + lag(x) + offset(x), data)
  rows <- c(8, 7, 6, 2)
  new <- panel_newdata(panel, data[rows, names(data) != "y"])
  expect_equal(new$complete, c(TRUE, TRUE, FALSE, FALSE))
  expect_equal(new$x[1:2, ], panel$x[match(rows[1:2], panel$row), ])
  expect_equal(new$unit, c(2, 2, 2, 1))
  expect_equal(new$time, c(3, 2, 1, 1))
  # These rows are two of the fit's steps apart.
  expect_false(any(panel_newdata(panel, data[c(2, 4), ])$complete))
  as_text <- transform(data[rows, ], id = paste0(id, ".0"), t = factor(t))
  expect_equal(panel_newdata(panel, as_text)[c("unit", "time")], new[c("unit", "time")])
  x <- data$x
  expect_error(panel_newdata(panel, data[-4]), "column `x` in `newdata`")
  expect_error(panel_newdata(panel, transform(data, g = 1)), "text or a factor")
})

test_that("new units, periods and levels are named in one warning", {
  panel <- panel_of(y ~ g, toy_panel())
  new <- data.frame(id = c(1, 9, 1, 1), t = c(1, 1, 7, 2), g = c("a", "a", "a", "{z}"))
  warnings <- capture_warnings(placed <- panel_newdata(panel, new))
  expect_length(warnings, 1)
  expect_match(warnings, "unit of `id`: \"9\".*period of `t`: \"7\".*level of `g`: \"\\{z\\}\"")
  expect_equal(placed$complete, c(TRUE, FALSE, FALSE, FALSE))
  expect_true(all(expect_silent(panel_newdata(panel, new[1:2, ], need = "time"))$complete))
})

test_that("a panel keeps what its call used, and nothing else of the caller's", {
  make <- function(unused) {
    ballast <- runif(1e5)
    settings <- list(power = 2, ballast = ballast)
    k <- 1
    factorial_of <- function(n) if (n < 2) 1 else n * factorial_of(n - 1)
    raise <- function(v) {
      ballast <- factorial_of(3)
      ballast * v^settings$power
    }
    data <- toy_panel()
    data$wide <- matrix(ballast[1:96000], 12)
    panel_of(y ~ raise(lag(x, k)), data, weights = data[["x"]], subset = t > k)
  }
  saved <- serialize(make(), NULL)
  expect_lt(length(saved), 3e4)
  panel <- unserialize(saved)
  expect_named(panel_data(panel), c("id", "t", "y", "x"))
  expect_equal(panel_newdata(panel, toy_panel()[2:3, ])$x[[2]], 6 * 1^2)
  kept <- list(panel$formula, panel_data(panel), index = panel$index)
  again <- do.call(panel_of, c(kept, panel$source$arguments), envir = baseenv())
  expect_identical(panel_numbers(again), panel_numbers(panel))
})

test_that("a formula that names itself stands alone too", {
  model <- y ~ model
  expect_named(environment(stand_alone(model)), "model")
})

test_that("a call is kept without the data that do.call() puts in it", {
  call <- as.call(list(quote(gfe), formula = y ~ x, data = democracy, groups = 2))
  expect_identical(slim_call(call), quote(gfe(formula = y ~ x, data = `<data.frame>`, groups = 2)))
})
