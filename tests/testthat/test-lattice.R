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
