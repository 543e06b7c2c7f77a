# The table of estimators over which the rules for input are tested.

# A balanced panel whose units differ clearly, so that every search ends in the same place.
input_data <- function() {
  set.seed(20)
  data <- data.frame(id = rep(1:24, each = 6), t = rep(1:6, 24))
  data$x <- round(3 + stats::rnorm(144), 3)
  data$v <- round(stats::rnorm(144), 3)
  level <- 5 + 2 * (data$id %% 2) + data$id / 14
  data$y <- round(level + 0.5 * data$x + 0.5 * stats::rnorm(144), 3)
  data$w <- 1 + data$id %% 3
  data
}

# `can` lists what applies: a time index, weights, unbalanced data, and a regression's methods.
input_estimator <- function(name, can, ...) {
  list(name = name, can = can, arguments = list(...))
}

input_estimators <- list(
  input_estimator("gfe", c("index", "weights", "gaps", "regression", "groups"), groups = 2),
  input_estimator("wgfe", c("index", "weights", "gaps", "regression", "groups"), groups = 2),
  input_estimator("ggfe", c("index", "regression", "groups"), groups = 2),
  input_estimator("mgfe", c("index", "weights", "gaps", "regression", "groups"), groups = 2),
  input_estimator("gfe_twostep", c("index", "weights", "gaps", "regression", "groups"), groups = 2),
  input_estimator("fcm_reg", c("index", "weights", "gaps", "regression", "groups"), groups = 2),
  input_estimator("mix_reg", c("index", "weights", "gaps", "regression", "groups"), groups = 2),
  input_estimator("tfe", c("index", "gaps", "regression"), bandwidth = 0.2),
  input_estimator("worker_firm", c("index", "gaps", "regression"),
    firm = ~ I(round(v)), groups = 2, bias = "none"
  ),
  input_estimator("rc_bounds", c("index", "gaps")),
  input_estimator("lorenz_map", c("weights", "gaps"))
)
names(input_estimators) <- vapply(input_estimators, `[[`, "", "name")

# Runs `check(estimator)` as a test of its own for each estimator that can do all of `needs`.
for_estimators <- function(description, needs, check) {
  for (estimator in Filter(function(estimator) all(needs %in% estimator$can), input_estimators)) {
    testthat::test_that(paste0(estimator$name, ": ", description), {
      check(estimator)
    })
  }
}

# Fits from a fixed seed. For lorenz_map() the outcome joins the right-hand side. Arguments in the
# dots are passed on unevaluated, and `index = NA` leaves the index out.
fit_input <- function(estimator, data, formula = y ~ x, index = c("id", "t"), ...) {
  if (!"index" %in% estimator$can) {
    formula <- new_formula(NULL, call("+", formula[[2]], formula[[3]]), environment(formula))
    index <- NA
  }
  arguments <- estimator$arguments
  given <- as.list(substitute(list(...)))[-1]
  arguments[names(given)] <- given
  if (!identical(index, NA)) {
    arguments$index <- index
  }
  set.seed(1)
  env <- parent.frame()
  # The data are too few for some estimators' checks, which have tests of their own.
  suppressMessages(
    do.call(estimator$name, c(list(formula, data), arguments), envir = env),
    classes = "latentpanel_check"
  )
}

# The estimates of a fit, without their names.
input_numbers <- function(fit) {
  if (inherits(fit, "latentpanel_fit")) {
    return(unname(c(stats::coef(fit), fit_objective(fit))))
  }
  unlist(Filter(function(x) is.double(x) && !all(is.na(x)), tidy(fit)), use.names = FALSE)
}

expect_same_fit <- function(fit, expected, ...) {
  testthat::expect_equal(input_numbers(fit), input_numbers(expected), ...)
}
