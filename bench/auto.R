# How well geo_auto() predicts, and how long it takes. `Rscript bench/auto.R` remakes docs/auto.md
# in about 25 minutes of one core. Given a folder, it keeps each result there, and can resume.

library(objspatial)
for (name in c("report", "measure", "auto-tasks")) source(file.path("bench", paste0(name, ".R")))
options(objspatial.threads = 1)

fit_task <- function(task, ...) geo_bayes(task$formula, task$train, ~ u + v, ...)
auto_task <- function(task) {
  suppressMessages(geo_auto(task$formula, task$train, ~ u + v, newdata = task$test))
}
observed <- function(task) eval(task$formula[[2]], task$test)
chosen <- function(fit) fit$search$model[fit$search$chosen]
ratio <- function(x) sprintf("%.3f", x)
share <- function(x) sprintf("%.1f%%", 100 * x)
geometric <- function(x) exp(mean(log(x)))

# Twice the mean pinball loss of twenty quantiles is the CRPS by the midpoint rule.
levels <- seq(0.025, 0.975, by = 0.05)
score_quantiles <- function(y, quantiles) {
  loss <- (y - quantiles) * (rep(levels, each = length(y)) - (y < quantiles))
  c(crps = 2 * mean(loss), coverage = mean(quantiles[, 1] <= y & y <= quantiles[, 20]))
}

our_quantiles <- function(fit, task) {
  ends <- lapply(seq(0.95, 0.05, by = -0.1), function(level) predict(fit, task$test, level = level))
  cbind(sapply(ends, `[[`, "lower"), sapply(rev(ends), `[[`, "upper"))
}

# Each gives the mean and the variance of a new observation.
peers <- list(
  gstat = function(task) {
    bins <- gstat::variogram(task$formula, ~ u + v, task$train)
    model <- gstat::fit.variogram(bins, gstat::vgm(c("Exp", "Sph", "Mat")), fit.kappa = TRUE)
    gstat::krige(task$formula, ~ u + v, task$train, task$test, model, debug.level = 0)[3:4]
  },
  fields = function(task) {
    trend <- function(rows) {
      x <- stats::model.matrix(task$formula, rows)
      if (ncol(x) > 1) x[, -1, drop = FALSE]
    }
    suppressPackageStartupMessages(library(fields))
    fit <- fields::spatialProcess(task$train[1:2], task$train$y, Z = trend(task$train))
    list(predict(fit, task$test[1:2], Z = trend(task$test)),
         fields::predictSE(fit, as.matrix(task$test[1:2]), Z = trend(task$test))^2 +
           fit$summary[["tau"]]^2)
  },
  mgcv = function(task) {
    fit <- mgcv::gam(stats::update(task$formula, ~ . + s(u, v, k = 60)), data = task$train,
                     method = "REML")
    law <- predict(fit, task$test, se.fit = TRUE)
    list(law$fit, law$se.fit^2 + fit$sig2)
  }
)

panel_row <- function(task) {
  time <- cpu_time(fit <- auto_task(task))
  quantiles <- c(lapply(list(default = fit_task(task), auto = fit), our_quantiles, task),
                 lapply(peers, function(peer) {
                   law <- peer(task)
                   c(law[[1]]) + outer(sqrt(c(law[[2]])), stats::qnorm(levels))
                 }))
  list(scores = sapply(quantiles, score_quantiles, y = task$test$y), chosen = chosen(fit),
       rows = nrow(task$train), tests = nrow(task$test), time = time)
}

tasks <- panel_tasks()
panel <- Map(function(name, task) kept(name, panel_row(task)), names(tasks), tasks)
field_of <- function(results, name) unname(sapply(results, `[[`, name))
crps <- t(sapply(panel, function(row) row$scores["crps", ]))
coverage <- t(sapply(panel, function(row) row$scores["coverage", ]))
panel_table <- data.frame(
  task = c(names(panel), "geometric mean, over the default", "pooled coverage"),
  rbind(apply(crps, 2, figure), ratio(apply(crps / crps[, "default"], 2, geometric)),
        share(apply(coverage, 2, stats::weighted.mean, field_of(panel, "tests")))),
  chosen = c(field_of(panel, "chosen"), NA, NA), rows = c(field_of(panel, "rows"), NA, NA),
  seconds = c(figure(field_of(panel, "time"), 2), NA, NA)
)

point_scores <- function(fit, task) {
  law <- predict(fit, task$test)
  y <- observed(task)
  c(rmse = sqrt(mean((law$estimate - y)^2)), coverage = mean(law$lower <= y & y <= law$upper))
}

simulated_row <- function(rows, count) {
  ratios <- sapply(seq_len(count), function(k) {
    kept(paste0("default-", rows, "-", k), {
      task <- default_model_task(rows, 100 + k) # nolint: object_usage_linter.
      scores <- geo_compare(auto_task(task), fit_task(task), newdata = task$test)
      c(scores$crps[1] / scores$crps[2], scores$rmse[1] / scores$rmse[2], scores$coverage[1])
    })
  })
  data.frame(rows = rows, `data sets` = count, CRPS = ratio(geometric(ratios[1, ])),
             `its standard error` = ratio(stats::sd(log(ratios[1, ])) / sqrt(count)),
             `worst CRPS` = ratio(max(ratios[1, ])), RMSE = ratio(geometric(ratios[2, ])),
             coverage = share(mean(ratios[3, ])), check.names = FALSE)
}
simulated <- rbind(simulated_row(50, 36), simulated_row(100, 36), simulated_row(250, 12))

