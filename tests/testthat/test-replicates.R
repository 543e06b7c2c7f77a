draw_some <- function(i) c(i, runif(1), rnorm(1), sample.int(1000, 1))

test_that("replicates depend on the seed and their number alone", {
  set.seed(1)
  long <- run_replicates(6, draw_some)
  set.seed(1)
  expect_identical(run_replicates(3, draw_some), long[1:3])
  set.seed(1)
  greedy <- run_replicates(6, function(i) if (i == 2) runif(100) else draw_some(i))
  expect_identical(greedy[-2], long[-2])
  expect_false(identical(run_replicates(6, draw_some), long))
  expect_identical(run_replicates(2, function(i) NULL), list(NULL, NULL))
})

test_that("the streams look independent", {
  set.seed(2)
  first <- unlist(run_replicates(2000, function(i) runif(1)))
  expect_gt(ks.test(first, "punif")$p.value, 0.001)
  expect_lt(abs(cor(first[-1], first[-2000])), 4 / sqrt(2000))
})

test_that("the user's generator keeps its kind and moves on by six numbers, after an error too", {
  kind <- RNGkind("Wichmann-Hill")
  on.exit(RNGkind(kind[1]))
  set.seed(3)
  seventh <- runif(7)[7]
  for (fun in list(draw_some, function(i) stop("no"))) {
    set.seed(3)
    try(run_replicates(4, fun), silent = TRUE)
    expect_identical(RNGkind()[1], "Wichmann-Hill")
    expect_identical(runif(1), seventh)
  }
})

test_that("a plan gives the same numbers, from other processes", {
  skip_on_cran()
  skip_if_not_installed("future")
  fun <- function(i) c(draw_some(i), Sys.getpid())
  set.seed(4)
  serial <- do.call(rbind, run_replicates(11, fun))
  after <- runif(1)
  old <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(old))
  set.seed(4)
  parallel <- do.call(rbind, run_replicates(11, fun))
  expect_identical(parallel[, 1:4], serial[, 1:4])
  expect_identical(runif(1), after)
  expect_false(Sys.getpid() %in% parallel[, 5])
  expect_error(run_replicates(4, function(i) stop("from a worker")), "from a worker")
})
