# The simulation of Ordonez (2021, section 5.1), and the speed of `power_glm()`.
# `Rscript bench/power.R` remakes docs/power-links.md. It needs rjags, and an idle machine.

library(objspatial)
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf)

truth <- c(x1 = 3, x2 = 0.8, x3 = 1.7, alpha = 2.2)
formula <- y ~ 0 + x1 + x2 + x3
priors <- c("pc", "half_normal", "log_uniform")

simulate_data <- function(n, link) {
  data <- data.frame(x1 = rnorm(n), x2 = rnorm(n, 1, 3), x3 = rnorm(n, 0.5, 2))
  base <- if (link == "logit") plogis else pnorm
  cbind(data, y = rbinom(n, 1, base(as.matrix(data) %*% truth[1:3])^truth[["alpha"]]))
}

seconds <- function(code) {
  system.time(code)[["elapsed"]]
}

set.seed(1)
mice <- transform(bladder_tumours, x = dose / 100)
jags_code <- "model {
  for (i in 1:8) { y[i] ~ dbin(pow(phi(b[1] * x[i] + b[2] * x[i]^2), alpha), n[i]) }
  for (j in 1:2) { b[j] ~ dnorm(0, 0.01) }
  alpha ~ dnorm(0, 0.01) T(0, )
}"
samplers <- list(
  objspatial = function(draws) {
    power_glm(cbind(tumours, mice - tumours) ~ 0 + x + I(x^2), mice, "probit", "half_normal",
              draws = draws)
  },
  JAGS = function(draws) {
    model <- rjags::jags.model(textConnection(jags_code),
                               list(y = mice$tumours, n = mice$mice, x = mice$x),
                               list(b = c(-1, 2.5), alpha = 6), 4, n.adapt = 500, quiet = TRUE)
    rjags::coda.samples(model, c("b", "alpha"), draws / 4, progress.bar = "none")
  }
)
rate <- function(sampler, threads) {
  options(objspatial.threads = threads)
  median(replicate(7, {
    time <- seconds(draws <- sampler(4000))
    least_effective_size(draws) / time
  }))
}
rates <- c(rate(samplers$objspatial, 1), rate(samplers$objspatial, 2), rate(samplers$JAGS, 1))
speed_table <- data.frame(sampler = c("objspatial, one thread", "objspatial, two threads", "JAGS"),
                          `effective draws per second` = figure(rates),
                          `times JAGS` = figure(rates / rates[3]), check.names = FALSE)

options(objspatial.threads = 2)
sizes <- 10^(3:5)
times <- vapply(sizes, function(n) {
  seconds(power_glm(formula, simulate_data(n, "logit"), draws = 2000, chains = 2, warmup = 250))
}, 1)
size_table <- data.frame(rows = figure(sizes), seconds = figure(times),
                         `ms a row` = figure(1000 * times / sizes), check.names = FALSE)

options(objspatial.threads = 1)
run_replicate <- function(link, n, replicate) {
  set.seed(1e4 * n + replicate)
  data <- simulate_data(n, link)
  do.call(rbind, lapply(priors, function(prior) {
    fit <- suppressMessages(suppressWarnings(power_glm(formula, data, link, prior, draws = 2000,
                                                       chains = 2, warmup = 250)))
    ends <- confint(fit, method = "hpd")
    data.frame(link, n, prior, term = names(truth), covered = ends[, 1] < truth & truth < ends[, 2],
               log_length = log(ends[, 2] - ends[, 1]), rhat = fit$diagnostics$rhat,
               diverged = fit$diagnostics$divergences > 0)
  }))
}
cases <- expand.grid(replicate = 1:200, n = c(50, 100, 250), link = c("logit", "probit"),
                     stringsAsFactors = FALSE)
results <- parallel::mcmapply(run_replicate, cases$link, cases$n, cases$replicate, SIMPLIFY = FALSE,
                              mc.cores = parallel::detectCores())
for (result in results) if (!is.data.frame(result)) stop(result)
results <- transform(do.call(rbind, results), prior = factor(prior, priors))
cells <- aggregate(cbind(covered, log_length) ~ prior + n + link + term, results, mean)
coverage_table <- cells[cells$term == "alpha", 3:1]
for (term in names(truth)) {
  coverage_table[[term]] <- with(cells[cells$term == term, ],
                                 sprintf("%.1f (%.2f)", 100 * covered, log_length))
}
coverage_table[["alpha (thesis)"]] <- sprintf(
  "%d (%.2f)", c(85, 80, 78, 90, 90, 93, 95, 95, 95, 92, 95, 91, 93, 92, 93, 94, 94, 93),
  c(1.54, 2.09, 2.05, 1.08, 1.49, 1.42, 0.47, 0.6, 0.56, 1.68, 2.42, 2.38, 1.49, 1.94, 1.9, 0.75,
    0.92, 0.87)
)

write_page(
  "docs/power-links.md", "# Power links: coverage and speed", "",
  paragraph("`Rscript bench/power.R` writes this page.", describe_machine()),
  "## Coverage", "",
  paragraph("This is the simulation in section 5.1 of Ordonez (2021): 200 seeded binary data sets
             for each cell, with coefficients 3, 0.8 and 1.7, alpha = 2.2 and no intercept. Each fit
             keeps 2,000 draws from 2 chains. An entry is the coverage of 95% highest-density
             intervals in percent and, in brackets, their mean log-length. The Monte Carlo error of
             a coverage is 1.5 points at 95%, and 3 at 75%."),
  markdown_table(coverage_table),
  paragraph("The signal is so strong that small data sets are often separated, or nearly so. The
             wide normal prior then pushes the coefficients up, and their intervals miss. Every fit
             is counted.", sprintf("%.1f%% had a divergent transition, and %.1f%% an R-hat above
             1.01.",
                                100 * mean(results$diverged), 100 * mean(results$rhat > 1.01))),
  "## Against JAGS", "",
  paragraph("The power probit on the bladder data, with the half-normal prior, which JAGS can
             express. Both run 4 chains of 500 warm-up and 1,000 kept iterations, and JAGS starts
             near the mode. A rate is the least bulk effective size over the whole time of the call,
             and is the median of 7 runs. The JAGS version is", paste0(rjags::jags.version(), ".")),
  markdown_table(speed_table),
  "## Time against rows", "",
  paragraph("The simulation's power logit, with its sampler settings, on two threads."),
  markdown_table(size_table)
)
