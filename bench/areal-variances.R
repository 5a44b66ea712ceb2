# The level of `areal_ml()`'s tests under unequal variances.
# `Rscript bench/areal-variances.R` remakes docs/areal-variances.md.

library(objspatial)
source("bench/report.R")
options(objspatial.threads = 1, cli.progress_show_after = Inf)

set.seed(1)
n <- 200
sites <- cbind(runif(n), runif(n))
# Areas in the west have two or so neighbours, and those in the east eight or more.
near <- t(apply(as.matrix(dist(sites)) + diag(Inf, n), 1, rank)) <= ifelse(sites[, 1] < 0.5, 2, 8)
links <- unname(near | t(near))
w <- links / rowSums(links)
neighbours <- Matrix::Matrix(w, sparse = TRUE)
data <- data.frame(x = rnorm(n))
variances <- list(equal = rep(1, n), `square of the covariate` = data$x^2,
                  `number of neighbours` = rowSums(links))
reach <- solve(diag(n) - 0.5 * w)
responses <- list(
  lag = function(e) reach %*% (data$x + e), error = function(e) data$x + reach %*% e,
  ma = function(e) data$x + e + 0.5 * w %*% e, sac = function(e) reach %*% (data$x + reach %*% e),
  slx = function(e) data$x + 0.5 * w %*% data$x + e
)

level_row <- function(model, variance) {
  deviations <- sqrt(variances[[variance]] / mean(variances[[variance]]))
  set.seed(2)
  shares <- rowMeans(replicate(400, {
    data$y <- drop(responses[[model]](deviations * rnorm(n)))
    has_warned <- FALSE
    fit <- withCallingHandlers(
      suppressMessages(areal_ml(y ~ x, data, neighbours, model, se = "robust")),
      objspatial_warning = function(condition) {
        has_warned <<- TRUE
        invokeRestart("muffleWarning")
      }
    )
    at <- c(2, if (model == "slx") 3 else 4)
    gaps <- abs(tidy(fit)$estimate[at] - c(1, 0.5))
    total <- if (model == "lag") areal_impacts(fit)[3, ] else list(conf.low = NA, conf.high = NA)
    misses <- gaps > qnorm(0.975) * sqrt(c(diag(fit$model_joint)[at], diag(fit$joint)[at]))
    c(misses, total$conf.low > 2 | total$conf.high < 2,
      breusch_pagan_test(fit, ~ I(x^2))$p.value < 0.05, has_warned,
      if (has_warned) NA else misses[4])
  }), na.rm = TRUE)
  shares <- ifelse(is.na(shares), NA, sprintf("%.1f", 100 * shares))
  data.frame(model, variance, slope = shares[1], `slope, robust` = shares[3], spatial = shares[2],
             `spatial, robust` = shares[4], warned = shares[7],
             `spatial, robust, if no warning` = shares[8], `total impact, robust` = shares[5],
             `Breusch-Pagan` = shares[6], check.names = FALSE)
}
cases <- data.frame(model = rep(names(responses), c(3, 2, 1, 1, 1)),
                    variance = names(variances)[c(1, 2, 3, 2, 3, 3, 2, 2)])

write_page(
  "docs/areal-variances.md", "# Areal regression under unequal variances", "",
  paragraph("`Rscript bench/areal-variances.R` writes this page."),
  paragraph("Each row has the percentage of 400 seeded data sets in which a true value is rejected
             at 5%, with the model's standard errors and with `se = \"robust\"`. The Monte Carlo
             error is 1.1 points. Of the 200 areas, half have about 3 neighbours and half about 9.
             The slope is 1. The spatial parameter is 0.5: `rho` or `lambda`, `rho` where there are
             both, or the lagged covariate's coefficient. The last column tests the variance against
             the square of the covariate."),
  paragraph("Variances that follow the number of neighbours bias a moving average's `lambda`, and
             its standard error is too small at the biased estimate. The fit warns when the
             estimated bias is larger than the noise."),
  markdown_table(do.call(rbind, Map(level_row, cases$model, cases$variance)))
)
