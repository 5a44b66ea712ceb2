# The speed of each model of `areal_ml()` against spatialreg's, with sparse and dense weights.
# `OPENBLAS_NUM_THREADS=1 Rscript bench/areal-models.R` remakes docs/areal-models.md.

library(objspatial)
source("bench/report.R")
options(objspatial.threads = 1, cli.progress_show_after = Inf)
for (name in c("sp", "spatialreg")) loadNamespace(name)

# A quick task is warmed up, and then timed five times.
cpu_timed <- function(task) {
  once <- function() sum(system.time(task())[1:2])
  seconds <- sum(system.time(fit <- task())[1:2])
  if (seconds < 1) seconds <- stats::median(replicate(5, once()))
  list(seconds = seconds, height = c(logLik(fit)))
}

# `cases` pair our arguments with spatialreg's function and its own.
compare <- function(problem, cases) {
  run <- function(fitter, arguments) {
    cpu_timed(function() suppressMessages(do.call(fitter, c(problem, arguments))))
  }
  markdown_table(do.call(rbind, Map(function(name, case) {
    ours <- run(areal_ml, case[[1]])
    peer <- run(getExportedValue("spatialreg", case[[2]]), case[-(1:2)])
    data.frame(model = name, `ours (s)` = figure(ours$seconds), peer = case[[2]],
               `peer (s)` = figure(peer$seconds),
               `times faster` = figure(peer$seconds / ours$seconds, 2),
               `log-likelihood, ours less theirs` = sprintf("%.0e", ours$height - peer$height),
               check.names = FALSE)
  }, names(cases), cases)))
}

house <- list(
  log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear,
  data.frame(spData::house, row.names = NULL), spdep::nb2listw(spData::LO_nb)
)
size <- quote(TLA)
sparse_table <- compare(house, list(
  `lag, two lagged covariates` = list(list("lag", durbin = ~ age + rooms), "lagsarlm",
                                      Durbin = ~ age + rooms, method = "Matrix"),
  `error, two lagged covariates` = list(list("error", durbin = ~ age + rooms), "errorsarlm",
                                        Durbin = ~ age + rooms, method = "Matrix"),
  `error, weighted` = list(list("error", weights = size), "errorsarlm", weights = size,
                           method = "Matrix"),
  slx = list(list("slx"), "lmSLX")
))

set.seed(1)
n <- 500
data <- data.frame(u = runif(n), v = runif(n), x = rnorm(n), z = rnorm(n))
near <- unname(1 / (as.matrix(dist(data[1:2])) + diag(Inf, n))^2)
data$y <- solve(diag(n) - 0.5 * near / rowSums(near), data$x + rnorm(n))
others <- structure(lapply(seq_len(n), function(i) seq_len(n)[-i]), class = "nb",
                    region.id = as.character(seq_len(n)), sym = TRUE)
dense <- spdep::nb2listw(others, lapply(seq_len(n), function(i) near[i, -i]), "W")
dense_table <- compare(list(y ~ x + z, data, dense), list(
  lag = list(list("lag"), "lagsarlm"), error = list(list("error"), "errorsarlm"),
  sac = list(list("sac"), "sacsarlm"), ma = list(list("ma"), "spautolm", family = "SMA"),
  slx = list(list("slx"), "lmSLX")
))

write_page(
  "docs/areal-models.md", "# Areal regression: speed of each model", "",
  paragraph("`OPENBLAS_NUM_THREADS=1 Rscript bench/areal-models.R` writes this page. Times are CPU
             seconds on one thread, for both packages, standard errors included.",
            describe_machine(), "The peer is spatialreg",
            paste0(packageVersion("spatialreg"), ".")),
  "## Sparse weights", "",
  paragraph("The 25,357 sales of `spData::house`, with 13 coefficients before any lags. The peer
             uses its method `Matrix`, which is the [fastest](areal.md)."),
  sparse_table,
  "## Dense weights", "",
  paragraph("500 areas, each linked to all the others by its inverse squared distance,
             row-standardised. The peer uses its default, the eigenvalues."),
  dense_table,
  paragraph("An SLX fit is one least squares fit in either package, so most of its time goes to
             reading and checking the data and the neighbours.")
)
