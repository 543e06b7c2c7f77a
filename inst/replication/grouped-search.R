# How often the default search reaches the best known objective, over 20 seeds.
#
# On the democracy data the best values are published or long known. On the other panels the best
# value is the lowest of the 20 default fits and of one search with far more effort.
source(system.file("replication", "harness.R", package = "latentpanel"))

count_hits <- function(estimator, formula, data, index, groups, best = NA, ...) {
  objective <- function(seed, control = search_control()) {
    set.seed(seed)
    fit <- suppressMessages(estimator(formula, data, index, groups, ..., control = control))
    fit_objective(fit)
  }
  found <- vapply(1:20, objective, 0)
  if (!is.na(best)) {
    return(sum(found < best + 1e-6))
  }
  best <- min(found, objective(0, search_control(starts = 200, patience = 300)))
  sum(found < best * (1 + 1e-8))
}

study_row <- function(panel, estimator, groups, ..., best = NA) {
  hits <- mapply(count_hits, groups = groups, best = best, MoreArgs = list(get(estimator), ...))
  data.frame(
    Panel = panel, Estimator = estimator, Groups = toString(groups), `Seeds of 20` = toString(hits),
    check.names = FALSE
  )
}

democracy_row <- function(panel, estimator, groups, best, data = democracy, ...) {
  study_row(
    panel, estimator, groups,
    formula = democracy ~ lag_democracy + lag_income, data = data, index = c("country", "year"),
    ..., best = best
  )
}

plm_row <- function(name, formula, index, groups, estimator = "gfe") {
  data <- get(utils::data(list = name, package = "plm", envir = environment()))
  panel <- sprintf("`plm::%s`, %d units", name, length(unique(data[[index[1]]])))
  study_row(panel, estimator, groups, formula = formula, data = data, index = index)
}

rows <- rbind(
  democracy_row("democracy", "gfe", 2:15, c(
    19.846860, 16.598736, 14.318675, 12.593350, 11.131707, 10.058900, 9.251369, 8.425958,
    7.749063, 7.218244, 6.781410, 6.385509, 5.995923, 5.663960
  )),
  democracy_row(
    "democracy, unit effects", "gfe", 2:5, c(12.858565, 10.399722, 9.220845, 8.174028),
    unit_effects = TRUE
  ),
  democracy_row("democracy, income slope by group", "gfe", 4, 14.178556, varying = ~lag_income),
  democracy_row("democracy, both slopes by group", "gfe", 4, NA, varying = ~.),
  democracy_row(
    "democracy, unbalanced", "gfe", 2:4, c(28.489560, 23.738223, 21.099480), democracy_unbalanced
  ),
  democracy_row(
    "democracy", "wgfe", 2:7, c(0.1719041, 0.1521777, 0.1415161, 0.1324873, 0.1251845, 0.1182401)
  )
)
if (requireNamespace("plm", quietly = TRUE)) {
  output <- log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp
  crime <- log(crmrte) ~ log(prbarr) + log(prbconv) + log(polpc) + log(density)
  labour <- log(emp) ~ log(wage) + log(capital) + log(output)
  rows <- rbind(
    rows,
    plm_row("Produc", output, c("state", "year"), c(3, 5, 8)),
    plm_row("Produc", output, c("state", "year"), c(3, 5, 8), "wgfe"),
    plm_row("Crime", crime, c("county", "year"), c(4, 7, 10)),
    plm_row("Crime", crime, c("county", "year"), c(4, 7, 10), "wgfe"),
    plm_row("EmplUK", labour, c("firm", "year"), c(4, 8)),
    plm_row("Males", wage ~ exper + union + married, c("nr", "year"), c(3, 6, 10)),
    plm_row("Snmesp", y ~ n + k + i, c("firm", "year"), c(4, 10)),
    plm_row("Snmesp", y ~ n + k + i, c("firm", "year"), 5, "wgfe")
  )
}
print_study(rows, "The default search")
