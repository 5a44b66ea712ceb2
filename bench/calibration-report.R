# Turns the replicates into docs/calibration.md and its picture.

summarise_cells <- function(results) {
  keys <- c("scenario", "n", "method", "term", "interval")
  cells <- split(results, do.call(paste, results[keys]))
  table <- do.call(rbind, lapply(cells, function(cell) {
    error <- function(x) stats::sd(x, na.rm = TRUE) / sqrt(sum(!is.na(x)))
    data.frame(cell[1, keys], coverage = 100 * mean(cell$covered),
               coverage_error = 100 * error(cell$covered),
               log_length = mean(cell$log_length, na.rm = TRUE),
               length_error = error(cell$log_length), absent = mean(is.na(cell$log_length)))
  }))
  in_order <- function(key) match(table[[key]], unique(results[[key]]))
  table[do.call(order, lapply(keys, in_order)), ]
}

# Coverage and log-length from Tables 3 and 17 of Ordonez (2021): sigma2, phi and nu.
thesis <- utils::read.table(header = TRUE, text = "
  scenario n method sigma2 sigma2_length phi phi_length nu nu_length
  constant 50 Ordonez 92 0.95 96 0.99 100 2.56
  constant 50 vague 37 -0.05 80 0.88 79 2.42
  constant 50 'Jeffreys rule' 45 1.11 62 0.85 68 2.63
  constant 100 Ordonez 91 0.92 98 0.98 100 2.55
  constant 100 vague 35 -0.10 85 0.79 86 2.40
  constant 100 'Jeffreys rule' 58 0.62 78 0.68 81 2.55
  constant 250 Ordonez 95 0.89 96 0.98 100 2.39
  constant 250 vague 36 -0.12 88 0.76 85 2.38
  constant 250 'Jeffreys rule' 45 0.54 87 0.66 79 2.35
  quadratic 50 Ordonez 94 0.83 97 1.12 100 2.56
  quadratic 50 vague 31 -0.10 90 0.97 0 2.42
  quadratic 50 'Jeffreys rule' 22 -0.55 56 0.60 6 2.51
  quadratic 50 'independence Jeffreys' 43 0.28 85 0.87 8 2.55
  quadratic 100 Ordonez 94 0.94 93 1.10 100 2.54
  quadratic 100 vague 43 -0.14 91 0.97 20 2.43
  quadratic 100 'Jeffreys rule' 38 -0.44 59 0.50 0 2.41
  quadratic 100 'independence Jeffreys' 50 0.39 86 0.90 10 2.53
  quadratic 250 Ordonez 96 0.99 96 1.07 100 2.56
  quadratic 250 vague 31 -0.24 92 0.82 22 2.35
  quadratic 250 'Jeffreys rule' 55 -0.33 60 0.58 0 2.32
  quadratic 250 'independence Jeffreys' 50 0.52 87 1.03 14 2.52
")

# A row for each combination of `rows`, and a column for each value of `column`.
spread_cells <- function(cells, rows, column, text) {
  key <- do.call(paste, cells[rows])
  table <- cells[!duplicated(key), rows]
  for (value in unique(cells[[column]])) {
    chosen <- cells[[column]] == value
    table[[value]] <- text[chosen][match(unique(key), key[chosen])]
  }
  table
}

with_errors <- function(cells) {
  sprintf("%.1f ± %.1f (%.2f ± %.2f)", cells$coverage, cells$coverage_error, cells$log_length,
          cells$length_error)
}

parameter_tables <- function(cells, name) {
  cells <- cells[cells$scenario == name & cells$term != "prediction" & cells$interval == "quantile",
                 ]
  cells$term <- gsub("*", "\\*", cells$term, fixed = TRUE)
  is_covariance <- cells$term %in% c("sigma2", "phi", "tau2", "nu")
  groups <- if (name == "quadratic") split(cells, !is_covariance) else list(cells)
  c(paste("###", tools::toTitleCase(name)), "", unlist(lapply(groups, function(group) {
    markdown_table(spread_cells(group, c("n", "method"), "term", with_errors(group)))
  })))
}

thesis_table <- function(cells) {
  table <- thesis[c("scenario", "n", "method")]
  for (term in c("sigma2", "phi", "nu")) {
    ours <- cells[cells$term == term & cells$interval == "hpd", ]
    ours <- ours[match(do.call(paste, thesis[1:3]), do.call(paste, ours[1:3])), ]
    table[[term]] <- sprintf("%.0f (%.2f)", ours$coverage, ours$log_length)
    table[[paste(term, "(thesis)")]] <- sprintf("%.0f (%.2f)", thesis[[term]],
                                                thesis[[paste0(term, "_length")]])
  }
  table
}

student_table <- function(cells) {
  chosen <- cells[cells$scenario != "nugget" & cells$n == 100 &
                    cells$method %in% c("Ordonez", "reference", "reference, Gaussian") &
                    ((cells$term == "phi" & cells$interval == "hpd") | cells$term == "prediction"),
                  ]
  spread_cells(chosen, c("scenario", "method"), "term", with_errors(chosen))
}

plot_coverage <- function(cells) {
  shown <- cells[cells$interval == "quantile" & cells$method != "reference, Gaussian" &
                   cells$term %in% c("prediction", "(Intercept)", "sigma2", "phi"), ]
  shown$term <- factor(shown$term, c("prediction", "(Intercept)", "phi", "sigma2"))
  shown$method <- factor(shown$method, unique(shown$method))
  shown$margin <- 2 * shown$coverage_error
  ggplot2::ggplot(shown, ggplot2::aes(factor(.data$n), .data$coverage, colour = .data$method,
                                      shape = .data$method, ymin = .data$coverage - .data$margin,
                                      ymax = .data$coverage + .data$margin)) +
    ggplot2::geom_hline(yintercept = 95, linetype = 2, colour = "grey40") +
    ggplot2::geom_pointrange(position = ggplot2::position_dodge(0.6), size = 0.3) +
    ggplot2::facet_grid(term ~ scenario, scales = "free_y") +
    ggplot2::scale_colour_manual(values = unname(grDevices::palette.colors()[c(6, 2:4, 7, 1)])) +
    ggplot2::labs(x = "Sites", y = "Coverage of 95% intervals (%)", colour = NULL, shape = NULL) +
    ggplot2::theme_bw() +
    ggplot2::theme(legend.position = "bottom")
}

rank_table <- function(ranks) {
  counts <- t(apply(ranks, 1, function(rank) tabulate(rank %/% 10 + 1, 10)))
  data.frame(parameter = rownames(ranks), `ranks in each tenth` = apply(counts, 1, toString),
             p = sprintf("%.2f", apply(counts, 1, function(row) stats::chisq.test(row)$p.value)),
             check.names = FALSE)
}

write_calibration <- function(results, ranks) {
  cells <- summarise_cells(results)
  ggplot2::ggsave("docs/calibration.png", plot_coverage(cells), width = 8, height = 7, dpi = 110)
  predictions <- cells[cells$term == "prediction", ]
  predictions$cell <- paste("n =", predictions$n)
  between <- function(method) {
    ends <- range(predictions$coverage[predictions$method == method])
    sprintf("%.1f%% to %.1f%%", ends[1], ends[2])
  }
  of_method <- function(method) results[results$term == "prediction" & results$method == method, ]
  gaps <- abs(of_method("reference")[c("log_length", "mspe")] -
                of_method("reference, Gaussian")[c("log_length", "mspe")])
  absent <- max(cells$absent[cells$method == "plug-in ML"])
  write_page(
    "docs/calibration.md", "# Calibration", "",
    paragraph("Under the reference prior, 95% prediction intervals covered", between("reference"),
              "in the nine cells. Plug-in intervals from `geo_ml()` covered",
              paste0(between("plug-in ML"), "."), "No replicate failed or was dropped."),
    "![Coverage of 95% intervals, with two Monte Carlo errors](calibration.png)", "",
    "## Method", "",
    paragraph("`Rscript bench/calibration.R` writes this page. Each cell has",
              figure(max(results$replicate), 9), "seeded replicates, with n sites to fit and 20 to
               predict, drawn from a 34 x 34 lattice on [0, 10] x [0, 10]. The errors are one
               Student-t vector with nu = 5, sigma2 = 0.8 and exponential correlation with phi = 2.
               The constant and quadratic trends are scenarios 1 and 2 of Ordonez (2021). The nugget
               scenario has the constant trend and tau2 = 0.2."),
    paragraph("Fits have Student-t errors and default bounds on nu, but for the two Gaussian ones:
               \"reference, Gaussian\" and \"plug-in ML\". Independence Jeffreys and Ordonez have
               the default bounds on phi, and the vague prior has the thesis's, 0.1 to 4.72."),
    paragraph("An entry is the coverage in percent and, in brackets, the mean log-length, each ± its
               Monte Carlo standard error."),
    "## Predictions", "",
    markdown_table(spread_cells(predictions, c("scenario", "method"), "cell",
                                with_errors(predictions))),
    "## Parameters", "",
    paragraph("Intervals have equal tails. The data say nothing about nu, so its interval is that of
               its prior, which holds 5 always or never. The Gaussian fits estimate sigma2 and tau2
               times the realisation's own scale factor, so they often miss the true values. A
               likelihood fit on the boundary has no interval for some parameters, which counts as
               a",
              sprintf("miss. That is at most %.0f%% of a cell.", 100 * absent)),
    paragraph("Under the reference and Jeffreys priors, intervals for sigma2 and tau2 cover too
               seldom. Their width comes from the prior of nu, which has most of its mass far above
               5. If you know nu, fix it with `errors_student(df = )`."),
    unlist(lapply(unique(cells$scenario), parameter_tables, cells = cells)),
    "## Beside the thesis", "",
    paragraph("These are highest-density intervals, as in the thesis, whose figures come from 100
               replicates of a Markov chain. It calls Ordonez's prior the reference prior. Its
               intervals for nu are of about one length under every prior, which suggests an upper
               bound that we do not impose."),
    markdown_table(thesis_table(cells)),
    "## Student-t against Gaussian", "",
    paragraph("The thesis finds Student-t prediction intervals 50.3% shorter than Gaussian ones.
               Under the reference prior the two models have the same predictive law. Over all
               replicates",
              sprintf("their log-lengths differed by at most %.0e, and their MSPEs by at most
                       %.0e.",
                      max(gaps$log_length), max(gaps$mspe)),
              "Ordonez's prior changes little. This table has n = 100, and highest-density intervals
               for phi. The [migration vignette](../vignettes/migration.Rmd) has a likely cause of
               the published gap."),
    markdown_table(student_table(cells)),
    "## Simulation-based calibration", "",
    paragraph("Each replicate draws its parameters from a `prior_proper()`, and 30 sites from the
               model. If the quadrature and the sampler are right, the rank of the truth among 99
               posterior draws is uniform. The p-value is that of a chi-squared test."),
    markdown_table(rank_table(ranks))
  )
}
