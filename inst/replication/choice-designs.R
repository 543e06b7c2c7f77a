# Designs for the studies of the number of groups. A design is a function without arguments. It
# draws a list of `data`, `formula`, further `arguments` of gfe(), and the true number of `groups`.
source(system.file("replication", "harness.R", package = "latentpanel"))
index <- c("unit", "time")
light <- search_control(starts = 4, patience = 10)

#' Errors whose variance is about 1
#' @param group An integer vector, each unit's group.
#' @param n_periods A whole number.
#' @param law A string.
#' @param rho A number, the coefficient of an autoregression that filters them.
#' @return A matrix, units by periods.
draw_errors <- function(group, n_periods, law = "normal", rho = 0) {
  n <- length(group)
  size <- n * (n_periods + 30 * (rho > 0) + 1)
  shocks <- matrix(nrow = n, switch(law,
    `t(5)` = rt(size, 5) * sqrt(3 / 5),
    skewed = (rchisq(size, 3) - 3) / sqrt(6),
    lognormal = (rlnorm(size) - exp(0.5)) / sqrt(exp(2) - exp(1)),
    rnorm(size)
  ))
  theta <- 0.6 * (law == "MA(1)")
  errors <- (shocks[, -1L] + theta * shocks[, -ncol(shocks)]) / sqrt(1 + theta^2)
  for (t in seq_len(ncol(errors))[-1L]) {
    errors[, t] <- rho * errors[, t - 1L] + sqrt(1 - rho^2) * errors[, t]
  }
  class <- if (max(group) > 1L) (group - 1L) %% 3L + 1L else sample(3L, n, replace = TRUE)
  errors[, ncol(errors) - n_periods + seq_len(n_periods)] * switch(law,
    `unequal by unit` = rlnorm(n, -0.25, 0.5),
    `unequal by group` = c(1.5, 0.5, 1)[class],
    `unequal by period` = rep(seq(0.5, 1.5, length.out = n_periods), each = n),
    1
  )
}

#' A long data frame from a named list of matrices, units by periods, less a share of `missing` rows
as_panel <- function(columns, missing = 0) {
  first <- t(columns[[1L]])
  data <- data.frame(unit = c(col(first)), time = c(row(first)), lapply(columns, \(x) c(t(x))))
  data[runif(nrow(data)) >= missing, ]
}

#' Groups with their own effects, and a regressor of slope 1 that loads on them
#' @param n,n_periods,groups Whole numbers.
#' @param law,rho As in `draw_errors()`.
#' @param apart,unit_sd,factor_sd Numbers: the deviations of the paths, of a level for each unit,
#'   and of the loadings on a common factor.
#' @param unit_loading A number, the regressor's loading on the unit's level.
#' @param lag A number, the slope of the lagged outcome.
#' @param levels Constant effects in the place of paths, or `NULL`.
#' @param shares,missing The groups' shares or `NULL`, and the share of missing rows.
#' @param ... Arguments of the estimator.
#' @return A design.
path_design <- function(n, n_periods, groups, law = "normal", rho = 0, apart = 1.5, unit_sd = 0,
                        factor_sd = 0, unit_loading = 0, lag = 0, levels = NULL, shares = NULL,
                        missing = 0, ...) {
  arguments <- c(list(...), if (!is.null(levels)) list(effects = "constant"))
  as.list(environment()) # Forces the arguments.
  function() {
    group <- sample(groups, n, replace = TRUE, prob = shares)
    paths <- if (is.null(levels)) rnorm(groups * n_periods, sd = apart) else levels
    effect <- matrix(paths, groups, n_periods)[group, ]
    level <- rnorm(n, sd = unit_sd)
    x <- effect / 2 + unit_loading * level + rnorm(n * n_periods)
    y <- x + effect + level + draw_errors(group, n_periods, law, rho) +
      rnorm(n, sd = factor_sd) %o% rnorm(n_periods)
    y <- cbind(1.5 * rowMeans(effect) / (1 - lag) + rnorm(n, sd = sqrt(2 / (1 - lag^2))), y)
    for (t in seq_len(n_periods)) y[, t + 1L] <- y[, t + 1L] + lag * y[, t]
    list(
      data = as_panel(list(y = y[, -1L], x = x, lag_y = y[, -ncol(y)]), missing),
      formula = if (lag > 0) y ~ x + lag_y else y ~ x, arguments = arguments, groups = groups
    )
  }
}

slope_arguments <- list(varying = ~., effects = "constant", unit_effects = TRUE)

#' Groups with the slopes 1 + `gaps` and 1 - `gaps`, and unit effects
#' @inheritParams path_design
#' @param gaps A number for each group.
#' @param rho A number, the serial correlation of errors and regressors.
#' @param slope_sd A number, the deviation of the slopes within a group.
#' @return A design.
slope_design <- function(n, n_periods, gaps = 0, law = "normal", rho = 0, slope_sd = 0) {
  as.list(environment()) # Forces the arguments.
  function() {
    group <- sample(length(gaps), n, replace = TRUE)
    gap <- gaps[group] + rnorm(n, sd = slope_sd)
    level <- rnorm(n)
    x <- replicate(2L, 0.2 * level + draw_errors(group, n_periods, rho = rho), simplify = FALSE)
    y <- level + (1 + gap) * x[[1L]] + (1 - gap) * x[[2L]] + draw_errors(group, n_periods, law, rho)
    list(
      data = as_panel(list(y = y, x1 = x[[1L]], x2 = x[[2L]])), formula = y ~ x1 + x2,
      arguments = slope_arguments, groups = length(gaps)
    )
  }
}

#' Three groups of slopes among 100 units, from the simulator of the package PAGFL
pagfl_design <- function(n_periods) {
  force(n_periods)
  function() {
    drawn <- PAGFL::sim_DGP(
      N = 100, n_periods = n_periods, p = 2, n_groups = 3, group_proportions = c(0.4, 0.3, 0.3),
      alpha_0 = cbind(c(0.4, 1, 1.6), c(1.6, 1, 0.4))
    )
    columns <- list(y = drawn$y, x1 = drawn$X[, 1L], x2 = drawn$X[, 2L])
    list(
      data = as_panel(lapply(columns, matrix, 100, byrow = TRUE)), formula = y ~ x1 + x2,
      arguments = slope_arguments, groups = 3
    )
  }
}

#' Fit a draw of a design with the numbers of `groups`, by a light search
fit_draw <- function(drawn, groups, estimator = gfe, control = light) {
  arguments <- c(list(drawn$formula, drawn$data, index, groups, control = control), drawn$arguments)
  suppressWarnings(suppressMessages(do.call(estimator, arguments)))
}

#' A logical vector's share of `TRUE` in percent, with its error
percent <- function(x) mc_format(mc_mean(x), percent = TRUE)
