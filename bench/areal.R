# The speed of `areal_ml()`, and the coverage of `areal_auto()`.
# `Rscript bench/areal.R` remakes docs/areal.md. It needs spatialreg, and an idle machine.

library(objspatial)
source("tests/testthat/helper-areal.R")
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))

invisible(loadNamespace("sp"))
house <- list(
  formula = log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear,
  train = data.frame(spData::house, row.names = NULL), neighbours = spdep::nb2listw(spData::LO_nb)
)
exact_methods <- c("Matrix", "Matrix_J", "LU")
house_table <- do.call(rbind, lapply(c("lag", "error"), function(model) {
  ours <- measure("areal", house, model)
  peers <- lapply(exact_methods, function(method) measure("spatialreg", house, model, method))
  best <- which.min(vapply(peers, `[[`, 1, "seconds"))
  cbind(speed_row(model, ours, exact_methods[best], peers[[best]]),
        `log-likelihood, ours less theirs` = sprintf("%.0e", ours$height - peers[[best]]$height))
}))

set.seed(1)
grid <- list(formula = z ~ x, neighbours = rook_grid(500), train = data.frame(x = rnorm(500^2)))
grid$train$z <- areal_simulate(grid$neighbours, "car", rho = 0.2, mean = grid$train$x)$sim_1
grid_table <- do.call(rbind, lapply(c("lag", "error"), function(model) {
  run <- measure("areal", grid, model)
  data.frame(model = model, seconds = figure(run$seconds), MB = round(run$megabytes))
}))

small <- rook_grid(30)
x <- runif(900)
truths <- list(logistic = c(-1.5, 1, 0.5), ising = c(-0.25, 0.5, 0.2), poisson = c(1, 1, -0.05),
               exponential = c(2, 1, 0.5), gaussian = c(0, 1, 0.15))
coverage_table <- do.call(rbind, Map(function(family, truth) {
  fields <- areal_simulate(small, family, field = truth[1] + truth[2] * x, interaction = truth[3],
                           nsim = 1000, sweeps = 50)
  covered <- vapply(fields, function(z) {
    ends <- confint(areal_auto(z ~ x, data.frame(x, z), small, family), 1:3)
    (ends[, 1] < truth & truth < ends[, 2]) %in% TRUE
  }, logical(3))
  shares <- as.list(sprintf("%.1f", 100 * rowMeans(covered)))
  data.frame(family = family, truth = toString(truth),
             stats::setNames(shares, c("intercept", "slope", "interaction")))
}, names(truths), truths))

write_page(
  "docs/areal.md", "# Areal models: speed and coverage", "",
  paragraph("`Rscript bench/areal.R` writes this page. Times and memory are measured as in
             [benchmarks.md](benchmarks.md).", describe_machine()),
  "## Against spatialreg", "",
  paragraph("The 25,357 sales of `spData::house`, with 13 coefficients and row-standardised weights,
             standard errors included. The peer is the fastest of the exact sparse methods",
            toString(exact_methods), "in spatialreg", paste0(packageVersion("spatialreg"), ".")),
  markdown_table(house_table),
  "## A 500 x 500 grid", "", paragraph("Rook neighbours, and one covariate."),
  markdown_table(grid_table),
  "## Coverage of auto-models", "",
  paragraph("The percentage of 1,000 seeded fields on a 30 x 30 rook grid whose 95% interval held
             the truth. The Monte Carlo error is 0.7 points. A fit held at a constraint has no
             interval, and counts as a miss."),
  markdown_table(coverage_table)
)
