# Whether mix_reg() covers the true slopes and their mean, how often its checks fire on a sound
# model, and what BIC chooses.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "mixture-reg-designs.R", package = "latentpanel"))

quietly <- function(expr) suppressWarnings(suppressMessages(expr))
covers <- function(table, truth) table$conf.low <= truth & truth <= table$conf.high
percent <- function(x) mc_format(mc_mean(x %in% 1), percent = TRUE)
with_settings <- function(draw, ...) list(draw = draw, settings = list(...))

designs <- c(lapply(line_designs, with_settings), list(
  panel = with_settings(
    function() draw_lines(c(0.5, 1.5), c(0, 1), n_units = 200, n_periods = 4),
    index = c("unit", "time")
  ),
  heavy_tails = with_settings(
    function() draw_lines(c(0.5, 1.5), c(0, 3), error = function(x) rt(length(x), 4)),
    errors = "t"
  ),
  shares_follow_x = with_settings(draw_sorted_lines, membership = ~x)
))
rows <- lapply(names(designs), function(name) {
  draws <- run_study(300, seed = 1, function() {
    data <- designs[[name]]$draw()
    fit <- quietly(do.call(mix_reg, c(list(y ~ x, data, groups = 2), designs[[name]]$settings)))
    slopes <- tidy(fit, conf.int = TRUE)
    table <- rbind(slopes[order(slopes$estimate), ], average_effects(fit))
    wald <- abs(table$estimate - attr(data, "truth")) < qt(0.975, fit$df) * table$std.error
    c(
      wald = wald, estimate = table$estimate, covered = covers(table, attr(data, "truth")),
      truth = attr(data, "truth"), flagged = !all(diagnose(fit)$ok)
    )
  })
  each <- function(what, summary) toString(vapply(draws[paste0(what, 1:3)], summary, ""))
  list(
    Design = name, Truth = each("truth", function(x) format(x[1])),
    Mean = each("estimate", function(x) sprintf("%.3f", mean(x))),
    `Coverage, %` = each("covered", percent), `Wald, %` = each("wald", percent),
    `A check fails, %` = percent(draws$flagged)
  )
})
print_study(rows, "The lower slope, the higher, and their mean")

one_slope <- function(error) function() draw_lines(1, 0, error = error)
options(latentpanel.checks = FALSE)
choices <- c(line_designs[1:2], list(
  one_group = one_slope(function(x) rnorm(length(x))),
  one_group_skewed = one_slope(function(x) rchisq(length(x), 4) / sqrt(8)),
  one_group_heteroskedastic = one_slope(function(x) exp(x / 2) * rnorm(length(x)))
))
rows <- lapply(names(choices), function(name) {
  draws <- run_study(100, seed = 2, function() {
    c(groups = glance(quietly(mix_reg(y ~ x, choices[[name]](), groups = 1:2)))$groups)
  })
  c(Design = name, `Two groups, %` = percent(draws$groups == 2))
})
print_study(rows, "The choice of BIC between one group and two")

draws <- run_study(100, seed = 3, function() {
  checks <- diagnose(quietly(mix_reg(y ~ x, draw_sorted_lines(), groups = 2)))
  c(fired = !checks$ok[checks$check == "shares"])
})
cat("Without `membership`, the check of the shares fires in", percent(draws$fired), "\n")
