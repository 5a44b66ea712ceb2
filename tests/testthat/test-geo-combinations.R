# Every pair of options is in one of these fits, which go through every method, or is refused.
combinations <- strsplit(split = " ", c(
  "auto log stretched student weights ratio jeffreys lonlat",
  "auto stretched smoothness robust censored weights error_sd time groups offset ratio lonlat",
  "auto log stretched smoothness offset no_nugget proper lonlat",
  "auto boxcox anisotropy weights ratio proper vecchia lonlat",
  "bayes stretched student offset no_nugget jeffreys vecchia lonlat",
  "bayes boxcox stretched robust censored groups",
  "bayes log anisotropy robust censored weights groups vecchia",
  "binomial stretched smoothness weights vecchia lonlat",
  "binomial anisotropy time groups offset no_nugget lonlat",
  "poisson stretched smoothness groups offset vecchia lonlat",
  "poisson anisotropy time groups no_nugget",
  "power stretched time groups no_nugget lonlat",
  "power no_nugget vecchia",
  "power anisotropy smoothness weights groups offset",
  "ml anisotropy error_sd groups no_nugget vecchia",
  "ml log anisotropy student weights time groups offset ratio vecchia",
  "ml boxcox stretched smoothness student time groups no_nugget lonlat"
))

expect_estimates_agree <- function(case) {
  fit <- case$fit
  table <- tidy(fit)
  brings <- c(lambda = "boxcox", ratio = "anisotropy", kappa = "smoothness", nu = "robust",
              alpha = "power", phi_time = "time", sigma2_lab = "groups")
  terms <- setdiff(table$term, if (case$has("auto") && !case$has("smoothness")) "kappa")
  expect_setequal(intersect(names(brings), terms), names(brings)[brings %in% case$options])
  expect_equal("tau2" %in% table$term, !case$has("no_nugget"))
  expect_equal(unname(confint(fit)), cbind(table$conf.low, table$conf.high))
  expect_gt(confint(fit, "w")[1], 0)
  # It is conditional on the other parameters, so it can only be the narrower.
  expect_lt(sqrt(vcov(fit)["w", "w"]), 1.25 * diff(confint(fit, "w")[1, ]) / 3.92)
  slope <- format(coef(fit)[["w"]], digits = 4)
  expect_output(print(fit), slope, fixed = TRUE)
  expect_output(print(summary(fit)), slope, fixed = TRUE)
  expect_equal(glance(fit)$nobs, 48)
  if (case$has("ml")) {
    expect_equal(attr(logLik(fit), "df"), nrow(table) - case$has("ratio"))
    expect_equal(anova(fit)$Chisq, (table$estimate / table$std.error)[2]^2)
  } else {
    draws <- unclass(posterior::as_draws_matrix(posterior::as_draws(fit)))
    below <- rowMeans(t(draws) < table$estimate)[table$term != "angle"]
    expect_close(below, 0.5 + 0 * below, 0.15, 1)
  }
}

# Quantiles, exceedances and joint draws are three ways to one law.
expect_predictions_agree <- function(case) {
  fit <- unserialize(serialize(case$fit, NULL))
  new <- case$new
  widths <- list()
  for (type in c(if (case$is_counts) "link" else "response", "signal")) {
    law <- predict(fit, new, level = 0.6, type = type)
    reversed <- predict(case$fit, new[6:1, ], type = type, threshold = rev(law$upper))
    expect_close(reversed$exceedance, rep(0.2, 6), 1e-3, 1)
    expect_close(rev(reversed$estimate), law$estimate, 1e-6, law$sd)
    draws <- as.matrix(simulate(fit, 300, 1, new, type = type))
    expect_close(c(rowMeans(draws < law$lower), rowMeans(draws > law$upper)), rep(0.2, 12), 0.1, 1)
    widths[[type]] <- law$upper - law$lower
  }
  if (!case$is_counts && !case$has("no_nugget")) expect_true(all(widths$signal < widths$response))
  expect_equal(numbers(predict(fit)), numbers(predict(fit, case$rows)))
  if (requireNamespace("sf", quietly = TRUE)) {
    speck <- sf::st_buffer(sf::st_as_sf(new[6, ], coords = c("x", "y")), 1e-6, 1)
    block <- predict(fit, speck, type = "signal", support = "block", draws = 150,
                     threshold = list(law$lower[6], law$upper[6]))
    expect_close(block$estimate, law$estimate[6], 0.35, law$sd[6])
    inside <- -diff(unlist(unclass(block)[startsWith(names(block), "exceedance")]))
    # The sites' own offsets average out of any block.
    if (case$has("time")) expect_gt(inside, 0.45) else expect_close(inside, 0.6, 0.15, 1)
  }
}

expect_data_sets_resemble <- function(case) {
  sets <- as.matrix(simulate(case$fit, 40, 1))
  if (case$is_counts) expect_equal(sets, round(sets))
  if (case$has("binomial", "power")) sets <- sets / case$rows$size
  expect_gt(stats::median(stats::cor(sets, case$rows$w, method = "spearman")), 0.3)
}

