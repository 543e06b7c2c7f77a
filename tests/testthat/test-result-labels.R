test_that("the assignment is the best of all permutations", {
  set.seed(1)
  all_maps <- as.matrix(expand.grid(rep(list(1:5), 5)))
  orders <- all_maps[apply(all_maps, 1, anyDuplicated) == 0, ]
  for (trial in 1:60) {
    rows <- sample(2:5, 1)
    cost <- matrix(if (trial %% 2) rnorm(rows * 5) else sample(0:2, rows * 5, TRUE), rows)
    total <- function(columns) sum(cost[cbind(seq_len(rows), columns[seq_len(rows)])])
    best <- min(apply(orders, 1, total))
    expect_equal(total(solve_assignment(cost)), best)
    expect_equal(total(match(seq_len(rows), solve_assignment(t(cost)))), best)
  }
})

test_that("a relabelling is undone", {
  set.seed(2)
  a <- rep(1:4, 10)
  b <- c(3L, 1L, 4L, 2L)[a]
  expect_identical(match(b, match_partitions(a, b)), a)
  centres <- matrix(rnorm(12), 4)
  moved <- centres[c(2, 4, 1, 3), ]
  expect_identical(moved[match_rows(centres, moved), ], centres)
})
