# The true error of the discrete solver beside the error that it states.
#
#   Rscript lorenz-discrete.R [--draws=N]
#
# Two attributes are compared with the exact solver. For more, the sample is a product of
# independent samples of one or two attributes, whose exact maps give the map of the whole.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(cli.progress_show_after = Inf)

#' A sample of lognormal resources with random dispersion, dependence and weights
#' @param n,d Whole numbers of households and attributes.
#' @return A data frame whose last column is the weight.
draw_block <- function(n, d) {
  cbind(simulate_lorenz(n, runif(d, 0.5, 2), runif(1, -0.5, 0.95)), w = rlnorm(n))
}

#' The errors of the discrete solver on a product of blocks
#' @param sizes,dims Integer vectors: each block's households and attributes.
#' @return A named numeric vector.
one_draw <- function(sizes, dims) {
  blocks <- Map(draw_block, sizes, dims)
  rows <- expand.grid(lapply(sizes, seq_len))
  x <- do.call(cbind, Map(function(block, at, d) block[at, seq_len(d)], blocks, rows, dims))
  x <- stats::setNames(as.data.frame(x), paste0("x", seq_len(sum(dims))))
  w <- Reduce(`*`, Map(function(block, at) block$w[at], blocks, rows))
  fit <- lorenz_map(~., x, weights = w, method = "discrete")
  exact <- lapply(blocks, function(block) lorenz_map(~., block[-ncol(block)], weights = block$w))

  ranks <- matrix(runif(200 * sum(dims)), 200)^(2 / sum(dims))
  own <- split(seq_len(sum(dims)), rep(seq_along(dims), dims))
  shares <- do.call(cbind, Map(function(part, j) {
    predict(part, ranks[, j, drop = FALSE]) * apply(ranks[, -j, drop = FALSE], 1, prod)
  }, exact, own))
  c(
    index = abs(gini_index(fit) - weighted.mean(vapply(exact, gini_index, 0), dims)),
    shares = max(abs(predict(fit, ranks) - shares)), stated = fit$maps[[1]]$error
  )
}

designs <- list(
  list(sizes = 1000, dims = 2), list(sizes = c(80, 12), dims = c(2, 1)),
  list(sizes = c(32, 32), dims = c(2, 2)), list(sizes = c(10, 10, 10), dims = c(2, 2, 2))
)
print_study(lapply(designs, function(design) {
  draws <- run_study(25, function() one_draw(design$sizes, design$dims), seed = sum(design$dims))
  figure <- function(x) format(signif(x, 2), scientific = FALSE)
  c(
    Attributes = sum(design$dims), Draws = nrow(draws),
    `Index: mean error` = mc_format(mc_mean(draws$index), 5), Largest = figure(max(draws$index)),
    `Mean stated` = figure(mean(draws$stated.index)),
    `Within stated` = sum(draws$index <= draws$stated.index),
    `Shares: mean largest error` = mc_format(mc_mean(draws$shares), 4),
    `Mean stated ` = figure(mean(draws$stated.shares)),
    `Within stated ` = sum(draws$shares <= draws$stated.shares)
  )
}), "Errors of the discrete solver")
