# Building the panel, which every estimator does first, beside what lm() does with the same data.
# lm() does less: it neither sorts the rows nor checks an index.

source(system.file("bench", "harness.R", package = "latentpanel"))
build_panel <- utils::getFromNamespace("build_panel", "latentpanel")

#' A balanced panel of ten periods, with an outcome and five regressors
#' @param n_units A whole number.
#' @return A data frame.
panel_of_size <- function(n_units) {
  values <- replicate(6L, rnorm(10 * n_units), simplify = FALSE)
  names(values) <- c("y", paste0("x", 1:5))
  data.frame(id = rep(seq_len(n_units), each = 10L), t = rep(1:10, n_units), values)
}

formula <- y ~ x1 + x2 + x3 + x4 + x5
ours <- function(data) build_panel(formula, data, c("id", "t"))
peer <- function(data) model.matrix(formula, model.frame(formula, data))

set.seed(1)
bench_header("Building the panel")
small <- panel_of_size(63)
bench_row(
  "630 rows, 100 times", seconds(replicate(100, ours(small))), seconds(replicate(100, peer(small)))
)
data <- panel_of_size(1e5)
million <- seconds(ours(data))
bench_row("a million rows", million, seconds(peer(data)))
data <- transform(data, id = paste0("unit", id))[sample(1e6), ]
bench_row("the same, shuffled, with text ids", seconds(ours(data)), seconds(peer(data)))
data <- panel_of_size(1e6)
bench_row("ten million rows, against a million", seconds(ours(data), times = 3L), million)
bench_row(
  "its extra memory, against the data", peak_memory(ours(data)), as.double(object.size(data)),
  unit = "bytes"
)
