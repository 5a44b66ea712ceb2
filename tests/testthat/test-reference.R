# The fixtures come from dense grids in plain R, with no code in common with the package.
wanted_estimates <- read.csv(test_path("fixtures", "calcium-estimates.csv"))
wanted_predictions <- read.csv(test_path("fixtures", "calcium-predictions.csv"))
model_of <- function(table) do.call(paste, table[c("correlation", "kappa", "prior", "nugget")])

for (name in unique(model_of(wanted_estimates))) {
  test_that(paste("the calcium posterior is exact:", name), {
    rows <- wanted_estimates[model_of(wanted_estimates) == name, ]
    correlation <- rows$correlation[1]
    if (!is.na(rows$kappa[1])) correlation <- get(paste0("corr_", correlation))(rows$kappa[1])
    prior <- if (rows$prior[1] == "vague") prior_vague(c(14.3576, 379.913)) else rows$prior[1]
    fit <- fit_calcium(train, correlation = correlation, prior = prior, nugget = rows$nugget[1])
    wanted <- as.matrix(rows[c("q0.025", "q0.5", "q0.975")])
    expect_equal(tidy(fit)$term, rows$term)
    expect_close(estimates(fit)[1:4, ], wanted[1:4, ], 0.002, wanted[1:4, 3] - wanted[1:4, 1])
    expect_close(estimates(fit)[-(1:4), ], wanted[-(1:4), ], 0.005)

    rows <- wanted_predictions[model_of(wanted_predictions) == name, ]
    expect_close(numbers(predict(fit, held))[, -2], as.matrix(rows[c("mean", "q0.025", "q0.975")]),
                 0.002, rows$q0.975 - rows$q0.025)
  })
}

test_that("model probabilities are exact", {
  fits <- lapply(c(0.3, 0.5, 0.7), function(kappa) {
    fit_calcium(train, correlation = corr_matern(kappa), nugget = FALSE)
  })
  expect_close(geo_compare(fits)$probability, c(0.247, 0.410, 0.343), 0.003, 1)
})

test_that("the Ordonez prior gives the exact version of the thesis's Table 6", {
  wanted <- rbind(c(0.3, 37.31, 1.04, 5.54, 11.25, 121.2, 205.7, 5.71, 79.11),
                  c(0.5, 38.08, 0.90, 5.08, 11.20, 126.6, 102.6, 5.71, 81.45),
                  c(0.7, 39.40, 0.55, 5.00, 11.72, 114.7, 64.2, 5.72, 85.93))
  for (k in 1:3) {
    fit <- fit_calcium(train, correlation = corr_matern(wanted[k, 1]), prior = "ordonez",
                       errors = errors_student(upper = 30), nugget = FALSE)
    found <- c(tidy(fit)$estimate, geo_compare(fit, newdata = held)$mspe)
    expect_close(found, wanted[k, -1], 1, c(0.01, 0.01, 0.01, 0.01, 0.1, 0.1, 0.01, 0.01))
  }
})
