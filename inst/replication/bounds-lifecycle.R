# The life-cycle model of Lee (2019, section 7.2): the default bounds on simulated households,
# beside the households' own elasticities and the paper's Table 5.
#
#   Rscript bounds-lifecycle.R [--draws=5] [--workers=1]

source(system.file("replication", "harness.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

ages <- 25:75
retirement <- 60
observed <- seq(30, 54, by = 2)
risk_aversion <- 2
discount <- 0.95
interest <- 1.03
pension <- 0.45
credit <- 0.185
variance <- 0.041

# The paper does not print its trend. In this one, earnings peak at 50, 65% above those at 25.
trend <- function(age) 0.5 - 0.5 * ((age - 50) / 25)^2
# Nor its shocks, which are discrete and equally likely. These have mean 0 and variance 1.
shocks <- stats::qnorm(stats::ppoints(11))
shocks <- shocks / sqrt(mean(shocks^2))

# A household's state is its assets and its deviation from its mean log earnings, which stays at its
# last value in retirement. Preferences are homothetic, so the mean only scales everything, and one
# solution serves the three levels.
deviations <- seq(-1, 1, length.out = 41)
savings_grid <- 30 * seq(0, 1, length.out = 160)^3

earnings_at <- function(age, deviation) {
  exp(trend(min(age, retirement)) + deviation) * if (age > retirement) pension else 1
}

least_savings <- function(age, deviation) {
  -(age <= retirement) * credit * earnings_at(age, deviation) / interest
}

next_deviation <- function(age, deviation, rho, shock) {
  if (age < retirement) rho * deviation + sqrt(variance * (1 - rho^2)) * shock else deviation
}

#' Consumption, by interpolation between the rules of the two nearest deviations
#'
#' The rules are functions of cash above the borrowing limit, so the limit binds exactly.
#' @param rules A list with a function for each of `deviations`.
#' @param age A number.
#' @param assets,deviation Numeric vectors of one length.
consumption <- function(rules, age, assets, deviation) {
  available <- assets + earnings_at(age, deviation) - least_savings(age, deviation)
  below <- findInterval(deviation, deviations, all.inside = TRUE)
  weight <- (deviation - deviations[below]) / diff(deviations)[below]
  result <- numeric(length(assets))
  for (j in unique(below)) {
    at <- below == j
    result[at] <- (1 - weight[at]) * rules[[j]](available[at]) +
      weight[at] * rules[[j + 1L]](available[at])
  }
  result
}

#' The consumption that the Euler equation asks for, given savings
#' @param later The rules of the next age.
#' @param age,rho Numbers.
#' @param savings,deviation Numeric vectors of one length.
euler_consumption <- function(later, age, savings, deviation, rho) {
  marginal <- vapply(shocks, function(shock) {
    following <- next_deviation(age, deviation, rho, shock)
    consumption(later, age + 1, interest * savings, following)^-risk_aversion
  }, savings)
  (discount * interest * rowMeans(marginal))^(-1 / risk_aversion)
}

#' The rules of each age, by the endogenous grid method
#' @param rho A number, the persistence of earnings.
solve_model <- function(rho) {
  rules <- list()
  rules[[max(ages)]] <- rep(list(identity), length(deviations))
  deviation <- rep(deviations, each = length(savings_grid))
  for (age in rev(ages)[-1L]) {
    savings <- savings_grid + least_savings(age, deviation)
    chosen <- euler_consumption(rules[[age + 1L]], age, savings, deviation, rho)
    rules[[age]] <- lapply(unname(split(chosen, deviation)), function(spent) {
      stats::approxfun(c(0, spent + savings_grid), c(0, spent), rule = 2L)
    })
  }
  rules
}

#' Households of one persistence, at the observed ages
#'
#' `elasticity` is that of consumption to earnings, at the household's assets. Many households have
#' none, so `a` is the logarithm of assets plus a year of the household's usual earnings.
#' @param n A multiple of three: the households are spread evenly over the levels of earnings.
#' @inheritParams solve_model
simulate_households <- function(n, rho) {
  rules <- solutions[[format(rho)]]
  scale <- exp(rep_len(c(-0.2, 0, 0.2), n))
  assets <- deviation <- numeric(n)
  rows <- list()
  for (age in min(ages):max(observed)) {
    spend <- function(change) consumption(rules[[age]], age, assets, deviation + change)
    spent <- spend(0)
    earned <- earnings_at(age, deviation)
    savings <- assets + earned - spent
    if (age %in% observed) {
      free <- savings > least_savings(age, deviation) + 1e-3
      wanted <- euler_consumption(rules[[age + 1L]], age, savings, deviation, rho)
      rows[[length(rows) + 1L]] <- data.frame(
        household = paste(rho, seq_len(n)), age = age, rho = rho, c = log(scale * spent),
        y = log(scale * earned), a = log(scale * (assets + exp(trend(age)))),
        elasticity = log(spend(0.01) / spend(-0.01)) / 0.02, in_debt = assets <= 0,
        euler_error = ifelse(free, abs(wanted / spent - 1), NA)
      )
    }
    assets <- interest * savings
    deviation <- next_deviation(age, deviation, rho, sample(shocks, n, replace = TRUE))
  }
  do.call(rbind, rows)
}

#' 900 households, with the logarithms net of their means at each age
#' @param rhos A numeric vector of persistences.
simulate_case <- function(rhos) {
  panel <- do.call(rbind, lapply(rhos, simulate_households, n = 900 / length(rhos)))
  for (name in c("c", "y", "a")) panel[[name]] <- panel[[name]] - ave(panel[[name]], panel$age)
  panel
}

#' The truth and the bounds for the mean and the variance of one coefficient
#' @param truth A numeric vector over households.
#' @param ... Arguments of `rc_bounds()`.
compare <- function(truth, ...) {
  fit <- suppressMessages(
    rc_bounds(..., index = c("household", "age"), target = c("mean", "variance"))
  )
  bounds <- as.data.frame(fit)
  truth <- c(mean(truth), mean((truth - mean(truth))^2))
  c(rbind(truth, bounds$lower, bounds$upper))
}

cases <- list(Homogeneous = 0.587, Heterogeneous = c(0.1, 0.9))
solutions <- lapply(stats::setNames(unlist(cases), unlist(cases)), solve_model)
published <- list(
  Homogeneous = c("[0.299, 0.360]", "[0.218, 0.313]", "[0.251, 0.455]", "[0, 0.302]"),
  Heterogeneous = c("[0.342, 0.408]", "[0.323, 0.541]", "[0.166, 0.441]", "[0.002, 0.642]")
)
labels <- paste(c("Mean", "Variance"), "of", rep(c("elasticity", "persistence"), each = 2L))
interval <- function(lower, upper) sprintf("[%.3f, %.3f]", mean(lower), mean(upper))

rows <- facts <- list()
for (name in names(cases)) {
  draws <- run_study(5, seed = 1, function() {
    panel <- simulate_case(cases[[name]])
    own <- function(x) tapply(x, panel$household, mean)
    c(
      compare(own(panel$elasticity), c ~ y + a, panel, terms = "y", predetermined = ~a),
      # The observations are two years apart.
      compare(own(panel$rho^2), y ~ lag(y), panel, terms = "lag(y)")
    )
  })
  for (j in seq_along(labels)) {
    part <- stats::setNames(draws[3L * j - 2:0], c("truth", "lower", "upper"))
    rows[[length(rows) + 1L]] <- c(
      Case = name, Target = labels[j], Households = mc_format(mc_mean(part$truth), 4L),
      `Default bounds` = interval(part$lower, part$upper),
      `Hold it, %` = 100 * mean(part$lower <= part$truth & part$truth <= part$upper),
      Paper = published[[name]][j]
    )
  }

  set.seed(2)
  panel <- simulate_case(cases[[name]])
  relaxed <- function(target) {
    bounds <- as.data.frame(suppressWarnings(rc_bounds(c ~ y + a, panel, c("household", "age"),
      terms = "y", predetermined = ~a, target = target, conditions = "full"
    )))
    paste(interval(bounds$lower, bounds$upper), bounds$status)
  }
  slopes <- vapply(split(panel, panel$household), function(one) {
    stats::.lm.fit(cbind(1, one$y, one$a), one$c)$coefficients[2L]
  }, 0)
  facts[[name]] <- c(
    Case = name, `Mean Euler error` = sprintf("%.0e", mean(panel$euler_error, na.rm = TRUE)),
    `Without assets, %` = round(100 * mean(panel$in_debt)),
    `Own slopes: mean` = sprintf("%.3f", mean(slopes)),
    `Own slopes: variance` = sprintf("%.3f", stats::var(slopes)),
    `Full: mean` = relaxed("mean"), `Full: variance` = relaxed("variance")
  )
}
print_study(rows, "Default bounds, averaged over samples of 900 households")
print_study(facts, "One sample, with the paper's conditions")
