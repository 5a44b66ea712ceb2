# Each case has rows and a formula. There are gaps, uneven times, replicates and crossed groups.
tagged_cases <- withr::with_seed(1, {
  panel <- station_rows(11, cumsum(runif(10, 0.5, 2)))[c(sample(110, 90), 1:6, 1:6), ]
  panel$a <- sample(5, 102, TRUE)
  moving <- data.frame(x = runif(90), y = runif(90), t = runif(90, 0, 20))
  plots <- data.frame(x = runif(50), y = runif(50))[sample(50, 100, TRUE), ]
  plots[c("a", "b")] <- list(sample(8, 100, TRUE), sample(12, 100, TRUE))
  list(panel = list(data = observe_tagged(panel), formula = z ~ w + (1 | a), time = ~ t),
       moving = list(data = observe_tagged(moving, true_parts[1:6]), formula = z ~ w, time = ~ t),
       plots = list(data = observe_tagged(plots, true_parts[c(1:3, 9:10)]),
                    formula = z ~ w + (1 | a) + (1 | b)))
})

fit_case <- function(case, fitter = geo_ml, ...) {
  fitter(case$formula, case$data, ~ x + y, time = case$time, ...)
}
tagged_fits <- lapply(tagged_cases, fit_case)

# Rows of the data, then later, then elsewhere, then in a new group.
new_tagged <- function(data) {
  new <- data[1:12, ]
  if (!is.null(new$t)) new$t[4:12] <- new$t[4:12] + c(0.3, 2, 30)
  new$x[7:10] <- new$x[7:10] + 0.05
  if (!is.null(new$a)) new$a[10:12] <- 99
  new
}

# The true parameters, so that no part is too small to test. With every earlier row as a neighbour,
# Vecchia's path is exact.
at_truth <- function(fit, neighbours = NULL) {
  parts <- fit$model$parts
  nodes <- c(as.list(true_parts[c("sigma2", "phi", if (is_learned(fit$model, "time")) "phi_time")]),
             stats::setNames(as.list(true_parts[parts]), paste0("eta_", names(parts))),
             eta = true_parts[["tau2"]], weight = 1)
  fit$rule$nodes <- nodes
  fit$model[c("neighbours", "predictors")] <- list(neighbours, "cells")
  structure(fit, truth = true_parts[names(true_parts) %in% tidy(fit)$term])
}

test_that("the likelihood is the plain one, and is at its maximum", {
  for (name in names(tagged_fits)) {
    data <- tagged_cases[[name]]$data
    v <- estimates_of(tagged_fits[[name]])[-(1:2)]
    height <- function(logs) plain_tagged(data, data[1, ], exp(logs))$height
    expect_close(c(logLik(tagged_fits[[name]])), height(log(v)), 1e-7, 1)
    expect_equal(attr(logLik(tagged_fits[[name]]), "df"), 2 + length(v))
    best <- optim(log(true_parts[names(v)]), height, method = "BFGS", control = list(fnscale = -1))
    expect_lt(best$value, logLik(tagged_fits[[name]]) + 1e-3)
  }
  expect_named(estimates_of(tagged_fits$panel),
               c("(Intercept)", "w", "sigma2", "phi", "tau2", "sigma2_space", "sigma2_time",
                 "sigma2_drift", "sigma2_site", "sigma2_a", "phi_time"))
})

test_that("Vecchia's likelihood with every neighbour is the plain one", {
  for (case in tagged_cases) {
    case$data <- case$data[c(1:40, nrow(case$data) - 0:11), ]
    fit <- fit_case(case, approx = approx_vecchia(60))
    plain <- plain_tagged(case$data, case$data[1, ], estimates_of(fit))
    expect_close(c(logLik(fit)), plain$height, 1e-6, 1)
  }
})

test_that("both paths predict, leave out and give effects as plain R does", {
  for (name in names(tagged_fits)) {
    for (neighbours in list(NULL, 110)) {
      fit <- at_truth(tagged_fits[[name]], neighbours)
      data <- tagged_cases[[name]]$data
      new <- new_tagged(data)
      plain <- plain_tagged(data, new, attr(fit, "truth"))
      ours <- predict(fit, new, type = "signal")
      expect_close(ours$estimate, plain$estimate, 1e-8, 1)
      expect_close(ours$sd, sqrt(diag(plain$covariance)), 1e-8)
      expect_close(predict(fit, new)$sd^2, ours$sd^2 + 0.2, 1e-8)
      gradient <- drop(plain$q %*% data$z)
      expect_close(unname(residuals(fit, "loo")), unname(gradient / diag(plain$q)), 1e-8, 1)
      fold <- rep_len(1:4, nrow(data))
      left <- tidy(geo_cv(fit, fold, refit = FALSE))[fold == 2, ]
      plain <- plain_tagged(data[fold != 2, ], data[fold == 2, ], attr(fit, "truth"))
      expect_close(left$estimate, plain$estimate, 1e-8, 1)
      expect_close(left$sd^2, diag(plain$covariance) + 0.2, 1e-8)
      if (!is.null(data$a)) {
        expect_close(ranef(fit)$a[[1]], 0.4 * c(rowsum(gradient, data$a)), 1e-8, 1)
      }
    }
  }
})

