# The families of `areal_bayes()`, and its field that persists.
# `Rscript bench/disease-models.R` remakes docs/disease-models.md. It needs rstan.

library(objspatial)
for (name in c("helper-disease", "fixtures/stan")) {
  source(paste0("tests/testthat/", name, ".R"))
}
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf, objspatial.threads = 1)
nc <- carolina()
cases <- family_cases()

program <- compile_stan("tests/testthat/fixtures/families.stan")
peers <- lapply(cases, function(case) {
  seconds <- cpu_time(draws <- suppressWarnings(family_stan_draws(program, case)))
  list(seconds = seconds, draws = draws)
})
set.seed(1)
stan_table <- do.call(rbind, Map(function(name, case, peer) {
  chains <- family_chains(case)
  seconds <- cpu_time(fit <- do.call(areal_bayes, c(case, chains = chains, draws = 1000 * chains)))
  tables <- lapply(list(fit, peer$draws), function(draws) {
    draws <- unclass(posterior::as_draws(draws))
    data.frame(median = apply(draws, 3, median), size = apply(draws, 3, posterior::ess_bulk),
               error = apply(draws, 3, posterior::mcse_median))
  })
  gaps <- (tables[[1]]$median - tables[[2]]$median) /
    sqrt(tables[[1]]$error^2 + tables[[2]]$error^2)
  rates <- c(min(tables[[1]]$size) / seconds, min(tables[[2]]$size) / peer$seconds)
  data.frame(model = sub("_", " ", name), values = length(gaps),
             `largest gap` = figure(max(abs(gaps)), 2), `ours per second` = figure(rates[1]),
             `Stan per second` = figure(rates[2]), `ours over Stan` = figure(rates[1] / rates[2]),
             check.names = FALSE)
}, names(cases), cases, peers))

score_panel <- function(seed, rho) {
  set.seed(seed)
  table <- carolina_panel(rho, 10)
  table$risk <- table$risk * exp(rnorm(1000, 0, 0.1))
  table$y <- rpois(1000, table$e * table$risk)
  fit <- function(formula, ...) {
    suppressWarnings(areal_bayes(formula, table, nc$nb, ..., area = ~ id, draws = 1000, chains = 1,
                                 thin = 1))
  }
  fits <- list(independent = fit(y ~ offset(log(e)), time = ~ year),
               ar1 = fit(y ~ offset(log(e)), time = ~ year, temporal = "ar1"),
               `one field` = fit(y ~ factor(year) + offset(log(e))))
  sapply(fits, function(fit) {
    law <- predict(fit, type = "risk", threshold = 1)
    c(100 * mean(law$exceedance[table$risk > 1.5] > 0.95),
      sqrt(mean(log(law$estimate / table$risk)^2)),
      100 * mean(law$lower < table$risk & table$risk < law$upper))
  })
}
panel_table <- do.call(rbind, lapply(c(1, 0), function(rho) {
  scores <- apply(sapply(1:3, score_panel, rho, simplify = "array"), 1:2, mean)
  data.frame(`true rho` = c(rho, NA, NA), fit = colnames(scores),
             `high risks found` = sprintf("%.1f", scores[1, ]), RMSE = sprintf("%.3f", scores[2, ]),
             coverage = sprintf("%.1f", scores[3, ]), check.names = FALSE)
}))

write_page(
  "docs/disease-models.md", "# Disease mapping: families and persistence", "",
  paragraph("`Rscript bench/disease-models.R` writes this page.", describe_machine(),
            "Every time is CPU time on one thread."),
  "## Against Stan", "",
  paragraph("An intrinsic CAR and one covariate on North Carolina, with the default priors. The
             groups are ten sets of counties, and the autoregression has four simulated years. Each
             sampler has its defaults and keeps 1,000 draws a chain, from 12 chains, or 4 for the
             autoregression. The gap is between the medians of any parameter or effect, in Monte
             Carlo errors: among a hundred, about 3 is chance. A rate is the least bulk effective
             size over the time of the call, without compilation. The program is
             `tests/testthat/fixtures/families.stan`, in Stan", paste0(rstan::stan_version(), ".")),
  markdown_table(stan_table),
  "## What persistence gains", "",
  paragraph("Ten simulated years on North Carolina, with 1.3 cases expected in the average county
             and year. The log risk is an intrinsic CAR with the true correlation, plus independent
             noise of sd 0.1 that no fit models. A risk above 1.5 is found if its probability of
             being above 1 is over 0.95. The RMSE is that of the log risks, and the coverage that of
             95% intervals. Each figure is the mean of three data sets."),
  markdown_table(panel_table)
)
