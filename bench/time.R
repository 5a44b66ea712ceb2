# Models with times and groups: accuracy, real data, speed, scale and coverage.
# `Rscript bench/time.R` remakes docs/time.md. It needs gstat and spacetime, and takes half an hour.
# `Rscript bench/time.R FOLDER` keeps each study's result there, and reuses those that it finds.

library(objspatial)
options(objspatial.threads = 1)
for (name in c("report", "measure", "vecchia-designs", "time-designs")) {
  source(file.path("bench", paste0(name, ".R")))
}

# Vecchia's predictions against the exact path's at the same estimates. An exact search takes
# minutes, so only the first design has one.
compare_paths <- function() {
  do.call(rbind, lapply(names(tagged_designs), function(name) {
    set.seed(1)
    design <- tagged_designs[[name]]
    data <- observe_tagged(design$rows(), design$parts, rho = design$rho)
    new <- new_rows(data)
    fits <- rep(list(fit_tagged(geo_ml, design, data, approx = "vecchia")), 2)
    fits[[2]]$model$neighbours <- NULL
    is_searched <- name == names(tagged_designs)[1]
    if (is_searched) fits[[2]] <- fit_tagged(geo_ml, design, data, approx = "exact")
    signals <- lapply(fits, predict, new, type = "signal")
    plain <- plain_tagged(data, new, estimates_of(fits[[2]]), rho = design$rho)
    result <- data.frame(
      design = name, rows = nrow(data),
      height = if (is_searched) abs(c(logLik(fits[[2]])) - plain$height) else 0,
      plain = max(abs(signals[[2]]$estimate - plain$estimate) / signals[[2]]$sd),
      gap = do.call(signal_gap, signals), width = mean(signals[[1]]$sd / signals[[2]]$sd),
      is_noted = any(grepl("too many sites or groups", summary(fits[[1]])$notes))
    )
    message(toString(format(result, digits = 3)))
    result
  }))
}

score_folds <- function(fit, folds) {
  rows <- tidy(geo_cv(fit, folds))
  c(rmse = sqrt(mean((rows$observed - rows$estimate)^2)),
    mae = mean(abs(rows$observed - rows$median)),
    coverage = 100 * mean(rows$observed >= rows$lower & rows$observed <= rows$upper))
}

# A separable model, which is gstat's cheapest. Its values have no bearing on the time.
time_gstat <- function(data, grid, dates) {
  points <- function(table) sp::SpatialPoints(as.matrix(table[c("x", "y")]))
  days <- sort(unique(data$date))
  known <- spacetime::STSDF(points(data[match(sort(unique(data$station)), data$station), ]), days,
                            data["pm10"], cbind(data$station, match(data$date, days)))
  model <- gstat::vgmST("separable", space = gstat::vgm(0.86, "Exp", 558, 0.14),
                        time = gstat::vgm(1, "Sph", 5.6), sill = 124)
  attr(model, "temporal unit") <- "days" # nolint: object_name_linter.
  cpu_time(gstat::krigeST(pm10 ~ 1, known, spacetime::STF(points(grid), dates), model, nmax = 50,
                          stAni = 189 / 86400, computeVar = TRUE, progress = FALSE))
}

study_pm10 <- function() {
  data <- read_pm10()
  fit_with <- function(formula) {
    suppressMessages(geo_bayes(formula, data, ~ x + y, time = ~ date, transform = "boxcox"))
  }
  seconds <- cpu_time(fit <- fit_with(pm10 ~ 1))
  grid <- expand.grid(x = seq(320, 900, length.out = 40), y = seq(5300, 6080, length.out = 50))
  dates <- as.Date("2005-03-01") + 0:4
  weeks <- paste(data$station, data$week)
  scores <- function(fit) rbind(score_folds(fit, data$station), score_folds(fit, weeks))
  list(seconds = seconds, places = nrow(grid) * length(dates),
       ours = cpu_time(predict(fit, grid, times = dates)), gstat = time_gstat(data, grid, dates),
       scores = rbind(scores(fit), scores(fit_with(pm10 ~ altitude))))
}

# The model's own parts, drawn day by day.
network <- function(stations, days) {
  sites <- scattered_rows(stations)
  root <- chol(exp(-as.matrix(stats::dist(sites)) / of_time[["phi"]]))
  part <- function(name, count) stats::rnorm(count, sd = sqrt(of_time[[name]]))
  shocks <- crossprod(root, matrix(part("sigma2", stations * days), stations)) +
    rep(part("sigma2_time", days), each = stations) + part("sigma2_drift", stations * days)
  memory <- exp(-1 / of_time[["phi_time"]])
  for (day in 2:days) {
    shocks[, day] <- memory * shocks[, day - 1] + sqrt(1 - memory^2) * shocks[, day]
  }
  lasting <- drop(part("sigma2_space", stations) %*% root) + part("sigma2_site", stations)
  data.frame(x = sites$x, y = sites$y, t = rep(seq_len(days), each = stations),
             z = c(shocks + lasting) + part("tau2", stations * days))
}

