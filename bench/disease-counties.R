# The time and memory of `areal_bayes()` on a large map.
# `Rscript bench/disease-counties.R` writes docs/disease-counties.md.

library(objspatial)
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))

set.seed(1)
invisible(loadNamespace("sp"))
counties <- expand.grid(id = 1:3107, year = 1:10)
counties$x <- rnorm(31070)
counties$e <- exp(rnorm(3107, 2, 1.3))
queen <- structure(spData::e80_queen, region.id = 1:3107)
field <- suppressMessages(areal_simulate(queen, "car", rho = 0.99, sigma2 = 0.05, style = "W",
                                         nsim = 10))
counties$y <- rpois(31070, counties$e * exp(0.02 * counties$year * counties$x + unlist(field)))
problem <- list(formula = y ~ offset(log(e)), train = counties, neighbours = queen)
large <- measure("disease", problem, area = ~ id, time = ~ year, dynamic = ~ x, threads = 1)

write_page(
  "docs/disease-counties.md", "# Disease mapping: 3,107 counties over 10 years", "",
  paragraph("`Rscript bench/disease-counties.R` writes this page.", describe_machine()),
  paragraph("Simulated counts on the queen neighbours of `spData::elect80`, with an intrinsic CAR
             for each year and a dynamic coefficient, at the defaults. The fit takes",
            figure(large$seconds), "s of CPU time on one thread, for", figure(large$gradients),
            "gradients. Its four chains can each have a thread. With `areal_risk()` after it, the
             process peaks at",
            figure(large$megabytes), sprintf("MB. Among its 31,070 effects the largest R-hat is %.3f
             and the least effective size %.0f, with %.0f divergences.", large$rhat, large$ess,
                                             large$divergences))
)
