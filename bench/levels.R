# Whether Moran's test of residuals, the adjusted map of `gw_t()` and the intervals of
# `areal_impacts()` hold their levels. `Rscript bench/levels.R` remakes docs/levels.md.

library(objspatial)
options(cli.progress_show_after = Inf)
for (name in c("areal", "disease")) source(sprintf("tests/testthat/helper-%s.R", name))
for (name in c("report", "level-studies")) source(file.path("bench", paste0(name, ".R")))

write_page(
  "docs/levels.md", "# The levels of areal and local tests", "",
  paragraph("`Rscript bench/levels.R` writes this page. Every data set is drawn, with a seed, from
             the model that is then fitted. The Monte Carlo error of a percentage near 5 or 95 is
             1.1 points with 400 data sets, and 1.5 with 200."),
  paragraph("Columbus has 49 areas, also with each one's nearest 4 as its neighbours, and North
             Carolina has 100. The covariate is spatially correlated. Weights are binary for CAR
             errors, and otherwise row-standardised. The dependence is a share of its upper limit.
             A SAC model also has `lambda = 0.3`."),
  "## Moran's test of residuals", "", paragraph("The percentage that reject at 5%."),
  markdown_table(rbind(run_studies(areal_cases(moran_areal, NULL), 400),
                       run_studies(moran_studies, 1000), run_studies(slow_moran_studies, 200))),
  paragraph("Local fits have 100 random sites, and 19 simulations for each test, which allow only a
             one-sided one. The other fits are to North Carolina."),
  "## Adjusted maps of local coefficients", "",
  paragraph("The percentage of maps of pure noise that mark any site at 5%, by the method of
             adjustment, as the mean over four terms. Sites are random in the unit square. Noise
             is t with 4 degrees of freedom, but with `df = Inf` or where the row says otherwise."),
  markdown_table(run_studies(mark_studies, 400)),
  "## Intervals of impacts", "",
  paragraph("The percentage of 95% intervals that hold the truth. Models with no lag of the response
             have `durbin = TRUE`. A fit with no interval counts as a miss."),
  markdown_table(run_studies(areal_cases(impacts_cover, c("error", "car", "ma")), 400))
)