study_scale <- function(days) {
  set.seed(1)
  in_own_process(function(data) tidy(geo_bayes(z ~ 1, data, ~ x + y, time = ~ t)),
                 network(1000, days))
}

# Twelve stations, of which two are new, on 13 days, of which the last is ahead.
study_coverage <- function() {
  t(vapply(1:500, function(seed) {
    set.seed(seed)
    all <- observe_tagged(station_rows(12, 1:13), of_time)
    kind <- ifelse(all$x %in% all$x[1:2], "new station", ifelse(all$t == 13, "one step ahead",
                   ifelse(stats::runif(nrow(all)) < 0.15, "gap", "data")))
    new <- kind != "data"
    fit <- geo_bayes(z ~ w, all[!new, ], ~ x + y, time = ~ t, draws = 1)
    law <- predict(fit, all[new, ])
    tapply(all$z[new] >= law$lower & all$z[new] <= law$upper, kind[new], mean)
  }, numeric(3)))
}

pm10 <- kept("pm10", study_pm10())
coverage <- kept("coverage", study_coverage())
paths <- kept("paths", compare_paths())
scale <- list(tenth = kept("tenth", study_scale(100)), whole = kept("whole", study_scale(1000)))
decimals <- function(x, digits) sprintf("%.*f", digits, x)
errors <- apply(coverage, 2, sd) / sqrt(nrow(coverage))
large <- scale$whole$value[-1, ]

write_page(
  "docs/time.md", "# Times and groups", "",
  paragraph("`Rscript bench/time.R` writes this page. Times are seconds of
             CPU on one thread, for gstat", packageVersion("gstat"), "too."),
  "## Against plain R and the exact path", "",
  paragraph("Each design is drawn in plain R with every part that it can have, and fitted by
             `geo_ml()`. The exact path has its own estimates for the first, and Vecchia's
             for the rest. The signal is predicted at 300 rows: at new sites, between
             the times of known ones, and one step ahead. The exact path's largest gaps from dense
             plain R are", signif(max(paths$height), 2), "in the log-likelihood and",
            signif(max(paths$plain), 2), "sd in a prediction. Vecchia's gap is the root mean square,
             in the exact path's sd, and its target is 0.1. Where `noted` is yes, something that
             lasts has too many levels to be carried exactly, and the fit's summary says so."),
  markdown_table(data.frame(design = paths$design, rows = figure(paths$rows, 4),
                            gap = decimals(paths$gap, 3), `ratio of sds` = decimals(paths$width, 3),
                            noted = ifelse(paths$is_noted, "yes", "no"), check.names = FALSE)),
  "## German PM10", "",
  paragraph("gstat's `DE_RB_2005` has 23,230 daily readings at 69 stations. `geo_bayes()` learns a
             power, and `geo_cv()` keeps the covariance parameters. MAE is that of the median. With
             no covariate and each station left out, the best model of Graeler, Pebesma and
             Heuvelink (2016) has an RMSE of 6.05 and an MAE of 4.04. Much of a new station's
             error is its own lasting level, which only a covariate can foretell."),
  markdown_table(data.frame(trend = rep(c("constant", "altitude"), each = 2),
                            `left out` = c("each station", "each station's week"),
                            RMSE = decimals(pm10$scores[, "rmse"], 2),
                            MAE = decimals(pm10$scores[, "mae"], 2),
                            `95% coverage` = decimals(pm10$scores[, "coverage"], 1),
                            check.names = FALSE)),
  paragraph("The whole posterior with a constant trend takes", round(pm10$seconds), "s. Predicting",
            figure(pm10$places, 5), "places and dates takes", decimals(pm10$ours, 1), "s, and
             `gstat::krigeST()` with 50 neighbours and fixed parameters takes",
            round(pm10$gstat), "s, or", decimals(pm10$gstat / pm10$ours, 1), "times as long."),
  "## A million readings", "",
  paragraph("`geo_bayes()` takes", round(scale$whole$cpu),
            "s for 1,000 stations on 1,000 days,",
            decimals(scale$whole$cpu / scale$tenth$cpu, 1), "times the",
            round(scale$tenth$cpu), "s for 100 days. The process's peak memory is",
            decimals(scale$whole$megabytes / 1024, 1), "GB."),
  markdown_table(data.frame(parameter = large$term, truth = unname(of_time[large$term]),
                            median = signif(large$estimate, 4), `2.5%` = signif(large$conf.low, 4),
                            `97.5%` = signif(large$conf.high, 4), check.names = FALSE)),
  "## Coverage", "",
  paragraph("The percentage of 95% prediction intervals that hold a new reading, over 500 simulated
             networks. Each has 10 stations on 12 days with 15% of the readings missing, so the
             parameters are far from sure."),
  markdown_table(data.frame(where = colnames(coverage),
                            coverage = decimals(100 * colMeans(coverage), 1),
                            `standard error` = decimals(100 * errors, 2),
                            check.names = FALSE))
)
