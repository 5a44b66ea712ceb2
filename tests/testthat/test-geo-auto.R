auto <- function(...) suppressMessages(geo_auto(...))

test_that("the result is the fit of its own call, and says why", {
  data <- transform(few, calcium = replace(exp(calcium / 10), 2, NA))
  withr::local_seed(1)
  said <- capture_messages(
    fit <- geo_auto(calcium ~ 1, data, ~ east + north, "spherical", subset = east > 5100,
                    weights = altitude, anisotropy = FALSE, draws = 50)
  )
  expect_length(grep("Dropped 1 row", said), 1)
  expect_match(said, "The same fit: geo_bayes", all = FALSE)
  expect_equal(fit$search$model[fit$search$chosen], "Box-Cox")
  expect_setequal(fit$search$model[fit$search$note == ""], c("default", "Box-Cox"))
  withr::local_seed(1)
  again <- suppressMessages(update(fit))
  expect_identical(again$draws, fit$draws)
  expect_identical(again$model$correlation, corr_spherical())
  expect_output(print(summary(fit)), "No transformation: .* worse")
  expect_equal(ggplot2::layer_data(plot(fit, "search"), 2)$x[2],
               100 * (fit$search$rmse[2] / fit$search$rmse[1] - 1))
  expect_refusal(plot(again, "search"))
})

test_that("held-out scores are those of kriging from the other folds", {
  skip_if_not_installed("gstat")
  fit <- fit_calcium(fitter = geo_ml, formula = calcium ~ altitude + offset(altitude^2),
                     nugget_ratio = 0.2)
  theta <- tidy(fit)$estimate
  fold <- rep(1:3, 15)
  peer <- gstat::krige.cv(I(calcium - altitude^2) ~ altitude, ~ east + north, few, nfold = fold,
                          model = gstat::vgm(theta[3], "Exp", theta[4], theta[5]), verbose = FALSE)
  losses <- objspatial:::held_out_losses(fit, fold)
  expect_close(losses[, "score"], peer$zscore, 1e-6, 1)
  expect_close(losses[, "squared"], peer$residual^2, 1e-6, 1)

  # With its variance integrated out, a Bayesian fit must count only the rows that are left.
  narrow <- function(data) {
    fit_calcium(data, prior = prior_vague(c(100, 100.01)), nugget_ratio = 0.2)
  }
  wanted <- sapply(which(fold == 1), function(row) {
    predict(narrow(few[fold != 1, ]), few[row, ], threshold = few$calcium[row])$exceedance
  })
  expect_close(objspatial:::held_out_losses(narrow(few), fold)[fold == 1, "score"], -qnorm(wanted),
               1e-3, 1)
})

test_that("outliers bring robust errors, and negative values rule a transformation out", {
  withr::local_seed(3)
  data <- simulate_field(70)
  data$z[1:3] <- data$z[1:3] + c(12, -10, 9)
  fit <- auto(z ~ w, data, ~ x + y, correlation = "exponential", anisotropy = FALSE)
  expect_equal(fit$call$errors, "robust")
  expect_match(attr(fit$search, "reasons"), "Box-Cox transformation: not tried.*negative",
               all = FALSE)
})

test_that("wide gaps in a field of two scales are not left to a learned smoothness", {
  withr::local_seed(1)
  grid <- expand.grid(x = 1:36, y = 1:36)
  field <- function(...) geo_simulate(grid, correlation = corr_matern(2.5), ...)$sim_1
  grid$z <- field(phi = 0.7, sigma2 = 0.3, tau2 = 0.001) + field(phi = 6, sigma2 = 2)
  is_gap <- abs(grid$x %% 18 - 9) < 6 & abs(grid$y %% 18 - 9) < 6
  fit <- auto(z ~ 1, grid[!is_gap, ], ~ x + y, newdata = grid[is_gap, ], anisotropy = FALSE,
              transform = "none", errors = "gaussian")
  scores <- stats::setNames(fit$search$rmse, fit$search$model)
  expect_lt(scores[fit$search$chosen], 0.97 * scores["learned smoothness"])
  # The quick fits of the search leave no trace.
  expect_null(fit$model$neighbours)
  expect_equal(nrow(fit$draws), 4000)
})

test_that("a rival needs clear evidence from few rows, and less from many", {
  wins <- function(count) {
    leader <- cbind(squared = rep(1, count), crps = 1)
    # One standard error better.
    rival <- leader * (1 + 0.5 * (rep(c(-1, 1), count / 2) - 1 / sqrt(count)))
    objspatial:::compare_losses(leader, rival, seq_len(count))$wins
  }
  expect_equal(c(wins(200), wins(20000)), c(FALSE, TRUE))
})

test_that("bad input is refused as geo_bayes() refuses it", {
  expect_refusal(geo_auto(calcium ~ 1, few, ~ east + north, anisotropi = TRUE))
  expect_refusal(geo_auto(calcium ~ 1, few, ~ east + north, newdata = few["east"]))
  expect_refusal(geo_auto(calcium ~ 1, few[1:4, ], ~ east + north))
})
