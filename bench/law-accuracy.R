# The observation laws by simulation: coverage, outliers, censoring, and Vecchia's approximation.
# `Rscript bench/law-accuracy.R` remakes docs/law-accuracy.md, in about 25 minutes of one core.

library(objspatial)
for (name in c("report", "measure", "law-designs")) source(file.path("bench", paste0(name, ".R")))
options(objspatial.threads = 1)

percent <- function(x) sprintf("%.1f", 100 * x)
holds <- function(law, truth) mean(truth >= law$lower & truth <= law$upper)

# A row for each seed whose data are not refused. The last column says whether the fit warned.
over_seeds <- function(count, study) {
  do.call(rbind, lapply(seq_len(count), function(seed) {
    set.seed(seed)
    has_warned <- FALSE
    result <- withCallingHandlers(
      tryCatch(suppressMessages(study()), objspatial_error = function(error) NULL),
      objspatial_warning = function(note) {
        has_warned <<- TRUE
        invokeRestart("muffleWarning")
      }
    )
    if (!is.null(result)) c(result, warned = has_warned)
  }))
}

# From the default prior of counts, but with normal coefficients, since a flat law cannot be drawn.
prior_truth <- function(sites) {
  far <- max(stats::dist(sites[c("x", "y")]))
  c(stats::rnorm(2), stats::rexp(1, -log(0.05) / 2)^2, far / 50 / stats::rexp(1))
}

coverage_row <- function(name, rows = 60, is_from_prior = FALSE) {
  law <- observation_laws[[name]]
  truth <- c(`(Intercept)` = 0, w = 0.5, sigma2 = 1, phi = 0.15, law$truth)
  results <- over_seeds(500, function() {
    sites <- covariate_sites(rows + 30)
    if (is_from_prior) truth[1:4] <- prior_truth(sites[seq_len(rows), ])
    case <- law_case(law, sites, rows, truth[["phi"]], truth[["sigma2"]], truth[1:2])
    fit <- if (is_from_prior) {
      law$fit(case$old, draws = 1, prior = prior_field(beta_sd = 1))
    } else {
      law$fit(case$old, draws = 1)
    }
    ends <- confint(fit, names(truth))
    c(signal = holds(predict_signal(fit, case$new), case$new$signal),
      truth >= ends[, 1] & truth <= ends[, 2])
  })
  shares <- percent(colMeans(results))
  data.frame(law = paste0(name, if (is_from_prior) ", from the prior"), rows = rows,
             signal = shares[1], error = percent(stats::sd(results[, 1]) / sqrt(nrow(results))),
             intercept = shares[2], slope = shares[3], sigma2 = shares[4], phi = shares[5],
             tau2 = if ("tau2" %in% names(truth)) shares[6] else NA,
             `nu or alpha` = if (length(truth) == 6) shares[7] else NA,
             warned = sum(results[, "warned"]), refused = 500 - nrow(results), check.names = FALSE)
}

gaussian_case <- function() {
  data <- with_signal(covariate_sites(200))
  data$z <- data$signal + 0.5 * stats::rnorm(200)
  list(old = data[1:100, ], new = data[101:200, ])
}
fit_gaussian <- function(rows, formula = z ~ w) geo_bayes(formula, rows, ~ x + y, draws = 1)
squared_error <- function(fit, new) mean((predict_signal(fit, new)$estimate - new$signal)^2)

outliers <- colMeans(kept("outliers", over_seeds(60, function() {
  case <- gaussian_case()
  wild <- case$old
  wild$z[1:5] <- wild$z[1:5] + sample(c(-1, 1), 5, TRUE) * stats::runif(5, 5, 25)
  robust <- observation_laws$robust$fit
  scores <- geo_compare(robust(case$old), fit_gaussian(case$old), newdata = case$new)$crps
  c(crps = scores, robust = squared_error(robust(wild), case$new),
    told = squared_error(fit_gaussian(wild[-(1:5), ]), case$new),
    gaussian = squared_error(fit_gaussian(wild), case$new))
})))

# The response is exp(z), so half the limit lies log(2) below it.
censoring_rows <- function(n) {
  means <- colMeans(over_seeds(60, function() censoring_errors(n)))
  data.frame(rows = n, fit = c("`censored()`", "half the limit"),
             `bias of signal` = sprintf("%.3f", means[c(1, 5)]),
             `bias of slope` = sprintf("%.3f", means[c(2, 6)]),
             RMSE = sprintf("%.3f", sqrt(means[c(3, 7)])), coverage = percent(means[c(4, 8)]),
             check.names = FALSE)
}

censoring_errors <- function(n) {
  case <- law_case(observation_laws$censored, covariate_sites(n + 100), n)
  fits <- list(observation_laws$censored$fit(case$old),
               fit_gaussian(case$old, I(z - log(2) * below) ~ w))
  unlist(lapply(fits, function(fit) {
    law <- predict_signal(fit, case$new)
    c(mean(law$estimate - case$new$signal), coef(fit)[["w"]] - 0.5,
      mean((law$estimate - case$new$signal)^2), holds(law, case$new$signal))
  }))
}

