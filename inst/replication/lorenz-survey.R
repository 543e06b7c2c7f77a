# Checks lorenz_map() on the 2019 Survey of Consumer Finances, from the polygons alone.
#
#   Rscript lorenz-survey.R scf2019.csv
#
# The file is the Federal Reserve Board's public summary extract, which the package does not ship.
# It needs the columns implicate (1 to 5), wgt, income, networth, asset, fin and debt. The script
# stops with an error if a check fails.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(cli.progress_show_after = Inf)

path <- grep("^--", commandArgs(trailingOnly = TRUE), invert = TRUE, value = TRUE)
if (length(path) != 1L || !file.exists(path)) {
  stop("Give the path of the survey's CSV file as the argument.", call. = FALSE)
}
survey <- read.csv(path)

#' The area of a polygon, taken about its first vertex
#' @param p A matrix with a row for each vertex.
#' @return A number.
area <- function(p) {
  u <- p[, 1] - p[1, 1]
  v <- p[, 2] - p[1, 2]
  sum(u[-nrow(p)] * v[-1] - u[-1] * v[-nrow(p)]) / 2
}

#' How far any vertex is from lying in its own cell
#' @param cells A list from `rank_cells()`.
#' @return The most by which another point's function exceeds the cell's own at a vertex, in units
#'   of the rounding error of the two functions.
violation <- function(cells) {
  planes <- cbind(cells$points, cells$potentials)
  size <- rowSums(abs(planes))
  max(vapply(seq_along(size), function(i) {
    values <- tcrossprod(planes, cbind(cells$polygons[[i]], -1))
    max((values - rep(values[i, ], each = length(size))) / (size + size[i] + 1e-300))
  }, 0)) / .Machine$double.eps
}

pairs <- list(~ income + networth, ~ income + asset, ~ fin + debt)
results <- do.call(rbind, lapply(pairs, function(formula) {
  exact <- lorenz_map(formula, survey, weights = wgt, implicate = ~implicate)
  do.call(rbind, lapply(sort(unique(survey$implicate)), function(k) {
    cells <- rank_cells(exact, as.character(k))
    one <- survey[survey$implicate == k, ]
    gini <- gini_index(lorenz_map(formula, one, weights = wgt))
    discrete <- glance(lorenz_map(formula, one, weights = wgt, method = "discrete"))
    data.frame(
      pair = deparse(formula[[2]]), gini = gini,
      area = max(abs(vapply(cells$polygons, area, 0) / cells$weights - 1)),
      violation = violation(cells), discrete = abs(discrete$gini - gini), stated = discrete$error
    )
  }))
}))

print_study(lapply(split(results, factor(results$pair, unique(results$pair))), function(part) {
  worst <- function(x) format(signif(max(x), 2))
  c(
    Attributes = part$pair[1], Gini = sprintf("%.4f", mean(part$gini)),
    `Relative error of an area` = worst(part$area),
    `Vertex outside its cell, in roundings` = worst(part$violation),
    `Discrete less exact` = worst(part$discrete), `Its stated error` = worst(part$stated)
  )
}), "The worst of the imputations")

first <- coef(lorenz_map(~ income + asset, survey, weights = wgt, subset = implicate == 1))
print_study(list(vapply(first, sprintf, "", fmt = "%.7f")), "Gini indices in the first imputation")

stopifnot(
  "an area is not within 1e-6 of its weight" = max(results$area) <= 1e-6,
  "a vertex lies outside its cell" = max(results$violation) <= 64,
  "the discrete index is not within 0.002 of the exact one" = max(results$discrete) <= 0.002,
  "the first imputation's indices are not the reference values" =
    max(abs(first - c(0.7461952, 0.5724416, 0.7975454))) < 1e-7
)
cat("All checks passed.\n")
