# The time of the observation laws on large data. `Rscript bench/law-speed.R` remakes
# docs/law-speed.md, in about 15 minutes of one core. It needs the peers that `bench/run` installs.

library(objspatial)
for (name in c("report", "law-designs", "measure")) source(file.path("bench", paste0(name, ".R")))
options(objspatial.threads = 1)

# Given a law's name, it fits 100,000 rows in this process and prints the time.
largest <- function(name) {
  set.seed(1)
  law <- observation_laws[[sub("Gaussian", "censored", name)]]
  rows <- law_case(law, scattered(1e5 + 1), 1e5, 0.1)$old
  if (name != "Gaussian") {
    return(cpu_seconds(law$fit(rows)))
  }
  rows$z <- rows$signal + 0.5 * stats::rnorm(1e5)
  cpu_seconds(geo_bayes(z ~ w, rows, ~ x + y))
}
if (length(commandArgs(TRUE)) > 0) {
  saveRDS(largest(commandArgs(TRUE)[1]), commandArgs(TRUE)[2])
  quit()
}

# The mean log probability of the counts, where the link has these normal laws.
log_score <- function(law, z, name) {
  scores <- stats::qnorm(stats::ppoints(400))
  link <- law$estimate + law$sd %o% scores
  mass <- switch(name, binary = stats::dbinom(z, 1, stats::plogis(link)),
                 Poisson = stats::dpois(z, exp(link)))
  mean(log(rowMeans(mass)))
}

# gpboost's model has no nugget, so neither have these counts.
against_gpboost <- function(name) {
  set.seed(1)
  data <- with_signal(scattered(25000), 0.1)
  data$z <- if (name == "binary") {
    stats::rbinom(25000, 1, stats::plogis(data$signal))
  } else {
    stats::rpois(25000, exp(data$signal))
  }
  problem <- list(formula = z ~ w, train = data[1:20000, ], test = data[-(1:20000), ])
  ours <- cpu_seconds(fit <- observation_laws[[name]]$fit(problem$train, nugget = FALSE))
  peer <- measure(paste0("gpboost_", tolower(name)), problem, threads = 1)
  scores <- vapply(list(predict_signal(fit, problem$test), peer$law), log_score, 1, problem$test$z,
                   name)
  data.frame(law = name, `ours (s)` = figure(ours), `gpboost (s)` = figure(peer$seconds),
             `share of its time` = figure(ours / peer$seconds, 2),
             `log score, ours` = sprintf("%.4f", scores[1]), gpboost = sprintf("%.4f", scores[2]),
             check.names = FALSE)
}

large <- vapply(c("Gaussian", "robust", "censored"), function(name) {
  result <- tempfile()
  megabytes <- run_process("Rscript", c("bench/law-speed.R", name, result), 1, 3600)
  c(readRDS(result), megabytes)
}, numeric(2))

write_page(
  "docs/law-speed.md", "# The time of the observation laws", "",
  paragraph("`Rscript bench/law-speed.R` writes this page. Times are CPU seconds on one thread.",
            describe_machine(), "The data are those of [law-accuracy.md](law-accuracy.md), with
             phi = 0.1. [law-stan.md](law-stan.md) has small data."),
  paragraph("On 20,000 rows, our whole posterior against gpboost's point estimate by Laplace's
             method, each with 30 neighbours. The log score is of 5,000 held-out rows, and higher is
             better."),
  markdown_table(do.call(rbind, lapply(c("binary", "Poisson"), against_gpboost))),
  paragraph("On 100,000 rows, with the peak memory of the whole process:"),
  markdown_table(data.frame(law = colnames(large), seconds = figure(large[1, ]),
                            `times Gaussian` = figure(large[1, ] / large[1, 1], 2),
                            MB = figure(large[2, ]), check.names = FALSE))
)
