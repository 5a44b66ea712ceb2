# The calibration, mixing and speed of `areal_bayes()` for Poisson counts.
# `Rscript bench/disease.R` remakes docs/disease-mapping.md. It needs rstan.

library(objspatial)
for (name in c("helper-areal", "helper-disease", "fixtures/stan")) {
  source(paste0("tests/testthat/", name, ".R"))
}
for (name in c("report", "measure", "disease-sbc")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf, objspatial.threads = 1)
nc <- carolina()
replicates <- 500

set.seed(1)
program <- compile_stan("tests/testthat/fixtures/bym2.stan")
stan_data <- bym2_stan_data(nc, is_exact = TRUE)
samplers <- list(objspatial = function() fit_reference_map("bym2"), Stan = function() {
  as.array(suppressWarnings(rstan::sampling(
    program, stan_data, pars = c("intercept", "slope", "sigma2", "mixing", "field"), refresh = 0
  )))[, , 1:104]
})
runs <- vapply(samplers, function(sampler) {
  apply(replicate(5, {
    seconds <- cpu_time(draws <- sampler())
    size <- least_effective_size(draws)
    c(seconds, size, size / seconds)
  }), 1, median)
}, numeric(3))
speed_table <- data.frame(
  sampler = names(samplers), seconds = figure(runs[1, ]), `effective size` = figure(runs[2, ]),
  `per second` = figure(runs[3, ]), `ours over it` = figure(runs[3, 1] / runs[3, ]),
  check.names = FALSE
)

table <- transform(nc$wide, rare = rbinom(100, SID74, 0.03))
cases <- list(
  `one period` = list(SID74 ~ x + offset(log(e74)), table, nc$nb),
  `rare disease` = list(rare ~ offset(log(0.03 * e74)), table, nc$nb),
  `islands and components` = list(SID74 ~ x + offset(log(e74)), table, nc$broken),
  `two periods, a walk` = list(y ~ offset(log(e)), nc$long, nc$nb, time = ~ year, dynamic = ~ x),
  `two responses` = list(cbind(SID74, SID79) ~ x + offset(log(cbind(e74, e79))), table, nc$nb)
)
mixing_table <- do.call(rbind, Map(function(name, arguments) {
  fits <- do.call(rbind, lapply(rep(c("iid", "icar", "bym2"), 3), function(field) {
    seconds <- cpu_time(fit <- suppressMessages(
      do.call(areal_bayes, c(arguments, field = field, area = ~ id))
    ))
    data.frame(fit$diagnostics, seconds)
  }))
  data.frame(data = name, `largest R-hat` = sprintf("%.4f", max(fits$rhat)),
             `least effective size` = round(min(fits$ess)), divergences = sum(fits$divergences),
             `longest (s)` = figure(max(fits$seconds), 2), check.names = FALSE)
}, names(cases), cases))

calibration_table <- sbc_table(replicates)

write_page(
  "docs/disease-mapping.md", "# Disease mapping: calibration, mixing and speed", "",
  paragraph("`Rscript bench/disease.R` writes this page.", describe_machine(),
            "It is shared, so every time is CPU time on one thread.",
            "[Other families and persistence](disease-models.md) have their own page."),
  "## Simulation-based calibration", "",
  paragraph("Each model has", replicates, "seeded data sets from its prior, on 25 areas in two
             components and an island. The first two use gamma priors on the precisions, and the
             others the defaults.
             Coefficients have sd 0.5. A true value's rank among 99 thinned draws should
             be uniform, and the test is a chi-square on ten bins. Of", nrow(calibration_table),
            "such tests, about one falls below 0.05 by chance. A coverage has a Monte Carlo error
             of",
            sprintf("%.1f points.", 100 * sqrt(0.9 * 0.1 / replicates))),
  markdown_table(calibration_table),
  "## Mixing at the defaults", "",
  paragraph("North Carolina's sudden infant deaths. A row is the worst of nine fits, three with each
             field, over every parameter and area. The rare disease keeps 3% of the deaths, which
             leaves", sum(table$rare == 0), "zeros in 100 counties."),
  markdown_table(mixing_table),
  "## Against Stan", "",
  paragraph("BYM2 with one covariate on North Carolina, with the same priors. Each
             sampler has its defaults, and 4 chains keep 4,000 draws. The size is the least bulk
             effective size of any parameter or area, the time is the whole call without
             compilation, and each figure is the median of 5 runs. Stan's field sums to zero
             exactly, which is its faster form. The program is
             `tests/testthat/fixtures/bym2.stan`, in Stan", paste0(rstan::stan_version(), ".")),
  markdown_table(speed_table)
)