test_that("simulations have the plain means and covariances", {
  for (name in c("panel", "plots")) {
    for (neighbours in list(NULL, 110)) {
      fit <- at_truth(tagged_fits[[name]], neighbours)
      new <- new_tagged(tagged_cases[[name]]$data)
      plain <- plain_tagged(tagged_cases[[name]]$data, new, attr(fit, "truth"))
      draws <- t(simulate(fit, 4000, 1, new, "signal",
                          approx = if (is.null(neighbours)) "exact" else approx_vecchia(40)))
      sds <- sqrt(diag(plain$covariance))
      expect_close(unname(colMeans(draws)), plain$estimate, 0.06, sds)
      expect_close(c(cov(draws)), c(plain$covariance), 0.08, c(outer(sds, sds)))
    }
  }
  data <- tagged_cases$panel$data
  v <- estimates_of(tagged_fits$panel)
  draws <- t(simulate(tagged_fits$panel, 600, 1))
  expected <- plain_signal(data, data, v) + diag(v[["tau2"]], nrow(data))
  expect_lt(sqrt(mean((cov(draws) - expected)^2)), 0.07 * expected[1, 1])
})

test_that("groups alone give nlme's fit", {
  withr::local_seed(3)
  data <- data.frame(x = runif(90), y = runif(90), a = rep(1:9, 10), all = 1)
  data <- observe_tagged(data, true_parts[c(1:3, 9)])
  for (method in c("ML", "REML")) {
    fit <- geo_ml(z ~ w + (1 | a), data, ~ x + y, method = method)
    peer <- nlme::lme(z ~ w, data, list(all = nlme::pdIdent(~ 0 + factor(a))), method = method,
                      correlation = nlme::corExp(c(0.3, 0.2), ~ x + y | all, nugget = TRUE))
    expect_close(c(logLik(fit)), c(logLik(peer)), 1e-5, 1)
    expect_close(coef(fit), nlme::fixef(peer), 1e-3)
    expect_close(estimates_of(fit)[["sigma2_a"]], nlme::getVarCov(peer)[1, 1], 2e-3)
    expect_close(ranef(fit)$a[[1]], unname(unlist(ranef(peer))), 2e-3, 1)
  }
  expect_equal(anova(update(fit, . ~ . - (1 | a)), fit)$Df[2], 1)
})

test_that("the posterior is that of the stated prior", {
  data <- tagged_cases$panel$data[1:45, c("x", "y", "t", "w", "z")]
  fit <- geo_bayes(z ~ w, data, ~ x + y, time = ~ t, draws = 10)
  # Importance sampling from the prior, with the total variance integrated by hand.
  withr::local_seed(2)
  count <- 12000
  shares <- prop.table(matrix(rexp(6 * count), count), 1)
  colnames(shares) <- c("sigma2", "tau2", paste0("sigma2_", c("space", "time", "drift", "site")))
  extents <- c(max(dist(data[1:2])), diff(range(data$t)))
  ranges <- cbind(extents[1] / 50 * log(0.05) / log(runif(count)),
                  extents[2] / 50 * (log(0.05) / log(runif(count)))^2)
  points <- cbind(shares, phi = ranges[, 1] / -log(0.05), phi_time = ranges[, 2] / -log(0.05))
  fits <- apply(points, 1, function(v) {
    root <- chol(plain_signal(data, data, v) + diag(v[["tau2"]], 45))
    white <- backsolve(root, cbind(1, data$w, data$z), transpose = TRUE)
    gls <- abs(diag(qr(white)$qr))
    c(-sum(log(diag(root)), log(gls[1:2])) - 43 * log(gls[3]), gls[3]^2 / rchisq(1, 43))
  })
  weights <- exp(fits[1, ] - max(fits[1, ])) * (colSums(t(ranges) < 100 * extents) == 2)
  points[, 1:6] <- points[, 1:6] * fits[2, ]
  medians <- estimates_of(fit)[colnames(points)]
  below <- vapply(names(medians), function(k) weighted.mean(points[, k] < medians[k], weights), 1)
  expect_close(below, rep(0.5, 8), 0.07, 1)
  expect_close(summary(fit)$shares[colnames(shares)], colSums(weights * shares) / sum(weights),
               0.02, 1)
})

