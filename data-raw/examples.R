# Makes the example data in data/ from the CRAN packages pder, bife, wooldridge and plm.
# Run from the package's root: Rscript data-raw/examples.R

#' A data set of another package, as a plain data frame
#'
#' @param name,package Strings. The package's licence must allow release under GPL-3.
#' @return A data frame.
source_data <- function(name, package) {
  stopifnot(utils::packageDescription(package)$License %in% c("GPL (>= 2)", "GPL-3"))
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  data.frame(lapply(found[[name]], identity))
}

#' Save a data set in data/
#'
#' @param name A string.
#' @param value A data frame.
#' @return `NULL`.
save_example <- function(name, value) {
  rownames(value) <- NULL
  save(
    list = name, envir = list2env(stats::setNames(list(value), name)),
    file = file.path("data", paste0(name, ".rda")), compress = "xz", version = 2
  )
}

raw <- source_data("DemocracyIncome", "pder")
country <- as.character(raw$country)
year <- as.integer(substr(as.character(raw$year), 1, 4))
# Lags are taken before any row is dropped.
earlier <- match(paste(country, year - 5L), paste(country, year))
full <- data.frame(
  country, year,
  democracy = raw$democracy,
  lag_democracy = raw$democracy[earlier], lag_income = raw$income[earlier]
)
unbalanced <- full[raw$sample == 1 & stats::complete.cases(full), ]
recent <- unbalanced[unbalanced$year >= 1970, ]
periods_seen <- stats::ave(recent$year, recent$country, FUN = length)

save_example("democracy", recent[periods_seen == 7, ])
save_example("democracy_unbalanced", unbalanced)
save_example("participation", source_data("psid", "bife"))
save_example("savings", source_data("k401ksubs", "wooldridge"))
save_example("cigarettes", source_data("Cigar", "plm"))
save_example("earnings", source_data("LaborSupply", "plm"))