layouts <- list(
  scattered = covariate_sites,
  clusters = function(n) {
    sites <- covariate_sites(n)
    sites[1:2] <- covariate_sites(25)[sample(25, n, TRUE), 1:2] + stats::rnorm(2 * n, sd = 0.015)
    sites
  },
  repeats = function(n) cbind(covariate_sites(250)[sample(250, n, TRUE), 1:2], w = stats::rnorm(n)),
  grid = function(n) {
    cbind(expand.grid(x = 1:30 / 30, y = 1:30 / 30)[sample(900, n), ], w = stats::rnorm(n))
  }
)

vecchia_row <- function(name, layout, correlation = "exponential") {
  set.seed(1)
  law <- observation_laws[[name]]
  case <- law_case(law, layouts[[layout]](900), 600)
  fits <- lapply(c("vecchia", "exact"), function(approx) {
    law$fit(case$old, approx = approx, correlation = correlation)
  })
  signal <- lapply(fits, predict_signal, case$new)
  ends <- lapply(fits, function(fit) {
    table <- as.matrix(tidy(fit)[-1])
    rbind(table[1:2, ], log(table[-(1:2), ]))
  })
  widths <- lapply(ends, function(table) table[, 3] - table[, 2])
  data.frame(law = name, sites = layout, correlation = correlation,
             mean = sprintf("%.3f", sqrt(mean(((signal[[1]]$estimate - signal[[2]]$estimate) /
                                                 signal[[2]]$sd)^2))),
             sd = sprintf("%.3f", mean(signal[[1]]$sd / signal[[2]]$sd)),
             medians = percent(max(abs(ends[[1]][, 1] - ends[[2]][, 1]) / widths[[2]])))
}

row_of <- function(study, ...) kept(paste(deparse(substitute(study)), ...), study(...))
paths <- rbind(
  do.call(rbind, lapply(names(layouts), function(layout) row_of(vecchia_row, "binary", layout))),
  row_of(vecchia_row, "binary", "scattered", "matern"), row_of(vecchia_row, "Poisson", "clusters"),
  row_of(vecchia_row, "robust", "scattered"), row_of(vecchia_row, "censored", "grid")
)
coverage <- rbind(
  row_of(coverage_row, "binary", 200),
  do.call(rbind, lapply(names(observation_laws), function(name) row_of(coverage_row, name))),
  row_of(coverage_row, "binary", 60, is_from_prior = TRUE)
)

write_page(
  "docs/law-accuracy.md", "# Observation laws by simulation", "",
  paragraph("`Rscript bench/law-accuracy.R` writes this page. The signal is a slope of 0.5 and an
             exponential field with sigma2 = 1 and phi = 0.15, on the unit square. The noise has
             tau2 = 0.25, but for binary data. `bench/law-designs.R` draws them in plain R."),
  "## Coverage", "",
  paragraph("Each line has 500 data sets. The table has the percentage of 95% intervals
             that hold the truth: for the signal at 30 new sites, with the standard error of that
             figure, and for each parameter. The last two columns count fits."),
  markdown_table(coverage[order(coverage$rows), ]),
  paragraph("So few rows say little of nu, of alpha or of a binary field, whose intervals then
             mostly reflect their priors. The prior of nu has 2% of its mass below 4. In the line
             `from the prior`, the coefficients have a standard normal prior, and each data set
             draws all its parameters from the prior. A right posterior then covers 95%."),
  "## Outliers", "",
  paragraph("Over 60 Gaussian data sets of 100 rows, the robust fit's held-out CRPS is",
            sprintf("%.3f", outliers[["crps1"]] / outliers[["crps2"]]), "times the Gaussian fit's.
             With 5 rows moved by 10 to 50 noise sds, its RMSE for the signal is",
            sprintf("%.3f", sqrt(outliers[["robust"]] / outliers[["told"]])), "times that of a
             Gaussian fit without those rows. A Gaussian fit with them has",
            sprintf("%.2f", sqrt(outliers[["gaussian"]] / outliers[["told"]])), "times."),
  "## Censoring", "",
  paragraph("Over 60 lognormal data sets of each size, with 40% below the limit, in logs:"),
  markdown_table(rbind(row_of(censoring_rows, 100), row_of(censoring_rows, 300))),
  "## Vecchia's approximation", "",
  paragraph("Each line has 600 rows and 300 new sites, against the exact path. `mean` is the root
             mean square gap of the signal, in its sds, and `sd` the ratio of those. `medians` is
             the largest gap of a parameter, in percent of its interval. Both fits' sampling errs
             too."),
  markdown_table(paths)
)
