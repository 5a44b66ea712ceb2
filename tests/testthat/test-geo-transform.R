new <- skewed_held[c(1, 9, 17), ]

test_that("a fixed transformation is the fit of the transformed response", {
  cases <- list(
    list("log", log(calcium) ~ altitude, exp),
    list("sqrt", sqrt(calcium) ~ altitude, function(z) pmax(z, 0)^2),
    list(transform_boxcox(0.3, shift = 2), I(((calcium + 2)^0.3 - 1) / 0.3) ~ altitude,
         function(z) pmax(1 + 0.3 * z, 0)^(1 / 0.3) - 2)
  )
  for (case in cases) for (fitter in c(geo_bayes, geo_ml)) for (approx in c("exact", "vecchia")) {
    fit <- fit_skewed(transform = case[[1]], fitter = fitter, approx = approx)
    written <- fit_skewed(formula = case[[2]], fitter = fitter, approx = approx)
    expect_equal(estimates(fit), estimates(written), tolerance = 1e-5)
    expect_close(fitted(fit), case[[3]](fitted(written)), 1e-5)
    expect_equal(residuals(fit) + fitted(fit), skewed$calcium, ignore_attr = TRUE)
    for (type in c("response", "signal")) {
      ends <- function(fit) unlist(predict(fit, new, 0.8, type)[c("lower", "upper")])
      expect_close(ends(fit), case[[3]](ends(written)), 1e-4)
    }
  }
})

test_that("an offset is on the transformed scale, in every result", {
  formula <- calcium ~ altitude + offset(east / 1000)
  for (fitter in c(geo_bayes, geo_ml)) {
    seeded <- function(...) withr::with_seed(1, fit_skewed(..., fitter = fitter))
    fit <- seeded(formula = formula, transform = "log")
    written <- seeded(formula = stats::update(formula, log(.) ~ .))
    expect_close(fitted(fit), exp(fitted(written)), 1e-5)
    expect_close(predict(fit, new, threshold = 40)$exceedance,
                 predict(written, new, threshold = log(40))$exceedance, 1e-5)
    for (folds in list("loo", rep_len(1:2, nrow(skewed)))) {
      ours <- tidy(geo_cv(fit, folds))
      logs <- tidy(geo_cv(written, folds))
      expect_close(ours$upper, exp(logs$upper), 1e-4)
      expect_close(ours$pit, logs$pit, 1e-5, 1)
      expect_close(ours$log_density, logs$log_density - log(skewed$calcium), 1e-5, 1)
    }
    for (newdata in list(NULL, new)) {
      draw <- function(fit) numbers(simulate(fit, 3, seed = 1, newdata = newdata))
      expect_close(draw(fit), exp(draw(written)), 1e-4)
    }
  }
})

test_that("moments and the CRPS are those of the trimmed law", {
  written <- fit_skewed(formula = log(calcium) ~ altitude, fitter = geo_ml)
  fit <- fit_skewed(transform = "log", fitter = geo_ml)
  laws <- predict(written, new)
  wanted <- t(vapply(1:3, function(k) {
    plain_trimmed(function(p) stats::qlnorm(p, laws$estimate[k], laws$sd[k]), new$calcium[k])
  }, numeric(3)))
  ours <- predict(fit, new)
  expect_close(cbind(ours$estimate, ours$sd), wanted[, 1:2], 1e-4)
  expect_close(ours$median, exp(laws$estimate), 1e-5)
  scores <- geo_compare(fit, newdata = new)
  expect_close(scores$crps, mean(wanted[, 3]), 1e-4)
  expect_close(scores$log_score,
               mean(stats::dlnorm(new$calcium, laws$estimate, laws$sd, log = TRUE)), 1e-6)
})

