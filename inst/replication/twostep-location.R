# The model of location choice in section 5.1 of Bonhomme, Lamadon and Manresa (2019), with one cost
# of moving. vignette("twostep-structural") explains each part, and twostep-structural.R repeats it.
# `returns` is a matrix of mean log wages in regions A and B, and `theta` is like `truth`.

## ---- population
truth <- c(rho = 0.34, cost = 2.13, log_sigma = log(0.3), a = -1.94, b = -0.61)
mean_return <- c(A = 0.09, B = 0)
sd_return <- 0.5
correlation <- 0.64
beta <- 0.95

draw_returns <- function(n) {
  spread <- chol(sd_return^2 * matrix(c(1, correlation, correlation, 1), 2))
  matrix(rnorm(2 * n), n) %*% spread + rep(mean_return, each = n)
}

## ---- dynamic-program
log_sum <- function(a, b) (a + b + abs(a - b)) / 2 + log1p(exp(-abs(a - b)))

newton <- function(x, step_at) {
  for (iteration in 1:100) {
    step <- step_at(x)
    x <- x + step
    if (!any(abs(step) > 1e-9, na.rm = TRUE)) break
  }
  x
}

# D: what a year in the other region is worth over one at home, to a worker who knows both.
advantage <- function(theta, home, other) {
  gap <- theta[["rho"]] * (exp(other) - exp(home))
  cost <- theta[["cost"]]
  newton(gap, function(d) {
    (gap + beta * (log_sum(d, -cost) - log_sum(d - cost, 0)) - d) /
      (1 - beta * (plogis(d + cost) - plogis(d - cost)))
  })
}

# The log odds of a first move, from A and from B. Five-point quadrature averages over the return
# that she has not seen.
first_move <- function(theta, returns) {
  nodes <- c(-2.856970, -1.355626, 0, 1.355626, 2.856970) * sd_return * sqrt(1 - correlation^2)
  weights <- c(0.011257, 0.222076, 0.533334, 0.222076, 0.011257)
  expected <- t(rev(mean_return) + correlation * (t(returns) - mean_return))
  d <- advantage(theta, c(returns), outer(c(expected), nodes, `+`))
  go <- drop((d + beta / (1 - beta) * log_sum(d - theta[["cost"]], 0)) %*% weights) -
    theta[["cost"]]
  go - newton(abs(go), function(s) (beta * log_sum(s, go) - s) / (1 - beta * plogis(s - go)))
}

## ---- chances
# The chance of moving, by worker, region, and year: 1 to 16 if she has never moved, or else 17.
move_chances <- function(theta, returns, first_odds = first_move) {
  first <- plogis(first_odds(theta, returns))
  mobile <- plogis(theta[["a"]] + theta[["b"]] * c(returns))
  not_yet <- mobile * outer(1 - first, 0:15, `^`)
  d <- advantage(theta, returns[, 1], returns[, 2])
  later <- plogis(c(d, -d) - theta[["cost"]])
  array(c(first * not_yet / (1 - mobile + not_yet), later), c(nrow(returns), 2, 17))
}

draw_workers <- function(n, theta, ...) {
  returns <- draw_returns(n)
  chances <- move_chances(theta, returns, ...)
  region <- sample(2, n, replace = TRUE)
  seen_both <- logical(n)
  years <- list()
  for (year in 1:16) {
    stage <- ifelse(seen_both, 17, year)
    moves <- runif(n) < chances[cbind(1:n, region, stage)]
    history <- region + 2 * (stage - 1) + 34 * moves
    region <- ifelse(moves, 3 - region, region)
    seen_both <- seen_both | moves
    wage <- rnorm(n, returns[cbind(1:n, region)], exp(theta[["log_sigma"]]))
    years[[year]] <- data.frame(worker = 1:n, year, in_a = 2 - region, history, wage)
  }
  do.call(rbind, years)
}

## ---- likelihood
# The distinct rows of `alpha`, and which one each row has. The panel is sorted and balanced.
distinct <- function(alpha, data) {
  own <- alpha[data$year == data$year[1], , drop = FALSE]
  key <- complex(real = own[, 1], imaginary = own[, 2])
  list(
    returns = own[!duplicated(key), , drop = FALSE],
    row = rep(match(key, unique(key)), each = nrow(alpha) / nrow(own))
  )
}

location <- function(theta, alpha, data, ...) {
  types <- distinct(alpha, data)
  n <- nrow(types$returns)
  chances <- move_chances(theta, types$returns, ...)
  choice <- c(log1p(-chances), log(chances))[types$row + n * (data$history - 1)]
  error <- data$wage - types$returns[types$row + n * (1 - data$in_a)]
  choice - theta[["log_sigma"]] - error^2 * (exp(-2 * theta[["log_sigma"]]) / 2)
}

guess <- c(rho = 0.1, cost = 2, log_sigma = -1, a = -1, b = 0)

fit_location <- function(workers, loglik = location, start = guess, ...) {
  gfe_twostep(wage ~ in_a, workers, c("worker", "year"),
    moments = ~ ifelse(in_a == 1, wage, NA) + ifelse(in_a == 0, wage, NA),
    loglik = loglik, start = list(theta = start, alpha = c(A = 0, B = 0)),
    control = search_control(starts = 4, patience = 0), ...
  )
}

## ---- counterfactual
share_in_a <- function(theta, returns, rise) {
  d <- advantage(theta, returns[, 2], returns[, 1] + rise)
  1 / (1 + plogis(-d - theta[["cost"]]) / plogis(d - theta[["cost"]]))
}

drawn_to_a <- function(theta, alpha, data, at) {
  types <- distinct(alpha, data)
  (share_in_a(theta, types$returns, at) - share_in_a(theta, types$returns, 0))[types$row]
}

true_curve <- function(grid) {
  returns <- draw_returns(20000)
  now <- share_in_a(truth, returns, 0)
  vapply(grid, function(at) mean(share_in_a(truth, returns, at) - now), 0)
}
