d <- dataca20[1:158, ]
new <- dataca20[159:178, ]
xpred <- model.matrix(calcont ~ altitude + area, new)

test_that("an OBASpatial script runs unchanged", {
  fit <- tsroba(calcont ~ altitude + area, kappa = 0.3, data = d, ini.pars = c(10, 390, 10),
                iter = 11000, burn = 1000, thin = 10)
  expect_close(fit$theta, c(37.31, 1.04, 5.54, 11.25, 121.2, 205.7, 5.71), 0.005)
  expect_equal(unname(c(fit$betaF, fit$sigmaF, fit$phiF, fit$nuF)), unname(fit$theta))
  expect_equal(dim(fit$dist), c(1000, 7))
  expect_true(all(c("coords", "nugget", "kappa", "X", "y", "type", "formula",
                    "prior") %in% names(fit)))
  expect_snapshot(print(summary(fit), digits = 3))
  law <- tsrobapred(fit, xpred = xpred, coordspred = new[, 1:2])
  above <- function(x) predict(fit$fit, new, threshold = x)$exceedance
  expect_close(above(law$pred), rep(0.5, 20), 1e-6)
  expect_close(above(law$intcre[, 1]) - above(law$intcre[, 2]), rep(0.95, 20), 1e-6)
  tails <- predict(fit$fit, new)
  expect_true(all(law$intcre[, 2] - law$intcre[, 1] <= tails$upper - tails$lower + 1e-6))
})

test_that("each prior and point estimate maps to the native one", {
  withr::local_seed(1)
  natives <- list(reference = prior_reference(NULL), jef.rul = prior_jeffreys(NULL),
                  jef.ind = prior_jeffreys_independent(NULL), vague = prior_vague(a = 3))
  for (name in names(natives)) {
    fit <- nsroba(log(elevation) ~ x, prior = name, cov.model = "pow.exp", kappa = 1.5, asigma = 3,
                  data = dataelev)
    expect_same_fit(fit$fit, geo_bayes(log(elevation) ~ x, dataelev, ~ x + y, "powexp",
                                       prior = natives[[name]], nugget = FALSE))
  }
  expect_equal(dim(nsrobapred1(cbind(1, 1:3), cbind(1:3, 2), fit)$intcre), c(2, 3))
  means <- tsroba(calcont ~ 1, "mean", data = d, iter = 4e5)
  expect_close(means$theta, colMeans(means$dist), 4, apply(means$dist, 2, sd) / 200)
  modes <- nsroba(calcont ~ 1, "mode", data = d)
  peak <- optimize(function(phi) geo_log_posterior(modes$fit, phi), c(20, 300), maximum = TRUE)
  expect_close(modes$phiF, peak$maximum, 0.01)
})

test_that("the densities are proportional to the plain ones", {
  data <- setNames(few, names(d))
  phi <- c(40, 150)
  for (trend in list(list("cte", calcium ~ 1), list("1st", calcium ~ east + north),
                     list(~altitude, calcium ~ altitude),
                     list("2nd", calcium ~ poly(east, north, degree = 2)))) {
    parts <- Map(plain_parts, list(plain_model(few, trend[[2]])), phi, 0)
    prior <- vapply(parts, plain_log_prior, 1, "reference") - log(phi)
    expect_close(diff(log(dnsrprioroba(phi, trend[[1]], data = data))), diff(prior), 1e-6, 1)
  }
  posterior <- dnsrposoba(c(phi, 1e4), calcont ~ poly(east, north, degree = 2), data = data)
  expect_close(diff(log(posterior[1:2])), diff(prior + vapply(parts, plain_log_likelihood, 1)),
               1e-6, 1)
  expect_equal(posterior[3], 0)
  expect_gt(dtsrprioroba(c(50, 6), trend = 0, prior = "jef.ind", data = data), 0)

  parts <- Map(plain_parts, list(plain_model(few, calcium ~ 1)), phi, 0)
  vague <- function(x) log(dtsrposoba(x, calcont ~ 1, "vague", data = data))
  plain <- mapply(plain_log_likelihood, parts, 2.1, c(5, 9)) + dexp(c(0.9, 4.9), c(0.1, 0.3), TRUE)
  expect_close(vague(c(150, 9, 0.3)) - vague(c(40, 5, 0.1)), diff(plain), 1e-6, 1)
})

test_that("the Ordonez density is that of Theorem 2.1", {
  theorem <- function(phi, nu) {
    parts <- plain_parts(plain_model(few, calcium ~ 1), phi, 0)
    w <- parts$slope %*% parts$q / phi
    m <- parts$m
    tau <- m + nu + 2
    a <- nu^2 / ((nu - 2) * (nu - 4)) * (2 * trace_of(w, w) + trace_of(w)^2)
    b <- nu * m / tau
    c <- (2 * m / (tau * nu) + 1) * a - (nu + 2) / (nu - 2) * trace_of(w)^2
    d <- -2 * m / nu * (tau + 2) / ((tau - 2) * tau) - trigamma((nu + m) / 2) + trigamma(nu / 2)
    b11 <- -2 * nu * m / ((nu - 2) * tau) * trace_of(w)
    b12 <- -m / ((tau - 2) * tau)
    c11 <- m * trace_of(w) / ((nu - 2) * (tau - 2) * tau)
    sqrt(b * c * d + 16 * (b11 * c11 * b12 - b * c11^2) - 8 * b12^2 * c - b11^2 * d / 2)
  }
  ours <- function(...) dtsrprioroba(c(...), data = setNames(few, names(d)))
  expect_close(ours(40, 4.5) / ours(300, 20), theorem(40, 4.5) / theorem(300, 20), 1e-6)
})

test_that("marginal likelihoods give the Bayes factors of geo_compare", {
  for (student in c(TRUE, FALSE)) {
    fits <- lapply(c("exponential", "gaussian"), function(correlation) {
      geo_bayes(elevation ~ 1, dataelev, ~ x + y, correlation,
                if (student) "student" else "gaussian",
                "vague", nugget = FALSE)
    })
    marginals <- vapply(c("exponential", "gaussian"), function(model) {
      (if (student) intmT else intmnorm)(elevation ~ 1, "vague", cov.model = model, data = dataelev,
                                         maxEval = 10)
    }, 1)
    expect_close(marginals / sum(marginals), geo_compare(fits)$probability, 1e-6)
  }
  expect_gt(intmT(calcont ~ altitude + area, "jef.rul", data = d), 0)
  expect_warning(intmnorm(I(calcont * 1e6) ~ 1, data = d), "Its log is")
})

test_that("bad calls are refused", {
  fit <- nsroba(calcont ~ altitude + area, data = d)
  expect_refusal(tsroba(calcont ~ 1))
  expect_refusal(tsroba(calcont ~ 1, data = d, coords.col = 8:9))
  expect_refusal(tsroba(calcont ~ 1, data = d, iter = 100))
  expect_refusal(tsroba(calcont ~ 1, "mean", data = d, intnu = c(5, Inf)))
  expect_refusal(tsrobapred(fit$fit, xpred, new[1:2]))
  expect_refusal(tsrobapred(fit, xpred[, -1], new[1:2]))
  expect_refusal(tsrobapred(fit, xpred[-1, ], new[1:2]))
  expect_refusal(tsrobapred(nsroba(calcont ~ offset(altitude), data = d), 1, c(1, 1)))
  expect_refusal(intmnorm(calcont ~ 0 + altitude, data = d, intphi = c(0, Inf)))
})
