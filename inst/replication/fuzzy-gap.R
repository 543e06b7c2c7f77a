# How often the gap statistic, with default settings, finds the true number of groups among 1 to 6.

source(system.file("replication", "harness.R", package = "latentpanel"))

# Groups are equal in size, and their intercepts lie `apart` error standard deviations apart.
designs <- data.frame(groups = c(1, 3, 5), apart = c(0, 6, 6))
slopes <- c(0.651, 0.423, 0.245, 0.516, 0.289)

rows <- lapply(seq_len(nrow(designs)), function(i) {
  groups <- designs$groups[i]
  intercepts <- designs$apart[i] * seq_len(groups)
  chosen <- run_study(300, seed = i, function() {
    data <- simulate_fcm(300, intercepts = intercepts, slopes = slopes[seq_len(groups)])
    c(groups = glance(fcm_reg(y ~ x + w, data, groups = 1:6, varying = ~x))$groups)
  })$groups
  share <- function(event) mc_format(mc_mean(event), percent = TRUE)
  list(
    `True groups` = groups, Apart = designs$apart[i], Draws = length(chosen),
    `Too few, %` = share(chosen < groups), `Right, %` = share(chosen == groups),
    `Too many, %` = share(chosen > groups)
  )
})
print_study(rows, "The gap statistic on 300 units")
