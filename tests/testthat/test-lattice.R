rook <- matrix(c(0, 1, 0, 1, 0, 1, 0, 1, 0), 3)

test_that("covariances match the closed forms in one dimension", {
  model <- lattice_arma(ar = c(0, 0, 0, 0.9, -0.3), ma = c(0, 0, 0.4), sigma2 = 2)
  found <- lattice_covariance(model, 8)[9:17, ]
  expect_close(found$correlation, ARMAacf(c(0.9, -0.3), 0.4, 8), 1e-9, 1)
  expect_close(found$covariance[1], 2 * (1 + sum(ARMAtoMA(c(0.9, -0.3), 0.4, 500)^2)), 1e-9)
  root <- (1 - sqrt(1 - 4 * 0.49^2)) / (2 * 0.49)
  expect_close(lattice_covariance(lattice_car(c(0.49, 0, 0.49)), 3)$covariance,
               root^abs(-3:3) / sqrt(1 - 4 * 0.49^2), 1e-9)
  expect_close(lattice_spectrum(lattice_arma(c(0, 0, 0.5)), 0:3)$density,
               1 / (2 * pi * (1.25 - cos(0:3))), 1e-12)
})

test_that("covariances match a large simulated field in two", {
  withr::local_seed(1)
  fields <- areal_simulate(rook_grid(100, wrap = TRUE), "arma", rho = 0.15, lambda = 0.1, nsim = 20)
  fields <- array(as.matrix(fields), c(100, 100, 20))
  table <- lattice_covariance(lattice_arma(0.15 * rook, 0.1 * rook), 2)
  found <- mapply(function(a, b) {
    mean(fields * fields[(0:99 + a) %% 100 + 1, (0:99 + b) %% 100 + 1, ])
  }, table$h1, table$h2)
  expect_close(found, table$covariance, 0.02, max(found))
})

test_that("a SAR and its equivalent CAR have one spectrum", {
  sar <- lattice_arma(matrix(c(0, 0.1, 0, 0.3, 0, -0.05, 0.2, 0, 0), 3), sigma2 = 3)
  expect_close(lattice_spectrum(lattice_car(sar))$density, lattice_spectrum(sar)$density, 1e-10)
  expect_output(print(lattice_car(sar)), "CAR model on Z^2", fixed = TRUE)
})

test_that("Whittle's estimates are nearly unbiased, with honest errors", {
  withr::local_seed(2)
  line <- Matrix::bandSparse(70, k = 1, symmetric = TRUE) * 1
  w <- kronecker(Matrix::Diagonal(70), line) * 0.3 + kronecker(line, Matrix::Diagonal(70)) * 0.1
  for (model in c("car", "sar")) {
    tables <- lapply(areal_simulate(w, model, rho = 1, sigma2 = 2, mean = 5, nsim = 60),
                     function(z) {
      window <- matrix(z, 70)[11:60, 16:55]
      tidy(if (model == "car") lattice_car(data = window) else lattice_arma(data = window))
    })
    scores <- sapply(tables, function(table) (table$estimate - c(0.3, 0.1, 2)) / table$std.error)
    expect_lt(max(abs(rowMeans(scores))), 0.5)
    expect_close(apply(scores, 1, sd), rep(1, 3), 0.3)
  }
})

test_that("in one dimension the fit is near that of arima", {
  series <- withr::with_seed(3, as.numeric(arima.sim(list(ar = 0.7, ma = 0.4), 5000)))
  fit <- lattice_arma(c(0, 0, 1), c(0, 0, 1), data = series)
  peer <- arima(series, c(1, 0, 1))
  expect_close(coef(fit), coef(peer)[1:2], 1, sqrt(diag(vcov(peer)))[1:2])
  expect_close(diag(vcov(fit)), diag(vcov(peer))[1:2], 0.2)
})

test_that("a fit is never the mirror image of the causal one", {
  withr::local_seed(4)
  models <- list(list(ar = 0.75), list(ar = -0.9), list(ma = 0.8), list(ar = c(1.2, -0.6)))
  for (model in rep(models, 5)) {
    series <- c(arima.sim(model, 300))
    pattern <- function(values) if (!is.null(values)) c(0 * values, 0, seq_along(values))
    peer <- arima(series, c(length(model$ar), 0, length(model$ma)))
    expect_close(coef(lattice_arma(pattern(model$ar), pattern(model$ma), data = series)),
                 utils::head(coef(peer), -1), 0.08, 1)
  }
  causal <- replace(matrix(0, 3, 3), c(6, 8), c(0.75, 0.1))
  for (field in simulate(lattice_arma(causal), 5, sides = c(40, 40))) {
    expect_close(coef(lattice_arma(causal, data = matrix(field, 40))), c(0.1, 0.75), 0.08, 1)
  }
})

