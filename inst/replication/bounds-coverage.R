# How often the 95% intervals of rc_bounds() cover the mean slope, and how often they reach each
# end of the population's set.
#
#   Rscript bounds-coverage.R [--draws=300] [--workers=1]

source(system.file("replication", "harness.R", package = "latentpanel"))

index <- c("unit", "time")
truth <- 0.4
designs <- list(
  `dynamic, 5 periods` = list(y ~ lag(y), n_periods = 5, persistence = c(0, 0.8)),
  `homogeneous, 8 periods` =
    list(y ~ lag(y), n_periods = 8, persistence = c(0.4, 0.4), intercept_sd = 0),
  `static, 5 periods` = list(y ~ x, n_periods = 4, persistence = c(0, 0), slope = c(0, 0.8))
)

fit_design <- function(design, units) {
  panel <- do.call(simulate_rc_bounds, c(list(units), design[-1L]))
  suppressMessages(suppressWarnings(rc_bounds(design[[1L]], panel, index,
    terms = design[[1L]][-2L], conditions = "history", relax = NA
  )))
}

ends_of <- function(table) c(lower = table$lower, upper = table$upper)

# A very large sample stands for the population. Its closed form is read directly, because in the
# static design some conditions involve no coefficient, and no sample meets them exactly.
population_set <- function(design) {
  set.seed(1)
  internal <- asNamespace("latentpanel")
  large <- fit_design(design, 2e5)$design
  closed <- internal$closed_form(internal$closed_form_terms(large$equations[[1L]], large$forms))
  do.call(internal$closed_form_ends, as.list(closed[2L, ]))
}

rows <- list()
for (name in names(designs)) {
  set <- population_set(designs[[name]])
  for (units in c(500, 2000)) {
    draws <- run_study(300, seed = units, function() {
      fit <- fit_design(designs[[name]], units)
      interval <- function(...) ends_of(suppressMessages(suppressWarnings(confint(fit, ...))))
      c(
        empty = tidy(fit)$status == "empty", stoye = interval(replicates = 99),
        inequalities = interval(method = "inequalities", replicates = 199)
      )
    })
    for (method in c("stoye", "inequalities")) {
      lower <- draws[[paste0(method, ".lower")]]
      upper <- draws[[paste0(method, ".upper")]]
      # An interval that is NA, because the conditions were rejected, covers nothing.
      share <- function(hit) mc_format(mc_mean(hit %in% TRUE), percent = TRUE)
      rows[[length(rows) + 1L]] <- c(
        Design = name, Set = sprintf("[%.3f, %.3f]", set[1L], set[2L]), N = units,
        `Empty, %` = round(100 * mean(draws$empty)), Interval = method,
        `Covers truth, %` = share(lower <= truth & truth <= upper),
        `Reaches lower end, %` = share(lower <= set[1L]),
        `Reaches upper end, %` = share(upper >= set[2L]),
        `Median length` = sprintf("%.2f", stats::median(upper - lower, na.rm = TRUE))
      )
    }
  }
}
print_study(rows, "Coverage of 95% intervals for the mean slope")