expect_scores_agree <- function(case) {
  fit <- case$fit
  cv <- geo_cv(fit)
  rows <- cv$predictions
  expect_gt(stats::cor(rows$observed, rows$estimate, method = "spearman"), 0.6)
  if (!case$is_counts) expect_gt(cv$scores$coverage, 0.8)
  expect_equal(unname(residuals(fit, "loo")), rows$observed - rows$estimate)
  expect_s3_class(plot(cv), "ggplot")
  if (!case$has("ml") && requireNamespace("loo", quietly = TRUE)) {
    expect_equal(loo::loo(fit)$estimates[[1]], sum(rows$log_density))
  }
  for (refit in c(FALSE, TRUE)) {
    folds <- geo_cv(fit, (1:48 + 0:47 %/% 12) %% 3, refit = refit)$predictions
    expect_lt(stats::median(abs(folds$estimate - rows$estimate) / rows$sd), 0.75)
    expect_lt(abs(stats::median(log(folds$sd / rows$sd))), 0.5)
  }
  comparison <- geo_compare(fit, newdata = case$new)
  expect_equal(comparison$elpd_loo, sum(rows$log_density))
  predicted <- predict(fit, case$new)
  expect_equal(numbers(predict(comparison, case$new)), numbers(predicted))
  # A held-out row has its own noise, which after a transformation or a link moves its mean.
  if (!case$is_counts && !(case$has("weights") && case$has("log", "boxcox"))) {
    is_seen <- !case$has("censored") | !startsWith(case$new$reported, "<")
    expect_equal(comparison$mspe, mean((predicted$estimate - case$new$z)[is_seen]^2))
  }
}

expect_trend_agrees <- function(case) {
  fit <- case$fit
  table <- augment(fit, case$rows)
  expect_equal(table$.fitted, unname(fitted(fit)))
  expect_equal(table$.resid, unname(residuals(fit)))
  expect_equal(model.frame(fit)$w, case$rows$w)
  if (case$has("groups")) expect_equal(rownames(ranef(fit)$lab), letters[1:4])
  call <- update(fit, . ~ . - w, evaluate = FALSE)
  expect_setequal(all.vars(call$formula), setdiff(all.vars(option_call(case$options)[[2]]), "w"))
  if (requireNamespace("emmeans", quietly = TRUE)) {
    # The first row has a `w` of 0. Some summaries are medians of the draws, which these are not.
    grid <- emmeans::ref_grid(fit, at = list(w = 0, shift = case$rows$shift[1]))
    grid@post.beta <- matrix(NA)
    expect_close(predict(grid, type = "response"), table$.fitted[1], 1e-6)
  }
}

expect_plots_hold <- function(case) {
  fit <- case$fit
  if (!case$has("ml")) {
    curves <- plot(fit)$data
    expect_equal(sub(" .*", "", levels(curves$term)), tidy(fit)$term)
    expect_true(all(is.finite(curves$density[curves$law == "posterior"])))
  }
  if (!case$has("ml", "no_nugget", "ratio")) expect_gt(max(plot(fit, "joint")$data$density), 0)
  if (!case$is_counts) expect_true(all(plot(fit, "variogram")$data$gamma > 0))
  expect_true(all(is.finite(unlist(plot(fit, "range")$data))))
  if (case$has("robust")) expect_equal(sort(plot(fit, "outliers")$data$row), 1:48)
  if (case$has("auto")) expect_equal(sum(plot(fit, "search")$data$chosen), 2)
  if (case$has("time")) expect_equal(nlevels(plot(fit, "series")$data$place), 3)
}

for (options in combinations) {
  test_that(paste("every method takes", toString(options)), {
    suppressMessages({
      case <- option_case(options)
      expect_estimates_agree(case)
      expect_predictions_agree(case)
      expect_data_sets_resemble(case)
      expect_scores_agree(case)
      expect_trend_agrees(case)
      expect_plots_hold(case)
    })
  })
}

# `geo_auto()` returns the fit of a call to `geo_bayes()`, so it shows what that takes too.
other_pairs <- local({
  fitted <- lapply(combinations, function(options) c(options, if ("auto" %in% options) "bayes"))
  pairs <- strsplit(setdiff(option_pairs(names(point_options)),
                            unlist(lapply(fitted, option_pairs))), " ")
  Filter(function(pair) point_options[[pair[1]]]$slot != point_options[[pair[2]]]$slot, pairs)
})

test_that("every other pair is refused by name", {
  for (pair in other_pairs) {
    rows <- option_rows("time" %in% pair)
    error <- expect_error(eval(option_call(pair)), class = "objspatial_error")
    text <- paste(deparse(error$call[[1]]), rlang::cnd_message(error))
    for (option in point_options[pair]) expect_match(text, option$word, info = toString(pair))
  }
})

test_that("the manual's table says which pairs are refused", {
  paths <- c(test_path("..", "..", "vignettes", "choosing.Rmd"),
             system.file("doc", "choosing.Rmd", package = "objspatial"))
  skip_if_not(any(file.exists(paths)), "The vignettes were not built.")
  lines <- readLines(paths[file.exists(paths)][1])
  lines <- lines[-seq_len(grep("^\\| option \\|", lines) + 1)]
  lines <- lines[seq_len(match("", lines) - 1)]
  cells <- lapply(strsplit(lines, "|", fixed = TRUE), function(row) trimws(row[-1]))
  options <- Filter(function(option) option$slot != "fitter", point_options)
  labels <- vapply(options, `[[`, "", "label")
  expect_setequal(vapply(cells, `[`, "", 1), labels)
  for (row in cells) {
    name <- names(labels)[labels == row[1]]
    rivals <- setdiff(unlist(Filter(function(pair) name %in% pair, other_pairs)), name)
    takes <- !c("bayes", "auto", "ml", "binomial", "power", "poisson") %in% rivals
    stated <- list(yes = rep(TRUE, 3), no = rep(FALSE, 3), binomial = c(TRUE, TRUE, FALSE))
    expect_equal(c(row[c(3, 3, 4)] == "yes", stated[[row[5]]]), takes, info = name)
    expect_setequal(strsplit(row[6], ", ")[[1]], labels[intersect(rivals, names(labels))])
  }
})
