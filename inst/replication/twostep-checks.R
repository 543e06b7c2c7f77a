# How often the checks of a default two-step fit fail, beside its bias and coverage.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "twostep-designs.R", package = "latentpanel"))

studied <- c("paper1", "time_paper", "probit3", "dynamic", "invariant", "short")
print_study(lapply(studied, function(name) {
  draws <- run_study(300, seed = 430 + match(name, studied), function() {
    design <- twostep_designs[[name]]()
    fit <- fit_design(design, effects = if (design$changing) "time" else "constant")
    failed <- with(diagnose(fit), check[ok %in% FALSE])
    interval <- confint(fit)[1, ]
    c(
      bias = coef(fit)[[1]] / design$slope - 1,
      covers = interval[[1]] <= design$slope & design$slope <= interval[[2]],
      compared = "fixed_effects" %in% failed, any = length(failed) > 0
    )
  })
  percent <- function(x) if (anyNA(x)) "slope is `NA`" else mc_format(mc_mean(x), percent = TRUE)
  c(
    Design = name, Draws = nrow(draws), Bias = percent(draws$bias),
    Coverage = percent(draws$covers), `"fixed_effects" fails` = percent(draws$compared),
    `Any check fails` = percent(draws$any)
  )
}), "The default fit, in percent")
