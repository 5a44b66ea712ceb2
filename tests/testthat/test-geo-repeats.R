repeated_sites <- function(counts, jitter = 0) {
  sites <- data.frame(x = runif(length(counts)), y = runif(length(counts)))
  sites$signal <- sin(5 * sites$x) + cos(4 * sites$y) + rnorm(length(counts), sd = 0.5)
  data <- sites[rep(seq_along(counts), counts), ]
  data[c("x", "y")] <- data[c("x", "y")] + rnorm(2 * nrow(data), sd = jitter)
  data$w <- rnorm(nrow(data))
  data$z <- data$signal + data$w + rnorm(nrow(data))
  data
}

test_that("readings at one site are pooled exactly", {
  withr::local_seed(1)
  data <- repeated_sites(c(60, 1, 1, rpois(22, 6) + 1))
  new <- rbind(data[c(1, 61), ], transform(data[1:5, ], x = runif(5), y = runif(5)))
  for (settings in list(list(), list(prior = "jeffreys"), list(nugget_ratio = 0.7),
                        list(prior = prior_proper(5, c(2, 1), c(2, 1))))) {
    fits <- lapply(c("exact", "vecchia"), function(approx) {
      do.call(geo_bayes, c(list(z ~ w, data, ~ x + y, approx = approx), settings))
    })
    expect_same_fit(fits[[2]], fits[[1]], 5e-3)
    laws <- lapply(fits, function(fit) numbers(predict(fit, new, type = "signal")))
    expect_close(laws[[2]], laws[[1]], 2e-3, 1)
    expect_close(tidy(geo_cv(fits[[2]]))$pit, tidy(geo_cv(fits[[1]]))$pit, 2e-3, 1)
  }
  draws <- as.matrix(simulate(fits[[2]], 4000, newdata = new, type = "signal"))
  expect_close(rowMeans(draws), laws[[1]][, 1], 0.06, laws[[1]][, 2])
  expect_close(apply(draws, 1, sd), laws[[1]][, 2], 0.06)
})

test_that("many readings at few sites give the least squares mean of the sites' means", {
  withr::local_seed(1)
  data <- data.frame(x = runif(40), y = runif(40), m = rnorm(40))[rep(1:40, 52), ]
  data$z <- data$m + rnorm(2080)
  fit <- geo_ml(z ~ 1, data, ~ x + y)
  table <- tidy(fit)$estimate
  means <- rowMeans(matrix(data$z, 40))
  s <- table[2] * exp(-as.matrix(dist(data[1:40, 1:2])) / table[3]) + diag(table[4] / 52, 40)
  expect_close(table[1], sum(solve(s, means)) / sum(solve(s)), 1e-4, 1)
  expect_close(table[1], 0.095, 0.01, 1)
})

test_that("the approximation is linear in the response, and ignores the order of the rows", {
  withr::local_seed(2)
  for (jitter in c(0, 1e-10)) {
    data <- repeated_sites(rpois(60, 5) + 1, jitter)
    fit <- geo_ml(z ~ w, data, ~ x + y, approx = approx_vecchia(5))
    of <- function(y) predict(modifyList(fit, list(model = list(y = y))), data[1:9 * 20, ])$estimate
    other <- rnorm(nrow(data))
    expect_close(of(data$z + other), of(data$z) + of(other), 1e-9, 1)
    expect_same_fit(update(fit, data = data[sample(nrow(data)), ]), fit, 1e-4)
  }
})

test_that("sites a GPS error apart predict as the exact path does", {
  withr::local_seed(3)
  data <- repeated_sites(rep(30, 20), 1e-4)
  new <- data.frame(x = c(runif(80), data$x[1:20 * 30]), y = c(runif(80), data$y[1:20 * 30]), w = 0)
  laws <- lapply(c("exact", "vecchia"), function(approx) {
    predict(geo_ml(z ~ w, data, ~ x + y, approx = approx), new, type = "signal")
  })
  expect_lt(sqrt(mean(((laws[[2]]$estimate - laws[[1]]$estimate) / laws[[1]]$sd)^2)), 0.1)
  expect_close(laws[[2]]$sd, laws[[1]]$sd, 0.05)
})

