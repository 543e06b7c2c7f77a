saved <- function(x) {
  bytes <- serialize(stand_alone(x), NULL)
  expect_lt(length(bytes), 5e4)
  unserialize(bytes)
}

test_that("a stored function keeps what it names in strings", {
  make <- function() {
    ballast <- runif(1e5)
    twice <- function(x) 2 * x
    thrice <- function(x) 3 * x
    half <- function(x) x / 2
    shift <- 100
    chosen <- "half"
    function(x) {
      do.call("twice", list(x)) + sapply(x, "thrice") + do.call(chosen, list(x)) + get("shift")
    }
  }
  expect_equal(saved(make())(2), 4 + 6 + 1 + 100)
})

test_that("a stored function keeps its dots, and only what it uses of lists and environments", {
  make <- function(...) {
    store <- new.env()
    store$a <- 1
    store$ballast <- runif(1e5)
    options <- list(b = 10, c = 100, ballast = store$ballast)
    inner <- function() options$c
    function() sum(store$a, options$b, inner(), ...)
  }
  expect_equal(saved(make(1000, 2000))(), 3111)
})

test_that("a call keeps no object that was spliced into it", {
  call <- bquote(f(subset = id %in% .(1:1000), g = function(x) x, x[, 1]))
  slim <- "f(subset = id %in% `<integer>`, g = function(x) x, x[, 1])"
  expect_identical(deparse(slim_call(call)), slim)
})
