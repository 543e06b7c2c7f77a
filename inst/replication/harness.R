# What the Monte Carlo studies share. Each sources this file, and so takes `--draws=N` for a shorter
# or longer run, and `--workers=N` for parallel processes. The figures do not depend on the workers.

library(latentpanel)

#' A whole number from the command line
#' @param name A string: the option is `--name=value`.
#' @param default A whole number.
#' @return An integer.
study_option <- function(name, default) {
  prefix <- paste0("--", name, "=")
  given <- grep(prefix, commandArgs(trailingOnly = TRUE), fixed = TRUE, value = TRUE)
  value <- strtoi(c(sub(prefix, "", given, fixed = TRUE), sprintf("%d", default))[1L], 10L)
  if (is.na(value) || value < 1L) stop(prefix, " takes a positive whole number.", call. = FALSE)
  value
}

if (study_option("workers", 1L) > 1L) {
  future::plan(future::multisession, workers = study_option("workers", 1L))
}

#' Run the draws of a study
#'
#' A draw that fails is left out and reported, with its message.
#' @param draws A whole number, unless `--draws` replaces it.
#' @param draw A function without arguments that simulates, fits, and returns a named numeric
#'   vector.
#' @param seed A whole number.
#' @return A data frame with a row for each draw that succeeded.
run_study <- function(draws, draw, seed) {
  set.seed(seed)
  run_replicates <- utils::getFromNamespace("run_replicates", "latentpanel")
  values <- run_replicates(
    study_option("draws", draws), function(i) tryCatch(draw(), error = conditionMessage), "Draws"
  )
  failed <- vapply(values, is.character, NA)
  if (all(failed)) stop("Every draw failed: ", values[[1L]], call. = FALSE)
  if (any(failed)) {
    cat(sum(failed), "of", length(values), "draws failed. The first:", values[failed][[1L]], "\n")
  }
  as.data.frame(do.call(rbind, values[!failed]))
}

#' Summaries of draws, each with its Monte Carlo standard error
#' @param x A numeric or logical vector with an element for each draw: for `mc_rmse()`, the errors.
#' @return A numeric vector of `estimate` and `error`.
mc_mean <- function(x) {
  c(estimate = mean(x), error = stats::sd(x) / sqrt(length(x)))
}

mc_rmse <- function(x) {
  square <- mc_mean(x^2)
  c(estimate = sqrt(square[[1L]]), error = square[[2L]] / (2 * sqrt(square[[1L]])))
}

mc_sd <- function(x) {
  mc_rmse((x - mean(x)) * sqrt(length(x) / (length(x) - 1)))
}

#' The coverage of bootstrap intervals, from one replicate in each draw
#'
#' The warp-speed method of Giacomini, Politis and White (2013): the replicates' deviations from
#' their own estimates, pooled over draws, stand for each draw's bootstrap distribution. The Monte
#' Carlo error comes from resampling the draws, so it counts the noise in the critical value.
#' @param estimate,replicate Numeric vectors with an element for each draw.
#' @param truth A number.
#' @param level A number between 0 and 1.
#' @param method `"wald"` for the bootstrap standard error, or `"percentile"`.
#' @return A numeric vector of `estimate` and `error`.
warp_coverage <- function(estimate, replicate, truth, level = 0.95,
                          method = c("wald", "percentile")) {
  method <- match.arg(method)
  tails <- c(1 - level, 1 + level) / 2
  warp_summary(length(estimate), function(i) {
    deviation <- replicate[i] - estimate[i]
    reach <- switch(method,
      wald = stats::qnorm(tails) * stats::sd(deviation),
      percentile = stats::quantile(deviation, tails)
    )
    mean(estimate[i] + reach[1L] <= truth & truth <= estimate[i] + reach[2L])
  })
}

#' A statistic of all the draws, with an error from resampling them
#' @param n A whole number of draws.
#' @param statistic A function of a vector of draw numbers that returns a number.
#' @return A numeric vector of `estimate` and `error`.
warp_summary <- function(n, statistic) {
  again <- vapply(1:500, function(b) statistic(sample.int(n, replace = TRUE)), 0)
  c(estimate = statistic(seq_len(n)), error = stats::sd(again))
}

#' Write a summary as "estimate (error)"
#' @param x A numeric vector of `estimate` and `error`.
#' @param digits A whole number of decimals.
#' @param percent A flag: multiply by 100?
#' @return A string.
mc_format <- function(x, digits = if (percent) 1L else 3L, percent = FALSE) {
  x <- x * if (percent) 100 else 1
  sprintf("%.*f (%.*f)", digits, x[[1L]], digits, x[[2L]])
}

#' Print a table in Markdown
#' @param rows A data frame, or a list of rows that are named vectors or lists.
#' @param title A string.
print_study <- function(rows, title) {
  if (!is.data.frame(rows)) {
    rows <- do.call(rbind, lapply(rows, function(row) list2DF(as.list(row))))
  }
  line <- function(cells) paste("|", paste(cells, collapse = " | "), "|")
  body <- apply(as.matrix(format(rows, justify = "none", trim = TRUE)), 1L, line)
  rule <- paste0("|", strrep("---|", ncol(rows)))
  writeLines(c(paste("###", title), "", line(names(rows)), rule, body, ""))
}
