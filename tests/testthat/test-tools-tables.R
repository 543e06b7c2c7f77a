data <- tools_panel()
fit <- add_bootstrap(tools_fit(gfe, y ~ x, data, ~g), 10)
peer <- lm(y ~ x + factor(g) * factor(t), data)
error_of <- function(variance) sqrt(variance["x", "x"])
bounds <- suppressMessages(
  rc_bounds(y ~ lag(y), simulate_rc_bounds(150, 4), c("unit", "time"), conditions = "pooled")
)
maps <- add_bootstrap(lorenz_map(~w, data, by = ~g), 10)

#' A statistic's rows in a table from modelsummary, as numbers
summarised <- function(x, ..., row = "std.error") {
  table <- modelsummary::modelsummary(x, "data.frame", ..., fmt = 8)
  as.double(gsub("[()]", "", as.matrix(table[table$statistic == row, -(1:3)])))
}

test_that("modelsummary prints the errors that its label names", {
  skip_if_not_installed("modelsummary")
  skip_if_not_installed("broom")
  skip_if_not_installed("sandwich")
  expected <- c(
    error_of(sandwich::vcovCL(peer, data$id, type = "HC1")), error_of(vcov(peer)),
    error_of(sandwich::vcovHC(peer, "HC1")), error_of(sandwich::vcovHC(peer, "HC3")),
    error_of(sandwich::vcovCL(peer, data$k, type = "HC1")), sd(fit$bootstrap$draws$coefficients)
  )
  found <- summarised(fit, vcov = list(NULL, "iid", "HC1", "robust", ~k, "bootstrap"))
  expect_equal(found, expected, tolerance = 1e-6)
  found <- summarised(fit, vcov = list(Ours = NULL, Usual = "classical"), gof_map = NA)
  expect_equal(found, expected[1:2], tolerance = 1e-6)
  expect_equal(summarised(fit, cluster = ~k), expected[5L], tolerance = 1e-6)
  direct <- modelsummary::get_estimates(fit, vcov = "iid")
  expect_equal(c(direct$conf.low, direct$conf.high), unname(confint(peer)["x", ]))

  weighted <- tools_fit(wgfe, y ~ x, data, ~g)
  expect_error(summarised(weighted, vcov = "iid"), class = "latentpanel_error_vcov")
  expect_error(summarised(weighted, vcov = "bootstrap"), "add_bootstrap")
  expect_error(summarised(fit, vcov = "NeweyWest"), class = "latentpanel_error_vcov")
})

test_that("modelsummary shows bounds and Lorenz maps", {
  skip_if_not_installed("modelsummary")
  skip_if_not_installed("broom")
  ends <- c(t(as.data.frame(bounds)[c("lower", "upper")]))
  expect_equal(summarised(bounds, row = "estimate"), ends, tolerance = 1e-6)
  expect_error(summarised(bounds, vcov = "iid"), class = "latentpanel_error_vcov")
  expect_equal(summarised(maps, vcov = "bootstrap"), tidy(maps)$std.error, tolerance = 1e-5)
  gini <- function(x) mean(abs(outer(x, x, "-"))) / mean(x) / 2
  found <- summarised(maps, shape = term ~ group, row = "estimate")
  expect_equal(unique(found), c(tapply(data$w, data$g, gini)), tolerance = 1e-6, ignore_attr = TRUE)
  found <- suppressMessages(summarised(maps[[1L]], delta = 3, row = "estimate"))
  expect_equal(found[1L], gini_index(maps[[1L]], 3), tolerance = 1e-6, ignore_attr = TRUE)
  expect_error(summarised(maps, vcov = "HC1"), class = "latentpanel_error_vcov")
})

test_that("parameters gives the table of lm() when asked for it", {
  skip_if_not_installed("parameters", "0.24.0")
  found <- parameters::model_parameters(fit, vcov = "iid", ci = 0.9)
  expect_equal(
    unname(unlist(found[c("Coefficient", "SE", "t", "p", "CI_low", "CI_high")])),
    unname(c(summary(peer)$coefficients["x", ], confint(peer, "x", 0.9)))
  )
  expect_output(print(found), "90% CI")
  drawn <- parameters::standard_error(fit, bootstrap = TRUE)
  expect_equal(drawn$SE, sd(fit$bootstrap$draws$coefficients))
  mixture <- tools_fit(mix_reg, y ~ x, data, 2)
  expect_error(parameters::p_value(mixture, vcov = "HC1"), class = "latentpanel_error_vcov")
  expect_equal(parameters::ci(mixture)$CI_low, unname(confint(mixture)[, 1L]))
})

test_that("texreg shows every saved result, or says why not", {
  skip_if_not_installed("texreg")
  expect_equal(texreg::extract(fit, vcov = "iid")@se, error_of(vcov(peer)))
  expect_match(texreg::texreg(list(fit, bounds, maps)), "mean of lag(y), upper", fixed = TRUE)
  set.seed(1)
  found <- texreg::extract(bounds, level = 0.9, replicates = 20)
  set.seed(1)
  expect_equal(found@ci.up[c(2L, 4L)], confint(bounds, level = 0.9, replicates = 20)$upper)
  expect_match(texreg::screenreg(bounds, level = 0.9, replicates = 20), "\\[.*;.*\\]")
  for (file in list.files(test_path("fixtures"), "[.]rds$", full.names = TRUE)) {
    saved <- readRDS(file)
    result <- if (is.object(saved)) saved else Find(is.object, saved)
    if (inherits(result, c("group_comparison", "addiction_dynamics"))) {
      expect_error(texreg::extract(result), "data frame")
    } else {
      column <- c(suppressMessages(texreg::extract(result)))[[1L]]
      expect_gt(sum(is.finite(column@coef)), 0L)
    }
  }
})
