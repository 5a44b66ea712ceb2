# Measures the memory that work on an exact point fit takes, in n x n matrices. It needs Linux.
# `Rscript bench/point-memory.R` remakes docs/point-memory.md, and fails if the limit is passed.

library(objspatial)
source("bench/report.R")

rows <- 700
# Enough to show any growth with their number.
replicates <- 60
# A matrix for each node of a spherical fit would be about a hundred.
most_matrices <- 30

tasks <- list(
  predict = function(fit, new) predict(fit, new),
  `leave one out` = function(fit, new) geo_cv(fit),
  `2 folds` = function(fit, new) geo_cv(fit, folds = 2),
  simulate = function(fit, new) simulate(fit, replicates),
  `simulate, given the data` = function(fit, new) simulate(fit, replicates, newdata = new)
)

# A fresh process has no freed memory of the fit's to use again.
measure_task <- function(path, task, threads) {
  options(objspatial.threads = as.numeric(threads), cli.progress_show_after = Inf)
  bytes <- function(field) 1024 * as.numeric(sub("kB", "", read.dcf("/proc/self/status", field)))
  saved <- readRDS(path)
  set.seed(1)
  # A small fit loads the code that the task needs, which would otherwise count.
  tasks[[task]](saved$small, saved$new)
  before <- bytes("VmRSS")
  tasks[[task]](saved$fit, saved$new)
  cat((bytes("VmHWM") - before) / (8 * rows^2))
}

if (length(commandArgs(TRUE)) > 0) {
  do.call(measure_task, as.list(commandArgs(TRUE)))
  quit()
}

set.seed(1)
data <- data.frame(x = runif(rows), y = runif(rows))
data$z <- sin(5 * data$x) + cos(4 * data$y) + rnorm(rows, sd = 0.3)
fit_models <- function(data) {
  fit <- function(...) geo_bayes(z ~ 1, data, ~ x + y, ...)
  proper <- prior_proper(10, c(2, 1), c(2, 0.1))
  fits <- list(exponential = fit(), spherical = fit("spherical"), Matern = fit("matern"),
               `spherical, proper prior` = fit("spherical", prior = proper))
  c(fits, list(`average of the first three` = do.call(geo_compare, fits[1:3])))
}

measure_model <- function(name, fit, small) {
  path <- tempfile()
  saveRDS(list(fit = fit, small = small, new = data[1:50, c("x", "y")] + 0.01), path)
  cases <- expand.grid(threads = 1:2, stringsAsFactors = FALSE,
                       task = if (inherits(fit, "geo_fit")) names(tasks) else "predict")
  cases$matrices <- mapply(function(task, threads) {
    as.numeric(system2("Rscript", c("bench/point-memory.R", path, shQuote(task), threads), TRUE))
  }, cases$task, cases$threads)
  message(name, ": ", toString(round(cases$matrices)))
  cbind(model = name, cases)
}

fits <- fit_models(data)
results <- do.call(rbind, Map(measure_model, names(fits), fits, fit_models(data[1:30, ])))
cells <- tapply(round(results$matrices), list(factor(results$model, names(fits)),
                                              factor(results$task, names(tasks))),
                paste, collapse = " / ")
write_page(
  "docs/point-memory.md", "# Memory of exact point fits", "",
  paragraph("`Rscript bench/point-memory.R` writes this page. Each figure is the rise in a fresh
             process's peak resident memory, in n x n matrices, with 1 / 2 threads. The fits are
             Bayesian, with", rows, "rows, so a matrix is", figure(8 * rows^2 / 1e6, 2), "MB. There
             are 50 new sites and", replicates, "replicates."),
  markdown_table(data.frame(model = rownames(cells), cells, check.names = FALSE)),
  paragraph("Of these", nrow(results), "figures,", sum(results$matrices > most_matrices),
            "are above the limit of", paste0(most_matrices, "."), "They include work space that does
             not grow with the square of the rows, and memory that the C library keeps after it is
             freed. Folds refit the model, on half of the rows here.")
)
quit(status = as.integer(max(results$matrices) > most_matrices))
