test_that("fields have the stated covariance", {
  withr::local_seed(1)
  sites <- data.frame(x = c(runif(11), 0.5, 0.5), y = c(runif(11), 0.5, 0.5))
  for (approx in c("exact", "vecchia")) {
    for (family in plain_families[c(1, 2, 3, 9)]) {
      fields <- t(geo_simulate(sites, phi = 0.4, sigma2 = 2, tau2 = 0.5, mean = 1:13, nsim = 6e4,
                               correlation = family[[1]], approx = approx))
      wanted <- 2 * family[[2]](as.matrix(dist(sites)) / 0.4) + diag(0.5, 13)
      expect_close(cov(fields), wanted, 5, 2.5 * sqrt(2 / 6e4))
      expect_close(colMeans(fields), 1:13, 5, sqrt(2.5 / 6e4))
    }
  }
})

test_that("a Student-t field is one multivariate t", {
  withr::local_seed(2)
  fields <- as.matrix(geo_simulate(1:6, phi = 2, errors = errors_student(4), nsim = 3000))
  forms <- colSums(fields * solve(exp(-as.matrix(dist(1:6)) / 2), fields))
  expect_gt(ks.test(forms / 6, "pf", 6, 4)$p.value, 0.001)
})

test_that("conditional draws have the predictive laws", {
  proper <- prior_proper(5, c(2, 100), c(2, 20))
  for (fit in list(fit_calcium(), fit_calcium(prior = proper), fit_calcium(approx = "vecchia"),
                   fit_calcium(formula = calcium ~ offset(altitude), fitter = geo_ml))) {
    for (type in c("response", "signal")) {
      draws <- as.matrix(simulate(fit, 1e4, seed = 1, newdata = held, type = type))
      law <- predict(fit, held, level = 0.8, type = type)
      shares <- cbind(rowMeans(draws < law$lower), rowMeans(draws > law$upper))
      expect_close(shares, 0 * shares + 0.1, 4.5 * sqrt(0.09 / 1e4), 1)
    }
  }
})

test_that("conditional draws have the joint kriging covariance", {
  fit <- fit_calcium(fitter = geo_ml, nugget_ratio = 0.1)
  theta <- tidy(fit)$estimate
  new <- soil_calcium[c(162:164, 166), ]
  all <- plain_model(rbind(few, new))
  parts <- plain_parts(plain_model(few), theta[6], 0.1)
  r <- exp(-all$distances / theta[6])
  old <- seq_len(nrow(few))
  gap <- all$x[-old, ] - r[-old, old] %*% parts$inverse %*% all$x[old, ]
  wanted <- theta[5] * (r[-old, -old] - r[-old, old] %*% parts$inverse %*% r[old, -old] +
                          gap %*% parts$v %*% t(gap))
  for (approx in c("exact", "vecchia")) {
    draws <- t(simulate(fit, 4e4, 1, new, "signal", approx = approx))
    expect_close(cov(draws), wanted, 0.03, max(wanted))
  }
})

test_that("draws honour the data, the seed and missing rows", {
  fit <- fit_calcium(nugget = FALSE)
  expect_close(as.matrix(simulate(fit, 3, newdata = few)), rep(few$calcium, 3), 1e-6)
  withr::local_seed(1)
  gappy <- transform(held, altitude = replace(altitude, 2, NA))
  expect_identical(simulate(fit, 2, 7, gappy), simulate(fit, 2, 7, gappy))
  expect_equal(which(is.na(simulate(fit, 1, 7, gappy)$sim_1)), 2)
  expect_equal(dim(simulate(fit, 2, newdata = held[0, ])), c(0, 2))
})

test_that("without new rows it draws data sets from the fitted model", {
  fit <- fit_calcium(fitter = geo_ml, nugget_ratio = 0.5)
  sets <- as.matrix(simulate(fit, 1000, seed = 1))
  variance <- 1.5 * tidy(fit)$estimate[5]
  expect_close(rowMeans(sets), fitted(fit), 4.5, sqrt(variance / 1000))
  expect_close(mean(apply(sets, 1, var)), variance, 0.05)
})

test_that("bad simulations are refused", {
  expect_refusal(geo_simulate(1:5))
  expect_refusal(geo_simulate(1:5, phi = 1, errors = "student"))
  expect_refusal(geo_simulate(1:5, phi = 1, mean = 1:2))
  expect_refusal(geo_simulate(few, phi = 1))
  expect_refusal(geo_simulate(1:500, phi = 1, nsim = 1e7))
})

test_that("draws of the signal have no nugget, and agree with its prediction", {
  fit <- fit_calcium(nugget_ratio = 1)
  draws <- numbers(simulate(fit, 4000, seed = 1, newdata = few[1:3, ], type = "signal"))
  expect_close(apply(draws, 1, sd), predict(fit, few[1:3, ], type = "signal")$sd, 0.06)
})
