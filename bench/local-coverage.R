# The accuracy of `gw_t()`, the coverage of its intervals, and the level of its tests.
# `Rscript bench/local-coverage.R` remakes docs/local-coverage.md.

library(objspatial)
source("tests/testthat/helper-gw.R")
source("bench/report.R")
options(cli.progress_show_after = Inf, objspatial.threads = 1)

percent <- function(share) sprintf("%.1f", 100 * share)
seeded_means <- function(count, run) {
  rowMeans(sapply(seq_len(count), function(seed) {
    set.seed(seed)
    run()
  }))
}

noises <- list(`5% outliers` = c(0.05, Inf), `t with 4 df` = c(0, 4), Gaussian = c(0, Inf))
coverage_row <- function(errors, df, multiscale) {
  means <- seeded_means(if (multiscale) 10 else 100, function() {
    data <- surface_data(500, noises[[errors]][1], noises[[errors]][2])
    fit <- gw_t(y ~ x, data, ~ u + v, df, multiscale = multiscale)
    truth <- as.matrix(data[c("b0", "b1")])
    c(surface_error(fit, data), vapply(c(FALSE, TRUE), function(debias) {
      ends <- confint(fit, debias = debias)
      colMeans(ends[, , 1] < truth & truth < ends[, , 2])
    }, numeric(2)))
  })
  data.frame(errors, df, `surface error` = figure(means[1]), intercept = percent(means[2]),
             slope = percent(means[3]), `intercept, debiased` = percent(means[4]),
             `slope, debiased` = percent(means[5]), check.names = FALSE)
}
coverage_table <- function(errors, df, multiscale) {
  markdown_table(do.call(rbind, Map(coverage_row, errors, df, multiscale)))
}

# `none` has no effect, and `flat` has a constant one.
designs <- list(
  `noise alone` = function(data) transform(data, y = flat + rnorm(200)),
  `other coefficients vary` = function(data) transform(data, y = y + flat),
  `and are correlated, with 5% outliers` = function(data) {
    data <- transform(data, flat = flat + x + 2 * u, none = none + x - 2 * v)
    transform(data, y = y + flat + sample(c(rep(0, 190), rep(c(-8, 8), 5))))
  }
)
level_table <- do.call(rbind, Map(function(design, name) {
  means <- seeded_means(200, function() {
    data <- design(transform(surface_data(200, 0), flat = rnorm(200), none = rnorm(200)))
    fit <- gw_t(y ~ x + flat + none, data, ~ u + v)
    marks <- tidy(fit, debias = TRUE)
    c(any(marks$p.adjusted[marks$term == "none"] < 0.05),
      gw_variation_test(fit, 99)$p.value[2:4] <= 0.05)
  })
  data.frame(design = name, `null term marked` = percent(means[1]),
             `constant terms said to vary` = percent(mean(means[3:4])),
             `slope said to vary` = percent(means[2]), check.names = FALSE)
}, designs, names(designs)))

write_page(
  "docs/local-coverage.md", "# Local regression: accuracy, coverage and levels", "",
  paragraph("`Rscript bench/local-coverage.R` writes this page."),
  "## One bandwidth", "",
  paragraph("Each row is the mean of 100 seeded data sets of 500 sites in the unit square, at GCV's
             bandwidth. The intercept is `1+2*u*v`, the slope is `sinpi(u)+cospi(v)`, and the noise
             has scale 0.5. An outlier is shifted by 5 to 15, either way. `df = Inf` is ordinary
             GWR. The error is the root mean square over both surfaces. The other columns are the
             percentage of local 95% intervals that hold the truth, without `debias = TRUE` and with
             it."),
  coverage_table(rep(names(noises), each = 2), c(Inf, 4), FALSE),
  "## A bandwidth for each coefficient", "",
  paragraph("The first 10 of the same data sets, with `multiscale = TRUE`."),
  coverage_table(names(noises)[c(1, 3)], c(4, Inf), TRUE),
  "## Tests", "",
  paragraph("The percentage of 200 seeded data sets of 200 sites that are rejected at 5%, with the
             defaults. Beside the slope are a covariate with a constant effect and one with none.
             The first column counts maps on which any site of the latter is marked. The others are
             for `gw_variation_test()`. The slope varies but in the first row. The Monte Carlo error
             of 5% is 1.5 points."),
  markdown_table(level_table)
)
