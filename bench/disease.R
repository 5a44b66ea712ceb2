# The calibration, mixing, speed and memory of `areal_bayes()`.
# `Rscript bench/disease.R` remakes docs/disease-mapping.md. It needs rstan, and an idle machine.

library(objspatial)
for (name in c("helper-areal", "helper-disease", "fixtures/stan")) {
  source(paste0("tests/testthat/", name, ".R"))
}
for (name in c("report", "measure", "disease-sbc")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf)
nc <- carolina()

set.seed(1)
options(objspatial.threads = 1)
program <- compile_stan("tests/testthat/fixtures/bym2.stan")
stan <- function(is_exact) {
  data <- bym2_stan_data(nc, is_exact)
  function() {
    as.array(suppressWarnings(rstan::sampling(
      program, data, pars = c("intercept", "slope", "sigma2", "mixing", "field"), refresh = 0
    )))[, , 1:104]
  }
}
samplers <- list(objspatial = function() fit_reference_map("bym2"),
                 `Stan, soft sum to zero` = stan(FALSE), `Stan, exact sum to zero` = stan(TRUE))
runs <- vapply(samplers, function(sampler) {
  apply(replicate(5, {
    seconds <- system.time(draws <- sampler())[["elapsed"]]
    size <- least_effective_size(draws)
    c(seconds, size, size / seconds)
  }), 1, median)
}, numeric(3))
speed_table <- data.frame(
  sampler = names(samplers), seconds = figure(runs[1, ]), `effective size` = figure(runs[2, ]),
  `per second` = figure(runs[3, ]), `ours over it` = figure(runs[3, 1] / runs[3, ]),
  check.names = FALSE
)

scaling_table <- do.call(rbind, Map(function(side, times, reach) {
  line <- Matrix::bandSparse(side, k = 0:reach, symmetric = TRUE) * 1
  neighbours <- kronecker(line, line) - Matrix::Diagonal(side^2)
  data <- expand.grid(id = seq_len(side^2), year = seq_len(times))
  data$y <- rpois(nrow(data), 10 * exp(sin(data$id %% side / 3) / 2))
  seconds <- system.time(fit <- suppressWarnings(
    areal_bayes(y ~ 1, data, Matrix::drop0(neighbours), area = ~ id, time = ~ year, draws = 50,
                chains = 1, warmup = 150, thin = 1)
  ))[["elapsed"]]
  edges <- sum(neighbours) / 2
  data.frame(areas = figure(side^2, 6), edges = figure(edges, 6), times,
             `microseconds a gradient` = figure(1e6 * seconds / fit$gradients),
             `ns per area and time` = figure(1e9 * seconds / fit$gradients / nrow(data)),
             check.names = FALSE)
}, c(30, 60, 120, 30, 30, 60, 60), c(1, 1, 1, 4, 16, 1, 1), c(1, 1, 1, 1, 1, 2, 4)))

options(objspatial.threads = 2)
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
    seconds <- system.time(fit <- suppressMessages(
      do.call(areal_bayes, c(arguments, field = field, area = ~ id))
    ))[["elapsed"]]
    data.frame(fit$diagnostics, seconds)
  }))
  data.frame(data = name, `largest R-hat` = sprintf("%.4f", max(fits$rhat)),
             `least effective size` = round(min(fits$ess)), divergences = sum(fits$divergences),
             `longest (s)` = figure(max(fits$seconds), 2), check.names = FALSE)
}, names(cases), cases))

invisible(loadNamespace("sp"))
counties <- expand.grid(id = 1:3107, year = 1:10)
counties$x <- rnorm(31070)
counties$e <- exp(rnorm(3107, 2, 1.3))
queen <- structure(spData::e80_queen, region.id = 1:3107)
field <- suppressMessages(areal_simulate(queen, "car", rho = 0.99, sigma2 = 0.05, style = "W",
                                         nsim = 10))
counties$y <- rpois(31070, counties$e * exp(0.02 * counties$year * counties$x + unlist(field)))
problem <- list(formula = y ~ offset(log(e)), train = counties, neighbours = queen)
large <- measure("disease", problem, area = ~ id, time = ~ year, dynamic = ~ x)

options(objspatial.threads = 1)
calibration_table <- sbc_table(1000)

write_page(
  "docs/disease-mapping.md", "# Disease mapping: calibration, mixing and speed", "",
  paragraph("`Rscript bench/disease.R` writes this page.", describe_machine()),
  "## Simulation-based calibration", "",
  paragraph("Each model has 1,000 seeded data sets from its prior, on 25 areas in two components and
             an island. The first two use gamma priors on the precisions, and the others the
             defaults. Coefficients have sd 0.5. A true value's rank among 99 thinned draws should
             be uniform, and the test is a chi-square on ten bins. Of", nrow(calibration_table),
            "such tests, about one falls below 0.05 by chance. A coverage has a Monte Carlo error of
             0.9 points."),
  markdown_table(calibration_table),
  "## Mixing at the defaults", "",
  paragraph("North Carolina's sudden infant deaths. A row is the worst of nine fits, three with each
             field, over every parameter and area. The rare disease keeps 3% of the deaths, which
             leaves", sum(table$rare == 0), "zeros in 100 counties."),
  markdown_table(mixing_table),
  "## Against Stan", "",
  paragraph("BYM2 with one covariate on North Carolina, with the same priors, on one thread. Each
             sampler has its defaults, and 4 chains keep 4,000 draws. The size is the least bulk
             effective size of any parameter or area, the time is the whole call without
             compilation, and each figure is the median of 5 runs. The program is
             `tests/testthat/fixtures/bym2.stan`, in Stan", paste0(rstan::stan_version(), ".")),
  markdown_table(speed_table),
  "## The cost of a gradient", "",
  paragraph("An intrinsic CAR on square grids, on one thread. The time is that of the whole call
             over its number of gradients, so it includes the sampler's own work."),
  markdown_table(scaling_table),
  "## 3,107 counties over 10 years", "",
  paragraph("Simulated counts on the queen neighbours of `spData::elect80`, with an intrinsic CAR
             for each year and a dynamic coefficient, at the defaults. On two threads the fit
             takes", figure(large$seconds), "s. With `areal_risk()` after it, the process peaks at",
            figure(large$megabytes), sprintf("MB. Among its 31,070 effects the largest R-hat is %.3f
             and the least effective size %.0f, with %.0f divergences.", large$rhat, large$ess,
                                             large$divergences))
)
