# The speed and memory of `gw_t(multiscale = TRUE)`.
# `Rscript bench/multiscale.R` remakes docs/multiscale.md. It needs mgwr, which bench/run installs.

library(objspatial)
source("tests/testthat/helper-gw.R")
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))

ours <- function(n, df, bandwidth = "aicc") {
  measure("multiscale", local_problem(n), df, bandwidth, kernel = "bisquare", adaptive = TRUE,
          threads = 1)
}
peer <- measure("mgwr_multiscale", local_problem(2000), threads = 1)
speed_table <- do.call(rbind, lapply(c(Inf, 4), function(df) {
  run <- ours(2000, df)
  cbind(speed_row(paste("df =", df), run, paste("mgwr", peer$version), peer),
        bandwidths = toString(run$bandwidths))
}))
large <- ours(20000, Inf)

write_page(
  "docs/multiscale.md", "# Multiscale local regression: speed and memory", "",
  paragraph("`Rscript bench/multiscale.R` writes this page. Times are CPU seconds on one thread, for
             both packages, and memory is the peak of a fresh process.", describe_machine()),
  paragraph("There are three coefficients, of which one is constant. Both packages search for
             adaptive bisquare bandwidths by AICc, and then fit with standard errors. mgwr's fit is
             always Gaussian."),
  "## Against mgwr, at 2,000 rows", "",
  markdown_table(speed_table),
  paragraph("mgwr's bandwidths are", paste0(peer$law$bandwidths[1], ".")),
  "## 20,000 rows", "",
  paragraph("The same search, and the fit with its standard errors."),
  markdown_table(data.frame(work = "df = Inf", seconds = figure(large$seconds),
                            MB = round(large$megabytes), bandwidths = toString(large$bandwidths)))
)
