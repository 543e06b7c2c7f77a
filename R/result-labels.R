# Groups have no natural names, so two fits are compared under the labels that suit them best.

#' Solve the assignment problem
#'
#' By shortest augmenting paths with dual prices (the Hungarian method), in cubic time.
#' @param cost A finite numeric matrix.
#' @return An integer vector: the column given to each row, at the least total cost. With more
#'   rows than columns, the rows left over have `NA`.
#' @noRd
solve_assignment <- function(cost) {
  if (nrow(cost) > ncol(cost)) {
    return(match(seq_len(nrow(cost)), solve_assignment(t(cost))))
  }
  cheapest <- max.col(-cost, ties.method = "first")
  if (!anyDuplicated(cheapest)) {
    return(cheapest)
  }
  state <- list(owner = integer(ncol(cost)), price = numeric(ncol(cost)))
  for (row in seq_len(nrow(cost))) {
    state <- assign_row(cost, row, state$owner, state$price)
  }
  match(seq_len(nrow(cost)), state$owner)
}

#' Add a row to an optimal assignment, along the cheapest chain of displacements
#'
#' @param cost A numeric matrix.
#' @param row An integer, a row that has no column yet.
#' @param owner An integer vector: the row that holds each column, or 0.
#' @param price A numeric vector, the columns' dual values.
#' @return A list of the new `owner` and `price`.
#' @noRd
assign_row <- function(cost, row, owner, price) {
  distance <- cost[row, ] - price
  from <- integer(length(owner))
  open <- rep(TRUE, length(owner))
  repeat {
    column <- which(open)[which.min(distance[open])]
    open[column] <- FALSE
    if (owner[column] == 0L) break
    reduced <- cost[owner[column], ] - price
    through <- distance[column] + reduced - reduced[column]
    closer <- open & through < distance
    distance[closer] <- through[closer]
    from[closer] <- column
  }
  price[!open] <- price[!open] + distance[!open] - distance[column]
  while (from[column] != 0L) {
    owner[column] <- owner[from[column]]
    column <- from[column]
  }
  owner[column] <- row
  list(owner = owner, price = price)
}

#' Count the units in each pair of groups
#' @param a,b Integer vectors of the same length, with values from 1.
#' @param n_a,n_b Integers, the numbers of groups.
#' @return An integer matrix, `n_a` by `n_b`.
#' @noRd
cross_count <- function(a, b, n_a = max(a), n_b = max(b)) {
  matrix(tabulate(a + n_a * (b - 1L), n_a * n_b), n_a, n_b)
}

#' Match the labels of two partitions, so that the most units agree
#' @inheritParams cross_count
#' @return An integer vector `m` of length `n_a`: group `g` of `a` is group `m[g]` of `b`. So
#'   `match(b, m)` is `b` in the labels of `a`.
#' @noRd
match_partitions <- function(a, b, n_a = max(a), n_b = max(b)) {
  solve_assignment(-cross_count(a, b, n_a, n_b))
}

#' Match two sets of group parameters, by least squared distance
#' @param a,b Numeric matrices with a row for each group, on comparable scales. `NA` is skipped.
#' @return An integer vector `m`: `b[m, ]` lines up with `a`.
#' @noRd
match_rows <- function(a, b) {
  by_column <- t(a)
  cost <- vapply(
    seq_len(nrow(b)), function(h) colSums((by_column - b[h, ])^2, na.rm = TRUE), numeric(nrow(a))
  )
  solve_assignment(matrix(cost, nrow(a)))
}