test_that("a learned power predicts the mixture of its nodes, each mapped back", {
  fit <- fit_skewed(correlation = corr_matern(NULL), anisotropy = TRUE, transform = "boxcox")
  site <- transform(skewed[4, ], east = east + 10)
  parts <- plain_components(fit, skewed, site)
  expect_true(min(parts$lambda) < 0 && max(parts$lambda) > 0)
  below <- function(y) {
    each <- vapply(seq_len(nrow(parts)), function(k) {
      z <- plain_power(y, parts$lambda[k], geometric_mean(skewed$calcium), max(skewed$calcium))
      parts$weight[k] * stats::pt((z - parts$location[k]) / parts$scale[k], parts$df[k])
    }, y)
    rowSums(matrix(each, length(y)))
  }
  ours <- predict(fit, site, 0.996, threshold = 60)
  expect_gt(ours$upper, max(skewed$calcium))
  expect_close(below(c(ours$lower, ours$median, ours$upper)), c(0.002, 0.5, 0.998), 1e-5, 1)
  expect_close(ours$exceedance, 1 - below(60), 1e-6)
  grid <- ours$median * exp(seq(-6, 6, by = 0.002))
  wanted <- plain_trimmed(stats::approxfun(below(grid), grid, ties = mean), site$calcium)
  scores <- geo_compare(fit, newdata = site)
  expect_close(c(ours$estimate, ours$sd, scores$crps), unname(wanted), 1e-3)
  expect_close(scores$log_score, log(diff(below(site$calcium + c(-1, 1) * 1e-4)) / 2e-4), 1e-5)
  draws <- unlist(simulate(fit, 4000, seed = 1, newdata = site))
  expect_gt(stats::ks.test(below(draws), "punif")$p.value, 0.01)
})

test_that("likelihoods are those of the response in its own units", {
  fit <- function(...) fit_skewed(..., fitter = geo_ml)
  logs <- fit(transform = "log")
  expect_equal(c(logLik(logs)),
               c(logLik(fit(formula = log(calcium) ~ altitude))) - sum(log(skewed$calcium)))
  expect_equal(logLik(fit(transform = transform_boxcox(1))), logLik(fit()))
  learned <- fit(transform = "boxcox")
  lambda <- utils::tail(tidy(learned)$estimate, 1)
  expect_equal(c(logLik(fit(transform = transform_boxcox(lambda)))), c(logLik(learned)))
  gain <- c(logLik(learned) - logLik(logs))
  expect_equal(anova(logs, learned)[2, "Pr(>Chisq)"],
               stats::pchisq(2 * gain, 1, lower.tail = FALSE))
  for (outside in list(transform_boxcox(-2), transform_boxcox(0, shift = 5))) {
    expect_true(is.na(anova(fit(transform = outside), learned)[2, "Chisq"]))
  }
})

test_that("a learned power does not depend on the response's unit", {
  fit <- fit_skewed(transform = "boxcox")
  scaled <- fit_skewed(transform(skewed, calcium = 1000 * calcium), transform = "boxcox")
  expect_close(estimates(scaled), estimates(fit) * c(1e3, 1e3, 1e6, 1, 1e6, 1), 1e-3)
  expect_close(numbers(predict(scaled, new)), 1000 * numbers(predict(fit, new)), 1e-4)
})

test_that("a shift may carry a unit", {
  skip_if_not_installed("units")
  data <- skewed
  data$calcium <- units::set_units(data$calcium, "mg/kg")
  shift <- units::set_units(0.002, "g/kg")
  expect_same_fit(fit_skewed(data, transform = transform_boxcox(0, shift)),
                  fit_skewed(transform = transform_boxcox(0, 2)))
})

test_that("fits with different transformations are compared and averaged", {
  fits <- list(plain = fit_skewed(), logs = fit_skewed(transform = "log"))
  comparison <- geo_compare(fits)
  expect_true(all(is.na(comparison$probability)))
  expect_gt(comparison$elpd_loo[2], comparison$elpd_loo[1] + 3)
  comparison$weight <- c(0.3, 0.7)
  chance <- function(fit) suppressMessages(predict(fit, new, threshold = 40))$exceedance
  expect_close(chance(comparison), 0.3 * chance(fits$plain) + 0.7 * chance(fits$logs), 1e-8)
  expect_equal(geo_compare(fits$logs, fit_skewed(transform = transform_boxcox(0)))$probability,
               c(0.5, 0.5))
  expect_refusal(geo_compare(fits$plain, fit_skewed(formula = log(calcium) ~ altitude)))
})

