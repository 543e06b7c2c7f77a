# Coverage of 95% intervals for an index, and for the difference between two subgroups that share
# their clusters, in samples from a known population.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

#' A population of 4,000 villages in four zones, each with 20 households of two kinds
#' @param spread A number, the standard deviation of log income among the first kind.
#' @return A data frame.
make_population <- function(spread) {
  set.seed(1)
  village <- rep(seq_len(4000L), each = 20L)
  zone <- (village - 1L) %/% 1000L + 1L
  kind <- rep_len(1:2, length(village))
  level <- 0.1 * (zone - 2.5) + 0.55 * stats::rnorm(4000L)[village]
  income <- spread * (level + c(0.83, 0.7)[kind] * stats::rnorm(length(village)))
  wealth <- 0.8 * income + 0.6 * stats::rnorm(length(village))
  data.frame(village, zone, kind, income = exp(income), wealth = exp(wealth))
}

#' 100 villages, drawn with replacement, and so 1,000 households of each kind
#' @param population A data frame from `make_population()`.
#' @param sizes `NULL`, or the villages to draw in each zone.
#' @return A data frame with `draw`, the cluster, and `weight`.
draw_villages <- function(population, sizes = NULL) {
  zone <- rep(seq_along(sizes), as.integer(sizes))
  villages <- if (is.null(sizes)) {
    sample.int(4000L, 100L, TRUE)
  } else {
    1000L * (zone - 1L) + sample.int(1000L, 100L, TRUE)
  }
  sample <- population[rep(20L * (villages - 1L), each = 20L) + 1:20, ]
  sample$draw <- rep(1:100, each = 20L)
  sample$weight <- if (is.null(sizes)) 1 else 1 / sizes[sample$zone]
  sample$stratum <- if (is.null(sizes)) 1L else sample$zone
  sample
}

#' The first subgroup's index, and the difference from the second's
#' @param values A numeric vector of the two indices.
#' @return A numeric vector.
with_difference <- function(values) unname(c(values[1L], values[1L] - values[2L]))

#' One row of the table
#' @param name A string.
#' @param formula A formula of one or two attributes. Two use the warp-speed method.
#' @param spread,sizes As above.
#' @param clustered A flag: tell `lorenz_map()` of the design?
#' @return A character vector.
study_row <- function(name, formula, spread, sizes = NULL, clustered = TRUE) {
  population <- make_population(spread)
  truth <- with_difference(gini_index(lorenz_map(formula, population, by = ~kind)))
  warp <- length(all.vars(formula)) > 1L
  draws <- run_study(if (warp) 1000L else 300L, seed = 2L, function() {
    fits <- lorenz_map(formula, draw_villages(population, sizes),
      weights = "weight", by = ~kind, cluster = if (clustered) ~draw,
      strata = if (clustered) ~stratum
    )
    checks <- diagnose(fits[[1L]])
    fits <- add_bootstrap(fits, if (warp) 2L else 49L)
    first <- vapply(fits, function(fit) fit$bootstrap$draws$coefficients[1L, 1L], 0)
    limits <- confint(fits[[1L]])[1L, ]
    test <- pairwise_test(fits, 1L)
    margin <- stats::qt(0.975, attr(test, "joint")$df2) * test$std.error
    c(
      estimate = with_difference(gini_index(fits)), replicate = with_difference(first),
      covers = c(prod(limits - truth[1L]) <= 0, abs(test$estimate - truth[2L]) <= margin),
      flagged = !checks$ok[checks$check == "heavy_tail"]
    )
  })
  coverage <- vapply(1:2, function(j) {
    column <- function(name) draws[[paste0(name, j)]]
    mc_format(percent = TRUE, if (warp) {
      warp_coverage(column("estimate"), column("replicate"), truth[j])
    } else {
      mc_mean(column("covers"))
    })
  }, "")
  c(
    Sample = name, Attributes = length(all.vars(formula)), Index = sprintf("%.3f", truth[1L]),
    Bias = mc_format(mc_mean(draws$estimate1 - truth[1L]), 4L), `Covers the index` = coverage[1L],
    `Covers the difference` = coverage[2L], Flagged = sprintf("%.0f", 100 * mean(draws$flagged))
  )
}

unequal <- c(10L, 20L, 30L, 40L)
print_study(list(
  study_row("Clustered", ~income, 0.7),
  study_row("Clustered, but taken as independent", ~income, 0.7, clustered = FALSE),
  study_row("Clustered and stratified", ~income, 0.7, unequal),
  study_row("The same, with heavy tails", ~income, 1.7, unequal),
  study_row("Clustered and stratified", ~ income + wealth, 0.7, unequal)
), "Coverage of 95% intervals, in percent")
