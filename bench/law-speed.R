# The time of the observation laws on large data. `Rscript bench/law-speed.R` remakes
# docs/law-speed.md, in about 20 minutes of one core. It needs the peers that `bench/run` installs.

library(objspatial)
for (name in c("report", "law-designs", "measure")) source(file.path("bench", paste0(name, ".R")))
options(objspatial.threads = 1)

largest <- function(name) {
  set.seed(1)
  law <- observation_laws[[sub("Gaussian", "censored", name)]]
  rows <- law_case(law, covariate_sites(1e5 + 1), 1e5, 0.1)$old
  if (name == "Gaussian") {
    rows$z <- rows$signal + 0.5 * stats::rnorm(1e5)
    law$fit <- function(data) geo_bayes(z ~ w, data, ~ x + y)
  }
  run <- in_own_process(function(fit, rows) tidy(fit(rows)), law$fit, rows)
  shown <- run$value[match(c("sigma2", "phi", "tau2"), run$value$term), ]
  intervals <- sprintf("%.3f (%.3f, %.3f)", shown$estimate, shown$conf.low, shown$conf.high)
  data.frame(law = name, seconds = run$cpu, MB = figure(run$megabytes),
             as.list(stats::setNames(intervals, shown$term)))
}

# The log probability of each count, where the link has these normal laws.
log_scores <- function(law, z, name) {
  scores <- stats::qnorm(stats::ppoints(400))
  link <- law$estimate + law$sd %o% scores
  mass <- switch(name, binary = stats::dbinom(z, 1, stats::plogis(link)),
                 Poisson = stats::dpois(z, exp(link)))
  log(rowMeans(mass))
}

# gpboost's model has no nugget, so neither have these counts.
against_gpboost <- function(name) {
  set.seed(1)
  data <- with_signal(covariate_sites(25000), 0.1)
  data$z <- if (name == "binary") {
    stats::rbinom(25000, 1, stats::plogis(data$signal))
  } else {
    stats::rpois(25000, exp(data$signal))
  }
  problem <- list(formula = z ~ w, train = data[1:20000, ], test = data[-(1:20000), ])
  ours <- cpu_time(fit <- observation_laws[[name]]$fit(problem$train, nugget = FALSE))
  peer <- kept(paste("gpboost", name),
               measure(paste0("gpboost_", tolower(name)), problem, threads = 1))
  laws <- list(predict_signal(fit, problem$test), peer$law)
  rows <- sapply(laws, log_scores, problem$test$z, name)
  scores <- c(colMeans(rows), stats::sd(rows[, 1] - rows[, 2]) / sqrt(nrow(rows)))
  data.frame(law = name, `ours (s)` = figure(ours), `gpboost (s)` = figure(peer$seconds),
             `share of its time` = figure(ours / peer$seconds, 2),
             `log score, ours` = sprintf("%.4f", scores[1]), gpboost = sprintf("%.4f", scores[2]),
             `standard error of the gap` = sprintf("%.4f", scores[3]), check.names = FALSE)
}

counts <- do.call(rbind, lapply(c("binary", "Poisson"), against_gpboost))
large <- do.call(rbind, lapply(c("Gaussian", "robust", "censored"), largest))

write_page(
  "docs/law-speed.md", "# The time of the observation laws", "",
  paragraph("`Rscript bench/law-speed.R` writes this page. Times are CPU seconds on one thread.",
            describe_machine(), "The data are those of [law-accuracy.md](law-accuracy.md), with
             phi = 0.1. [law-stan.md](law-stan.md) has small data."),
  paragraph("On 20,000 rows, our whole posterior against gpboost's point estimate by Laplace's
             method, each with 30 neighbours. The log score is of 5,000 held-out rows, and higher is
             better."),
  markdown_table(counts),
  paragraph("On 100,000 rows, with the peak memory of the whole process, and medians with their 95%
             intervals. The truth is sigma2 = 1, phi = 0.1 and tau2 = 0.25."),
  markdown_table(cbind(transform(large, seconds = figure(seconds))[1:2],
                       `times Gaussian` = figure(large$seconds / large$seconds[1], 2),
                       large[-(1:2)]))
)