test_that("Moran's test takes the residuals on the transformed scale", {
  weights <- 1 * (as.matrix(stats::dist(skewed[c("east", "north")])) < 300) - diag(nrow(skewed))
  expect_equal(moran_test(fit_skewed(transform = "log"), weights)$p.value,
               moran_test(fit_skewed(formula = log(calcium) ~ altitude), weights)$p.value,
               tolerance = 1e-6)
})

test_that("zeros are shifted, and nothing is predicted below them", {
  data <- skewed
  data$calcium[c(3, 9)] <- 0
  expect_wording(expect_message(fit <- fit_skewed(data, transform = "sqrt")))
  half <- min(data$calcium[-c(3, 9)]) / 2
  expect_same_fit(fit, fit_skewed(data, formula = sqrt(calcium + half) ~ altitude), 1e-5)
  expect_equal(min(predict(fit, level = 0.9999)$lower), 0)
  expect_equal(min(simulate(fit, 100, seed = 1)), 0)
  data$calcium[1:12] <- 0
  expect_wording(expect_warning(suppressMessages(fit_skewed(data, transform = "log"))))
})

test_that("a summary points to the transformation that a fit needs", {
  expect_notes(fit_skewed(formula = log(calcium) ~ 1), "units")
  expect_notes(fit_skewed(formula = log1p(calcium) ~ 1), "units")
  expect_notes(fit_skewed(formula = sqrt(calcium + 2) ~ 1), "units")
  expect_notes(fit_skewed(formula = log(calcium) ~ 1, transform = "sqrt"), "twice")
  expect_notes(fit_skewed(), "skewed")
  expect_wording(expect_message(predict(fit_skewed(), new)))
  expect_false(any(grepl("units", utils::capture.output(fit_skewed(formula = log(calcium) ~ 1)))))
  expect_false(any(grepl("skewed|units", summary(fit_skewed(transform = "log"))$notes)))
  expect_notes(fit_skewed(transform(skewed, calcium = 300 - calcium), transform = "boxcox"),
               "lambda")
})

test_that("a transformed prediction is mapped", {
  prediction <- predict(fit_skewed(transform = "log"), skewed_held, threshold = 40)
  panels <- function(...) {
    # Titles are wrapped to fit a small figure.
    gsub("\n", " ", ggplot2::ggplot_build(plot(prediction, ...))$layout$layout$panel)
  }
  expect_equal(panels(), c("Predicted calcium", "Standard deviation", "Probability above 40"))
  expect_equal(panels("median"), "Median calcium")
})

test_that("what a transformation cannot take is refused", {
  data <- skewed
  data$calcium[c(2, 5, 7)] <- c(-4, 0, -1)
  expect_refusal(fit_skewed(data, transform = "log"))
  expect_refusal(fit_skewed(data, transform = transform_boxcox(shift = 1)))
  expect_refusal(fit_skewed(formula = calcium ~ 0 + altitude, transform = "boxcox"))
  expect_refusal(fit_skewed(formula = calcium ~ offset(altitude), transform = "boxcox"))
  expect_refusal(fit_skewed(transform(few, calcium = 1 + (calcium > 50)), transform = "boxcox"))
  expect_refusal(fit_skewed(transform = 0.5))
  expect_refusal(fit_skewed(transform = "Box-Cox"))
  expect_refusal(transform_boxcox(5))
  variogram <- function(formula) geo_variogram(formula, skewed, ~ east + north)
  expect_refusal(plot(variogram(calcium ~ 1), fit = fit_skewed(transform = "log")))
  expect_refusal(plot(variogram(log(calcium) ~ 1), fit = fit_skewed(transform = "boxcox")))
})