test_that("units, time zones, daylight saving and the order of rows change nothing", {
  withr::local_seed(5)
  data <- observe_tagged(station_rows(12, 0:11))
  new <- new_tagged(data)
  start <- as.POSIXct("2024-03-30 20:00", tz = "UTC")
  clocks <- list(function(t) t, function(t) 1e6 + t / 64, function(t) as.Date("2024-03-25") + t,
                 function(t) structure(start + 3600 * t, tzone = "Europe/Berlin"))
  results <- lapply(seq_along(clocks), function(k) {
    rows <- transform(data, t = clocks[[k]](t), x = k * x, y = k * y)[sample(144), ]
    fit <- geo_ml(z ~ w, rows, ~ x + y, time = "t", approx = approx_vecchia(8))
    new <- transform(new, t = clocks[[k]](t), x = k * x, y = k * y)
    if (k == 4) {
      attr(new$t, "tzone") <- "Asia/Tokyo"
      expect_match(summary(fit)$description[["Time"]], "lags in hours")
    }
    c(logLik(fit), predict(fit, new)$estimate)
  })
  for (result in results[-1]) expect_close(result, results[[1]], 1e-4, 1)
})

test_that("a site that rounding has moved keeps its offset", {
  fit <- at_truth(tagged_fits$panel)
  new <- new_tagged(tagged_cases$panel$data)
  expect_equal(predict(fit, transform(new, x = x + 1e-11))$sd, predict(fit, new)$sd)
  new$t[2] <- new$a[3] <- NA
  expect_equal(which(is.na(predict(fit, new)$estimate)), 2:3)
})

test_that("a space-time variogram averages the pairs of each lag", {
  data <- withr::with_seed(2, observe_tagged(station_rows(9, 0:9)[-c(3, 40), ]))
  ours <- geo_variogram(z ~ 1, data, ~ x + y, time = ~ t, lags = 0:2, breaks = c(0, 0.4, 0.8))
  apart <- c(dist(data[1:2]))
  lag <- c(dist(data$t))
  bins <- list(cut(apart, c(-1, 0, 0.4, 0.8)), factor(lag, 0:2))
  expect_equal(ours$gamma, c(na.omit(c(tapply(c(dist(data$z))^2 / 2, bins, mean)))))
  expect_equal(ours$lag, rep(0:2, c(2, 3, 3)))
  expect_equal(geo_variogram(z ~ 1, transform(data, t = as.Date("2020-01-01") + t), ~ x + y,
                             time = ~ t, lags = as.difftime(c(0, 24, 48), units = "hours"),
                             breaks = c(0, 0.4, 0.8))$gamma, ours$gamma)
})

test_that("times are suggested, and a grouping by station is the site's offset", {
  data <- transform(tagged_cases$panel$data[1:40, ], day = as.Date("2020-01-01") + round(t), id = x)
  expect_length(grep("time = ~ day", capture_messages(geo_ml(z ~ w, data, ~ x + y))), 1)
  expect_silent(geo_ml(z ~ w, data[!duplicated(data$x), ], ~ x + y))
  expect_message(fit <- geo_ml(z ~ w + (1 | id), data, ~ x + y, time = ~ day), "own offset")
  expect_named(ranef(fit), "site")
})

test_that("bad times and groups are refused", {
  data <- tagged_cases$panel$data
  fit_with <- function(t, formula = z ~ w, ...) {
    data$t <- t
    geo_ml(formula, data, ~ x + y, time = ~ t, ...)
  }
  expect_refusal(fit_with(rep(c("01/03/2024", "02/03/2024"), 51)))
  expect_refusal(fit_with(factor(rep(c("2024-03-01T10:00:00", "2024-03-02T10:00:00"), 51))))
  expect_refusal(fit_with(data$t > 3))
  expect_refusal(fit_with(as.Date("2024-03-01")))
  expect_refusal(fit_with(replace(data$t, 4:5, NA)))
  expect_refusal(fit_with(replace(data$t, 4, Inf)))
  expect_refusal(fit_with(data$t, nugget = FALSE))
  expect_refusal(fit_with(data$t, z ~ (w | a)))
  expect_refusal(geo_ml(z ~ (1 | a), data, ~ x + y, subset = a == 1))
  expect_refusal(geo_ml(z ~ a + (1 | a), transform(data, a = letters[a]), ~ x + y))
  expect_refusal(geo_bayes(z ~ (1 | a), data, ~ x + y, prior = "jeffreys"))
  expect_refusal(predict(tagged_fits$panel, data[c("x", "y", "w", "a")]))
  expect_refusal(predict(tagged_fits$panel, data[c("x", "y", "w", "t")]))
  expect_refusal(predict(tagged_fits$panel, transform(data, t = Sys.Date())))
  expect_refusal(ranef(tagged_fits$moving))
  expect_refusal(geo_variogram(z ~ 1, data, ~ x + y, lags = 0:3))
  expect_refusal(geo_variogram(z ~ 1, data, ~ x + y, time = ~ t, lags = 1:3))
  expect_refusal(geo_variogram(z ~ 1, data, ~ x + y, time = ~ t, directions = c(0, 90)))
  expect_warning(read_tagged_design(z ~ w, transform(data, t = 20240301 + round(t)), ~ x + y, NULL,
                                    rlang::quo(NULL), "na.omit", ~ t), "dates written as numbers")
})
