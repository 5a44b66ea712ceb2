# Puts the Vecchia approximation against the exact path, on awkward layouts of sites.
# `Rscript bench/vecchia.R` remakes docs/vecchia.md, and fails if a limit is missed. It needs gstat.

library(objspatial)
for (name in c("report", "vecchia-designs")) source(file.path("bench", paste0(name, ".R")))

coverage_limits <- c(93, 97)
# An exact fit's time is cubic in the rows, so most comparisons are below the switch to Vecchia.
small_rows <- 1000
large_rows <- 2080
# For each kind of field on each layout. These put the error of a layout's coverage near 0.4%.
compared_fields <- 2
# A smooth field takes two passes and more neighbours, so there are fewer of those.
covered_fields <- c(rough = 20, smooth = 4)

rough <- list(correlation = "exponential", rho = function(d) exp(-d / 0.2))
smooth <- list(correlation = corr_matern(2.5),
               rho = function(d) (1 + d / 0.1 + (d / 0.1)^2 / 3) * exp(-d / 0.1))
fields <- list(`rough, noisy` = c(rough, tau2 = 1), `rough, quiet` = c(rough, tau2 = 0.01),
               `smooth, noisy` = c(smooth, tau2 = 1), `smooth, quiet` = c(smooth, tau2 = 0.01))

run_case <- function(layout, field, rows, is_compared, seed) {
  set.seed(seed)
  kind <- fields[[field]]
  case <- observe_field(layouts[[layout]](rows), kind$rho, kind$tau2)
  predict_with <- function(approx) {
    fit <- geo_bayes(z ~ w, case$data, ~ x + y, kind$correlation, approx = approx, draws = 1)
    predict(fit, case$new, type = "signal")
  }
  vecchia <- predict_with("vecchia")
  exact <- if (is_compared) predict_with("exact")
  c(coverage = 100 * mean(case$new$signal >= vecchia$lower & case$new$signal <= vecchia$upper),
    gap = if (is_compared) signal_gap(vecchia, exact) else NA,
    width = if (is_compared) mean(vecchia$sd / exact$sd) else NA)
}

run_cases <- function(cases) {
  results <- lapply(seq_len(nrow(cases)), function(k) {
    result <- do.call(run_case, cases[k, c("layout", "field", "rows", "is_compared", "seed")])
    if (cases$is_compared[k]) {
      message(toString(c(cases[k, c("layout", "field", "rows", "seed")], signif(result, 3))))
    }
    result
  })
  cbind(cases, do.call(rbind, results))
}

# Daily speeds at 12 Irish stations, with their longitudes and latitudes.
read_wind <- function(days) {
  source <- new.env()
  utils::data("wind", package = "gstat", envir = source)
  stations <- source$wind.loc
  degrees <- function(text) as.numeric(sp::char2dms(as.character(text)))
  data.frame(lon = rep(degrees(stations$Longitude), each = days),
             lat = rep(degrees(stations$Latitude), each = days),
             speed = unlist(source$wind[seq_len(days), as.character(stations$Code)]))
}

compare_wind <- function(days) {
  wind <- read_wind(days)
  grid <- expand.grid(lon = seq(-10, -6, 0.5), lat = seq(51.5, 55.5, 0.5))
  fits <- lapply(c("vecchia", if (nrow(wind) <= large_rows) "exact"), function(approx) {
    set.seed(1)
    geo_bayes(speed ~ 1, wind, ~ lon + lat, lonlat = TRUE, approx = approx)
  })
  means <- vapply(fits, coef, 1)
  signals <- lapply(fits, predict, grid, type = "signal")
  data.frame(rows = nrow(wind), average = mean(wind$speed), vecchia = means[1], exact = means[2],
             gap = if (length(fits) == 2) signal_gap(signals[[1]], signals[[2]]) else NA)
}

small <- expand.grid(field = names(fields), layout = names(layouts), rows = small_rows,
                     replicate = seq_len(max(covered_fields)), stringsAsFactors = FALSE)
small <- transform(small, is_compared = replicate <= compared_fields, seed = seq_along(layout))
small <- run_cases(small[small$replicate <= covered_fields[sub(",.*", "", small$field)], ])

