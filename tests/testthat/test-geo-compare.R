rough <- fit_calcium(nugget = FALSE)
smooth <- fit_calcium(nugget = FALSE, correlation = corr_powexp(1.7))

test_that("a Bayes factor equals that of plain grids", {
  log_phi <- midpoints(log(10), log(900), 300)
  plain <- vapply(plain_families[c(1, 5)], function(family) {
    log_prior <- function(parts, t) plain_log_prior(parts, "reference")
    grid <- plain_grid(plain_model(few, rho = family[[2]]), log_phi, log_prior)
    grid$log_mass - log(sum(exp(vapply(grid$parts, log_prior, 1))))
  }, 1)
  fits <- lapply(plain_families[c(1, 5)], function(family) {
    fit_calcium(correlation = family[[1]], prior = prior_reference(c(10, 900)), nugget = FALSE)
  })
  expect_close(diff(geo_compare(fits)$log_marginal), diff(plain), 1e-3, 1)
})

test_that("error laws are equally probable under the reference prior", {
  expect_equal(geo_compare(fit_calcium(), fit_calcium(errors = "student"))$probability, c(0.5, 0.5))
})

test_that("undefined probabilities are NA, with the reason", {
  others <- list(
    trends = fit_calcium(formula = calcium ~ area), power = fit_calcium(prior = "vague"),
    `finite integral` = fit_calcium(correlation = "matern"),
    `likelihood fit` = fit_calcium(fitter = geo_ml),
    `proper prior` = fit_calcium(prior = prior_proper(15, c(2, 100), c(2, 20)))
  )
  for (reason in names(others)) {
    comparison <- geo_compare(rough, others[[reason]])
    expect_equal(comparison$probability, c(NA_real_, NA))
    expect_equal(sum(comparison$weight), 1)
    expect_match(gsub("\\s+", " ", capture_output(print(comparison))), reason)
  }
  expect_refusal(predict(comparison, held, weights = "probability"))
})

test_that("stacking weights maximise the leave-one-out score of the mixture", {
  fits <- list(fit_calcium(formula = calcium ~ area, fitter = geo_ml, nugget_ratio = 100),
               fit_calcium(formula = calcium ~ 1, correlation = "gaussian"))
  densities <- sapply(fits, function(fit) exp(geo_cv(fit)$predictions$log_density))
  best <- optimize(function(w) sum(log(densities %*% c(w, 1 - w))), 0:1, maximum = TRUE, tol = 1e-9)
  expect_close(geo_compare(fits)$weight[1], best$maximum, 1e-6, 1)
})

test_that("predictions average the laws, and held-out scores use the means", {
  comparison <- geo_compare(rough, smooth, newdata = held)
  expect_equal(comparison$model, c("rough", "smooth"))
  expect_equal(comparison$mspe[2], mean((predict(smooth, held)$estimate - held$calcium)^2))
  law <- predict(comparison, held, weights = "probability")
  above <- sapply(list(rough, smooth), function(fit) {
    predict(fit, held, threshold = law$upper)$exceedance
  })
  expect_close(drop(above %*% comparison$probability), rep(0.025, 20), 1e-6, 1)
})

test_that("bad comparisons are refused", {
  expect_refusal(geo_compare())
  expect_refusal(geo_compare(rough, new_data = held))
  expect_refusal(geo_compare(rough, fit_calcium(formula = log(calcium) ~ 1)))
  expect_refusal(geo_compare(rough, newdata = held[-3]))
  expect_refusal(geo_compare(rough, newdata = held[0, ]))
  expect_refusal(predict(geo_compare(rough)["model"], held))
})
