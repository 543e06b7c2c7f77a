# Models that between them reach all of the compiled code, for `make sanitize` and `make portable`.

library(latentpanel)

#' A random balanced panel with two groups
#' @param seed,n_units,n_periods Integers.
#' @return A data frame.
random_panel <- function(seed, n_units, n_periods) {
  set.seed(seed)
  n <- n_units * n_periods
  data <- data.frame(id = rep(seq_len(n_units), each = n_periods), t = seq_len(n_periods))
  level <- (2 * (seq_len(n_units) %% 2) + rnorm(n_units, sd = 0.5))[data$id]
  data$z <- rnorm(n)
  data$x <- data$z + 0.3 * level + rnorm(n)
  data$y <- level + data$x + rnorm(n)
  data$weight <- 1 + data$id %% 3
  data
}

# Each is evaluated with `data` and `index` in reach, and gives a fit or numbers.
models <- expression(
  gfe = gfe(y ~ x + lag(y), data, index, groups = 2),
  gfe_range = gfe(y ~ x, data, index, groups = 1:3, effects = "constant", weights = weight),
  gfe_criteria = group_selection(wgfe(y ~ x + z, data[-(1:9 * 4), ], index,
    groups = 1:3, unit_effects = TRUE, varying = ~x
  ))$icl,
  gfe_units = gfe(y ~ x + z, data, index, groups = 2, unit_effects = TRUE, varying = ~x),
  gfe_absorb = tidy(what = "effects", gfe(y ~ x + z, data, index,
    groups = 2, absorb = ~ I((7 * id + t^2) %% 37), unit_effects = TRUE, varying = ~x
  ))$std.error,
  gfe_common = wgfe(y ~ x, data, index, groups = 2, effects = "common", start = ~ I(id %% 2)),
  gfe_fixed_t = vcov(gfe(y ~ x, data, index, groups = 2), type = "fixed_t"),
  gfe_bootstrap = vcov(add_bootstrap(gfe(y ~ x, data, index, groups = 2), 5), type = "bootstrap"),
  gfe_long_ids = fit_objective(gfe(y ~ 1, with_long_ids(data), index, groups = 2)),
  gfe_text_ids = fit_objective(gfe(y ~ 1, transform(data, id = paste0("Caf\u00e9", id)), index, 2)),
  wgfe = wgfe(y ~ x, data, index, groups = 2, weights = weight),
  ggfe = ggfe(y ~ x, data, index, groups = 2),
  mgfe = mgfe(y ~ x + lag(y), data, index, groups = 1:2, membership = ~weight),
  mgfe_rows = vcov(cluster = ~t, mgfe(y ~ x + z, data, index,
    groups = 5, unit_effects = TRUE, varying = ~x, weights = weight + t
  )),
  twostep_probit = average_effects(gfe_twostep(I(y > 1) ~ x, data, index,
    groups = 2, family = binomial("probit"), iterate = 3
  )),
  twostep_poisson = gfe_twostep(round(abs(y)) ~ x, data, index,
    groups = 2, family = poisson(), effects = "time", weights = weight
  ),
  twostep_factor = gfe_twostep(round(abs(y)) ~ x, data, index,
    groups = ~id, family = poisson(), effects = "factor", bias = "analytic", weights = weight
  ),
  twostep_gaussian = gfe_twostep(y ~ x, data, index,
    varying = ~x, first_step = "conditional", bias = "jackknife"
  ),
  twostep_separated = suppressWarnings(gfe_twostep(I(y > 1 | (id %% 2 == 0 & z > 0)) ~ x + I(z > 0),
    data, index,
    groups = ~ I(id %% 2), family = binomial(), varying = ~ I(z > 0)
  )),
  worker_firm = wage_decomposition(add_bootstrap(
    worker_firm(y ~ x, data, index, firm = ~ I(round(2 * z)), groups = 2), 3
  )),
  fcm_rows = fcm_reg(y ~ x + z, data, groups = 2, varying = ~x, weights = weight),
  fcm_panel = fcm_reg(cbind(y, z) ~ x, data, index, groups = 2, effects = "time", m = 1.3),
  fcm_instruments = fcm_reg(y ~ x | z, data, groups = 2),
  fcm_known = fcm_reg(y ~ 0 + x, data, index, groups = ~weight),
  mix_rows = mix_reg(y ~ x + z, data, groups = 1:3, varying = ~x, membership = ~z, errors = "t"),
  mix_panel = mix_reg(y ~ x, data, index, groups = 3, scales = "common", weights = weight),
  mix_known = mix_reg(y ~ 0 + x, data, index, groups = ~weight),
  tfe = tfe(y ~ x | z, data, index, bandwidth = 0.2),
  tfe_long = tfe(y ~ x + z, random_panel(1, 12, 30), index,
    varying = ~x, unit_effects = TRUE, control = search_control(2, patience = 5)
  ),
  tfe_sgd = tfe(y ~ x, data, index, bandwidth = 0.2, method = "sgd", refit = FALSE),
  bounds = rc_bounds(y ~ lag(y), data, index, conditions = "pooled", target = "variance"),
  bounds_cdf = rc_bounds(y ~ lag(y), data, index, target = "cdf", at = 0.5, max_lag = 0),
  bounds_quartic = rc_bounds(y ~ x, data, index, conditions = "pooled", degree = 4),
  bounds_interval = confint(rc_bounds(y ~ lag(y), data, index, max_lag = 0), replicates = 20),
  lorenz_line = use_lorenz(lorenz_map(~ abs(y), data, weights = weight), 1L),
  lorenz_plane = use_lorenz(lorenz_map(~ abs(y) + abs(x), data, weights = weight), 2L),
  lorenz_space = use_lorenz(lorenz_map(~ abs(y) + abs(x) + abs(z), data, subset = t == 1), 3L)
)

#' A panel whose units are 64-bit integers
#' @param data A data frame from `random_panel()`.
#' @return A data frame. The double `k * 2^-1074` has the bits of the integer `k`.
with_long_ids <- function(data) {
  data$id <- structure(data$id * 2^-1074, class = "integer64")
  data
}

#' Numbers from each use of a Lorenz map
#' @param fit A fit from `lorenz_map()`.
#' @param n_attributes An integer.
#' @return A numeric vector.
use_lorenz <- function(fit, n_attributes) {
  point <- matrix(0.4, 1L, n_attributes)
  lorenz_dominates(fit, fit)
  c(gini_index(fit), predict(fit, point), inverse_lorenz(fit, point))
}

#' Fit a model from a fixed seed
#' @param model An element of `models`.
#' @param data A data frame from `random_panel()`.
#' @return A numeric vector of its estimates and their standard errors.
run_model <- function(model, data) {
  set.seed(1)
  result <- eval(model, list(data = data, index = c("id", "t")), globalenv())
  if (inherits(result, "latentpanel_result")) {
    utils::capture.output(print(summary(result)))
    result <- tidy(result)
  }
  as.double(unlist(if (is.list(result)) Filter(is.double, result) else result))
}
