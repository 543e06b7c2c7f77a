library(testthat)
library(latentpanel)

test_check("latentpanel")
