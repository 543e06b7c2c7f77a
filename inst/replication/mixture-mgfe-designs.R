# The designs of the studies of mgfe() and of the "overlap" check. Each is a function that draws one
# panel, with paths that are drawn afresh. Matrices are units by periods.

#' A matrix of stationary AR(1) series of variance one
#' @param like A matrix of the same size.
#' @param rho A number.
noise <- function(like, rho = 0) {
  series <- array(stats::rnorm(length(like)), dim(like))
  for (t in seq_len(ncol(like))[-1L]) {
    series[, t] <- rho * series[, t - 1L] + sqrt(1 - rho^2) * series[, t]
  }
  series
}

#' Normal paths, one for each class (an integer vector over the units), with deviation `sd`
class_paths <- function(class, n_periods, sd) {
  matrix(stats::rnorm(max(class) * n_periods, sd = sd), ncol = n_periods)[class, , drop = FALSE]
}

#' A design
#' @param n_units,n_periods,n_groups,fitted Whole numbers; `fitted` groups are asked for.
#' @param apart A number: the standard deviation of the group effects.
#' @param error,regressors Expressions in `a` (the effects), `group`, and for the regressors `u`.
#'   The second gives a matrix or a list of them.
#' @param slopes A vector over the regressors, or with `varying` over the groups.
#' @param lag A number: the slope of a lagged outcome, which is then the one reported.
#' @param keep An expression in `a` for a logical matrix of the rows that are seen.
#' @param ... Further arguments of the estimators.
#' @return A function that gives a list of the estimators' `arguments` and the `truth`.
design <- function(n_units = 200, n_periods = 5, n_groups = 3, fitted = n_groups, apart = 0.7,
                   error = noise(a), regressors = a / 2 + noise(a), slopes = 1, varying = FALSE,
                   lag = 0, keep = TRUE, ...) {
  given <- list(error = substitute(error), x = substitute(regressors), keep = substitute(keep))
  function() {
    group <- sample.int(n_groups, n_units, replace = TRUE)
    a <- class_paths(group, n_periods, apart)
    u <- eval(given$error)
    x <- eval(given$x)
    if (!is.list(x)) x <- list(x)
    y <- a + u + if (varying) slopes[group] * x[[1L]] else Reduce(`+`, Map(`*`, x, slopes))
    if (lag > 0) {
      first <- 1.5 * rowMeans(a) / (1 - lag) + stats::rnorm(n_units, sd = sqrt(2 / (1 - lag^2)))
      for (t in seq_len(n_periods)) y[, t] <- y[, t] + lag * if (t > 1L) y[, t - 1L] else first
      x <- c(list(cbind(first, y[, -n_periods])), x)
    }
    names(x) <- paste0("x", seq_along(x))
    data <- list2DF(lapply(c(list(unit = row(a), time = col(a), y = y), x), as.vector))
    list(truth = if (lag > 0) lag else slopes[1L], arguments = list(
      stats::reformulate(names(x), "y"), data[as.vector(eval(given$keep)), ], c("unit", "time"),
      groups = fitted, varying = if (varying) ~x1, ...
    ))
  }
}

designs <- list(
  apart = design(100, 10, apart = 1),
  overlap = design(),
  overlap_large = design(1000),
  dynamic = design(n_periods = 6, lag = 0.5),
  serial = design(n_periods = 8, error = noise(a, 0.6)),
  skewed = design(error = (a * 0 + rchisq(length(a), 4) - 4) / sqrt(8) * (0.2 + 0.4 * group)),
  x_unrelated = design(regressors = class_paths(group, 5, 0.7) + noise(a)),
  x_clusters = design(regressors = a / 2 + class_paths(sample(4, 200, TRUE), 5, 1.5) + noise(a)),
  five_x = design(100, 10, apart = 0.5, slopes = c(1, -0.5, 0.5, 1, 0.5), regressors = list(
    a / 2 + noise(a), noise(a, 0.7) - 0.3 * a, noise(a) + rnorm(100), 1 * (a / 2 + noise(a) > 0.5),
    1 * (col(a) >= sample(2:16, 100, TRUE) - group)
  )),
  persistent = design(regressors = rowMeans(a) + rnorm(200) + a / 10 + 0.3 * noise(a, 0.7)),
  unbalanced = design(
    n_periods = 8, error = noise(a, 0.4),
    keep = runif(length(a)) > 0.2 & col(a) >= sample(3, 200, TRUE)
  ),
  unit_effect = design(n_periods = 8, error = 0.7 * (noise(a) + rnorm(200))),
  slopes = design(slopes = c(0.5, 1, 1.5), varying = TRUE),
  separated = design(200, 8, apart = 1.5),
  long = design(100, 20, apart = 0.8),
  x_independent = design(n_periods = 8, apart = 1, regressors = noise(a)),
  separated_ar = design(200, 12, apart = 2, error = noise(a, 0.5)),
  overlap_x_independent = design(regressors = noise(a)),
  heavy_tails = design(error = a * 0 + rt(length(a), 3) / sqrt(3)),
  feedback = design(regressors = a / 2 + noise(a) + cbind(0, u[, -5]) / 2),
  weak = design(apart = 0.35),
  too_few = design(n_groups = 4, fitted = 3),
  too_many = design(fitted = 4),
  fixed_effects = design(
    n_periods = 8, error = noise(a, 0.3) + rnorm(200), unit_effects = TRUE,
    regressors = a / 2 + noise(a) + 0.7 * rowMeans(u)
  ),
  levels = design(n_periods = 6, n_groups = 2, effects = "constant", apart = 0, error = {
    a[] <- 1.2 * group
    noise(a, 0.3)
  })
)

# Checks run only when a study asks for them.
options(latentpanel.checks = FALSE)
control <- search_control(starts = study_option("starts", 2L), patience = 20)

#' Fit a panel from a design, with `--starts` starts in each search
#' @param estimator A function.
#' @param panel A list from a design.
#' @param fails A function of the fit that returns a flag.
#' @param ... Arguments that replace the design's.
#' @return A named vector: the `error` of the first slope, or of the lowest if it varies; whether
#'   its 95% interval `covers`; what `fails` gives; and the number of `groups`.
measure <- function(estimator, panel, fails = function(fit) NA, ...) {
  arguments <- panel$arguments
  arguments[...names()] <- list(...)
  arguments$control <- control
  fit <- do.call(estimator, arguments)
  at <- if (is.null(arguments$varying)) 1L else which.min(coef(fit))
  interval <- confint(fit)[at, ]
  c(
    error = coef(fit)[[at]] - panel$truth,
    covers = isTRUE(interval[[1L]] <= panel$truth && panel$truth <= interval[[2L]]),
    fails = fails(fit), groups = nrow(group_effects(fit))
  )
}
