# Fuzzy c-means regression beside flexmix and e1071. The peers use one thread, so the time of a
# start is taken on one too. Ours is that of a whole call, variance included, over its starts.

source(system.file("bench", "harness.R", package = "latentpanel"))
options(latentpanel.threads = 1L)
bench_header("Fuzzy c-means regression")

starts <- 10
effort <- search_control(starts = starts, patience = 0)
controls <- paste0("w", 1:15)
fit_rebate <- function(data) {
  set.seed(1)
  fcm_reg(reformulate(c("x", controls), "y"), data, groups = 5, varying = ~x, control = effort)
}
set.seed(1)
rebate <- simulate_fcm(17000, design = "rebate")
small <- seconds(fit_rebate(rebate))

if (has_peer("flexmix")) {
  model <- flexmix::FLXMRglmfix(fixed = reformulate(c("0", controls)))
  set.seed(1)
  peer <- seconds(flexmix::flexmix(y ~ x, rebate, k = 5, model = model), times = 3)
  bench_row("17,000 rows, 5 groups, 15 controls: a start, against flexmix", small / starts, peer,
    faster = TRUE
  )
}

if (has_peer("e1071")) {
  for (spread in c(3, 1.5)) {
    set.seed(2)
    centres <- matrix(rnorm(100, sd = spread), 10)
    points <- centres[sample(10, 20000, TRUE), ] + rnorm(200000)
    data <- data.frame(y = I(points))
    ours <- seconds(fit <- suppressWarnings(fcm_reg(y ~ 1, data, groups = 10, control = effort)), 3)
    peer <- seconds(times = 1, {
      reached <- replicate(starts, e1071::cmeans(points, 10, m = 1.8)$withinerror)
    })
    bench_row(
      sprintf("20,000 by 10, 10 groups with centres of sd %g: a start, against cmeans", spread),
      ours / starts, peer / starts,
      faster = TRUE, right = fit_objective(fit) <= min(reached) * (1 + 1e-12),
      notes = sprintf("best objective %.8f, against %.8f", fit_objective(fit), min(reached))
    )
  }
}

set.seed(1)
large <- simulate_fcm(170000, design = "rebate")
bench_row("170,000 rows against 17,000, 10 starts", seconds(fit_rebate(large), 3), small)
