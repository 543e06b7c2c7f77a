# The coverage of the true slope when the number of groups is chosen from 1 to 6. There are three.

for (file in c("harness.R", "mixture-mgfe-designs.R")) {
  source(system.file("replication", file, package = "latentpanel"))
}

# With few starts, the check of the search would fail for no fault of the model.
any_fails <- function(fit) with(diagnose(fit), any(!ok[check != "search"], na.rm = TRUE))

tried <- c("overlap", "serial", "overlap_large")
rows <- lapply(study_option("from", 1L):study_option("to", length(tried)), function(i) {
  draws <- run_study(300, function() {
    panel <- designs[[tried[i]]]()
    c(gfe = measure(gfe, panel, any_fails, groups = 1:6), mgfe = measure(mgfe, panel, groups = 1:6))
  }, seed = 100 + i)
  percent <- function(x) mc_format(mc_mean(x), 0L, percent = TRUE)
  choices <- function(g) toString(round(100 * tabulate(sign(g - 3) + 2, 3) / nrow(draws)))
  row <- c(
    Design = tried[i], `gfe: under 3, 3, over 3` = choices(draws$gfe.groups),
    covers = percent(draws$gfe.covers),
    `covers, or a check fails` = percent(draws$gfe.covers | draws$gfe.fails),
    `mgfe: under 3, 3, over 3` = choices(draws$mgfe.groups), covers = percent(draws$mgfe.covers)
  )
  message(paste(row, collapse = " | "))
  row
})
print_study(rows, "Percent of draws")