# Each layout's hardest field is tried again at a size where Vecchia is the default.
by_layout <- split(small, factor(small$layout, names(layouts)))
large <- do.call(rbind, lapply(by_layout, function(cases) cases[which.max(cases$gap), ]))
large <- run_cases(transform(large, rows = large_rows)[c("layout", "field", "rows", "is_compared",
                                                         "seed")])
wind <- rbind(compare_wind(170), compare_wind(6574))

by_field <- function(values, summarise, format) {
  cells <- tapply(values, list(factor(small$layout, names(layouts)), small$field), summarise,
                  na.rm = TRUE)
  data.frame(layout = names(layouts), array(sprintf(format, cells), dim(cells), dimnames(cells)),
             check.names = FALSE)
}
coverage <- vapply(by_layout, function(cases) mean(cases$coverage), 1)
errors <- vapply(by_layout, function(cases) sd(cases$coverage) / sqrt(nrow(cases)), 1)
gaps <- c(small$gap, large$gap, wind$gap)
misses <- c(gaps = sum(gaps > largest_gap, na.rm = TRUE),
            coverages = sum(coverage < coverage_limits[1] | coverage > coverage_limits[2]))
decimals <- function(x, digits) ifelse(is.na(x), NA, sprintf("%.*f", digits, x))

write_page(
  "docs/vecchia.md", "# The Vecchia approximation against the exact path", "",
  paragraph("`Rscript bench/vecchia.R` writes this page. It compares `geo_bayes(approx =
             \"vecchia\")` with `approx = \"exact\"`. Of",
            sum(!is.na(gaps)), "gaps between predictions,", misses[["gaps"]],
            "are above the limit of", largest_gap, "sd. Of", length(coverage), "layouts,",
            misses[["coverages"]], "have a coverage outside", coverage_limits[1], "to",
            paste0(coverage_limits[2], "%.")),
  "## Designs", "",
  markdown_table(data.frame(layout = names(layouts), `sites in the unit square` = layout_notes,
                            check.names = FALSE)),
  paragraph("The signal is a linear trend in one covariate, plus a field of variance 1 drawn in
             plain R. A rough field is exponential with phi = 0.2, and a smooth one is Matern with
             kappa = 2.5 and phi = 0.1. The nugget is 1 (noisy) or 0.01 (quiet). Each fit has the
             true family and estimates every parameter. It predicts the signal at 200 places
             anywhere in the square, and at the sites of 200 rows."),
  "## Predictions", "",
  paragraph("A gap is the root mean square difference between the two predictions, in the exact
             path's sd. Each is the largest of", compared_fields, "fields with about",
            figure(small_rows), "rows."),
  markdown_table(by_field(small$gap, max, "%.3f")),
  paragraph("Vecchia's sd, averaged over a field, is",
            paste(decimals(range(small$width, large$width, na.rm = TRUE), 2), collapse = " to "),
            "times the exact one. Each layout's hardest kind of field was tried once more with
             about", figure(large_rows), "rows, where Vecchia is the default."),
  markdown_table(data.frame(layout = large$layout, field = large$field,
                            gap = decimals(large$gap, 3), `ratio of sds` = decimals(large$width, 3),
                            check.names = FALSE)),
  "## Coverage", "",
  paragraph("The percentage of Vecchia's 95% intervals that hold the true signal, over",
            covered_fields[["rough"]], "independent fields of each rough kind and",
            covered_fields[["smooth"]], "of each smooth one, with about", figure(small_rows),
            "rows. The limits apply to `all`. Its standard error comes from the spread between
             fields, and that of one kind is larger."),
  markdown_table(cbind(by_field(small$coverage, mean, "%.1f"), all = decimals(coverage, 1),
                       `standard error` = decimals(errors, 2))),
  "## Irish wind", "",
  paragraph("`gstat::wind` has daily speeds in knots at 12 stations. The model has a constant mean,
             and the gap is over a half-degree grid. The second row has every day, which is too many
             for the exact path. With fewer sites than neighbours, this tests the pooling of
             readings alone. The fitted mean differs from the average because it gives less
             weight to stations that lie close together."),
  markdown_table(data.frame(rows = figure(wind$rows, 5), average = decimals(wind$average, 2),
                            `mean, Vecchia` = decimals(wind$vecchia, 2),
                            `mean, exact` = decimals(wind$exact, 2), gap = decimals(wind$gap, 3),
                            check.names = FALSE))
)
quit(status = as.integer(any(misses > 0)))
