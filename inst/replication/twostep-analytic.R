# The bias and coverage of bias = "analytic", for the first slope and its average effect.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "twostep-designs.R", package = "latentpanel"))

studied <- setdiff(names(twostep_designs), c("time_paper", "invariant"))
fewer <- c("linear_dynamic", "probit10", "short")
print_study(lapply(studied, function(name) {
  count <- if (name %in% fewer) 100 else 300
  draws <- run_study(count, seed = 410 + match(name, studied), function() {
    design <- twostep_designs[[name]]()
    effects <- if (design$changing) "factor" else "constant"
    fit <- fit_design(design, groups = ~unit, bias = "analytic", effects = effects)
    interval <- confint(fit)[1, ]
    effect <- average_effects(fit)[1, ]
    c(
      plain = fit$uncorrected[[1]] / design$slope - 1, bias = coef(fit)[[1]] / design$slope - 1,
      covers = interval[[1]] <= design$slope && design$slope <= interval[[2]],
      unlist(effect[c("estimate", "conf.low", "conf.high")]), truth = true_effect(design),
      flagged = any(!diagnose(fit)$ok)
    )
  })
  truth <- mean(draws$truth)
  percent <- function(x) mc_format(mc_mean(x), percent = TRUE)
  c(
    Design = name, `Bias before` = percent(draws$plain), Bias = percent(draws$bias),
    Coverage = percent(draws$covers),
    `Average effect: bias` = percent((draws$estimate - draws$truth) / truth),
    `Its coverage` = percent(draws$conf.low <= truth & truth <= draws$conf.high),
    `A check fails` = percent(draws$flagged)
  )
}), "Corrected fixed effects, in percent")
