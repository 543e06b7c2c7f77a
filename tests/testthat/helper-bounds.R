bounds_index <- c("unit", "time")

wage_panel <- function() {
  wages <- latentpanel::earnings
  data.frame(unit = wages$id, time = wages$year, w = wages$lnwg - ave(wages$lnwg, wages$year))
}

rc_panel <- function(seed, ...) {
  set.seed(seed)
  simulate_rc_bounds(...)
}

# A fit under named conditions, which may be relaxed or too narrow without a word.
rc_named <- function(formula, data, ..., conditions = "history") {
  rc_bounds(formula, data, bounds_index, ..., conditions = conditions) |>
    suppressWarnings(classes = "latentpanel_warning_relaxed") |>
    suppressMessages(classes = c("latentpanel_message_overfit", "latentpanel_message_precision"))
}

# The lower and upper bounds of a fit, or of one from rc_named(): a row for each.
ends_of <- function(fit) unname(as.matrix(as.data.frame(fit)[c("lower", "upper")]))
rc_ends <- function(...) ends_of(rc_named(...))

# Each unit's y, regressors R and instrument matrix S for y ~ lag(y) (+ x), written out one unit at
# a time from the definitions. Unseen values are zeros.
plain_units <- function(data, conditions, x_role = "none", max_lag = Inf) {
  times <- seq(min(data$time), max(data$time))
  lapply(split(data, data$unit), function(one) {
    at <- match(times, one$time)
    n <- length(times) - 1L
    r <- cbind(1, one$y[at][-(n + 1L)], if (x_role != "none") one$x[at][-1L])
    y <- one$y[at][-1L]
    seen <- stats::complete.cases(r, y)
    r[!seen, ] <- y[!seen] <- 0
    rows <- lapply(seq_len(n), function(t) {
      past <- max(1, t - max_lag):t
      x <- switch(x_role, none = NULL, exogenous = r[, 3L], predetermined = r[past, 3L])
      outer(c(1, r[past, 2L], x), seq_len(n) == t & seen)
    })
    list(y = y, r = r, s = if (conditions == "pooled") t(r) else do.call(rbind, rows))
  })
}

plain_closed_form <- function(units, weights) {
  average <- function(f) {
    Reduce(`+`, lapply(units, function(u) {
      a <- solve(crossprod(u$r))
      f(u$y, u$r, u$s, a, u$r %*% a %*% t(u$r))
    })) / length(units)
  }
  v <- average(function(y, r, s, a, h) s %*% h %*% t(s))
  p <- average(function(y, r, s, a, h) s %*% r %*% a %*% weights)
  q <- average(function(y, r, s, a, h) 2 * s %*% y - s %*% h %*% y)
  ols <- average(function(y, r, s, a, h) weights %*% a %*% t(r) %*% y)
  e <- average(function(y, r, s, a, h) weights %*% a %*% weights) - t(p) %*% solve(v, p)
  d <- average(function(y, r, s, a, h) y %*% h %*% y) - t(q) %*% solve(v, q)
  drop(ols + t(p) %*% solve(v, q)) / 2 + c(-1, 1) * sqrt(drop(e * d)) / 2
}

# The conditions of one unit at coefficients v, in the order of the package's programs.
plain_conditions <- function(unit, v, by_period, degree = 2) {
  fitted <- drop(unit$r %*% v)
  error <- unit$y - fitted
  gather <- if (by_period) identity else sum
  c(if (degree == 4) gather(fitted^3 * error), gather(fitted * error), unit$s %*% error)
}

# The program of a fit's first quantity.
first_program <- function(fit, need = 1L) {
  bounds_program(fit$design, fit$requests[[1L]]$needs[[need]])
}