test_that("pictures draw in every dimension", {
  withr::local_pdf(NULL)
  cube <- replace(array(0, c(3, 3, 3)), c(5, 13, 15, 23), 0.1)
  for (stencil in list(c(0.3, 0, 0.3), 0.2 * rook, cube)) {
    expect_silent(print(plot(lattice_spectrum(lattice_car(stencil)))))
    expect_silent(print(plot(lattice_covariance(lattice_car(stencil), 3))))
  }
})

test_that("bad models are refused", {
  expect_refusal(lattice_arma(0.25 * rook))
  expect_refusal(lattice_car(0.31 * rook))
  expect_refusal(lattice_arma(ma = matrix(c(0, 0.8, 0, 0.7, 0, 0, 0, 0, 0), 3)))
  expect_refusal(lattice_car(c(0.1, 0, 0.2)))
  expect_refusal(lattice_arma(c(0.5, 0.2)))
  expect_refusal(lattice_arma(0.1 * rook, c(0, 0, 0.1)))
  expect_refusal(lattice_arma())
  expect_refusal(lattice_car(lattice_arma(ma = 0.1 * rook)))
  expect_refusal(lattice_car(data = matrix(c(NA, 1:99), 10)))
  expect_refusal(lattice_car(data = 1:3))
  expect_refusal(lattice_car(data = 1:30, sigma2 = 2))
  expect_refusal(coef(lattice_car(0.1 * rook)))
  expect_refusal(lattice_covariance(rook))
})

test_that("draws have the model's covariances, and do not wrap round", {
  model <- lattice_arma(ar = c(0, 0, 0.8), ma = c(0, 0, 0.5), sigma2 = 2)
  draws <- numbers(simulate(model, 4000, seed = 1, sides = 8))
  wanted <- 2 * (1 + 1.3^2 / 0.36) * ARMAacf(0.8, 0.5, 7)
  expect_close(cov(t(draws))[1, ], wanted, 0.07, wanted[1])
  expect_refusal(simulate(model))
})

test_that("a cell is predicted from the rest as dense algebra has it", {
  series <- withr::with_seed(1, 5 + c(arima.sim(list(ar = 0.6, ma = 0.3), 200)))
  for (ma in list(NULL, c(0, 0, 1))) {
    fit <- lattice_arma(c(0, 0, 1), ma, data = series)
    psi <- c(1, ARMAtoMA(coef(fit)[1], coef(fit)[-1], 500))
    precision <- solve(fit$sigma2 * sum(psi^2) *
                         toeplitz(ARMAacf(coef(fit)[1], coef(fit)[-1], 199)))
    law <- predict(fit)
    is_known <- !is.na(law$estimate)
    expect_equal(is_known[c(1, 20, 181, 200)], c(FALSE, TRUE, TRUE, FALSE))
    errors <- drop(precision %*% (series - mean(series))) / diag(precision)
    expect_close(c(residuals(fit))[is_known], errors[is_known], 0.005, 1)
    expect_close(law$sd[is_known], diag(precision)[is_known]^-0.5, 1e-5)
    gappy <- predict(fit, replace(series, 100, NA))$estimate
    expect_equal(gappy[99:101], c(NA, law$estimate[100], NA))
  }
})

test_that("ratio tests between patterns have their size", {
  rook <- matrix(c(0, 1, 0, 1, 0, 1, 0, 1, 0), 3)
  fields <- simulate(lattice_car(0.15 * rook), 80, seed = 1, sides = c(30, 30))
  ratios <- vapply(fields, function(field) {
    free <- lattice_car(data = matrix(field, 30))
    anova(update(free, coefficients = rook), free)$Chisq[2]
  }, 1)
  expect_gt(ks.test(ratios, "pchisq", 1)$p.value, 0.01)
  field <- matrix(fields[[1]], 30)
  expect_true(is.na(anova(lattice_arma(rook, data = field), lattice_car(data = field))$Chisq[2]))
  series <- withr::with_seed(1, c(arima.sim(list(ar = 0.6), 5000)))
  expect_close(logLik(lattice_arma(c(0, 0, 1), data = series)), logLik(arima(series, c(1, 0, 0))),
               0.01)
})

test_that("a fit at its limit says so, and a table is not taken for a grid", {
  expect_match(summary(lattice_car(data = volcano))$notes, "limit")
  expect_output(print(lattice_arma(data = volcano)), "limit")
  expect_length(summary(lattice_car(data = withr::with_seed(1, matrix(rnorm(400), 20))))$notes, 0)
  expect_refusal(lattice_arma(data = as.data.frame(volcano)))
  expect_refusal(lattice_car(data = list(1, 2)))
})
