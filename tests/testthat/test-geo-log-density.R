points <- data.frame(phi = c(25, 70, 160, 400), eta = c(0.02, 0.6, 0.1, 3), nu = c(5.5, 9, 40, 200))

# The densities are in phi and eta, and the plain ones in their logs.
expect_proportional <- function(actual, plain, with_eta) {
  expect_close(diff(actual + log(points$phi) + with_eta * log(points$eta)), diff(plain), 1e-6, 1)
}

test_that("every family has the plain prior and posterior", {
  for (family in plain_families) {
    model <- plain_model(few, rho = family[[2]])
    fit <- fit_calcium(correlation = family[[1]], prior = prior_reference(c(0, 1e5)))
    phi <- if (family[[1]]$family %in% c("spherical", "circular")) 5 * points$phi else points$phi
    parts <- Map(plain_parts, list(model), phi, points$eta)
    prior <- vapply(parts, plain_log_prior, 1, "reference")
    expect_proportional(geo_log_prior(fit, phi, nugget_ratio = points$eta), prior, TRUE)
    expect_proportional(geo_log_posterior(fit, phi, nugget_ratio = points$eta),
                        prior + vapply(parts, plain_log_likelihood, 1), TRUE)
  }
})

test_that("each information prior is the root determinant of the t information", {
  for (prior in c("reference", "jeffreys", "jeffreys_independent")) {
    for (formula in c(calcium ~ altitude + area, calcium ~ 0 + altitude)) {
      for (free in c(TRUE, FALSE)) {
        fit <- fit_calcium(formula = formula, errors = "student", nugget_ratio = if (!free) 0.05,
                           prior = get(paste0("prior_", prior))(c(1, 1000)))
        parts <- Map(plain_parts, list(plain_model(few, formula)), points$phi,
                     if (free) points$eta else 0.05)
        a <- if (prior == "jeffreys") 1 + length(coef(fit)) / 2 else 1
        plain <- mapply(plain_log_prior, parts, prior, points$nu, free)
        eta <- if (free) points$eta
        expect_proportional(geo_log_prior(fit, points$phi, points$nu, eta), plain, free)
        expect_proportional(geo_log_posterior(fit, points$phi, points$nu, eta),
                            plain + mapply(plain_log_likelihood, parts, a, points$nu), free)
      }
    }
  }
})

test_that("the t information is the covariance of simulated scores", {
  withr::local_seed(1)
  distances <- as.matrix(dist(few[1:6, 1:2]))
  log_density <- function(e, theta) {
    scale <- exp(theta[1] - distances / exp(theta[2]))
    lgamma((theta[3] + 6) / 2) - lgamma(theta[3] / 2) - 3 * log(theta[3]) - log_det(scale) / 2 -
      (theta[3] + 6) / 2 * log1p(colSums(e * solve(scale, e)) / theta[3])
  }
  theta <- c(0, log(300), 5)
  r <- exp(-distances / 300)
  e <- t(chol(r)) %*% matrix(rnorm(6 * 2e5), 6) * rep(sqrt(5 / rchisq(2e5, 5)), each = 6)
  scores <- sapply(1:3, function(k) {
    step <- 1e-4 * (1:3 == k)
    (log_density(e, theta + step) - log_density(e, theta - step)) / 2e-4
  })
  exact <- plain_information(list((distances / 300 * r) %*% solve(r)), 6, 5)
  expect_close(cov(scores), exact, 0.03, sqrt(outer(diag(exact), diag(exact))))
})

test_that("the vague prior with a nugget has its stated density", {
  fit <- fit_calcium(prior = prior_vague(c(10, 500)), errors = "student")
  parts <- Map(plain_parts, list(plain_model(few)), points$phi, points$eta)
  of_nu <- vapply(points$nu, function(nu) {
    integrate(function(rate) dexp(nu - 4.1, rate), 0.02, 0.5, rel.tol = 1e-12)$value
  }, 1)
  plain <- log(points$phi * points$eta * (1 + points$eta)^-3.1 * of_nu) +
    mapply(plain_log_likelihood, parts, 2.1, points$nu)
  expect_proportional(geo_log_posterior(fit, points$phi, points$nu, points$eta), plain, TRUE)
  expect_equal(geo_log_posterior(fit, c(5, 600, 50), c(5, 5, 4)), rep(-Inf, 3))
})

test_that("posterior densities integrate to one, whichever arguments are left out", {
  fit <- fit_calcium(errors = errors_student(upper = 30))
  total <- function(density, from, to) {
    x <- exp(midpoints(log(from), log(to), 60))
    sum(x * exp(density(x))) * log(to / from) / 60
  }
  expect_close(total(function(x) geo_log_posterior(fit, x), 3, 1e7), 1, 1e-3)
  expect_close(total(function(x) geo_log_posterior(fit, NULL, nu = x), 4, 30), 1, 1e-3)
  expect_close(total(function(x) geo_log_posterior(fit, NULL, NULL, x), 1e-7, 1e5), 1, 1e-3)
  expect_close(total(function(x) geo_log_posterior(fit, 80, NULL, x), 1e-7, 1e5),
               exp(geo_log_posterior(fit, 80)), 1e-3)
})

test_that("the reference tail falls as 1 / phi, far past where plain formulas fail", {
  fit <- fit_calcium(soil_calcium, nugget = FALSE)
  phi <- 10^c(2, 3, 4, 6, 8, 11)
  heights <- geo_log_posterior(fit, phi) + log(phi)
  expect_close(diff(heights), c(diff(c(-821.25, -827.62, -830.40, -835.04, -839.65)), -log(1000)),
               0.011, 1)
})

test_that("bad queries are refused", {
  fit <- fit_calcium(nugget = FALSE)
  expect_refusal(geo_log_prior(fit, 10, nu = 5))
  expect_refusal(geo_log_prior(fit, 10, nugget_ratio = 1))
  expect_refusal(geo_log_prior(fit, -1))
  expect_refusal(geo_log_prior(fit))
  expect_refusal(geo_log_prior(fit_calcium(), 1:2, nugget_ratio = 1:3))
  expect_refusal(geo_log_prior(fit_calcium(fitter = geo_ml), 1))
  expect_refusal(geo_log_prior(fit_calcium(correlation = "matern", errors = "student"), NULL, 5))
  expect_warning(geo_log_prior(fit_calcium(correlation = "gaussian", nugget = FALSE), 1e5),
                 "singular")
})
