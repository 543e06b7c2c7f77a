# Files as people and spreadsheets save them, read with R's usual readers.

clean <- input_data()
people <- transform(
  clean,
  id = sprintf("R\u00e9gion %02d", id),
  t = seq(as.Date("2001-01-01"), by = "quarter", length.out = 6)[t] - 1
)

# The lines of a delimited file of `people`, with an empty row in the middle and at the end.
people_lines <- function(data = people, sep = ",", dec = ".") {
  cells <- lapply(data, function(x) if (is.numeric(x)) chartr(".", dec, x) else as.character(x))
  rows <- do.call(paste, c(cells, sep = sep))
  empty <- strrep(sep, ncol(data) - 1)
  c(paste(names(data), collapse = sep), rows[1:50], empty, rows[-(1:50)], empty)
}

read_saved <- function(lines, reader, saved_in = "UTF-8", mark = raw(), ...) {
  path <- tempfile(fileext = ".csv")
  on.exit(unlink(path))
  text <- paste0(lines, "\r\n", collapse = "")
  writeBin(c(mark, iconv(text, "UTF-8", saved_in, toRaw = TRUE)[[1]]), path)
  reader(path, ...)
}

expect_reads_as_clean <- function(estimator, tables) {
  formula <- if ("index" %in% estimator$can) y ~ lag(x) else y ~ x
  expected <- fit_input(estimator, clean, formula)
  for (data in tables) {
    expect_same_fit(suppressMessages(fit_input(estimator, data, formula)), expected)
  }
}

for_estimators("files from read.csv and read.csv2 work", NULL, function(estimator) {
  expect_reads_as_clean(estimator, list(
    read_saved(people_lines(), read.csv),
    read_saved(people_lines(), read.csv, stringsAsFactors = TRUE),
    read_saved(people_lines(sep = ";", dec = ","), read.csv2, "latin1", encoding = "latin1")
  ))
})

for_estimators("files from fread work", NULL, function(estimator) {
  skip_if_not_installed("data.table")
  skip_if_not_installed("bit64")
  long_ids <- transform(people, id = paste0("190071992547409", 10 + clean$id))
  expect_reads_as_clean(estimator, list(
    read_saved(people_lines(), data.table::fread, mark = as.raw(c(0xef, 0xbb, 0xbf))),
    read_saved(people_lines(sep = "\t"), data.table::fread, "latin1"),
    read_saved(people_lines(long_ids), data.table::fread)
  ))
})

for_estimators("files from Stata and SPSS work", NULL, function(estimator) {
  skip_if_not_installed("haven")
  data <- rbind(transform(clean, t = people$t), transform(people[1, ], id = 99))
  data$id <- haven::labelled(data$id, c(first = 1))
  path <- tempfile()
  on.exit(unlink(path))
  tagged <- haven::labelled(c(clean$y, haven::tagged_na("a")), c(refused = haven::tagged_na("a")))
  haven::write_dta(replace(data, "y", list(tagged)), path)
  from_stata <- haven::read_dta(path)
  declared <- haven::labelled_spss(c(clean$y, -9), c(refused = -9), na_values = -9)
  haven::write_sav(replace(data, "y", list(declared)), path)
  expect_reads_as_clean(estimator, list(from_stata, haven::read_sav(path, user_na = TRUE)))
})

for_estimators("files from Excel work", NULL, function(estimator) {
  skip_if_not_installed("readxl")
  data <- readxl::read_excel(test_path("fixtures", "input.xlsx"))
  expect_reads_as_clean(estimator, list(data))
})

test_that("a misread file gets an error that names the cause", {
  fit <- function(data) suppressMessages(gfe(y ~ lag(x), data, c("id", "t"), groups = 2))
  semicolons <- people_lines(sep = ";", dec = ",")
  expect_error(fit(read_saved(semicolons, read.csv, sep = ";")), "`y` is text that spells numbers")
  expect_error(fit(read_saved(people_lines(sep = ";"), read.csv)), "separator")
  dotted <- people_lines(transform(people, x = replace(x, 3, ".")))
  expect_error(fit(read_saved(dotted, read.csv)), "spells numbers, but for \".\"", fixed = TRUE)
  day_first <- people_lines(transform(people, t = format(t, "%d/%m/%Y")))
  expect_error(fit(read_saved(day_first, read.csv)), "Date")
})
