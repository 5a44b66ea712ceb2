# Lints all R code. The package must be installed.

library(testthat)
library(objspatial)
.data <- rlang::.data

# lintr finds names through the global environment, so the shared functions go there.
shared <- c(Sys.glob("tests/testthat/helper-*.R"),
            file.path("bench", c("report.R", "problems.R", "measure.R", "calibration-design.R",
                                 "disease-sbc.R", "peer-study.R", "areal-designs.R",
                                 "vecchia-designs.R", "point-designs.R", "law-designs.R",
                                 "time-designs.R")))
for (path in c(shared, "tests/testthat/fixtures/stan.R")) source(path)

lints <- lintr::lint_dir()
print(lints)
quit(status = length(lints) > 0)
