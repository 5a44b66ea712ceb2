# The time that a learned shape adds. `Rscript bench/shape-speed.R` remakes docs/shape-speed.md.
# It needs the Python peers that `bench/run` installs, and an idle machine.

library(objspatial)
for (name in c("report", "problems", "measure")) source(file.path("bench", paste0(name, ".R")))

skewed_problem <- function(n) {
  set.seed(n)
  size <- n + 100
  data <- data.frame(x = stats::runif(size), y = stats::runif(size), w = stats::rnorm(size))
  field <- geo_simulate(data[1:2], phi = 0.07, tau2 = 0.1, correlation = corr_matern(0.9),
                        anisotropy = c(angle = 40, ratio = 2))
  data$z <- exp(0.15 * data$w + 0.5 * field$sim_1)
  new_problem(z ~ w, data, seq_len(size) > n)
}

time_size <- function(n) {
  problem <- skewed_problem(n)
  default <- measure("bayes", problem)$seconds
  power <- measure("bayes", problem, transform = "boxcox")$seconds
  all <- measure("bayes", problem, correlation = corr_matern(NULL), anisotropy = TRUE,
                 transform = "boxcox")
  data.frame(rows = n, default = default, power = power, all = all$seconds, mb = all$megabytes)
}

times <- do.call(rbind, lapply(c(100, 259, 500, 1000, 2000, 1e4, 1e5), time_size))
ours <- times$all[nrow(times)]

# gpboost has no transformation, so it is given the right one.
largest <- skewed_problem(1e5)
largest$train$z <- log(largest$train$z)
patience <- ceiling(4 * ours + 10)
peer <- measure("gpboost_anisotropic", largest, patience = patience)

write_page(
  "docs/shape-speed.md", "# The time of a learned shape", "",
  paragraph("`Rscript bench/shape-speed.R` writes this page. Times and memory are measured as in
             [benchmarks.md](benchmarks.md).", describe_machine()),
  paragraph("The data are a lognormal Matern field with kappa = 0.9, a ratio of 2 and a nugget
             ratio of 0.1, at scattered sites. \"All three\" learns the power, the anisotropy and
             kappa. Above 1,000 rows a learned fit uses the Vecchia approximation, and the default
             fit does above 2,000."),
  markdown_table(data.frame(
    rows = figure(times$rows), `default (s)` = figure(times$default),
    `power alone (s)` = figure(times$power),
    `times default` = figure(times$power / times$default, 2),
    `all three (s)` = figure(times$all), `times default` = figure(times$all / times$default, 2),
    `all three (MB)` = figure(times$mb), check.names = FALSE
  )),
  paragraph("On the logs of the 100,000 rows, gpboost's point estimate of an anisotropic Matern with
             30 neighbours", if (is.null(peer)) "was stopped unfinished after" else "took",
            figure(if (is.null(peer)) patience else peer$seconds), "s.")
)
