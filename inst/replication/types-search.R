# How often the default search of tfe() reaches the objective of 200 starts, on real panels.
#
# The search draws from a fixed stream, so every seed gives one fit. To show that this stream is not
# a lucky one, the jumps are also run from twenty others.

source(system.file("replication", "harness.R", package = "latentpanel"))
options(latentpanel.checks = FALSE)
internal <- asNamespace("latentpanel")

peer_data <- function(name, package) {
  get(utils::data(list = name, package = package, envir = environment()))
}
states <- c("state", "year")
panels <- list(
  `plm::Gasoline` = list(
    lgaspcar ~ lincomep + lrpmg + lcarpcap, peer_data("Gasoline", "plm"), c("country", "year")
  ),
  `AER::Fatalities` = list(I(1e4 * fatal / pop) ~ beertax, peer_data("Fatalities", "AER"), states),
  democracy = list(democracy ~ lag_democracy + lag_income, democracy, c("country", "year")),
  `plm::Grunfeld` = list(inv ~ value + capital, peer_data("Grunfeld", "plm"), c("firm", "year")),
  `plm::Produc` = list(
    log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp, peer_data("Produc", "plm"), states
  )
)

# A function that makes the default search of a fit again, with jumps drawn from R's generator.
searcher <- function(fit) {
  design <- internal$types_design(fit$panel, fit$varying)
  components <- internal$types_components(design, internal$types_pooled(design))
  problem <- c(
    internal$types_problem(design, fit$weighting),
    list(bandwidth = fit$bandwidth, kernel = internal$types_kernel(fit$bandwidth))
  )
  starts <- internal$types_starts(components, seq_len(design$n_units), 32L)
  plain <- internal$types_search(problem, components, "descent", search_control(patience = 0))
  function() {
    found <- internal$types_jump(problem, starts, plain, search_control(), components)
    c(objective = found$objective, plain = plain$objective)
  }
}

rows <- lapply(names(panels), function(name) {
  fit <- do.call(tfe, panels[[name]])
  best <- fit_objective(update(fit, control = search_control(starts = 200)))
  excess <- function(objective) sprintf("%.3f", 100 * (objective / best - 1))
  draws <- run_study(20L, searcher(fit), seed = 1L)
  row <- c(
    Panel = name, Units = length(unit_types(fit)),
    `Default, % above` = excess(fit_objective(fit)),
    `Without jumps, % above` = excess(draws$plain[1L]),
    `Streams within 0.05%` = paste(sum(draws$objective <= best * 1.0005), "of", nrow(draws)),
    `Worst stream, % above` = excess(max(draws$objective))
  )
  message(toString(row))
  row
})
print_study(rows, "The default search against 200 starts")
