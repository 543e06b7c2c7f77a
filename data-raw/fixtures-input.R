# Saves the panel of the input tests as a workbook, with dates and an empty row.
# Run from the package's root, with openxlsx installed: Rscript data-raw/fixtures-input.R

source("tests/testthat/helper-input.R")
data <- input_data()
data$id <- sprintf("R\u00e9gion %02d", data$id)
data$t <- seq(as.Date("2001-01-01"), by = "quarter", length.out = 6)[data$t] - 1
openxlsx::write.xlsx(data[c(1:50, NA, 51:144), ], "tests/testthat/fixtures/input.xlsx")
