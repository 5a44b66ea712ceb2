refit_without <- function(data, row, ...) {
  fit <- fit_calcium(data[-row, ], ...)
  numbers(predict(fit, data[row, ], threshold = data$calcium[row]))
}

expect_like_refit <- function(data, rows, ...) {
  table <- geo_cv(fit_calcium(data, ...))$predictions
  for (row in rows) {
    wanted <- refit_without(data, row, ...)
    expect_close(numbers(table[row, c("estimate", "sd", "lower", "upper")]), wanted[1:4], 1e-3,
                 wanted[4] - wanted[3])
    expect_close(table$pit[row], 1 - wanted[5], 1e-3, 1)
  }
}

test_that("leave-one-out equals refitting under a prior that ignores the sites", {
  prior <- prior_vague(c(15, 380))
  expect_like_refit(few, seq_len(nrow(few)), prior = prior)
  expect_like_refit(few, seq_len(nrow(few)), prior = prior, nugget = FALSE, errors = "student")
  expect_like_refit(few, 1:5, prior = prior_proper(15, c(2, 100), c(2, 20), c(20, 400)))
})

test_that("so it does for outliers of every size", {
  for (value in c(85, 100, 130, 610)) {
    spoiled <- train
    spoiled$calcium[80] <- value
    for (nugget in c(TRUE, FALSE)) {
      expect_like_refit(spoiled, 79:80, prior = prior_vague(c(15, 380)), nugget = nugget)
    }
  }
})

test_that("a likelihood fit is cross-validated as gstat does it", {
  skip_if_not_installed("gstat")
  fit <- fit_calcium(fitter = geo_ml, nugget_ratio = 0.2)
  theta <- tidy(fit)$estimate
  peer <- gstat::krige.cv(calcium ~ altitude + area, ~ east + north, few, verbose = FALSE,
                          model = gstat::vgm(theta[5], "Exp", theta[6], theta[7]))
  cv <- geo_cv(fit)
  z <- peer$zscore
  sd <- sqrt(peer$var1.var)
  crps <- sd * (z * (2 * pnorm(z) - 1) + 2 * dnorm(z) - 1 / sqrt(pi))
  expect_close(numbers(cv$scores), c(nrow(few), sqrt(mean(peer$residual^2)), mean(crps),
                                     mean(dnorm(z, log = TRUE) - log(sd)), mean(abs(z) < 1.959964),
                                     mean(abs(peer$residual)), -mean(peer$residual)),
               1e-6)
  expect_close(residuals(fit, type = "loo"), peer$residual, 1e-8, 1)
})

test_that("folds are refitted, whether given, random or blocks", {
  withr::local_seed(1)
  folds <- rep(c("b", "a", "c"), 15)
  for (fitter in c(geo_bayes, geo_ml)) {
    table <- tidy(geo_cv(fit_calcium(fitter = fitter), folds))
    expect_equal(table$upper[folds == "a"],
                 predict(fit_calcium(few[folds != "a", ], fitter = fitter),
                         few[folds == "a", ])$upper,
                 tolerance = 1e-4)
  }
  fit <- fit_calcium(formula = calcium ~ offset(altitude))
  expect_equal(c(table(geo_cv(fit, 5)$predictions$fold)), rep(9, 5), ignore_attr = TRUE)
  blocks <- geo_cv(fit, "block", blocks = 5)$predictions$fold
  expect_equal(c(table(blocks)), rep(9, 5), ignore_attr = TRUE)
  distances <- as.matrix(dist(few[1:2]))
  expect_lt(mean(distances[outer(blocks, blocks, "==")]), mean(distances) / 2)
})

test_that("a row that alone decides a coefficient gets NA and a message", {
  data <- transform(few, plot = factor(seq_along(area) == 7))
  fit <- fit_calcium(data, formula = calcium ~ plot)
  for (folds in list("loo", rep(1:3, 15))) {
    expect_message(cv <- geo_cv(fit, folds), "cannot predict row 7")
    expect_equal(which(is.na(cv$predictions$estimate)), 7)
    expect_equal(glance(cv)$n, 44)
  }
})

test_that("loo objects compare", {
  skip_if_not_installed("loo")
  fits <- list(fit_calcium(), fit_calcium(nugget = FALSE))
  table <- loo::loo_compare(lapply(fits, loo::loo))
  expect_equal(unname(table[2, "elpd_diff"]), -abs(diff(geo_compare(fits)$elpd_loo)))
})

test_that("bad folds are refused", {
  fit <- fit_calcium()
  expect_refusal(geo_cv(fit, 1))
  expect_refusal(geo_cv(fit, "blocks"))
  expect_refusal(geo_cv(fit, 1:3))
  expect_refusal(geo_cv(fit, c(NA, 1:44)))
  expect_refusal(geo_cv(fit, rep(1, 45)))
  expect_refusal(geo_cv(fit, few$area))
  expect_refusal(geo_cv(lm(calcium ~ 1, few)))
})

test_that("folds may be given for the rows that the fit dropped too", {
  fit <- suppressMessages(fit_calcium(transform(few, calcium = replace(calcium, 2, NA))))
  folds <- rep(1:3, 15)
  expect_equal(glance(geo_cv(fit, folds)), glance(geo_cv(fit, folds[-2])))
  expect_output(print(geo_cv(fit)), "cross-validation of calcium")
})

# By brute force, from each of `from` to the nearest of `to`.
gaps_between <- function(from, to) {
  sqrt(apply(outer(from$x, to$x, `-`)^2 + outer(from$y, to$y, `-`)^2, 1, min))
}

test_that("distance folds lie as far from the rest as the places to predict do", {
  withr::local_seed(2)
  data <- simulate_field(1200)
  fit <- geo_ml(z ~ 1, data, ~ x + y, approx = approx_vecchia(5))
  for (margin in c(0, 0.1)) {
    places <- data.frame(x = runif(500, -margin, 1 + margin), y = runif(500, -margin, 1 + margin))
    cv <- geo_cv(fit, newdata = places)
    fold <- cv$predictions$fold
    held <- unlist(lapply(unique(fold), function(k) {
      gaps_between(data[fold == k, ], data[fold != k, ])
    }))
    wanted <- gaps_between(places, data)
    expect_equal(cv$distances, rbind(quantile(held, c(0.1, 0.5, 0.9)),
                                     quantile(wanted, c(0.1, 0.5, 0.9))), ignore_attr = TRUE)
    expect_close(cv$distances[1, 2:3], cv$distances[2, 2:3], 0.25)
  }
  expect_gt(cv$distances[1, 3], 2 * geo_cv(fit, "distance")$distances[1, 3])
  expect_output(print(cv), "matched to the distances of newdata")
  expect_refusal(geo_cv(fit, "loo", newdata = places))
})

test_that("distance folds depend on neither the order of the rows nor the units", {
  grid <- expand.grid(x = 1:9, y = 1:7)[c(1:63, 1:10), ]
  grid$z <- sin(grid$x) + cos(seq_len(73))
  folds <- function(data) {
    geo_cv(geo_ml(z ~ 1, data, ~ x + y, nugget_ratio = 0.5), "distance")$predictions$fold
  }
  fold <- folds(grid)
  expect_equal(fold[64:73], fold[1:10])
  expect_equal(rev(folds(transform(grid, x = 5e5 + 30 * x, y = 30 * y)[73:1, ])), fold)
})
