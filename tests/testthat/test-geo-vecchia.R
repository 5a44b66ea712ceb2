test_that("with every neighbour the approximation is exact", {
  data <- train[1:30, ]
  formula <- calcium ~ altitude
  for (settings in list(list(), list(nugget = FALSE, correlation = "matern"),
                        list(correlation = "spherical"), list(prior = "jeffreys"),
                        list(fitter = geo_ml, nugget_ratio = 0.1))) {
    fits <- lapply(list("exact", approx_vecchia(29)), function(approx) {
      do.call(fit_calcium, c(list(data, formula = formula, approx = approx), settings))
    })
    expect_same_fit(fits[[2]], fits[[1]], 5e-3)
    expect_close(numbers(predict(fits[[2]], held)), numbers(predict(fits[[1]], held)), 5e-3, 10)
    expect_close(tidy(geo_cv(fits[[2]]))$pit, tidy(geo_cv(fits[[1]]))$pit, 2e-3, 1)
  }
})

test_that("with 30 neighbours it stays near the exact posterior, repeated sites included", {
  withr::local_seed(1)
  data <- simulate_field(500)
  data[1:20, 1:2] <- data[21:40, 1:2]
  data$z[1:20] <- data$z[21:40] - data$w[21:40] + data$w[1:20] + rnorm(20, sd = 0.4)
  fits <- lapply(c("exact", "vecchia"), function(approx) {
    geo_bayes(z ~ w, data[1:400, ], ~ x + y, approx = approx)
  })
  logged <- lapply(fits, function(fit) rbind(estimates(fit)[1:2, ], log(estimates(fit)[3:5, ])))
  expect_close(logged[[2]][, 2], logged[[1]][, 2], 0.025, logged[[1]][, 3] - logged[[1]][, 1])
  laws <- lapply(fits, predict, data[401:500, ])
  expect_lt(sqrt(mean(((laws[[1]]$estimate - laws[[2]]$estimate) / laws[[1]]$sd)^2)), 0.05)
  phi <- c(0.05, 0.2, 5, 1e4)
  expect_close(diff(geo_log_prior(fits[[2]], phi, NULL, 0.02 / phi)),
               diff(geo_log_prior(fits[[1]], phi, NULL, 0.02 / phi)), 0.15, 1)
})

test_that("large data switch by themselves, recover the truth and cover", {
  withr::local_seed(2)
  data <- simulate_field(7000, phi = 0.05)
  fit <- geo_bayes(z ~ w, data[1:6000, ], ~ x + y)
  expect_match(summary(fit)$description[["Approx"]], "automatically")
  ends <- confint(fit, level = 0.999)
  expect_true(all(ends[, 1] < c(0, 1, 1, 0.05, 0.1) & ends[, 2] > c(0, 1, 1, 0.05, 0.1)))
  law <- predict(fit, data[-(1:6000), ])
  expect_close(mean(law$lower < data$z[-(1:6000)] & law$upper > data$z[-(1:6000)]), 0.95, 0.025, 1)
  ml <- geo_ml(z ~ w, data[1:6000, ], ~ x + y, method = "REML")
  expect_close(tidy(ml)$estimate[-1], tidy(fit)$estimate[-1], 0.03)
})

test_that("an emulated likelihood gives the posterior of the quadrature, on any threads", {
  data <- withr::with_seed(3, simulate_field(2200, phi = 0.1))
  fit <- function(...) geo_bayes(z ~ w, data, ~ x + y, approx = approx_vecchia(10), ...)
  # Known errors so small change nothing but the method of integration.
  emulated <- fit(error_sd = rep(1e-4, 2200))
  logged <- lapply(list(emulated, fit()), function(fit) {
    rbind(estimates(fit)[1:2, ], log(estimates(fit)[3:5, ]))
  })
  expect_close(logged[[1]], logged[[2]], 0.03, logged[[2]][, 3] - logged[[2]][, 1])
  withr::local_options(objspatial.threads = 1)
  expect_identical(estimates(fit(error_sd = rep(1e-4, 2200))), estimates(emulated))
})

test_that("a group that is not carried is predicted well far from its members", {
  withr::local_seed(4)
  rows <- data.frame(x = runif(400), y = runif(400), a = c(1:320, 1:80))
  data <- observe_tagged(rows, true_parts[c(1:3, 9)])
  fit <- geo_ml(z ~ w + (1 | a), data, ~ x + y, approx = approx_vecchia(10))
  fit$model$carried[] <- list(FALSE)
  fit$model$predictors <- choose_predictors(fit$model)
  new <- transform(data[101:200, ], x = runif(100), y = runif(100))
  plain <- plain_tagged(data, new, estimates_of(fit))
  gaps <- (predict(fit, new, type = "signal")$estimate - plain$estimate)^2 / diag(plain$covariance)
  expect_lt(sqrt(mean(gaps)), 0.05)
})

test_that("limits are refused", {
  big <- data.frame(x = 1:5001, z = sin(1:5001))
  expect_refusal(geo_bayes(z ~ 1, big, ~x, approx = "exact"))
  expect_refusal(approx_vecchia(1000))
  expect_refusal(geo_simulate(seq_len(1.6e6), phi = 1, approx = approx_vecchia(200)))
})
