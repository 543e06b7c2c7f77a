# A slow, direct version of the fuzzy objective with dummy variables, to test against. It takes the
# coefficients as users see them: c(group_effects(fit)), then coef(fit).
fuzzy_estimates <- function(fit) c(group_effects(fit), coef(fit))

# `model` has matrices y, levels (dummies), x (named), and unit, weight (by unit), m and n_groups.
fuzzy_distances <- function(par, model, x = model$x) {
  outcomes <- if (ncol(model$y) > 1) paste0(colnames(model$y), ":") else ""
  effects <- array(par, c(model$n_groups, ncol(model$levels), ncol(model$y)))
  sapply(seq_len(model$n_groups), function(g) {
    squares <- sapply(seq_along(outcomes), function(k) {
      terms <- paste0(outcomes[k], colnames(x), recycle0 = TRUE)
      own <- paste0(terms, ":g", g, recycle0 = TRUE)
      slopes <- par[ifelse(own %in% names(par), own, terms)]
      (model$y[, k] - model$levels %*% effects[g, , k] - x %*% slopes)^2
    })
    # Not rowsum(), which takes no complex numbers.
    outer(unique(model$unit), model$unit, "==") %*% rowSums(squares)
  })
}

fuzzy_terms <- function(par, model, x = model$x) {
  model$weight * rowSums(fuzzy_distances(par, model, x)^(-1 / (model$m - 1)))^(1 - model$m)
}

fuzzy_weights <- function(par, model, x = model$x) {
  u <- fuzzy_distances(par, model, x)^(-1 / (model$m - 1))
  u / rowSums(u)
}

fuzzy_model <- function(data, outcomes, terms, n_groups, m = 1.8, time = FALSE, weight = NULL) {
  weight <- if (is.null(weight)) rep(1, nrow(data)) else data[[weight]]
  weight <- weight[!duplicated(data$unit)]
  list(
    y = as.matrix(data[outcomes]), x = as.matrix(data[terms]), unit = data$unit, m = m,
    levels = if (time) 1 * outer(data$time, unique(data$time), "==") else matrix(1, nrow(data)),
    weight = weight / sum(weight), n_groups = n_groups
  )
}

# An unbalanced panel with two outcomes, two endogenous regressors, survey weights and clusters.
fuzzy_panel <- function(n = 60, periods = 3) {
  data <- simulate_fcm(n, intercepts = c(0, 3), n_periods = periods, endogeneity = 0.5)
  rows <- nrow(data)
  data$z2 <- rnorm(rows)
  data$z3 <- rnorm(rows)
  data$x2 <- data$z2 + 0.5 * data$z3 + 0.5 * rnorm(rows)
  data$y2 <- data$group * data$x + data$x2 + rnorm(rows)
  data$sw <- runif(n, 0.5, 2)[data$unit]
  data$region <- data$unit %% 12
  if (periods > 1) data[-c(5, 9, 20, 21), ] else data
}

seeded_fcm <- function(..., seed = 1) {
  set.seed(seed)
  fcm_reg(...)
}
