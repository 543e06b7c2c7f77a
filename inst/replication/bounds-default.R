# How often the default bounds of rc_bounds() hold the true mean of each slope.
#
#   Rscript bounds-default.R [--draws=N] [--workers=1] [--from=1]
#
# --from skips the designs before that one.

source(system.file("replication", "harness.R", package = "latentpanel"))
source(system.file("replication", "bounds-designs.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)

sizes <- data.frame(
  units = c(50, 50, 50, 400, 400, 1000, 2000, 2000, 2000),
  periods = c(5, 12, 40, 5, 40, 12, 5, 12, 40)
)

for (name in names(variants)[seq(study_option("from", 1L), length(variants))]) {
  variant <- variants[[name]]
  rows <- Map(function(units, periods) {
    count <- if (name %in% names(variants)[1:2]) 300 else 30
    if (units * periods > 15000) count <- count / 3
    draws <- run_study(count, seed = units + periods, function() {
      panel <- do.call(dynamic_panel, c(list(units, periods), variant))
      fit <- fit_variant(panel, variant)
      bounds <- as.data.frame(fit)
      truth <- attr(panel, "truth")
      holds <- bounds$lower <= truth & truth <= bounds$upper
      c(
        lag = holds[1L], x = holds[2L], width = bounds$upper[1L] - bounds$lower[1L],
        conditions = glance(fit)$conditions, fallback = length(fit$fallback),
        widened = length(fit$widened) > 0L
      )
    })
    share <- function(hit) mc_format(mc_mean(hit), percent = TRUE)
    c(
      N = units, T = periods, Draws = nrow(draws), Conditions = max(draws$conditions),
      `Holds persistence, %` = share(draws$lag),
      `Holds slope, %` = if (!is.null(variant$slope)) share(draws$x),
      `Median width` = sprintf("%.2f", stats::median(draws$width)),
      `Fell back, %` = round(100 * mean(draws$fallback)),
      `Widened, %` = round(100 * mean(draws$widened))
    )
  }, sizes$units, sizes$periods)
  print_study(rows, name)
}
