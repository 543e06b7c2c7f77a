# worker_firm() against each draw's true variance of firm effects and correlation with worker
# effects, beside an effect for each firm; and the coverage of its bootstrap over firms.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

designs <- list(
  `Four periods, 15% move` = list(),
  `Two periods, 10% move` = list(n_periods = 2, movers = 0.1),
  `No sorting` = list(sorting = 0),
  `400 firms of two dimensions` = list(n_firms = 400, link = 0.6)
)

#' The variance of the firm effects and their correlation with the workers'
#' @param worker,firm Numeric vectors by row.
#' @return A numeric vector.
moments <- function(worker, firm) c(stats::var(firm), stats::cor(worker, firm))

#' The same from an effect for each firm, on the largest connected set
#' @param jobs A data frame from `simulate_worker_firm()`.
#' @return A numeric vector.
firm_by_firm <- function(jobs) {
  worker_means <- function(x) colMeans(matrix(x, max(jobs$time)))[jobs$unit]
  firms <- Matrix::sparseMatrix(seq_along(jobs$firm), jobs$firm, x = 1)
  workers <- Matrix::sparseMatrix(jobs$unit, seq_along(jobs$unit), x = 1)
  both <- workers %*% firms
  links <- Matrix::crossprod(both)
  inside <- Matrix::colSums(links) == max(Matrix::colSums(links))
  repeat {
    wider <- as.vector(links %*% inside) > 0
    if (sum(wider) == sum(inside)) break
    inside <- wider
  }
  free <- which(inside)[-1L]
  hessian <- Matrix::crossprod(firms) - links / max(jobs$time)
  net <- Matrix::crossprod(firms, jobs$y - worker_means(jobs$y))
  effect <- as.vector(firms[, free] %*% Matrix::solve(hessian[free, free], net[free]))
  kept <- as.vector(firms %*% inside) > 0
  moments(worker_means(jobs$y - effect)[kept], effect[kept])
}

studies <- lapply(designs, function(design) {
  each <- run_study(30L, seed = 1L, function() {
    c(each = firm_by_firm(do.call(simulate_worker_firm, design)))
  })
  c(each, run_study(300L, seed = 1L, function() {
    jobs <- do.call(simulate_worker_firm, design)
    fit <- worker_firm(y ~ 1, jobs, c("unit", "time"), ~firm)
    drawn <- add_bootstrap(fit, 2L)$bootstrap$draws$decomposition
    before <- summary(fit)$tables[["Wage decomposition"]][c(2L, 4L), 2L]
    c(
      truth = moments(jobs$worker_effect, jobs$firm_effect), before = unname(before),
      ours = wage_decomposition(fit)$estimate[c(2L, 4L)],
      drawn = unname(drawn[1L, c("firm", "correlation")])
    )
  }))
})

columns <- c(
  Truth = "truth", `An effect for each firm` = "each", `Ten classes` = "before", Jackknifed = "ours"
)
for (j in 1:2) {
  digits <- c(4L, 3L)[j]
  print_study(Map(function(draws, name, design) {
    ours <- draws[[paste0("ours", j)]]
    drawn <- draws[[paste0("drawn", j)]]
    design <- utils::modifyList(list(sorting = 0.4, link = 1), design)
    population <- c(0.04, design$sorting * design$link)[j]
    c(
      Design = name,
      vapply(columns, function(x) mc_format(mc_mean(draws[[paste0(x, j)]]), digits), ""),
      `Bootstrap over true SD` = sprintf("%.2f", stats::sd(drawn - ours) / stats::sd(ours)),
      Coverage = mc_format(warp_coverage(ours, drawn, population), percent = TRUE)
    )
  }, studies, names(studies), designs), c("Variance of the firm effects", "Correlation")[j])
}
