# The accuracy, coverage, speed and memory of `gw_t()`.
# `Rscript bench/local.R` remakes docs/local-regression.md. It needs mgwr, which bench/run installs,
# and an idle machine.

library(objspatial)
source("tests/testthat/helper-gw.R")
for (name in c("report", "measure")) source(file.path("bench", paste0(name, ".R")))
options(cli.progress_show_after = Inf)

new_problem <- function(n) {
  set.seed(1)
  data <- surface_data(n, outliers = 0, df = 4)
  data <- data.frame(x = data$u, y = data$v, z = data$y, w = data$x, other = rnorm(n))
  list(formula = z ~ w + other, train = data, test = data[0, ])
}
problem <- new_problem(5000)
speed_table <- do.call(rbind, Map(function(kernel, adaptive) {
  peer <- measure(paste0("mgwr_", kernel), problem)
  do.call(rbind, lapply(c(Inf, 4), function(df) {
    ours <- measure("local", problem, df, "aicc", kernel = kernel, adaptive = adaptive)
    work <- paste0(if (adaptive) "adaptive " else "fixed ", kernel, ", df = ", df)
    gap <- if (df == Inf) sprintf("%.3f", ours$AICc - peer$law$AICc) else NA
    cbind(speed_row(work, ours, paste("mgwr", peer$version), peer), `AICc, ours less theirs` = gap)
  }))
}, c("gaussian", "bisquare"), c(FALSE, TRUE)))

size_table <- do.call(rbind, lapply(c(2500, 5000, 10000, 20000), function(n) {
  run <- measure("local", new_problem(n), 4, "gcv")
  data.frame(rows = figure(n), seconds = figure(run$seconds), MB = round(run$megabytes))
}))

options(objspatial.threads = 1)
run_replicate <- function(seed, outliers, noise_df, df, narrowing) {
  set.seed(seed)
  data <- surface_data(500, outliers, noise_df)
  fit <- gw_t(y ~ x, data, ~ u + v, df)
  if (narrowing != 1) fit <- gw_t(y ~ x, data, ~ u + v, df, narrowing * fit$bandwidth)
  ends <- confint(fit)
  truth <- as.matrix(data[c("b0", "b1")])
  c(surface_error(fit, data), colMeans(ends[, , 1] < truth & truth < ends[, , 2]))
}
cases <- data.frame(errors = rep(c("5% outliers", "t with 4 df", "Gaussian"), each = 3),
                    outliers = rep(c(0.05, 0, 0), each = 3),
                    noise_df = rep(c(Inf, 4, Inf), each = 3), df = c(Inf, 4, 4),
                    narrowing = c(1, 1, 0.75))
accuracy_table <- do.call(rbind, lapply(split(cases, seq_len(nrow(cases))), function(case) {
  results <- parallel::mcmapply(run_replicate, 1:100, MoreArgs = as.list(case[-1]),
                                mc.cores = parallel::detectCores())
  if (!is.numeric(results)) stop(Find(Negate(is.numeric), results))
  means <- rowMeans(results)
  data.frame(errors = case$errors, df = case$df,
             bandwidth = if (case$narrowing == 1) "GCV" else paste(case$narrowing, "of GCV's"),
             `surface error` = figure(means[1]),
             `intercept covered` = sprintf("%.1f", 100 * means[2]),
             `slope covered` = sprintf("%.1f", 100 * means[3]), check.names = FALSE)
}))

write_page(
  "docs/local-regression.md", "# Local regression: accuracy, coverage and speed", "",
  paragraph("`Rscript bench/local.R` writes this page. Times and memory are measured as in
             [benchmarks.md](benchmarks.md).", describe_machine()),
  "## Accuracy and coverage", "",
  paragraph("Each row is the mean of 100 seeded data sets of 500 sites in the unit square. The
             intercept is `1+2*u*v`, the slope is `sinpi(u)+cospi(v)`, and the noise has scale
             0.5. An outlier is shifted by 5 to 15, either way. `df = Inf` is ordinary GWR. The
             error is the root mean square over both surfaces, and the coverage is the percentage of
             local 95% intervals that hold the truth."),
  markdown_table(accuracy_table),
  paragraph("The intervals allow for noise, and not for the bias of smoothing. So they cover too
             seldom for the curved slope, and more often with a narrower bandwidth."),
  "## Against mgwr", "",
  paragraph("5,000 sites and three coefficients. Both packages search for the bandwidth by AICc and
             then fit, on two cores. mgwr's fit is always Gaussian."),
  markdown_table(speed_table),
  "## Time and memory against rows", "",
  paragraph("The defaults, search included. Most of the memory is R's own."),
  markdown_table(size_table)
)
