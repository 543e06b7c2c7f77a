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

#' Add variables whose true means by group are known, to data with `unit`, `group` and `x`
#'
#' `apart` has the group's number as its mean, `share` is 1 with a probability of 0.2 times that,
#' `linked` is `apart` plus the unit's mean regressor, and `noise` has equal means.
#' @param data A data frame.
add_traits <- function(data) {
  noise <- function(draw) draw(max(data$unit))[data$unit]
  data$apart <- data$group + noise(rnorm)
  data$share <- as.numeric(noise(runif) < 0.2 * data$group)
  data$linked <- data$group + noise(rnorm) + ave(data$x, data$unit)
  data$noise <- noise(rexp)
  data
}

#' Where a check of `fcm_reg()` should fire, named by the check, and where none should
failing_fuzzy_fits <- list(
  first_stage = function() {
    u <- rnorm(2000)
    z <- rbinom(2000, 1, 0.5)
    d <- z * (u + rnorm(2000) > 0)
    fcm_reg(y ~ d | z, data.frame(y = 2 * d + u, d, z), groups = 2)
  },
  mass_points = function() {
    x <- rnorm(1000)
    years <- 8 + 2 * findInterval(0.3 * x + rnorm(1000), c(-1.5, -1, 0.2, 0.6, 1.4))
    fcm_reg(years ~ x, data.frame(years, x), groups = 3)
  },
  binary = function() {
    x <- rnorm(1000)
    fcm_reg(y ~ x, data.frame(y = 0.5 * x + rnorm(1000) > 0, x), groups = 2)
  },
  unit_effects = function() {
    data <- draw_lines(1, 0, n_units = 200, n_periods = 5)
    data$y <- data$y + rnorm(200)[data$unit]
    fcm_reg(y ~ x, data, c("unit", "time"), groups = sample(2:6, 1))
  },
  mean_effect = function() fcm_reg(y ~ x, line_designs$unequal(), groups = 2)
)

sound_fuzzy_fits <- list(
  `Five separated groups` = function() {
    data <- simulate_fcm(2000, design = "rebate", controls = 100)
    fcm_reg(y ~ x + w, data, groups = 5, varying = ~x, control = search_control(starts = 6))
  },
  `The same, with an instrument` = function() {
    data <- simulate_fcm(2000, design = "rebate", controls = 100, endogeneity = 0.5)
    fcm_reg(y ~ x + w | z + w, data, groups = 5, varying = ~x, control = search_control(starts = 6))
  },
  `Two equal groups that overlap` = function() {
    fcm_reg(y ~ x, line_designs$two_intercepts(), groups = 2)
  },
  `The same, over five periods` = function() {
    data <- draw_lines(c(0.5, 1.5), c(0, 2), n_units = 200, n_periods = 5)
    fcm_reg(y ~ x, data, c("unit", "time"), groups = 2)
  }
)

#' Two equal groups of lines, of which the second has the higher regressor
draw_sorted_lines <- function() {
  data <- draw_lines(c(0.5, 1.5), c(0, 2))
  shift <- data$group - 1.5
  data$x <- data$x + shift
  data$y <- data$y + c(0.5, 1.5)[data$group] * shift
  data
}
