# The bias of gfe() and mgfe() for the true slope, the coverage of their intervals, and how often
# the "overlap" check of gfe() fails. `--from` and `--to` pick a range of the designs.

for (file in c("harness.R", "mixture-mgfe-designs.R")) {
  source(system.file("replication", file, package = "latentpanel"))
}

overlap_check <- utils::getFromNamespace("overlap_check", "latentpanel")
overlaps <- function(fit) isFALSE(overlap_check(fit)$ok)

rows <- lapply(study_option("from", 1L):study_option("to", length(designs)), function(i) {
  draws <- run_study(300, function() {
    panel <- designs[[i]]()
    c(gfe = measure(gfe, panel, overlaps), mgfe = measure(mgfe, panel))
  }, seed = i)
  percent <- function(x) mc_format(mc_mean(x), 0L, percent = TRUE)
  thousandths <- function(x) mc_format(1000 * x, 0L)
  row <- c(
    Design = names(designs)[i],
    `gfe: bias` = thousandths(mc_mean(draws$gfe.error)),
    RMSE = thousandths(mc_rmse(draws$gfe.error)), covers = percent(draws$gfe.covers),
    `"overlap" fails` = percent(draws$gfe.fails),
    `mgfe: bias` = thousandths(mc_mean(draws$mgfe.error)),
    RMSE = thousandths(mc_rmse(draws$mgfe.error)), covers = percent(draws$mgfe.covers)
  )
  message(paste(row, collapse = " | "))
  row
})
print_study(rows, "Bias and RMSE in thousandths, and the rest in percent")
