# Measures everything in one run, and writes docs/benchmarks.md. Start it with bench/run.

for (name in c("report", "problems", "measure")) source(file.path("bench", paste0(name, ".R")))

calcium <- small_problem("calcium")
bayes <- lapply(c(TRUE, FALSE), function(nugget) measure("bayes", calcium, nugget = nugget))
bbai <- measure("bbai", calcium)
sizes <- c(250, 500, 1000, 2000)
exact <- lapply(sizes, function(n) measure("bayes", simulated_problem(n)))
fields <- lapply(sizes, function(n) measure("fields", simulated_problem(n)))
exact_table <- rbind(
  speed_row("calcium, nugget", bayes[[1]], "bbai", bbai),
  speed_row("calcium, nugget", bayes[[1]], "nlme, REML", measure("nlme", calcium, "REML", TRUE)),
  speed_row("calcium, no nugget", bayes[[2]], "nlme, REML",
            measure("nlme", calcium, "REML", FALSE)),
  do.call(rbind, Map(speed_row, paste("n =", figure(sizes)), exact, "fields", fields))
)

in_fits <- function(name, ...) {
  vapply(1:2, function(k) measure(name, calcium, ..., nugget = k == 1)$seconds / bayes[[k]]$seconds,
         1)
}
after_table <- data.frame(calcium = c("nugget", "no nugget"), check.names = FALSE,
                          `10,000 predictions` = figure(in_fits("predict", 1e4), 2),
                          `leave-one-out` = figure(in_fits("loo"), 2))
million_table <- speed_row("a million predictions", measure("predict", calcium, 1e6), "gstat",
                           measure("gstat", calcium, 1e6))

agreement_row <- function(name, problem, exact = measure("bayes", problem)) {
  vecchia <- measure("bayes", problem, approx = "vecchia")
  scaled <- lapply(list(exact, vecchia), function(run) {
    values <- as.matrix(run$table[-1])
    rbind(utils::head(values, -3), log(utils::tail(values, 3)))
  })
  gaps <- abs(scaled[[2]][, 1] - scaled[[1]][, 1]) / (scaled[[1]][, 3] - scaled[[1]][, 2])
  errors <- (vecchia$law$estimate - exact$law$estimate) / exact$law$sd
  data.frame(data = name, `exact (s)` = figure(exact$seconds),
             `Vecchia (s)` = figure(vecchia$seconds),
             medians = figure(max(gaps), 2), predictions = figure(sqrt(mean(errors^2)), 2),
             check.names = FALSE)
}
agreement_table <- rbind(agreement_row("simulated", simulated_problem(2000), exact[[4]]),
                         agreement_row("house sales", house_problem(n = 2000)))

large <- list(simulated = simulated_problem(1e4), simulated = simulated_problem(1e5),
              `simulated, gaps` = simulated_problem(2e4, gaps = TRUE),
              `house sales` = house_problem(), `house sales, gaps` = house_problem(gaps = TRUE))
vecchia <- lapply(large, measure, name = "bayes")
gpboost <- lapply(large, measure, name = "gpboost")
large_table <- do.call(rbind, unname(Map(function(name, problem, ours, peer) {
  scores <- cbind(score(ours$law, problem$test$z), score(peer$law, problem$test$z))
  both <- function(k, format) paste(sprintf(format, scores[k, ]), collapse = " / ")
  cbind(speed_row(paste0(name, ", n = ", figure(nrow(problem$train), 9)), ours, "", peer)[-3],
        RMSE = both(1, "%.4f"), CRPS = both(2, "%.4f"), coverage = both(3, "%.3f"))
}, names(large), large, vecchia, gpboost)))

largest_problem <- simulated_problem(1e6)
largest <- measure("bayes", largest_problem)
threads_row <- function(work, two, ...) {
  one <- measure(..., threads = 1)
  data.frame(work = work, `one (s)` = figure(one$seconds), `two (s)` = figure(two$seconds),
             `times faster` = figure(one$seconds / two$seconds), check.names = FALSE)
}
threads_table <- rbind(
  threads_row("exact, n = 1,000", exact[[3]], "bayes", simulated_problem(1000)),
  threads_row("Vecchia, n = 100,000", vecchia[[2]], "bayes", large[[2]]),
  threads_row("200,000 predictions", measure("predict", calcium, 2e5), "predict", calcium, 2e5)
)

