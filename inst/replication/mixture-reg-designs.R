# Designs and real data for the studies of mix_reg(), group_profile() and the checks of fcm_reg().

#' Two groups of lines in a cross-section or panel, with a standard normal regressor and error
#' @param slopes,intercepts,shares Numeric vectors with an element for each group.
#' @param n_units,n_periods Whole numbers.
#' @param error A function of the regressor that draws the errors.
#' @return A data frame whose attribute `truth` has the slopes and their mean.
draw_lines <- function(slopes, intercepts, shares = rep(1, length(slopes)), n_units = 1000,
                       n_periods = 1, error = function(x) rnorm(length(x))) {
  unit <- rep(seq_len(n_units), each = n_periods)
  group <- sample(length(slopes), n_units, TRUE, shares)[unit]
  x <- rnorm(length(unit))
  y <- intercepts[group] + slopes[group] * x + error(x)
  structure(
    data.frame(unit, time = seq_len(n_periods), group, x, y),
    truth = c(slopes, weighted.mean(slopes, shares))
  )
}

line_designs <- list(
  two_intercepts = function() draw_lines(c(0.5, 1.5), c(0, 2)),
  one_intercept = function() draw_lines(c(0.5, 1.5), c(0, 0)),
  unequal = function() draw_lines(c(0.2, 1.2), c(0, 1.5), c(0.8, 0.2))
)

#' Regressions on real data, as lists of `formula`, `data`, `groups` and any `index`
real_models <- function() {
  from <- function(name, package) {
    get(utils::data(list = name, package = package, envir = environment()))
  }
  model <- function(formula, data, groups, index = NULL) mget(names(formals()))
  wages <- from("CPS1985", "AER")
  list(
    `Wages, 2` = model(log(wage) ~ education + experience, wages, 2),
    `Wages, 3` = model(log(wage) ~ education + experience, wages, 3),
    `Boston houses, 3` = model(log(medv) ~ rm + lstat + crim, from("Boston", "MASS"), 3),
    `Geyser, 2` = model(waiting ~ eruptions, datasets::faithful, 2),
    `Iris, 3` = model(Sepal.Length ~ Sepal.Width, datasets::iris, 3),
    `Schools, 3` = model(read ~ lunch + income, from("CASchools", "AER"), 3),
    `Cigarettes, 4` = model(
      log(sales) ~ log(price / cpi) + log(ndi / cpi), latentpanel::cigarettes, 4, c("state", "year")
    )
  )
}

#' The log-likelihood of `flexmix::stepFlexmix()` on one of `real_models()`, from `starts` starts
flexmix_likelihood <- function(model, starts) {
  formula <- model$formula
  if (!is.null(model$index)) formula[[3]] <- call("|", formula[[3]], as.name(model$index[1]))
  flexmix::stepFlexmix(formula, model$data, k = model$groups, nrep = starts, verbose = FALSE)@logLik
}
