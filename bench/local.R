# The speed and memory of `gw_t()`.
# `Rscript bench/local.R` remakes docs/local-regression.md. It needs mgwr, which bench/run installs,
# and an idle machine.

library(objspatial)
source("tests/testthat/helper-gw.R")
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf)

problem <- local_problem(5000)
speed_table <- do.call(rbind, Map(function(kernel, adaptive) {
  peer <- measure(paste0("mgwr_", kernel), problem)
  do.call(rbind, lapply(c(Inf, 4), function(df) {
    ours <- measure("local", problem, df, "aicc", kernel = kernel, adaptive = adaptive)
    work <- paste0(if (adaptive) "adaptive " else "fixed ", kernel, ", df = ", df)
    gap <- if (df == Inf) sprintf("%.3f", ours$AICc - peer$law$AICc) else NA
    cbind(speed_row(work, ours, paste("mgwr", peer$version), peer), `AICc, ours less theirs` = gap)
  }))
}, c("gaussian", "bisquare"), c(FALSE, TRUE)))

size_table <- do.call(rbind, lapply(c(2500, 5000, 10000, 20000), function(n) {
  run <- measure("local", local_problem(n), 4, "gcv")
  data.frame(rows = figure(n), seconds = figure(run$seconds), MB = round(run$megabytes))
}))

write_page(
  "docs/local-regression.md", "# Local regression: speed and memory", "",
  paragraph("`Rscript bench/local.R` writes this page. Times and memory are measured as in
             [benchmarks.md](benchmarks.md).", describe_machine()),
  paragraph("See also [accuracy and coverage](local-coverage.md), and [multiscale
             fits](multiscale.md)."),
  "## Against mgwr", "",
  paragraph("5,000 sites and three coefficients. Both packages search for the bandwidth by AICc and
             then fit, on two cores. mgwr's fit is always Gaussian."),
  markdown_table(speed_table),
  "## Time and memory against rows", "",
  paragraph("The defaults, search included. Most of the memory is R's own."),
  markdown_table(size_table)
)