curve <- function(method, n, runs) {
  data.frame(method = method, n = n, seconds = vapply(unname(runs), `[[`, 1, "seconds"))
}
curves <- rbind(curve("objspatial, exact posterior", sizes, exact),
                curve("objspatial, Vecchia posterior", 10^(4:6), c(vecchia[1:2], list(largest))),
                curve("fields, point estimate", sizes, fields),
                curve("gpboost, point estimate", 10^(4:5), gpboost[1:2]))
picture <- ggplot2::ggplot(curves, ggplot2::aes(n, seconds, colour = method, shape = method)) +
  ggplot2::geom_line() +
  ggplot2::geom_point(size = 2) +
  ggplot2::scale_x_log10("Sites", breaks = 10^(2:6), labels = figure(10^(2:6))) +
  ggplot2::scale_y_log10("Seconds", breaks = 10^(-1:3), labels = figure(10^(-1:3))) +
  ggplot2::scale_colour_manual(values = c("#E69F00", "#D55E00", "#56B4E9", "#0072B2")) +
  ggplot2::labs(colour = NULL, shape = NULL) +
  ggplot2::theme_bw()
ggplot2::ggsave("docs/benchmarks.png", picture, width = 8, height = 4, dpi = 110)

packages <- c("objspatial", "nlme", "fields", "gstat")
versions <- c(paste(packages, vapply(packages, function(name) format(packageVersion(name)), "")),
              paste("bbai", bbai$version), paste("gpboost", gpboost[[1]]$version))
write_page(
  "docs/benchmarks.md", "# Benchmarks", "",
  paragraph("`Rscript bench/benchmarks.R` writes this page. Each method has a fresh process and two
             threads. A time is the median of the runs that fit in three seconds, or else one run.
             Memory is the peak of the whole process, the interpreter and any predictions
             included."),
  paragraph(describe_machine(), "Versions:", paste0(toString(versions), ".")),
  paragraph("Every model has the exponential correlation. Simulated data have random sites in the
             unit square, one covariate, sigma2 = 1, phi = 0.1 and tau2 = 0.1. Ours run at their
             defaults."),
  "![Time against the number of sites](benchmarks.png)", "",
  "## The whole posterior, exact", "",
  paragraph("bbai gives the same posterior, at its default tolerance. `nlme::gls()` and
             `fields::spatialProcess()` give a point estimate. On the first 158 calcium rows, a
             dense grid puts the 97.5% quantile of phi at 1,036. We give",
            paste0(figure(bayes[[1]]$table$conf.high[6], 4), ", and bbai"),
            paste0(figure(bbai$law$phi_upper, 4), ".")),
  markdown_table(exact_table),
  "## After the fit", "", paragraph("These times are multiples of the fit's."),
  markdown_table(after_table),
  paragraph("Our predictions have intervals that allow for every parameter. `gstat::krige()` has
             fixed parameters."),
  markdown_table(million_table),
  "## Vecchia against exact", "",
  paragraph("At n = 2,000 with 30 neighbours. \"Medians\" is the largest gap between posterior
             medians, as a share of the exact 95% interval, in logs for sigma2, phi and tau2.
             \"Predictions\" is the root mean square gap, in predictive standard deviations."),
  markdown_table(agreement_table),
  "## Large data", "",
  paragraph("Our whole posterior against gpboost's point estimate, both with 30 neighbours. Scores
             are ours / gpboost's, on held-out rows, each from a normal law with the predicted mean
             and sd. The house sales are `spData::house`, with log price as the response. \"Gaps\"
             holds out a fifth of the squares of a 20 x 20 grid, in place of random rows."),
  markdown_table(large_table),
  paragraph("A million sites took", figure(largest$seconds), "s and", figure(largest$megabytes),
            "MB:",
            figure(largest$seconds / vecchia[[2]]$seconds), "times the time and",
            figure(largest$megabytes / vecchia[[2]]$megabytes, 2),
            "times the memory of 100,000. The
             intervals covered",
            sprintf("%.1f%%", 100 * score(largest$law, largest_problem$test$z)[3]),
            "of held-out rows."),
  "## Two threads against one", "", markdown_table(threads_table)
)