test_that("a smooth, noisy field gets a second pass, which brings it to the exact path", {
  withr::local_seed(4)
  data <- data.frame(x = runif(20), y = runif(20))[rep(1:20, 30), ] + rnorm(1200, sd = 1e-4)
  data$z <- 2 * sin(5 * data$x) + 2 * cos(4 * data$y) + rnorm(600)
  new <- data.frame(x = runif(100), y = runif(100))
  fits <- lapply(list("exact", "vecchia", approx_vecchia(10)), function(approx) {
    geo_ml(z ~ 1, data, ~ x + y, corr_matern(2.5), approx = approx)
  })
  laws <- lapply(fits[1:2], predict, new, type = "signal")
  expect_close(laws[[2]]$estimate, laws[[1]]$estimate, 0.02, laws[[1]]$sd)
  expect_match(summary(fits[[2]])$description[["Groups"]], "leaving 20")
  expect_close(tidy(geo_cv(fits[[2]], rep(1:2, 300)))$estimate,
               tidy(geo_cv(fits[[1]], rep(1:2, 300)))$estimate, 0.01, 1)
  expect_length(summary(fits[[2]])$notes, 0)
  expect_match(summary(fits[[3]])$notes, "smooth and noisy", all = FALSE)
})

test_that("anova() compares second passes on one approximation", {
  withr::local_seed(2)
  data <- data.frame(x = runif(30), y = runif(30))[rep(1:30, 17), ] + rnorm(1020, sd = 0.004)
  data$w <- rnorm(510)
  data$z <- 2 * sin(5 * data$x) + data$w + rnorm(510, sd = 0.5)
  ratios <- lapply(c("exact", "vecchia"), function(approx) {
    fits <- lapply(c(z ~ 1, z ~ w), geo_ml, data, ~ x + y, corr_matern(2.5), approx = approx)
    if (approx == "exact") {
      return(do.call(anova, fits))
    }
    expect_false(identical(fits[[1]]$model$groups, fits[[2]]$model$groups))
    common <- suppressMessages(on_one_approximation(fits))
    expect_identical(common[[1]]$model$groups, common[[2]]$model$groups)
    expect_message(table <- do.call(anova, fits), "compared on one")
    table
  })
  expect_close(ratios[[2]]$Chisq[2], ratios[[1]]$Chisq[2], 0.01)
})

test_that("a second pass that is singular leaves the first", {
  withr::local_seed(1)
  data <- data.frame(x = runif(150), y = runif(150))
  data$z <- sin(2 * data$x) + cos(2 * data$y) + rnorm(150, sd = 1e-3)
  model <- geo_ml(z ~ 1, data, ~ x + y, "matern", approx = approx_vecchia())$model
  fit_model <- function(model) {
    if (!identical(model$neighbours, 30)) explain_failure(model)("singular")
    maximise_likelihood(model, "ML", Inf)
  }
  expect_identical(fit_and_refine(model, "auto", fit_model)$model, model)
  rough <- geo_ml(z ~ 1, data, ~ x + y, corr_matern(1), approx = "vecchia")
  expect_equal(logLik(rough), logLik(update(rough, approx = "exact")))
})

test_that("a saved fit that mishandled repeats opens, and warns once for each call", {
  fit <- readRDS(test_path("fixtures", "unpooled-repeats-1.rds"))
  for (use in list(summary, function(fit) predict(fit, dataca20[1:2, ]))) {
    expect_match(capture_warnings(use(fit)), "Fit the model again", all = TRUE)
    expect_length(capture_warnings(use(fit)), 1)
  }
})
