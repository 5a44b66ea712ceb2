# The simulation of Ordonez (2021, section 5.1), and the speed of `power_glm()`.
# `Rscript bench/power.R` remakes docs/power-links.md. It needs rjags. Arguments choose among the
# sizes 50, 100 and 250.

library(objspatial)
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf, objspatial.threads = 1)

rows <- if (length(commandArgs(TRUE)) > 0) as.numeric(commandArgs(TRUE)) else c(50, 100, 250)
truth <- c(x1 = 3, x2 = 0.8, x3 = 1.7, alpha = 2.2)
formula <- y ~ 0 + x1 + x2 + x3
priors <- c("pc", "half_normal", "log_uniform")

simulate_data <- function(n, link, values = truth) {
  data <- data.frame(x1 = rnorm(n), x2 = rnorm(n, 1, 3), x3 = rnorm(n, 0.5, 2))
  base <- if (link == "logit") plogis else pnorm
  cbind(data, y = rbinom(n, 1, base(as.matrix(data) %*% values[1:3])^values[4]))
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
rates <- vapply(samplers, function(sampler) {
  median(replicate(3, {
    time <- cpu_time(draws <- sampler(4000))
    least_effective_size(draws) / time
  }))
}, 1)
speed_table <- data.frame(sampler = names(rates), `effective draws per second` = figure(rates),
                          `times JAGS` = figure(rates / rates[2]), check.names = FALSE)

fit_power <- function(data, ...) {
  suppressMessages(suppressWarnings(power_glm(formula, data, ..., draws = 1000, chains = 2,
                                              warmup = 250)))
}
sizes <- 10^(3:4)
times <- vapply(sizes, function(n) cpu_time(fit_power(simulate_data(n, "logit"))), 1)
size_table <- data.frame(rows = figure(sizes), seconds = figure(times),
                         `ms a row` = figure(1000 * times / sizes), check.names = FALSE)

# A row for each of 100 data sets. `draw()` gives the true values, and `...` go to the fit.
run_cell <- function(link, n, draw = function() truth, method = "hpd", ...) {
  t(vapply(1:100, function(replicate, ...) {
    set.seed(1e4 * n + replicate)
    values <- draw()
    fit <- fit_power(simulate_data(n, link, values), link, ...)
    ends <- confint(fit, method = method)
    c(ends[, 1] < values & values < ends[, 2], log(ends[, 2] - ends[, 1]),
      diverged = fit$diagnostics$divergences / 1000, vague = any(grepl("about alpha", fit$notes)),
      separated = any(grepl("separated", fit$notes)))
  }, numeric(11), ...))
}
describe_cell <- function(cell) {
  means <- colMeans(cell)
  data.frame(as.list(stats::setNames(sprintf("%.0f (%.2f)", 100 * means[1:4], means[5:8]),
                                     names(truth))),
             separated = round(100 * means[["separated"]]), vague = round(100 * means[["vague"]]))
}

cases <- expand.grid(prior = priors, n = c(50, 100, 250), link = c("logit", "probit"),
                     stringsAsFactors = FALSE)
cases[["alpha (thesis)"]] <- sprintf(
  "%d (%.2f)", c(85, 80, 78, 90, 90, 93, 95, 95, 95, 92, 95, 91, 93, 92, 93, 94, 94, 93),
  c(1.54, 2.09, 2.05, 1.08, 1.49, 1.42, 0.47, 0.6, 0.56, 1.68, 2.42, 2.38, 1.49, 1.94, 1.9, 0.75,
    0.92, 0.87)
)
cases <- cases[cases$n %in% rows, ]
cells <- Map(run_cell, cases$link, cases$n, prior = cases$prior)
coverage_table <- cbind(cases[3:1], do.call(rbind, lapply(unname(cells), describe_cell)), cases[4])

causes <- expand.grid(link = c("logit", "probit"), truth = c("from the prior", "as above"),
                      stringsAsFactors = FALSE)
causes$beta_sd <- c(10, 10, 2.5, 2.5)
checks <- Map(function(link, is_drawn, beta_sd) {
  from_prior <- function() c(rnorm(3, 0, beta_sd), rpc_alpha(1, link = link))
  run_cell(link, 50, if (is_drawn) from_prior else function() truth, "quantile", beta_sd = beta_sd)
}, causes$link, causes$truth == "from the prior", causes$beta_sd)
cause_table <- cbind(causes, do.call(rbind, lapply(unname(checks), describe_cell)))
diverged <- do.call(rbind, c(cells, checks))[, "diverged"]

write_page(
  "docs/power-links.md", "# Power links: coverage and speed", "",
  paragraph("`Rscript bench/power.R", paste0(paste(rows, collapse = " "), "` writes this page."),
            describe_machine(),
            "It is shared, so every time is CPU time on one thread."),
  "## Coverage", "",
  paragraph("This is the simulation in section 5.1 of Ordonez (2021): 100 seeded binary data sets
             for each cell, with coefficients 3, 0.8 and 1.7, alpha = 2.2 and no intercept. Each fit
             keeps 1,000 draws from 2 chains. An entry is the coverage of 95% highest-density
             intervals in percent and, in brackets, their mean log-length. The Monte Carlo error of
             a coverage is 2 points at 95%, and 4 at 75%. `separated` and `vague` are the
             percentages of fits that say that the data are separated, and that they say little
             about alpha."),
  markdown_table(coverage_table),
  "## Why small data sets miss", "",
  paragraph("The signal is so strong that 50 rows are often separated, or nearly so. The data then
             bound the coefficients only from below, and a prior sd of 10 puts them far above the
             truth. If that is the whole cause, intervals must cover 95% when the truth is drawn
             from the prior, and must improve under a prior of the truth's size. These fits have 50
             rows, the PC prior and equal-tailed intervals."),
  markdown_table(cause_table),
  "## Divergences", "",
  paragraph("Nearly separated data leave a flat cone with steep walls, and alpha bends the
             coefficients along a ridge. The sampler measures them from that ridge, and shortens its
             steps at a wall.", sprintf("In all %s fits above, %.3f%% of the transitions diverged,
             and %.1f%% in the worst fit.", figure(length(diverged)), 100 * mean(diverged),
                                        100 * max(diverged))),
  "## Against JAGS", "",
  paragraph("The power probit on the bladder data, with the half-normal prior, which JAGS can
             express. Both run 4 chains of 500 warm-up and 1,000 kept iterations, and JAGS starts
             near the mode. A rate is the least bulk effective size over the whole time of the call,
             and is the median of 3 runs. The JAGS version is", paste0(rjags::jags.version(), ".")),
  markdown_table(speed_table),
  "## Time against rows", "",
  paragraph("The simulation's power logit, with its sampler settings."),
  markdown_table(size_table)
)
