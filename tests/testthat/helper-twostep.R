twostep_index <- c("unit", "time")
probit_family <- binomial("probit")

# A small panel with two regressors, a dummy, weights, an offset and clusters of five units.
twostep_data <- function(model = "probit", n_units = 120, n_periods = 8, seed = 1) {
  set.seed(seed)
  data <- simulate_twostep(n_units, n_periods, c(0.5, -0.3), model, correlation = 0.5)
  data$dummy <- rbinom(nrow(data), 1, 0.4)
  data$w <- sample(1:3, nrow(data), replace = TRUE)
  data$shift <- runif(nrow(data), -0.3, 0.3)
  data$region <- (data$unit - 1) %/% 5
  data
}

# gfe_twostep(), without the messages about infinite cells and bias. All else gets through.
quiet_twostep <- function(formula, data, ..., index = twostep_index) {
  call <- match.call()
  call[[1]] <- quote(gfe_twostep)
  call$index <- index
  quiet <- paste0("latentpanel_message_", c("infinite", "iteration", "fixed_effects"))
  suppressMessages(eval(call, parent.frame()), classes = quiet)
}

# The data with each row's group and cell under a fit, and whether its cell's outcome varies.
with_cells <- function(fit, data) {
  data$g <- factor(group_membership(fit)[as.character(data$unit)])
  data$cell <- interaction(data$g, fit$time_group[as.character(data$time)], drop = TRUE)
  mean <- ave(data$y, data$cell)
  binary <- grepl("binomial", fit$family$family) || fit$family$family == "loglik"
  data$open <- !(mean == 0 | (binary & mean == 1))
  data
}

# The reference: glm() with a dummy for each cell in which the outcome varies.
reference_glm <- function(formula, fit, data, family = fit$family, weighted = FALSE) {
  data <- with_cells(fit, data)
  data <- droplevels(data[data$open, ])
  if (!weighted) data$w <- 1
  formula <- update(formula, . ~ 0 + cell + .)
  environment(formula) <- environment()
  model <- suppressWarnings(
    glm(formula, family, data, weights = data$w, control = list(epsilon = 1e-15, maxit = 200))
  )
  # One more step, so that the working weights that sandwich reads are those of the estimate.
  suppressWarnings(update(model, start = replace(coef(model), is.na(coef(model)), 0)))
}

reference_vcov <- function(model, cluster = "unit") {
  sandwich::vcovCL(model, cluster = model$data[[cluster]], type = "HC1")
}

probit_loglik <- function(theta, alpha, data) {
  pnorm((2 * data$y - 1) * (theta[1] * data$x1 + theta[2] * data$x2 + alpha[, 1]), log.p = TRUE)
}
probit_start <- list(theta = c(x1 = 0, x2 = 0), alpha = 0)

unit_means <- function(values, data) as.vector(tapply(values, data$unit, mean))

# The scaled moments and their noise, written out from the definition.
reference_moments <- function(data, columns) {
  means <- sapply(columns, function(name) unit_means(data[[name]], data))
  noise <- sapply(columns, function(name) {
    mean(tapply(data[[name]], data$unit, function(h) sum((h - mean(h))^2) / length(h)^2))
  })
  spread <- apply(means, 2, sd)
  factor <- pmax(0, 1 - noise / spread^2) / spread
  list(points = t(t(means) * factor), noise = sum(noise * factor^2))
}

mean_squared_distance <- function(points, group) {
  sum((points - apply(points, 2, ave, group))^2) / nrow(points)
}
