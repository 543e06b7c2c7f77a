# Table 3.2 of Rivero (2024): gfe() and wgfe() on panels simulated from their own fits to the
# democracy data, with equal and with unequal variances. Income stays as it is, and the lagged
# outcome is rebuilt from its first value.
source(system.file("replication", "harness.R", package = "latentpanel"))

model <- democracy ~ lag_democracy + lag_income
index <- c("country", "year")
data <- democracy[order(democracy$country, democracy$year), ]
n_periods <- length(unique(data$year))
effort <- search_control(starts = 6, max_starts = 24, agree = 4, patience = 50)

#' A function that simulates the data from a fit, with normal errors
simulator <- function(fit, sigma) {
  group <- group_membership(fit)[as.character(unique(data$country))]
  slopes <- coef(fit)
  known <- t(group_effects(fit)[group, ]) + slopes[["lag_income"]] * data$lag_income
  function() {
    y <- known + rep(sigma[group], each = n_periods) * rnorm(length(known))
    lagged <- matrix(data$lag_democracy, n_periods)
    for (t in seq_len(n_periods)) {
      if (t > 1) lagged[t, ] <- y[t - 1, ]
      y[t, ] <- y[t, ] + slopes[["lag_democracy"]] * lagged[t, ]
    }
    transform(data, democracy = as.vector(y), lag_democracy = as.vector(lagged))
  }
}

study <- function(groups, variances, published) {
  set.seed(1)
  truth <- (if (variances == "equal") gfe else wgfe)(model, data, index, groups)
  sigma <- tidy(truth, "groups")$sigma
  if (variances == "equal") sigma[] <- sqrt(mean(residuals(truth)^2))
  simulate <- simulator(truth, sigma)
  draws <- run_study(300, seed = groups, function() {
    panel <- simulate()
    unlist(lapply(list(wgfe = wgfe, gfe = gfe), function(estimator) {
      fit <- estimator(model, panel, index, groups, control = effort)
      c(wrong = 1 - compare_groups(truth, fit)$agreement, coef(fit) - coef(truth))
    }))
  })
  rmse <- function(term) {
    paste(vapply(draws[paste0(c("wgfe.", "gfe."), term)], function(error) {
      mc_format(mc_rmse(error), 4L)
    }, ""), collapse = ", ")
  }
  c(
    Variances = variances, G = groups,
    `wgfe, %` = mc_format(mc_mean(draws$wgfe.wrong), percent = TRUE),
    `gfe, %` = mc_format(mc_mean(draws$gfe.wrong), percent = TRUE),
    Difference = mc_format(mc_mean(draws$wgfe.wrong - draws$gfe.wrong), 2L, percent = TRUE),
    Published = published,
    `RMSE, lag (wgfe, gfe)` = rmse("lag_democracy"), `RMSE, income` = rmse("lag_income")
  )
}

print_study(c(
  Map(study, 2:5, "unequal", c("3.7, 18.5", "4.9, 16.9", "8.9, 20.4", "7.8, 13.0")),
  Map(study, 2:5, "equal", c("10.4, 10.3", "6.6, 6.6", "4.7, 4.7", "4.1, 4.2"))
), "Misclassified units")
