# How often the intervals of a learned shape cover, beside those of the plug-in fit.
# `Rscript bench/shape-coverage.R` remakes docs/shape-coverage.md, in about 25 minutes of one core.

library(objspatial)
source("bench/report.R")

sizes <- c(50, 200)
replicates <- 1000
new_sites <- 40

# Each replicate has its own truth. The field is drawn in plain R.
draw_case <- function(n) {
  truth <- c(kappa = sample(c(0.3, 0.5, 1, 2.5), 1), angle = stats::runif(1, 0, 180),
             ratio = stats::runif(1, 1.5, 4), lambda = sample(c(-0.25, 0, 0.3), 1))
  count <- n + new_sites
  data <- data.frame(x = stats::runif(count), y = stats::runif(count), w = stats::rnorm(count))
  along <- c(sinpi(truth[["angle"]] / 180), cospi(truth[["angle"]] / 180))
  axes <- cbind(along / sqrt(truth[["ratio"]]), c(along[2], -along[1]) * sqrt(truth[["ratio"]]))
  kappa <- truth[["kappa"]]
  # The practical range is 0.15 to 0.5 of the square's side, whatever kappa is.
  truth["phi"] <- stats::runif(1, 0.15, 0.5) / sqrt(14 * kappa)
  u <- as.matrix(stats::dist(as.matrix(data[1:2]) %*% axes)) / truth[["phi"]]
  rho <- ifelse(u == 0, 1, 2^(1 - kappa) / gamma(kappa) * u^kappa * besselK(u, kappa))
  errors <- drop(stats::rnorm(count) %*% chol(rho + diag(stats::runif(1, 0.02, 0.3), count)))
  z <- 0.15 * data$w + 0.5 * errors
  lambda <- truth[["lambda"]]
  data$z <- if (lambda == 0) exp(z) else (1 + lambda * z)^(1 / lambda)
  list(old = data[seq_len(n), ], new = data[-seq_len(n), ], truth = truth)
}

covers <- function(fitter, case) {
  has_warned <- FALSE
  fit <- withCallingHandlers(
    fitter(z ~ w, case$old, ~ x + y, corr_matern(NULL), anisotropy = TRUE, transform = "boxcox"),
    objspatial_warning = function(note) {
      has_warned <<- TRUE
      invokeRestart("muffleWarning")
    }
  )
  law <- predict(fit, case$new)
  ends <- confint(fit, names(case$truth))
  is_above <- case$truth >= ends[, 1]
  is_below <- case$truth <= ends[, 2]
  c(predictions = mean(case$new$z >= law$lower & case$new$z <= law$upper),
    ifelse(ends[, 1] > ends[, 2], is_above | is_below, is_above & is_below), warned = has_warned)
}

run_size <- function(n) {
  results <- lapply(seq_len(replicates), function(k) {
    set.seed(1e4 * n + k)
    case <- draw_case(n)
    lapply(list(geo_bayes = geo_bayes, geo_ml = geo_ml), function(fitter) {
      tryCatch(covers(fitter, case), objspatial_error = function(error) NULL)
    })
  })
  do.call(rbind, lapply(c("geo_bayes", "geo_ml"), function(name) {
    table <- do.call(rbind, lapply(results, `[[`, name))
    shares <- lapply(as.data.frame(table), function(x) sprintf("%.1f", 100 * mean(x, na.rm = TRUE)))
    data.frame(rows = n, fit = paste0("`", name, "()`"), shares["predictions"],
               error = sprintf("%.2f", 100 * stats::sd(table[, 1]) / sqrt(nrow(table))),
               shares[c("kappa", "angle", "ratio", "lambda", "phi")],
               `no interval` = sum(!stats::complete.cases(table)), warned = sum(table[, "warned"]),
               refused = replicates - nrow(table), check.names = FALSE)
  }))
}

write_page(
  "docs/shape-coverage.md", "# Coverage with a learned shape", "",
  paragraph("`Rscript bench/shape-coverage.R` writes this page. Each size has", figure(replicates),
            "data sets, drawn in plain R at scattered sites. Kappa is 0.3, 0.5, 1 or 2.5, the ratio
             of the ranges 1.5 to 4, the power -0.25, 0 or 0.3, and the nugget ratio 0.02 to 0.3.
             Both fits learn kappa, the anisotropy and the power."),
  paragraph("The table has the percentage of 95% intervals that hold the truth: for", new_sites,
            "new observations of each data set, with the standard error of that figure, and for each
             parameter. A likelihood fit on a bound has no interval for some parameters, and is left
             out of their columns. The last three columns count fits."),
  markdown_table(do.call(rbind, lapply(sizes, run_size)))
)