singles <- list(default = list(), anisotropy = list(anisotropy = TRUE),
                smoothness = list(correlation = corr_matern(NULL)),
                `Box-Cox` = list(transform = "boxcox"),
                `all three` = list(correlation = corr_matern(NULL), anisotropy = TRUE,
                                   transform = "boxcox"))
gap_row <- function(name, task) {
  kept(name, {
    # Box-Cox of a logarithm is no candidate.
    if (is.call(task$formula[[2]])) singles <- lapply(singles[-4], replace, "transform", "none")
    scores <- sapply(singles, function(choices) {
      point_scores(do.call(fit_task, c(list(task), choices)), task)
    })
    fit <- auto_task(task)
    auto <- point_scores(fit, task)
    data.frame(task = name, rows = nrow(task$train), chosen = chosen(fit),
               over_default = auto[["rmse"]] / scores["rmse", "default"],
               over_best = auto[["rmse"]] / min(scores["rmse", ]),
               best = names(which.min(scores["rmse", ])), coverage = auto[["coverage"]],
               default_coverage = scores["coverage", "default"])
  })
}
sizes <- c(small = 0.025, medium = 0.05, large = 0.09)
gaps <- do.call(rbind, c(
  Map(function(band, k) {
    gap_row(paste0("Landsat band ", band, ", ", names(sizes)[k]),
            landsat_task(band, sizes[k], 90, 10 + band))
  }, 1:6, 1:3),
  Map(function(k, formula) {
    gap_row(paste0("house ", deparse(formula[[2]]), ", ", names(sizes)[k]),
            house_task(sizes[k] / 2, 7000, 20 + k, formula))
  }, 1:3, c(y ~ 1, log(y) ~ log(area) + age, y ~ log(area) + age)),
  lapply(1:3, function(k) {
    gap_row(paste0("two scales, ", names(sizes)[k]), two_scale_task(sizes[k], 90, 30 + k, k))
  })
))

timed <- function(task) in_own_process(auto_task, task, threads = 2)
small <- kept("small timed", sapply(tasks[c("jura_cd", "jura_pb", "jura_ni")], function(task) {
  timed(task)$seconds
}))
large <- kept("large timed", {
  task <- landsat_task(4, 0.02, 349, 1)
  run <- timed(task)
  c(run[-1], list(chosen = chosen(run$value), rows = nrow(task$train),
                  auto = point_scores(run$value, task),
                  default = point_scores(fit_task(task), task)))
})

write_page(
  "docs/auto.md", "# How well `geo_auto()` chooses", "",
  paragraph("`Rscript bench/auto.R` writes this page. Times are CPU time, on one thread unless
             stated.", describe_machine()),
  "## Eight real tasks", "",
  paragraph("The CRPS of held-out rows, from the sp and gstat packages. Lower is better. gstat fits
             the best of three variograms, fields a Matern by `spatialProcess()`, and mgcv a
             thin-plate spline by REML. No peer is given a transformation. These tasks were in view
             while the search was designed."),
  markdown_table(panel_table),
  "## Data from the default model", "",
  paragraph("What the search costs when there is nothing to find. Scores are ratios to the
             default's, as geometric means, on 300 new sites. Ranges and nuggets vary."),
  markdown_table(simulated),
  "## Gaps", "",
  paragraph("Clouds of three sizes hide a fifth of the rows: of parts of the Landsat image in stars,
             of house sales in spData, and of a simulated field with a short and a long scale. The
             single candidates are the default, each part of the shape learned alone, and all of
             them together. The best is picked with hindsight, on the hidden rows."),
  markdown_table(with(gaps, data.frame(
    task, rows = figure(rows, 4), chosen, `RMSE over the default's` = ratio(over_default),
    `over the best single` = ratio(over_best), `best single` = best, coverage = share(coverage),
    `default's coverage` = share(default_coverage), check.names = FALSE
  ))),
  paragraph("As geometric means the RMSE is", ratio(geometric(gaps$over_default)), "of the default's
             and", ratio(geometric(gaps$over_best)), "of the best single candidate's. Mean coverage
             is", paste0(share(mean(gaps$coverage)), ".")),
  "## Time on two threads", "",
  paragraph("By the clock, the three tasks of 259 rows took", toString(figure(small, 2)), "s. On",
            figure(large$rows, 5), "cells of band 4 the search and its final fit took",
            figure(large$seconds), "s, and", figure(large$megabytes), "MB at the
            peak. It chose:", paste0(large$chosen, "."), "In the gaps its RMSE was",
            ratio(large$auto[["rmse"]] / large$default[["rmse"]]), "of the default's, and its
            coverage", share(large$auto[["coverage"]]), "against",
            paste0(share(large$default[["coverage"]]), "."))
)
