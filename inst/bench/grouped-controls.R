# gfe() with factors, many controls, gaps in a long panel, slope groups and absorbed effects, each
# beside the same fit without them, or beside a peer.
source(system.file("bench", "harness.R", package = "latentpanel"))
bench_header("Grouped fixed effects with many controls")

fit <- function(formula, panel, groups, ..., index = c("unit", "time")) {
  set.seed(1)
  suppressMessages(gfe(formula, panel, index, groups, ...))
}
draw <- function(n_units, n_periods, groups, slopes = 1, levels = NULL, ...) {
  set.seed(1)
  panel <- simulate_gfe(n_units, n_periods, groups, slopes, ...)
  for (name in names(levels)) {
    panel[[name]] <- factor(sample(levels[[name]], nrow(panel), replace = TRUE))
    panel$y <- panel$y + stats::rnorm(levels[[name]])[panel[[name]]]
  }
  panel
}

for (case in list(c(1000, 200), c(3000, 50))) {
  panel <- draw(case[1], 20, 5, levels = c(f = case[2]))
  bench_row(
    sprintf("N = %d, T = 20, G = 5, a factor of %d levels, against none", case[1], case[2]),
    seconds(fit(y ~ x1 + f, panel, 5), times = 3),
    seconds(fit(y ~ x1, draw(case[1], 20, 5), 5), times = 3)
  )
}

panel <- draw(1000, 20, 5, rep(1, 30))[1:33]
bench_row(
  "N = 1000, 30 controls that go with the groups, against one",
  seconds(fit(y ~ ., panel, 5), times = 1), seconds(fit(y ~ x1, draw(1000, 20, 5), 5), times = 3)
)

if (has_peer("plm")) {
  data("Males", package = "plm")
  wage <- wage ~ exper + union + married
  males <- function(formula, groups) fit(formula, Males, groups, index = c("nr", "year"))
  bench_row(
    "`plm::Males` with industry and occupation, G = 1 to 10, against G = 6 without them",
    seconds(males(update(wage, ~ . + industry + occupation), 1:10), times = 1),
    seconds(males(wage, 6), times = 1)
  )
}

panel <- draw(40, 240, 3)
bench_row(
  "N = 40, T = 240, unit effects, one row missing, against none",
  seconds(fit(y ~ x1, panel[-77, ], 3, unit_effects = TRUE), times = 3),
  seconds(fit(y ~ x1, panel, 3, unit_effects = TRUE), times = 3)
)

slopes <- cbind(c(0.4, 1, 1.6), c(1.6, 1, 0.4))
short <- draw(100, 20, 3, slopes, effect_sd = 0)
long <- draw(100, 160, 3, slopes, effect_sd = 0)
slope_groups <- function(panel) {
  fit(y ~ x1 + x2, panel, 1:6, varying = ~., effects = "constant", unit_effects = TRUE)
}
ours <- seconds(slope_groups(short))
if (has_peer("PAGFL")) {
  penalties <- exp(seq(log(0.05), log(5), length.out = 10))
  peer <- seconds(times = 1, PAGFL::pagfl(
    y ~ x1 + x2, short[1:5],
    index = c("unit", "time"), lambda = penalties, verbose = FALSE
  ))
  bench_row(
    "slope groups, N = 100, T = 20, G = 1 to 6, against `PAGFL::pagfl()` with ten penalties",
    ours, peer,
    faster = TRUE
  )
}
bench_row("the same at T = 160, against T = 20", seconds(slope_groups(long)), ours)

if (has_peer("fixest")) {
  panel <- draw(1e5, 10, 10, levels = c(a = 1000, b = 1000))
  ours <- seconds(found <- fit(y ~ x1, panel, 10, absorb = ~ a + b), times = 1)
  panel$found <- group_membership(found)[panel$unit]
  peer <- seconds(times = 3, known <- fixest::feols(
    y ~ x1 | found^time + a + b, panel,
    cluster = ~unit, nthreads = getOption("latentpanel.threads")
  ))
  bench_row(
    "a million rows, two absorbed factors of 1,000 levels, G = 10, against `fixest::feols()`",
    ours, peer,
    right = abs(coef(found) - coef(known)) < 1e-6
  )
}
