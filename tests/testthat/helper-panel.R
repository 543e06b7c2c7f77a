# build_panel() as an estimator calls it.
panel_of <- function(formula, data, index = c("id", "t"), weights, subset, ...) {
  build_panel(formula, data, index, substitute(weights), substitute(subset), ...)
}

# Three units in four periods, where y spells the unit and the period: 23 is unit 2 in period 3.
toy_panel <- function() {
  data <- data.frame(id = rep(1:3, each = 4), t = rep(1:4, 3))
  data$y <- 10 * data$id + data$t
  data$x <- c(3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8)
  data$g <- rep(c("a", "b", "c"), 4)
  data
}

# The positions, in steps, that the builder gives to some times.
steps_of <- function(times) {
  coded <- code_time(times, "t", NULL)
  coded$steps[coded$code]
}

# What estimators read of a panel, without what describes the user's rows and labels.
panel_numbers <- function(panel) {
  panel[c("y", "x", "z", "offset", "weights", "unit", "time", "time_steps", "cluster")]
}
