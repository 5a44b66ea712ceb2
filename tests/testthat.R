library(testthat)
library(objspatial)

test_check("objspatial")
